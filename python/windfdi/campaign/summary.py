"""summary.json: the runs added up for each detector and fault.

Faults with the same id, target and kind are pooled over the scenarios, and drawn ones by their target. Failed runs
count nowhere, nor do faults that a shutdown hides. A fault's verdict is its worst in any run. The requirements on the
false-alarm rate and on time apply to all runs together; the others must hold in every run.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from windfdi.campaign import estimates
from windfdi.campaign.costs import CostSums
from windfdi.campaign.outcome import FaultOutcome, OperatingPoint, Outcome
from windfdi.campaign.plan import FORMAT, Case, Plan
from windfdi.campaign.ranking import Chance, Json, Times, compare, rank, time_requirements
from windfdi.campaign.sweep import fault_names, label
from windfdi.campaign.trade_off import trade_offs
from windfdi.scenario.ranges import Draw
from windfdi.scoring.requirements import LONGEST_FALSE_ALARM, SAMPLES_BETWEEN_FALSE_ALARMS
from windfdi.scoring.score import GRACE
from windfdi.turbine.signals import RATE

MAX_FAILURES, MAX_NOTES = 50, 5
"""How many failed runs, and how many different warnings, the summary lists."""
MAX_PAIRED = 40
"""Of the detectors, so many of the best are compared pair by pair."""
RELIABLE = 0.95
"""A fault is detectable if it is detected in at least this share of the runs."""
DRAWN = "drawn"
"""The id of a component's drawn faults, which are pooled whatever their kind."""


class _Alarms:
    """False alarms by run and by seed. Scenarios share a seed's noise, and so they share most false alarms."""

    def __init__(self) -> None:
        self.by_run: Counter[int] = Counter()
        self._by_seed: Counter[int] = Counter()

    def add(self, seed: int, count: int) -> None:
        self.by_run[count] += 1
        if count:
            self._by_seed[seed] += count

    def figures(self, seeds: int, scale: float = 1.0) -> Json | None:
        totals = Counter(self._by_seed.values()) + Counter({0: seeds - len(self._by_seed)})
        return estimates.events(self.by_run, scale, totals)


class _Chances:
    """A drawn fault is compared with the same stretch of the run before, if its component was healthy there.

    A fixed fault is in every run, so it is compared with the healthy time around it. So are the drawn ones, until one
    has such a stretch.
    """

    def __init__(self) -> None:
        self._proper, self._makeshift = Chance(), Chance()

    def add(self, found: FaultOutcome, drawn: bool, elsewhere: float | None) -> None:
        if elsewhere is not None:
            self._proper.add(found.samples, found.flagged_share, elsewhere)
        elif found.around_share is not None:
            (self._makeshift if drawn else self._proper).add(found.samples, found.flagged_share, found.around_share)

    def figures(self) -> Json | None:
        return self._proper.figures() or self._makeshift.figures()


