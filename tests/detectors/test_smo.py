import runpy
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from support import ROOT, fault, run, scenario
from windfdi import InputError, Turbine, load_scenario
from windfdi.detectors.smo.detector import SlidingModeObserver, design
from windfdi.detectors.smo.gains import canonical_form, lmi_gains, riccati_gains
from windfdi.detectors.smo.observer import leak_signature, reconstruct, sliding_observer
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples/smo_reconstruction.py"))


@pytest.fixture(scope="module")
def gains(example):
    pytest.importorskip("cvxpy")
    return example["synthesise"]()


@settings(max_examples=50)
@given(st.integers(1, 3), st.integers(0, 2), st.integers(0, 3), st.integers(0, 2**32))
def test_the_canonical_form_of_any_system(q, spare, hidden, seed):
    p, n = q + spare, q + spare + hidden
    random = np.random.default_rng(seed)
    a, d, c = random.normal(size=(n, n)) - np.eye(n), random.normal(size=(n, q)), random.normal(size=(p, n))
    zeros = np.empty(0)  # with a spare output, a random system has none
    if not spare:
        pencil = scipy.linalg.eigvals(np.block([[a, d], [c, np.zeros((p, q))]]), np.diag([1.0] * n + [0.0] * q))
        zeros = pencil[np.abs(pencil) < 1e6]
    if (zeros.real > 0).any():
        with pytest.raises(InputError, match="is not stable"):
            canonical_form(a, d, c)
        return
    form = canonical_form(a, d, c)
    assert np.poly(np.array(form.zeros)) == pytest.approx(np.poly(zeros), rel=1e-6)
    assert form.a @ form.transform == pytest.approx(form.transform @ a, abs=1e-8)
    assert form.c @ form.transform == pytest.approx(c, abs=1e-8)
    assert form.d == pytest.approx(form.transform @ d, abs=1e-8)
    assert form.c[:, hidden:] @ form.c[:, hidden:].T == pytest.approx(np.eye(p))
    assert not form.d[: n - q].any()
    assert not form.c[:, :hidden].any()


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ((*Turbine().pitch_model(), [[1, 0]]), r"rank\(C·D\) is 0, not 1"),  # the benchmark's pitch sensors
        (([[0, 1], [-2, -3]], [[0], [1]], [[-4, 1]]), r"zero 4\+0j is not stable"),
        ((np.diag([2, -1, -1]), [[0], [0], [1]], np.eye(3)[1:]), r"zero 2\+0j is not stable"),  # a hidden mode
        ((np.eye(2), [[1], [0]], [[1, 0], [2, 0]]), "must be independent"),
        ((np.eye(2), [1, 0], np.eye(2)), r"not \(2, 2\), \(2,\), \(2, 2\)"),
        (([[np.nan]], [[1]], [[1]]), "finite"),
        (("a", [[1]], [[1]]), "matrices of numbers"),
    ],
)
def test_refusals(system, cause):
    with pytest.raises(InputError, match=cause):
        canonical_form(*system)


def test_the_lmi_conditions_hold(example, gains):
    a, d, c = example["model"](Turbine())
    p, closed = gains.lyapunov, a - gains.linear @ c
    scale = np.diag(np.diag(p) ** -0.5)
    assert np.linalg.eigvalsh(scale @ p @ scale).min() > 0
    assert np.linalg.eigvalsh(scale @ (p @ closed + closed.T @ p) @ scale).max() < 0
    inequality = p @ a + a.T @ p - c.T @ c + 0.6 * p @ p
    assert np.linalg.eigvalsh(scale @ inequality @ scale).max() == pytest.approx(0, abs=1e-4)  # met, and active
    assert p @ gains.switching == pytest.approx(c.T, abs=1e-8)
    assert p @ d == pytest.approx(c.T @ gains.p0 @ c @ d, rel=1e-6, abs=1e-6)


def test_the_detectors_gains_are_those_of_the_lmi(gains):
    pitch, converter = design(Turbine())
    assert pitch.p0 == pytest.approx(gains.p0[2:4, 2:4], rel=1e-4)
    assert pitch.linear == pytest.approx(gains.linear[3:5, 2:4], rel=1e-4)
    assert converter.p0.item() == pytest.approx(gains.p0[4, 4], rel=1e-3)
    assert converter.p0.item() == pytest.approx((50 + np.sqrt(50**2 + 0.6)) / 0.6)


