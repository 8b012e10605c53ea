"""`windfdi export ssp`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli.options import Compiler


def export_ssp(
    fmu: Annotated[Path | None, typer.Option(help="A plant FMU to use instead of the wired benchmark.")] = None,
    ports: Annotated[Path | None, typer.Option(metavar="MAP.toml", help="A port map for the plant.")] = None,
    add: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.fmu", help="A controller or detector, joined by port name. Repeat it for more."),
    ] = None,
    compiler: Compiler = "auto",
    out: Annotated[Path, typer.Option(metavar="FILE.ssp", help="The archive to write.")] = Path("turbine.ssp"),
) -> None:
    """Write the plant's FMUs and their wiring as an SSP archive."""
    from windfdi.export import ssp

    typer.echo(f"Wrote {ssp.export_ssp(out, fmu, ports, add=add or (), compiler=compiler)}")
