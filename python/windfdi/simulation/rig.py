"""Plugging a run's plant, controller and detectors into the compiled stepper, and wording what it reports."""

import contextlib
import ctypes
from collections.abc import Callable
from pathlib import Path

from windfdi.compiled import address, routine
from windfdi.compiled.signature import FAILED
from windfdi.control.base import Controller, refused
from windfdi.control.trim import Trim
from windfdi.detectors.base import HostedDetector
from windfdi.errors import SimulationError
from windfdi.plants import Plant, Start
from windfdi.scenario import Setup
from windfdi.simulation import stepper
from windfdi.simulation.block import WIND, Block
from windfdi.simulation.detection import Detection
from windfdi.simulation.flaws import FlawedSensors
from windfdi.simulation.sensors import Sensors
from windfdi.simulation.wiring import Wiring
from windfdi.turbine.signals import OUTPUTS, RATE, unit

_CALLS = {stepper.GET_FAILED: "fmi2GetReal", stepper.SET_FAILED: "fmi2SetReal", stepper.STEP_FAILED: "fmi2DoStep"}


class Rig:
    """A stepper and its block, from an operating point. `resources` frees what is plugged in."""

    def __init__(self, setup: Setup, wiring: Wiring, point: Trim, resources: contextlib.ExitStack) -> None:
        self._setup, self._wiring, self._point, self._resources = setup, wiring, point, resources
        self._duration = setup.scenario.steps / RATE
        sensors = Sensors(setup.turbine, wiring.outputs, point.pitch, setup.scenario.sensors.bias)
        self.block = Block(len(wiring.inputs), len(wiring.outputs), len(setup.turbine.measurements))
        self.block.previous_commands[0] = point.pitch, point.pitch, point.pitch, point.torque
        self.stepper = stepper.Stepper(sensors, self.block, setup.scenario.steps)
        self._code = routine(self.stepper.resume, self.block)
        self.resume = self._code.on(address(self.stepper), address(self.block))

    def plug_flaws(self, flaws: FlawedSensors | None) -> None:
        """Those of the sensors, if they have any."""
        if flaws:
            self.stepper.flaws.plug(routine(flaws.spoil, self.stepper.sensors, self.block), flaws)

    def plug_detectors(self, detection: Detection, *, waits: bool) -> None:
        """`waits` says whether anything in the stepper needs the flags of those that Python steps."""
        self._inside = detection.inside
        self.stepper.detector_count = len(self._inside)
        self.stepper.pauses_to_detect = waits and bool(detection.beside)
        for socket, monitor in zip(self.stepper.detectors, self._inside, strict=False):
            assert monitor.code
            socket.plug(monitor.code, monitor.detector)
            socket.flags, socket.flag_bytes = address(monitor.flags), monitor.flags[0].nbytes
            socket.residuals, socket.residual_bytes = address(monitor.residuals), monitor.residuals[0].nbytes
        for monitor in (*detection.inside, *detection.beside, *detection.watchers):
            if isinstance(monitor.detector, HostedDetector):
                monitor.detector.duration = self._duration

    def plug_plant(self, plant: Plant, start: Start, folder: Callable[[], Path | None]) -> None:
        """Start the plant, in the wind that the block has. `folder` gives a place for what it writes."""
        inputs, outputs, socket = self._wiring.inputs, self._wiring.outputs, self.stepper.plant
        self._noun, self.running = plant.noun, plant.run(self._setup, start, inputs, outputs)
        self._resources.callback(self.running.close)
        self.running.keep_files(folder)
        first = [*self.block.previous_commands[0], *self.block.inputs[WIND : WIND + 2, 0]]
        self.running.initialise([*first, *[0.0] * (len(inputs) - len(first))])
        *functions, socket.instance, ins, outs = self.running.native()
        socket.set_real, socket.do_step, socket.get_real = (
            ctypes.cast(f, ctypes.c_void_p).value or 0 for f in functions
        )
        socket.input_count, socket.input_references[: len(ins)] = len(ins), ins
        socket.output_count, socket.output_references[: len(outs)] = len(outs), outs
        socket.wind_output = outputs.index("wind") if plant.own_wind else 0

    def plug_controller(self, controller: Controller, *, inside: bool) -> None:
        """After the plant. Unless it goes `inside` as a C function, the stepper pauses for the commands."""
        self._controller, wanted, end = controller, self._wiring.for_controller, len(self._wiring.outputs)
        controller.duration = self._duration
        self.running.host(controller)
        native = controller.start(self._point, wanted, self.stepper.plant.outputs[end - len(wanted) : end])
        if native and inside:
            self.stepper.controller.function, self.stepper.controller.state = native

    def restart_controller(self) -> None:
        """Start a controller anew that has stopped the turbine, from where the plant now is."""
        if self._controller.may_stop:
            self._controller.close()
            pitch, _, _, torque = self.block.previous_commands[self.stepper.row].tolist()
            self._point = Trim(float(self.stepper.plant.outputs[OUTPUTS.index("omega_g")]), torque, pitch)
            self.plug_controller(self._controller, inside=bool(self.stepper.controller.function))

    @property
    def notes(self) -> list[str]:
        """The plant's and the controller's, once they are closed."""
        return [*self.running.notes, *self._controller.notes]

    def failure(self, reason: int) -> BaseException:
        """What to raise for a failure that the stepper reports."""
        s, detail = self.stepper, self.stepper.detail
        if reason == FAILED:
            return self._code.error()
        if reason == stepper.DETECTOR_FAILED:
            return self._inside[detail].failure(s.detectors[detail].code.error(), self.block.first, s.row)
        if reason == stepper.CONTROLLER_FAILED:
            return self.controller_failure(self._controller.explain(detail))
        if reason == stepper.NOT_FINITE:
            return self.controller_failure(str(refused(s.commands.tolist())))
        if reason == stepper.DIVERGED:
            value = f"{OUTPUTS[detail]} = {s.plant.outputs[detail]:.4g} {unit(OUTPUTS[detail])}"
            return SimulationError(self.running.explain(f"the plant diverged at {self._now()}: {value}"))
        return SimulationError(
            f"the {self._noun} failed before {self._now()}: {self.running.refusal(_CALLS[reason], detail)}"
        )

    def controller_failure(self, cause: str) -> SimulationError:
        """The same for a controller in Python."""
        return SimulationError(f"the controller failed at {self._now()}: {cause}")

    def _now(self) -> str:
        return f"t = {(self.block.first + self.stepper.row) / RATE:.2f} s"
