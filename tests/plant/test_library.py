"""The Modelica library as a library: its examples, its types and its order files."""

import re

import numpy as np
import pytest
from fmpy import read_model_description, simulate_fmu

from windfdi.compilers import build_cached
from windfdi.control.trim import trim
from windfdi.paths import LIBRARY
from windfdi.turbine import Turbine


def simulate(example, compiler, *names):
    """To the example's own stop time, with nothing set."""
    stop = float(re.search(r"StopTime = (\d+)", (LIBRARY / f"Examples/{example}.mo").read_text("utf-8"))[1])
    path = build_cached(f"WindFDI.Examples.{example}", compiler=compiler)
    assert [v.name for v in read_model_description(path, validate=False).modelVariables if v.causality == "input"] == []
    table = simulate_fmu(path, validate=False, stop_time=stop, output_interval=0.01, output=names)
    return table["time"], *(table[name] for name in names)


def test_pitch_faults(compiler):
    _, *angles = simulate("PitchFaults", compiler, "healthy.beta", "lowPressure.beta", "airInOil.beta")
    overshoots = [np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2)) for zeta in (0.6, 0.45, 0.9)]
    assert [angle.max() - 1 for angle in angles] == pytest.approx(overshoots, abs=1e-3)


def test_shaft_ringing(compiler):
    time, *twists = simulate("ShaftRinging", compiler, "twoMass.twist", "threeMass.twist")
    late = [abs(twist[time > 9.7]).max() for twist in twists]
    assert -np.log(np.array(late) / 1e-3) / 9.75 == pytest.approx([0.055, 0.31], rel=0.15)


def test_closed_loop(compiler):
    names = "plant.omega_g", "plant.P_g", "plant.beta1", "residual"
    time, speed, power, pitch, residual = simulate("ClosedLoop", compiler, *names)
    assert pitch[time > 60].mean() == pytest.approx(trim(Turbine(), 16).pitch, abs=0.15)
    assert abs(speed[time < 10] - 162).max() < 0.5 < abs(speed - 162).max() < 3
    assert power[time > 60].mean() == pytest.approx(4.8e6, rel=1e-3)
    assert abs(residual[time < 40]).max() < 1e-6 < 0.01 < abs(residual).max()


def test_a_users_types_do_not_hide_ours(tmp_path):
    (tmp_path / "Mine.mo").write_text(
        'package Mine package Types type Torque = Real(unit = "kN.m"); end Types;\n'
        "model M extends WindFDI.Converter.FirstOrder; Types.Torque kilo = tau_g/1000; end M; end Mine;"
    )
    description = read_model_description(build_cached(f"{tmp_path / 'Mine.mo'}:Mine.M", compiler="embedded"))
    units = {variable.name: variable.unit for variable in description.modelVariables}
    assert (units["tau_lag"], units["kilo"]) == ("N.m", "kN.m")


def test_every_type_is_used_and_every_class_is_in_its_order_file():
    text = "".join(file.read_text("utf-8") for file in LIBRARY.rglob("*.mo"))
    assert set(re.findall(r"^  type (\w+)", text, re.M)) == set(re.findall(r"\bTypes\.(\w+)", text))
    for order in LIBRARY.rglob("package.order"):
        classes = {path.stem for path in order.parent.iterdir()} - {"package"}
        assert sorted(order.read_text("utf-8").split()) == sorted(classes)


def test_misaligned_blade():
    """In the same wind, OpenFAST's 5 MW case gives 1.64 MN·m."""
    time, first, second, nod = simulate(
        "MisalignedBlade", "embedded", "foreAft.M_flap[1]", "foreAft.M_flap[2]", "foreAft.a_top"
    )
    late = time > 80 - 4 * 2 * np.pi / 1.267
    assert (second - first)[late].mean() == pytest.approx(1.64e6, rel=0.05)
    assert nod[late].std() > 3 * nod[(time > 10) & (time < 20)].std()


@pytest.mark.parametrize("file", sorted(LIBRARY.rglob("*.mo")), ids=lambda file: file.stem)
def test_every_model_is_documented(file):
    """With its equations, and with links that lead somewhere."""
    code, _, text = file.read_text("utf-8").partition('Documentation(info="<html>')
    for name in re.findall(r"modelica://WindFDI\.([\w.]+)", text):
        path = LIBRARY.joinpath(*name.split("."))
        assert path.is_dir() or path.with_suffix(".mo").is_file()
    assert text or not re.search("^(partial )?model ", code, re.M)
    if re.search("^model ", code, re.M) and file.parent.name != "Examples":
        equations = "".join(re.findall("<pre>(.*?)</pre>", text, re.S))
        assert "=" in equations
