"""Detectors on logs and on live samples."""

import json
import math
import re
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import windfdi
from support import fault, run, scenario
from windfdi import InputError, SimulationError
from windfdi.cli import app
from windfdi.detectors.registry import SHIPPED
from windfdi.io.readers import containers
from windfdi.recording import LiveDetection, detect
from windfdi.recording.channel_map import CHANNELS
from windfdi.recording.resample import Resampler
from windfdi.turbine import NOISE

FAULTS = [
    fault("beta1_m1", "stuck", 25, 30, 35),
    fault("omega_g_m1", "gain", 0.9, 42, 43, id="2"),
    fault("converter", "torque_offset", 500, 52, 55, id="3"),
]


class Spy:
    """Keeps what it is given as residuals."""

    def __init__(self):
        self.count, self.residuals = 0, dict.fromkeys(("first", "second", "command", "count"), 0)

    def step(self, y, u):
        self.count += 1
        self.residuals = {"first": y.beta1_m1, "second": y.beta1_m2, "command": u.tau_g_ref, "count": self.count}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    case = scenario(*FAULTS, duration=60, sensors={"noise": "std"})
    return run(case, detectors=["udc", Spy], out=tmp_path_factory.mktemp("run"), report=False)


@pytest.fixture
def log(original):
    return {name: original[name].copy() for name in ("time", *CHANNELS)}


