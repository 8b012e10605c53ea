"""Users' detectors, controllers and loops."""

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi import InputError, SimulationError

STUCK = scenario(fault("beta1_m1", "stuck", 40))


class Limit:
    def __init__(self, form=list):
        self.form = form

    def step(self, y, u):
        return self.form(["beta1_m1"] if y.beta1_m1 == 40 else [])


@pytest.mark.parametrize("form", [list, set, iter, lambda up: up[0] if up else None, lambda up: {"beta1_m1": bool(up)}])
def test_a_plain_object_is_a_detector(form):
    score = run(STUCK, detectors=Limit(form)).score["Limit"]
    found = score.fault("1")
    assert (found.isolate_s, found.flagged_share, found.release_s, score.false_alarms) == (0.01, 1, 0.01, 0)


def test_own_groups_residuals_and_the_data_sheet():
    class Vague:
        name, groups, flags = "vague", {"hub": ["beta1_m1", "pitch2"]}, ["hub"]

        def __init__(self, turbine):
            self.residuals, self.thresholds = {"size": 0.0}, {"size": 100 * turbine.noise["beta1_m1"]}
            assert turbine.J_r == 55e6  # not the plant's changed value

        def step(self, y, u):
            self.residuals["size"] = y.beta1_m1
            return ["hub"] if y.beta1_m1 > 30 else []

    result = run(STUCK.replace(sensors={"noise": "std"}, parameters={"drivetrain.J_r": 5e7}), detectors=[Vague])
    assert (result.score["vague"].fault("1").detect_s, result.score["vague"].fault("1").isolate_s) == (0.01, None)
    assert result["vague.residual.size"] == pytest.approx(result["beta1_m1"], rel=1e-6)
    assert result.info.detectors["vague"].thresholds == {"size": 20}


def test_owning_the_loop_gives_the_same_run():
    from windfdi.detectors.udc import UpDownCounters

    with windfdi.Simulation(STUCK, detectors="udc", seed=4, compiler="embedded") as sim:
        own, flagged = UpDownCounters(sim.turbine), []
        while not sim.done:
            assert set(own.step(sim.measurements, sim.previous_commands)) == sim.flags["udc"]
            flagged += [sim.time] if "beta1_m1" in sim.flags["udc"] else []
            sim.advance(sim.controller.step(sim.measurements))
    whole = run(STUCK, seed=4)
    assert np.array_equal(sim.result["omega_g"], whole["omega_g"])
    assert flagged == whole["time"][whole["udc.flag.beta1_m1"]].tolist() != []
    with pytest.raises(InputError, match="the run is over"):
        sim.advance()


def test_leaving_the_loop_early_scores_later_faults_as_not_reached():
    with windfdi.Simulation(STUCK, detectors="udc", compiler="embedded") as sim:
        while sim.time < 1:
            sim.advance()
    assert (sim.result.info.status, len(sim.result["time"])) == ("stopped", 100)
    assert "not reached" in str(sim.result)


def test_a_python_controller_drives_the_plant():
    class Feather:
        def step(self, y):
            return 60, 60, 60, 0

    result = run(scenario(), controller=Feather)
    assert (result.info.engine, result["beta2"][-1]) == ("stepped", pytest.approx(60, abs=0.5))
    assert result["omega_g"][-1] < 130
    with pytest.raises(InputError, match="stepped engine"):
        run(scenario(), controller=Feather, engine="compiled")


def test_a_controllers_nan_stops_the_run():
    class Passes:
        def step(self, y):
            return 0, 0, 0, y.omega_g_m1

    with pytest.raises(SimulationError, match=r"controller failed at t = 2\.01 s: .*four finite numbers"):
        run(scenario(fault("omega_g_m1", "dropout")), controller=Passes())


