"""Detectors at equal false alarms: what each isolates when its `sensitivity` is set to flag so much healthy time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from windfdi.campaign import estimates
from windfdi.campaign.entrants import Entrant
from windfdi.campaign.ranking import Json, Times
from windfdi.campaign.sweep import SENSITIVITY
from windfdi.turbine.signals import Floats

BUDGETS = (0.001, 0.01)
"""The shares of the healthy time at which detectors are compared."""
RESAMPLES = 1000
"""Of the seeds, for the intervals."""
MOST_MISBLAMED = 0.5
"""A setting does not count if, during faults, it blames a healthy component for more than this share of the time that
it isolates. Otherwise blaming everything at once would win."""
LEAST_SHOWN = 1e-5
"""The left end of the plot's logarithmic axis, where every smaller share is drawn."""

_AXES = ("healthy_flagged", "faulty_isolated")
_KINDS = ("flagged", "healthy", "isolated", "faulty")


def curves(entrants: Sequence[Entrant]) -> dict[str, list[Entrant]]:
    """The entrants that differ only in a swept sensitivity, by their common name. Empty if none is swept."""
    found: dict[str, list[Entrant]] = {}
    for entrant in entrants:
        found.setdefault(entrant.curve, []).append(entrant)
    return found if any(SENSITIVITY in entrant.varied() for entrant in entrants) else {}


def isolated_at(budget: float, flagged: Floats, isolated: Floats) -> float:
    """The most that a setting isolates within a budget, or a straight line from it to a setting beyond; else NaN.

    A point on such a line is what a choice by lot between the two settings would give.

    >>> isolated_at(0.01, np.array([0.0, 0.02, 0.5]), np.array([0.25, 0.75, 0.1]))
    0.5
    """
    within = flagged <= budget
    if not within.any():
        return float("nan")
    x, y = flagged[within, None], isolated[within, None]
    lines = y + (isolated[~within] - y) * (budget - x) / (flagged[~within] - x)
    return float(max(y.max(), lines.max(initial=0.0)))


def trade_offs(entrants: Sequence[Entrant], rows: Sequence[Json], times: Mapping[str, Times]) -> list[Json]:
    """For each curve, best first: its points, and the share isolated at each of BUDGETS."""
    by_name, found = {row["detector"]: row for row in rows}, []
    for name, variants in curves(entrants).items():
        points = [
            {
                "detector": entrant.name,
                "sensitivity": entrant.number(SENSITIVITY),
                "counts": _counts(by_name[entrant.name], times[entrant.name]),
                **{key: by_name[entrant.name][key] for key in _AXES},
            }
            for entrant in variants
            if all(map(by_name[entrant.name].get, _AXES))
        ]
        if points:
            points.sort(key=lambda point: point["sensitivity"] or 0)
            at = _at_budgets([times[point["detector"]] for point in points if point["counts"]])
            found.append({"detector": name, "settings": rows[0]["settings"], "isolated": dict(at), "points": points})
    return sorted(found, key=lambda row: [-(at or {"share": -1})["share"] for at in reversed(row["isolated"].values())])


def plotted_curves(summary: Json, rows: Sequence[Json], names: Sequence[str]) -> list[Json]:
    """For the rows of one combination of the sweeps, in the order of `names`. Without a sweep, each is one point."""
    found = [curve for curve in summary["equal_false_alarms"] if curve["settings"] == rows[0]["settings"]]
    found = found or [
        {"detector": row["detector"], "points": [{key: row[key] for key in ("detector", *_AXES)}]}
        for row in rows
        if all(map(row.get, _AXES))
    ]
    return sorted(found, key=lambda curve: names.index(curve["detector"]))


def _counts(row: Json, times: Times) -> bool:
    wrong, flagged, isolated = (times.sums[kind].total() for kind in ("wrong", "flagged", "isolated"))
    return bool(row["informed"]) and wrong - flagged <= MOST_MISBLAMED * isolated


def _at_budgets(settings: Sequence[Times]) -> Iterator[tuple[str, Json | None]]:
    """The interval is a bootstrap's over the seeds, so it includes the doubt about where the budget is met."""
    if not settings:
        yield from ((f"{budget:g}", None) for budget in BUDGETS)
        return
    seeds = sorted(settings[0].sums["all"])
    sums = np.array([[[times.sums[kind][seed] for seed in seeds] for times in settings] for kind in _KINDS], float)

    def isolated(budget: float, weights: Floats) -> float:
        flagged, healthy, found, faulty = sums @ weights
        return isolated_at(budget, flagged / np.maximum(healthy, 1), found / np.maximum(faulty, 1))

    for budget in BUDGETS:
        share, random, n = isolated(budget, np.ones(len(seeds))), np.random.RandomState(0), len(seeds)
        figure: Json | None = None if np.isnan(share) else {"share": estimates.tidy(share), "ci": None}
        if figure and n > 1:
            weights = (np.bincount(random.randint(n, size=n), minlength=n).astype(float) for _ in range(RESAMPLES))
            again = np.nan_to_num([isolated(budget, own) for own in weights])
            figure["ci"] = list(map(estimates.tidy, np.quantile(again, [estimates.TAIL, 1 - estimates.TAIL])))
        yield f"{budget:g}", figure
