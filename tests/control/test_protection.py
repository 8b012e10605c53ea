"""Protection, its operating states, and the limits of a turbine without it."""

import json
from pathlib import Path

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi.turbine.states import IDLING, PRODUCING, STARTING, STOPPING, TRIPPED

CASES = Path(__file__).with_name("cases")
INSTRUMENTED = {"turbine": "instrumented-5mw"}


def case(name, **changes):
    return windfdi.load_scenario(CASES / f"{name}.toml").replace(**changes)


def protected(*faults, wind=18, duration=200, controller=None, **more):
    return run(
        scenario(*faults, wind=wind, duration=duration, **{"protection": {}} | more),
        detectors=[],
        controller=controller,
    )


def states(result):
    state = result["state"]
    return state[np.diff(state, prepend=-1) != 0].tolist()


def stops(result):
    return [stop.cause for stop in result.info.stops]


def test_a_turbine_without_protection_has_no_state_and_says_that_it_left_its_limits(tmp_path):
    result = run(case("runaway"), out=tmp_path)
    speed = result["omega_g"]
    (excursion,) = (x for x in result.info.excursions if x.signal == "omega_g")
    assert "state" not in result.columns
    assert (excursion.peak, round(excursion.duration_s * 100)) == (speed.max(), np.sum(speed > 1.2 * 162))
    assert excursion.peak == pytest.approx(368, abs=1)
    for text in (str(result), *((tmp_path / name).read_text("utf-8") for name in ("report.html", "score.json"))):
        assert text.index("left its limits") < text.index("udc")
    assert str(result).count("left its limits") == 1


def test_it_earns_no_energy_outside_its_limits():
    result = run(case("runaway"), accommodate=True)
    done, power = result.info.accommodation, result["unaccommodated.P_g"]
    inside = (result["unaccommodated.omega_g"] <= 1.2 * 162) & (power <= 1.2 * 4.8e6)
    assert done.unaccommodated.energy_J == pytest.approx(power[inside].sum() / 100)
    assert done.unaccommodated.energy_J < 0.3 * done.fault_free.energy_J
    assert done.unaccommodated.outside_limits_s == np.sum(~inside) / 100
    assert not result.info.excursions


@pytest.mark.parametrize(("wind", "signals"), [(25, []), (38, ["wind"])])
def test_generating_in_a_storm_is_outside_the_limits(wind, signals):
    assert [x.signal for x in run(scenario(wind=wind, duration=170)).info.excursions] == signals


def test_a_runaway_trips_on_the_true_speed_and_is_scored_like_a_shutdown(tmp_path):
    later = fault("beta1_m1", "stuck", 5, 300, 310, id="later")
    runaway = case("runaway", protection={})
    result = run(runaway.replace(faults=[*runaway.faults, later]), out=tmp_path)
    opened = np.argmax(result["omega_g"] > 1.2 * 162)
    assert states(result) == [PRODUCING, TRIPPED]
    assert np.argmax(result["state"] == TRIPPED) == opened == round(100 * result.info.stops[0].start_s)
    assert result["omega_g"].max() < 1.3 * 162 > 10 * result["omega_g"][-20000:].max()
    assert not result["tau_g_ref"][-20000:].any()
    assert not result.info.excursions
    assert not result.score["udc"].fault("later").reached
    assert str(result).startswith("The turbine tripped on overspeed")
    assert windfdi.load(tmp_path).score == result.score
    assert json.loads((tmp_path / "score.json").read_text("utf-8"))["run"]["stops"][0]["cause"] == "overspeed"


class SlowIntegrator:
    """It winds down without limit while the turbine stands, and asks for rated torque at any speed."""

    integral = 11.0

    def step(self, y):
        error = y.omega_g_m1 - 162
        self.integral = max(self.integral + 0.001 * error, 0)
        pitch = min(max(self.integral + 0.8 * error, 0), 90)
        return pitch, pitch, pitch, 4.8e6 / (0.98 * 162)


