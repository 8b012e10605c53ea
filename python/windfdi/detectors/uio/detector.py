"""Unknown-input observers, whose residuals ignore the wind: chapters 4 and 5 of the thesis.

It assumes Gaussian white noise of the data sheet's size, and the nominal pitch, drivetrain and converter models.
The rotor torque is the unknown input, so it uses neither the rotor table nor the anemometer. See docs/methods/uio.md.
"""

import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.counters import Counter, UpDown
from windfdi.detectors.parts.scheme import PAIRS, Scheme, fitted_with
from windfdi.detectors.uio.decoupling import Observer, design_observer
from windfdi.errors import InputError
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import ACTUATORS, DT, GROUPS, RATE, SENSORS, Commands, Floats, Measurements

POLES = (-10.0, -18.0, -12.0, -16.0)
"""The thesis's, 1/s, in the order of its observer's states: pitch, generator speed, twist, pitch rate."""

_PITCH_SENSORS = SENSORS[:6]
_CHOICES = {f"omega_r_m{i}_omega_g_m{j}": (f"omega_r_m{i}", f"omega_g_m{j}") for i in (1, 2) for j in (1, 2)}
"""The drivetrain has an observer for each choice of a rotor and a generator speed sensor."""

FLAGS = (*SENSORS, *PAIRS, *ACTUATORS, "converter", "any")
RESIDUALS = (*_PITCH_SENSORS, *_CHOICES, "converter", *(f"{pair}_gap" for pair in PAIRS), *ACTUATORS)

_PITCH_CUTOFF, _CUTOFF = 4.0, 1.0
"""The double pole that smooths the pitch residuals, if the servo is that fast, and the others; rad/s."""
_OBSERVER_SETTLING, _FILTER_SETTLING = 15, 8
"""Time constants after which a cold start's error is far below the noise: a speed's is large, a filter's small."""
_HOLD = RATE // 2
"""Samples for which an alarm outlasts its cause."""
_TINY = 1e-30
"""Keeps what decays from becoming subnormal, which is slow."""
_CIRCLE = np.exp(1j * np.pi * (np.arange(4096) + 0.5) / 4096)
"""The values of z at which a residual's noise is summed."""
_NOBODY, _FIRST, _SECOND, _UNKNOWN = range(4)
"""Which sensor of a blade is blamed. Both at once are the sum: it cannot be told."""


class Generator(State):
    """An observer's first two states and first residual, whose L1 picks the first. The rest feeds into neither."""

    a: Floats
    b: Floats
    """[B̂ H]: from the outputs, and then the input."""
    l2: Floats
    z: Floats

    def __init__(self, o: Observer) -> None:
        self.a, self.b, self.l2 = o.A_hat[:2, :2], np.hstack([o.B_hat, o.H])[:2], o.L2[:1]
        self.z = np.zeros(2)

    @inlined
    def predict(self, signals: tuple[float, ...]) -> None:
        """Step from the last sample's outputs and input."""
        z0, z1 = self.z[0], self.z[1]
        for i in range(2):
            self.z[i] = self.a[i, 0] * z0 + self.a[i, 1] * z1 + _dot(self.b, i, signals)

    @inlined
    def residual(self, outputs: tuple[float, ...]) -> float:
        """For this sample's outputs."""
        return float(self.z[0]) + _dot(self.l2, 0, outputs)

    def response(self) -> NDArray[np.complex128]:
        """From each output to the residual (frequencies, outputs). Python only."""
        states = np.linalg.solve(_CIRCLE[:, None, None] * np.eye(2) - self.a, self.b[None, :, :-1])
        return np.asarray(states[:, 0] + self.l2[0])


@inlined
def _dot(matrix: Floats, row: int, values: tuple[float, ...]) -> float:
    total: float = matrix[row, 0] * values[0]
    for j in range(1, len(values)):
        total += matrix[row, j] * values[j]
    return total


class Noise(NamedTuple):
    """What the sensors' noise does to a residual."""

    raw: float
    """Its standard deviation."""
    smoothing: float
    """The share of the way that each stage of its low-pass filter moves in a sample."""
    smooth: float
    """Its standard deviation after that filter."""


class Design(NamedTuple):
    """What `design` works out offline."""

    pitch: Generator
    """Of a blade: from its angle and its drive."""
    speed: Generator
    """Of the drivetrain: from the two speeds, the generator torque and its reference."""
    rest: Floats
    """That observer's steady state (2, 2) per unit of generator speed and torque."""
    settling: float
    """Samples that the observers need from a cold start."""
    pitch_settling: float
    """And the smoothed pitch residuals."""
    noise: Mapping[str, Noise]
    """By residual."""


