"""Everything that the scenario and the seed decide in advance: wind, fault inputs, noise and sensor faults."""

import math
from typing import Self

import numpy as np

from windfdi.plants import Plant, Start
from windfdi.scenario import Setup
from windfdi.scenario.faults import distort, envelope
from windfdi.scenario.noise import SensorNoise
from windfdi.scenario.rotor import RangeWatch
from windfdi.scenario.schema import Fault
from windfdi.scenario.wind import WindSource
from windfdi.simulation.block import WIND, Block
from windfdi.simulation.flaws import FlawedSensors
from windfdi.simulation.sensors import sensor_names
from windfdi.simulation.wiring import input_names
from windfdi.turbine.signals import ACTUATORS, OUTPUTS, RATE

_STRIDE = 10
"""Samples between looks at whether the run is inside the rotor table."""


def noise_levels(setup: Setup) -> dict[str, float]:
    """The standard deviation of each sensor. One that the turbine lacks has NaN, and so reads that."""
    std, turbine = setup.scenario.noise(), setup.turbine
    return {name: math.nan if name in turbine.without else std[name] for name in sensor_names(turbine)}


class Stimulus:
    """Fills one block after another. `radius` and `efficiency` are the plant's own."""

    def __init__(self, setup: Setup, seed: int, radius: float, efficiency: float) -> None:
        scenario, self._turbine = setup.scenario, setup.turbine
        self._inputs = input_names(setup)
        self._efficiency = efficiency
        self._wind = WindSource(scenario.wind, radius, scenario.duration)
        self.notes = list(self._wind.profile.notes)
        """Warnings for the user. `inspect` may add to them until the run ends."""
        self.data_hashes = {"wind.file": digest} if (digest := self._wind.profile.sha256) else {}
        """The SHA-256 of each data file, by its key in the scenario."""
        self.inputs = [choice] if (choice := self._wind.profile.choice) else []
        self._radius = radius
        self._range: RangeWatch | None = None
        if rotor := setup.rotor:
            self.notes += rotor.notes
            self.data_hashes["rotor.file"] = rotor.sha256
            self.inputs.append(rotor.choice)
            self._range = RangeWatch(rotor)
        self._fixed_notes = len(self.notes)
        self._noise = SensorNoise(seed, noise_levels(setup))
        tables = scenario.sensors.flaws
        self.flaws = FlawedSensors(tables, setup.turbine, seed) if tables else None
        self._faults = [(fault, fault.samples) for fault in scenario.faults]
        self._distorted = False

    @classmethod
    def on(cls, plant: Plant, setup: Setup, start: Start, seed: int) -> Self:
        """For a run of this plant."""
        radius = plant.value(start, "rotor.R", setup.turbine.R)
        return cls(setup, seed, radius, plant.value(start, "drivetrain.eta_dt", setup.turbine.eta_dt))

    def fill(self, block: Block) -> None:
        """Write the next block's time, inputs, gains and offsets."""
        n, first = block.size, block.first
        block.time = np.arange(first, first + n) / RATE
        wind, mean = self._wind.take(block.time)
        block.inputs[WIND, :n], block.inputs[WIND + 1, :n] = wind, mean
        self._noise.fill(block.offset, n)
        if self.flaws:
            self.flaws.shape_noise(block.offset, n)

        if self._distorted:
            block.gain[:] = 1
            block.inputs[:WIND] = block.inputs[WIND + 2 : len(self._inputs)] = 0
        faults = [fault for fault, samples in self._faults if samples.start <= first + n and samples.stop > first]
        self._distorted = block.has_gains = bool(faults)
        kinds = [self._turbine.kinds[fault.target][fault.kind] for fault in faults]
        for fault, kind in zip(faults, kinds, strict=True):
            if kind.hidden_in:  # before the sensors' own faults, which act on what is left
                self._hide(fault, kind.hidden_in, block)
        for fault, (port, _, _, has_value, _) in zip(faults, kinds, strict=True):
            if port is None:
                channel = self._turbine.measurements.index(fault.target)
                distort(fault, first, block.gain[channel, :n], block.offset[channel, :n])
            else:
                # What is set after a sample first shows in the next, so that is the sample whose fault it carries.
                part, _, strength = envelope(fault, first + 1, n)
                value = (fault.value or 0.0) if has_value else 1.0
                size = self._efficiency - value if fault.target == "drivetrain" else value
                block.inputs[self._inputs.index(port), part] += strength * size

    def _hide(self, fault: Fault, output: str, block: Block) -> None:
        """Take a misalignment off the readings of an output, and off the angle that its servo believes."""
        part, _, strength = envelope(fault, block.first, block.size)
        size = strength * (fault.value or 0.0)
        for sensor in self._turbine.twins.get(output, ()):
            block.offset[self._turbine.measurements.index(sensor), part] -= size
        if output in OUTPUTS[: len(ACTUATORS)]:
            block.inputs[OUTPUTS.index(output), part] += size

    def inspect(self, block: Block, rows: int) -> None:
        """Note whether the first `rows` samples of a finished block left the table of a rotor file."""
        if self._range:
            part = slice(0, rows, _STRIDE)
            speed, wind = block.outputs[part, OUTPUTS.index("omega_r")], block.inputs[WIND, part]
            tsr = speed * self._radius / np.maximum(wind, 0.01)
            if note := self._range.add(block.time[part], tsr, block.outputs[part, :3]):
                self.notes[self._fixed_notes :] = [note]
