"""udc on test set 1 beside Table 4 of the counter paper: the table in docs/udc.md.

python benchmarks/udc_table.py [--seeds N]
"""

import argparse
import statistics

import windfdi
from windfdi.signals import GROUPS, RATE

# By target: the paper's mean delay in samples, and its false alarms in 100,000 samples.
PAPER = {
    "beta1_m1": (3, 0.091),
    "beta2_m2": (819.4, 0.046),
    "beta3_m1": (3, 0.046),
    "omega_r_m1": (12.4, 0.068),
    "omega_r_m2": (187.4, 0.159),
    "omega_g_m1": (2, 0),
    "pitch2": (5050, 0.182),
    "pitch3": (1573, 0.022),
    "converter": (1, 0),
}


def delays(values: list[float | None]) -> str:
    """Mean (longest) of the runs that found it, and how many did not."""
    found = [value for value in values if value is not None]
    if not found:
        return "never"
    missed = f", {len(values) - len(found)} missed" if len(found) < len(values) else ""
    return f"{statistics.mean(found):.2f} ({max(found):.2f}){missed}"


def main(seeds: int) -> None:
    """Print the table."""
    results = [windfdi.run("benchmark-1", detectors="udc", seed=seed, signals=False) for seed in range(seeds)]
    scores = [result.score["udc"] for result in results]
    alarms = [alarm for score in scores for alarm in score.false_alarm_list]
    units = sum(result.info.samples for result in results) / 1e5

    print("| Fault | Target | Paper, s | Detected, s | Isolated, s | False alarms, paper | False alarms, ours |")
    print("|---|---|---|---|---|---|---|")
    for runs in zip(*(score.faults for score in scores), strict=True):
        fault = runs[0]
        paper = PAPER.get(fault.target)
        ours = sum(fault.target in GROUPS.get(alarm.flag, [alarm.flag]) for alarm in alarms) / units
        detected, isolated = delays([run.detect_s for run in runs]), delays([run.isolate_s for run in runs])
        delay, rate = (f"{paper[0] / RATE:.2f}", f"{paper[1]:.3f}") if paper else ("never", "–")
        print(f"| {fault.id} | `{fault.target}` | {delay} | {detected} | {isolated} | {rate} | {ours:.3f} |")
    length = statistics.median([alarm.length_s for alarm in alarms] or [0])
    print(f"\nAll flags: {len(alarms) / units:.2f} false alarms in 100,000 samples; median length {length:.2f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    main(parser.parse_args().seeds)
