"""The sliding-mode paper's gaps: its own noise-free experiment, then the `smo` detector on the benchmark's sensors."""

import runpy
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from row import Row

import windfdi
from windfdi.turbine.signals import RATE

SEEDS = range(5)
PAPER = {
    "smo-separate": {"extreme": 0.5, "moderate": 0.7, "generator": 0.0033},
    "smo-simultaneous": {"extreme": 1.7, "generator": 0.0034},
}
"""Gaps in %, by fault."""
ESTIMATES = {"leak": "smo.residual.leak1", "torque_offset": "smo.residual.torque_offset"}
SETTLING = 10 * RATE

SHORT_FIT, SMALL_FAULT = 5, 50.0
"""Samples and N·m. The paper gives neither, and these come near its gaps."""
WHY = {
    "smo-separate": "It gives neither its fit nor the generator fault's size. Ours are 0.5 s and 2000 N·m; "
    f"{SHORT_FIT / RATE:g} s and {SMALL_FAULT:g} N·m give {{}}",
    "smo-simultaneous": "Likewise: {}",
}
TERMS = {
    "modified, α = 20": "",
    "classic, κ = 20": "The term saturates",
    "classic, κ = 25000": "",
}


def listed(gaps: Iterable[float]) -> str:
    return ", ".join(f"{gap:.2g}" for gap in gaps)


def rows() -> list[Row]:
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/smo_reconstruction.py"))
    gains, table = example["synthesise"](), []
    for name, printed in PAPER.items():
        scenario = windfdi.load_scenario(name)
        result = windfdi.run(scenario, detectors=[])
        gaps = {
            label: listed(map(example["gaps"](result, example["estimates"](result, gains, **term)).get, printed))
            for label, term in example["TERMS"].items()
        }
        faults = [
            f | {"value": SMALL_FAULT} if f["kind"] == "torque_offset" else f for f in scenario.to_dict()["fault"]
        ]
        small = windfdi.run(scenario.replace(faults=faults), detectors=[])
        others = listed(map(example["gaps"](small, example["estimates"](small, gains, window=SHORT_FIT)).get, printed))
        figure = f"{name.removeprefix('smo-').capitalize()} faults"
        table.append(Row(figure, listed(printed.values()), gaps["modified, α = 25000"], WHY[name].format(others)))
    table += [Row(f"Those, {label}", "–", gaps[label], why) for label, why in TERMS.items()]

    for noise, (figure, why) in {
        "none": ("Separate, by the detector: the largest after 10 s, without noise", "Its signals are filtered"),
        "std": ("With noise `std`", "The paper has none"),
        "variance": ("With noise `variance`", ""),
    }.items():
        scenario = windfdi.load_scenario("smo-separate").replace(sensors={"noise": noise})
        results = [windfdi.run(scenario, detectors="smo", seed=seed) for seed in SEEDS]
        largest = [
            max(np.abs(result[ESTIMATES[f.kind]][f.samples[SETTLING:]] / f.value - 1).max() for result in results)
            for f in scenario.faults
            if f.value
        ]
        table.append(Row(figure, "–", listed(100 * gap for gap in largest), why))
    return table
