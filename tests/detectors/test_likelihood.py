import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import fault, run, scenario
from windfdi import InputError, Turbine, load_scenario
from windfdi.control.probe import probe
from windfdi.detectors.likelihood import Likelihood
from windfdi.detectors.likelihood.models import Filters
from windfdi.scoring.limit import information_limit
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import COMMANDS, COMPONENTS, DT, MEASUREMENTS


def score(case, detector="likelihood", seed=1000, **options):
    return run(case, detectors=detector, signals=False, seed=seed, **options).score["likelihood"]


def replay(detector, y, u):
    flags, residuals = np.zeros((len(y), len(detector.flags)), bool), np.zeros((len(y), len(detector.thresholds)))
    detector.step_block(y, u, flags, residuals)
    return flags, residuals


@pytest.fixture(scope="module")
def recording():
    """Readings and the commands before them: a converter fault from 20 s and a pitch fault from 30 s."""
    faults = fault("converter", "torque_offset", 100, 20, 60), fault("pitch2", "leak", 1, 30, 60)
    result = run(scenario(*faults, duration=60, wind=18), detectors=[])
    y, u = (np.column_stack([result[name] for name in names]) for names in (MEASUREMENTS, COMMANDS))
    return y[1:], u[:-1]


def test_the_seven_test_sets():
    scores = [score(f"benchmark-{number}", "likelihood", seed=1000 + number) for number in range(1, 8)]
    delays = np.array([[fault.isolate_s for fault in one.faults] for one in scores], dtype=float)
    assert (delays.mean(axis=0) <= [0.0201, 4, 0.0201, 0.0201, 4, 0.0201, 10, 17, 0.0201, 20]).all()
    assert sum(one.false_alarms for one in scores) <= 7  # Poisson's 97% point at 0.5 a run


def test_the_overlapping_faults_are_all_isolated():
    result = score("multiple-faults")
    assert all(fault.isolate_s and fault.flagged_share > 0.7 for fault in result.faults)
    assert result.false_alarms == 0


@pytest.mark.parametrize(
    ("target", "kind", "value", "within", "estimates"),
    [
        ("beta1_m1", "stuck", 12, 0.03, {}),
        ("beta1_m2", "gain", 0.8, 1, {}),
        ("beta2_m1", "offset", -0.5, 3, {"": (-0.5, 0.2)}),
        ("beta3_m1", "drift", 0.05, 15, {"": (1.5, 0.2)}),
        ("beta3_m2", "dropout", None, 0.02, {}),
        ("omega_r_m1", "offset", -0.1, 3, {"": (-0.1, 0.05)}),
        ("omega_r_m2", "stuck", 1.7, 0.03, {}),
        ("omega_g_m1", "drift", -0.05, 8, {"": (-1.5, 0.2)}),
        ("omega_g_m2", "gain", 1.1, 0.02, {"": (16.2, 0.3)}),
        ("pitch1", "pressure_drop", 1, 2, {".omega_n": (5.73, 0.4), ".zeta": (0.45, 0.05)}),
        ("pitch2", "air_in_oil", 0.6, 2, {".omega_n": (6.5, 0.7), ".zeta": (0.78, 0.12)}),
        ("pitch3", "leak", 1, 2, {".omega_n": (3.42, 0.5), ".zeta": (0.9, 0.2)}),
        ("pitch3", "friction", 1, 8, {".omega_n": (11.11, 1.5), ".zeta": (1.2, 0.2)}),
        ("converter", "torque_offset", -40, 0.5, {".offset": (-40, 3), ".slowdown": (0, 0)}),
        ("converter", "slow", 0.6, 2, {".offset": (0, 0), ".slowdown": (0.6, 0.05)}),
        ("drivetrain", "efficiency", 0.87, 10, {".efficiency_loss": (0.1, 0.025)}),
    ],
)
def test_each_kind_is_isolated_sized_and_released(target, kind, value, within, estimates):
    result = run(
        scenario(fault(target, kind, value, 120, 150), duration=180, wind=18), detectors="likelihood", seed=1000
    )
    found = result.score["likelihood"].fault("1")
    assert (found.isolate_s < within, found.release_s < 15) == (True, True)
    assert result.score["likelihood"].false_alarms == 0
    flagged = result[f"likelihood.flag.{target}"].astype(bool)
    for name, (size, tolerance) in estimates.items():
        estimate = result[f"likelihood.residual.estimate.{target}{name}"]
        assert estimate[14_999] == pytest.approx(size, abs=tolerance)
        assert not estimate[~flagged].any()
        assert estimate[flagged.argmax()] * size > 0 or not size


