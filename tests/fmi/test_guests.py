"""Detectors and controllers from other tools, in runs, campaigns and replays."""

import contextlib
import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import windfdi
from support import ROOT, fault, run, scenario
from windfdi import InputError, SimulationError, campaign
from windfdi.cli import app
from windfdi.fmi import open_fmu
from windfdi.fmi.description.roles import CONTROLLER, DETECTOR
from windfdi.simulation.fmu_trials import GuestTrials

both_versions = pytest.mark.parametrize("version", [2, 3])
RPM = 30 / math.pi
FAULTY = scenario(fault("omega_g_m2", "gain", 1.1, 1, 2), fault("omega_g_m2", "gain", 0.9, 3, 4, id="2"), duration=5)
SPEEDS = """[ports]
omega_g_m1 = { name = "GenSpeed1", unit = "rpm" }
omega_g_m2 = { name = "GenSpeed2", unit = "rpm" }
"""
WATCH = SPEEDS + 'flag.omega_g = "GenSpeedFault"\nresidual.gap = "SpeedResidual"\n'
CONTROL = SPEEDS + "".join(f'beta_ref{i} = {{ name = "PitchDemand", unit = "rad" }}\n' for i in (1, 2, 3))
CONTROL += 'tau_g_ref = { name = "TorqueDemand", unit = "kN.m" }\n'
FROM_TRIM = '[aliases]\nbeta_start = "InitialPitch"'


