"""The leaderboard's tables. Each scenario is a campaign in a folder of its own, so the same command resumes.

python benchmarks/leaderboard.py field:100 in-service:50     at equal false alarms, with so many runs of each
python benchmarks/leaderboard.py --plain blind:100 paper:10  at the defaults, and without calibration
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from windfdi import campaign
from windfdi.campaign.plan import TEST_SETS
from windfdi.campaign.summary import DRAWN
from windfdi.campaign.table_formats import NOTHING, fine_percent, number
from windfdi.campaign.trade_off import BUDGETS

FIRST_SEED = 10_000
"""Far from the seeds that the detectors were tuned on."""
SENSITIVITIES = (0.25, 0.5, 0.7, 0.85, 1, 1.2)
"""On the tuning seeds, these span the healthy time flagged from none to over 1%."""
PAPER = "paper"
"""In place of a scenario: the benchmark's seven test sets."""

Json = dict[str, Any]


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def share(figure: Json | None) -> str:
    """In percent, with its interval."""
    if not figure:
        return NOTHING
    low, high = figure["ci"] or [figure["share"]] * 2
    return f"{100 * figure['share']:.0f} ({100 * low:.0f}–{100 * high:.0f})"


def at_equal_false_alarms(studies: dict[str, campaign.Campaign]) -> str:
    """A row for each detector, and a column for each scenario and budget."""
    curves = {name: {c["detector"]: c for c in study.summary["equal_false_alarms"]} for name, study in studies.items()}
    columns = [(name, budget) for name in studies for budget in BUDGETS]
    rows = [
        [f"`{detector}`"]
        + [
            share(curves[name][detector]["isolated"][f"{b:g}"]) if detector in curves[name] else "n/a"
            for name, b in columns
        ]
        for detector in dict.fromkeys(detector for own in curves.values() for detector in own)
    ]
    return markdown(["Detector", *(f"`{name}`, {100 * budget:g}%" for name, budget in columns)], rows)


def at_the_defaults(study: campaign.Campaign) -> str:
    """The ranking's figures, and then each fault's."""
    results = [row for row in study.summary["results"] if set(row["options"].values()) <= {1}]
    names = [f"`{row['detector'].partition('(')[0]}`" for row in results]
    figures = [
        [name, share(row["faulty_isolated"])]
        + [fine_percent(row[key]["share"]) for key in ("healthy_flagged", "wrongly_flagged")]
        + [number(row["false_alarm_rate"]["mean"])]
        for name, row in zip(names, results, strict=True)
    ]
    headings = ["Detector", "Isolated, %", "Healthy time flagged, %", "Wrong flags, %", "False alarms in 100,000"]
    faults = [
        [
            f"`{own[0]['target']}`" if own[0]["id"] == DRAWN else f"{own[0]['id']} (`{own[0]['target']}`)",
            *map(cell, own),
        ]
        for own in zip(*(row["faults"] for row in results), strict=True)
    ]
    drawn = results[0]["faults"][0]["id"] == DRAWN
    meaning = "Time isolated, %" if drawn else "Delay to isolation, s (runs)"
    return f"{markdown(headings, figures)}\n{markdown([meaning, *names], faults)}"


def cell(fault: Json) -> str:
    """The mean delay to isolation, and the share of runs that it is over unless that is all.

    Drawn faults differ in size, so for them it is the share of the time that they were isolated.
    """
    if fault["id"] == DRAWN:
        return f"{100 * fault['isolated_share']:.0f}" if fault["isolated_share"] else NOTHING
    if not fault["isolate_s"]:
        return NOTHING
    found = fault["isolated"]["share"]
    return number(fault["isolate_s"]["mean"]) + ("" if found == 1 else f" ({found:.0%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="+", metavar="SCENARIO:RUNS")
    parser.add_argument("--plain", action="store_true", help="no calibration and no sweep")
    parser.add_argument("--detector", action="append", help="default: all; a later call may name more")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("results/leaderboard"))
    asked = parser.parse_args()
    studies = {
        name: campaign.run(
            TEST_SETS if name == PAPER else name,
            runs=int(runs),
            first_seed=FIRST_SEED,
            detectors=asked.detector or "all",
            calibrate=not asked.plain,
            sweep={} if asked.plain else {"sensitivity": SENSITIVITIES},
            compiler="embedded",
            workers=asked.workers,
            out=asked.out / (name + "-plain" * asked.plain),
        )
        for name, _, runs in (text.rpartition(":") for text in asked.scenarios)
    }
    if not asked.plain:
        print(
            "The faulty time isolated, in percent with 95% intervals, at 0.1% and 1% of the healthy time flagged. "
            f"Every detector is calibrated, and its sensitivity swept over {', '.join(map(str, SENSITIVITIES))}. "
            "A dash: no value that counts flags so little. n/a: the turbine lacks sensors that it needs.\n"
        )
        print(at_equal_false_alarms(studies))
        rows = [row for study in studies.values() for row in study.summary["results"]]
        for name in dict.fromkeys(row["detector"] for row in rows if not row["options"]):
            print(f"`{name}` was measured at its defaults alone, without a sweep.\n")
    for name, study in studies.items():
        runs, title = study.summary["runs"], "The paper's protocol" if name == PAPER else f"`{name}`"
        failed = f", without {runs['failed']} that failed" if runs["failed"] else ""
        how = "at the defaults" if asked.plain else "calibrated, at a sensitivity of 1"
        print(f"{title}, {how}, in the ranking's order: {runs['complete']} runs from seed {FIRST_SEED}{failed}.\n")
        print(at_the_defaults(study))


if __name__ == "__main__":
    main()
