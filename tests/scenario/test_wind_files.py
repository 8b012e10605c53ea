"""Wind from files."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import windfdi
from support import run, scenario
from windfdi import InputError, load_scenario
from windfdi.io.inputs import wind_file
from windfdi.scenario.wind import WindSource, wind_profile

MAST = "time,wind\n0,8\n1,10\n2,9\n3,11\n4,12\n5,12\n"
SCADA = "Turbine,Date_time,Ws_avg,P_avg\n" + "".join(
    f"T{k},2014-03-30T{clock},{5 * k + i},100\n"
    for i, clock in enumerate(["01:40+01:00", "01:50+01:00", "03:00+02:00", "03:10+02:00", "03:20+02:00"])
    for k in (1, 2)
)


@pytest.fixture
def case(tmp_path):
    def make(text=MAST, duration=5, name="w.csv", **keys):
        if text is not None:
            (tmp_path / name).write_text(text)
        return scenario(duration=duration).replace(wind={"file": tmp_path / name, **keys})

    return make


def blow(case, *times):
    return WindSource(case.wind, 57.5, case.duration).take(np.array(times, dtype=float))[0].tolist()


def test_the_plant_gets_the_file_and_the_result_outlives_it(case, tmp_path):
    case()
    text = 'format = 1\nbase = "fault-free"\nduration = 5\ninitial = "trim"\n[wind]\nfile = "..\\w.csv"\n'
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/s.toml").write_bytes(("# Böe\n" + text).encode("cp1252"))
    result = run(tmp_path / "sub/s.toml", out=tmp_path / "out", report=False)
    np.testing.assert_allclose(result["wind"], np.interp(result["time"], range(6), [8, 10, 9, 11, 12, 12]))
    assert result["wind_mean"] == pytest.approx(10.4)
    digest = hashlib.sha256((tmp_path / "w.csv").read_bytes()).hexdigest()
    (tmp_path / "w.csv").unlink()
    assert windfdi.load(tmp_path / "out").info.data_hashes == {"wind.file": digest}
    with pytest.raises(InputError, match=r"w\.csv: no such file"):
        run(tmp_path / "sub/s.toml")


@pytest.mark.parametrize(
    ("name", "text", "keys"),
    [
        ("w.csv", "wind\n8\n10\n9\n", {"rate": 1}),
        ("w.csv", "100 8\n101 10\n102 9\n", {}),
        ("w.csv", "t [ms];Wind (km/h);dir\n0;28,8;1\n1000;36;1\n2000;32,4;1\n", {}),
        ("w.csv", "a,b,c\n1,0,800\n1,1,1000\n1,2,900\n", {"time": "b", "column": 3, "unit": "cm/s"}),
        ("w.csv", "time,wind\n0,-9999\n1,8\n2,10\n3,9\n4,\n", {"start": 1}),
        ("w.hh", "! gusts\n0 8 0 0 0 0 0 0\n1\t8 0 0\t0 0 0 2\n2 9 0 0 0 0 0 0\n", {}),
        (
            "w.out",
            "\nBy OpenFAST\n\nTime\tWind1VelX\tWind1VelY\n(s)\t(m/s)\t(m/s)\n0\t8\t1\n1\t1E+01\t1\n2\t9\t1\n",
            {},
        ),
    ],
)
def test_formats_units_and_clocks(case, name, text, keys):
    assert blow(case(text, 2, name, **keys), 0, 0.5, 1, 2) == pytest.approx([8, 9, 10, 9])


def test_the_original_benchmarks_mat_file(case, tmp_path):
    scipy.io.savemat(tmp_path / "w.mat", {"windtime": [[0], [1], [2]], "windspeed": [[8], [10], [9]]})
    assert blow(case(None, 2, "w.mat"), 0, 0.5, 2) == [8, 9, 9]


@pytest.mark.parametrize("start", ["2014-03-30T03:00", "2014-03-30 01:00:00Z", 1200])
def test_a_turbine_and_a_window_of_scada(case, start):
    window = case(SCADA, 1200, select={"turbine": "t2"}, start=start)
    assert blow(window, 0, 300, 1200) == [12, 12.5, 14]
    assert "Set wind.turbulence" in wind_profile(window.wind, 1200).notes[0]
    same = window.replace(wind={"mean": [[0, 12], [1200, 14]], "turbulence": 0.1})
    time = np.arange(3000) / 100
    assert blow(window.replace(wind={"turbulence": 0.1}), *time) == pytest.approx(blow(same, *time))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (MAST.replace(",9", ",-9999"), {}, "w.csv:4: wind: -9999 looks like a mark for no reading"),
        (MAST.replace(",9", ",9999"), {}, "w.csv:4: wind: 9999 is not a likely wind speed"),
        (MAST.replace(",9", ",-1"), {}, "w.csv:4: wind: -1 is not a likely wind speed"),
        (MAST.replace(",9", ","), {}, "w.csv:4: wind: there is no reading for 2 s from 1 s. Set max_gap = 2"),
        (MAST.replace("2,9\n", ""), {}, "w.csv:4: wind: there is no reading for 2 s"),
        (MAST.replace("3,", "1.5,"), {}, "w.csv:5: the time runs backwards, from 2 s to 1.5 s"),
        (MAST.replace("3,", "2,"), {}, "w.csv:5: the time 2 s repeats"),
        (MAST + "0,7\n1,7\n", {"start": 0}, "w.csv:8: the time runs backwards"),
        (MAST, {"duration": 6.5}, "w.csv:7: the wind ends after 6 s, but the run lasts 6.5 s"),
        (MAST, {"start": 9}, "`start` is 9 s, but the file runs from 0 s to 5 s"),
        (MAST, {"start": "2014-01-01"}, "has no timestamps"),
        (MAST, {"unit": "rpm"}, "'rpm' is not a unit that converts to m/s"),
        ("wind\n8\n9\n", {}, "give the rows a second with `rate`"),
        ("time,wind80,wind60\n0,8,7\n", {}, "may be any of 'wind80', 'wind60'. Name one with `column`"),
        ("time,temperature\n0,8\n", {}, "has no column for the wind speed"),
        (SCADA, {}, 'w.csv:3: the time 2014-03-30 01:40:00 repeats. To pick one turbine, set select = { "Turbine"'),
        (SCADA, {"select": {"Turbine": "T22"}}, "no row has 'T22' in Turbine. Did you mean 'T2'?"),
    ],
    ids=range(17),
)
def test_nothing_is_misread_silently(case, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        blow(case(text, **keys), 0)


def test_gaps_and_short_files_on_request(case, monkeypatch):
    bridged = case(MAST.replace(",9", ",-9999"), missing=[-9999], max_gap=2)
    assert blow(bridged, 2) == [10.5]
    assert wind_profile(bridged.wind, 5).notes == ("w.csv: gaps in the wind were bridged: 1; the longest is 2 s.",)
    assert blow(case(duration=20, extend="hold"), 7, 20) == [12, 12]
    assert blow(case(duration=20, extend="repeat"), 5.5, 7, 20) == [10, 10, 9]
    monkeypatch.setattr(wind_file, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="more than 5 rows"):
        blow(case(duration=4), 0)


def test_a_file_and_a_mean_replace_each_other():
    synthetic = load_scenario("demo")
    measured = synthetic.replace(wind={"file": "absent.csv", "rate": 35})
    assert (measured.wind.mean, measured.wind.turbulence) == (None, 0)
    assert measured.replace(wind={"mean": synthetic.wind.mean}) == synthetic
    assert measured.replace(wind={"file": "other.csv"}).wind.rate == 35
    for wind, message in [({"rate": 35}, "wind.rate: is for a wind `file`"), ({"mean": 9, "file": "a"}, "cannot go")]:
        with pytest.raises(InputError, match=message):
            synthetic.replace(wind=wind)


def test_a_scenario_lists_its_files():
    assert load_scenario("demo").replace(plant="WindFDI.Plants.Benchmark").files() == {}
    case = scenario(plant="lib/P.mo:P.Big", ports="p.toml", rotor={"file": "r.txt"}).replace(wind={"file": "w.csv"})
    names = {"plant": "lib/P.mo", "ports": "p.toml", "wind.file": "w.csv", "rotor.file": "r.txt"}
    assert case.files() == {key: Path(name).absolute() for key, name in names.items()}
    moved = case.with_files({"plant": "Q.mo", "wind.file": "v.csv"})
    assert (moved.plant, moved.wind.file, moved.ports) == ("Q.mo:P.Big", "v.csv", "p.toml")
