"""`windfdi report`."""

from pathlib import Path
from typing import Annotated

import typer

Components = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Score only this component, group or type, such as pitch. Repeat it for more."),
]
Figures = Annotated[
    bool, typer.Option("--figures", help="Also write each plot into figures/, as SVG and PDF for a paper.")
]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `windfdi run` or `campaign` wrote.")],
    component: Components = None,
    figures: Figures = False,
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
    from windfdi.results.result import FIGURES, REPORT, Result, load

    if compare and not (folder / PLAN).is_file():
        raise InputError(f"{folder}: holds no campaign, and --compare needs the runs of one.")
    if compare:
        rows = campaign.load(folder, components=component).comparisons(*compare)
        Console(width=120).print(*terminal.grid(tables.pairs(rows)), sep="\n")
        return
    saved: campaign.Campaign | Result
    if (folder / PLAN).is_file():
        saved = campaign.load(folder, components=component)
        saved.save()
    else:
        saved = load(folder).over(component)
        saved.report(folder / REPORT)
    typer.echo(f"{saved}\n\nWrote {folder / REPORT}")
    if figures:
        typer.echo(f"Wrote {len(saved.save_figures(folder / FIGURES))} files into {folder / FIGURES}")
