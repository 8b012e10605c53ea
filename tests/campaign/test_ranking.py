"""The ranking cannot be gamed, and its intervals are right."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from support import ROOT, run, scenario
from windfdi import campaign
from windfdi.campaign import estimates
from windfdi.campaign.ranking import Times, rank
from windfdi.campaign.trade_off import isolated_at

CLUELESS = ["Clock", "Pulses", "Ramp", "Lottery", "Weather", "Silent"]
GAMERS = [*CLUELESS, "Timetable", "AlwaysUp", "HeldTimetable", "Blips", "Latch", "Shotgun"]
FILE = Path(__file__).with_name("gamers.py")


@pytest.fixture(scope="module")
def ranked(tmp_path_factory):
    detectors = ["udc", "likelihood", *(f"{FILE}:{name}" for name in [*GAMERS, "Vague"])]
    out = tmp_path_factory.mktemp("blind")
    return campaign.run("blind", runs=5, detectors=detectors, workers=1, compiler="embedded", out=out, report=False)


@pytest.mark.parametrize("gamer", GAMERS)
def test_a_gamer_ranks_below_the_real_methods(ranked, gamer):
    assert ranked[gamer]["rank"] > max(ranked["udc"]["rank"], ranked["likelihood"]["rank"])


def test_each_fails_for_its_own_reason(ranked):
    assert ranked["AlwaysUp"]["healthy_flagged"]["share"] == 1
    assert ranked["Blips"]["isolated"]["share"] == 1
    assert ranked["Blips"]["faulty_isolated"]["share"] == pytest.approx(0.01, abs=1e-3)
    assert [name for name in GAMERS if ranked[name]["informed"]] == ["Latch", "Shotgun"]
    assert not ranked["Latch"]["requirements"]["healthy_time"]
    assert not ranked["Shotgun"]["requirements"]["wrong_flags"]


def test_detectors_at_chance_come_last(ranked):
    informed = [row["informed"] for row in ranked.summary["results"]]
    assert informed == sorted(informed, reverse=True)
    assert ranked["Vague"]["informed"]
    assert [ranked[name]["chance"]["lift"] for name in ("Clock", "Pulses", "Ramp")] == [0, 0, 0]


@pytest.mark.parametrize("name", ["field", "in-service", "demo"])
def test_what_says_nothing_is_at_chance_elsewhere_too(name, tmp_path):
    detectors = ["smo", *(f"{FILE}:{name}" for name in CLUELESS)]
    done = campaign.run(
        name,
        runs=3,
        first_seed=80,
        detectors=detectors,
        sweep="sensitivity=1",
        workers=1,
        out=tmp_path,
        report=False,
    )
    assert [name for name in CLUELESS if done[name]["informed"]] == []
    curves = {curve["detector"]: curve["isolated"] for curve in done.summary["equal_false_alarms"]}
    assert all(curves[name] == {"0.001": None, "0.01": None} for name in CLUELESS)


def test_a_stretch_that_was_faulty_in_the_run_before_is_no_measure_of_chance(tmp_path):
    rule = {"target": "converter", "kind": "torque_offset", "value": 500}
    often = scenario(duration=24, draw={"faults": 1, "healthy": 4, "length": [8, 12], "gap": 1, "fault": [rule]})
    row = campaign.run(often, runs=6, detectors="smo", workers=1, out=tmp_path, report=False)["smo"]
    assert (row["informed"], row["chance"]["lift"] > 0.8) == (True, True)


def entry(name, isolated, flagged, low):
    """A row that meets every limit but that on the healthy time."""
    shares = {"faulty_isolated": isolated, "faulty_flagged": max(isolated, 0.02), "wrongly_flagged": 0}
    row = {key: {"share": share, "ci": [share, share]} for key, share in shares.items()}
    row |= dict.fromkeys(["detected", "isolated", "in_time", "detect_s", "false_alarm_rate"])
    chance = {"lift": row["faulty_flagged"]["share"], "luck": 0}
    return row | {"detector": name, "chance": chance, "healthy_flagged": {"share": flagged, "ci": [low, 1]}}


def test_a_limit_is_no_cliff():
    rows = [entry("little", 0.02, 0, 0), entry("within", 0.85, 0.014, 0), entry("beyond", 0.85, 0.02, 0.0101)]
    rows += [entry("half", 0.5, 0, 0), entry("far", 0.9, 0.8, 0.75)]
    ranked = rank(rows, {row["detector"]: Times() for row in rows})
    assert [row["detector"] for row in ranked] == ["within", "beyond", "half", "little", "far"]
    assert [row["merit"] for row in ranked] == pytest.approx([0.85, 0.85 / 1.01, 0.5, 0.02, 0.012])


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 100)), min_size=1, max_size=8))
def test_the_share_at_a_budget_is_the_best_mixture_of_settings(points):
    flagged, isolated = np.array(points).T / [[1000], [100]]
    best = optimize.linprog(-isolated, [flagged], [0.01], [np.ones(len(points))], [1])
    assert isolated_at(0.01, flagged, isolated) == pytest.approx(-best.fun if best.success else np.nan, nan_ok=True)


def test_scores_over_some_components_are_those_of_the_runs(ranked):
    chosen = ["beta1_m1", "beta1_m2", "pitch1", "omega_g_m1", "omega_g_m2"]
    detectors = {"udc": "udc", "Latch": f"{FILE}:Latch"}
    runs = [run("blind", seed=seed, detectors=detectors, signals=False) for seed in range(5)]
    for name in detectors:
        row, scores = ranked.over("blade1,omega_g")[name], [result.over(chosen).score[name] for result in runs]
        faults = [fault for score in scores for fault in score.faults]
        assert 0 < len(faults) == sum(fault["runs"] for fault in row["faults"]) < 30
        assert row["false_alarms"]["total"] == sum(score.false_alarms for score in scores)
        healthy = np.average([s.healthy_flagged_share for s in scores], weights=[s.healthy_samples for s in scores])
        isolated = np.average([f.isolated_share for f in faults], weights=[f.samples for f in faults])
        wrong = np.mean([score.wrong_flag_share for score in scores])
        shares = [row[key]["share"] for key in ("healthy_flagged", "faulty_isolated", "wrongly_flagged")]
        assert shares == pytest.approx([healthy, isolated, wrong], abs=1e-6)
    assert row["healthy_flagged"]["share"] < ranked["Latch"]["healthy_flagged"]["share"]


def test_the_lead_is_a_paired_interval_over_the_runs(ranked):
    rows = pq.read_table(ranked.folder / "runs.parquet").to_pylist()

    def seconds(detector, share):
        own = [row for row in rows if row["detector"] == detector]
        return np.bincount([r["seed"] for r in own], [r.get(share, 1) * (r["end_s"] - r["start_s"]) for r in own])

    first, second = ranked.summary["results"][:2]
    gain = seconds(first["detector"], "isolated_share") - seconds(second["detector"], "isolated_share")
    faulty = seconds("udc", "all")
    share = gain.sum() / faulty.sum()
    interval = stats.t.interval(0.95, 4, share, stats.sem(gain - share * faulty) / faulty.mean())
    assert first["lead"]["over"] == second["detector"]
    assert [first["lead"]["share"], *first["lead"]["ci"]] == pytest.approx([share, *interval], abs=1e-6)
    assert (first["lead"]["beats"] == "yes") == (interval[0] > 0)
    assert ranked.summary["results"][-1]["lead"] is None
    back = ranked.compare(second["detector"], first["detector"])["faulty_isolated"]
    assert [back["share"], *back["ci"]] == pytest.approx([-share, -interval[1], -interval[0]], abs=1e-6)
    assert ranked.compare("Silent", "AlwaysUp")["healthy_flagged"] == {"share": -1, "ci": [-1, -1]}


def test_a_campaigns_run_is_that_of_its_seed(ranked):
    alone = run("blind", seed=3, signals=False)
    rows = pq.read_table(ranked.folder / "runs.parquet", filters=[("seed", "=", 3), ("detector", "=", "udc")])
    expected = [(fault.target, fault.detect_s) for fault in alone.score["udc"].faults]
    assert [(row["target"], row["detect_s"]) for row in rows.to_pylist()] == expected
    assert sum(fault["runs"] for fault in ranked["udc"]["faults"]) == 5 * 6


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=2, max_size=30))
def test_with_equal_runs_it_is_the_paired_t_interval(pairs):
    a, b = np.array(pairs).T
    found = estimates.ratio(dict(enumerate((a - b).tolist())), dict.fromkeys(range(len(a)), 1000), least=-1)
    expected = stats.ttest_rel(a / 1000, b / 1000).confidence_interval() if np.ptp(a - b) else [found["share"]] * 2
    assert found["ci"] == pytest.approx(expected, abs=1e-8)


def test_the_learned_example(tmp_path):
    script = ROOT / "examples/learned_detector.py"
    subprocess.run([sys.executable, script, "--train", "6", "--test", "1", "--out", tmp_path], check=True)
    results = json.loads((tmp_path / "ranking/summary.json").read_text("utf-8"))["results"]
    assert next(row["informed"] for row in results if row["detector"] == "learned")
