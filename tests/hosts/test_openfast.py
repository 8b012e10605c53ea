"""OpenFAST as the plant, on the cases in ROSCO's wheel."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from scipy.signal import cont2discrete, dlsim, tf2ss
from typer.testing import CliRunner

import windfdi
from case_support import change
from support import fault, run, scenario
from windfdi import InputError, SimulationError, campaign
from windfdi.cli import app
from windfdi.plants.openfast import find_program
from windfdi.scenario.resolving import data_sheet


def contents(case):
    return {file: file.read_bytes() for file in case.parent.rglob("*") if file.is_file()}


@pytest.mark.openfast
def test_faults_of_each_kind_are_injected_and_found(case, capfd):
    before = contents(case)
    faults = [
        fault("beta1_m1", "stuck", 25, 8, 9),
        fault("converter", "torque_offset", 500, 10, 11, id="2"),
        fault("pitch2", "air_in_oil", 1, 0, 12, id="3"),
    ]
    result = run(scenario(*faults, duration=12, plant=str(case)).replace(wind={"turbulence": 0}), compare=False)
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


@pytest.mark.openfast
def test_a_case_as_it_stands_with_rosco(case, rosco, tmp_path, monkeypatch):
    """Its wind, its start and its controller's input; and its output is kept, in the format that it asks for."""
    change(case, ".fst", TMax=2, OutFileFmt=2, DT=0.00625)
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
    for folder in ("kept/OpenFAST*", "out/openfast-output"):
        assert [file.name for file in tmp_path.glob(f"{folder}/*.out*")] == ["NREL-5MW.outb"]


@pytest.mark.openfast
def test_it_gets_the_scenarios_wind_and_all_its_channels_reach_the_results(case, tmp_path):
    """The relay's records are extrapolated to the sample, and the output file has what OpenFAST then finds."""
    gusty = scenario(duration=6, plant=str(case)).replace(wind={"mean": [[0, 14], [6, 18]], "turbulence": 0.3})
    result = run(gusty, out=tmp_path / "out", report=False)
    assert result["Wind1VelX"] == pytest.approx(result["wind"], abs=0.01)
    assert result["M_tower"] == pytest.approx(1e3 * result["TwrBsMyt"])
    assert np.std(result["M_flap2"] - 1e3 * result["RootMyc2"]) < 0.01 * result["M_flap2"].std()
    assert np.exp(1j * result["azimuth"][3:]) == pytest.approx(np.exp(1j * np.radians(result["Azimuth"][3:])), abs=1e-4)
    assert 0 <= result["azimuth"].min() < result["azimuth"].max() <= 2 * np.pi
    assert [result.info.unit(name) for name in ("M_tower", "RootMyc2", "yaw_error")] == ["N.m", "kN-m", "deg"]
    kept = np.loadtxt(tmp_path / "out/openfast-output/NREL-5MW.out", skiprows=8)
    assert (len(kept), kept[-1, -1]) == (601, result["GenTq"][-1])
    assert not [file for file in (tmp_path / "out").rglob("*") if file.is_symlink() or file.name.startswith(".")]

    run(scenario(duration=1), out=tmp_path / "out", report=False)
    assert not (tmp_path / "out/openfast-output").exists()


@pytest.mark.openfast
def test_a_turbine_file_on_a_case(case, toy_library, tmp_path):
    """A record is a sensor's source, and the library gets that sensor in the record's place."""
    case.with_name("ours.toml").write_text(
        'format = 1\nplant = "NREL-5MW.fst"\n[sensors]\nwithout = ["omega_g_m1"]\n'
        '[[sensor]]\nname = "M_flap1_m"\nnoise = 1e3\n'
        '[[sensor]]\nname = "bearing_m"\nsource = "record77"\nunit = "N.m"\n'
    )
    (tmp_path / "toy.in").write_text("plain")
    controller = {"library": toy_library, "input": tmp_path / "toy.in"}
    keys = {"turbine": str(case.with_name("ours.toml")), "controller": controller}
    result = run(scenario(fault("M_flap1_m", "offset", 1e6, 1, 2), duration=2, **keys), detectors=[], compare=False)
    record = dict(enumerate(np.fromfile(case.with_name("calls.bin"), np.float32).reshape(-1, 128)[:-1].T, 1))
    assert (result["M_flap1_m"] - result["M_flap1"])[101:] == pytest.approx(1e6, abs=5e3)
    assert result["bearing_m"][50:] == pytest.approx(1e3 * result["YawBrMyp"][50:], abs=5e4)
    for number, name in {20: "omega_g_m2", 30: "M_flap1_m", 31: "M_flap2"}.items():
        assert record[number] == pytest.approx(result[name])


