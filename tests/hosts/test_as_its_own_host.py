"""A controller and a case get from windfdi what they get from OpenFAST alone. Each test runs both."""

import os
import shutil

import numpy as np
import pytest

import windfdi
from case_support import alone, build, change
from support import run

pytestmark = pytest.mark.openfast
SIZES = {49, 50, 51, 64}  # of the strings, which are each host's own


def both(case, library):
    """The records of each call, by their number, under OpenFAST and under windfdi; and windfdi's result."""
    calls = case.with_name("calls.bin")
    change(case, ".fst", TMax=1)
    change(case, "ServoDyn.dat", DLL_FileName=f'"{library}"')
    alone(case)
    theirs = np.fromfile(calls, np.float32).reshape(-1, 3300)[:101]
    calls.unlink()
    # Actuators that are as good as none, and start at the first demand for torque, as in OpenFAST
    keys = {
        "sensors": {"noise": "none"},
        "data_sheet": {"omega_n": 60, "zeta": 0.8, "alpha_gc": 100, "K_opt": 30_000 / 122.9**2},
    }
    result = run(windfdi.load_scenario(case).replace(**keys), controller=library, detectors=[])
    ours = np.fromfile(calls, np.float32).reshape(-1, 3300)[:101]
    return dict(enumerate(theirs.T, 1)), dict(enumerate(ours.T, 1)), result


def assert_alike(theirs, ours):
    """A constant exactly; and a signal, once the converter has followed, within 5% of the largest that it gets."""
    different = []
    for number in theirs.keys() - SIZES:
        a, b = theirs[number], ours[number]
        if not (np.allclose(b, a, 1e-5) if np.ptp(a) == 0 else np.allclose(b[10:], a[10:], 0, 0.05 * abs(a).max())):
            different.append(number)
    assert different == []


def test_every_record_is_servodyns(case, tmp_path):
    library = build("toy_discon.c", tmp_path / "named.so", "-DDISCON=Steer")
    case.with_name("DISCON.IN").write_text("wide")
    numbers = ("Ptch_SetPnt", "Ptch_Min", "Ptch_Max", "PtchRate_Max", "Gain_OM", "GenSpd_MinOM", "GenSpd_MaxOM")
    numbers += ("GenSpd_Dem", "GenTrq_Dem", "GenPwr_Dem", "NacYaw_North")
    change(case, "ServoDyn.dat", **{name: value for value, name in enumerate(numbers, 2)})
    change(case, "ServoDyn.dat", DLL_ProcName='"Steer"', Ptch_Cntrl=0, YCMode=5, TYCOn=0, PtchRate_Min=-3)
    change(case, "ElastoDyn.dat", **{f"BlPitch({i})": np.degrees(0.2) for i in (1, 2, 3)})
    change(case, "InflowWind.dat", HWindSpeed=16)
    theirs, ours, result = both(case, library)
    assert_alike(theirs, ours)
    assert (ours[13][0], ours[96][0], ours[160][-1]) == (11, 16, 100)
    assert result["yaw"][-1] - result["yaw"][0] == pytest.approx(np.degrees(0.01), rel=0.05)


