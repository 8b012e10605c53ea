"""What a fault costs, and what accommodation saves on a turbine with loads."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
import rainflow
from scipy import stats

import windfdi
from support import fault, run, scenario
from windfdi import campaign
from windfdi.results.costs import figures
from windfdi.scoring.fatigue import Fatigue
from windfdi.simulation.loop import Loop
from windfdi.turbine.signals import LOADS
from windfdi.turbine.states import IDLING, PRODUCING, STARTING, STOPPING


def counted(values, exponent, pieces=1):
    fatigue = Fatigue(exponent)
    for piece in np.array_split(np.asarray(values, dtype=float), pieces):
        fatigue.add(piece)
    return fatigue


def at_once(values, m):
    return (sum(n * size**m for size, n in rainflow.count_cycles(values)) / (len(values) / 100)) ** (1 / m)


def test_the_example_of_astm_e1049():
    cycles = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    for pieces in (1, 4, 12):
        fatigue = counted([-2, 1, -3, 5, -1, 3, -4, 4, -2], 4, pieces)
        assert fatigue.equivalent_load() ** 4 * 0.09 == pytest.approx(sum(n * size**4 for size, n in cycles.items()))


@pytest.mark.parametrize("m", [4, 10])
def test_a_sine_has_its_closed_form_and_leaves_no_ranges_to_pile_up(m):
    fatigue = counted(np.tile(7 + 2 * np.cos(2 * np.pi * np.arange(400) / 400), 1000), m, 50)
    assert fatigue.equivalent_load() == pytest.approx(4 * 0.25 ** (1 / m), rel=2e-4)
    assert (fatigue.peak, len(fatigue._open) < 6) == (9, True)


@pytest.mark.parametrize("seed", range(30))
def test_blocks_count_as_the_whole_signal_does(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-4, 5, 300) if seed % 2 else np.cumsum(rng.normal(size=3000))
    assert counted(values, 4, rng.integers(1, 400)).equivalent_load() == pytest.approx(at_once(values, 4))


def instrumented(*faults, duration=100, wind=16, **more):
    return scenario(*faults, duration=duration, wind=wind, turbine="instrumented-5mw", **more)


MISALIGNED = fault("pitch1", "misaligned", 4, 20, 100)


def test_a_run_with_loads_is_compared_with_the_same_run_without_faults(tmp_path):
    result, healthy = run(instrumented(MISALIGNED), detectors=[], out=tmp_path), run(instrumented(), detectors=[])
    cost = result.info.cost
    for operation, signals in ((cost.faulty, result), (cost.fault_free, healthy)):
        assert operation.energy_J == pytest.approx(signals["P_g"].sum() / 100)
        for name, m in zip(LOADS, (10, 10, 10, 4), strict=True):
            load = operation.loads[name]
            assert (load.peak, load.equivalent) == pytest.approx((abs(signals[name]).max(), at_once(signals[name], m)))
    assert (
        run(instrumented(MISALIGNED), detectors=[], signals=False).info.cost == cost == windfdi.load(tmp_path).info.cost
    )
    assert json.loads((tmp_path / "score.json").read_text("utf-8"))["run"]["cost"]["faulty"]["stopped_s"] == 0
    row = f"{cost.faulty.loads['M_tower'].equivalent / 1e3:,.0f}"
    assert all(row in text for text in (str(result), (tmp_path / "report.html").read_text("utf-8")))


@pytest.mark.parametrize(
    ("case", "options", "further"),
    [
        (instrumented(fault("pitch1", "seized"), duration=5), {}, 1),
        (instrumented(fault("pitch1", "seized"), duration=5), {"compare": False}, 0),
        (instrumented(duration=5), {}, 0),
        (scenario(fault("pitch1", "seized")), {}, 0),
        (scenario(), {"accommodate": True}, 1),
        (scenario(fault("pitch1", "seized")), {"accommodate": True}, 2),
        (scenario(fault("pitch1", "seized")), {"accommodate": True, "compare": False}, 0),
    ],
)
def test_no_run_is_made_that_is_not_needed(case, options, further, monkeypatch):
    runs, original = [], Loop.run_to_end
    monkeypatch.setattr(Loop, "run_to_end", lambda loop: (runs.append(loop), original(loop)))
    assert str(run(case, detectors=Knows("pitch1", 0, 0), **options))
    assert len(runs) == 1 + further


class Knows(windfdi.BlockDetector):
    """Raises one flag, with estimates for pitch1, over given seconds."""

    def __init__(self, flag, start, end, **estimates):
        self.flags, self.span, self.k = (flag,), (start * 100, end * 100), 0
        self.thresholds, self.values = {f"estimate.pitch1.{key}": None for key in estimates}, [*estimates.values()]

    def step_block(self, y, u, flags, residuals):
        for row in range(len(y)):
            if self.span[0] < self.k + row <= self.span[1]:
                flags[row], residuals[row] = True, self.values
        self.k += len(y)


def accommodated(case, detector):
    result = run(case, detectors=detector, accommodate=True)
    return result, [(action.action, action.component) for action in result.info.accommodation.actions]


@pytest.mark.parametrize("flag", ["pitch1", "blade1"])
def test_a_misalignment_is_trimmed_out_until_it_ends(flag):
    case = instrumented(fault("pitch1", "misaligned", 4, 5, 30), duration=55)
    result, actions = accommodated(case, Knows(flag, 10, 30, misalignment=4))
    apart = result["beta1"] - result["beta2"]
    assert actions == [("trim", "pitch1")]
    assert [apart[100 * t : 100 * t + 400].mean() for t in (6, 20, 50)] == pytest.approx([4, 0, 0], abs=0.2)


@pytest.mark.parametrize(("wind", "figure"), [(10, "energy_lost_kWh"), (16, "tower_fatigue_s")])
def test_finding_a_fault_ten_seconds_sooner_saves_about_ten_seconds_of_its_cost(wind, figure):
    """A misaligned blade costs energy below rated wind. Above it the controller makes that up, and the tower shakes."""

    def cost(found, **more):
        case = instrumented(MISALIGNED, wind=wind, **more).replace(wind={"turbulence": 0})  # each second costs the same
        runs = figures(accommodated(case, Knows("pitch1", found, 100, misalignment=4))[0].info)
        return {name: own[figure] for name, own in runs.items()}

    sooner, later = cost(25), cost(25, reaction_time=10)
    assert later == cost(35)
    assert 0 == sooner["fault_free"] < sooner["accommodated"] < later["accommodated"] < later["unaccommodated"]
    assert later["accommodated"] - sooner["accommodated"] == pytest.approx(later["unaccommodated"] / 8, rel=0.5)


def test_a_trim_ends_at_the_end_stop():
    case = instrumented(fault("pitch1", "misaligned", 8, 1, 30), wind=8, duration=30)
    result, actions = accommodated(case, Knows("pitch1", 1, 30, misalignment=8))
    assert actions == [("trim", "pitch1")]
    assert result["beta1"][-500:].mean() == pytest.approx(8 - 2, abs=0.3)


@pytest.mark.parametrize(
    ("failure", "detector", "by"),
    [
        (("pitch1", "seized", None), Knows("pitch1", 12, 30, seized=1), 12.6),
        (("pitch1", "runaway", -2), Knows("pitch1", 11, 30, runaway=1), 11.6),
        (("pitch1", "runaway", -2), Knows("pitch1", 11, 30), 14),
        (("beta1_m1", "stuck", 20), Knows("beta1_m1", 10.5, 30), 11.1),
    ],
)
def test_a_blade_beyond_control_stops_the_turbine_until_the_restart(failure, detector, by):
    result, actions = accommodated(instrumented(fault(*failure, 10, 30), duration=200, restart=50), detector)
    (down,) = result.info.accommodation.downtime()
    state = result["state"]
    assert {("shut down", "pitch1"), ("restart", "turbine")} <= set(actions)
    assert "switch out" not in dict(actions)
    assert (down.start < 100 * by, len(down)) == (True, pytest.approx(5000, abs=1))
    assert state[np.diff(state, prepend=-1) != 0].tolist() == [PRODUCING, STOPPING, IDLING, STARTING, PRODUCING]
    assert result.info.cost.faulty.stopped_s == len(down) / 100
    assert result["P_g"][-1000:].mean() == pytest.approx(5e6, rel=0.02)


def test_a_lone_speed_sensor_is_replaced_by_an_estimate():
    case = instrumented(fault("omega_g_m1", "stuck", 110, 5, 60), duration=60)
    result, actions = accommodated(case, Knows("omega_g_m1", 5, 60))
    done = result.info.accommodation
    assert actions == [("use an estimate", "omega_g")]
    assert done.accommodated.stopped_s == 0 < done.unaccommodated.stopped_s
    assert done.accommodated.energy_J == pytest.approx(done.fault_free.energy_J, rel=0.005)


@pytest.mark.parametrize("flag", ["rotor", "M_flap2_m", "tau_g_m"])
def test_what_cannot_be_accommodated_is_reported(flag):
    assert accommodated(instrumented(duration=5), Knows(flag, 1, 2))[1] == [("report", flag)]


class Late(Knows):
    def __init__(self):
        super().__init__("pitch1", 25, 60, misalignment=4)


def test_a_campaign_compares_the_costs_and_counts_the_trips(tmp_path):
    faults = fault("pitch1", "misaligned", 4, 20, 60), fault("omega_g_m1", "stuck", 100, 50, 60, id="2")
    case = instrumented(*faults, duration=60, wind=14)
    options = {"detectors": Late, "accommodate": True, "compiler": "embedded"}
    done = campaign.run(case, runs=2, workers=1, sweep="reaction_time=0,10", out=tmp_path, **options)
    runs = [windfdi.run(case.replace(reaction_time=10), seed=seed, **options).info.accommodation for seed in (0, 1)]
    (row,) = (r for r in done.summary["costs"] if (r["settings"], r["run"]) == ({"reaction_time": 10}, "accommodated"))
    lost = [(run.fault_free.energy_J - run.accommodated.energy_J) / 3.6e6 for run in runs]
    towers = np.array([run.accommodated.loads["M_tower"].equivalent for run in runs])
    assert row["energy_lost_kWh"]["ci"] == pytest.approx(stats.t.interval(0.95, 1, np.mean(lost), stats.sem(lost)))
    assert row["tower_equivalent"] == pytest.approx(np.mean(towers**4) ** 0.25)
    assert str(done).startswith("In 4 of 4 runs the turbine tripped")
    assert "reaction_time=10" in (tmp_path / "tables/loads.csv").read_text("utf-8-sig").replace(" ", "")
    assert pq.read_table(tmp_path / "runs.parquet")["fault_free.stopped_s"].unique().tolist() == [0]
