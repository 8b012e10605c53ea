"""Detectors on samples as they arrive."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError
from windfdi.io.tables.numbers import CellError
from windfdi.io.tables.table import Header
from windfdi.recording.channel_map import MapLike, load_map
from windfdi.recording.channels import Channels
from windfdi.recording.resample import Resampler, by_status, check_rate
from windfdi.recording.watch import Watch
from windfdi.scenario.resolving import resolve_turbine
from windfdi.turbine.signals import RATE

_PLACE = "live sample"
_MOST_GAPS = 20
"""So many gaps in a row mean that the samples come at another rate."""


class LiveDetection:
    """Gives the flags that `detect` would give on a log of the same samples.

    >>> from windfdi.recording.channel_map import CHANNELS
    >>> live = LiveDetection("udc")
    >>> sample = dict.fromkeys(CHANNELS, 0.0)
    >>> live.step(sample), live.step(sample | {"beta1_m2": None})["udc"] >= {"beta1_m2"}
    ({'udc': set()}, True)

    Args:
        detectors: as for `run`.
        channels: a channel map: a file, or a dictionary of its keys. Its `rate` is that of the samples, or else 100.
        turbine: a shipped turbine or a turbine file, in place of the map's.

    Attributes:
        notes: what the channels of the first sample cannot show.
    """

    def __init__(
        self, detectors: Detectors = DEFAULT_DETECTOR, *, channels: MapLike = None, turbine: str | Path | None = None
    ) -> None:
        self._detectors = detectors
        self._map, source = load_map(channels, turbine=turbine)
        if self._map.healthy:
            raise source.error(("healthy",), "needs a log. For live samples, give the noise under [sensors].")
        self._machine = resolve_turbine(self._map)
        self._step = 1 / (self._map.rate or RATE)
        check_rate(source.name, self._step)
        self._watch: Watch | None = None
        self._time = -math.inf
        self._gaps_in_a_row = 0
        self._ran = 1.0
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
        values = [self._value(sample, column) for column in self._channels.columns]
        rows = self._channels.convert(np.array(values)[:, None], self._ran)
        if self._watch is None:
            self._channels.check_units(rows)
            self._watch, self.notes = watch, [*self._machine.notes, *watch.notes()]
            self._flags = {monitor.name: set() for monitor in watch.monitors}
        else:
            late = time - self._time > self._resampler.longest_step
            self._gaps_in_a_row = (self._gaps_in_a_row + 1) * late
            if self._gaps_in_a_row >= _MOST_GAPS:
                raise InputError(
                    f"{_PLACE}: they keep coming {time - self._time:.4g} s apart, not {self._step:.4g} s. "
                    "Set the map's `rate`."
                )
        self._time, self._ran = time, rows[0, -1]
        if self._channels.lack_commands(rows)[0]:
            self._row = None
            return {name: set() for name in self._flags}
        raised: dict[str, set[str]] = {}
        for whole in self._resampler.add(np.array([time]), rows):
            first = self._resampler.samples - whole.size
            for (size, piece), stands in by_status(whole, len(self._channels.names)):
                if piece is None or stands:
                    watch.interrupt(first)
                    raised, self._row = {name: set() for name in self._flags}, None
                else:
                    watch.feed(first, piece)
                    self._row = size - 1
                    for monitor in watch.monitors:
                        up = np.logical_or.reduce(monitor.flags[:size]).tolist()
                        raised.setdefault(monitor.name, set()).update(itertools.compress(monitor.info.flags, up))
                first += size
        self._flags |= raised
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
        self._keys, turbine = list(sample), self._machine.turbine
        self._resampler = Resampler(self._step, time)
        self._channels = Channels(Header(_PLACE, [str(key) for key in self._keys]), self._map, turbine)
        return Watch(self._detectors, turbine, self._channels, self._resampler)

    def _value(self, sample: Mapping[str, Any], column: int) -> float:
        if (key := self._keys[column]) not in sample:
            raise InputError(f"{_PLACE}: has no '{key}'. Give None where there is no reading.")
        if self._map.status and column == self._channels.status:
            try:
                return float(self._map.status.decode(pa.array([str(sample[key])]))[0])
            except CellError as error:
                raise InputError(f"{_PLACE}: {key}: {error}") from None
        try:
            value = math.nan if sample[key] is None else float(sample[key])
        except (TypeError, ValueError, OverflowError):
            value = math.inf
        if math.isinf(value):
            raise InputError(f"{_PLACE}: {key}: {sample[key]!r:.40} is not a finite number.")
        return math.nan if value in (self._map.missing or ()) else value
