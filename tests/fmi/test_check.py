"""`windfdi fmu check`, and the commands of its guide."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from support import ROOT, run, scenario
from windfdi.cli import app
from windfdi.fmi import open_fmu
from windfdi.fmi.checking import trials
from windfdi.fmi.checking.check import check
from windfdi.fmi.description.port_map import PortMap

GUIDE = (ROOT / "docs/tasks/any-fmu.md").read_text(encoding="utf-8")


def windfdi(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def tried(monkeypatch):
    """The trials in this process, with a short long run, as text."""
    monkeypatch.setattr(trials, "LONG", 40_000)
    return lambda *plant, parameters=(): "\n".join(
        map(" | ".join, trials.Trials(open_fmu(*plant)).findings(parameters))
    )


def test_the_commands_of_the_guide(toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("windfdi.compilers.openmodelica.find_omc", lambda: None)
    toy().rename("supplier.fmu")
    commands = re.findall(r"^windfdi (.*?)(?: +#.*)?$", "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.S)), re.M)
    drafting, checking, *others = (windfdi(*shlex.split(command)) for command in commands)
    assert [done.exit_code for done in (drafting, checking, *others)] == [1, 0, 0, 0, 0, 0]
    assert "omega_g is missing. Did you mean 'GenSpeed'?" in drafting.stdout
    assert re.search(
        r"warning standard .* but may run.*ok +long run +It ran a benchmark's 440,000", checking.stdout, re.S
    )
    assert Path("turbine.ssp").is_file()
    assert windfdi(*shlex.split(commands[0])).exit_code == 2  # the draft is not overwritten

    single, *fragments = re.findall(r"```toml\n(.*?)```", GUIDE, re.S)
    Path("guide.toml").write_text(single, encoding="utf-8")
    assert run(scenario(initial="plant"), ports="guide.toml").info.fmu.model == "Toy"
    assert tomllib.loads(single)["ports"].keys() == PortMap("supplier.toml").ports.keys()
    for fragment in fragments:
        Path("guide.toml").write_text(fragment, encoding="utf-8")
        assert PortMap("guide.toml").connections


@pytest.mark.parametrize(
    ("quirk", "timeout", "message"),
    [
        ("abort", 60, r"It crashed the process \(Abort.*\) while in the long run, after 399,750 steps"),
        ("hang", 1, "It made no progress for 1 s while (running, after 0 steps|loading|initialising)"),
    ],
)
def test_the_check_outlives_the_fmu(toy, toy_map, quirk, timeout, message):
    *_, last = check(toy(quirk=quirk, interfaces=["CoSimulation"]), toy_map(), timeout=timeout, full=True)
    assert last.level == "failed"
    assert re.match(message, last.text)


def test_without_a_binary_it_still_checks_the_ports(toy, toy_map, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    fmu = toy(platform="sparc-solaris")
    done = windfdi("fmu", "check", fmu, "--ports", toy_map(omega_g='"GenSpeed"', P_g=None), "--parameter", "calculated")
    assert done.exit_code == 1
    for line in (
        r"platform .* has no binary for \w+, only for sparc-solaris",
        r"ports +P_g is missing. Did you mean 'GenPower'\?",
        r"units +GenSpeed is in rpm, but must be in rad/s",
        r"parameters +parameter 'calculated' cannot be set",
    ):
        assert re.search(f"^failed +{line}", done.stdout, re.M)
    assert 'omega_g = { name = "GenSpeed", unit = "rpm" }' in windfdi("fmu", "check", fmu).stdout
    fmu.write_bytes(fmu.read_bytes()[:-30])
    assert windfdi("fmu", "check", fmu).exit_code == 2


def test_our_plant_passes(tried, plant_fmu):
    report = tried(plant_fmu, parameters=["rotor.R", "pitch1.zeta_air"])
    assert [line.split(" | ")[0] for line in report.splitlines()] == ["ok"] * 8


def test_a_coarse_solver_and_a_diverging_one(tried, toy, toy_map):
    coarse = toy(quirk="euler")
    report = tried(coarse, toy_map("[parameters]\nbandwidth = 120"))
    assert "failed | step size | Halving the step changes beta1 most" in report
    assert "failed | solver | CVODE in place of its own solver changes beta1 most" in report
    assert "ok | step size" in tried(coarse, toy_map("substeps = 20\n[parameters]\nbandwidth = 120"))
    assert tried(coarse, toy_map("[parameters]\nbandwidth = 250")).startswith("failed | run | It diverged at t = 0.")


def test_parameters_and_fault_inputs_without_effect(tried, toy, toy_map):
    report = tried(toy(), toy_map("[parameters]\nunused = 2\nbandwidth = 9", leak1='"Spare"'), parameters=["replaced"])
    assert "warning | parameters | unused = 2.2 instead of 2 changed no output" in report
    assert "ok | parameters | bandwidth has an effect" in report
    assert "parameter 'replaced' cannot be set: the FMU took 7.7, but initialised with 7" in report
    assert "failed | faults | These fault inputs change no output, so a run would be healthy: leak1" in report


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured on Linux")
def test_a_leak(tried, toy, toy_map):
    assert "warning | long run | Memory grows as it steps" in tried(toy(quirk="leak"), toy_map())