def test_the_synthesis_says_what_it_needs(monkeypatch):
    system = [[0, 1], [-2, -3]], [[0], [1]], [[4, 1]]
    with pytest.raises(InputError, match="Use lmi_gains"):
        riccati_gains(*system)
    with pytest.raises(InputError, match="weights must be above 0"):
        lmi_gains(*system, u=0)
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match="needs CVXPY"):
        lmi_gains(*system)


def test_the_detector_loads_no_solver():
    code = "import sys, windfdi.detectors.smo as m; m.SlidingModeObserver(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"cvxpy", "scipy.optimize", "scipy.signal", "scipy.stats"}.isdisjoint(loaded)


@pytest.mark.parametrize(("switching", "gain"), [("modified", 0.02), ("modified", 50), ("classic", 1), ("classic", 9)])
def test_the_step_settles_where_the_continuous_observer_does(switching, gain):
    """A constant fault of 3 on a slow system, with gains from too weak to ample."""
    a, d, c = np.array([[-1.0, 1], [-2, -3]]), np.array([[0.0], [1]]), np.eye(2)
    g, y = riccati_gains(a, d, c), -np.linalg.solve(a, 3 * d[:, 0])
    rho = np.linalg.norm(g.p0 @ d, 2)

    def term(e):
        if switching == "classic":
            return -gain * rho * e / (np.linalg.norm(e) + 1e-3)
        return -gain * np.linalg.norm(g.p0 @ e) * rho * g.p0 @ e / (np.linalg.norm(g.p0 @ e) + 1e-3)

    x = solve_ivp(lambda _, x: a @ x - g.linear @ (x - y) + g.switching @ term(x - y), (0, 20), y, "BDF", atol=1e-9).y
    expected = np.linalg.pinv(d) @ np.linalg.solve(g.p0, term(x[:, -1] - y))
    observer = sliding_observer(a, d, d, c, g, switching=switching, gain=gain)
    found = reconstruct(observer, np.zeros((2000, 1)), np.tile(y, (2000, 1)))
    assert found[-1] == pytest.approx(expected, rel=0.03)
    assert (abs(found[-1, 0] - 3) < 0.05) == (gain > 3)


def test_a_record_of_the_wrong_shape_is_refused():
    a, b = Turbine().pitch_model()
    with pytest.raises(InputError, match=r"must be \(samples, 1\) and \(samples, 2\), not \(9, 1\) and \(20, 2\)"):
        reconstruct(sliding_observer(a, b, b, np.eye(2), design(Turbine())[0]), np.zeros((9, 1)), np.zeros((20, 2)))


def test_the_leak_signature():
    assert leak_signature(Turbine()) == pytest.approx((3.42**2 / 11.11**2 - 1, (13.332 - 6.156) / 11.11**2))


@pytest.mark.parametrize(
    ("name", "paper"),
    [
        ("smo-separate", {"extreme": 0.5, "moderate": 0.7, "generator": 0.0033}),
        ("smo-simultaneous", {"extreme": 1.7, "generator": 0.0034}),
    ],
)
def test_the_papers_gaps(example, gains, name, paper):
    result = run(name, detectors=[])
    gaps = example["gaps"](result, example["estimates"](result, gains))
    assert all(gaps[id] < limit for id, limit in paper.items())


def test_what_the_modification_gains(example, gains):
    result = run("smo-simultaneous", detectors=[])
    modified, classic = (
        example["gaps"](result, example["estimates"](result, gains, switching=name, gain=20)).values()
        for name in ("modified", "classic")
    )
    assert max(modified) < 0.1
    assert min(classic) > 50


@pytest.mark.usefixtures("gains")
def test_the_example(example, tmp_path, capsys):
    example["main"](tmp_path / "faults.html")
    assert "smo-simultaneous, classic" in capsys.readouterr().out
    assert "Leak indicator" in (tmp_path / "faults.html").read_text("utf-8")


