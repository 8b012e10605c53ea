"""What surrounds the plant in a closed system, as FMUs: the wind, the faults and the sensors of a scenario.

Between two samples, the wind FMU shows the earlier one's wind. The faults FMU moves on midway, as a controller does,
to the plant's inputs for the rest of that step and to the sensors' faults at the next sample.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windfdi.compiled import State, floats_at
from windfdi.export.native import Kernel
from windfdi.export.sampled import Sampled
from windfdi.scenario import Setup
from windfdi.scenario.noise import SensorNoise
from windfdi.simulation.block import BLOCK_SIZE, WIND, Block
from windfdi.simulation.flaws import FlawedSensors
from windfdi.simulation.sensors import Sensors
from windfdi.simulation.stimulus import Stimulus, noise_levels
from windfdi.simulation.wiring import input_names
from windfdi.turbine.signals import COMMANDS, DT, MEASURED, MEASUREMENTS, OUTPUTS, SENSORS, WIND_INPUTS, Floats, Ints

STEP = DT / 4
"""The longest step of a master that closes the loop within a sample, s."""

GAINS, OFFSETS = (tuple(f"{sensor}_{part}" for sensor in SENSORS) for part in ("gain", "offset"))
"""A sensor's fault, which makes its reading `gain·(true + noise) + offset`."""
SAMPLED, SENSED = (tuple(f"beta{blade}_{part}" for blade in (1, 2, 3)) for part in ("sampled", "sensed"))
"""For each pitch servo, the true angle at the sample and the mean of the two sensors: see `ServoFeedback.drive`."""
APPLIED, PREVIOUS = (tuple(f"{command}_{part}" for command in COMMANDS) for part in ("applied", "previous"))
"""The commands of the plant's last step, before and after the sensors. A detector gets them by that way, so that they
stay with the readings that they led to, however long the master's steps are."""

_SENSOR_INPUTS = (*OUTPUTS, "wind", *GAINS, *OFFSETS, *APPLIED)
_SENSOR_OUTPUTS = (*MEASUREMENTS, *SAMPLED, *SENSED, *PREVIOUS)
_INPUT_COUNT, _OUTPUT_COUNT = len(_SENSOR_INPUTS), len(_SENSOR_OUTPUTS)
_WIND, _GAIN, _OFFSET, _APPLIED = (_SENSOR_INPUTS.index(names[0]) for names in (WIND_INPUTS, GAINS, OFFSETS, APPLIED))
_SAMPLED, _SENSED, _PREVIOUS = (_SENSOR_OUTPUTS.index(names[0]) for names in (SAMPLED, SENSED, PREVIOUS))
_FIRST, _LAST = 0.0, 0.99
"""Moments that lie in a sample's first and last step."""

Runs = tuple[Floats, Ints]
"""A signal as values, each with the number of samples for which it holds."""


class Playback(State):
    """Signals that are known in advance. After its end, each keeps its last value."""

    values: Floats
    lengths: Ints
    """Each counts down while its value holds."""
    current: Ints
    last: Ints
    """For each signal, places among the values."""

    def __init__(self, signals: Sequence[Runs]) -> None:
        self.values, self.lengths = (np.concatenate(parts) for parts in zip(*signals, strict=True))
        counts = np.array([len(values) for values, _ in signals])
        self.current, self.last = np.cumsum(counts) - counts, np.cumsum(counts) - 1

    def sample(self, inputs: int, outputs: int) -> None:
        """Move on by one sample."""
        shown = floats_at(outputs, len(self.current))
        for j in range(len(self.current)):
            self.lengths[self.current[j]] -= 1
            if self.lengths[self.current[j]] == 0 and self.current[j] < self.last[j]:
                self.current[j] += 1
            shown[j] = self.values[self.current[j]]


class OneRow(Block):
    """The part of a block that the sensors use, for one sample."""

    def __init__(self) -> None:
        super().__init__()
        for name in ("inputs", "outputs", "measurements", "probe", "previous_commands"):
            setattr(self, name, getattr(self, name)[:1])
        self.gain, self.offset = self.gain[:, :1], self.offset[:, :1]


