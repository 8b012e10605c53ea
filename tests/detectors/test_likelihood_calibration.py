import numpy as np
import pytest
import scipy.signal

from support import fault, run, scenario
from windfdi import Turbine
from windfdi.detectors.likelihood import Likelihood
from windfdi.detectors.likelihood.calibration import TERMS, Regression, Spread
from windfdi.detectors.likelihood.constants import PERIOD, STRIDE
from windfdi.detectors.likelihood.evaluation import HYPOTHESES, Bank
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS

STD = np.array([Turbine().noise[name] for name in MEASUREMENTS])
PLAIN = [
    fault(*plain, 200 + 40 * i, 220 + 40 * i, id=str(i))
    for i, plain in enumerate(
        [
            ("beta1_m1", "stuck", 3),
            ("omega_g_m2", "gain", 0.9),
            ("pitch2", "leak", 1),
            ("converter", "torque_offset", 200),
        ]
    )
]


def simulate(*faults, duration=360, wind=18, detectors="likelihood", probe=False, **more):
    case = scenario(*faults, duration=duration, wind=wind, **more).replace(wind={"seed": 1000})
    return run(case, detectors=detectors, seed=1000, signals=not detectors, probe=probe)


def raised(y, u, detector=None):
    """The share of the samples in which each flag is up, if it ever is."""
    detector = detector or Likelihood()
    flags = np.zeros((len(y), len(detector.flags)), bool)
    detector.step_block(y, u, flags, np.zeros((len(y), len(detector.thresholds))))
    return {name: share for name, share in zip(detector.flags, flags.mean(axis=0), strict=True) if share}


@pytest.fixture(scope="module")
def healthy():
    result = simulate(duration=1200, wind=9, detectors=[])
    y, u = (np.column_stack([result[name] for name in names]).astype(float) for names in (MEASUREMENTS, COMMANDS))
    return y[1:], u[:-1]


@pytest.mark.parametrize(
    ("channel", "flaw", "where", "key", "expected", "words"),
    [
        ("all", {"noise": 1.5}, "beta2_m1", "noise", (1.5 * 0.2**0.5, 0.02), "noise that is not"),
        ("all", {"colour": 0.5}, "omega_r_m1", "colour", (0.5, 0.1), "correlated"),
        ("all", {"tails": 5}, "omega_r_m2", "spikes", (0.0015, 0.001), "heavy tails"),
        ("all", {"rounding_std": 1}, "tau_g_m", "rounding", (90**0.5, 0.01), "rounding"),
        ("all", {"rate": 50}, "beta3_m2", "rate", (50, 0), "50 Hz"),
        ("all", {"lost": 1e-3}, "omega_r_m1", "lost", (1e-3, 5e-4), "lost"),
        ("all", {"delay": 0.01}, "tau_g_m", "delay", (0.01, 0.003), "delay"),
        ("beta3_m1", {"offset": 0.2}, "beta3_m1", "error", (0.2, 0.03), "offset and gain"),
        ("tau_g", {"gain": 1.002}, "tau_g_m", "error", (60, 5), "offset and gain"),
        ("tau_g", {"ripple_3p": 0.001}, "tau_g_m", "ripple_3p", (0.001, 2e-4), "ripple at 3P"),
    ],
)
def test_a_flaw_is_learned_and_told_and_hides_no_plain_fault(channel, flaw, where, key, expected, words):
    result = simulate(*PLAIN, sensors={"flaws": {channel: flaw}})
    score, info = result.score["likelihood"], result.info.detectors["likelihood"]
    assert score.wrong_flag_share < 0.005
    assert min(fault.isolated_share for fault in score.faults) > 0.7
    assert info.learned[where][key] == pytest.approx(expected[0], abs=expected[1])
    assert any(words in note for note in info.notes)


def test_nothing_is_told_of_sensors_that_match_the_data_sheet():
    assert simulate(*PLAIN).info.detectors["likelihood"].notes == []


