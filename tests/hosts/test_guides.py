"""The scenarios and the commands of the pages on ROSCO and OpenFAST, shortened."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import windfdi
from support import ROOT
from windfdi.cli import app


@pytest.fixture
def follow(case, rosco, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case.write_text(re.sub(r"\d+(?= +TMax)", "1", case.read_text()))
    shutil.move(case.parent, "NREL-5MW")
    Path("libdiscon.so").symlink_to(rosco)

    def run(page, more):
        text = (ROOT / "docs/tasks" / page).read_text("utf-8")
        for name, scenario in re.findall(r"Save this as `(\S+)`:\s+```toml\n(.*?)```", text, re.S):
            Path(name).write_text(scenario, "utf-8")
        for command in re.findall(r"^windfdi (run (?!healthy|faults).*)", text, re.M):
            done = CliRunner().invoke(app, [*shlex.split(command), "--no-report", *more])
            assert done.exit_code == 0, done.output

    return run


def test_the_page_on_rosco(follow):
    follow("rosco-bladed.md", [])
    speeds = [windfdi.load(f"results/{name}")["omega_g"][18_000:25_000].mean() for name in ("plain", "accommodated")]
    assert speeds == pytest.approx([129, 123], abs=0.7)


@pytest.mark.openfast
def test_the_page_on_openfast(follow):
    follow("openfast.md", ["--detector=udc", "--no-compare"])
    assert windfdi.load("results/stuck-seed0").score["udc"].fault("1").isolate_s < 0.1
    assert [len(windfdi.load_scenario(file).faults) for file in sorted(ROOT.glob("examples/openfast/*"))] == [6, 0]
