"""The tutorial and the page on your own turbine, followed as they are written."""

import re
import runpy
import shlex
from pathlib import Path

from typer.testing import CliRunner

import windfdi
from support import ROOT
from windfdi import campaign
from windfdi.cli import app


def follow(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    for name, text in re.findall(r"Save this as `(.+?)`.*?```\w+\n(.*?)```", page, re.S):
        Path(name).write_text(text, "utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow("tutorial.md")
    assert list(windfdi.load("results/mine-seed0").score.detectors) == ["likelihood", "udc"]
    assert windfdi.load("results/demo-seed0").score["likelihood"].fault("3").in_time is False
    offset, air = windfdi.load("results/gap").score["SpeedGap"].faults
    assert (offset.detect_s, offset.isolate_s, air.detect_s) == (0.01, None, None)
    assert campaign.load("results/campaign")["SpeedGap(sigmas=3)"]["false_alarm_rate"]["mean"] > 200
    assert windfdi.load("results/log-detect").score["likelihood"].requirements["all_detected"]
    runpy.run_path("look.py")
    assert "reads 3.0 rad/s high" in capsys.readouterr().out


def test_your_own_turbine_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("tasks/your-turbine.md")
    field = windfdi.load("results/field-seed0")
    assert field.info.notes == []
    assert 3.3e6 < field["P_g"].max() < 3.7e6
    first = campaign.load("results/campaign").summary["results"][0]
    assert (first["detector"], first["faults"][0]["target"]) == ("Heat", "main_bearing")
    assert first["faults"][0]["isolated_share"] > 0.8
