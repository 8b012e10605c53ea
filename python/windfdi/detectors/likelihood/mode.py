"""The torsional mode's frequency, by a Kalman filter of the generator's speed and the filter's derivative.

The speed is a rigid motion plus the mode. The generator torque and the pitch are known inputs, and the rest of the
rotor's torque is a random walk, so neither the rotor table nor the wind is needed.
"""

import functools
import math

import numpy as np
import scipy.linalg

from windfdi.compiled import State, inlined
from windfdi.detectors.likelihood.constants import LARGEST, STRIDE, TINY, clamp
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, Floats

_LEVELS = 12
"""Gains are designed for this many variances of the measured speed, each twice the last."""
_GUSTS = 0.12
"""The rotor torque's random walk in one second, as a share of the rated torque."""
_BINS = 128
"""Angles in a third of a turn. The tower's shadow makes harmonics of 3P next to the mode, which are learned there."""
_COMB = 0.15
"""The gain with which they are, at each blade's passing."""
_RINGING = 0.001
"""The mode's amplitude, as a share of the rated speed, above which they no longer are."""
_WIDTH = 0.5
"""Of the band around the mode that is listened to, as a share of its frequency."""
_SETTLING = 32
"""Strides that the filter needs to lock on to the mode."""
_MOST = 6.0
"""The most information on the frequency that one stride may claim, (s/rad)². A gust can kick the mode."""
_ARMED = 10 * _MOST
"""The information with which the filter has found the mode."""
_FAIR = 0.2
"""The bias of the frequency, rad/s, at which a stride counts half towards that."""
_QUIETEST = 0.12
"""The least variance of a stride's score, over that which the filter's model of the gusts would give."""
_BIAS = 0.012
"""What gusts and the tower's shadow may add to a stride's score at rated torque, s/rad."""
_SLOPE_MEMORY = 0.98
"""The share of its information that the effect of pitch keeps in a stride, since it changes with the wind."""
_SLOPE_PRIOR = 20.0
"""The least information behind it."""
_CREEP = 0.1
"""The pull of the healthy frequency during a fault, beside 1 from the data. Noise alone would confirm any."""
_DAMPED = 0.3
"""The rate of decay, 1/s, above which the mode does not ring by itself."""
_RIGID = 0.12
"""A mode further than this share from the data sheet's has a part that the model lacks, such as blades that bend."""
_PROBED = 0.002
"""The torque's swing from stride to stride, as a share of rated, from which it drives a mode that is damped."""
_FARTHEST = 2.0
"""rad/s. Power over torque is taken to be no further from the sensors. A step of the torque can throw it far off."""
_FOLLOWING = 0.02
"""The gain of the slow running means, in a sample or a stride."""


def generator_share(turbine: Turbine) -> float:
    """The generator's share of the mode's squared frequency, which the drivetrain's efficiency scales."""
    return 1 - turbine.J_g / (turbine.J_g + turbine.eta_dt * turbine.J_r / turbine.N_g**2)


class Tachometer(State):
    """Power over torque is another reading of the generator's speed, and under load a far less noisy one.

    Its fast part is used as far as it has earned: its channels may lag each other.
    """

    weight: float
    bias: float  # its distance from the speed sensors, followed
    power: float  # of the rest, over the stride
    scatter: float  # and on average
    misfit: float  # from 0 if that is the data sheet's, to 1

    def sharpen(self, speed: float, ratio: float) -> float:
        """One sample of both."""
        apart = ratio - speed - self.bias
        apart = clamp(apart, -_FARTHEST, _FARTHEST) if abs(apart) < LARGEST else 0.0
        self.bias += _FOLLOWING * apart
        self.power += apart * apart
        return speed + self.weight * apart

    def end_stride(self, sensors: float, both: float) -> float:
        """From the variances of a stride's mean, of the sensors and of the two's difference: that of the result."""
        self.scatter += _FOLLOWING * (self.power / STRIDE**2 - self.scatter)
        self.weight, self.power = sensors / max(both, 0.8 * self.scatter) if both < LARGEST else 0.0, 0.0
        self.misfit = clamp(2 * (self.scatter / both - 1.1), 0.0, 1.0) if TINY < both < LARGEST else 1.0
        self.weight = self.weight if self.weight < 1 else 0.0
        return sensors * (1 - self.weight)


@functools.lru_cache(maxsize=16)
def _gains(cos: float, sin: float, gust: float, twist: float, kick: float, least: float) -> Floats:
    """For each level, the four gains and the innovation's variance. A gust also twists the shaft."""
    a = np.array([[1, DT, 0, 0], [0, 1, 0, 0], [0, 0, cos, sin], [0, 0, -sin, cos]])
    q = np.outer([0, gust, 0, -twist], [0, gust, 0, -twist]) * DT + np.diag([0, 0, kick**2, 0])
    c, levels = np.array([1.0, 0, 1, 0]), []
    for r in least * 2.0 ** np.arange(_LEVELS):
        p = scipy.linalg.solve_discrete_are(a.T, c[:, None], q, [[r]])
        levels.append([*(p @ c / (c @ p @ c + r)), c @ p @ c + r])
    return np.array(levels)


