"""The command line: one file a command. Each loads its libraries only when it runs."""

import importlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from windfdi._version import __version__
from windfdi.cli import build, listing, report, run
from windfdi.errors import WindFDIError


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
app.command("build")(build.build)
app.command("list")(listing.listing)
app.command("report")(report.report)

_groups = {"": app}
for _name, _help in {"fmu": "Check and test an FMU.", "export": "Hand things over to other tools."}.items():
    _groups[_name] = typer.Typer(no_args_is_help=True, help=_help)
    app.add_typer(_groups[_name], name=_name)
for _module in (
    "train",
    "campaign",
    "detect",
    "fmu_check",
    "fmu_test",
    "export_results",
    "export_ssp",
    "export_detector",
    "export_controller",
):
    if Path(__file__).with_name(f"{_module}.py").is_file():
        _group, _, _command = _module.rpartition("_")
        _groups[_group].command(_command)(getattr(importlib.import_module(f"windfdi.cli.{_module}"), _module))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"windfdi {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Wind-turbine fault detection and isolation on Modelica FMUs. Start with `windfdi run`."""


def main() -> None:
    """The `windfdi` command."""
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page must not fail a finished run
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="windfdi")
