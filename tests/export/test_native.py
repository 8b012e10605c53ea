"""Detectors and controllers as native FMUs: in a C program, under FMPy, and for other platforms."""

import ctypes
import math
import os
import re
import shutil
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

import windfdi
from export.masters import HEADERS, HOST, VALGRIND
from support import ROOT, drive, fault, instance, run, scenario
from windfdi import SimulationError
from windfdi.cli import app
from windfdi.compiled.lowering import llvm_module
from windfdi.compiled.signature import kinds_of
from windfdi.compilers.platforms import PLATFORMS
from windfdi.detectors.registry import SHIPPED
from windfdi.export import native
from windfdi.export.fmu import export_controller, export_detector, export_discon
from windfdi.testing.bench import Bench
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS

CASE = scenario(
    fault("beta1_m1", "stuck", 5, start=4, end=9),
    fault("omega_g_m2", "gain", 1.1, start=6, end=9, id="2"),
    fault("omega_r_m1", "dropout", start=10, end=10.5, id="3"),
    fault("converter", "torque_offset", 3000, start=7, end=11, id="4"),
    fault("pitch2", "air_in_oil", 1, start=3, end=12, id="5"),
    duration=12,
)
OWN = f"{ROOT}/examples/compiled_detector.py:SpeedGap"
on_request = pytest.mark.skipif(not os.environ.get("WINDFDI_TEST_CROSS"), reason="slow; set WINDFDI_TEST_CROSS=1")
CHECKING = os.environ.get("NUMBA_BOUNDSCHECK") == "1"
with_bounds = pytest.mark.skipif(not CHECKING, reason="slow; runs with NUMBA_BOUNDSCHECK=1")


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    return export_controller(out=tmp_path_factory.mktemp("controller") / "c.fmu")


def in_host(command, fmu, detector, binary="linux64/*.so"):
    """The FMU's outputs for a run's samples, and the detector's own."""
    result = run(CASE, detectors={"d": detector})
    first = windfdi.Simulation(CASE, detectors=(), compiler="embedded")
    with first:
        commands = np.vstack([first.previous_commands, np.column_stack([result[n] for n in COMMANDS])[:-1]])
    folder, description = fmu.parent, fmpy.read_model_description(fmu)
    np.column_stack([*(result[name] for name in MEASUREMENTS), commands]).tofile(folder / "in")
    outputs = [variable for variable in description.modelVariables if variable.causality == "output"]
    counts = [17, *(sum(variable.type == kind for variable in outputs) for kind in ("Real", "Boolean"))]
    (library,) = Path(fmpy.extract(fmu, folder / "unpacked"), "binaries").glob(binary)
    subprocess.run([*command, library, description.guid, *map(str, counts), "in", "out"], cwd=folder, check=True)
    got = np.fromfile(folder / "out").reshape(-1, len(outputs))
    return dict(zip((variable.name for variable in outputs), got.T, strict=True)), result


def assert_same(outputs, result):
    assert any(values.any() for name, values in outputs.items() if name.startswith("flag."))
    assert {f"d.{name}" for name in outputs} == {column for column in result.columns if column.startswith("d.")}
    for name, values in outputs.items():
        stored = result[f"d.{name}"]
        assert values == pytest.approx(stored * 1.0, rel=1e-6, abs=1e-30, nan_ok=True), name


@pytest.mark.bounds
@pytest.mark.parametrize(
    "detector",
    [
        pytest.param(name, marks=() if name in (OWN, "likelihood") else with_bounds, id=name.rpartition(":")[2])
        for name in (OWN, *SHIPPED)
    ],
)
def test_a_c_program_gets_the_detectors_outputs_from_every_instance(host, detector, tmp_path):
    fmu = export_detector(detector, tmp_path / "d.fmu", scenario=CASE)
    assert validate_fmu(str(fmu)) == []
    watched = VALGRIND if CHECKING and shutil.which("valgrind") else []
    assert_same(*in_host([*watched, host], fmu, detector))
    (library,) = tmp_path.glob("unpacked/binaries/*/*")
    needed = subprocess.run(["readelf", "-d", library], capture_output=True, text=True, check=True).stdout
    assert set(re.findall(r"NEEDED.*\[(\w+)", needed)) <= {"libc", "libm"}
    assert not hasattr(ctypes.CDLL(str(library)), "windfdi_entry")


