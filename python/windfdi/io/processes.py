"""Running another program so that neither it nor its children outlive the work, however this process ends."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

# Leads the program's process group, and ends it once the pipe from this process closes: even after SIGKILL.
_GUARD = ("/bin/sh", "-c", "read _; kill -s KILL 0")


class Program(subprocess.Popen[bytes]):
    """A process, in a group with those that it starts."""

    group: int | None

    def end(self) -> None:
        """Kill them all. Any thread may call this."""
        if self.group:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.group, signal.SIGKILL)
        elif self.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self.pid)], capture_output=True, check=False)
        self.kill()


@contextlib.contextmanager
def running(
    command: Sequence[str | Path],
    folder: Path | None,
    log: Path,
    environment: Mapping[str, str] | None = None,
    descriptors: Sequence[int] = (),
    *,
    pipes: bool = False,
) -> Iterator[Program]:
    """Start a program in `folder`, with its output in `log`. When the block ends, so does all that it started.

    It gets this process's environment with `environment` added, and of its open files only `descriptors`. With `pipes`,
    its standard input and output lead here. Ctrl-C does not reach it, and so never looks like its crash.
    """
    with contextlib.ExitStack() as stack:
        group = None
        if sys.platform != "win32":
            group = stack.enter_context(subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)).pid
        log.write_bytes(b"")
        with log.open("ab") as output:  # so that it can be emptied under the program
            program = Program(
                command,
                cwd=folder,
                env={**os.environ, **(environment or {})},
                stdin=subprocess.PIPE if pipes else subprocess.DEVNULL,
                stdout=subprocess.PIPE if pipes else output,
                stderr=output,
                process_group=group,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                pass_fds=descriptors,
            )
        program.group = group
        try:
            yield program
        finally:
            program.end()
            program.wait()
            if program.stdin:
                with contextlib.suppress(OSError):
                    program.stdin.close()


def tail(log: Path, size: int, start: int = 0) -> str:
    """The last `size` bytes of a log, or fewer, from `start` on."""
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - size, start))
        return file.read().decode(errors="replace")


def ending(status: int) -> str:
    """How a process ended, from its return code.

    >>> ending(1), ending(-11)
    ('exit status 1', 'signal SIGSEGV')
    """
    try:
        return f"signal {signal.Signals(-status).name}"
    except ValueError:
        return f"exit status {status}"