@pytest.mark.parametrize(
    "faults",
    [
        [("omega_g_m1", "gain", 0.9), ("omega_g_m2", "gain", 0.9)],
        [("omega_g_m1", "dropout", None), ("omega_g_m2", "drift", 0.3)],
        [("omega_r_m1", "gain", 1.1), ("omega_r_m2", "gain", 1.1)],
        [("beta1_m1", "offset", 5), ("beta1_m2", "stuck", 1)],
        [("beta1_m1", "dropout", None), ("pitch1", "leak", 1)],
        [(f"pitch{blade}", "pressure_drop", 1) for blade in (1, 2, 3)],
    ],
    ids=lambda faults: "+".join(f[0] for f in faults),
)
def test_faults_that_begin_together(faults):
    result = score(scenario(*(fault(*f, 60, 100) for f in faults), duration=120, wind=18))
    assert all(fault.isolate_s and fault.release_s < 15 for fault in result.faults)
    assert result.false_alarms == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"sensors": {"noise": "std"}},
        {"sensors": {"noise": "none"}},
        {"parameters": {"rotor.rho": 1.35, "drivetrain.N_g": 99.75, "converter.eta_g": 0.95}},
        {"parameters": {"drivetrain.K_dt": 2.565e9, "drivetrain.J_g": 409.5}, "initial": "trim"},
        {"parameters": {"pitch1.omega_n": 10.55, "pitch1.zeta": 0.63, "converter.alpha_gc": 47.5}},
    ],
)
def test_no_false_alarm_on_a_plant_that_differs(changes):
    assert score(load_scenario("fault-free").replace(wind={"seed": 101}, **changes)).false_alarms == 0


def test_the_drivetrain_s_baseline_is_learned():
    """A shaft that is 5% softer from the start has the frequency of fault 9, and is no fault. A loss on top is."""
    loss = fault("drivetrain", "efficiency", 0.92, 600, 700)
    result = score(scenario(loss, duration=700, wind=18, parameters={"drivetrain.K_dt": 2.565e9}))
    assert (result.false_alarms, result.fault("1").isolate_s < 60) == (0, True)


def test_model_error_widens_what_counts_as_healthy():
    case = scenario(duration=200, wind=18, parameters={"pitch1.omega_n": 9.2, "pitch1.zeta": 0.7})
    assert [alarm.flag for alarm in score(case).false_alarm_list][:1] == ["pitch1"]
    assert score(case, "likelihood(model_error=0.2)").false_alarms == 0


def test_the_false_alarm_rate_is_a_bound_and_not_a_wild_one():
    case = scenario(duration=3000, wind=10)
    assert 3 <= score(case, "likelihood(false_alarm_rate=2e-4)").false_alarms <= 2e-4 * case.steps


def test_no_false_alarm_through_a_shutdown_and_a_restart():
    case = scenario(fault("pitch2", "pressure_drop", 1, 30, 60), duration=400, wind=18, restart=100)
    # At the default rate, one pitch sensor's noise raises a false alarm on this seed.
    result = run(case, detectors="likelihood(false_alarm_rate=1e-8)", accommodate=True)
    assert (result["beta1"].max() > 89, result["P_g"][-1] > 4e6) == (True, True)
    assert result.score["likelihood"].false_alarms == 0


def test_block_sizes_and_copies_change_nothing(recording):
    y, u = recording
    whole, detector, parts = replay(Likelihood(), y, u), Likelihood(), []
    for rows in np.split(np.arange(len(y)), [1, 2, 17, 1000, 3033, 3034]):
        detector = copy.deepcopy(detector)
        parts.append(replay(detector, y[rows], u[rows]))
    for i in range(2):
        assert np.array_equal(whole[i], np.vstack([part[i] for part in parts]))


@pytest.mark.parametrize(
    "absent",
    [MEASUREMENTS[1:10:2], ["wind_m", "P_g_m"], ["omega_g_m1", "omega_g_m2"], ["beta1_m1", "beta1_m2"], ["beta_ref3"]],
)
def test_a_channel_that_is_never_read_is_not_a_fault(recording, absent):
    y, u = (
        np.where(np.isin(names, absent), np.nan, x)
        for names, x in zip((MEASUREMENTS, COMMANDS), recording, strict=True)
    )
    flags = replay(Likelihood(), y, u)[0]
    assert [Likelihood().flags[i] for i in np.flatnonzero(flags.any(axis=0))] == ["pitch2", "converter"]


