"""The five schemes of the benchmark paper's Tables VIII to X, beside a campaign on the seven test sets.

table.py prints the means. This prints them with their ranges, and the false detections by fault:

python benchmarks/papers/benchmark_tables.py CAMPAIGN_DIR/runs.parquet
"""

import argparse
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.parquet as pq
from row import Row, markdown

Spread = tuple[float, float, float]
"""Mean, least and greatest."""

FACTOR = 2
"""A figure that is further than this from the paper's gets its cause."""
NONE: Spread = (0, 0, 0)
TEST_SETS = [f"benchmark-{i}" for i in range(1, 8)]


class Figures(NamedTuple):
    """One scheme on one fault: seconds, false detections in a run, and the percentage missed in a test set."""

    delay: Spread | None
    false: Spread | None = NONE
    missed: Spread = NONE
    isolation: float | None = None
    """The mean time until the component's own flag, of the runs that raised it."""

    def __str__(self) -> str:
        parts = [f"{spread(self.delay, '.2f')} s" if self.delay else "never"]
        if self.delay and self.isolation and self.isolation > FACTOR * self.delay[0]:
            parts.append(f"isolated in {self.isolation:.2f} s")
        if self.false and any(self.false):
            parts.append(f"false {spread(self.false, '.3g')}")
        if self.delay and any(self.missed):
            parts.append(f"missed {spread(self.missed, '.3g')}%")
        return "; ".join(parts)

    def mean(self) -> str:
        """The mean delay, and the mean share that was missed."""
        return f"{self.delay[0]:.2f}" + f" ({self.missed[0]:.0f}%)" * (self.missed[0] > 0) if self.delay else "never"

    def far_from(self, other: "Figures") -> bool:
        """Whether the mean delays, or the shares that were found, differ by more than FACTOR."""
        if not (self.delay and other.delay):
            return self.delay != other.delay
        return _far(self.delay[0], other.delay[0]) or _far(100 - self.missed[0], 100 - other.missed[0])


def _far(one: float, other: float) -> bool:
    return max(one, other) > FACTOR * min(one, other)


_NEVER = Figures(None, None, (100, 100, 100))
_FEW, _HALF, _MOST = (3, 0, 20), (56, 0, 100), (97, 0, 100)

