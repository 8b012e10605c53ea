"""Model exchange: steps of either integrator, and the state, time and step events between them.

A crossing is found to 1e-11 s, or to 1e-11 of the time if that is more. An event that falls on a sample is handled
after that sample's outputs are read and its inputs are set, so a sampled FMU sees the new demand at once.
"""

import math

from windfdi.compiled import State, floats_at, seldom
from windfdi.fmi.solvers.cvode import Cvode
from windfdi.fmi.solvers.ode import CHATTERING, CVODE_FAILED, TOO_FAST, UNSETTLED, Ode
from windfdi.fmi.solvers.runge_kutta import RungeKutta
from windfdi.fmi.stepping.calls import DISCARD, DISCRETE, ENTER, FINISH, INDICATORS, RESUME, SETTLE, SLOPE
from windfdi.turbine.signals import DT

MOST_EVENTS = 1000
"""In a substep, and updates in an event."""
MOST_STEPS = 10_000
"""In a substep. A model that needs more fails, so that no call seems to hang."""
STIFF_STEPS = 200
"""Runge-Kutta steps in a sample, beyond which CVODE is cheaper."""
_RESERVE = 2000
"""Further steps that a passing difficulty may take before that counts."""


class Integrator(State):
    """Moves the model-exchange parts of a plant on together."""

    ode: Ode
    runge_kutta: RungeKutta
    cvode: Cvode
    implicit: bool
    """Whether CVODE takes the steps."""
    implicit_since: float = math.nan
    """When it took over. It does that only if it has been opened."""
    budget: float = _RESERVE
    """The count of Runge-Kutta steps at which it will."""

    indicators: int
    """The address of `crossings` event indicators, and then of their signs after the last event."""
    crossings: int
    updates: int = 1
    """The fewest in an event: enough to carry a change along every wire."""
    in_event_mode: bool = True
    """As an FMU is after initialisation."""
    deferred: bool
    """An event fell on the end of the last substep, and waits for the new inputs."""
    crossed: bool
    jumped: bool
    """The last event changed a continuous state."""
    reached: float

    def settle(self, time: float) -> int:
        """With new inputs: handle the event, if one is due. Returns 0 or a status, like all that follows."""
        table = self.ode.table
        due = self.in_event_mode or self.deferred or self._is_timed(time) or table.is_stale(DISCRETE)
        return self._event(time) if due else self._look() or (self._event(time) if self.crossed else 0)

    def advance(self, time: float, span: float) -> int:
        """Integrate over a substep."""
        ode, table, begin, end = self.ode, self.ode.table, time, time + span
        close, events, fresh = _closeness(end), 0, True
        self.budget = min(self.budget + STIFF_STEPS * span / DT, self.runge_kutta.tries + _RESERVE)
        for _ in range(MOST_STEPS):
            if not self.implicit and self.cvode.memory and self.runge_kutta.tries > self.budget:
                self.implicit, self.implicit_since, fresh = True, time, True
            left = table.next_event - time if time < table.next_event < end - close else span - (time - begin)
            status = self._step(time, left, fresh) or self._look() or (self._locate(time, close) if self.crossed else 0)
            if status:
                return status
            time, table.wants_event, fresh = self.reached, False, False
            ode.floor = max(ode.floor, time)
            ode.accept()
            status = table.run(FINISH, 0.0, 0.0)
            if status:
                return status
            finished, sharp = end - time <= close, self.crossed or self._is_timed(time)
            self.deferred = finished and sharp
            if (sharp or table.wants_event) and not self.deferred:
                status = self._event(time)
                if status:
                    return status
                events += sharp
                fresh = sharp or self.jumped or not self.implicit
            if finished:
                return 0
            if events > MOST_EVENTS:
                ode.trouble = CHATTERING
                return DISCARD
        ode.trouble = CVODE_FAILED if self.implicit else TOO_FAST
        return DISCARD

    def _step(self, time: float, span: float, fresh: bool) -> int:
        ode = self.ode
        if self.implicit:
            if fresh:
                self.cvode.restart(ode, time)
            status = self.cvode.step(ode, time + span)
            self.reached = self.cvode.reached[0]
        else:
            status = (ode.table.run(SLOPE, 0.0, 0.0) if fresh else 0) or self.runge_kutta.step(ode, time, span)
            self.reached = self.runge_kutta.end
        return status

    def _is_timed(self, time: float) -> bool:
        return self.ode.table.next_event <= time + _closeness(time)

    def _look(self) -> int:
        """Find out whether an indicator has `crossed`. Leaving 0 counts, since an FMU may switch only beyond it."""
        self.crossed = False
        if self.crossings == 0:
            return 0
        status = self.ode.table.run(INDICATORS, 0.0, 0.0)
        z = floats_at(self.indicators, 2 * self.crossings)
        for i in range(self.crossings):
            self.crossed |= _sign(z[i]) != z[self.crossings + i]
        return status

    @seldom
    def _locate(self, before: float, close: float) -> int:
        """Go back to just after a crossing. This bisects, since OpenModelica's indicators are only 1 or −1."""
        while True:
            found = self.reached - before <= close / 100 or not before < (before + self.reached) / 2 < self.reached
            time = self.reached if found else (before + self.reached) / 2
            if self.implicit:
                self.cvode.interpolate(self.ode, time)
            else:
                self.runge_kutta.interpolate(self.ode, time)
            status = self.ode.evaluate(time) or self._look()
            if status or found:
                self.crossed = True
                return status
            if self.crossed:
                self.reached = time
            else:
                before = time

    @seldom
    def _event(self, time: float) -> int:
        """Update the discrete states until they settle, and take the continuous ones that result."""
        ode, table = self.ode, self.ode.table
        if self._is_timed(time):  # the FMU's clock must read the time that it asked for
            ode.floor = max(ode.floor, table.next_event)
        status = 0 if self.in_event_mode else table.run(ENTER, max(time, ode.floor), 0.0)
        if status:
            return status
        for update in range(1, MOST_EVENTS + 1):
            table.wants_event, table.next_event = False, math.inf
            status = table.run(DISCRETE, 0.0, 0.0) or table.run(SETTLE, 0.0, 0.0)
            if status:
                return status
            if update >= self.updates and not table.wants_event:
                status = table.run(RESUME, 0.0, 0.0) or self._look()
                z = floats_at(self.indicators, 2 * self.crossings)
                for i in range(self.crossings):
                    z[self.crossings + i] = _sign(z[i])
                self.in_event_mode = self.deferred = False
                self.jumped = ode.accept()
                return status
        ode.trouble = UNSETTLED
        return DISCARD


def _closeness(time: float) -> float:
    """Times that differ by less are the same. An FMU that adds up its sample times drifts by a fortieth of it."""
    return min(1e-9 * max(1.0, abs(time)), 1e-3 * DT)


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else 0.0
