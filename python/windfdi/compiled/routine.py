"""The ways from Python into compiled code. With `NUMBA_DISABLE_JIT=1` each runs the Python instead."""

import ctypes
import functools
import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from windfdi.compiled.signature import FAILED, Kind, c_number, c_types, c_values, declared, gives_status, kinds_of

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class Routine:
    """A function as machine code, in the C form that signature.py describes."""

    def __init__(self, function: Callable[..., Any], kinds: tuple[Kind, ...], leading: Sequence[Any] = ()) -> None:
        self.function, self.kinds = function, kinds
        self._prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *c_types(kinds, declared(function)[1]))
        self._error: BaseException = RuntimeError()
        if INTERPRETED:
            self._leading = leading
            self.raw: Any = self._prototype(self._interpret)
        else:
            from windfdi.compiled.cache import machine_code

            self._code = machine_code(function, kinds)
            self.raw = self._prototype(self._code.address)
        self.address = int(ctypes.cast(self.raw, ctypes.c_void_p).value or 0)
        """Of the C function, for `call`. It holds for as long as this object lives."""

    def on(self, *addresses: int) -> Callable[[], int]:
        """`raw` for arguments that are all pointers and never change, at a third of the cost of `bound`."""
        function = ctypes.CFUNCTYPE(ctypes.c_int32)(self.address)
        function.argtypes = None  # type: ignore[assignment]
        return functools.partial(function, *map(ctypes.c_void_p.from_param, addresses))

    def error(self) -> BaseException:
        """What was raised in the last call that returned 1."""
        return self._error if INTERPRETED else self._code.error()

    def _interpret(self, *values: Any) -> int:
        kind, numbers = declared(self.function)[1], values[len(c_values(self._leading)) :]
        places = [len(c_values(self._leading[:i])) for i in range(len(self._leading))]
        leading = [values[i] if type(x) in (int, float) else x for i, x in zip(places, self._leading, strict=True)]
        try:
            result = self.function(*leading, *(numbers[:-1] if kind else numbers))
        except BaseException as error:  # nothing can be raised through C
            self._error = error
            return FAILED if gives_status(self.function) else 1
        if kind:
            c_number(kind).from_address(numbers[-1]).value = result
        return int(result) if gives_status(self.function) else 0


_compiled = functools.cache(Routine)


def _unbind(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    if inspect.ismethod(function):
        return _unbind(function.__func__, (function.__self__, *arguments))
    return getattr(function, "kernel", function), arguments


def routine(function: Callable[..., Any], *leading: Any) -> Routine:
    """A function or a State's method, compiled for first arguments like these. The others must be numbers."""
    function, leading = _unbind(function, leading)
    kinds = kinds_of(function, leading)
    return Routine(function, kinds, leading) if INTERPRETED else _compiled(function, kinds)


def bound(function: Callable[..., T], *leading: Any) -> Callable[..., T]:
    """Like `functools.partial`, but compiled: the cheapest call from Python. The other arguments must be numbers."""
    function, leading = _unbind(function, leading)
    if INTERPRETED:
        return functools.partial(function, *leading)
    code, kind = routine(function, *leading), declared(function)[1]
    result = c_number(kind)()
    raw, last = functools.partial(code.raw, *c_values(leading)), (ctypes.addressof(result),) if kind else ()

    def run(*numbers: float) -> Any:
        if raw(*numbers, *last):
            raise code.error()
        return kind(result.value) if kind else None

    vars(run)["arguments"] = leading  # their memory must outlive this function
    return run


def entry(function: F) -> F:
    """Make a function or a State's method run compiled when Python calls it. What it calls needs no decorator.

    It takes States, C-contiguous arrays, and numbers that are annotated as `float`, `int` or `bool`, all by position.
    It returns one of those three, as annotated, or nothing.

    >>> @entry
    ... def count_above(values, limit: float) -> int:
    ...     count = 0
    ...     for value in values:
    ...         count += value > limit
    ...     return count
    >>> import numpy as np
    >>> count_above(np.arange(5.0), 1.5)
    3
    """

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        return bound(function, *arguments)()

    vars(run)["kernel"] = function
    return cast(F, run)


def inlined(function: F) -> F:
    """Have the compiler copy a function into each caller. It does so anyway if that is small or has one caller."""
    vars(function)["inlining"] = "alwaysinline"
    return function


def seldom(function: F) -> F:
    """Keep a function out of its callers, which is quicker to compile and leaves their common path short."""
    vars(function)["inlining"] = "noinline"
    return function
