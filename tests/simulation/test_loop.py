"""The way of one sample, and both engines."""

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.turbine.rotor import torque_coefficient
from windfdi.turbine.signals import COMMANDS, MEASURED, MEASUREMENTS

QUIET = {"sensors": {"noise": "none"}}
EDGE = BLOCK_SIZE / 100
EVERY_KIND = [
    fault("beta1_m1", "stuck", 5, 2, 8),
    fault("beta2_m2", "gain", 1.2, 10, 30, ramp=5),
    fault("beta3_m1", "dropout", None, 12, 14),
    fault("omega_r_m1", "offset", 0.3, 20, 30),
    fault("omega_g_m2", "drift", 0.5, 30, 40),
    fault("omega_g_m1", "dropout", None, 60, 61),
    fault("pitch1", "leak", 1, 40, 60),
    fault("pitch1", "friction", 1, 50, 70, id="2"),
    fault("pitch2", "pressure_drop", 1, EDGE - 10, EDGE + 5),
    fault("pitch3", "air_in_oil", 1, 40, 70, ramp=10),
    fault("converter", "slow", 0.9, 5, 15),
    fault("converter", "torque_offset", 100, EDGE - 0.01, EDGE + 1, id="2"),
    fault("drivetrain", "efficiency", 0.92, 20, 50),
]


def test_the_engines_agree_exactly():
    case = scenario(*EVERY_KIND, duration=EDGE + 10)
    compiled, stepped = (run(case, seed=3, engine=engine) for engine in ("compiled", "stepped"))
    for column in compiled.columns:
        assert np.array_equal(compiled[column], stepped[column], equal_nan=True), column
    assert compiled.score.detectors == stepped.score.detectors
    assert sum(f.detect_s is not None for f in compiled.score["udc"].faults) >= 10


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ("variance", [0.447, 0.158, 0.224, 9.49, 31.6, 0.707]),
        ("std", [0.2, 0.025, 0.05, 90, 1000, 0.5]),
        ({"beta": 0.1, "omega_r_m2": 0, "P_g_m": 5}, [0.1, 0, 0.224, 9.49, 5, 0.707]),
    ],
)
def test_noise_levels(reading, expected):
    result = run(scenario(duration=200, sensors={"noise": reading}))
    channels = ["beta2_m1", "omega_r_m2", "omega_g_m1", "tau_g_m", "P_g_m", "wind_m"]
    errors = [result[channel] - result[MEASURED[channel]] for channel in channels]
    assert np.std(errors, axis=1) == pytest.approx(expected, rel=0.02)
    assert errors[-1].mean() == pytest.approx(1.5, abs=0.02)


def test_only_the_seed_changes_the_noise_and_it_leaves_the_wind():
    def noise(result):
        return np.array([result[channel] - result[MEASURED[channel]] for channel in MEASUREMENTS[1:]])

    plain, other = run(scenario(), seed=1, detectors=[]), run(scenario(), seed=2)
    assert noise(run(scenario(fault("beta1_m1", "stuck", 5)), seed=1)) == pytest.approx(noise(plain), abs=1e-8)
    assert abs(np.corrcoef(np.vstack([noise(plain), noise(other)])) - np.eye(24)).max() < 0.2
    assert np.array_equal(plain["wind"], other["wind"])


@pytest.mark.parametrize(
    ("kind", "value", "ramp", "expected"),
    [
        ("stuck", 1.4, 0, lambda clean, t: 1.4 + 0 * t),
        ("gain", 1.1, 0, lambda clean, t: 1.1 * clean),
        ("offset", -0.2, 0, lambda clean, t: clean - 0.2),
        ("drift", 0.1, 0, lambda clean, t: clean + 0.1 * (t - 2)),
        ("dropout", None, 0, lambda clean, t: np.nan * t),
        ("offset", 1, 0.5, lambda clean, t: clean + np.interp(t, [2, 2.5, 3.5, 4], [0, 1, 1, 0])),
    ],
)
def test_sensor_faults(kind, value, ramp, expected):
    clean = run(scenario())["omega_r_m1"]
    result = run(scenario(fault("omega_r_m1", kind, value, ramp=ramp)))
    time = result["time"]
    wanted = np.where((time > 2) & (time <= 4), expected(clean, time), clean)
    assert result["omega_r_m1"] == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize("start", [0, 0.07, EDGE - 0.02, EDGE - 0.01, EDGE])
def test_a_plant_fault_acts_from_the_sample_after_its_start_to_its_end(start):
    case = scenario(fault("converter", "torque_offset", 100, start, start + 0.05), duration=EDGE + 1, wind=8, **QUIET)
    result = run(case)
    offset = result["tau_g"] - run(case.replace(faults=[]))["tau_g"]
    assert np.flatnonzero(offset > 50).tolist() == [round(start * 100) + k for k in range(1, 6)]
    assert result.score["udc"].fault("1").isolate_s == 0.01


