"""runs.parquet: a row for each run, detector and fault; or for each run and detector, in a scenario without faults.

Every figure of a failed run is null, and a miss has `reached` true and `detect_s` null. The figures have the names of
the score's. `outcome.py` explains the others, and `sweep.KEY` holds the swept values.
"""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from windfdi.campaign.costs import FIGURES, RUNS
from windfdi.campaign.outcome import Outcome
from windfdi.campaign.plan import FORMAT, Plan
from windfdi.io.atomic import atomic_path

_TEXT, _WHOLE, _REAL, _TRUTH = pa.string(), pa.int64(), pa.float64(), pa.bool_()
_COLUMNS = {
    "scenario": _TEXT,
    "seed": _WHOLE,
    **dict.fromkeys(("status", "detector", "fault", "target", "kind"), _TEXT),
    "reached": _TRUTH,
    **dict.fromkeys(("detect_s", "isolate_s", "limit_s"), _REAL),
    "in_time": _TRUTH,
    "blamed": _TEXT,
    **dict.fromkeys(("flagged_share", "isolated_share", "release_s", "around_share"), _REAL),
    "by_chance": _TRUTH,
    **dict.fromkeys(("fault_false_alarms", "false_alarms"), _WHOLE),
    **dict.fromkeys(("longest_false_alarm_s", "healthy_flagged_share", "wrong_flag_share"), _REAL),
    **dict.fromkeys(("samples", "wind_seed"), _WHOLE),
    **dict.fromkeys(("value", "start_s", "end_s", "wind", "omega_g", "P_g", "beta"), _REAL),
    "error": _TEXT,
    "trips": _WHOLE,
    "left_limits": _TRUTH,
}
_ACCOMMODATED = {"energy_J": _REAL, "within_limits": _TRUTH, "shutdowns": _WHOLE}
_ACCOMMODATED |= {f"{run}.{figure}": _REAL for run in RUNS for figure in FIGURES}
_GROUP_SIZE = 2000


def write_rows(path: Path, plan: Plan, outcomes: Iterable[Outcome]) -> None:
    """Write the file, a few rows at a time. It has no timings, so equal campaigns give equal bytes."""
    groups = row_groups(plan, outcomes)
    with atomic_path(path) as partial, pq.ParquetWriter(partial, next(groups).schema) as file:
        for group in groups:
            file.write_table(group)


def row_groups(plan: Plan, outcomes: Iterable[Outcome]) -> Iterator[Any]:
    """The rows as Arrow tables, of which the first is empty."""
    swept = {
        f"sweep.{key}": _REAL if all(type(value) in (int, float) for value in values) else _TEXT
        for key, values in plan.sweeps.items()
    }
    columns = _COLUMNS | (_ACCOMMODATED if plan.accommodate else {}) | swept
    schema = pa.schema(columns, metadata={"windfdi": json.dumps({"format": FORMAT, "campaign": plan.id})})

    def settings(values: dict[str, Any]) -> dict[str, Any]:
        return {f"sweep.{key}": (float if swept[f"sweep.{key}"] == _REAL else str)(v) for key, v in values.items()}

    def rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
        case, scenario = plan.cases[outcome.case], plan.scenario(outcome.case, outcome.seed) | (outcome.drawn or {})
        run = {
            "scenario": case.name,
            "seed": outcome.seed,
            "status": "failed" if outcome.error else "complete",
            "samples": outcome.samples or None,
            "wind_seed": scenario["wind"].get("seed"),
            "error": outcome.error,
            "trips": outcome.trips,
            "left_limits": outcome.left_limits,
            **(vars(outcome.accommodated) if outcome.accommodated else {}),
            **{f"{name}.{figure}": x for name, own in outcome.costs.items() for figure, x in own.items()},
        }
        for entrant in plan.detectors:
            found = None if outcome.error else outcome.detectors.get(entrant.name)
            if not (found or outcome.error):  # it was added, and is still to run
                continue
            row = run | settings(case.settings | entrant.settings) | (vars(found) if found else {})
            row["detector"] = entrant.name
            if not scenario["fault"]:
                yield row  # for its false alarms
            for i, fault in enumerate(scenario["fault"]):
                figures = vars(found.faults[i]) | vars(outcome.points[i]) if found else {}
                span = {"fault": fault["id"], "start_s": fault["start"], "end_s": fault["end"]}
                yield row | fault | figures | span | {"samples": run["samples"]}

    waiting = itertools.chain.from_iterable(map(rows, outcomes))
    yield schema.empty_table()
    while group := list(itertools.islice(waiting, _GROUP_SIZE)):
        yield pa.Table.from_pylist(group, schema)
