"""Our own kernels do not check their indexes. With NUMBA_BOUNDSCHECK=1 they do, and CI runs them so once."""

import os

import numpy as np
import pytest

import windfdi
from support import run
from windfdi.compiled import bound
from windfdi.simulation.block import Block
from windfdi.simulation.sensors import Sensors
from windfdi.turbine.signals import OUTPUTS

pytestmark = [
    pytest.mark.bounds,
    pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="slow; runs with NUMBA_BOUNDSCHECK=1"),
]
FLAWS = {"colour": 0.5, "tails": 5, "lowpass": 5, "delay": 0.1, "rate": 50, "rounding": 0.01, "lost": 0.01}


def test_the_checks_are_on():
    block = Block()
    with pytest.raises(IndexError):
        bound(Sensors(windfdi.Turbine(), OUTPUTS, 0, 0).read, block)(len(block.outputs))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("benchmark-1", {"detectors": "all"}),
        ("benchmark-1", {"detectors": "likelihood", "accommodate": True, "probe": True}),
        ("in-service", {"detectors": "likelihood"}),
        ("in-service", {"detectors": "likelihood", "accommodate": True}),
    ],
)
def test_whole_runs(name, options):
    result = run(name, seed=5, compare=False, **options)
    assert result.info.status == "complete"
    assert np.isfinite(result["P_g"]).all()


def test_every_flaw():
    case = windfdi.load_scenario("demo").replace(sensors={"flaws": {"beta": FLAWS, "omega_g": FLAWS}})
    assert run(case, detectors="all").info.status == "complete"