@pytest.mark.parametrize("engine", ["compiled", "stepped"])
@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda up: [1 / 0] if up else [], r"test_api\.py:\d+: ZeroDivisionError"),
        (lambda up: ["beta1m1"] if up else [], "it raised the unknown flag 'beta1m1'. Did you mean 'beta1_m1'"),
        (lambda up: True if up else [], "step must return the names"),
    ],
)
def test_a_failing_detector_is_named_with_the_time(engine, form, message):
    with pytest.raises(SimulationError, match=rf"detector Limit failed at t = 2\.01 s: .*{message}") as caught:
        run(STUCK, detectors=["udc", Limit(form)], engine=engine)
    assert len(caught.value.result["time"]) == 201


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": "ucd"}, "Did you mean 'udc'"),
        ({"detectors": [Limit(), Limit()]}, "two detectors are called 'Limit'"),
        ({"detectors": [42]}, "no method `step`"),
        ({"seed": -1}, "seed"),
        ({"engine": "steped"}, "Did you mean 'stepped'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        run(STUCK, **options)


@pytest.mark.parametrize("bad", [(1, 2, 3), (0, 0, 0, float("nan")), "none", 5, (0, 0, 0, None), (0, 0, 0, 10**400)])
def test_bad_commands_change_nothing(bad):
    with windfdi.Simulation(STUCK, detectors="udc", compiler="embedded") as sim:
        while not sim.done:
            if sim.time == 3:
                with pytest.raises(InputError, match="four finite numbers"):
                    sim.advance(bad)
            sim.advance(np.array(sim.controller.step(sim.measurements)))
    assert np.array_equal(sim.result["omega_g"], run(STUCK)["omega_g"])


def test_owning_the_loop_under_accommodation():
    options = {"detectors": [Limit, "udc"], "accommodate": True, "compiler": "embedded"}
    with windfdi.Simulation(STUCK, **options) as sim:
        while not sim.done:
            assert sim.measurements.beta1_m1 < 40
            sim.advance(sim.controller.step(sim.measurements))
    assert sim.result.info.accommodation == run(STUCK, **options).info.accommodation
    assert sim.result.info.accommodation.actions[0].action == "switch out"


@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_a_residual_that_is_missing_or_none_reads_nan(engine):
    class Patchy:
        def __init__(self):
            self.residuals = {"a": 0.0, "b": 0.0}

        def step(self, y, u):
            self.residuals = {"b": None} if y.beta1_m1 == 40 else {"a": 1, "b": np.float32(2)}

    result = run(STUCK, detectors=Patchy, engine=engine)
    for name, value in (("a", 1), ("b", 2)):
        expected = np.where(result["beta1_m1"] == 40, np.nan, value)
        assert np.array_equal(result[f"Patchy.residual.{name}"], expected, equal_nan=True)


@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_a_slow_detector_is_remarked_on_once(engine, caplog, monkeypatch):
    now = [0.0]
    for module in ("detection", "monitor", "pipeline"):
        monkeypatch.setattr(f"windfdi.simulation.{module}.perf_counter", lambda: now[0])

    class Costs:
        def __init__(self, seconds):
            self.seconds = seconds

        def step(self, y, u):
            now[0] += self.seconds

    def remarks(**costs):
        caplog.clear()
        run(scenario(duration=6.99), detectors={name + engine: Costs(s) for name, s in costs.items()}, engine=engine)
        return [message for message in caplog.messages if "detector" in message]

    assert remarks(brief=1e-5) == remarks(a=0.01, b=0.01, c=0.01) == []
    (remark,) = remarks(slow=0.003, quick=0.001)
    assert f"slow{engine} takes 75% of this run's time: 3000.0 µs a step" in remark
    assert "docs/tasks/detectors.md" in remark
    assert remarks(slow=0.003) == []


def test_what_a_detector_learned_is_stored_and_its_notes_are_shown(tmp_path):
    class Learns(Limit):
        def learned(self):
            return {"beta1_m1": {"offset": np.float32(0.5), "delay": np.nan}}

        def notes(self):
            return ["beta1_m1 reads 0.5 deg high."]

    class Mute(Limit):
        notes = "no method"

        def learned(self, lesson):
            pass

    run(STUCK, detectors=[Learns, Mute], out=tmp_path, report=False)
    result = windfdi.load(tmp_path)
    assert result.score.to_dict()["run"]["detectors"]["Learns"]["learned"] == {
        "beta1_m1": {"offset": 0.5, "delay": None}
    }
    assert "Learns: beta1_m1 reads 0.5 deg high." in str(result)
    assert "Mute: could not say what it learned: TypeError" in str(result)
    assert (result.info.status, len(result["time"])) == ("complete", 601)
