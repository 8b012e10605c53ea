"""The model-exchange parts of a plant as one differential equation, which either integrator steps."""

from windfdi.compiled import Row, RowLayout, State, floats_at, inlined
from windfdi.fmi.stepping.calls import MOVE, SLOPE, CallTable

STATES: RowLayout[Row[float]] = RowLayout(Row, ("x", "scale", "first", "last", "total", "bend", "pace"))
"""For each state: its value where the step began, and the largest that it has had, against which errors count.
The rest is the Runge-Kutta method's."""

UNSETTLED, CHATTERING, TOO_FAST, CVODE_FAILED = range(1, 5)
"""Why the integration gave up, although no call failed."""


class Ode(State):
    """dx/dt = f(t, x), with the inputs held."""

    table: CallTable
    size: int
    states: int
    """The address of `size` rows of STATES."""
    trial: int
    """The address of the states that the FMUs are given."""
    slope: int
    """The address of the derivatives that they give back."""
    floor: float
    """The latest time that the FMUs have completed. Rounding must not take them back before it."""
    trouble: int
    culprit: int
    """The state with the largest error in the last Runge-Kutta step."""

    @inlined
    def evaluate(self, time: float) -> int:
        """Move the FMUs to `time` and the trial states, and get the slope there. Returns 0 or a status."""
        return self.table.run(MOVE, max(time, self.floor), 0.0) or self.table.run(SLOPE, 0.0, 0.0)

    def accept(self) -> bool:
        """Begin the next step at the trial states. Returns whether any has changed."""
        trial, changed = floats_at(self.trial, self.size), False
        for i in range(self.size):
            state = STATES.at(self.states, i)
            changed |= state.x != trial[i]
            state.x, state.scale = trial[i], max(state.scale, abs(trial[i]))
        return changed
