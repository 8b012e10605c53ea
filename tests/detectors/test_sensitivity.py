"""The option that every published scheme has, and what each says to a turbine that lacks its sensors."""

import numpy as np
import pytest

from support import ROOT, run, scenario
from windfdi import InputError, Turbine
from windfdi.detectors.registry import SHIPPED, find_class
from windfdi.errors import UnsuitedError

PUBLISHED = [name for name in SHIPPED if name != "likelihood"]


@pytest.fixture(scope="module")
def healthy():
    options = {f"{name} {s}": f"{name}(sensitivity={s})" for name in PUBLISHED for s in (0.5, 1, 8)}
    return run(scenario(duration=40), detectors=options, seed=1000, signals=False)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_higher_sensitivity_flags_more(healthy, name):
    low, usual, high = (healthy.score[f"{name} {s}"].healthy_flagged_share for s in (0.5, 1, 8))
    assert low <= usual < 0.02 < high


@pytest.mark.parametrize("name", ["udc", "smo", "uio", "rbf", "eb", "cok", "gfm"])
def test_it_divides_every_threshold(name):
    usual, doubled = find_class(name)().thresholds, find_class(name)(sensitivity=2).thresholds
    assert doubled == {key: value and value / 2 for key, value in usual.items()}


@pytest.mark.parametrize(
    ("name", "option", "value"), [("eb", "threshold", 2.7), ("cok", "threshold", 7.25), ("uio", "sigmas", 2.75)]
)
def test_it_equals_the_schemes_own_option(name, option, value):
    detectors = {"a": f"{name}(sensitivity=2)", "b": f"{name}({option}={value})"}
    spans = run(scenario(duration=40), detectors=detectors, signals=False).spans
    assert any(map(len, spans["a"].values()))
    assert all(np.array_equal(spans["a"][flag], spans["b"][flag]) for flag in spans["a"])


@pytest.mark.parametrize("value", [0, -1, float("nan"), "2", True])
def test_a_bad_sensitivity(value):
    with pytest.raises(InputError, match=r"eb: sensitivity must be a number from 0\.001 to 1000"):
        find_class("eb")(sensitivity=value)


def test_a_model_of_format_1_takes_it_too():
    model = ROOT / "tests/stored/models-format-1/gksv-benchmark.json"
    assert find_class("gksv")(model=model, sensitivity=2).level(1.0) == find_class("gksv")(model=model).level(2.0)


@pytest.mark.parametrize("name", sorted(set(PUBLISHED) - {"smo"}))
def test_a_scheme_names_the_sensor_that_it_lacks(name):
    with pytest.raises(UnsuitedError, match=f"{name} needs beta2_m2, which this turbine lacks"):
        find_class(name)(Turbine(without=("beta2_m2",)))
