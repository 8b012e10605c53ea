"""Recorded runs of test set 1, which the benchmark's schemes are designed on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfdi.cosim.setup import data_sheet
from windfdi.detectors import BlockDetector
from windfdi.scenario import Scenario, load_scenario
from windfdi.signals import Bools, Floats
from windfdi.simulation import run
from windfdi.turbine import Turbine


class DesignRun(NamedTuple):
    """A run's scenario and data sheet, and the measurements and commands that a detector would get."""

    scenario: Scenario
    turbine: Turbine
    y: Floats
    u: Floats


class _Recorder(BlockDetector):
    flags = ()

    def __init__(self) -> None:
        self.y: list[Floats] = []
        self.u: list[Floats] = []

    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        self.y.append(y.copy())
        self.u.append(u.copy())


def design_runs(scenario: Scenario | None, seed: int, count: int, *, faults: bool) -> Iterator[DesignRun]:
    """`count` runs with noise, and then one without. Each has its own wind seed from 101 and noise seed from 1000.

    A scenario gives the turbine, the plant and the sensors. Without one, the runs alternate between the two readings
    of the benchmark's noise. The drivetrain's fault is left out, since no scheme is designed for it.
    """
    base = load_scenario("benchmark-1")
    base = base.replace(faults=[f for f in base.to_dict()["fault"] if faults and f["target"] != "drivetrain"])
    sensors: list[dict[str, object]] = [{"noise": "variance"}, {"noise": "std"}]
    if scenario is not None:
        given = scenario.to_dict()
        keys = ("turbine", "plant", "ports", "initial", "parameters")
        base = base.replace(**{key: given[key] for key in keys if key in given})
        sensors = [{"noise": dict(data_sheet(scenario).noise)}]
    for i in range(count + 1):
        number = seed * (count + 1) + i
        noise = sensors[i % len(sensors)] if i < count else {"noise": "none"}
        case, recorder = base.replace(wind={"seed": 101 + number}, sensors=noise), _Recorder()
        run(case, detectors=recorder, seed=1000 + number, signals=False)
        y, u = np.concatenate(recorder.y), np.concatenate(recorder.u)
        y.flags.writeable = u.flags.writeable = False  # as in the loop, or Numba would compile twice
        yield DesignRun(case, data_sheet(case), y, u)
