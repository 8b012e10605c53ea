"""The aeroelastic plant and its turbine, against published figures, closed forms and the other compiler.

benchmarks/aeroelastic.py compares it with OpenFAST.
"""

import functools
import runpy

import fmpy
import numpy as np
import pytest

import windfdi
from support import ROOT, drive, fault, scenario
from windfdi.compilers import build_cached
from windfdi.turbine import TURBINES
from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS
from windfdi.turbine.signals import STRUCTURAL_OUTPUTS

SHEET = TURBINES["aeroelastic-5mw"]


def run(*faults, wind, duration=200, **more):
    steady = scenario(*faults, duration=duration, turbine="instrumented-5mw", **more)
    steady = steady.replace(wind={"mean": wind, "turbulence": 0})
    return windfdi.run(steady, detectors=[], compiler="embedded", compare=False)


@functools.cache
def parameters():
    description = fmpy.read_model_description(build_cached(SHEET.plant, compiler="embedded"))
    return {v.name: float(v.start) for v in description.modelVariables if v.causality == "parameter"}


def table(name):
    return np.array([[parameters()[f"rotor.{name}[{i},{j}]"] for j in range(1, 54)] for i in range(1, 42)])


def amplitude(result, name):
    """At once a turn, over the last 100 s."""
    azimuth = result["azimuth"][-10_000:]
    waves = np.column_stack([np.cos(azimuth), np.sin(azimuth), azimuth**0])
    return np.hypot(*np.linalg.lstsq(waves, result[name][-10_000:], rcond=None)[0][:2])


def test_the_plant_has_the_data_sheet():
    shared = {name: SHEET.numbers().get(name.partition(".")[2]) for name in parameters()}
    shared = {name: value for name, value in shared.items() if value is not None}
    assert len(shared) == 18
    assert {name: parameters()[name] for name in shared} == shared
    np.testing.assert_array_equal(table("cq"), SHEET.cq.values)


def test_the_tables_are_the_formulas_and_keep_to_momentum_theory():
    coefficients = runpy.run_path(str(ROOT / "tools/blade_elements.py"))["coefficients"]
    for name, values in coefficients(TIP_SPEED_RATIOS[::4, None], PITCH_ANGLES[::4]).items():
        assert table(name)[::4, ::4] == pytest.approx(values, abs=1e-5)
    power = TIP_SPEED_RATIOS[:, None] * table("cq")
    thrust = np.minimum(table("ct"), 8 / 9)
    assert (power <= thrust * (1 + np.sqrt(1 - thrust)) / 2 + 1e-3).all()  # an ideal disc of that thrust


@pytest.mark.parametrize(("wind", "pitch"), [(8, 0), (11, 0), (12, 3.83), (14, 8.7), (20, 17.47), (24, 22.35)])
def test_it_starts_at_rest_and_settles_near_the_published_pitch(wind, pitch):
    """OpenFAST 5, which the rotor was fitted to, needs about a degree less than the report of 2009."""
    result = run(wind=wind, sensors={"wind_bias": 0})
    assert result["omega_g"] == pytest.approx(result["omega_g"][0], rel=0.01)
    assert np.ptp(result["omega_g"][-5000:]) < 0.01 * SHEET.rated_speed
    assert result["beta1"][-5000:].mean() == pytest.approx(pitch - 0.9 * (pitch > 0), abs=0.3)
    assert np.ptp(result["M_tower"][:1000]) < 0.25 * result["M_tower"].mean()  # unbent, it would swing by 200%
    assert 0 <= result["azimuth"].min() < 0.02 < 6.26 < result["azimuth"].max() < 2 * np.pi


def test_an_imbalance_shakes_the_tower_like_a_forced_oscillator():
    result = run(fault("rotor", "imbalance", 1e4, start=0, end=600, ramp=0), wind=16, duration=600)
    p, speed = parameters(), SHEET.rated_speed / SHEET.N_g
    force = p["sideways.shape_hub"] * 1e4 * speed**2
    expected = force / p["sideways.m_tower"] * speed**2 / (p["sideways.omega_tower"] ** 2 - speed**2)
    assert amplitude(result, "a_side") == pytest.approx(expected, rel=0.1)
    assert amplitude(result, "tau_r") > 0.5 * 1e4 * 9.81


def test_yaw_and_ice_cost_power_below_rated():
    healthy = run(wind=8)["P_g"][-1000:].mean()
    yawed = run(fault("yaw", "misaligned", 20, end=200), wind=8)["P_g"][-1000:].mean()
    assert yawed / healthy == pytest.approx(np.cos(np.radians(20)) ** 3, rel=0.02)
    iced = run(fault("rotor", "icing", 0.2, end=200), wind=8)["P_g"][-1000:].mean()
    assert 0.65 < iced / healthy < 0.8  # the torque falls by a fifth, and then the speed with it


@pytest.mark.parametrize("wind", [4, 12, 25])
def test_it_stops_by_feathering_and_starts_again(wind):
    pitch = {f"beta_ref{i}": lambda t: np.interp(t, [0, 9, 60, 90], [20, 90, 90, 15]) for i in (1, 2, 3)}
    start = {f"pitch{i}.beta_start": 20 for i in (1, 2, 3)}
    path, inputs = build_cached(SHEET.plant, compiler="embedded"), {"wind": wind, "wind_mean": wind, **pitch}
    time, speed, flap = drive(path, 150, inputs, ["omega_r", "M_flap1"], start, step=0.1)
    assert 0 <= speed[(time > 50) & (time < 60)].max() < 0.1
    assert speed[-1] > wind / 63
    assert abs(flap).max() < 2e7


@pytest.mark.parametrize(("wind", "speed", "pitch"), [(25, 1.27, -2), (12, 1.27, 70), (25, 0.7, 80), (5, 0.3, 60)])
def test_a_stalled_blade_does_not_flutter(wind, speed, pitch):
    held = {"drivetrain.J_r": 1e15, "drivetrain.omega_r_start": speed, "drivetrain.omega_g_start": 97 * speed}
    held |= {f"pitch{i}.beta_start": pitch for i in (1, 2, 3)}
    inputs = {"wind": wind, **{f"beta_ref{i}": pitch for i in (1, 2, 3)}}
    time, flap = drive(build_cached(SHEET.plant, compiler="embedded"), 90, inputs, ["M_flap1"], held, step=0.1)
    assert np.ptp(flap[time > 80]) < 3e6


def test_it_recovers_from_a_runaway_that_stops_it():
    result = run(fault("pitch1", "runaway", 8, end=150), wind=11, duration=400)
    assert result["omega_g"][14_000] < 10
    assert result["omega_g"][-1] == pytest.approx(result["omega_g"][0], rel=0.01)


@pytest.mark.openmodelica
def test_both_compilers_agree():
    inputs = {"wind": lambda t: 14 + np.sin(t), "wind_mean": 14, "tau_g_ref": 4e4, "beta_ref1": 8, "beta_ref2": 3}
    inputs |= {"imbalance": 1e4, "icing": 0.1, "yaw_misalignment": 10, "runaway3": 8}
    names = ["omega_g", "tau_r", *STRUCTURAL_OUTPUTS]
    ours, theirs = (
        drive(build_cached(SHEET.plant, compiler=compiler), 12, inputs, names)[1:]
        for compiler in ("embedded", "openmodelica")
    )
    for name, a, b in zip(names, ours, theirs, strict=True):
        assert b[0] == pytest.approx(a[0], abs=1e-12 * abs(a).max()), name
        assert b == pytest.approx(a, abs=5e-3 * abs(a).max()), name  # the error of OpenModelica's CVODE
