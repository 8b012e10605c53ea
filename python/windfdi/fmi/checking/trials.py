"""The part of `windfdi fmu check` that runs a plant's code, in the child of simulation/fmu_trials.py."""

import contextlib
import copy
import ctypes
import math
import mmap
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import call, entry
from windfdi.errors import SimulationError, WindFDIError
from windfdi.fmi.checking.check import Finding
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.plant import Plant
from windfdi.fmi.stepping.calls import WARNING
from windfdi.fmi.stepping.messages import Messages
from windfdi.turbine import Turbine
from windfdi.turbine.signals import (
    BENCHMARK_FAULT_INPUTS,
    COMMANDS,
    DT,
    FAULT_INPUTS,
    OUTPUTS,
    RATE,
    WIND_INPUTS,
    Floats,
    unit,
)

SHORT, LONG = 10 * RATE, 440_000
"""The steps of a comparison, and of a benchmark run."""
BUDGET = 10.0
"""Seconds after which the long run stops, unless it is to be full."""
INSTANCES = 20
CLOSE, FAR = 0.01, 0.1
"""The shares of an output's range by which two solutions may differ without a warning, and without failing."""
_CHUNK = 250
_MOST_OUTPUTS = 50
_LIMITS = {"deg": 1e5, "rad/s": 1e4, "N.m": 1e8, "W": 1e11}
_FAULT_SIZES = {"torque_offset": 1000.0, "efficiency_loss": 0.05}
_FUNCTIONS = ("fmi2SetReal", "fmi2DoStep", "fmi2GetReal")


@entry
def _drive(
    functions: NDArray[np.int64],
    instance: int,
    inputs: NDArray[np.uint32],
    outputs: NDArray[np.uint32],
    first: int,
    u: Floats,
    y: Floats,
    torque: int,
    speed: int,
    failure: NDArray[np.int64],
) -> int:
    """Step through the rows of `u`, whose column `torque` is a gain on the square of the output `speed`.

    Returns the number of complete steps. `failure` gets the place in _FUNCTIONS and the status of the last call.
    """
    for row in range(len(u)):
        failure[0], failure[1] = 2, call(functions[2], instance, outputs, len(outputs), y[row])
        if failure[1] <= WARNING:
            if torque >= 0:
                u[row, torque] *= y[row, speed] * abs(y[row, speed]) if speed >= 0 else 1e4
            failure[0], failure[1] = 0, call(functions[0], instance, inputs, len(inputs), u[row])
        if failure[1] <= WARNING:
            failure[0], failure[1] = 1, call(functions[1], instance, (first + row) / RATE, DT, 1)
        if failure[1] > WARNING:
            return row
    return len(u)


