"""What real logs are like: long tables, stops, slow rows, lone sensors, and turbines of their own."""

import math
import re
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import windfdi
from support import ROOT, fault, run, scenario
from windfdi import InputError, LiveDetection, detect
from windfdi.cli import app
from windfdi.io.tables import long_table
from windfdi.recording.channel_map import CHANNELS

STD = {"sensors": {"noise": "std"}}
OURS = """format = 1
[sensors]
without = ["omega_r_m2"]
[[sensor]]
name = "T_m"
unit = "K"
noise = 0.1
[[component]]
name = "main_bearing"
faults = { Worn = "wear" }
"""


class Hot:
    def step(self, y, u):
        return ["main_bearing"] * (y.T_m > 330)


class Always:
    def step(self, y, u):
        return ["pitch1"] * (y.omega_g_m1 < 10)


@pytest.mark.parametrize("order", ["time", "tag"])
def test_a_long_table_gives_what_the_wide_one_gives(healthy, save, order, monkeypatch):
    monkeypatch.setattr(long_table, "CHUNK_ROWS", 70)
    wide = {name: healthy[name][:200] for name in CHANNELS}
    tags = {name: (values, "") for name, values in wide.items()} | {"Door": (["open"] * 200, "")}
    tags["omega_g_m1"] = (wide["omega_g_m1"] * 30 / math.pi, "rpm")
    rows = [
        (k * 10 + 3 * (tag == "tau_g_m"), tag, str(values[k]), unit)
        for tag, (values, unit) in tags.items()
        for k in range(0, 200, 50 if tag == "wind_m" else 1)
    ]
    times, *others = zip(*(sorted(rows) if order == "time" else rows), strict=True)
    stamps = (np.datetime64("2024-05-01T10:00") + np.array(times) * np.timedelta64(1, "ms")).astype(str)
    result = detect(
        save(dict(zip(["Timestamp", "TagName", "Value", "UoM"], [stamps, *others], strict=True))), detectors="udc"
    )
    for name, values in (wide | {"wind_m": np.repeat(wide["wind_m"][::50], 50)}).items():
        np.testing.assert_allclose(result[name], values, err_msg=name)
    assert "hold their last: 'wind_m'" in result.info.notes[-1]


def test_errors_in_a_long_table(tmp_path):
    keys = {"tag": "what", "value": "x", "channels": dict.fromkeys(["beta1", "beta2", "beta3", "beta_ref"], False)}
    keys["channels"] |= dict.fromkeys(["omega_g", "tau_g", "tau_g_ref"], False)
    for rows, message in [
        ("0.01,omega_r,-7999", "l.csv:4: x: -7999 looks like a mark"),
        ("0.01,omega_r,7999", "l.csv:4: x: 7999 looks like a mark"),
        ("0,omega_r,1", "l.csv:4: the time 0 s repeats"),
    ]:
        (tmp_path / "l.csv").write_text(f"time,what,x\n0,omega_r,1\n0,other,-7999\n{rows}\n")
        with pytest.raises(InputError, match=re.escape(message)):
            detect(tmp_path / "l.csv", detectors=Always, channels=keys)


def test_the_original_benchmarks_names(healthy, save):
    theirs = {"beta_ref1": "Beta_r", "tau_g_ref": "Tau_g_r", "wind_m": "v_hub_m", "beta1_m1": "Beta_1_m1"}
    del healthy["beta_ref2"], healthy["beta_ref3"]
    result = detect(
        save({theirs.get(name, name.capitalize()): x for name, x in healthy.items()}, slice(50)), detectors="udc"
    )
    assert (list(result.columns[1:18]), result.info.notes) == (list(CHANNELS), [])
    np.testing.assert_allclose(result["beta_ref3"], healthy["beta_ref1"][:50])


