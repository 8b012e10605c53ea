"""Inside a worker process: jobs come in, and signs of life and outcomes go out."""

import contextlib
import errno
import faulthandler
import sys
import time
from collections.abc import Iterator
from typing import Any

from windfdi.campaign.outcome import Job
from windfdi.campaign.trial import run_job
from windfdi.compiled import cache
from windfdi.errors import InputError
from windfdi.io.child import Parent
from windfdi.simulation.monitor import DetectorFailure, cause_of

MAX_RUNS = 250
MAX_GROWTH = 100e6
"""A worker retires after that many runs, or once its memory has grown by this many bytes since its first."""
MAX_IDLE = 120
"""Seconds without a job after which it ends, so that a client that was killed leaves none on a cluster."""


class _Watch:
    """The way out. A compiler takes as long as it takes, and is not the run's cost."""

    def __init__(self, parent: Parent) -> None:
        self._parent = parent
        self._due = self._compiling = self._since = 0.0
        self._depth, self._hears_numba = 0, False
        self.interval = 1.0

    def send(self, **message: Any) -> None:
        self._parent.say(**message)
        self._due = 0.0

    def seconds(self) -> float:
        if self._due:  # only once the run is under way
            self.beat()
        return time.process_time() - self._compiling

    def beat(self, *_: float) -> None:
        if not self._hears_numba and "numba" in sys.modules:
            self._listen_to_numba()
        if (now := time.monotonic()) >= self._due:
            self.send(running=True)
            self._due = now + self.interval

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        self._start()
        try:
            yield
        finally:
            self._end()

    def _listen_to_numba(self) -> None:
        """A user's code may call Numba itself."""
        from numba.core import event

        hooks = {"on_start": lambda *_: self._start(), "on_end": lambda *_: self._end()}
        event.register("numba:compiler_lock", type("Listener", (event.Listener,), hooks)())
        self._hears_numba = True

    def _start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since = time.process_time()
            self.send(running=False)

    def _end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._compiling += time.process_time() - self._since
            self.beat()


def serve(parent: Parent) -> None:
    """Answer each job."""
    faulthandler.enable(all_threads=False)
    watch = _Watch(parent)
    cache.while_compiling = watch.compiling
    runs, first_peak = 0, 0.0
    watch.send(running=False)
    for sent in parent.jobs(MAX_IDLE):
        job = Job.model_validate_json(sent["job"])
        watch.interval = min(job.timeout / 10, 1.0)
        answer, sound = _answer(job, watch)
        runs += not job.check
        first_peak = _peak() if runs <= 1 else first_peak
        watch.send(**answer, retire=not sound or runs >= MAX_RUNS or _peak() > first_peak + MAX_GROWTH)


def _answer(job: Job, watch: _Watch) -> tuple[dict[str, Any], bool]:
    """The message, and whether this process can be trusted with another run."""
    try:
        return {"outcome": run_job(job, watch).model_dump()}, True
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return {"disk": [error.errno, error.strerror, error.filename]}, False
        if isinstance(error, InputError) and job.check:
            return {"refused": str(error)}, False
        return {"outcome": job.outcome(error=cause_of(error)).model_dump()}, isinstance(error, DetectorFailure)


def _peak() -> float:
    """The most memory that this process has held, in bytes; 0 where that is not known."""
    if sys.platform == "win32":
        return 0.0
    if sys.platform == "linux":  # getrusage would count the parent's peak too
        with open("/proc/self/status", encoding="ascii", errors="replace") as status:
            return next((1024.0 * int(line.split()[1]) for line in status if line.startswith("VmHWM")), 0.0)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
