"""How the turbine fared over a campaign's runs: its trips and limits, and under accommodation what the faults cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from scipy import special

from windfdi.campaign.estimates import TAIL, tidy
from windfdi.campaign.outcome import Outcome
from windfdi.campaign.ranking import Json
from windfdi.campaign.sweep import label
from windfdi.campaign.table_formats import Column, Table, number, signed
from windfdi.results.costs import PARTS
from windfdi.scoring.fatigue import woehler_exponent

RUNS = {"accommodated": "accommodated", "unaccommodated": "without", "fault_free": "fault-free"}
"""The three runs of each seed, and what a table calls them."""
FIGURES = (
    "energy_J",
    "energy_lost_kWh",
    "stopped_s",
    "outside_limits_s",
    "peak_power_W",
    "peak_speed",
    *(f"{part}_{figure}" for part in PARTS for figure in ("peak", "equivalent", "fatigue_s")),
)
"""Those of `results.costs.figures` that runs.parquet has for each."""


class _Mean:
    """A mean with Student's interval, by Welford's sums."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)

    def figures(self) -> Json:
        n = self.count
        if n < 2:
            return {"mean": tidy(self.mean), "ci": None}
        half = float(special.stdtrit(n - 1, 1 - TAIL)) * math.sqrt(self._squares / (n - 1) / n)
        return {"mean": tidy(self.mean), "ci": [tidy(self.mean - half), tidy(self.mean + half)]}


class _RunSums:
    """One of RUNS, over the seeds. Peaks are the highest of all, and equivalent loads those of all runs together."""

    def __init__(self) -> None:
        self._means: defaultdict[str, _Mean] = defaultdict(_Mean)
        self._peaks: dict[str, float] = {}

    def add(self, figures: dict[str, float]) -> None:
        for key, value in figures.items():
            if "peak" in key:
                self._peaks[key] = max(self._peaks.get(key, value), value)
            else:
                self._means[key].add(value ** _exponent(key))

    def figures(self) -> Json:
        found: Json = {"runs": self._means["energy_J"].count}
        for key, mean in self._means.items():
            found[key] = tidy(mean.mean ** (1 / _exponent(key))) if key.endswith("_equivalent") else mean.figures()
        return found | {key: tidy(peak) for key, peak in self._peaks.items()}


def _exponent(figure: str) -> int:
    part, _, kind = figure.partition("_")
    return woehler_exponent(PARTS[part]) if kind == "equivalent" else 1


class CostSums:
    """Adds up the complete runs, for each combination of the scenario's sweeps."""

    def __init__(self) -> None:
        self._sums: defaultdict[tuple[str, str], _RunSums] = defaultdict(_RunSums)
        self._settings: dict[str, Json] = {}
        self._counts: Counter[str] = Counter()

    def add(self, settings: Json, outcome: Outcome) -> None:
        """Take one run."""
        self._counts.update(runs=1, left=bool(outcome.left_limits), tripped=bool(outcome.trips))
        self._settings[label(settings)] = settings
        for run, figures in outcome.costs.items():
            self._sums[label(settings), run].add(figures)

    def rows(self) -> list[Json]:
        """The summary's `costs`."""
        return [{"settings": self._settings[at], "run": run} | sums.figures() for (at, run), sums in self._sums.items()]

    def incidents(self) -> list[str]:
        """The sentences that stand above the scores."""
        texts = {
            "left": "the turbine left its limits. No real turbine runs there: see `left_limits` in runs.parquet",
            "tripped": "the turbine tripped, or its controller stopped it. Faults while it stood are not scored",
        }
        counts = self._counts
        return [f"In {counts[key]} of {counts['runs']} runs {text}." for key, text in texts.items() if counts[key]]


def cost_tables(costs: Sequence[Json]) -> list[Table]:
    """Those of a summary's `costs`. The values of a sweep stand in one table, so that they can be compared."""
    swept = [Column("At", "at")] * any(row["settings"] for row in costs)
    energy, loads = [], []
    for row in costs:
        head = {"at": label(row["settings"]), "settings": row["settings"], "run": RUNS[row["run"]]}
        percent = 100 * row["energy_share"]["mean"] if "energy_share" in row else None
        energy.append(row | head | {"peak_power": row["peak_power_W"] / 1e6, "energy_percent": percent})
        loads += [head | _loads(row, part) for part in PARTS if f"{part}_peak" in row]
    loads.sort(key=lambda row: row["part"])
    return [
        Table(
            "energy",
            "What the faults cost: energy",
            "Each seed runs with accommodation, without it, and without faults. Figures are means over the runs, "
            "and peaks the highest of all. Time outside the turbine's limits earns no energy.",
            [
                *swept,
                Column("Run", "run"),
                Column("Energy, % of fault-free", "energy_percent", "{:.2f}".format),
                Column("Energy lost, kWh", "energy_lost_kWh/mean", signed, True),
                Column("Stopped, s", "stopped_s/mean", number),
                Column("Outside the limits, s", "outside_limits_s/mean", number),
                Column("Peak power, MW", "peak_power", number),
                Column("Peak speed, rad/s", "peak_speed", number),
            ],
            energy,
        ),
        Table(
            "loads",
            "What the faults cost: loads",
            "The worst blade's root flap moment, and the tower's base moment. The damage-equivalent load is that of "
            "all runs together: a range at 1 Hz, with Wöhler exponents of 10 and 4. Fatigue added is the mean over "
            "the runs, in hours of fault-free running.",
            [
                *swept,
                Column("Part", "part"),
                Column("Run", "run"),
                Column("Peak load, kN·m", "peak", number),
                Column("Damage-equivalent load, kN·m", "equivalent", number),
                Column("Fatigue added, h", "fatigue/mean", signed, True),
            ],
            loads,
        ),
    ]


def _loads(row: Json, part: str) -> Json:
    added = row.get(f"{part}_fatigue_s")
    hours = added and {"mean": added["mean"] / 3600, "ci": added["ci"] and [end / 3600 for end in added["ci"]]}
    return {"part": part, "fatigue": hours} | {key: row[f"{part}_{key}"] / 1e3 for key in ("peak", "equivalent")}
