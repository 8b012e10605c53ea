"""Another program, in lockstep with this one over Bladed's swap array. link.c moves the numbers."""

import contextlib
import ctypes
import hashlib
import mmap
import os
import platform
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windfdi.compiled import State, call
from windfdi.errors import BuildError, InputError
from windfdi.hosts import records
from windfdi.io.atomic import atomic_path
from windfdi.io.digest import sha256
from windfdi.io.processes import ending, running, tail
from windfdi.io.scratch import Scratch
from windfdi.paths import cache_dir
from windfdi.turbine.signals import Floats

TIMEOUT = 60.0
"""Seconds that one step may take, unless `WINDFDI_HOST_TIMEOUT` says otherwise."""
_START_FACTOR = 10  # the start may take this much longer: OpenFAST reads its whole wind field first
_TICK = 0.1  # s between looks at the program
_FAREWELL = 5.0  # s for it to close its files
_TEXT = 4096  # bytes for a library's messages, as in link.c
_INTERRUPTED = 4  # the status after Ctrl-C, as in link.c
_LAST_LINES = 12  # of what it printed, in an error


class _Shared(ctypes.Structure):
    _fields_ = (
        ("turn", ctypes.c_uint),
        ("asleep", ctypes.c_uint * 2),
        ("spins", ctypes.c_uint),
        ("count", ctypes.c_int),
        ("records", ctypes.c_float * records.EXTENDED),
        ("warnings", ctypes.c_char * _TEXT),
        ("error", ctypes.c_char * _TEXT),
    )


class _End(ctypes.Structure):
    _fields_ = (("shared", ctypes.c_void_p), *((name, ctypes.c_int) for name in ("side", "i", "o", "rest", "resting")))


class Swap(State):
    """The link as compiled code sees it. `records` are numbered as in records.py."""

    function: int
    end: int
    records: Floats

    def __init__(self) -> None:
        self.records = np.zeros(records.EXTENDED)

    def exchange(self) -> int:
        """Send the records, and wait for the program's. Returns 0, or a status for `Link.failure`."""
        return call(self.function, self.end, self.records)


