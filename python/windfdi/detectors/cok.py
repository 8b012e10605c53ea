"""A diagnostic observer and Kalman filters, with two statistical tests and a decision table, after Chen et al. (2011).

Every residual is unit white noise on a healthy turbine. A generalised likelihood ratio tests its mean, and a cumulative
index its variance; neither knows a fault's size. It assumes Gaussian white noise of the data sheet's size and the
nominal linear models. It uses neither the rotor table nor the anemometer. See docs/methods/cok.md.
"""

import functools
import math

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.decisions import exceeds, least, or_zero
from windfdi.detectors.parts.filters import MovingAverage, kalman_gain
from windfdi.detectors.parts.option_checks import check_range
from windfdi.detectors.parts.scheme import NEITHER, PAIRS, Scheme, fitted_with
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import ACTUATORS, GROUPS, RATE, SENSORS, Commands, Floats, Measurements

FLAGS = (*SENSORS, *PAIRS, *ACTUATORS, "converter")
TESTS = (*FLAGS, *(f"{name}_variance" for name in SENSORS if name.startswith("beta")))

SETTLING = 2 * RATE
"""Samples that a filter needs from a cold start."""
DRIFT = 0.03
"""The Kalman filters' process noise in a sample, as a share of the sensor's. They then forget an error in 0.3 s."""
TORQUE_RIPPLE = 0.01
"""The observer's: how far the generator torque moves within a sample, as a share of rated."""
RICCATI_STEPS = 200
"""Enough for the observer's gain to settle."""

ONSETS = (1, 4, 16, 64)
"""The samples since a change that the likelihood ratio is maximised over. The last must be a power of two."""
LARGEST = 1000.0
"""Where a residual saturates, so that a wild reading leaves no rounding error in the sums."""
WINDOW = 10 * RATE
"""Of the variance index. The original found a stuck pitch sensor after 10.2 to 10.3 s, wherever it stuck."""
BATCH = 10
"""Samples between two updates of that index."""
LARGEST_POWER = 16.0
"""Where a squared step saturates, so that one jump is not taken for noise."""
SILENT, ALIVE = 0.1, 0.5
"""A sensor is stuck if its index is under the first while its twin's is over the second. Rounding lowers both."""


class KalmanFilter(State):
    """A steady Kalman filter of two states, of which the first is measured, with one input."""

    model: Floats
    """[A B K]"""
    std: float
    """The innovation's."""
    first: float
    second: float
    samples: int

    def __init__(self, a: Floats, b: Floats, noise: float) -> None:
        gain = kalman_gain(a, np.eye(2)[:1], np.diag([DRIFT**2, 0]), np.eye(1))
        self.model, self.std = np.hstack([a, b, gain]), noise / math.sqrt(1 - gain[0, 0])

    @inlined
    def residual(self, reading: float, drive: float) -> float:
        """The innovation, given the last sample's input. It is NaN while settling, and a NaN starts it again."""
        if not math.isfinite(reading + drive):
            self.samples = 0
            return math.nan
        m, first, second = self.model, self.first, self.second
        predicted = m[0, 0] * first + m[0, 1] * second + m[0, 2] * drive if self.samples else reading
        self.first = predicted + m[0, 3] * (reading - predicted)
        self.second = m[1, 0] * first + m[1, 1] * second + m[1, 2] * drive + m[1, 3] * (reading - predicted)
        self.samples += 1
        return (reading - predicted) / self.std if self.samples > SETTLING else math.nan


@functools.lru_cache(maxsize=64)
def design(turbine: Turbine, rotor_std: float, generator_std: float) -> tuple[Floats, Floats, Floats]:
    """[A B], L and v of x⁻ = A·x + B·τ_g, x = x⁻ + L·(y − C·x⁻) and the residual v·(y − C·x⁻).

    With E the rotor torque's column, L·C·E = E and v·C·E = 0, so the wind reaches neither the error nor the residual.
    Among such gains, L gives the least variance (Kitanidis's filter), and v scales that to 1.
    """
    a, inputs = discretise(*turbine.drivetrain_model())
    e, b, c = inputs[:, :1] / inputs[0, 0], inputs[:, 1:], np.eye(3)[:2]
    q = b @ b.T * (turbine.noise["tau_g_m"] ** 2 + (TORQUE_RIPPLE * turbine.rated_power / turbine.rated_speed) ** 2)
    f, r, p = c @ e, np.diag([rotor_std**2, generator_std**2]), q
    for _ in range(RICCATI_STEPS):
        s = c @ p @ c.T + r
        inverse = np.linalg.inv(s)
        kalman = p @ c.T @ inverse
        gain = kalman + (e - kalman @ f) @ f.T @ inverse / (f.T @ inverse @ f)
        rest = np.eye(3) - gain @ c
        p = a @ (rest @ p @ rest.T + gain @ r @ gain.T) @ a.T + q
    v = np.array([-f[1, 0], f[0, 0]])
    return np.hstack([a, b]), gain, v / math.sqrt(v @ s @ v)


