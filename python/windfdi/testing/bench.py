"""An FMU under test. A case is checked against its description here, and its code runs in a child process."""

import importlib.util
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfdi.compilers import COMPILERS, openmodelica
from windfdi.errors import InputError, SimulationError, suggest
from windfdi.fmi.description.archive import Variable, open_archive
from windfdi.fmi.description.parts import unfit, unsettable
from windfdi.io.place import Place
from windfdi.testing.process import run_job
from windfdi.testing.script import Case, Settings
from windfdi.testing.waveforms import Use, Waveform, waveform
from windfdi.turbine.signals import Floats

_INTERFACES = {"co-simulation": "CoSimulation", "model-exchange": "ModelExchange"}


def compilers(choice: str = "all") -> list[str]:
    """Those to build a model with: the chosen one, or for `all` each that is installed."""
    if choice not in (known := ("all", *COMPILERS)):
        raise InputError(f"unknown compiler '{choice}'. {suggest(choice, known)}")
    if choice != "all":
        return [choice]
    found = {"embedded": importlib.util.find_spec("rumoca"), "openmodelica": openmodelica.find_omc()}
    return [name for name, place in found.items() if place] or ["auto"]  # which says what to install


@dataclass(frozen=True)
class Run:
    """The signals of a run, with `time`. They end early if there is a `failure`."""

    signals: dict[str, Floats]
    failure: str
    log: str


@dataclass(frozen=True)
class Job:
    """A case that suits its FMU, ready to run."""

    names: list[str]
    time: Floats
    request: dict[str, Any]
    inputs: NDArray[Any] | None
    timeout: float

    def run(self) -> Run:
        """Simulate it. Whatever the FMU does, this returns."""
        samples, failure, log = run_job(self.request, self.inputs, self.timeout)
        # An FMU may add samples of its own, as when it stops between two.
        step = self.time[1] - self.time[0]
        position = (samples[:, 0] - self.time[0]) / step
        on_time = np.abs(position - position.round()) < 0.05
        samples, position = samples[on_time][::-1], position[on_time][::-1].round()
        index, last = np.unique(position, return_index=True)
        count = int((index == np.arange(len(index))).sum())
        if count < len(self.time):
            failure = failure or "the FMU ended the simulation"
            failure += f", after the sample at {self.time[count - 1]:g} s" if count else ", before its first sample"
        signals = dict(zip(self.names, samples[last[:count], 1:].T, strict=True))
        return Run(signals | {"time": self.time[:count]}, failure, log)


