"""An OpenFAST case as the plant. It has the rotor, the tower and the drivetrain; the actuators are ours.

OpenFAST runs on copies of the case's files (hosts/staging.py), in which its controller is the relay of hosts/link.c.
hosts/coupling.py has the step.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfdi import fmi
from windfdi.compiled import address, routine
from windfdi.compilers import build_cached
from windfdi.control.base import Controller
from windfdi.control.discon import DisconController
from windfdi.control.trim import Trim, start_parameters, trim
from windfdi.errors import InputError
from windfdi.hosts import coupling, records
from windfdi.hosts.channels import TOWER_MOMENT, Channels
from windfdi.hosts.coupling import ACTUATOR_OUTPUTS, Coupling
from windfdi.hosts.link import Link
from windfdi.hosts.staging import FROM_LIBRARY, IMBALANCE_INPUT, LOSS_INPUT, YAW_INPUT, Stage, is_constant
from windfdi.io.digest import sha256
from windfdi.io.inputs.case_files import named_files
from windfdi.plants.base import Plant, RunningPlant, Start
from windfdi.plants.parameters import plant_parameters
from windfdi.scenario import Setup
from windfdi.scenario.case import RPM
from windfdi.scenario.schema import Fault
from windfdi.scenario.wind import wind_profile
from windfdi.turbine import Turbine
from windfdi.turbine.faults import able_plants
from windfdi.turbine.signals import ACTUATORS, FAULT_INPUTS, WIND_INPUTS, Floats, unit

_MODEL = "WindFDI.Plants.Actuators"
_SPEED_INPUT = "generator_speed"
_SPEED_NOISE = 0.02  # of the rated speed: more than this, and the sensors are those of another gear ratio
_OTHER_CONTROLS = ("YCMode", "HSSBrMode", "AfCmode", "CCmode")
"""What else ServoDyn may leave to its controller."""


class OpenFast(Plant):
    """An OpenFAST case."""

    block_size = 500  # about a second's work

    def __init__(self, setup: Setup, fmu: str | Path | None, ports: str | Path | None, compiler: str) -> None:
        assert setup.case
        case = self.case = setup.case
        self.path, self.own_wind = Path(setup.scenario.plant or ""), setup.scenario.wind.is_openfasts
        if ports or setup.scenario.ports:
            raise InputError(f"{self.path}: a port map is for FMUs, not for an OpenFAST case.")
        self.actuators = fmi.open_fmu(build_cached(_MODEL, compiler=compiler))
        self.parameters = self.actuators.parameters
        self.inputs = [name for name in self.actuators.inputs if name != _SPEED_INPUT]
        self.inputs += [LOSS_INPUT, YAW_INPUT, *[IMBALANCE_INPUT] * case.has_blade_tables]
        self._refuse_what_it_lacks(setup)

        self.outputs = {name: unit(name) for name in (*ACTUATOR_OUTPUTS, "omega_r", "omega_g", TOWER_MOMENT)}
        named = (*records.STRUCTURAL, *(records.PLATFORM if case.floats else ()), *setup.turbine.twins)
        self.outputs |= {name: port.unit for name in named if (port := records.port(name)) and name != "wind"}
        self.program = find_program()
        self.model, self.tool = self.path.name, _version(self.program)
        self.sha256 = hashlib.sha256("".join(map(sha256, named_files(self.path))).encode()).hexdigest()

    @classmethod
    def fits(cls, setup: Setup) -> bool:
        return setup.case is not None

    def takes_fault(self, port: str) -> bool:
        return port in self.inputs and port != IMBALANCE_INPUT

    def lacks_parameter(self, name: str) -> bool:
        return not any(own.startswith(f"{name.partition('.')[0]}.") for own in self.parameters)

    def check(self, turbine: Turbine) -> None:
        for name, source, stated, _ in turbine.sensors.values():
            if source == TOWER_MOMENT or not (source in self.outputs or source in WIND_INPUTS):
                further = ", ".join(name for name in self.outputs if name not in (*records.DRIVE, TOWER_MOMENT))
                raise InputError(
                    f"{self.model}: the sensor {name} cannot read '{source}'. OpenFAST gives its controller only "
                    f"{further}, and any record by its number, such as record77. Its other channels reach the results."
                )
            if stated and (own := self.outputs.get(source)) and stated != own:
                from windfdi.io.units import factor

                if factor(stated, own) != 1:
                    raise InputError(f"{self.model}: the sensor {name} is in {stated}, but {source} is in {own}.")
        super().check(turbine)

    def prepare(self, setup: Setup) -> Start:
        """At trim; or from the case's own speed and pitch, with the benchmark controller's torque for that speed."""
        scenario, t, structure = setup.scenario, setup.turbine, self.case.structure
        self._refuse_what_it_lacks(setup)
        if scenario.initial == "trim":
            point = trim(t, wind_profile(scenario.wind, scenario.duration).first_mean)
        else:
            speed = structure.number("RotSpeed") * RPM * t.N_g
            point = Trim(speed, t.K_opt * min(speed, t.rated_speed) ** 2, structure.number("BlPitch(1)"))
        sheet = plant_parameters({key: getattr(t, key) for key in ("omega_n", "zeta", "alpha_gc", "eta_g")})
        own = {name: x for name, x in (sheet | start_parameters(t, point)).items() if name in self.parameters}
        return Start(point, own | scenario.parameters, self._first_integral(setup))

    def _first_integral(self, setup: Setup) -> float | None:
        """A floater's loop is too slow to catch a start at the wrong pitch, so it begins with the right one."""
        if self.case.floats:
            with contextlib.suppress(InputError):  # a wind that only OpenFAST can read, or one without a steady state
                wind = self.case.wind(setup.scenario.wind) if self.own_wind else setup.scenario.wind
                return trim(setup.turbine, wind_profile(wind, setup.scenario.duration).first_mean).pitch
        return None

    def value(self, start: Start, name: str, nominal: float) -> float:
        if name == "drivetrain.eta_dt":  # whatever [data_sheet] tells the detectors
            return self.case.structure.number("GBoxEff") / 100
        return start.parameters.get(name, nominal)

    def run(self, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]) -> RunningPlant:
        return _Run(self, setup, start, inputs, outputs)

    def _refuse_what_it_lacks(self, setup: Setup) -> None:
        s = setup.scenario
        for fault in s.faults:
            port = setup.turbine.port(fault.target, fault.kind)
            what = f"fault '{fault.id}' ({fault.kind} of {fault.target})"
            if port and port in FAULT_INPUTS and port not in self.inputs:
                raise self._refusal(f"{what} cannot be injected", able_plants(port))
            if port == IMBALANCE_INPUT and not is_constant(fault, s.duration):
                advice = f"Give it start = 0, end = {s.duration:g} and no ramp. {able_plants(port)}"
                raise self._refusal(f"{what} cannot begin or end during a run", advice)
        for name in filter(self.lacks_parameter, s.parameters):
            raise self._refusal(f"the parameter {name} cannot be set")
        if s.rotor and s.rotor.scale != 1:
            raise self._refusal("rotor.scale cannot be applied")
        if self.own_wind and (s.initial == "trim" or s.wind.turbulence):
            asked = 'initial = "trim"' if s.initial == "trim" else "wind.turbulence"
            raise InputError(f"{self.path}: {asked} needs a [wind] in the scenario, but this run has the case's own.")

    def _refusal(self, what: str, advice: str = "Take it out of the scenario, or change the case.") -> InputError:
        return InputError(f"{self.path}: {what}, since the rotor and the drivetrain are OpenFAST's. {advice}")


