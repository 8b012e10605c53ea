"""Detectors on samples as they arrive."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError
from windfdi.io.tables.table import Header
from windfdi.recording.channel_map import CHANNELS, MapLike, load_map
from windfdi.recording.channels import Channels
from windfdi.recording.resample import MIN_RATE, Resampler, check_rate
from windfdi.recording.watch import Watch
from windfdi.turbine.signals import COMMANDS, RATE

_PLACE = "live sample"
_MOST_GAPS = 20
"""So many gaps in a row mean that the samples come at another rate."""


class LiveDetection:
    """Gives the flags that `detect` would give on a log of the same samples.

    >>> live = LiveDetection("udc")
    >>> sample = dict.fromkeys(CHANNELS, 0.0)
    >>> live.step(sample), live.step(sample | {"beta1_m2": None})["udc"] >= {"beta1_m2"}
    ({'udc': set()}, True)

    Args:
        detectors: as for `run`.
        channels: a channel map: a file, or a dictionary of its keys. Its `rate` is that of the samples, or else 100.

    Attributes:
        notes: what the channels of the first sample cannot show.
    """

    def __init__(self, detectors: Detectors = DEFAULT_DETECTOR, *, channels: MapLike = None) -> None:
        self._detectors = detectors
        self._map, source = load_map(channels)
        if self._map.healthy:
            raise source.error(("healthy",), "needs a log. For live samples, give the noise under [sensors].")
        self._turbine = self._map.make_turbine()
        self._step = 1 / (self._map.rate or RATE)
        check_rate(source.name, self._step)
        self._watch: Watch | None = None
        self._time = -math.inf
        self._gaps_in_a_row = 0
        self._flags: dict[str, set[str]] = {}
        self._row: int | None = None
        self.notes: list[str] = []

    def step(self, sample: Mapping[str, Any], time: float | None = None) -> dict[str, set[str]]:
        """The flags that are up, by detector.

        `sample` is a row of a log: this instant's readings by name, and the commands given in answer to them. None
        or NaN is no reading. With its `time` in seconds, lost samples are noticed; the detectors then start afresh.
        """
        if not isinstance(sample, Mapping):
            raise InputError(f"{_PLACE}: must be a dictionary of values by name, not {sample!r:.60}.")
        if time is None:
            time = 0.0 if self._watch is None else self._time + self._step
        if not self._time < time < math.inf:
            raise InputError(f"{_PLACE}: its time, {time} s, must come after the last one, {self._time} s.")
        watch = self._watch or self._start(sample, time)
        rows = self._channels.convert(np.array([[self._value(sample, key)] for key in self._keys]))
        if self._watch is None:
            self._channels.check_units(rows, self._turbine)
            self._watch, self.notes = watch, [*self._resampler.notes(), *self._channels.notes, *watch.notes]
            self._flags = {monitor.name: set() for monitor in watch.monitors}
        else:
            late = time - self._time > self._resampler.longest_step
            self._gaps_in_a_row = (self._gaps_in_a_row + 1) * late
            if self._gaps_in_a_row >= _MOST_GAPS:
                raise InputError(
                    f"{_PLACE}: they keep coming {time - self._time:.4g} s apart, not {self._step:.4g} s. "
                    f"Set the map's `rate`, which must be at least {MIN_RATE}."
                )
        self._time = time
        if np.isnan(rows[0, self._commands]).any():
            self._row = None
            return {name: set() for name in self._flags}
        for size, piece in self._resampler.add(np.array([time]), rows):
            first = self._resampler.samples - size
            if piece is None:
                watch.interrupt(first)
                continue
            watch.feed(first, piece)
            self._row = size - 1
            for monitor in watch.monitors:
                raised = np.logical_or.reduce(monitor.flags[:size]).tolist()
                self._flags[monitor.name] = {flag for flag, up in zip(monitor.info.flags, raised, strict=True) if up}
        return {name: set(flags) for name, flags in self._flags.items()}

    @property
    def residuals(self) -> dict[str, dict[str, float]]:
        """The latest residuals, by detector."""
        if self._watch is None or self._row is None:
            return {}
        return {
            monitor.name: dict(zip(monitor.info.thresholds, monitor.residuals[self._row].tolist(), strict=True))
            for monitor in self._watch.monitors
        }

    def _start(self, sample: Mapping[str, Any], time: float) -> Watch:
        """The first sample's keys are the header."""
        keys = list(sample)
        self._resampler = Resampler(self._step, time)
        self._channels = Channels(Header(_PLACE, [str(key) for key in keys]), self._map, self._resampler.stretch)
        self._keys = [keys[column] for column in self._channels.columns]
        self._commands = [CHANNELS.index(name) for name in COMMANDS if name in self._channels.feeds]
        return Watch(self._detectors, self._turbine, self._channels, self._resampler.stretch)

    def _value(self, sample: Mapping[str, Any], key: str) -> float:
        if key not in sample:
            raise InputError(f"{_PLACE}: has no '{key}'. Give None where there is no reading.")
        try:
            value = math.nan if sample[key] is None else float(sample[key])
        except (TypeError, ValueError):
            value = math.inf
        if math.isinf(value):
            raise InputError(f"{_PLACE}: {key}: {sample[key]!r:.40} is not a finite number.")
        return math.nan if value in (self._map.missing or ()) else value
