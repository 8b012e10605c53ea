"""Waveforms and expectations on known samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfdi import InputError
from windfdi.io.place import Place
from windfdi.testing.expectations import envelope, expectation
from windfdi.testing.waveforms import Use, waveform

TIME = np.arange(1001) * 0.01
USE = Use("y", "rad", False, TIME)
LAG = 1 - np.exp(-TIME)
RINGING = 1 - np.exp(-2.5 * TIME) * (np.cos(4.330127 * TIME) + np.sin(4.330127 * TIME) / np.sqrt(3))  # zeta = 0.5


def judge(values, kind, **keys):
    return expectation({"variable": "y", "kind": kind, **keys}, Place("s")).prepare(USE, Place("s"))(values)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (True, np.ones(1001)),
        ({"kind": "step", "at": 0.07, "from": 1, "to": 3}, np.where(np.arange(1001) >= 7, 3, 1)),
        ({"kind": "ramp", "start": 2, "end": 4, "to": 6}, np.clip(3 * (TIME - 2), 0, 6)),
        ({"kind": "sine", "amplitude": 2, "frequency": 0.5, "phase": 90, "offset": 1}, 1 + 2 * np.cos(np.pi * TIME)),
        ({"points": [[1, 2], [3, 0], [9, 6]]}, np.interp(TIME, [1, 3, 9], [2, 0, 6])),
        ({"points": [[0, 2], [3, 5]], "hold": True}, np.where(np.arange(1001) >= 300, 5, 2)),
        ([4, {"kind": "ramp", "start": 0, "end": 10, "to": 10}, np.sin], 4 + TIME + np.sin(TIME)),
    ],
)
def test_waveforms(given, expected):
    assert waveform(given, USE, Place("s")).at(TIME, False) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,y\n0,0\n10,3.14159265\n11,\n", {}),
        ("t [ms];x;Pitch [deg]\n0;1;0,0\n5000;1;90,0\n10000;1;180,0\n", {"column": "pitch"}),
        ("a\n0\n180\n", {"column": 1, "rate": 0.1, "unit": "°"}),
    ],
)
def test_files_are_brought_to_the_variables_unit(tmp_path, text, keys):
    (tmp_path / "f.csv").write_text(text, encoding="utf-8")
    line = waveform({"file": "f.csv", **keys}, USE, Place("s", folder=tmp_path))
    assert line.at(TIME, False) == pytest.approx(np.pi / 10 * TIME)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,y\n0,0\n9,1\n", "covers 0 to 9 s, not 0 to 10 s"),
        ("time,y\n0,0\n5,\n10,1\n", r"f\.csv:3: y: the value is missing"),
        ("time,y\n0,0\n6,1\n5,1\n10,1\n", r"f\.csv:4: goes back in time"),
        ("time,y [kW]\n0,0\n10,1\n", "'kW' does not convert to y's unit, rad"),
        ("time,z\n0,0\n10,1\n", "has no column 'y'"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        waveform({"file": "f.csv"}, USE, Place("s", folder=tmp_path))


@pytest.mark.parametrize(
    ("values", "kind", "keys", "passed", "message"),
    [
        (LAG, "value", {"value": 1, "tolerance": 1e-4}, True, "at 10 s"),
        (LAG, "value", {"at": 1, "value": 0.63, "tolerance_percent": 0.5}, True, "y is 0.6321206 rad at 1 s"),
        (LAG, "value", {"at": 1, "value": 0.63, "tolerance_percent": 0.3}, False, "off by 0.000231"),
        (LAG, "value", {"start": 1, "value": 1, "tolerance": 0.1}, False, "(131 of 901 samples outside)"),
        (LAG, "bounds", {"min": 0, "max": 1}, True, "expected 0 to 1 rad"),
        (RINGING, "bounds", {"max": 1.1}, False, "at 0.73 s; expected at most 1.1 rad"),
        (RINGING, "bounds", {"max": 1.1, "start": 1.1}, True, ""),
        (LAG, "settling", {"target": 1, "max": 3.92}, True, "in 3.92 s"),  # ln 50
        (LAG, "settling", {"target": 1, "max": 3.91}, False, "in 3.92 s"),
        (LAG, "settling", {"target": 1, "band_percent": 5, "start": 2, "min": 3, "max": 3}, True, "in 3 s"),  # ln 20
        (LAG, "settling", {"band": 0.5, "max": 1}, True, "in 0.7 s"),
        (LAG, "settling", {"target": 2, "max": 20}, False, "has not settled"),
        (0 * LAG, "settling", {"max": 1}, False, "makes no step"),
        (RINGING, "overshoot", {"min_percent": 16.2, "max_percent": 16.4}, True, "by 16.3 %"),
        (5 - 3 * RINGING, "overshoot", {"max_percent": 16}, False, "overshoots 2 rad by 16.3 %"),
        (LAG, "overshoot", {"target": 1, "min_percent": 1}, False, "by 0 %"),
        (0 * LAG, "overshoot", {"max_percent": 1}, False, "makes no step"),
        (1.0 * (TIME > 2.045), "trace", {"reference": {"kind": "step", "at": 2, "to": 1}}, False, "4 of 1001"),
        (
            1.0 * (TIME > 2.045),
            "trace",
            {"reference": {"kind": "step", "at": 2, "to": 1}, "time_tolerance": 0.04},
            True,
            "",
        ),
        (np.where(TIME > 4.995, np.nan, 0), "bounds", {"max": 1}, False, "y is nan at 5 s"),
    ],
)
def test_verdicts(values, kind, keys, passed, message):
    verdict = judge(values, kind, **keys)
    assert (verdict.passed, message in verdict.message) == (passed, True), verdict.message


@given(st.dictionaries(st.integers(-20, 120), st.integers(-9, 9), min_size=1), st.integers(0, 60))
def test_the_tube_is_the_range_of_the_reference_within_reach(points, reach):
    use, knots = Use("y", "", False, np.arange(11.0)), sorted(points)
    line = waveform({"points": [[t / 10, points[t]] for t in knots]}, use, Place("s"))
    near = [
        np.interp(np.arange(t - reach, t + reach + 1), knots, [points[k] for k in knots]) for t in range(0, 101, 10)
    ]
    low, high = envelope(line, use, reach / 10)
    assert (low, high) == (pytest.approx(np.min(near, 1), abs=1e-9), pytest.approx(np.max(near, 1), abs=1e-9))


KEYS = "at start end value tolerance min max target band max_percent reference from to points file frequency amplitude"
ANYTHING = st.recursive(
    st.sampled_from([0, 1, 2.5, -1, 10**30, 1e300, np.nan, True, "x", "step", "sine", "ramp"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*KEYS.split(), "kind"]), inner),
    max_leaves=6,
)


@given(
    st.sampled_from(["value", "bounds", "settling", "overshoot", "trace"]),
    st.dictionaries(st.sampled_from(KEYS.split()[:11]), ANYTHING, max_size=2),
    ANYTHING,
)
def test_any_table_is_judged_or_refused_by_place(kind, keys, reference):
    for attempt in (lambda: judge(LAG, kind, **keys), lambda: judge(LAG, "trace", reference=reference)):
        try:
            message = attempt().message
        except InputError as error:
            message = str(error)
        assert message.startswith(("y ", "s: "))
