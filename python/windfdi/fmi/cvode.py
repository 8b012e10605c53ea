"""Model exchange in general: FMPy's CVODE, with state, time and step events."""

import ctypes
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from windfdi.fmi.instance import Instance

_MAX_EVENTS = 1000
"""In one step. More means that the model chatters."""


class Cvode:
    """Steps an initialised model-exchange instance, as a co-simulation FMU would itself."""

    def __init__(self, instance: Instance, time: float, tolerance: float) -> None:
        try:
            from fmpy.sundials import CVodeSolver
        except OSError:
            raise instance.stop("DoStep", 'FMPy has no CVODE for this platform; try solver = "rk4"') from None

        self._instance = instance
        self._failure: Exception | None = None
        fmu = instance.fmu
        self._solver = CVodeSolver(
            nx=instance.states,
            nz=instance.indicators,
            get_x=fmu.getContinuousStates,
            set_x=self._guarded(fmu.setContinuousStates),
            get_dx=self._guarded(_derivatives(instance), poison=True),
            get_z=self._guarded(fmu.getEventIndicators),
            get_nominals=self._nominals,
            set_time=self._guarded(fmu.setTime),
            input=SimpleNamespace(apply=lambda time: None),  # the inputs are held
            startTime=time,
            relativeTolerance=tolerance,
            maxNumSteps=2000,
        )

    def step(self, time: float, step: float) -> None:
        """Move on by `step`."""
        instance, fmu, end = self._instance, self._instance.fmu, time + step
        close = 1e-12 * max(1.0, abs(end))
        if instance.indicators:  # the inputs have jumped, and may have crossed a threshold
            self._event()
        for _ in range(_MAX_EVENTS):
            goal = end if instance.next_event is None or instance.next_event > end - close else instance.next_event
            crossed = False
            if goal - time > close:
                self._solver.reset(time)  # its history does not hold across a jump of the inputs
                self._failure = None
                try:
                    crossed, _, time = self._solver.step(time, goal)
                except RuntimeError as error:
                    cause = f"CVODE gave up: {str(error).partition(': ')[2]}"
                    raise self._failure or instance.stop("DoStep", cause) from None
            timed = instance.next_event is not None and instance.next_event <= time + close
            fmu.setTime(max(time, instance.next_event or time) if timed else time)
            wanted, terminate = fmu.completedIntegratorStep()
            if terminate:
                raise instance.stop("CompletedIntegratorStep")
            if crossed or timed or wanted:
                self._event()
            if end - time <= close:
                return
        raise instance.stop("DoStep", f"it had more than {_MAX_EVENTS} events in one step")

    def _nominals(self, values: Any, count: int) -> None:
        """Dymola's FMUs may give 0, which CVODE refuses as a scale for the error."""
        nominals = (ctypes.c_double * count)()
        self._instance.fmu.getNominalsOfContinuousStates(nominals, count)
        for i, nominal in enumerate(nominals):
            values[i] = nominal if 0 < nominal < math.inf else 1.0

    def _event(self) -> None:
        with self._instance.event():
            pass

    def _guarded(self, function: Callable[..., Any], *, poison: bool = False) -> Callable[..., None]:
        """An exception cannot pass through CVODE. NaN derivatives make it try a shorter step, and in the end fail."""

        def call(*arguments: Any) -> None:
            try:
                function(*arguments)
            except Exception as error:
                self._failure = error
                if poison:
                    arguments[0][0] = math.nan

        return call


def fastest_rate(instance: Instance) -> float:
    """The largest modulus of an eigenvalue at the present state, 1/s, by finite differences."""
    fmu, n = instance.fmu, instance.states
    if n == 0:
        return 0.0
    x, dx = (ctypes.c_double * n)(), (ctypes.c_double * n)()

    def slope() -> np.ndarray[Any, Any]:
        fmu.setContinuousStates(x, n)
        _derivatives(instance)(dx, n)
        return np.array(dx)

    fmu.getContinuousStates(x, n)
    columns = []
    for i, value in enumerate(list(x)):
        x[i] = value + (delta := 1e-7 * max(abs(value), 1.0))
        columns.append(slope() / delta)
        x[i] = value
        columns[-1] -= slope() / delta
    return float(np.abs(np.linalg.eigvals(columns)).max()) if np.isfinite(columns).all() else math.inf


def _derivatives(instance: Instance) -> Any:
    return instance.fmu.getDerivatives if instance.version == 2 else instance.fmu.getContinuousStateDerivatives