@pytest.mark.openfast
@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"name": "M_tower_m"}, "cannot read 'M_tower'.*reach the results"),
        ({"name": "tip_m", "source": "OoPDefl1"}, "cannot read 'OoPDefl1'.*record77"),
        ({"name": "thrust_m", "unit": "kN"}, "thrust_m is in kN, but thrust is in N"),
    ],
)
def test_sensors_that_a_case_cannot_have(case, sensor, message):
    with pytest.raises(InputError, match=message):
        run(scenario(plant=str(case), sensor=[sensor]))


@pytest.mark.openfast
def test_a_replay_has_the_cases_data_sheet(case, tmp_path):
    result = run(windfdi.load_scenario(case).replace(duration=2), out=tmp_path / "out", report=False)
    again = windfdi.detect(tmp_path / "out", detectors="udc", out=tmp_path / "again", report=False)
    residuals = [name for name in result.columns if name.startswith("udc")]
    assert len(residuals) > 15
    assert [name for name in residuals if not np.array_equal(result[name], again[name], equal_nan=True)] == []


@pytest.mark.openfast
def test_its_own_complaint_at_the_start(case):
    next(case.parent.glob("*ElastoDyn_Tower.dat")).unlink()
    with pytest.raises(InputError, match=r"(?s)did not start: OpenFAST ended .*status 1.*Tower\.dat.*not found"):
        run(scenario(), fmu=case)


def openfast_of(parent):
    return [child for child in psutil.Process(parent).children(recursive=True) if child.name() == "openfast"]


@pytest.mark.openfast
@pytest.mark.parametrize(
    ("how", "message"),
    [(signal.SIGKILL, r"ended its process \(signal SIGKILL\)"), (signal.SIGSTOP, "gave no answer for 3 s")],
)
def test_when_it_fails_the_run_is_saved_and_no_process_is_left(case, how, message, monkeypatch):
    class Saboteur:
        calls = 0

        def step(self, y):
            self.calls += 1
            if self.calls == 50:
                (program,) = openfast_of(os.getpid())
                program.send_signal(how)
            return 12, 12, 12, 43_000

    monkeypatch.setenv("WINDFDI_HOST_TIMEOUT", "3" if how == signal.SIGSTOP else "60")
    with pytest.raises(SimulationError, match=f"(?s)before t = 0.50 s: OpenFAST {message}") as caught:
        run(scenario(plant=str(case)), controller=Saboteur())
    assert len(caught.value.result["omega_g"]) == 50
    assert np.isnan(caught.value.result["M_tower"]).tolist() == [False] * 49 + [True]


@pytest.mark.openfast
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_a_hanging_openfast_ends_with_windfdi(case, how, tmp_path):
    program = "import signal; signal.signal(2, signal.default_int_handler); from windfdi.cli import main; main()"
    command = [sys.executable, "-c", program, "run", case, "--detector=udc", "--no-report", "--out=out"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"WINDFDI_HOST_FILES": "kept"}) as caller:
        while sum(file.stat().st_size for file in tmp_path.glob("kept/*/*.out")) < 50_000:
            assert caller.poll() is None
            time.sleep(0.1)
        openfast_of(caller.pid)[0].suspend()
        caller.send_signal(how)
    if how == signal.SIGINT:
        assert windfdi.load(tmp_path / "out").info.status == "stopped"


