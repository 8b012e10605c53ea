"""The `likelihood` detector's scores, on seeds that its tuning never saw.

python benchmarks/likelihood.py [drawn|logs|protocol|cost]... [--runs N] [--first SEED]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet
import scipy.signal

import windfdi
from windfdi.scoring.score import DetectorScore
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, RATE, Floats

ONE_OF_EACH = str(Path(__file__).parents[1] / "tests/turbine/turbines/one-of-each.toml")
PLAIN = (
    ("beta1_m1", "stuck", 5),
    ("omega_g_m2", "gain", 0.9),
    ("omega_r_m1", "gain", 1.1),
    ("beta2_m2", "offset", 5),
    ("pitch3", "pressure_drop", 1),
    ("converter", "torque_offset", 100),
)
"""The faults of the flawed logs."""


def score(scenario: windfdi.Scenario | str, seed: int, **options: Any) -> DetectorScore:
    """Of one run."""
    return windfdi.run(scenario, seed=seed, signals=False, compare=False, **options).score["likelihood"]


def row(*cells: object) -> None:
    """Print a row of a table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(method: str, *cells: str) -> None:
    """Start a table."""
    print(f"\n{method}\n")
    row(*cells)
    print("|" + "---|" * len(cells))


_SHARES = ("Healthy time flagged", "In the worst run", "False alarms a run", "Faulty time flagged", "Isolated")


def shares(scores: Sequence[DetectorScore]) -> list[str]:
    """The cells under `_SHARES`."""
    healthy, faults = [one.healthy_flagged_share for one in scores], [f for one in scores for f in one.faults]
    weights = [fault.samples for fault in faults]
    return [
        f"{statistics.mean(healthy):.2%}",
        f"{max(healthy):.1%}",
        f"{statistics.mean(one.false_alarms for one in scores):.2f}",
        f"{np.average([fault.flagged_share for fault in faults], weights=weights):.1%}",
        f"{np.average([fault.isolated_share for fault in faults], weights=weights):.1%}",
    ]


def drawn(seeds: range) -> None:
    """The drawn scenarios."""
    header(f"Seeds {seeds.start} to {seeds.stop - 1}. A fault is flagged by its component or a group.", "", *_SHARES)
    row("`field`", *shares([score("field", seed) for seed in seeds]))
    row("`field`, one sensor of each pair", *shares([score("field", seed, turbine=ONE_OF_EACH) for seed in seeds]))
    row("`in-service`", *shares([score("in-service", seed) for seed in seeds]))


def changed_logs(y: Floats, azimuth: Floats, seed: int) -> dict[str, Floats]:
    """A log's readings, changed after the run, so that the servos and the controller saw others."""
    std, rows = np.array([windfdi.Turbine().noise[name] for name in MEASUREMENTS]), np.arange(len(y))
    rng, scale, pole = np.random.default_rng(seed), np.abs(y).max(axis=0), np.exp(-2 * np.pi * 20 / RATE)
    phases, load = rng.uniform(0, 2 * np.pi, len(std)), y[:, [MEASUREMENTS.index("P_g_m")]] / scale[-2]
    return {
        "None": y,
        "2P ripple of 0.2%": y * (1 + 0.002 * np.sin(2 * azimuth[:, None] + phases)),
        "3P ripple of 1%": y * (1 + 0.01 * np.sin(3 * azimuth[:, None] + phases)),
        "A hum at 7.3 Hz, of two deviations": y + 2 * std * np.sin(2 * np.pi * 7.3 * rows[:, None] / RATE + phases),
        "Noise that doubles with the load": y + 1.7 * load * std * rng.standard_normal(y.shape),
        "Scales bent by up to 0.5%": y + 0.005 * np.sin(phases) * y * y / scale,
        "Low-passed at 20 Hz": y[0] + scipy.signal.lfilter([1 - pole], [1, -pole], y - y[0], axis=0),
        "Held at 50 Hz": y[rows - rows % 2],
    }


def logs(seeds: range) -> None:
    """`windfdi detect` with no option, on logs with flaws that no scenario can draw."""
    faults = [
        {"id": str(i), "target": target, "kind": kind, "value": value, "start": 350 + 90 * i, "end": 400 + 90 * i}
        for i, (target, kind, value) in enumerate(PLAIN)
    ]
    scores: dict[str, list[DetectorScore]] = {}
    for seed in seeds[:2]:
        wind = {"mean": [[0, 7], [300, 9], [500, 15], [900, 20]], "seed": seed}
        case = windfdi.Scenario.from_dict({"duration": 900, "initial": "trim", "wind": wind, "fault": faults})
        result = windfdi.run(case, seed=seed, detectors=[])
        y = np.column_stack([result[channel] for channel in MEASUREMENTS]).astype(float)
        columns = {column: result[column] for column in ("time", *COMMANDS)}
        for flaw, readings in changed_logs(y, np.cumsum(result["omega_r"], dtype=float) / RATE, seed).items():
            with tempfile.NamedTemporaryFile(suffix=".parquet") as log:
                table = pyarrow.table(columns | dict(zip(MEASUREMENTS, readings.T, strict=True)))
                pyarrow.parquet.write_table(table, log.name)
                found = windfdi.detect(log.name, channels={"fault": faults}, signals=False)
            scores.setdefault(flaw, []).append(found.score["likelihood"])
    header("Two logs of 900 s with six plain faults, flawed afterwards and replayed with no option.", "Flaw", *_SHARES)
    for flaw, runs in scores.items():
        row(flaw, *shares(runs))


def protocol(seeds: range) -> None:
    """The paper's seven test sets."""
    scores = [score(f"benchmark-{seed % 7 + 1}", seed) for seed in seeds[: max(len(seeds) // 28, 1) * 7]]
    header(f"{len(scores)} runs of the seven test sets.", "Fault", "Mean delay to isolation, s", "Missed", "Isolated")
    for i, fault in enumerate(scores[0].faults):
        delays = [delay for one in scores if (delay := one.faults[i].isolate_s) is not None]
        share = statistics.mean(one.faults[i].isolated_share for one in scores)
        mean = f"{statistics.mean(delays):.3g}" if delays else "–"
        row(f"{fault.id} (`{fault.target}`)", mean, len(scores) - len(delays), f"{share:.0%}")


def cost(seeds: range) -> None:
    """Processor time on test set 1, with the detector and without any, in turn."""

    def microseconds(**options: Any) -> float:
        start = time.process_time()
        samples = windfdi.run("benchmark-1", seed=seeds.start, signals=False, **options).info.samples
        return (time.process_time() - start) / samples * 1e6

    microseconds()
    rounds = [(microseconds(detectors=[]), microseconds()) for _ in range(5)]
    header("Processor time on test set 1, the median of five rounds.", "Rest of the loop, µs a step", "Detector")
    figures = zip(*((rest, both - rest) for rest, both in rounds), strict=True)
    row(*(f"{statistics.median(values):.2f}" for values in figures))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (drawn, logs, protocol, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(tables)}; by default all")
    parser.add_argument("--runs", type=int, default=200, help="of each drawn scenario")
    parser.add_argument("--first", type=int, default=10_000, help="the first seed")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"no table '{unknown.pop()}'")
    for name in options.tables or tables:
        tables[name](range(options.first, options.first + options.runs))
