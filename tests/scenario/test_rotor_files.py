"""Rotor tables from files."""

import math
import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from samples import CP, CQ, PITCH, POINTS, TSR, lines, rosco
from support import ROOT, run, scenario
from windfdi import InputError, Turbine
from windfdi.io.inputs.rotor_file import read_rotor
from windfdi.io.tables.options import RotorFileOptions
from windfdi.scenario.resolving import data_sheet
from windfdi.turbine import TURBINES


def grid(corner, across, down, values):
    return lines([corner, *across], *([head, *row] for head, row in zip(down, values, strict=True)))


FILES = {
    "rosco": rosco(Power=CP * 0.5, Thrust=CP * 2, Torque=CQ),
    "rosco without torque": rosco(Power=CP).replace("\n", "\r\n"),
    "rosco with decimal commas": rosco(Torque=CQ).replace(".", ","),
    "grid": grid("tsr", PITCH, TSR, CQ),
    "grid of cp": grid("tsr", PITCH, TSR, CP),
    "empty corner": "My rotor\n" + grid("", PITCH, TSR, CQ).replace(",", ";").replace(".", ","),
    "zero corner": grid(0, PITCH, TSR, CQ),
    "turned and falling": grid("", TSR[::-1], PITCH, CQ[::-1].T),
    "named columns": grid("TSR", [f"pitch {angle:g} deg" for angle in PITCH], TSR, CQ),
    "points": POINTS,
}


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "r.txt").write_text(text)
        return tmp_path / "r.txt"

    return write


