"""A detection estimator and a bank of isolation estimators, after Zhang et al. (2011).

All are Luenberger observers of linear models, with fixed thresholds. None knows a fault's size or shape. It assumes
Gaussian white noise of the data sheet's size, and at most one fault in each blade and each pair of speed sensors.
It uses neither the rotor table nor the anemometer. See docs/methods/eb.md.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.decisions import exceeds, least, or_zero
from windfdi.detectors.parts.lag import Lag
from windfdi.detectors.parts.option_checks import check_range
from windfdi.detectors.parts.scheme import Scheme, fitted_with
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import ACTUATORS, DT, GROUPS, RATE, SENSORS, Commands, Floats, Measurements

PARTS = ("blade1", "blade2", "blade3", "omega_r", "omega_g")
FLAGS = (*SENSORS, *PARTS, *ACTUATORS, "converter")
"""The residuals have the same order. A component's is that of the isolation estimator which takes it to be faulty."""

POLES = (-2.0, -2.5)
"""Of every observer, 1/s: the authors' own. They are slower than the plant, so a residual magnifies slow errors."""
SETTLING = 4 * RATE
"""Samples in which an observer forgets its start: eight time constants of the slower pole."""

_Z = np.exp(1j * np.pi * (np.arange(4096) + 0.5) / 4096)
"""Frequencies up to Nyquist's, on which a residual's noise is summed."""


def _std(*responses: NDArray[np.complex128]) -> float:
    """Of the sum of independent unit white noises, each through one of these frequency responses."""
    return math.sqrt(sum(np.mean(np.abs(response) ** 2) for response in responses))


class Observer(State):
    """x̂⁺ = A·x̂ + B·u + L·(y − x̂₁), for two states of which the first is measured, and two inputs."""

    model: Floats
    """[A B L]"""
    rest: Floats
    """The second state at rest, per unit of the first and of the second input."""
    first: float
    second: float
    error: float
    samples: int

    def __init__(self, a: Floats, b: Floats, rest: Floats | None = None) -> None:
        poles = np.exp(np.array(POLES) * DT)
        wanted = (a - poles[0] * np.eye(2)) @ (a - poles[1] * np.eye(2))
        gain = wanted @ np.linalg.solve([[1, 0], a[0]], [0, 1])  # Ackermann's formula
        self.model, self.rest = np.column_stack([a, b, gain]), np.zeros(2) if rest is None else rest

    def responses(self) -> NDArray[np.complex128]:
        """From the two inputs and from the reading to the error, by frequency."""
        a, drives = self.model[:, :2] - np.outer(self.model[:, 4], [1, 0]), self.model[:, 2:]
        determinant = (_Z - a[0, 0]) * (_Z - a[1, 1]) - a[0, 1] * a[1, 0]
        estimate = (np.outer(drives[0], _Z - a[1, 1]) + a[0, 1] * drives[1][:, None]) / determinant
        return np.asarray(np.array([[0], [0], [1]]) - estimate)

    @inlined
    def residual(self, reading: float, one: float, other: float) -> float:
        """The reading's error, given the last sample's inputs. It is NaN while settling, and a NaN starts it again."""
        m, first, second = self.model, self.first, self.second
        if not math.isfinite(reading + one + other):
            self.samples = 0
            return math.nan
        if self.samples:
            self.first = m[0, 0] * first + m[0, 1] * second + m[0, 2] * one + m[0, 3] * other + m[0, 4] * self.error
            self.second = m[1, 0] * first + m[1, 1] * second + m[1, 2] * one + m[1, 3] * other + m[1, 4] * self.error
        else:
            self.first, self.second = reading, self.rest[0] * reading + self.rest[1] * other
        self.error = reading - self.first
        self.samples += 1
        return self.error if self.samples > SETTLING else math.nan


class Hypotheses(State):
    """A part's alarm, and the faults that have been refuted since it rose. The one that is left is isolated."""

    threshold: float
    column: int
    """The part's, among the flags and the residuals."""
    sensor: int
    """The same of its first sensor, which the second follows."""
    alarm: bool
    first: bool
    second: bool
    third: bool
    """The actuator, where there is one."""

    @inlined
    def judge(self, detection: float, first: float, second: float, third: float, residuals: Residuals) -> None:
        """Take the sizes of the detection estimator's residual and of each isolation estimator's."""
        residuals[self.column] = or_zero(detection)
        residuals[self.sensor], residuals[self.sensor + 1] = or_zero(first), or_zero(second)
        self.alarm = exceeds(self.alarm, detection, self.threshold)
        self.first = self.alarm and (self.first or first > self.threshold)
        self.second = self.alarm and (self.second or second > self.threshold)
        self.third = self.alarm and (self.third or third > self.threshold)

    @inlined
    def blame(self, y: Measurements, flags: Flags) -> None:
        """Raise the flags of the part and its sensors."""
        flags[self.column] = self.alarm
        flags[self.sensor] = (self.second and self.third and not self.first) or math.isnan(y[self.sensor])
        flags[self.sensor + 1] = (self.first and self.third and not self.second) or math.isnan(y[self.sensor + 1])


