"""What a worker is asked, and what it answers. The answer is what runs/ keeps."""

import itertools
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from windfdi.campaign.entrants import Entrant
from windfdi.campaign.plan import FORMAT, Shared

SEVERAL, GROUP = "several", "group"


class Job(Shared):
    """One run."""

    campaign: str
    case: int
    seed: int
    scenario: dict[str, Any]
    """Its `plant` is a built FMU."""
    controller: Entrant | None = None
    timeout: float
    check: bool = False
    """Whether to stop once everything is set up."""

    def outcome(self, **values: Any) -> "Outcome":
        """An answer to this job."""
        return Outcome(campaign=self.campaign, case=self.case, seed=self.seed, **values)


class OperatingPoint(BaseModel):
    """The true signals' means over a fault."""

    wind: float
    omega_g: float
    P_g: float
    beta: float


class FaultOutcome(BaseModel):
    """One detector on one fault. The names are FaultScore's."""

    reached: bool
    detect_s: float | None
    isolate_s: float | None
    flagged_share: float
    release_s: float | None
    limit_s: float | None
    in_time: bool | None
    blamed: str | None
    """The first component to be flagged during the fault; SEVERAL at a tie; GROUP if only a group's flag rose."""
    fault_false_alarms: int
    """The run's false alarms on the flags that cover the target."""
    isolated_share: float | None = None
    samples: int = 0
    around_share: float | None = None
    by_chance: bool = False


class Mistakes(NamedTuple):
    """What some flags did wrong in a run."""

    healthy_samples: int = 0
    wrong_samples: int = 0
    false_alarms: int = 0
    longest_false_alarm_s: float = 0.0


class DetectorOutcome(BaseModel):
    """One detector on one run."""

    faults: list[FaultOutcome]
    false_alarms: int
    longest_false_alarm_s: float
    seconds: float | None
    """Of processor time, without compilation. None for a detector that steps inside the compiled loop."""
    healthy_samples: int | None = None
    """This and the next two are DetectorScore's. The first release did not keep them."""
    healthy_flagged_share: float | None = None
    wrong_flag_share: float | None = None
    in_python: bool = False
    """Whether it is a user's that Python calls for each sample."""
    elsewhere: list[float] | None = None
    """Where faults are drawn: the `flagged_share` that these flags would get for each fault of the next seed."""
    mistakes: dict[int, Mistakes] | None = None
    """By the components that the flags cover: a bit for each of the outcome's `components`."""

    def over(self, kept: list[bool], mask: int, samples: int) -> "DetectorOutcome":
        """With some of the faults, and the flags that cover any component in a mask."""
        changes: dict[str, Any] = {"faults": list(itertools.compress(self.faults, kept))}
        if self.mistakes is not None:
            own = [mistakes for covered, mistakes in self.mistakes.items() if covered & mask]
            changes |= {
                "healthy_flagged_share": sum(m.healthy_samples for m in own) / max(self.healthy_samples or 0, 1),
                "wrong_flag_share": sum(m.wrong_samples for m in own) / max(samples, 1),
                "false_alarms": sum(m.false_alarms for m in own),
                "longest_false_alarm_s": max((m.longest_false_alarm_s for m in own), default=0.0),
            }
        return self.model_copy(update=changes)


class Accommodated(BaseModel):
    """How the turbine fared under accommodation."""

    energy_J: float
    within_limits: bool
    shutdowns: int


class Outcome(BaseModel):
    """One run. If it has an error, it has nothing else, unless it failed for detectors that were added later."""

    format: int = FORMAT
    campaign: str
    case: int
    seed: int
    error: str | None = None
    samples: int = 0
    drawn: dict[str, Any] | None = None
    """The tables that the seed drew, if the scenario has ranges."""
    components: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    detectors: dict[str, DetectorOutcome] = Field(default_factory=dict)
    points: list[OperatingPoint] = Field(default_factory=list)
    accommodated: Accommodated | None = None
    costs: dict[str, dict[str, float]] = Field(default_factory=dict)
    """Under accommodation, `results.costs.figures`. The first two releases kept neither this nor the next two."""
    trips: int | None = None
    """With the stops that the controller made."""
    left_limits: bool | None = None
    seconds: float = 0.0
    """Of processor time for the whole run, without compilation."""
    calibration_seconds: float = 0.0
    """Of those, the ones before its first sample, in the runs to calibrate on or to compare with."""
