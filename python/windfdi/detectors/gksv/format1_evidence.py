"""The residuals and tests that a model of format 1 was trained on. Nothing else uses them, and they must not change.

Every residual is divided by its standard deviation, so it is close to unit white noise on a healthy turbine. It is 0
while its estimator settles or one of its readings is NaN.
"""

import math
from dataclasses import replace

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.gksv.stillness import Stillness
from windfdi.detectors.parts.decisions import or_zero
from windfdi.detectors.parts.estimators import (
    PITCH_GAIN,
    SETTLING,
    BladeModel,
    GeneratorModel,
    RotorSpeedFilter,
    ServoModel,
)
from windfdi.detectors.parts.scheme import NEITHER, PAIRS
from windfdi.turbine import Turbine
from windfdi.turbine.signals import SENSORS, Commands, Floats, Measurements

ROTOR, GENERATOR = PAIRS.index("omega_r"), PAIRS.index("omega_g")

WINDOWS = (6, 36, 216)
"""The time constants of `MeanShift`, in samples. A ratio of 6 loses a tenth of the best window's sensitivity."""
_RATES = tuple(1 / n for n in WINDOWS)
_SCALES = tuple(math.sqrt(2 * n - 1) / n for n in WINDOWS)
SHIFT_LIMIT = 9.0
"""Where a filtered residual saturates, so that it comes down soon after a large fault."""
FAULTY_SERVOS = ((5.73 / 11.11, 0.45 / 0.6), (3.42 / 11.11, 0.9 / 0.6), (0.9, 1.07))
"""Factors on the natural frequency and the damping: the benchmark's pressure drop, its air, and a little air."""
NOISIER = 1.2
"""The growth of a pitch sensor's noise that is looked for: the benchmark's gain fault."""
LARGEST_POWER = 16.0
"""Where a squared step saturates, so that one jump is not taken for noise."""
WIDE_GAP = 5.0
"""Standard deviations between the generator's sensors, beyond which only the likelier one is used."""


class MeanShift(State):
    """The largest of a residual and three running means of it, each in its own standard deviations."""

    means: Floats

    def __init__(self) -> None:
        self.means = np.zeros(len(WINDOWS))

    @inlined
    def size(self, residual: float) -> float:
        """Take one sample."""
        largest = abs(residual)
        for i in range(len(WINDOWS)):
            mean = min(max((1 - _RATES[i]) * self.means[i] + _SCALES[i] * residual, -SHIFT_LIMIT), SHIFT_LIMIT)
            self.means[i] = mean
            largest = max(largest, abs(mean))
        return largest


class CumulativeSum(State):
    """Page's sum of log-likelihood ratios: the evidence for a change, at its likeliest onset."""

    LIMIT = 30.0
    """Where it saturates, so that it comes down soon after a large fault."""
    OVER = 10.0
    """A fall from the peak that shows the change to be over. It then starts again, and so does not chatter."""
    LEAK, LEAK_ABOVE = 0.001, 4.0
    """A high sum leaks, since a quiet turbine gives no evidence against a change either."""

    total: float
    peak: float

    @inlined
    def add(self, increment: float) -> None:
        """Take one sample's ratio; −∞ starts again."""
        total = min(self.total + increment - self.LEAK * max(self.total - self.LEAK_ABOVE, 0.0), self.LIMIT)
        self.total = max(total, 0.0) * (total > self.peak - self.OVER)  # products, since noise would defeat a branch
        self.peak = max(self.peak, self.total) * (self.total > 0)


class Sensor(State):
    """One of a pair."""

    column: int
    std: float
    stillness: Stillness
    error: float
    """The reading minus its estimate."""
    shift: MeanShift


class Pair(State):
    """Two sensors of one signal."""

    sensors: list[Sensor]
    gap_weight: float
    gap: float
    shift: MeanShift
    suspect: int = NEITHER
    """The sensor that is out of use. A scheme sets it."""

    def __init__(self, turbine: Turbine, name: str) -> None:
        twins = (f"{name}_m1", f"{name}_m2")
        self.sensors = [Sensor(column=SENSORS.index(twin), std=turbine.noise[twin]) for twin in twins]
        self.gap_weight = 1 / math.hypot(*(turbine.noise[twin] for twin in twins))

    @inlined
    def read(self, y: Measurements) -> None:
        """Take this sample's readings."""
        a, b = self.sensors[0], self.sensors[1]
        a.stillness.add(y[a.column], y[b.column])
        b.stillness.add(y[b.column], y[a.column])
        self.gap = or_zero((y[a.column] - y[b.column]) * self.gap_weight)


class FaultyServo(State):
    """One actuator fault, with each sensor's evidence for it."""

    servo: ServoModel
    signature: float
    """The innovation that this fault would leave, deg."""
    sums: list[CumulativeSum]


