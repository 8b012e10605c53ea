"""The loop's side of accommodation: one detector steps inside the loop, and the supervisor acts on it."""

import math

import numpy as np

from windfdi.compiled import Row, RowLayout, State, Status, address, floats_at, routine
from windfdi.control.supervised import ESTIMATES
from windfdi.control.supervisor import Supervisor
from windfdi.control.trim import Trim
from windfdi.results.record import LoggedAction, SpanTracker
from windfdi.scenario import Setup
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.simulation.monitor import Monitor
from windfdi.simulation.stepper import Stepper
from windfdi.turbine.signals import COMMANDS, RATE, Bools, Floats, Ints, last_sample

_FLAG = RowLayout(Row, ("up",), bool)


class DelayLine(State):
    """Passes the flags and the estimates on some samples later. Its memory is reached by address, to be of any size."""

    samples: int
    memory: int
    place: int

    def __init__(self, samples: int, width: int) -> None:
        self._rows = np.full((samples, width), math.nan)
        self.samples, self.memory = samples, address(self._rows)

    def exchange(self, flags: Bools, estimates: Floats) -> None:
        """Put this sample's in, and write those that come out in their place."""
        width = len(flags) + len(estimates)
        row = floats_at(self.memory, (self.place + 1) * width)[self.place * width :]
        self.place = (self.place + 1) % self.samples
        for i in range(len(flags)):
            flags[i], row[i] = row[i] > 0, flags[i]
        for i in range(len(estimates)):
            estimates[i], row[len(flags) + i] = row[len(flags) + i], estimates[i]


class Feedback(State):
    """Plugs the supervisor into a stepper. `monitor` drives it.

    The detector's blocks are reached by address, so that the same compiled code serves every detector.
    """

    supervisor: Supervisor
    reaction: DelayLine
    flag_block: int
    flag_count: int
    residual_block: int
    residual_count: int
    width: int
    """Of a row of measurements."""
    flag_columns: Ints
    estimate_columns: Ints
    """Of each of the turbine's flags and each of ESTIMATES among the detector's, or −1."""
    flags: Bools
    estimates: Floats
    """As the supervisor hears them at the current sample."""
    actions: Bools
    """For the current block."""

    def __init__(self, stepper: Stepper, monitor: Monitor, setup: Setup, start: Trim) -> None:
        scenario, turbine = setup.scenario, setup.turbine
        known, own, residuals = (
            (*turbine.components, *turbine.groups),
            [*monitor.info.flags],
            [*monitor.info.thresholds],
        )
        self.supervisor = Supervisor(turbine, known, start, scenario.restart)
        self.reaction = DelayLine(last_sample(scenario.reaction_time or 0), len(known) + len(ESTIMATES))
        self.flag_block, self.flag_count = address(monitor.flags), len(own)
        self.residual_block, self.residual_count = address(monitor.residuals), len(residuals)
        self.width = len(turbine.measurements)
        self.flag_columns = np.array([own.index(name) if name in own else -1 for name in known])
        self.estimate_columns = np.array([residuals.index(name) if name in residuals else -1 for name in ESTIMATES])
        self.flags, self.estimates = np.zeros(len(known), dtype=bool), np.zeros(len(ESTIMATES))
        self.actions = np.zeros((BLOCK_SIZE, len(self.supervisor.actions)), dtype=bool)
        self._tracker = SpanTracker([str(i) for i in range(len(self.supervisor.actions))])
        stepper.clean.plug(routine(self.clean), self)
        stepper.correct.plug(routine(self.correct), self)

    def clean(self, row: int, y: int, cleaned: int) -> None:
        """Write the measurements for the controller, once the detector has had this row."""
        for i in range(len(self.flags)):
            column = int(self.flag_columns[i])
            self.flags[i] = column >= 0 and _FLAG.at(self.flag_block, row * self.flag_count + column).up
        residuals = floats_at(self.residual_block, (row + 1) * self.residual_count)[row * self.residual_count :]
        for i in range(len(self.estimates)):
            column = int(self.estimate_columns[i])
            self.estimates[i] = residuals[column] if column >= 0 else math.nan
        if self.reaction.samples:
            self.reaction.exchange(self.flags, self.estimates)
        size = self.width
        self.supervisor.clean(floats_at(y, size), self.flags, self.actions[row], floats_at(cleaned, size))

    def correct(self, row: int, cleaned: int, u: int) -> Status:
        """Change this row's commands. Returns 1 while the turbine is shut down."""
        readings, commands = floats_at(cleaned, self.width), floats_at(u, len(COMMANDS))
        return int(self.supervisor.correct(readings, self.flags, self.estimates, self.actions[row], commands))

    def keep(self, rows: int) -> None:
        """Take the first rows of a block into the log."""
        self._tracker.add(self.actions[:rows])

    def log(self) -> list[LoggedAction]:
        """By time, and of those that begin together, the sensors' first."""
        log = [
            LoggedAction(start_s=start / RATE, end_s=stop / RATE, **action._asdict())
            for action, spans in zip(self.supervisor.actions, self._tracker.spans().values(), strict=True)
            for start, stop in spans.tolist()
        ]
        return sorted(log, key=lambda action: (action.start_s, action.action != "switch out"))
