"""How a run is made, apart from its scenario."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError, suggest
from windfdi.plants import Plant

ENGINES = ("compiled", "stepped")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `run`, `Simulation`, a campaign's trial and `detect` each hand to the pipeline. `run` explains the fields.

    A log has no plant and no controller, so `detect` uses only `detectors` and what is kept.
    """

    detectors: Detectors = DEFAULT_DETECTOR
    controller: object = None
    seed: int = 0
    engine: str | None = None
    accommodate: bool = False
    compare: bool = True
    probe: bool = False
    calibrate: bool = False

    turbine: str | Path | None = None
    fmu: str | Path | Plant | None = None
    ports: str | Path | None = None
    compiler: str = "auto"

    out: str | Path | None = None
    report: bool = True
    signals: bool = True

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """The settings among some values by name, such as a function's arguments."""
        return cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})

    def __post_init__(self) -> None:
        if not isinstance(self.seed, numbers.Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number of 0 or more, not {self.seed!r}.")
        if self.engine not in (None, *ENGINES):
            raise InputError(f"unknown engine '{self.engine}'. {suggest(str(self.engine), ENGINES)}")
