import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi import BlockDetector, InputError, SimulationError
from windfdi.control.supervised import ESTIMATES
from windfdi.control.supervisor import Supervisor
from windfdi.control.trim import Trim
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Sensor
from windfdi.turbine.signals import COMPONENTS, SENSORS


def accommodated(*faults, detectors="udc", duration=80, wind=18, **more):
    options = {key: more.pop(key) for key in ("engine", "out", "controller") if key in more}
    return run(
        scenario(*faults, duration=duration, wind=wind, **more), detectors=detectors, accommodate=True, **options
    )


def actions(result):
    return [(action.action, action.component) for action in result.info.accommodation.actions]


class Told(BlockDetector):
    """Raises given flags and estimates over given samples, whatever the turbine does."""

    flags = COMPONENTS

    def __init__(self, raised, start, end, **estimates):
        self.up, self.span, self.k = [flag in raised for flag in COMPONENTS], range(start * 100 + 1, end * 100 + 1), 0
        self.thresholds, self.values = dict.fromkeys(estimates), list(estimates.values())

    def step_block(self, y, u, flags, residuals):
        for row in range(len(y)):
            if self.k in self.span:
                flags[row], residuals[row] = self.up, self.values
            self.k += 1


def test_with_no_flag_it_changes_nothing():
    result = accommodated(duration=20)
    assert actions(result) == []
    assert np.array_equal(result["omega_g"], run(scenario(duration=20, wind=18))["omega_g"])


@pytest.mark.parametrize("wind", [8, 18])
@pytest.mark.parametrize("sensor", SENSORS[4:])
def test_one_faulty_sensor_costs_no_energy(sensor, wind):
    kind, value = ("gain", 0.8) if sensor.startswith("omega") else ("offset", 8)
    result = accommodated(fault(sensor, kind, value, 10, 60), wind=wind)
    figures = result.info.accommodation
    assert actions(result) == [("switch out", sensor)]
    assert figures.accommodated.fault_energy_J[0] == pytest.approx(figures.fault_free.fault_energy_J[0], rel=0.005)
    assert figures.accommodated.within_limits


def test_the_switch_has_no_bump():
    faults = fault("beta1_m1", "stuck", -20, 5, 15), fault("omega_g_m1", "stuck", 0, 5, 15)
    result = accommodated(
        *faults, detectors=Told({"beta1_m1", "omega_g_m1"}, 5, 15), duration=30, sensors={"noise": "none"}
    )
    assert result["beta1"] == pytest.approx(result["beta2"], abs=1e-9)
    assert np.array_equal(result["P_g"].round(), result["fault_free.P_g"].round())


def test_estimates_stand_in_for_lost_pairs():
    lost = ["omega_g_m1", "omega_g_m2", "beta2_m1", "beta2_m2"]
    result = accommodated(*(fault(sensor, "dropout", None, 10, 70) for sensor in lost))
    assert {("use an estimate", "omega_g"), ("use an estimate", "beta2")} <= set(actions(result))
    assert result["omega_g"] == pytest.approx(result["fault_free.omega_g"], abs=0.5)
    assert result["beta2"] == pytest.approx(result["beta1"], abs=0.8)
    assert np.abs(result["unaccommodated.omega_g"] - 162).max() > 10


@pytest.mark.parametrize("detector", ["udc", Told({"converter"}, 10, 30, **{"estimate.converter.offset": 2000})])
def test_a_torque_offset_is_compensated(detector):
    figures = accommodated(
        fault("converter", "torque_offset", 2000, 10, 30), detectors=detector, duration=31
    ).info.accommodation
    assert figures.accommodated.power_error[0] < 0.01 * figures.unaccommodated.power_error[0]


@pytest.mark.parametrize(
    "detector", ["udc", Told({"pitch3"}, 5, 40, **{"estimate.pitch3.omega_n": 3.42, "estimate.pitch3.zeta": 0.9})]
)
def test_air_in_the_oil_is_compensated(detector):
    def lag(result):
        return np.std((result["beta3"] - result["beta1"])[1500:])

    case = scenario(fault("pitch3", "air_in_oil", 1, 5, 40), duration=40, wind=18)
    result = run(case, detectors=detector, accommodate=True)
    assert set(actions(result)) == {("compensate", "pitch3")}
    assert lag(result) < 0.4 * lag(run(case))


DROP = {"estimate.pitch3.omega_n": 5.73, "estimate.pitch3.zeta": 0.45}


def test_an_estimate_that_swings_as_a_blade_with_air_starts_to_move_does_not_stop_the_turbine():
    case = windfdi.load_scenario("benchmark-3").replace(wind={"seed": 7007}, restart=120)
    result = run(case, detectors="likelihood", seed=7007, accommodate=True, signals=False)
    assert ("compensate", "pitch3") in actions(result)
    assert [component for action, component in actions(result) if action == "shut down"] == ["pitch2"]


