"""Training gksv and gfm for a user's turbine, from a scenario or from a log."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from typer.testing import CliRunner

import windfdi
from support import fault, run, scenario
from windfdi import InputError, training
from windfdi.cli import app
from windfdi.training.healthy_log import read_healthy
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS

SHEET = {"N_g": 90, "omega_n": 9}


@pytest.fixture(params=["gksv", "gfm"])
def name(request, monkeypatch):
    if request.param == "gksv":
        pytest.importorskip("sklearn")
    monkeypatch.setattr(f"windfdi.training.{request.param}.RUNS", 1)
    return request.param


def write_log(path, *faults, seed=1000, duration=300, without=slice(0), **more):
    case = scenario(*faults, duration=duration, wind=18, **more).replace(wind={"seed": seed})
    result = run(case, detectors=[], seed=seed)
    columns = {name: np.delete(result[name], without) for name in ("time", *MEASUREMENTS, *COMMANDS)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


def test_from_a_scenario_with_a_data_sheet(tmp_path, name):
    case = scenario(fault("beta1_m1", "stuck", 3, 5, 10), duration=15, data_sheet=SHEET)
    with pytest.raises(InputError, match=r"omega_n = 11.11, but this one has 9.*--log.*\[data_sheet\]"):
        run(case, detectors=name)
    (path,) = training.train(name, tmp_path, scenario=case, seed=1)
    score = run(case, detectors=f"{name}(model='{path.as_posix()}')").score[name]
    assert (score.fault("1").isolate_s < 0.1, score.false_alarms) == (True, 0)


def test_from_the_log_of_a_turbine_that_is_off_its_data_sheet(tmp_path, name):
    plant = {"data_sheet": SHEET, "parameters": {"converter.alpha_gc": 12, "pitch1.omega_n": 6}}
    (tmp_path / "map.toml").write_text("format = 1\n[data_sheet]\nN_g = 90\nomega_n = 9\n")
    logs = [word for i in (1, 2) for word in ("--log", write_log(tmp_path / f"{i}.csv", seed=1000 + i, **plant))]
    words = ["train", name, *logs, "--map", tmp_path / "map.toml", "--out", tmp_path]
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert (done.exit_code, f"{name}(model=" in done.stdout) == (0, True)

    (simulated,) = training.train(name, tmp_path / "simulated", scenario=scenario(data_sheet=SHEET))
    faults = [fault("omega_r_m1", "stuck", 1, 50, 60), fault("converter", "torque_offset", 2000, 80, 90, id="2")]
    models = {path.parent.name: f"{name}(model='{path.as_posix()}')" for path in (tmp_path / f"{name}.json", simulated)}
    score = windfdi.detect(
        write_log(tmp_path / "new.csv", *faults, seed=1003, duration=120, **plant),
        channels={"data_sheet": SHEET, "fault": faults},
        detectors=models,
    ).score
    assert [f.isolate_s < 0.1 for f in score[tmp_path.name].faults] == [True, True]
    assert score[tmp_path.name].false_alarm_list == []
    assert score["simulated"].false_alarms > 0


def test_gaps_labels_and_what_is_outside_the_healthy_stretch_are_left_out(tmp_path):
    path = write_log(tmp_path / "log.csv", duration=200, without=slice(5000, 6000))
    labels = [{"target": "pitch1", "start": 100, "end": 110}]
    log = read_healthy([path], {"fault": labels, "channels": {"wind_m": False}}, (20, 180))
    table = pyarrow.csv.read_csv(path)
    time, speed = table["time"].to_numpy(), table["omega_g_m1"].to_numpy()
    assert [time[np.isin(speed, y[[0, -1], MEASUREMENTS.index("omega_g_m1")])].tolist() for y, _ in log.stretches] == [
        [20, 49.99],
        [60, 100],
        [130.01, 180],
    ]
    assert log.missing == {"wind_m"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": True}, r"log.csv: training needs 60 s .* there are 30"),
        ({"log": True, "scenario": "demo"}, "not from both"),
        ({"channels": {"data_sheet": SHEET}}, "needs its log"),
    ],
)
def test_what_cannot_be_trained_on(tmp_path, options, message):
    log = {"log": write_log(tmp_path / "log.csv", duration=30)} if "log" in options else {}
    with pytest.raises(InputError, match=message):
        training.train("gfm", tmp_path / "models", **options | log)
    assert not (tmp_path / "models").exists()


def test_for_a_turbine_file_and_a_stretch_in_seconds(tmp_path, monkeypatch):
    monkeypatch.setattr("windfdi.training.gfm.RUNS", 1)
    ours = tmp_path / "ours.toml"
    ours.write_text('format = 1\n[data_sheet]\nomega_n = 9\n[[sensor]]\nname = "twist_m"\nnoise = 1e-5\n')
    case = scenario(fault("beta1_m1", "stuck", 3, 75, 80), duration=80, initial="trim", turbine=str(ours))
    run(case, detectors=[], out=tmp_path / "run", report=False)
    for source in (["--turbine", ours], ["--log", tmp_path / "run", "--healthy", 0, 70]):
        words = ["train", "gfm", *source, "--out", tmp_path]
        assert CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).exit_code == 0
        score = windfdi.detect(tmp_path / "run", detectors=f"gfm(model='{tmp_path.as_posix()}/gfm.json')").score["gfm"]
        assert (score.fault("1").isolate_s < 0.1, score.false_alarms) == (True, 0)
    with pytest.raises(InputError, match="gfm needs beta1_m2"):
        training.train("gfm", tmp_path, turbine="instrumented-5mw")
