"""The closed SSP archive under three real masters: libcosim, Ecos and OMSimulator."""

import contextlib
import subprocess
import zipfile

import numpy as np
import pytest
from fmpy import extract, read_model_description, simulate_fmu
from fmpy.ssp.ssd import read_ssd
from fmpy.validation import validate_fmu
from lxml import etree
from typer.testing import CliRunner

from export.masters import OURS, OWN_FAULTS, VALGRIND, WARM, under_omsimulator
from support import ROOT, fault, instance, run, scenario
from windfdi import InputError
from windfdi.cli import app
from windfdi.export.closed import export_closed_ssp
from windfdi.export.fmu import export_controller
from windfdi.export.surroundings import STEP
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, OUTPUTS

SAMPLES = 700
CASE = scenario(
    fault("beta1_m1", "drift", 0.5, start=1, end=3),
    fault("beta2_m2", "dropout", start=2, end=2.5, id="2"),
    fault("omega_g_m2", "gain", 1.1, start=3, end=5, id="3", ramp=0.5),
    fault("converter", "torque_offset", 900, start=0, end=4, id="4"),
    fault("pitch3", "pressure_drop", 1, start=4, end=7, id="5"),
    duration=SAMPLES / 100,
    parameters={"drivetrain.J_g": 350},
    sensors={"flaws": {"beta": {"colour": 0.5, "rounding": 0.05}, "wind_m": {"delay": 0.1}}},
).replace(wind={"turbulence": 0.1})
DETECTOR = f"{ROOT}/examples/compiled_detector.py:SpeedGap"
SIGNALS = {"plant": OUTPUTS, "sensors": MEASUREMENTS, "controller": COMMANDS, "gap": ("flag.omega_g",)}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return export_closed_ssp(CASE, tmp_path_factory.mktemp("ssp") / "loop.ssp", detectors={"gap": DETECTOR}, seed=7)


@pytest.fixture(scope="module")
def expected():
    """At the end of a sample's 10 ms, the plant is at the next sample and the others still show this one."""
    result = run(CASE, detectors={"gap": DETECTOR}, seed=7)
    assert result["gap.flag.omega_g"].any()
    columns = [(part, f"gap.{name}" if part == "gap" else name) for part, names in SIGNALS.items() for name in names]
    return np.column_stack([result[name][1:] if part == "plant" else result[name][:-1] for part, name in columns])


def under_libcosim(path, steps):
    """`steps` to a sample, or None for the archive's own step."""
    pytest.importorskip("libcosimpy")
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
    from libcosimpy.CosimObserver import CosimObserver

    log_output_level(CosimLogLevel.WARNING)
    execution = CosimExecution.from_ssp_file(str(path), steps and 1e7 / steps)
    observer, getters, rows = CosimObserver.create_last_value(), [], []
    execution.add_observer(observer)
    for part, names in SIGNALS.items():
        index = execution.slave_index_from_instance_name(part)
        references = {variable.name.decode(): variable.reference for variable in execution.slave_variables(index)}
        get = observer.last_boolean_values if part == "gap" else observer.last_real_values
        getters.append((get, index, [references[name] for name in names]))
    for _ in range(SAMPLES):
        assert execution.step(steps or 4)
        rows.append([value for get, index, references in getters for value in get(index, references)])
    return np.array(rows, dtype=float)


def under_ecos(path, steps):
    try:
        from ecospy import EcosSimulation
    except (ImportError, OSError) as error:
        pytest.skip(f"Ecos does not load: {error}")
    names, rows = [f"{part}::{name}" for part, names in SIGNALS.items() for name in names], []
    with EcosSimulation(ssp_path=str(path), step_size=0.01 / steps) as simulation:
        assert simulation.init()
        for _ in range(SAMPLES):
            simulation.step(steps)
            rows.append([(simulation.get_bool if "flag." in name else simulation.get_real)(name) for name in names])
    return np.array(rows, dtype=float)


