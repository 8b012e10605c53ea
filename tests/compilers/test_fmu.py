"""The embedded compiler's FMUs as other tools see them."""

import ctypes
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_model_description

from support import ROOT, drive, instance
from windfdi.compilers import build_cached, embedded
from windfdi.compilers.target import Target, library_models


@pytest.mark.parametrize("model", library_models())
def test_every_model_validates_with_units_and_descriptions(model):
    path = build_cached(model, compiler="embedded")
    description = fmpy.read_model_description(path, validate=True, validate_model_structure=True)
    assert [v.name for v in description.modelVariables if not (v.unit and v.description)] == []
    assert [unit.name for unit in description.unitDefinitions if unit.baseUnit is None] == []
    # FMPy takes seconds to parse the names in a rotor table, so one row stands for them all.
    description.modelVariables = [v for v in description.modelVariables if "cq[" not in v.name or "cq[41," in v.name]
    assert validate_model_description(description, validate_variable_names=True) == []


def test_base_units(plant_fmu):
    units = {unit.name: unit.baseUnit for unit in fmpy.read_model_description(plant_fmu).unitDefinitions}
    assert (units["N.m.s/rad"].kg, units["N.m.s/rad"].m, units["N.m.s/rad"].s, units["N.m.s/rad"].rad) == (1, 2, -1, -1)
    assert (units["deg/s2"].rad, units["deg/s2"].s, units["deg/s2"].factor) == (1, -2, pytest.approx(np.pi / 180))


def test_runs_under_the_fmpy_command(plant_fmu, tmp_path):
    out = tmp_path / "out.csv"
    subprocess.run([sys.executable, "-m", "fmpy", "simulate", plant_fmu, "--output-file", out], check=True)
    assert 100 < np.genfromtxt(out, delimiter=",", names=True)["omega_g"][-1] < 200


def test_model_exchange_agrees_with_co_simulation(plant_fmu):
    options = {"stop_time": 2, "output_interval": 0.01, "start_values": {"beta_ref2": 5, "drivetrain.J_r": 4e7}}
    exchange = fmpy.simulate_fmu(plant_fmu, fmi_type="ModelExchange", relative_tolerance=1e-9, **options)
    cosim = fmpy.simulate_fmu(plant_fmu, fmi_type="CoSimulation", **options)
    for name in ("omega_r", "omega_g", "beta2"):
        assert cosim[name] == pytest.approx(exchange[name], rel=3e-4, abs=1e-4)


def test_model_structure(plant_fmu):
    description = fmpy.read_model_description(plant_fmu)

    def needs(unknowns, name):
        return {v.name for u in unknowns if u.variable.name == name for v in u.dependencies}

    assert needs(description.outputs, "omega_g") == {"drivetrain.omega_g"}
    assert needs(description.outputs, "P_g") == {"drivetrain.omega_g", "converter.tau_lag", "torque_offset"}
    assert needs(description.derivatives, "der(converter.tau_lag)") == {
        "converter.tau_lag",
        "tau_g_ref",
        "converter_slowdown",
    }
    assert needs(description.initialUnknowns, "tau_g") == {"converter.tau_start", "torque_offset"}
    assert len(description.derivatives) == 14


def test_state_is_saved_restored_and_serialised(plant_fmu):
    with instance(plant_fmu, **{"drivetrain.J_g": 300}) as (fmu, refs), instance(plant_fmu) as (other, _):
        fmu.setReal([refs["wind"]], [14])
        fmu.doStep(0, 1)
        state = fmu.getFMUstate()
        fmu.doStep(1, 1)
        expected = fmu.getReal([refs["omega_g"]])
        fmu.setReal([refs["wind"]], [3])
        fmu.setFMUstate(state)
        copy = other.deserializeFMUState(fmu.serializeFMUstate(state))
        other.setFMUstate(copy)
        for each, saved in ((fmu, state), (other, copy)):
            each.doStep(1, 1)
            assert each.getReal([refs["omega_g"]]) == expected
            each.freeFMUstate(saved)