class Trials:
    """Runs a plant in a gusty wind of 9 m/s, with steps of pitch and of the gain of the partial-load torque law.

    An FMU that lacks ports is run with those that it has, and is judged by its own outputs.
    """

    def __init__(
        self,
        fmu: Fmu,
        doing: Callable[[str], None] = lambda text: None,
        turbine: Turbine | None = None,
        parameters: Mapping[str, Value] | None = None,
    ) -> None:
        """`parameters` are those that the turbine gives its plant."""
        self._fmu, self._doing, self._given = fmu, doing, dict(parameters or {})
        usable = [port for port in fmu.ports if port not in fmu.mismatches]
        self._fault_inputs = [port for port in fmu.role.fault_inputs if port in usable]
        self._inputs = [port for port in (*COMMANDS, *WIND_INPUTS) if port in usable] + self._fault_inputs
        self._outputs = [port for port in dict.fromkeys([*OUTPUTS, *fmu.role.equipment.twins]) if port in usable]
        self._outputs = [port for port in self._outputs if port not in WIND_INPUTS]
        if not {*OUTPUTS} <= {*self._outputs}:
            self._outputs = [name for name in fmu.outputs if name not in fmu.mismatches][:_MOST_OUTPUTS]
        _compile()
        self._limits = np.array([_LIMITS[unit(name)] if name in OUTPUTS else 1e30 for name in self._outputs])
        self._messages = Messages()
        self._gain = (turbine or Turbine()).K_opt
        self._method, self._cost = "", 0.0
        """The solvers of the last run, and its processor seconds a step."""

    def findings(self, parameters: Sequence[str] = (), *, full: bool = False) -> Iterator[Finding]:
        """Every trial in turn. None follows a first run that fails."""
        try:
            self._base = self._run("running")
        except WindFDIError as error:
            yield Finding("failed", "run", str(error))
            return
        yield Finding("ok", "run", f"It ran {SHORT * DT:g} s by {self._method}.")
        trials = {
            "instances": self._instances(),
            "step size": self._halving(),
            "solver": self._other_solvers(),
            "parameters": self._parameters([*self._fmu.map.parameters, *self._fmu.aliases, *parameters]),
            "faults": self._faults(),
            "long run": self._long_run(full),
        }
        for topic, trial in trials.items():
            try:
                yield from (Finding(level, topic, text) for level, text in trial)
            except WindFDIError as error:
                yield Finding("failed", topic, str(error))
        yield from (Finding("warning", "log", note) for note in self._messages.notes("It"))

    def _instances(self) -> Iterator[tuple[Any, str]]:
        error, name = self._difference(self._run("running a second instance"))
        if error > 0:
            yield (
                "warning",
                f"A second instance gave another {name}, by {error:.2%} of its range: runs will not repeat.",
            )
        before, deadline, count = resident_megabytes(), time.monotonic() + BUDGET, 0
        while count < INSTANCES and (count == 0 or time.monotonic() < deadline):
            count += 1
            self._run(f"running instance {count + 2}", steps=1)
        if (leak := (resident_megabytes() - before) / count) > 0.5:
            yield "warning", f"Each new instance leaves {leak:.1f} MB behind. Spread many runs over several processes."
        elif error == 0:
            yield "ok", f"A second instance gave the same outputs, and {count} more came and went."

    def _halving(self) -> Iterator[tuple[Any, str]]:
        try:
            error, name = self._difference(self._run("running at half the step", refinement=2))
        except WindFDIError as failure:
            yield "warning", f"It could not be compared at half the step: {failure}"
            return
        advice = " Raise `substeps` in a port map until it settles." * (error > CLOSE)
        yield _level(error), f"Halving the step {_change(error, name)}.{advice}"

    def _other_solvers(self) -> Iterator[tuple[Any, str]]:
        """Halving shows nothing where an FMU's inner step is fixed, but model exchange does."""
        part, *others = self._fmu.parts
        if others or part.solver != "co-simulation" or "model exchange" not in part.archive.interfaces:
            return
        other = copy.copy(self._fmu)
        try:
            self._run("running", steps=_CHUNK)
            cost = self._cost
            other.parts = [part._replace(solver="cvode")]
            error, name = self._difference(self._run("running by model exchange", fmu=other, steps=SHORT // 2))
            advice = ' Give solver = "cvode" or "rk4" in a port map.' * (error > CLOSE)
            yield _level(error), f"CVODE in place of its own solver {_change(error, name)}.{advice}"
            other.parts = [part._replace(solver="auto")]
            self._run("running by model exchange", fmu=other, steps=_CHUNK)
            if "Runge" in self._method and cost > max(5e-6, 2 * self._cost):
                yield "ok", f'solver = "rk4" in a port map would be about {cost / self._cost:.0f} times faster.'
        except WindFDIError as failure:
            yield "warning", f"It could not be compared by model exchange: {failure}"

    def _parameters(self, names: Sequence[str]) -> Iterator[tuple[Any, str]]:
        for name in dict.fromkeys(names):
            value, changed = self._fmu.variables[name].start, self._fmu.nearby(name)
            if changed is None:
                continue
            faults = self._fault_inputs
            gentle = [port for port in faults if port in BENCHMARK_FAULT_INPUTS]  # a seized blade hides its actuator
            for active in ([], gentle, faults):  # some parameters matter only during a fault
                base = self._run("running with faults", faults=active) if active else self._base
                outputs = self._run(f"running with another {name}", parameters={name: changed}, faults=active)
                if not np.array_equal(outputs, base):
                    yield "ok", f"{name} has an effect."
                    break
            else:
                yield (
                    "warning",
                    f"{name} = {changed:g} instead of {value:g} changed no output. It is compiled in, or unused here.",
                )

    def _faults(self) -> Iterator[tuple[Any, str]]:
        ports, n = self._fault_inputs, 3 * RATE
        idle = [p for p in ports if np.array_equal(self._run(f"running with {p}", faults=[p], steps=n), self._base[:n])]
        if ours := [port for port in idle if port in FAULT_INPUTS]:
            yield "failed", f"These fault inputs change no output, so a run would be healthy: {', '.join(ours)}."
        if declared := [port for port in idle if port not in ours]:  # how large or slow those are, is not known
            yield "warning", f"These declared fault inputs changed no sensor in {n * DT:g} s: {', '.join(declared)}."
        if ports and not idle:
            yield "ok", f"Each of its {len(ports)} fault inputs has an effect."

    def _long_run(self, full: bool) -> Iterator[tuple[Any, str]]:
        deadline, steps, before = math.inf if full else time.monotonic() + BUDGET, 0, 0.0
        with contextlib.closing(self._chunks("in the long run", self._fmu, LONG)) as chunks:
            for outputs in chunks:
                steps += len(outputs)
                after = resident_megabytes()
                before = before or after
                if time.monotonic() > deadline or after - before > 1000:
                    break
        growth = after - before
        # Below a megabyte, growth is the allocator's noise.
        projected = growth * LONG / max(steps - _CHUNK, 1) if growth > 1 else growth
        if projected > 20:
            yield "warning", f"Memory grows as it steps: about {projected:,.0f} MB in a benchmark run."
        if steps < LONG:
            yield (
                "warning",
                f"It ran {steps:,} of a benchmark's {LONG:,} steps before the check stopped. --full goes on.",
            )
        else:
            yield "ok", f"It ran a benchmark's {LONG:,} steps, at {_rounded(self._cost * 1e6)} µs each."

    def _run(self, doing: str, fmu: Fmu | None = None, steps: int = SHORT, **options: Any) -> Floats:
        return np.concatenate(list(self._chunks(doing, fmu or self._fmu, steps, **options)))

    def _chunks(
        self,
        doing: str,
        fmu: Fmu,
        steps: int,
        parameters: Mapping[str, Value] | None = None,
        faults: Sequence[str] = (),
        refinement: int = 1,
    ) -> Generator[Floats, None, None]:
        torque = self._inputs.index("tau_g_ref") if "tau_g_ref" in self._inputs else -1
        speed = self._outputs.index("omega_g") if "omega_g" in self._outputs else -1
        self._doing("loading")
        self._messages.latest.clear()
        options: dict[str, Any] = {"duration": steps / RATE, "refinement": refinement, "messages": self._messages}
        settings = {**self._given, **(parameters or {})}
        with contextlib.closing(Plant(fmu, self._inputs, self._outputs, settings, **options)) as plant:
            self._doing("initialising")
            plant.initialise(self._stimulus(0, 1, ())[0].tolist())
            self._method, spent = _method(plant), 0.0
            *pointers, instance, inputs, outputs = plant.native()
            functions = np.array([ctypes.cast(pointer, ctypes.c_void_p).value for pointer in pointers], np.int64)
            failure = np.zeros(2, np.int64)
            for first in range(0, steps, _CHUNK):
                self._doing(f"{doing}, after {first:,} steps")
                u = self._stimulus(first, min(_CHUNK, steps - first), faults)
                y = np.zeros((len(u), len(self._outputs)))
                start = time.process_time()
                done = _drive(functions, instance, inputs, outputs, first, u, y, torque, speed, failure)
                spent += time.process_time() - start
                self._cost = max(spent / (first + len(u)), 1e-9)
                cause = plant.refusal(_FUNCTIONS[failure[0]], int(failure[1])) if done < len(u) else ""
                if len(wild := np.argwhere(~(np.abs(y) < self._limits))):
                    row, i = wild[0]
                    where = f"t = {(first + row) * DT:.2f} s: {self._outputs[i]} = {y[row, i]:.4g}"
                    advice = "More `substeps` or another `solver` in a port map may cure that"
                    raise SimulationError(plant.explain(f"It diverged at {where}. {advice}"))
                if cause:
                    raise SimulationError(f"It failed after {first + done:,} steps: {cause}")
                yield y
            self._doing("being freed")

    def _stimulus(self, first: int, count: int, faults: Sequence[str]) -> Floats:
        t = np.arange(first, first + count) * DT
        signals = {
            "wind": 9 + np.sin(0.7 * t) + 0.5 * np.sin(3.1 * t),
            "wind_mean": 9.0,
            "tau_g_ref": self._gain * (1 + 0.2 * (t % 3.4 > 1.7)),
            **{f"beta_ref{blade}": 1.0 + 2.0 * (t % 4 > 0.5 * blade) for blade in (1, 2, 3)},
            **{port: self._fault_size(port) for port in faults},
        }
        u = np.zeros((count, len(self._inputs)))
        for i, port in enumerate(self._inputs):
            u[:, i] = signals.get(port, 0.0)
        return u

    def _fault_size(self, port: str) -> float:
        """A declared input gets 1, which also sets a Boolean, or else the bound that is furthest from 0."""
        if port in FAULT_INPUTS:
            return _FAULT_SIZES.get(port, 0.5)
        _, variable, scale, offset = self._fmu.ports[port][0]
        low, high = sorted(scale * bound + offset for bound in variable.bounds())
        return min(1.0, high) if high > 0 else max(-1.0, low)

    def _difference(self, outputs: Floats) -> tuple[float, str]:
        """The largest difference from the first run as a share of an output's range, and that output."""
        if not self._outputs:
            return 0.0, ""
        base = self._base[: len(outputs)]
        scale = np.maximum(
            np.minimum(np.ptp(base, axis=0), np.ptp(outputs, axis=0)), 1e-3 * np.abs(outputs).max(axis=0)
        )
        errors = np.abs(outputs - base).max(axis=0) / np.maximum(scale, 1e-9)
        return float(errors.max()), self._outputs[int(errors.argmax())]


def _level(error: float) -> str:
    return "ok" if error <= CLOSE else "warning" if error <= FAR else "failed"


def _change(error: float, name: str) -> str:
    return "changes no output" if error == 0 else f"changes {name} most, by {_rounded(100 * error)}% of its range"


def _rounded(number: float) -> str:
    """To two digits.

    >>> _rounded(123.4), _rounded(0.0456), _rounded(3e-13)
    ('120', '0.046', '3e-13')
    """
    return f"{float(f'{number:.2g}'):g}"


def _method(plant: Plant) -> str:
    names = {"co-simulation": "co-simulation", "cvode": "model exchange with CVODE"}
    if plant.master:
        names["rk4"] = f"model exchange with Runge-Kutta steps of up to {plant.master.rk4_step * 1e3:.3g} ms"
    return " and ".join(dict.fromkeys(names[instance.solver] for instance in plant.instances))


def resident_megabytes() -> float:
    """This process's resident memory in MB, or 0 where the system does not tell it as Linux does."""
    try:
        return int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1]) * mmap.PAGESIZE / 1e6
    except OSError:
        return 0.0


def _compile() -> None:
    """Before the first word to the parent, which from then on takes a long silence for a hang."""
    references, nothing, integers = np.zeros(0, np.uint32), np.zeros((0, 0)), np.zeros(3, np.int64)
    _drive(integers, 0, references, references, 0, nothing, nothing, 0, 0, integers)