@pytest.mark.bounds
@pytest.mark.parametrize(("master", "steps"), [(under_libcosim, None), (under_libcosim, 5), (under_ecos, 4)])
def test_a_master_gets_our_signals_to_the_bit(archive, expected, master, steps):
    np.testing.assert_array_equal(master(archive, steps), expected)


def test_steps_of_a_whole_sample_come_close_and_draw_a_warning(archive, expected, capfd):
    speed = OUTPUTS.index("omega_g")
    assert 0 < np.abs(under_libcosim(archive, 1) - expected)[:, speed].max() < 0.1  # of 162 rad/s
    assert "".join(capfd.readouterr()).count("Steps longer than 0.0025 s delay the loop") == 1


def test_the_archive_is_valid_native_and_has_no_open_connector(archive, tmp_path):
    system = read_ssd(archive, validate=True).system
    driven = {(connection.endElement, connection.endConnector) for connection in system.connections}
    assert not system.connectors
    assert [element.name for element in system.elements] == ["plant", "wind", "faults", "sensors", "controller", "gap"]
    with zipfile.ZipFile(archive) as outer:
        outer.extractall(tmp_path)
    for element in system.elements:
        with zipfile.ZipFile(tmp_path / element.source) as inner:
            assert not [name for name in inner.namelist() if name.endswith(".py")]
            inputs = etree.fromstring(inner.read("modelDescription.xml")).xpath("//*[@causality='input']/@name")
        assert {(element.name, name) for name in inputs} <= driven
        assert element.name == "plant" or validate_fmu(str(tmp_path / element.source)) == []


def unpacked(archive, name, folder):
    with zipfile.ZipFile(archive) as outer:
        return outer.extract(f"resources/{name}.fmu", folder)


def test_a_recording_follows_the_start_time_and_any_step(archive, tmp_path):
    result = run(CASE, detectors=(), seed=7)
    for name, output, expected in [
        ("wind", "wind", result["wind"][[350, 352, 450]]),
        ("faults", "omega_g_m2_gain", [1.1] * 3),
    ]:
        table = simulate_fmu(unpacked(archive, name, tmp_path), start_time=3.5, stop_time=4.5, output_interval=0.02)
        assert table[output][[0, 1, -1]] == pytest.approx(expected, rel=1e-12)


def test_the_controller_holds_the_operating_point_from_the_start(archive, tmp_path):
    first = run(CASE, detectors=(), seed=7)
    with instance(unpacked(archive, "controller", tmp_path)) as (fmu, references):
        assert fmu.getReal([references["beta_ref2"]]) == [first["beta2"][0]] != [0]


@pytest.fixture(scope="module")
def own_turbine(tmp_path_factory):
    """An archive with declared sensors, a declared component and a lone sensor that sticks; and that run."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "ours.toml").write_text(OURS)
    (folder / "warm.py").write_text(WARM)
    case = scenario(*OWN_FAULTS, duration=SAMPLES / 100, turbine=str(folder / "ours.toml"))
    detectors = {"gap": f"{folder}/warm.py:Warm"}
    result = run(case, detectors=detectors, seed=3)
    assert all(0 < result[f"gap.flag.{flag}"].mean() < 1 for flag in ("main_bearing", "T_bearing_m"))
    assert result["beta1"].min() == pytest.approx(-2, abs=0.1)
    return export_closed_ssp(case, folder / "own.ssp", detectors=detectors, seed=3), result


def assert_as_run(table, result, detector):
    """Once a sample's 10 ms are over, its flags, readings and commands are shown."""
    places = {"sensors": result.info.equipment.sensors, "controller": COMMANDS}
    places[detector] = [f"flag.{flag}" for flag in result.info.detectors[detector].flags]
    for part, names in places.items():
        for name in names:
            expected = result[f"{part}.{name}" if part == detector else name][:-1] * 1.0
            assert table[f"{part}.{name}"][4::4] == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True), name


