"""The way of one sample, compiled. The plant, the controller and the detectors plug in as C functions.

    measure ─► sense ─► detect ─► clean ─► control ─► protect ─► correct ─► drive
                               ▲        ▲
                             DETECT   CONTROL

Where Python has a part to play, `Stepper.resume` returns at one of these two pauses, and the next call goes on from it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import Routine, State, Status, address, call
from windfdi.simulation.block import WIND, Block
from windfdi.simulation.sensors import Sensors
from windfdi.turbine.signals import ACTUATORS, COMMANDS, DT, RATE, TAU_G_REF, Floats

MAX_DETECTORS = 12
"""Inside the loop. Any more are called from Python."""

LIMITS = (1e5, 1e5, 1e5, 1e2, 1e4, 1e8, 1e11)
"""Of the outputs: far beyond any turbine. An unstable solver can stay finite and report success for a long time."""
_FMI_WARNING = 1
"""The highest status after which an FMU goes on."""

BLOCK_DONE, DETECT, CONTROL = range(3)
"""The pauses. After the first, the next sample is yet to be measured."""
GET_FAILED, SET_FAILED, STEP_FAILED, DIVERGED, DETECTOR_FAILED, CONTROLLER_FAILED, NOT_FINITE = range(4, 11)
"""The failures, after the 3 of an exception. `detail` has a call's status, or an output's or a detector's number."""
RESTART = 11
"""A pause after a complete sample, in which Python starts the controller anew."""


class Socket(State):
    """The addresses of a C function and of its first argument. The function is 0 where nothing is plugged in."""

    function: int
    state: int

    def plug(self, code: Routine, state: State) -> None:
        """Plug in a State's compiled method, and keep both alive."""
        self.function, self.state, self.code, self._owner = code.address, address(state), code, state


class DetectorSocket(Socket):
    """A detector's `compiled_step`, and the addresses of its block of flags and residuals, with the bytes in a row."""

    flags: int
    flag_bytes: int
    residuals: int
    residual_bytes: int

    def step(self, block: Block, row: int) -> int:
        """Returns 0 unless it failed."""
        flags, residuals = self.flags + row * self.flag_bytes, self.residuals + row * self.residual_bytes
        y, u = block.measurements[row], block.previous_commands[row]
        return call(self.function, self.state, y, u, flags, residuals, 1)


class PlantSocket(State):
    """The addresses of functions like `fmi2SetReal`, `fmi2DoStep` and `fmi2GetReal`, and what they take."""

    set_real: int
    do_step: int
    get_real: int
    instance: int
    input_count: int
    input_references: NDArray[np.uint32]
    inputs: Floats
    output_count: int
    output_references: NDArray[np.uint32]
    outputs: Floats
    """Those of the current sample."""
    wind_output: int
    """Which of them is the wind, for a plant that has its own; otherwise 0."""

    def __init__(self, inputs: int, outputs: int) -> None:
        self.inputs, self.input_references = np.zeros(inputs), np.zeros(inputs, dtype=np.uint32)
        self.outputs, self.output_references = np.zeros(outputs), np.zeros(outputs, dtype=np.uint32)


