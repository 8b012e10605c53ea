"""The order of the leaderboard, and whether one detector's lead over another is more than luck."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from scipy import special

from windfdi.campaign import estimates
from windfdi.campaign.outcome import DetectorOutcome
from windfdi.scoring.requirements import MOST_TIME_FLAGGED

Json = dict[str, Any]

LIMITS = {
    "healthy_flagged": ("share", MOST_TIME_FLAGGED),
    "wrongly_flagged": ("share", MOST_TIME_FLAGGED),
    "false_alarm_rate": ("mean", 1.0),
}
"""The requirements that rank. No detector meets those on delays and on a false alarm's length."""

LEAST_LIFT = 0.01
"""The share of the faulty time that flags must cover beyond chance, to say anything."""
LUCK = 0.01
"""How often flags that say nothing may pass for informed."""


class Times:
    """One detector's samples of each kind, by seed: runs that share a seed are not independent."""

    def __init__(self) -> None:
        self.sums: dict[str, Counter[int]] = {
            kind: Counter() for kind in ("all", "wrong", "healthy", "flagged", "faulty", "covered", "isolated")
        }

    def add(self, seed: int, samples: int, found: DetectorOutcome) -> None:
        """Take a run. One from before these figures were kept adds nothing."""
        if found.healthy_samples is None:
            return
        counts = {
            "all": samples,
            "wrong": (found.wrong_flag_share or 0) * samples,
            "healthy": found.healthy_samples,
            "flagged": (found.healthy_flagged_share or 0) * found.healthy_samples,
            "faulty": sum(fault.samples for fault in found.faults),
            "covered": sum(fault.flagged_share * fault.samples for fault in found.faults),
            "isolated": sum((fault.isolated_share or 0) * fault.samples for fault in found.faults),
        }
        for kind, count in counts.items():
            self.sums[kind][seed] += round(count)

    def figures(self) -> Json:
        """The shares, each with its interval."""
        shares = {
            "healthy_flagged": ("flagged", "healthy"),
            "wrongly_flagged": ("wrong", "all"),
            "faulty_flagged": ("covered", "faulty"),
            "faulty_isolated": ("isolated", "faulty"),
        }
        return {key: estimates.ratio(self.sums[part], self.sums[whole]) for key, (part, whole) in shares.items()}

    def lead_over(self, other: "Times", part: str = "isolated", whole: str = "faulty") -> Json | None:
        """The difference in a share, with its interval from the pairs of runs."""
        own, theirs, sizes = self.sums[part], other.sums[part], self.sums[whole]
        return estimates.ratio({seed: own[seed] - theirs[seed] for seed in sizes}, sizes, least=-1)


class Chance:
    """How much of each fault its component's flags cover, against how much they cover of a like stretch without it."""

    def __init__(self) -> None:
        self.samples = self._covered = self._expected = 0.0
        self._squares, self._products, self._sizes = 0.0, 0.0, 0.0

    def add(self, samples: int, flagged: float, anyway: float) -> None:
        """Take a fault of so many samples, and the two shares."""
        self.samples += samples
        self._covered += flagged * samples
        self._expected += anyway * samples
        self._squares += (anyway * samples) ** 2
        self._products += anyway * samples**2
        self._sizes += samples**2

    def figures(self) -> Json | None:
        """The share that chance covers, the lift above it, and how much of a lift luck would give.

        Flags that say nothing vary as much over the faults as over the like stretches, so the lift of n samples has
        the variance 2·Σ(nᵢ·(anywayᵢ − share))²/n². That is estimated from few faults, so the quantile is Student's.
        """
        if not self.samples:
            return None
        share = self._expected / self.samples
        spread = max(self._squares - 2 * share * self._products + share**2 * self._sizes, 0.0)
        found = {"share": share, "lift": self._covered / self.samples - share}
        freedom = max(self.samples**2 / self._sizes - 1, 1)
        found["luck"] = float(special.stdtrit(freedom, 1 - LUCK)) * math.sqrt(2 * spread) / self.samples
        return {key: round(value, 7) + 0.0 for key, value in found.items()}


def time_requirements(shares: Json) -> dict[str, bool | None]:
    """Whether the figures of `Times` meet the requirements, over all runs together."""
    figures = {"healthy_time": shares["healthy_flagged"], "wrong_flags": shares["wrongly_flagged"]}
    return {key: figure and figure["share"] < MOST_TIME_FLAGGED for key, figure in figures.items()}


def rank(rows: list[Json], times: Mapping[str, Times]) -> list[Json]:
    """The detectors' rows in order, each with its `rank`, what decides that, and its `lead` over the next."""
    rows = [row | {"informed": _informed(row), "allowance": _allowance(row)} for row in rows]
    for row in rows:
        row["merit"] = row["faulty_isolated"] and estimates.tidy(row["allowance"] * _share(row, "faulty_isolated"))
    places = list(map(_place, rows))
    first_at = {place: i for i, place in reversed(list(enumerate(sorted(places), 1)))}
    ranked: list[Json] = [{"rank": first_at[place]} | row for place, row in zip(places, rows, strict=True)]
    ranked.sort(key=lambda row: row["rank"])
    for row, following in itertools.zip_longest(ranked, ranked[1:]):
        lead = following and times[row["detector"]].lead_over(times[following["detector"]])
        if lead:
            alike = row["informed"] == following["informed"] and row["allowance"] <= following["allowance"]
            beats = "yes" if lead["ci"] and lead["ci"][0] > 0 else "not shown" if alike else "on requirements"
            lead = {"over": following["detector"], "beats": beats} | lead
        row["lead"] = lead
    return ranked


def compare(times: Mapping[str, Times], detector: str, other: str) -> Json:
    """One detector's two main shares minus another's, on the same runs."""
    isolated = times[detector].lead_over(times[other])
    low, high = (isolated or {}).get("ci") or (0, 0)
    return {
        "detector": detector,
        "other": other,
        "faulty_isolated": isolated,
        "healthy_flagged": times[detector].lead_over(times[other], "flagged", "healthy"),
        "isolates": "more" if low > 0 else "less" if high < 0 else "not shown",
    }


def _share(row: Json, key: str) -> float:
    return float((row[key] or {}).get("share", 0))


def _informed(row: Json) -> bool | None:
    """Whether its flags say anything. Without this, one that never raises a flag would meet every limit."""
    if chance := row["chance"]:
        return bool(chance["lift"] > LEAST_LIFT + chance["luck"])
    if not row["faulty_flagged"]:
        return None
    # Runs that were stored without the like stretches have only all the healthy time to compare with.
    return _share(row, "faulty_flagged") > _share(row, "healthy_flagged") + LEAST_LIFT


def _allowance(row: Json) -> float:
    """1 while each limit lies within its figure's interval or above; beyond that, the limit over the interval's end."""
    ends = [(row[key]["ci"] or [row[key][centre]])[0] / limit for key, (centre, limit) in LIMITS.items() if row[key]]
    return estimates.tidy(1 / max([1.0, *ends]))


def _place(row: Json) -> tuple[float, ...]:
    """Lower is better. Merits that differ by under a tenth of a point leave it to what is detected too."""
    allowance = row["allowance"]
    return (
        row["informed"] is False,
        -round(row["merit"] or 0, 3),
        -allowance * (_share(row, "faulty_isolated") + _share(row, "faulty_flagged")),
        -allowance,
        *(-_share(row, key) for key in ("detected", "isolated", "in_time")),
        *((row[key] or {}).get("mean", 0) for key in ("detect_s", "false_alarm_rate")),
    )
