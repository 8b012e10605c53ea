"""The thesis's chapters 4 and 5 beside ours."""

import runpy
from pathlib import Path

import numpy as np
from row import Row, delay

import windfdi

EXAMPLE = Path(__file__).parents[2] / "examples/thesis_uio.py"
PRINTED = (-10, -12, -16, -18, -24.416, -121.3251, 128.14, 16.679, 17889.28, 120.55, -0.002, 0.7744)
"""The thesis's poles, and its entries of Â, B̂ and H."""


def rows() -> list[Row]:
    """The printed matrices, then the five faults with the thesis's observer and with the detector."""
    example = runpy.run_path(str(EXAMPLE))
    o = example["design"]()
    poles = np.sort(np.linalg.eigvals(o.A_hat).real)[::-1]
    entries = np.array([*poles, *o.A_hat[[0, 3], 0], *o.B_hat[1, 1:], o.B_hat[3, 0], o.H[1, 1], o.H[3, 2]])
    scenario = windfdi.load_scenario("thesis-uio")
    healthy = np.abs(example["residuals"](scenario.replace(faults=[]))[1]).max(axis=0)
    sizes = np.abs(example["residuals"](scenario)[1]) / healthy
    ratios = [np.median(sizes[fault.samples], axis=0).max() for fault in scenario.faults]
    score = windfdi.run(scenario, detectors="uio", signals=False).score["uio"]
    return [
        Row("Poles and matrices: largest relative difference", "–", f"{np.abs(entries / PRINTED - 1).max():.0e}"),
        Row(
            "Largest healthy residuals",
            "0",
            "{:.0e} deg, {:.0e} rad/s, {:.0e} rad".format(*healthy),
            "Sampling every 10 ms",
        ),
        Row("The five faults' median residuals, over those", "not 0", f"{min(ratios):,.0f} to {max(ratios):,.0f}"),
        Row(
            "The detector: isolation in s; false alarms",
            "–",
            f"{', '.join(delay([fault.isolate_s]) for fault in score.faults)}; {score.false_alarms}",
            "Friction shows only while the blade moves",
        ),
    ]