@pytest.mark.parametrize(("seconds", "stops"), [(2, False), (10, True)])
def test_a_late_call_for_a_shutdown_must_outlast_another_rocking(seconds, stops):
    class Wavers(Told):
        def step_block(self, y, u, flags, residuals):
            self.values = list(DROP.values()) if 0 <= self.k - 2500 < seconds * 100 else [11.11, 0.6]
            super().step_block(y, u, flags, residuals)

    result = accommodated(detectors=Wavers({"pitch3"}, 5, 40, **DROP), duration=40, wind=7)
    assert (("shut down", "pitch3") in actions(result)) == stops
    assert np.ptp(result["beta3"][2550:2850]) > 1.5 > np.ptp(result["beta3"][2000:2500])


@pytest.mark.parametrize("failure", [("pitch2", "pressure_drop", 1), ("converter", "slow", 0.9)])
@pytest.mark.parametrize("detector", ["udc", "likelihood"])
def test_a_severe_fault_shuts_the_turbine_down(failure, detector):
    result = accommodated(
        fault(*failure, 10, 30), fault("beta1_m1", "stuck", 5, 60, 70, id="later"), detectors=detector
    )
    assert ("shut down", failure[0]) in actions(result)
    assert result.info.accommodation.downtime()[0].start < 2000
    assert result.info.accommodation.accommodated.within_limits
    assert np.abs(result["omega_g"][5000:]).max() < 16
    assert [(f.reached, f.detect_s is None) for f in result.score[detector].faults] == [(True, False), (False, True)]


def test_a_restart_brings_back_power_and_scoring(tmp_path):
    faults = fault("pitch2", "pressure_drop", 1, 10, 30), fault("converter", "torque_offset", 100, 250, 260, id="later")
    result = accommodated(*faults, duration=300, restart=40, out=tmp_path)
    assert ("restart", "turbine") in actions(result)
    assert result["P_g"][-3000:] == pytest.approx(4.8e6, rel=0.02)
    assert result.info.accommodation.accommodated.within_limits
    assert result.score["udc"].fault("later").isolate_s == 0.01
    assert windfdi.load(tmp_path).score == result.score
    assert "shut down (pitch2)" in str(result)
    assert "shut down (pitch2)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_figures_are_the_signals():
    result = accommodated(fault("omega_g_m1", "gain", 0.9, 70, 90), duration=100)
    figures, during = result.info.accommodation, slice(7001, 9001)
    for operation, prefix in ((figures.accommodated, ""), (figures.unaccommodated, "unaccommodated.")):
        power = result[f"{prefix}P_g"]
        assert operation.power_error == pytest.approx([np.sum((power[during] - 4.8e6) ** 2)])
        assert (operation.energy_J, operation.peak_speed) == pytest.approx(
            (power.sum() / 100, result[f"{prefix}omega_g"].max())
        )
    assert (figures.accommodated.within_limits, figures.unaccommodated.within_limits) == (True, False)


@pytest.mark.parametrize("detector", ["udc", "likelihood"])
def test_the_engines_agree(detector):
    faults = (
        fault("beta1_m1", "stuck", 5),
        fault("converter", "torque_offset", 500),
        fault("pitch2", "pressure_drop", 1, 5, 12),
    )
    compiled, stepped = (
        accommodated(*faults, duration=20, restart=3, engine=engine, detectors=detector)
        for engine in ("compiled", "stepped")
    )
    assert compiled.info.accommodation == stepped.info.accommodation
    for column in compiled.columns:
        assert np.array_equal(compiled[column], stepped[column]), column


def test_a_failing_or_absent_detector():
    class Fails:
        def step(self, y, u):
            return [1 / 0] if y.beta1_m1 == 40 else []

    with pytest.raises(SimulationError, match=r"Fails failed at t = 2\.01 s"):
        accommodated(fault("beta1_m1", "stuck", 40), detectors=Fails, duration=5)
    with pytest.raises(InputError, match="needs a detector"):
        accommodated(detectors=[])


def test_declared_twins_are_switched_and_a_missing_twin_is_not():
    declared = [Sensor(name, "T", "K") for name in ("T_a", "T_b", "T_c")]
    turbine = Turbine(declared_sensors=tuple(declared), without=("beta1_m1", "omega_r_m1", "omega_r_m2"))
    supervisor = Supervisor(turbine, turbine.components, Trim(162, 3e4, 10), None)
    y = np.array([np.nan, *[10] * 5, np.nan, np.nan, 162, 162, 3e4, 4.8e6, 18, 999, 300, 301])
    flags, done = np.array([name == "T_a" for name in turbine.components]), np.zeros(len(supervisor.actions), bool)
    cleaned, u = np.zeros_like(y), np.array([10, 10, 10, 3e4])
    supervisor.clean(y, flags, done, cleaned)
    supervisor.correct(cleaned, flags, np.full(len(ESTIMATES), np.nan), done, u)
    assert [action for action, is_done in zip(supervisor.actions, done, strict=True) if is_done] == [
        ("switch out", "T_a")
    ]
    assert np.array_equal(cleaned, [*y[:13], 300, 300, 301], equal_nan=True)
    assert u.tolist() == [10, 10, 10, 3e4]
