"""Files that other tools wrote. They are not ours to ship, so these tests skip without them."""

import csv

import numpy as np
import pytest

import windfdi
from support import ROOT, run, scenario
from windfdi.io.tables.table import Table, read_columns
from windfdi.recording import detect
from windfdi.scenario.wind import wind_profile

DATA = ROOT.parent / "shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data files are not in ../shared/data")


def windy(name, duration, **keys):
    return scenario(duration=duration).replace(wind={"file": DATA / name, **keys})


@pytest.mark.parametrize("name", ["FASTWnd.wnd", "NoShr_3-15_50s.wnd"])
def test_inflow_wind(name):
    time, speed = np.loadtxt(DATA / name, comments="!", usecols=(0, 1)).T
    result = run(windy(name, 120))
    np.testing.assert_allclose(result["wind"], np.interp(result["time"], time, speed))


def test_openfast_and_turbsim():
    """The binary files' figures are those of openfast-io 5.0."""
    text = read_columns(DATA / "FASTOut.out")
    np.testing.assert_equal(list(text.values()), np.loadtxt(DATA / "FASTOut.out", skiprows=8).T)
    assert Table(DATA / "FASTOut.out").units == ["s", "rpm"]
    assert run(windy("FASTOutBin.outb", 1))["wind"][[0, -1]] == pytest.approx([7.2115, 6.464], abs=1e-4)
    assert run(windy("TurbSim_FAST.bts", 5))["wind"][[0, 495]] == pytest.approx([7.9549, 7.9966], abs=1e-4)


def test_one_turbine_and_one_hour_of_scada_as_the_mean():
    with (DATA / "la_haute_borne_first_week.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if r["Wind_turbine_name"] == "R80711" and "-03T06" in r["Date_time"]]
    keys = {"select": {"Wind_turbine_name": "R80711"}, "start": "2014-01-03T06:00:00", "turbulence": 0.12}
    case = windy("la_haute_borne_first_week.csv", 3000, **keys)
    assert wind_profile(case.wind, 3000).speed.tolist() == [float(row["Ws_avg"]) for row in rows]
    result = run(case.replace(duration=600))
    assert 0.02 < np.std(result["wind"] / result["wind_mean"]) < 0.2


def test_likelihood_keeps_the_false_alarm_requirement_in_an_hour_of_mast_wind():
    result = run(windy("dtu_mast_85m_35Hz.csv", 3600, rate=35), detectors="likelihood")
    np.testing.assert_allclose(result["wind"][:-1:20], np.loadtxt(DATA / "dtu_mast_85m_35Hz.csv", skiprows=1)[::7])
    assert result.score["likelihood"].requirements["false_alarm_rate"]
    assert result.score["likelihood"].requirements["false_alarm_length"]


def test_the_5_mw_plant_on_nrels_table_gives_rated_power_at_rated_wind():
    rotor = {"file": DATA / "Cp_Ct_Cq.NREL5MW.txt"}
    case = scenario(duration=150, turbine="nrel5mw", rotor=rotor, sensors={"noise": "none"})
    result = run(case.replace(wind={"mean": 11.4, "turbulence": 0}), detectors=[])
    assert result["P_g"][-3000:].mean() == pytest.approx(5e6, rel=0.025)
    assert result.info.notes == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("la_haute_borne_first_week.csv", "has no column for beta1_m1, beta2_m1"),
        ("FASTOut.out", "has no column for beta1_m1"),
        ("FASTOutBin.outb", "has no column for beta2_m1, beta3_m1, omega_g_m1, tau_g_m, beta_ref1"),
    ],
)
def test_logs_that_detectors_cannot_use_are_told_why(name, message):
    with pytest.raises(windfdi.InputError, match=message):
        detect(DATA / name)
