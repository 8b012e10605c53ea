"""What is learned of a residual in health: the part that can be predicted, and the size of the rest.

What is still uncertain is slack that no fault may claim, so a test is blunt at first and sharpens as the data come in.
The priors are what a healthy turbine may be off by: a residual far beyond them is a fault from the first sample.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from windfdi.compiled import State
from windfdi.detectors.likelihood.constants import LARGEST, TINY, averaging, clamp
from windfdi.turbine.signals import Floats

TERMS = 8
"""The most that a relation can have."""
HARMONICS = 8
"""Of the azimuth, from 1P. A stride's mean leaves little of the higher ones, which count as noise."""
_BOUND = 3.0
"""In standard deviations of its prior: no multiple is learned beyond it, so a slow fault is not followed for ever."""
_FORGETTING = 0.02
"""The share of its information that a regression forgets at a time."""
_SLIP = 0.01
"""The angle by which the azimuth, which is the integral of a speed, may slip in a stride, rad."""
_OUTLIER = 4.0
"""In standard deviations: a value beyond it teaches a variance no more than one at it."""
_FAST = 0.25
"""The gain of the faster of two running means. Between them lies the time that most tests take, from 0.6 to 5 s."""
_SLOW = 0.03
"""That of the slower."""
_BAND = _FAST / (2 - _FAST) + _SLOW / (2 - _SLOW) - 2 * _FAST * _SLOW / (_FAST + _SLOW - _FAST * _SLOW)
"""The share of white noise that is in their difference."""
_CHANCE = 2 * _SLOW / (2 - _SLOW)
"""Twice the share that is in the slower one. Only more than that counts as a drift."""
_YOUTH = 30
"""After so many strides, the variance still has a margin of as much again."""
_UNREST = 0.05
"""The gain with which the variance of activity is learned."""
_RECENT = 0.06
"""The gain of the recent variance, which follows a change of the noise in 3 s."""


class Regression(State):
    """Recursive least squares on the terms `x`, from a prior with these standard deviations about 0."""

    x: Floats
    multiples: Floats
    prior: Floats  # variances
    bound: Floats
    covariance: Floats
    lever: Floats  # that times x
    forgotten: float  # the share of its information that is due to go
    turn: int

    def __init__(self, prior: ArrayLike) -> None:
        std = np.asarray(prior, float)
        self.x = self.multiples = self.lever = np.zeros(len(std))
        self.prior, self.bound, self.covariance = std**2, _BOUND * std, np.diag(std**2)

    def predict(self) -> tuple[float, float]:
        """The prediction at `x`, and its variance."""
        x, lever, mean, variance = self.x, self.lever, 0.0, 0.0
        for j in range(len(x)):
            lever[j] = 0.0
        for i in range(len(x)):
            own = x[i]
            for j in range(len(x)):
                lever[j] += self.covariance[i, j] * own
        for j in range(len(x)):
            mean += self.multiples[j] * x[j]
            variance += lever[j] * x[j]
        return mean, max(variance, 0.0)

    def _update(self, error: float, weight: float, growth: float) -> None:
        lever = self.lever
        for i in range(len(lever)):
            own = lever[i]
            self.multiples[i] += own * weight * error
            for j in range(len(lever)):
                self.covariance[i, j] = (self.covariance[i, j] - own * lever[j] * weight) * growth

    def pin(self, i: int, std: float) -> None:
        """Take in that one multiple is 0, to within `std`. Call `predict` again before `learn`."""
        for j in range(len(self.x)):
            self.lever[j] = self.covariance[i, j]
        self._update(-self.multiples[i], 1 / (self.covariance[i, i] + std * std), 1.0)

    def learn(self, error: float, variance: float, memory: float) -> None:
        """After `predict`, take in what it missed. `variance` is that of the error. It forgets over `memory` calls."""
        covariance, multiples, size = self.covariance, self.multiples, len(self.x)
        self._update(error, 1 / variance, 1.0)
        # What it forgets, the prior replaces, one term in turn. So what the data do not show stays bounded.
        self.forgotten += 1 / memory
        if self.forgotten > _FORGETTING:
            i = self.turn = (self.turn + 1) % size
            for j in range(size):
                self.lever[j] = covariance[i, j]
            variance = self.prior[i] / (size * self.forgotten) + TINY
            self._update(-multiples[i], 1 / (covariance[i, i] + variance), 1 + self.forgotten)
            self.forgotten = 0.0
        for i in range(size):  # one that is held at its bound takes those along that depend on it
            if abs(multiples[i]) > self.bound[i]:
                back = (math.copysign(self.bound[i], multiples[i]) - multiples[i]) / (covariance[i, i] + TINY)
                for j in range(size):
                    multiples[j] = clamp(multiples[j] + back * covariance[i, j], -self.bound[j], self.bound[j])


