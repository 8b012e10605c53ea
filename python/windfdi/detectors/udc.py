"""Up-down counters on redundancy, parity and Kalman residuals (Ozdemir, Seiler and Balas, 2011).

It assumes Gaussian white noise of the data sheet's size, and the nominal pitch, drivetrain and converter models.
It uses neither the rotor table nor the anemometer, and has no test for the drivetrain. See docs/methods/udc.md.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.counters import Counter, UpDown
from windfdi.detectors.parts.filters import MovingAverage, Sections, elliptic_lowpass, kalman_gain
from windfdi.detectors.parts.scheme import NEITHER, PAIRS, Scheme, fitted_with
from windfdi.errors import InputError, suggest
from windfdi.turbine import Turbine
from windfdi.turbine.linear import Servo, discretise
from windfdi.turbine.signals import ACTUATORS, DT, RATE, SENSORS, Commands, Floats, Measurements

FLAGS = (*SENSORS, *PAIRS, *ACTUATORS, "converter")
"""Each has a counter and a residual of the same name."""

AVERAGE = 40
"""Samples in the rotor speed's moving average, which its noise calls for."""
MEMORY = 10 * RATE
"""Samples for which a blamed sensor stays out of use after its pair agrees again."""
SETTLING = 2 * RATE
"""Samples that the Kalman filter and the ideal responses need from a cold start."""
TORQUE_RIPPLE = 0.01
"""How far the generator torque moves within a sample, as a share of rated."""
GUST = 0.02
"""How far the rotor torque's random walk goes in a sample, as a share of rated."""
MEGA = 1e6
"""The rotor torque is kept in MN·m, for the Riccati equation's sake."""


class Design(NamedTuple):
    """What `design` works out offline."""

    pitch: Floats
    """[A B] (2, 3) of an actuator."""
    elliptic: Floats
    """Second-order sections (3, 6)."""
    drivetrain: Floats
    """[A B] (4, 5): states rotor speed, generator speed, twist and rotor torque; input generator torque."""
    gains: Floats
    """Kalman gains (3, 3, 4, 2), by the number of rotor and generator speed sensors in use."""
    converter: float
    """The pole of the converter's lag."""
    steady: Floats
    """The drivetrain's steady state (4, 2) per unit of generator speed and torque."""
    counters: Mapping[str, Counter]
    """By flag."""


@functools.lru_cache(maxsize=16)
def design(turbine: Turbine, cutoff: float = 6.0) -> Design:
    """Models, filters and counters from the data sheet. `cutoff` is the elliptic filter's edge, rad/s."""
    std = {pair: max(turbine.noise[f"{pair}_m1"], turbine.noise[f"{pair}_m2"]) for pair in PAIRS}
    pitch = np.hstack(discretise(*turbine.pitch_model()))
    elliptic = elliptic_lowpass(cutoff)

    # Sensor noise n moves the blade too, so it reaches the actuator's residual as (1 − G)·n, and is then filtered.
    z = np.exp(1j * np.pi * (np.arange(4096) + 0.5) / 4096)
    servo = np.linalg.solve(z[:, None, None] * np.eye(2) - pitch[:, :2], pitch[:, 2:])[:, 0, 0]
    lowpass = np.prod([np.polyval(section[:3], z) / np.polyval(section[3:], z) for section in elliptic], axis=0)
    passed = math.sqrt(np.mean(np.abs((1 - servo) * lowpass) ** 2))

    # The benchmark's false-alarm rate of 1e-5 is shared by 19 flags, and the rule counts unbroken runs only, so each
    # counter is designed for far less. A filtered residual stays high for `hold` samples at a time.
    counters = {}
    for pair in PAIRS:
        gap = std[pair] * math.sqrt(2)
        if pair == "omega_r":
            counters[pair] = Counter.design(gap / math.sqrt(AVERAGE), p_up=5e-7, up=40, p_false_alarm=1e-9)
            own = Counter.design(std[pair] / math.sqrt(AVERAGE), p_up=5e-3, up=4, p_false_alarm=1e-9, hold=12)
        else:
            counters[pair] = Counter.design(gap, p_up=3e-3, up=8, p_false_alarm=1e-7)
            own = Counter.design(gap, p_up=1e-3, up=8, p_false_alarm=1e-5)
        counters |= {f"{pair}_m1": own, f"{pair}_m2": own}
    for blade, name in enumerate(ACTUATORS, 1):
        filtered = std[f"beta{blade}"] * passed / math.sqrt(2)
        counters[name] = Counter.design(filtered, p_up=5e-5, up=8, p_false_alarm=1e-9, hold=10)
    counters["converter"] = Counter.design(turbine.noise["tau_g_m"], p_up=1e-8, up=4, p_false_alarm=1e-5)

    drivetrain, gains = _design_kalman(turbine, std["omega_r"], std["omega_g"])
    shaft = np.array([turbine.shaft_torque(1, 0), turbine.shaft_torque(0, 1)])
    steady = np.array([[1 / turbine.N_g, 0], [1, 0], shaft / turbine.K_dt, shaft / MEGA])
    return Design(pitch, elliptic, drivetrain, gains, math.exp(-turbine.alpha_gc * DT), steady, counters)


