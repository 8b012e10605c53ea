"""`windfdi export results`."""

from pathlib import Path
from typing import Annotated

import typer


def export_results(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a campaign.")],
    format: Annotated[
        str | None, typer.Option(metavar="csv|mat|parquet", help="Default: the ending of --out, or csv.")
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of a campaign. Repeat it for more. Default: all.")
    ] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Of a campaign. Repeat it for more. Default: all.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Default: DIR/labelled.FORMAT; for a campaign, DIR/labelled/.")
    ] = None,
) -> None:
    """Write signals with fault labels, for MATLAB, spreadsheets and machine learning."""
    from windfdi.campaign.terminal import progress_bar
    from windfdi.export import results

    with progress_bar("Exporting") as progress:
        paths = results.export_results(
            folder, format, out, scenarios=scenario or (), seeds=seed or (), progress=progress
        )
    typer.echo(f"Wrote {paths[0]}" if len(paths) == 1 else f"Wrote {len(paths)} files into {paths[0].parent}")
