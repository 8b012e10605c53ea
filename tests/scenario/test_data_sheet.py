"""A scenario's `[data_sheet]`."""

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi.scenario.resolving import data_sheet

OWN = {"N_g": 80, "eta_g": 0.9, "rated_power": 3e6, "rated_speed": 140, "omega_n": 6, "alpha_gc": 20}


def test_the_plant_the_controller_and_the_detectors_are_that_turbine():
    result = run(scenario(duration=60, wind=18, data_sheet=OWN), seed=1000)
    speed = result["omega_g"].mean()
    assert (speed, speed / result["omega_r"].mean()) == pytest.approx((140, 80), rel=0.01)
    assert (result["P_g"].mean(), result["tau_g"].mean()) == pytest.approx((3e6, 3e6 / 0.9 / 140), rel=0.01)
    assert result.score["udc"].false_alarms == 0


def test_parameters_change_the_plant_alone():
    case = scenario(data_sheet={"eta_g": 0.9}, parameters={"converter.eta_g": 0.8})
    result = run(case, detectors=[])
    assert result["P_g"] / (result["tau_g"] * result["omega_g"]) == pytest.approx(0.8)
    assert data_sheet(case).eta_g == 0.9


def test_a_fault_changes_the_servo_by_the_benchmarks_factors():
    def pitch(*faults, **more):
        return run(scenario(*faults, wind=18, sensors={"noise": "none"}, **more), detectors=[])["beta1"]

    faulty = pitch(fault("pitch1", "air_in_oil", 1, 0, 6), data_sheet={"omega_n": 11.11 / 2, "zeta": 0.8})
    servos = {f"pitch{i}.{key}": x for i in (2, 3) for key, x in {"omega_n": 11.11 / 2, "zeta": 0.8}.items()}
    assert faulty == pytest.approx(pitch(parameters=servos | {"pitch1.omega_n": 1.71, "pitch1.zeta": 1.2}), abs=1e-3)


def test_a_run_replays_with_its_own_data_sheet(tmp_path):
    result = run(scenario(fault("omega_r_m1", "gain", 2), data_sheet=OWN), out=tmp_path, report=False)
    again = windfdi.detect(tmp_path, detectors="udc")
    flags = [name for name in result.columns if ".flag." in name]
    assert [name for name in flags if not np.array_equal(result[name], again[name])] == []
    assert again["udc.flag.omega_r_m1"].any()


@pytest.mark.parametrize(
    ("sheet", "message"), [({"Ng": 9}, "data_sheet.Ng.*N_g"), ({"R": 0}, "data_sheet.R.*above 0"), ({"R": "9"}, "R")]
)
def test_a_bad_number_is_named(sheet, message):
    with pytest.raises(windfdi.InputError, match=message):
        scenario(data_sheet=sheet)