class Estimator(State):
    """An observer, and the standard deviation of its error on a healthy turbine."""

    observer: Observer
    std: float

    @inlined
    def size(self, reading: float, one: float, other: float) -> float:
        """The residual of one sample, in standard deviations."""
        return abs(self.observer.residual(reading, one, other)) / self.std


class Blade(State):
    """A pitch actuator and its two sensors. The servo acts on the command minus their mean, right or wrong."""

    healthy: Estimator
    """The servo on its command, against the mean reading."""
    if_sensor: list[Estimator]
    """The servo with this sensor's half of the feedback as an input, against the other sensor."""
    if_actuator: Estimator
    """The same observer on the sensors' gap, in which the servo's motion cancels."""
    hypotheses: Hypotheses
    actuator: int
    """Its place among the flags and the residuals."""
    previous: Floats
    """The last sample's readings."""

    def __init__(self, turbine: Turbine, number: int, threshold: float) -> None:
        a, b = discretise(*turbine.pitch_model())
        inputs, noise = np.hstack([b, -b / 2]), [turbine.noise[f"beta{number}_m{j}"] for j in (1, 2)]
        plain, half_fed = Observer(a, inputs), Observer(a + b @ [[0.5, 0]], inputs)
        _, fed_back, read = plain.responses()
        self.healthy = Estimator(observer=plain, std=_std(math.hypot(*noise) * (read / 2 - fed_back)))
        self.if_actuator = Estimator(observer=plain, std=_std(math.hypot(*noise) * read))
        _, fed_back, read = half_fed.responses()
        self.if_sensor = [Estimator(observer=half_fed, std=_std(other * (read - fed_back))) for other in noise[::-1]]
        self.actuator, self.previous = FLAGS.index(f"pitch{number}"), np.zeros(2)
        self.hypotheses = _hypotheses(f"blade{number}", f"beta{number}_m1", threshold)

    def update(self, y: Measurements, command: float, flags: Flags, residuals: Residuals) -> None:
        """One sample."""
        left, previous = self.hypotheses, self.previous
        one, other = y[left.sensor], y[left.sensor + 1]
        detection = self.healthy.size((one + other) / 2, command, 0.0)
        if_first = self.if_sensor[0].size(other, command, previous[0])
        if_second = self.if_sensor[1].size(one, command, previous[1])
        if_actuator = residuals[self.actuator] = or_zero(self.if_actuator.size(one - other, 0.0, 0.0))
        previous[0], previous[1] = one, other
        if left.alarm:  # the loop soon hides a sensor's fault from the mean, so the gap must close too
            detection = max(or_zero(detection), if_actuator)
        left.judge(detection, if_first, if_second, if_actuator, residuals)
        left.blame(y, flags)
        flags[self.actuator] = left.first and left.second and not left.third


def _shaft(turbine: Turbine, rotor: str, generator: str) -> Estimator:
    """The generator speed and the twist, driven by a measured rotor speed and the torque: the wind does not enter."""
    a, b = turbine.drivetrain_model()
    rest = np.array([turbine.shaft_torque(1, 0), turbine.shaft_torque(0, 1)]) / turbine.K_dt
    observer = Observer(*discretise(a[1:, 1:], np.column_stack([a[1:, 0], b[1:, 1]])), rest)
    (speed, torque, read), noise = observer.responses(), turbine.noise
    mean = (1 + _Z) / 2  # an input is the mean of two samples
    std = _std(noise[rotor] * mean * speed, noise["tau_g_m"] * mean * torque, noise[generator] * read)
    return Estimator(observer=observer, std=std)