@pytest.mark.parametrize(
    "change",
    [
        lambda y: np.round(y / STD) * STD,
        lambda y: y[0] + scipy.signal.lfilter(*scipy.signal.butter(2, 0.4), y - y[0], axis=0),
        lambda y: y[np.maximum(np.arange(len(y)) - 2, 0)],
        lambda y: y[np.arange(len(y)) // 2 * 2],
        lambda y: y * 1.002 + STD * np.resize([0.4, -0.1], len(STD)),
        lambda y: y + STD * np.random.default_rng(0).standard_normal(y.shape),
    ],
    ids=["rounded", "filtered", "late", "held", "shifted", "noisier"],
)
def test_a_log_that_was_changed_after_the_servos_saw_it(healthy, change):
    assert sum(raised(change(healthy[0]), healthy[1]).values()) < 0.005


def test_a_slow_change_is_followed_and_the_same_change_at_once_is_a_fault(healthy):
    y, u = healthy
    column, time = MEASUREMENTS.index("omega_r_m1"), np.linspace(0, 1, len(y))
    slow, abrupt = y.copy(), y.copy()
    slow[:, column] += 0.25 * STD[column] * time
    abrupt[:, column] += 0.25 * STD[column] * (time > 0.5)
    assert not raised(slow, u)
    assert raised(abrupt, u)["omega_r_m1"] > 0.4


def test_a_healthy_stretch_excuses_what_would_be_a_fault_from_the_start(healthy):
    y, u = (x[:30_000].copy() for x in healthy)
    y[:, MEASUREMENTS.index("beta1_m1")] += 3
    assert max(raised(y, u).values()) > 0.9
    detector = Likelihood()
    detector.calibrate([(y[:10_000], u[:10_000]), (y[10_000:], u[10_000:])])
    y[200:, MEASUREMENTS.index("omega_r_m2")] += 0.15  # one standard deviation, after two seconds
    assert raised(y, u, detector) == {"omega_r_m2": pytest.approx(0.99, abs=0.005)}


@pytest.mark.parametrize(
    ("target", "kind", "value"),
    [
        ("beta1_m1", "stuck", 5),
        ("omega_r_m1", "stuck", 1.7),
        ("omega_g_m2", "stuck", 162),
        ("omega_g_m2", "gain", 0.9),
        ("pitch1", "leak", 1),
        ("converter", "torque_offset", 2000),
    ],
)
def test_a_gross_fault_from_the_first_sample(target, kind, value):
    score = simulate(fault(target, kind, value, 0, 60), duration=80).score["likelihood"]
    assert (score.faults[0].isolated_share > 0.7, score.false_alarms) == (True, 0)


@pytest.mark.parametrize("wind", [8, 18])
def test_both_generator_speed_sensors_read_2_percent_low(wind):
    faults = (fault(f"omega_g_m{j}", "gain", 0.98, 100, 160) for j in (1, 2))
    score = simulate(*faults, duration=180, wind=wind).score["likelihood"]
    assert all(fault.isolated_share > 0.98 and fault.release_s < 2 for fault in score.faults)
    assert score.false_alarms == 0


def test_blades_that_bend_move_the_mode_and_raise_no_alarm():
    wind = [[0, 9], [200, 10], [400, 14], [600, 19], [800, 11], [900, 8]]
    plant = {"turbine": "nrel5mw", "plant": "WindFDI.Plants.Flexible5MW"}
    result = simulate(duration=900, wind=wind, detectors="likelihood", **plant)
    assert result.score["likelihood"].false_alarms <= 1
    assert result.info.detectors["likelihood"].learned["drivetrain"]["frequency"] == pytest.approx(10.7, abs=0.4)


def test_probing_finds_fault_9_on_the_5_mw_turbine():
    loss = fault("drivetrain", "efficiency", 0.95, 400, 500)
    score = simulate(loss, duration=500, turbine="nrel5mw", probe=True).score["likelihood"]
    assert (score.faults[0].isolated_share > 0.5, score.false_alarms) == (True, 0)


def test_a_regression_is_ridge_regression():
    rng, prior = np.random.default_rng(0), np.array([1.0, 2.0, 0.5])
    x = rng.standard_normal((50, 3))
    y, regression = x @ [0.5, -1, 0.2] + rng.standard_normal(50), Regression(prior)
    for regression.x, value in zip(x, y, strict=True):
        mean, variance = regression.predict()
        regression.learn(value - mean, 1.0 + variance, np.inf)
    assert regression.multiples == pytest.approx(np.linalg.solve(x.T @ x + np.diag(prior**-2), x.T @ y))


def test_a_spread_finds_the_long_run_variance_of_coloured_noise():
    noise = scipy.signal.lfilter([0.75**0.5], [1, -0.5], np.random.default_rng(0).standard_normal(6000 * STRIDE))
    spread = Spread()
    for mean in noise.reshape(-1, STRIDE).mean(axis=1) + 5:  # an offset is no noise
        spread.learn(mean * STRIDE**0.5, 0.3, 1.0)
    assert spread.factor == pytest.approx((1 + 0.5) / (1 - 0.5), rel=0.15)


@pytest.mark.parametrize(("signature", "z", "stays"), [(0.0, 0.0, False), (1.0, 0.0, False), (1.0, 1.0, True)])
def test_an_alarm_that_earns_no_evidence_ends_within_30_s(signature, z, stays):
    changes, x = np.zeros((TERMS, HYPOTHESES)), np.ones(TERMS)
    changes[0, 0] = 1
    bank = Bank(changes, np.zeros(TERMS), 10.0)
    while not bank.alarm:
        bank.weigh(x, 1.5, 1.0, 0.0, 0.0, 1.0)
    for _ in range(int(30 / PERIOD)):
        bank.weigh(signature * x, z, 1.0, 0.0, 0.0, 1.0)
    assert bank.alarm == stays


@pytest.mark.parametrize(("harmonic", "size"), [(2, 0.002), (3, 0.01), (5, 0.005)])
def test_any_harmonic_of_the_azimuth_in_the_torque(healthy, harmonic, size):
    y, u = (x[:60_000].copy() for x in healthy)
    azimuth = np.cumsum(y[:, MEASUREMENTS.index("omega_g_m2")]) / Turbine().N_g / 100
    y[:, MEASUREMENTS.index("tau_g_m")] *= 1 + size * np.sin(harmonic * azimuth)
    assert sum(raised(y, u).values()) < 0.005
