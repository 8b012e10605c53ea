"""A Python process for work that may crash or hang, such as an FMU's code. Both ends of the line to it are here.

Jobs go down and messages come up, as lines of JSON. Whatever the work prints goes to a log, and not among them.
"""

import contextlib
import importlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from windfdi.io.processes import ending, running, tail
from windfdi.io.scratch import Scratch

START_UP = 600.0
"""Seconds that a child may be silent while it starts and compiles."""
_TICK = 1.0
"""Seconds between looks at a silent child. They are counted, so no limit runs out while this process is suspended."""
_LOG_BYTES = 20_000
"""Of the log's end. They hold a traceback."""


class Ended(Exception):
    """The child has ended. As text, how: `exit status 3`, or `Aborted, signal SIGABRT`."""

    def __init__(self, status: int) -> None:
        self.status = status
        super().__init__(f"{signal.strsignal(-status)}, {ending(status)}" if status < 0 else ending(status))


class Child:
    """Calls `serve(parent: Parent)` of a module, in a new process that works in `folder` and imports as this one does.

    Neither it, nor a program that it starts, nor a temporary file of theirs outlives `close` or this process.
    """

    def __init__(self, module: str, folder: Path | None = None, environment: Mapping[str, str] | None = None) -> None:
        with contextlib.ExitStack() as stack:
            scratch = stack.enter_context(Scratch())
            self._log = scratch / "log"
            variables = {
                **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch)),
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "PYTHONIOENCODING": "utf-8:backslashreplace",
                **(environment or {}),
            }
            command = [sys.executable, "-P", "-u", "-c", f"import {__name__} as c; c.main({module!r})"]
            self.program = stack.enter_context(running(command, folder, self._log, variables, pipes=True))
            self.close = weakref.finalize(self, stack.pop_all().close)
        self._lines = _lines_of(self.program.stdout)

    def send(self, job: Any) -> None:
        """Give it a job, and start its log afresh. If it is dead, `receive` will say so."""
        assert self.program.stdin
        with contextlib.suppress(OSError):
            os.truncate(self._log, 0)
            self.program.stdin.write(json.dumps(job, default=str).encode() + b"\n")
            self.program.stdin.flush()

    def receive(self, limit: float) -> dict[str, Any]:
        """Its next message. Raises Ended, or TimeoutError after `limit` seconds of silence."""
        while limit > 0:
            try:
                if (line := self._lines.get(timeout=min(limit, _TICK))) is not None:
                    return dict(json.loads(line))
                self._lines.put(None)
                raise Ended(self.program.wait(min(limit, _TICK)))
            except (queue.Empty, subprocess.TimeoutExpired):
                limit -= _TICK
            if self.program.poll() is not None:  # a child of its own still holds the line open
                self.program.end()
        raise TimeoutError

    def printed(self) -> str:
        """The end of what it has printed during this job."""
        return tail(self._log, _LOG_BYTES)


class Parent:
    """The line, as the child sees it. The child ends with it, even in the middle of a job."""

    def __init__(self) -> None:
        self._out = os.fdopen(os.dup(1), "w", encoding="utf-8")
        self._lines = _lines_of(os.fdopen(os.dup(0), "rb"), vital=True)
        os.dup2(2, 1)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # code that asks for input must not take a job

    def jobs(self, idle: float | None = None) -> Iterator[Any]:
        """The jobs as they come, until there is none for `idle` seconds."""
        with contextlib.suppress(queue.Empty):
            while line := self._lines.get(timeout=idle):
                yield json.loads(line)

    def say(self, **message: Any) -> None:
        """Send a message."""
        print(json.dumps(message), file=self._out, flush=True)


def _lines_of(pipe: IO[bytes] | None, *, vital: bool = False) -> queue.SimpleQueue[bytes | None]:
    """The whole messages that come down a pipe, and then None. The end of a `vital` one ends this process."""
    assert pipe
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def listen() -> None:
        with pipe:
            for line in pipe:
                if line.startswith(b"{") and line.endswith(b"\n"):  # a sitecustomize.py may have printed first
                    lines.put(line)
        if vital:
            os._exit(0)
        lines.put(None)

    threading.Thread(target=listen, daemon=True).start()
    return lines


def main(module: str) -> None:
    """Be the child."""
    parent = Parent()
    importlib.import_module(module).serve(parent)