class Stepper(State):
    """The closed loop."""

    plant: PlantSocket
    sensors: Sensors
    flaws: Socket
    """Takes `(state, sensors, block, row)`."""
    detectors: list[DetectorSocket]
    detector_count: int
    controller: Socket
    """Takes `(state, y, u)`. If it is empty, the loop pauses for Python to write `commands`."""
    sense: Socket
    protect: Socket
    enforce: Socket
    """Protection's parts, for the measurements, the commands and the plant's inputs: see `Guard`."""
    clean: Socket
    correct: Socket
    """Accommodation's two halves. They take `(state, row, y, cleaned)` and `(state, row, cleaned, u)`."""
    pauses_to_detect: bool
    """Whether accommodation waits for a detector in Python."""
    last_sample: int

    row: int
    """Of the current sample, and so the number of complete ones in the block."""
    pause: int
    detail: int
    shut_down: int
    """What `correct` last returned: whether accommodation has the turbine stopped."""
    cleaned: Floats
    """What the controller gets under accommodation."""
    commands: Floats
    """What it answers."""

    def __init__(self, sensors: Sensors, block: Block, last_sample: int) -> None:
        self.plant = PlantSocket(len(block.inputs), block.outputs.shape[1])
        self.sensors, self.last_sample = sensors, last_sample
        self.detectors = [DetectorSocket()] * MAX_DETECTORS
        self.cleaned, self.commands = np.zeros(block.measurements.shape[1]), np.zeros(len(COMMANDS))

    def resume(self, block: Block) -> Status:
        """Go on to the next pause or failure, and return it. After NOT_FINITE, it can go on with other commands."""
        while True:
            row = self.row
            if self.pause == BLOCK_DONE:
                if row == block.size:
                    return BLOCK_DONE
                failure = self._measure(block, row)
                if failure:
                    return failure
                self.pause = DETECT
                if self.pauses_to_detect:
                    return DETECT
            if self.pause == DETECT:
                y = address(block.measurements[row])
                if self.clean.function:
                    call(self.clean.function, self.clean.state, row, y, self.cleaned)
                    y = address(self.cleaned)
                self.pause = CONTROL
                if not self.controller.function:
                    return CONTROL
                self.detail = call(self.controller.function, self.controller.state, y, self.commands)
                if self.detail:
                    return CONTROLLER_FAILED
            failure = self._drive(block, row)
            if failure:
                return failure

    def _measure(self, block: Block, row: int) -> int:
        """Read the plant and its sensors, and step the detectors. Returns a failure or 0."""
        plant = self.plant
        self.detail = call(plant.get_real, plant.instance, plant.output_references, plant.output_count, plant.outputs)
        if self.detail > _FMI_WARNING:
            return GET_FAILED
        for i in range(block.outputs.shape[1]):
            block.outputs[row, i] = plant.outputs[i]
        for i in range(len(LIMITS)):
            if not abs(plant.outputs[i]) < LIMITS[i]:
                self.detail = i
                return DIVERGED
        if plant.wind_output:
            block.inputs[WIND, row] = block.inputs[WIND + 1, row] = plant.outputs[plant.wind_output]
        self.sensors.read(block, row)
        if self.flaws.function:
            call(self.flaws.function, self.flaws.state, self.sensors, block, row)
        self.sensors.hold(block, row)
        if self.sense.function:
            y, mean_wind = block.measurements[row], block.inputs[WIND + 1, row]
            call(self.sense.function, self.sense.state, y, plant.outputs, mean_wind, self.shut_down)
        for i in range(self.detector_count):
            if self.detectors[i].step(block, row):
                self.detail = i
                return DETECTOR_FAILED
        return 0

    def _drive(self, block: Block, row: int) -> int:
        """Send the commands, which completes the sample, and step the plant. Returns a failure, RESTART or 0."""
        plant, u, inputs = self.plant, block.previous_commands[row + 1], self.plant.inputs
        for j in range(len(COMMANDS)):
            if not math.isfinite(self.commands[j]):
                return NOT_FINITE
            u[j] = self.commands[j] + block.probe[row, j]
        restarts = call(self.protect.function, self.protect.state, u) if self.protect.function else 0
        if self.correct.function:
            self.shut_down = call(self.correct.function, self.correct.state, row, self.cleaned, u)
        self.row, self.pause = row + 1, BLOCK_DONE
        if block.first + row == self.last_sample:
            return 0

        for blade in range(len(ACTUATORS)):
            aligned = plant.outputs[blade] - block.inputs[blade, row]  # less the blade's misalignment
            inputs[blade] = self.sensors.servos[blade].drive(u[blade], aligned)
        if self.enforce.function:
            call(self.enforce.function, self.enforce.state, plant.outputs, inputs)
        inputs[TAU_G_REF] = u[TAU_G_REF]
        for i in range(WIND, plant.input_count):
            inputs[i] = block.inputs[i, row]
        self.detail = call(plant.set_real, plant.instance, plant.input_references, plant.input_count, inputs)
        if self.detail > _FMI_WARNING:
            return SET_FAILED
        self.detail = call(plant.do_step, plant.instance, (block.first + row) / RATE, DT, 1)
        return STEP_FAILED if self.detail > _FMI_WARNING else RESTART * restarts
