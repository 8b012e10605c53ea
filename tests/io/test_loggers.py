"""What loggers, historians and old programs write; and files that are out of all measure."""

import csv
import io
import re

import numpy as np
import pytest
import scipy.io

import samples
from support import ROOT
from windfdi import InputError, load_scenario
from windfdi.io import units
from windfdi.io.inputs.rotor_file import read_rotor
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.tables.cells import as_text
from windfdi.io.tables.options import RotorFileOptions, WindFileOptions
from windfdi.io.tables.table import read_columns

CASES = ROOT / "tests/io/cases/loggers"
LONG = (CASES / "long-table.csv").read_text()


def speed(path, text=None, **keys):
    if text is not None:
        path.write_text(text)
    return read_wind(path, WindFileOptions(**keys), 1).speed[0]


@pytest.mark.parametrize("name", ["logger-toa5.dat", "fortran-exponent.txt", "timestamps.csv", "index-unnamed.parquet"])
def test_ordinary_files_need_no_key(name):
    assert speed(CASES / name) == 8


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LONG, {"select": {"tag": "wind speed"}, "column": "value"}),
        (LONG.replace("unit", "EngUnits"), {"select": {"tag": "wind speed"}}),
        ("time,wind,wind unit,T,T unit\n0,28.8,km/h,3,K\n1,28.8,kph,3,K\n", {}),
        ("time,unit,wind\n0,A,8\n1,A,8\n", {}),
        ("time,wind,leaf,soil,sky\narb,km/h,kOhms,mS/cm,okta\n0,28.8,1,2,3\n1,28.8,1,2,3\n", {"time_unit": "s"}),
        ("time,v_hub_m,Beta_r\n0,8,1\n1,8,1\n", {}),
    ],
    ids=range(6),
)
def test_the_unit_is_that_of_the_rows(tmp_path, text, keys):
    assert speed(tmp_path / "w.csv", text, **keys) == pytest.approx(8)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            LONG,
            {"column": "value"},
            'w.csv:3: value: its unit changes from degC to km/h. To pick one signal, set select = { "tag"',
        ),
        (
            LONG.replace("km/h", "kn", 1),
            {"select": {"tag": "wind speed"}},
            "w.csv:5: value: its unit changes from kn to km/h",
        ),
        (LONG, {"select": {"tag": "air temperature"}, "column": "value"}, "'degC' is not a unit that converts to m/s"),
        *((f"time,wind\n0,{mark}\n1,8\n", {}, f"{mark} looks like a mark") for mark in (-7999, -6999, -32767)),
    ],
    ids=range(6),
)
def test_what_is_no_wind_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        speed(tmp_path / "w.csv", text, **keys)


def test_fortrans_exponents_without_an_e(tmp_path):
    assert read_columns(CASES / "fortran-exponent.txt")["Twist"][0] == 3.1e-101
    sel = samples.hawc2(tmp_path, "ASCII")
    sel.with_suffix(".dat").write_text(sel.with_suffix(".dat").read_text().replace("1.50000E+00", "-1.5000-100"))
    assert read_columns(sel, ["Omega"])["Omega"][0] == -1.5e-100


@pytest.mark.parametrize("stored", ["text", "<f4", "<f8"])
def test_bladed_without_a_format(tmp_path, stored):
    path = samples.bladed(tmp_path, "S")
    header, values = path.with_suffix(".%07"), path.with_suffix(".$07")
    header.write_text(header.read_text().replace("R*4", "n/a").replace("ACCESS\tS", "ACCESS\tD"))
    if stored != "text":
        np.loadtxt(values).astype(stored).tofile(values)
    assert read_wind(path, WindFileOptions(), 0.49).speed == pytest.approx(8 * samples.RAMP)


@pytest.mark.parametrize("save", [scipy.io.savemat, samples.save_7_3])
def test_simulinks_labels(tmp_path, save):
    signals = {"a": ("<pitch>", 3), "b": ("wind speed (km/h)", 28.8)}
    variables = {key: {"signals": {"values": np.full(3, x), "label": label}} for key, (label, x) in signals.items()}
    save(tmp_path / "t.mat", {"tout": np.arange(3)} | variables)
    assert speed(tmp_path / "t.mat") == speed(tmp_path / "t.mat", column="wind speed") == pytest.approx(8)
    assert (
        read_columns(tmp_path / "t.mat", ["pitch"])["pitch"][0]
        == read_columns(tmp_path / "t.mat")["a.signals.values"][0]
        == 3
    )


@pytest.mark.parametrize(("place", "byte"), [(145, 8), (176, 200), (163, 127)], ids=["complex", "kind", "side"])
def test_a_mat_file_that_would_crash_scipy(tmp_path, place, byte):
    scipy.io.savemat(tmp_path / "t.mat", {"a": [1.0, 2], "b": [1.0, 2]})
    data = bytearray((tmp_path / "t.mat").read_bytes())
    data[place] = byte
    (tmp_path / "t.mat").write_bytes(data)
    with pytest.raises(InputError, match=r"t\.mat: is damaged"):
        read_columns(tmp_path / "t.mat")


def test_a_line_of_empty_quotes_in_a_rosco_table(tmp_path):
    for separator in (" ", ","):
        text = re.sub(" {3}", separator, samples.rosco(Torque=samples.CQ))
        (tmp_path / "r.txt").write_text(text.replace("# TSR", '""\n# TSR'))
        assert read_rotor(tmp_path / "r.txt", RotorFileOptions()).cq == pytest.approx(samples.CQ)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" " * 200_000 + "\nduraton = 1", "s.toml:3: duraton: unknown key"),
        ("a" + ".a" * 20_000 + " = 1", "s.toml:2: has a key of over 50 parts"),
        ("[a" + ' . "a"' * 20_000 + "]", "s.toml:2: has a key of over 50 parts"),
        ("a = " + "[" * 300 + "]" * 300, "too deep"),
        ("a = " + "{a = " * 5000, "too deep"),
        *(
            (f"\nduration = {number}", "s.toml:3: duration: is a number of over 60")
            for number in ("9" * 400, "9" * 5000, "0x" + "f" * 5000)
        ),
        (f'description = "{"." * 99} {"9" * 99}"  # {"." * 99}\nduration = -1', "s.toml:3: duration"),
    ],
    ids=range(9),
)
def test_toml_out_of_all_measure(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(f"format = 1\n{text}")
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(tmp_path / "s.toml")


def test_users_text_stays_text(tmp_path):
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerow(map(as_text, ["@SUM(1)\r=2", "a\n+1", "a;=2", "\t=1", "a\u2028=1"]))
    assert not re.search(r'(^|[,;\s])"?[-=+@]', out.getvalue())
    (tmp_path / "s.toml").write_text('format = 1\n"\\u001b[2J\\u009b" = 1')
    with pytest.raises(InputError, match=re.escape(r"\x1b[2J\x9b: unknown key")):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("value", "unit", "expected", "target"),
    [
        (212, "°F", 373.15, "K"),
        (300, "K", 26.85, "degC"),
        (1, "g", 9.80665, "m/s2"),
        (180, "°", np.pi, "rad"),
        (2, "kN", 2e3, "N"),
    ],
)
def test_the_units_of_declared_sensors(value, unit, expected, target):
    assert value * units.factor(unit, target) + units.offset(unit, target) == pytest.approx(expected)
