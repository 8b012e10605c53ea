"""One detector on one run. docs/reference/results.md defines each figure."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from windfdi.scenario import Fault
from windfdi.scoring import requirements
from windfdi.scoring.shares import Spans, as_spans, length, nearest, overlap, unexcused, union, without
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import RATE

if TYPE_CHECKING:
    import pandas

GRACE = 5 * RATE
"""Samples after a fault in which its flag may still rise without being a false alarm."""
FAIR_CHANCE = 60 * RATE
"""Samples of a fault on a running turbine, or half of a shorter fault, after which a stop no longer excuses a miss."""

Covers = Mapping[str, Sequence[str]]
"""The components behind each flag."""


@dataclass(frozen=True)
class FaultScore:
    """One detector on one fault. Times are in seconds, and None means never."""

    id: str
    target: str
    kind: str
    reached: bool
    """False if the run ended, or the turbine was shut down, before the fault could be called found or missed."""
    detect_s: float | None
    isolate_s: float | None
    flagged_share: float
    release_s: float | None
    limit_s: float | None
    in_time: bool | None
    """Whether the detection meets the benchmark's requirement; None if the fault was not reached."""
    isolated_share: float = 0.0
    """Of its samples, those at which the component's own flag is up."""
    samples: int = 0
    """What the shares are of: the fault's samples that were simulated, unless it was not reached."""
    around_share: float = 0.0
    """Of the healthy samples around it, those at which a flag that covers the component is up."""
    by_chance: bool = False
    """Whether a flag rose, but is up for no more of the fault than of those. Such a fault does not pass."""


@dataclass(frozen=True)
class FalseAlarm:
    """A flag that rose with no fault behind it."""

    flag: str
    start_s: float
    length_s: float


@dataclass(frozen=True)
class DetectorScore:
    """One detector on one run."""

    false_alarms: int
    faults: list[FaultScore]
    requirements: dict[str, bool]
    false_alarm_list: list[FalseAlarm]
    healthy_samples: int = 0
    """Those at which no fault acts, or did in the last 5 s."""
    healthy_flagged_share: float = 0.0
    """Of those, the ones at which any flag is up."""
    wrong_flag_share: float = 0.0
    """Of all samples, those at which a flag is up that covers only healthy components."""
    isolated_share: float | None = None
    """Of the faults' samples, those at which the right component's own flag is up; None without any."""

    def fault(self, id: str, target: str | None = None) -> FaultScore:
        """The fault with this id; `target` picks one part of a fault that has several."""
        found = [fault for fault in self.faults if fault.id == id and target in (None, fault.target)]
        if len(found) != 1:
            choices = ", ".join(f"({fault.id!r}, {fault.target!r})" for fault in self.faults)
            raise KeyError(f"{len(found)} faults match ({id!r}, {target!r}). There are: {choices}")
        return found[0]

    def rows(self) -> list[dict[str, Any]]:
        """Each fault's figures, with the run's mistakes beside them. Without faults there is one row, for those."""
        shared = {key: getattr(self, key) for key in ("false_alarms", "healthy_flagged_share", "wrong_flag_share")}
        faults = list(map(asdict, self.faults)) or [dict.fromkeys(field.name for field in fields(FaultScore))]
        return [fault | shared for fault in faults]

    def to_pandas(self) -> "pandas.DataFrame":
        """Its `rows`. A time that is None becomes NaN."""
        return as_frame(self.rows())


def as_frame(rows: Sequence[Mapping[str, Any]]) -> "pandas.DataFrame":
    """Rows of figures. A column of times holds numbers, even if every one is missing."""
    import pandas

    frame = pandas.DataFrame(rows)
    return frame.astype({name: float for name in frame.columns if name.endswith(("_s", "_share"))})


def score_detector(
    faults: Sequence[Fault],
    spans: Mapping[str, Spans],
    covers: Covers,
    samples: int,
    downtime: Sequence[range] = (),
    components: Collection[str] = (),
    equipment: Equipment = requirements.BENCHMARK,
    trips: Sequence[int] = (),
) -> DetectorScore:
    """Score the spans of each flag, given the components that it covers, on a run of `samples` samples.

    `downtime` has the samples in which the turbine stood, and `trips` those at which it tripped.
    With `components`, only their faults are scored.
    """
    excuses = _excuses(faults, spans, covers)
    alarms = []
    for flag, own in spans.items():
        rises = own[:, 0]
        excused = np.zeros(len(own), dtype=bool)
        for during in excuses[flag]:
            excused |= (rises >= during.start) & (rises < during.stop)
        alarms += [FalseAlarm(flag, rise / RATE, (fall - rise) / RATE) for rise, fall in own[~excused].tolist()]
    alarms.sort(key=lambda alarm: alarm.start_s)

    sound = without(as_spans([range(samples)]), as_spans([*map(_unsound, faults), *downtime]), samples)
    healthy = length(sound)
    when_healthy, when_wrong = wrongly_up(faults, spans, covers, samples, downtime)
    flagged = length(*when_healthy.values()) / max(healthy, 1)
    wrong = length(*when_wrong.values()) / max(samples, 1)

    scored = [fault for fault in faults if not components or fault.target in components]
    scores = [_score_fault(fault, spans, covers, samples, downtime, sound, equipment, trips) for fault in scored]
    reached = [score for score in scores if score.reached]
    verdicts = {
        "all_detected": all(score.detect_s is not None and not score.by_chance for score in reached),
        "all_in_time": all(score.in_time for score in reached),
        "false_alarm_rate": len(alarms) * requirements.SAMPLES_BETWEEN_FALSE_ALARMS < max(samples, 1),
        "false_alarm_length": all(alarm.length_s <= requirements.LONGEST_FALSE_ALARM / RATE for alarm in alarms),
        "healthy_time": flagged < requirements.MOST_TIME_FLAGGED,
        "wrong_flags": wrong < requirements.MOST_TIME_FLAGGED,
    }
    faulty = sum(score.samples for score in scores)
    isolated = sum(round(score.isolated_share * score.samples) for score in scores) / faulty if faulty else None
    return DetectorScore(len(alarms), scores, verdicts, alarms, healthy, flagged, wrong, isolated)


