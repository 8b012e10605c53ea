"""A campaign's tables, once, for the terminal, the page and the files."""

import itertools
from collections.abc import Iterator

from windfdi.campaign.costs import cost_tables
from windfdi.campaign.outcome import GROUP, SEVERAL
from windfdi.campaign.ranking import Json
from windfdi.campaign.summary import RELIABLE
from windfdi.campaign.sweep import label
from windfdi.campaign.table_formats import (
    Column,
    Table,
    fine_percent,
    fine_points,
    merit,
    number,
    percent,
    points,
    seconds,
    verdict,
)
from windfdi.campaign.trade_off import BUDGETS
from windfdi.turbine.signals import COMPONENTS

REQUIREMENTS = {
    "requirements/all_detected": "All detected",
    "requirements/all_in_time": "All in time",
    "requirements/false_alarm_rate": "False-alarm rate",
    "requirements/false_alarm_length": "False-alarm length",
    "requirements/healthy_time": "Healthy time",
    "requirements/wrong_flags": "Wrong flags",
    "informed": "Better than chance",
}


def tables(summary: Json, timing: Json) -> dict[str, Table]:
    """Every table that has a row, by name."""
    results = [row | {"at": label(row["settings"])} for row in summary["results"]]
    swept = [Column(key, f"settings/{key}") for key in results[0]["settings"]]
    detector = Column("Detector", "detector")
    fault = [Column("Fault", "id"), Column("Target", "target")]
    order = {point: i for i, point in enumerate(dict.fromkeys(row["at"] for row in results))}
    by_detector = [row | f | {"place": i} for row in results for i, f in enumerate(row["faults"])]
    by_fault = sorted(by_detector, key=lambda row: (order[row["at"]], row["place"]))
    blamed = {name for row in by_detector for name in (*row["blamed"], row["target"])}
    components = dict.fromkeys([*COMPONENTS, *sorted(blamed - {SEVERAL, GROUP, "none"}), SEVERAL, GROUP, "none"])
    featured = {row["detector"] for row in results if row["featured"]}
    beside = [name for name in summary["detectors"] if name in featured]
    costs = [{"part": name, "us": us} for name, us in timing["detector_us"].items()]
    costs += [{"part": "the loop without them", "us": timing["loop_us"]}] if timing["loop_us"] is not None else []
    detection = [
        Column("Detected, %", "detected/share", percent, True),
        Column("Isolated, %", "isolated/share", percent, True),
        Column("In time, %", "in_time/share", percent, True),
        Column("Median delay, s", "detect_s/median", seconds),
        Column("False alarms a run", "false_alarms/mean", number, True),
        Column("Longest, s", "longest_false_alarm_s", seconds),
    ]
    made = [
        Table(
            "equal-false-alarms",
            "At equal false alarms",
            "The faulty time isolated when the sensitivity is set to flag this much of the healthy time, between the "
            "swept values. A dash means that none of them flags so little and still says something.",
            [
                *swept,
                detector,
                *(
                    Column(f"Isolated at {100 * budget:g}% flagged, %", f"isolated/{budget:g}/share", percent, True)
                    for budget in BUDGETS
                ),
            ],
            [row | {"at": label(row["settings"])} for row in summary["equal_false_alarms"]],
        ),
        Table(
            "leaderboard",
            "Leaderboard",
            "The merit is the faulty time isolated, divided by the factor by which a whole interval lies above its "
            "limit: 1% for either share, and 1 for the false alarms. Last come any detectors whose flags say no more "
            "than chance. The lead is in the time isolated, over the next detector on the same runs. Brackets hold "
            "95% confidence intervals.",
            [
                *swept,
                Column("Rank", "rank", number),
                detector,
                Column("Faulty time isolated, %", "faulty_isolated/share", percent, True),
                Column("Healthy time flagged, %", "healthy_flagged/share", fine_percent, True),
                Column("Wrong flags, % of time", "wrongly_flagged/share", fine_percent),
                Column("False alarms in 100,000 samples", "false_alarm_rate/mean", number, True),
                Column("Merit, %", "shown_merit", merit),
                Column("Lead, points", "lead/share", points, True),
                Column("Beats the next", "lead/beats"),
            ],
            [row | {"shown_merit": "chance" if row["informed"] is False else row["merit"]} for row in results],
            more=detection,
        ),
        pairs(summary["pairs"]),
        *cost_tables(summary["costs"]),
        Table(
            "detection",
            "Detection",
            "The shares are of all faults in all runs. One rise of a flag counts here, however short.",
            [
                *swept,
                detector,
                *detection,
            ],
            results,
        ),
        Table(
            "requirements",
            "Requirements",
            "Every fault must be detected, within its limit, in every run. False alarms must be fewer than one in "
            "100,000 samples, and last at most 3 samples. A flag may be up for under 1% of the healthy time, and a "
            "wrong one for under 1% of all time.",
            [*swept, detector, *(Column(text, key, verdict) for key, text in REQUIREMENTS.items())],
            results,
        ),
        Table(
            "faults",
            "Fault by fault",
            "Delays are over the runs that detected the fault. False detections are those of a run on the flags that "
            "cover the target. The least and most missed are over the scenarios.",
            [
                *swept,
                *fault,
                detector,
                Column("Runs", "runs", number),
                Column("Mean delay, s", "detect_s/mean", seconds, True),
                Column("Min delay, s", "detect_s/min", seconds),
                Column("Max delay, s", "detect_s/max", seconds),
                Column("Limit, s", "limit_s", seconds),
                Column("Mean false", "false_alarms/mean", number, True),
                Column("Min false", "false_alarms/min", number),
                Column("Max false", "false_alarms/max", number),
                Column("Missed, %", "missed/share", percent, True),
                Column("Min missed, %", "missed/min", percent),
                Column("Max missed, %", "missed/max", percent),
                Column("Verdict", "verdict"),
            ],
            by_fault,
        ),
        Table(
            "comparison",
            "Side by side",
            "The layout of the benchmark paper's Tables VIII to X. Each cell has the mean (least to most).",
            [
                *swept,
                *fault,
                Column("Figure", "figure"),
                *(Column(name, f"cells/{i}") for i, name in enumerate(beside)),
            ],
            list(_side_by_side([row for row in by_fault if row["detector"] in featured], beside)),
        ),
        Table(
            "isolation",
            "Isolation",
            "How often, how soon and for how much of the fault the component's own flag rose. Chance is how much "
            "its flags cover of a like stretch without the fault.",
            [
                *swept,
                *fault,
                detector,
                Column("Isolated, %", "isolated/share", percent, True),
                Column("Of the time, %", "isolated_share", percent),
                Column("Flagged by chance, %", "chance/share", percent),
                Column("Beyond chance, points", "chance/lift", points),
                Column("Mean delay, s", "isolate_s/mean", seconds, True),
                Column("Min delay, s", "isolate_s/min", seconds),
                Column("Max delay, s", "isolate_s/max", seconds),
            ],
            by_fault,
        ),
        Table(
            "confusion",
            "Confusion matrix",
            "The runs in which each component was the first to be flagged during the fault. Under several, two or more "
            "rose together; under group, only a group's flag rose.",
            [
                *swept,
                detector,
                *fault,
                *(Column(n, f"blamed/{n}", number) for n in components if n in blamed),
            ],
            [row | {"blamed": dict.fromkeys(blamed, 0) | row["blamed"]} for row in by_detector],
        ),
        Table(
            "misses",
            "Misses",
            "The true signals' means over each missed fault. Misses at the same rounded point are counted together.",
            [
                *swept,
                detector,
                *fault,
                Column("Scenario", "scenario"),
                Column("Wind, m/s", "wind", number),
                Column("Power, MW", "power", number),
                Column("Pitch, deg", "beta", number),
                Column("Misses", "count", number),
            ],
            [row | miss | {"power": miss["P_g"] / 1e6} for row in by_detector for miss in row["misses"]],
        ),
        Table(
            "smallest",
            "Smallest detectable fault",
            f"The smallest swept fault that is detected in {RELIABLE:.0%} of the runs or more, as every larger one is.",
            [
                *([Column("At", "at")] if len(swept) > 1 else []),
                detector,
                *fault,
                Column("Kind", "kind"),
                Column("Value", "value", "{:.6g}".format),
                Column("Mean delay, s", "detect_s", seconds),
                Column("Remark", "remark"),
            ],
            [row | {"at": label(row["settings"]), "remark": _remark(row)} for row in summary["smallest_detectable"]],
        ),
        Table(
            "cost",
            "Cost",
            "Processor time without compilation: the median over the runs.",
            [Column("Part", "part"), Column("µs a step", "us", number)],
            costs,
        ),
    ]
    return {table.name: table for table in made if table.rows}


