"""Training the detectors that learn. Each has a module of its name here, with a function `train`."""

import importlib
from pathlib import Path

from windfdi.detectors import SHIPPED
from windfdi.errors import InputError, suggest
from windfdi.scenario import Scenario, load_scenario


def trainable() -> list[str]:
    """The shipped detectors that learn."""
    return [name for name in SHIPPED if Path(__file__).with_name(f"{name}.py").is_file()]


def train(
    detector: str, out: str | Path, *, scenario: Scenario | str | Path | None = None, seed: int = 0
) -> list[Path]:
    """Write a detector's models into a folder, and return their paths.

    Without a scenario, these are the models that ship. With one, there is one model for its turbine and sensors.
    """
    if detector not in trainable():
        raise InputError(f"'{detector}' is not a detector that learns. {suggest(detector, trainable())}")
    if scenario is not None and not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    return list(importlib.import_module(f"windfdi.training.{detector}").train(Path(out), scenario, seed))
