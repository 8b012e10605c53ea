"""Seized, runaway and misaligned blades on every shipped plant, the backstop, and users' models of earlier releases."""

import numpy as np
import pytest
from fmpy import read_model_description

from support import drive, run, scenario
from windfdi.compilers import build_cached
from windfdi.compilers.target import library_models
from windfdi.turbine.signals import MAX_PITCH, MIN_PITCH, PITCH_FAULTS

PLANTS = [name for name in library_models() if ".Plants." in name]
ANGLES = ["beta1", "beta2", "beta3"]


def during(start, end, value):
    return lambda t: value * (start <= t < end)


@pytest.mark.parametrize("plant", PLANTS)
def test_the_three_faults(plant):
    blade_faults(build_cached(plant, compiler="embedded"))


@pytest.mark.openmodelica
def test_the_three_faults_by_openmodelica():
    blade_faults(build_cached(compiler="openmodelica"))


def blade_faults(path):
    references = {f"beta_ref{i}": lambda t: min(t, 12) for i in (1, 2, 3)}
    _, healthy = drive(path, 45, references, ["beta1"])
    faults = {"seized1": during(4, 30, 1), "misaligned3": during(4, 30, -2)}
    faults["runaway2"] = lambda t: during(4, 17, 8)(t) + during(17, 30, -8)(t)
    time, seized, runaway, misaligned = drive(path, 45, references | faults, ANGLES)

    on = (time >= 4) & (time < 30)
    assert seized[on] == pytest.approx(healthy[400], abs=1e-4)
    assert misaligned == pytest.approx(healthy - 2 * on, abs=1e-4)
    up, down = time[400:1700] - 4, time[1700:3000] - 17
    assert runaway[400:1700] == pytest.approx(np.minimum(healthy[400] + 8 * up, MAX_PITCH), abs=0.07)
    assert runaway[1700:3000] == pytest.approx(np.maximum(MAX_PITCH - 8 * down, MIN_PITCH), abs=0.07)
    assert MIN_PITCH - 1e-4 < runaway.min() < runaway.max() < MAX_PITCH + 1e-4
    for freed in (seized, runaway):
        assert abs(np.diff(freed)).max() < 0.26
        assert freed[time > 33] == pytest.approx(healthy[time > 33], abs=1e-4)


@pytest.mark.parametrize("plant", [name for name in PLANTS if not name.endswith("Actuators")])
@pytest.mark.parametrize(("wind", "pitch"), [(0, 0), (25, 90)])
def test_no_plant_turns_backwards(plant, wind, pitch):
    inputs = {"wind": wind, "wind_mean": wind, "tau_g_ref": 4e4, **{f"beta_ref{i}": pitch for i in (1, 2, 3)}}
    _, *speeds = drive(build_cached(plant, compiler="embedded"), 40, inputs, ["omega_r", "omega_g"])
    for speed in speeds:
        assert speed.min() >= 0
        assert speed[-1] < 1e-3


@pytest.mark.parametrize("turbine", ["benchmark", "nrel5mw"])
def test_it_starts_up_after_a_calm(turbine):
    result = run(scenario(duration=600, wind=[[0, 2], [100, 12]], turbine=turbine))
    assert result["omega_r"].min() >= 0
    assert result["P_g"][-10_000:].mean() > 2e6


USERS = """package Mine
model Ideal "An actuator whose angle depends on its reference at once"
  extends WindFDI.Interfaces.PartialPitch;
equation
  beta = noEvent(max(beta_ref, 0));
  beta_rate = 0;
end Ideal;
model Plant
  extends WindFDI.Plants.Benchmark(redeclare Ideal pitch1);
end Plant;
model Closed "It gives the inputs that the plant had in release 0.1.0, and one more"
  Plant plant(wind = 10, wind_mean = 10, tau_g_ref = 0, torque_offset = 0, converter_slowdown = 0, efficiency_loss = 0,
    misaligned2 = 3, %s);
end Closed;
end Mine;
"""


def test_a_users_model_may_leave_the_new_inputs_out(tmp_path):
    old = [f"{kind}{i} = 0" for kind in PITCH_FAULTS for i in (1, 2, 3)] + [f"beta_ref{i} = 5" for i in (1, 2, 3)]
    (tmp_path / "Mine.mo").write_text(USERS % ", ".join(old))
    path = build_cached(f"{tmp_path / 'Mine.mo'}:Mine.Closed", compiler="embedded")
    assert [v.name for v in read_model_description(path).modelVariables if v.causality == "input"] == []
    _, *angles = drive(path, 3, {}, [f"plant.{name}" for name in ANGLES])
    assert [angle[-1] for angle in angles] == pytest.approx([5, 8, 5])
