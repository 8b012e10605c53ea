"""What several test files share."""

import contextlib
import shutil
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave

import windfdi

ROOT = Path(__file__).parents[1]


def fault(target, kind, value=None, start=2, end=4, id="1", **more):
    return {"id": id, "target": target, "kind": kind, "value": value, "start": start, "end": end, **more}


def scenario(*faults, duration=6, wind=16, **more):
    return windfdi.Scenario.from_dict(
        {"duration": duration, "initial": "trim", "wind": {"mean": wind}, "fault": list(faults), **more}
    )


def run(*args, **options):
    return windfdi.run(*args, **{"compiler": "embedded", "detectors": "udc", **options})


@contextlib.contextmanager
def instance(path, **parameters):
    """An initialised instance under plain FMPy, and its value references."""
    description = fmpy.read_model_description(path)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    folder = fmpy.extract(path)
    fmu = FMU2Slave(
        guid=description.guid, unzipDirectory=folder, modelIdentifier=description.coSimulation.modelIdentifier
    )
    fmu.instantiate()
    fmu.setReal([references[name] for name in parameters], list(parameters.values()))
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    try:
        yield fmu, references
    finally:
        fmu.freeInstance()
        shutil.rmtree(folder)


def drive(path, duration, inputs, outputs, parameters=None, step=0.01):
    """Step an FMU under plain FMPy. Each input is a number or a function of time, held over each step."""
    time = np.arange(round(duration / step) + 1) * step
    rows = []
    with instance(path, **(parameters or {})) as (fmu, references):
        for t in time:
            fmu.setReal([references[n] for n in inputs], [v(t) if callable(v) else v for v in inputs.values()])
            rows.append(fmu.getReal([references[name] for name in outputs]))
            fmu.doStep(t, step)
    return time, *np.array(rows).T
