"""Recorded runs of test set 1, which the benchmark's schemes are designed on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from windfdi.detectors import BlockDetector
from windfdi.scenario import Scenario, load_scenario
from windfdi.scenario.resolving import data_sheet
from windfdi.scenario.turbine_keys import TurbineKeys
from windfdi.simulation import run
from windfdi.turbine import Turbine
from windfdi.turbine.data_sheet import PUBLISHED_TURBINES
from windfdi.turbine.signals import MEASUREMENTS, Bools, Floats


class DesignRun(NamedTuple):
    """A run's scenario and data sheet, and the measurements and commands that a detector would get."""

    scenario: Scenario
    turbine: Turbine
    y: Floats
    u: Floats


class Recorder(BlockDetector):
    """Keeps what a published scheme sees: the benchmark's measurements, and the commands."""

    flags = ()

    def __init__(self) -> None:
        self.y: list[Floats] = []
        self.u: list[Floats] = []

    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        self.y.append(y[:, : len(MEASUREMENTS)].copy())
        self.u.append(u.copy())


Setup = list[dict[str, Any]]
"""The changes to test set 1 that the runs take in turn."""


def shipped_setup(turbine: str) -> Setup:
    """A shipped turbine, under both readings of the benchmark's noise."""
    return [{"turbine": turbine, "sensors": {"noise": noise}} for noise in ("variance", "std")]


def turbine_keys(scenario: Scenario) -> dict[str, Any]:
    """What training takes of a flat scenario. Protection is left out, since its trips would cut faults short."""
    kept = {"turbine", "initial", *(field.alias or name for name, field in TurbineKeys.model_fields.items())}
    return {key: value for key, value in scenario.to_dict().items() if key in kept - {"protection"}}


def setups(detector: str, scenario: Scenario | None) -> dict[str, Setup]:
    """By model file: a scenario's turbine, plant and sensors, or without one, each shipped turbine."""
    if scenario is None:
        return {f"{detector}-{name}.json": shipped_setup(name) for name in PUBLISHED_TURBINES}
    changes = turbine_keys(scenario)
    changes["sensors"]["noise"] = dict(data_sheet(scenario).noise)
    return {f"{detector}.json": [changes]}


def design_runs(setup: Setup, seed: int, count: int, *, faults: bool) -> Iterator[DesignRun]:
    """`count` runs with noise, and then one with perfect sensors. Each has its own seed for wind and noise, from 1000.

    The drivetrain's fault is left out, since no scheme is designed for it.
    """
    base = load_scenario("benchmark-1")
    base = base.replace(faults=[f for f in base.to_dict()["fault"] if faults and f["target"] != "drivetrain"])
    for i in range(count + 1):
        number = 1000 + seed * (count + 1) + i
        changes = setup[i % len(setup)] | ({"sensors": {"noise": "none"}} if i == count else {})
        case, recorder = base.replace(wind={"seed": number}, **changes), Recorder()
        run(case, detectors=recorder, seed=number, signals=False)
        yield DesignRun(case, data_sheet(case), np.concatenate(recorder.y), np.concatenate(recorder.u))