@pytest.mark.parametrize(
    ("target", "kind", "value", "parameters"),
    [
        ("pitch2", "pressure_drop", 1, {"pitch2.omega_n": 5.73, "pitch2.zeta": 0.45}),
        ("pitch3", "air_in_oil", 1, {"pitch3.omega_n": 3.42, "pitch3.zeta": 0.9}),
        ("pitch1", "leak", 1, {"pitch1.omega_n": 3.42, "pitch1.zeta": 0.9}),
        ("pitch1", "friction", 1, {"pitch1.zeta": 1.2}),
        ("converter", "slow", 0.8, {"converter.alpha_gc": 10}),
        ("drivetrain", "efficiency", 0.92, {"drivetrain.eta_dt": 0.92}),
    ],
)
def test_a_plant_fault_equals_its_changed_parameters(target, kind, value, parameters):
    faulty, changed = run(scenario(fault(target, kind, value, 0, 6))), run(scenario(parameters=parameters))
    for name in ("beta1", "beta2", "beta3", "omega_g", "tau_g"):
        assert faulty[name] == pytest.approx(changed[name], rel=1e-9)
    assert not np.array_equal(faulty["omega_g"], run(scenario())["omega_g"])


def test_a_pitch_sensors_error_moves_the_real_blade():
    result = run(scenario(fault("beta1_m1", "stuck", 5, 1, 6), wind=8, **QUIET))
    assert (result["beta1"][-1], result["beta2"][-1]) == pytest.approx((-5, 0), abs=1e-3)  # the mean reads 0


@pytest.mark.parametrize("wind", [5, 9, 14, 22])
def test_trim_is_steady(wind):
    case = scenario(duration=30, parameters={"rotor.alpha": 0, "rotor.a": 0}, **QUIET)
    result = run(case.replace(wind={"mean": wind, "turbulence": 0}))
    assert np.ptp(result["omega_g"]) < 0.1
    assert np.ptp(result["beta1"]) < 0.1
    assert (result["P_g"].mean() == pytest.approx(4.8e6, rel=1e-4)) == (wind > 13)


def test_a_detector_sees_this_samples_readings_and_the_last_commands():
    class Spy:
        def __init__(self):
            self.rows = []

        def step(self, y, u):
            self.rows.append([*y, *u])

    spy = Spy()
    result = run(scenario(duration=EDGE + 1), detectors=[spy])
    seen = np.array(spy.rows).T
    assert np.array_equal(seen[:13], [result[name] for name in MEASUREMENTS])
    assert np.array_equal(seen[13:, 1:], [result[name][:-1] for name in COMMANDS])


def test_the_benchmark_turbine_behaves_as_published(compiler):
    result = run("fault-free", compiler=compiler)
    time, power, speed = result["time"], result["P_g"], result["omega_g"]
    assert (len(time), time[-1], result["omega_r"][0], speed[0]) == (440_001, 4400, 1, 100)
    assert 0.45 < result["omega_r"][100_000] < 0.7
    assert 1650 < time[np.argmax(power >= 4.79e6)] < 1950
    assert speed.max() < 1.1 * 162
    assert power[time > 3700].mean() == pytest.approx(4.8e6, rel=1e-3)

    # The controller holds that power with almost any rotor. Only the right one needs this wind and pitch for it.
    wind = result["wind"] - 0.0036 * result["wind_mean"]  # what shear and shadow take, over a turn
    omega_r = result["omega_r"]
    cq = np.mean([torque_coefficient(57.5 * omega_r / wind, result[f"beta{i}"]) for i in (1, 2, 3)], axis=0)
    driving = 0.97 * 0.5 * 1.225 * np.pi * 57.5**3 * cq * wind**2
    braking = 95 * (result["tau_g"] + 45.6 * speed) + (0.97 * 55e6 + 95**2 * 390) * np.gradient(omega_r, time)
    for span in (time > 200) & (time < 1200), time > 3700:
        assert braking[span].mean() == pytest.approx(driving[span].mean(), rel=0.007)


def test_the_controller_follows_the_papers_laws():
    controller = windfdi.BenchmarkController()

    def step(speed, power=0.0):
        return controller.step(windfdi.Measurements(*[0] * 8, speed, 0, 0, power, 0))

    assert step(100) == (0, 0, 0, pytest.approx(1.2171 * 100**2))
    for _ in range(10):
        step(100)  # the integral reaches its lower limit
    first, second = step(163), step(164)
    assert first == pytest.approx((2, 2, 2, 4.8e6 / 0.98 / 163))
    assert second.beta_ref1 == pytest.approx(first.beta_ref1 + 4 * 2 + (1 * 0.01 - 4) * 1)
    assert step(float("nan")).tau_g_ref == second.tau_g_ref
    assert [step(500).beta_ref1, step(147.1).beta_ref1, step(146.9).beta_ref1, step(160).beta_ref1] == [90, -2, 0, 0]
    assert step(160, 4.8e6).tau_g_ref == pytest.approx(4.8e6 / 0.98 / 160)
