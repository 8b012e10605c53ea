"""Which of a signal's sensors the supervisor trusts, and what the controller reads in place of the others."""

import math
from collections.abc import Sequence

from windfdi.compiled import State
from windfdi.control.supervised import Flag
from windfdi.turbine import Turbine
from windfdi.turbine.signals import MEASUREMENTS, RATE, Bools, Floats

_QUIET = RATE // 10
"""Samples without a new value beyond a sensor's period, which rounding or a lost reading does not explain."""


class Sensor(State):
    """One of them."""

    column: int
    flag: Flag
    period: int = 1
    """Samples from one reading to the next."""
    held: float
    """Its last reading that was not NaN."""
    unchanged_for: int
    """Samples, with those that were NaN."""
    is_out: bool

    def judge(self, y: Floats, flags: Bools, twins_flagged: bool, group_flagged: bool) -> None:
        """A sensor that is out stays out while it is frozen or its group disagrees, unless its twins are now blamed."""
        reading, flagged = y[self.column], self.flag.is_up(flags)
        self.unchanged_for = self.unchanged_for + 1 if reading == self.held or math.isnan(reading) else 0
        is_frozen = reading == self.held and self.unchanged_for >= self.period
        doubtful = self.flag.remaining > 0 and (is_frozen or group_flagged)
        lately = self.flag.hold(flagged or (doubtful and not twins_flagged))
        self.is_out = flagged or (lately and not twins_flagged) or math.isnan(reading)
        if not math.isnan(reading):
            self.held = reading


class Twins(State):
    """The sensors of one signal: a pair, a lone one, more, or none.

    Args:
        room: the length of `sensors`, which all signals of a turbine share.
        vital: whether an estimate is better than any reading while nobody knows which is wrong.
    """

    sensors: list[Sensor]
    count: int
    last_own: int
    """The last of them that a servo reads, along with the first."""
    flag: Flag
    is_vital: bool
    is_lost: bool

    def __init__(
        self, signal: str, turbine: Turbine, flags: Sequence[str], room: int, start: float, *, vital: bool
    ) -> None:
        names = turbine.twins.get(signal, ())
        sensors = [
            Sensor(
                column=turbine.measurements.index(name),
                flag=Flag(name, flags),
                period=math.ceil(RATE / turbine.sensors[name].rate),
                held=start,
            )
            for name in names
        ]
        self.sensors = [*sensors, *[Sensor(flag=Flag("", flags))] * (room - len(sensors))]
        self.count, self.last_own = len(names), max(sum(name in MEASUREMENTS for name in names) - 1, 0)
        self.flag, self.is_vital = Flag(signal, flags), vital

    def clean(self, y: Floats, flags: Bools, estimate: float, cleaned: Floats) -> None:
        """Let a sensor that is out read as a twin; and all as the estimate once none is left, unless that is NaN."""
        disagree, flagged, out, sound = self.flag.is_up(flags), 0, 0, -1
        for i in range(self.count):
            flagged += self.sensors[i].flag.is_up(flags)
        for i in range(self.count - 1, -1, -1):
            sensor = self.sensors[i]
            others = flagged - sensor.flag.is_up(flags)
            sensor.judge(y, flags, self.count > 1 and others == self.count - 1, disagree)
            out, sound = out + sensor.is_out, sound if sensor.is_out else sensor.column
        undecided = self.flag.hold(disagree) and out == 0
        self.is_lost = self.count > 0 and (sound < 0 or (undecided and self.is_vital))
        for i in range(self.count):
            sensor = self.sensors[i]
            if self.is_lost and not math.isnan(estimate):
                cleaned[sensor.column] = estimate
            elif sensor.is_out and sound >= 0:
                cleaned[sensor.column] = y[sound]

    def mean(self, y: Floats) -> float:
        """Of the benchmark's readings of it in a row of measurements, as a servo takes it."""
        return float((y[self.sensors[0].column] + y[self.sensors[self.last_own].column]) / 2)

    def sensed(self) -> float:
        """The same of their last readings that were numbers."""
        return (self.sensors[0].held + self.sensors[self.last_own].held) / 2

    def is_dead(self) -> bool:
        """Whether it is a lone sensor that is out, and has given no new reading when one was due."""
        sensor = self.sensors[0]
        return self.count == 1 and sensor.is_out and sensor.unchanged_for >= sensor.period + _QUIET
