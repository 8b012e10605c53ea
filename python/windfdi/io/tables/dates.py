"""Dates and times of day, as people and loggers spell them."""

import calendar
import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfdi.io.tables.numbers import CellError
from windfdi.io.tables.zones import SECOND, stated_offset

_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[T\s,_]+|\sat\s)(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?P<half>[ap]\.?m\.?)?\s*"
    r"\(?(?P<zone>[a-z_/]* ?(?:[+-]\d\d?(?::?\d\d)?(?: ?[(\[a-z].*)?)?)\)?)?$"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_LOOKS = re.compile(
    rf"(?i)\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}\b.*|\d{{4}}-\d\d-\d\dT.*|\d{{8}}[T ]\d\d.*|\d\d?:\d\d.{{0,20}}|"
    rf"(\w+,? )?(\d\d?(\w\w)?[-/. ]*)?({'|'.join(_MONTHS)})[a-z]*[-/., ]+\d.{{1,30}}"
)
DAY = 86400 * SECOND
FIELDS = {
    "year": (r"year|yr|yy|yyyy|jahr|ann[eé]e|a[nñ]o", 0, 2150),
    "month": (r"month|mon|mo|mm|monat|mois|mes", 1, 12),
    "day": (r"day|dy|dd|tag|jour|d[ií]a|dayofmonth", 1, 32),
    "day of the year": (r"doy|dayof(the)?year|yday|jday|julianday", 1, 367),
    "hour": (r"hours?|hr|hh|stunde|heure|hora", 0, 24),
    "minute": (r"minutes?|min|mn|mi|mm|minuto", 0, 60),
    "second": (r"seconds?|secs?|ss|sekunde|seconde|segundo", 0, 61),
}
"""The parts of a time that may each have a column: their names, and their least and greatest values."""


class Stamps(NamedTuple):
    """Nanoseconds since 1970 on the file's own clock, and the seconds that this is ahead of UTC: NaN if not stated."""

    local: NDArray[np.int64]
    offset: NDArray[np.float64]


def looks_like_date(cell: str) -> bool:
    """Whether a cell starts like a date or a time of day."""
    return _LOOKS.fullmatch(cell) is not None


def date_texts(cells: Any) -> list[str]:
    """The different dates in an Arrow array of text, without their times of day."""
    return [text for text in pc.unique(_parts(cells).field("date")).to_pylist() if text]


def _parts(cells: Any) -> Any:
    cells = pc.replace_substring_regex(cells, "[\xa0\u202f]", " ")  # as newer systems write before PM
    cells = pc.replace_substring_regex(cells, r"^(\d{8})[T ]?(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4")
    cells = pc.replace_substring_regex(cells, r"^([\d./-]{8,10}) ?([A-Z]{1,4})$", r"\1 00:00 \2")
    return pc.extract_regex(pc.fill_null(cells, ""), _STAMP)


def _day(text: str, order: str) -> int | None:
    """Days since 1970. `order` counts only where the text leaves it open."""
    if not text:
        return 0
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    named = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS]
    if len(numbers) + len(named) != 3 or len(named) > 1 or max(map(len, numbers)) > 4:
        return None
    if named:
        fields = dict(zip("yd" if len(numbers[0]) == 4 else "dy", map(int, numbers), strict=True), m=named[0])
    else:
        order = "ymd" if len(numbers[0]) == 4 else order
        fields = dict(zip(order, map(int, numbers), strict=True))
    year = fields["y"] + (0 if fields["y"] >= 100 else 2000 if fields["y"] < 70 else 1900)
    if not (1900 <= year <= 2150 and 1 <= fields["m"] <= 12):
        return None
    if not 1 <= fields["d"] <= calendar.monthrange(year, fields["m"])[1]:
        return None
    return (datetime.date(year, fields["m"], fields["d"]) - datetime.date(1970, 1, 1)).days


def month_numbers(cells: Any) -> Any:
    """An Arrow array of text, with each month's name as its number."""
    for number, name in enumerate(_MONTHS, 1):
        cells = pc.replace_substring_regex(cells, f"(?i)^{name}.*", str(number))
    return cells


