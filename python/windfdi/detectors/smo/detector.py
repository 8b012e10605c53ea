"""A sliding-mode observer that reconstructs actuator faults, on the benchmark's sensors.

It assumes the nominal pitch and converter models, and Gaussian white noise of the data sheet's size. The observer
needs the pitch rate, which has no sensor, so it runs on filtered signals, whose rate is known. It tests the actuators
only, and leaves a blade alone while its sensors disagree. See docs/methods/smo.md.
"""

import functools
import math

import numpy as np

from windfdi.compiled import State, inlined
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.option_checks import check_range
from windfdi.detectors.parts.scheme import Scheme, fitted_with
from windfdi.detectors.smo.gains import Gains, riccati_gains
from windfdi.detectors.smo.observer import SlidingObserver, leak_signature, leaky, sliding_observer
from windfdi.turbine import Turbine
from windfdi.turbine.linear import Servo, discretise
from windfdi.turbine.signals import ACTUATORS, DT, MIN_PITCH, RATE, Commands, Measurements

_SETTLING = 5
"""Time constants of the filter for which a blade is not tested, after the start or a doubt about its sensors."""
_GAP, _SLOW_GAP = 5.5, 4.5
"""Standard deviations of a pair's gap, raw and filtered, that cast that doubt. Noise seldom does, in hours."""
_NEAR_STOP = 3
"""Standard deviations of a lone sensor's noise within which the end stop clips what that noise does to the servo."""
_MODEL_ERROR = 0.01
"""The standard deviation of the leak indicator that is put down to the model and to sampling."""
_LEAK_PRIOR = 0.5
"""That of the indicator itself, before any evidence. It shrinks the estimate to 0 while the blade stands still."""
_SHORTER, _CHANGE = 8, 3.0
"""A second fit is this many times shorter. When it differs by this many standard deviations, the fault has changed."""
_RELEASE = 0.5
"""A flag falls at this share of its threshold, so that it does not flicker."""
_TINY = 1e-30
"""Keeps what decays from becoming subnormal, which is slow."""


@functools.lru_cache(maxsize=16)
def design(turbine: Turbine) -> tuple[Gains, Gains]:
    """The pitch and converter blocks of the paper's observer, with its weights. A fault adds to the input: D = B."""
    lag = np.array([[turbine.alpha_gc]])
    return riccati_gains(*turbine.pitch_model(), np.eye(2)), riccati_gains(-lag, lag, np.eye(1))


class Lags(State):
    """Two first-order lags in a row, each given by the share of the way that it moves in a sample."""

    slow: float
    fast: float
    between: float
    now: float
    last: float
    """The output one sample ago."""
    before: float
    """And two samples ago."""

    def rest(self, value: float) -> None:
        """Be as if the input had always been this."""
        self.between = self.now = self.last = self.before = value

    def take(self, value: float) -> None:
        """One sample."""
        self.between += self.slow * (value + _TINY - self.between)
        self.before, self.last = self.last, self.now
        self.now += self.fast * (self.between - self.now)


class LeakFit(State):
    """fault = indicator·signature, by instrumental variables with a fading memory."""

    memory: float
    """The share of each sum that is kept for a sample."""
    noise: float
    """Of the reconstructed fault, deg."""
    evidence: float
    excitation: float
    variance: float
    """Of the evidence."""

    def take(self, instrument: float, fault: float, signature: float) -> None:
        """One sample."""
        self.evidence = self.memory * self.evidence + instrument * fault + _TINY
        self.excitation = self.memory * self.excitation + instrument * signature + _TINY
        self.variance = self.memory**2 * self.variance + (instrument * self.noise) ** 2 + _TINY

    def restart(self, evidence: float = 0.0, excitation: float = 0.0, variance: float = 0.0) -> None:
        """Replace the sums."""
        self.evidence, self.excitation, self.variance = evidence, excitation, variance

    def indicator(self) -> float:
        """The estimate."""
        return self.evidence * self.excitation / (self.excitation**2 + (self.variance + self.noise**4) / _LEAK_PRIOR**2)

    def significance(self, indicator: float) -> float:
        """How far the fit is from an indicator, in standard deviations. It shrinks to 0 when the blade stands still."""
        variance = self.variance + self.noise**4 + (_MODEL_ERROR * self.excitation) ** 2
        return (self.evidence - indicator * self.excitation) / math.sqrt(variance)


