"""OpenFAST as the rotor, the tower and the drivetrain, with our pitch actuators and converter.

OpenFAST runs on copies of the case's files, in which its controller is the relay of link.c. At each sample it gets the
actuators' present states, which act at once, and answers with the speeds 10 ms later. The actuators then take that
step. OpenFAST's own pitch, torque and power are not read: they are extrapolated, or a step old.
"""

import contextlib
import ctypes
import functools
import hashlib
import math
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfdi import fmi
from windfdi.compiled import State, Status, address, call, floats_at, routine
from windfdi.compilers import build_cached
from windfdi.control.trim import Trim, start_parameters, trim
from windfdi.errors import InputError
from windfdi.hosts import records
from windfdi.hosts.link import Link, Swap
from windfdi.hosts.staging import stage
from windfdi.io.digest import sha256
from windfdi.io.inputs.case_files import is_case, named_files
from windfdi.plants.base import Plant, RunningPlant, Start
from windfdi.plants.parameters import plant_parameters
from windfdi.scenario import Scenario, Setup
from windfdi.scenario.case import RPM
from windfdi.scenario.wind import wind_profile
from windfdi.turbine.signals import ACTUATORS, COMMANDS, FAULT_INPUTS, WIND_INPUTS, Floats, Ints

_MODEL = "WindFDI.Plants.Actuators"
_OURS = ("beta1", "beta2", "beta3", "tau_g", "P_g", "beta_rate1", "beta_rate2", "beta_rate3")
_TORQUE = _OURS.index("tau_g")
_THEIRS = {
    "omega_r": records.ROTOR_SPEED,
    "omega_g": records.GENERATOR_SPEED,
    "wind": records.WIND,
} | records.STRUCTURAL
_SPEED = len(COMMANDS)  # the actuators' inputs are the loop's, with the generator's speed in place of the two winds
_MAX_INPUTS = _SPEED + 1 + len(FAULT_INPUTS)
_MAX_OUTPUTS = len(_OURS) + 2 * len(_THEIRS)
_FMI_WARNING = 1


class _Coupling(State):
    """The two as one plant. `set_real`, `do_step` and `get_real` are called as an FMU's are."""

    swap: Swap
    link_status: int
    set_actuators: int
    step_actuators: int
    get_actuators: int
    instance: int
    input_references: NDArray[np.uint32]
    output_references: NDArray[np.uint32]
    input_count: int
    inputs: Floats
    ours: Floats
    """The actuators' outputs."""
    sources: Ints
    """For each output of the plant, its record; or, counted down from −1, its place in `ours`."""

    def set_real(self, references: int, count: int, values: int) -> Status:
        given = floats_at(values, count)
        for i in range(self.input_count):
            self.inputs[i] = given[i if i <= _SPEED else i - 1 + len(WIND_INPUTS)]
        return 0

    def do_step(self, time: float, step: float, final: int) -> Status:
        if self.answer():
            return self.link_status
        self.inputs[_SPEED] = self.swap.records[records.GENERATOR_SPEED]  # at the step's end, for the power there
        status = call(self.set_actuators, self.instance, self.input_references, self.input_count, self.inputs)
        return status if status > _FMI_WARNING else call(self.step_actuators, self.instance, time, step, final)

    def get_real(self, references: int, count: int, values: int) -> Status:
        status = call(self.get_actuators, self.instance, self.output_references, len(_OURS), self.ours)
        outputs = floats_at(values, count)
        for i in range(count):
            source = self.sources[i]
            outputs[i] = self.swap.records[source] if source > 0 else self.ours[-1 - source]
        return status

    def answer(self) -> int:
        """Give OpenFAST the pitch and the torque, and wait for its next call."""
        r = self.swap.records
        for blade, record in enumerate(records.PITCH_DEMAND):
            r[record] = math.radians(self.ours[blade])
        r[records.TORQUE_DEMAND], r[records.CONTACTOR] = self.ours[_TORQUE], 1
        self.link_status = self.swap.exchange()
        return self.link_status


class OpenFast(Plant):
    """An OpenFAST case."""

    block_size = 500  # about a second's work

    def __init__(self, setup: Setup, fmu: str | Path | None, ports: str | Path | None, compiler: str) -> None:
        assert setup.case
        self.case, self.path = setup.case, Path(setup.scenario.plant or "")
        self.own_wind = is_case(setup.scenario.wind.file)
        if ports or setup.scenario.ports:
            raise InputError(f"{self.path}: a port map is for FMUs, not for an OpenFAST case.")
        self._refuse_what_it_lacks(setup.scenario)
        self.program = find_program()
        self.actuators = fmi.open_fmu(build_cached(_MODEL, compiler=compiler))
        self.model, self.tool = self.path.name, _version(self.program)
        self.sha256 = hashlib.sha256("".join(map(sha256, named_files(self.path))).encode()).hexdigest()
        self.inputs, self.parameters = self.actuators.inputs, self.actuators.parameters
        self.outputs = {name: setup.turbine.unit(name) for name in (*_OURS, *_THEIRS) if name != "wind"}

    @classmethod
    def fits(cls, setup: Setup) -> bool:
        return setup.case is not None

    def prepare(self, setup: Setup) -> Start:
        """At trim; or from the case's own speed and pitch, with the benchmark controller's torque for that speed."""
        scenario, t, structure = setup.scenario, setup.turbine, self.case.structure
        self._refuse_what_it_lacks(scenario)
        if scenario.initial == "trim":
            point = trim(t, wind_profile(scenario.wind, scenario.duration).first_mean)
        else:
            speed = structure.number("RotSpeed") * RPM * t.N_g
            point = Trim(speed, t.K_opt * min(speed, t.rated_speed) ** 2, structure.number("BlPitch(1)"))
        sheet = plant_parameters({key: getattr(t, key) for key in ("omega_n", "zeta", "alpha_gc", "eta_g")})
        own = {name: x for name, x in (sheet | start_parameters(t, point)).items() if name in self.parameters}
        return Start(point, own | scenario.parameters)

    def value(self, start: Start, name: str, nominal: float) -> float:
        return start.parameters.get(name, nominal)

    def run(self, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]) -> RunningPlant:
        return OpenFastPlant(self, setup, start, inputs, outputs)

    def _refuse_what_it_lacks(self, s: Scenario) -> None:
        for fault in s.faults:
            if fault.target == "drivetrain":
                raise self._refusal(f"fault '{fault.id}' ({fault.kind} of the drivetrain) cannot be injected")
        for name in s.parameters:
            if name.startswith(("rotor.", "drivetrain.")):
                raise self._refusal(f"the parameter {name} cannot be set")
        if s.rotor and s.rotor.scale != 1:
            raise self._refusal("rotor.scale cannot be applied")
        if self.own_wind and (s.initial == "trim" or s.wind.turbulence):
            asked = 'initial = "trim"' if s.initial == "trim" else "wind.turbulence"
            raise InputError(f"{self.path}: {asked} needs a [wind] in the scenario, but this run has the case's own.")

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.path}: {what}, since the rotor and the drivetrain are OpenFAST's. "
            "Take it out of the scenario, or change the case."
        )


