"""Which numbers of a file become the wind: the right ones, or none, with the key that settles it."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windfdi
from support import ROOT, run, scenario
from windfdi import InputError
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.tables.options import WindFileOptions
from windfdi.scenario.wind import WindSource

CASES = sorted((ROOT / "tests/io/cases/wind").iterdir())
KMH, KNOTS, MPH = 28.8, 8 * 3600 / 1852, 8 / 0.44704


@pytest.fixture
def read(tmp_path):
    def go(text, name="w.csv", duration=2, **keys):
        (tmp_path / name).write_text(text, "utf-8")
        return read_wind(tmp_path / name, WindFileOptions(**keys), duration)

    return go


def table(columns):
    header = ",".join(f'"{name}"' for name in ("Time", *columns))
    return "\n".join([header, *(",".join(map(str, (t, *columns.values()))) for t in range(3))])


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.name)
def test_the_cases_blow_8_m_s(file):
    result = run(scenario(duration=2).replace(wind={"file": file}), detectors=[])
    assert result["wind"][-1] == pytest.approx(8, abs=1e-4)


SPEEDS = [
    *("wind", "WS", "Wspd", "WindSpeed", "WINDSPEED", "windspeedavg", "WS_ms_Avg", "Ws_avg", "WSavg", "Spd80mN"),
    *("Speed_80m", "Vhub_85m", "ff", "Wind speed (80m)", "Wind speed (avg)", "Wind 10 min avg", "wind_10min_mean"),
    *("Anemometer 1", "Wind velocity", "AMB_WindSpeed_Avg", "WMET_HorWdSpd", "Windgeschwindigkeit"),
    *("Vitesse du vent", "Velocidad del viento", "风速", "V80 [m/s]", "Wind (m s-1)"),
    *("Wind speed at hub height", "wind_speed_m_per_s", "Wind (meters/second)", "wind_20Hz", "Horizontal wind speed"),
    *("KN01_wind",),
]
NO_SPEEDS = [
    *("WindGust", "windgust", "Gust (m/s)", "wind_gusts_10m", "GST", "WS_max", "WSmax", "wind_speed_min"),
    *("Wind speed, Minimum (m/s)", "WS_ms_Std", "Peak wind", "Spd80mNSD", "Wind (max)", "ws_sd", "Windböe"),
    *("WindDir", "Wind direction (°)", "wdir", "Windrichtung", "Wind chill", "windchill", "Wind run (km)", "Wind TI"),
    *("Wind shear", "Battery (V)", "V_batt", "BattV", "U (V)", "Wind (V)", "Anemometer voltage", "Rotor speed"),
    *("Generator speed (rpm)", "Speed (rpm)", "Tip speed (m/s)", "Vertical wind speed (m/s)", "wind_w", "Wind power"),
    *("Speed of sound", "Sonic temperature", "Wind speed flag", "Temperature", "Wind (°C)", "Anemometer (Hz)"),
    *("Window", "wind_bft", "crosswind", "wind_mA", "wind_sensor_V_avg", "wind_y"),
]


@pytest.mark.parametrize("name", SPEEDS)
def test_a_speed_is_found_among_all_that_is_none(read, name):
    assert read(table(dict.fromkeys(NO_SPEEDS, 13) | {name: 8, "V": 12.6})).speed[0] == 8


@pytest.mark.parametrize("name", NO_SPEEDS)
def test_what_is_no_speed_is_not_taken_even_alone(read, name):
    with pytest.raises(InputError, match=r"no column for the wind speed.*`column`"):
        read(table({name: 13}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, KMH) for name in ("wind_kmh_avg", "WindKmh", "windspeedkmph", "kph_wind", "wind_km_h_80m")),
        *((name, KMH) for name in ("Wind (km/h) avg", "Wind [km/h] (80 m)", "Wind (km/h, mean)", "Wind（km/h）")),
        *((name, KMH) for name in ("Wind in kilometres per hour", "Wind km/hr 10m", "Wind (km h-1)", "Wind / km/h")),
        *(
            (name, KNOTS)
            for name in ("wind_kts", "WS_kt_avg", "ws_kt80", "windkt", "WindSpeedKnots", "Wind (kn)", "Wind (Knoten)")
        ),
        *((name, MPH) for name in ("windspeedmph", "WindSpeedMPH_avg", "Wind (miles per hour)", "wind_mi_hr_mean")),
        ("Wind (feet/sec)", 8 / 0.3048),
        ("wind_cms_avg", 800),
    ],
)
def test_a_unit_may_stand_anywhere(read, name, value):
    assert read(table({name: value, "Temperature": 20})).speed[0] == pytest.approx(8)


@pytest.mark.parametrize(
    "names",
    [
        *("u|v", "V|U", "Ux|Uy", "vx|vy", "u10|v10", "wind_u|wind_v", "WindX|WindY", "u (m/s)|v (m/s)", "uwnd|vwnd"),
        *("u_east|v_north", "eastward_wind|northward_wind", "Sonic u avg|Sonic v avg", "wind_speed_x|wind_speed_y"),
    ],
)
def test_components_give_the_horizontal_speed(read, names):
    columns = dict(zip(names.split("|"), (-4.8, 6.4), strict=True)) | {"w": 1, "Ts": 20}
    assert read(table(columns)).speed[0] == pytest.approx(8)
    assert read(table(columns | {"speed": 9})).speed[0] == 9


@pytest.mark.parametrize(
    ("columns", "message", "keys"),
    [
        ({"WS_40m": 7, "WS_80m": 8}, "any of 'WS_40m', 'WS_80m'. Name one with `column`", {"column": "ws 80m"}),
        ({"wind": 7, "wind_80m": 8}, "any of 'wind', 'wind_80m'", {"column": 3}),
        ({"wind": 7, "Anemometer 2 (m/s)": 8}, "any of 'wind', 'Anemometer 2 (m/s)'", {"column": "Anemometer 2"}),
        ({"WS_east": 8, "WS_north": 7}, "any of 'WS_east', 'WS_north'", {"column": "WS_east"}),
        ({"u10": 1, "v10": 1, "u80": 4.8, "v80": 6.4}, "'u10' with 'v10', 'u80' with", {"column": ["u80", "v80"]}),
        ({"V": 12.6, "I": 8}, "If it is 'V', name it with `column`", {"column": "I"}),
        ({"V": 12.6, "Ch1 (m/s)": 8}, "If it is 'V' or 'Ch1 (m/s)', name it", {"column": "Ch1"}),
        ({"V": 12.6, "U (m/s)": 8}, "If it is 'U (m/s)' with 'V', name it", {"column": "U"}),
        ({"Irradiance": 8}, "If it is 'Irradiance', name it", {"column": 2}),
        ({"Wind": KMH, "Gust (km/h)": 40}, 'speaks of km/h. Set unit = "km/h" or unit = "m/s"', {"unit": "km/h"}),
        ({"Wind": KNOTS, "Remark": "knots"}, "Wind has no unit, but the file speaks of knots", {"unit": "kn"}),
        ({"Wind (furlongs)": 8}, "'furlongs' is not a unit that converts to m/s", {"unit": "m/s"}),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_key_that_settles_it(read, columns, message, keys):
    with pytest.raises(InputError, match=re.escape(message)):
        read(table(columns))
    assert read(table(columns), **keys).speed[0] == pytest.approx(8)


def test_a_units_row_and_a_name_that_disagree(read):
    with pytest.raises(InputError, match="its name says kmh, but its unit is given as m/s"):
        read("time,wind_kmh\ns,m/s\n0,8\n2,8")


def test_a_plain_name_outranks_its_sensors_and_they_are_named(read):
    wind = read(table({"Wind speed Sensor 1 (m/s)": 7, "Wind speed (m/s)": 8}))
    assert wind.speed[0] == 8
    assert "also has 'Wind speed Sensor 1 (m/s)'" in wind.notes[0]


@given(st.sampled_from(SPEEDS), st.lists(st.sampled_from(NO_SPEEDS) | st.text("abcdeuvwsxy_ 01(/)", max_size=9)))
def test_no_other_header_takes_the_place_of_a_speed_unseen(tmp_path_factory, name, others):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(table({f"x{other}": 13 for other in others} | {name: 8}), "utf-8")
    try:
        wind = read_wind(path, WindFileOptions(), 2)
        told = "8" if wind.speed[0] == 8 else " ".join(wind.notes)
    except InputError as error:
        told = str(error)
    assert told == "8" or "`column`" in told or "unit" in told


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Hour,Minute,Second,wind\n2020,2,29,23,59,58.5,8\n2020,3,1,0,9,58.5,9",
        "#YY MM DD hh mm WDIR WSPD GST\n#yr mo dy hr mn degT m/s m/s\n20 02 29 23 55 9 8 13\n20 03 01 00 05 9 9 13",
        "wind;Tag;Monat;Jahr;Stunde;Minute\n8;29;Feb;2020;23;55\n9;1;March;2020;0;5",
        "year,doy,hour,wind\n2020,60,23.75,8\n2020,60,23.916666666666668,9",
        "Year,Month,Day,Time,wind\n2020,2,29,23:55,8\n2020,3,1,00:05,9",
        "Date,Hour,Minute,wind\n2020-02-29,23,55,8\n2020-03-01,0,5,9",
        "Date,Hour,wind,Min,Max,T\n2020-02-29,23.5,8,3,13,9\n2020-02-29,23.666666666666668,9,4,13,9",
        "Date,Hour,wind\n2020-02-29,23:55,8\n2020-03-01,00:05,9",
        "Timestamp,wind\n43890.9965277778,8\n43891.0034722222,9",
        "Date,wind\n737850.9965277778,8\n737851.0034722222,9",
        '# Export of "T1\n#\n# Date and time,"Wind, Max (m/s)","Wind, Mean (m/s)",Note\n'
        "2020-02-29 23:55,13,8,\n2020-03-01 00:05,13,9,",
        "```csv\nDate and time,Wind\n2020-02-29 23:55,28.8 km/h\n2020-03-01 00:05,32.4 km/h\nAverage,30.6 km/h\n```",
        "Timestamp,wind\n2020-02-29 23:55,8 # calm, or nearly\n2020-03-01 00:05,9",
    ],
    ids=range(13),
)
def test_dates_and_layouts_as_they_are_exported(read, text):
    wind = read(text, duration=600)
    assert (wind.time, wind.speed) == (pytest.approx([0, 600]), pytest.approx([8, 9]))
    with pytest.raises(InputError, match="the file runs from 2020-02-29 23:"):
        read(text, start="2000-01-01T00:00:00")


@pytest.mark.parametrize(
    ("row", "cause"), [("2021,2,29,0", "there is no day 29"), ("2021,13,1,0", "13 is no month"), (",2,1,0", "the year")]
)
def test_a_split_date_that_does_not_exist(read, row, cause):
    with pytest.raises(InputError, match=f"w.csv:3: Y.*: {cause}"):
        read(f"Year,Month,Day,Hour,wind\n2021,1,1,0,8\n{row},8")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("w.txt", "0 6 0 0 0 0.2 0 2\n9 6 0 0 0 0.2 0 2"),
        ("w", "# Time Wind Wind Vert Horiz Pwr Lin Gust Upflow\n#  Speed Dir Speed Shear Shr Shear\n0 6 0 0 0 0 0 2 0"),
        ("w.csv", "Time,Speed,Dir,VSpeed,HShear,VShear,LVShear,Gust\n0,6,0,0,0,0,0,2\n9,6,0,0,0,0,0,2"),
        ("w.wnd", "0, 6,0 0 0\t0 0, 2!first\n% 5 5 5\n1 6 5*0 2 and words\n9 6D0 0 0 0 0 0 2 7 7#more"),
        ("w.WND", "! a step at the end\n0 1 0 0 0 0 0 0\n2 1 0 0 0 0 0 0\n2 8 0 0 0 0 0 0\n9 8 0 0 0 0 0 0"),
        ("w.hh", "0 6,5 0 0 0 0 0 1,5\n1 6,5 0 0 0 0 0 1,5"),
        ("w.dat", "# time wind dir T p rh rain gust\n0 8 10 2 1 1 0 13\n2 8 10 2 1 1 0 13"),
    ],
)
def test_inflow_wind_as_its_own_reader_takes_it(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    wind = scenario(duration=2).replace(wind={"file": tmp_path / name}).wind
    assert WindSource(wind, 57.5, 2).take(np.array([1.99, 2]))[0][-1] == 8


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1 8 0 0", "3: has fewer than the 8"),
        ("@more.wnd", "3: includes another"),
        ("-1 8 6*0", "3: the time runs back"),
    ],
)
def test_inflow_wind_that_is_refused(read, rows, message):
    with pytest.raises(InputError, match=f"w.wnd:{message}"):
        read(f"! wind\n0 8 0 0 0 0 0 0\n{rows}\n", "w.wnd")


def test_a_run_prints_and_stores_what_it_read(tmp_path):
    (tmp_path / "w.csv").write_text("time,gust,wind_kmh\n0,50,28.8\n1,50,36\n4,50,14.4\n5,50,90")
    rotor = {"file": ROOT / "tests/io/cases/rotor/square-pitch-down.mat"}
    result = run(scenario(duration=2, rotor=rotor).replace(wind={"file": tmp_path / "w.csv"}), out=tmp_path / "out")
    assert "wind from w.csv, column 'wind_kmh' in kmh: 8 to 10 m/s" in str(result)
    assert "peak Cp 0.467 at tip-speed ratio 9 and pitch -2 deg" in " ".join(str(result).split())
    stored = json.loads((tmp_path / "out/score.json").read_text("utf-8"))["run"]["inputs"][0]
    assert [stored[key] for key in ("file", "unit", "low", "high")] == [str(tmp_path / "w.csv"), "kmh", 8, 10]
    assert windfdi.load(tmp_path / "out").info.inputs == result.info.inputs
    assert "wind_kmh" in (tmp_path / "out/report.html").read_text("utf-8")
