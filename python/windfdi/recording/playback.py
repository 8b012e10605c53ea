"""Running detectors on a log, a block at a time."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError, SimulationError
from windfdi.io.readers.formats import data_hash
from windfdi.recording.channel_map import MapLike, load_map
from windfdi.recording.inject import add_faults
from windfdi.recording.labels import in_map, read_labels, to_faults
from windfdi.recording.log import Log
from windfdi.recording.noise_levels import with_estimated_noise
from windfdi.recording.own_file import first_commands, open_own, own_sensors, with_own_turbine
from windfdi.recording.resample import Piece, by_status
from windfdi.recording.watch import SETTLING, Healthy, Watch
from windfdi.results.record import Stop
from windfdi.scenario import Fault, Timeline
from windfdi.scenario.resolving import resolve_turbine
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.simulation.pipeline import Pipeline
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import RATE, Floats

Span = tuple[float | str, float | str]
"""A start and an end, on the log's clock."""
_CHECKED_ROWS = 6000
"""The first rows, by whose sizes the units are checked."""


class Recording:
    """A log with its map, turbine, labels and healthy stretch: all that replays of it share.

    Attributes:
        faults: its labels; None if it has none.
        healthy: the first and the last sample of its healthy stretch, if it has one.
    """

    def __init__(
        self,
        path: Path,
        channels: MapLike,
        turbine: str | Path | None,
        labels: str | Path | None,
        healthy: Span | None,
        may_fail: Sequence[str] = (),
    ) -> None:
        """`may_fail` are those of the torque, power and wind sensors that an injected scenario makes components."""
        self._own = own = open_own(path)
        sensors = own_sensors(own) if own and turbine is None else []
        sensors += [{"name": name} for name in may_fail if all(name != table["name"] for table in sensors)]
        self.map, source = load_map(channels, sensors, healthy=healthy, turbine=turbine)
        if own:
            if own.flags_only:
                raise InputError(f"{path}: this run kept only its flags. Run it again without --no-signals.")
            self.map = with_own_turbine(self.map, own)
        machine = resolve_turbine(self.map)
        self.turbine, self.notes = machine.turbine, [] if own else list(machine.notes)
        self.log = log = Log(path, self.map, machine.turbine, trusted=own is not None)
        if (head := next(log.rows(), None)) is not None:
            log.channels.check_units(head[1][:_CHECKED_ROWS])

        self.healthy, self._calibration = None, None
        if self.map.healthy:
            start, end = (log.table.moment(when, "healthy") for when in self.map.healthy)
            self.turbine = with_estimated_noise(log, (start, end), machine.turbine, self.notes)
            self.healthy = log.samples(start, end)
            self._calibration = Healthy(machine.turbine, lambda: log.stretch(start, end))

        self.faults = own.info.scenario.faults if own and own.info.labelled else None
        if labels is not None:
            self.faults = to_faults(read_labels(labels, self.map), log, self.turbine)
        elif self.map.labels is not None:
            self.faults = to_faults(in_map(self.map.labels, source), log, self.turbine)

        self.name = self.map.name or (own.info.scenario.name if own else path.stem)
        self.hashes, self._inputs = {"recording": data_hash(path)}, []
        if rotor := machine.rotor:
            self.hashes["rotor.file"], self._inputs = rotor.sha256, [rotor.choice]
            if own and own.info.data_hashes.get("rotor.file", rotor.sha256) != rotor.sha256:
                self.notes.append(f"{rotor.name} is not the rotor table that the run had, so the flags may differ.")

    def replay(
        self, settings: Settings, added: Sequence[Fault] = (), notes: Sequence[str] = (), **info: Any
    ) -> "Replay":
        """One pass with new detectors, ready to run. `added` are faults to put on the readings, and to score."""
        log, own = self.log, self._own
        watch = Watch(settings.detectors, self.turbine, log.channels, log.resampler(), self._calibration)
        watch.begin_after(first_commands(own) if own else None)
        return Replay(
            settings,
            watch,
            log,
            {"name": self.name, "description": self.map.description, "fault": added or self.faults or ()},
            added,
            notes=[*watch.notes(), *self.notes, *notes],
            recording=str(log.table.path.absolute()),
            equipment=self.turbine,
            labelled=bool(added) or self.faults is not None,
            data_hashes=self.hashes,
            inputs=self._inputs,
            healthy=self.healthy,
            stops=own.info.stops if own else [],
            **info,
        )


