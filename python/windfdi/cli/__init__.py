"""The command line: one file a command. Each loads its libraries only when it runs."""

import atexit
import gc
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from windfdi._version import __version__
from windfdi.cli import (
    build,
    campaign,
    coverage,
    detect,
    export_controller,
    export_detector,
    export_results,
    export_ssp,
    fmu_check,
    fmu_test,
    listing,
    report,
    run,
    train,
)
from windfdi.errors import WindFDIError
from windfdi.io.scratch import clear_scratch


class _Group(TyperGroup):
    """Turns an expected error into one message and an exit status."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except WindFDIError as error:
            message, status = f"error: {error}", error.exit_status
        except BrokenPipeError:
            raise
        except OSError as error:
            message, status = f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}", 1
        except KeyboardInterrupt as error:
            message, status = " ".join(["Interrupted.", *getattr(error, "__notes__", [])]), 130
        typer.echo(message, err=True)
        raise typer.Exit(status)


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command("run")(run.run)
app.command("campaign")(campaign.campaign)
app.command("detect")(detect.detect)
app.command("coverage")(coverage.coverage)
app.command("build")(build.build)
app.command("train")(train.train)
app.command("list")(listing.listing)
app.command("report")(report.report)

_fmu = typer.Typer(no_args_is_help=True, help="Check or test an FMU.")
_fmu.command("check")(fmu_check.fmu_check)
_fmu.command("test")(fmu_test.fmu_test)
app.add_typer(_fmu, name="fmu")

_export = typer.Typer(no_args_is_help=True, help="Hand detectors, the controller, the plant or results to other tools.")
_export.command("detector")(export_detector.export_detector)
_export.command("controller")(export_controller.export_controller)
_export.command("ssp")(export_ssp.export_ssp)
_export.command("results")(export_results.export_results)
app.add_typer(_export, name="export")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"windfdi {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Wind-turbine fault detection and isolation on Modelica FMUs. Start with `windfdi run`."""
    clear_scratch()


def main() -> None:
    """The `windfdi` command."""
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page must not fail a finished run
        sys.stdout.reconfigure(errors="replace")
    # The libraries make half a million objects that live to the end. Searching them for garbage slows every start.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="windfdi")
