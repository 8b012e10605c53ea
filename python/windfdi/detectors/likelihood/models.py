"""Linear models of an actuator, side by side: to make residuals, and to size a fault."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from windfdi.compiled import State, seldom
from windfdi.detectors.likelihood.constants import LARGEST, STRIDE, TINY
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, Floats

_CANDIDATES = 400
"""Models among which a faulty actuator is sized."""
_PULL = 0.01
"""The share of its error by which a candidate servo's angle is put right in a sample, so that an old error fades."""
_FORGETTING = 0.985
"""What is left of a candidate's misfit after a stride: it fades in 10 s."""


class Filters(State):
    """Actuators side by side: x'' = a·(k·e − x'), where e = command − `closed`·x − (1 − `closed`)·reading.

    A servo has k = ω/2ζ and a = 2ζω. It acts on its sensors, noise and all, so its e is known: `closed` = 0.
    A first-order lag, such as the converter, has an infinite a, and `closed` = 1.
    """

    closed: Floats
    step_by_rate: Floats
    step_by_error: Floats
    rate_by_rate: Floats
    rate_by_error: Floats
    value: Floats
    rate: Floats
    total: Floats  # of `value` over the stride

    def __init__(self, k: ArrayLike, a: ArrayLike, closed: ArrayLike) -> None:
        gain, lag, self.closed = np.broadcast_arrays(np.asarray(k, float), np.asarray(a, float), closed)
        # The loop is closed once a sample, on an actuator that is continuous in between.
        damping = np.where(np.isinf(lag), 0.0, lag * DT)
        stiffness = gain * DT * damping
        angle, rate = np.zeros_like(gain), np.ones_like(gain)  # the power series of the response to a unit rate
        step, keep, integral = angle, rate, angle
        for n in range(1, 30):
            angle, rate = rate / n, -(stiffness * angle + damping * rate) / n
            step, keep, integral = step + angle, keep + rate, integral + angle / (n + 1)
        self.step_by_rate, self.rate_by_rate, self.rate_by_error = step, keep, stiffness * step
        self.step_by_error = np.where(np.isinf(lag), -np.expm1(-gain * DT), stiffness * integral)
        self.value = self.rate = self.total = np.zeros(len(gain))

    def start(self, value: float) -> None:
        """At rest."""
        for i in range(len(self.value)):
            self.value[i], self.rate[i] = value, 0.0

    def step(self, command: float, reading: float) -> None:
        """One sample."""
        for i in range(len(self.value)):
            error = command - reading + self.closed[i] * (reading - self.value[i])
            self.value[i] += self.step_by_rate[i] * self.rate[i] + self.step_by_error[i] * error
            self.rate[i] = self.rate_by_rate[i] * self.rate[i] + self.rate_by_error[i] * error + TINY
            self.total[i] += self.value[i]


class Sizer(State):
    """Sizes an actuator's fault while its flag is up: the mean of a grid of models, weighted by their likelihood."""

    filters: Filters
    parameters: Floats  # two for each
    pull: float
    weight: float  # the inverse of a reading's variance
    misfit: Floats
    running: bool
    estimate: Floats

    def __init__(self, filters: Filters, parameters: Sequence[Floats], pull: float, std: float) -> None:
        self.filters, self.parameters, self.pull, self.weight = filters, np.array(parameters), pull, std**-2
        self.misfit, self.estimate = np.zeros(_CANDIDATES), np.zeros(2)

    def follow(self, wanted: bool, value: float) -> None:
        """After a stride, in which the actuator was at `value`. The estimate is 0 while it is not wanted."""
        if not wanted:
            self.running, self.estimate[0], self.estimate[1] = False, 0.0, 0.0
        elif self.running or abs(value) < LARGEST:
            self._estimate(value)

    @seldom
    def step(self, command: float, fed_back: float, reading: float) -> None:
        """Move each model on by the last sample's command and feedback, and compare it with this reading."""
        self.filters.step(command, fed_back)
        for i in range(_CANDIDATES):
            error = reading - self.filters.value[i]
            self.filters.value[i] += self.pull * error
            self.misfit[i] += self.weight * error * error

    @seldom
    def _estimate(self, value: float) -> None:
        """Where even the best model misfits, the differences count for less."""
        if not self.running:
            self.filters.start(value)
            for i in range(_CANDIDATES):
                self.misfit[i] = 0.0
            self.running = True
        least = math.inf
        for i in range(_CANDIDATES):
            least = min(least, self.misfit[i])
        scale = 0.5 / max(least * (1 - _FORGETTING) / STRIDE, 1.0)
        total = first = second = 0.0
        for i in range(_CANDIDATES):
            excess = (self.misfit[i] - least) * scale
            self.misfit[i] *= _FORGETTING
            if excess < 12:
                chance = math.exp(-excess)
                total += chance
                first += chance * self.parameters[0, i]
                second += chance * self.parameters[1, i]
        self.estimate[0], self.estimate[1] = first / (total + TINY), second / (total + TINY)


def servo_sizer(turbine: Turbine, std: float) -> Sizer:
    """For the natural frequency and the damping ratio."""
    side = math.isqrt(_CANDIDATES)
    grid = np.meshgrid(np.geomspace(0.09, 1.0, side), np.geomspace(0.25, 5.0, side))
    k, a = turbine.omega_n / (2 * turbine.zeta) * grid[0].ravel(), 2 * turbine.zeta * turbine.omega_n * grid[1].ravel()
    return Sizer(Filters(k, a, 0), [np.sqrt(k * a), np.sqrt(a / k) / 2], _PULL, std)


def converter_sizer(turbine: Turbine, std: float) -> Sizer:
    """For the share of the bandwidth that is lost."""
    lost = np.linspace(0, 1, _CANDIDATES)
    return Sizer(Filters(turbine.alpha_gc * (1 - lost), math.inf, 1), [lost, lost], 0.0, std)
