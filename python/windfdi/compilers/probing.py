"""A few steps of a new FMU, with all that it then shows."""

import contextlib
import re
from pathlib import Path

import fmpy
from fmpy import fmi2

from windfdi.errors import BuildError
from windfdi.io.child import START_UP, Child, Parent
from windfdi.io.scratch import Scratch

_INPUTS = {
    r"wind": (7.3, 13.1, 21.7),
    r"wind_mean": (8.0, 12.0, 19.0),
    r"beta(_ref)?1?": (1.3, 9.6, 38.2),
    r"beta(_ref)?2": (-1.4, 12.3, 24.5),
    r"beta(_ref)?3": (3.7, 6.4, 47.1),
    r"omega_r": (0.93, 1.41, 1.72),
    r"omega_g|generator_speed": (88.0, 134.0, 163.0),
    r"tau_r": (0.9e6, 2.6e6, 3.1e6),
    r"tau_g(_ref)?": (9e3, 21e3, 30e3),
}
"""For inputs of these names, a value in each step: off the table's grid, and unlike for each blade."""
_STEPS = 3
_STEP = 0.0937  # s: the servos move but do not settle, and no round time falls on a step's end


def probe(path: Path) -> list[dict[str, float]]:
    """The time and every Real variable after each step. A derivative stands under each name of its state."""
    with Scratch() as folder, contextlib.ExitStack() as stack:
        description = fmpy.read_model_description(fmpy.extract(path, folder), validate=False)
        reals = [variable for variable in description.modelVariables if variable.type == "Real"]
        references = {variable.name: variable.valueReference for variable in reals}
        rates = {each.derivative.valueReference: each.valueReference for each in reals if each.derivative}
        references |= {f"der({name})": rates[state] for name, state in references.items() if state in rates}
        inputs = {
            variable.valueReference: values
            for variable in reals
            for pattern, values in _INPUTS.items()
            if variable.causality == "input" and re.fullmatch(pattern, variable.name)
        }

        identifier = description.coSimulation.modelIdentifier
        fmu = fmi2.FMU2Slave(guid=description.guid, unzipDirectory=str(folder), modelIdentifier=identifier)
        callbacks = fmi2.fmi2CallbackFunctions(  # FMPy's own would print, and replace the logger of running plants
            logger=fmi2.fmi2CallbackLoggerTYPE(lambda *_: None),
            allocateMemory=fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc),
            freeMemory=fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free),
        )
        fmu.instantiate(callbacks=callbacks)
        stack.callback(fmu.freeInstance)
        fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        points = []
        for k in range(_STEPS):
            fmu.setReal(list(inputs), [values[k] for values in inputs.values()])
            fmu.doStep(k * _STEP, _STEP)
            read = dict(zip(references, fmu.getReal(list(references.values())), strict=True))
            points.append(read | {"time": (k + 1) * _STEP})
        return points


def probe_apart(path: Path) -> list[dict[str, float]]:
    """`probe` in a child process, for an FMU of OpenModelica's: its solver prints, and a wrong one may crash."""
    child = Child(__name__)
    try:
        child.send({"fmu": path})
        answer = child.receive(START_UP)
    finally:
        child.close()
    if "error" in answer:
        raise BuildError(answer["error"])
    return list(answer["points"])


def serve(parent: Parent) -> None:
    """The child's end of that."""
    for job in parent.jobs():
        try:
            parent.say(points=probe(Path(job["fmu"])))
        except Exception as error:  # FMPy raises plain Exception
            parent.say(error=str(error))
