"""Training `gksv`: one support vector machine for each kind of fault, on runs of test set 1."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from windfdi.detectors.gksv.detector import FLAGS, GRIDS, MACHINES, Features
from windfdi.detectors.parts.trained import save_model
from windfdi.errors import InputError
from windfdi.scenario import Scenario
from windfdi.training.design_runs import Setup, design_runs, setups, shipped_setup
from windfdi.training.healthy_log import AFTERMATH, HealthyLog
from windfdi.turbine import Turbine
from windfdi.turbine.data_sheet import PUBLISHED_TURBINES
from windfdi.turbine.signals import GROUPS, MEASUREMENTS, Bools, Floats, Ints

RUNS = 10
WIDTH = 4.0
"""The kernel's standard deviation, in the features' units: about half of their range."""
PENALTY = 100.0
"""On an example on the wrong side. It is high, since the classes were made not to overlap."""
RESOLUTIONS = (0.0, 0.001, 0.01, 0.1, 0.5)
"""What the runs' readings are rounded to in turn, as a share of their noise, so that a chance repeat is learned."""


class Examples:
    """By machine, the cells of its grid that were visited while healthy, and while faulty. Each is one example."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.healthy, self.faulty = (
            {name: np.zeros(math.prod(map(len, grid)), dtype=bool) for name, grid in GRIDS.items()} for _ in range(2)
        )
        for i, run in enumerate(design_runs(setup, seed, RUNS, faults=True)):
            y, self.turbine = run.y, run.turbine
            if share := RESOLUTIONS[i % len(RESOLUTIONS)]:
                step = share * np.array([run.turbine.noise[name] for name in MEASUREMENTS])
                y = np.round(y / step) * step
            cells = _cells(run.turbine, y, run.u)
            for column, flag in enumerate(FLAGS):
                faulty, unclear = np.zeros((2, len(y)), dtype=bool)
                for fault in run.scenario.faults:
                    if fault.target in GROUPS.get(flag, (flag,)):
                        first, stop = fault.samples.start, fault.samples.stop
                        faulty[first:stop] = unclear[first : stop + AFTERMATH] = True
                self.healthy[MACHINES[column]][cells[~unclear, column]] = True
                self.faulty[MACHINES[column]][cells[faulty, column]] = True

    def fit(self) -> dict[str, ArrayLike]:
        """The model's arrays."""
        from sklearn.svm import SVC

        arrays: dict[str, ArrayLike] = {}
        for name, grid in GRIDS.items():
            healthy, faulty = (seen[name].reshape(*map(len, grid)) for seen in (self.healthy, self.faulty))
            faulty = faulty & ~_near(healthy)  # such a fault has not shown yet
            if not faulty.any():
                raise InputError(
                    f"gksv: the {name.replace('_', ' ')} faults of test set 1 do not show on this turbine."
                )
            used = healthy | faulty
            x = np.column_stack([axis[index] for axis, index in zip(grid, np.nonzero(used), strict=True)])
            svm = SVC(C=PENALTY, gamma=1 / (2 * WIDTH**2)).fit(x, faulty[used])
            arrays[f"{name}.vectors"] = svm.support_vectors_.round(4)
            arrays[f"{name}.weights"] = svm.dual_coef_[0].round(5)
            arrays[f"{name}.bias_width"] = [round(float(svm.intercept_[0]), 5), WIDTH]
        return arrays


def _near(cells: Bools) -> Bools:
    return np.asarray(ndimage.binary_dilation(cells, np.ones((3,) * cells.ndim, dtype=bool)))


def _cells(turbine: Turbine, y: Floats, u: Floats) -> Ints:
    cells = np.zeros((len(y), len(FLAGS)), dtype=np.int64)
    Features(turbine).record(y, u, cells)
    return cells


def _needs_scikit_learn() -> None:
    try:
        import sklearn  # noqa: F401
    except ImportError:
        raise InputError('training gksv needs scikit-learn. Install it with: pip install "windfdi[train]"') from None


def train(out: Path, scenario: Scenario | None, seed: int) -> list[Path]:
    """Learn from test set 1, with its faults."""
    _needs_scikit_learn()
    paths = []
    for name, setup in setups("gksv", scenario).items():
        examples = Examples(setup, seed)
        save_model(out / name, "gksv", examples.turbine, examples.fit(), seed=seed)
        paths.append(out / name)
    return paths


def from_log(out: Path, log: HealthyLog, seed: int) -> list[Path]:
    """Add the log to the healthy examples of a shipped turbine. In units of the noise, faults look alike on any."""
    _needs_scikit_learn()
    examples = Examples(
        shipped_setup(log.turbine.name if log.turbine.name in PUBLISHED_TURBINES else Turbine.name), seed
    )
    for y, u in log.stretches:
        for machine, cells in zip(MACHINES, _cells(log.turbine, y, u).T, strict=True):
            examples.healthy[machine][cells] = True
    save_model(out / "gksv.json", "gksv", log.turbine, examples.fit(), seed=seed, log=log.name)
    return [out / "gksv.json"]
