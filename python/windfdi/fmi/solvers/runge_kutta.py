"""The classical Runge-Kutta method under error control.

Two estimates of a step's error cost one more derivative between them. Putting the slope at the step's end in place of
the last stage gives a third-order result, whose distance shows what the states' own dynamics do. It is blind to an
input that changes with time, which the bend of the slope over the step shows.

A model that one step a sample resolves takes just that step, as the embedded compiler's FMUs do, so that every route
gives the same signals. A step resolves a state if its error is a small share of how far that state has lately moved in
one step; and if, at the start, no mode is faster than a step or so lightly damped that it would drift by 5% in 20 s.
When that fails, the tolerance alone sets the steps.
"""

import math

from windfdi.compiled import State, floats_at
from windfdi.fmi.solvers.ode import STATES, TOO_FAST, Ode
from windfdi.fmi.stepping.calls import DISCARD

_RESOLVED = 0.004
"""That share. It passes a lag of two steps or more, and a swing of ten or more."""
_ONSET = 2e-4
"""Of its scale, besides: in the step after an input jumps, the states behind it have not yet begun to move."""
_MEMORY = 0.99
"""What is left of a state's pace after a step. It has to outlast the moment at which the state turns."""
_CALM = 1.0
"""Seconds of short steps, after which a whole one is tried again."""
_NEAR = 8
"""But only if those are within this factor of it, so that the trial cannot take the states far."""
_SLIGHT = 0.04
"""The share of the allowed error at which a step may double, and below which it does not matter."""
_SHORTEST = 1e-10
"""As a share of the longest step."""


class RungeKutta(State):
    """Steps an Ode, and leaves its FMUs at the step's end."""

    tolerance: float
    longest: float
    """A whole substep, or less where the model was stiff at the start."""
    lenient: bool
    """Whether whole steps that resolve every state may go beyond the tolerance."""
    whole: bool
    """Whether it is taking whole steps."""
    wanted: float
    """The length of the next step otherwise."""
    shortened_at: float = -math.inf
    tries: int
    """Steps so far, with those that were rejected."""
    begin: float
    end: float

    def step(self, ode: Ode, time: float, span: float) -> int:
        """One accepted step from `time`, of `span` at most. The Ode has the slope there. Returns 0 or a status."""
        slope = floats_at(ode.slope, ode.size)
        for i in range(ode.size):
            STATES.at(ode.states, i).first = slope[i]
        if self.lenient and time > self.shortened_at + _CALM and _NEAR * self.wanted >= self.longest:
            self.whole = True
        while True:
            wanted = self.longest if self.whole else self.wanted
            h = span if span <= wanted else span / math.ceil(span / wanted - 1e-6)
            self.tries += 1
            status = self._attempt(ode, time, h)
            if status and not ode.table.may_retry:
                return status
            error = math.inf if status else self._error(ode, h)
            if not (self.whole and error <= 1):
                self._adapt(time, h, error)
            if error <= 1:
                self.begin, self.end = time, time + h
                self._keep_pace(ode)
                return 0
            if self.wanted < _SHORTEST * self.longest:
                ode.trouble = 0 if status else TOO_FAST
                return status or DISCARD
            ode.table.failed = -1

    def interpolate(self, ode: Ode, time: float) -> None:
        """Make the trial states those at a time within the last step, by Hermite's cubic."""
        trial, h = floats_at(ode.trial, ode.size), self.end - self.begin
        s = (time - self.begin) / h
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            slopes = h * s * (1 - s) * ((1 - s) * state.first - s * state.last)
            trial[i] = state.x + s * s * (3 - 2 * s) * h / 6 * state.total + slopes

    def _attempt(self, ode: Ode, time: float, h: float) -> int:
        """Leave the step's result in the trial states, and the slope there in the Ode's."""
        trial, slope = floats_at(ode.trial, ode.size), floats_at(ode.slope, ode.size)
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            state.total = state.bend = state.first
            trial[i] = state.x + h / 2 * state.first
        for reach in (h / 2, h):
            status = ode.evaluate(time + h / 2)
            if status:
                return status
            for i in range(ode.size):
                state = STATES.at(ode.states, i)
                state.total += 2 * slope[i]
                state.bend -= slope[i]
                trial[i] = state.x + reach * slope[i]
        status = ode.evaluate(time + h)
        if status:
            return status
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            state.last = slope[i]
            state.total += slope[i]
            state.bend += slope[i]
            trial[i] = state.x + h / 6 * state.total
        return ode.evaluate(time + h)

    def _error(self, ode: Ode, h: float) -> float:
        """The largest error of a state, as a share of what it is allowed."""
        trial, slope = floats_at(ode.trial, ode.size), floats_at(ode.slope, ode.size)
        of_scale, of_motion = (_ONSET, _RESOLVED) if self.whole else (self.tolerance, 0.0)
        worst = _SLIGHT
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            moved = h * max(state.pace, abs(state.first), abs(slope[i]))
            allowed = of_scale * max(state.scale, abs(trial[i])) + of_motion * moved
            own, bend = h / 6 * abs(state.last - slope[i]), h / 6 * abs(state.bend)
            # The bend is a second-order method's error. Squared against the first order, it is a fourth-order one's.
            if own <= worst * allowed < math.inf and bend * bend <= worst * allowed * (moved + bend):
                continue
            ode.culprit = i
            if not math.isfinite(own + bend + allowed):
                return math.inf
            worst = max(own, bend * bend / (moved + bend + 1e-300)) / allowed
        return worst

    def _adapt(self, time: float, h: float, error: float) -> None:
        if self.whole:
            self.whole, self.shortened_at = False, time
        factor = 0.2 if error > 256 else 2.0 if error <= _SLIGHT else 0.9 / math.sqrt(math.sqrt(error))
        if factor < 1 or factor * h > self.wanted:  # a step that the span cut short says nothing against a longer one
            self.wanted = min(factor * h, self.longest)

    def _keep_pace(self, ode: Ode) -> None:
        slope = floats_at(ode.slope, ode.size)
        for i in range(ode.size):
            state = STATES.at(ode.states, i)
            state.last = slope[i]
            # The constant keeps a state at rest from fading into subnormal numbers, which are slow.
            state.pace = max(_MEMORY * state.pace, abs(state.first), 1e-100)