@pytest.mark.parametrize(
    ("run", "stop", "status"),
    [("Running", "Stopped", "Mode"), (True, False, "Mode"), (7, 12, {"column": "Mode", "running": [6, 7]})],
)
def test_stops_are_not_judged(healthy, save, run, stop, status):
    stands = (healthy["time"] >= 20) & (healthy["time"] < 30)
    for name in CHANNELS:
        healthy[name][stands] = np.nan if "ref" in name else 0
    path = save(healthy | {"Mode": np.where(stands, stop, run)})
    labels = [fault("pitch1", "unknown", start=22, end=28)]
    result = detect(path, detectors=["udc", Always], channels=STD | {"status": status, "fault": labels})
    for score in result.score.detectors.values():
        assert (score.false_alarms, score.faults[0].reached, score.healthy_samples) == (0, False, 6001 - 1301)
    assert result.info.notes == [
        "Stops: 1, of 10 s in all. They are not judged, nor the 3 s after each, in which the detectors start afresh."
    ]
    assert result["omega_g_m1"][2500] == 0
    live = LiveDetection(Always, channels={"status": status})
    sample = dict.fromkeys(CHANNELS, 0.0)
    assert [live.step(sample | {"Mode": mode})["Always"] for mode in (run, None, stop)] == [{"pitch1"}] * 2 + [set()]


def test_a_status_that_is_not_understood(healthy, save):
    path = save(healthy | {"Mode": np.full(6001, 7)}, slice(50))
    with pytest.raises(
        InputError, match=r"log\.csv:2: Mode: the status '7' is not known. List those that mean running"
    ):
        detect(path, detectors=Always, channels={"status": "Mode"})
    with pytest.raises(InputError, match="the turbine never runs"):
        detect(path, detectors=Always, channels={"status": {"column": "Mode", "running": 1}})


def test_a_detector_that_opts_in_gets_the_log_as_it_is(healthy, save, tap):
    lone = {name: values for name, values in healthy.items() if not re.search("m2|ref|tau", name)}
    keys = {"channels": dict.fromkeys(["beta_ref", "tau_g", "tau_g_ref"], False)}
    result = detect(save(lone, slice(0, 400, 4)), detectors=[tap, tap.Lone], channels=keys)
    paired, bare = tap.seen[False], tap.seen[True]
    np.testing.assert_allclose(bare.column("beta1_m1"), np.repeat(healthy["beta1_m1"][:400:4], 4)[:397])
    assert np.isnan([bare.column(name) for name in ("beta1_m2", "tau_g_m", "beta_ref1", "tau_g_ref")]).all()
    assert set(bare.turbine.without) == {*CHANNELS[1:10:2], "tau_g_m"}
    assert {sensor.rate for sensor in bare.turbine.sensors.values()} == {25}
    assert (bare.turbine.noise, paired.turbine.without) == (windfdi.Turbine().noise, ())
    assert np.isfinite([paired.column(name) for name in ("beta1_m2", "beta_ref1")]).all()
    assert "keep all their flags: Lone" in result.info.notes[-1]


def test_only_the_others_lose_flags_to_what_the_log_lacks(healthy, save):
    lone = type("Lone", (Always,), {"lone_sensors": True})
    path = save({name: 0 * x if "omega" in name else x for name, x in healthy.items() if "m2" not in name}, slice(50))
    result = detect(path, detectors=[Always, lone])
    assert (result["Always.flag.pitch1"].any(), result["Lone.flag.pitch1"].all()) == (False, True)
    assert "No flag is given" not in str(detect(path, detectors=lone))


def test_a_log_of_one_row_a_second(healthy, save, tap, monkeypatch):
    path = save(healthy, slice(0, 1001, 100))
    monkeypatch.setattr("windfdi.detectors.registry.SHIPPED", {"udc": windfdi.detectors.SHIPPED["udc"]})
    result = detect(path, detectors=["all", tap, tap.Lone])
    assert list(result.score.detectors) == ["Tap", "Lone"]
    np.testing.assert_allclose(tap.seen[True].column("wind_m"), np.repeat(healthy["wind_m"][:1001:100], 100)[:1001])
    assert tap.seen[False].column("wind_m")[50] == pytest.approx(healthy["wind_m"][[0, 100]].mean())
    assert result.info.notes[-1].startswith("udc was left out: a row every 1 s is far too slow")
    for detectors in ("udc", "all"):
        with pytest.raises(InputError, match="far too slow for udc"):
            detect(path, detectors=detectors)


