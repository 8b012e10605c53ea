"""The score of a whole run, as score.json holds it."""

import pkgutil
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from windfdi.results.incidents import downtime, incidents, trips
from windfdi.results.record import FORMAT, Record, RunInfo
from windfdi.scoring import DetectorScore, score_detector
from windfdi.scoring.score import as_frame

if TYPE_CHECKING:
    import pandas


def view(name: str) -> Any:
    """A function of the report, as `module:name`. The report builds on results and loads slowly, so it is looked up."""
    return pkgutil.resolve_name(f"windfdi.report.{name}")


@dataclass(frozen=True)
class Score:
    """Every detector on one run."""

    run: RunInfo
    detectors: dict[str, DetectorScore]
    components: tuple[str, ...] = ()
    """Those that are scored, if not all are."""

    def __getitem__(self, detector: str) -> DetectorScore:
        return self.detectors[detector]

    def __contains__(self, detector: object) -> bool:
        return detector in self.detectors

    def __iter__(self) -> Iterator[str]:
        return iter(self.detectors)

    def keys(self) -> list[str]:
        """The detectors' names."""
        return list(self.detectors)

    def _repr_html_(self) -> str:
        return str(view("notebook:score_html")(self))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each detector and fault, with the columns of `DetectorScore.to_pandas`."""
        return as_frame([{"detector": name} | row for name, own in self.detectors.items() for row in own.rows()])

    def to_dict(self) -> dict[str, Any]:
        """The content of score.json."""
        return {
            "format": FORMAT,
            **({"incidents": lines} if (lines := incidents(self.run)) else {}),
            "detectors": {name: asdict(score) for name, score in self.detectors.items()},
            **({"components": list(self.components)} if self.components else {}),
            "run": self.run.model_dump(mode="json", by_alias=True, exclude={"format"}),
        }


def score_run(record: Record, components: Collection[str] = ()) -> Score:
    """Score each detector of a run; given components, only on their faults and on the flags that cover any."""
    info, scores = record.info, {}
    for name, detector in info.detectors.items():
        spans, covers = record.spans[name], detector.flags
        if components:
            spans = {flag: own for flag, own in spans.items() if any(c in components for c in covers[flag])}
        scores[name] = score_detector(
            info.scenario.faults,
            spans,
            covers,
            info.samples,
            downtime(info, name),
            components,
            info.equipment,
            trips(info),
        )
    return Score(info, scores, tuple(components))
