"""`windfdi report`."""

from pathlib import Path
from typing import Annotated

import typer

Components = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Score only this component, group or type, such as pitch. Repeat it for more."),
]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `windfdi run` or `campaign` wrote.")],
    component: Components = None,
    compare: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="A B", help="Only print a campaign's paired difference between two detectors."),
    ] = None,
) -> None:
    """Print the score of a saved run or campaign, and write its HTML report."""
    from rich.console import Console

    from windfdi import campaign
    from windfdi.campaign import tables, terminal
    from windfdi.campaign.store import PLAN
    from windfdi.errors import InputError
    from windfdi.results.result import REPORT, load

    if compare and not (folder / PLAN).is_file():
        raise InputError(f"{folder}: holds no campaign, and --compare needs the runs of one.")
    if compare:
        rows = campaign.load(folder, components=component).comparisons(*compare)
        Console(width=120).print(*terminal.grid(tables.pairs(rows)), sep="\n")
    elif (folder / PLAN).is_file():
        study = campaign.load(folder, components=component)
        study.save()
        typer.echo(f"{study}\n\nWrote {folder / REPORT}")
    else:
        result = load(folder).over(component)
        typer.echo(f"{result}\n\nWrote {result.report(folder / REPORT)}")
