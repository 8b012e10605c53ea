"""One detector inside the pipeline: it is fed measurements and commands, and nothing else."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from windfdi.detectors.base import HostedDetector, compiled_step, fit, is_compiled
from windfdi.detectors.registry import USER_ERRORS, describe_failure
from windfdi.errors import InputError, SimulationError, WindFDIError, suggest
from windfdi.results.record import DetectorInfo
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMPONENTS, GROUPS, RATE, Commands, Floats, Measurements

_CONTAINERS = (list, tuple, set)


class DetectorFailure(SimulationError):
    """A detector raised an exception, or a flag that does not exist, at row `row` of the block."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def cause_of(error: BaseException) -> str:
    """An error in words: windfdi's own message, or else the exception with its place in the user's code."""
    return str(error) if isinstance(error, WindFDIError) else describe_failure(error)


class Monitor:
    """Keeps a detector's flags and residuals for the current block, whatever its kind.

    Attributes:
        code: the detector as a C function, if it is compiled and writes straight into `flags`.
        in_blocks: whether it takes many samples in one call.
        in_python: whether it is a user's that takes one at a time, which is the slowest kind.
        seconds: the time that `feed` has taken by `clock`, to which whoever calls `step` adds.
    """

    def __init__(
        self, name: str, detector: Any, equipment: Equipment | None = None, clock: Callable[[], float] | None = None
    ) -> None:
        equipment = equipment or Equipment()
        fit(detector, equipment)
        self.name, self.detector, self.clock, self.seconds = name, detector, clock or perf_counter, 0.0
        self.in_blocks = hasattr(detector, "step_block")
        self.in_python = not self.in_blocks and not type(detector).__module__.startswith("windfdi.")
        thresholds = dict(getattr(detector, "thresholds", {}))
        if not self.in_blocks:
            thresholds = dict.fromkeys(getattr(detector, "residuals", {})) | thresholds
        coverage = self._coverage(equipment)
        self.info = DetectorInfo(
            flags={flag: covered for flag, covered in coverage.items() if covered},
            thresholds={str(key): None if value is None else float(value) for key, value in thresholds.items()},
        )
        self._row, self._void = equipment.row, coverage.keys() - self.info.flags.keys()
        self._kept = [i for i, covered in enumerate(coverage.values()) if covered]
        code = compiled_step(detector) if is_compiled(detector) else None
        self.code = None if self._void else code
        self.flags = np.zeros((BLOCK_SIZE, len(self.info.flags)), dtype=bool)
        self.residuals = np.zeros((BLOCK_SIZE, len(thresholds)))
        self._columns = {flag: i for i, flag in enumerate(self.info.flags)}
        self._residual_names = tuple(self.info.thresholds)
        self._residual_cells = self.residuals.reshape(-1).data  # far quicker to write than the array

    def _coverage(self, equipment: Equipment) -> dict[str, tuple[str, ...]]:
        """The components behind each flag that the detector may raise. That of a sensor in `without` has none."""
        components = dict.fromkeys([*COMPONENTS, *equipment.components, *equipment.without])
        known: dict[str, tuple[str, ...]] = dict.fromkeys([*components, *GROUPS], ()) | {
            name: (name,) for name in equipment.components
        }
        known |= equipment.groups
        groups: Mapping[str, Iterable[str]] = getattr(self.detector, "groups", {})
        for group, members in groups.items():
            if group in known:
                raise InputError(f"detector {self.name}: the group name '{group}' is taken.")
            members = tuple(members)
            known[group] = tuple(member for member in members if member not in equipment.without)
            for member in members:
                if member not in components:
                    hint = suggest(member, components)
                    raise InputError(f"detector {self.name}: group '{group}' has no component '{member}'. {hint}")
        flags = list(getattr(self.detector, "flags", known))
        for flag in flags:
            if flag not in known or flags.count(flag) > 1:
                problem = "twice." if flag in known else f"but there is no such flag. {suggest(str(flag), known)}"
                raise InputError(f"detector {self.name}: `flags` lists '{flag}' {problem}")
        return {flag: known[flag] for flag in flags}

    def feed(self, y: Floats, u: Floats, first: int, rows: slice) -> None:
        """Step through some rows of the block that starts at sample `first`."""
        row, began = rows.start, self.clock()
        try:
            if self.in_blocks:
                self._step_block(y[rows], u[rows], rows)
            else:
                self.flags[rows] = False
                step, new, measurements = self.step, tuple.__new__, self._row
                for row, readings, commands in zip(itertools.count(rows.start), y[rows].tolist(), u[rows].tolist()):
                    step(new(measurements, readings), new(Commands, commands), row)
        except USER_ERRORS as error:
            raise self.failure(error, first, row, "after" if self.in_blocks else "at") from error
        self.seconds += self.clock() - began

    def _step_block(self, y: Floats, u: Floats, rows: slice) -> None:
        y.flags.writeable = u.flags.writeable = False  # the others get the same arrays
        flags = np.zeros((len(y), len(self._kept) + len(self._void)), bool) if self._void else self.flags[rows]
        if not self.code:  # compiled code lowers its own
            flags[:] = False
        self.detector.step_block(y, u, flags, self.residuals[rows])
        if self._void:
            self.flags[rows] = flags[:, self._kept]

    def step(self, y: Measurements, u: Commands, row: int) -> None:
        """Step a detector that is not `in_blocks`, for a row whose flags are down. Its exceptions pass."""
        raised = self.detector.step(y, u)
        if raised is not None and (type(raised) not in _CONTAINERS or raised):
            self._raise(row, raised)
        if names := self._residual_names:
            try:
                residuals, cells, cell = self.detector.residuals, self._residual_cells, row * len(names)
                for name in names:
                    cells[cell] = residuals[name]
                    cell += 1
            except (AttributeError, KeyError, TypeError):  # one is missing, or None
                self.residuals[row] = [getattr(self.detector, "residuals", {}).get(name, math.nan) for name in names]

    def raised(self, row: int) -> set[str]:
        """The flags that are up in a row."""
        return set(itertools.compress(self._columns, self.flags[row].tobytes()))

    def debrief(self) -> None:
        """Put into `info` what the detector has to say at the end. A failure here must not cost the run."""
        try:
            if callable(learned := getattr(self.detector, "learned", None)):
                self.info.learned = {
                    str(part): {str(key): float(x) if math.isfinite(x) else None for key, x in values.items()}
                    for part, values in learned().items()
                }
            if callable(notes := getattr(self.detector, "notes", None)):
                self.info.notes = [lines] if isinstance(lines := notes(), str) else list(map(str, lines))
        except USER_ERRORS as error:
            self.info.notes = [f"could not say what it learned: {cause_of(error)}"]

    def failure(self, error: BaseException, first: int, row: int, when: str = "at") -> DetectorFailure:
        """What to raise for an exception of the detector's."""
        cause = self.detector.explain() if isinstance(self.detector, HostedDetector) else cause_of(error)
        return DetectorFailure(f"detector {self.name} failed {when} t = {(first + row) / RATE:.2f} s: {cause}", row)

    def close(self) -> list[str]:
        """Free what another tool's detector holds. Returns its warnings."""
        return self.detector.close() if isinstance(self.detector, HostedDetector) else []

    def _raise(self, row: int, raised: Any) -> None:
        if isinstance(raised, str):
            raised = [raised]
        elif isinstance(raised, dict):
            raised = [flag for flag, up in raised.items() if up]
        elif not hasattr(raised, "__iter__"):
            raise InputError(f"step must return the names of the flags that are up, not {raised!r}.")
        for flag in raised:
            if flag in self._columns:
                self.flags[row, self._columns[flag]] = True
            elif flag not in self._void:
                raise InputError(f"it raised the unknown flag '{flag}'. {suggest(str(flag), self._columns)}")
