"""`windfdi export detector`."""

from typing import Annotated

import typer

from windfdi.cli.options import DataSheet, FmuFile, Platforms, Turbine, Wrapped


def export_detector(
    detector: Annotated[str, typer.Argument(help="A shipped name or file.py:Class, with any options.")],
    scenario: DataSheet = "fault-free",
    out: FmuFile = None,
    platform: Platforms = None,
    python: Wrapped = False,
    turbine: Turbine = None,
) -> None:
    """Write a detector as an FMU: native code if its class is compiled."""
    from windfdi.export import fmu

    path = fmu.export_detector(
        detector, out, scenario=scenario, turbine=turbine, python=python, platforms=platform or ()
    )
    typer.echo(f"Wrote {path}. {fmu.host_needs(path)}")
