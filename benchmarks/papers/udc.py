"""udc on test set 1, noise seeds 0 to 19, beside Table 4 of the counter paper."""

import statistics

from row import Row, delay

import windfdi
from windfdi.turbine.signals import RATE

PAPER = {
    "beta1_m1": 3,
    "beta2_m2": 819.4,
    "beta3_m1": 3,
    "omega_r_m1": 12.4,
    "omega_r_m2": 187.4,
    "omega_g_m1": 2,
    "pitch2": 5050,
    "pitch3": 1573,
    "converter": 1,
}
"""Mean delays, in samples."""
FALSE_ALARMS = 0.61
"""The paper's in 100,000 samples, summed over its flags."""
GROUPS = {
    "Faults 1, 3, 8": (("beta1_m1", "beta3_m1", "converter"), ""),
    "Fault 2": (("beta2_m2",), "Our pitch peaks 2 s sooner"),
    "Fault 4; 5, rotor and generator": (("omega_r_m1", "omega_r_m2", "omega_g_m1"), ""),
    "Faults 6, 7": (("pitch2", "pitch3"), "Mostly found before our blades move, by the noise that drives the servo"),
}
"""The targets of each row, and the cause."""


def rows() -> list[Row]:
    """Mean delays, and the false alarms."""
    results = [
        windfdi.run("benchmark-1", detectors="udc", seed=seed, compiler="embedded", signals=False) for seed in range(20)
    ]
    scores = [result.score["udc"] for result in results]
    ours = {
        target: delay([fault.detect_s for score in scores for fault in score.faults if fault.target == target])
        for target in PAPER
    }
    table = [
        Row(
            figure, ", ".join(f"{PAPER[x] / RATE:.2f}" for x in targets), ", ".join(map(ours.__getitem__, targets)), why
        )
        for figure, (targets, why) in GROUPS.items()
    ]
    lengths = [alarm.length_s for score in scores for alarm in score.false_alarm_list]
    rate = 1e5 * len(lengths) / sum(result.info.samples for result in results)
    return [
        *table,
        Row(
            "False alarms in 100,000 samples; their length",
            f"{FALSE_ALARMS}; 0.02–0.19",
            f"{rate:.2f}; {statistics.median(lengths or [0]):.2f}",
            "It prints no counter values. Our alarms are on filtered residuals",
        ),
    ]