@pytest.fixture
def replay(tmp_path):
    def go(columns, rows=slice(None), detectors="udc", labels=None, **keys):
        table = pa.table({name: np.asarray(values)[rows] for name, values in columns.items()})
        pyarrow.csv.write_csv(table, tmp_path / "log.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
        channels = {"sensors": {"noise": "std"}, **keys}
        return detect(tmp_path / "log.csv", detectors=detectors, channels=channels, labels=labels)

    return go


def flags(result):
    return {name: result[name].tolist() for name in result.columns if name.startswith("udc.flag")}


def found(result):
    score = result.score["udc"]
    return [fault.id for fault in score.faults if fault.detect_s is not None], score.false_alarms


def test_our_own_file_gives_back_the_run(original):
    again = detect(original.folder, detectors=["udc", Spy])
    for name in again.columns:
        np.testing.assert_array_equal(again[name], original[name], name)
    assert (again.score.detectors, again.info.notes) == (original.score.detectors, [])
    assert (found(again), again.info.fmu) == ((["1", "2", "3"], 0), None)
    with pytest.raises(InputError, match="holds the recording"):
        detect(original.folder, out=original.folder)


def test_other_names_units_and_timestamps(original, log, replay):
    stamps = np.datetime64("2024-05-01T23:59:30") + np.arange(6001) * np.timedelta64(10, "ms")
    log |= {"time": stamps.astype(str), "Gen speed A (rpm)": log.pop("omega_g_m1") * 30 / math.pi}
    log |= {"Blade 1A": np.radians(log.pop("beta1_m1")), "tau_g_ref [kN·m]": log.pop("tau_g_ref") / 1000}
    log |= {"GenPwr_[kW]": log.pop("P_g_m") / 1000, "raw": (5 - log.pop("tau_g_m")) / 2, "Demand": log["beta_ref1"]}
    channels = {"omega_g_m1": "gen_speed_a", "beta1_m1": {"column": "Blade 1A", "unit": "rad"}, "beta_ref": "Demand"}
    channels["tau_g_m"] = {"column": "raw", "scale": -2, "offset": 5}
    label = {"target": "beta1_m1", "start": "2024-05-02T00:00:00", "end": "2024-05-02T00:00:05"}
    result = replay({k: v for k, v in log.items() if "beta_ref" not in k}, channels=channels, fault=[label])
    for name in CHANNELS:
        np.testing.assert_allclose(result[name], original[name], atol=1e-9)
    assert flags(result) == flags(original)
    assert result.score["udc"].fault("1").detect_s == original.score["udc"].fault("1").detect_s
    assert result.info.notes == ["Times count from the first row, at 2024-05-01 23:59:30."]


def test_labels_from_a_table_are_on_the_logs_clock(log, replay, tmp_path):
    (tmp_path / "labels.csv").write_text("Target;Start;End\nBeta1_m1;130;135\nomega_g_m1;142,0;143\npitch1;500;600\n")
    result = replay(log | {"time": log["time"] + 100}, labels=tmp_path / "labels.csv")
    assert [fault.reached for fault in result.score["udc"].faults] == [True, True, False]
    assert found(result)[0] == ["1", "2"]
    assert {alarm.flag for alarm in result.score["udc"].false_alarm_list} == {"converter"}
    assert not replay(log).info.labelled
    (tmp_path / "labels.csv").write_text("target,start,end\npitch1,1,2\npich2,3,4\n")
    with pytest.raises(InputError, match=r"labels\.csv:3: target: unknown target 'pich2'"):
        replay(log, labels=tmp_path / "labels.csv")


def test_noise_from_a_healthy_stretch(log, replay):
    result = replay(log, sensors={}, healthy=[0, 29], fault=FAULTS)
    levels = {name: float(std) for name, std in re.findall(r"(\w+) = ([\d.e+]+)", result.info.notes[0])}
    assert levels.pop("P_g_m") > 0.95 * NOISE["std"]["P_g_m"]  # only a bound
    assert levels == pytest.approx({name: NOISE["std"][name] for name in CHANNELS[:13] if name != "P_g_m"}, rel=0.1)
    assert found(result) == (["1", "2", "3"], 0)
    with pytest.raises(InputError, match="has 0 usable rows"):
        replay(log, healthy=[70, 80])


def test_a_lone_sensor_becomes_an_independent_pair_with_its_mean(log, replay):
    lone = {name: values for name, values in log.items() if not name.endswith("m2")}
    result = replay(lone, slice(3000), ["udc", Spy], fault=[])
    first, second = result["Spy.residual.first"], result["Spy.residual.second"]
    np.testing.assert_allclose((first + second) / 2, log["beta1_m1"][:3000], atol=1e-5)
    assert np.std(first - second) == pytest.approx(2 * 0.2, rel=0.05)
    assert found(result) == ([], 0)
    assert "No second sensor beside beta1_m1, beta2_m1" in result.info.notes[0]
    assert "No flag is given for pitch1, pitch2, pitch3" in result.info.notes[1]
    assert len(replay(lone, slice(100), keep_flags=True).info.notes) == 1


def test_channels_that_were_not_recorded(log, replay):
    del log["tau_g_ref"], log["wind_m"]
    with pytest.raises(InputError, match=r"has no column for tau_g_ref\. In a channel map"):
        replay(log)
    result = replay(log, channels={"tau_g_ref": False, "beta2": False}, fault=FAULTS)
    assert found(result) == (["1", "2"], 0)
    assert result.info.notes == ["Not recorded: beta2, wind, tau_g_ref. No flag is given for converter, pitch2."]


def test_gaps_and_lost_readings(log, replay):
    log["beta_ref2"][2000:2010] = log["beta3_m2"][2600:2650] = np.nan
    result = replay(log, np.r_[:1000, 1500:6001], ["udc", Spy], fault=FAULTS)
    counts = result["Spy.residual.count"][[999, 1000, 1499, 1500, 2009, 2010]]
    np.testing.assert_equal(counts, [1000, np.nan, np.nan, 1, np.nan, 1])
    assert found(result)[0] == ["1", "2", "3"]
    assert result.score["udc"].false_alarm_list[0].start_s == 26
    assert result.info.notes[0].startswith("Gaps: 2, of 5.1 s in all, the first at 10 s.")
    assert result.info.notes[1].startswith("No value for beta3_m2 in 50 rows, beta_ref2 in 10 rows.")


def test_other_rates(original, log, replay):
    fast = {name: np.repeat(values, 2) for name, values in log.items()} | {"time": np.arange(12002) / 200}
    jittery = log | {"time": log["time"] + np.random.default_rng(0).uniform(-0.002, 0.002, 6001) * (log["time"] > 0)}
    assert flags(replay(fast)) == flags(replay(jittery)) == flags(original)
    del log["time"]
    slow = replay(log, slice(None, None, 2), rate=50, fault=FAULTS)
    assert found(slow) == (["1", "2"], 0)
    assert slow["omega_g_m2"][1] == pytest.approx(log["omega_g_m2"][[0, 2]].mean())
    assert "50 rows a second" in slow.info.notes[0]
    assert "converter" in slow.info.notes[1]


@given(st.sampled_from([20, 35, 80, 100, 160, 1000]), st.sets(st.integers(1, 58)), st.sets(st.integers(1, 30)))
def test_resampling_follows_the_clock_however_the_rows_are_cut(rate, lost, cuts):
    time = np.delete(np.arange(60), list(lost)) / rate

    def samples(parts):
        resampler = Resampler(1 / rate, 0)
        pieces = [p for part in parts if len(part) for p in resampler.add(part, np.tile(part[:, None], 17))]
        return np.concatenate([np.full(size, np.nan) if rows is None else rows[:, 0] for size, rows in pieces])

    whole = samples([time])
    if rate <= 100:
        np.testing.assert_allclose(samples(np.split(time, sorted(cuts))), whole)
    assert abs(len(whole) - 1 - time[-1] * 100) < 1
    assert np.nanmax(np.abs(whole - np.arange(len(whole)) / 100)) < 0.009
    assert lost or not np.isnan(whole).any()


@pytest.mark.parametrize(
    ("column", "rows", "change", "message"),
    [
        ("time", slice(None), lambda t: t * 1e5, "a row every 1000 s, but a log needs one every 600 s"),
        ("time", slice(None), np.floor, "log.csv:3: the time 0 s repeats. If the rows are evenly spaced"),
        ("time", 5000, lambda t: t - 1, "log.csv:5002: the time runs backwards"),
        ("time", slice(5000, None), lambda t: t + 1e4, "log.csv:5002: the time jumps by 10000.01 s"),
        ("time", slice(5000, None), lambda t: t + 1e8, "log.csv:5002: is over 1e+07 s after the first row"),
        ("tau_g_m", 5000, lambda _: -9999, "log.csv:5002: tau_g_m: -9999 looks like a mark"),
        ("beta1_m1", 5000, lambda _: 9999, "log.csv:5002: beta1_m1: 9999 looks like a mark"),
        ("omega_g_m2", slice(None), lambda x: x * 9.55, 'omega_g_m2 = { column = "omega_g_m2", unit = "rpm" }'),
        ("tau_g_ref", slice(None), lambda x: x / 1e3, 'unit = "kN.m"'),
        ("P_g_m", slice(None), lambda x: x / 1e3, 'unit = "kW"'),
        ("beta_ref1", slice(None), lambda x: x * np.nan, "no row has all its commands"),
    ],
)
def test_bad_logs_are_refused_and_replace_nothing(log, tmp_path, column, rows, change, message):
    log[column][rows] = change(log[column][rows])
    pyarrow.csv.write_csv(pa.table(log), tmp_path / "log.csv")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/score.json").write_text("earlier")
    with pytest.raises(InputError, match=re.escape(message)):
        detect(tmp_path / "log.csv", out=tmp_path / "out")
    assert [path.read_text() for path in tmp_path.glob("out/*")] == ["earlier"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[channels]\nomega_gm1 = "a"', "3: channels.omega_gm1: unknown channel. Did you mean 'omega_g_m1'?"),
        ('[channels]\ntau_g_m = { unit = "rpm" }', "3: channels.tau_g_m: must be a unit such as N.m"),
        ('[channels]\ntau_g_m = { colum = "a" }', "3: channels.tau_g_m.colum: unknown key. Did you mean 'column'?"),
        ("[data_sheet]\nN_g = 0", "3: data_sheet.N_g: must be above 0"),
        ('[[fault]]\ntarget = "pitch1"\nstart = 5\nend = 4', "5: fault[1].end: 4 s must be at least one sample after"),
    ],
)
def test_errors_in_a_map(original, tmp_path, text, message):
    (tmp_path / "m.toml").write_text("format = 1\n" + text, encoding="utf-16")
    with pytest.raises(InputError, match=re.escape("m.toml:" + message)):
        detect(original.folder, channels=tmp_path / "m.toml")


