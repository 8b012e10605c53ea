"""What runs inside an exported FMU. Exported FMUs import these classes, so their names and their settings file stay."""

import dataclasses
import functools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from pydantic import TypeAdapter
from pythonfmu import Boolean, DefaultExperiment, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real
from pythonfmu.enums import Fmi2Status

from windfdi.control import BenchmarkController
from windfdi.control.base import checked_commands
from windfdi.detectors.registry import find_class, instantiate
from windfdi.errors import InputError
from windfdi.export.sampled import START_PARAMETERS, annotations, measurement_inputs, one_line
from windfdi.fmi.stepping import pythonfmu_mends
from windfdi.simulation.monitor import Monitor
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.rotor import RotorTable
from windfdi.turbine.signals import COMMANDS, DT

FORMAT = 2
"""2 added the turbine's equipment, and the parameter `tau_start`."""
SETTINGS = "windfdi.json"
_CALLED = (
    *(f"{verb}_{kind}" for verb in ("get", "set") for kind in ("real", "integer", "boolean", "string")),
    *("do_step", "exit_initialization_mode", "_get_fmu_state", "_set_fmu_state"),
)
"""The methods that PythonFMU's library calls, and that can raise."""


def turbine_to_json(turbine: Turbine) -> dict[str, Any]:
    """The whole data sheet as plain data."""
    fields = {field.name: getattr(turbine, field.name) for field in dataclasses.fields(turbine)}
    return fields | {"cq": turbine.cq.values.tolist(), "noise": dict(turbine.noise)}


def turbine_from_json(fields: dict[str, Any]) -> Turbine:
    """Format 1 has no equipment, and so that of the benchmark."""
    equipment = TypeAdapter(Equipment).validate_python(
        {key: fields[key] for key in fields.keys() & Equipment().fields()}
    )
    rebuilt: dict[str, Any] = {**equipment.fields(), "cq": RotorTable(fields["cq"])}
    return Turbine(**fields | rebuilt)


def _guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    """After an exception, PythonFMU releases the slave, its class and its log; and again when the instance is freed."""

    @functools.wraps(method)
    def guarding(slave: Any, *arguments: Any) -> Any:
        try:
            return method(slave, *arguments)
        except BaseException:
            pythonfmu_mends.lend(slave, type(slave), slave.log_queue)
            raise

    return guarding