def pairs(rows: list[Json]) -> Table:
    """The table of some results of `compare`."""
    return Table(
        "pairs",
        "Pair by pair",
        "One detector's share minus another's, with a paired 95% interval over the same runs. The intervals are not "
        "widened for the number of pairs.",
        [
            *(Column(key, f"settings/{key}") for row in rows[:1] for key in row["settings"]),
            Column("Detector", "detector"),
            Column("Minus", "other"),
            Column("Faulty time isolated, points", "faulty_isolated/share", points, True),
            Column("Healthy time flagged, points", "healthy_flagged/share", fine_points, True),
            Column("It isolates", "isolates"),
        ],
        [row | {"at": label(row["settings"])} for row in rows],
    )


def _side_by_side(by_fault: list[Json], detectors: list[str]) -> Iterator[Json]:
    figures = {
        "Delay, s": ("detect_s", "mean", seconds),
        "False detections": ("false_alarms", "mean", number),
        "Missed, %": ("missed", "share", percent),
    }
    for _, group in itertools.groupby(by_fault, key=lambda row: (row["at"], row["place"])):
        rows = {str(detectors.index(row["detector"])): row for row in group}
        for figure, (key, centre, show) in figures.items():
            found = {i: row[key] for i, row in rows.items() if row[key]}
            cells = {i: f"{show(f[centre])} ({show(f['min'])} to {show(f['max'])})" for i, f in found.items()}
            yield rows["0"] | {"figure": figure, "cells": cells}


def _remark(row: Json) -> str:
    if row["value"] is None:
        return "none of those tried"
    if not row["false_alarm_rate_met"]:
        return "too many false alarms to tell"
    return "the smallest tried" if row["smallest_tried"] else ""
