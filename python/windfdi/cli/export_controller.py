"""`windfdi export controller`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli.options import DataSheet, Platforms, Turbine, Wrapped
from windfdi.errors import InputError


def export_controller(
    controller: Annotated[str, typer.Argument(help="file.py:Class or benchmark (default), with any options.")] = "",
    scenario: DataSheet = "fault-free",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An .fmu, or a DISCON .so, .dll or .dylib. By default in fmus/.")
    ] = None,
    platform: Platforms = None,
    python: Wrapped = False,
    discon: Annotated[bool, typer.Option("--discon", help="Write a library for Bladed or OpenFAST.")] = False,
    turbine: Turbine = None,
) -> None:
    """Write a controller as an FMU or a DISCON library: native code if its class is compiled."""
    from windfdi.export import fmu

    if discon or (out and out.suffix in fmu.LIBRARY_SUFFIXES):
        if python:
            raise InputError("a DISCON library is native code, and cannot go with --python.")
        paths = fmu.export_discon(controller, out, scenario=scenario, turbine=turbine, platforms=platform or ())
        typer.echo(f"Wrote {', '.join(map(str, paths))}")
    else:
        path = fmu.export_controller(
            controller, out, scenario=scenario, turbine=turbine, python=python, platforms=platform or ()
        )
        typer.echo(f"Wrote {path}. {fmu.host_needs(path)}")