def _unsound(fault: Fault) -> range:
    return range(fault.samples.start, fault.samples.stop + GRACE)


def _excuses(faults: Sequence[Fault], flags: Iterable[str], covers: Covers) -> dict[str, list[range]]:
    """The stretches in which each flag may be up."""
    return {flag: [_unsound(fault) for fault in faults if fault.target in covers[flag]] for flag in flags}


def wrongly_up(
    faults: Sequence[Fault], spans: Mapping[str, Spans], covers: Covers, samples: int, downtime: Sequence[range]
) -> tuple[dict[str, Spans], dict[str, Spans]]:
    """By flag: when it is up on a healthy turbine, and when it is up although all that it covers is healthy."""
    unhealthy = dict.fromkeys(spans, (*map(_unsound, faults), *downtime))
    excused = {flag: [*own, *downtime] for flag, own in _excuses(faults, spans, covers).items()}
    return unexcused(spans, unhealthy, samples), unexcused(spans, excused, samples)


def credited(fault: Fault, spans: Mapping[str, Spans], covers: Covers) -> int:
    """The samples of a fault at which a flag is up that covers its component, and that rose during it."""
    covering = [own for flag, own in spans.items() if fault.target in covers[flag]]
    return length(_rising(covering, fault.samples.start, fault.samples.stop).clip(None, fault.samples.stop))


def _rising(several: Iterable[Spans], first: int, stop: int) -> Spans:
    """The spans that begin in a stretch, by time."""
    every = np.concatenate([as_spans([]), *several])
    during: Spans = every[(every[:, 0] >= first) & (every[:, 0] < stop)]
    return during[np.argsort(during[:, 0])]


def _score_fault(
    fault: Fault,
    spans: Mapping[str, Spans],
    covers: Covers,
    samples: int,
    downtime: Sequence[range],
    healthy: Spans,
    equipment: Equipment,
    trips: Sequence[int],
) -> FaultScore:
    first, stop = fault.samples.start, min(fault.samples.stop, samples)
    stood = union(as_spans(downtime))
    if any(start < first and stop <= end for start, end in stood.tolist()):
        stop = first  # the turbine stood still for all of it

    def delay(found: Spans) -> float | None:
        return round(int(found[0, 0]) / RATE - fault.start, 9) if len(found) else None

    relevant = [own for flag, own in spans.items() if fault.target in covers[flag]]
    covering = _rising(relevant, first, stop)
    detect_s = delay(covering)
    own = _rising([spans[fault.target]] if fault.target in spans else [], first, stop)
    fall = int(covering[:, 1].max(initial=first))
    held_to_the_end = detect_s is not None and stop <= fall < samples

    limit = requirements.delay_limit(fault, equipment)
    limit_s = None if limit is None else limit / RATE
    ran = stop - first - length(stood.clip(first, stop))
    had_its_chance = ran >= min(len(fault.samples) / 2, FAIR_CHANCE) and stop == fault.samples.stop
    ended_in_a_trip = any(first + (limit or 0) <= trip < stop for trip in trips)
    reached = detect_s is not None or had_its_chance or ended_in_a_trip
    flagged = length(covering.clip(None, stop)) / max(stop - first, 1)
    around = nearest(healthy, fault.samples)
    around_share = overlap(np.concatenate([as_spans([]), *relevant]), around) / max(length(around), 1)
    by_chance = detect_s is not None and not requirements.above_chance(flagged, around_share)
    in_time = detect_s is not None and not by_chance and (limit_s is None or detect_s < limit_s)
    return FaultScore(
        id=fault.id,
        target=fault.target,
        kind=fault.kind,
        reached=reached,
        detect_s=detect_s,
        isolate_s=delay(own),
        flagged_share=flagged,
        release_s=round(fall / RATE - fault.end, 9) if held_to_the_end else None,
        limit_s=limit_s,
        in_time=in_time if reached else None,
        isolated_share=length(own.clip(None, stop)) / max(stop - first, 1),
        samples=max(stop - first, 0) if reached else 0,
        around_share=around_share,
        by_chance=by_chance,
    )
