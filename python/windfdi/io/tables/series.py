"""A table whose rows follow each other in time: its clock, and the choice of one turbine's rows."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfdi.errors import InputError, suggest
from windfdi.io import units
from windfdi.io.readers.source import Chunk
from windfdi.io.tables.dates import (
    DAY,
    FIELDS,
    SECOND,
    DateReader,
    Stamps,
    date_texts,
    from_fields,
    looks_like_date,
    month_numbers,
)
from windfdi.io.tables.numbers import CellError
from windfdi.io.tables.options import SeriesOptions
from windfdi.io.tables.table import Table, is_text, plain_name
from windfdi.turbine.signals import Floats

_TIME_NAMES = (
    r"time|tout|windtime",
    r"(date(and)?time|timestamp|zeit(stempel)?|temps|tid|tiempo|tijd|elapsed(time)?|sim(ulation)?time|time)(utc|local)?",
    r"date|datum|sec(ond)?s?|timefromstartof.*|(?!up|down|run|life).*time(stamp)?",
    r"t",  # or the temperature
)
_CALENDARS = (("year", "month", "day"), ("year", "day of the year"))
_DATE_NAME = "dat[eu]|stamp"
_EXCEL_1970, _MATLAB_1970 = 25569, 719529
_TIME_OF_DAY = r"\d\d?:\d\d"


class Rows(NamedTuple):
    """Some rows: their lines, their times in s, and an array for each column."""

    lines: NDArray[np.int64]
    time: Floats
    values: list[Floats]


class Series(Table):
    """Times are the file's own seconds. For timestamps, and with `rate`, they count from the first row.

    Attributes:
        clock: the columns that give the time; none with `rate`.
    """

    options: SeriesOptions

    def __init__(self, path: str | Path, options: SeriesOptions) -> None:
        super().__init__(path, options)
        self._select = {self.index(name): value for name, value in (options.select or {}).items()}
        self._texts, self._fields = ([], {}) if options.rate else self._find_clock()
        self.clock = [*self._texts, *self._fields.values()]
        self._dates = DateReader(options.date_order, self._all_dates)
        self._unit: float | None = None  # of plain numbers, in s
        self._day_zero: int | None = None  # of day numbers, that of 1970
        self._origin: int | None = None  # of timestamps, in ns
        self._offsets: dict[int, float] = {}  # each offset from UTC, with the time at which it is first seen

    def first_row(self, columns: Sequence[int]) -> list[Any]:
        """The first cell of some columns."""
        for chunk in self.chunks(columns):
            return [cells[0].as_py() for cells in chunk.cells]
        raise InputError(f"{self.path}: has no rows of numbers.")

    def _find_clock(self) -> tuple[list[int], dict[str, int]]:
        """The time's column, behind the date's if that has its own; and columns for single fields, such as the hour."""
        plain = [plain_name(name) for name in self.names]
        fields: dict[str, int] = {}
        for field, (names, _, _) in FIELDS.items() if self.options.time is None else ():
            found = [i for i, name in enumerate(plain) if re.fullmatch(f"({names})(utc|lst|local)?", name)]
            if found := [i for i in found if i not in fields.values()]:  # a second MM is the minute
                fields[field] = found[0]
        if abs(fields.get("minute", 0) - fields.get("hour", 0)) != 1:  # elsewhere, Min is more likely a minimum
            fields = {field: i for field, i in fields.items() if plain[i] != "min"}
        if "year" in fields and "day" in fields and "month" not in fields:
            fields["day of the year"] = fields.pop("day")
        days = next((keys for keys in _CALENDARS if fields.keys() >= set(keys)), ())
        day = {key: fields[key] for key in days}
        hours = {key: fields[key] for key in itertools.takewhile(fields.__contains__, ("hour", "minute", "second"))}
        try:
            time = self._find_time()
        except InputError:
            if not day and len(hours) < 2:
                raise
            time = None
        if time is None or ((time in fields.values() or self.names[time] == "T") and (day or len(hours) > 1)):
            if "hour" in hours and self._holds(hours["hour"], _TIME_OF_DAY):
                return [hours["hour"]], day
            return [], day | hours
        date = next((i for i, name in enumerate(plain) if name in ("date", "datum")), None)
        if date is None and not day:
            return [time], {}
        if self._holds(time, _TIME_OF_DAY):
            return ([time], day) if date in (None, time) else ([int(date or 0), time], {})
        if time == date and hours and not self._holds(time, r".*\d:(?!00(:00)?$)\d\d"):
            return ([time, hours["hour"]], {}) if self._holds(hours["hour"], _TIME_OF_DAY) else ([time], hours)
        return [time], {}

    def _holds(self, column: int, pattern: str) -> bool:
        return re.match(pattern, str(self.first_row([column])[0])) is not None

    def _find_time(self) -> int:
        if self.options.time is not None:
            return self.index(self.options.time)
        if self.names[0] == "t":
            return 0
        for pattern in _TIME_NAMES:
            found = [i for i, name in enumerate(self.names) if re.fullmatch(pattern, plain_name(name))]
            if len(found) > 1:
                raise InputError(f"{self.path}: the time may be any of {self.listing(found)}. Name one with `time`.")
            if found:
                return found[0]
        if len(self.labels) > 1:
            first = self.first_row([0])[0]
            dated = isinstance(first, datetime.date) or looks_like_date(str(first))
            has_unit = units.factor(self.units[0], "s") and not re.search(r"(?i)wind|ws|sp(ee)?d", self.names[0])
            if dated or re.fullmatch(r"(.*\.|column )1", self.labels[0]) or has_unit:
                return 0
        raise InputError(
            f"{self.path}: has no time column among {self.listing()}. "
            "Name it with `time`, or give the rows a second with `rate`."
        )

    def rows(self, columns: Sequence[int]) -> Iterator[Rows]:
        """The selected rows of some columns, a piece at a time. The order of the times is for the caller to check."""
        count = 0
        seen: dict[int, set[str]] = {column: set() for column in self._select}
        for chunk in self.chunks([*columns, *self.clock, *self._select] or [0]):
            lines, cells = self._selected(chunk, seen)
            if not len(lines):
                continue
            if self.options.rate:
                time = np.arange(count, count + len(lines)) / self.options.rate
            else:
                time = self._times(cells[len(columns) :][: len(self.clock)], lines)
            count += len(lines)
            yield Rows(lines, time, [self.numbers(cells[k], lines, column) for k, column in enumerate(columns)])
        if not count:
            for column, value in self._select.items():
                hint = suggest(value, sorted(seen[column]))
                raise InputError(f"{self.path}: select: no row has '{value}' in {self.labels[column]}. {hint}")
            raise InputError(f"{self.path}: has no rows of numbers.")

    def _selected(self, chunk: Chunk, seen: dict[int, set[str]]) -> Chunk:
        lines, cells = chunk
        for k, (column, value) in enumerate(self._select.items(), len(cells) - len(self._select)):
            text = pc.fill_null(cells[k].cast(pa.string()), "")
            found = pc.unique(text).to_pylist()
            if len(seen[column]) < 100:
                seen[column].update(found[:100])
            keep = pc.is_in(text, pa.array([item for item in found if _same(item, value)], pa.string()))
            lines, cells = lines[keep.to_numpy(zero_copy_only=False)], [array.filter(keep) for array in cells]
        return Chunk(lines, cells)

    def _times(self, parts: list[Any], lines: NDArray[np.int64]) -> Floats:
        column, count = self.clock[-1], len(self._texts)
        cells = _joined(parts[:count]) if count else None
        if not self._fields and (self._unit or self._day_zero or (self._origin is None and not is_dated(cells))):
            values = self.numbers(cells, lines, column)
            self.refuse_sentinels(values, lines, column)
            if np.isnan(values).any():
                raise self.error(lines[np.isnan(values).argmax()], column, "the time is missing.")
            if self._unit is None and self._day_zero is None:
                self._day_zero = self._find_day_zero(values)
            if self._day_zero is None:
                self._unit = self._unit or self._seconds_per_unit(values, lines)
                return values * self._unit
            cells = pa.array(np.rint((values - self._day_zero) * 86_400_000).astype("datetime64[ms]"))
        try:
            stamps = self._stamps(cells) if count else Stamps(*np.zeros((2, len(lines)), np.int64))
            if self._fields:
                fields = {
                    field: self.numbers(month_numbers(part) if field == "month" and is_text(part) else part, lines, i)
                    for (field, i), part in zip(self._fields.items(), parts[count:], strict=True)
                }
                stamps = stamps._replace(utc=stamps.utc + from_fields(fields))
        except CellError as error:
            named = ", ".join(self.labels[i] for i in self.clock) if self._fields else self.labels[column]
            raise InputError(f"{self.place(lines[error.row])}: {named}: {error}") from None
        if self._origin is None:
            self._origin = int(stamps.utc[0])
        time = (stamps.utc - self._origin) / SECOND
        for offset, row in zip(*np.unique(stamps.offset, return_index=True), strict=True):
            self._offsets.setdefault(int(offset), float(time[row]))
        return time

    def _stamps(self, cells: Any) -> Stamps:
        if pa.types.is_timestamp(cells.type) and not cells.null_count and cells.type.tz is None:
            utc = cells.cast(pa.timestamp("ns"), safe=False).cast(pa.int64()).to_numpy()
            return Stamps(utc, np.zeros_like(utc))
        return self._dates(cells.cast(pa.string()))

    def _find_day_zero(self, values: Floats) -> int | None:
        """Numbers under the name of a date are day numbers if they are round as those, and not as seconds."""
        column = self.clock[-1]
        if self.options.time_unit or self.units[column] or not re.search(_DATE_NAME, self.names[column].lower()):
            return None
        seconds, tenths_of_ms = values * 86400, values * 1e4
        if np.abs(seconds - seconds.round()).max() > 1e-3 or np.abs(tenths_of_ms - tenths_of_ms.round()).max() < 0.01:
            return None
        return next((zero for zero in (_EXCEL_1970, _MATLAB_1970) if 0 < values[0] - zero < 50_000), None)

    def _seconds_per_unit(self, values: Floats, lines: NDArray[np.int64]) -> float:
        column = self.clock[-1]
        if self.options.time_unit is None and not self.units[column].strip("- "):
            # A day number of Excel or MATLAB, or a count since 1970 that is too large for seconds.
            named_date = re.search(_DATE_NAME, self.names[column].lower())
            if abs(values[0]) > 1e11 or (named_date and (2e4 < values[0] < 8e4 or 7e5 < values[0] < 8e5)):
                advice = 'Set `time_unit`, such as "d" for day numbers or "ms".'
                raise self.error(lines[0], column, f"{values[0]:.15g} does not look like seconds. {advice}")
        if self.options.time_unit is None and not self.converts(column, "s"):
            advice = f"Set `time_unit` to {units.examples('s')}."
            raise self.error(lines[0], column, f"'{self.units[column]}' is not a unit of time. {advice}")
        return self.factor(column, "s", self.options.time_unit)

    def _all_dates(self) -> Iterator[str]:
        for chunk in self.chunks(self._texts):
            yield from date_texts(_joined(chunk.cells))

    def moment(self, when: float | str, key: str) -> float:
        """A user's seconds or timestamp as a time of the rows so far. Without a zone it is on the file's own clock."""
        if not isinstance(when, str):
            if self._origin is not None and abs(when - self._origin / DAY - _EXCEL_1970) < 366 and when % 1:
                example = self.describe(0).replace(" ", "T")
                raise InputError(
                    f"{self.path}: `{key}` is {when:.10g}, which looks like a spreadsheet's day number and not like "
                    f"seconds. Write it as a time such as {example}."
                )
            return when
        if self._origin is None:
            raise InputError(f"{self.path}: has no timestamps, so `{key}` must be in seconds, not '{when}'.")
        try:
            if not re.match(r"\d{4}-" if self._origin > 2 * 86400 * SECOND else r"\d\d?:", when):
                raise CellError(0, "")
            stamp = DateReader("ymd", list)(pa.array([when]))
        except CellError:
            example = self.describe(0).replace(" ", "T")
            raise InputError(f"{self.path}: `{key}` must be a time such as {example}, not '{when}'.") from None
        time = (int(stamp.utc[0]) - self._origin) / SECOND
        if re.search(r"(?i):\d\d[.,\d]*\s*(Z|UTC|[+-]\d)", when):
            return time
        return time - self._offset(time - next(iter(self._offsets)) / SECOND) / SECOND

    def _offset(self, time: float) -> int:
        changes = sorted((since, offset) for offset, since in self._offsets.items())
        return next((offset for since, offset in reversed(changes) if since <= time), changes[0][1])

    def describe(self, time: float) -> str:
        """A time as the file would give it, for a message."""
        if self._origin is None:
            return f"{time:.12g} s"
        seconds = (self._origin + self._offset(time)) / SECOND + time
        try:
            text = (datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(seconds, 3))).isoformat(" ")
        except OverflowError:
            return f"{time:.12g} s"
        return (text.rstrip("0") if "." in text else text).removeprefix("1970-01-01 ")

    def disorder(self, line: int, before: float, time: float) -> InputError:
        """The error for a row whose time does not come after that of the row before."""
        if time == before:
            cause = f"the time {self.describe(time)} repeats."
        else:
            cause = f"the time runs backwards, from {self.describe(before)} to {self.describe(time)}."
        with contextlib.suppress(InputError):  # the columns of a MAT file may differ in length
            for column, cell in enumerate(self.first_row(range(len(self.labels)))):
                named = re.search(r"turbine|wtg|name|^id$|unit|asset", self.names[column].lower())
                if named and column not in self._select:
                    example = f'select = {{ "{self.labels[column]}" = "{cell}" }}'
                    return InputError(f"{self.place(line)}: {cause} To pick one turbine, set {example}.")
        advice = " If the rows are evenly spaced and their times are rounded, give `rate`." * int(time == before)
        return InputError(f"{self.place(line)}: {cause}{advice}")


def _same(cell: str, value: str) -> bool:
    try:
        return float(cell) == float(value)
    except ValueError:
        return cell.strip().casefold() == value.strip().casefold()


def _joined(parts: list[Any]) -> Any:
    """The time column, behind the date where that has a column of its own. Durations become seconds."""
    if pa.types.is_duration(parts[-1].type):
        return pc.divide(parts[-1].cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    if len(parts) == 1:
        return parts[0]
    date = pc.replace_substring_regex(parts[0].cast(pa.string()), r"[T ]00:00:00[.0]*$", "")
    return pc.binary_join_element_wise(date, parts[1].cast(pa.string()), " ")


def is_dated(cells: Any) -> bool:
    """Whether an Arrow array holds timestamps, and not numbers."""
    if not is_text(cells):
        return bool(pa.types.is_temporal(cells.type))
    first = cells[0].as_py() or ""
    return looks_like_date(first) or re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d", first) is not None