class OpenFastPlant:
    """One run of a case."""

    def __init__(
        self, case: OpenFast, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self._case, self._setup, self._parameters, self._speed = case, setup, start.parameters, start.point.speed
        self._inputs = [*inputs[:_SPEED], "generator_speed", *inputs[_SPEED + len(WIND_INPUTS) :]]
        self._actuators = fmi.Plant(
            case.actuators, self._inputs, _OURS, self._parameters, duration=setup.scenario.duration
        )
        known = {name: -1 - i for i, name in enumerate(_OURS)} | _THEIRS
        self._sources = [known[name] for name in outputs]
        self._stack = contextlib.ExitStack()
        self._stack.callback(self._actuators.close)
        self._notes: list[str] = []

    @property
    def notes(self) -> list[str]:
        """What the user of a run should know."""
        return [*self._notes, *self._actuators.messages.notes(_MODEL)]

    def initialise(self, inputs: Sequence[float]) -> None:
        """Start OpenFAST, and wait for its first call."""
        case, first = self._case, [*inputs[:_SPEED], self._speed, *inputs[_SPEED + len(WIND_INPUTS) :]]
        self._actuators.initialise(first)
        *functions, instance, ins, outs = self._actuators.native()
        c = self._coupling = _Coupling(instance=instance, input_count=len(ins), output_references=outs)
        c.set_actuators, c.step_actuators, c.get_actuators = (
            ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions
        )
        c.inputs, c.ours = np.zeros(_MAX_INPUTS), np.zeros(len(_OURS))
        c.input_references, c.sources = np.resize(ins, _MAX_INPUTS), np.resize(self._sources, _MAX_OUTPUTS)
        self._routines = [routine(method) for method in (c.set_real, c.do_step, c.get_real)]

        link = self._link = Link("OpenFAST")
        self._stack.callback(link.close)
        pitch = [self._parameters[f"{name}.beta_start"] for name in ACTUATORS]
        main, self._notes = stage(self._setup.scenario, link, self._speed / self._setup.turbine.N_g, pitch)
        if status := link.start([case.program, main.name], c.swap, spins=False):
            raise InputError(f"{case.path}: did not start: {link.failure(status)}")
        if link.kept:
            self._stack.callback(self._let_it_finish)
            self._notes.append(f"OpenFAST's inputs and outputs are in {link.folder}.")

    def native(self) -> tuple[Any, ...]:
        """The three functions, the instance, and as many references as there are inputs and outputs."""
        counts = len(self._inputs) - 1 + len(WIND_INPUTS), len(self._sources)
        functions = (code.address for code in self._routines)
        return *functions, address(self._coupling), *(np.zeros(count, np.uint32) for count in counts)

    def refusal(self, function: str, status: int) -> str:
        """Why one of those functions failed."""
        return self._link.failure(status) if self._coupling.link_status else self._actuators.refusal(function, status)

    def explain(self, failure: str) -> str:
        """A failure that the loop has found."""
        return f"{failure}. A smaller DT in {self._case.path.name} may cure it."

    def close(self) -> None:
        """End OpenFAST, and free the actuators."""
        self._stack.close()

    def _let_it_finish(self) -> None:
        """Answer its last call, so that it writes its outputs."""
        if self._link.waiting:
            self._coupling.answer()


def find_program() -> Path:
    """OpenFAST: what `WINDFDI_OPENFAST` names, or else `openfast` on PATH."""
    named = os.environ.get("WINDFDI_OPENFAST")
    if found := shutil.which(named or "openfast"):
        return Path(found).absolute()
    raise InputError(
        f"WINDFDI_OPENFAST names {named}, which is no program."
        if named
        else "openfast is not on PATH. Install OpenFAST, or name the program in WINDFDI_OPENFAST."
    )


@functools.cache
def _version(program: Path) -> str:
    try:
        done = subprocess.run([program, "-v"], stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{program} does not start: {getattr(error, 'strerror', 'it gives no answer')}.") from None
    found = re.search(rb"OpenFAST-(\S+)", done.stdout)
    return f"OpenFAST {found[1].decode(errors='replace')}" if found else "OpenFAST"
