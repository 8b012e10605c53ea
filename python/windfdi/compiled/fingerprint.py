"""A hash of all that a compiled function is made from: its code, and every function and constant that it reaches."""

import dis
import hashlib
import sys
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from windfdi.compiled.memory import RowLayout
from windfdi.compiled.signature import Kind, declared, gives_status
from windfdi.compiled.state import Layout

_BUILT_IN = ("numpy", "numba", "scipy", *sys.stdlib_module_names)
"""Packages whose functions Numba has its own code for, or none."""
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def is_kernel(value: object) -> bool:
    """Whether a value is a Python function that is compiled from its own code."""
    return isinstance(value, types.FunctionType) and str(value.__module__).partition(".")[0] not in _BUILT_IN


def is_shipped(function: Callable[..., Any]) -> bool:
    """Whether a function is windfdi's own."""
    return str(function.__module__).startswith("windfdi.")


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes(constant)


def references(function: Callable[..., Any]) -> Iterator[Any]:
    """The global and enclosed values that a function reads, with those that it takes from a module."""
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for code in codes(function.__code__):
        for name in _globals_read(code):
            yield (value := function.__globals__.get(name))
            if isinstance(value, types.ModuleType):
                yield from _members(value, code.co_names, {value})


def _globals_read(code: types.CodeType) -> Iterator[str]:
    """From the bytecode itself, since `dis.get_instructions` would take a twentieth of a start."""
    high = 0
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            yield code.co_names[(high | low) >> 1]
        high = (high | low) << 8 if operation == dis.EXTENDED_ARG else 0


def _members(module: types.ModuleType, names: Sequence[str], seen: set[types.ModuleType]) -> Iterator[Any]:
    """Those with these names, also of the modules among them."""
    for name in names:
        if (value := vars(module).get(name)) is not None:
            yield value
            if isinstance(value, types.ModuleType) and value not in seen:
                seen.add(value)
                yield from _members(value, names, seen)


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[object, int] = {}
        self.classes: list[type] = []
        self.names: set[str] = set()

    def note(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())

    def add(self, value: Any) -> None:
        for wrapped in ("py_func", "kernel", "fget", "__func__"):  # by Numba, `entry`, `property` and `staticmethod`
            value = value if isinstance(value, type | types.ModuleType) else getattr(value, wrapped, value)
        if is_kernel(value):
            self.add_function(value)
        elif isinstance(value, Layout):
            self.note(value.cls.__qualname__, value.dtype.descr)
            self.classes += [] if value.cls in self.classes else [value.cls]
            self.add(value.parts)
        elif isinstance(value, np.ndarray):
            self.note(value.dtype, value.shape, value.tobytes())
        elif isinstance(value, tuple):
            self.note(len(value), getattr(value, "_fields", None))
            for item in value:
                self.add(item)
        elif isinstance(value, frozenset):
            self.note(sorted(map(repr, value)))
        elif value is None or isinstance(
            value, int | float | complex | str | bytes | np.generic | np.dtype | RowLayout
        ):
            self.note(value)
        else:
            self.note(getattr(value, "__name__", type(value).__name__), getattr(value, "_fields", None))
            self.note([(name, x.value) for name, x in getattr(value, "_member_map_", {}).items()])  # of an Enum

    def add_function(self, function: Callable[..., Any]) -> None:
        if function in self.seen:
            return self.note(self.seen[function])
        self.seen[function] = len(self.seen)
        self.note(declared(function), gives_status(function), vars(function).get("inlining"))
        for code in codes(function.__code__):
            self.note(code.co_code, code.co_names, code.co_varnames)
            if not is_shipped(function):  # its errors name their place
                self.note(code.co_filename, code.co_firstlineno, code.co_linetable)
            self.add(tuple(None if constant is function.__doc__ else constant for constant in code.co_consts))
            self.names.update(code.co_names)
        self.add((function.__defaults__, *references(function)))


def fingerprint(function: Callable[..., Any], kinds: Sequence[Kind]) -> str:
    """Any method or class constant of these States counts, if its name is used as an attribute."""
    walk = _Walk()
    walk.add((function, *kinds))
    done: set[str] = set()
    while new := sorted(walk.names - done):
        done.update(new)
        for cls in walk.classes:
            members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
            for name in new:
                if members.get(name) is not None:
                    walk.add((name, members[name]))
    return walk.digest.hexdigest()
