"""`windfdi export detector`."""

from typing import Annotated

import typer

from windfdi.cli.options import DataSheet, FmuFile


def export_detector(
    detector: Annotated[str, typer.Argument(help="A shipped name or file.py:Class, with any options.")],
    scenario: DataSheet = "fault-free",
    out: FmuFile = None,
) -> None:
    """Wrap a detector as an FMU."""
    from windfdi.export import python_fmu

    typer.echo(f"Wrote {python_fmu.export_detector(detector, out, scenario=scenario)}. {python_fmu.HOST_NEEDS}")