class _FaultSums:
    """One detector on one fault, over every scenario that has it."""

    def __init__(self, fault: Json) -> None:
        self.fault = fault
        self.limits: set[float | None] = set()
        self.faulty = self.isolated = 0
        self.not_reached = self.in_time = self.by_chance = 0
        self.chance = _Chances()
        self.detect: Counter[float] = Counter()
        self.isolate: Counter[float] = Counter()
        self.false_alarms = _Alarms()
        self.blamed: Counter[str] = Counter()
        self.runs: Counter[str] = Counter()
        self.missed: Counter[str] = Counter()
        self.misses: Counter[tuple[str, float, float, float]] = Counter()

    def add(self, scenario: str, seed: int, found: FaultOutcome, point: OperatingPoint) -> None:
        self.limits.add(found.limit_s)
        self.false_alarms.add(seed, found.fault_false_alarms)
        if not found.reached:
            self.not_reached += 1
            return
        self.runs[scenario] += 1
        self.faulty += found.samples
        self.isolated += round((found.isolated_share or 0) * found.samples)
        self.in_time += bool(found.in_time)
        self.by_chance += found.by_chance
        self.blamed[found.blamed or "none"] += 1
        if found.isolate_s is not None:
            self.isolate[found.isolate_s] += 1
        if found.detect_s is not None:
            self.detect[found.detect_s] += 1
        else:
            self.missed[scenario] += 1
            self.misses[scenario, round(point.wind, 1), round(point.P_g, -5), round(point.beta)] += 1

    def figures(self, seeds: int) -> Json:
        runs, missed = self.runs.total(), estimates.share(self.missed.total(), self.runs.total())
        by_scenario = {name: estimates.tidy(self.missed[name] / count) for name, count in self.runs.items()}
        if missed:
            missed |= {"min": min(by_scenario.values()), "max": max(by_scenario.values()), "by_scenario": by_scenario}
        verdicts = {"missed": self.missed, "chance": self.by_chance, "late": self.in_time < runs, "pass": runs}
        return {key: self.fault.get(key) for key in ("id", "target", "kind", "value")} | {
            "runs": runs,
            "not_reached": self.not_reached,
            "limit_s": next(iter(self.limits)) if len(self.limits) == 1 else None,
            "verdict": next(filter(verdicts.get, verdicts), None),
            "by_chance": self.by_chance,
            "chance": self.chance.figures(),
            "detect_s": estimates.delays(self.detect),
            "isolate_s": estimates.delays(self.isolate),
            "missed": missed,
            "isolated": estimates.share(self.isolate.total(), runs),
            "isolated_share": estimates.tidy(self.isolated / self.faulty) if self.faulty else None,
            "in_time": estimates.share(self.in_time, runs),
            "false_alarms": self.false_alarms.figures(seeds),
            "blamed": dict(sorted(self.blamed.items())),
            "misses": [
                {"scenario": scenario, "wind": wind, "P_g": power, "beta": pitch, "count": count}
                for (scenario, wind, power, pitch), count in sorted(self.misses.items())
            ],
        }


class _DetectorSums:
    """One detector at one combination of the scenario's sweeps."""

    def __init__(self) -> None:
        self.faults: dict[tuple[str, str, str], _FaultSums] = {}
        self.false_alarms = _Alarms()
        self.times, self.chance = Times(), _Chances()
        self.seeds: set[int] = set()
        self.samples, self.longest = 0, 0.0

    def fault(self, fault: Json) -> _FaultSums:
        key = (fault["id"], fault["target"], fault["kind"])
        return self.faults.get(key) or self.faults.setdefault(key, _FaultSums(fault))

    def add(self, scenario: Json, outcome: Outcome, name: str, before: Outcome | None, chosen: Sequence[str]) -> None:
        faults = scenario["fault"] or [_pooled(fault["target"]) for fault in (outcome.drawn or {}).get("fault", [])]
        found, kept = outcome.detectors[name], [not chosen or fault["target"] in chosen for fault in faults]
        elsewhere = _elsewhere(outcome, before, name) or [None] * len(faults)
        for fault, figures, point, share in itertools.compress(
            zip(faults, found.faults, outcome.points, elsewhere, strict=True), kept
        ):
            sums = self.fault(fault)
            sums.add(scenario["name"], outcome.seed, figures, point)
            for chance in (self.chance, sums.chance):
                chance.add(figures, not scenario["fault"], share)
        if chosen:
            mask = sum(1 << bit for bit, component in enumerate(outcome.components) if component in chosen)
            found = found.over(kept, mask, outcome.samples)
        self.false_alarms.add(outcome.seed, found.false_alarms)
        self.times.add(outcome.seed, outcome.samples, found)
        self.seeds.add(outcome.seed)
        self.samples += outcome.samples
        self.longest = max(self.longest, found.longest_false_alarm_s)

    def figures(self) -> Json:
        faults, runs, seeds = self.faults.values(), self.false_alarms.by_run.total(), len(self.seeds)
        chances = sum(fault.runs.total() for fault in faults)
        delays = sum((fault.detect for fault in faults), Counter[float]())
        in_time = sum(fault.in_time for fault in faults)
        rate = self.false_alarms.figures(seeds, SAMPLES_BETWEEN_FALSE_ALARMS * runs / max(self.samples, 1))
        shares = self.times.figures()
        return {
            "runs": runs,
            **shares,
            "chance": self.chance.figures(),
            "detected": estimates.share(delays.total(), chances),
            "isolated": estimates.share(sum(fault.isolate.total() for fault in faults), chances),
            "in_time": estimates.share(in_time, chances),
            "detect_s": estimates.delays(delays),
            "false_alarms": self.false_alarms.figures(seeds),
            "false_alarm_rate": rate and {"mean": rate["mean"], "ci": rate["ci"]},
            "longest_false_alarm_s": self.longest if runs else None,
            "requirements": {
                "all_detected": delays.total() - sum(f.by_chance for f in faults) == chances if chances else None,
                "all_in_time": in_time == chances if chances else None,
                "false_alarm_rate": rate and rate["total"] * SAMPLES_BETWEEN_FALSE_ALARMS < self.samples,
                "false_alarm_length": self.longest <= LONGEST_FALSE_ALARM / RATE if runs else None,
                **time_requirements(shares),
            },
            "faults": [fault.figures(seeds) for fault in faults],
        }


