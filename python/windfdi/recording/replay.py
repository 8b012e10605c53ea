"""`detect`: detectors on a log, as it is or with faults added."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError
from windfdi.recording.channel_map import MapLike
from windfdi.recording.inject import Injection, may_fail
from windfdi.recording.playback import Recording, Span
from windfdi.results.result import SIGNALS, Result
from windfdi.scenario import Scenario
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import RATE

if TYPE_CHECKING:
    from windfdi.campaign import Campaign


@overload
def detect(recording: str | Path, *, runs: int, **options: Any) -> Campaign: ...
@overload
def detect(recording: str | Path, *, runs: None = None, **options: Any) -> Result: ...
@overload
def detect(recording: str | Path, *, runs: int | None, **options: Any) -> Result | Campaign: ...
def detect(  # type: ignore[misc]
    recording: str | Path,
    *,
    detectors: Detectors = DEFAULT_DETECTOR,
    channels: MapLike = None,
    turbine: str | Path | None = None,
    labels: str | Path | None = None,
    healthy: Span | None = None,
    inject: Scenario | str | Path | None = None,
    seed: int = 0,
    runs: int | None = None,
    out: str | Path | None = None,
    report: bool = True,
    signals: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result | Campaign:
    """Run detectors on a recorded log, in constant memory. `result.info.notes` says what the log cannot show.

    Args:
        recording: a table file, or the folder of a run.
        detectors: as for `run`. Of `all`, those that do not fit the log are left out, with a note.
        channels: a channel map: a file, or a dictionary of its keys.
        turbine: a shipped turbine or a turbine file, in place of the map's.
        labels: the known faults, in place of the map's: a scenario, a map or a table.
        healthy: the start and end of a stretch from which to estimate the sensors' noise, and to calibrate detectors.
        inject: a scenario whose sensor faults, fixed or drawn, are added to a healthy log, and scored.
        seed: of the drawn faults; with `runs`, the first.
        runs: replay the log with so many draws, and return a Campaign that ranks the detectors.
        out: a folder for signals.parquet, score.json and report.html, or for the campaign.
        report: whether that folder gets the report.
        signals: False keeps only the score, and in a folder the flags.
        progress: called now and then with the seconds of the log that are done, over all runs.

    Raises:
        InputError: for bad input, wherever in the log it is. Nothing is written.
        SimulationError: if a detector fails. Its `result` has what was done. A campaign lists such runs instead.
    """
    settings = Settings(detectors=detectors, seed=seed, out=out, report=report, signals=signals)
    path = Path(recording, SIGNALS) if Path(recording).is_dir() else Path(recording)
    if out is not None and Path(out, SIGNALS).exists() and path.exists() and Path(out, SIGNALS).samefile(path):
        raise InputError(f"{out}: holds the recording, which the results would replace. Choose another folder.")
    if inject is None and runs is not None:
        raise InputError("every run on a log would be the same. Add drawn faults to it, as with `--inject field`.")
    opened = Recording(path, channels, turbine, labels, healthy, may_fail(inject))
    if inject is None:
        replay = opened.replay(settings)
    else:
        injection = _injection(inject, opened)
        if runs is not None:
            from windfdi.recording.leaderboard import rank

            return rank(opened, injection, settings, runs, progress)
        drawn_by = seed if injection.scenario.draw else None
        replay = opened.replay(settings, injection.faults(seed), injection.notes, seed=drawn_by)
    with replay:
        replay.run_to_end(progress)
    return replay.result


def _injection(scenario: Scenario | str | Path, recording: Recording) -> Injection:
    if recording.faults:
        raise InputError(
            f"{recording.log.table.path}: has faults of its own, but more can be added only to a healthy log. "
            "Cut out a healthy part."
        )
    return Injection(scenario, recording.log, recording.map, recording.healthy[1] / RATE if recording.healthy else 0)
