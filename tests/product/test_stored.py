"""Files as a release wrote them. They are never written again: a later format adds a folder of its own."""

import json
import shutil

import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import windfdi
from support import ROOT, run
from windfdi import campaign
from windfdi.cli import app
from windfdi.fmi.description.port_map import PortMap
from windfdi.recording.channel_map import load_map

INPUTS = ROOT / "tests/stored/inputs-format-1"
AS_READ = json.loads((INPUTS / "as-read.json").read_text("utf-8"))
"""What release 0.1.0 made of those files."""


def holds(now, stored):
    """A later release may add keys, at any depth."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == (pytest.approx(stored, rel=1e-9) if isinstance(stored, float) else stored)


def test_a_result_of_the_second_release_opens_whole():
    folder = ROOT / "tests/stored/result-3637cb5"
    result = windfdi.load(folder)
    assert holds(result.score.to_dict(), json.loads((folder / "score.json").read_text("utf-8")))
    assert result["smo.flag.converter"][11:21].all()


def test_trained_models_of_format_2_give_the_flags_that_they_did():
    folder = ROOT / "tests/stored/models-format-2"
    models = {path.name.partition("-")[0]: path for path in folder.glob("*-benchmark*.json")}
    detectors = {name: f"{name}(model={str(path)!r})" for name, path in models.items()}
    result = run(ROOT / "tests/stored/models-format-1/scenario.toml", detectors=detectors, signals=False)
    now = {name: {flag: s.tolist() for flag, s in own.items() if len(s)} for name, own in result.spans.items()}
    assert now == json.loads((folder / "spans.json").read_text("utf-8"))


def test_a_result_of_format_1_opens_whole(tmp_path):
    folder = ROOT / "tests/stored/result-format-1"
    result, stored = windfdi.load(folder), json.loads((folder / "score.json").read_text("utf-8"))
    now = result.score.to_dict()
    for key in ("scenario", "seed", "fmu", "versions", "accommodation"):
        assert holds(now["run"][key], stored["run"][key])
    assert holds(now["detectors"], stored["detectors"])
    assert (len(result["time"]), result["beta1_m1"][11:21].tolist()) == (31, [0] * 10)
    assert result.report(tmp_path / "report.html").stat().st_size > 1e6


@pytest.mark.parametrize("name", ["scenario", "base"])
def test_a_scenario_of_format_1_opens_whole(name):
    now = json.dumps(windfdi.load_scenario(INPUTS / f"{name}.toml").to_dict())
    here = json.dumps(str(INPUTS / "x"))[1:-2]
    assert holds(json.loads(now.replace(here, "")), AS_READ[name] | {"format": json.loads(now)["format"]})


def test_a_scenario_with_its_wind_rotor_table_and_port_map_runs_as_it_did():
    result = run(INPUTS / "scenario.toml", detectors=[])
    for signal, stored in AS_READ["run"].items():
        assert result[signal][::100] == pytest.approx(stored, rel=1e-6, abs=1e-6), signal


@pytest.mark.parametrize("name", ["ports", "wired"])
def test_a_port_map_of_format_1_opens_whole(name):
    assert holds(PortMap(INPUTS / f"{name}.toml").settings.model_dump(mode="json"), AS_READ[name])


@pytest.mark.parametrize("labels", [None, INPUTS / "labels.csv"])
def test_a_channel_map_of_format_1_reads_its_log_as_it_did(labels):
    assert holds(load_map(INPUTS / "channels.toml")[0].model_dump(mode="json"), AS_READ["channels"])
    result = windfdi.detect(INPUTS / "log.csv", channels=INPUTS / "channels.toml", labels=labels, detectors="udc")
    assert holds({name: result[name][[0, 15]].tolist() for name in AS_READ["log"]}, AS_READ["log"])
    assert [(f.id, f.target, f.start, f.end) for f in result.info.scenario.faults] == [("7", "beta1_m1", 0.1, 0.2)]


def test_a_test_script_of_format_1_passes_as_it_did(tmp_path):
    words = ["fmu", "test", str(INPUTS / "script.toml"), "--compiler", "embedded", "--verbose", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert (done.exit_code, "2 passed, 0 failed" in done.stdout, done.stdout.count("expected")) == (0, True, 5)


@pytest.mark.parametrize(("name", "detector"), [("format-1", "udc(cutoff=8)"), ("3637cb5", "eb(threshold=7)")])
def test_a_campaign_of_format_1_opens_whole_and_is_reported_again(tmp_path, name, detector):
    stored = ROOT / f"tests/stored/campaign-{name}"
    summary, timing = (json.loads((stored / f"{name}.json").read_text("utf-8")) for name in ("summary", "timing"))
    opened = campaign.load(stored)
    assert holds(opened.summary, summary | {"format": opened.summary["format"]})
    assert holds(opened.timing, timing)
    folder = shutil.copytree(stored, tmp_path / "campaign")
    assert detector in campaign.report(folder).read_text("utf-8")
    assert holds(*(pq.read_table(place / "runs.parquet").to_pydict() for place in (folder, stored)))


@pytest.mark.parametrize("release", ["4db3104", "3637cb5"])
def test_an_accommodated_result_opens_with_every_key(release, tmp_path):
    folder = ROOT / f"tests/stored/accommodated-{release}"
    result, stored = windfdi.load(folder), json.loads((folder / "score.json").read_text("utf-8"))
    now = result.score.to_dict()
    assert stored["run"]["accommodation"]["actions"]
    assert holds(now["run"]["accommodation"], stored["run"]["accommodation"])
    assert holds(now["detectors"], stored["detectors"])
    assert result["unaccommodated.omega_g"].max() == stored["run"]["accommodation"]["unaccommodated"]["peak_speed"]
    for text in (str(result), result.report(tmp_path / "report.html").read_text("utf-8")):
        assert ("Energy, of fault-free" in text, "Time stopped" in text) == (True, False)
