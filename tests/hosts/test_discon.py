"""DISCON libraries as the controller: the real ROSCO, and a toy that can be made to misbehave."""

import ctypes
import shutil
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import windfdi
from case_support import build, change
from support import fault, run, scenario
from windfdi import InputError, SimulationError, campaign
from windfdi.cli import app
from windfdi.compilers.embedded.binaries import c_compiler
from windfdi.hosts import link
from windfdi.io.inputs.case_files import named_files


@pytest.fixture
def toy(toy_library, tmp_path):
    def controller(mode):
        (tmp_path / "toy.in").write_text(mode)
        return {"library": str(toy_library), "input": str(tmp_path / "toy.in")}

    return controller


@pytest.fixture
def five_megawatts(rosco, case):
    def make(*faults, wind=16, duration=200):
        more = {
            "turbine": "nrel5mw",
            "data_sheet": {"omega_n": 6.28},
            "rotor": {"file": str(case.with_name("Cp_Ct_Cq.NREL5MW.txt"))},
            "controller": {"library": str(rosco), "input": str(case.with_name("DISCON.IN"))},
        }
        return scenario(*faults, duration=duration, wind=wind, **more).replace(wind={"turbulence": 0})

    return make


@pytest.mark.parametrize(("wind", "speed", "pitch", "power"), [(16, 122.9, 12, 5e6), (8, 92.4, 0, 1.72e6)])
def test_rosco_holds_its_operating_points(five_megawatts, wind, speed, pitch, power, capfd):
    result = run(five_megawatts(wind=wind).replace(parameters={"rotor.alpha": 0, "rotor.a": 0}))
    late = {name: result[name][-5000:] for name in ("omega_g", "beta1", "P_g")}
    assert late["omega_g"].mean() == pytest.approx(speed, abs=0.15)
    assert late["omega_g"].std() < 0.4
    assert late["beta1"].mean() == pytest.approx(pitch, abs=0.2)
    assert late["P_g"].mean() == pytest.approx(power, rel=0.005)
    assert (result.info.notes, capfd.readouterr().out) == ([], "")


def test_rosco_swings_with_the_slow_servo_and_a_note_says_why(five_megawatts):
    result = run(five_megawatts().replace(data_sheet=None))
    assert result["omega_g"][-5000:].std() > 5
    assert "0.88 rad/s" in result.info.notes[0]


def test_sensor_faults_reach_rosco_and_it_survives_a_dropout(five_megawatts):
    faults = fault("omega_g_m1", "dropout", start=5, end=6), fault("omega_g_m1", "gain", 0.95, 20, 100, id="2")
    result = run(five_megawatts(*faults, duration=100))
    assert result["omega_g"][-1000:].mean() == pytest.approx(122.9 / 0.95, abs=0.3)


def test_rosco_gives_what_it_gives_when_called_directly(five_megawatts, rosco, case, tmp_path):
    """The swap array is filled again here from Bladed's numbers, for the library in this process."""
    result = run(five_megawatts(duration=3).replace(wind={"turbulence": 0.12}), engine="stepped")
    library = ctypes.CDLL(rosco)
    swap, names = np.zeros(4001, np.float32), [bytes(case.with_name("DISCON.IN")), bytes(tmp_path / "x.out")]
    swap[[3, 28, 49, 50, 51, 61]] = 0.01, 1, 1024, len(names[0]) + 1, len(names[1]) + 1, 3
    channels = {15: "P_g_m", 20: "omega_g_m1", 21: "omega_r_m1", 23: "tau_g_m", 27: "wind_m"}
    table = {record: result[name] for record, name in channels.items()}
    for i, record in enumerate((4, 33, 34), 1):
        table[record] = np.radians((result[f"beta{i}_m1"] + result[f"beta{i}_m2"]) / 2)
    demands, message = [], ctypes.create_string_buffer(1024)
    for k in range(301):
        swap[[1, 2, *table]] = k > 0, k / 100, *(column[k] for column in table.values())
        library.DISCON(ctypes.c_void_p(swap[1:].ctypes.data), ctypes.byref(ctypes.c_int()), *names, message)
        demands.append([np.degrees(float(swap[42])), swap[47]])
    library._gfortran_flush_i4(None)  # or its greeting is printed after pytest's last line
    assert np.column_stack([result["beta_ref1"], result["tau_g_ref"]]) == pytest.approx(np.array(demands), rel=1e-6)


def test_a_campaign_would_ship_the_libraries_that_rosco_loads(rosco, five_megawatts, tmp_path):
    for source in named_files(rosco):
        (copy := tmp_path / source.relative_to(rosco.parents[2])).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
    elsewhere = {"library": tmp_path / rosco.relative_to(rosco.parents[2])}
    assert run(five_megawatts(duration=1).replace(controller=elsewhere)).info.status == "complete"


