"""`windfdi report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `windfdi run` wrote.")]) -> None:
    """Print a saved run's score, and write its HTML report."""
    from windfdi.result import REPORT, load

    result = load(folder)
    typer.echo(f"{result}\n\nWrote {result.report(folder / REPORT)}")