PAPER = {
    "gksv": {
        "1": Figures((0.02, 0.02, 0.02)),
        "2": Figures((47.24, 3.23, 95.09), NONE, _HALF),
        "3": Figures((0.02, 0.02, 0.02)),
        "4": Figures((0.11, 0.09, 0.18)),
        "5": Figures((25.90, 1.24, 87.49), NONE, _FEW),
        "6": _NEVER,
        "7": _NEVER,
        "8": Figures((0.01, 0.01, 0.01), NONE, _MOST),
    },
    "eb": {
        "1": Figures((0.02, 0.01, 0.02), NONE, _FEW),
        "2": Figures((44.65, 0.63, 95.82), (22, 16, 28), _HALF),
        "3": Figures((0.54, 0.51, 0.76), (4, 1, 11), _FEW),
        "4": Figures((0.33, 0.27, 0.44)),
        "5": Figures((0.01, 0.01, 0.01), (117, 95, 142)),
        "6": Figures((11.31, 0.06, 55.27), (2, 0, 20)),
        "7": Figures((26.07, 3.33, 52.66), (1.8, 1, 5)),
        "8": Figures((0.01, 0.01, 0.01), NONE, _MOST),
    },
    "udc": {
        "1": Figures((0.03, 0.02, 0.03)),
        "2": Figures((69.12, 7.60, 95.72), NONE, (67, 0, 100)),
        "3": Figures((0.04, 0.03, 0.10), NONE, _FEW),
        "4": Figures((0.02, 0.02, 0.02), (1, 1, 8)),
        "5": Figures((2.96, 0.38, 21.08), (0.75, 0, 3)),
        "6": Figures((11.81, 0.53, 55.72), (22, 15, 25)),
        "7": Figures((12.93, 2.86, 51.08), (2, 1, 4)),
        "8": Figures((0.02, 0.02, 0.02), NONE, _MOST),
    },
    "cok": {
        "1": Figures((10.32, 10.23, 10.33), (0.89, 0, 1)),
        "2": Figures((19.24, 3.43, 49.93), (0.97, 0, 5)),
        "3": Figures((10.35, 1.54, 10.61), (1.42, 1, 4)),
        "4": Figures((0.18, 0.03, 0.46), (2.31, 0, 5)),
        "5": Figures((31.32, 1.54, 91.13), (0.26, 0, 2), (14, 0, 40)),
        "6": Figures((23.80, 0.33, 64.95), (0.03, 0, 3)),
        "7": Figures((34.00, 17.22, 52.93)),
        "8": Figures((0.01, 0.01, 0.01), NONE, _MOST),
    },
    "gfm": {
        "1": Figures((0.04, 0.03, 0.04)),
        "2": Figures((13.70, 0.38, 25.32), (3.08, 1, 18)),
        "3": Figures((0.05, 0.03, 0.06), (1.61, 1, 5)),
        "4": Figures((0.10, 0.03, 0.34), (3.36, 1, 18)),
        "5": Figures((9.49, 0.56, 17.18), (2.42, 1, 18)),
        "6": Figures((15.52, 0.02, 61.13), (3.67, 1, 37)),
        "7": Figures((31.70, 0.61, 180.70), (1.25, 1, 5)),
        "8": Figures((7.92, 7.92, 7.92), NONE, _MOST),
    },
}

_PITCHED = "A gain shows only where the blade is pitched, and our wind pitches it sooner."
_NEAR = "In two test sets the blade stands within 0.4° of the stuck value."
_ROTOR = "The rotor's error is under half its noise, so its delay turns on the rotor speed."

WHY = {
    "beta2_m2": _PITCHED,
    "beta3_m1": _NEAR,
    "omega_r_m2": _ROTOR,
    "omega_g_m1": "The paper has one figure for both sensors. The generator's error is 16 to 23 times its gap's noise.",
    "converter": "The offset is 10.5 standard deviations of the torque's noise in every test set. The paper has 97% "
    "missed for all five schemes, which no residual of ours reproduces.",
    "false": "Ours are designed for the required rate, which allows 4.4.",
    ("gksv", "beta1_m1"): "`gksv` needs one sample for a gap of 8 times the noise.",
    ("gfm", "beta1_m1"): "A gap of 5° falls in a bin of `gfm` that health never reaches.",
    ("cok", "beta2_m2"): "`cok`'s variance index needs 7 s at any pitch.",
    ("gfm", "beta2_m2"): "`gfm` flags the blade at any pitch, and the sensor when the paper does.",
    ("gksv", "omega_r_m1"): "Two repeated readings are enough for `gksv`.",
    ("udc", "omega_r_m1"): "`udc` counts on a mean of 40 samples.",
    ("cok", "omega_r_m1"): "`cok` takes 0.05 s unless the stuck value is within the noise of the true one.",
    ("eb", "pitch2"): "In three test sets the pitch rests for 54 to 60 s; in the others `eb` takes 2 s.",
    ("gfm", "converter"): "Two such values upset `gfm`'s histogram of 24.",
    ("gksv", "false"): "New noise passes `gksv`'s boundary, which lies just outside that of its training.",
    ("eb", "false"): "`eb(threshold=4)` has 134.",
}
"""The causes, by target or by scheme and target. They were measured on the test sets, with noise seeds from 5000."""


class Scheme(NamedTuple):
    """Ours, by fault and target; and all its false detections, as the mean of so many runs."""

    faults: dict[tuple[str, str], Figures]
    false: float
    runs: int