class Drivetrain(State):
    """The four speed sensors. A hypothesis allows one fault in the other pair too, as the benchmark's fault 5 has."""

    first_rotor: list[Estimator]
    """With each generator speed sensor."""
    second_rotor: list[Estimator]
    rotor: Hypotheses
    generator: Hypotheses
    gap_std: float
    previous: Floats
    """The last sample's two rotor speeds and torque."""

    def __init__(self, turbine: Turbine, threshold: float) -> None:
        self.first_rotor, self.second_rotor = (
            [_shaft(turbine, f"omega_r_m{i}", f"omega_g_m{j}") for j in (1, 2)] for i in (1, 2)
        )
        self.rotor, self.generator = (_hypotheses(pair, f"{pair}_m1", threshold) for pair in ("omega_r", "omega_g"))
        self.gap_std = math.hypot(turbine.noise["omega_g_m1"], turbine.noise["omega_g_m2"])
        self.previous = np.full(3, math.nan)

    def update(self, y: Measurements, torque: float, flags: Flags, residuals: Residuals) -> None:
        """One sample. A sensor's hypothesis is refuted by its twin disagreeing with both sensors of the other pair."""
        last = self.previous
        one, other, mean = (last[0] + y.omega_r_m1) / 2, (last[1] + y.omega_r_m2) / 2, (last[2] + torque) / 2
        last[0], last[1], last[2] = y.omega_r_m1, y.omega_r_m2, torque
        r1_g1 = self.first_rotor[0].size(y.omega_g_m1, one, mean)
        r1_g2 = self.first_rotor[1].size(y.omega_g_m2, one, mean)
        r2_g1 = self.second_rotor[0].size(y.omega_g_m1, other, mean)
        r2_g2 = self.second_rotor[1].size(y.omega_g_m2, other, mean)

        if_first, if_second = or_zero(least(r2_g1, r2_g2)), or_zero(least(r1_g1, r1_g2))
        self.rotor.judge(max(if_first, if_second), if_first, if_second, math.inf, residuals)
        self.rotor.blame(y, flags)
        gap = abs(y.omega_g_m1 - y.omega_g_m2) / self.gap_std
        self.generator.judge(gap, least(r1_g2, r2_g2), least(r1_g1, r2_g1), math.inf, residuals)
        self.generator.blame(y, flags)


def _hypotheses(part: str, sensor: str, threshold: float) -> Hypotheses:
    return Hypotheses(column=FLAGS.index(part), sensor=FLAGS.index(sensor), threshold=threshold)


class EstimatorBank(Scheme):
    """The `eb` scheme.

    Args:
        turbine: the data sheet.
        threshold: of every residual, in standard deviations.
        sensitivity: divides every threshold.
    """

    name = "eb"
    flags = FLAGS
    adjustable = {part: (part,) for part in (*PARTS, "converter")}  # noqa: RUF012

    threshold: float
    converter_threshold: float
    blades: list[Blade]
    drivetrain: Drivetrain
    converter: Lag
    torque_std: float
    converter_alarm: bool

    def __init__(self, turbine: Turbine | None = None, *, threshold: float = 5.4, sensitivity: float = 1.0) -> None:
        turbine = fitted_with(self.name, turbine)
        self.threshold = self.converter_threshold = check_range("eb", "threshold", threshold, 2, 7)
        names = [name if name in (*PARTS, "converter") else f"if_{name}" for name in FLAGS]
        self.thresholds = dict.fromkeys(names, self.threshold)
        self.blades = [Blade(turbine, number, self.threshold) for number in (1, 2, 3)]
        self.drivetrain = Drivetrain(turbine, self.threshold)
        self.converter, self.torque_std = Lag(1 / turbine.alpha_gc), turbine.noise["tau_g_m"]
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        """A part's detection and isolation estimators share one threshold."""
        if name == "converter":
            self.converter_threshold *= factor
        else:
            parts = [*(blade.hypotheses for blade in self.blades), self.drivetrain.rotor, self.drivetrain.generator]
            parts[PARTS.index(name)].threshold *= factor
        self._show_scaled(factor, name, *(f"if_{component}" for component in GROUPS.get(name, ())))

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        for i in range(len(self.blades)):
            self.blades[i].update(y, u[i], flags, residuals)
        torque = self.converter.filter(u.tau_g_ref)
        self.drivetrain.update(y, y.tau_g_m if math.isfinite(y.tau_g_m) else torque, flags, residuals)
        if self.converter.settled:
            residuals.converter = or_zero(abs(y.tau_g_m - torque)) / self.torque_std
        flags.converter = self.converter_alarm = exceeds(
            self.converter_alarm, residuals.converter, self.converter_threshold
        )
