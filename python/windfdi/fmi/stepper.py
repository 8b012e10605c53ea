"""A compiled stand-in for an FMI 2 co-simulation FMU, which runs a table of calls into the real ones.

`master.py` writes the table. Every call passes the arguments of FMI 3, of which those of FMI 2 are the first few: a C
function ignores further ones.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from windfdi.paths import cache_dir

F = TypeVar("F", bound=Callable[..., int])

GET, SET, VECTOR, TIME, STEP, COMPLETE = range(6)
"""The kinds of call."""
INPUTS, OUTPUTS, EXCHANGE, MOVE, SLOPE, FINISH, ADVANCE = range(7)
"""The sections of the table."""
ENDED, EVENT = 1, 2
"""Why a call that succeeded stops the run."""

CALL = np.dtype([(name, np.intp) for name in ("kind", "function", "instance", "first", "count")])
"""A call works on `count` values from `first`."""
FEED = np.dtype([("source", np.intp), ("scale", np.float64), ("offset", np.float64)])
"""Where a value comes from. There is one for each value."""
HEADER = np.dtype(
    [
        *((name, np.intp) for name in ("calls", "feeds", "values", "references")),  # addresses
        *((name, np.intp) for name in ("outputs", "x", "states", "substeps", "rk4_steps", "failed", "reason")),
        ("sections", np.intp, ADVANCE + 2),
        *((name, np.int64) for name in ("event", "terminate", "early_return", "last_time")),  # what a step reports
        ("start_time", np.float64),
    ]
)
"""The values begin with the inputs. `outputs` and `x` are where the outputs and four vectors of states begin."""
_FLAGS = HEADER.fields["event"][1]  # type: ignore[index]
_WARNING, _DISCARD = 1, 2
_WEIGHTS, _REACH = (1.0, 2.0, 2.0, 1.0), (0.5, 0.5, 1.0, 1.0)


@intrinsic  # type: ignore[untyped-decorator]
def _record(context: Any, address: Any, index: Any, dtype: Any) -> Any:
    """An item of the array of records at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offset = builder.mul(args[1], cgutils.intp_t(dtype.dtype.size))
        return builder.inttoptr(builder.add(args[0], offset), context.get_value_type(dtype.dtype))

    return dtype.dtype(types.intp, types.intp, dtype), generate


@intrinsic  # type: ignore[untyped-decorator]
def _doubles(context: Any, address: Any) -> Any:
    """The array of doubles at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), generate


@intrinsic  # type: ignore[untyped-decorator]
def _call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address, which returns a status."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = cgutils.ir.FunctionType(cgutils.int32_t, [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.int32(address, arguments), generate


def _compiled(decorator: Any, *signature: Any) -> Callable[[F], F]:
    """Unlike a `kernel`, this is not inlined, and may be a C function."""

    def compile_cached(function: Any) -> Any:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_dir() / "kernels" / "stepper")
        try:
            return decorator(*signature, cache=True, error_model="numpy", _nrt=False)(function)
        finally:
            numba.config.CACHE_DIR = previous

    return compile_cached


_TRANSFER = types.int32(types.intp, types.intp, types.intp, types.CPointer(types.float64))


@_compiled(numba.njit, types.int32(types.intp, types.intp, types.float64, types.float64))
def _run(plant: int, section: int, time: float, step: float) -> int:
    """Make the calls of one section, and stop at the first that fails."""
    head = _record(plant, 0, HEADER)
    values = _doubles(head.values)
    flags = plant + _FLAGS
    for row in range(head.sections[section], head.sections[section + 1]):
        call = _record(head.calls, row, CALL)
        at = head.values + 8 * call.first
        if call.kind == SET:
            for i in range(call.first, call.first + call.count):
                feed = _record(head.feeds, i, FEED)
                values[i] = feed.scale * values[feed.source] + feed.offset
        if call.kind <= SET:
            status = _call(call.function, (call.instance, head.references + 4 * call.first, call.count, at, call.count))
        elif call.kind == VECTOR:
            status = _call(call.function, (call.instance, at, call.count))
        elif call.kind == TIME:
            status = _call(call.function, (call.instance, time))
        else:
            head.event = head.terminate = 0
            if call.kind == STEP:
                status = _call(call.function, (call.instance, time, step, 1, flags, flags + 8, flags + 16, flags + 24))
            else:
                status = _call(call.function, (call.instance, 1, flags, flags + 8))
            if head.terminate or (head.event and call.kind == COMPLETE):
                head.reason, status = ENDED if head.terminate else EVENT, max(status, _DISCARD)
        if status > _WARNING:
            head.failed = row
            return int(status)
    return 0


@_compiled(numba.cfunc, _TRANSFER)
def _set_real(plant: int, references: int, count: int, given: Any) -> int:
    """Set all the inputs, and pass what they change along the wires."""
    head = _record(plant, 0, HEADER)
    values = _doubles(head.values)
    for i in range(count):
        values[i] = given[i]
    return _run(plant, INPUTS, 0.0, 0.0) or _run(plant, EXCHANGE, 0.0, 0.0)


@_compiled(numba.cfunc, _TRANSFER)
def _get_real(plant: int, references: int, count: int, wanted: Any) -> int:
    """Get all the outputs."""
    head = _record(plant, 0, HEADER)
    values = _doubles(head.values)
    status = _run(plant, OUTPUTS, 0.0, 0.0)
    for i in range(count):
        feed = _record(head.feeds, head.outputs + i, FEED)
        wanted[i] = feed.scale * values[feed.source] + feed.offset
    return status


@_compiled(numba.njit, types.int32(types.intp, types.float64, types.float64))
def _runge_kutta(plant: int, time: float, h: float) -> int:
    """One classical step on the joint states."""
    head = _record(plant, 0, HEADER)
    values = _doubles(head.values)
    x, trial, slope, total = head.x, head.x + head.states, head.x + 2 * head.states, head.x + 3 * head.states
    for stage in range(4):
        status = _run(plant, SLOPE, 0.0, 0.0)
        if status:
            return status
        weight, reach = _WEIGHTS[stage], _REACH[stage] * h
        for i in range(head.states):
            values[total + i] = weight * values[slope + i] + (values[total + i] if stage else 0.0)
            if stage < 3:
                values[trial + i] = values[x + i] + reach * values[slope + i]
            else:
                values[trial + i] = values[x + i] = values[x + i] + h / 6 * values[total + i]
        status = _run(plant, MOVE, time + reach, 0.0)
        if status:
            return status
    return _run(plant, FINISH, 0.0, 0.0)


@_compiled(numba.cfunc, types.int32(types.intp, types.float64, types.float64, types.int32))
def _do_step(plant: int, time: float, step: float, no_rollback: int) -> int:
    """In each substep: Runge-Kutta steps on the joint states, a step of every other part, and an exchange."""
    head = _record(plant, 0, HEADER)
    substep = step / head.substeps
    h = substep / head.rk4_steps
    for k in range(head.substeps):
        begin = head.start_time + time + k * substep
        for j in range(head.rk4_steps):
            status = _runge_kutta(plant, begin + j * h, h)
            if status:
                return status
        status = _run(plant, ADVANCE, begin, substep)
        if status == 0:
            status = _run(plant, EXCHANGE, 0.0, 0.0)
        if status:
            return status
    return 0


FUNCTIONS: list[int] = [function.address for function in (_set_real, _do_step, _get_real)]  # type: ignore[union-attr]
"""The addresses of the stand-ins for `fmi2SetReal`, `fmi2DoStep` and `fmi2GetReal`."""
