"""What surrounds the plant in a closed system, as FMUs: the wind, the faults and the sensors of a scenario.

Between two samples, the wind FMU shows the earlier one's wind. The faults FMU moves on midway, as a controller does,
to the plant's inputs for the rest of that step and to the sensors' faults at the next sample.
"""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from windfdi.compiled import State, floats_at
from windfdi.export.native import Kernel
from windfdi.export.sampled import MIDWAY, Sampled
from windfdi.scenario import Setup
from windfdi.scenario.noise import SensorNoise
from windfdi.simulation.block import BLOCK_SIZE, WIND, Block
from windfdi.simulation.flaws import FlawedSensors
from windfdi.simulation.sensors import Sensors
from windfdi.simulation.stimulus import Stimulus, noise_levels
from windfdi.simulation.wiring import input_names, sensed_outputs
from windfdi.turbine import Turbine
from windfdi.turbine.signals import ACTUATORS, COMMANDS, DT, MAX_PITCH, MIN_PITCH, WIND_INPUTS, Floats, Ints

STEP = DT / 4
"""The longest step of a master that closes the loop within a sample, s."""

SAMPLED, SENSED, LOWEST, HIGHEST, UNSEEN = (
    tuple(f"beta{blade}_{part}" for blade in (1, 2, 3)) for part in ("sampled", "sensed", "lowest", "highest", "unseen")
)
"""For each pitch servo, as in `ServoFeedback.drive`: its angle at the sample, the mean of its sensors, the limits of
its drive if it has stops, and the misalignment that lies between its angle and the blade's."""
APPLIED, PREVIOUS = (tuple(f"{command}_{part}" for command in COMMANDS) for part in ("applied", "previous"))
"""The commands of the plant's last step, before and after the sensors. A detector gets them by that way, so that they
stay with the readings that they led to, however long the master's steps are."""

_BLADES, _COMMANDS = len(ACTUATORS), len(COMMANDS)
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
    """A block for one sample."""

    def __init__(self, outputs: int, measurements: int) -> None:
        super().__init__(outputs=outputs, measurements=measurements)
        for name in inspect.get_annotations(Block):
            if isinstance(array := getattr(self, name), np.ndarray):
                setattr(self, name, array[tuple(slice(1 if n >= BLOCK_SIZE else n) for n in array.shape)])


class Instruments(State):
    """The loop's own sensors, with their noise and flaws, a sample at a time.

    inputs     the plant's outputs, the wind, the sensors' gains and offsets, UNSEEN, APPLIED
    outputs    the measurements, SAMPLED, SENSED, LOWEST, HIGHEST, PREVIOUS
    """

    block: OneRow
    noise: SensorNoise
    sensors: Sensors
    flaws: FlawedSensors
    flawed: bool
    sources: int
    """The number of the plant's outputs."""

    def __init__(self, setup: Setup, seed: int, pitch: float) -> None:
        scenario, turbine, outputs = setup.scenario, setup.turbine, sensed_outputs(setup.turbine)
        self.block, self.sources = OneRow(len(outputs), len(turbine.measurements)), len(outputs)
        self.noise = SensorNoise(seed, noise_levels(setup))
        self.sensors = Sensors(turbine, outputs, pitch, scenario.sensors.bias)
        self.flaws = FlawedSensors(scenario.sensors.flaws or {}, turbine, seed)
        self.flawed = bool(scenario.sensors.flaws)

    def sample(self, inputs: int, outputs: int) -> None:
        """From the true signals and the faults to the readings."""
        block, count = self.block, len(self.block.gain)
        faults = self.sources + 1
        unseen = faults + 2 * count
        given = floats_at(inputs, unseen + _BLADES + _COMMANDS)
        shown = floats_at(outputs, count + 4 * _BLADES + _COMMANDS)
        for i in range(self.sources):
            block.outputs[0, i] = given[i]
        block.inputs[WIND, 0] = given[self.sources]
        self._read(given[faults : faults + count], given[faults + count : unseen])
        for j in range(count):
            shown[j] = block.measurements[0, j]
        for blade in range(_BLADES):
            self._show_servo(blade, given[blade] - given[unseen + blade], shown[count + blade :: _BLADES])
        for j in range(1, _COMMANDS + 1):
            shown[-j] = given[-j]

    def _read(self, gains: Floats, offsets: Floats) -> None:
        block = self.block
        self.noise.fill(block.offset, 1)
        if self.flawed:
            self.flaws.shape_noise(block.offset, 1)
        for j in range(len(gains)):
            block.gain[j, 0] = gains[j]
            block.offset[j, 0] = block.offset[j, 0] * gains[j] + offsets[j]
        self.sensors.read(block, 0)
        if self.flawed:
            self.flaws.spoil(self.sensors, block, 0)
        self.sensors.hold(block, 0)
        block.first += 1

    def _show_servo(self, blade: int, angle: float, shown: Floats) -> None:
        """The reference comes later in the sample, so the limits are what an infinite one would be held to."""
        servo = self.sensors.servos[blade]
        shown[0], shown[1], before = angle, servo.sensed(), servo.last_angle
        shown[2] = servo.drive(-math.inf, angle)
        servo.last_angle = before
        shown[3] = servo.drive(math.inf, angle)