@functools.lru_cache(maxsize=16)
def design(turbine: Turbine, poles: tuple[float, ...] = POLES) -> Design:
    """The observers, designed on the sampled models so that sampling leaves no residual, and their noise."""
    angle, generator_speed, twist, rate = np.exp(np.array(poles) * DT)
    servo = discretise(*turbine.pitch_model())
    pitch = Generator(design_observer(*servo, [1, 0], None, [angle, rate], discrete=True))

    # The generator torque moves within a sample, so the converter is a fourth state of the drivetrain.
    a, b = turbine.drivetrain_model()
    a = np.block([[a, b[:, 1:]], [np.zeros(3), -turbine.alpha_gc]])
    a, b = discretise(a, scipy.linalg.block_diag(b[:, :1], [turbine.alpha_gc]))
    lag = math.exp(-turbine.alpha_gc * DT)
    observer = design_observer(a, b[:, 1], np.eye(4)[[0, 1, 3]], b[:, 0], [generator_speed, twist, lag], discrete=True)
    shaft = np.array([turbine.shaft_torque(1, 0), turbine.shaft_torque(0, 1)])
    rest = observer.T[:2] @ np.array([[1 / turbine.N_g, 0], [1, 0], shaft / turbine.K_dt, [0, 1]])
    speed = Generator(observer)

    def noise(spectrum: Floats | float, cutoff: float = _CUTOFF) -> Noise:
        smoothing = 1 - math.exp(-DT * cutoff)
        lowpass = np.abs(smoothing / (1 - (1 - smoothing) / _CIRCLE)) ** 4
        return Noise(math.sqrt(np.mean(spectrum)), smoothing, math.sqrt(np.mean(spectrum * lowpass)))

    # A pitch sensor's noise n moves the blade too, so it reaches the observer as (1 − G)·n.
    followed = np.linalg.solve(_CIRCLE[:, None, None] * np.eye(2) - servo[0], servo[1][None])[:, 0, 0]
    moved, through = np.abs(pitch.response()[:, 0] * (1 - followed)) ** 2, np.abs(speed.response()) ** 2
    variance, cutoff = {name: std**2 for name, std in turbine.noise.items()}, min(_PITCH_CUTOFF, turbine.omega_n)
    noises = {name: noise(moved * variance[name], cutoff) for name in _PITCH_SENSORS}
    noises |= {name: noise(through @ [variance[x] for x in (*used, "tau_g_m")]) for name, used in _CHOICES.items()}
    noises["converter"] = noise(variance["tau_g_m"])
    noises |= {f"{pair}_gap": noise(variance[f"{pair}_m1"] + variance[f"{pair}_m2"]) for pair in PAIRS}
    settling = RATE * (_OBSERVER_SETTLING / -max(poles))
    return Design(pitch, speed, rest, settling, max(settling, RATE * (_FILTER_SETTLING / cutoff)), noises)


class Test(State):
    """A residual is in alarm if two samples exceed its threshold, or if it does after a double low-pass pole."""

    column: int
    """Among the residuals."""
    limit: float
    smooth_limit: float
    smoothing: float
    whole: bool
    """Whether the filter takes the residual during an abrupt alarm too. A large fault would take long to leave it, so
    only the pitch residuals do, whose smoothed values test the actuator."""
    between: float
    smooth: float
    abrupt: int
    slow: int
    """Counters that go up by _HOLD above the two limits, and down by 1 otherwise."""
    alarm: bool

    def __init__(self, name: str, d: Design, sigmas: float) -> None:
        noise, self.column, self.whole = d.noise[name], RESIDUALS.index(name), name in _PITCH_SENSORS
        self.limit, self.smooth_limit, self.smoothing = sigmas * noise.raw, sigmas * noise.smooth, noise.smoothing

    @inlined
    def take(self, residual: float, settled: bool, residuals: Residuals) -> bool:
        """Show and test one sample, and return `alarm`. The smoothed value counts only once it has `settled`."""
        residuals[self.column] = residual
        self.abrupt = min(self.abrupt + _HOLD, 2 * _HOLD) if abs(residual) > self.limit else max(self.abrupt - 1, 0)
        abrupt = self.abrupt > _HOLD
        self.between += self.smoothing * ((0.0 if abrupt and not self.whole else residual) - self.between) + _TINY
        self.smooth += self.smoothing * (self.between - self.smooth)
        self.slow = _HOLD if settled and abs(self.smooth) > self.smooth_limit else max(self.slow - 1, 0)
        self.alarm = abrupt | (self.slow > 0)
        return self.alarm