def _design_kalman(turbine: Turbine, rotor_std: float, generator_std: float) -> tuple[Floats, Floats]:
    """The rotor torque is unknown, so it is a fourth state: a random walk, in MN·m."""
    a, b = turbine.drivetrain_model()
    a, b = discretise(np.block([[a, b[:, :1] * MEGA], [np.zeros((1, 4))]]), np.vstack([b[:, 1:], [0]]))
    rated_torque = turbine.rated_power / turbine.rated_speed
    # Within a sample the generator torque moves, so it is known less well than its sensor says.
    q = b @ b.T * (turbine.noise["tau_g_m"] ** 2 + (TORQUE_RIPPLE * rated_torque) ** 2)
    q[3, 3] = (GUST * rated_torque * turbine.N_g / MEGA) ** 2
    gains = np.zeros((3, 3, 4, 2))
    for used in np.ndindex(3, 3):
        if rows := [i for i in (0, 1) if used[i]]:
            r = np.diag([(rotor_std, generator_std)[i] ** 2 / used[i] for i in rows])
            gains[used][:, rows] = kalman_gain(a, np.eye(4)[rows], q, r)
    return np.hstack([a, b]), gains


class Sensor(State):
    """One of a pair, with the counter that blames it."""

    column: int
    """Among the measurements, the flags and the residuals."""
    counter: UpDown
    missing: bool
    reading: float
    """The last that was not NaN."""
    error: float
    """That reading minus a model's answer."""


class Pair(State):
    """Two sensors of one signal. Their gap detects a fault, and their own counters say which one to blame."""

    column: int
    """Among the flags and the residuals."""
    sensors: list[Sensor]
    gap: UpDown
    suspect: int = NEITHER
    doubt: int
    """Samples until both are trusted again."""

    def __init__(self, name: str, counters: Mapping[str, Counter]) -> None:
        self.column, self.gap = FLAGS.index(name), UpDown(counters[name])
        twins = (f"{name}_m1", f"{name}_m2")
        self.sensors = [Sensor(column=FLAGS.index(twin), counter=UpDown(counters[twin])) for twin in twins]

    @inlined
    def read(self, y: Measurements) -> None:
        """Take this sample's readings."""
        for j in range(2):
            sensor = self.sensors[j]
            sensor.missing = math.isnan(y[sensor.column])
            sensor.reading = sensor.reading if sensor.missing else y[sensor.column]

    @inlined
    def expect(self, first: float, second: float) -> None:
        """Take a model's answer for each sensor."""
        self.sensors[0].error = self.sensors[0].reading - first
        self.sensors[1].error = self.sensors[1].reading - second

    @inlined
    def compare(self, flags: Flags, residuals: Residuals) -> None:
        """Blame the sensor that is further off. A fault that the model shares between the two blames neither."""
        first, second = self.sensors[0], self.sensors[1]
        residuals[self.column] = gap = first.reading - second.reading
        residuals[first.column] = further = abs(first.error) - abs(second.error)
        residuals[second.column] = -further
        self.decide(abs(gap), further, -further, False, flags)

    @inlined
    def decide(self, gap: float, first: float, second: float, alone: bool, flags: Flags) -> None:
        """Step the three counters. With `alone`, a sensor's own counter needs no gap."""
        a, b = self.sensors[0], self.sensors[1]
        alarm = flags[self.column] = self.gap.trips(gap)
        one, other = a.counter.trips(first), b.counter.trips(second)
        alarm |= alone and (one or other)
        if alarm and one != other:
            self.suspect = 0 if one else 1
        if a.missing or b.missing:
            alarm, self.suspect = True, 0 if a.missing else 1
        self.doubt = MEMORY if alarm else max(self.doubt - 1, 0)
        if not self.doubt:
            self.suspect = NEITHER
        flags[a.column] = (alarm and self.suspect == 0) or a.missing
        flags[b.column] = (alarm and self.suspect == 1) or b.missing

    def trusted(self) -> tuple[int, float]:
        """How many sensors are in use, and their mean error."""
        if self.suspect == NEITHER:
            return 2, (self.sensors[0].error + self.sensors[1].error) / 2
        other = self.sensors[1 - self.suspect]
        return (0, 0.0) if other.missing else (1, other.error)