def _fault_signals(turbine: Turbine) -> tuple[list[str], list[str], set[str]]:
    """A sensor's fault makes its reading `gain·(true + noise) + offset`. Their names, and those that are not needed."""
    gains, offsets = ([f"{name}_{part}" for name in turbine.measurements] for part in ("gain", "offset"))
    pairs = zip(turbine.measurements, gains, offsets, strict=True)
    changed = {*turbine.components, *(sensor.name for sensor in turbine.declared_sensors)} - {*turbine.without}
    return gains, offsets, {signal for name, *signals in pairs if name not in changed for signal in signals}


def _fault_units(turbine: Turbine) -> dict[str, str]:
    gains, offsets, _ = _fault_signals(turbine)
    return dict.fromkeys(gains, "1") | dict(zip(offsets, map(turbine.unit, turbine.measurements), strict=True))


def sensors_fmu(setup: Setup, seed: int, start: Mapping[str, float], units: Mapping[str, str]) -> Sampled:
    """The sensors, which read at the start of each sample. Until the first, they show the true signals in `start`.

    `units` are those of the plant's outputs.
    """
    turbine, instruments = setup.turbine, Instruments(setup, seed, start[COMMANDS[0]])
    gains, offsets, idle = _fault_signals(turbine)
    inputs = dict.fromkeys([*sensed_outputs(turbine), "wind", *gains, *offsets, *UNSEEN, *APPLIED], 0.0)
    shown = dict.fromkeys([*turbine.measurements, *SAMPLED, *SENSED], 0.0)
    shown |= {name: start[sensor.source] for name, sensor in turbine.sensors.items()}
    shown |= dict.fromkeys(LOWEST, MIN_PITCH) | dict.fromkeys(HIGHEST, MAX_PITCH)
    shown |= {name: start[command] for name, command in zip(PREVIOUS, COMMANDS, strict=True)}
    stopless = (i for i in range(_BLADES) if not instruments.sensors.servos[i].has_stops)
    return Sampled(
        "sensors",
        f"The sensors, with the noise of seed {seed}",
        Kernel(instruments, Instruments.sample),
        inputs | dict.fromkeys(gains, 1.0),
        shown,
        moment=_FIRST,
        longest=STEP,
        units={**units, **_fault_units(turbine)} | {name: turbine.unit(name) for name in turbine.measurements},
        hidden={*idle, *turbine.without, *(limits[i] for i in stopless for limits in (LOWEST, HIGHEST))},
    )


def wind_and_faults(
    setup: Setup, radius: float, efficiency: float, fault_inputs: Mapping[str, str]
) -> tuple[Sampled, Sampled]:
    """They play back what the loop would give its plant, and put on its sensors, had these no noise.

    `fault_inputs` are the plant's, with their units.
    """
    scenario, turbine = setup.scenario, setup.turbine
    quiet = scenario.sensors.model_copy(update={"noise": dict.fromkeys(turbine.measurements, 0.0), "flaws": None})
    stimulus = Stimulus(replace(setup, scenario=scenario.model_copy(update={"sensors": quiet})), 0, radius, efficiency)
    gains, offsets, idle = _fault_signals(turbine)
    columns = input_names(setup)
    block = Block(len(columns), measurements=len(gains))
    pieces: dict[str, list[Runs]] = {name: [_runs(np.zeros(1))] for name in fault_inputs}
    for first in range(0, scenario.steps + 1, BLOCK_SIZE):
        block.move_on(min(BLOCK_SIZE, scenario.steps + 1 - first))
        stimulus.fill(block)
        signals = dict(zip(UNSEEN, block.inputs, strict=False))
        signals |= zip(columns[WIND:], block.inputs[WIND:], strict=False)
        signals |= zip([*gains, *offsets], [*block.gain, *block.offset], strict=True)
        for name in signals.keys() - idle:
            pieces.setdefault(name, []).append(_runs(signals[name][: block.size]))
    runs = {name: tuple(map(np.concatenate, zip(*parts, strict=True))) for name, parts in pieces.items()}

    def playback(name: str, signals: Iterable[str], moment: float) -> Sampled:
        first = {signal: runs[signal][0][0] for signal in signals if signal not in idle}
        kernel = Kernel(Playback([runs[signal] for signal in first]), Playback.sample)  # type: ignore[misc]
        units, description = {**fault_inputs, **_fault_units(turbine)}, f"The scenario's {name}"
        return Sampled(name, description, kernel, {}, first, recorded=scenario.steps + 2, moment=moment, units=units)

    return playback("wind", WIND_INPUTS, _LAST), playback("faults", [*fault_inputs, *gains, *offsets, *UNSEEN], MIDWAY)


def _runs(signal: Floats) -> Runs:
    bits = np.ascontiguousarray(signal).view(np.int64)  # so that NaN equals NaN
    starts = np.flatnonzero(np.r_[True, bits[1:] != bits[:-1]])
    return signal[starts], np.diff(starts, append=len(signal))