@pytest.mark.parametrize("step", [0.01, 0.1])
def test_rounded_readings_are_not_taken_for_frozen(recording, step):
    y, u = (x[:2000] for x in recording)
    rounded = np.round(y / step) * step
    assert not replay(Likelihood(), rounded, u)[0].any()
    rounded[1500:, 0] = rounded[1500, 0]
    assert replay(Likelihood(), rounded, u)[0][1520:, 0].all()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 3000), st.integers(1, 300), st.floats()), max_size=6))
def test_any_values_leave_the_residuals_finite(recording, spoils):
    both = np.hstack(recording)[:4000]
    for column, start, length, value in spoils:
        both[start : start + length, column] = value
    assert np.isfinite(replay(Likelihood(), both[:, :13], both[:, 13:])[1]).all()


def test_a_component_s_residual_crosses_its_threshold_with_its_flag(recording):
    detector = Likelihood()
    flags, residuals = replay(detector, *recording)
    for name in ("pitch2", "converter"):
        i = COMPONENTS.index(name)
        assert 0 < flags[:, i].argmax() == (residuals[:, i] > detector.thresholds[name]).argmax()


@pytest.mark.parametrize("options", [{"false_alarm_rate": 0}, {"model_error": "big"}, {"rate_limit": math.nan}])
def test_bad_options(options):
    with pytest.raises(InputError, match=f"likelihood: {next(iter(options))} must be a number"):
        Likelihood(**options)


@pytest.mark.parametrize(("w", "zeta"), [(11.11, 0.6), (0.88, 0.9), (11.11, 12)])
def test_the_series_for_a_servo_is_the_matrix_exponential(w, zeta):
    a, b = discretise(*Turbine(omega_n=w, zeta=zeta).pitch_model())
    expected = a[0, 1] / DT, b[0, 0], a[1, 1], b[1, 0] * DT  # its rate is in degrees a sample
    f = Filters([w / (2 * zeta)], 2 * zeta * w, 0)
    model = f.step_by_rate[0], f.step_by_error[0], f.rate_by_rate[0], f.rate_by_error[0]
    assert model == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("wind", [5, 12, 24])
def test_probing_finds_faults_6_and_9_at_any_wind(wind):
    faults = (
        fault("drivetrain", "efficiency", 0.92, 300, 500, id="9"),
        fault("pitch2", "pressure_drop", 1, 550, 560, "6"),
    )
    result = score(scenario(*faults, duration=560, wind=wind), "likelihood", probe=True)
    assert (result.fault("6").isolate_s < 1, result.fault("9").isolate_s < 200) == (True, True)


def test_the_probe_cancels_over_the_blades_and_costs_little_energy():
    signal = np.empty((30_000, 4))
    probe(Turbine(), np.arange(30_000) / 100, signal)
    assert np.abs(signal[:, :3].sum(axis=1)).max() < 1e-9 < signal[:, 0].std()
    without, probed = (run(scenario(duration=200, wind=9), detectors=[], probe=on)["P_g"].sum() for on in (False, True))
    assert 0 < abs(probed / without - 1) < 0.005


def test_the_information_limit_against_closed_forms():
    faults = [
        fault("omega_r_m1", "offset", 0.05, 1, 9),  # 0.05²/(2·0.025) nats a sample
        fault("beta2_m1", "gain", 1.2, 1, 9),  # (1.44 − 1 − ln 1.44)/2 at zero pitch
        fault("beta1_m1", "stuck", 0, 1, 9),
        fault("omega_g_m2", "dropout", None, 1, 9),
        fault("omega_r_m2", "offset", 0.001, 1, 9),
        fault("converter", "torque_offset", 0.2, 1, 9),
    ]
    case = scenario(*faults, duration=10, wind=8, sensors={"noise": "none"})
    result = run(case.replace(wind={"turbulence": 0}), detectors=[])
    converter = 0.2**2 / 2 * (1 / 90 + (0.98 * result["omega_g"].mean()) ** 2 / 1000)
    nats = [0.05, (0.44 - math.log(1.44)) / 2, 12, 12, None, converter]
    expected = [n and pytest.approx(math.ceil(math.log(1e5) / n) / 100, rel=0.03) for n in nats]
    assert [limit.delay_s for limit in information_limit(result)] == expected


def test_a_fault_of_size_zero_gives_no_information():
    faults = [fault("pitch1", "leak", 0), fault("converter", "slow", 0), fault("drivetrain", "efficiency", 0.97)]
    faults += [fault("pitch2", "leak", 1), fault("beta1_m1", "dropout", None, 1, 3)]
    limits = information_limit(run(scenario(*faults, wind=18), detectors=[]))
    assert [limit.delay_s for limit in limits[:3]] == [None] * 3
    assert 0.05 < limits[3].delay_s < 1
