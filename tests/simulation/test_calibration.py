"""`calibrate=True`: the healthy stretch, the shared correction, and the raising of thresholds."""

import math

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi import SimulationError, Turbine, campaign
from windfdi.simulation.calibration import stretch
from windfdi.simulation.calibration.sensors import Correction

FLAWS = {
    "beta1_m1": {"offset": 0.5, "noise": 2, "lost": 1e-3},
    "omega_g_m2": {"gain": 1.01, "colour": 0.6},
    "omega_r": {"offset": 0.05},
    "tau_g": {"offset": 40, "noise": 3, "delay": 0.02},
    "wind": {"noise": 2},
}


def flawed(*faults, **more):
    return scenario(*faults, sensors={"flaws": FLAWS}, **{"duration": 30} | more)


@pytest.fixture
def short(monkeypatch):
    """For detectors in Python."""
    monkeypatch.setattr(stretch, "DURATION", 60.0)


class Learner(windfdi.BlockDetector):
    flags = ()

    def __init__(self, turbine=None):
        self.turbine, self.seen = turbine, []

    def calibrate(self, blocks):
        self.healthy = [np.hstack(block) for block in blocks]

    def step_block(self, y, u, flags, residuals):
        self.seen.append(y.copy())


class Trusting(Learner):
    calibrate = None


def test_the_stretch_has_the_flaws_and_nothing_of_the_run():
    first, twin, second, other = (Learner() for _ in range(4))
    result = run(flawed(), detectors={"a": first, "b": twin}, calibrate=True)
    run(flawed(fault("beta1_m2", "stuck", 3), duration=20, wind=9), detectors=second, calibrate=True, signals=False)
    run(flawed(), detectors=other, calibrate=True, seed=1, signals=False)
    healthy = np.vstack(first.healthy)
    assert all(np.array_equal(healthy, np.vstack(d.healthy), equal_nan=True) for d in (twin, second))
    assert not np.array_equal(healthy[:, 1], np.vstack(other.healthy)[:, 1])
    gap, own_gap = healthy[:, 2] - healthy[:, 3], result["beta2_m1"] - result["beta2_m2"]
    assert abs(np.corrcoef(gap[: len(own_gap)], own_gap)[0, 1]) < 0.1
    assert np.nanmean(healthy[:, 0] - healthy[:, 1]) == pytest.approx(0.5, abs=0.02)
    assert np.array_equal(np.vstack(first.seen)[:, 0], result["beta1_m1"], equal_nan=True)  # it gets them raw
    assert result.info.calibrated


def test_the_shared_step_corrects_and_measures():
    with windfdi.Simulation(flawed(), detectors=Trusting, calibrate=True) as sim:
        while not sim.done:
            sim.advance()
    detector, raw, rated = sim.detectors["Trusting"], sim.result, Turbine().noise
    y = np.vstack(detector.seen)
    assert np.isnan(raw["beta1_m1"]).any()
    assert np.isfinite(y).all()
    errors = [y[:, 0] - y[:, 1], y[:, 8] - y[:, 9], y[:, 6] - raw["omega_r"], y[:, 10] - raw["tau_g"]]
    assert (np.abs(np.mean(errors, axis=1)) < [0.06, 0.04, 0.02, 2]).all()
    factors = dict.fromkeys(rated, 1) | {"beta1_m1": 2, "tau_g_m": 3, "wind_m": 2}
    assert {name: std / rated[name] for name, std in detector.turbine.noise.items()} == pytest.approx(factors, rel=0.06)
    assert np.array_equal(raw["omega_g"], run(flawed(), detectors=[])["omega_g"])  # the run itself is the same


def test_one_lost_reading_is_bridged_and_a_second_is_not():
    y = np.ones((5, 13)) * [[1], [math.nan], [3], [math.nan], [math.nan]]
    blocks, rows = (Correction(np.full(13, 2.0), np.ones(13)) for _ in range(2))
    expected = pytest.approx([3, 3, 7, 7, math.nan], nan_ok=True)
    assert np.vstack([blocks.block(y[:1]), blocks.block(y[1:4]), blocks.block(y[4:])])[:, 5] == expected
    assert [rows.row(windfdi.Measurements(*row))[5] for row in y] == expected