class MeanTest(State):
    """The generalised log-likelihood ratio for a mean of unknown size and onset: the largest (Σr)²/2n."""

    sums: Floats
    """The running sum at each of the last samples."""
    total: float
    samples: int

    def __init__(self) -> None:
        self.sums = np.zeros(ONSETS[-1])

    @inlined
    def ratio(self, residual: float) -> float:
        """Take one sample. A NaN counts as 0, and is passed on."""
        self.total += min(max(or_zero(residual), -LARGEST), LARGEST)
        largest, last = 0.0, len(self.sums) - 1
        for n in ONSETS:
            largest = max(largest, (self.total - self.sums[(self.samples - n) & last]) ** 2 * (0.5 / n))
        self.sums[self.samples & last] = self.total
        self.samples += 1
        return largest if math.isfinite(residual) else math.nan


class VarianceIndex(State):
    """A residual's variance over the last WINDOW samples. It is summed from the steps, so a mean does not count."""

    previous: float
    batch: float
    samples: int
    mean: MovingAverage
    """Of each batch's variance, less the healthy 1."""
    index: float = 1.0
    ratio: float
    """The log-likelihood ratio for a variance that has grown to `index`."""
    noisy: bool

    def __init__(self) -> None:
        self.mean = MovingAverage(WINDOW // BATCH)

    @inlined
    def add(self, residual: float, threshold: float) -> None:
        """Take one sample. A NaN counts as healthy."""
        self.batch += or_zero(min((residual - self.previous) ** 2 / 2, LARGEST_POWER) - 1)
        self.previous = residual
        self.samples += 1
        if self.samples == BATCH:
            self.index = 1 + self.mean.add(self.batch / BATCH)
            self.batch, self.samples = 0.0, 0
            # Neighbouring steps share a sample, so three count as two.
            self.ratio = WINDOW / 3 * (self.index - 1 - math.log(self.index)) if self.index > 1 else 0.0
            self.noisy = exceeds(self.noisy, self.ratio, threshold)

    def stands_out(self, twin: "VarianceIndex") -> bool:
        """Whether it shows a stuck or a noisier sensor, and its twin's does not."""
        return (self.index < SILENT and twin.index > ALIVE) or (self.noisy and not twin.noisy)


class Pair(State):
    """Two sensors of one signal, and the part of the decision table that all pairs share."""

    threshold: float
    """Of each sensor's mean."""
    gap_threshold: float
    column: int
    """Among the flags and the tests."""
    sensor: int
    """The same of its first sensor, which the second follows."""
    first_shifted: bool
    second_shifted: bool
    gap_std: float
    gap: MeanTest
    disagree: bool
    undecided: int
    """Samples for which they have disagreed with neither blamed."""
    blamed: int = NEITHER

    def __init__(self, turbine: Turbine, name: str, threshold: float) -> None:
        self.threshold = self.gap_threshold = threshold
        self.column, self.sensor = FLAGS.index(name), FLAGS.index(f"{name}_m1")
        self.gap_std = math.hypot(turbine.noise[f"{name}_m1"], turbine.noise[f"{name}_m2"])

    @inlined
    def test(self, y: Measurements, first: float, second: float, ratios: Residuals) -> None:
        """Take the likelihood ratio for each sensor's residual, and test their gap."""
        gap = self.gap.ratio((y[self.sensor] - y[self.sensor + 1]) / self.gap_std)
        ratios[self.sensor], ratios[self.sensor + 1], ratios[self.column] = (
            or_zero(first),
            or_zero(second),
            or_zero(gap),
        )
        self.first_shifted = exceeds(self.first_shifted, first, self.threshold)
        self.second_shifted = exceeds(self.second_shifted, second, self.threshold)
        self.disagree = exceeds(self.disagree, gap, self.gap_threshold)

    @inlined
    def decide(self, y: Measurements, first: bool, second: bool, flags: Flags) -> None:
        """Blame the one sensor that a test speaks against, for as long as they disagree. Failing that, the pair."""
        if first != second:
            self.blamed = 0 if first else 1
        elif not self.disagree:
            self.blamed = NEITHER
        for j in range(2):
            flags[self.sensor + j] = self.blamed == j or math.isnan(y[self.sensor + j])
        self.undecided = self.undecided + 1 if self.disagree and self.blamed == NEITHER else 0
        flags[self.column] = self.undecided > WINDOW


class Blade(State):
    """A pitch actuator, with a Kalman filter for each of its sensors.

    The closed loop is compensated for: the filters' input is the error that the servo really sees, the command minus
    the mean of its sensors, right or wrong. So a sensor's fault does not reach its twin's residual.
    """

    column: int
    """The actuator's, among the flags and the tests."""
    pair: Pair
    filters: list[KalmanFilter]
    means: list[MeanTest]
    variances: list[VarianceIndex]
    variance_threshold: float
    feedback: float = math.nan
    """The last sample's mean reading, deg."""

    def __init__(self, turbine: Turbine, number: int, threshold: float) -> None:
        a, b = discretise(*turbine.pitch_model())
        self.filters = [KalmanFilter(a + b @ [[1, 0]], b, turbine.noise[f"beta{number}_m{j}"]) for j in (1, 2)]
        self.column, self.pair = FLAGS.index(f"pitch{number}"), Pair(turbine, f"beta{number}", threshold)
        self.means, self.variances = [MeanTest()] * 2, [VarianceIndex()] * 2
        self.variance_threshold = threshold

    def update(self, y: Measurements, command: float, flags: Flags, ratios: Residuals) -> None:
        """One sample. A sensor is judged by its variance; the actuator by both residuals, while the sensors agree."""
        pair, a, b = self.pair, self.variances[0], self.variances[1]
        one, other, error = y[pair.sensor], y[pair.sensor + 1], command - self.feedback
        first, second = self.filters[0].residual(one, error), self.filters[1].residual(other, error)
        self.feedback = (one + other) / 2
        pair.test(y, self.means[0].ratio(first), self.means[1].ratio(second), ratios)
        a.add(first, self.variance_threshold)
        b.add(second, self.variance_threshold)
        ratios[len(FLAGS) + pair.sensor], ratios[len(FLAGS) + pair.sensor + 1] = a.ratio, b.ratio
        ratios[self.column] = min(ratios[pair.sensor], ratios[pair.sensor + 1])
        pair.decide(y, a.stands_out(b), b.stands_out(a), flags)
        both = (pair.first_shifted and pair.second_shifted) or (a.noisy and b.noisy)
        flags[self.column] = both and not pair.disagree


class DiagnosticObserver(State):
    """The drivetrain, seen by one rotor speed sensor and one generator speed sensor."""

    model: Floats
    gain: Floats
    output: Floats
    x: Floats
    """Rotor speed, generator speed and twist."""
    samples: int
    mean: MeanTest

    def __init__(self, turbine: Turbine, rotor: str, generator: str) -> None:
        self.model, self.gain, self.output = design(turbine, turbine.noise[rotor], turbine.noise[generator])
        self.x = np.zeros(3)

    def residual(self, rotor: float, generator: float, torque: float) -> float:
        """One sample. It is NaN while settling, and a NaN starts it again."""
        m, x = self.model, self.x
        x0, x1, x2 = (x[0], x[1], x[2]) if self.samples else (rotor, generator, 0.0)
        self.samples = self.samples + 1 if math.isfinite(rotor + generator + torque) else 0
        for i in range(3):
            x[i] = m[i, 0] * x0 + m[i, 1] * x1 + m[i, 2] * x2 + m[i, 3] * torque
        rotor, generator = rotor - x[0], generator - x[1]
        for i in range(3):
            x[i] += self.gain[i, 0] * rotor + self.gain[i, 1] * generator
        return self.output[0] * rotor + self.output[1] * generator if self.samples > SETTLING else math.nan

    def ratio(self, rotor: float, generator: float, torque: float) -> float:
        """The likelihood ratio for that residual's mean."""
        return self.mean.ratio(self.residual(rotor, generator, torque))


class ObserverKalman(Scheme):
    """The `cok` scheme.

    Args:
        turbine: the data sheet.
        threshold: of every test, as a log-likelihood ratio.
        sensitivity: divides every threshold.
    """

    name = "cok"
    flags = FLAGS
    adjustable = {  # noqa: RUF012
        **{flag: (flag,) for flag in (*PAIRS, *ACTUATORS, "converter")},
        **{f"{pair}_sensors": GROUPS[pair] for pair in PAIRS},
    }

    threshold: float
    converter_threshold: float
    blades: list[Blade]
    first_rotor: list[DiagnosticObserver]
    """With each generator speed sensor."""
    second_rotor: list[DiagnosticObserver]
    rotor: Pair
    generator: Pair
    torque: float
    """The last sample's, N·m."""
    converter: KalmanFilter
    converter_mean: MeanTest
    converter_shifted: bool

    def __init__(self, turbine: Turbine | None = None, *, threshold: float = 14.5, sensitivity: float = 1.0) -> None:
        turbine = fitted_with(self.name, turbine)
        self.threshold = self.converter_threshold = check_range("cok", "threshold", threshold, 2, 25)
        self.thresholds = dict.fromkeys(TESTS, self.threshold)
        self.blades = [Blade(turbine, number, self.threshold) for number in (1, 2, 3)]
        self.first_rotor, self.second_rotor = (
            [DiagnosticObserver(turbine, f"omega_r_m{i}", f"omega_g_m{j}") for j in (1, 2)] for i in (1, 2)
        )
        self.rotor, self.generator = (Pair(turbine, name, self.threshold) for name in ("omega_r", "omega_g"))
        lag = np.diag([-turbine.alpha_gc, -turbine.alpha_gc]), np.array([[turbine.alpha_gc], [0]])  # one state idles
        self.converter = KalmanFilter(*discretise(*lag), turbine.noise["tau_g_m"])
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        """A pitch sensor is judged by its variance, its actuator by both means, and a speed sensor by its mean."""
        pairs = [*(blade.pair for blade in self.blades), self.rotor, self.generator]
        signal, shown = name.removesuffix("_sensors"), [name]
        if name == "converter":
            self.converter_threshold *= factor
        elif name in PAIRS:
            pairs[PAIRS.index(name)].gap_threshold *= factor
        elif name in ACTUATORS:
            pairs[ACTUATORS.index(name)].threshold *= factor
            shown += GROUPS[PAIRS[ACTUATORS.index(name)]]
        elif signal.startswith("beta"):
            self.blades[PAIRS.index(signal)].variance_threshold *= factor
            shown += [f"{sensor}_variance" for sensor in GROUPS[signal]]
        else:
            pairs[PAIRS.index(signal)].threshold *= factor
            shown += GROUPS[signal]
        self._show_scaled(factor, *shown)

    def update(self, y: Measurements, u: Commands, flags: Flags, ratios: Residuals) -> None:
        for i in range(len(self.blades)):
            self.blades[i].update(y, u[i], flags, ratios)
        self.judge_speeds(y, y.tau_g_m if math.isfinite(y.tau_g_m) else u.tau_g_ref, flags, ratios)
        ratios.converter = or_zero(self.converter_mean.ratio(self.converter.residual(y.tau_g_m, u.tau_g_ref)))
        flags.converter = self.converter_shifted = exceeds(
            self.converter_shifted, ratios.converter, self.converter_threshold
        )

    def judge_speeds(self, y: Measurements, torque: float, flags: Flags, ratios: Residuals) -> None:
        """A speed sensor's mean is off if it disagrees with both sensors of the other pair."""
        mean, self.torque = (self.torque + torque) / 2, torque
        r1_g1 = self.first_rotor[0].ratio(y.omega_r_m1, y.omega_g_m1, mean)
        r1_g2 = self.first_rotor[1].ratio(y.omega_r_m1, y.omega_g_m2, mean)
        r2_g1 = self.second_rotor[0].ratio(y.omega_r_m2, y.omega_g_m1, mean)
        r2_g2 = self.second_rotor[1].ratio(y.omega_r_m2, y.omega_g_m2, mean)
        self.rotor.test(y, least(r1_g1, r1_g2), least(r2_g1, r2_g2), ratios)
        self.generator.test(y, least(r1_g1, r2_g1), least(r1_g2, r2_g2), ratios)
        for pair in (self.rotor, self.generator):
            pair.decide(y, pair.first_shifted, pair.second_shifted, flags)
