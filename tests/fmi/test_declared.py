"""FMUs on a turbine that declares sensors and components: checked, drafted and run."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from support import fault, run, scenario
from windfdi import InputError
from windfdi.cli import app
from windfdi.fmi import open_fmu, port_map_files
from windfdi.fmi.checking import check as checking
from windfdi.fmi.checking import trials
from windfdi.fmi.checking.draft import write_drafts
from windfdi.fmi.description.archive import open_archive
from windfdi.fmi.description.roles import CONTROLLER, PLANT
from windfdi.fmi.guest import start_value
from windfdi.scenario import load_turbine
from windfdi.simulation import fmu_trials

BEARING = """model M
  input Real speed(unit = "rad/s"), Wear(start = 3);
  output Real BearingTemp(unit = "degC", start = 20, fixed = true);
equation
  der(BearingTemp) = 20 - BearingTemp + 10*Wear + 0*speed;
end M;"""
DECLARED = """
[[sensor]]
name = "T_bearing_m"
unit = "K"
[[component]]
name = "bearing"
faults = { worn = "wear" }
"""
ROTOR = '[[sensor]]\nname = "shaft_m"\nsource = "omega_g"\nnoise = 0.05'
WATCH = """[ports]
shaft_m = { name = "GenSpeed1", unit = "rpm" }
omega_g_m2 = { name = "GenSpeed2", unit = "rpm" }
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """The check's trials run in this process, and briefly."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "1000")
    monkeypatch.setattr(trials, "LONG", 1000)
    monkeypatch.setattr(trials, "INSTANCES", 1)
    monkeypatch.setattr(checking, "_in_child", lambda job, timeout: fmu_trials._findings(job, lambda text: None))


def write(name, text):
    Path(name).write_text(f"format = 1\n{text}", encoding="utf-8")
    return name


def check(*words):
    done = CliRunner().invoke(app, ["fmu", "check", "--compiler=embedded", *map(str, words)], catch_exceptions=False)
    return done.exit_code, re.sub(" +", " ", done.output)


@pytest.mark.parametrize(("version", "interface"), [(2, "CoSimulation"), (3, "CoSimulation"), (3, "ModelExchange")])
def test_a_drafted_turbine_runs_as_it_is(toy, version, interface):
    Path("maps").mkdir()
    _, printed = check(toy(version, interfaces=[interface]), "--draft", "maps/toy.toml")
    drafted = tomllib.loads(Path("maps/toy.turbine.toml").read_text("utf-8"))
    assert "windfdi fmu check maps/toy.turbine.toml" in printed
    assert [table["name"] for table in drafted["component"]] == ["Spare", "Brake"]  # AirDensity does not start at 0
    assert drafted["sensor"][0] == {"name": "clock_m", "source": "clock", "unit": "s", "noise": 0}
    assert [table["source"] for table in drafted["sensor"][1:]] == ["blades[1]", "blades[2]", "blades[3]"][
        : 3 * (version - 2)
    ]

    status, printed = check("maps/toy.turbine.toml")
    assert (status, "changed no sensor in 3 s: Spare." in printed) == (0, True)
    case = scenario(initial="plant", turbine="maps/toy.turbine.toml")
    healthy, braked = run(case, detectors=[]), run(case.replace(faults=[fault("Brake", "fault", 1)]), detectors=[])
    assert braked["clock_m"] == pytest.approx(braked["time"], abs=1e-6)
    assert np.flatnonzero(braked["omega_g"] != healthy["omega_g"])[0] == 201
    assert check(toy(), "--draft", "maps/toy.ports.toml")[0] == 2  # the turbine file is kept too
    assert not Path("maps/toy.ports.toml").exists()


def test_drafted_names_are_identifiers_that_nothing_has_taken(described):
    archive = described(["converter", "class", "a.b", "a_b", "2nd"], ["y[1]:K", "y_1_m", "tau_g_m", "Δ", "azimuth:rad"])
    turbine = load_turbine(write_drafts(Path("x.toml"), archive, "x.fmu", PLANT, "benchmark"))
    assert [name for name, _ in turbine.declared_components] == ["converter_2", "class_2", "a_b", "a_b_2", "x2nd"]
    assert [x.name for x in turbine.declared_sensors] == ["azimuth_m", "y_1_2_m", "y_1_m_m", "x_m"]


def test_declared_ports_are_guessed_converted_and_zero_when_healthy(compile_source):
    bearing = compile_source(BEARING)
    write("ours.toml", f'ports = "wired.toml"\n{DECLARED}')
    write_drafts(
        Path("draft.toml"), open_archive(bearing), str(bearing), PLANT.on(load_turbine("ours.toml")), "ours.toml"
    )
    ports = tomllib.loads(Path("draft.toml").read_text("utf-8"))["ports"]
    assert (ports["T_bearing"], ports["wear"]) == ({"name": "BearingTemp", "unit": "degC"}, "Wear")

    wired = port_map_files("wired")[0].read_text("utf-8")
    wired = wired.replace("[connections]", f'[[part]]\nname = "b"\nfmu = "{bearing.as_posix()}"\n[connections]')
    wired = wired.replace("[ports]", 'b.speed = "drivetrain.omega_r"\n[ports]')
    Path("wired.toml").write_text(wired, "utf-8")
    status, printed = check("ours.toml")
    assert (status, "T_bearing, the source of T_bearing_m, is missing. Did you mean 'b.Bear" in printed) == (1, True)
    assert "wear, the input for bearing's fault 'worn', is missing." in printed
    Path("wired.toml").write_text(f'{wired}wear = "b.Wear"\nT_bearing = "b.BearingTemp"', "utf-8")
    assert 'failed units b.BearingTemp is in degC, but must be in K. Give unit = "degC"' in check("ours.toml")[1]
    assert "Any other needs the turbine that declares it" in check("wired.toml")[1]

    Path("wired.toml").write_text(f'{wired}wear = "b.Wear"\nT_bearing = {{ name = "b.BearingTemp", unit = "degC" }}')
    assert check("wired.toml", "--turbine", "ours.toml")[0] == 0
    assert run(scenario(), turbine="ours.toml", detectors=[])["T_bearing_m"] == pytest.approx(293.15)
    worn = run(scenario(fault("bearing", "worn", 2), turbine="ours.toml"), detectors=[])
    assert worn["T_bearing_m"][400] == pytest.approx(293.15 + 20 * (1 - np.exp(-2)), abs=1e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[[sensor]]\nname = "x_m"\nsource = "Spare"', "has no output 'Spare'"),
        ('[[sensor]]\nname = "x_m"\nsource = "bandwidth"', "has no output 'bandwidth'"),
        ('[[component]]\nname = "x"\nfaults.y = "clock"', "has no input 'clock' for the fault 'y' of x"),
        ('[[sensor]]\nname = "x_m"\nsource = "clock"\nunit = "1"', "clock is in s, but must be in 1"),
        ('sensor = [{name = "a", source = "clock", unit = "K"}, {name = "b", source = "clock"}]', "must be in K"),
    ],
)
def test_a_variable_of_the_wrong_kind_is_refused(toy, toy_map, table, message):
    write("ours.toml", f'plant = "{toy().name}"\nports = "{toy_map().name}"\n{table}')
    with pytest.raises(InputError, match=message):
        run(scenario(initial="plant"), turbine="ours.toml", detectors=[])


def test_the_check_gives_the_plant_its_turbines_parameters():
    write("ours.toml", "parameters.rotor.radius = 50")
    status, printed = check("--turbine", "ours.toml")
    assert (status, "parameter 'rotor.radius' does not exist" in printed) == (1, True)


@pytest.mark.parametrize("version", [2, 3])
def test_a_detector_reads_a_declared_sensor(guest, version):
    guest(Path("watch.fmu").absolute(), version, GenSpeed1="shaft_m", GenSpeedFault="shaft_m_fault")
    write("ours.toml", ROTOR)
    check("watch.fmu", "--turbine", "ours.toml", "--as", "detector", "--draft", "watch.toml")
    status, printed = check("watch.toml", "--turbine", "ours.toml")
    assert (status, "It reads omega_g_m2, shaft_m, and can raise shaft_m." in printed) == (0, True)
    assert re.search(r"It flagged \d of 7 gross faults: .*shaft_m\.", printed)
    assert start_value("watch.toml", "limit") == 50
    result = run(scenario(fault("shaft_m", "gain", 1.1), turbine="ours.toml"), detectors="watch.toml")
    assert result.score["watch"].faults[0].isolate_s == 0.01


def test_a_detector_for_another_turbine_is_known_for_one(guest):
    guest(Path("watch.fmu").absolute(), GenSpeedFault="flag.bearing", PitchDemand="a", SpeedResidual="b")
    assert checking.role_of("watch.fmu", None, None, load_turbine()).name == "detector"


def test_a_controller_reads_a_declared_sensor_and_is_refused_when_blind(guest):
    guest(Path("pitch.fmu").absolute())
    commands = "".join(f'beta_ref{i} = {{ name = "PitchDemand", unit = "rad" }}\n' for i in (1, 2, 3))
    commands += 'tau_g_ref = { name = "TorqueDemand", unit = "kN.m" }\n[aliases]\nbeta_start = "InitialPitch"'
    write("pitch.toml", f'controller = "pitch.fmu"\n{WATCH}{commands}')
    status, printed = check("pitch.toml", "--turbine", write("ours.toml", ROTOR))
    assert (status, "ok run In 16 m/s it held 16" in printed) == (0, True)

    lone = load_turbine(write("lone.toml", f'sensors.without = ["omega_g_m2"]\n{ROTOR}'))
    assert open_fmu(None, "pitch.toml", role=CONTROLLER.on(lone)).lacks() == []
    write("pitch.toml", f'controller = "pitch.fmu"\n{WATCH.replace("shaft_m", "omega_r_m1")}{commands}')
    with pytest.raises(InputError, match="it reads omega_g_m2, which the turbine lacks"):
        run(scenario(), turbine="lone.toml", controller="pitch.toml", detectors=[])


def test_a_detector_is_tried_on_a_plant_without_trim_or_fault_inputs(guest, toy, toy_map):
    guest(Path("watch.fmu").absolute())
    write("ours.toml", f'plant = "{toy().name}"\nports = "{toy_map().name}"\n{ROTOR}')
    write("watch.toml", f'detector = "watch.fmu"\n{WATCH}flag.shaft_m = "GenSpeedFault"')
    status, printed = check("watch.toml", "--turbine", "ours.toml")
    assert (status, "of 5 gross faults" in printed) == (0, True)
