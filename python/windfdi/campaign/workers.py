"""Worker processes, seen from outside. Native code runs only in them, so a crash or a hang costs one run."""

import itertools
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from windfdi.campaign.outcome import Job, Outcome
from windfdi.errors import InputError, SimulationError
from windfdi.io.child import START_UP, Child, Ended

IN_WORKER = "WINDFDI_WORKER"
"""An environment variable that is set in a worker."""
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Stopped(SimulationError):
    """The pool was closed, which says nothing about the run."""


class _Died(Exception):
    """The process ended in the middle of a job."""


class _Process(Child):
    """One worker."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__("windfdi.campaign.child", folder, dict.fromkeys((*_THREADS, IN_WORKER), "1"))
        self.used = self._started = False

    def ask(self, job: Job) -> dict[str, Any]:
        """The answer to a job. Raises _Died, or TimeoutError if the run makes no progress."""
        self.send({"job": job.model_dump_json()})
        message = {"running": False}
        while "running" in message:
            limit = job.timeout if message["running"] else max(job.timeout, START_UP)
            try:
                message, self._started = self.receive(limit), True
            except TimeoutError:
                raise TimeoutError(f"the run hung: it made no progress for {limit:g} s.") from None
            except Ended as end:
                raise _Died(self._last_words(job, end)) from None
        self.used = self.used or not job.check
        return message

    def _last_words(self, job: Job, end: Ended) -> str:
        how = f"ended ({end})"
        printed, _, trace = self.printed().partition("Fatal Python error")
        said = printed.strip().splitlines()[-1:]
        if end.status > 0 and not self._started:
            raise SimulationError(f"a worker could not start: {''.join(said) or f'it {how}'}.")
        frames = [line.strip().removeprefix("File ") for line in trace.splitlines() if line.startswith("  File ")]
        own = [frame for frame in frames if "site-packages" not in frame and sys.base_prefix not in frame]
        if not own:
            place = ""
        elif str(Path(__file__).parents[1]) not in own[0]:
            place = f" at {own[0]}"
        elif any("monitor.py" in frame for frame in own):
            place = " in a detector"
        else:  # inside the compiled loop
            place = " in the FMU" + " or the controller" * bool(job.controller)
        return f"the run crashed{place}: its process {how}." + "".join(f" Last output: {text:.200}" for text in said)


class Pool:
    """As many workers as there are threads that call `run`. `folder` is their working directory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> Outcome:
        """Do a job. A crash or a hang is an outcome with an error."""
        process = self._take(fresh=False)
        while True:
            retire = True
            try:
                answer = process.ask(job)
                retire = answer["retire"]
                break
            except (_Died, TimeoutError) as error:
                if isinstance(error, TimeoutError) or not process.used:
                    answer = {"outcome": job.outcome(error=str(error))}
                    break
            finally:
                self._give_back(process, retire)
            process = self._take(fresh=True)  # an earlier run may have damaged the process, so this one gets its own
        if self._closed:
            raise Stopped("the worker was stopped.")
        if "refused" in answer:
            raise InputError(answer["refused"])
        if "disk" in answer:
            raise OSError(*answer["disk"])
        return Outcome.model_validate(answer["outcome"])

    def close(self) -> None:
        """End every worker, whatever it is doing."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.program.end()
            while self._idle:
                self._idle.pop().close()

    def _take(self, *, fresh: bool) -> _Process:
        with self._lock:
            if self._closed:
                raise Stopped("the worker was stopped.")
            process = self._idle.pop() if self._idle and not fresh else _Process(self._folder)
            self._busy.add(process)
            return process

    def _give_back(self, process: _Process, retire: bool) -> None:
        with self._lock:
            self._busy.remove(process)
            if retire or self._closed:
                process.close()
            else:
                self._idle.append(process)


class Local:
    """Runs jobs on this machine."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool = Pool()
        self._threads = ThreadPoolExecutor(workers)

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[Outcome]:
        """The outcomes as they come. Only a few jobs are in hand at a time, so memory is flat."""
        waiting = iter(jobs)
        pending: set[Future[Outcome]] = set()
        while True:
            for job in itertools.islice(waiting, 2 * self._workers - len(pending)):
                pending.add(self._threads.submit(self._pool.run, job))
            if not pending:
                return
            done, pending = wait(pending, timeout=1, return_when=FIRST_COMPLETED)  # Windows cannot interrupt a wait
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()

    def close(self) -> None:
        """Stop the workers."""
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
