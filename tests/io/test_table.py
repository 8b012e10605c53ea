"""The table reader: every way of saving a table gives the clean file's numbers, or an error that names the cause."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from samples import bts, outb
from windfdi import InputError
from windfdi.io.readers import containers, delimited, formats, matlab
from windfdi.io.tables import table
from windfdi.io.tables.options import SeriesOptions
from windfdi.io.tables.series import Series
from windfdi.io.tables.table import Table, read_columns

CLEAN = "time,wind speed,power\n0,8.5,1200.25\n0.5,9.25,-3.5\n1,10,2100\n"
EXPECTED = {"time": [0, 0.5, 1], "wind speed": [8.5, 9.25, 10], "power": [1200.25, -3.5, 2100]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def save(tmp_path):
    def write(content, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def columns(path, names=EXPECTED, **options):
    return {name: values.tolist() for name, values in read_columns(path, names, **options).items()}


VARIANTS = {
    "clean": CLEAN,
    **{codec: ("Böe °\n" + CLEAN).encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", " , ")},
    "spaces": CLEAN.replace("d s", "d_s").replace(",", "   "),
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "decimal comma and spaces": GERMAN.replace("d s", "d_s").replace(";", " "),
    "decimal comma in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"').replace("2100", '"2,100"'),
    "german thousands": GERMAN.replace("1200", "1.200").replace("2100", "2.100"),
    "letter case": CLEAN.upper().replace("D S", "D_S"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Mast 3, exported 2024-01-05\nHeight,85\n\n" + CLEAN,
    "padded title": "Mast 3,,\n2024,,\n" + CLEAN,
    "excel's hint": "sep=;\n" + GERMAN,
    "units row": "time,wind speed,power\ns,m/s,kW\n" + BODY,
    "dashes as units": "time,wind speed,power\n-,-,-\n" + BODY,
    "logger": '"TOA5","CR1000"\ntime,wind speed,power\n"s","m/s","kW"\n"","Avg","Avg"\n' + BODY,
    "units in the header": "Time (s),Wind speed [m/s],power_kW\n" + BODY,
    "units and spaces": "Time (s)  WindSpeed [m/s]  Power (kW)\n" + BODY.replace(",", "  "),
    "numpy's header": "# " + CLEAN,
    "comments": "# a note\n" + CLEAN.replace("\n1,", "\n# 5,5,5\n1,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "an index": ",time,wind speed,power\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "remarks": 'time,note,wind speed,power\n0,"a, b",8.5,1200.25\n0.5,"two\nlines",9.25,-3.5\n1,,10,2100\n',
    "accountants' minus": CLEAN.replace("-3.5", "(3.5)"),
    "a minus behind": CLEAN.replace("-3.5", "3.5-"),
    "a row of totals": CLEAN + "Total,27.75,3296.75\n",
    "padded cells": CLEAN.replace("10,", "10\0\0,"),
    "other spellings": CLEAN.replace("-", "−").replace("2100", "2.1D+03").replace(",10,", ",+1e1,"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_clean_result(save, name):
    assert columns(save(VARIANTS[name])) == EXPECTED


@pytest.mark.parametrize("name", ["units row", "logger", "units in the header", "units and spaces"])
def test_units_are_found(save, name):
    assert Table(save(VARIANTS[name])).units == ["s", "m/s", "kW"]


def test_a_single_column_with_a_decimal_comma(save):
    assert columns(save("wind\n8,5\n9\n10,25\n"), None) == {"wind": [8.5, 9, 10.25]}
    assert columns(save("t,v\n0,8\n1,9\n"), None) == {"t": [0, 1], "v": [8, 9]}


@pytest.mark.parametrize("blank", ['""', "NaN", "n/a", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_lost_reading_keeps_its_row(save, blank, row):
    cells = ["8.5", "9", "10"]
    cells[row] = blank
    assert np.isnan(read_columns(save("\n".join(["wind", *cells])))["wind"]).tolist() == [row == 0, row == 1, False]


@pytest.mark.parametrize(
    ("text", "message", "options", "settled"),
    [
        ("a;b\n1,250;2\n", "t.csv:2: a: '1,250' may be 1.250 or 1250. Set decimal", {"decimal": ","}, [1.25]),
        ("a;b\n1.250;2\n", "t.csv:2: a: '1.250' may be 1.250 or 1250. Set decimal", {"decimal": ","}, [1250]),
        ("a,b\n1,2\n-9999,3\n", "t.csv:3: a: -9999 looks like a mark", {"missing": []}, [1, -9999]),
        ("a,b\n1,2\n-999,3\n", "Set missing = [-999]", {"missing": -999}, [1, np.nan]),
        ("a,b\nnote,here\n1,2\n", "has no column 'a'", {"header": 1}, [1]),
    ],
)
def test_an_option_settles_what_is_ambiguous(save, text, message, options, settled):
    with pytest.raises(InputError, match=re.escape(message)):
        read_columns(save(text), ["a"])
    np.testing.assert_equal(read_columns(save(text), ["a"], **options)["a"], settled)


def test_another_code_page(save):
    path = save("ветер\n8.5\n".encode("cp1251"))
    assert columns(path, ["ВЕТЕР"], encoding="cp1251") == {"ВЕТЕР": [8.5]}
    with pytest.raises(InputError, match="is not utf-8 text"):
        columns(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: has no rows of numbers"),
        ("time,wind speed,power\n", "has no rows of numbers"),
        ("8,5\n9,5\n", "t.csv:2: '9,5' may be one number or two"),
        (CLEAN.replace("9.25", "9.2x"), "t.csv:3: wind speed: '9.2x' is not a number"),
        (CLEAN.replace("0,8.5", "about 0,8.5"), "t.csv:2: time: 'about 0' is not a number"),
        (CLEAN.replace("9.25", "9,25"), "t.csv:3: has 4 cells"),
        (CLEAN + "\n\n1.5,1", "t.csv:7: has 2 cells"),
        (CLEAN + CLEAN, "t.csv:5: time: 'time' is not a number"),
        (GERMAN.replace("9,25", "9.25"), "t.csv:3: wind speed: '9.25' is not a number with the decimal mark ','"),
        (CLEAN.replace("2100", "inf"), "t.csv:4: power: is infinite"),
        (CLEAN.replace("power", "pwoer"), "has no column 'power'. Did you mean 'pwoer'?"),
        (CLEAN.replace("power", "Wind Speed").replace("wind", "WIND"), "columns 2 and 3 are each named"),
        ("1," * 600_000 * 3, "has a line of over"),
        (b"\x89PNG\0\0\1\2", "holds binary data"),
        (b"PAR1 cut short", "is damaged, or is not a Parquet file"),
        (b"PK\3\4 cut short", "is damaged, or is not an xlsx file"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    ],
    ids=range(17),
)
def test_errors_name_the_line_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        columns(save(content))


def test_lines_are_counted_across_pieces(save, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE", 100)
    rows = [f'{i},"a\nb"\n\n' for i in range(200)]
    lines, (values,) = Table(save("n,note\n" + "".join(rows))).read([0])
    assert (lines.tolist(), values.tolist()) == (list(range(2, 602, 3)), list(range(200)))


def test_limits(save, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_VALUES", 8)
    with pytest.raises(InputError, match="more than 8 numbers"):
        columns(save(CLEAN))
    with pytest.raises(InputError, match="the limit for this kind of file"):
        formats.check_file(save(CLEAN), max_bytes=10)
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 1e5)
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 1e5)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 200_000)
    scipy.io.savemat(tmp_path / "t.mat", {"time": np.zeros(20_000)}, do_compression=True)
    for name in ("t.xlsx", "t.mat"):
        with pytest.raises(InputError, match="unpacks to"):
            Table(tmp_path / name)


def test_parquet_xlsx_and_mat(tmp_path):
    pq.write_table(pa.table(EXPECTED), tmp_path / "t.parquet")
    scipy.io.savemat(tmp_path / "t.mat", {name.replace(" ", ""): values for name, values in EXPECTED.items()})
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Mast 3"], [], list(EXPECTED), ["s", "m/s", "kW"], [0, 8.5, "1200,25"], [], [0.5, 9.25, -3.5]):
        sheet.append(row)
    sheet.append([1, 10, 2100])
    book.save(tmp_path / "t.xlsx")
    for name in ("t.parquet", "t.mat", "t.xlsx"):
        assert columns(tmp_path / name) == EXPECTED
    book.copy_worksheet(sheet)["B5"] = "calm"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"Data, Data Copy\. Name one with `sheet`"):
        columns(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"t\.xlsx:5: wind speed: 'calm' is not a number"):
        columns(tmp_path / "t.xlsx", sheet="data copy")


def test_simulink_structures_and_matrices(tmp_path):
    log = {"time": [0, 1, 2], "signals": {"values": [[1, 4], [2, 5], [3, 6]]}}
    scipy.io.savemat(tmp_path / "t.mat", {"out": log, "ans": [[0, 1, 2], [7, 8, 9]], "short": [1, 2]})
    found = columns(tmp_path / "t.mat", ["out.time", "out.signals.values.2", "ans.2"])
    assert list(found.values()) == [[0, 1, 2], [4, 5, 6], [7, 8, 9]]
    with pytest.raises(InputError, match=r"out\.time has 3, short has 2"):
        columns(tmp_path / "t.mat", ["out.time", "short"])


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_openfast_binary_output(save, kind):
    assert columns(save(outb(kind), "t.outb")) == EXPECTED
    with pytest.raises(InputError, match="holds 2 of its 3 time steps"):
        columns(save(outb(kind)[:-1], "t.outb"))


def test_turbsim_field_at_a_hub_between_grid_points(save):
    assert columns(save(bts(), "t.bts"), ["time", "u", "v"]) == {"time": [0, 0.05], "u": [8, 9], "v": [0, 0]}


def times(path, **options):
    series = Series(path, SeriesOptions(**options))
    return np.concatenate([rows.time for rows in series.rows([])]).tolist(), series.describe(0)


MOMENTS = [datetime.datetime(2014, 1, 12, 23, 50) + datetime.timedelta(minutes=10 * i) for i in range(3)]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S+01:00", "%Y-%m-%d %H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S"),
        *("%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M:%S", "%B %d, %Y %I:%M:%S %p"),
    ],
)
def test_date_spellings(save, spelling):
    text = "Stamp;v\n" + "".join(f"{moment:{spelling}};8\n" for moment in MOMENTS)
    assert times(save(text), time="stamp") == ([0, 600, 1200], "2014-01-12 23:50:00")


def test_dates_in_other_places(save, tmp_path):
    expected = ([0, 600, 1200], "2014-01-12 23:50:00")
    assert times(save("Date,Time,v\n" + "".join(f"{m:%d.%m.%Y,%H:%M},8\n" for m in MOMENTS))) == expected
    assert times(save("when v\n" + "".join(f"{m} 8\n" for m in MOMENTS))) == expected
    book = openpyxl.Workbook()
    for row in [("date", "time", "v"), *((m.date(), m.time(), 8) for m in MOMENTS)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert times(tmp_path / "t.xlsx") == expected
    for kind in (pa.timestamp("ms"), pa.timestamp("us", "UTC")):
        pq.write_table(pa.table({"timestamp": pa.array(MOMENTS, kind)}), tmp_path / "t.parquet")
        assert times(tmp_path / "t.parquet") == expected


def test_summer_time_and_fractions(save):
    text = "time,v\n2014-03-30T01:59:59.99+01:00,1\n2014-03-30T03:00:00+02:00,1\n"
    assert times(save(text))[0] == [0, 0.01]


@pytest.mark.parametrize(
    ("cells", "message", "options", "step"),
    [
        (("01/02/2024", "02/02/2024"), "t.csv:2: date: '01/02/2024' may start with day", {"date_order": "dmy"}, 86400),
        (("45303.25", "45303.5"), "does not look like seconds. Set `time_unit`", {"time_unit": "d"}, 21600),
        (("1700000000000", "1700000000500"), "does not look like seconds", {"time_unit": "ms"}, 0.5),
        (("2024-02-28", "2024-02-30"), "t.csv:3: date: '2024-02-30' is not a date", {"rate": 2}, 0.5),
    ],
)
def test_doubtful_times(save, cells, message, options, step):
    path = save("date,v\n" + "".join(f"{cell},8\n" for cell in cells))
    with pytest.raises(InputError, match=re.escape(message)):
        times(path)
    assert np.diff(times(path, **options)[0]) == pytest.approx([step])


@given(
    st.lists(st.tuples(*[st.floats(-900, 1e9, allow_subnormal=False)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    st.sampled_from(["", "A title\n", "Mast 3; 2024, site A\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, marks, title, encoding, ending):
    rows = [(0.5, 0.25), *rows]
    lines = [("left", "right"), *([repr(x).replace(".", marks[1]) for x in row] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((title + ending.join(marks[0].join(cells) for cells in lines)).encode(encoding))
    assert list(zip(*columns(path, ["left", "right"]).values(), strict=True)) == rows
