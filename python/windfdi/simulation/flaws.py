"""Sensor flaws, compiled. They are plugged into the loop only where a scenario has some."""

import math
from collections.abc import Mapping

import numpy as np

from windfdi.compiled import State, entry
from windfdi.scenario.flaws import MAX_DELAY, Flaws, flaws_of
from windfdi.scenario.noise import NoiseStream
from windfdi.simulation.block import Block
from windfdi.simulation.sensors import SampleAndHold, Sensors, sensor_names
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import DT, OUTPUTS, RATE, Floats, last_sample

_ROTOR_SPEED = OUTPUTS.index("omega_r")
_HISTORY = last_sample(MAX_DELAY) + 1


class NoiseShape(State):
    """Turns one sensor's white Gaussian noise into its real error. Tails and colour each keep the variance."""

    factor: float
    offset: float
    tails: float
    """Degrees of freedom, or 0 for Gaussian noise."""
    colour: float
    fresh: float = 1.0
    """The weight of the next innovation. The first has all of it, so that the noise starts in its steady state."""
    noise: float
    random: NoiseStream

    def __init__(self, flaws: Flaws, random: NoiseStream) -> None:
        self.factor, self.offset = 1.0 if flaws.noise is None else flaws.noise, flaws.offset or 0.0
        self.tails, self.colour, self.random = flaws.tails or 0.0, flaws.colour or 0.0, random

    def next(self, white: float) -> float:
        """The error of the next sample."""
        if self.tails:
            white *= math.sqrt((self.tails - 2) / self.random.chi_squared(self.tails))
        self.noise = self.colour * self.noise + self.fresh * white
        self.fresh = math.sqrt(1 - self.colour**2)
        return self.factor * self.noise + self.offset


class Acquisition(State):
    """What happens to one sensor's signal on its way to the controller: filter, delay, hold, rounding and loss."""

    pole: float
    """Of the low-pass filter, or 0 for none."""
    filtered: float = math.nan
    delay: int
    history: Floats
    sampler: SampleAndHold
    step: float
    """Of the rounding, or 0 for none."""
    lost: float
    random: NoiseStream

    def __init__(self, flaws: Flaws, random: NoiseStream) -> None:
        self.pole = math.exp(-2 * math.pi * flaws.lowpass * DT) if flaws.lowpass else 0.0
        self.delay, self.history = last_sample(flaws.delay or 0.0), np.zeros(_HISTORY)
        self.sampler, self.step = SampleAndHold(rate=flaws.rate or RATE), flaws.rounding or 0.0
        self.lost, self.random = flaws.lost or 0.0, random

    def take(self, sample: int, value: float) -> float:
        """The reading at a sample. The filter starts afresh after a dropout."""
        if self.pole:
            if not math.isnan(self.filtered):
                value += self.pole * (self.filtered - value)
            self.filtered = value
        if self.delay:
            self.history[sample % _HISTORY] = value
            value = self.history[max(sample - self.delay, 0) % _HISTORY]
        if self.sampler.rate < RATE:
            value = self.sampler.take(sample, value)
        if self.step:
            value = self.step * np.rint(value / self.step)
        return math.nan if self.lost and self.random.uniform() <= self.lost else value


class Scale(State):
    """One sensor's gain, with its ripples."""

    gain: float
    ripples: Floats
    """The amplitudes of the cosine and the sine of the azimuth, and of those of three times that."""

    def __init__(self, flaws: Flaws, random: NoiseStream) -> None:
        self.gain = flaws.gain or 1.0
        directions = random.fill(np.empty(4)).reshape(2, 2)
        amplitudes = np.array([flaws.ripple_1p or 0.0, flaws.ripple_3p or 0.0])
        self.ripples = (directions.T * amplitudes / np.hypot(*directions.T)).T.ravel()

    def error(self, cos: float, sin: float) -> float:
        """As a share of the true signal, where the azimuth has this cosine and sine."""
        cos3, sin3 = cos * (4 * cos * cos - 3), sin * (3 - 4 * sin * sin)
        ripple = self.ripples[0] * cos + self.ripples[1] * sin + self.ripples[2] * cos3 + self.ripples[3] * sin3
        return float(self.gain * (1 + ripple) - 1)


class FlawedSensors(State):
    """Every sensor's flaws, from a scenario's tables and the data sheet's noise.

    Each flaw draws on a stream of its own, so the noise beneath is that of the same seed without flaws.
    """

    shapes: list[NoiseShape]
    scales: list[Scale]
    acquisitions: list[Acquisition]
    azimuth: float
    """The rotor's, rad."""

    def __init__(self, tables: Mapping[str, Flaws], turbine: Turbine, seed: int) -> None:
        every = Equipment(declared_sensors=turbine.declared_sensors).sensors
        own = {name: flaws_of(every[name], tables, turbine.noise[name]) for name in sensor_names(turbine)}
        self.shapes = [NoiseShape(flaws, NoiseStream(seed, f"tails of {name}")) for name, flaws in own.items()]
        self.scales = [
            Scale(flaws, NoiseStream(seed, f"ripple of {every[name].source}")) for name, flaws in own.items()
        ]
        self.acquisitions = [Acquisition(flaws, NoiseStream(seed, f"losses of {name}")) for name, flaws in own.items()]

    @entry
    def shape_noise(self, noise: Floats, samples: int) -> None:
        """Change the start of each sensor's row of white noise, before any fault is put on top."""
        for i in range(samples):
            for j in range(len(self.shapes)):
                noise[j, i] = self.shapes[j].next(noise[j, i])

    def spoil(self, sensors: Sensors, block: Block, row: int) -> None:
        """Change a row's measurements, which have their faults by now."""
        cos, sin = math.cos(self.azimuth), math.sin(self.azimuth)
        self.azimuth += block.outputs[row, _ROTOR_SPEED] * DT
        for j in range(len(self.scales)):
            error = block.gain[j, row] * sensors.true_value(block, row, j) * self.scales[j].error(cos, sin)
            block.measurements[row, j] = self.acquisitions[j].take(
                block.first + row, block.measurements[row, j] + error
            )