def _why(name: str, target: str) -> str:
    return WHY.get((name, target)) or WHY.get(target) or "Not measured"


def spread(values: Spread, form: str) -> str:
    """The mean, and the range unless that is a single value."""
    mean, least, greatest = (format(value, form) for value in values)
    return mean if least == greatest else f"{mean} ({least}–{greatest})"


def _summarise(values: Sequence[float]) -> Spread:
    return statistics.fmean(values), min(values), max(values)


def measure(runs: Sequence[dict[str, Any]]) -> Figures:
    """The paper's figures, from the rows of one detector and target."""
    delays = [run["detect_s"] for run in runs if run["detect_s"] is not None]
    isolations = [run["isolate_s"] for run in runs if run["isolate_s"] is not None]
    missed = defaultdict(list)
    for run in runs:
        missed[run["scenario"]].append(100 * (run["detect_s"] is None))
    return Figures(
        _summarise(delays) if delays else None,
        _summarise([run["fault_false_alarms"] for run in runs]),
        _summarise([statistics.fmean(shares) for shares in missed.values()]),
        statistics.fmean(isolations) if isolations else None,
    )


def measured(runs: Path) -> dict[str, Scheme]:
    """By detector, for those of the five that the campaign ran. Failed runs and other scenarios are left out."""
    found: dict[str, dict[tuple[str, str], list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for run in pq.read_table(runs, filters=[("status", "=", "complete"), ("scenario", "in", TEST_SETS)]).to_pylist():
        if run["fault"] in PAPER.get(run["detector"], ()):
            found[run["detector"]][run["fault"], run["target"]].append(run)

    schemes = {}
    for name in filter(found.__contains__, PAPER):
        false = [run["false_alarms"] for run in next(iter(found[name].values()))]
        faults = {key: measure(own) for key, own in found[name].items()}
        schemes[name] = Scheme(faults, statistics.fmean(false), len(false))
    return schemes


def _compared(name: str, scheme: Scheme, show: Callable[[Figures], str]) -> list[Row]:
    """A row for each target, and one for the false detections. Only a large gap has a cause."""
    table = []
    for (fault, target), ours in scheme.faults.items():
        theirs = PAPER[name][fault]
        table.append(Row(f"{fault} `{target}`", show(theirs), show(ours), _why(name, target) * ours.far_from(theirs)))
    paper = sum(figures.false[0] for figures in PAPER[name].values() if figures.false)
    why = _why(name, "false") * _far(paper, scheme.false)
    return [*table, Row("False detections", f"{paper:.3g}", f"{scheme.false:.2f}", why)]


def rows(runs: Path) -> dict[str, list[Row]]:
    """In full, by detector: delay, false detections in a run, and missed in a test set, each as mean (range)."""
    return {name: _compared(name, scheme, str) for name, scheme in measured(runs).items()}


def compact(schemes: dict[str, Scheme]) -> str:
    """One Markdown table of the means, and the causes below it."""
    table, causes = [], []
    for row in zip(*(_compared(name, scheme, Figures.mean) for name, scheme in schemes.items()), strict=True):
        table.append([row[0].figure, *(f"{x.paper} / " + (f"**{x.ours}**" if x.why else x.ours) for x in row)])
        if whys := sorted(dict.fromkeys(x.why for x in row if x.why), key=lambda why: "`" in why):
            causes.append(f"- {row[0].figure}: {' '.join(whys)}")
    method = (
        f"**The benchmark paper, Tables VIII to X** / ours, over {min(x.runs for x in schemes.values())} runs: mean "
        "delays in s, with the share missed. Bold is over a factor of two from the paper."
    )
    return "\n\n".join([method, markdown(["Fault", *(f"`{name}`" for name in schemes)], table), "\n".join(causes)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    for detector, lines in rows(parser.parse_args().runs).items():
        print(f"\n{detector}", *(" | ".join(line) for line in lines), sep="\n")