@pytest.mark.valgrind
def test_neither_a_detector_nor_a_controller_leaves_its_memory(host, controller, tmp_path):
    assert_same(*in_host([*VALGRIND, host], export_detector(OWN, tmp_path / "d.fmu", scenario=CASE), OWN))
    (library,) = Path(fmpy.extract(controller, tmp_path / "c")).glob("binaries/linux64/*.so")
    np.full((50, 13), 163.0).tofile(tmp_path / "in")
    words = [library, fmpy.read_model_description(controller).guid, "13", "6", "0", "in", "out"]
    subprocess.run([*VALGRIND, host, *words], cwd=tmp_path, check=True)
    assert np.fromfile(tmp_path / "out")[-1] == pytest.approx(4.8e6 / 0.98 / 163)


@pytest.mark.valgrind
def test_nor_does_a_discon_library(tmp_path):
    subprocess.run(["cc", Path(HOST).with_name("discon_host.c"), "-o", tmp_path / "host", "-ldl"], check=True)
    command = [*VALGRIND, tmp_path / "host", *export_discon(out=tmp_path / "libdiscon.so")]
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()
    assert list(map(float, printed)) == pytest.approx([0, 4.8e6 / 0.98 / 163, -1], rel=1e-5)


def test_the_round_trip_gives_the_same_run(controller, tmp_path):
    fmu = export_detector("udc", tmp_path / "udc.fmu", scenario=CASE)
    direct, back = run(CASE), run(CASE, detectors=str(fmu), controller=str(controller))
    assert direct["udc.flag.beta1_m1"].any()
    assert list(back.columns) == list(direct.columns)
    ours, theirs = (result.info.detectors["udc"] for result in (direct, back))
    assert (theirs.flags, theirs.thresholds) == (ours.flags, ours.thresholds)
    for column in direct.columns:
        np.testing.assert_array_equal(back[column], direct[column], column)


def test_the_controller_starts_from_the_pitch_that_it_is_given(controller):
    assert validate_fmu(str(controller)) == []
    _, pitch, torque = drive(controller, 0.01, {"omega_g_m1": 162}, COMMANDS[2:], {"beta_start": 7, "tau_start": 3e4})
    assert (list(pitch), torque[0]) == ([7, 7], 3e4)


@pytest.mark.parametrize("step", [0.005, 0.002, 0.01 / 3])
def test_shorter_steps_take_one_sample_every_ten_milliseconds(controller, step):
    inputs = {"omega_g_m1": 163, "P_g_m": 5e6}
    whole = drive(controller, 1, inputs, ["beta_ref1"])[1]
    assert whole[-1] > whole[1] > 0
    assert np.array_equal(drive(controller, 1, inputs, ["beta_ref1"], step=step)[1][:: round(0.01 / step)], whole)


@pytest.mark.parametrize(("step", "stride"), [(0.02, 2), (0.25, 25), (0.015, 3)])
def test_longer_steps_take_every_sample_that_they_pass(controller, step, stride):
    inputs = {"omega_g_m1": 163, "P_g_m": 5e6}
    whole = drive(controller, 1.5, inputs, ["beta_ref1"])[1]
    longer = drive(controller, 1.5, inputs, ["beta_ref1"], step=step)[1]
    assert np.array_equal(longer[:: round(stride * 0.01 / step)], whole[::stride])


def test_what_would_be_silently_wrong_is_an_error(controller):
    with instance(controller) as (fmu, refs):
        for wrong in (lambda: fmu.doStep(0, -0.01), lambda: fmu.setReal([refs["beta_start"]], [1])):
            with pytest.raises(FMICallException):
                wrong()
        fmu.setReal([refs["omega_g_m1"]], [-math.inf])
        with pytest.raises(FMICallException):
            fmu.doStep(0, 0.01)


class Lookup(windfdi.CompiledDetector):
    flags = ("pair",)
    groups = {"pair": ("beta1_m1", "pitch1")}  # noqa: RUF012
    thresholds = {"size": 2.5, "other": None}  # noqa: RUF012
    table: np.ndarray

    def __init__(self):
        self.table = [1.0, 2.0, 4.0]

    def update(self, y, u, flags, residuals):
        residuals.size = math.gamma(self.table[int(y.wind_m)]) + math.ldexp(math.erf(y.wind_m), 1)
        flags.pair = residuals.size > 2.5


def test_a_class_with_special_functions_groups_and_an_exception(tmp_path):
    fmu = export_detector(Lookup, tmp_path / "d.fmu")
    with zipfile.ZipFile(fmu) as archive:
        text = archive.read("modelDescription.xml").decode()
    assert '<Flag name="pair" covers="beta1_m1 pitch1" />' in text
    assert '<Residual threshold="2.5" name="size" />' in text
    assert drive(fmu, 0.01, {"wind_m": 2}, ["residual.size"])[1][-1] == pytest.approx(6 + 2 * math.erf(2))
    with pytest.raises(SimulationError, match="at t = 0 s it raised an exception"):
        Bench(fmu).simulate(1, inputs={"wind_m": 3})


