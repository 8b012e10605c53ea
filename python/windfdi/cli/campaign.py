"""`windfdi campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli import options
from windfdi.cli.report import Components, Figures


def campaign(
    scenarios: Annotated[
        list[str] | None, typer.Argument(help="TOML files or shipped names. Default: the seven test sets.")
    ] = None,
    runs: Annotated[int, typer.Option(help="Noise seeds for each scenario and each combination of the sweeps.")] = 100,
    turbine: options.Turbine = None,
    detector: options.Detectors = None,
    controller: options.Controller = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Such as fault.8.value=10:90:5, parameters.rotor.rho=90%,110% or sensitivity=0.25:2:7:log. "
            "Repeat it for a grid.",
        ),
    ] = None,
    first_seed: Annotated[int, typer.Option(help="The first noise seed.")] = 0,
    vary_wind: Annotated[bool, typer.Option("--vary-wind", help="Give each seed its own turbulence.")] = False,
    component: Components = None,
    fmu: options.Fmu = None,
    ports: options.Ports = None,
    compiler: options.Compiler = "auto",
    accommodate: options.Accommodate = False,
    probe: options.Probe = False,
    calibrate: options.Calibrate = False,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    include: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="A file or folder that a detector reads, for Dask.")
    ] = None,
    timeout: Annotated[float, typer.Option(help="Seconds without progress after which a run has hung.")] = 120,
    no_report: options.NoReport = False,
    figures: Figures = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The same command resumes in it.")] = Path(
        "results", "campaign"
    ),
) -> None:
    """Run scenarios with many seeds, and rank the detectors. By default, the benchmark's whole protocol."""
    from rich.console import Console

    from windfdi.campaign import run
    from windfdi.campaign.terminal import progress_bar
    from windfdi.detectors.registry import DEFAULT_DETECTOR
    from windfdi.results.result import FIGURES, REPORT

    with progress_bar() as progress:
        result = run(
            scenarios or (),
            out=out,
            runs=runs,
            detectors=detector or DEFAULT_DETECTOR,
            controller=controller,
            sweep=sweep or (),
            components=component,
            turbine=turbine,
            first_seed=first_seed,
            vary_wind=vary_wind,
            fmu=fmu,
            ports=ports,
            compiler=compiler,
            accommodate=accommodate,
            probe=probe,
            calibrate=calibrate,
            workers=workers,
            scheduler=scheduler,
            include=include or (),
            timeout=timeout,
            report=not no_report,
            progress=progress,
        )
    Console().print(result)
    typer.echo(f"Results: {out}" + ("" if no_report else f"\nReport:  {out / REPORT}"))
    if figures:
        result.save_figures(out / FIGURES)
        typer.echo(f"Figures: {out / FIGURES}")
    if result.failed or result.summary["runs"]["pending"]:
        raise typer.Exit(1)
