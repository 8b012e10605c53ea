"""The faults of blades, rotor, yaw and drivetrain, as OpenFAST's own channels show them; and the shipped scenarios."""

import numpy as np
import pytest

import windfdi
from case_support import change
from support import fault, run, scenario
from windfdi import InputError
from windfdi.plants import open_plant
from windfdi.scenario import resolve

pytestmark = pytest.mark.openfast


@pytest.fixture
def simulate(case, rosco):
    def under_rosco(*faults, duration=6, compare=False):
        keys = {"turbine": "instrumented-5mw", "controller": {"library": rosco}}
        steady = scenario(*faults, duration=duration, **keys).replace(wind={"turbulence": 0})
        return run(steady, fmu=case, detectors=[], compare=compare)

    return under_rosco


def test_seized_runaway_and_misaligned_blades(simulate, case):
    (structure,) = case.parent.glob("*ElastoDyn.dat")
    structure.write_text(structure.read_text().replace('"BldPitch1"', '"BldPitch1, BldPitch2, BldPitch3"'))
    result = simulate(
        fault("pitch1", "misaligned", 2, 1, 3),
        fault("pitch2", "seized", None, 1, 3, id="2"),
        fault("pitch3", "runaway", 4, 1, 3, id="3"),
        duration=3,
        compare=True,
    )
    pitch = [result[f"BldPitch{blade}"][150:300] for blade in (1, 2, 3)]
    assert (pitch[0] - result["beta1_m1"][150:300]).mean() == pytest.approx(2, abs=0.15)
    assert np.ptp(pitch[1]) < 1e-3 < np.ptp(pitch[0])
    assert np.diff(pitch[2]) == pytest.approx(0.04, abs=1e-3)
    cost = result.info.cost
    assert cost.faulty.loads["M_tower"].peak == pytest.approx(1e3 * abs(result["TwrBsMyt"]).max())
    assert cost.fault_free.loads["M_tower"].equivalent != cost.faulty.loads["M_tower"].equivalent


def test_a_misaligned_yaw_turns_the_nacelle_and_the_vane_does_not_show_it(case, toy_library):
    change(case, "ElastoDyn.dat", YawDOF=False)
    case.with_name("DISCON.IN").write_text("plain")
    change(case, "ServoDyn.dat", Ptch_Cntrl=0)
    faults = fault("yaw", "misaligned", 10, 0, 2), fault("yaw", "misaligned", -5, 2, 8, id="2")
    keys = {"turbine": "instrumented-5mw", "sensor": [{"name": "yaw_error_m", "noise": 0}]}
    result = run(scenario(*faults, duration=8, **keys), fmu=case, controller=toy_library, detectors=[], compare=False)
    assert result["yaw"][[0, 190, 800]] == pytest.approx([-10, -10, 5], abs=0.15)
    assert result["yaw_error"][[190, 790]] == pytest.approx([10, -5], abs=0.15)
    assert abs(result["yaw_error_m"]).max() < 0.3
    assert abs(np.fromfile(case.with_name("calls.bin"), np.float32).reshape(-1, 128)[:-1, 23]).max() < np.radians(0.3)
    assert "YawDOF is on" in " ".join(result.info.notes)


def test_an_imbalance_is_the_moment_that_elastodyn_reports(case, tmp_path):
    heavy = scenario(fault("rotor", "imbalance", 20_000, 0, 0.1), duration=0.1, turbine="instrumented-5mw")
    run(heavy, fmu=case, detectors=[], out=tmp_path / "out", report=False)
    summary = (tmp_path / "out/openfast-output/NREL-5MW.ED.sum").read_text().splitlines()
    mass, moment = (
        np.array(next(line for line in summary if line.strip().startswith(name)).split()[-3:], float)
        for name in ("Mass  ", "First Mass Moment")
    )
    about_the_shaft = (moment + 1.5 * mass) * np.cos(np.radians(2.5))
    assert about_the_shaft - about_the_shaft[2] == pytest.approx([20_000, 0, 0], rel=0.02)


@pytest.mark.parametrize("method", [3, 1], ids=["by the brake", "where OpenFAST refuses a brake"])
def test_the_drivetrains_loss(simulate, case, method):
    """The generator's balance is J·dω/dt = η·T_shaft/N − τ."""
    change(case, "ElastoDyn.dat", Method=method)
    result = simulate(fault("drivetrain", "efficiency", 0.9, 2, 4), duration=4)
    driving = 534.116 * np.gradient(result["omega_g"], 0.01) + result["tau_g"]
    efficiency = [driving[part].sum() / (1e3 * result["RotTorq"][part].sum() / 97) for part in np.s_[50:190, 250:390]]
    assert efficiency == pytest.approx([1, 0.9], abs=0.005)
    assert np.allclose(1e3 * result["GenTq"], result["tau_g"], rtol=1e-5) == (method == 3) == (not result.info.notes)


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [("icing", 0.1, "cannot be injected.*instrumented-5mw"), ("imbalance", 5e3, "cannot begin.*start = 0, end = 6")],
)
def test_what_openfast_cannot_do_is_refused_by_name(simulate, kind, value, message):
    with pytest.raises(InputError, match=rf"fault '1' \({kind} of rotor\) {message}"):
        simulate(fault("rotor", kind, value))


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("benchmark-1", []),
        ("blind", []),
        ("field", ["drivetrain.J_r"]),
        ("in-service", ["rotor icing", "rotor imbalance"]),
    ],
)
def test_the_shipped_scenarios_start_on_a_case_unchanged(case, name, left_out):
    setup = resolve(name, fmu=case)
    plant = open_plant(setup, compiler="embedded")
    for seed in range(20):
        plant.prepare(setup.drawn(seed, plant))
    with windfdi.Simulation(name, fmu=case, compiler="embedded", detectors=[], seed=3) as sim:
        for _ in range(100):
            sim.advance()
    assert np.isfinite(sim.result["M_tower"]).all()
    assert all(item in " ".join(sim.result.info.notes) for item in left_out)
