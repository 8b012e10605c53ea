"""Accommodation in the shipped scenarios, and what faults cost: two sections of docs/reference/figures.md.

python benchmarks/accommodation.py [--detector NAME]
python benchmarks/accommodation.py --costs [--seeds N]     needs pCrunch, as a check of the fatigue loads
"""

import argparse
import importlib
import statistics
from typing import Any

import windfdi
from windfdi.detectors.registry import DEFAULT_DETECTOR
from windfdi.results.costs import figures
from windfdi.results.record import Operation, RunInfo
from windfdi.scenario import shipped_scenarios
from windfdi.turbine.signals import RATE, SENSORS, Bools, Floats

FIRST_SEED = 9000
"""Beyond those that anything was tuned on."""
ONSET, END, DURATION = 20, 60, 160
"""s. A stop at the fault's end is over by the end of the run."""
FAULTS = [("misaligned", 3.0, 9), ("misaligned", 3.0, 16), ("seized", None, 16), ("runaway", -1.0, 16)]
"""Of blade 1: the kind, its value and the wind."""


def accommodate(scenario: windfdi.Scenario, detector: Any, seed: int = 0) -> RunInfo:
    """One run, with the two that it is compared with."""
    return windfdi.run(scenario, detectors=detector, seed=seed, accommodate=True, signals=False).info


def three_runs(info: RunInfo) -> tuple[Operation, Operation, Operation]:
    """With accommodation, without it, and without faults."""
    done = info.accommodation
    assert done
    assert done.unaccommodated
    assert done.fault_free
    return done.accommodated, done.unaccommodated, done.fault_free


def shipped(detector: str) -> None:
    """The peaks in every shipped scenario, and the energy during each sensor fault."""
    runs = {
        name: three_runs(accommodate(windfdi.load_scenario(name).replace(restart=120), detector))
        for name in shipped_scenarios()
    }
    print(f"The {len(runs)} shipped scenarios, with `{detector}`, seed 0 and a restart after 120 s.\n")
    print("| Run | Above 1.1 × rated | Outside the limits |\n|---|---|---|")
    for i, run in enumerate(("Accommodated", "Without", "Fault-free")):
        above = [f"`{name}`" for name, three in runs.items() if not three[i].within_limits]
        outside = [f"`{name}`" for name, three in runs.items() if three[i].outside_limits_s]
        print(f"| {run} | {', '.join(above) or 'none'} | {', '.join(outside) or 'none'} |")

    print("\nEach sensor fault of `benchmark-1` on its own, against the fault-free run.\n")
    print("| Fault | Energy error during the fault | Without |\n|---|---|---|")
    scenario = windfdi.load_scenario("benchmark-1")
    for fault in scenario.faults:
        if fault.target in SENSORS:
            *sides, healthy = three_runs(accommodate(scenario.replace(faults=[fault], duration=fault.end), detector))
            errors = (f"{abs(run.fault_energy_J[0] / healthy.fault_energy_J[0] - 1):.3%}" for run in sides)
            print(f"| {fault.id} (`{fault.target}`) | {' | '.join(errors)} |")


class Oracle(windfdi.BlockDetector):
    """Is told of blade 1's fault, so that the figures are accommodation's and no detector's."""

    flags = ("pitch1",)

    def __init__(self, kind: str, value: float | None) -> None:
        self.thresholds = {f"estimate.pitch1.{'misalignment' if kind == 'misaligned' else kind}": None}
        self.estimate, self.sample = value or 1.0, 0

    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        for row in range(len(y)):
            flags[row], residuals[row] = ONSET * RATE < self.sample + row <= END * RATE, self.estimate
        self.sample += len(y)


def instrumented(wind: float, seed: int, duration: float, **keys: Any) -> windfdi.Scenario:
    """On the turbine that has loads."""
    turbine = {"turbine": "instrumented-5mw", "initial": "trim", "duration": duration}
    return windfdi.Scenario.from_dict(turbine | {"wind": {"mean": wind, "seed": seed}} | keys)


def costs(seeds: int) -> None:
    """What a fault costs if it is found after 1 s, after 11 s, and never."""
    print(f"Blade 1 of `instrumented-5mw` fails for {END - ONSET} s, with `restart = 60`. Medians of {seeds} winds.")
    print("A detector is told of it. It ends at once,", end=" ")
    print("and a trim is then wrong until it is released, which adds fatigue.\n")
    print("| Fault | Found after | Energy lost, kWh | Fatigue added, h: blade | tower | Peak, MN·m: blade | tower |")
    print("|---|---|---|---|---|---|---|")
    scales = {
        "energy_lost_kWh": 1,
        "blade_fatigue_s": 3600,
        "tower_fatigue_s": 3600,
        "blade_peak": 1e6,
        "tower_peak": 1e6,
    }
    for kind, value, wind in FAULTS:
        fault = {"id": "1", "target": "pitch1", "kind": kind, "value": value, "start": ONSET, "end": END}
        rows: dict[str, list[dict[str, float]]] = {"1 s": [], "11 s": [], "never": []}
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            for delay in (1, 11):
                scenario = instrumented(wind, seed, DURATION, fault=[fault], restart=60, reaction_time=delay)
                found = figures(accommodate(scenario, Oracle(kind, value), seed))
                rows[f"{delay} s"].append(found["accommodated"])
            rows["never"].append(found["unaccommodated"])
        for when, runs in rows.items():
            cells = (f"{statistics.median(run[key] for run in runs) / scale:z.2f}" for key, scale in scales.items())
            print(f"| {kind}{f' {value:g}' if value else ''}, {wind} m/s | {when} | {' | '.join(cells)} |")


def against_pcrunch() -> None:
    """pCrunch closes the ranges that are left open, where the standard counts them as halves; and it counts in bins."""
    result = windfdi.run(instrumented(16, FIRST_SEED, 3600), detectors=[])
    assert result.info.cost
    ratios = []
    for name, load in result.info.cost.faulty.loads.items():
        theirs = importlib.import_module("pCrunch").FatigueParams(slope=load.exponent, bins=256)
        ratios.append(f"`{name}` {load.equivalent / theirs.compute_del(result[name], 3600):.3f}")
    print(f"\nDamage-equivalent loads of an hour at 16 m/s, over pCrunch's: {', '.join(ratios)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detector", default=DEFAULT_DETECTOR)
    parser.add_argument("--costs", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.costs:
        costs(arguments.seeds)
        against_pcrunch()
    else:
        shipped(arguments.detector)
