"""The wind: a mean profile plus rotor-averaged Kaimal turbulence.

Both the Kaimal spectrum and the rotor's averaging scale with the mean speed V. So the turbulence is one frozen field
along the distance ∫V dt, made by filtering white noise on a 1 m grid, and the mean wind carries it past the rotor.
"""

import functools

import numpy as np

from windfdi.scenario.schema import Wind
from windfdi.signals import DT, Floats

_TAPS = 2**14
"""Metres of white noise behind each point of the field."""


@functools.lru_cache(maxsize=8)
def _filter(length_scale: float, radius: float) -> Floats:
    """The transform of the impulse response, padded for convolution with two pieces of noise."""
    wavenumber = np.fft.rfftfreq(_TAPS)
    kaimal = length_scale / (1 + 1.5 * wavenumber * length_scale) ** (5 / 3)  # one-sided, with an integral of 1
    y = 2j * np.pi * wavenumber * radius
    rotor = (4.7869 * y + 0.9904) / (7.6823 * y**2 + 7.3518 * y + 1)
    response = np.fft.fftshift(np.fft.irfft(np.sqrt(kaimal / 2) * rotor))
    return np.asarray(np.fft.rfft(response, 2 * _TAPS))


class WindSource:
    """Hands out the wind in order, in flat memory. It depends on neither the duration nor the block size."""

    def __init__(self, wind: Wind, radius: float) -> None:
        self._times, self._speeds = np.array(wind.mean).T
        self._intensity = wind.turbulence
        self._filter = _filter(wind.length_scale, radius)
        self._random = np.random.default_rng(wind.seed)
        self._noise = self._random.standard_normal(_TAPS)
        self._field = np.empty(0)
        self._origin = 0  # the distance of the field's first point
        self._distance = 0.0

    def take(self, time: Floats) -> tuple[Floats, Floats]:
        """The wind and its mean at the next samples, m/s."""
        mean = np.interp(time, self._times, self._speeds)
        if not self._intensity:
            return mean, mean
        travel = mean * DT
        travel[0] += self._distance
        distance = np.cumsum(travel)
        self._distance = distance[-1]

        passed = int(distance[0]) - self._origin
        self._field, self._origin = self._field[passed:], self._origin + passed
        needed = int(self._distance) + 2 - self._origin
        while len(self._field) < needed + 1:
            previous, self._noise = self._noise, self._random.standard_normal(_TAPS)
            piece = np.fft.irfft(np.fft.rfft(np.concatenate([previous, self._noise])) * self._filter)[_TAPS:]
            self._field = np.concatenate([self._field, piece])
        gust = np.interp(distance, np.arange(self._origin, self._origin + needed), self._field[:needed])
        return np.maximum(mean * (1 + self._intensity * gust), 0), mean
