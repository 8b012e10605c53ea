"""An FMU of OpenModelica as windfdi steps it, against a bare FMPy loop on its own solver: time, memory and printing.

With no argument it builds the benchmark plant, which needs omc. Any other FMU that OpenModelica wrote can be named.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import fmpy
import numpy as np

from windfdi.compiled import call, entry
from windfdi.compilers import build_cached
from windfdi.fmi import Plant, open_fmu
from windfdi.fmi.checking.trials import resident_megabytes
from windfdi.turbine.signals import DT, FAULT_INPUTS, Floats

LEVELS = {"wind": 10.0, "wind_mean": 10.0, "tau_g_ref": 15_000.0}


def stimulus(names: list[str], steps: int) -> Floats:
    """Inputs that jump a little at each sample, as those of a closed loop do."""
    levels = np.array([LEVELS.get(name, 1.0) for name in names])
    return np.random.default_rng(0).normal(levels, 0.01 * levels, (steps, len(names)))


@entry
def _steps(set_real: int, do_step: int, get_real: int, instance: int, u: Floats, y: Floats) -> int:
    for k in range(len(u)):
        status = call(set_real, instance, 0, u.shape[1], u[k]) or call(do_step, instance, k * DT, DT, 1)
        if status or call(get_real, instance, 0, len(y), y):
            return k
    return len(u)


def ours(path: Path, inputs: list[str], outputs: list[str], u: Floats) -> tuple[float, float]:
    """Processor seconds, and megabytes gained."""
    with closing(Plant(open_fmu(path), inputs, outputs, {})) as plant:
        plant.initialise(u[0].tolist())
        assert plant.master, "this is not an FMU of OpenModelica that offers model exchange"
        set_real, do_step, get_real = plant.master.functions
        steps, y = partial(_steps, set_real, do_step, get_real, plant.master.address), np.zeros(len(outputs))
        steps(u[:0], y)  # compiles
        memory, start = resident_megabytes(), time.process_time()
        if steps(u, y) < len(u):
            raise SystemExit(plant.refusal("fmi2DoStep", 3))
        return time.process_time() - start, resident_megabytes() - memory


def bare(path: Path, inputs: list[str], outputs: list[str], u: Floats) -> tuple[float, float]:
    """The same, for setReal, doStep and getReal."""
    archive = open_fmu(path).parts[0].archive
    given, wanted = ([archive.variables[name].reference for name in names] for names in (inputs, outputs))
    fmu, rows = fmpy.instantiate_fmu(str(archive.folder), archive.description, "CoSimulation"), u.tolist()
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    memory, start = resident_megabytes(), time.process_time()
    for k, row in enumerate(rows):
        fmu.setReal(given, row)
        fmu.doStep(k * DT, DT)
        fmu.getReal(wanted)
    figures = time.process_time() - start, resident_megabytes() - memory
    fmu.freeInstance()
    return figures


def main() -> None:
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else build_cached(compiler="openmodelica")
    fmu = open_fmu(path)
    inputs = [name for name in fmu.inputs if name not in FAULT_INPUTS and fmu.variables[name].real]
    outputs = [name for name in fmu.outputs if fmu.variables[name].real]
    cases: dict[str, tuple[Callable[..., tuple[float, float]], int]] = {
        "windfdi": (ours, 440_000),
        "Bare FMPy loop": (bare, 40_000),
    }
    print(
        f"{path.name}, by {fmu.tool}\n\n| Loop | µs a step | Bytes gained a step | Bytes printed |\n|---|---|---|---|"
    )
    costs, console = [], os.dup(1)
    for name, (loop, steps) in cases.items():
        sys.stdout.flush()
        with tempfile.TemporaryFile() as printed:
            os.dup2(printed.fileno(), 1)
            seconds, megabytes = loop(path, inputs, outputs, stimulus(inputs, steps))
            os.dup2(console, 1)
            costs.append(seconds / steps)
            print(f"| {name} | {costs[-1] * 1e6:.3g} | {megabytes * 1e6 / steps:.0f} | {printed.tell()} |")
    print(f"\nwindfdi is {costs[1] / costs[0]:.1f} times faster.")


if __name__ == "__main__":
    main()
