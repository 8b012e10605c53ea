"""`windfdi export controller`."""

from typing import Annotated

import typer

from windfdi.cli.options import DataSheet, FmuFile


def export_controller(
    controller: Annotated[str, typer.Argument(help="file.py:Class; by default the benchmark controller.")] = "",
    scenario: DataSheet = "fault-free",
    out: FmuFile = None,
) -> None:
    """Wrap a controller as an FMU."""
    from windfdi.export import python_fmu

    typer.echo(f"Wrote {python_fmu.export_controller(controller, out, scenario=scenario)}. {python_fmu.HOST_NEEDS}")
