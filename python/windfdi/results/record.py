"""What is known about a run apart from its signals: how it was made, how it ended, and when each flag was up."""

import functools
import importlib.metadata
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, field_serializer, field_validator

from windfdi._version import __version__
from windfdi.io.tables.choice import Choice
from windfdi.scenario import Scenario, Timeline
from windfdi.scoring import Spans
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import Bools, last_sample

FORMAT = 1


class DetectorInfo(BaseModel):
    """The components that each flag covers, and each residual's threshold."""

    flags: dict[str, tuple[str, ...]]
    thresholds: dict[str, float | None]
    learned: dict[str, dict[str, float | None]] = Field(default_factory=dict)
    """What its method `learned` gave at the end, by channel or component."""
    notes: list[str] = Field(default_factory=list)
    """What its method `notes` gave: a few lines for the user."""
    raised: dict[str, float] = Field(default_factory=dict)
    """The factor on each threshold that a calibration raised."""


class FmuInfo(BaseModel):
    """Which plant ran."""

    model: str
    tool: str
    sha256: str


class LoggedAction(BaseModel):
    """One entry of the operator's log."""

    start_s: float
    end_s: float
    action: str
    component: str


class Stop(BaseModel):
    """A time for which protection or the controller had the turbine stopped. It ends where the start begins."""

    start_s: float
    end_s: float
    cause: str
    """`overspeed`, `high wind`, `low wind` or `controller`."""


class Excursion(BaseModel):
    """A signal's time beyond the turbine's limit for it: `omega_g`, `P_g`, or the mean `wind` while generating."""

    signal: str
    limit: float
    peak: float
    start_s: float
    end_s: float
    """The first and the last time."""
    duration_s: float
    """In all."""


class Load(BaseModel):
    """One of the plant's loads over a run, N·m."""

    peak: float
    """The largest magnitude."""
    equivalent: float
    """The damage-equivalent range at 1 Hz."""
    exponent: int
    """Wöhler's."""


class Operation(BaseModel):
    """One run's figures. The lists have an entry for each fault of the scenario, over that fault's samples."""

    energy_J: float = 0.0
    """Time outside the turbine's limits earns none."""
    peak_power_W: float = 0.0
    peak_speed: float = 0.0
    within_limits: bool = True
    complete: bool = True
    """False if the plant failed, so that the figures cover only a part of the run."""
    power_error: list[float]
    """The sum of (P_g − P_rated)², W²."""
    fault_energy_J: list[float]
    stopped_s: float | None = None
    """For any cause. The first two releases did not keep it, nor the next two."""
    outside_limits_s: float = 0.0
    loads: dict[str, Load] = Field(default_factory=dict)


class Cost(BaseModel):
    """How a turbine with loads fared, and how it would have without the faults; None if that was not run."""

    faulty: Operation
    fault_free: Operation | None = None


class Accommodation(BaseModel):
    """What the supervisor did, and how the turbine fared with it, without it, and with no fault."""

    detector: str
    actions: list[LoggedAction]
    accommodated: Operation
    unaccommodated: Operation | None = None
    fault_free: Operation | None = None
    """None if the comparison was turned off."""

    def downtime(self) -> list[range]:
        """The samples from each shutdown to its restart, or to the end."""
        stops = [action for action in self.actions if action.action == "shut down"]
        return [range(last_sample(stop.start_s), last_sample(stop.end_s)) for stop in stops]


class RunInfo(BaseModel):
    """How a run was made and how it ended. Stored in signals.parquet and score.json."""

    format: int = FORMAT
    scenario: Annotated[Scenario | Timeline, Field(union_mode="left_to_right")]
    equipment: Equipment = Equipment()
    """The turbine's sensors, components and protection."""
    units: dict[str, str] = Field(default_factory=dict)
    """Of the plant's outputs."""
    recording: str | None = None
    """The log that was read, where nothing was simulated. Such a run has no seed, engine, controller or FMU."""
    labelled: bool = True
    """False for a recording whose faults are not known. Its alarms are then neither true nor false."""
    seed: int | None = None
    engine: str | None = None
    controller: str | None = None
    probe: bool = False
    calibrated: bool = False
    fmu: FmuInfo | None = None
    data_hashes: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of each data file, by its key."""
    inputs: list[Choice] = Field(default_factory=list)
    """What was taken from those files: the wind, the rotor table, or each channel of a log."""
    healthy: tuple[int, int] | None = None
    """The first and the last sample of a log's healthy stretch, if one was given."""
    notes: list[str] = Field(default_factory=list)
    """Warnings for the user, shown with the score."""
    versions: dict[str, str]
    detectors: dict[str, DetectorInfo]
    accommodation: Accommodation | None = None
    stops: list[Stop] = Field(default_factory=list)
    excursions: list[Excursion] = Field(default_factory=list)
    cost: Cost | None = None
    samples: int = 0
    status: Literal["complete", "stopped", "failed"] = "stopped"
    error: str | None = None

    @field_validator("equipment", mode="before")
    @classmethod
    def _without_data_sheet(cls, value: object) -> object:
        return value.fields() if isinstance(value, Equipment) else value

    @field_serializer("equipment")
    def _by_name(self, equipment: Equipment) -> dict[str, Any]:
        return {
            "declared_sensors": [sensor._asdict() for sensor in equipment.declared_sensors],
            "without": equipment.without,
            "declared_components": [component._asdict() for component in equipment.declared_components],
            "protection": equipment.protection and equipment.protection._asdict(),
        }

    def unit(self, column: str) -> str:
        """That of a signal in the results."""
        return self.units.get(column, self.equipment.unit(column))


@functools.cache
def versions() -> dict[str, str]:
    """The software that decides the numbers."""
    libraries = {name: importlib.metadata.version(name) for name in ("fmpy", "numba", "numpy", "scipy")}
    return {"windfdi": __version__, "python": platform.python_version(), **libraries}


@dataclass
class Record:
    """All that scoring needs."""

    info: RunInfo
    spans: dict[str, dict[str, Spans]]
    """By detector and flag."""


class SpanTracker:
    """Turns blocks of flags into spans, in memory that grows with the changes, not with the samples."""

    def __init__(self, flags: Sequence[str]) -> None:
        self._names = flags
        self._last = np.zeros(len(flags), dtype=bool)
        self._changes: list[NDArray[np.intp]] = []  # each is sample·len(flags) + flag
        self._samples = 0

    def add(self, flags: Bools) -> None:
        """Take the next rows, of shape (n, len(flags))."""
        if not len(flags):
            return
        if self._last.any() or flags.any():
            changes = np.flatnonzero(flags != np.concatenate([self._last[None], flags[:-1]]))
            if len(changes):
                self._changes.append(changes + self._samples * len(self._names))
            self._last = flags[-1].copy()
        self._samples += len(flags)

    def spans(self) -> dict[str, Spans]:
        """The spans so far, by flag."""
        closing = np.flatnonzero(self._last) + self._samples * len(self._names)
        sample, flag = np.divmod(np.concatenate([*self._changes, closing]), max(len(self._names), 1))
        return {name: sample[flag == i].reshape(-1, 2) for i, name in enumerate(self._names)}