class Pair(State):
    """Two sensors of one signal, and the test of their gap."""

    first: int
    second: int
    """Their columns among the measurements and the flags."""
    flag: int
    readings: Floats
    """With a stand-in for each NaN."""
    gap: Test

    def __init__(self, name: str, d: Design, sigmas: float) -> None:
        self.first, self.second, self.flag = (FLAGS.index(name + suffix) for suffix in ("_m1", "_m2", ""))
        self.readings, self.gap = np.zeros(2), Test(f"{name}_gap", d, sigmas)

    @inlined
    def read(self, y: Measurements, borrow: bool, flags: Flags, residuals: Residuals) -> bool:
        """Tell whether both read NaN. One that does is blamed, and holds or may `borrow` its twin's reading."""
        first, second = y[self.first], y[self.second]
        flags[self.first], flags[self.second] = math.isnan(first), math.isnan(second)
        if borrow:
            first, second = second if math.isnan(first) else first, first if math.isnan(second) else second
        self.readings[0] = self.readings[0] if math.isnan(first) else first
        self.readings[1] = self.readings[1] if math.isnan(second) else second
        flags[self.flag] = self.gap.take(self.readings[0] - self.readings[1], True, residuals)
        return math.isnan(first) and math.isnan(second)

    @inlined
    def blame(self, first: bool, second: bool, flags: Flags) -> None:
        """Raise the sensors' flags."""
        flags[self.first] |= first
        flags[self.second] |= second


