"""`windfdi coverage`."""

import textwrap
from typing import Annotated

import typer


def coverage(
    turbine: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A shipped turbine or a turbine file.")
    ] = "benchmark",
) -> None:
    """Say which faults `likelihood` can detect with a turbine's sensors, and which it cannot tell apart."""
    from windfdi.detectors.likelihood import coverage as covering
    from windfdi.scenario.resolving import load_turbine

    rows = covering.coverage(load_turbine(turbine))
    width = max(len(row.component) for row in rows) + 2
    for i, row in enumerate(rows):
        verdict = "not detected"
        if row.seen_by:
            verdict = f"cannot be told from {', '.join(row.alike)}" if row.alike else "isolated"
            verdict += f" (by {'; '.join(row.seen_by)})"
        name = "" if i and rows[i - 1].component == row.component else row.component
        line = f"{name:<{width}}{', '.join(row.kinds)}: {verdict}"
        typer.echo(textwrap.fill(line, 118, subsequent_indent=" " * (width + 4)))
    typer.echo("\nA fault must also stand out of the noise. Torque and servo faults need the commands.")
