"""One running instance of a plant FMU, addressed by port name."""

import contextlib
import ctypes
import os
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from windfdi.errors import InputError, SimulationError, suggest
from windfdi.fmi.archive import Fmu
from windfdi.signals import DT, FAULT_INPUTS, unit

_POINTER, _STATUS = ctypes.c_void_p, ctypes.c_int
_EXCHANGE = ctypes.CFUNCTYPE(_STATUS, _POINTER, _POINTER, ctypes.c_size_t, _POINTER)
_DO_STEP = ctypes.CFUNCTYPE(_STATUS, _POINTER, ctypes.c_double, ctypes.c_double, ctypes.c_int)

_SPELLINGS = {"Nm": "N.m", "N*m": "N.m", "N·m": "N.m", "degree": "deg", "°": "deg", "1/s": "rad/s"}


class Plant:
    """An instance with its parameters set. `initialise` it, then step `slave`, FMPy's handle on it.

    Every run makes a new instance, since `fmi2Reset` leaks or crashes in FMUs from several tools.
    """

    def __init__(self, fmu: Fmu, inputs: Sequence[str], outputs: Sequence[str], parameters: Mapping[str, float]):
        self.fmu = fmu
        self.inputs = self._references(inputs, fmu.inputs, "input")
        self.outputs = self._references(outputs, fmu.outputs, "output")
        settings = [self._parameter(name, value) for name, value in parameters.items()]
        self.log: deque[str] = deque(maxlen=3)
        """The FMU's latest warnings and errors."""
        self.slave = self._instantiate()
        self.slave.setReal(settings, list(parameters.values()))

    def initialise(self, inputs: Sequence[float]) -> None:
        """Start at time 0 with these inputs, and every other fault input at 0."""
        unused = [self.fmu.variables[name].valueReference for name in FAULT_INPUTS if name in self.fmu.inputs]
        try:
            self.slave.setupExperiment(startTime=0.0)
            self.slave.enterInitializationMode()
            self.slave.setReal(unused, [0.0] * len(unused))  # some FMUs fail if an input is set any earlier
            self.slave.setReal(self.inputs, inputs)
            self.slave.exitInitializationMode()
        except FMICallException as error:
            raise SimulationError(f"{self.fmu.path}: failed to initialise: {self.explain(str(error))}") from None

    def read(self) -> list[float]:
        """The outputs. Like `step`, it raises FMPy's FMICallException if the FMU refuses."""
        return list(self.slave.getReal(self.outputs))

    def step(self, time: float, inputs: Sequence[float]) -> None:
        """Set the inputs, and move one sample on from `time`."""
        self.slave.setReal(self.inputs, inputs)
        self.slave.doStep(time, DT)

    def native(self) -> tuple[Any, Any, Any, int, Any, Any]:
        """For Numba: `fmi2SetReal`, `fmi2DoStep`, `fmi2GetReal`, the instance, and the input and output references."""
        dll = self.slave.dll
        return (
            _EXCHANGE(("fmi2SetReal", dll)),
            _DO_STEP(("fmi2DoStep", dll)),
            _EXCHANGE(("fmi2GetReal", dll)),
            self.slave.component,
            np.array(self.inputs, dtype=np.uint32),
            np.array(self.outputs, dtype=np.uint32),
        )

    def explain(self, failure: str) -> str:
        """A failure, followed by what the FMU logged."""
        return failure.rstrip(".") + (f". The FMU says: {'; '.join(self.log)}" if self.log else "") + "."

    def close(self) -> None:
        """Free the instance."""
        with contextlib.suppress(FMICallException):  # a failed instance may refuse
            self.slave.terminate()
        self.slave.freeInstance()

    def _references(self, ports: Sequence[str], available: list[str], causality: str) -> list[int]:
        if missing := [port for port in ports if port not in available]:
            raise InputError(
                f"{self.fmu.path}: this run needs the {causality}{'s' * (len(missing) > 1)} {', '.join(missing)}, "
                f"which the FMU lacks. It has: {', '.join(available[:30]) or 'none'}."
            )
        variables = [self.fmu.variables[port] for port in ports]
        for variable in variables:
            found = variable.unit or getattr(variable.declaredType, "unit", None)
            if found and unit(variable.name) not in ("1", _SPELLINGS.get(found, found)):
                raise InputError(
                    f"{self.fmu.path}: {variable.name} is in {found}, but must be in {unit(variable.name)}."
                )
        return [variable.valueReference for variable in variables]

    def _parameter(self, name: str, value: float) -> int:
        variable = self.fmu.variables.get(name)
        place = f"{self.fmu.path.name}: parameter '{name}'"
        if variable is None:
            raise InputError(f"{place} does not exist. {suggest(name, self.fmu.parameters)}")
        if variable.causality != "parameter":  # setting it would be accepted, and do nothing
            raise InputError(f"{place} cannot be set: its causality is {variable.causality}.")
        low, high = float(variable.min or "-inf"), float(variable.max or "inf")
        if not low <= value <= high:
            raise InputError(f"{place} must be from {low:g} to {high:g}, not {value:g}.")
        return int(variable.valueReference)

    def _instantiate(self) -> Any:
        description, log = self.fmu.description, self.log

        def logger(environment: object, instance: bytes, status: int, category: bytes, message: bytes | None) -> None:
            if status > fmi2.fmi2OK and message:
                log.append(message.decode(errors="replace").strip().rstrip("."))

        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = self._logger = fmi2.fmi2CallbackLoggerTYPE(logger)
        callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
        callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
        with contextlib.suppress(OSError):  # FMPy ships this message formatter for the common platforms only
            from fmpy.logging import addLoggerProxy

            addLoggerProxy(ctypes.byref(callbacks))

        try:
            with contextlib.chdir(os.getcwd()):  # FMPy leaves the folder changed when a library fails to load
                slave = fmi2.FMU2Slave(
                    guid=description.guid,
                    unzipDirectory=self.fmu.folder,
                    modelIdentifier=description.coSimulation.modelIdentifier,
                )
            slave.instantiate(callbacks=callbacks)
        except Exception as error:  # FMPy raises plain Exception
            raise InputError(f"{self.fmu.path}: does not load: {self.explain(str(error))}") from None
        return slave