def _elsewhere(outcome: Outcome, before: Outcome | None, detector: str) -> list[float | None]:
    """For each drawn fault, what the flags covered of its stretch in the run before; None if they were right to."""
    if not (before and before.drawn and outcome.drawn and (shares := before.detectors[detector].elsewhere)):
        return []
    earlier = [(f["target"], f["start"], f["end"] + GRACE / RATE) for f in before.drawn["fault"]]
    return [
        None
        if any(target == f["target"] and start < f["end"] and f["start"] < end for target, start, end in earlier)
        else share
        for f, share in zip(outcome.drawn["fault"], shares, strict=True)
    ]


def _pooled(target: str) -> Json:
    return {"id": DRAWN, "target": target, "kind": "any"}


def _planned(case: Case) -> list[Json]:
    """A scenario's faults, or one for each component that it draws from."""
    if case.scenario["fault"] or not case.scenario.get("draw", {}).get("faults"):
        return list(case.scenario["fault"])
    return list(map(_pooled, Draw.model_validate(case.scenario["draw"]).components(case.equipment())))


class Summed(NamedTuple):
    """A campaign's runs, added up."""

    summary: Json
    """The content of summary.json. It has no timings, so equal campaigns give equal ones."""
    timing: Json
    times: dict[str, dict[str, Times]]
    """By the label of the scenario's swept values, and by detector."""


def summarise(plan: Plan, outcomes: Iterable[Outcome], chosen: Sequence[str] = ()) -> Summed:
    """Add up outcomes that come by case and seed; over the `chosen` components, if there are any."""
    settings = {label(case.settings): case.settings for case in plan.cases}
    sums = {(point, entrant.name): _DetectorSums() for point in settings for entrant in plan.detectors}
    for case in plan.cases:
        for entrant, fault in itertools.product(plan.detectors, _planned(case)):
            if not chosen or fault["target"] in chosen:
                sums[label(case.settings), entrant.name].fault(fault)
    costs: defaultdict[str | None, Counter[float]] = defaultdict(Counter)
    failures: list[Json] = []
    notes: list[str] = []
    complete = failed = steps = 0
    seconds, last, fared = 0.0, None, CostSums()
    for outcome in outcomes:
        case = plan.cases[outcome.case]
        if outcome.error:
            failed += 1
            if len(failures) < MAX_FAILURES:
                failures.append(
                    {"scenario": case.name, "settings": case.settings, "seed": outcome.seed, "error": outcome.error}
                )
            continue
        if not plan.has_all(outcome.detectors):  # one has been added since
            continue
        before = last if last and (last.case, last.seed + 1) == (outcome.case, outcome.seed) else None
        last = outcome
        complete, steps, seconds = complete + 1, steps + outcome.samples - 1, seconds + outcome.seconds
        notes = list(dict.fromkeys([*notes, *outcome.notes]))[:MAX_NOTES]
        fared.add(case.settings, outcome)
        spent: dict[str | None, float] = {n: d.seconds for n, d in outcome.detectors.items() if d.seconds is not None}
        spent[None] = outcome.seconds - outcome.calibration_seconds - sum(spent.values())
        for key, value in spent.items():
            costs[key][float(f"{value / outcome.samples * 1e6:.3g}")] += 1
        for entrant in plan.detectors:
            sums[label(case.settings), entrant.name].add(case.scenario, outcome, entrant.name, before, chosen)
    if chosen and last and not last.components:
        notes.append("These runs were stored without their flags' components, so false alarms are of all flags.")

    times = {point: {entrant.name: sums[point, entrant.name].times for entrant in plan.detectors} for point in settings}
    results, equal, pairs = [], [], []
    for point, values in settings.items():
        rows: list[Json] = [
            {"detector": entrant.name, "settings": values, "options": entrant.settings}
            | sums[point, entrant.name].figures()
            for entrant in plan.detectors
        ]
        ranked = _featured(plan, rank(rows, times[point]))
        results += ranked
        equal += trade_offs(plan.detectors, ranked, times[point])
        best = [row["detector"] for row in ranked if row["featured"] and row["faulty_isolated"]][:MAX_PAIRED]
        pairs += [{"settings": values} | compare(times[point], *pair) for pair in itertools.combinations(best, 2)]
    planned = len(plan.cases) * plan.runs
    summary = {
        "format": FORMAT,
        "campaign": plan.id,
        "scenarios": list(dict.fromkeys(case.name for case in plan.cases)),
        "detectors": [entrant.name for entrant in plan.detectors],
        "sweeps": plan.sweeps,
        "runs": {"planned": planned, "complete": complete, "failed": failed, "pending": planned - complete - failed},
        "steps": steps,
        "failures": failures,
        "incidents": fared.incidents(),
        "notes": list(dict.fromkeys([*plan.notes, *notes])),
        "calibrated": plan.calibrate,
        "components": list(chosen) or None,
        "results": results,
        "equal_false_alarms": equal,
        "pairs": pairs,
        "costs": fared.rows(),
        "smallest_detectable": list(_smallest(plan, results)),
    }
    medians = {name: estimates.quantile(sample, 0.5) for name, sample in costs.items()}
    loop = medians.pop(None, None)
    timing = {"format": FORMAT, "processor_s": round(seconds, 3), "loop_us": loop, "detector_us": medians}
    return Summed(summary, timing, times)


