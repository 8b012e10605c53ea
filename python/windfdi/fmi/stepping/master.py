"""From a plant's instances, ports and wires to an FmuStepper that is ready to run."""

import math
from collections.abc import Sequence

import numpy as np

from windfdi.compiled import Routine, address, routine
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.solvers import ode
from windfdi.fmi.solvers.cvode import right_hand_side
from windfdi.fmi.solvers.integrator import MOST_EVENTS, STIFF_STEPS
from windfdi.fmi.stepping import calls
from windfdi.fmi.stepping.instance import Instance
from windfdi.fmi.stepping.schedule import Schedule
from windfdi.fmi.stepping.stepper import FmuStepper
from windfdi.turbine.signals import DT

RK4_TOLERANCE, CVODE_TOLERANCE = 1e-6, 1e-8
_SMALLEST_SCALE = 1e-4
"""Of a state's nominal value. FMUs often give 1 for states that are far smaller."""
_STABLE = 2.5
"""Time constants in a step. The Runge-Kutta method is stable up to 2.8."""
_DRIFT, _RINGING = 0.05, 20.0
"""Whole steps may put a mode off by this share of itself while it dies out, or in that many seconds if it rings on."""
_MAX_STATES = 500
"""Of a model whose eigenvalues are worth computing."""


class Master:
    """Steps a plant that is anything but one FMI 2 co-simulation FMU with windfdi's units.

    The model-exchange parts are integrated as one system. The others exchange values with them and with each other at
    each substep, and hold their inputs in between. `refinement` divides every step.
    """

    def __init__(
        self, fmu: Fmu, instances: Sequence[Instance], inputs: Sequence[str], outputs: Sequence[str], refinement: int
    ) -> None:
        self._settings, self._refinement, self._role = fmu.map.settings, refinement, fmu.role.name
        self._joint = [instance for instance in instances if instance.exchange]
        self._schedule = schedule = Schedule(fmu, instances, inputs, outputs)
        self._stepper = stepper = FmuStepper(
            integrates=bool(self._joint),
            substeps=self._settings.substeps * refinement,
            start_time=self._settings.start_time or 0.0,
            outputs=schedule.outputs,
        )
        self.address = address(stepper)
        self._routines = _routines(stepper)
        self.functions = [each.address for each in self._routines]
        """The addresses of the stand-ins for `fmi2SetReal`, `fmi2DoStep` and `fmi2GetReal`."""

        self._states = np.zeros((len(schedule.trial), len(ode.STATES.names)))
        self._integrator = integrator = stepper.integrator
        integrator.indicators, integrator.crossings = address(schedule.indicators), len(schedule.indicators) // 2
        integrator.updates = len(fmu.rounds) + 1
        self._ode = system = integrator.ode
        system.size, system.states, system.floor = len(self._states), address(self._states), stepper.start_time
        system.trial, system.slope = address(schedule.trial), address(schedule.slope)
        schedule.write(system.table)

    def choose_integrator(self) -> None:
        """After the first event: choose by the solvers that the parts ask for, and by how stiff they are."""
        if not self._joint:
            return
        integrator, asked = self._integrator, {instance.solver for instance in self._joint}
        given, finer = self._settings.tolerance, self._refinement**4
        scales = self._states[:, ode.STATES.columns["scale"]]
        scales[:] = np.maximum(scales, _SMALLEST_SCALE * np.concatenate([part.nominals() for part in self._joint]))

        small = [part for part in self._joint if part.states <= _MAX_STATES and "cvode" not in asked]
        modes = [mode for part in small for mode in part.eigenvalues()]
        rate = max(map(abs, modes), default=0.0)
        substep, explicit = DT / self._stepper.substeps, integrator.runge_kutta
        explicit.tolerance = (given or RK4_TOLERANCE) / finer
        explicit.wanted = explicit.longest = substep / max(1.0, rate * substep / _STABLE)
        explicit.lenient = given is None and all(_is_resolved(mode, substep) for mode in modes)

        if asked != {"rk4"} and len(scales):
            opened = integrator.cvode.open(self._ode, (given or CVODE_TOLERANCE) / finer)
            if "cvode" in asked and not opened:
                raise self._joint[0].stop("DoStep", 'FMPy has no CVODE for this platform; try solver = "rk4"')
            integrator.implicit = opened and ("cvode" in asked or rate * DT / _STABLE > STIFF_STEPS)
        for instance in self._joint:
            instance.solver = "cvode" if integrator.implicit else "rk4"

    @property
    def rk4_step(self) -> float:
        """The length of the longest Runge-Kutta step, s."""
        return self._integrator.runge_kutta.longest

    @property
    def notes(self) -> list[str]:
        """What the user of a run should know."""
        since = self._integrator.implicit_since - self._stepper.start_time
        return [] if math.isnan(since) else [f"The {self._role} became stiff at t = {since:.2f} s, so CVODE took over."]

    @property
    def has_failed(self) -> bool:
        """Whether the FmuStepper has returned a status."""
        return self._ode.table.failed >= 0 or self._ode.trouble != 0

    def failure(self) -> tuple[Instance | None, str, int]:
        """After a failure: the instance and the function that gave it, or else None and the cause."""
        table = self._ode.table
        if table.failed < 0:
            return None, self._trouble(), calls.DISCARD
        instance, function = self._schedule.owner(table.failed)
        if table.ended:
            instance.say("it asked to end the simulation")
        return instance, function, table.status

    def close(self) -> None:
        """Free CVODE."""
        if self._integrator.cvode.memory:
            self._integrator.cvode.close()

    def _trouble(self) -> str:
        if self._ode.trouble == ode.UNSETTLED:
            return "its discrete states do not settle"
        if self._ode.trouble == ode.CHATTERING:
            return f"it had more than {MOST_EVENTS} events in one step"
        if self._ode.trouble == ode.CVODE_FAILED:
            flag = self._integrator.cvode.flag
            code = f" (its flag is {flag})" if flag < 0 else ""
            return f"CVODE found no step that meets the tolerance{code}. A derivative may be chattering, or not finite"
        names = [instance.part.qualified(name) for instance in self._joint for name in instance.state_names()]
        advice = "" if self._integrator.cvode.memory else '. If it is stiff, give solver = "auto" in the port map'
        return f"{names[self._ode.culprit]} is not finite, or changes too fast for Runge-Kutta steps{advice}"


def _is_resolved(mode: complex, step: float) -> bool:
    """Whether whole steps serve for an eigenvalue. Errors that are small in each step add up in a mode that rings."""
    size, steps = abs(mode) * step, 1 / (max(-mode.real, 1 / _RINGING) * step)
    return size <= 1 and size**5 / 120 * steps <= _DRIFT


def compile_ahead() -> None:
    """Have all the machine code ready that a Master may need."""
    _routines(stepper := FmuStepper())
    right_hand_side(stepper.integrator.ode)


def _routines(stepper: FmuStepper) -> list[Routine]:
    return [routine(method) for method in (stepper.set_real, stepper.do_step, stepper.get_real)]