def test_instances_of_one_library_are_independent(plant_fmu):
    with instance(plant_fmu) as (first, refs):
        second = FMU2Slave(guid=first.guid, unzipDirectory=first.unzipDirectory, modelIdentifier=first.modelIdentifier)
        second.instantiate()
        second.setReal([refs["rotor.R"]], [40])
        second.enterInitializationMode()
        second.exitInitializationMode()
        for k in range(100):
            first.doStep(k / 100, 0.01)
            second.doStep(k / 100, 0.01)
        alone = drive(plant_fmu, 1, {}, ["omega_r"])[1][-1]
        assert first.getReal([refs["omega_r"]]) == [alone] != second.getReal([refs["omega_r"]])
        second.freeInstance()


def test_a_long_step_is_split(plant_fmu):
    coarse = drive(plant_fmu, 2, {}, ["omega_g"], step=0.5)[1]
    assert coarse == pytest.approx(drive(plant_fmu, 2, {}, ["omega_g"])[1][::50], rel=1e-12)


@pytest.mark.parametrize("name", ["rotor.R", "omega_g", "drivetrain.omega_g"])
def test_setting_what_would_have_no_effect_is_an_error(plant_fmu, name):
    with instance(plant_fmu) as (fmu, refs), pytest.raises(FMICallException):
        fmu.setReal([refs[name]], [1.0])


def test_the_sources_compile_on_their_own(plant_fmu, tmp_path):
    with zipfile.ZipFile(plant_fmu) as archive:
        archive.extractall(tmp_path)
        assert {Path(name).suffix for name in archive.namelist()} == {".xml", ".c", fmpy.sharedLibraryExtension}
    # FMPy's copy of the standard header ignores the prefix, so put the standard's rule back.
    headers = shutil.copytree(Path(fmpy.__file__).parent / "c-code", tmp_path / "headers")
    rule = "#define JOIN(a, b) a##b\n#define PASTE(a, b) JOIN(a, b)\n"
    rule += "#define fmi2FullName(name) PASTE(FMI2_FUNCTION_PREFIX, name)"
    header = headers / "fmi2Functions.h"
    header.write_text(header.read_text("utf-8").replace("#define fmi2FullName(name) name", rule), "utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC", "-DLINK_STATICALLY", f"-I{headers}"]
    subprocess.run(["cc", *flags, "sources/fmi2.c", "-o", "own.so", "-lm"], cwd=tmp_path, check=True)
    assert hasattr(ctypes.CDLL(str(tmp_path / "own.so")), "WindFDI_Plants_Benchmark_fmi2DoStep")


def test_builds_are_reproducible(tmp_path):
    model = "WindFDI.Converter.FirstOrder"
    again = embedded.compile_fmu(Target.parse(model), tmp_path)
    assert again.read_bytes() == build_cached(model, compiler="embedded").read_bytes()


def test_the_cache_is_keyed_by_content(compile_source):
    source = "model M output Real y = {}*time; end M;"
    first = compile_source(source.format(2))
    built_at = first.stat().st_mtime_ns
    assert drive(compile_source(source.format(3)), 1, {}, ["y"])[1][-1] == pytest.approx(3)
    assert (compile_source(source.format(2)), first.stat().st_mtime_ns) == (first, built_at)


def test_the_build_script_leaves_no_model_out(tmp_path):
    (tmp_path / "windfdi").write_text('#!/bin/sh\necho "$@"')
    (tmp_path / "windfdi").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run([ROOT / "build_fmu.sh", "--out"], env=path, capture_output=True, text=True, check=True)
    assert sorted(done.stdout.splitlines()) == sorted(f"build {model} --out" for model in library_models())
    assert "build WindFDI.Plants.Actuators --out" in done.stdout
