"""One running plant, addressed by port name. A detector's or a controller's FMU runs as one too."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from fmpy.fmi1 import FMICallException

from windfdi.errors import InputError, SimulationError
from windfdi.fmi.description.parts import Setting
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.stepping.calls import WARNING
from windfdi.fmi.stepping.instance import Instance
from windfdi.fmi.stepping.master import Master
from windfdi.fmi.stepping.messages import Messages
from windfdi.turbine.signals import DT, RATE

_POINTER, _STATUS = ctypes.c_void_p, ctypes.c_int
EXCHANGE = ctypes.CFUNCTYPE(_STATUS, _POINTER, _POINTER, ctypes.c_size_t, _POINTER)
DO_STEP = ctypes.CFUNCTYPE(_STATUS, _POINTER, ctypes.c_double, ctypes.c_double, ctypes.c_int)
_STATUS_NAMES = {2: "discard", 3: "error", 4: "fatal", 5: "pending"}


class Plant:
    """Instances with their parameters set. `initialise` them, and then `read` and `step` in turn.

    One FMI 2 co-simulation FMU in windfdi's units is called directly. Anything else goes through a Master, which has
    the same three C functions. Every run makes new instances, since `fmi2Reset` leaks or crashes in FMUs from several
    tools. `duration` gives the FMUs their stop time. `refinement` divides every step, to show what the result owes to
    its length.
    """

    def __init__(
        self,
        fmu: Fmu,
        inputs: Sequence[str],
        outputs: Sequence[str],
        parameters: Mapping[str, Value],
        *,
        duration: float | None = None,
        refinement: int = 1,
        messages: Messages | None = None,
    ) -> None:
        self.fmu = fmu
        self._require(inputs, fmu.inputs, "input")
        self._require(outputs, fmu.outputs, "output")
        try:
            given = [setting for name, value in parameters.items() for setting in fmu.setting(name, value)]
        except InputError as error:
            raise InputError(f"{fmu.path.name}: {error}") from None
        self._settings = list({setting.tap.place: setting for setting in (*fmu.settings, *given)}.values())
        self._healthy = [
            Setting(tap, (0 - tap.offset) / tap.scale)
            for name in fmu.role.fault_inputs
            for tap in fmu.ports.get(name, ())
        ]
        self._ports, self._duration, self._refinement = (inputs, outputs), duration, refinement
        self.messages = messages or Messages()
        self.instances: list[Instance] = []
        self.master: Master | None = None
        try:
            for part in fmu.parts:
                self.instances.append(Instance(part, self.messages))
            self._apply(self._settings)
        except BaseException as error:
            self.close()
            if isinstance(error, FMICallException):
                raise InputError(f"{fmu.path}: refuses its parameters: {self.explain(str(error))}") from None
            raise

    @property
    def slave(self) -> Any:
        """FMPy's handle on a plant that is called directly. `inputs` and `outputs` are its value references."""
        return self.instances[0].fmu

    @property
    def notes(self) -> list[str]:
        """What the user of a run should know, with each distinct warning of the FMUs."""
        return [*self.fmu.notes, *(self.master.notes if self.master else ()), *self.messages.notes(self.fmu.path.name)]

    def initialise(self, inputs: Sequence[float]) -> None:
        """Start with these inputs, and every other fault input at 0."""
        try:
            for instance in self.instances:
                instance.enter_initialisation(self.fmu.map.settings.start_time or 0.0, self._stop_time())
            self._apply([*self._healthy, *self.fmu.constants])  # some FMUs fail if an input is set any earlier
            self._connect(*self._ports)
            for _ in self.instances:  # a start value may depend on an input, and so on down the wires
                self._set(inputs)
            for instance in self.instances:
                instance.exit_initialisation()
            self._confirm_settings()
            if self.master:
                self._expect(self._do_step(self._handle, 0.0, 0.0, 1), "fmi2DoStep")
                self.master.choose_integrator()
        except FMICallException as error:
            cause = self.refusal(error.function, error.status)
            raise SimulationError(f"{self.fmu.path}: failed to initialise: {cause}") from None

    def read(self) -> list[float]:
        """The outputs. Like `step`, it raises FMPy's FMICallException if the FMU refuses."""
        values = self._output_values
        self._expect(self._get_real(self._handle, self._output_references, len(values), values), "fmi2GetReal")
        return values[:]

    def step(self, time: float, inputs: Sequence[float]) -> None:
        """Set the inputs, and move one sample on from `time`, which counts from 0."""
        self._set(inputs)
        self._expect(self._do_step(self._handle, time, DT, 1), "fmi2DoStep")

    def native(self) -> tuple[Any, Any, Any, int, Any, Any]:
        """For compiled code: `fmi2SetReal`, `fmi2DoStep`, `fmi2GetReal`, the instance, and the two sets of references.

        Report a status above a warning to `refusal`.
        """
        references = np.array(self.inputs, dtype=np.uint32), np.array(self.outputs, dtype=np.uint32)
        return self._set_real, self._do_step, self._get_real, self._handle, *references

    def refusal(self, function: str, status: int) -> str:
        """Why one of those three functions failed. This also keeps `close` from calls that are no longer allowed."""
        instance = self.instances[0] if len(self.instances) == 1 else None
        if self.master and self.master.has_failed:
            instance, function, status = self.master.failure()
            if instance is None:
                return self.explain(function)
        if instance:
            instance.status = max(instance.status, status)
        owner = f" of {instance.part.name}" if instance and instance.part.name else ""
        return self.explain(f"{function}{owner} returned the status '{_STATUS_NAMES.get(status, status)}'")

    def explain(self, failure: str) -> str:
        """A failure, followed by what the FMU logged."""
        return f"{failure.rstrip('.')}{self.messages}."

    def close(self) -> None:
        """Free the instances."""
        if self.master:
            self.master.close()
        while self.instances:
            self.instances.pop().close()

    def _stop_time(self) -> float | None:
        """The end of the last step as an FMU will add it up, since some refuse to pass it even by a rounding error."""
        if self._duration is None:
            return None
        settings, steps = self.fmu.map.settings, max(round(self._duration * RATE), 1)
        start, count = settings.start_time or 0.0, settings.substeps * self._refinement
        return max(start + self._duration, start + (steps - 1) / RATE + (count - 1) * (DT / count) + DT / count)

    def _require(self, ports: Sequence[str], available: list[str], causality: str) -> None:
        if missing := [port for port in ports if port not in available]:
            raise InputError(
                f"{self.fmu.path}: this run needs the {causality}{'s' * (len(missing) > 1)} {', '.join(missing)}, "
                f"which the FMU lacks. It has: {', '.join(available[:30]) or 'none'}. "
                "`windfdi fmu check` drafts a port map."
            )
        for port in ports:
            if port in self.fmu.mismatches:
                raise InputError(f"{self.fmu.path}: {self.fmu.mismatches[port]}")

    def _connect(self, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        fmu, first, settings = self.fmu, self.instances[0], self.fmu.map.settings
        taps = [fmu.taps(name) for name in (*inputs, *outputs)]
        direct = (
            (len(fmu.parts), first.version, first.solver, settings.substeps * self._refinement)
            == (1, 2, "co-simulation", 1)
            and not (settings.start_time or fmu.wires)
            and all(len(t) == 1 and (t[0].variable.type, t[0].scale, t[0].offset) == ("Real", 1, 0) for t in taps)
        )
        self._handle: int
        if direct:
            functions = [first.address(name) for name in ("SetReal", "DoStep", "GetReal")]
            self._handle, references = first.fmu.component, [tap.variable.reference for (tap,) in taps]
        else:
            self.master = Master(fmu, self.instances, inputs, outputs, self._refinement)
            functions = self.master.functions
            self._handle, references = self.master.address, [0] * len(taps)
        self._set_real, self._do_step, self._get_real = (
            EXCHANGE(functions[0]),
            DO_STEP(functions[1]),
            EXCHANGE(functions[2]),
        )
        self.inputs, self.outputs = references[: len(inputs)], references[len(inputs) :]
        self._input_references = (ctypes.c_uint32 * len(inputs))(*self.inputs)
        self._output_references = (ctypes.c_uint32 * len(outputs))(*self.outputs)
        self._input_values, self._output_values = (ctypes.c_double * len(inputs))(), (ctypes.c_double * len(outputs))()

    def _set(self, inputs: Sequence[float]) -> None:
        values = self._input_values
        values[:] = list(inputs)
        self._expect(self._set_real(self._handle, self._input_references, len(values), values), "fmi2SetReal")

    def _expect(self, status: int, function: str) -> None:
        if status > WARNING:
            self.refusal(function, status)
            raise FMICallException(function, status)

    def _apply(self, settings: Sequence[Setting]) -> None:
        for i, instance in enumerate(self.instances):
            own = [setting for setting in settings if setting.tap.part == i]
            instance.set([setting.tap.variable for setting in own], [setting.value for setting in own])

    def _confirm_settings(self) -> None:
        """Some FMUs take a parameter's value, and then replace it with one that they calculate."""
        for i, instance in enumerate(self.instances):
            own = [(tap, float(value)) for tap, value in self._settings if tap.part == i and not isinstance(value, str)]
            for (tap, value), found in zip(own, instance.get([tap.variable for tap, _ in own]), strict=True):
                if not math.isclose(found, value, rel_tol=1e-6):
                    raise InputError(
                        f"{self.fmu.path.name}: parameter '{self.fmu.name(tap)}' cannot be set: "
                        f"the FMU took {value:g}, but initialised with {found:g}."
                    )
