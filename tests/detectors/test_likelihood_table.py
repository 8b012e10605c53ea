import numpy as np
import pytest

from support import fault, run, scenario
from windfdi import InputError, Turbine
from windfdi.detectors.likelihood import Effect, Likelihood, Relation
from windfdi.detectors.likelihood.coverage import coverage
from windfdi.scenario.resolving import load_turbine
from windfdi.turbine.equipment import Component, Sensor

FAULTS = [
    ("pitch2", "misaligned", 1, 60),
    ("pitch1", "seized", None, 2),
    ("omega_r_m1", "gain", 1.1, 5),
    ("tau_g_m", "offset", 300, 5),
    ("M_flap3_m", "stuck", 4e6, 1),
    ("a_side_m", "offset", 0.2, 30),
    ("a_side_m", "gain", 1.2, None),
]


@pytest.fixture(scope="module")
def instrumented():
    faults = [fault(*f[:3], 300 + 150 * i, 370 + 150 * i, id=str(i)) for i, f in enumerate(FAULTS)]
    case = scenario(*faults, duration=1300, wind=17, turbine="instrumented-5mw")
    return run(case, detectors="likelihood", seed=1000, compare=False)


@pytest.mark.parametrize("i", range(len(FAULTS)), ids=[" ".join(f[:2]) for f in FAULTS])
def test_coverage_agrees_with_simulated_faults(instrumented, i):
    target, kind, _, within = FAULTS[i]
    (row,) = (r for r in coverage(load_turbine("instrumented-5mw")) if r.component == target and kind in r.kinds)
    found = instrumented.score["likelihood"].fault(str(i))
    assert bool(row.seen_by) == (within is not None) == (found.detect_s is not None)
    if within:
        assert found.detect_s < within
        assert (found.isolated_share > 0.5) == (not row.alike)


def test_a_seized_blade_is_named(instrumented):
    seized = instrumented["likelihood.residual.estimate.pitch1.seized"]
    assert (seized[:45_000].any(), seized[45_000:52_000].any()) == (False, True)


def replay(detector, y):
    flags = np.zeros((len(y), len(detector.flags)), bool)
    detector.step_block(y, np.full((len(y), 4), np.nan), flags, np.zeros((len(y), len(detector.thresholds))))
    return {name: up for name, up in zip(detector.flags, flags.T, strict=True) if up.any()}


def test_without_commands_a_blade_is_compared_with_the_other_two():
    turbine = Turbine(without=("beta1_m2", "beta2_m2", "beta3_m2", "omega_r_m2", "omega_g_m2"))
    y = np.full((20_000, 13), np.nan)
    pitch = 8 + 3 * np.sin(np.arange(len(y)) / 700)
    y[:, 0:6:2] = pitch[:, None] + 0.4 * np.random.default_rng(0).standard_normal((len(y), 3))
    y[10_000:, 2] += 1.5
    raised = replay(Likelihood(turbine), y)
    assert list(raised) == ["blade2"]
    assert (raised["blade2"][:10_000].any(), raised["blade2"][10_500:].all()) == (False, True)


def test_a_relation_of_one_s_own():
    sensors = (Sensor("T_m", "T", "K"), Sensor("oil_m", "oil", "K"))
    bearing = Component("bearing", (("worn", "wear"),))
    noise = {**Turbine().noise, "T_m": 0.1, "oil_m": 0.1}
    turbine = Turbine(declared_sensors=sensors, declared_components=(bearing,), noise=noise)
    own = [Relation("heat", {"T_m": 1, "oil_m": -1}, faults={"bearing": Effect(1)})]
    (row,) = (row for row in coverage(turbine, own) if row.component == "bearing")
    assert (row.seen_by, row.alike) == (("heat",), ("T_m", "oil_m"))
    assert Likelihood(turbine, relations=own).groups["heat"] == ("T_m", "oil_m", "bearing")
    with pytest.raises(InputError, match="the relation 'heat' names 'T_m'"):
        Likelihood(relations=own)
