"""Time zones: offsets from UTC, their abbreviations, and local times across a change of the clocks."""

import datetime
import re
import zoneinfo

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import suggest
from windfdi.io.tables.numbers import CellError
from windfdi.turbine.signals import Floats

SECOND = 10**9
"""Times are counted in ns."""
_QUARTER = 900
"""Clocks change on a quarter of an hour, s."""
_FURTHEST = 14 * 3600
"""The largest offset in use, s."""
_BY_HOURS = {
    0: "Z UT UTC GMT WET",
    1: "CET MEZ WEST BST WAT",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK EAT",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -3: "BRT",
    -4: "EDT",
    -5: "EST CDT",
    -6: "MDT",
    -7: "MST PDT",
    -8: "PST AKDT",
    -9: "AKST",
    -10: "HST",
}
"""CST, IST and AST each stand for several zones in wide use, so they are not here."""
_ABBREVIATIONS = {name: 3600 * hours for hours, names in _BY_HOURS.items() for name in names.split()}
_EPOCH = datetime.datetime(1970, 1, 1)


def zone_named(name: str) -> datetime.tzinfo:
    """A place such as Europe/Copenhagen, or an offset. CET is the zone of that name, which has summer time."""
    try:
        return zoneinfo.ZoneInfo(name[:100])  # it looks for each part in turn
    except (KeyError, ValueError, OSError):
        seconds = stated_offset(name, None)
    if seconds is not None and re.fullmatch(r"(?i)[a-z]* ?([+-][\d:]+)?", name):
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    places = {place.rpartition("/")[2]: place for place in sorted(zoneinfo.available_timezones())}
    hint = suggest(name, [places[name.title()]] if name.title() in places else places.values())
    raise ValueError(f"unknown zone '{name:.60}'. {hint} It is a place such as 'Europe/Paris', or an offset: '+01:00'.")


def stated_offset(text: str, zone: datetime.tzinfo | None) -> float | None:
    """The seconds ahead of UTC that follow a time, as a number or an abbreviation; None if that is not known.

    >>> stated_offset("GMT-3", None), stated_offset("IST", None), stated_offset("IST", zone_named("Asia/Kolkata"))
    (-10800, None, 19800.0)
    """
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?", text):
        seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
        return int(f"{found[1]}{seconds}") if seconds <= _FURTHEST else None
    for season in (datetime.datetime(2020, month, 1, tzinfo=zone) for month in (1, 7) if zone):
        if season.tzname() == text.strip().upper():
            return _ahead(season)
    return _ABBREVIATIONS.get(text.strip().upper())


def _ahead(time: datetime.datetime) -> float:
    return (time.utcoffset() or datetime.timedelta()).total_seconds()


def possible_offsets(local: NDArray[np.int64], zone: datetime.tzinfo) -> tuple[Floats, Floats]:
    """The seconds ahead of UTC at some local times: when the clock first shows them, and when it last does."""
    quarters, index = np.unique(local // (_QUARTER * SECOND), return_inverse=True)
    times = [_EPOCH + datetime.timedelta(seconds=_QUARTER * quarter) for quarter in quarters.tolist()]
    first, last = (np.array([_ahead(t.replace(tzinfo=zone, fold=fold)) for t in times])[index] for fold in (0, 1))
    if (skipped := first < last).any():
        advice = 'If the logger keeps winter time all year, set `timezone` to its offset, such as "+01:00".'
        raise CellError(int(skipped.argmax()), f"the clocks of {zone} skip this time. {advice}")
    return first, last


def local_offsets(local: NDArray[np.int64], zone: datetime.tzinfo, before: float) -> Floats:
    """The same for times in the order of their rows. An hour that comes twice is the second once the clock steps back.

    `before` is the time of the row before these, in ns of UTC.
    """
    first, last = possible_offsets(local, zone)
    twice, earliest = first > last, local - first.astype(np.int64) * SECOND
    back = twice & np.append(earliest[0] <= before, np.diff(earliest) <= 0)
    deciding = np.maximum.accumulate(np.where(back | ~twice, np.arange(len(local)), 0))
    return np.where(back[deciding], last, first)
