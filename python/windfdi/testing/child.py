"""The process that runs an FMU's code, under plain FMPy and with none of windfdi's own stepping.

A job has a folder, with inputs.npy if there are inputs. Samples go to samples.bin as they are made, so that they
outlive a crash, and the file `end` holds the error, or nothing after a good run.
"""

import collections
import contextlib
import ctypes
import os
from pathlib import Path
from typing import Any

import fmpy
import numpy as np

from windfdi.io.child import Parent


def simulate(job: dict[str, Any]) -> None:
    """Run one job."""
    folder = Path(job["folder"])
    os.chdir(job["working_folder"])
    recorders = set()
    times: collections.deque[float] = collections.deque(maxlen=1000)
    with (folder / "samples.bin").open("wb", buffering=0) as samples:

        def save(recorder: Any) -> None:
            names = [column[0] for column in recorder.cols]
            wanted = [(names.index(name), position) for name, position in job["columns"]]
            for row in recorder.rows:
                values = [row[i] if np.isscalar(row[i]) else row[i].flat[position] for i, position in wanted]
                samples.write(np.array(values, dtype=float).tobytes())
            recorder.rows.clear()

        def step_finished(time: float, recorder: Any) -> bool:
            recorders.add(recorder)
            save(recorder)
            times.append(time)
            if len(times) == times.maxlen and times[0] == time:  # FMPy would try a discarded step for ever
                raise RuntimeError("the FMU makes no progress")
            return True

        try:
            description = fmpy.read_model_description(job["fmu"], validate=False)  # some that are invalid run well
            fmu = fmpy.instantiate_fmu(job["fmu"], description, job["options"]["fmi_type"], require_functions=False)
            if job["options"]["fmi_type"] == "ModelExchange":
                mend_nominals(fmu)
            if job["categories"]:
                fmu.setDebugLogging(True, job["categories"])
            fmpy.simulate_fmu(
                job["fmu"],
                model_description=description,
                fmu_instance=fmu,
                validate=False,
                input=np.load(folder / "inputs.npy", max_header_size=10**8) if job["inputs"] else None,
                output=[name for name, _ in job["columns"]],
                record_events=False,
                step_finished=step_finished,
                **job["options"],
            )
            fmu.freeInstance()
            ending = ""
        except Exception as error:  # FMPy raises plain Exception
            ending = str(error) or type(error).__name__
        for recorder in recorders:
            save(recorder)
    (folder / "end").write_text(ending, "utf-8")


def mend_nominals(fmu: Any) -> None:
    """Some FMUs give 0 as a state's nominal value, on which CVODE will not start."""
    get = fmu.getNominalsOfContinuousStates

    def positive(nominals: Any, count: int) -> None:
        get(nominals, count)
        for i in range(count):
            nominals[i] = abs(nominals[i]) or 1.0

    fmu.getNominalsOfContinuousStates = positive


def serve(parent: Parent) -> None:
    """Say that a job starts, run it in a fork, and give the fork's exit status. Without forks, run one job and end."""
    with contextlib.suppress(OSError):
        import fmpy.sundials  # noqa: F401
    for job in parent.jobs():
        parent.say()
        if not job["fork"]:
            simulate(job)
            return
        if (child := os.fork()) == 0:
            try:
                simulate(job)
                ctypes.CDLL(None).fflush(None)
            finally:
                os._exit(0)
        parent.say(status=os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