class Ripple(State):
    """A cosine and a sine of each harmonic of the azimuth, each pair followed by a Kalman filter of its own."""

    cos: Floats
    sin: Floats
    variance: Floats
    prior: float

    def __init__(self, prior: float) -> None:
        self.cos = self.sin = np.zeros(HARMONICS)
        self.prior, self.variance = prior, np.full(HARMONICS, prior**2)

    def predict(self, cos: Floats, sin: Floats) -> tuple[float, float]:
        """The ripple at this azimuth, and its variance."""
        mean = variance = 0.0
        for n in range(HARMONICS):
            mean += self.cos[n] * cos[n] + self.sin[n] * sin[n]
            variance += self.variance[n]
        return mean, variance

    def learn(self, cos: Floats, sin: Floats, error: float, weight: float) -> None:
        """Take in an error. `weight` is the inverse of its variance."""
        for n in range(HARMONICS):
            gain = self.variance[n] * weight
            self.cos[n] += gain * error * cos[n]
            self.sin[n] += gain * error * sin[n]
            slipped = (_SLIP**2 * (n + 1)) * (self.cos[n] ** 2 + self.sin[n] ** 2)
            self.variance[n] += slipped - gain * self.variance[n] / 2 + TINY


class Spread(State):
    """The long-run variance of a residual, and how far it drifts: both from its own past, over the nominal variance.

    Colour, a filter, a hum, a lower rate and rounding all act on a long sum only through this. It is never taken to be
    less than the nominal variance, so that a quiet spell does not make a test touchy.
    """

    count: float
    last: float
    fast: float  # running means
    slow: float
    short: float = 1.0  # powers: about the slow mean, between the two, of the slow one, and from value to value
    long: float = 1.0
    lasting: float
    recent: float
    factor: float = _OUTLIER**2  # the variance that a test should use
    unrest: float  # the variance that a squared unit of activity adds
    drift: float  # a standard deviation

    def calm(self, square: float, share: float) -> None:
        """Learn `unrest` from a squared value over its variance, of which the activity gave this share."""
        self.unrest *= 1 + _UNREST * share * (min(square, _OUTLIER**2) - 0.8)

    def follow(self, z: float) -> None:
        """Follow the scatter from value to value, which an offset does not change."""
        square, self.last = (z - self.last) ** 2 / 2, z
        self.recent += _RECENT * (min(square, _OUTLIER * max(self.factor, self.recent)) - self.recent)

    def learn(self, z: float, most_drift: float, strides: float) -> None:
        """Take in a healthy mean of so many strides. `most_drift` bounds the drift's variance, over `factor`."""
        most = _OUTLIER * math.sqrt(self.factor)
        if not self.count:  # an offset from the first sample is no noise
            self.fast = self.slow = z
        z = clamp(z, self.slow - most, self.slow + most)
        self.count += 1
        gain, before = averaging(self.count + 1), self.slow
        self.fast += _FAST * (z - self.fast)
        self.slow += _SLOW * (z - self.slow)
        self.short += gain * ((z - before) ** 2 - self.short)
        self.long += gain * ((self.fast - self.slow) ** 2 / _BAND - self.long)
        # A fault that is too small to find must not raise this quickly, and hide itself for good.
        self.lasting += gain * (min(self.slow**2, _OUTLIER * (self.lasting + _CHANCE * self.factor)) - self.lasting)
        # The long one is the less sure, and counts only as far as it is clearly the larger.
        long = self.long / (1 + 4 / math.sqrt(self.count))
        self.factor = clamp(max(self.short, long) * (1 + _YOUTH / self.count / math.sqrt(strides)), 1.0, LARGEST)
        self.drift = math.sqrt(clamp(self.lasting - _CHANCE * self.factor, 0.0, most_drift * self.factor))