def test_two_roscos_at_once_are_independent_and_repeatable(five_megawatts):
    cases = [five_megawatts(wind=wind, duration=2) for wind in (16, 8)]
    with windfdi.Simulation(cases[0], detectors=[]) as a, windfdi.Simulation(cases[1], detectors=[]) as b:
        while not a.done:
            a.advance()
            b.advance()
    for sim, alone in zip((a, b), map(run, cases), strict=True):
        assert np.array_equal(sim.result["tau_g_ref"], alone["tau_g_ref"])


def test_roscos_own_errors(five_megawatts, case):
    case.with_name("DISCON.IN").write_text(case.with_name("DISCON.IN").read_text().replace("Cp_Ct_Cq", "absent"))
    with pytest.raises(SimulationError, match=r"(?s)t = 0.00 s: libdiscon.* ended its process.*absent\.NREL5MW"):
        run(five_megawatts(duration=1))


def test_a_campaign_with_rosco_and_one_run_that_exits(five_megawatts, toy, tmp_path):
    good = five_megawatts(fault("beta1_m1", "stuck", 40), duration=6).replace(name="good")
    bad = good.replace(name="bad", controller=toy("exit"))
    done = campaign.run([good, bad], detectors="udc", runs=2, workers=1, out=tmp_path / "out", report=False)
    rows = pq.read_table(done.folder / "runs.parquet").to_pylist()
    assert [row["scenario"] for row in rows if row["isolate_s"] is not None] == ["good", "good"]
    assert ["I give up." in row["error"] for row in rows if row["scenario"] == "bad"] == [True, True]


def test_the_records_and_the_order_of_the_calls(toy, tmp_path):
    result = run(scenario(fault("beta2_m1", "stuck", 40), controller=toy("plain")))
    calls = np.fromfile(tmp_path / "calls.bin", np.float32).reshape(-1, 128)
    record = dict(enumerate(calls[:-1].T, 1))
    assert calls[:, 0].tolist() == [0, *[1] * 600, -1]
    assert record[2] == pytest.approx(result["time"])
    assert record[33] == pytest.approx(np.radians((result["beta2_m1"] + result["beta2_m2"]) / 2))
    assert record[60][1:] == pytest.approx(np.cumsum(result["omega_r_m1"])[:-1] / 100 % (2 * np.pi), abs=1e-5)
    assert [record[i][0] for i in (3, 13, 19, 61)] == pytest.approx([0.01, 4.8e6, 162, 3])
    assert (result["beta_ref3"][-1], result["tau_g_ref"][-1]) == pytest.approx((np.degrees(0.2), 30_000))


def test_individual_pitch_the_contactor_and_warnings(toy):
    result = run(scenario(controller=toy("individual")))
    assert [result[f"beta_ref{i}"][-1] for i in (1, 2, 3)] == pytest.approx(np.degrees([0.1, 0.2, 0.3]))
    result = run(scenario(controller=toy("stop")))
    assert (result["tau_g_ref"][-1], "brake" in result.info.notes[0]) == (0, True)
    notes = run(scenario(controller=toy("warn"))).info.notes
    assert notes == ["toy.so warns: It is windy.", "toy.so warns: It is late."]


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("exit", "toy.so ended its process (exit status 0).\n  I give up."),
        ("crash", "toy.so ended its process (signal SIGABRT)."),
        ("fail", "toy.so says: Overspeed."),
        ("hang", "toy.so gave no answer for 2 s, and was ended."),
        ("nan", "the commands must be four finite numbers"),
    ],
)
def test_a_library_that_fails_loses_nothing(toy, mode, message, tmp_path, monkeypatch):
    if mode == "hang":
        monkeypatch.setenv("WINDFDI_HOST_TIMEOUT", "2")
    with pytest.raises(SimulationError) as caught:
        run(scenario(controller=toy(mode)), out=tmp_path / "out", report=False)
    assert str(caught.value).startswith(f"the controller failed at t = 1.00 s: {message}")
    saved = windfdi.load(tmp_path / "out")
    assert (saved.info.status, len(saved["omega_g"])) == ("failed", 100)


def test_what_is_no_controller(toy, toy_library, tmp_path):
    (text := tmp_path / "text.so").write_text("This is no library.")
    (windows := tmp_path / "discon.dll").write_bytes(b"MZ" + bytes(200))
    (tmp_path / "empty.c").write_text("int other;")
    subprocess.run([*c_compiler(), "-shared", "-fPIC", "empty.c", "-o", "empty.so"], cwd=tmp_path, check=True)
    for controller, message in [
        (text, r"text\.so:\s+It cannot be loaded"),
        (windows, "is a Windows library"),
        (tmp_path / "empty.so", "has no function named DISCON"),
        (tmp_path / "absent.so", "no such controller library"),
        (f"{toy_library}(input='absent.in')", r"absent\.in: no such input file"),
        (f"{toy_library}(imput='x')", "has no option 'imput'"),
        (f"{toy_library}(entry='Other')", "has no function named Other"),
        (f"{toy_library}(pitch='both')", "must be 'collective' or 'individual'"),
        (f"{toy_library}(folder='absent')", "absent: no such folder"),
    ]:
        with pytest.raises(InputError, match=message):
            run(scenario(), controller=controller)
    with pytest.raises(SimulationError, match=r"Cannot read my input\.\nIt was given no input file"):
        run(scenario(), controller=toy_library)