@pytest.mark.bounds
@pytest.mark.omsimulator
def test_omsimulator_gets_the_flags_of_a_turbine_of_ones_own(own_turbine, tmp_path):
    archive, result = own_turbine
    table = under_omsimulator(archive, tmp_path)
    assert_as_run(table, result, "gap")
    assert not [name for name in table if "beta1_m2" in name]


def test_so_does_fmpy(own_turbine, tmp_path):
    archive, result = own_turbine
    system = read_ssd(archive).system
    with contextlib.ExitStack() as stack:
        parts = {x.name: stack.enter_context(instance(unpacked(archive, x.name, tmp_path))) for x in system.elements}
        ends = [(c.startElement, c.startConnector, c.endElement, c.endConnector) for c in system.connections]
        links = [(parts[a][0], [parts[a][1][x]], parts[b][0], [parts[b][1][y]]) for a, x, b, y in ends]
        (gap, references), flags = parts["gap"], []
        for k in range(4 * SAMPLES):
            for source, output, sink, inlet in links:
                sink.setReal(inlet, source.getReal(output))
            for fmu, _ in parts.values():
                fmu.doStep(k * STEP, STEP)
            flags.append(gap.getBoolean([references["flag.main_bearing"], references["flag.T_bearing_m"]]))
    expected = [result[f"gap.flag.{flag}"][:-1] for flag in ("main_bearing", "T_bearing_m")]
    np.testing.assert_array_equal(np.array(flags, bool)[3::4].T, expected)


@pytest.mark.omsimulator
def test_omsimulator_gets_the_flags_of_the_demo(tmp_path):
    result = run("demo")
    assert any(result[f"udc.flag.{flag}"].any() for flag in result.info.detectors["udc"].flags)
    assert_as_run(
        under_omsimulator(export_closed_ssp("demo", tmp_path / "demo.ssp", detectors="udc"), tmp_path), result, "udc"
    )


@pytest.mark.valgrind
def test_no_fmu_of_an_archive_leaves_its_memory(archive, own_turbine, host, tmp_path):
    for i, path in enumerate((archive, own_turbine[0])):
        for name in ("plant", "wind", "faults", "sensors"):
            folder = extract(unpacked(path, name, tmp_path), tmp_path / f"{name}{i}")
            guid = read_model_description(folder, validate=False).guid
            subprocess.run([*VALGRIND, host, f"{folder}/binaries/linux64/{name}.so", guid], check=True)


def test_an_fmu_takes_the_controllers_place(tmp_path, caplog):
    case, own = CASE.replace(initial="plant"), f"{ROOT}/examples/compiled_controller.py:Smoothed"
    fmu = export_controller(own, tmp_path / "controller.fmu")
    path = export_closed_ssp(case, tmp_path / "loop.ssp", detectors={"gap": DETECTOR}, controller=fmu)
    assert "NaN, which OMSimulator refuses" in caplog.text  # of the dropout
    result = run(case, controller=own, detectors=())
    np.testing.assert_array_equal(under_libcosim(path, None)[:, OUTPUTS.index("omega_g")], result["omega_g"][1:])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--detector udc", "need --closed"),
        ("--closed demo --fmu plant.fmu", "takes no other"),
        ("--closed in-service", "cannot hold [protection]"),
        ("--closed demo --out loop.zip", "ends in .ssp"),
        ("--closed demo --detector {examples}/own_detector.py:PitchGap", "PitchGap is plain Python"),
    ],
)
def test_bad_requests(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [word.format(examples=ROOT / "examples") for word in words.split()]
    done = CliRunner().invoke(app, ["export", "ssp", *words])
    assert (done.exit_code, message in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_plant_from_another_tool_is_refused(plant_fmu, tmp_path):
    with pytest.raises(InputError, match="needs a plant in Modelica"):
        export_closed_ssp(CASE.replace(plant=str(plant_fmu)), tmp_path / "loop.ssp")