class Blade(State):
    """A pitch actuator and its two sensors, each with an ideal response and a filter on its error."""

    column: int
    """The actuator's, among the flags and the residuals."""
    pair: Pair
    ideal: list[Servo]
    filters: list[Sections]
    counter: UpDown
    blind: int
    """Samples until the models have settled, after a start or a double dropout."""

    def predict(self, reference: float) -> None:
        """The servo follows the mean of its sensors. So if one is right, the blade is driven by the reference plus
        that sensor's distance from the mean."""
        distance = (self.pair.sensors[0].reading - self.pair.sensors[1].reading) / 2
        self.ideal[0].step(reference + distance)
        self.ideal[1].step(reference - distance)

    def parity(self, starting: bool) -> float:
        """The filtered error of the sensors in use, scaled to the noise of two."""
        pair, a, b = self.pair, self.pair.sensors[0], self.pair.sensors[1]
        self.blind = SETTLING if starting or (a.missing and b.missing) else max(self.blind - 1, 0)
        first = self.filters[0].filter(0.0 if self.blind else a.error)
        second = self.filters[1].filter(0.0 if self.blind else b.error)
        if self.blind:
            return 0.0
        if not pair.doubt:
            return (first + second) / 2
        if pair.suspect == NEITHER:  # one is wrong, and it is not known which
            return (first if abs(first) < abs(second) else second) * math.sqrt(0.5)
        # The filter rings for half a minute, so the blamed sensor's must not keep its fault.
        self.filters[pair.suspect].delays = self.filters[1 - pair.suspect].delays
        return (first if pair.suspect else second) * math.sqrt(0.5)


class DrivetrainFilter(State):
    """A steady Kalman filter. `Design` has the shapes."""

    model: Floats
    gains: Floats
    steady: Floats
    x: Floats
    """Rotor speed, generator speed, twist and rotor torque."""

    def start(self, speed: float, torque: float) -> None:
        """Rest at a generator speed and torque."""
        for i in range(4):
            self.x[i] = self.steady[i, 0] * speed + self.steady[i, 1] * torque

    def predict(self, torque: float) -> None:
        """One sample on, under this generator torque."""
        m, x0, x1, x2, x3 = self.model, self.x[0], self.x[1], self.x[2], self.x[3]
        for i in range(3):
            self.x[i] = m[i, 0] * x0 + m[i, 1] * x1 + m[i, 2] * x2 + m[i, 3] * x3 + m[i, 4] * torque

    def update(self, rotor: Pair, generator: Pair) -> None:
        """Correct the state with the sensors that are in use."""
        (rotors, slow), (generators, fast) = rotor.trusted(), generator.trusted()
        for i in range(4):
            self.x[i] += self.gains[rotors, generators, i, 0] * slow + self.gains[rotors, generators, i, 1] * fast


