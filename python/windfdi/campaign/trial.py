"""One run of a campaign: the loop of `windfdi.run`, with a stopwatch, and without signals."""

import functools
import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from windfdi.campaign.outcome import (
    GROUP,
    SEVERAL,
    Accommodated,
    DetectorOutcome,
    FaultOutcome,
    Job,
    Mistakes,
    OperatingPoint,
    Outcome,
)
from windfdi.plants import Plant, open_plant
from windfdi.results.costs import figures
from windfdi.results.incidents import downtime, incidents, trips
from windfdi.results.result import Result
from windfdi.scenario import Fault, Scenario, Setup, resolve
from windfdi.scoring import Spans
from windfdi.scoring.score import GRACE, credited, wrongly_up
from windfdi.scoring.shares import time_by_mask
from windfdi.simulation.block import WIND, Block
from windfdi.simulation.loop import Loop
from windfdi.simulation.monitor import Monitor
from windfdi.turbine.signals import COMPONENTS, OUTPUTS

_SAME_WIND = 'Every seed has the same wind, that of the case. [wind] fields = "Wind/*.bts" gives each a TurbSim field.'


@functools.lru_cache(maxsize=1024)  # jobs go round the cases, and checking a scenario's ranges takes long
def _resolved(scenario: str) -> Setup:
    return resolve(Scenario.from_dict(json.loads(scenario)))


@functools.lru_cache(maxsize=16)  # a campaign's files do not change
def _open(scenario: str, compiler: str) -> tuple[Setup, Plant]:
    setup = _resolved(scenario)
    return setup, open_plant(setup, compiler=compiler)


class Watch(Protocol):
    """Times a run, and tells whoever waits for it that it is alive."""

    def seconds(self) -> float:
        """Processor time, without compilation. Asking for it is a sign of life too."""

    def beat(self, *_: float) -> None:
        """The run has made progress."""


