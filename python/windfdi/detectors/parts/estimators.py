"""Estimators of a blade's angle, the generator's torque and efficiency, and the rotor speed."""

import functools
import math

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.parts.decisions import or_zero
from windfdi.detectors.parts.filters import kalman_gain
from windfdi.detectors.parts.scheme import NEITHER
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import DT, MEASUREMENTS, Floats, Measurements

SETTLING = 150
"""Samples that an estimator needs from a cold start."""
PITCH_GAIN = 0.015
"""The Kalman gain on the angle. The servo's input is known exactly, so this only has to forget old errors."""
STARTING_GAIN = 0.03
"""The least gain while it settles, since the blade's rate at the start is unknown."""
MEANINGFUL = 20
"""Standard deviations of its noise that a reading must have before it is divided by."""


class ServoModel(State):
    """How far a pitch servo moves in a sample, given the error that it sees."""

    model: Floats
    """From the rate and the error to the move and the next rate."""
    rate: float
    """deg/s"""
    move: float
    """deg"""

    def __init__(self, turbine: Turbine) -> None:
        self.model = np.hstack(discretise(*turbine.pitch_model()))[:, 1:]

    @inlined
    def step(self, error: float) -> None:
        """One sample on."""
        self.move = self.model[0, 0] * self.rate + self.model[0, 1] * error
        self.rate = self.model[1, 0] * self.rate + self.model[1, 1] * error


class AngleFilter(State):
    """A Kalman filter of a blade's angle, which one sensor alone corrects. Angles are in deg."""

    column: int
    """The sensor's."""
    reading: float
    """The last that was not NaN."""
    angle: float
    innovation: float
    """The reading minus its prediction; NaN without a reading, and until the filter has settled."""
    samples: int

    @inlined
    def update(self, move: float, reading: float) -> None:
        """Predict by the servo's move, and correct by the reading."""
        self.angle += move
        self.innovation = math.nan
        if math.isfinite(reading):
            self.reading = reading
            self.samples += 1
            if self.samples > SETTLING:
                self.innovation = reading - self.angle
                self.angle += PITCH_GAIN * self.innovation
            else:
                self.angle += max(1 / self.samples, STARTING_GAIN) * (reading - self.angle)


class BladeModel(State):
    """A healthy servo, and a filter for each of its sensors.

    A servo acts on the command minus the mean of its two sensors, right or wrong. That error is a known input, so the
    model follows the real blade through sensor noise and sensor faults.
    """

    servo: ServoModel
    filters: list[AngleFilter]
    command: float
    """The last that was not NaN, deg."""
    error: float
    """What the servo saw during the last sample, deg."""
    started: bool

    def __init__(self, turbine: Turbine, blade: int) -> None:
        self.servo = ServoModel(turbine)
        self.filters = [AngleFilter(column=MEASUREMENTS.index(f"beta{blade}_m{j}")) for j in (1, 2)]

    @inlined
    def update(self, y: Measurements, command: float) -> None:
        """One sample."""
        self.command = command if math.isfinite(command) else self.command
        if self.started:
            self.error = self.command - (self.filters[0].reading + self.filters[1].reading) / 2
        self.started = True
        self.servo.step(self.error)
        for j in range(2):
            self.filters[j].update(self.servo.move, y[self.filters[j].column])