def test_a_floaters_motion_reaches_the_library(rosco_files, toy_library, tmp_path):
    ignored = shutil.ignore_patterns("linearizations", "*.wamit", "*.12?", "*Monopile*")
    folder = shutil.copytree(rosco_files / "Examples/Test_Cases/IEA-15-240-RWT", tmp_path / "15", ignore=ignored)
    (case,) = folder.glob("*Semi/*.fst")
    next(case.parent.glob("*DISCON.IN")).unlink()
    case.with_name("toy.in").write_text("wide")
    change(case, ".fst", DT=0.01)
    change(case, "ServoDyn.dat", DLL_InFile='"toy.in"', Ptch_Cntrl=0)
    change(case, "HydroDyn.dat", DiffQTF=0, SumQTF=0, ExctnMod=0, RdtnMod=0)
    change(case, "SeaState.dat", WaveMod=0)
    change(case, "MoorDyn.dat", TmaxIC=0)
    change(case, "ElastoDyn.dat", PtfmPitch=3, **{f"BlPitch({i})": np.degrees(0.2) for i in (1, 2, 3)})
    theirs, ours, result = both(case, toy_library)
    assert_alike(*({n: x for n, x in each.items() if n > 159} for each in (theirs, ours)))
    assert result["platform_pitch"] == pytest.approx(np.degrees(ours[1005]))
    assert result["platform_pitch"][0] == pytest.approx(3, abs=0.01)

    change(case, "ElastoDyn.dat", **{f"BlPitch({i})": 1 for i in (1, 2, 3)})
    (rosco_input,) = rosco_files.glob("Examples/Test_Cases/IEA*/*Semi/*DISCON.IN")
    shutil.copy(rosco_input, case.with_name("toy.in"))
    own = run(windfdi.load_scenario(case).replace(duration=0.1, sensors={"noise": "none"}), detectors=[])
    assert (own["beta1"][0], own["beta_ref1"][0]) == pytest.approx((1, 11.5), abs=1)  # the steady pitch in 15 m/s


def test_a_collective_library_follows_the_cases_switch(case, collective):
    change(case, "ServoDyn.dat", Ptch_Cntrl=0)
    steady = windfdi.load_scenario(case).replace(duration=1)
    result = run(steady, controller=collective)
    error = result["omega_g_m1"] - 122.9
    assert np.radians(result["beta_ref2"]) == pytest.approx(0.2 + 2.7e-5 * error.cumsum() + 0.0063 * error, abs=1e-5)
    change(case, "ServoDyn.dat", Ptch_Cntrl=1)
    result = run(steady, controller=collective)
    assert (result["beta_ref2"][-1], "disagrees" in result.info.notes[0]) == (0, True)


def test_odd_lines_includes_and_two_files_of_one_name(case, toy_library):
    def rewrite(suffix, old, new):
        (file,) = case.parent.glob(f"*{suffix}")
        file.write_text("\n".join(new if old in line.split()[:3] else line for line in file.read_text().split("\n")))
        return file

    change(case, ".fst", TMax=0.5, AirDens="1.000 1.225")
    change(case, "AeroDyn15.dat", AirDens='"default"')
    change(case, "ElastoDyn.dat", PitchDOF="False True")
    change(case, "ServoDyn.dat", DLL_FileName=f'"{toy_library}"', DLL_InFile='"../control/toy.in"', Ptch_Cntrl=0)
    for folder in ("control", "servo"):
        (case.parent / folder).mkdir()
    (case.parent / "control/table").write_text("")
    (case.parent / "control/toy.in").write_text("./control/table")
    (case.parent / "servo/part.dat").write_text("GenEff 50\nGenEff 90 ! this one\nGenEff 70\n")
    rewrite("ServoDyn.dat", "DLL_Ramp", "DLL_Ramp False")
    servo = rewrite("ServoDyn.dat", "GenEff", '@2-2 in "part.dat"')
    structure = next(case.parent.glob("*ElastoDyn.dat"))
    change(
        case,
        ".fst",
        ServoFile=f'"{os.path.relpath(servo.rename(case.parent / "servo" / structure.name), case.parent)}"',
    )
    alone(case)
    theirs = np.fromfile(case.with_name("calls.bin"), np.float32).reshape(-1, 128)[-1]
    result = run(case, controller=toy_library)
    ours = np.fromfile(case.with_name("calls.bin"), np.float32).reshape(-1, 128)[-1]
    sheet = windfdi.scenario.resolve(case).turbine
    assert (sheet.rho, sheet.eta_g, ours[94], theirs[94]) == (1, 0.9, 1, 1)
    assert theirs[14] / (theirs[19] * theirs[22]) == pytest.approx(0.9, abs=0.01)
    assert not any("PitchDOF" in note for note in result.info.notes)
