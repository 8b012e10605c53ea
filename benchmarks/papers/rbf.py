"""The thesis's chapter 6 beside ours."""

import runpy
from pathlib import Path

import numpy as np
from row import Row, delay

import windfdi
from windfdi.detectors.rbf.model import design
from windfdi.detectors.rbf.radial import LAGS, Network
from windfdi.training import networks
from windfdi.turbine import TURBINES
from windfdi.turbine.signals import RATE, Floats

EXAMPLE = Path(__file__).parents[2] / "examples/thesis_rbf.py"
TABLE_6_1 = np.array([0.0127, 0.0159, 0.0160])
OUTPUTS = ("beta1", "omega_r", "omega_g")
SEEDS = range(10)
MANY = 80
"""The k-means centres that reach the thesis's errors without being fitted."""


def unfitted(u: Floats, y: Floats, nodes: int, training: int) -> Floats:
    """The errors of a free run, with the thesis's centres and widths, and weights by batch least squares."""
    x = networks.regressors(u[:training], y[:training])
    centres = networks.k_means(x, nodes, np.random.default_rng(0))
    hidden = Network(centres, np.full(nodes, 24 * networks.p_nearest(centres).mean()), np.eye(nodes))
    weights = np.linalg.lstsq(networks.predict(hidden, x), y[LAGS:training])[0]
    return networks.simulate(hidden._replace(weights=np.asarray(weights, float)), u, y[:LAGS]) - y


def detectors_errors() -> Floats:
    """The mean absolute errors of the shipped model against the true signals, on its own scale."""
    result, spans = windfdi.run("nrel5mw", detectors="rbf"), design(TURBINES["nrel5mw"]).ranges[1, 3:]
    errors = [result[f"rbf.residual.{name.rstrip('1')}_predicted"] - result[name] for name in OUTPUTS]
    return np.asarray(np.abs(errors)[:, 30 * RATE :].mean(axis=1) / spans)


def listed(values: Floats) -> str:
    return ", ".join(f"{value:.4f}" for value in values)


def summary(errors: list[Floats]) -> str:
    """The median over the excitations of each output's mean absolute error."""
    return listed(np.median([np.abs(error).mean(axis=0) for error in errors], axis=0))


def rows() -> list[Row]:
    """Table 6.1 over several excitations, and Table 6.2 in open and in closed loop."""
    example = runpy.run_path(str(EXAMPLE))
    training, paper = example["TRAINING"], listed(TABLE_6_1)
    models, plain = ([example["identify"](seed, fitted=fitted) for seed in SEEDS] for fitted in (True, False))
    right = np.array([np.mean(example["classify"](model)[1].argmax(axis=1) == example["SEQUENCE"]) for model in models])
    score = windfdi.run("thesis-rbf", detectors="rbf", signals=False).score["rbf"]
    return [
        Row("Ten nodes, centres fitted too", paper, summary([model.predicted - model.y for model in models])),
        Row("On unseen samples", "–", summary([(model.predicted - model.y)[training:] for model in models])),
        Row(
            "Trained as in its appendix",
            paper,
            summary([model.predicted - model.y for model in plain]),
            "Too few k-means centres; other weights do not help",
        ),
        Row(f"{MANY} such centres", "–", summary([unfitted(model.u, model.y, MANY, training) for model in plain])),
        Row("The detector's model, on `nrel5mw`", "–", listed(detectors_errors()), "Forty nodes, in closed loop"),
        Row("Table 6.2: classifiers that never err", "1 of 1", f"{(right == 1).sum()} of {len(right)}"),
        Row(
            "The detector: isolation in s; false alarms",
            "–",
            f"{', '.join(delay([fault.isolate_s]) for fault in score.faults)}; {score.false_alarms}",
        ),
    ]