class UpDownCounters(Scheme):
    """The `udc` scheme.

    Args:
        turbine: the data sheet.
        cutoff: the edge of the elliptic filter on the actuator residuals, rad/s.
        counters: counters by flag name, to replace the designed ones.
        sensitivity: divides every counter's tolerance.
    """

    name = "udc"
    flags = FLAGS
    # Only the rotor's sensors are blamed without their pair's alarm.
    adjustable = {flag: () if flag in SENSORS and "omega_r" not in flag else (flag,) for flag in FLAGS}  # noqa: RUF012

    blades: list[Blade]
    rotor: Pair
    rotor_errors: list[MovingAverage]
    generator: Pair
    drivetrain: DrivetrainFilter
    converter: UpDown
    converter_pole: float
    torque: float
    """The converter model's, N·m."""
    measured_torque: float
    """The last that was not NaN, N·m."""
    samples: int

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        cutoff: float = 6.0,
        counters: Mapping[str, Counter] | None = None,
        sensitivity: float = 1.0,
    ) -> None:
        if not 0.5 <= cutoff <= 100:
            raise InputError(f"udc: the cutoff must be from 0.5 to 100 rad/s, not {cutoff}.")
        designed = design(fitted_with(self.name, turbine), cutoff)
        for flag in counters or {}:
            if flag not in FLAGS:
                raise InputError(f"udc has no counter '{flag}'. {suggest(flag, FLAGS)}")
        self.design = d = designed._replace(counters={**designed.counters, **(counters or {})})
        self.thresholds = {flag: self.design.counters[flag].tolerance for flag in FLAGS}
        self.blades = [
            Blade(
                column=FLAGS.index(actuator),
                pair=Pair(pair, d.counters),
                ideal=[Servo(model=d.pitch)] * 2,
                filters=[Sections(d.elliptic)] * 2,
                counter=UpDown(d.counters[actuator]),
            )
            for actuator, pair in zip(ACTUATORS, PAIRS, strict=False)
        ]
        self.rotor, self.generator = Pair("omega_r", d.counters), Pair("omega_g", d.counters)
        self.rotor_errors = [MovingAverage(AVERAGE)] * 2
        self.drivetrain = DrivetrainFilter(model=d.drivetrain, gains=d.gains, steady=d.steady, x=np.zeros(4))
        self.converter, self.converter_pole = UpDown(d.counters["converter"]), d.converter
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        pairs = [*(blade.pair for blade in self.blades), self.rotor, self.generator]
        counters = [sensor.counter for pair in pairs for sensor in pair.sensors] + [pair.gap for pair in pairs]
        counters += [*(blade.counter for blade in self.blades), self.converter]
        counters[FLAGS.index(name)].tolerance *= factor
        self._show_scaled(factor, name)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        starting = not self.samples
        self.samples += 1
        for i in range(3):
            blade, pair = self.blades[i], self.blades[i].pair
            blade.predict(u[i])
            pair.read(y)
            if starting:
                for j in range(2):
                    blade.ideal[j].angle, blade.ideal[j].rate = pair.sensors[j].reading, 0.0
            pair.expect(blade.ideal[0].angle, blade.ideal[1].angle)
            pair.compare(flags, residuals)
            residuals[blade.column] = parity = blade.parity(starting)
            flags[blade.column] = blade.counter.trips(abs(parity))

        rotor, generator, drivetrain = self.rotor, self.generator, self.drivetrain
        rotor.read(y)
        generator.read(y)
        torque = self.measured_torque if math.isnan(y.tau_g_m) else y.tau_g_m
        if starting:
            self.torque = torque
            drivetrain.start(max(generator.sensors[0].reading, generator.sensors[1].reading), torque)
        else:
            drivetrain.predict((self.measured_torque + torque) / 2)
            if not math.isnan(u.tau_g_ref):
                self.torque = self.converter_pole * self.torque + (1 - self.converter_pole) * u.tau_g_ref
        self.measured_torque = torque
        generator.expect(drivetrain.x[1], drivetrain.x[1])
        generator.compare(flags, residuals)
        rotor.expect(drivetrain.x[0], drivetrain.x[0])
        self.judge_rotor(flags, residuals)
        drivetrain.update(rotor, generator)

        residuals.converter = y.tau_g_m - self.torque
        flags.converter = self.converter.trips(abs(residuals.converter))

    def judge_rotor(self, flags: Flags, residuals: Residuals) -> None:
        """The rotor's sensors are judged by the generator's, while it is known which of those to trust."""
        first = self.rotor_errors[0].add(self.rotor.sensors[0].error)
        second = self.rotor_errors[1].add(self.rotor.sensors[1].error)
        residuals.omega_r = first - second
        if self.samples > SETTLING and (self.generator.suspect != NEITHER or not self.generator.doubt):
            residuals.omega_r_m1, residuals.omega_r_m2 = first, second
        self.rotor.decide(abs(residuals.omega_r), abs(residuals.omega_r_m1), abs(residuals.omega_r_m2), True, flags)
