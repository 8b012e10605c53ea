"""The CVODE that FMPy ships, for stiff models. It calls the FMUs, and is called, from compiled code."""

import ctypes
import weakref

import numpy as np

from windfdi.compiled import Routine, State, Status, address, call, floats_at, routine
from windfdi.fmi.solvers.ode import CVODE_FAILED, STATES, Ode
from windfdi.fmi.stepping.calls import DISCARD, word
from windfdi.turbine.signals import Floats

_BDF, _ONE_STEP = 2, 2
_RETRY, _GIVE_UP = 1, -1


class Cvode(State):
    """Steps an Ode by backward differences, and leaves its FMUs at the step's end."""

    memory: int
    """CVODE's own, or 0 before `open`."""
    y: int
    absolute: int
    """Two vectors: the states, and the error that each is allowed."""
    reinitialise: int
    set_tolerances: int
    set_stop_time: int
    solve: int
    get_dense_output: int
    tolerance: float
    reached: Floats
    flag: int
    """What CVODE last returned."""

    def __init__(self) -> None:
        self.reached = np.zeros(1)

    def open(self, ode: Ode, tolerance: float) -> bool:
        """Make the solver. Returns whether FMPy has one for this platform."""
        try:
            from fmpy.sundials import libraries
        except OSError:
            return False
        core, solver = libraries.sundials_core, libraries.sundials_cvode

        def find(library: ctypes.CDLL, name: str) -> int:
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0

        def make(library: ctypes.CDLL, name: str, *arguments: int) -> int:
            prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(arguments))
            return int(prototype(find(library, name))(*arguments))

        handles = np.zeros(2, np.int64)  # the context and the solver, which are freed by their addresses
        call(find(core, "SUNContext_Create"), 0, handles)
        context, n = int(handles[0]), ode.size
        call(find(core, "SUNContext_ClearErrHandlers"), context)  # or it prints its errors
        self.y, self.absolute = (make(libraries.sundials_nvecserial, "N_VNew_Serial", n, context) for _ in range(2))
        matrix = make(libraries.sundials_sunmatrixdense, "SUNDenseMatrix", n, n, context)
        linear = make(libraries.sundials_sunlinsoldense, "SUNLinSol_Dense", self.y, matrix, context)
        handles[1] = self.memory = make(solver, "CVodeCreate", _BDF, context)
        self._slope = right_hand_side(ode)
        call(find(solver, "CVodeInit"), self.memory, self._slope.address, 0.0, self.y)
        call(find(solver, "CVodeSetUserData"), self.memory, ode)
        call(find(solver, "CVodeSetLinearSolver"), self.memory, linear, matrix)
        call(find(solver, "CVodeSetMaxHnilWarns"), self.memory, -1)
        self.reinitialise, self.set_tolerances, self.set_stop_time, self.solve, self.get_dense_output = (
            find(solver, f"CVode{name}") for name in ("ReInit", "SVtolerances", "SetStopTime", "", "GetDky")
        )
        self.tolerance = tolerance
        owned = [("SUNLinSolFree", linear), ("SUNMatDestroy", matrix), ("N_VDestroy", self.y)]
        owned += [("N_VDestroy", self.absolute)]

        def free() -> None:
            call(find(solver, "CVodeFree"), handles[1:])
            for name, item in owned:
                call(find(core, name), item)
            call(find(core, "SUNContext_Free"), handles)

        self.close = weakref.finalize(self, free)
        return True

    def restart(self, ode: Ode, time: float) -> None:
        """Forget the past, which does not hold across an event or a jump of the inputs."""
        y, absolute = floats_at(_data(self.y), ode.size), floats_at(_data(self.absolute), ode.size)
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            y[i], absolute[i] = state.x, self.tolerance * state.scale
        call(self.reinitialise, self.memory, time, self.y)
        call(self.set_tolerances, self.memory, self.tolerance, self.absolute)

    def step(self, ode: Ode, goal: float) -> int:
        """One step towards `goal`, to `reached`. Returns 0 or a status."""
        call(self.set_stop_time, self.memory, goal)
        self.flag = call(self.solve, self.memory, goal, self.y, address(self.reached), _ONE_STEP)
        if self.flag < 0:
            ode.trouble = CVODE_FAILED if ode.table.failed < 0 else 0
            return DISCARD
        _copy(_data(self.y), ode.trial, ode.size)
        return ode.evaluate(self.reached[0])

    def interpolate(self, ode: Ode, time: float) -> None:
        """Make the trial states those at a time within the last step."""
        call(self.get_dense_output, self.memory, time, 0, self.y)
        _copy(_data(self.y), ode.trial, ode.size)


def right_hand_side(ode: Ode) -> Routine:
    """The function that CVODE calls."""
    return routine(_slope, 0.0, 0, 0, ode)


def _slope(time: float, y: int, slope: int, ode: Ode) -> Status:
    _copy(_data(y), ode.trial, ode.size)
    ode.table.failed = -1
    if ode.evaluate(time):
        return _RETRY if ode.table.may_retry else _GIVE_UP
    _copy(ode.slope, _data(slope), ode.size)
    for value in floats_at(ode.slope, ode.size):
        if not abs(value) < np.inf:
            return _RETRY
    return 0


def _data(vector: int) -> int:
    """A serial N_Vector begins with a pointer to its length, whether it owns its values, and their address."""
    return word(word(vector, 0), 2)


def _copy(source: int, target: int, size: int) -> None:
    values, copies = floats_at(source, size), floats_at(target, size)
    for i in range(size):
        copies[i] = values[i]