@pytest.fixture
def mapped(guest, tmp_path, monkeypatch):
    """Writes supplier.fmu, and a map for it in the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(text, role="detector", version=2, quirk="none"):
        guest(tmp_path / "supplier.fmu", version, quirk)
        Path(f"{role}.toml").write_text(f'format = 1\n{role} = "supplier.fmu"\n{text}')
        return f"{role}.toml"

    return write


@both_versions
@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_a_detector_answers_each_sample_in_its_own_units(mapped, version, engine):
    more = 'residual.first = "FirstSpeed"\n[thresholds]\ngap = 50'
    result = run(FAULTY, detectors=mapped(WATCH + more, version=version), engine=engine)
    gap = (result["omega_g_m1"] - result["omega_g_m2"]) * RPM
    assert result["detector.residual.gap"] == pytest.approx(gap, abs=2e-4)
    assert np.array_equal(result["detector.flag.omega_g"], np.abs(gap) > 50)
    assert result["detector.residual.first"][-1] == pytest.approx(result["omega_g_m1"][0] * RPM)
    assert result.info.detectors["detector"].thresholds == {"gap": 50, "first": None}
    assert [found.detect_s for found in result.score["detector"].faults] == [0.01, 0.01]


@both_versions
def test_flags_from_a_code_and_for_a_group_of_its_own(mapped, version):
    ports = 'flag.high = { name = "Code", equals = 200 }\nflag.omega_g_m2 = { name = "Code", equals = 1 }'
    ports += '\nflag.any = "Code"'
    result = run(FAULTY, detectors=mapped(f'groups.high = ["omega_g_m2"]\n{SPEEDS}{ports}', version=version))
    spans = {flag: found.tolist() for flag, found in result.spans["detector"].items()}
    assert spans == {"high": [[101, 201]], "omega_g_m2": [[301, 401]], "any": [[101, 201], [301, 401]]}


def test_our_names_need_no_map_and_options_are_parameters(compile_source, tmp_path):
    source = """model M
      parameter Real limit = 5;
      input Real omega_g_m1(unit = "rad/s"), omega_g_m2(unit = "rad/s");
      output Real residual_gap = omega_g_m1 - omega_g_m2;
      output Boolean flag_omega_g = abs(residual_gap) > limit;
    end M;"""
    (path := tmp_path / "udc.fmu").write_bytes(compile_source(source).read_bytes())
    (tmp_path / "exchange.toml").write_text('format = 1\ndetector = "udc.fmu"\nsolver = "rk4"')
    result = run(FAULTY, detectors=[path, "udc", str(tmp_path / "exchange.toml"), f"{path}(limit=1e3)"])
    assert list(result.spans)[:3] == ["udc_fmu", "udc", "exchange"]
    plain, _, exchange, blunt = (spans["omega_g"].tolist() for spans in result.spans.values())
    assert (plain, exchange, blunt) == ([[101, 201], [301, 401]], plain, [])


def test_a_detector_drives_accommodation(mapped):
    detector = mapped(SPEEDS + 'flag.omega_g_m2 = "GenSpeedFault"')
    actions = run(FAULTY, detectors=detector, accommodate=True).info.accommodation.actions
    assert next(action.start_s for action in actions if action.action == "switch out") == 1.01


@pytest.mark.parametrize(("key", "lost"), [("", True), ('dropouts = "hold"', False)])
def test_a_lost_reading(mapped, key, lost):
    result = run(scenario(fault("omega_g_m1", "dropout"), duration=4), detectors=mapped(f"{key}\n{WATCH}"))
    held = (result["omega_g_m1"][200] - result["omega_g_m2"][250]) * RPM
    assert result["detector.residual.gap"][250] == pytest.approx(math.nan if lost else held, nan_ok=True)


def test_a_log_with_a_gap_starts_a_new_instance(mapped):
    detector = mapped(WATCH + 'residual.first = "FirstSpeed"', quirk="warn")
    result = run(FAULTY.replace(duration=12), detectors=[])
    names, kept = ["time", *windfdi.Measurements._fields, *windfdi.Commands._fields], np.r_[:500, 700:1201]
    table = np.column_stack([result[name] for name in names])[kept]
    np.savetxt("log.csv", table, delimiter=",", header=",".join(names), comments="")
    replay = windfdi.detect("log.csv", detectors=detector)
    assert replay.spans["detector"]["omega_g"].tolist() == [[101, 201], [301, 401]]
    assert replay["detector.residual.first"][[0, -1]] == pytest.approx(result["omega_g_m1"][[0, 700]] * RPM)
    assert replay.info.notes.count("supplier.fmu warns: the filter is dirty.") == 1


@both_versions
@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_a_controller_is_the_same_law_in_python(mapped, version, engine):
    class Law:
        def __init__(self, integral):
            self.integral = integral

        def step(self, y):
            self.integral = max(self.integral + 0.01 * (y.omega_g_m1 - 162), 0)
            return [max(self.integral + 4 * (y.omega_g_m1 - 162), 0)] * 3 + [30234]

    result = run(FAULTY, controller=mapped(CONTROL + FROM_TRIM, "controller", version), engine=engine)
    expected = run(FAULTY, controller=Law(result["beta1"][0]))
    assert result["beta1"][0] > 5
    assert all(result[name] == pytest.approx(expected[name], abs=1e-8) for name in ("beta_ref3", "omega_g"))
    assert (result.info.controller, result.info.notes) == ("controller.toml", [])


def test_a_controller_that_is_not_told_the_start_or_gives_nan(mapped):
    controller = mapped(CONTROL, "controller")
    assert "has no parameter beta_start" in run(scenario(duration=1), controller=controller).info.notes[0]
    with pytest.raises(SimulationError, match=r"t = 2.01 s: its commands are not finite. Its input omega_g_m1 was NaN"):
        run(scenario(fault("omega_g_m1", "dropout")), controller=controller)


@pytest.mark.parametrize("dask", [False, True])
def test_a_campaign_pins_and_ships_the_files_and_sweeps_a_parameter(mapped, dask):
    detector, controller = mapped(WATCH), mapped(CONTROL + FROM_TRIM, "controller")
    with contextlib.ExitStack() as stack:
        where = {"workers": 1}
        if dask:
            loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
            cluster = pytest.importorskip("distributed").LocalCluster(n_workers=1, threads_per_worker=1, **loopback)
            where = {"scheduler": stack.enter_context(cluster).scheduler_address}
        options = {"detectors": detector, "controller": controller, "sweep": {"detector.detector.limit": [50, "2000%"]}}
        done = campaign.run(FAULTY, runs=1, out="out", compiler="embedded", report=False, **options, **where)
    pinned = json.loads(Path("out/campaign.json").read_text())["files"]
    assert sorted(Path(file).name for file in pinned) == [controller, detector, "supplier.fmu"]
    rows = pq.read_table(done.folder / "runs.parquet").to_pylist()
    found = {row["detector"]: row["detect_s"] for row in rows}
    assert found == {"detector(limit=50)": 0.01, "detector(limit=2000%)": None}


@pytest.mark.parametrize(
    ("text", "role", "message"),
    [
        (SPEEDS, "detector", "detector.toml: cannot be the detector: it has no output with the name of a flag"),
        (SPEEDS + 'flag.omega_gen = "Code"', "detector", r"toml:6: ports.flag.omega_gen: .* Did you mean 'omega_g'"),
        (WATCH + 'omega_g = "Code"', "detector", "toml:8: ports.omega_g: unknown port"),
        (WATCH + "[thresholds]\ngapp = 1", "detector", "toml:9: thresholds.gapp: there is no such residual"),
        (WATCH + "[thresholds]\ngap = 'high'", "detector", "toml:9: thresholds.gap: must be a number"),
        (WATCH.replace(', unit = "rpm"', "", 1), "detector", "GenSpeed1 is in rpm, but must be in rad/s"),
        (WATCH.replace('unit = "rpm"', "equals = 1", 1), "detector", "toml:4: .*equals: is for a detector's flags"),
        (SPEEDS, "controller", "it lacks the outputs beta_ref1, beta_ref2"),
        (CONTROL + "[groups]", "controller", "groups: has no meaning for a controller"),
    ],
)
def test_a_wrong_map(mapped, text, role, message):
    with pytest.raises(InputError, match=message):
        run(FAULTY, **{"detectors" if role == "detector" else role: mapped(text, role)})


def test_a_wrong_name_or_role(mapped):
    detector = mapped(WATCH)
    for options, message in [
        ({"detectors": "supplier.fmu"}, "needs a port map. `windfdi fmu check supplier.fmu --as detector --draft"),
        ({"detectors": f"{detector}(limt=1)"}, "Did you mean 'limit'"),
        ({"detectors": "absent.fmu"}, "absent.fmu: cannot be read"),
        ({"controller": detector}, "toml:2: detector: this is a detector's map, not a controller's"),
        ({"ports": detector}, "not a plant's"),
    ]:
        with pytest.raises(InputError, match=message):
            run(FAULTY, **options)


def test_the_check_notices_wrong_units_and_idle_parameters(mapped):
    def report(path, role, *parameters):
        findings = GuestTrials(open_fmu(None, path, role=role), "benchmark").findings(parameters)
        return "\n".join(map(" | ".join, findings))

    text = report(mapped(WATCH.replace('unit = "rpm"', "scale = 1", 1)), DETECTOR, "InitialPitch")
    assert "warning | healthy | It raised omega_g without a fault" in text
    assert "warning | parameters | InitialPitch = 0.1 changed no output" in text
    text = report(mapped(CONTROL.replace('unit = "kN.m"', "scale = 500") + FROM_TRIM, "controller"), CONTROLLER)
    assert re.search(r"warning \| run \| In 16 m/s it held 16\d.\d rad/s and 2.\d+ MW", text)
    assert "warning | dropouts | When its sensors drop out, the controller failed at t = 1.01 s" in text


def test_the_commands_of_the_guide(guest, tmp_path, monkeypatch):
    guide = (ROOT / "docs/tasks/simulink-dymola.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    guest(tmp_path / "watch.fmu")
    guest(tmp_path / "pitch.fmu", 3)
    for command in re.findall(r"^windfdi (.*?)(?: +#.*)?$", guide, re.M):
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert done.exit_code == ("--draft" in command), done.output
    for text in re.findall(r"```toml\n(.*?)```", guide, re.S):
        Path("guide.toml").write_text(text, encoding="utf-8")
        assert run(FAULTY, **{"controller" if "controller" in text else "detectors": "guide.toml"}).info.samples == 501