class _Run(RunningPlant):
    """One run of a case."""

    def __init__(
        self, plant: OpenFast, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self._plant, self._setup, self._start, self._inputs, self._outputs = plant, setup, start, inputs, outputs
        if max(len(inputs), len(outputs)) > coupling.UNUSED:
            raise InputError(f"{plant.path}: a run can use {coupling.UNUSED} of OpenFAST's records at most.")
        self._actuated = [_SPEED_INPUT, *(name for name in inputs if name in plant.actuators.inputs)]
        self._actuators = fmi.Plant(
            plant.actuators, self._actuated, ACTUATOR_OUTPUTS, start.parameters, duration=setup.scenario.duration
        )
        self._stack = contextlib.ExitStack()
        self._stack.callback(self._actuators.close)
        self._notes: list[str] = []
        self._channels: Channels | None = None
        self._keeps_in: Path | None = None
        self._has_library = False

    @property
    def notes(self) -> list[str]:
        notes, t, servo = list(self._notes), self._setup.turbine, self._plant.case.servo
        if (
            share := max(t.noise[name] for name in t.twins.get("omega_g", ("omega_g_m1",))) / t.rated_speed
        ) > _SPEED_NOISE:
            notes.append(
                f"The noise on the generator's speed is {share:.0%} of rated. Give the scenario its own [sensors]."
            )
        if not self._has_library and (
            idle := [name for name in _OTHER_CONTROLS if servo.number(name, 0) == FROM_LIBRARY]
        ):
            notes.append(f"{servo.path.name} leaves {', '.join(idle)} to its controller, whose demands are 0 here.")
        return [*notes, *self._actuators.messages.notes(_MODEL)]

    def keep_files(self, folder: Callable[[], Path | None]) -> None:
        self._keeps_in = folder()

    def initialise(self, inputs: Sequence[float]) -> None:
        """Start OpenFAST, and wait for its first call."""
        c = self._coupling = self._coupled(dict(zip(self._inputs, inputs, strict=True)))
        self._routines = [routine(method) for method in (c.set_real, c.do_step, c.get_real)]
        link = self._link = Link("OpenFAST")
        self._stack.callback(link.close)
        main = self._stage()
        if status := link.start([self._plant.program, main.name], c.swap, records.EXTENDED):
            raise InputError(f"{self._plant.path}: did not start: {link.failure(status)}")
        c.swap.records[records.YAW_ERROR] -= np.radians(c.yawed)
        self._stack.callback(self._wind_up, main)
        if TOWER_MOMENT in self._outputs:
            self._channels = Channels(main.with_suffix(".out"))
            self._stack.callback(self._channels.close)
            if not self._channels.is_live:
                self._notes.append(f"This OpenFAST holds its text output back, so {TOWER_MOMENT} is NaN.")
        if link.kept:
            self._notes.append(f"OpenFAST's inputs and outputs are in {link.folder}.")

    def _coupled(self, first: dict[str, float]) -> Coupling:
        """Start the actuators, and say where each input goes and each output comes from."""
        case = self._plant.case
        self._actuators.initialise([self._start.point.speed, *(first[name] for name in self._actuated[1:])])
        c = Coupling()
        *functions, c.instance, ins, c.output_references[:] = self._actuators.native()
        c.set_actuators, c.step_actuators, c.get_actuators = (
            ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions
        )
        c.input_count, c.input_references[: len(ins)] = len(ins), ins
        places = {name: i for i, name in enumerate(self._actuated)} | {
            YAW_INPUT: coupling.YAW,
            LOSS_INPUT: coupling.LOSS,
        }
        c.places[: len(self._inputs)] = [places.get(name, coupling.UNUSED) for name in self._inputs]
        for i, name in enumerate(self._outputs):
            if name in ACTUATOR_OUTPUTS:
                c.sources[i] = -1 - ACTUATOR_OUTPUTS.index(name)
            else:
                port = records.port(name)
                c.sources[i], c.scales[i] = (port.record, port.scale) if port else (records.STATUS, np.nan)
                c.yaw_shares[i] = name == "yaw_error"
        c.gear_ratio = case.structure.number("GBRatio")
        c.library_yaws, c.library_brakes = (case.servo.number(name) == FROM_LIBRARY for name in ("YCMode", "HSSBrMode"))
        return c

    def _stage(self) -> Path:
        """Write the copies. Returns the main file."""
        scenario, c, link = self._setup.scenario, self._coupling, self._link
        stage = Stage(self._plant.case, scenario, link.folder)
        pitch = [self._start.parameters[f"{name}.beta_start"] for name in ACTUATORS]
        stage.start_at(self._start.point.speed / c.gear_ratio, pitch)
        stage.take_control(link.library)
        stage.blow()
        if faults := self._faults(YAW_INPUT):
            c.yawed = stage.prepare_yaw(faults)
        if self._faults(LOSS_INPUT):
            c.loss_by_brake = stage.prepare_loss()
        if faults := self._faults(IMBALANCE_INPUT):
            stage.unbalance(sum(fault.value or 0.0 for fault in faults))
        self._wants_text = stage.record(TOWER_MOMENT in self._outputs or link.kept or self._keeps_in is not None)
        self._notes += stage.notes
        return stage.write()

    def _faults(self, port: str) -> list[Fault]:
        setup = self._setup
        return [fault for fault in setup.scenario.faults if setup.turbine.port(fault.target, fault.kind) == port]

    def native(self) -> tuple[Any, ...]:
        references = (np.zeros(len(names), np.uint32) for names in (self._inputs, self._outputs))
        return *(code.address for code in self._routines), address(self._coupling), *references

    def host(self, controller: Controller) -> None:
        if isinstance(controller, DisconController):
            controller.join(self._plant.case, self._coupling.swap)
            self._has_library = True

    @property
    def channels(self) -> dict[str, str]:
        taken = {"time", *WIND_INPUTS, *self._outputs, *self._setup.turbine.measurements}
        return (
            {name: unit for name, unit in self._channels.units.items() if name not in taken} if self._channels else {}
        )

    def complete(self, outputs: Floats, *, last: bool) -> Floats:
        if self._channels is None:
            return super().complete(outputs, last=last)
        if last:
            self._answer_last_call()
        values = self._channels.read([TOWER_MOMENT, *self.channels], len(outputs))
        outputs[:, [i for i, name in enumerate(self._outputs) if name == TOWER_MOMENT]] = values[:, :1]
        return values[:, 1:]

    def refusal(self, function: str, status: int) -> str:
        return self._link.failure(status) if self._coupling.link_status else self._actuators.refusal(function, status)

    def explain(self, failure: str) -> str:
        return f"{failure}. A smaller DT in {self._plant.path.name} may cure it."

    def close(self) -> None:
        self._stack.close()

    def _answer_last_call(self) -> None:
        """OpenFAST then writes that sample's line; and if it has reached its end, its binary output."""
        if self._link.waiting and not self._coupling.link_status:
            self._coupling.answer()

    def _wind_up(self, main: Path) -> None:
        """Let OpenFAST end, and keep what it wrote."""
        link = self._link
        if not (link.kept or self._keeps_in):
            return
        self._answer_last_call()
        link.hang_up()
        if not self._wants_text and main.with_suffix(".outb").is_file():
            main.with_suffix(".out").unlink(missing_ok=True)
        if self._keeps_in:
            shutil.copytree(link.folder, self._keeps_in, ignore=_links, dirs_exist_ok=True)
            shutil.copymode(link.folder / "ElastoDyn", self._keeps_in)  # the temporary folder is private


def _links(folder: str, names: list[str]) -> list[str]:
    """Those to the user's own files, which are not copied."""
    return [name for name in names if Path(folder, name).is_symlink()]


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