@pytest.mark.parametrize("name", [*FILES, "mat", "turned mat"])
def test_every_layout_gives_the_same_table(save, tmp_path, name):
    path = save(FILES[name]) if name in FILES else tmp_path / "AeroDynamics.mat"
    if name not in FILES:
        scipy.io.savemat(path, {"Lambda": TSR, "Angle": PITCH[:, None], "Cq": CQ if name == "mat" else CQ.T, "Ct": CP})
    for found, expected in zip(read_rotor(path, RotorFileOptions()), (TSR, PITCH, CQ), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rosco(Torque=CQ[:2]), "r.txt:14: the table ends after 2 rows, but there are 3"),
        (rosco(Torque=CQ[:, :3]), "r.txt:13: has 3 numbers, but there are 4 pitch angles"),
        (rosco(Torque=CQ).replace("0.06", "-9999"), "r.txt:14: '-9999' is no coefficient"),
        (rosco(Thrust=CQ), "has no table named Cq or Cp"),
        (FILES["grid"].replace("0.06", ""), "r.txt:3: 0: has no number"),
        (FILES["grid"].replace("-2,0,", "-2,,"), "A rotor table has the columns"),
        (grid("tsr", PITCH, [2, 12, 7.5], CQ), "tip-speed ratios that rise or fall"),
        (grid("", [0, 5, 10, 20], TSR, CQ), 'Set rows = "tsr" or rows = "pitch"'),
        (grid("tsr", np.radians(PITCH), TSR, CQ), 'Set pitch_unit = "rad"'),
        (grid("cq", PITCH, TSR, CP), "read as Cq, it gives a power coefficient of up to 3.6"),
        (POINTS + POINTS.split()[-1], "r.txt:14: tip-speed ratio 12, pitch 0.523599 repeats"),
        (POINTS.rsplit("\n", 2)[0], "has no row for tip-speed ratio 12, pitch 0.523599"),
    ],
    ids=range(12),
)
def test_errors(save, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_rotor(save(text), RotorFileOptions())


def first_torque(rotor):
    """At 1 rad/s and zero pitch, in a wind that makes the tip-speed ratio 7.5 on every blade."""
    case = scenario(duration=0.1, initial="plant", rotor=rotor, parameters={"rotor.alpha": 0, "rotor.a": 0})
    result = run(case.replace(wind={"mean": 57.5 / 7.5, "turbulence": 0}), detectors=[])
    return result["tau_r"][0] / (1.225 * math.pi * 57.5**3 / 2 * (57.5 / 7.5) ** 2), result.info


def test_the_table_reaches_the_same_fmu_and_the_detectors(save):
    file = save(FILES["rosco"])
    (nominal, before), (own, after) = first_torque(None), first_torque({"file": file})
    assert (own, after.fmu, after.notes) == (pytest.approx(0.06), before.fmu, [])
    assert list(after.data_hashes) == ["rotor.file"]
    assert first_torque({"scale": 1.1})[0] == pytest.approx(1.1 * nominal)
    assert first_torque({"file": file, "scale": 0.5})[0] == pytest.approx(0.03)
    assert data_sheet(scenario(rotor={"file": file, "scale": 0.5})).cq(7.5, 5) == pytest.approx(0.04)
    for rotor in ({"scale": 1.1}, {"file": file, "detectors": "nominal"}):
        assert data_sheet(scenario(rotor=rotor)).cq == Turbine().cq


def test_trim_is_on_the_plants_table():
    case = scenario(rotor={"scale": 1.3}, sensors={"noise": "none"}).replace(wind={"turbulence": 0})
    assert run(case)["omega_g"] == pytest.approx(162, abs=0.5)


def test_a_run_that_leaves_the_table_is_told_so(save):
    case = scenario(rotor={"file": save(FILES["grid"])}, initial="plant")
    (note,) = run(case.replace(wind={"mean": [[3, 8], [3.01, 4]], "turbulence": 0})).info.notes
    assert re.search(r"left the rotor table r.txt at 3.1 s.* 49.2% .*ratio reached 1\d.*covers 2 to 12", note)


@pytest.mark.parametrize("name", ["square-tsr-down.mat", "square-pitch-down.mat"])
def test_a_square_table_is_turned_by_physics(name):
    case = scenario(rotor={"file": ROOT / "tests/io/cases/rotor" / name}, sensors={"noise": "none"})
    result = run(case.replace(wind={"mean": 10, "turbulence": 0}), detectors=[])
    assert result["P_g"].mean() == pytest.approx(2.01e6, rel=0.01)


@given(st.integers(5, 25), st.floats(1, 5), st.floats(10, 20), st.floats(-5, 0), st.floats(10, 90), st.data())
def test_a_square_table_is_never_read_sideways(tmp_path_factory, size, least, most, fine, feathered, data):
    tsr, pitch = np.linspace(least, most, size), np.linspace(fine, feathered, size)
    cq = data.draw(st.sampled_from(list(TURBINES.values()))).cq(tsr[:, None], pitch)
    name, values = data.draw(st.sampled_from([("Cq", cq), ("Cp", cq * tsr[:, None])]))
    rows, path = data.draw(st.sampled_from(["tsr", "pitch"])), tmp_path_factory.getbasetemp() / "square.mat"
    scipy.io.savemat(path, {"Lambda": tsr, "Angle": pitch, name: values if rows == "tsr" else values.T})
    try:
        found = read_rotor(path, RotorFileOptions())
    except InputError as error:
        found = read_rotor(path, RotorFileOptions(rows=rows)) if 'Set rows = "tsr"' in str(error) else None
    np.testing.assert_allclose(found.cq, cq, atol=1e-12)


def test_a_square_table_in_other_forms(save, tmp_path):
    tsr, pitch = np.arange(2.0, 15), np.arange(0.0, 26, 2)
    cq = Turbine().cq(tsr[:, None], pitch)
    cp = cq * tsr[:, None]
    np.testing.assert_allclose(read_rotor(save(grid("", tsr, pitch, cp.T)), RotorFileOptions()).cq, cq)
    scipy.io.savemat(
        tmp_path / "r.mat", dict(zip(("TSR", "beta", "Cq"), (*np.meshgrid(tsr, pitch), cq.T), strict=True))
    )
    np.testing.assert_allclose(read_rotor(tmp_path / "r.mat", RotorFileOptions()).cq, cq)
    parts = {"Pitch angle vector": [pitch], "TSR vector": [tsr], "Power coefficient": cp.T}
    sideways = save("".join(f"# {key}\n{lines(*rows, separator=' ')}" for key, rows in parts.items()))
    with pytest.raises(InputError, match="seems to lie sideways"):
        read_rotor(sideways, RotorFileOptions())
    np.testing.assert_allclose(read_rotor(sideways, RotorFileOptions(rows="pitch")).cq, cq)