@pytest.mark.parametrize(("controller", "wind"), [(None, 23), (SlowIntegrator, 18)])
def test_a_restart_hands_over_without_an_overshoot(controller, wind):
    stuck = fault("omega_g_m1", "stuck", 150, 5, 20)
    result = protected(stuck, wind=wind, duration=260, restart=30, controller=controller)
    (stop,) = result.info.stops
    assert states(result) == [PRODUCING, TRIPPED, STARTING, PRODUCING]
    assert stop.end_s - stop.start_s == pytest.approx(30)
    assert result["omega_g"][round(100 * stop.end_s) :].max() < 1.1 * 162
    assert result["P_g"][-3000:].mean() == pytest.approx(4.8e6, rel=0.02)


def test_a_fault_that_outlasts_the_restart_trips_it_again():
    assert stops(run(case("runaway", protection={}, restart=20))) == ["overspeed", "overspeed"]


@pytest.mark.parametrize(
    "failure",
    [
        ("pitch2", "seized", None),
        ("pitch2", "runaway", -4),
        ("beta2_m1", "stuck", 95),
        ("beta2_m1", "dropout", None),
    ],
)
def test_it_stops_the_turbine_whatever_one_blade_does(failure):
    faults = fault("omega_g_m1", "stuck", 110, 5, 90), fault(*failure, 5, 90, id="2")
    result = protected(*faults, duration=90, **INSTRUMENTED)
    assert stops(result) == ["overspeed"]
    assert result["omega_g"][-1] < 0.2 * 122.9
    assert result["beta2"][-1] > 84 or failure[0] == "pitch2"


def test_a_stuck_twin_does_not_drive_a_feathered_blade_on():
    result = protected(fault("beta1_m1", "stuck", 0, 1, 80), wind=35, duration=80)
    assert result["beta1"][-1] == pytest.approx(95, abs=0.1)


def test_it_idles_in_a_calm_and_starts_after_it():
    result = run(case("calm", protection={}), detectors=[])
    assert states(result) == [STOPPING, IDLING, STARTING, PRODUCING]
    assert stops(result) == ["low wind"]
    assert result["omega_r"].min() >= 0
    assert result["P_g"][-10000:].mean() > 3e6


def test_it_starts_in_a_light_wind_in_which_a_rotor_at_fine_pitch_stalls():
    result = protected(wind=[[0, 2], [10, 4]], duration=400)
    assert states(result)[-1] == PRODUCING
    assert result["omega_r"][-1] * 57.5 / 4 > 5


def test_it_cuts_out_and_waits_for_the_storm_to_ease():
    result = protected(wind=[[10, 20], [11, 28], [150, 28], [151, 23.5], [400, 23.5], [401, 18]], duration=600)
    (stop,) = result.info.stops
    assert states(result) == [PRODUCING, STOPPING, IDLING, STARTING, PRODUCING]
    assert (stop.cause, stop.start_s) == ("high wind", pytest.approx(10.5 + 60 * np.log(8 / 3), abs=15))
    assert stop.end_s > 400


@pytest.mark.parametrize(("mean", "causes"), [(24.5, []), (25.5, ["high wind"]), (3.3, []), (2.5, ["low wind"])])
def test_the_limits_are_of_the_wind_and_not_of_the_anemometers_bias(mean, causes):
    steady = scenario(duration=200, protection={}).replace(wind={"mean": mean, "turbulence": 0})
    assert stops(run(steady, detectors=[])) == causes


@pytest.mark.parametrize("failure", [("dropout", None), ("stuck", 12)])
def test_the_rotor_stands_in_for_a_dead_anemometer(failure):
    dead = fault("wind_m", *failure, 1, 150)
    assert stops(protected(dead, wind=[[20, 18], [40, 33]], duration=150, **INSTRUMENTED)) == ["high wind"]
    assert stops(protected(dead, duration=150, **INSTRUMENTED)) == []


