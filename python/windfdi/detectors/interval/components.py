"""Each component's sets: predicted by its model, cut by its sensors, and judged when one of them is empty."""

import math

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.interval.sets import Ends, Interval, Polytope
from windfdi.detectors.parts.scheme import NEITHER
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import DT, RATE, Floats, Measurements

ROTOR_SPEED, GENERATOR_SPEED, TWIST = range(3)
"""The drivetrain's states."""

_ANY_RATE, _ANY_ANGLE = 1000.0, 200.0
"""Bounds on a pitch rate, deg/s, and on a servo's error, deg, when nothing is known of them."""
_ROUNDING = 1e-9
"""What a servo's error is never known better than, deg."""
_OVERLOAD = 10
"""Neither torque is ever more than this many times its rated value."""
_FEWEST_FACES, _MOST_FACES = 6, 64
"""Fewer would leave no choice of faces to bound a state with, and more would make that choice slow."""


class Sensor(State):
    """A sensor, and the interval of its signal by the model and this sensor alone."""

    column: int
    """Among the measurements, the flags and the residuals."""
    noise: float
    """The bound on it."""
    hold: int
    """Samples for which evidence counts."""
    signal: Interval
    emptied: int
    """Samples for which its last empty set still counts."""
    blamed: int
    """Samples until it is trusted again."""

    @inlined
    def correct(self, y: Measurements, residuals: Residuals) -> bool:
        """Intersect the set with the reading's, and tell whether that is empty. If so, restart from the reading."""
        reading = y[self.column]
        residuals[self.column] = self.signal.distance(reading, self.noise)
        self.emptied = max(self.emptied - 1, 0)
        if not math.isfinite(reading):
            return False
        low, high = max(self.signal.low, reading - self.noise), min(self.signal.high, reading + self.noise)
        empty = low > high
        if empty:
            low, high, self.emptied = reading - self.noise, reading + self.noise, self.hold
        self.signal.set(low, high)
        return empty

    @inlined
    def judge(self, guilty: bool, y: Measurements, flags: Flags) -> None:
        """A sensor that reads NaN is blamed too."""
        self.blamed = self.hold if guilty or not math.isfinite(y[self.column]) else max(self.blamed - 1, 0)
        flags[self.column] = self.blamed > 0


class Pair(State):
    """Two sensors of one component. The hull of their sets holds the truth while one of them is sound."""

    sensors: list[Sensor]
    group: int
    """The flag for the component or either sensor."""
    component: int
    """The component's own flag."""
    alarm: int
    """Samples for which the group's flag stays up."""

    @inlined
    def decide(self, y: Measurements, flags: Flags) -> int:
        """Set the flags, and return the sensor whose set has been replaced by its twin's, if any.

        An empty set proves a fault in its sensor or in the component. Readings too far apart prove one in a sensor.
        """
        a, b = self.sensors[0], self.sensors[1]
        apart = abs(y[a.column] - y[b.column]) > a.noise + b.noise
        alarm = apart or a.signal.low > b.signal.high or b.signal.low > a.signal.high
        for j in range(2):
            sensor, twin = self.sensors[j], self.sensors[1 - j]
            just_emptied = sensor.emptied == sensor.hold
            alarm |= just_emptied
            alone = apart and sensor.emptied > 0 and not twin.emptied and not twin.blamed
            sensor.judge(just_emptied if sensor.blamed else alone, y, flags)
        self.alarm = a.hold if alarm else max(self.alarm - 1, 0)
        flags[self.group] = self.alarm > 0

        out = NEITHER
        if (a.blamed > 0) != (b.blamed > 0):
            out = 0 if a.blamed else 1
            self.sensors[out].signal, self.sensors[out].emptied = self.sensors[1 - out].signal, 0
        flags[self.component] = a.emptied > 0 and b.emptied > 0
        return out


