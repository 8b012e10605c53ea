"""A detector or a controller that another tool made: an FMU that compiled code steps once a sample."""

import ctypes
import math
import os
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from windfdi.compiled import State, address, call
from windfdi.errors import InputError, SimulationError
from windfdi.fmi.description.archive import Archive, open_archive
from windfdi.fmi.description.port_map import PortMap, Value, port_map_files
from windfdi.fmi.description.roles import Role
from windfdi.fmi.description.system import Fmu, open_fmu
from windfdi.fmi.plant import Plant
from windfdi.fmi.stepping.calls import WARNING
from windfdi.fmi.stepping.messages import Messages
from windfdi.turbine.signals import DT, RATE, Floats, Ints

_FUNCTIONS = ("fmi2SetReal", "fmi2DoStep", "fmi2GetReal", "fmi2GetBoolean")
SET, STEP, GET, GET_BOOLEAN = range(len(_FUNCTIONS))


def open_guest(path: str | Path, role: Role) -> Fmu:
    """Open an FMU, or a map that names one, or say why it cannot have this role. This runs none of its code."""
    fmu = open_fmu(None, path, role=role) if Path(path).suffix.lower() == ".toml" else open_fmu(path, role=role)
    require_ports(fmu)
    return fmu


def require_ports(fmu: Fmu) -> None:
    """Refuse a detector or a controller that lacks ports, or has them in other units."""
    if problems := [*fmu.lacks(), *fmu.mismatches.values()]:
        file = fmu.parts[0].archive.path
        remedy = f" `windfdi fmu check {file} --as {fmu.role.name} --draft MAP.toml` drafts one."
        remedy = (" It needs a port map." * bool(fmu.lacks()) + remedy) * (fmu.map.path is None)
        raise InputError(f"{fmu.map.path or file}: cannot be the {fmu.role.name}: {problems[0]}{remedy}")


def guest_files(path: Path, parameters: Mapping[str, object]) -> list[Path]:
    """An FMU, or a map and all that it names; and the files that some parameters name."""
    named = [Path(value) for value in parameters.values() if isinstance(value, str) and os.path.isfile(value)]
    return [*(port_map_files(path) if path.suffix.lower() == ".toml" else [path]), *named]


def start_value(path: str | Path, parameter: str) -> float | None:
    """That of a parameter of an FMU, or of a map."""
    fmu: Fmu | Archive
    if Path(path).suffix.lower() == ".toml":
        port_map = PortMap(path, any_port=True)  # the turbine is not known here
        role = port_map.role
        further = {
            port: next((link.unit for link in links if link.unit), "")
            for port, links in port_map.ports.items()
            if port not in role.inputs and not role.is_output(port)
        }
        fmu = Fmu(None, path, role=role._replace(inputs=(*role.inputs, *further), units=tuple(further.items())))
    else:
        fmu = open_archive(path)
    return fmu.variables[parameter].start if parameter in fmu.variables else None


