"""The score of a whole run, as score.json holds it."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any

from windfdi.results.record import FORMAT, Record, RunInfo
from windfdi.scoring import DetectorScore, score_detector


@dataclass(frozen=True)
class Score:
    """Every detector on one run."""

    run: RunInfo
    detectors: dict[str, DetectorScore]

    def __getitem__(self, detector: str) -> DetectorScore:
        return self.detectors[detector]

    def to_dict(self) -> dict[str, Any]:
        """The content of score.json."""
        return {
            "format": FORMAT,
            "detectors": {name: asdict(score) for name, score in self.detectors.items()},
            "run": self.run.model_dump(mode="json", by_alias=True, exclude={"format"}),
        }


def downtime(info: RunInfo) -> list[range]:
    """The samples in which the turbine was shut down."""
    return info.accommodation.downtime() if info.accommodation else []


def score_run(record: Record, components: Collection[str] = ()) -> Score:
    """Score each detector of a run; given components, only on their faults and on the flags that cover any."""
    info, scores = record.info, {}
    for name, detector in info.detectors.items():
        spans, covers = record.spans[name], detector.flags
        if components:
            spans = {flag: own for flag, own in spans.items() if any(c in components for c in covers[flag])}
        scores[name] = score_detector(info.scenario.faults, spans, covers, info.samples, downtime(info), components)
    return Score(info, scores)