class _Slave(Fmi2Slave):  # type: ignore[misc]
    """Measurements in, one sample for each step of 10 ms."""

    default_experiment = DefaultExperiment(start_time=0.0, step_size=DT)

    def __init_subclass__(cls) -> None:
        """PythonFMU runs the FMU's script for each instance, and so comes here before it releases the globals."""
        if module := sys.modules.get(cls.__module__):
            pythonfmu_mends.lend(vars(module))
        if cls.__module__ == __name__:
            for name in _CALLED:
                setattr(cls, name, _guarded(getattr(cls, name)))

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        folder = Path(self.resources)
        pythonfmu_mends.release_in_time(folder.parent)
        settings = json.loads((folder / SETTINGS).read_text(encoding="utf-8"))
        if settings["format"] > FORMAT:
            raise InputError(
                f"this FMU has format {settings['format']}; this windfdi reads up to {FORMAT}. Upgrade it."
            )
        self.modelName, self.description = settings["name"], settings["description"]
        self.turbine = turbine_from_json(settings["turbine"])
        self.options = settings["options"] | {key: str(folder / file) for key, file in settings["files"].items()}
        self.source = str(folder / settings["source"]) if ":" in settings["source"] else settings["source"]
        self.y = self.add_inputs(measurement_inputs(self.turbine))

    def add_inputs(self, starts: dict[str, float]) -> Any:
        """Returns their row. A sensor that is not fitted has a place in it, but no variable."""
        values = np.array([list(starts.values())])
        for i, name in enumerate(starts):
            if name not in self.turbine.without:
                getter, setter = (lambda i=i: values[0, i]), (lambda value, i=i: values.__setitem__((0, i), value))
                variable = Real(name, causality=Fmi2Causality.input, getter=getter, setter=setter)
                self.register_variable(variable, nested=False)
        return values

    def add_output(self, kind: Any, name: str, getter: Callable[[], Any]) -> None:
        variable = kind(name, causality=Fmi2Causality.output, variability=Fmi2Variability.discrete, getter=getter)
        self.register_variable(variable, nested=False)

    def sample(self, index: int) -> None:
        raise NotImplementedError

    def do_step(self, current_time: float, step_size: float) -> bool:
        if abs(step_size - DT) > 1e-6:
            self.log(f"The step must be {DT} s, not {step_size:g} s.", Fmi2Status.error)
            return False
        self.sample(round(current_time / DT))
        return True

    def to_xml(self, model_options: dict[str, str] | None = None) -> Any:
        """Adds what PythonFMU leaves out: units, initial unknowns, and that no output follows an input at once."""
        root = super().to_xml(model_options or {})
        root.set("variableNamingConvention", "flat")
        units = set()
        for variable in root.iter("ScalarVariable"):
            name = variable.get("name")
            if not name.startswith(("flag.", "residual.")) and (unit := self.turbine.unit(name)):
                variable[0].set("unit", unit)
                units.add(unit)
        definitions = Element("UnitDefinitions")
        definitions.extend(Element("Unit", name=name) for name in sorted(units))
        root.insert(1, definitions)
        structure = root.find("ModelStructure")
        initial = SubElement(structure, "InitialUnknowns")
        index = {variable.name: str(reference + 1) for reference, variable in self.vars.items()}
        starts = {index[name]: index[start] for name, start in START_PARAMETERS.items() if start in index}
        for output in structure.find("Outputs"):
            output.set("dependencies", "")
            SubElement(initial, "Unknown", output.attrib, dependencies=starts.get(output.get("index"), ""))
        return root


class DetectorSlave(_Slave):
    """A detector. Its command inputs are those of the sample before."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.u = self.add_inputs(dict.fromkeys(COMMANDS, 0.0))
        detector = instantiate(find_class(self.source), self.turbine, "detector", self.options)
        monitor = self.monitor = Monitor(self.modelName, detector, self.turbine)
        for i, flag in enumerate(monitor.info.flags):
            self.add_output(Boolean, one_line(f"flag.{flag}"), lambda i=i: monitor.flags[0, i])  # type: ignore[misc]
        for i, name in enumerate(monitor.info.thresholds):
            self.add_output(Real, one_line(f"residual.{name}"), lambda i=i: monitor.residuals[0, i])  # type: ignore[misc]

    def sample(self, index: int) -> None:
        self.monitor.feed(self.y, self.u, index, slice(0, 1))

    def to_xml(self, model_options: dict[str, str] | None = None) -> Any:
        root = super().to_xml(model_options)
        root.insert(list(root).index(root.find("ModelVariables")), annotations(self.monitor.info))
        return root


class ControllerSlave(_Slave):
    """A controller."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        kind = find_class(self.source) if self.source else BenchmarkController
        self.controller = instantiate(kind, self.turbine, "controller", self.options)
        self.u: list[float] = []
        """The commands, from the first sample on."""
        self.beta_start, self.tau_start = 0.0 if self.source else self.controller.integral, 0.0
        for i, name in enumerate(COMMANDS):
            self.add_output(Real, name, functools.partial(self._command, i))
        for name in () if self.source else ("beta_start", "tau_start"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

    def _command(self, i: int) -> float:
        return self.u[i] if self.u else float(getattr(self, START_PARAMETERS[COMMANDS[i]]))

    def exit_initialization_mode(self) -> None:
        if not self.source:
            self.controller = BenchmarkController(self.turbine, **self.options | {"pitch": self.beta_start})

    def sample(self, index: int) -> None:
        self.u = checked_commands(self.controller.step(self.turbine.row._make(self.y[0].tolist())))
