"""What a controller is: any object with `step(y)`, which returns the four commands."""

import abc
import ctypes
import functools
import math
import struct
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from windfdi.compiled import Routine, RowLayout, State, address, floats_at, routine
from windfdi.compiled.state import packed
from windfdi.control.trim import Trim
from windfdi.errors import InputError
from windfdi.turbine.equipment import measurement_row
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, Commands, Floats, Measurements

PACKED_COMMANDS = struct.Struct(f"{len(COMMANDS)}d")
"""One sample as bytes. This is several times faster than going through NumPy."""


class CompiledController(State, abc.ABC):
    """A controller whose `update` is compiled. It runs inside the loop, and exports as native code.

    `__init__` is ordinary Python, which designs the controller and sets its fields: see `State`.

    >>> class OptimalTorque(CompiledController):
    ...     gain: float = 1.25
    ...
    ...     def update(self, y: Measurements) -> Commands:
    ...         return Commands(0.0, 0.0, 0.0, self.gain * y.omega_g_m1**2)
    >>> OptimalTorque().step(Measurements(*[100.0] * 13)).tau_g_ref
    12500.0
    """

    @abc.abstractmethod
    def update(self, y: Measurements) -> Commands:
        """The commands for one sample's measurements."""

    def step(self, y: Sequence[float]) -> Commands:
        """Run the compiled `update` from Python."""
        try:
            step = self._packed.bound[type(y)]  # type: ignore[attr-defined]
        except (AttributeError, KeyError):
            names = y._fields if isinstance(y, Measurements) else MEASUREMENTS
            step = packed(self).bound[type(y)] = _from_python(compiled_step(self, names), address(self), len(names))
        return step(y)  # type: ignore[no-any-return]

    vars(step)["kernel"] = lambda self, y: self.update(y)  # what compiled code gets, so that parts answer to both names


def is_compiled(controller: object) -> bool:
    """Whether `compiled_step` is all that a controller does. A subclass may have put Python around it."""
    step = controller.step if isinstance(controller, CompiledController) else None
    return getattr(step, "__func__", None) is CompiledController.step


def compiled_step(controller: CompiledController, measurements: tuple[str, ...] = MEASUREMENTS) -> Routine:
    """`step` as the C function `int32 (state*, double* y, double* u)`, which returns 0 unless it failed."""
    try:
        return routine(command_writer(measurements), controller)
    except InputError as error:
        if not str(error).startswith(__file__):
            raise
        code = type(controller).update.__code__
        raise InputError(
            f"{code.co_filename}:{code.co_firstlineno}: update(self, y) must return the four commands, "
            f"as Commands({', '.join(COMMANDS)})."
        ) from None


@functools.cache
def command_writer(measurements: tuple[str, ...] = MEASUREMENTS) -> Callable[[CompiledController, int, int], None]:
    """The function that steps a controller on the rows at two addresses."""
    rows = RowLayout(measurement_row(measurements), measurements)

    def write_commands(controller: CompiledController, y: int, u: int) -> None:
        commands = floats_at(u, len(COMMANDS))
        commands[0], commands[1], commands[2], commands[3] = controller.update(rows.at(y))

    return write_commands


def _from_python(code: Routine, state: int, size: int) -> Callable[[Sequence[float]], Commands]:
    packing = struct.Struct(f"{size}d")
    readings, commands = (ctypes.create_string_buffer(row.size) for row in (packing, PACKED_COMMANDS))
    run = code.on(state, ctypes.addressof(readings), ctypes.addressof(commands))
    write, read = functools.partial(packing.pack_into, readings, 0), PACKED_COMMANDS.unpack

    def step(y: Sequence[float]) -> Commands:
        try:
            write(*y)
        except (struct.error, TypeError):
            raise InputError(f"the measurements must be {size} numbers, not {y!r}.") from None
        if run():
            raise code.error()
        return tuple.__new__(Commands, read(commands))

    return step


class Controller(abc.ABC):
    """The controller's socket. The loop calls `start`, steps it, and calls `close` however the run ends.

    One that another tool made is a subclass. `simulation/controllers.py` has the adapters for a user's classes.

    Attributes:
        name: what the results call it.
        wanted: the plant outputs that it reads beside the measurements, where the plant has them.
        notes: warnings for the user, which are read after `close`.
        in_python: whether it has no C function, so that the loop must pause for it.
        may_stop: whether it can latch a stop of its own, which `close` and another `start` undo.
        duration: of the run in seconds, which the loop sets before `start`.
    """

    name: str
    wanted: Sequence[str] = ()
    notes: Sequence[str] = ()
    in_python = False
    may_stop = False
    duration: float | None = None

    @property
    def given(self) -> Any:
        """The object that the user knows."""
        return self

    @classmethod
    def files(cls, path: Path, **options: Any) -> list[Path]:
        """All that it reads if it is made from this file with these options. A campaign pins them, and ships them."""
        return [path]

    @abc.abstractmethod
    def start(self, point: Trim, names: Sequence[str], values: Floats) -> tuple[int, int] | None:
        """Get ready to run from an operating point. At each step, `values` holds the `wanted` outputs `names`.

        Returns the addresses of a C function like that of `compiled_step` and of its state; or None, for `step`.
        """

    @abc.abstractmethod
    def step(self, y: Measurements) -> Sequence[float]:
        """The commands for one sample's measurements. It fails by raising a WindFDIError."""

    def explain(self, status: int) -> str:
        """Why the C function returned this status."""
        return f"it returned the status {status}."

    @abc.abstractmethod
    def close(self) -> None:
        """Free what it holds, whether or not it was started."""


HostedController = Controller
"""Its name in release 0.2.0."""


def checked_commands(commands: Any) -> list[float]:
    """A user's commands as four finite numbers."""
    try:
        values = [float(value) for value in commands]
    except (TypeError, ValueError, OverflowError):
        values = []
    if len(values) != len(COMMANDS) or not all(map(math.isfinite, values)):
        raise refused(commands)
    return values


def refused(commands: object) -> InputError:
    """The error for commands that are anything else."""
    return InputError(f"the commands must be four finite numbers ({', '.join(COMMANDS)}), not {commands!r}.")