def test_without_an_anemometer_it_tries_the_wind_again_after_ten_minutes():
    result = protected(wind=[[0, 14], [20, 31], [100, 31], [120, 14]], duration=800, sensors={"without": ["wind_m"]})
    (stop,) = result.info.stops
    assert (stop.cause, stop.end_s - stop.start_s) == ("high wind", pytest.approx(600))
    assert states(result)[-1] == PRODUCING


@pytest.mark.parametrize(("failure", "causes"), [(("gain", 0.1), []), (("offset", 20), ["high wind"])])
def test_a_lying_anemometer_can_cut_the_turbine_out_but_not_idle_it(failure, causes):
    assert stops(protected(fault("wind_m", *failure, 1, 300), wind=12, duration=300, **INSTRUMENTED)) == causes


def test_the_engines_and_a_users_loop_agree():
    trip = scenario(fault("omega_g_m1", "stuck", 100, 1, 15), wind=20, duration=40, restart=15, protection={})
    compiled, seen = run(trip, detectors=[]), []
    with windfdi.Simulation(trip, detectors=[], compiler="embedded") as sim:
        while not sim.done:
            seen.append(sim.measurements.state)
            sim.advance(sim.controller.step(sim.measurements))
    assert states(compiled) == [PRODUCING, TRIPPED, STARTING]
    assert seen == compiled["state"].tolist()
    assert all(np.array_equal(compiled[column], sim.result[column]) for column in compiled.columns)


class Latching(windfdi.control.base.Controller):
    """Like ROSCO with a timed shutdown: from 20 s after each start it feathers for good."""

    name, may_stop, in_python = "latching", True, True

    def start(self, point, names, values):
        self.law, self.samples = windfdi.BenchmarkController(pitch=point.pitch), 0
        self.ends = 2000 if point.speed > 100 else np.inf

    def step(self, y):
        self.samples += 1
        if self.samples <= self.ends:
            self.last = self.law.step(y)
            return self.last
        return *[min(self.last[0] + 0.03 * (self.samples - self.ends), 90)] * 3, 0

    def close(self):
        pass


@pytest.mark.parametrize("protection", [{}, None])
@pytest.mark.parametrize("restart", [None, 60])
def test_a_controllers_own_stop_is_recorded_and_restarted(protection, restart):
    result = protected(controller=Latching(), wind=13, duration=240, restart=restart, protection=protection)
    (stop,) = result.info.stops
    assert (stop.cause, stop.start_s) == ("controller", pytest.approx(20, abs=0.1))
    assert stop.end_s == pytest.approx(80 if restart else 240, abs=0.2)
    assert (result["P_g"][-1000:].mean() > 3e6) == bool(restart)
    assert "The controller stopped the turbine" in str(result)


def test_a_fault_that_trips_the_turbine_unnoticed_is_missed():
    result = run(case("runaway", protection={}), detectors=Stops(start=np.inf))
    assert [(f.reached, f.in_time) for f in result.score["Stops"].faults] == [(True, False)]


class Stops(windfdi.BlockDetector):
    """Calls for a shutdown at some second, so as to be let off the faults after it."""

    flags, thresholds = ("pitch1",), {"estimate.pitch1.seized": None}

    def __init__(self, start):
        self.start, self.k = start * 100, 0

    def step_block(self, y, u, flags, residuals):
        flags[:, 0], residuals[:] = 0 <= self.k - self.start < 100, 1
        self.k += len(y)


@pytest.mark.parametrize(("first", "excused"), [("seized", True), ("friction", False)])
def test_a_shutdown_without_cause_lets_only_the_other_detectors_off(first, excused):
    faults = (
        fault("pitch1", first, None if first == "seized" else 1, 1, 5),
        fault("beta2_m1", "offset", 0.01, 30, 40, id="2"),
    )
    result = run(scenario(*faults, duration=40), detectors={"driver": Stops(2), "other": "udc"}, accommodate=True)
    assert [result.score[name].fault("2").reached for name in ("driver", "other")] == [not excused, False]
