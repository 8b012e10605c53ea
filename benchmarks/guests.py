"""Each detector and the controller as a native FMU, against the built-in one: the same answers, and the time."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import windfdi
from windfdi.detectors.registry import make_detectors
from windfdi.export.fmu import export_controller, export_detector
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.simulation.monitor import Monitor
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, Floats

SCENARIO = windfdi.load_scenario("demo")
ROUNDS = 9


def run(**options: Any) -> windfdi.Result:
    return windfdi.run(SCENARIO, compiler="embedded", **options)


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def best(*jobs: Callable[[], float]) -> list[float]:
    """Microseconds a sample for each. They take turns, so that a busy machine slows them alike."""
    return list(np.min([[job() for job in jobs] for _ in range(ROUNDS)], axis=0) / SCENARIO.steps * 1e6)


def stepping(name: str, y: Floats, u: Floats) -> float:
    """The time of a detector's steps alone. The first, which makes an FMU's instance, is left out."""
    (detector,) = make_detectors(name, windfdi.Turbine()).values()
    monitor, total = Monitor(name, detector), 0.0
    monitor.feed(y, u, 0, slice(0, 1))
    for first in range(1, len(y), BLOCK_SIZE):
        rows = slice(0, min(BLOCK_SIZE, len(y) - first))
        total += seconds(partial(monitor.feed, y[first:], u[first:], first, rows))
    monitor.close()
    return total


def main() -> None:
    plain = run(detectors=[])
    y, u = (np.column_stack([plain[name] for name in names]) for names in (MEASUREMENTS, COMMANDS))
    y, u, long = y[1:], u[:-1], windfdi.load_scenario("benchmark-1")

    def runs(*options: dict[str, Any]) -> float:
        jobs = [partial(windfdi.run, long, compiler="embedded", signals=False, **each) for each in options]
        built_in, native = np.min([[seconds(job) for job in jobs] for _ in range(3)], axis=0)
        return float(native / built_in)

    print("Exported as native FMUs, in processor time: their own steps on `demo`, and a run of test set 1.\n")
    print("| | Same answers | Built in, µs a step | FMU | Ratio | Ratio for a whole run |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ["likelihood", "udc", "interval"]:
            fmu = str(export_detector(name, Path(folder, f"{name}.fmu")))
            own, exported = run(detectors=[name, fmu]).spans.values()
            same = all(np.array_equal(own[flag], exported[flag]) for flag in own)
            first, second = best(partial(stepping, name, y, u), partial(stepping, fmu, y, u))
            whole = runs({"detectors": name}, {"detectors": fmu})
            figures = " | ".join(f"{figure:.2f}" for figure in (first, second, second / first, whole))
            print(f"| `{name}` | {'yes' if same else 'NO'} | {figures} |")
        fmu = str(export_controller(out=Path(folder, "controller.fmu")))
        same = np.array_equal(plain["omega_g"], run(detectors=[], controller=fmu)["omega_g"])
        whole = runs({"detectors": []}, {"detectors": [], "controller": fmu})
        print(f"| The controller | {'yes' if same else 'NO'} | | | | {whole:.2f} |")


if __name__ == "__main__":
    main()
