"""Zones, local times across a change of the clocks, and the user's own times."""

import datetime
import re
import zoneinfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT
from windfdi import InputError
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.readers import delimited
from windfdi.io.tables.options import SeriesOptions, WindFileOptions
from windfdi.io.tables.series import Series

CASES = ROOT / "tests/io/cases/loggers"


def series(path, cells, **options):
    path.write_text("time;v\n" + "".join(f"{cell};8\n" for cell in cells))
    table = Series(path, SeriesOptions(**options))
    return table, np.concatenate([rows.time for rows in table.rows([])]).tolist()


@pytest.mark.parametrize(
    "start",
    [
        *(f"2024-07-01 {time}" for time in ("12:10 CEST", "10:10 GMT", "11:10 bst", "6:10 AM EDT", "12:10 (MESZ)")),
        *(f"2024-07-01T{time}" for time in ("12:10", "15:40+05:30", "13:10 UTC+3", "12:10:00 +0200 CEST")),
        "1 Jul 2024 19:10 JST",
        "01.07.2024 12:10",
    ],
)
def test_start_is_that_moment_in_any_zone(start):
    wind = read_wind(CASES / "summer-time.csv", WindFileOptions(start=start), 2)
    assert (wind.time[0], wind.speed[0], wind.notes) == (0, 8, ())
    assert len(wind.time) == 2
    assert wind.time[1] == 600


@pytest.mark.parametrize(
    ("name", "place", "utc"), [("CST", "America/Chicago", "18:00"), ("IST", "Asia/Kolkata", "06:30")]
)
def test_an_abbreviation_of_several_zones_needs_the_place(tmp_path, name, place, utc):
    cells = [f"2024-01-05 12:0{minute} {name}" for minute in (0, 1)]
    with pytest.raises(InputError, match=f"t.csv:2: time: '{name}' is no zone, or one of several. Set `timezone`"):
        series(tmp_path / "t.csv", cells)
    assert series(tmp_path / "t.csv", cells, timezone=place)[0].moment(f"2024-01-05 {utc}Z", "start") == 0
    with pytest.raises(InputError, match="Set `timezone`"):
        read_wind(CASES / "summer-time.csv", WindFileOptions(start=f"2024-07-01 12:10 {name}"), 2)


def test_the_clocks_go_back():
    with pytest.raises(InputError, match=r"runs backwards.*set `timezone`"):
        read_wind(CASES / "clock-goes-back.csv", WindFileOptions(), 12_000)
    wind = read_wind(CASES / "clock-goes-back.csv", WindFileOptions(timezone="Europe/Copenhagen"), 12_000)
    assert (set(np.diff(wind.time)), np.interp(12_000, wind.time, wind.speed)) == ({600}, 8)


@given(
    st.sampled_from(
        [
            ("Europe/Copenhagen", 3, 31),
            ("Europe/London", 10, 27),
            ("Australia/Lord_Howe", 4, 6),
            ("America/Denver", 11, 3),
        ]
    ),
    st.sampled_from([420, 600, 1800]),
    st.sampled_from([40, 300, 10**6]),
)
def test_local_times_are_evenly_spaced_however_the_file_is_cut(tmp_path_factory, change, step, piece):
    place, month, day = change
    first = datetime.datetime(2024, month, day, tzinfo=datetime.UTC) + datetime.timedelta(
        hours=12 * (month == 4) - 2 + 6 * (month == 11)
    )
    seconds = list(range(0, 6 * 3600, step))
    local = [(first + datetime.timedelta(seconds=s)).astimezone(zoneinfo.ZoneInfo(place)) for s in seconds]
    assert local[0].utcoffset() != local[-1].utcoffset()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_PIECE", piece)
        table, times = series(tmp_path_factory.getbasetemp() / "t.csv", [f"{t:%F %T}" for t in local], timezone=place)
    assert (times, table.moment(f"{local[-1]:%F %T}", "end")) == (seconds, seconds[-1])


def test_what_a_local_time_leaves_open_is_said(tmp_path):
    path, paris = tmp_path / "t.csv", {"timezone": "Europe/Paris"}
    table, _ = series(path, ["2024-10-27 01:00", "2024-10-27 04:00"], **paris)
    assert (table.moment("2024-10-27 02:30", "start"), table.moment("2024-10-27 02:30 CET", "start")) == (5400, 9000)
    assert ["shows 2024-10-27 02:30 twice" in note for note in table.notes] == [True]
    table, _ = series(path, ["2024-07-01 10:00", "2024-07-01 11:00"])
    assert (table.moment("2024-07-01 12:10 CEST", "start"), "taken as UTC" in table.notes[0]) == (600, True)
    with pytest.raises(InputError, match=r"t\.csv:3: time: the clocks of Europe/Paris skip this time"):
        series(path, ["2024-03-31 01:50", "2024-03-31 02:00"], **paris)
    assert series(path, ["2024-03-31 01:50", "2024-03-31 02:00"], timezone="+01:00")[1] == [0, 600]
    for wrong in ("Copenhagen", "Europe/Kopenhagen"):
        with pytest.raises(ValueError, match="Did you mean 'Europe/Copenhagen'"):
            SeriesOptions(timezone=wrong)


def test_a_time_without_a_zone_is_on_the_files_clock_of_that_day(tmp_path, monkeypatch):
    """Also in a second winter, and further down than has been read."""
    monkeypatch.setattr(delimited, "_PIECE", 30)
    cells = ["2024-01-01 00:00+01:00", "2024-04-01 00:00+02:00", "2024-10-26 00:00+02:00", "2024-10-28 00:00+01:00"]
    cells.append("2024-11-01 00:00+01:00")
    expected = series(tmp_path / "t.csv", cells)[1]
    table = Series(tmp_path / "t.csv", SeriesOptions())
    next(table.rows([]))
    assert [table.moment(cell[:16], "start") for cell in cells[::2]] == expected[::2]


def test_the_index_of_pandas_is_the_time_unless_it_counts_rows(tmp_path):
    pq.write_table(pa.table({"wind": [8, 9], "__index_level_0__": [3, 7]}), tmp_path / "t.parquet")
    with pytest.raises(InputError, match=re.escape("has no time column")):
        read_wind(tmp_path / "t.parquet", WindFileOptions(), 2)


def test_a_time_or_a_zone_out_of_all_measure(tmp_path):
    pq.write_table(pa.table({"at": pa.array([2**60, 1], pa.timestamp("ms")), "wind": [8, 9]}), tmp_path / "t.parquet")
    with pytest.raises(InputError, match=r"t\.parquet: row 1: at: .* is not a date"):
        read_wind(tmp_path / "t.parquet", WindFileOptions(), 2)
    with pytest.raises(ValueError, match="unknown zone"):
        SeriesOptions(timezone="a/" * 5000 + "b")
