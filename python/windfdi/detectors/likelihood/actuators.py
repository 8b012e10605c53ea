"""The signals of a pitch servo and of the converter: the data sheet's model, and others beside it.

Any other dynamics, a delay among them, are close to a weighted sum of these. So a regression on them learns what a
healthy actuator does, and a fault is a change of its weights.
"""

import functools
import math

import numpy as np

from windfdi.compiled import State
from windfdi.detectors.likelihood.constants import LARGEST, PERIOD, STRIDE, TINY
from windfdi.detectors.likelihood.models import Filters, Sizer, converter_sizer, servo_sizer
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, MAX_PITCH, MIN_PITCH, Floats

LAGS = (1.0, 0.4, 2.2)
"""A servo's 2ζω over the data sheet's, in its first three models."""
_CLOSED = len(LAGS)
"""The model that closes its loop on its own angle, and so follows the command alone."""
BLADE_SIGNALS = ("model", "slower", "faster", "rate", "noise", "command_rate", "excess", "error", "misfit", "shock")
"""`noise` is what the readings' noise does to the model; `excess` what a rate limit or an end stop may take off it."""
BANDWIDTHS = (1.0, 0.5, 0.2, 0.04)
"""The converter's, over the data sheet's, in its models."""
CONVERTER_SIGNALS = ("model", "slower", "slow", "slowest", "rate", "acceleration", "lag", "excitation")
"""`excitation` is the second model's distance from the first within a stride; `lag` the reading's, that way."""
_ASTRAY = 1.5
"""A blade that is so many degrees from where a healthy one would be does not follow its command."""
_SURE = 6
"""Strides for which it must stand still, or move the wrong way. A slow one does so for a moment."""
_SETTLING = 0.94
"""What is left after a stride of the error that a jump of a reading leaves in the servo's residual."""
_FADING = 0.8
"""What is left of a peak of the converter's step after a sample. A delay makes the model's error last that long."""


def _filters(omega_n: float, zeta: float) -> Filters:
    return Filters(omega_n / (2 * zeta), 2 * zeta * omega_n * np.array([*LAGS, 1]), np.arange(_CLOSED + 1) == _CLOSED)


@functools.lru_cache(maxsize=8)
def feedthrough(omega_n: float, zeta: float, high_pass: float) -> tuple[float, ...]:
    """−cov(x, z)/var(z), where z is a stride's white noise, and x each open model and then the first one's rate.

    It comes from the responses of the closed loop to an impulse at each sample of a stride.
    """
    filters, strides = _filters(omega_n, zeta), 40
    impulse, responses = np.zeros(STRIDE * strides), np.zeros((STRIDE * strides, _CLOSED))
    impulse[0] = 1.0
    for k in range(len(impulse) - 1):
        filters.step(0.0, filters.value[0] + impulse[k])
        responses[k + 1] = filters.value[:_CLOSED]
    signals = np.column_stack([responses, np.diff(responses[:, 0], prepend=0), impulse])
    late = np.stack([np.pad(signals, ((k, 0), (0, 0)))[: len(signals)] for k in range(STRIDE)])
    means = late.reshape(STRIDE, strides, STRIDE, -1).mean(axis=2)
    low = np.zeros_like(means[:, 0])
    for k in range(strides):
        means[:, k] -= low
        low -= math.expm1(-high_pass * PERIOD) * means[:, k]
    products = np.einsum("pks,pk->s", means, means[..., -1])
    return tuple((-products[:-1] / products[-1]).tolist())