class Blind:
    """Its first threshold is far too low. It shows no residuals."""

    thresholds = {"low": 0.1, "fine": 50.0}  # noqa: RUF012

    def step(self, y, u):
        gaps = {"low": y.beta2_m1 - y.beta2_m2, "fine": y.beta3_m1 - y.beta3_m2}
        self.keep(gaps)
        return ["any"] if any(abs(gap) > self.thresholds[name] for name, gap in gaps.items()) else []

    def keep(self, gaps):
        pass


class Shown(Blind):
    residuals = dict.fromkeys(Blind.thresholds, 0.0)

    def keep(self, gaps):
        self.residuals = gaps


class Sensitive:
    def __init__(self, sensitivity=1.0):
        self.limit = 0.1 / sensitivity
        self.thresholds = {"for the report only": self.limit}

    def step(self, y, u):
        return ["any"] if abs(y.beta2_m1 - y.beta2_m2) > self.limit else []


class Hopeless:
    def step(self, y, u):
        return ["any"]


def test_a_users_thresholds_are_raised_one_by_one_by_as_little_as_will_do(short):
    witness, instance = Learner(), Shown()
    detectors = [witness, Blind, instance, Sensitive, Hopeless]
    result = run(flawed(fault("beta2_m1", "offset", 8)), detectors=detectors, calibrate=True, signals=False)
    healthy, infos = np.vstack(witness.healthy), result.info.detectors
    needed = np.abs(healthy[:, 2] - healthy[:, 3]).max() / 0.1
    for name, raised in (("Blind", "low"), ("Shown", "low"), ("Sensitive", "sensitivity")):
        assert list(infos[name].raised) == [raised]
        assert 0.98 < infos[name].raised[raised] / needed < 1.21
        assert result.score[name].faults[0].in_time
    assert (instance.thresholds["low"] > 1, Blind.thresholds["low"]) == (True, 0.1)
    assert "it flags 100.00% of the healthy stretch" in str(result)


def test_a_sensitivity_acts_on_top_and_a_campaign_gives_the_same(tmp_path):
    case = flawed(fault("beta1_m1", "offset", 8), fault("pitch2", "leak", 1, 12, 22, id="2"))
    detectors = {"1": "eb", "2": "eb(sensitivity=2)"}
    result = run(case, detectors=detectors, calibrate=True, signals=False)
    usual, doubled = result.info.detectors.values()
    assert doubled.thresholds == pytest.approx({name: value / 2 for name, value in usual.thresholds.items()})
    assert result.score["1"].healthy_flagged_share < 0.01 < run(case, detectors="eb").score["eb"].healthy_flagged_share
    done = campaign.run(
        case, detectors="eb", sweep="sensitivity=1,2", calibrate=True, runs=1, out=tmp_path, report=False
    )
    for name in detectors:
        row, score = done[f"eb(sensitivity={name})"], result.score[name]
        assert row["false_alarms"]["total"] == score.false_alarms
        assert row["faulty_isolated"]["share"] == pytest.approx(score.isolated_share)
    assert [point["sensitivity"] for point in done.summary["equal_false_alarms"][0]["points"]] == [1, 2]


def test_the_detector_that_drives_accommodation_is_calibrated_too():
    result = run(flawed(duration=5), detectors="eb", calibrate=True, accommodate=True, signals=False)
    assert result.info.accommodation.actions == []


def test_a_failure_names_the_calibration(short):
    class Broken(Learner):
        def calibrate(self, blocks):
            raise ValueError("no")

    with pytest.raises(SimulationError, match=r"Broken failed in its calibration: .*ValueError: no"):
        run(flawed(), detectors=Broken, calibrate=True)