class Blade(State):
    """A box of angle and rate. No coefficient of a state is negative, so the box does not wrap."""

    pair: Pair
    change: Floats
    """(2, 2): of angle and rate in one sample, per unit of rate and of the servo's error."""
    model_error: float
    held: Floats
    """The last readings that were not NaN, which the servo uses."""
    angle: Interval
    rate: Interval
    swept: Interval
    """The angle during the last step."""

    def __init__(self, turbine: Turbine, pair: Pair, model_error: float) -> None:
        a, b = discretise(*turbine.pitch_model())
        self.pair, self.change, self.model_error = pair, np.column_stack([a[:, 1] - [0, 1], b[:, 0]]), model_error
        self.held, self.rate = np.full(2, np.nan), Interval(low=-_ANY_RATE, high=_ANY_RATE)

    def predict(self, reference: float) -> None:
        """The servo acts on the reference minus the mean reading. Both are known, whatever the sensors' health."""
        error, doubt = reference - (self.held[0] + self.held[1]) / 2, 0.0
        if not math.isfinite(error):
            error, doubt = 0.0, _ANY_ANGLE
        doubt += self.model_error * abs(error) + _ROUNDING
        m, low, high = self.change, self.rate.low, self.rate.high
        speed = self.model_error * max(-low, high)

        slack = m[0, 0] * speed + m[0, 1] * doubt
        least, most = m[0, 0] * low + m[0, 1] * error - slack, m[0, 0] * high + m[0, 1] * error + slack
        for j in range(2):
            signal = self.pair.sensors[j].signal
            signal.set(signal.low + least, signal.high + most)
        self.swept.set(self.angle.low + min(least, 0.0), self.angle.high + max(most, 0.0))

        slack = -m[1, 0] * speed + m[1, 1] * doubt
        self.rate.set((1 + m[1, 0]) * low + m[1, 1] * error - slack, (1 + m[1, 0]) * high + m[1, 1] * error + slack)

    def correct(self, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """Take the readings. When the actuator has broken its model, nothing is known of the rate."""
        a, b, empty = self.pair.sensors[0], self.pair.sensors[1], False
        for j in range(2):
            reading = y[self.pair.sensors[j].column]
            self.held[j] = reading if math.isfinite(reading) else self.held[j]
            empty |= self.pair.sensors[j].correct(y, residuals)
        self.pair.decide(y, flags)
        self.angle.set(min(a.signal.low, b.signal.low), max(a.signal.high, b.signal.high))
        if empty and flags[self.pair.component]:
            self.rate.set(-_ANY_RATE, _ANY_RATE)

    def trusted_angle(self) -> float:
        """The mean reading, with its twin's in place of a blamed sensor's."""
        a, b = self.pair.sensors[0], self.pair.sensors[1]
        return float(self.held[1 if a.blamed else 0] + self.held[0 if b.blamed else 1]) / 2


class Converter(State):
    """An interval of the generator torque."""

    sensor: Sensor
    share: float
    """Of its error that the converter makes up in one sample."""
    model_error: float
    limit: float
    torque: Interval
    """By the last reading alone, so that a faulty converter cannot mislead the drivetrain."""

    def __init__(self, turbine: Turbine, sensor: Sensor, model_error: float) -> None:
        self.sensor, self.share, self.model_error = sensor, 1 - math.exp(-turbine.alpha_gc * DT), model_error
        self.limit = _OVERLOAD * (turbine.rated_power / turbine.rated_speed)
        self.sensor.signal = self.torque = Interval(low=-self.limit, high=self.limit)

    def predict(self, reference: float) -> None:
        """One sample of the lag."""
        low, high = self.sensor.signal.low, self.sensor.signal.high
        slack = self.share * self.model_error * max(reference - low, high - reference)
        low, high = low + self.share * (reference - low) - slack, high + self.share * (reference - high) + slack
        if not math.isfinite(reference):
            low, high = -self.limit, self.limit
        self.sensor.signal.set(low, high)

    def correct(self, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """Take the reading."""
        self.sensor.correct(y, residuals)
        flags.converter = self.sensor.emptied > 0
        if math.isfinite(y.tau_g_m):
            self.torque.set(y.tau_g_m - self.sensor.noise, y.tau_g_m + self.sensor.noise)
        else:
            self.torque = self.sensor.signal


class Drivetrain(State):
    """A polytope of the two speeds and the twist for each generator speed sensor, whose interval is its face 0."""

    pair: Pair
    polytopes: list[Polytope]
    rotor_speed: Interval
    torque_limit: float
    """The bound on the rotor's torque."""
    speed_step: float
    """The most that the rotor speed changes in one sample."""

    def __init__(self, turbine: Turbine, pair: Pair, torque_noise: float) -> None:
        a, b = turbine.drivetrain_model()
        period = 2 * math.pi * RATE / np.abs(np.linalg.eigvals(a)).max()  # after which the speed repeats
        size = min(max(math.ceil(period) + 1, _FEWEST_FACES), _MOST_FACES)
        rated = float(turbine.shaft_torque(turbine.rated_speed, turbine.rated_power / turbine.rated_speed))
        usual = np.array([rated / 2, torque_noise])  # half-widths of the two torques
        self.pair, self.polytopes = pair, [Polytope(a, b, GENERATOR_SPEED, size, pair.sensors[0].noise, usual)] * 2
        self.torque_limit, self.speed_step = _OVERLOAD * rated, 2 * _OVERLOAD * rated / turbine.J_r * DT

    def update(self, rotor: Ends, generator: Ends, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """Predict with these two torques, and take the readings."""
        for j in range(2):
            sensor, polytope = self.pair.sensors[j], self.polytopes[j]
            polytope.predict(rotor, generator)
            sensor.signal.set(polytope.low[0], polytope.high[0])
            if sensor.correct(y, residuals):
                polytope.forget()
            polytope.low[0], polytope.high[0] = sensor.signal.low, sensor.signal.high
        out = self.pair.decide(y, flags)
        if out != NEITHER:
            self.polytopes[out].low = self.polytopes[1 - out].low
            self.polytopes[out].high = self.polytopes[1 - out].high
        self.rotor_speed.set(*self.extent(ROTOR_SPEED))

    def extent(self, state: int) -> Ends:
        """An interval that holds a state while one of the two sensors is sound."""
        first, second = self.polytopes[0].extent(state), self.polytopes[1].extent(state)
        return min(first[0], second[0]), max(first[1], second[1])

    def trusted_speed(self, y: Measurements, expected: float) -> float:
        """The generator's, from the sensors in good standing; of two that disagree, from the one nearer `expected`."""
        first, second, a, b = y.omega_g_m1, y.omega_g_m2, self.pair.sensors[0], self.pair.sensors[1]
        if a.blamed or b.blamed:
            return first if math.isfinite(first) and (b.blamed or not math.isfinite(second)) else second
        if self.pair.alarm:
            return first if abs(first - expected) < abs(second - expected) else second
        return (first + second) / 2


class RotorSensor(State):
    """A rotor speed sensor is far too noisy to narrow the set, so it is only tested: as it is, and filtered."""

    sensor: Sensor
    smoothing: float
    """The share of the way that the filter moves in a sample."""
    smoothed_noise: float
    gap: Interval
    """The filtered reading minus the filtered true speed."""

    def __init__(self, sensor: Sensor, time_constant: float) -> None:
        self.sensor, self.smoothing, self.gap = sensor, DT / (time_constant + DT), Interval(low=0, high=0)
        self.smoothed_noise = sensor.noise * math.sqrt(self.smoothing / (2 - self.smoothing))

    def test(self, speed: Interval, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """Against the interval of the true speed."""
        reading, gap = y[self.sensor.column], self.gap
        if math.isfinite(reading + speed.high - speed.low):
            gap.low += self.smoothing * (reading - speed.high - gap.low)
            gap.high += self.smoothing * (reading - speed.low - gap.high)
        raw, smooth = speed.distance(reading, self.sensor.noise), -gap.distance(0.0, self.smoothed_noise)
        residuals[self.sensor.column] = distance = raw if abs(raw) > max(abs(smooth), 1.0) else smooth
        self.sensor.judge(abs(distance) > 1, y, flags)
