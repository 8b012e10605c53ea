"""Detectors and controllers that are wrapped with their Python code, under plain FMPy."""

import json
import os
import shutil
import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

import windfdi
from support import ROOT, fault, run, scenario
from windfdi.cli import app
from windfdi.export import slaves
from windfdi.export.fmu import export_controller, export_detector
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS

CASE = scenario(
    fault("beta1_m1", "stuck", 5), fault("converter", "torque_offset", 900), initial="plant", sensors={"noise": "std"}
)


def replay(fmu, result):
    """The FMU's answer to each sample of a run, from the `fmpy` command."""
    inputs = {"time": result["time"], **{name: result[name] for name in MEASUREMENTS}}
    if "tau_g_ref" in [v.name for v in fmpy.read_model_description(fmu).modelVariables if v.causality == "input"]:
        inputs |= {name: np.r_[0, result[name][:-1]] for name in COMMANDS}
    np.savetxt(
        fmu.with_name("in.csv"),
        np.column_stack(list(inputs.values())),
        delimiter=",",
        header=",".join(inputs),
        comments="",
    )
    files = ["--input-file", fmu.with_name("in.csv"), "--output-file", fmu.with_name("out.csv")]
    subprocess.run(
        [sys.executable, "-m", "fmpy", "simulate", fmu, "--stop-time=6", "--output-interval=0.01", *files], check=True
    )
    return np.genfromtxt(fmu.with_name("out.csv"), delimiter=",", names=True, deletechars='"', dtype=None)[1:]


@pytest.mark.parametrize("detector", ["udc(cutoff=9)", "own.py:PitchGap"])
def test_a_detector_gives_the_same_outputs(detector, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/own_detector.py", "own.py")
    result = run(CASE, detectors={"d": detector})
    fmu = export_detector(detector, tmp_path / "d.fmu", scenario=CASE, python=True)
    (tmp_path / "own.py").unlink()
    assert validate_fmu(str(fmu)) == []
    out = replay(fmu, result)
    assert out["flag.beta1"].any()
    for name in out.dtype.names[1:]:
        assert out[name].astype(float) == pytest.approx(result[f"d.{name}"][:-1] * 1.0, rel=1e-5, abs=1e-6), name


def test_the_controller_gives_the_same_outputs(tmp_path):
    result = run(
        CASE.replace(wind={"mean": 25}, parameters={"drivetrain.omega_g_start": 160, "drivetrain.omega_r_start": 1.68})
    )
    fmu = export_controller(out=tmp_path / "c.fmu", python=True)
    assert validate_fmu(str(fmu)) == []
    out = replay(fmu, result)
    assert out["beta_ref1"].max() > 5
    for name in COMMANDS:
        assert out[name] == pytest.approx(result[name][:-1], abs=1e-6)


def test_a_wrapper_of_format_1_has_the_benchmarks_equipment():
    fields = json.loads(json.dumps(slaves.turbine_to_json(turbine := windfdi.load_turbine("nrel5mw"))))
    older = {key: value for key, value in fields.items() if key not in (*turbine.fields(), "speed_filter")}
    assert slaves.turbine_from_json(fields) == slaves.turbine_from_json(older) == turbine


def test_the_command_says_what_the_host_needs(tmp_path):
    done = CliRunner().invoke(app, ["export", "detector", "udc", "--python", "--out", str(tmp_path / "d.fmu")])
    assert "needs Python" in done.stdout
    assert "needs Python" in fmpy.read_model_description(tmp_path / "d.fmu").description


AGAIN = """
import gc, sys, fmpy
from fmpy.fmi1 import FMICallException
for _ in range(4):
    values = {"beta_start": 7, "omega_g_m1": 162}
    print(fmpy.simulate_fmu(sys.argv[1], stop_time=0.02, output_interval=0.01, start_values=values)["beta_ref1"][-1])
    gc.collect()

description = fmpy.read_model_description(sys.argv[1])
fmu = fmpy.instantiate_fmu(fmpy.extract(sys.argv[1], sys.argv[2]), description)
try:
    fmu.getReal([999])
except FMICallException:
    fmu.freeInstance()
    gc.collect()
    print("freed")
"""


def test_the_wrapper_can_be_instantiated_again_and_freed_after_an_exception(tmp_path):
    fmu = export_controller(out=tmp_path / "c.fmu", python=True)
    spoiling = os.environ | {"PYTHONMALLOC": "debug", "MALLOC_PERTURB_": "165"}  # so that any use of freed memory shows
    done = subprocess.run(
        [sys.executable, "-c", AGAIN, fmu, tmp_path / "c"], env=spoiling, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["7.0"] * 4 + ["freed"]
