"""Machine code on the disk and in this process. Loading it needs LLVM, but not Numba."""

import contextlib
import ctypes
import functools
import hashlib
import importlib.metadata
import json
import logging
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from windfdi.compiled.fingerprint import fingerprint
from windfdi.compiled.signature import ENTRY, ERROR, Kind
from windfdi.compiled.state import Layout
from windfdi.errors import BuildError
from windfdi.paths import alone, cache_dir

while_compiling: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
"""What is entered while this process compiles, or waits for another that does. A campaign stops its clocks by it."""


class _Exception(ctypes.Structure):
    """The start of Numba's record of an exception."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def host_machine() -> Any:
    """LLVM's code generator for this processor."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"  # as LLVM's loader needs it
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


class MachineCode:
    """An object file, loaded. `needs` are the functions that it calls."""

    def __init__(self, code: bytes, needs: Sequence[str]) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
        if not all(map(llvm.address_of_symbol, needs)):  # then Numba has it, as it has some of `math`
            from windfdi.compiled.lowering import load_numba

            load_numba()
        if missing := [name for name in needs if not llvm.address_of_symbol(name)]:
            raise BuildError(f"compiled code calls {missing[0]}, which this process lacks.")
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(ENTRY)

    def error(self) -> BaseException:
        """The last exception. Where Numba knows the place, a note has it."""
        record = ctypes.POINTER(_Exception).from_address(self._engine.get_global_value_address(ERROR)).contents
        kind, arguments, place = pickle.loads(ctypes.string_at(record.pickled, record.size))
        error: BaseException = kind(*(arguments or ()))
        if place:
            error.add_note(f"{place[1]}:{place[2]}")
        return error


@functools.cache
def _compiler() -> bytes:
    """What decides the machine code, apart from the function."""
    facts = (sys.version, *map(importlib.metadata.version, ("numba", "llvmlite")), llvm.get_process_triple())
    facts += (os.environ.get("NUMBA_BOUNDSCHECK", ""),)  # with 1, our own indexes are checked as a user's always are
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return repr((facts, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())).encode() + sources


def machine_code(function: Callable[..., Any], kinds: Sequence[Kind]) -> MachineCode:
    """From the cache, or else compiled and kept there."""
    owner = kinds[0].cls if kinds and isinstance(kinds[0], Layout) else None
    key = hashlib.sha256(_compiler() + fingerprint(function, kinds).encode()).hexdigest()[:24]
    path = cache_dir() / "kernels" / f"{(owner or function).__name__}-{key}.bin"
    if not (stored := _read(path)):
        with while_compiling(), alone(path):
            if not (stored := _read(path)):
                if owner:  # a plain function takes a moment only
                    _announce(owner.__name__)
                from windfdi.compiled.lowering import object_file

                stored = object_file(function, kinds, host_machine())
                _write(path, *stored)
    return MachineCode(*stored)


@functools.cache
def _announce(name: str) -> None:
    logging.getLogger("windfdi").warning(f"Compiling {name}. This is done once.")


def _read(path: Path) -> tuple[bytes, list[str]] | None:
    """The file has three parts: a checksum of the rest, a line with the functions that are needed, and the code."""
    try:
        checksum, _, rest = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    needs, _, code = rest.partition(b"\n")
    return (code, json.loads(needs)) if hashlib.sha256(rest).hexdigest().encode() == checksum else None


def _write(path: Path, code: bytes, needs: list[str]) -> None:
    """In place: a file that is cut short fails its checksum, and is written again."""
    rest = json.dumps(needs).encode() + b"\n" + code
    with contextlib.suppress(OSError):
        path.write_bytes(hashlib.sha256(rest).hexdigest().encode() + b"\n" + rest)