class Guest(State):
    """An instance is made at the first sample, so that it starts from real readings, and again after `close`.

    Fill `readings` in the order of the role's inputs, and call `sample`.

    Attributes:
        parameters: for the next instance.
        duration: of the run in seconds, where that is known.
    """

    readings: Floats
    input_count: int
    columns: Ints
    """Where each input is among the readings."""
    inputs: Floats
    holds: bool
    """Whether a reading that is NaN leaves its input as it was."""
    selects: bool
    """Whether it holds any or leaves any out. Otherwise the readings are the inputs as they stand."""
    output_count: int
    begin: int
    """The address of `_begin`, which is Python."""

    set_real: int
    do_step: int
    get_real: int
    instance: int
    input_references: int
    output_references: int
    samples: int
    last_call: int
    status: int

    def connect(self, fmu: Fmu, outputs: Sequence[str], parameters: Mapping[str, Value]) -> None:
        """Say what to run, and which of its outputs `sample` writes."""
        self.fmu, self.parameters, self._outputs = fmu, dict(parameters), list(outputs)
        self.duration: float | None = None
        for name, value in parameters.items():
            if not isinstance(value, Value):
                raise InputError(f"{fmu.path.name}: parameter '{name}' must be a number, True, False or text.")
            try:
                fmu.setting(name, value)
            except InputError as error:
                raise InputError(f"{fmu.path.name}: {error}") from None
        self._inputs = [port for port in fmu.role.inputs if fmu.ports.get(port)]
        self.readings, self.inputs = np.zeros((2, len(fmu.role.inputs)))
        self.columns = np.zeros(len(fmu.role.inputs), np.int64)
        self.input_count, self.output_count = len(self._inputs), len(outputs)
        self.columns[: self.input_count] = [fmu.role.inputs.index(port) for port in self._inputs]
        self.holds = fmu.map.settings.dropouts == "hold"
        self.selects = self.holds or self._inputs != list(fmu.role.inputs)
        self.messages = Messages()
        self._plant: Plant | None = None
        self._error: BaseException | None = None
        begin = weakref.WeakMethod(self._begin)  # without a cycle, an instance is freed as soon as this is dropped
        self._callback = ctypes.CFUNCTYPE(None)(lambda: begin()())  # type: ignore[misc]
        self.begin = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def sample(self, outputs: int) -> bool:
        """Set the inputs, take one step, and write the outputs to an address. Returns whether all went well."""
        for i in range(self.input_count if self.selects else 0):
            reading = self.readings[self.columns[i]]
            if not (self.holds and math.isnan(reading)):
                self.inputs[i] = reading
        if self.instance == 0:
            call(self.begin)
            if self.instance == 0:
                return False
        inputs = address(self.inputs) if self.selects else address(self.readings)
        if not (
            self.succeeds(SET, call(self.set_real, self.instance, self.input_references, self.input_count, inputs))
            and self.succeeds(STEP, call(self.do_step, self.instance, self.samples / RATE, DT, 1))
        ):
            return False
        self.samples += 1
        return self.output_count == 0 or self.succeeds(
            GET, call(self.get_real, self.instance, self.output_references, self.output_count, outputs)
        )

    def succeeds(self, function: int, status: int) -> bool:
        """Note what a call returned."""
        if status > WARNING:
            self.last_call, self.status = function, status
        return status <= WARNING

    def failure(self) -> str:
        """Why `sample` failed. Ctrl-C, or a fault of windfdi's own, is raised here."""
        if isinstance(self._error, InputError | SimulationError):
            return str(self._error)
        if self._error is not None or self._plant is None:
            raise self._error or KeyboardInterrupt  # which came as the callback began
        cause = self._plant.refusal(_FUNCTIONS[self.last_call], self.status)
        return f"in its step from {(self.samples - (self.last_call >= GET)) / RATE:.2f} s, {cause}{self.advice()}"

    def advice(self) -> str:
        """A sentence to add to a failure, if a sensor has dropped out."""
        lost = [name for name, value in zip(self._inputs, self._given(), strict=False) if math.isnan(value)]
        return f' Its input {lost[0]} was NaN; dropouts = "hold" in a map keeps the last reading.' if lost else ""

    def release(self) -> list[str]:
        """Free the instance. Returns what the user should know."""
        plant, self._plant = self._plant, None
        if plant is None:
            return []
        if self.status:
            plant.refusal(_FUNCTIONS[self.last_call], self.status)
        self._free()
        self.instance = self.samples = self.status = 0
        self.inputs[:] = 0
        return plant.notes

    def connected(self, plant: Plant) -> None:
        """A subclass's turn, once there is an instance."""

    def _given(self) -> Floats:
        return self.inputs if self.selects else self.readings

    def _begin(self) -> None:
        """An exception cannot pass through compiled code, so it waits for `failure`."""
        try:
            self._error = None
            duration = self.duration and self.duration + DT  # the last sample has its step too
            plant = Plant(
                self.fmu, self._inputs, self._outputs, self.parameters, duration=duration, messages=self.messages
            )
            try:
                plant.initialise(self._given()[: self.input_count].tolist())
                self.connected(plant)
            except BaseException:
                plant.close()
                raise
            self._plant, self._free = plant, weakref.finalize(self, plant.close)
            *functions, instance, given, wanted = self._native = plant.native()
            addresses = (ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions)
            self.set_real, self.do_step, self.get_real = addresses
            self.input_references, self.output_references = address(given), address(wanted)
            self.instance = instance
        except BaseException as error:
            self._error = error
