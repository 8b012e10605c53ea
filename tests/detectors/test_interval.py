import runpy

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from support import ROOT, fault, run, scenario
from windfdi import InputError, Turbine, load_scenario
from windfdi.detectors.interval import SetMembership
from windfdi.scenario.resolving import data_sheet
from windfdi.turbine.signals import COMMANDS, MEASURED, MEASUREMENTS, SENSORS


def record(result):
    y, u = (np.column_stack([result[name] for name in names]) for names in (MEASUREMENTS, COMMANDS))
    return y, np.roll(u, 1, axis=0)


def replay(result, **options):
    """The flags that were raised, after checking the true state against the sets at every sample."""
    detector, raised, sets = SetMembership(data_sheet(result.info.scenario), **options), set(), []
    for y, u in zip(*record(result), strict=True):
        raised.update(detector.step(y, u))
        sets.append(detector.bounds())
    for name in sets[0]:
        low, high = np.transpose([found[name] for found in sets])
        assert np.isfinite(high[-1] - low[-1]), name
        assert ((low <= result[name]) & (result[name] <= high)).all(), name
    return raised


@settings(max_examples=12, phases=[Phase.generate])
@given(
    st.floats(4, 24),
    st.sampled_from(["variance", "std"]),
    st.sampled_from([{}, {"initial": "plant"}, {"turbine": "nrel5mw"}]),
    st.integers(1000, 2000),
)
def test_with_bounded_noise_the_true_state_never_leaves_the_set(wind, noise, more, seed):
    """The bound is the largest noise that occurs, so there is no margin."""
    case = scenario(duration=12, wind=wind, sensors={"noise": noise}, **more).replace(wind={"seed": seed})
    result = run(case, detectors=[], seed=seed)
    std = data_sheet(case).noise
    bound = max(np.abs(result[name] - result[MEASURED[name]]).max() / std[name] for name in (*SENSORS, "tau_g_m"))
    assert replay(result, bound=bound * (1 + 1e-9), rotor_filter=0) == set()


@settings(max_examples=15, phases=[Phase.generate])
@given(st.sampled_from(SENSORS), st.sampled_from(["offset", "drift", "gain"]), st.floats(0.2, 9), st.floats(6, 20))
def test_one_faulty_sensor_never_misleads_the_sets(target, kind, size, wind):
    value = 1 + size / 100 if kind == "gain" else size
    result = run(scenario(fault(target, kind, value, 6, 8), duration=10, wind=wind), detectors=[])
    assert replay(result) <= {target, "shaft" if target.startswith("omega_g") else f"blade{target[4]}"}


def test_table_vi():
    score = run("interval-paper", detectors="interval", signals=False).score["interval"]
    assert [score.fault(*key).isolate_s for key in (["1"], ["3"], ["5", "omega_g_m1"], ["8"])] == [0.01] * 4
    assert score.fault("4").isolate_s <= 0.05
    assert 7.41 / 2 < score.fault("2").detect_s < 7.41 * 2
    assert all(score.fault(*key).isolate_s for key in (["5", "omega_r_m2"], ["6"], ["7"]))
    assert score.false_alarms <= 2  # the noise passes its bound about three times in a run


def test_the_bound_is_the_data_sheets_unless_it_is_given():
    case = scenario(fault("beta1_m1", "offset", 6.0), data_sheet={"noise_bound": 5})
    score = run(case, detectors={"told": "interval", "wide": "interval(bound=20)"}).score
    assert (score["told"].fault("1").detect_s, score["wide"].fault("1").detect_s) == (0.01, None)