class Noise(State):
    """The evidence that a pitch sensor's noise has grown. It reads the residual's steps, so a mean does not count."""

    previous: float
    sum: CumulativeSum

    @inlined
    def add(self, error: float, shaken: bool) -> float:
        """Neighbouring steps share a sample, and the factor 2/3 allows for that."""
        power = min((error - self.previous) ** 2 / 2, LARGEST_POWER)
        self.sum.add(-math.inf if shaken else 2 / 3 * ((1 - 1 / NOISIER**2) / 2 * power - math.log(NOISIER)))
        self.previous = error
        return self.sum.total


class Blade(State):
    """A healthy and three faulty models of one actuator."""

    model: BladeModel
    faults: list[FaultyServo]
    noises: list[Noise]

    def __init__(self, turbine: Turbine, number: int) -> None:
        self.model, self.noises = BladeModel(turbine, number), [Noise()] * 2
        faulty = [replace(turbine, omega_n=w * turbine.omega_n, zeta=z * turbine.zeta) for w, z in FAULTY_SERVOS]
        self.faults = [FaultyServo(servo=ServoModel(each), sums=[CumulativeSum()] * 2) for each in faulty]

    @inlined
    def update(self, y: Measurements, command: float, pair: Pair) -> None:
        """A suspect's filter follows its twin's, so that its fault stays in view."""
        self.model.update(y, command)
        filters = self.model.filters
        for j in range(2):
            pair.sensors[j].error = or_zero(filters[j].innovation / pair.sensors[j].std)
        if pair.suspect != NEITHER and filters[1 - pair.suspect].samples > SETTLING:
            filters[pair.suspect].angle = filters[1 - pair.suspect].angle

    @inlined
    def servo_evidence(self, pair: Pair) -> tuple[float, float]:
        """Each sensor's log-likelihood ratio for the faulty model that the two favour most. A suspect's is 0."""
        first = second = 0.0
        for i in range(len(self.faults)):
            fault = self.faults[i]
            fault.servo.step(self.model.error)
            fault.signature = (1 - PITCH_GAIN) * fault.signature + fault.servo.move - self.model.servo.move
            for j in range(2):
                mean = fault.signature / pair.sensors[j].std
                fault.sums[j].add(-math.inf if pair.suspect == j else mean * (pair.sensors[j].error - mean / 2))
            if fault.sums[0].total + fault.sums[1].total > first + second:
                first, second = fault.sums[0].total, fault.sums[1].total
        return first, second

    @inlined
    def variance_index(self, pair: Pair, shaken: bool) -> float:
        """The first sensor's evidence of more noise, minus the second's; 0 while a faulty actuator shakes both."""
        return self.noises[0].add(pair.sensors[0].error, shaken) - self.noises[1].add(pair.sensors[1].error, shaken)


class Evidence(State):
    """Every estimator of a turbine."""

    pairs: list[Pair]
    blades: list[Blade]
    generator: GeneratorModel
    rotor: RotorSpeedFilter
    torque_std: float
    power_std: float
    converter: float
    """The measured torque minus the model's."""
    converter_shift: MeanShift

    def __init__(self, turbine: Turbine) -> None:
        self.pairs = [Pair(turbine, name) for name in PAIRS]
        self.blades = [Blade(turbine, number) for number in (1, 2, 3)]
        self.generator, self.rotor = GeneratorModel(turbine), RotorSpeedFilter(turbine)
        self.torque_std, self.power_std = turbine.noise["tau_g_m"], turbine.noise["P_g_m"]

    def update(self, y: Measurements, u: Commands) -> None:
        """Work out every residual. A generator speed sensor's is η·τ·ω − P."""
        for i in range(len(self.pairs)):
            self.pairs[i].read(y)
        for i in range(len(self.blades)):
            self.blades[i].update(y, u[i], self.pairs[i])
        model = self.generator
        model.update(y, u.tau_g_ref, self.pairs[GENERATOR].suspect)
        if model.settled:
            self.converter = or_zero((y.tau_g_m - model.torque) / self.torque_std)
            torque = model.efficiency * y.tau_g_m
            for j in range(2):
                sensor = self.pairs[GENERATOR].sensors[j]
                speed = y[sensor.column]
                variance = (torque * sensor.std) ** 2 + (model.efficiency * speed * self.torque_std) ** 2
                sensor.error = or_zero((torque * speed - y.P_g_m) / math.sqrt(variance + self.power_std**2))
        self.observe_rotor(y)

    def observe_rotor(self, y: Measurements) -> None:
        """Each rotor speed sensor against the estimate from the generator speed sensors that are in use."""
        pair, first, second = self.pairs[GENERATOR], y.omega_g_m1, y.omega_g_m2
        if pair.suspect != NEITHER:
            speed = first if pair.suspect else second
        elif math.isnan(first + second):
            speed = second if math.isnan(first) else first
        elif abs(pair.gap) > WIDE_GAP:
            speed = first if abs(first - self.rotor.x[1]) < abs(second - self.rotor.x[1]) else second
        else:
            speed = (first + second) / 2
        estimate = self.rotor.estimate(speed, y.tau_g_m if math.isfinite(y.tau_g_m) else self.generator.torque)
        for j in range(2):
            sensor = self.pairs[ROTOR].sensors[j]
            sensor.error = or_zero((y[sensor.column] - estimate) / sensor.std)
