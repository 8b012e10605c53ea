"""What a detector is."""

import abc
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from windfdi.compiled import Routine, Row, RowLayout, State, address, routine
from windfdi.errors import InputError
from windfdi.turbine.equipment import Equipment, measurement_row
from windfdi.turbine.signals import COMMANDS, COMPONENTS, GROUPS, MEASUREMENTS, Bools, Commands, Floats, Measurements

MEASUREMENT_ROWS = RowLayout(Measurements, MEASUREMENTS)
COMMAND_ROWS = RowLayout(Commands, COMMANDS)


class Detector(Protocol):
    """Any object with `step`. docs/tasks/detectors.md lists the optional attributes."""

    def step(self, y: Measurements, u: Commands) -> Iterable[str] | None:
        """The flags that are up, given this sample's measurements and the last sample's commands."""


class BlockDetector(abc.ABC):
    """A detector that takes many samples in one call, which saves a Python call for each."""

    flags: Sequence[str]
    """The flags that it can raise: components or groups."""
    thresholds: Mapping[str, float | None] = {}
    """Its residuals' names, each with the size at which it counts as exceeded, or None."""

    @abc.abstractmethod
    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        """Fill `flags` (n, len(self.flags)) and `residuals` (n, len(self.thresholds)) for n samples.

        `y` has the columns of `turbine.measurements`, and `u` is (n, 4): the commands of the sample before each row.
        Row k of the results may use rows up to k only. A call may bring any number of rows.
        """

    def step(self, y: Sequence[float], u: Sequence[float]) -> list[str]:
        """One sample. Its residuals are left in the dictionary `self.residuals`."""
        flags, residuals = np.zeros((1, len(self.flags)), dtype=bool), np.zeros((1, len(self.thresholds)))
        readings, commands = np.array([y], dtype=float), np.array([u], dtype=float)
        readings.flags.writeable = commands.flags.writeable = False  # as in the loop
        self.step_block(readings, commands, flags, residuals)
        self.residuals = dict(zip(self.thresholds, residuals[0].tolist(), strict=True))
        return [name for name, up in zip(self.flags, flags[0], strict=True) if up]


class Flags(Row[bool]):
    """One sample's flags, by name or by their place in the detector's `flags`. All start down."""


class Residuals(Row[float]):
    """One sample's residuals, by name or by their place in the detector's `thresholds`. All start at 0."""


class CompiledDetector(State, BlockDetector):
    """A detector whose `update` is compiled. It runs inside the loop, and exports as native code.

    `__init__` is ordinary Python, which designs the detector and sets its fields: see `State`.

    >>> class SpeedGap(CompiledDetector):
    ...     flags = ("omega_g",)
    ...     limit: float = 2.0
    ...
    ...     def update(self, y: Measurements, u: Commands, flags: Flags) -> None:
    ...         flags.omega_g = abs(y.omega_g_m1 - y.omega_g_m2) > self.limit
    >>> y = Measurements(*[0.0] * 13)._replace(omega_g_m1=3.0)
    >>> SpeedGap().step(y, Commands(0, 0, 0, 0))
    ['omega_g']
    """

    flags: Sequence[str] = (*COMPONENTS, *GROUPS)
    update: Callable[..., None]
    """The method `update(y, u, flags)`, for one sample. With `thresholds`, it takes its `Residuals` too."""
    reads_declared = True
    """False for one that knows only the benchmark's sensors, so that it is compiled once for all turbines."""
    _measurements: tuple[str, ...] = MEASUREMENTS
    """The fields of the `y` that it is compiled for."""

    def step(self, y: Sequence[float], u: Sequence[float]) -> list[str]:
        if isinstance(y, Measurements) and self.reads_declared:
            self._measurements = y._fields
        return super().step(y, u)

    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        n = len(y)
        given = (np.asarray(y)[:, : len(self._measurements)] if np.ndim(y) == 2 else y, u, flags, residuals)
        shapes = [(n, len(names)) for names in (self._measurements, COMMANDS, self.flags, self.thresholds)]
        if [np.shape(array) for array in given] != shapes:
            raise ValueError(f"step_block needs arrays of the shapes {shapes}.")
        arrays = list(map(np.ascontiguousarray, given, (float, float, bool, float)))
        code = compiled_step(self)
        if code.raw(address(self), *map(address, arrays), n):
            raise code.error()
        for result, array in zip(given[2:], arrays[2:], strict=True):
            if result is not array:
                result[:] = array


class HostedDetector(CompiledDetector):
    """A detector whose `update` calls code that another tool made, so that it cannot be exported.

    Attributes:
        duration: of the run in seconds, where that is known before it starts.
    """

    duration: float | None = None

    @abc.abstractmethod
    def explain(self) -> str:
        """Why `update` raised an exception."""

    @abc.abstractmethod
    def close(self) -> list[str]:
        """Free what it holds, however the run ends. Returns warnings for the user."""


def fit(detector: object, equipment: Equipment) -> None:
    """Give a compiled detector a turbine's declared sensors; and its declared flags, if it lists none of its own."""
    if isinstance(detector, CompiledDetector) and detector.reads_declared:
        detector._measurements = equipment.measurements
        if detector.flags is CompiledDetector.flags:
            detector.flags = tuple(dict.fromkeys([*detector.flags, *equipment.components, *equipment.groups]))


def is_compiled(detector: object) -> bool:
    """Whether `compiled_step` is all that a detector does. A subclass may have put Python around it."""
    return getattr(type(detector), "step_block", None) is CompiledDetector.step_block


def compiled_step(detector: CompiledDetector) -> Routine:
    """`step_block` in C: `int32 (state*, double* y, double* u, bool* flags, double* residuals, int64 n)`."""
    if not hasattr(detector, "update"):
        raise InputError(f"{type(detector).__name__} needs the method `update(self, y, u, flags)`.")
    columns = detector._measurements, tuple(detector.flags), tuple(detector.thresholds)
    return routine(_stepper(type(detector).update, *columns), detector)


@functools.cache
def _stepper(
    update: Callable[..., None], measurements: tuple[str, ...], flags: tuple[str, ...], residuals: tuple[str, ...]
) -> Callable[..., None]:
    readings = RowLayout(measurement_row(measurements), measurements)
    flag_rows, residual_rows = RowLayout(Flags, flags, bool), RowLayout(Residuals, residuals)

    def with_residuals(detector: CompiledDetector, y: Measurements, u: Commands, up: Flags, shown: Residuals) -> None:
        detector.update(y, u, up, shown)

    def without(detector: CompiledDetector, y: Measurements, u: Commands, up: Flags, shown: Residuals) -> None:
        detector.update(y, u, up)

    one_sample = with_residuals if len(inspect.signature(update).parameters) > 4 else without

    def step(detector: CompiledDetector, y: int, u: int, flags: int, residuals: int, samples: int) -> None:
        for k in range(samples):
            up, shown = flag_rows.at(flags, k), residual_rows.at(residuals, k)
            for i in range(len(up)):
                up[i] = False
            for i in range(len(shown)):
                shown[i] = 0.0
            one_sample(detector, readings.at(y, k), COMMAND_ROWS.at(u, k), up, shown)

    return step
