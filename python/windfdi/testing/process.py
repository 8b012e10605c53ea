"""Running a job of child.py, so that an FMU that crashes or hangs takes nothing else with it."""

import os
import sys
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.io.child import START_UP, Child, Ended
from windfdi.io.scratch import Scratch
from windfdi.turbine.signals import Floats

_FORK = sys.platform == "linux"
"""Whether forking is safe. Then one child serves every job, each in a fork, and imports FMPy (0.3 s) only once."""
_LOG_CHARACTERS = 4000
_servers: dict[int, Child] = {}
"""By the id of the process that asks, which may itself be a fork."""
_lock = threading.Lock()


class Recording(NamedTuple):
    """A row for each sample that was made, why the run failed if it did, and the end of what the FMU printed."""

    samples: Floats
    failure: str
    log: str


def run_job(job: dict[str, Any], inputs: NDArray[Any] | None, timeout: float) -> Recording:
    """Run it in a new process."""
    with Scratch() as folder:
        if inputs is not None:
            np.save(folder / "inputs.npy", inputs)
        (folder / "samples.bin").touch()
        with _lock:
            status, log = _ask(job | {"folder": folder, "inputs": inputs is not None, "fork": _FORK}, timeout)
        if status is None:
            failure = f"the FMU did not finish within the timeout of {timeout:g} s"
        elif status or not (folder / "end").exists():
            failure = f"the FMU crashed ({Ended(status)})"
        else:
            failure = (folder / "end").read_text("utf-8").rstrip(".")
        values, width = np.fromfile(folder / "samples.bin"), len(job["columns"])
    # FMPy says this of each input that keeps its start value.
    lines = [line for line in log[-_LOG_CHARACTERS:].splitlines() if not line.startswith("Warning: missing input")]
    return Recording(values[: len(values) // width * width].reshape(-1, width), failure, "\n".join(lines).strip())


def _ask(job: dict[str, Any], timeout: float) -> tuple[int | None, str]:
    """The exit status, or None after the timeout; and what was printed."""
    child = _servers.pop(os.getpid(), None)
    if child is None or child.program.poll() is not None:
        child = Child("windfdi.testing.child")
    try:
        child.send(job)
        child.receive(START_UP)
        status = child.receive(timeout)["status"]
        _servers[os.getpid()] = child
        return status, child.printed()
    except Ended as end:
        return end.status, child.printed()
    except TimeoutError:
        return None, child.printed()
    finally:
        if os.getpid() not in _servers:  # its answer would be taken for that of the next job
            child.close()
