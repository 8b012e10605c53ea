"""Running detectors on a log, a block at a time."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError, SimulationError
from windfdi.io.readers.formats import data_hash
from windfdi.recording.channel_map import CHANNELS, MapLike, load_map
from windfdi.recording.labels import in_map, read_labels, to_faults
from windfdi.recording.log import Log
from windfdi.recording.noise_levels import with_estimated_noise
from windfdi.recording.own_file import first_commands, open_own, with_own_turbine
from windfdi.recording.resample import Piece, Resampler
from windfdi.recording.watch import SETTLING, Watch
from windfdi.results.result import SIGNALS, Result
from windfdi.scenario import Fault, Timeline
from windfdi.scenario.rotor import rotor_data
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.simulation.pipeline import Pipeline
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import RATE, Floats


def detect(
    recording: str | Path,
    *,
    detectors: Detectors = DEFAULT_DETECTOR,
    channels: MapLike = None,
    labels: str | Path | None = None,
    healthy: tuple[float | str, float | str] | None = None,
    out: str | Path | None = None,
    report: bool = True,
    signals: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run detectors on a recorded log, in constant memory. `result.info.notes` says what the log cannot show.

    Args:
        recording: a table file, or the folder of a run.
        detectors: as for `run`. Of `all`, those that do not fit the log are left out, with a note.
        channels: a channel map: a file, or a dictionary of its keys.
        labels: the known faults, in place of the map's: a scenario, a map or a table.
        healthy: the start and end of a stretch from which to estimate the sensors' noise, and to calibrate detectors.
        out: a folder for signals.parquet, score.json and report.html.
        report: whether that folder gets the report.
        signals: False keeps only the score, and in a folder the flags.
        progress: called now and then with the seconds that are done.

    Raises:
        InputError: for bad input, wherever in the log it is. Nothing is written.
        SimulationError: if a detector fails. Its `result` has what was done.
    """
    settings = Settings(detectors=detectors, out=out, report=report, signals=signals)
    path = Path(recording, SIGNALS) if Path(recording).is_dir() else Path(recording)
    if out is not None and Path(out, SIGNALS).exists() and path.exists() and Path(out, SIGNALS).samefile(path):
        raise InputError(f"{out}: holds the recording, which the results would replace. Choose another folder.")
    channel_map, source = load_map(channels, healthy=healthy)
    if own := open_own(path):
        if own.flags_only:
            raise InputError(f"{path}: this run kept only its flags. Run it again without --no-signals.")
        channel_map = with_own_turbine(channel_map, own)
    log = Log(path, channel_map, trusted=own is not None)
    turbine = channel_map.make_turbine()
    if (head := next(log.rows(), None)) is not None:
        log.channels.check_units(head[1][:6000], turbine)
    notes = [*log.resampler.notes(), *log.channels.notes]
    plain, span = turbine, [log.table.moment(when, "healthy") for when in channel_map.healthy or ()]
    if span:
        turbine = with_estimated_noise(log, (span[0], span[1]), turbine, notes)

    faults: tuple[Fault, ...] | None
    if labels is not None:
        faults = to_faults(read_labels(labels), log)
    elif channel_map.labels is not None:
        faults = to_faults(in_map(channel_map.labels, source), log)
    else:
        faults = own.info.scenario.faults if own and own.info.labelled else None

    resampler = log.resampler
    calibration = (plain, lambda: log.stretch(*span)) if span else None
    watch = Watch(settings.detectors, turbine, log.channels, resampler.stretch, calibration)
    watch.samples.before = first_commands(own) if own else None
    notes += watch.notes
    name = channel_map.name or (own.info.scenario.name if own else path.stem)
    hashes = {"recording": data_hash(path)}
    if rotor := rotor_data(channel_map.rotor):
        hashes["rotor.file"] = rotor.sha256
        if own and own.info.data_hashes.get("rotor.file", rotor.sha256) != rotor.sha256:
            notes.append(f"{rotor.name} is not the rotor table that the run had, so the flags may differ.")
    timeline = {"name": name, "description": channel_map.description, "fault": faults or ()}
    described: dict[str, Any] = {
        "recording": str(path.absolute()),
        "labelled": faults is not None,
        "data_hashes": hashes,
    }
    described |= {"inputs": [rotor.choice] if rotor else [], "healthy": log.samples(*span) if span else None}
    with _Replay(settings, watch, log, timeline, notes=notes, **described) as replay:
        replay.run_to_end(resampler, progress)
    return replay.result


class _Replay(Pipeline):
    """The pipeline with a log as its source. `timeline` has a Timeline's keys but the duration, which the log gives."""

    saves_after = SimulationError

    def __init__(self, settings: Settings, watch: Watch, log: Log, timeline: dict[str, Any], **info: Any) -> None:
        super().__init__(settings, watch.monitors, scenario=Timeline(duration=1), **info)
        self._watch, self._log, self._timeline = watch, log, timeline
        self._recorded = [CHANNELS.index(name) for name in log.channels.feeds]
        self._gaps = self._missing = self._first_gap = 0
        self._begin(["time", *log.channels.feeds])

    def run_to_end(self, resampler: Resampler, progress: Callable[[float], None] | None) -> None:
        """Go through the log."""
        for time, rows in self._log.rows():
            for piece in resampler.add(time, rows):
                self._take(piece)
            if progress:
                progress(self.info.samples / RATE)
        if self.info.samples == self._missing:
            raise InputError(f"{self._log.table.path}: no row has all its commands. {' '.join(self._log.notes())}")

    def _take(self, piece: Piece) -> None:
        if piece.rows is not None:
            self._watch.feed(self.info.samples, piece.rows)
            self._keep_rows(piece.rows)
            return
        self._watch.interrupt(self.info.samples)
        self._first_gap = self._first_gap if self._gaps else self.info.samples
        self._gaps, self._missing = self._gaps + 1, self._missing + piece.size
        for monitor in self.monitors:
            monitor.flags[: piece.size], monitor.residuals[: piece.size] = False, np.nan
        for done in range(0, piece.size, BLOCK_SIZE):
            self._keep_rows(np.full((min(piece.size - done, BLOCK_SIZE), len(CHANNELS)), np.nan))

    def _keep_rows(self, rows: Floats) -> None:
        time = np.arange(self.info.samples, self.info.samples + len(rows))[:, None] / RATE
        self._keep(len(rows), [time, rows[:, self._recorded]])

    def _conclude(self) -> bool:
        steps = max(self.info.samples - 1, 1, *(math.ceil(fault.end * RATE) for fault in self._timeline["fault"]))
        self.info.scenario = Timeline.model_validate(self._timeline | {"duration": steps / RATE})
        self.info.inputs = [*self._log.choices(), *self.info.inputs]
        self.info.notes += [*self._notes(), *self._log.notes()]
        return True

    def _notes(self) -> list[str]:
        """About the gaps, the clock and the labels."""
        notes, log, info = [], self._log, self.info
        if self._gaps:
            notes.append(
                f"Gaps: {self._gaps}, of {self._missing / RATE:g} s in all, the first at {self._first_gap / RATE:g} s. "
                f"Detectors start afresh after each, and give no flag in it or for {SETTLING / RATE:g} s more."
            )
        if (start := log.table.describe(log.start)) != "0 s":
            notes.append(f"Times count from the first row, at {start}.")
        if late := [fault.id for fault in info.scenario.faults if fault.samples.start >= info.samples]:
            notes.append(f"The log ends before these labels start: {', '.join(late[:20])}.")
        return notes