class Bench:
    """Any FMI 2.0 or 3.0 FMU. This is what the pytest fixture `fmu` gives.

    Attributes:
        path: the FMU's file.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._archive = open_archive(path)
        self._archive.require_binary()

    def simulate(self, duration: float, *, outputs: Iterable[str] | None = None, **keys: Any) -> dict[str, Floats]:
        """Run the FMU in a child process, and return `time` and the named variables, by default its outputs.

        The keywords are a script's keys, such as `step`, `parameters` and `inputs`. An input may also be a function of
        the time. If the FMU fails, crashes or hangs, this raises SimulationError.
        """
        place = Place(self.path.name)
        case = Case.merged("", (place.validate(Settings, {"duration": duration, **keys}), place))
        if outputs is None:
            outputs = [name for name in self._archive.named("output") if self._archive.variables[name].type != "String"]
        run = self.job(case, dict.fromkeys([outputs] if isinstance(outputs, str) else outputs, place / "outputs")).run()
        if run.failure:
            raise SimulationError(f"{self.path.name}: {run.failure}.\n{run.log}".strip())
        return run.signals

    def use(self, name: str, time: Floats, place: Place) -> Use:
        """A variable that can be sampled."""
        variable = self._variable(name, place)
        if variable.type == "String":
            raise place.wrong(f"{name} is a String. Only numbers and Booleans can be driven or checked.")
        return Use(name, variable.unit, variable.variability != "continuous" or not variable.real, time)

    def job(self, case: Case, recorded: Mapping[str, Place]) -> Job:
        """The job that runs a case and records some variables."""
        time, settings = case.time(), case.settings
        offered = [name.replace(" ", "-") for name in self._archive.interfaces]
        interface = settings.interface or offered[0]
        if interface not in offered:
            raise case.place.error(("interface",), f"{self.path.name} offers only {offered[0]}.")
        variables = [self._archive.variables[self.use(name, time, place).name] for name, place in recorded.items()]
        request = {
            "fmu": str(self._archive.folder),
            "working_folder": str(case.place.folder.absolute()),
            "categories": self._archive.trouble_categories(),
            "columns": [("time", 0), *((variable.declaration.name, variable.position) for variable in variables)],
            "options": {
                "fmi_type": _INTERFACES[interface],
                "start_time": time[0],
                "stop_time": time[-1],
                "output_interval": settings.step,
                "relative_tolerance": settings.solver_tolerance,
                "start_values": self._start_values(case),
            },
        }
        return Job(list(recorded), time, request, self._inputs(case, time), settings.timeout)

    def _variable(self, name: str, place: Place, likely: Iterable[str] | None = None) -> Variable:
        variables = self._archive.variables
        if name not in variables:
            raise place.wrong(f"{self.path.name} has no variable '{name}'. {suggest(name, likely or variables)}")
        return variables[name]

    def _start_values(self, case: Case) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, (given, place) in case.parameters.items():
            for element, value in _elements(name, given.tolist() if hasattr(given, "tolist") else given):
                variable = self._variable(element, place, self._archive.named("parameter"))
                if not isinstance(value, str | int | float) or (isinstance(value, int) and abs(value) > 2**64):
                    raise place.wrong(f"must be a number, true, false, text or a list of them, not {value!r:.60}.")
                if problem := unsettable(variable) or unfit(variable, value):
                    raise place.wrong(problem + " Put it in `inputs`." * (variable.causality == "input"))
                if variable.declaration.shape:
                    starts = [each.start for each in self._archive.elements(variable)]
                    values.setdefault(variable.declaration.name, starts)[variable.position] = value
                else:
                    values[element] = value
        return values

    def _inputs(self, case: Case, time: Floats) -> NDArray[Any] | None:
        """FMPy's table of inputs, in which a jump is two rows with the same time."""
        waveforms: dict[str, Waveform] = {}
        for name, (given, place) in case.inputs.items():
            variable = self._variable(name, place, self._archive.named("input"))
            if variable.causality != "input" and (variable.causality, variable.variability) != ("parameter", "tunable"):
                advice = " Put it in `parameters`." * (variable.causality == "parameter")
                raise place.wrong(f"is not an input: its causality is {variable.causality}.{advice}")
            waveforms[name] = waveform(given, self.use(name, time, place), place)
        if not waveforms:
            return None
        times = np.unique(np.concatenate([time, *(each.knots for each in waveforms.values())]))
        times = times[(times >= time[0]) & (times <= time[-1])]
        sides = np.array([[each.at(times, before) for before in (True, False)] for each in waveforms.values()])
        jumps = (sides[:, 0] != sides[:, 1]).any(axis=0) & (times > time[0])
        rows = np.column_stack([jumps, np.ones_like(jumps)])

        columns: dict[str, Floats] = {"time": np.column_stack([times, times])[rows]}
        shapes: dict[tuple[str, bool], int] = {}
        for name, both in zip(waveforms, sides, strict=True):
            variable, place, values = self._archive.variables[name], case.inputs[name][1], both.T[rows]
            odd = values[values != values.round()][:1] if not variable.real else []
            for value in (values.min(), values.max(), *odd):
                if problem := unfit(variable, float(value)):
                    raise place.wrong(problem)
            size = variable.size if variable.declaration.shape else 0
            if shapes.setdefault((variable.type, self.use(name, time, place).discrete), size) != size:
                raise place.wrong("FMPy cannot drive inputs of one type and different sizes in the same run.")
            if size:
                starts = np.tile([each.start or 0.0 for each in self._archive.elements(variable)], (len(values), 1))
                columns.setdefault(variable.declaration.name, starts)[:, variable.position] = values
            else:
                columns[name] = values
        table = np.empty(int(rows.sum()), [(name, float, values.shape[1:]) for name, values in columns.items()])
        for name, values in columns.items():
            table[name] = values
        return table


def _elements(name: str, given: Any, index: tuple[int, ...] = ()) -> list[tuple[str, Any]]:
    """A value, or nested lists of them, as scalars named like `table[1,2]`."""
    if isinstance(given, list) and given:
        return [pair for i, item in enumerate(given, 1) for pair in _elements(name, item, (*index, i))]
    return [(f"{name}[{','.join(map(str, index))}]" if index else name, given)]
