"""The two ways in which a detector gets a log's samples: as they are, or made to look like the benchmark's."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from windfdi.recording.channels import Channels
from windfdi.recording.resample import Piece, held
from windfdi.scenario.noise import NoiseStream
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Sensor
from windfdi.turbine.signals import COMMANDS, GROUPS, MEASUREMENTS, RATE, TAU_G_M, TAU_G_REF, Floats


@dataclass(frozen=True, kw_only=True)
class _Logged(Turbine):
    """A turbine some of whose sensors are seen only through a slower log."""

    rates: tuple[tuple[str, float], ...] = ()

    @functools.cached_property
    def sensors(self) -> Mapping[str, Sensor]:
        own, rates = super().sensors, dict(self.rates)
        return {name: sensor._replace(rate=min(sensor.rate, rates.get(name, RATE))) for name, sensor in own.items()}


def _slowed(turbine: Turbine, names: Iterable[str], stretch: float) -> Turbine:
    rates = tuple((name, float(f"{RATE / stretch:.6g}")) for name in names if stretch > 1)
    return (
        _Logged(**{field.name: getattr(turbine, field.name) for field in fields(turbine)}, rates=rates)
        if rates
        else turbine
    )


class Samples:
    """Turns rows into the measurements and previous commands of a detector with `lone_sensors = True`.

    What was not recorded is NaN, commands too, and a slower log's readings are held.

    Attributes:
        before: the commands before the next row, if they are known.
    """

    def __init__(self, turbine: Turbine, channels: Channels, stretch: float) -> None:
        self._channels, self._stretch, self._width = channels, stretch, len(turbine.measurements)
        self.before: Floats | None = None

    def told(self, turbine: Turbine) -> Turbine:
        """The turbine as such a detector sees it."""
        lacking = replace(turbine, without=(*turbine.without, *self._channels.unrecorded))
        return _slowed(lacking, lacking.sensors, self._stretch)

    def take(self, rows: Floats) -> tuple[Floats, Floats]:
        """`y` and `u` for the next rows."""
        y = np.array(rows[:, : self._width], order="C")
        commands = np.array(rows[:, self._width : self._width + len(COMMANDS)], order="C")
        self._complete(y, commands, rows)
        u = np.concatenate([commands[:1] if self.before is None else self.before[None], commands[:-1]])
        self.before = commands[-1]
        return y, u

    def _complete(self, y: Floats, commands: Floats, rows: Floats) -> None:
        if self._stretch > 1:
            y[:, : len(MEASUREMENTS)] = held(rows)

    def blocks(self, pieces: Iterable[Piece]) -> Iterator[tuple[Floats, Floats]]:
        """The same for a stretch, in which a gap is up to a second without readings."""
        for size, rows in pieces:
            if rows is not None:
                yield self.take(rows)
            elif self.before is not None:
                yield np.full((min(size, RATE), self._width), np.nan), np.tile(self.before, (min(size, RATE), 1))
                self.before = None


class PairedSamples(Samples):
    """For any other detector. An unrecorded command is taken as obeyed at once, and readings are interpolated.

    A lone sensor y with noise σ becomes the pair y + d and y − d, where d is seeded noise of the same σ. Their mean
    is still y, and they are independent with noise σ√2, so a detector that expects a pair gets what it assumes.
    """

    def __init__(self, turbine: Turbine, channels: Channels, stretch: float) -> None:
        super().__init__(turbine, channels, stretch)
        self._twins = [
            (MEASUREMENTS.index(name), MEASUREMENTS.index(GROUPS[signal][0]), NoiseStream(0, f"twin of {name}"), std)
            for signal, name in channels.single.items()
            for std in [turbine.noise[name] * math.sqrt(stretch)]
        ]
        self._unknown = [i for i, name in enumerate(COMMANDS) if name not in channels.feeds]

    def told(self, turbine: Turbine) -> Turbine:
        """With the noise that the interpolation and the pairs amount to."""
        noise = {**turbine.noise, **{name: turbine.noise[name] * math.sqrt(self._stretch) for name in MEASUREMENTS}}
        for signal, name in self._channels.single.items():
            noise |= dict.fromkeys(GROUPS[signal], noise[name] * math.sqrt(2))
        return _slowed(replace(turbine, noise=noise), turbine.sensors.keys() - {*MEASUREMENTS}, self._stretch)

    def _complete(self, y: Floats, commands: Floats, rows: Floats) -> None:
        for source, pair, stream, std in self._twins:
            dither = stream.fill(np.empty(len(rows)), std)
            y[:, pair], y[:, pair + 1] = rows[:, source] + dither, rows[:, source] - dither
        for i in self._unknown:
            both = y[:, [TAU_G_M]] if i == TAU_G_REF else y[:, 2 * i : 2 * i + 2]
            commands[:, i] = np.nan_to_num(np.fmin.reduce(both, axis=1) + np.fmax.reduce(both, axis=1)) / 2