class GeneratorModel(State):
    """The converter's lag, and the generator's efficiency, which on a real one changes with the load."""

    FIRST_WEIGHT, LAST_WEIGHT = 10, 500
    """The samples that the efficiency is a mean of: the data sheet counts as the first, and then it follows in 5 s."""
    GAP_LIMIT, MEAN_GAP_LIMIT, GAP_MEMORY = 4.0, 0.3, 50
    """The speed is not trusted if its sensors differ by this many deviations, at once or over so many samples."""
    PLAUSIBLE = 0.5
    """How far from 1 an efficiency may be, and count."""

    pole: float
    command: float
    """The last that was not NaN, N·m."""
    torque: float
    """N·m"""
    samples: int
    efficiency: float
    weight: int = FIRST_WEIGHT
    least_torque: float
    gap_weight: float
    gap: float
    """Between the speed sensors, in its standard deviations."""
    mean_gap: float
    speeds: Floats
    """This and the next two are the last sample's readings, NaN or not."""
    measured_torque: float
    power: float

    def __init__(self, turbine: Turbine) -> None:
        self.pole, self.efficiency, self.speeds = math.exp(-turbine.alpha_gc * DT), turbine.eta_g, np.zeros(2)
        self.least_torque = MEANINGFUL * turbine.noise["tau_g_m"]
        self.gap_weight = 1 / math.hypot(turbine.noise["omega_g_m1"], turbine.noise["omega_g_m2"])

    @property
    def settled(self) -> bool:
        """Whether `torque` and `efficiency` can be used."""
        return self.samples > SETTLING

    def update(self, y: Measurements, command: float, suspect: int) -> None:
        """One sample. `suspect` is the speed sensor that was found wrong at the last one, or NEITHER."""
        self.command = command if math.isfinite(command) else self.command
        self.torque = self.pole * self.torque + (1 - self.pole) * self.command
        self.samples += 1

        self.mean_gap += (self.gap - self.mean_gap) / self.GAP_MEMORY
        agree = abs(self.gap) <= self.GAP_LIMIT and abs(self.mean_gap) <= self.MEAN_GAP_LIMIT
        speed = (self.speeds[0] + self.speeds[1]) / 2 if suspect == NEITHER else self.speeds[1 - suspect]
        if (agree or suspect != NEITHER) and self.measured_torque > self.least_torque:
            ratio = self.power / (self.measured_torque * speed)
            if abs(ratio - 1) < self.PLAUSIBLE:
                self.weight = min(self.weight + 1, self.LAST_WEIGHT)
                self.efficiency += (ratio - self.efficiency) / self.weight

        self.speeds[0], self.speeds[1] = y.omega_g_m1, y.omega_g_m2
        self.measured_torque, self.power = y.tau_g_m, y.P_g_m
        self.gap = or_zero((y.omega_g_m1 - y.omega_g_m2) * self.gap_weight)


TORQUE_STEP = 0.02
"""How far the rotor's and the generator's torque may move in a sample, as a share of rated."""
SPEED_FLOOR = 0.002
"""The least noise that the generator speed is taken to have, as a share of rated: one from the power has that much."""


@functools.lru_cache(maxsize=16)
def _design_drivetrain(turbine: Turbine) -> tuple[Floats, Floats, Floats]:
    """The rotor torque is a fourth state: a random walk, in units of its rated value."""
    rated = turbine.rated_power / turbine.rated_speed
    unit = rated * turbine.N_g
    a, b = turbine.drivetrain_model()
    a, b = discretise(np.block([[a, b[:, :1] * unit], [np.zeros((1, 4))]]), np.vstack([b[:, 1:], [0]]))
    q = b @ b.T * (turbine.noise["tau_g_m"] ** 2 + (TORQUE_STEP * rated) ** 2) + np.diag([0, 0, 0, TORQUE_STEP**2])
    r = np.array([[max(turbine.noise["omega_g_m1"], SPEED_FLOOR * turbine.rated_speed) ** 2]])
    shaft = np.array([turbine.shaft_torque(1, 0), turbine.shaft_torque(0, 1)])
    steady = np.array([[1 / turbine.N_g, 0], [1, 0], shaft / turbine.K_dt, shaft / unit])
    return np.hstack([a, b]), kalman_gain(a, np.eye(4)[1:2], q, r)[:, 0], steady


class RotorSpeedFilter(State):
    """A Kalman filter of the drivetrain, which reads only the generator's speed and torque."""

    model: Floats
    """[A B]"""
    gain: Floats
    steady: Floats
    """The state at rest, per unit of generator speed and torque."""
    x: Floats
    """Rotor speed, generator speed, twist and rotor torque."""
    torque: float
    """The last sample's, N·m."""
    samples: int

    def __init__(self, turbine: Turbine) -> None:
        self.model, self.gain, self.steady = _design_drivetrain(turbine)
        self.x = np.zeros(4)

    def estimate(self, speed: float, torque: float) -> float:
        """One sample. The rotor speed is NaN until the filter has settled, and a NaN starts it again."""
        if not math.isfinite(speed + torque):
            self.samples = 0
            return math.nan
        m, x0, x1, x2, x3, mean = self.model, self.x[0], self.x[1], self.x[2], self.x[3], (self.torque + torque) / 2
        for i in range(4):
            if self.samples:
                self.x[i] = m[i, 0] * x0 + m[i, 1] * x1 + m[i, 2] * x2 + m[i, 3] * x3 + m[i, 4] * mean
            else:
                self.x[i] = self.steady[i, 0] * speed + self.steady[i, 1] * torque
        innovation = speed - self.x[1]
        for i in range(4):
            self.x[i] += self.gain[i] * innovation
        self.torque = torque
        self.samples += 1
        return float(self.x[0]) if self.samples > SETTLING else math.nan
