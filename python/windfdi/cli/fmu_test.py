"""`windfdi fmu test`."""

from pathlib import Path
from typing import Annotated

import typer


def fmu_test(
    scripts: Annotated[
        list[Path], typer.Argument(metavar="SCRIPT.toml...", help="Scripts, or folders with *.fmutest.toml files.")
    ],
    fmu: Annotated[Path | None, typer.Option(metavar="FILE.fmu", help="Test this in place of a script's own.")] = None,
    compiler: Annotated[
        str, typer.Option(metavar="all|auto|openmodelica|embedded", help="For a model; all is each that is installed.")
    ] = "all",
    only: Annotated[str | None, typer.Option(metavar="TEXT", help="Only tests with this in their name.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also show what passing tests measured.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For junit.xml and failures.html.")] = Path(
        "results/fmu-tests"
    ),
) -> None:
    """Run scripted tests of any FMU, write JUnit XML and plot each failure."""
    from windfdi.testing.runner import collect
    from windfdi.testing.session import run_tests

    if not run_tests(collect(scripts, fmu, compiler, only), out, typer.echo, verbose):
        raise typer.Exit(1)