class Blade(State):
    """A pitch actuator's observer, and the fit of its leak indicator."""

    first: int
    second: int
    """Its sensors' columns."""
    reference: Lags
    angle: Lags
    observer: SlidingObserver
    leaky: Servo
    """A servo with a full leak, under the same reference."""
    stiffness: float
    damping: float
    """The two terms of `leak_signature`."""
    fit: LeakFit
    short_fit: LeakFit
    threshold: float
    gap_limit: float
    slow_gap_limit: float
    slow_gap: float
    lowest: float = -math.inf
    """The reference below which it is not tested. Only a blade with a lone sensor has a stop."""
    settling: int
    pause: int
    """Samples until it is tested again."""
    following: bool
    """Whether the filters had readings at the last sample."""
    up: bool

    @inlined
    def take(self, reference: float, first: float, second: float) -> float:
        """Take the last command and the two readings, and return the reconstructed fault, deg."""
        gap, fault = first - second, 0.0
        readable = math.isfinite(gap + reference)
        if readable:
            self.slow_gap += self.angle.slow * (gap + _TINY - self.slow_gap)
            fault = self.reconstruct(reference, (first + second) / 2)
        self.pause = max(self.pause - 1, 0)
        if not (readable and self.following) or abs(gap) > self.gap_limit or abs(self.slow_gap) > self.slow_gap_limit:
            self.pause = self.settling
        if reference < self.lowest:
            self.pause = self.settling
        self.following = readable
        if self.pause:
            self.fit.restart()
            self.short_fit.restart()
        return fault

    @inlined
    def reconstruct(self, reference: float, reading: float) -> float:
        """Observe the last sample, whose rate is a central difference, and add it to the fits."""
        o, angle, leaky = self.observer, self.angle, self.leaky
        if not self.following:
            self.reference.rest(reading)
            angle.rest(reading)
            o.x[0], o.x[1], leaky.angle, leaky.rate = reading, 0.0, reading, 0.0
        self.reference.take(reference)
        angle.take(reading)
        o.u[0], o.y[0], o.y[1] = self.reference.last, angle.last, (angle.now - angle.before) * (RATE / 2)
        o.observe()
        fault: float = o.fault[0]

        # The sensors' noise is in both the fault and its signature, and would fit as a full leak. The signature of a
        # simulated leaky servo has none of that noise, so it is the instrument of the fit.
        before = leaky.angle
        leaky.step(self.reference.last)
        instrument, signature = self.signature(before, leaky.angle), self.signature(angle.before, angle.last)
        self.fit.take(instrument, fault, signature)
        self.short_fit.take(instrument, fault, signature)
        return fault

    def signature(self, start: float, end: float) -> float:
        """The fault of a full leak, over a sample in which the blade moves between these angles."""
        return self.stiffness * (self.reference.last - (end + start) / 2) + self.damping * (end - start) * RATE

    @inlined
    def judge(self) -> tuple[float, float]:
        """Set `up`, and return the leak indicator and its significance."""
        indicator, significance, short = self.fit.indicator(), self.fit.significance(0.0), self.short_fit
        if self.up and abs(short.significance(indicator)) > _CHANGE:
            self.fit.restart(short.evidence, short.excitation, short.variance)
        self.up = abs(significance) > self.threshold * (_RELEASE if self.up else 1.0)
        return indicator, significance


class Converter(State):
    """The converter's observer. Its fault is tested as it is, for a jump, and through a lag, for an offset."""

    observer: SlidingObserver
    slow: float
    jump_limit: float
    offset_limit: float
    offset: float
    following: bool
    """Whether the observer had a reading at the last sample."""
    up: bool

    def take(self, reference: float, reading: float) -> float:
        """Set `up`, and return the reconstructed fault, N·m."""
        o, fault, readable = self.observer, 0.0, math.isfinite(reading + reference)
        if readable and self.following:
            o.u[0], o.y[0] = reference, reading
            o.observe()
            fault = o.fault[0]
            self.offset += self.slow * (fault + _TINY - self.offset)
        elif readable:
            o.x[0] = reading
        self.following = readable
        self.up = abs(fault) > self.jump_limit or abs(self.offset) > self.offset_limit * (_RELEASE if self.up else 1.0)
        return fault


