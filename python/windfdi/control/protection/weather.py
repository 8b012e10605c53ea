"""Whether the wind is too weak or too strong, from the anemometer and from how the turbine runs."""

import math

from windfdi.compiled import State
from windfdi.control.trim import trim
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Protection
from windfdi.turbine.signals import DT, RATE

_MEAN_TIME = 60.0
"""s, the time constant of the mean wind and power: longer than gusts, yet a storm's front is seen in a minute."""
_GUST_TIME = 3.0
"""s, the meteorologists' length of a gust."""
_GUST_FACTOR = 1.25
"""A gust of this many times the cut-out speed stops the turbine without waiting for the mean."""
_HYSTERESIS = 0.88
"""The share of a limit to which the mean falls before the turbine stops for a calm, or starts after a storm."""
_DOUBT = 1.5
"""An anemometer's calm is not believed while the turbine makes the power of this many times the cut-in speed."""
_SILENCE = 10.0
"""s without a new value after which an anemometer has failed, or three readings of a slower one."""
_BLIND_WAIT = 600 * RATE
"""Samples that a turbine without an anemometer stands before it tries the wind."""
_LEAST_WIND = 0.1
"""m/s, for a trim, which divides by the wind."""
_PITCHED = 1.0
"""deg of pitch at the cut-out speed, above which the pitch is a measure of the wind."""


class Weather(State):
    """Running means of the wind that the turbine knows of.

    That is `wind_m` less the anemometer's calibrated bias, with its noise, flaws and faults. While the anemometer is
    absent, silent or frozen, the rotor stands in: a storm shows as pitch, and a calm as a lack of power.

    Args:
        bias: the turbine's `wind_bias`, m/s.
        noisy: whether a reading that repeats shows a frozen anemometer.
    """

    cut_in: float
    cut_out: float
    bias: float
    noisy: bool
    silence: int
    """The samples that `_SILENCE` stands for."""
    least_power: float
    doubtful_power: float
    """W on the generator's shaft, at the wind that stops the turbine, and at `_DOUBT`."""
    storm_pitch: float
    storm_speed: float
    """The trim at the cut-out speed."""

    mean: float
    gust: float
    """m/s."""
    power: float
    """Its mean since the turbine began to produce, W."""
    reading: float = math.nan
    silent_for: int

    def __init__(self, turbine: Turbine, limits: Protection, bias: float, *, noisy: bool) -> None:
        self.cut_in, self.cut_out, self.bias, self.noisy = limits.cut_in, limits.cut_out, bias, noisy
        anemometer = turbine.sensors.get("wind_m")
        self.silence = round(RATE * max(_SILENCE, 3 / anemometer.rate)) if anemometer else 0
        least, doubtful = (trim(turbine, max(x * limits.cut_in, _LEAST_WIND)) for x in (_HYSTERESIS, _DOUBT))
        self.least_power, self.doubtful_power = least.speed * least.torque, doubtful.speed * doubtful.torque
        self.storm_speed, _, self.storm_pitch = trim(turbine, limits.cut_out)

    def begin(self, mean: float, power: float) -> None:
        """As if this wind had blown before time 0."""
        self.mean = self.gust = mean
        self.power = power

    def follow(self, reading: float, producing: bool, speed: float, pitch: float, torque: float) -> None:
        """Take a sample of the anemometer, of the generator's speed, and of the last commands."""
        if math.isnan(reading) or (self.noisy and reading == self.reading):
            self.silent_for += 1
        else:
            self.reading, self.silent_for = reading, 0
        if self.is_blind():
            share = pitch / self.storm_pitch if self.storm_pitch > _PITCHED else speed / self.storm_speed
            wind = self.cut_out * share if producing else 0.0
        else:
            wind = self.mean if math.isnan(self.reading) else self.reading - self.bias
        self.mean += DT / _MEAN_TIME * (wind - self.mean)
        self.gust += DT / _GUST_TIME * (wind - self.gust)
        self.power += DT / _MEAN_TIME * (speed * torque - self.power)

    def is_blind(self) -> bool:
        """Whether it has no anemometer to go by."""
        return self.silent_for > self.silence

    def is_storm(self) -> bool:
        """Whether the turbine must cut out."""
        return self.mean > self.cut_out or self.gust > _GUST_FACTOR * self.cut_out

    def is_calm(self) -> bool:
        """Whether it may as well idle."""
        if self.is_blind():
            return self.power < self.least_power
        return self.mean < _HYSTERESIS * self.cut_in and self.power < self.doubtful_power

    def allows_a_start(self, stood: int, after_storm: bool) -> bool:
        """Whether a turbine may start that has stood for so many samples."""
        if self.is_blind():
            return stood >= _BLIND_WAIT
        highest = self.cut_out * (_HYSTERESIS if after_storm else 1.0)
        return self.cut_in < self.mean < highest and self.gust < self.cut_out

    def give_it_time(self) -> None:
        """Forget the power of the standstill, so that a turbine that has just started is not stopped for it."""
        self.power = self.doubtful_power