class Blade(State):
    """One pitch servo, which acts on its command less the mean of its readings."""

    filters: Filters
    sizer: Sizer
    fastest: float  # the largest step that a healthy servo is sure to make
    lowest: float  # the bounds on its drive
    highest: float
    running: bool
    unknown: bool  # whether a command was missing in this stride
    clipped: bool  # or so near an end stop that the noise reaches it
    command: float
    fed_back: float
    excess: float
    before: Floats  # the models at the last stride's end
    # Sums over the stride, about the first sample's values:
    origin: Floats  # each reading less the model; and the model
    sums: Floats
    squares: Floats
    product: float
    fed_back_total: float
    shared: float  # the recent variance that both readings have about the model, which is then its error
    apart: float  # the last stride's mean reading, less that of the sensors in use
    shock: float  # the recent jump of that
    # Of a blade that does not follow:
    held_at: float
    still: int  # strides in a row
    fleeing: int
    seized: bool
    runaway: bool

    def __init__(self, turbine: Turbine, rate_limit: float, std: float, lone: bool) -> None:
        self.filters = _filters(turbine.omega_n, turbine.zeta)
        self.sizer, self.fastest = servo_sizer(turbine, std), rate_limit * DT
        self.lowest, self.highest = (MIN_PITCH, MAX_PITCH) if lone else (-math.inf, math.inf)
        self.before = self.origin = self.sums = self.squares = np.zeros(_CLOSED + 1)

    def step(self, command: float, fed_back: float) -> float:
        """Move on by the last sample's command and mean reading. Returns the model's angle."""
        filters = self.filters
        if not abs(command - fed_back) < LARGEST:
            self.running, self.unknown = False, True
            return float(filters.value[0])
        if not self.running:
            filters.start(fed_back)
            self.running = self.unknown = True
        angle = filters.value[_CLOSED]
        drive = command + angle - fed_back
        filters.step(command, fed_back)
        self.excess += max(abs(filters.value[_CLOSED] - angle) - self.fastest, 0.0)
        self.excess += 4 * DT * max(self.lowest - drive, drive - self.highest, 0.0)
        self.clipped |= not self.lowest + _ASTRAY < command < self.highest - _ASTRAY
        self.command, self.fed_back = command, fed_back
        self.fed_back_total += fed_back
        return float(filters.value[0])

    def scatter(self, first: float, second: float) -> None:
        """Add this sample's readings to their scatter about the model."""
        model = self.filters.value[0]
        for i, value in enumerate((first - model, second - model, model)):
            self.sums[i] += value - self.origin[i]
            self.squares[i] += (value - self.origin[i]) ** 2
        self.product += (first - model - self.origin[0]) * (second - model - self.origin[1])

    def variance(self, i: int) -> float:
        """Within the stride: of the first reading, of the second, or of the model."""
        return max(float(self.squares[i] - self.sums[i] ** 2 / STRIDE) / (STRIDE - 1), 0.0)

    def end_stride(self, angle: float, paired: bool, out: Floats, first: int) -> None:
        """Write BLADE_SIGNALS from `out[first]` on, given the mean of the sensors in use, and whether two are alive."""
        filters = self.filters
        model, closed = filters.total[0] / STRIDE, filters.total[_CLOSED] / STRIDE
        # A log may have been spoiled after the servo saw it. Then it is the sound sensor that follows the command.
        spoiled = abs(self.fed_back_total / STRIDE - closed) > abs(angle - closed) + _ASTRAY / 3
        stopped = (self.clipped or not MIN_PITCH - 0.5 < angle < MAX_PITCH + 0.5) and abs(angle - closed) < _ASTRAY
        out[first] = math.nan if self.unknown or spoiled or stopped else model
        out[first + 1] = filters.total[1] / STRIDE - model
        out[first + 2] = filters.total[2] / STRIDE - model
        out[first + 3] = (filters.value[0] - self.before[0]) / STRIDE
        out[first + 4] = model - closed
        out[first + 5] = (filters.value[_CLOSED] - self.before[_CLOSED]) / STRIDE
        out[first + 6], self.excess = self.excess, _FADING * self.excess + TINY
        out[first + 7] = angle if not self.running else math.nan if self.unknown or stopped else angle - closed
        # Less than these shares of the two variances is chance: in the running mean, and in one stride.
        shared, both = (
            (self.product - self.sums[0] * self.sums[1] / STRIDE) / STRIDE,
            self.variance(0) + self.variance(1),
        )
        self.shared += (1 - _FADING) / 3 * ((shared if paired else 0.0) - self.shared)
        out[first + 8] = max(self.shared - 0.03 * both, shared - 0.25 * both, 0.0) if paired else self.variance(2) / 4
        apart = self.fed_back_total / STRIDE - angle
        if abs(apart) < LARGEST:
            self.shock, self.apart = max(abs(apart - self.apart) - _ASTRAY / 3, _SETTLING * self.shock + TINY), apart
        out[first + 9] = self.shock
        for i in range(_CLOSED + 1):
            self.origin[i] += self.sums[i] / STRIDE
            self.before[i], filters.total[i], self.sums[i], self.squares[i] = filters.value[i], 0.0, 0.0, 0.0
        self.unknown = self.clipped = False
        self.fed_back_total = self.product = 0.0

    def diagnose(self, alarm: bool, angle: float) -> None:
        """Tell a seized blade, and one that runs away, from one that is only slow."""
        lag, moved = self.filters.value[_CLOSED] - angle, angle - self.held_at
        astray = alarm and abs(lag) > _ASTRAY
        self.still = self.still + 1 if astray and abs(moved) < _ASTRAY / 4 else 0
        self.fleeing = self.fleeing + 1 if astray and moved * lag < 0 and abs(moved) > _ASTRAY else 0
        self.runaway = astray and (self.runaway or self.fleeing > _SURE)
        self.seized = alarm and not self.runaway and (self.still > _SURE or (self.seized and abs(moved) < _ASTRAY))
        self.held_at += moved * (0.05 if alarm else 1.0)


