"""OpenFAST as the plant, on the cases in ROSCO's wheel: against a stand-in, and where it is installed the real one."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.signal import cont2discrete, dlsim, tf2ss
from typer.testing import CliRunner

import windfdi
from support import fault, run, scenario
from windfdi import InputError, SimulationError, campaign
from windfdi.cli import app
from windfdi.control.base import HostedController
from windfdi.plants.openfast import find_program
from windfdi.scenario.resolving import data_sheet


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.openfast)])
def either(request):
    if request.param == "stand-in":
        return request.getfixturevalue("stand_in")
    try:
        return find_program()
    except InputError:
        pytest.skip("OpenFAST is not installed")


def change(case, suffix, **values):
    (file,) = case.parent.glob(f"*{suffix}")
    text = file.read_text()
    for name, value in values.items():
        text, count = re.subn(rf"^ *\S+( +{re.escape(name)} )", rf"{value}\1", text, flags=re.M)
        assert count == 1
    file.write_text(text)


def contents(case):
    return {file: file.read_bytes() for file in case.parent.rglob("*") if file.is_file()}


def test_faults_of_each_kind_are_injected_and_found(either, case, capfd):
    change(case, ".fst", DT=0.01)
    before = contents(case)
    faults = [
        fault("beta1_m1", "stuck", 25, 8, 9),
        fault("converter", "torque_offset", 500, 10, 11, id="2"),
        fault("pitch2", "air_in_oil", 1, 0, 12, id="3"),
    ]
    result = run(scenario(*faults, duration=12, plant=str(case)).replace(wind={"turbulence": 0}))
    assert result["omega_g"][-300:].mean() == pytest.approx(122.9, abs=4)
    assert result["beta3"][-300:].mean() == pytest.approx(12, abs=2)
    assert result["P_g"] == pytest.approx(0.944 * result["omega_g"] * result["tau_g"])
    assert (result["tau_g"] - result["tau_g_ref"])[1020:1100].mean() == pytest.approx(500, abs=30)

    drive = result["beta_ref2"] + result["beta2"] - (result["beta2_m1"] + result["beta2_m2"]) / 2
    slow_servo = cont2discrete(tf2ss([3.42**2], [1, 2 * 0.9 * 3.42, 3.42**2]), 0.01)
    start = result["beta2"][0]
    assert dlsim(slow_servo, drive - start)[1].ravel() + start == pytest.approx(result["beta2"], abs=1e-4)

    assert [result.score["udc"].fault(id).isolate_s < 0.1 for id in "12"] == [True, True]
    assert (result.info.fmu.tool.startswith("OpenFAST v"), result.info.notes) == (True, [])
    assert (contents(case), capfd.readouterr().out) == (before, "")


def test_a_case_as_it_stands_with_rosco(either, case, rosco, tmp_path, monkeypatch):
    """Its wind, its start and its controller's input; and its outputs are kept on request."""
    change(case, ".fst", TMax=2, OutFileFmt=2)
    change(case, "InflowWind.dat", HWindSpeed=11)
    monkeypatch.setenv("WINDFDI_HOST_FILES", str(tmp_path / "kept"))
    words = ["run", str(case), f"--controller={rosco}", "--detector=udc", f"--out={tmp_path / 'out'}"]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0, done.output
    result = windfdi.load(tmp_path / "out")
    assert result["wind"] == pytest.approx([11] * 201, abs=1e-3)
    assert result["wind_m"].mean() == pytest.approx(12.5, abs=0.2)
    assert (result["omega_r"][0], result["beta1"][0]) == pytest.approx((12.1 * np.pi / 30, 0))
    assert "DT is 0.005 s" in result.info.notes[0]
    assert [file.name for file in tmp_path.glob("kept/*/*.outb")] == ["NREL-5MW.outb"]


def test_openfast_gets_the_scenarios_wind_and_a_controller_its_loads(either, case):
    seen = []

    class Onlooker(HostedController):
        name, wanted = "onlooker", ("wind", "root_moment1")

        def start(self, point, names, values):
            self.point, self.values = point, values

        def step(self, y):
            seen.append(self.values.copy())
            return *[self.point.pitch] * 3, self.point.torque

        def close(self):
            pass

    gusty = scenario(duration=1, plant=str(case)).replace(wind={"mean": [[0, 14], [2, 18]], "turbulence": 0.3})
    result = run(gusty, controller=Onlooker())
    wind, moment = np.array(seen).T
    assert wind[3:] == pytest.approx(result["wind"][3:], abs=0.01)  # OpenFAST extrapolates it from three samples
    assert 2e6 < moment.mean() < 2e7


def test_a_replay_has_the_cases_data_sheet(stand_in, case, tmp_path):
    result = run(windfdi.load_scenario(case).replace(duration=2), out=tmp_path / "out", report=False)
    again = windfdi.detect(tmp_path / "out", detectors="udc", out=tmp_path / "again", report=False)
    residuals = [name for name in result.columns if name.startswith("udc")]
    assert len(residuals) > 15
    assert [name for name in residuals if not np.array_equal(result[name], again[name], equal_nan=True)] == []