@pytest.fixture
def fields(case, rosco_files):
    """Two short fields, with means of 11 and 15 m/s."""
    change(case, "AeroDyn15.dat", TwrAero=False, TwrPotent=0)
    for name, mean in (("wind9.inp", 11), ("wind10.inp", 15)):
        shutil.copy(rosco_files / "Examples/Test_Cases/Wind/90m_12mps_twr.inp", case.with_name(name))
        change(case, name, NumGrid_Z=5, NumGrid_Y=5, URef=mean, IECturbc=1, AnalysisTime=30, UsableTime=2)
        turbsim = find_program().with_name("turbsim")
        subprocess.run([turbsim, name], cwd=case.parent, check=True, capture_output=True)
    return str(case.with_name("wind*.bts"))


@pytest.mark.openfast
def test_a_field_for_each_seed_and_its_own_complaint_when_that_runs_out(case, fields):
    turbulent = windfdi.load_scenario(case).replace(duration=0.5, wind={"fields": fields})
    runs = [run(turbulent, seed=seed) for seed in (1, 2)]
    assert [each["wind"].mean() for each in runs] == pytest.approx([15, 11], abs=0.5)
    assert ["share a wind" in " ".join(each.info.notes) for each in runs] == [False, True]
    with pytest.raises(SimulationError, match=r"(?s)OpenFAST ended its process \(exit status 1\).*exhausted"):
        run(turbulent.replace(duration=60))


@pytest.mark.openfast
def test_a_campaign_says_when_every_seed_has_the_same_wind(case, fields, tmp_path):
    own = windfdi.load_scenario(case).replace(duration=0.5, fault=[fault("beta1_m1", "stuck", 40, 0.1, 0.5)])
    options = {"detectors": "udc", "runs": 2, "workers": 1, "report": False}
    for name, keys in (("same", {}), ("each", {"wind": {"fields": fields}})):
        folder = campaign.run(own.replace(**keys), out=tmp_path / name, **options).folder
        winds = set(pq.read_table(folder / "runs.parquet")["wind"].to_pylist()) - {None}
        noted = "Every seed has the same wind" in (folder / "summary.json").read_text()
        assert (len(winds), noted) == ((1, True) if name == "same" else (2, False))


@pytest.mark.openfast
def test_a_campaign_pins_every_file_of_the_case(case, tmp_path):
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
        ({"parameters": {"drivetrain.J_r": 1}}, "the parameter drivetrain.J_r cannot be set"),
        pytest.param({"parameters": {"pitch1.omega": 1}}, "Did you mean 'pitch1.omega_n'", marks=pytest.mark.openfast),
        ({"rotor": {"scale": 0.9}}, "rotor.scale cannot be applied"),
        ({"ports": "wired"}, "a port map is for FMUs"),
        ({"initial": "trim"}, r"trim\" needs a \[wind\]"),
        ({"plant": "WindFDI.Plants.Nrel5MW"}, "only OpenFAST can blow a case's own wind"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(case, changes, message):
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
def test_cases_that_cannot_be_a_plant(case, suffix, values, message):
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


@pytest.mark.openfast
def test_what_the_case_does_not_say_or_would_override_is_noted(case):
    case.with_name("DISCON.IN").write_text("Another controller's input.")
    change(case, "ServoDyn.dat", TimGenOf=0.5, YCMode=5, HSSBrMode=1, THSSBrDp=0.5)
    change(case, "ElastoDyn.dat", GenDOF=False)
    notes = "\n".join(run(scenario(duration=1, plant=str(case))).info.notes)
    assert re.search(
        r"(?s)scaled from the turbine 'nrel5mw': rated power \(5 MW\).*GenDOF off.*TimGenOf.*THSSBrDp.*YCMode", notes
    )


def test_a_floaters_speed_loop_is_slower_than_its_platform(rosco_files):
    """The platform pitches at 0.21 rad/s. On a monopile the loop has the usual 0.6, and ki goes with ω²."""
    floating, fixed = (
        data_sheet(windfdi.load_scenario(next(rosco_files.glob(f"Examples/Test_Cases/IEA*/*-{name}/*.fst"))))
        for name in ("UMaineSemi", "Monopile")
    )
    assert 0.05 < 0.6 * np.sqrt(floating.ki / fixed.ki) < 0.15