class Instruments(State):
    """The loop's own sensors, with their noise and flaws, a sample at a time."""

    block: OneRow
    noise: SensorNoise
    sensors: Sensors
    flaws: FlawedSensors
    flawed: bool

    def __init__(self, setup: Setup, seed: int, pitch: float) -> None:
        scenario, turbine = setup.scenario, setup.turbine
        self.noise = SensorNoise(seed, noise_levels(setup))
        self.sensors = Sensors(turbine, OUTPUTS, pitch, scenario.sensors.bias)
        self.flaws = FlawedSensors(scenario.sensors.flaws or {}, turbine, seed)
        self.flawed = bool(scenario.sensors.flaws)

    def sample(self, inputs: int, outputs: int) -> None:
        """From the true signals and the faults to the readings."""
        given, shown, block = floats_at(inputs, _INPUT_COUNT), floats_at(outputs, _OUTPUT_COUNT), self.block
        for i in range(_WIND):
            block.outputs[0, i] = given[i]
        block.inputs[WIND, 0] = given[_WIND]
        self.noise.fill(block.offset, 1)
        if self.flawed:
            self.flaws.shape_noise(block.offset, 1)
        for j in range(_OFFSET - _GAIN):
            block.gain[j, 0] = given[_GAIN + j]
            block.offset[j, 0] = block.offset[j, 0] * given[_GAIN + j] + given[_OFFSET + j]
        self.sensors.read(block, 0)
        if self.flawed:
            self.flaws.spoil(self.sensors, block, 0)
        self.sensors.hold(block, 0)
        block.first += 1
        for j in range(_SAMPLED):
            shown[j] = block.measurements[0, j]
        for blade in range(_SENSED - _SAMPLED):
            shown[_SAMPLED + blade] = given[blade]
            shown[_SENSED + blade] = self.sensors.servos[blade].sensed()
        for j in range(_INPUT_COUNT - _APPLIED):
            shown[_PREVIOUS + j] = given[_APPLIED + j]


def sensors_fmu(setup: Setup, seed: int, start: Mapping[str, float]) -> Sampled:
    """The sensors, which read at the start of each sample. Until the first, they show the true signals in `start`."""
    kernel = Kernel(Instruments(setup, seed, start[COMMANDS[0]]), Instruments.sample)
    shown = dict.fromkeys(_SENSOR_OUTPUTS, 0.0) | {name: start[signal] for name, signal in MEASURED.items()}
    shown |= {name: start[command] for name, command in zip(PREVIOUS, COMMANDS, strict=True)}
    description, units = f"The sensors, with the noise of seed {seed}", dict.fromkeys(GAINS, "1")
    return Sampled("sensors", description, kernel, _SENSOR_INPUTS, shown, moment=_FIRST, longest=STEP, units=units)


def wind_and_faults(
    setup: Setup, radius: float, efficiency: float, fault_inputs: Sequence[str]
) -> tuple[Sampled, Sampled]:
    """They play back what the loop would give its plant, and put on its sensors, had these no noise."""
    scenario = setup.scenario
    quiet = scenario.sensors.model_copy(update={"noise": dict.fromkeys(MEASUREMENTS, 0.0), "flaws": None})
    stimulus = Stimulus(replace(setup, scenario=scenario.model_copy(update={"sensors": quiet})), 0, radius, efficiency)
    columns = input_names(setup)
    block = Block(len(columns))
    pieces: dict[str, list[Runs]] = {name: [_runs(np.zeros(1))] for name in fault_inputs}
    for first in range(0, scenario.steps + 1, BLOCK_SIZE):
        block.move_on(min(BLOCK_SIZE, scenario.steps + 1 - first))
        stimulus.fill(block)
        signals = {name: block.inputs[i] for i, name in enumerate(columns) if i >= WIND}
        signals |= dict(zip(GAINS, block.gain, strict=False)) | dict(zip(OFFSETS, block.offset, strict=False))
        for name, signal in signals.items():
            pieces.setdefault(name, []).append(_runs(signal[: block.size]))
    runs = {name: tuple(map(np.concatenate, zip(*parts, strict=True))) for name, parts in pieces.items()}

    def playback(name: str, signals: Sequence[str], **more: float | Mapping[str, str]) -> Sampled:
        kernel = Kernel(Playback([runs[signal] for signal in signals]), Playback.sample)  # type: ignore[misc]
        first = {signal: runs[signal][0][0] for signal in signals}
        return Sampled(name, f"The scenario's {name}", kernel, (), first, **more)  # type: ignore[arg-type]

    faults = playback("faults", [*fault_inputs, *GAINS, *OFFSETS], units=dict.fromkeys(GAINS, "1"))
    return playback("wind", WIND_INPUTS, moment=_LAST), faults


def _runs(signal: Floats) -> Runs:
    bits = np.ascontiguousarray(signal).view(np.int64)  # so that NaN equals NaN
    starts = np.flatnonzero(np.r_[True, bits[1:] != bits[:-1]])
    return signal[starts], np.diff(starts, append=len(signal))