class Motion(State):
    """The filter's state, or its derivative by a parameter."""

    speed: float  # of the rigid motion
    acceleration: float
    mode: float  # the mode's part of the speed
    quadrature: float
    periodic: Floats  # the error at each angle
    rest: float  # this sample's error beyond that
    first: float  # the memory of a band-pass filter on it
    second: float
    near: float  # its part near the mode

    def __init__(self) -> None:
        self.periodic = np.zeros(_BINS)

    @inlined
    def predict(self, jerk: float, kick: float, cos: float, sin: float) -> None:
        """One sample, in which the acceleration changes by `jerk` and the quadrature by twice `kick`."""
        self.speed += DT * (self.acceleration + jerk / 2)
        self.acceleration += jerk
        speed, quadrature = self.mode, self.quadrature + kick
        self.mode, self.quadrature = cos * speed + sin * quadrature, cos * quadrature - sin * speed + kick

    @inlined
    def correct(self, value: float, owner: "Mode", comb: float) -> None:
        """Take in a reading."""
        error, gains, level, angle = value - self.speed - self.mode, owner.gains, owner.level, int(owner.phase)
        self.speed += gains[level, 0] * error
        self.acceleration += gains[level, 1] * error
        self.mode += gains[level, 2] * error
        self.quadrature += gains[level, 3] * error
        self.rest = error - self.periodic[angle]
        self.periodic[angle] += comb * self.rest
        given = self.rest * (1 - owner.keep) / 2
        self.near = given + self.first
        self.first, self.second = self.second + owner.turn * self.near, TINY - given - owner.keep * self.near