class Converter(State):
    """A first-order lag from the command."""

    filters: Filters
    sizer: Sizer
    running: bool
    unknown: bool
    command: float
    lag: float  # the recent peak of the model's step
    before: float  # the model at the last stride's end, and its step
    before_step: float
    last_step: float
    errors: float  # sums over the stride
    products: float
    squares: float

    def __init__(self, turbine: Turbine) -> None:
        self.filters = Filters(turbine.alpha_gc * np.array(BANDWIDTHS), math.inf, 1)
        self.sizer = converter_sizer(turbine, turbine.noise.get("tau_g_m", 1.0))

    def step(self, command: float, reading: float) -> float:
        """Move on by the last sample's command. Returns the model's torque."""
        filters = self.filters
        if not abs(command) < LARGEST:
            self.running, self.unknown = False, True
            return float(filters.value[0])
        if not self.running:
            filters.start(reading if abs(reading) < LARGEST else command)
            self.running = self.unknown = True
        before = filters.value[0]
        filters.step(command, 0.0)
        self.command, self.last_step = command, filters.value[0] - before
        error, apart = reading - filters.value[0], filters.value[1] - filters.value[0]
        if abs(error) < LARGEST:
            self.errors += error
            self.products += error * apart
            self.squares += apart * apart
        self.lag = max(abs(self.last_step), _FADING * self.lag + TINY)
        return float(filters.value[0])

    def end_stride(self, out: Floats, first: int) -> None:
        """Write CONVERTER_SIGNALS from `out[first]` on."""
        filters = self.filters
        model = filters.total[0] / STRIDE
        out[first] = math.nan if self.unknown else model
        for i in range(1, len(BANDWIDTHS)):
            out[first + i] = filters.total[i] / STRIDE - model
        out[first + 4] = (filters.value[0] - self.before) / STRIDE
        out[first + 5] = (self.last_step - self.before_step) / STRIDE
        excitation = math.sqrt(max(self.squares / STRIDE - out[first + 1] ** 2, TINY))
        out[first + 6] = (
            math.nan if self.unknown else (self.products - self.errors * out[first + 1]) / STRIDE / excitation
        )
        out[first + 7] = excitation
        self.errors = self.products = self.squares = 0.0
        for i in range(len(BANDWIDTHS)):
            filters.total[i] = 0.0
        self.before, self.before_step, self.unknown = filters.value[0], self.last_step, False