def test_machine_code_is_emitted_for_every_platform():
    state = windfdi.BenchmarkController()
    function = windfdi.control.base.command_writer()
    module = llvm_module(function, kinds_of(function, [state]))
    heads = {
        target: native._object_file(module.clone(), native._TRIPLES[target], "")
        for platform in PLATFORMS.values()
        for target in platform.targets
    }
    assert heads["x86_64-linux-gnu.2.17"][:4] == b"\x7fELF"
    assert struct.unpack_from("<II", heads["x86_64-macos.11.0"]) == (0xFEEDFACF, 0x01000007)
    assert struct.unpack_from("<II", heads["aarch64-macos.11.0"]) == (0xFEEDFACF, 0x0100000C)
    assert struct.unpack_from("<H", heads["x86_64-windows-gnu"]) == (0x8664,)


@on_request
@pytest.mark.skipif(not shutil.which("wine"), reason="needs Wine")
@pytest.mark.parametrize("detector", SHIPPED)
def test_every_platform_links_and_windows_gives_the_same_outputs(detector, host, tmp_path):
    fmu = export_detector(detector, tmp_path / "d.fmu", scenario=CASE, platforms=["all"])
    assert set(fmpy.supported_platforms(str(fmu))) == {"darwin64", "linux64", "win64"}
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-O3"]
    subprocess.run([*zig, HEADERS, HOST, "-o", tmp_path / "host.exe"], check=True)
    assert_same(*in_host(["wine", tmp_path / "host.exe"], fmu, detector, "win64/*.dll"))
    assert_same(*in_host([host], fmu, detector))


class Discon:
    """A host of the Bladed interface. Records are counted from 1."""

    def __init__(self, path):
        self.function, self.swap = ctypes.CDLL(str(path)).DISCON, np.zeros(200, dtype=np.float32)
        self.message = ctypes.create_string_buffer(256)

    def __call__(self, status, time, **readings):
        records = {1: status, 2: time, 49: len(self.message), 20: 163, 15: 5e6, 4: 0.1, 33: 0.1, 34: 0.1}
        for record, value in (records | {int(key[1:]): value for key, value in readings.items()}).items():
            self.swap[record - 1] = value
        failed = ctypes.c_int(7)
        self.function(self.swap.ctypes.data_as(ctypes.c_void_p), ctypes.byref(failed), b"", b"", self.message)
        return failed.value


def test_a_discon_library_integrates_at_its_own_rate_whatever_the_hosts_step(tmp_path):
    (path,) = export_discon(out=tmp_path / "libdiscon.so")
    discon, turbine = Discon(path), windfdi.Turbine()
    assert (discon(1, 0), b"first call" in discon.message.value) == (-1, True)
    error = 163 - turbine.rated_speed
    pitch = 0.1 + math.radians(turbine.kp * error + turbine.ki * error * 2)
    for step in (0.01, 0.00625, 0.05):
        assert not any(discon(min(k, 1), 4000 + k * step) for k in range(round(2 / step) + 1))
        assert discon.swap[41:45] == pytest.approx([pitch] * 4, rel=1e-6)
        assert discon.swap[[34, 46]] == pytest.approx([1, turbine.rated_power / turbine.eta_g / 163])
    assert discon(-1, 4002) == 0
    assert (discon(1, 4003, r20=-math.inf), b"not finite" in discon.message.value) == (-1, True)
    assert (discon(0, 0, r10=1), b"pitch rates" in discon.message.value) == (-1, True)
    assert (discon(0, 0, r10=0, r61=2), b"three blades" in discon.message.value) == (-1, True)
    assert discon(0, 0, r61=3) == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("detector ucd", "Did you mean 'udc'"),
        ("detector udc --out d.zip", "ends in .fmu"),
        ("detector udc --platform widows", "Did you mean 'windows'"),
        ("controller {examples}/own_controller.py:Smoothed --discon", "plain Python, and a DISCON library needs"),
        ("controller --discon --python", "cannot go with --python"),
        ("controller --discon --out c.fmu", "must end in .so"),
        ("controller pi", "unknown controller 'pi'"),
    ],
)
def test_bad_requests(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["export", *(word.format(examples=ROOT / "examples") for word in words.split())])
    assert (done.exit_code, message in done.stderr, list(tmp_path.iterdir())) == (2, True, [])
