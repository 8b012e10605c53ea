"""The loop's side of accommodation: one detector steps inside the loop, and the supervisor acts on it."""

from collections.abc import Mapping

import numpy as np

from windfdi.compiled import Row, RowLayout, State, address, floats_at, routine
from windfdi.control.supervisor import ACTIONS, Supervisor
from windfdi.control.trim import Trim
from windfdi.results.record import Accommodation, LoggedAction, SpanTracker
from windfdi.scenario import Scenario
from windfdi.simulation.block import BLOCK_SIZE, Block
from windfdi.simulation.monitor import Monitor
from windfdi.simulation.operation import TRACED, Tally
from windfdi.simulation.stepper import Stepper
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMMANDS, COMPONENTS, GROUPS, RATE, Bools, Floats, Ints

BASELINES = ("unaccommodated", "fault_free")
"""The runs that an accommodated one is compared with."""
BASELINE_COLUMNS = tuple(f"{run}.{signal}" for run in BASELINES for signal in TRACED)

_KNOWN_FLAGS = (*COMPONENTS, *GROUPS)
_FLAG = RowLayout(Row, ("up",), bool)


class Feedback(State):
    """Plugs the supervisor into a stepper. `monitor` drives it, and `baselines` has a tally for each of BASELINES.

    The detector's blocks are reached by address, so that the same compiled code serves every detector.
    """

    supervisor: Supervisor
    flag_block: int
    flag_count: int
    residual_block: int
    residual_count: int
    width: int
    """Of a row of measurements."""
    columns: Ints
    """Of each known flag among the detector's, or −1."""
    flags: Bools
    """The known flags at the current sample."""
    actions: Bools
    """For the current block."""

    def __init__(
        self,
        stepper: Stepper,
        monitor: Monitor,
        scenario: Scenario,
        turbine: Turbine,
        start: Trim,
        baselines: Mapping[str, Tally],
    ) -> None:
        own, residuals = list(monitor.info.flags), list(monitor.info.thresholds)
        self.supervisor = Supervisor(turbine, _KNOWN_FLAGS, residuals, start, scenario.restart)
        self.flag_block, self.flag_count = address(monitor.flags), len(own)
        self.residual_block, self.residual_count = address(monitor.residuals), len(residuals)
        self.width = len(turbine.measurements)
        self.columns = np.array([own.index(name) if name in own else -1 for name in _KNOWN_FLAGS])
        self.flags = np.zeros(len(_KNOWN_FLAGS), dtype=bool)
        self.actions = np.zeros((BLOCK_SIZE, len(ACTIONS)), dtype=bool)
        self._detector, self._baselines = monitor.name, baselines
        self._tracker = SpanTracker([str(i) for i in range(len(ACTIONS))])
        self._tally = Tally(scenario.faults, turbine)
        stepper.clean.plug(routine(self.clean), self)
        stepper.correct.plug(routine(self.correct), self)

    def clean(self, row: int, y: int, cleaned: int) -> None:
        """Write the measurements for the controller, once the detector has had this row."""
        for i in range(len(self.flags)):
            column = int(self.columns[i])
            self.flags[i] = column >= 0 and _FLAG.at(self.flag_block, row * self.flag_count + column).up
        size = self.width
        self.supervisor.clean(floats_at(y, size), self.flags, self.actions[row], floats_at(cleaned, size))

    def correct(self, row: int, cleaned: int, u: int) -> None:
        """Change this row's commands."""
        residuals = floats_at(self.residual_block, (row + 1) * self.residual_count)[row * self.residual_count :]
        readings, commands = floats_at(cleaned, self.width), floats_at(u, len(COMMANDS))
        self.supervisor.correct(readings, self.flags, residuals, self.actions[row], commands)

    def keep(self, block: Block, rows: int) -> None:
        """Take the first rows of a block into the log and the figures."""
        self._tracker.add(self.actions[:rows])
        self._tally.add(block, rows)

    def baseline_signals(self, block: Block, rows: int) -> list[Floats]:
        """The same rows of the runs to compare with, in the order of BASELINE_COLUMNS."""
        return [self._baselines[run].replay(block.first, rows) for run in BASELINES]

    def summary(self) -> Accommodation:
        """The log and the figures."""
        log = [
            LoggedAction(start_s=start / RATE, end_s=stop / RATE, **action._asdict())
            for action, spans in zip(ACTIONS, self._tracker.spans().values(), strict=True)
            for start, stop in spans.tolist()
        ]
        return Accommodation(
            detector=self._detector,
            actions=sorted(log, key=lambda action: action.start_s),
            accommodated=self._tally.operation,
            **{run: tally.operation for run, tally in self._baselines.items()},
        )