class Link:
    """A scratch `folder`, and then a program that works in it. `close` ends it and all that it started.

    The folder is kept if `WINDFDI_HOST_FILES` names a place for it.
    """

    def __init__(self, name: str) -> None:
        self.name, self.library = name, _library()
        self._timeout, self._waited = _timeout(), 0.0
        self._stack = contextlib.ExitStack()
        if place := os.environ.get("WINDFDI_HOST_FILES"):
            Path(place).mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=f"{Path(name).stem}-", dir=place))
        else:
            folder = self._stack.enter_context(Scratch())
        self.folder, self.kept = folder.absolute(), bool(place)
        self._log, self._greeting = self.folder / "console.txt", 0

    def start(self, command: Sequence[str | Path], swap: Swap, count: int, folder: Path | None = None) -> int:
        """Start the program, and wait for its first `count` records.

        With the basic records there is no simulator in the loop, so answers may come within microseconds: it spins.
        """
        stack, functions = self._stack, ctypes.CDLL(str(self.library))
        with contextlib.ExitStack() as handed:
            memory = handed.enter_context(tempfile.TemporaryFile())
            memory.truncate(ctypes.sizeof(_Shared))
            self._shared = _Shared.from_buffer(mmap.mmap(memory.fileno(), 0))
            self._shared.spins, self._shared.count = count == records.BASIC, count
            (its_in, out), (own_in, its_out) = os.pipe(), os.pipe()
            self._bell = stack.enter_context(open(out, "wb", buffering=0))
            for owner, descriptor in ((stack, own_in), (handed, its_in), (handed, its_out)):
                owner.callback(os.close, descriptor)
            descriptors = memory.fileno(), its_in, its_out
            environment = {"WINDFDI_LINK": " ".join(map(str, descriptors)), "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
            program = running(command, folder or self.folder, self._log, environment, descriptors)
            self._process = stack.enter_context(program)
        self._end = _End(ctypes.addressof(self._shared), 1, own_in, out)
        swap.function = ctypes.cast(functions.link_exchange, ctypes.c_void_p).value or 0
        swap.end = ctypes.addressof(self._end)
        closed = threading.Event()
        watchdog = threading.Thread(target=self._watch, args=(closed,), daemon=True)
        watchdog.start()
        stack.callback(watchdog.join)
        stack.callback(closed.set)
        stack.callback(self.hang_up)
        status = int(functions.link_receive(ctypes.byref(self._end), ctypes.c_void_p(swap.records.ctypes.data)))
        self._greeting = 0 if status else self._log.stat().st_size  # which explains no later failure
        return status

    @property
    def waiting(self) -> bool:
        """Whether the program waits for an exchange. It does not while it works, hangs or has ended in its turn."""
        return bool(self._shared.turn % 2)

    def messages(self, kind: str) -> list[str]:
        """The distinct `warnings`, or the `error`, that a controller library has returned."""
        texts = getattr(self._shared, kind).decode(errors="replace").split("\f")
        return [" ".join(text.split()) for text in texts if text.strip()]

    def failure(self, status: int) -> str:
        """Why an exchange returned this status, with the last that the program printed."""
        if status == _INTERRUPTED:
            return f"the wait for {self.name} was interrupted."
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_FAREWELL)
        if self._waited:
            cause = f"gave no answer for {self._waited:g} s, and was ended. WINDFDI_HOST_TIMEOUT sets that limit"
        elif self._process.returncode is None:
            cause = "has closed its link to windfdi"
        else:
            cause = f"ended its process ({ending(self._process.returncode)})"
        return "\n  ".join([f"{self.name} {cause}.", *self._last_words()])

    def close(self) -> None:
        """End the program, once it has had a moment to close its files."""
        self._stack.close()

    def _last_words(self) -> list[str]:
        text = tail(self._log, 4 * _TEXT, self._greeting).replace(f"{self.folder}/", "")
        text = text.partition("Error termination. Backtrace:")[0].partition("Backtrace for this error:")[0]
        lines = [line.strip() for line in text.splitlines() if any(map(str.isalnum, line))]
        return lines[-_LAST_LINES:]

    def hang_up(self) -> None:
        """Tell the program that there will be no more exchanges, and give it a moment to close its files."""
        self._bell.close()
        if self.waiting or self.kept:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_FAREWELL)

    def _watch(self, closed: threading.Event) -> None:
        """End a program that keeps its turn too long. It counts its own ticks, which stop while this is suspended."""
        seen, ticks = 0, 0
        while not closed.wait(_TICK):
            turn = self._shared.turn
            seen, ticks = turn, (ticks + 1 if turn == seen and turn % 2 == 0 else 0)
            limit = self._timeout * (1 if turn > 2 else _START_FACTOR)
            hangs = ticks * _TICK > limit
            if hangs or self._process.poll() is not None:  # a child of its own may still hold the pipe open
                self._waited = limit if hangs else 0
                self._process.end()
                return


def _timeout() -> float:
    text = os.environ.get("WINDFDI_HOST_TIMEOUT") or TIMEOUT
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"WINDFDI_HOST_TIMEOUT must be a number of seconds above 0, not '{text}'.")


def _library() -> Path:
    """link.c, compiled into the cache."""
    if sys.platform == "win32":
        raise InputError("DISCON libraries and OpenFAST run on Linux and macOS only. On Windows, use WSL.")
    source = Path(__file__).with_name("link.c")
    key = hashlib.sha256(source.read_bytes() + f"{sys.platform} {platform.machine()}".encode()).hexdigest()[:20]
    path = cache_dir() / "hosts" / f"link-{key}.so"
    seal = path.with_suffix(".sha256")  # loading a damaged library may crash the process
    if not (path.is_file() and seal.is_file() and seal.read_bytes() == sha256(path).encode()):
        from windfdi.compilers.embedded.binaries import c_compiler

        with atomic_path(path) as partial:
            command = [*c_compiler(), "-std=c11", "-O2", "-fPIC", "-shared", str(source), "-o", str(partial)]
            try:
                subprocess.run(command, capture_output=True, text=True, errors="replace", check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                cause = error.strerror if isinstance(error, OSError) else error.stderr[-2000:]
                raise BuildError(f"the C compiler {command[0]} failed on {source.name}: {cause}") from None
        with atomic_path(seal) as partial:
            partial.write_text(sha256(path))
    return path