@pytest.mark.parametrize("detector", ["smo", "smo(switching='classic')"])
@pytest.mark.parametrize("noise", ["variance", "std", "none"])
def test_reconstruction_from_the_real_sensors(detector, noise):
    result = run(load_scenario("smo-separate").replace(sensors={"noise": noise}), detectors=detector)
    leak, offset = result["smo.residual.leak1"], result["smo.residual.torque_offset"]
    assert (leak[4400], leak[6900]) == pytest.approx((1, 0.7), abs=0.05)
    assert offset[8900] == pytest.approx(2000, rel=0.01)
    assert np.abs(result["smo.residual.leak2"][2000:]).max() < 0.25
    score = result.score["smo"]
    assert (score.fault("extreme").isolate_s < 3, score.fault("generator").isolate_s) == (True, 0.01)
    assert score.false_alarms == 0


def test_the_fit_restarts_when_the_fault_ends():
    faults = fault("pitch1", "leak", 1, 20, 45), fault("pitch1", "leak", 0.7, 55, 75, id="2")
    score = run(scenario(*faults, duration=80, wind=18), detectors="smo", signals=False).score["smo"]
    assert score.fault("1").release_s < 6
    assert score.fault("2").isolate_s < 5


def test_test_set_1():
    score = run("benchmark-1", detectors="smo", signals=False).score["smo"]
    assert [found.id for found in score.faults if found.isolate_s] == ["6", "7", "8"]
    assert score.fault("8").isolate_s < 0.03
    assert score.false_alarms == 0


def test_the_thresholds_match_the_noise():
    result = run(scenario(duration=1500, wind=18), detectors="smo")
    limits = result.info.detectors["smo"].thresholds
    for name in ("converter", "torque_offset"):
        assert limits[name] / result[f"smo.residual.{name}"].std() == pytest.approx(5.5, rel=0.06)
    assert 0.5 < result["smo.residual.pitch1"].std() < 1


def test_another_turbine():
    case = scenario(fault("pitch2", "leak", 1, 30, 120), duration=120, turbine="nrel5mw", sensors={"noise": "std"})
    result = run(case, detectors="smo")
    assert result.score["smo"].fault("1").isolate_s < 60
    assert result.score["smo"].false_alarms == 0


@pytest.mark.parametrize(("kind", "value"), [("stuck", 5), ("gain", 1.2), ("offset", 1), ("dropout", None)])
def test_a_faulty_sensor_is_not_taken_for_a_leak(kind, value):
    faults = fault("beta1_m2", kind, value, 10, 20), fault("pitch1", "leak", 1, 40, 60, id="2")
    score = run(scenario(*faults, duration=60, wind=18), detectors="smo", signals=False).score["smo"]
    assert (score.false_alarms, score.fault("2").isolate_s < 5) == (0, True)


@pytest.mark.parametrize("rows", [slice(0, 300), slice(800, 1100)])
def test_it_survives_lost_readings(rows):
    result = run(scenario(duration=30), detectors=[])
    y, u = (np.column_stack([result[name] for name in names]) for names in (MEASUREMENTS, COMMANDS))
    y[rows], u = np.nan, np.roll(u, 1, axis=0)
    y.flags.writeable = u.flags.writeable = False  # as the loop has them
    detector = SlidingModeObserver()
    flags, residuals = np.ones((len(y), 4), bool), np.full((len(y), len(detector.thresholds)), np.nan)
    detector.step_block(y, u, flags, residuals)
    assert (np.isfinite(residuals).all(), flags.any()) == (True, False)


def test_both_engines_agree():
    case = scenario(fault("pitch3", "leak", 1, 6, 12), duration=12, wind=18)
    compiled, stepped = (run(case, detectors="smo", engine=engine) for engine in ("compiled", "stepped"))
    assert compiled["smo.flag.pitch3"].any()
    assert all(np.array_equal(compiled[name], stepped[name]) for name in compiled.columns)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"switching": "clasic"}, "Did you mean 'classic'"),
        ({"gain": -1}, "gain must"),
        ({"window": "4"}, "window must"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        SlidingModeObserver(**options)


def test_a_healthy_blade_with_a_lone_sensor_may_rest_at_its_stop(tmp_path):
    text = 'format = 1\ndata_sheet = {rated_power = 3.4e6, R = 50}\nsensors.without = ["beta1_m2"]'
    (tmp_path / "t.toml").write_text(text)
    result = run(scenario(duration=100, turbine=str(tmp_path / "t.toml")), detectors="smo")
    assert (result["beta_ref1"] == -2).sum() > 100
    assert result.score["smo"].false_alarms == 0
