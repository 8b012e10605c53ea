"""Exports for a turbine with declared sensors and components, and without some twins; and the open SSP archive."""

import fmpy
import numpy as np
import pytest
from fmpy.ssp.ssd import read_ssd
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

from export.masters import OURS, OWN_FAULTS, WARM, under_omsimulator
from support import drive, run, scenario
from windfdi.cli import app
from windfdi.export.ssp import export_ssp
from windfdi.turbine.signals import COMMANDS

LUA = """model = oms_importFile("open.ssp")
oms_setResultFile(model, "oms.csv")
oms_setStopTime(model, 1)
oms_instantiate(model)
{}oms_initialize(model)
oms_simulate(model)
oms_terminate(model)
"""


@pytest.fixture
def result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ours.toml").write_text(OURS)
    (tmp_path / "warm.py").write_text(WARM)
    return run(scenario(*OWN_FAULTS, duration=7, turbine="ours.toml"), detectors={"d": "warm.py:Warm"})


def export(words):
    done = CliRunner().invoke(app, ["export", *words.split(), "--turbine", "ours.toml"])
    assert done.exit_code == 0, done.output


def replay(fmu, result, **parameters):
    """Its answer to each sample of the run, under FMPy."""
    assert validate_fmu(fmu) == []
    inputs = {v.name: v.unit for v in fmpy.read_model_description(fmu).modelVariables if v.causality == "input"}
    assert inputs.keys() - COMMANDS == result.info.equipment.sensors.keys()
    assert inputs["slow_m"] == "K"
    given = np.rec.fromarrays([result[name] for name in ("time", *inputs)], names=["time", *inputs])
    return fmpy.simulate_fmu(fmu, stop_time=7, output_interval=0.01, input=given, start_values=parameters)


@pytest.mark.parametrize("how", ["", "--python"])
def test_a_detector_and_the_controller_answer_as_in_the_run(result, how):
    export(f"detector warm.py:Warm --out d.fmu {how}")
    flags = replay("d.fmu", result)
    assert flags.dtype.names == ("time", "flag.main_bearing", "flag.T_bearing_m")
    for name in flags.dtype.names[1:]:
        assert flags[name].any()
        np.testing.assert_array_equal(flags[name][1:], result[f"d.{name}"][:-1])

    export(f"controller --out c.fmu {how}")
    commands = replay("c.fmu", result, beta_start=result["beta1"][0])
    assert commands["beta_ref1"][0] == result["beta1"][0] > 0
    for name in COMMANDS:
        assert commands[name][1:] == pytest.approx(result[name][:-1], rel=1e-9)

    back = run(result.info.scenario, detectors={"d": "d.fmu"}, controller="c.fmu")
    for column in result.columns:
        np.testing.assert_array_equal(back[column], result[column], column)


def test_the_open_archive_has_the_turbines_ports(result):
    export("detector warm.py:Warm --out d.fmu")
    export("ssp --add d.fmu --out open.ssp")
    links = {
        (c.endElement, c.endConnector): c.startConnector for c in read_ssd("open.ssp", validate=True).system.connections
    }
    assert links["d", "T_bearing_m"] == links["d", "slow_m"] == links[None, "T_bearing"] == "T_bearing"
    assert links["plant", "wear"] == "wear"


@pytest.mark.omsimulator
@pytest.mark.parametrize("turbine", [None, "ours.toml"], ids=["six FMUs integrated", "one stepped"])
def test_omsimulator_runs_the_open_archive_as_the_single_plant(turbine, plant_fmu, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ours.toml").write_text(OURS + "[data_sheet]\nJ_g = 300")
    export_ssp("open.ssp", turbine=turbine)
    inputs = {"wind": 12, "wind_mean": 12, "beta_ref1": 3, "beta_ref2": 2, "beta_ref3": 1, "tau_g_ref": 2e4}
    settings = "".join(f'oms_setReal(model .. ".turbine.{name}", {value})\n' for name, value in inputs.items())
    (tmp_path / "run.lua").write_text(LUA.format(settings))
    table = under_omsimulator("run.lua", tmp_path)
    names = ["omega_g", "beta2", "P_g"]
    time, *single = drive(plant_fmu, 1, inputs, names, {"drivetrain.J_g": 300} if turbine else {})
    for name, expected in zip(names, single, strict=True):
        assert np.interp(time, table["time"], table[name])[-1] == pytest.approx(expected[-1], rel=1e-4), name
