"""The wind: a mean profile plus rotor-averaged Kaimal turbulence.

Both the Kaimal spectrum and the rotor's averaging scale with the mean speed V. So the turbulence is one frozen field
along the distance ∫V dt, made by filtering white noise on a 1 m grid, and the mean wind carries it past the rotor.
"""

import functools

import numpy as np

from windfdi.jit import kernel
from windfdi.noise import NoiseStream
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
        self._random = NoiseStream(wind.seed, "turbulence")
        self._noise = self._random.fill(np.empty(_TAPS))
        self._field = np.empty(0)
        self._distance = 0.0  # from the start of the run
        self._origin = 0  # the distance of the field's first point

    def take(self, time: Floats) -> tuple[Floats, Floats]:
        """The wind and its mean at the next samples, m/s."""
        mean = np.interp(time, self._times, self._speeds)
        if not self._intensity:
            return mean, mean
        passed = int(self._distance) - self._origin
        self._field, self._origin = self._field[passed:], self._origin + passed
        while len(self._field) < mean.sum() * DT + 4:
            previous, self._noise = self._noise, self._random.fill(np.empty(_TAPS))
            piece = np.fft.irfft(np.fft.rfft(np.concatenate([previous, self._noise])) * self._filter)[_TAPS:]
            self._field = np.concatenate([self._field, piece])
        wind = np.empty(len(mean))
        self._distance = _blow(self._field, self._origin, self._distance, self._intensity, mean, wind)
        return wind, mean


@kernel
def _blow(field: Floats, origin: int, distance: float, intensity: float, mean: Floats, wind: Floats) -> float:
    """Write the wind as the field passes, and return the distance reached."""
    for k in range(len(mean)):
        distance += mean[k] * DT
        point = int(distance)
        before, after = field[point - origin], field[point - origin + 1]
        wind[k] = max(mean[k] * (1 + intensity * (before + (distance - point) * (after - before))), 0.0)
    return distance
