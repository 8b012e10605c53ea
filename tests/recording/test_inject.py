"""Faults added to a healthy log."""

import re

import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import windfdi
from support import fault, scenario
from windfdi import InputError, campaign, detect
from windfdi.cli import app

STD = {"sensors": {"noise": "std"}}
DRAWN = """format = 1
[draw]
faults = 5
healthy = 10
length = [3, 6]
gap = 8
[[draw.fault]]
target = ["beta", "omega_g"]
kind = "offset"
value = [8, 12]
[[draw.fault]]
target = "converter"
kind = "slow"
value = 0.5
"""


class Silent:
    def step(self, y, u):
        return None


def test_each_kind_changes_the_readings_as_in_a_run(healthy, save):
    faults = [
        fault("beta1_m1", "stuck", 25, 10, 15),
        fault("omega_g_m2", "gain", 0.9, 25, 27, id="2"),
        fault("omega_r_m1", "drift", 0.1, 35, 40, id="3"),
        fault("beta2_m2", "offset", 4, 46, 50, id="4", ramp=1),
        fault("beta3_m1", "dropout", None, 58, 70, id="5"),
        fault("converter", "torque_offset", 500, 20, 22, id="6"),
        fault("beta1_m2", "stuck", 3, 80, 90, id="7"),
    ]
    result = detect(save(healthy), detectors="udc", channels=STD, inject=scenario(*faults, duration=100))
    t = healthy["time"]
    healthy["beta1_m1"][1001:1501] = 25
    healthy["omega_g_m2"][2501:2701] *= 0.9
    healthy["omega_r_m1"][3501:4001] += 0.1 * (t[3501:4001] - 35)
    healthy["beta2_m2"] += np.interp(t, [46, 47, 49, 50], [0, 4, 4, 0])
    healthy["beta3_m1"][5801:] = np.nan
    for name, values in healthy.items():
        np.testing.assert_allclose(result[name], values, atol=1e-9, err_msg=name)
    assert [f.id for f in result.score["udc"].faults if f.detect_s is not None] == list("12345")
    assert re.fullmatch(
        r".*No controller reacted.* 6 \(converter\) are left out.* 7 are left out.*", " ".join(result.info.notes)
    )


def test_a_slow_log_shows_a_fault_from_its_next_row_and_never_early(healthy, save, tap):
    added = scenario(fault("beta1_m1", "drift", 1, 2.5, 5.5))
    detect(save(healthy, slice(0, 801, 100)), detectors=[tap, tap.Lone], inject=added)
    rows = healthy["beta1_m1"][:801:100]
    expected = np.repeat(rows + np.array([0, 0, 0, 0.5, 1.5, 2.5, 0, 0, 0]), 100)[:801]
    np.testing.assert_allclose(tap.seen[True].column("beta1_m1"), expected)
    np.testing.assert_allclose(
        tap.seen[False].column("beta1_m1")[:251], np.interp(np.arange(251) / 100, range(9), rows)
    )


def test_a_leaderboard_on_a_log(healthy, save, tmp_path):
    (tmp_path / "drawn.toml").write_text(DRAWN)
    del healthy["beta3_m2"]
    options = {"detectors": [Silent(), "udc"], "channels": STD, "inject": tmp_path / "drawn.toml", "healthy": (0, 25)}
    board = detect(save(healthy), runs=6, seed=3, out=tmp_path / "out", report=False, **options)
    assert [row["detector"] for row in board.summary["results"]] == ["udc", "Silent"]
    assert board["Silent"]["detected"]["share"] == 0
    assert re.search(
        "No controller reacted.*none is drawn for beta3_m2, converter.*room for 2 of the 5",
        " ".join(board.summary["notes"]),
    )
    rows = [row for row in pq.read_table(tmp_path / "out/runs.parquet").to_pylist() if row["detector"] == "udc"]
    assert [row["detect_s"] is None for row in rows] == [row["target"] == "beta3_m1" for row in rows]  # it has no twin
    assert (len(rows), min(row["start_s"] for row in rows) >= 25) == (12, True)
    assert [row["omega_g"] for row in rows] == pytest.approx([162] * 12, rel=0.03)
    one = detect(tmp_path / "log.csv", seed=4, **options).score["udc"]
    assert [(f.target, f.detect_s) for f in one.faults] == [
        (r["target"], r["detect_s"]) for r in rows if r["seed"] == 4
    ]
    assert campaign.load(tmp_path / "out").summary == board.summary

    arguments = ["detect", str(tmp_path / "log.csv"), "--inject", str(tmp_path / "drawn.toml"), "--detector=udc"]
    outcome = CliRunner().invoke(app, [*arguments, "--runs=2", "--out", str(tmp_path / "out")])
    assert (outcome.exit_code, len(list((tmp_path / "out/runs").iterdir()))) == (0, 2)
    assert "No controller reacted" in (tmp_path / "out/report.html").read_text("utf-8")
    outcome = CliRunner().invoke(app, [*arguments, "--no-signals", "--no-report", "--out", str(tmp_path / "one")])
    assert (outcome.exit_code, "beta1_m1" in windfdi.load(tmp_path / "one").columns) == (0, False)


def test_faults_are_drawn_in_the_healthy_stretch_if_that_is_the_whole_log(healthy, save, tmp_path):
    (tmp_path / "drawn.toml").write_text(DRAWN)
    result = detect(save(healthy), detectors="udc", channels=STD, inject=tmp_path / "drawn.toml", healthy=(0, 60))
    assert (len(result.info.scenario.faults), "inside the healthy stretch" in str(result)) == (3, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inject": "field"}, "lasts 1 s, but a fault of field needs 230 s after 300 healthy ones"),
        ({"inject": "benchmark-1"}, "benchmark-1 has no fault that can be added to it"),
        ({"inject": "feld"}, "Did you mean 'field'"),
        ({"runs": 3}, "every run on a log would be the same"),
        ({"inject": scenario(fault("beta1_m1", "stuck", 1, 0, 1)), "runs": 3}, "fixes its faults"),
        ({"inject": "field", "channels": {"fault": [fault("pitch1", "unknown", None, 0, 1)]}}, "has faults of its own"),
        (
            {"text": '[[fault]]\nid = 1\ntarget = "beta1m1"\nkind = "stuck"\nstart = 0\nend = 1'},
            "f.toml:4: fault[1].target",
        ),
        ({"text": "[drow]"}, "f.toml:2: drow: unknown key"),
    ],
    ids=range(8),
)
def test_what_cannot_be_added_is_refused(healthy, save, tmp_path, options, message):
    if "text" in options:
        (tmp_path / "f.toml").write_text("format = 1\n" + options["text"])
        options = {"inject": tmp_path / "f.toml"}
    with pytest.raises(InputError, match=re.escape(message)):
        detect(save(healthy, slice(101)), detectors=Silent, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_scenario_that_declares_the_power_sensor_can_break_it(healthy, save, tmp_path):
    text = '[[sensor]]\nname = "P_g_m"\n[[fault]]\nid = 1\ntarget = "P_g_m"\n'
    text += 'kind = "gain"\nvalue = 0.5\nstart = 0\nend = 1'
    (tmp_path / "f.toml").write_text(f"format = 1\n{text}")
    result = detect(save(healthy, slice(101)), detectors=Silent, inject=tmp_path / "f.toml")
    np.testing.assert_allclose(result["P_g_m"][1:], healthy["P_g_m"][1:101] / 2)
