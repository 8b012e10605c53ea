"""`windfdi detect`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli import options
from windfdi.errors import SimulationError, printable

_SHOWN = 10
"""Alarms listed for each detector, where there are no labels to score them against."""


def detect(
    recording: Annotated[Path, typer.Argument(help="A log in any table format, or the folder of a run.")],
    detector: options.Detectors = None,
    channels: options.ChannelMap = None,
    turbine: options.Turbine = None,
    labels: Annotated[
        str | None, typer.Option(metavar="FILE", help="Known faults to score against: a table, a map or a scenario.")
    ] = None,
    healthy: options.Healthy = None,
    inject: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Add its sensor faults to a healthy log, and score them.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the faults that --inject draws; with --runs, the first.")] = 0,
    runs: Annotated[int | None, typer.Option(help="Draw the faults so many times, and rank the detectors.")] = None,
    no_report: options.NoReport = False,
    no_signals: options.NoSignals = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: results/RECORDING-detect; with --runs, results/RECORDING-campaign."),
    ] = None,
) -> None:
    """Run detectors on a recorded log, with no plant, and write the results."""
    from rich.console import Console

    from windfdi import recording as logs
    from windfdi.detectors.registry import DEFAULT_DETECTOR
    from windfdi.report.terminal import score_tables
    from windfdi.results.result import REPORT, SIGNALS, Result

    name = recording.absolute().parent.name if recording.name == SIGNALS else recording.absolute().stem
    out = out or Path("results", f"{name}-{'detect' if runs is None else 'campaign'}")
    try:
        with Console(stderr=True).status("Opening the log") as status:
            result = logs.detect(
                recording,
                detectors=detector or DEFAULT_DETECTOR,
                channels=channels,
                turbine=turbine,
                labels=labels,
                healthy=healthy,
                inject=inject,
                seed=seed,
                runs=runs,
                out=out,
                report=not no_report,
                signals=not no_signals,
                progress=lambda seconds: status.update(f"{seconds:.0f} s of the log are done"),
            )
    except SimulationError as error:
        kept = f"\nWhat was done is in {error.result.folder}." if error.result else ""
        raise SimulationError(f"{error}{kept}") from None
    Console().print(*(score_tables(result.score) if isinstance(result, Result) else [result]), sep="\n")
    if isinstance(result, Result) and not result.info.labelled:
        for detector_name, score in result.score.detectors.items():
            lines = [
                f"{x.flag} from {x.start_s:.2f} s, for {x.length_s:.2f} s" for x in score.false_alarm_list[:_SHOWN]
            ]
            lines += [f"and {score.false_alarms - _SHOWN} more, in score.json"] * (score.false_alarms > _SHOWN)
            for line in lines:
                typer.echo(printable(f"{detector_name}: {line}"))
    typer.echo(printable(f"Results: {result.folder}" + ("" if no_report else f"\nReport:  {out / REPORT}")))
    if not isinstance(result, Result) and result.failed:
        raise typer.Exit(1)