def from_fields(fields: Mapping[str, NDArray[np.float64]]) -> NDArray[np.int64]:
    """Nanoseconds since 1970, from some of FIELDS as numbers. Without a year, they count from midnight."""
    for name, values in fields.items():
        _, low, high = FIELDS[name]
        wrong = ~((values >= low) & (values <= high)) | ((values != np.floor(values)) & (name in ("year", "month")))
        if name == "year":
            wrong |= (values >= 100) & (values < 1900)
        if wrong.any():
            row = int(wrong.argmax())
            raise CellError(
                row, f"the {name} is missing." if np.isnan(values[row]) else f"{values[row]:g} is no {name}."
            )
    seconds = sum(
        size * fields[name] for name, size in (("hour", 3600), ("minute", 60), ("second", 1)) if name in fields
    )
    if "year" not in fields:
        return np.asarray(np.rint(seconds * SECOND), np.int64)
    year = fields["year"] + np.select([fields["year"] < 70, fields["year"] < 100], [2000, 1900])
    month = (12 * (year - 1970) + fields.get("month", 1) - 1).astype(np.int64).astype("datetime64[M]")
    first, last = (
        start.astype("datetime64[D]").astype(np.int64) for start in (month, month + (1 if "month" in fields else 12))
    )
    day = fields["day" if "month" in fields else "day of the year"] - 1
    if (wrong := first + day >= last).any():
        raise CellError(int(wrong.argmax()), f"there is no day {day[wrong.argmax()] + 1:g} in that month or year.")
    return np.asarray(first * DAY + np.rint((day * 86400 + seconds) * SECOND).astype(np.int64))


def _each(texts: Any, convert: Callable[[str], float | None]) -> NDArray[np.float64]:
    """`convert` of every text, called once for each different one; NaN for None."""
    coded = pc.dictionary_encode(pc.fill_null(texts, ""))
    values = np.array([convert(text) for text in coded.dictionary.to_pylist()], dtype=float)
    return np.asarray(values[coded.indices.to_numpy()])


class DateReader:
    """Reads the timestamps of one column.

    `all_dates` gives every date in it, and is asked only if the order of day and month is in doubt. That order
    makes no difference to the times within a single day, so it may stay in doubt unless `strict`.
    `zone` tells what an abbreviation such as CST stands for.
    """

    def __init__(
        self,
        order: str | None,
        all_dates: Callable[[], Iterable[str]],
        zone: datetime.tzinfo | None = None,
        *,
        strict: bool = False,
    ) -> None:
        self._zone = zone
        self._strict = strict
        self.order = order
        self._all_dates = all_dates

    def __call__(self, cells: Any) -> Stamps:
        """An Arrow array of text as times."""
        parts = _parts(cells)
        if self.order is None:
            self._settle(parts.field("date"))
        days = _each(parts.field("date"), lambda text: _day(text, self.order or "dmy"))
        hour, minute, second = (
            _each(parts.field(name), lambda text: int(text or 0)) for name in ("hour", "minute", "second")
        )
        half = _each(parts.field("half"), lambda text: "ap".index(text[0].lower()) if text else None)
        empty = _each(parts.field("date"), len) + _each(parts.field("hour"), len) == 0
        wrong = np.isnan(days) | empty | (hour > np.where(np.isnan(half), 24, 12)) | (minute > 59) | (second > 60)
        if wrong.any():
            row = int(wrong.argmax())
            cell = cells[row].as_py()
            raise CellError(row, f"'{cell:.40}' is not a date and time." if cell else "the time is missing.")
        hour = np.where(np.isnan(half), hour, hour % 12 + 12 * half)
        digits = pc.utf8_slice_codeunits(pc.utf8_rpad(parts.field("fraction"), 9, "0"), 0, 9)
        offset = _each(parts.field("zone"), lambda text: stated_offset(text, self._zone))
        if (unknown := np.isnan(offset) & (_each(parts.field("zone"), len) > 0)).any():
            row = int(unknown.argmax())
            advice = 'Set `timezone` to its place, such as "America/Chicago", or write its offset, as in -06:00.'
            raise CellError(row, f"'{parts.field('zone')[row].as_py():.40}' is no zone, or one of several. {advice}")
        local = (days * 86400 + hour * 3600 + minute * 60 + second).astype(np.int64) * SECOND
        return Stamps(local + digits.cast(pa.int64()).to_numpy(), offset)

    def iso(self, cells: Any) -> list[str]:
        """The same times in ISO 8601, with their zones as they were, and without a date where they had none."""
        texts = np.datetime_as_string(self(cells).local.astype("datetime64[ns]")).tolist()
        return [
            (text if part["date"] else text.partition("T")[2]) + part["zone"]
            for text, part in zip(texts, _parts(cells).to_pylist(), strict=True)
        ]

    def _settle(self, dates: Any) -> None:
        texts = pc.unique(dates).to_pylist()
        doubtful = next((text for text in texts if _day(text or "", "dmy") != _day(text or "", "mdy")), None)
        if doubtful is None:
            return
        every = set(self._all_dates())
        failures = {order: sum(_day(text, order) is None for text in every) for order in ("dmy", "mdy")}
        # Nobody writes the month first with points.
        if failures["dmy"] == failures["mdy"] and "." not in doubtful and (len(every) > 1 or self._strict):
            advice = 'Set date_order = "dmy" or date_order = "mdy".'
            raise CellError(pc.index(dates, doubtful).as_py(), f"'{doubtful}' may start with day or month. {advice}")
        self.order = min(failures, key=failures.__getitem__)