def test_a_turbine_file_gives_a_log_its_sensors_and_components(healthy, save, tmp_path, tap):
    (tmp_path / "ours.toml").write_text(OURS)
    (tmp_path / "map.toml").write_text(
        'format = 1\nturbine = "ours.toml"\nhealthy = [0, 2.9]\n[channels]\nT_m = "Bearing"'
    )
    (tmp_path / "labels.csv").write_text("target,kind,start,end\nMain bearing,worn,2.99,5\n")
    celsius = np.where(healthy["time"] < 3, 50, 60) + np.random.default_rng(0).normal(0, 0.5, 6001)
    path = save(healthy | {"Bearing (°C)": celsius}, slice(600))
    result = detect(path, detectors=[Hot, tap], channels=tmp_path / "map.toml", labels=tmp_path / "labels.csv")
    np.testing.assert_allclose(result["T_m"], celsius[:600] + 273.15)
    assert (result.score["Hot"].faults[0].isolate_s, result.info.unit("T_m")) == (0.01, "K")
    assert np.isnan(tap.seen[False].column("omega_r_m2")).all()
    assert tap.seen[False].turbine.noise["T_m"] == pytest.approx(0.5, rel=0.15)

    live = LiveDetection(Hot, turbine=tmp_path / "ours.toml")
    assert live.step(dict.fromkeys(CHANNELS, 0) | {"T (degF)": 140}) == {"Hot": {"main_bearing"}}
    assert "Not recorded: T_m" in str(detect(path, detectors=Hot, turbine=tmp_path / "ours.toml"))
    for channels, message in [
        ({"T_m": {"unit": "rpm"}}, "must be a unit such as K"),
        ({"omega_r_m2": "a"}, "`without`"),
    ]:
        with pytest.raises(InputError, match=message):
            detect(path, channels={"channels": channels}, turbine=tmp_path / "ours.toml")


def test_a_run_on_a_users_turbine_is_replayed_without_its_file(tmp_path, tap):
    (tmp_path / "ours.toml").write_text(
        (ROOT / "tests/turbine/turbines/one-of-each.toml").read_text()
        + '[[sensor]]\nname = "twist_m"\nnoise = 1e-5\nrate = 10\n'
    )
    case = scenario(fault("omega_r_m1", "offset", 1), initial="trim")
    original = run(case, turbine=tmp_path / "ours.toml", detectors=tap, out=tmp_path / "run", report=False)
    first = tap.seen[False]
    (tmp_path / "ours.toml").unlink()
    arguments = ["detect", str(tmp_path / "run"), "--out", str(tmp_path / "again"), "--no-signals", "--no-report"]
    assert "udc needs beta1_m2" in CliRunner().invoke(app, [*arguments, "--detector=udc"]).output
    assert "twist_m" not in detect(tmp_path / "run", detectors=tap, channels={"channels": {"twist_m": False}}).columns
    again = detect(tmp_path / "run", detectors=tap)
    np.testing.assert_equal((tap.seen[False].y, tap.seen[False].u), (first.y, first.u))
    assert (tap.seen[False].turbine, again.score.detectors, again.info.notes) == (
        first.turbine,
        original.score.detectors,
        [],
    )


def test_a_maps_data_sheet_gets_the_note_on_its_gains(healthy, save):
    result = detect(save(healthy, slice(50)), detectors=Always, channels={"data_sheet": {"J_r": 3e8, "R": 80}})
    assert any("keeps the controller's gains" in note for note in result.info.notes)


def test_a_detector_that_exits_while_it_calibrates_fails_the_run(healthy, save):
    quitter = type("Quitter", (Always,), {"calibrate": lambda self, blocks: sys.exit(0)})
    with pytest.raises(windfdi.SimulationError, match=r"Quitter failed on the healthy stretch: .*sys.exit\(0\)"):
        detect(save(healthy, slice(300)), detectors=quitter, healthy=("0", "2.5e+00"))