class _Points:
    """Adds up the operating point during each fault."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self._samples = [fault.samples for fault in faults]
        self._sums = np.zeros((len(faults), 1 + len(OUTPUTS)))

    def add(self, block: Block, rows: int) -> None:
        for sums, samples in zip(self._sums, self._samples, strict=True):
            start, stop = max(samples.start - block.first, 0), min(samples.stop - block.first, rows)
            if start < stop:
                sums[0] += block.inputs[WIND, start:stop].sum()
                sums[1:] += np.einsum("ij->j", block.outputs[start:stop, : len(OUTPUTS)])

    def points(self) -> list[OperatingPoint]:
        points = []
        for sums, samples in zip(self._sums, self._samples, strict=True):
            mean = dict(zip(("wind", *OUTPUTS), sums / len(samples), strict=True))
            mean["beta"] = (mean["beta1"] + mean["beta2"] + mean["beta3"]) / 3
            points.append(OperatingPoint(**{name: float(f"{mean[name]:.6g}") for name in OperatingPoint.model_fields}))
        return points


def run_job(job: Job, watch: Watch) -> Outcome:
    """Simulate and score. Raises what `windfdi.run` raises."""
    start = watch.seconds()
    planned, plant = _open(json.dumps(job.scenario), job.compiler)
    setup = planned.drawn(job.seed, plant)
    scenario = setup.scenario
    faults, calibrate = scenario.faults, job.calibrate and not job.check
    settings = job.settings(
        job.controller, job.seed, fmu=plant, signals=False, calibrate=calibrate, compare=not job.check
    )
    points = _Points(faults)
    watch.beat()
    with Loop(
        setup, settings, figures=job.accommodate, observer=points.add, clock=watch.seconds, progress=watch.beat
    ) as loop:
        if job.check:
            return job.outcome()
        ready = watch.seconds()
        loop.run_to_end()
    result = loop.result
    info = result.info

    notes = [_SAME_WIND] * (plant.own_wind and not planned.scenario.wind.fields)
    notes += info.notes[len(incidents(info)) :]  # the summary counts those
    components = list(info.equipment.components)
    outcome = job.outcome(samples=info.samples, points=points.points(), notes=notes, components=components)
    if "draw" in job.scenario:
        plain = scenario.to_dict()
        for key in ("file", "fields"):  # a worker has them in another place
            plain["wind"].pop(key, None)
        outcome.drawn = {key: plain[key] for key in ("fault", "wind", "sensors", "parameters")}
    next_faults = planned.drawn(job.seed + 1, plant).scenario.faults if faults and not planned.scenario.faults else ()
    outcome.detectors = detector_outcomes(result, loop.monitors, next_faults)
    for monitor in (*loop.detection.inside, *loop.detection.beside):  # the clock does not time these
        outcome.detectors[monitor.name].seconds = None
    outcome.trips, outcome.left_limits = len(trips(info)), bool(info.excursions)
    if acted := info.accommodation:
        outcome.costs, fared = figures(info), acted.accommodated
        outcome.accommodated = Accommodated(
            energy_J=fared.energy_J, within_limits=fared.within_limits, shutdowns=len(acted.downtime())
        )
    outcome.calibration_seconds = (ready - start) * (calibrate or job.accommodate)
    outcome.seconds = watch.seconds() - start
    return outcome


def detector_outcomes(
    result: Result, monitors: Sequence[Monitor], next_faults: Sequence[Fault] = ()
) -> dict[str, DetectorOutcome]:
    """What a campaign keeps of each detector. `next_faults` are the next seed's, where faults are drawn."""
    faults, components, outcomes = result.info.scenario.faults, result.info.equipment.components, {}
    for monitor in monitors:
        score, spans, covers = result.score[monitor.name], result.spans[monitor.name], monitor.info.flags
        alarms = Counter(alarm.flag for alarm in score.false_alarm_list)
        outcomes[monitor.name] = DetectorOutcome(
            faults=[
                FaultOutcome(
                    **vars(found),
                    blamed=blame(fault, faults, spans, components) or (None if found.detect_s is None else GROUP),
                    fault_false_alarms=sum(count for flag, count in alarms.items() if fault.target in covers[flag]),
                )
                for fault, found in zip(faults, score.faults, strict=True)
            ],
            false_alarms=score.false_alarms,
            longest_false_alarm_s=max((alarm.length_s for alarm in score.false_alarm_list), default=0.0),
            seconds=monitor.seconds,
            in_python=monitor.in_python,
            healthy_samples=score.healthy_samples,
            healthy_flagged_share=score.healthy_flagged_share,
            wrong_flag_share=score.wrong_flag_share,
            elsewhere=[credited(fault, spans, covers) / len(fault.samples) for fault in next_faults] or None,
            mistakes=_mistakes(result, monitor.name, components),
        )
    return outcomes


def _mistakes(result: Result, detector: str, components: Sequence[str]) -> dict[int, Mistakes]:
    """Kept apart by what the flags cover, so that the run can be scored later over any choice of components."""
    info, covers = result.info, result.info.detectors[detector].flags
    masks = {flag: sum(1 << components.index(name) for name in set(names)) for flag, names in covers.items()}
    up = wrongly_up(info.scenario.faults, result.spans[detector], covers, info.samples, downtime(info, detector))
    healthy, wrong = (time_by_mask(spans, masks) for spans in up)
    lengths: defaultdict[int, list[float]] = defaultdict(list)
    for alarm in result.score[detector].false_alarm_list:
        lengths[masks[alarm.flag]].append(alarm.length_s)
    return {
        mask: Mistakes(healthy.get(mask, 0), wrong.get(mask, 0), len(lengths[mask]), max(lengths[mask], default=0.0))
        for mask in sorted({*healthy, *wrong, *lengths})
    }


def blame(
    fault: Fault, faults: Sequence[Fault], spans: Mapping[str, Spans], components: Sequence[str] = COMPONENTS
) -> str | None:
    """The first component whose flag rises during a fault, leaving aside those that have a fault of their own."""
    first: dict[str, int] = {}
    during = fault.samples
    for component in components:
        if not len(spans.get(component, ())):
            continue
        rises = spans[component][:, 0]
        rises = rises[(rises >= during.start) & (rises < during.stop)]
        for other in faults:
            if other.target == component != fault.target and len(rises):
                rises = rises[(rises < other.samples.start) | (rises >= other.samples.stop + GRACE)]
        if len(rises):
            first[component] = int(rises[0])
    earliest = [component for component, sample in first.items() if sample == min(first.values())]
    return SEVERAL if len(earliest) > 1 else next(iter(earliest), None)