class Mode(State):
    """If the mode rings δ faster than the filter's, the innovation holds δ times the filter's derivative by Ω."""

    # The design:
    nominal: float  # Ω by the data sheet
    decay: float  # in one sample
    gains: Floats
    least: float  # the variance of their first level
    rigid: float  # the accelerations from a unit of generator torque
    modal: float
    rated: float  # torque
    ringing: float
    turning: float  # the bins of a sample, for each unit of speed
    damped: bool
    # The filter:
    frequency: float
    cos: float
    sin: float
    keep: float  # the squared radius of the band's poles
    turn: float
    level: int = _LEVELS // 2
    state: Motion
    by_frequency: Motion
    by_slope: Motion
    slope: float  # the acceleration from a degree of pitch
    slope_learned: float  # the information behind it
    phase: float  # in bins
    comb: float
    torque: float
    pitch: float
    started: bool
    strides: int
    # Sums over the stride:
    score: float
    power: float
    misfit: float
    slope_score: float
    slope_power: float
    slope_misfit: float
    forcing: float
    # The last stride's results:
    seen: float  # the frequency
    information: float
    variance: float  # of the score
    bias: float  # a bound on what is false in it
    unforced: bool  # whether gusts may be all that moves the mode. They then show their own spectrum
    forced: float
    unrest: float
    usual: float  # the recent information in a stride
    learned: float  # and that of all
    tracked: float  # the information behind `frequency` during a fault

    def __init__(self, turbine: Turbine) -> None:
        t, pole = turbine, max(np.linalg.eigvals(turbine.drivetrain_model()[0]), key=np.imag)
        self.nominal, self.decay, self.damped = pole.imag, math.exp(pole.real * DT), -pole.real > _DAMPED
        self.rigid, self.modal = (1 - generator_share(t)) / t.J_g, generator_share(t) / t.J_g
        self.rated, self.ringing = t.rated_power / t.rated_speed, _RINGING * t.rated_speed
        self.turning, self.least = 3 * _BINS * DT / (math.tau * t.N_g), t.noise.get("omega_g_m1", 0.2) ** 2 / 32
        self._tune(pole.imag)
        gust, kick = _GUSTS * self.rated * self.rigid, self.modal * DT * t.noise.get("tau_g_m", 0.0)
        self.gains = _gains(self.cos, self.sin, gust, gust / self.nominal, kick, self.least)

    def _tune(self, frequency: float) -> None:
        self.frequency = clamp(frequency, self.nominal / 2, 1.5 * self.nominal)
        cos, self.keep = math.cos(self.frequency * DT), 1 / (1 + _WIDTH * self.frequency * DT)
        self.cos, self.sin = self.decay * cos, self.decay * math.sin(self.frequency * DT)
        self.turn = (1 + self.keep) * cos

    def step(self, speed: float, torque: float, pitch: float) -> None:
        """One sample of the generator's speed and torque, and of the mean pitch by the servos' models."""
        state, by_frequency, by_slope, half = self.state, self.by_frequency, self.by_slope, 0.5 / self.frequency
        if not self.started:
            state.speed, self.torque, self.pitch, self.started = speed, torque, pitch, True
        load, pitching, self.torque, self.pitch = torque - self.torque, pitch - self.pitch, torque, pitch
        gust = self.slope * pitching
        state.predict(gust - self.rigid * load, -(gust + self.modal * load) * half, self.cos, self.sin)
        by_slope.predict(pitching, -pitching * half, self.cos, self.sin)
        by_frequency.predict(0.0, 0.0, self.cos, self.sin)
        by_frequency.mode += DT * state.quadrature
        by_frequency.quadrature -= DT * state.mode
        advance = min(abs(speed) * self.turning, 2.0)
        self.phase += advance - _BINS * (self.phase + advance >= _BINS)
        state.correct(speed, self, self.comb * advance)
        by_frequency.correct(0.0, self, self.comb * advance)
        by_slope.correct(0.0, self, self.comb * advance)
        self.score -= by_frequency.near * state.near
        self.power += by_frequency.near**2
        self.misfit += state.near**2
        self.slope_score -= by_slope.rest * state.rest
        self.slope_power += by_slope.rest**2
        self.slope_misfit += state.rest**2
        self.forcing += load

    def end_stride(self, variance: float) -> None:
        """Work out the results, given the variance of one reading."""
        sure = variance < LARGEST and self.slope_misfit < LARGEST
        self.strides += sure
        sure &= self.strides > _SETTLING
        weight = sure / max(self.gains[self.level, 4], self.slope_misfit / STRIDE / 2)
        if sure:
            self.slope_learned = _SLOPE_MEMORY * self.slope_learned + weight * self.slope_power
            self.slope += weight * self.slope_score / (self.slope_learned + _SLOPE_PRIOR)
            self.unrest = max(min(weight * self.misfit / (STRIDE * (1 - self.keep) / 2), 1.0), 0.9 * self.unrest)
        if variance < LARGEST:
            designed = self.least * 2.0**self.level
            self.level = min(max(self.level + (variance > designed) - (2.2 * variance < designed), 0), _LEVELS - 1)
        self.seen = self.frequency + self.score / (self.power + TINY)
        self.information = min(weight * self.power, _MOST, _MOST / ((self.seen - self.frequency) ** 2 + TINY))
        self.variance = max(_QUIETEST, self.unrest / 2)
        self.bias = _BIAS * max((self.torque / self.rated) ** 2, 0.3)
        self.comb = _COMB * sure / (1 + ((self.state.mode**2 + self.state.quadrature**2) / self.ringing**2) ** 2)
        probed = (_PROBED * self.rated) ** 2
        self.forced += _FOLLOWING * (min(self.forcing**2 / 2, 4 * probed) - self.forced)
        rings = not self.damped and abs(self.frequency - self.nominal) < _RIGID * self.nominal
        self.unforced = not (rings or self.forced > probed)
        self.score = self.power = self.misfit = self.slope_score = self.slope_power = self.slope_misfit = 0.0
        self.forcing = 0.0

    def armed(self) -> bool:
        """Whether the filter has found the mode. Until then, noise would confirm whatever it is tuned to."""
        return self.learned > _ARMED

    def retune(self, healthy: float, alarm: bool) -> None:
        """To the healthy shift from the data sheet's frequency; or during an alarm, to what is seen."""
        healthy += self.nominal
        if not self.armed():
            # A quiet mode is mostly bias. This stride's information depends on its own noise, so the last ones' tells.
            earned = self.information * self.usual / (self.usual + self.bias / _FAIR)
            self.learned += earned
            self.usual += (self.information - self.usual) / 10
            if earned > 0:
                self._tune(self.frequency + 2 * earned / (self.learned + 2 * _MOST) * (self.seen - self.frequency))
        elif not alarm:
            self.learned += self.information
            self.tracked = 3 * _MOST
            self._tune(healthy if self.learned > 1.2 * _ARMED else self.frequency)
        elif self.information > 0:
            self.tracked = min(self.tracked + self.information, 30 * _MOST)
            pull = self.seen - self.frequency - _CREEP * (self.frequency - healthy)
            self._tune(min(self.frequency + pull * self.information / self.tracked, healthy))

    def loss(self, healthy: float) -> float:
        """The share of the squared frequency that a fault has taken."""
        return 1 - (1 + (1 + _CREEP) * (self.frequency / (self.nominal + healthy) - 1)) ** 2