class Blade(State):
    """A pitch actuator, with an observer for each of its sensors."""

    flag: int
    column: int
    """The actuator's, among the flags and among the residuals."""
    pair: Pair
    observers: list[Generator]
    tests: list[Test]
    actuator: UpDown
    suspect: int
    settling: float
    blind: float
    """Samples until the smoothed residuals can be trusted."""

    def __init__(self, number: int, d: Design, sigmas: float) -> None:
        self.flag, self.column = FLAGS.index(f"pitch{number}"), RESIDUALS.index(f"pitch{number}")
        self.pair, self.observers = Pair(f"beta{number}", d, sigmas), [d.pitch] * 2
        self.tests = [Test(f"beta{number}_m{j}", d, sigmas) for j in (1, 2)]
        # It is blamed on two sensors' independent residuals at once, which is as rare at 1/√2 of the size.
        limit = max(test.smooth_limit for test in self.tests) * math.sqrt(0.5)
        self.actuator = UpDown(Counter(limit, up=_HOLD, limit=0, upper=_HOLD))
        self.settling = self.blind = d.pitch_settling

    def update(self, starting: bool, reference: float, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """A sensor is blamed if only its observer is in alarm when the gap opens. The servo soon splits a sensor's
        error between the two, so that verdict stands while the gap lasts."""
        pair, readings = self.pair, self.pair.readings
        for j in range(2):  # the servo follows the mean: if this sensor is right, that adds half their gap to the drive
            self.observers[j].predict((readings[j], reference + (readings[j] - readings[1 - j]) / 2))
        if pair.read(y, False, flags, residuals):  # the servo holds a lost reading too
            self.blind = 2 * self.settling
        if math.isnan(reference):
            starting, self.blind = True, max(self.blind, self.settling)
        for j in range(2):
            if starting:
                self.observers[j].z[0], self.observers[j].z[1] = readings[j], 0.0
            self.tests[j].take(self.observers[j].residual((readings[j],)), not self.blind, residuals)

        a, b = self.tests[0], self.tests[1]
        if not pair.gap.alarm:
            self.suspect = _NOBODY
        elif self.suspect == _NOBODY:
            self.suspect = _UNKNOWN if self.actuator.value else _FIRST * a.alarm + _SECOND * b.alarm
        pair.blame(self.suspect == _FIRST, self.suspect == _SECOND, flags)

        self.blind = max(self.blind - 1, 0.0)
        smaller = 0.0 if self.blind else a.smooth if abs(a.smooth) < abs(b.smooth) else b.smooth
        residuals[self.column], flags[self.flag] = smaller, self.actuator.trips(abs(smaller))


class UnknownInputObserver(Scheme):
    """The `uio` scheme.

    Args:
        turbine: the data sheet.
        poles: four poles, 1/s. The first and last are the pitch observers'; the other two are the drivetrain's.
        sigmas: the thresholds, in standard deviations of each residual's noise.
        sensitivity: divides every threshold.
    """

    name = "uio"
    flags = FLAGS
    adjustable = {  # noqa: RUF012
        **{flag: (flag,) for flag in (*PAIRS, *ACTUATORS, "converter")},
        "speeds": (*GROUPS["omega_r"], *GROUPS["omega_g"], "any"),
    }

    blades: list[Blade]
    rotor: Pair
    generator: Pair
    observers: list[Generator]
    tests: list[Test]
    """Both in the order of _CHOICES."""
    rest: Floats
    converter: Test
    converter_pole: float
    torque: float
    """The converter model's, N·m."""
    measured_torque: float
    """With the model's as a stand-in for a NaN."""
    settling: float
    blind: float
    """Samples until the drivetrain's observers can be trusted."""
    samples: int

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        poles: Sequence[float] = POLES,
        sigmas: float = 5.5,
        sensitivity: float = 1.0,
    ) -> None:
        given = tuple(poles) if isinstance(poles, list | tuple | np.ndarray) else ()
        if len(given) != 4 or not all(isinstance(p, numbers.Real) and -300 <= float(p) <= -0.3 for p in given):
            raise InputError(f"uio: the poles must be four numbers from -300 to -0.3 1/s, not {poles!r}.")
        if not isinstance(sigmas, int | float) or not 0 < sigmas < math.inf:
            raise InputError(f"uio: sigmas must be a number above 0, not {sigmas!r}.")
        turbine = fitted_with(self.name, turbine)
        d = design(turbine, tuple(map(float, given)))
        self.blades = [Blade(number, d, sigmas) for number in (1, 2, 3)]
        self.rotor, self.generator = Pair("omega_r", d, sigmas), Pair("omega_g", d, sigmas)
        self.observers, self.tests = [d.speed] * len(_CHOICES), [Test(name, d, sigmas) for name in _CHOICES]
        self.converter, self.converter_pole = Test("converter", d, sigmas), math.exp(-turbine.alpha_gc * DT)
        self.rest, self.settling, self.blind = d.rest, d.settling, d.settling
        self.thresholds = {name: sigmas * noise.raw for name, noise in d.noise.items()}
        self.thresholds |= {RESIDUALS[blade.column]: blade.actuator.tolerance for blade in self.blades}
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        """A blade's observers have two limits: the raw one goes with its sensors' gap, the smooth with its actuator."""
        raw: list[Test] = []
        if name in ACTUATORS:
            blade = self.blades[ACTUATORS.index(name)]
            blade.actuator.tolerance *= factor
            smooth = list(blade.tests)
        elif name in PAIRS:
            place = PAIRS.index(name)
            smooth = [[*(blade.pair for blade in self.blades), self.rotor, self.generator][place].gap]
            raw = [*smooth, *(self.blades[place].tests if place < len(self.blades) else ())]
        else:
            raw = smooth = list(self.tests) if name == "speeds" else [self.converter]
        for test in raw:
            test.limit *= factor
        for test in smooth:
            test.smooth_limit *= factor
        self._show_scaled(factor, name, *(RESIDUALS[test.column] for test in raw))

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        starting = not self.samples
        self.samples += 1
        for i in range(3):
            self.blades[i].update(starting, u[i], y, flags, residuals)

        rotor, generator = self.rotor.readings, self.generator.readings
        for k in range(4):
            self.observers[k].predict((rotor[k // 2], generator[k % 2], self.measured_torque, u.tau_g_ref))
        self.torque = self.converter_pole * self.torque + (1 - self.converter_pole) * u.tau_g_ref
        if math.isnan(u.tau_g_ref):
            starting, self.blind, self.torque = True, self.settling, self.measured_torque
        elif starting:
            self.torque = u.tau_g_ref
        if starting and not math.isnan(y.tau_g_m):
            self.torque = y.tau_g_m
        self.measured_torque = self.torque if math.isnan(y.tau_g_m) else y.tau_g_m
        error = self.torque - self.measured_torque if self.samples > self.settling else 0.0
        flags.converter = self.converter.take(error, True, residuals)

        if self.rotor.read(y, True, flags, residuals) | self.generator.read(y, True, flags, residuals):
            self.blind = self.settling
        self.blind = max(self.blind - 1, 0.0)
        for k in range(4):
            observer = self.observers[k]
            if starting:
                for i in range(2):
                    observer.z[i] = _dot(self.rest, i, (generator[k % 2], self.torque))
            self.tests[k].take(
                0.0 if self.blind else observer.residual((rotor[k // 2], generator[k % 2])), True, residuals
            )
        self.isolate_speeds(flags)

    def isolate_speeds(self, flags: Flags) -> None:
        """Blame a sensor if both observers that read it are in alarm, and one that does without it is not."""
        r1_g1, r1_g2, r2_g1, r2_g2 = self.tests[0].alarm, self.tests[1].alarm, self.tests[2].alarm, self.tests[3].alarm
        flags.any = r1_g1 and r1_g2 and r2_g1 and r2_g2
        if not flags.any:
            self.rotor.blame(r1_g1 and r1_g2, r2_g1 and r2_g2, flags)
            if self.generator.gap.alarm:
                self.generator.blame(r1_g1 and r2_g1, r1_g2 and r2_g2, flags)