def test_a_scenario_names_its_files_from_where_it_is(toy, toy_library, tmp_path):
    toy("plain")
    shutil.copy(toy_library, tmp_path)
    text = 'format = 1\nduration = 1\n[wind]\nmean = 9\n[controller]\nlibrary = "toy.so"\ninput = "toy.in"\n'
    (tmp_path / "s.toml").write_text(text)
    words = ["run", str(tmp_path / "s.toml"), "--detector=udc", "--no-report", f"--out={tmp_path / 'out'}"]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert windfdi.load(tmp_path / "out").info.controller == "toy.so"


@pytest.mark.parametrize(
    ("pitch", "settles", "noted"), [(None, True, True), ("collective", True, False), ("individual", False, True)]
)
def test_a_library_that_clears_the_demands_for_single_blades(collective, pitch, settles, noted):
    steady = scenario(duration=150, turbine="nrel5mw", data_sheet={"omega_n": 6.28}).replace(wind={"turbulence": 0})
    result = run(steady.replace(controller={"library": collective, "pitch": pitch}))
    assert (abs(result["omega_g"][-3000:].mean() - 122.9) < 0.1) == settles
    assert any("(record 45) disagrees" in note for note in result.info.notes) == noted


def test_an_entry_in_lower_case_and_files_named_from_the_folder_above(tmp_path):
    library = build("toy_discon.c", tmp_path / "lower.so", "-DDISCON=discon")
    (tmp_path / "control").mkdir()
    (tmp_path / "control/table").write_text("")
    (tmp_path / "control/toy.in").write_text("./control/table")
    controller = {"library": library, "input": tmp_path / "control/toy.in"}
    assert run(scenario(duration=1, controller=controller))["tau_g_ref"][-1] == 30_000
    with pytest.raises(SimulationError, match="No table"):
        run(scenario(duration=1, controller=controller | {"folder": tmp_path / "control"}))


def test_a_library_gets_the_sensors_that_are_left(toy, tmp_path):
    without = ["beta1_m1", "omega_g_m1", "omega_r_m1", "omega_r_m2", "tau_g_m", "P_g_m"]
    result = run(scenario(duration=1, controller=toy("plain"), sensors={"without": without}), detectors=[])
    record = dict(enumerate(np.fromfile(tmp_path / "calls.bin", np.float32).reshape(-1, 128)[:-1].T, 1))
    assert record[4] == pytest.approx(np.radians(result["beta1_m2"]))
    assert record[20] == pytest.approx(result["omega_g_m2"])
    assert record[21] == pytest.approx(result["omega_g_m2"] / 95)
    assert record[15][1:] == pytest.approx(0.98 * 30_000 * result["omega_g_m2"][1:])


def test_the_aeroelastic_plants_ports_reach_a_library_through_its_sensors(toy, tmp_path):
    turned = scenario(fault("yaw", "misaligned", 15, 0, 1), duration=1, turbine="instrumented-5mw")
    result = run(
        turned.replace(controller=toy("plain"), sensors={"without": ["M_flap2_m"]}), detectors=[], compare=False
    )
    record = dict(enumerate(np.fromfile(tmp_path / "calls.bin", np.float32).reshape(-1, 128)[:-1].T, 1))
    for number, name in {30: "M_flap1_m", 31: "M_flap2", 53: "a_fore_aft_m", 60: "azimuth_m"}.items():
        assert record[number] == pytest.approx(result[name])
    assert (result["yaw_error"][-1], record[24][-1]) == (15, 0)


def test_roscos_own_stop_is_reported_and_a_restart_loads_it_anew(five_megawatts, case):
    change(case, "DISCON.IN", SD_Mode=1, SD_EnableTime=1, SD_Time=200)
    stopped = five_megawatts(duration=450)
    (stop,) = run(stopped).info.stops
    assert (stop.start_s, stop.end_s) == pytest.approx((200, 450), abs=1)
    again = run(stopped.replace(restart=60))
    assert again["P_g"][-1000:].mean() == pytest.approx(5e6, rel=0.02)


def test_roscos_own_servo_is_noted(five_megawatts, case):
    change(case, "DISCON.IN", PA_Mode=2)
    assert "sets PA_Mode" in run(five_megawatts(duration=1)).info.notes[0]


def test_a_damaged_link_is_built_again(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "cache_dir", lambda: tmp_path / "cache")
    (library := link.Link("first").library).write_bytes(library.read_bytes()[:2000])
    assert run(scenario(duration=1, controller=toy("plain"))).info.status == "complete"