@pytest.mark.parametrize("noise", ["variance", "none"])
def test_the_wind_estimate_and_the_torque_bounds(noise):
    case = load_scenario("demo").replace(faults=[], sensors={"noise": noise}, wind={"seed": 7})
    result = run(case, detectors="interval")
    error = (result["interval.residual.wind"] - result["wind"])[1000:]
    assert np.abs(error).max() < 1
    assert error.std() < 0.25  # the anemometer's is 0.71, around a bias of 1.5
    assert result["interval.residual.tau_r"][1000:].mean() == pytest.approx(result["tau_r"][1000:].mean(), rel=0.005)
    low, high = result["interval.residual.tau_r_low"], result["interval.residual.tau_r_high"]
    assert ((low < result["tau_r"]) & (result["tau_r"] < high)).all()
    assert np.median(high - low) < 7e6
    assert result.score["interval"].false_alarms == 0


@pytest.mark.parametrize(
    ("target", "kind", "value"),
    [
        *((name, "dropout", None) for name in ("beta2_m1", "omega_r_m2", "omega_g_m2")),
        *((name, "stuck", 0) for name in ("beta3_m2", "omega_r_m1", "omega_g_m2")),
        ("beta1_m2", "gain", 1.5),
        ("pitch2", "leak", 1),
        ("converter", "torque_offset", 2000),
    ],
)
def test_it_isolates_and_recovers_twice(target, kind, value):
    faults = [fault(target, kind, value, start, start + 40, id=str(start)) for start in (15, 70)]
    case = scenario(*faults, duration=130, wind=18, sensors={"noise": "std"})
    result = run(case, detectors="interval")
    score, up = (
        result.score["interval"],
        np.any([result[f"interval.flag.{flag}"] for flag in SetMembership.flags], axis=0),
    )
    assert all(found.isolate_s < (40 if kind == "leak" else 0.1) for found in score.faults)
    assert not np.r_[up[6000:7000], up[11500:]].any()  # from 5 s after each fault
    assert score.false_alarms == 0


def test_a_drivetrain_that_breaks_the_model_empties_both_sets():
    case = scenario(fault("drivetrain", "efficiency", 0.3, 15, 20), duration=20, sensors={"noise": "std"})
    assert run(case, detectors="interval").score["interval"].fault("1").isolate_s < 0.5


@pytest.mark.parametrize("lost", [*([name] for name in MEASUREMENTS[8:]), SENSORS[:2], SENSORS[8:], MEASUREMENTS])
@pytest.mark.parametrize("rows", [slice(0, 300), slice(800, 1100)])
def test_it_survives_lost_readings(lost, rows):
    y, u = record(run(scenario(duration=20, sensors={"noise": "none"}), detectors=[]))
    y[rows, [MEASUREMENTS.index(name) for name in lost]] = np.nan
    detector = SetMembership()
    flags, residuals = np.zeros((len(y), len(detector.flags)), bool), np.zeros((len(y), len(detector.thresholds)))
    y.flags.writeable = u.flags.writeable = False  # as the loop has them
    detector.step_block(y, u, flags, residuals)
    assert np.isfinite(residuals).all()
    assert set(np.array(detector.flags)[flags.any(axis=0)]) == set(lost) & set(SENSORS)
    assert not flags[-1].any()


def test_both_engines_agree():
    case = scenario(fault("omega_g_m2", "gain", 0.9), fault("beta1_m1", "stuck", 0, id="2"), duration=8)
    compiled, stepped = (run(case, detectors="interval", engine=engine) for engine in ("compiled", "stepped"))
    assert compiled["interval.flag.beta1_m1"].any()
    assert all(np.array_equal(compiled[name], stepped[name]) for name in compiled.columns)


@pytest.mark.parametrize("options", [{"bound": 0}, {"hold": "2"}, {"wind_error": float("nan")}, {"table_error": True}])
def test_bad_options(options):
    with pytest.raises(InputError, match=f"interval: {next(iter(options))} must be a number from"):
        SetMembership(Turbine(), **options)


def test_the_example(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples/interval_sets.py"))["main"](tmp_path / "sets.html")
    assert "interval on interval-paper" in capsys.readouterr().out
    assert "Guaranteed set" in (tmp_path / "sets.html").read_text("utf-8")