def _featured(plan: Plan, ranked: list[Json]) -> list[Json]:
    """Mark what the plots and the wider tables show: of a swept sensitivity, only the value that ranks best."""
    curve = {entrant.name: entrant.curve for entrant in plan.detectors}
    best = {curve[row["detector"]]: row["detector"] for row in reversed(ranked)}
    return [row | {"featured": best[curve[row["detector"]]] == row["detector"]} for row in ranked]


def _smallest(plan: Plan, results: list[Json]) -> Iterator[Json]:
    """For each sweep of a fault's value: the smallest fault that is detectable, as every larger one is."""
    for key in plan.sweeps:
        if not (key.startswith("fault.") and key.endswith(".value")):
            continue
        series: dict[tuple[str, ...], list[tuple[Json, Json]]] = {}
        for row in results:
            others = label({name: value for name, value in row["settings"].items() if name != key})
            for fault in row["faults"]:
                swept = key.removeprefix("fault.").removesuffix(".value") in fault_names(fault["id"], fault["target"])
                # A sensor that is stuck at a smaller reading has no smaller fault.
                if swept and fault["runs"] and fault["kind"] not in ("stuck", "dropout"):
                    series.setdefault((others, row["detector"], fault["id"], fault["target"]), []).append((row, fault))
        for points in series.values():
            healthy = 1 if points[0][1]["kind"] in ("gain", "efficiency") else 0
            sizes = [estimates.tidy(abs(fault["value"] - healthy)) for _, fault in points]
            unsure = [s for s, (_, f) in zip(sizes, points, strict=True) if f["missed"]["share"] > 1 - RELIABLE + 1e-9]
            good = [i for i, size in enumerate(sizes) if size > max(unsure, default=-1)]
            row, fault = points[min(good, key=sizes.__getitem__, default=0)]
            yield {
                "detector": row["detector"],
                "settings": {name: value for name, value in row["settings"].items() if name != key},
                **{name: fault[name] for name in ("id", "target", "kind")},
                "value": fault["value"] if good else None,
                "detect_s": fault["detect_s"]["mean"] if good else None,
                "smallest_tried": not unsure,
                "false_alarm_rate_met": row["requirements"]["false_alarm_rate"],
            }
