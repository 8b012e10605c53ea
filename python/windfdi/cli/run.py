"""`windfdi run`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli import options
from windfdi.cli.head_start import head_start
from windfdi.errors import SimulationError


@head_start()
def run(
    scenario: Annotated[
        str, typer.Argument(help="A TOML file, an OpenFAST case, or a name from `windfdi list`.")
    ] = "benchmark-1",
    turbine: options.Turbine = None,
    detector: options.Detectors = None,
    controller: options.Controller = None,
    fmu: options.Fmu = None,
    ports: options.Ports = None,
    seed: Annotated[int, typer.Option(help="Of the sensor noise.")] = 0,
    engine: Annotated[str | None, typer.Option(metavar="compiled|stepped", help="Both give the same flags.")] = None,
    compiler: options.Compiler = "auto",
    accommodate: options.Accommodate = False,
    no_compare: Annotated[
        bool, typer.Option("--no-compare", help="Skip the further runs that show the faults' cost.")
    ] = False,
    probe: options.Probe = False,
    calibrate: options.Calibrate = False,
    no_report: options.NoReport = False,
    no_signals: options.NoSignals = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/SCENARIO-seedN.")] = None,
) -> None:
    """Simulate a scenario, score the detectors and write the results."""
    from rich.console import Console

    from windfdi.detectors.registry import DEFAULT_DETECTOR
    from windfdi.report.progress import progress_bar
    from windfdi.report.terminal import score_tables
    from windfdi.results.result import REPORT
    from windfdi.simulation import Settings, simulate

    settings = Settings(
        detectors=detector or DEFAULT_DETECTOR,
        controller=controller,
        seed=seed,
        engine=engine,
        accommodate=accommodate,
        compare=not no_compare,
        probe=probe,
        calibrate=calibrate,
        turbine=turbine,
        fmu=fmu,
        ports=ports,
        compiler=compiler,
        out=out or Path("results", f"{Path(scenario).stem}-seed{seed}"),
        report=not no_report,
        signals=not no_signals,
    )
    try:
        with progress_bar() as progress:
            result = simulate(scenario, settings, progress)
    except SimulationError as error:
        kept = f"\nWhat was simulated is in {error.result.folder}." if error.result else ""
        raise SimulationError(f"{error}{kept}") from None
    Console().print(*score_tables(result.score), sep="\n")
    typer.echo(f"Results: {result.folder}" + ("" if no_report else f"\nReport:  {Path(str(result.folder), REPORT)}"))
