"""`windfdi build`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.build import DEFAULT_MODEL
from windfdi.build import build as build_fmu
from windfdi.cli.options import Compiler


def build(
    model: Annotated[str, typer.Argument(help="A shipped class, Model.mo, or file.mo:Class.")] = DEFAULT_MODEL,
    compiler: Compiler = "auto",
    out: Annotated[Path | None, typer.Option(metavar="FILE.fmu", help="By default, a file in fmus/.")] = None,
) -> None:
    """Compile a Modelica model to an FMU."""
    typer.echo(f"Wrote {build_fmu(model, out, compiler=compiler)}")