class SlidingModeObserver(Scheme):
    """The `smo` scheme.

    Args:
        turbine: the data sheet.
        switching: the switching term, `modified` or `classic`.
        gain: its α, or its κ, which must exceed the largest fault.
        delta: its smoothing, δ.
        cutoff: of the filter on the reconstructed faults, rad/s.
        window: the time constant of the leak indicator's fit, s.
        threshold: at which a flag rises, in standard deviations. It falls at half of that.
        sensitivity: divides every threshold.
    """

    name = "smo"
    flags = (*ACTUATORS, "converter")
    adjustable = dict.fromkeys((*flags, "torque_offset"))

    blades: list[Blade]
    converter: Converter

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        switching: str = "modified",
        gain: float = 2.5e4,
        delta: float = 1e-3,
        cutoff: float = 1.0,
        window: float = 4.0,
        threshold: float = 5.5,
        sensitivity: float = 1.0,
    ) -> None:
        turbine = fitted_with(self.name, turbine, ["tau_g_m"])
        cutoff, window = check_range("smo", "cutoff", cutoff, 0.1, 50), check_range("smo", "window", window, 0.1, 1000)
        threshold = check_range("smo", "threshold", threshold, 0.1, 1e6)
        observer = functools.partial(sliding_observer, switching=switching, gain=gain, delta=delta)
        pitch_gains, converter_gains = design(turbine)

        # Noise reaches the reconstructed pitch fault through s·(s + 2ζω)/ω². A second lag at 2ζω leaves it white.
        (a, b), corner = turbine.pitch_model(), 2 * turbine.zeta * turbine.omega_n
        slow = 1 - math.exp(-cutoff * DT)
        averaged = math.sqrt(slow / (2 - slow))  # the share of white noise that the first lag passes
        blade = Blade(observer=observer(a, b, b, np.eye(2), pitch_gains), threshold=threshold)
        blade.reference = blade.angle = Lags(slow=slow, fast=1 - math.exp(-corner * DT))
        blade.leaky = Servo(model=np.hstack(discretise(*leaky(turbine).pitch_model())))
        blade.stiffness, blade.damping = leak_signature(turbine)
        blade.settling = round(max(_SETTLING / cutoff, 1) * RATE)
        self.blades = [blade] * 3
        for i, blade in enumerate(self.blades, 1):
            first, second = (turbine.twins[f"beta{i}"] * 2)[:2]  # a lone sensor stands for both
            blade.first, blade.second = turbine.measurements.index(first), turbine.measurements.index(second)
            gap = math.hypot(turbine.noise[first], turbine.noise[second])
            if first == second:
                blade.lowest = MIN_PITCH + _NEAR_STOP * turbine.noise[first]
            blade.gap_limit, blade.slow_gap_limit = _GAP * gap, _SLOW_GAP * gap * averaged
            noise = (turbine.noise[first] if first == second else gap / 2) * cutoff * corner / turbine.omega_n**2
            blade.fit, blade.short_fit = (
                LeakFit(memory=math.exp(-DT / window * n), noise=noise) for n in (1, _SHORTER)
            )

        # The converter's reconstruction is (nₖ − pole·nₖ₋₁)/(1 − pole) for noise n.
        lag, pole = np.array([[turbine.alpha_gc]]), math.exp(-turbine.alpha_gc * DT)
        scale = threshold * turbine.noise["tau_g_m"] / (1 - pole)
        jump, offset = scale * math.hypot(1, pole), scale * math.hypot(slow, (1 - slow - pole) * averaged)
        torque = observer(-lag, lag, lag, np.eye(1), converter_gains)
        self.converter = Converter(observer=torque, slow=slow, jump_limit=jump, offset_limit=offset)

        self.thresholds = dict.fromkeys(ACTUATORS, threshold) | {"converter": jump, "torque_offset": offset}
        self.thresholds |= dict.fromkeys(f"{kind}{i}" for kind in ("leak", "pitch_fault") for i in (1, 2, 3))
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        if name == "converter":
            self.converter.jump_limit *= factor
        elif name == "torque_offset":
            self.converter.offset_limit *= factor
        else:
            self.blades[ACTUATORS.index(name)].threshold *= factor
        self._show_scaled(factor, name)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        first, second, third = self.blades[0], self.blades[1], self.blades[2]
        residuals.pitch_fault1 = first.take(u.beta_ref1, y[first.first], y[first.second])
        residuals.pitch_fault2 = second.take(u.beta_ref2, y[second.first], y[second.second])
        residuals.pitch_fault3 = third.take(u.beta_ref3, y[third.first], y[third.second])
        residuals.leak1, residuals.pitch1 = first.judge()
        residuals.leak2, residuals.pitch2 = second.judge()
        residuals.leak3, residuals.pitch3 = third.judge()
        flags.pitch1, flags.pitch2, flags.pitch3 = first.up, second.up, third.up

        residuals.converter = self.converter.take(u.tau_g_ref, y.tau_g_m)
        residuals.torque_offset, flags.converter = self.converter.offset, self.converter.up