def test_a_failing_detector_keeps_what_was_done(original, tmp_path):
    class Broken:
        def step(self, y, u):
            return 1 / 0

    with pytest.raises(SimulationError, match=r"Broken failed at t = 0\.00 s") as caught:
        detect(original.folder, detectors=Broken, out=tmp_path)
    assert caught.value.result.info.status == "failed"


def test_memory_does_not_grow_with_the_log(log, tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_ROWS", 2000)
    peaks = []
    for repeats in (2, 2, 20):
        columns = {name: np.tile(values[:2500], repeats) for name, values in log.items() if name != "time"}
        pq.write_table(pa.table(columns), tmp_path / "log.parquet")
        tracemalloc.start()
        detect(tmp_path / "log.parquet", channels={"rate": 100}, signals=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("rows", [np.r_[2900:3200], np.r_[2500:2550, 2700:3100]], ids=["whole", "gap"])
def test_live_samples_give_the_flags_of_the_log(log, replay, rows):
    del log["omega_r_m2"]
    result = replay(log, rows)
    live = LiveDetection("udc", channels={"sensors": {"noise": "std"}})
    raised = [live.step({name: log[name][k] for name in log}, log["time"][k])["udc"] for k in rows]
    recorded = flags(result)
    assert raised == [{name[9:] for name in recorded if recorded[name][k - rows[0]]} for k in rows]
    assert "beta1_m1" in raised[-1]
    assert live.residuals["udc"]["omega_r"] == pytest.approx(result["udc.residual.omega_r"][-1], rel=1e-5)
    assert live.notes == result.info.notes[:1]


def test_bad_live_samples(log):
    live, sample = LiveDetection(), {name: values[0] for name, values in log.items()}
    live.step(sample, 0)
    for bad, time, message in [
        (sample, 0, "must come after the last one"),
        (sample | {"tau_g_m": "high"}, 1, "tau_g_m: 'high' is not a finite number"),
        ({"beta1_m1": 0}, 1, "has no 'beta1_m2'"),
    ]:
        with pytest.raises(InputError, match=message):
            live.step(bad, time)
    with pytest.raises(InputError, match="keep coming 1 s apart"):
        [live.step(sample, second) for second in range(1, 30)]


def test_the_command(original, tmp_path):
    arguments = ["detect", str(original.folder / "signals.parquet"), "--healthy", "0", "29", "--out", str(tmp_path)]
    outcome = CliRunner().invoke(app, [*arguments, "--detector=udc"])
    assert (outcome.exit_code, "Faults detected: 3 of 3" in outcome.output) == (0, True)
    assert len(json.loads((tmp_path / "score.json").read_text("utf-8"))["detectors"]["udc"]["faults"]) == 3
    assert "Measured" in (tmp_path / "report.html").read_text("utf-8")
    assert found(windfdi.load(tmp_path)) == (["1", "2", "3"], 0)
    pq.write_table(pa.table({name: original[name] for name in ("time", *CHANNELS)}), tmp_path / "log.parquet")
    outcome = CliRunner().invoke(
        app, ["detect", str(tmp_path / "log.parquet"), "--detector=udc", "--no-report", "--out", str(tmp_path)]
    )
    assert "udc: beta1_m1 from 30.0" in outcome.output
    outcome = CliRunner().invoke(app, ["detect", str(tmp_path / "absent.csv")])
    assert (outcome.exit_code, "absent.csv: no such file" in outcome.output) == (2, True)


def in_words(log):
    """The log under the names that a person might give it, beside columns that are something else."""
    rpm = 30 / math.pi
    named = {f"Pitch angle {'ABC'[i - 1]} (°)": log[f"beta{i}_m1"] for i in (1, 2, 3)}
    named |= {"Rotor RPM": log["omega_r_m1"] * rpm, "gen_speed_rpm_avg": log["omega_g_m1"] * rpm}
    named |= {"Generator speed 2 [rad/s]": log["omega_g_m2"], "Generator torque (kNm)": log["tau_g_m"] / 1e3}
    named |= {"Pitch demand (deg)": log["beta_ref1"], "Torque setpoint (Nm)": log["tau_g_ref"]}
    named |= {"WindSpeedKmh": log["wind_m"] * 3.6, "Active power (MW)": log["P_g_m"] / 1e6}
    others = ("Wind gust (m/s)", "Generator speed max (rpm)", "Generator (°C)", "Reactive power (kW)", "omega_g (V)")
    return {"time": log["time"]} | dict.fromkeys(others, log["time"]) | named


def test_channels_are_chosen_by_name_and_unit_and_the_choice_is_shown(log, replay):
    result = replay(in_words(log), slice(200))
    for name in set(CHANNELS) - {"beta1_m2", "beta2_m2", "beta3_m2", "omega_r_m2"}:
        np.testing.assert_allclose(result[name], log[name][:200], atol=1e-9, err_msg=name)
    (torque,) = (choice for choice in result.info.inputs if choice.quantity == "tau_g_m")
    assert (torque.unit, torque.low, torque.high) == (
        "kNm",
        *map(pytest.approx, np.sort(log["tau_g_m"][:200])[[0, -1]]),
    )
    assert re.search(r"omega_r_m1 +'Rotor RPM' +RPM +1\.\d+ to 1\.\d+ rad/s", str(result))


def test_channels_that_compete(log, replay):
    columns = in_words(log) | {"GenSpeed (rad/s)": log["omega_g_m1"], "Wind 80m (m/s)": log["wind_m"]}
    with pytest.raises(InputError, match=r"omega_g_m1 may be any of 'gen_speed_rpm_avg', 'GenSpeed.*omega_g_m1 = \""):
        replay(columns, slice(50))
    result = replay(columns, slice(50), channels={"omega_g_m1": "GenSpeed"})
    assert "wind_m" not in result.columns
    assert result.info.notes[0].startswith("wind_m may be any of 'WindSpeedKmh', 'Wind 80m (m/s)', so none is used")
    with pytest.raises(InputError, match=r"fits the low-speed shaft.*scale = 0\.010526"):
        replay(log | {"tau_g_ref": log["tau_g_ref"] * 95}, slice(50))


def test_all_leaves_out_the_detectors_that_do_not_fit(log, replay, monkeypatch):
    few = {name: SHIPPED[name] for name in ("udc", "rbf", "smo")}
    monkeypatch.setattr("windfdi.detectors.registry.SHIPPED", few)
    lone = {name: values for name, values in log.items() if not name.endswith("m2")}
    options = {"sensors": {"noise": {"beta": 2.0}}, "channels": {"tau_g_ref": False}}
    result = replay(lone, slice(50), ["all", Spy], **options)
    assert list(result.score.detectors) == ["udc", "Spy"]
    left_out = [note for note in result.info.notes if "was left out" in note]
    assert re.fullmatch(r"rbf was left out: .*noise.* smo was left out: .* none of the comp.*", " ".join(left_out))
    with pytest.raises(InputError, match="rbf"):
        replay(lone, slice(50), ["all", "rbf"], **options)


def test_a_detector_calibrates_itself_on_the_healthy_stretch(log, replay):
    seen = {}

    class Learner(Spy):
        def __init__(self, turbine):
            super().__init__()
            self.noise = turbine.noise["beta1_m1"]

        def calibrate(self, blocks):
            seen.update(noise=self.noise, rows=np.vstack([np.hstack(block) for block in blocks]))

    result = replay(log | {"time": log["time"] + 7}, np.r_[:500, 520:1000], Learner, sensors={}, healthy=[8, 16])
    assert (result.info.healthy, seen["noise"]) == ((100, 900), NOISE["variance"]["beta1_m1"])
    np.testing.assert_equal(seen["rows"][:, 0], result["beta1_m1"][100:901])
    np.testing.assert_equal(seen["rows"][1:400, -1], log["tau_g_ref"][100:499])


def test_labels_as_people_write_them(log, replay, tmp_path):
    (tmp_path / "labels.csv").write_text("Component,Kind,From (s),End time\nPitch 2,Air in oil,0.1,0.3\nTotal,,,\n")
    (label,) = replay(log, slice(50), labels=tmp_path / "labels.csv").info.scenario.faults
    assert (label.target, label.kind, label.start, label.end) == ("pitch2", "air_in_oil", 0.1, 0.3)
    stamps = np.datetime64("2021-03-14T10:00") + np.arange(6001) * np.timedelta64(10, "ms")
    (tmp_path / "labels.csv").write_text("target,start,end\npitch1,44269.41667,44269.41668\n")
    with pytest.raises(InputError, match="looks like a spreadsheet's day number"):
        replay(log | {"time": stamps.astype(str)}, slice(50), labels=tmp_path / "labels.csv")


def test_a_run_without_signals_and_a_map_with_flaws_are_refused(original, tmp_path):
    run(scenario(duration=1), out=tmp_path, signals=False, report=False)
    with pytest.raises(InputError, match="kept only its flags"):
        detect(tmp_path)
    with pytest.raises(InputError, match="are for a scenario to simulate"):
        detect(original.folder, channels={"sensors": {"flaws": {"all": {"noise": 1.1}}}})
