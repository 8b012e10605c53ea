"""From the plant's true outputs to the readings, and from the readings back into the pitch servos."""

import math
from collections.abc import Sequence

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.errors import InputError
from windfdi.simulation.block import WIND, Block
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE
from windfdi.turbine.signals import (
    ACTUATORS,
    DT,
    MAX_PITCH,
    MEASURED,
    MEASUREMENTS,
    MIN_PITCH,
    OUTPUTS,
    RATE,
    WIND_M,
    Floats,
    Ints,
)

_SOURCE = tuple(OUTPUTS.index(signal) for signal in list(MEASURED.values())[:WIND_M])
"""The output behind each of the benchmark's readings. The wind is an input."""
_FIRST_DECLARED = len(MEASUREMENTS)
_THE_WIND = -1
_DAMPING_AT_STOP = 1.1
"""The damping ratio with which a blade comes to its end stop: just above critical."""


def sensor_names(turbine: Turbine) -> list[str]:
    """The measurements that have a sensor, or would have but for `without`."""
    return [name for name in turbine.measurements if name != STATE]


@inlined
def _spoilt(true: float, block: Block, row: int, sensor: int) -> float:
    return float((block.gain[sensor, row] * true if block.has_gains else true) + block.offset[sensor, row])


class ServoFeedback(State):
    """What one pitch servo takes for its blade's angle: the mean of two readings, which are the same for a lone sensor.

    A lone sensor that sticks drives its blade away, so that blade has end stops. The benchmark's have none.
    """

    first: int
    second: int
    """The sensors' columns."""
    first_held: float
    second_held: float
    """Their last readings, for when they drop out."""
    has_stops: bool
    braking: float
    """Samples. A blade is held back from its stop by what it travels in this time, so as not to overshoot."""
    last_angle: float

    def __init__(self, turbine: Turbine, blade: int, pitch: float) -> None:
        fitted = turbine.twins.get(f"beta{blade}", ())
        pair = [name for name in fitted if name in MEASUREMENTS] or fitted[:2]
        if not pair:
            raise InputError(
                f"`without` leaves the servo of blade {blade} blind. Keep beta{blade}_m1 or beta{blade}_m2."
            )
        self.first, self.second = turbine.measurements.index(pair[0]), turbine.measurements.index(pair[-1])
        self.first_held = self.second_held = self.last_angle = pitch
        self.has_stops = len(pair) == 1
        self.braking = 2 * max(_DAMPING_AT_STOP - turbine.zeta, 0) / turbine.omega_n * RATE

    def hold(self, readings: Floats) -> None:
        """Take a row of measurements."""
        if not math.isnan(readings[self.first]):
            self.first_held = readings[self.first]
        if not math.isnan(readings[self.second]):
            self.second_held = readings[self.second]

    def sensed(self) -> float:
        """deg."""
        return (self.first_held + self.second_held) / 2

    def drive(self, reference: float, angle: float) -> float:
        """The plant's input for a blade's reference, given its true angle.

        A pitch servo closes its loop on its sensors, so their errors move the real blade. The Modelica actuator feeds
        back the true angle; adding that angle and taking off the sensed one swaps the one for the other.
        """
        drive = reference + angle - self.sensed()
        if not self.has_stops:
            return drive
        ahead, self.last_angle = self.braking * (angle - self.last_angle), angle
        return min(max(drive, MIN_PITCH - min(ahead, 0.0)), MAX_PITCH - max(ahead, 0.0))


class SampleAndHold(State):
    """A sensor that gives fewer than 100 readings a second."""

    column: int
    rate: float = RATE
    tick: int = -1
    """The number of the reading that is held."""
    held: float

    def take(self, sample: int, value: float) -> float:
        """What it shows at a sample."""
        tick = int(sample * self.rate * DT + 1e-6)  # forgiving the rounding of decimal fractions
        if tick != self.tick:
            self.tick, self.held = tick, value
        return self.held


class Sensors(State):
    """A turbine's sensors. `outputs` are a block's, and `pitch` is where the blades start, deg."""

    sources: Ints
    """For each sensor, its column among the outputs."""
    wind_bias: float
    slow: list[SampleAndHold]
    slow_count: int
    servos: list[ServoFeedback]

    def __init__(self, turbine: Turbine, outputs: Sequence[str], pitch: float, wind_bias: float) -> None:
        names, self.wind_bias = sensor_names(turbine), wind_bias
        read = [turbine.sensors[name].source if name in turbine.sensors else OUTPUTS[0] for name in names]
        self.sources = np.array([_THE_WIND if source == "wind" else outputs.index(source) for source in read])
        slow = [
            SampleAndHold(column=names.index(x.name), rate=x.rate) for x in turbine.sensors.values() if x.rate < RATE
        ]
        self.slow, self.slow_count = slow or [SampleAndHold()], len(slow)
        self.servos = [ServoFeedback(turbine, blade, pitch) for blade in range(1, len(ACTUATORS) + 1)]

    @inlined
    def true_value(self, block: Block, row: int, sensor: int) -> float:
        """What a sensor is meant to read."""
        source = self.sources[sensor]
        return float(block.inputs[WIND, row] if source == _THE_WIND else block.outputs[row, source])

    def read(self, block: Block, row: int) -> None:
        """Write a row's measurements, with their noise and faults."""
        y, true, wind = block.measurements[row], block.outputs[row], block.inputs[WIND, row] + self.wind_bias
        for j in range(WIND_M):
            y[j] = _spoilt(true[_SOURCE[j]], block, row, j)
        y[WIND_M] = _spoilt(wind, block, row, WIND_M)
        for j in range(_FIRST_DECLARED, len(self.sources)):
            y[j] = _spoilt(wind if self.sources[j] == _THE_WIND else true[self.sources[j]], block, row, j)

    def hold(self, block: Block, row: int) -> None:
        """Let the slow sensors keep their readings, and pass the pitch readings to the servos."""
        y = block.measurements[row]
        for i in range(self.slow_count):
            sensor = self.slow[i]
            y[sensor.column] = sensor.take(block.first + row, y[sensor.column])
        for blade in range(len(self.servos)):
            self.servos[blade].hold(y)