class Replay(Pipeline):
    """The pipeline with a log as its source. `timeline` has a Timeline's keys but the duration, which the log gives."""

    saves_after = SimulationError

    def __init__(
        self, settings: Settings, watch: Watch, log: Log, timeline: dict[str, Any], added: Sequence[Fault], **info: Any
    ) -> None:
        super().__init__(settings, watch.monitors, scenario=Timeline(duration=1), **info)
        self._watch, self._log, self._timeline, self._added = watch, log, timeline, added
        self._names, self._resampler = log.channels.names, log.resampler()
        self._recorded = [self._names.index(name) for name in log.channels.feeds]
        self._gaps = self._missing = self._first_gap = self._standing = 0
        self._stops: list[tuple[int, int]] = []
        self._begin(["time", *log.channels.feeds])

    def run_to_end(self, progress: Callable[[float], None] | None = None) -> None:
        """Go through the log."""
        for time, rows in self._log.rows():
            for whole in self._resampler.add(time, rows):
                for piece, stands in by_status(whole, len(self._names)):
                    self._take(piece, stands)
            if progress:
                progress(self.info.samples / RATE)
        path = self._log.table.path
        if self.info.samples == self._missing:
            raise InputError(f"{path}: no row has all its commands. {' '.join(self._log.notes())}")
        if self.info.samples == self._missing + self._standing:
            raise InputError(f"{path}: by its status, the turbine never runs. Check `running` in the map's `status`.")

    def _take(self, piece: Piece, stands: bool) -> None:
        first = self.info.samples
        if piece.rows is not None and self._added:
            add_faults(self._added, self._names, first, piece.rows, slow=self._resampler.stretch > 1)
        if piece.rows is not None and not stands:
            self._watch.feed(first, piece.rows)
            self._keep_rows(piece.rows)
            return
        self._watch.interrupt(first)
        for monitor in self.monitors:
            monitor.flags[: piece.size], monitor.residuals[: piece.size] = False, np.nan
        if piece.rows is not None:
            self._standing += piece.size
            since = self._stops.pop()[0] if self._stops and first <= self._stops[-1][1] else first
            self._stops.append((since, first + piece.size + SETTLING))
            self._keep_rows(piece.rows)
            return
        self._first_gap = self._first_gap if self._gaps else first
        self._gaps, self._missing = self._gaps + 1, self._missing + piece.size
        for done in range(0, piece.size, BLOCK_SIZE):
            self._keep_rows(np.full((min(piece.size - done, BLOCK_SIZE), len(self._names)), np.nan))

    def _keep_rows(self, rows: Floats) -> None:
        time = np.arange(self.info.samples, self.info.samples + len(rows))[:, None] / RATE
        self._keep(len(rows), [time, rows[:, self._recorded]])

    def _conclude(self) -> bool:
        steps = max(self.info.samples - 1, 1, *(math.ceil(fault.end * RATE) for fault in self._timeline["fault"]))
        self.info.scenario = Timeline.model_validate(self._timeline | {"duration": steps / RATE})
        self.info.inputs = [*self._log.choices(), *self.info.inputs]
        for first, stop in self._stops:
            self.info.stops.append(
                Stop(start_s=first / RATE, end_s=min(stop, self.info.samples) / RATE, cause="status")
            )
        self.info.notes += [*self._notes(), *self._log.notes()]
        return True

    def _notes(self) -> list[str]:
        """About the gaps, the stops, the clock and the labels."""
        notes, log, info = [], self._log, self.info
        if self._gaps:
            notes.append(
                f"Gaps: {self._gaps}, of {self._missing / RATE:g} s in all, the first at {self._first_gap / RATE:g} s. "
                f"Detectors start afresh after each, and give no flag in it or for {SETTLING / RATE:g} s more."
            )
        if self._stops:
            notes.append(
                f"Stops: {len(self._stops)}, of {self._standing / RATE:g} s in all. They are not judged, nor the "
                f"{SETTLING / RATE:g} s after each, in which the detectors start afresh."
            )
        if (start := log.table.describe(log.start)) != "0 s":
            notes.append(f"Times count from the first row, at {start}.")
        if late := [fault.id for fault in info.scenario.faults if fault.samples.start >= info.samples]:
            notes.append(f"The log ends before these labels start: {', '.join(late[:20])}.")
        return notes
