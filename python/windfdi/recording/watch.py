"""Detectors on imperfect data: lone sensors, missing channels, slow logs and gaps."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from windfdi.detectors.base import HostedDetector, fit
from windfdi.detectors.registry import SHIPPED, USER_ERRORS, Detectors, make_detectors
from windfdi.errors import InputError, SimulationError, UnsuitedError
from windfdi.recording.channels import Channels
from windfdi.recording.resample import MIN_RATE, Piece, Resampler, is_slow
from windfdi.recording.samples import PairedSamples, Samples
from windfdi.simulation.monitor import Monitor, cause_of
from windfdi.turbine import Turbine
from windfdi.turbine.signals import GROUPS, RATE, Floats

SETTLING = 3 * RATE
"""Samples after a gap in which no flag is given, while the detectors' models find the turbine's state."""


class Healthy(NamedTuple):
    """For detectors with a method `calibrate`: the plain data sheet, and what gives the healthy stretch."""

    turbine: Turbine
    pieces: Callable[[], Iterable[Piece]]


class _Watcher(NamedTuple):
    monitor: Monitor
    samples: Samples
    fresh: object
    """A copy of the detector before its first sample; None if it cannot be copied."""
    muted: list[int]
    merged: list[tuple[int, int]]


class Watch:
    """Feeds a log's samples to detectors. Each monitor then holds their flags and residuals from its row 0.

    `turbine` has the noise of the healthy stretch, if there is one.
    """

    def __init__(
        self,
        detectors: Detectors,
        turbine: Turbine,
        channels: Channels,
        resampler: Resampler,
        healthy: Healthy | None = None,
    ) -> None:
        self._channels, self._resampler, stretch = channels, resampler, resampler.stretch
        bare, paired = Samples(turbine, channels, stretch), PairedSamples(turbine, channels, stretch)

        def told(kind: Any) -> Turbine:
            _check_fast_enough(kind, stretch)
            sheet = healthy.turbine if healthy and hasattr(kind, "calibrate") else turbine
            return (bare if _takes_lone_sensors(kind) else paired).told(sheet)

        given = [detectors]
        if isinstance(detectors, Iterable) and not (isinstance(detectors, str | Mapping) or hasattr(detectors, "step")):
            detectors = given = list(detectors)
        self._left_out: list[str] = []
        self._watchers: list[_Watcher] = []
        for name, detector in make_detectors(detectors, told, self._left_out).items():
            samples, sheet = bare if _takes_lone_sensors(detector) else paired, told(detector)
            fit(detector, sheet)
            if healthy and hasattr(detector, "calibrate"):
                _calibrate(name, detector, type(samples)(turbine, channels, stretch).blocks(healthy.pieces()))
            fresh, monitor = _copy(detector), Monitor(name, detector, sheet)
            muted = [] if samples is bare else _muted(monitor, channels, stretch)
            if "all" in given and name in SHIPPED and name not in given and len(muted) == len(monitor.info.flags):
                self._left_out.append(f"{name} was left out: this log shows none of the components that it watches.")
            else:
                self._watchers.append(_Watcher(monitor, samples, fresh, muted, _merged(monitor, channels)))
        if self._left_out and not self._watchers:
            raise InputError(f"no detector suits this log. {' '.join(self._left_out)}")
        self.monitors = [watcher.monitor for watcher in self._watchers]
        self._views = list(dict.fromkeys(watcher.samples for watcher in self._watchers))
        self._used = False
        self._settling = 0

    def notes(self) -> list[str]:
        """What the log cannot show to these detectors, and which of `all` were left out."""
        paired = any(isinstance(samples, PairedSamples) for samples in self._views)
        stretch, channels = self._resampler.stretch, self._channels
        notes = [*self._resampler.notes(interpolated=paired), *channels.notes(stretch, muting=paired)]
        if len(self._views) > 1 and (stretch > 1 or channels.blind(stretch) - {*channels.unrecorded}):
            bare = ", ".join(w.monitor.name for w in self._watchers if not isinstance(w.samples, PairedSamples))
            notes.append(f"These are told what the log lacks, get it as it is, and keep all their flags: {bare}.")
        return notes + self._left_out

    def begin_after(self, commands: Floats | None) -> None:
        """Say what the commands were before the first sample."""
        for samples in self._views:
            samples.before = commands

    def feed(self, first: int, rows: Floats) -> None:
        """Step through at most a block of rows, of which the first is sample `first`."""
        n, self._used = len(rows), True
        taken = {samples: samples.take(rows) for samples in self._views}
        for monitor, samples, _, muted, merged in self._watchers:
            monitor.feed(*taken[samples], first, slice(0, n))
            for real, twin in merged:
                monitor.flags[:n, real] |= monitor.flags[:n, twin]
            if muted:
                monitor.flags[:n, muted] = False
            monitor.flags[: min(n, self._settling)] = False
        self._settling = max(self._settling - n, 0)

    def interrupt(self, sample: int) -> None:
        """Start the detectors afresh, since their states are stale after a gap or a stop."""
        for monitor, _, fresh, *_ in self._watchers if self._used else ():
            if fresh is None:
                raise InputError(
                    f"detector {monitor.name} must start afresh after the gap at t = {sample / RATE:.2f} s, "
                    "but copy.deepcopy fails on it. Give it a method __deepcopy__."
                )
            monitor.detector = copy.deepcopy(fresh)
        self.begin_after(None)
        self._used, self._settling = False, SETTLING


def _takes_lone_sensors(detector: object) -> bool:
    return bool(getattr(detector, "lone_sensors", False))


def _check_fast_enough(detector: object, stretch: float) -> None:
    """The published schemes follow the dynamics of the servo and the drivetrain. What a user's needs is not known."""
    kind = detector if isinstance(detector, type) else type(detector)
    is_shipped = kind.__module__.startswith("windfdi.") and not issubclass(kind, HostedDetector)
    if is_slow(stretch) and is_shipped and not _takes_lone_sensors(detector):
        raise UnsuitedError(
            f"a row every {stretch / RATE:.4g} s is far too slow for {getattr(kind, 'name', 'it')}, which needs "
            f"{MIN_RATE} a second. If the times are not in seconds, set `time_unit`."
        )


def _calibrate(name: str, detector: Any, blocks: Iterable[tuple[Floats, Floats]]) -> None:
    try:
        detector.calibrate(blocks)
    except InputError:
        raise
    except USER_ERRORS as error:
        raise SimulationError(f"detector {name} failed on the healthy stretch: {cause_of(error)}") from error


def _copy(detector: object) -> object:
    try:
        return copy.deepcopy(detector)
    except Exception:  # it may hold a file or a library; that matters only once there is a gap
        return None


def _muted(monitor: Monitor, channels: Channels, stretch: float) -> list[int]:
    """The flags for what cannot be judged, and those of groups that it would set off."""
    blind = channels.blind(stretch)
    twins = {name for signal in channels.single for name in GROUPS[signal]}
    return [
        i
        for i, (flag, covered) in enumerate(monitor.info.flags.items())
        if set(covered) <= blind or (flag != "any" and set(covered) & (blind - twins))
    ]


def _merged(monitor: Monitor, channels: Channels) -> list[tuple[int, int]]:
    """A flag on either of a lone sensor's two copies is a flag on that sensor."""
    flags = list(monitor.info.flags)
    pairs = [(name, twin) for signal, name in channels.single.items() for twin in GROUPS[signal] if twin != name]
    return [(flags.index(name), flags.index(twin)) for name, twin in pairs if name in flags and twin in flags]
