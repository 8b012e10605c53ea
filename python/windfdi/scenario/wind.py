"""The wind: a mean profile or a file, plus rotor-averaged Kaimal turbulence.

Both the Kaimal spectrum and the rotor's averaging scale with the mean speed V. So the turbulence is one frozen field
along the distance ∫V dt, made by filtering white noise on a 1 m grid, and the mean wind carries it past the rotor.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfdi.compiled import State, entry
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.options import WindFileOptions
from windfdi.scenario.noise import NoiseStream
from windfdi.scenario.schema import Wind
from windfdi.turbine.signals import DT, Floats

_TAPS = 2**14
"""Metres of white noise behind each point of the field."""
_GUSTY_STEP = 5.0
"""A file with rows closer than this, in s, has gusts of its own."""
_MEAN_SPAN = 60.0
"""The seconds over which such a file is averaged for the mean wind, which scales shear and shadow."""


@functools.lru_cache(maxsize=8)
def _filter(length_scale: float, radius: float) -> Floats:
    """The transform of the impulse response, padded for convolution with two pieces of noise."""
    wavenumber = np.fft.rfftfreq(_TAPS)
    kaimal = length_scale / (1 + 1.5 * wavenumber * length_scale) ** (5 / 3)  # one-sided, with an integral of 1
    y = 2j * np.pi * wavenumber * radius
    rotor = (4.7869 * y + 0.9904) / (7.6823 * y**2 + 7.3518 * y + 1)
    response = np.fft.fftshift(np.fft.irfft(np.sqrt(kaimal / 2) * rotor))
    return np.asarray(np.fft.rfft(response, 2 * _TAPS))


class Profile(NamedTuple):
    """The wind before turbulence is added: speeds at rising times, linear between them; a repeated time is a step."""

    time: Floats
    speed: Floats
    slow: Floats | None = None
    """The moving average, for a file that has gusts of its own."""
    notes: tuple[str, ...] = ()
    sha256: str | None = None
    choice: Choice | None = None

    @property
    def first_mean(self) -> float:
        """The mean wind at time 0."""
        return float(np.interp(0, self.time, self.speed if self.slow is None else self.slow))


def wind_profile(wind: Wind, duration: float) -> Profile:
    """The scenario's points, or those of its file for a run of this length."""
    if wind.is_openfasts:
        return Profile(np.zeros(1), np.zeros(1))
    if wind.file is None:
        return Profile(*np.array(wind.mean).T.copy())
    from windfdi.io.inputs.wind_file import check_limits
    from windfdi.io.readers.formats import data_hash

    path = Path(wind.file)
    check_limits(path, wind)
    options = wind.model_dump_json(include=set(WindFileOptions.model_fields))
    profile = _read_profile(path, data_hash(path), options, duration)
    if not wind.turbulence and len(profile.time) > 2 and np.diff(profile.time).min() >= 60:
        note = f"{path.name} is too slow to hold gusts, and none are added. Set wind.turbulence, such as to 0.12."
        return profile._replace(notes=(*profile.notes, note))
    return profile


@functools.lru_cache(maxsize=2)
def _read_profile(path: Path, digest: str, options: str, duration: float) -> Profile:
    """Cached by content, since a campaign asks for the same wind in every run."""
    from windfdi.io.inputs.wind_file import read_wind

    time, speed, notes, choice = read_wind(path, WindFileOptions.model_validate_json(options), duration)
    if len(time) < 3 or time[-1] - time[0] > _GUSTY_STEP * (len(time) - 1):
        return Profile(time, speed, None, notes, digest, choice)
    distance = np.concatenate([[0], np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2)])
    before, after = np.maximum(time - _MEAN_SPAN / 2, time[0]), np.minimum(time + _MEAN_SPAN / 2, time[-1])
    slow = (np.interp(after, time, distance) - np.interp(before, time, distance)) / (after - before)
    return Profile(time, speed, slow, notes, digest, choice)


class WindSource(State):
    """Hands out the wind in order. The turbulence takes flat memory, and depends on neither duration nor block size."""

    intensity: float
    distance: float
    """That the mean wind has covered since the start of the run, m."""
    origin: int
    """The distance of the first point of the field that is in hand, m."""

    def __init__(self, wind: Wind, radius: float, duration: float = 0) -> None:
        self.profile = wind_profile(wind, duration)
        self.intensity = wind.turbulence
        self._filter = _filter(wind.length_scale, radius)
        self._random = NoiseStream(wind.seed, "turbulence")
        self._noise = self._random.fill(np.empty(_TAPS))
        self._field = np.empty(0)

    def take(self, time: Floats) -> tuple[Floats, Floats]:
        """The wind and its mean at the next samples, m/s."""
        profile = self.profile
        first, last = np.searchsorted(profile.time, time[[0, -1]], "right") if len(time) else (0, 0)
        near = slice(max(first - 1, 0), last + 1)
        mean = np.interp(time, profile.time[near], profile.speed[near])
        slow = mean if profile.slow is None else np.interp(time, profile.time[near], profile.slow[near])
        if not self.intensity:
            return mean, slow
        passed = int(self.distance) - self.origin
        self._field, self.origin = self._field[passed:], self.origin + passed
        while len(self._field) < mean.sum() * DT + 4:
            previous, self._noise = self._noise, self._random.fill(np.empty(_TAPS))
            piece = np.fft.irfft(np.fft.rfft(np.concatenate([previous, self._noise])) * self._filter)[_TAPS:]
            self._field = np.concatenate([self._field, piece])
        wind = np.empty(len(mean))
        self._blow(self._field, mean, wind)
        return wind, slow

    @entry
    def _blow(self, field: Floats, mean: Floats, wind: Floats) -> None:
        """Write the wind as the field passes."""
        distance = self.distance
        for k in range(len(mean)):
            distance += mean[k] * DT
            point = int(distance)
            before, after = field[point - self.origin], field[point - self.origin + 1]
            wind[k] = max(mean[k] * (1 + self.intensity * (before + (distance - point) * (after - before))), 0.0)
        self.distance = distance