def test_its_own_complaint_at_the_start(either, case):
    next(case.parent.glob("*ElastoDyn_Tower.dat")).unlink()
    with pytest.raises(InputError, match=r"(?s)did not start: OpenFAST ended .*status 1.*Tower\.dat.*not found"):
        run(scenario(), fmu=case)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("die", r"ended its process \(exit status 1\).*Tower strike"),
        ("killed", r"ended its process \(signal SIGKILL\)"),
        ("hang", "gave no answer for 2 s"),
    ],
)
def test_when_it_fails_the_run_is_saved_and_no_process_is_left(stand_in, case, how, message, monkeypatch):
    monkeypatch.setenv("STAND_IN", how)
    monkeypatch.setenv("WINDFDI_HOST_TIMEOUT", "2" if how == "hang" else "60")
    with pytest.raises(SimulationError, match=f"(?s)before t = 1.00 s: OpenFAST {message}") as caught:
        run(scenario(plant=str(case)))
    assert len(caught.value.result["omega_g"]) == 100


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_a_hanging_openfast_ends_with_windfdi(stand_in, case, how, nothing_is_left, tmp_path):
    program = "import signal; signal.signal(2, signal.default_int_handler); from windfdi.cli import main; main()"
    command = [sys.executable, "-c", program, "run", case, "--detector=udc", "--no-report", "--out=out"]
    environment = os.environ | {"STAND_IN": "hang", "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as caller:
        while len(nothing_is_left()) < 2:
            assert caller.poll() is None
            time.sleep(0.1)
        caller.send_signal(how)
    if how == signal.SIGINT:
        assert windfdi.load(tmp_path / "out").info.status == "stopped"


def test_a_campaign_pins_every_file_of_the_case(stand_in, case, tmp_path):
    short = scenario(fault("beta1_m1", "stuck", 40, 1, 2), duration=2)
    options = {"detectors": "udc", "runs": 1, "workers": 1, "fmu": case, "out": tmp_path / "out", "report": False}
    rows = pq.read_table(campaign.run(short, **options).folder / "runs.parquet").to_pylist()
    assert [row["isolate_s"] < 0.1 for row in rows] == [True]
    with (case.parent / "Airfoils/DU21_A17_coords.txt").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=r"DU21_A17_coords\.txt"):
        campaign.run(short, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fault": [fault("drivetrain", "efficiency", 0.9, id="9")]}, r"fault '9' \(efficiency of the drivetrain\)"),
        ({"parameters": {"drivetrain.J_r": 1}}, "the parameter drivetrain.J_r cannot be set"),
        ({"parameters": {"pitch1.omega": 1}}, "Did you mean 'pitch1.omega_n'"),
        ({"rotor": {"scale": 0.9}}, "rotor.scale cannot be applied"),
        ({"ports": "wired"}, "a port map is for FMUs"),
        ({"initial": "trim"}, r"trim\" needs a \[wind\]"),
        ({"plant": "WindFDI.Plants.Nrel5MW"}, "only OpenFAST can blow a case's own wind"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(stand_in, case, changes, message):
    with pytest.raises(InputError, match=message):
        run(windfdi.load_scenario(case).replace(**changes))


@pytest.mark.parametrize(
    ("suffix", "values", "message"),
    [
        (".fst", {"CompServo": 0}, r"5MW\.fst:21: CompServo is 0"),
        (".fst", {"EDFile": '"gone.dat"'}, r"5MW\.fst:41: EDFile names .*gone\.dat, which does not exist"),
        ("ElastoDyn.dat", {"NumBl": 2}, r"ElastoDyn\.dat:\d+: NumBl is 2"),
        ("ElastoDyn.dat", {"GBRatio": "many"}, "GBRatio must be a number, not 'many'"),
    ],
)
def test_cases_that_cannot_be_a_plant(stand_in, case, suffix, values, message):
    change(case, suffix, **values)
    with pytest.raises(InputError, match=message):
        run(case)


def test_without_openfast(case, monkeypatch):
    monkeypatch.setenv("WINDFDI_OPENFAST", "no-such-openfast")
    with pytest.raises(InputError, match="WINDFDI_OPENFAST names no-such-openfast"):
        run(case)


def test_the_data_sheet_is_the_reference_turbines(case):
    """Jonkman et al. (2009), with blades 1% lighter; its gain at 17 m/s is 0.40 deg for each rad/s."""
    t = data_sheet(windfdi.load_scenario(case))
    assert (t.R, t.N_g, t.J_g, t.K_dt, t.B_dt, t.rated_power) == (63, 97, 534.116, 867637000, 6215000, 5e6)
    assert (t.J_r, t.rated_speed, t.eta_g) == pytest.approx((38.76e6, 12.1 * 97 * np.pi / 30, 0.944), rel=0.01)
    assert (7.55 * t.cq(7.55, 0), t.kp) == pytest.approx((0.482, 0.40), rel=0.05)


def test_the_speed_filter_is_a_first_order_lag_from_the_first_reading():
    controller = windfdi.BenchmarkController(corner=2.0)
    torques = [controller.step([speed] * 13).tau_g_ref for speed in [100.0, *[110.0] * 50]]
    assert np.sqrt(np.array(torques) / 1.2171) == pytest.approx(110 - 10 * np.exp(-2.0 * np.arange(51) / 100))


def test_the_data_sheet_of_the_15_mw_turbine_has_the_inertia_of_its_controller(rosco_files):
    (case,) = rosco_files.glob("Examples/Test_Cases/IEA-15-240-RWT/*-Monopile/*.fst")
    total = re.search(r"(\S+) +! WE_Jtot", next(case.parent.glob("*DISCON.IN")).read_text())[1]
    t = data_sheet(windfdi.load_scenario(case))
    assert (t.J_r + t.J_g, t.rated_power, t.N_g) == pytest.approx((float(total), 15e6, 1), rel=0.15)


def test_what_the_case_does_not_say_or_would_override_is_noted(stand_in, case):
    case.with_name("DISCON.IN").write_text("Another controller's input.")
    change(case, "ServoDyn.dat", TimGenOf=0.5, YCMode=5)
    notes = "\n".join(run(scenario(duration=1, plant=str(case))).info.notes)
    assert re.search(r"(?s)scaled from the turbine 'nrel5mw': rated power \(5 MW\).*TimGenOf.*YCMode", notes)
