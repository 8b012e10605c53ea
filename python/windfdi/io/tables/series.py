"""A table whose rows follow each other in time: its clock, and the choice of one turbine's rows."""

import contextlib
import datetime
import itertools
import math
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
from windfdi.io.tables.zones import SECOND, local_offsets, possible_offsets, zone_named
from windfdi.turbine.signals import Floats

_TIME_NAMES = (
    r"time|tout|windtime",
    r"(date(and)?time|timestamp|zeit(stempel)?|temps|tid|tiempo|tijd|elapsed(time)?|sim(ulation)?time|time)(utc|local)?",
    r"date|datum|sec(ond)?s?|timefromstartof.*|(?!up|down|run|life).*time(stamp)?",
    r"(date)?times|timestamps|dates|ts",
    r"t",  # or the temperature
)
_PANDAS_INDEX = "__index_level_0__"
_UNIT_NAME = r"(.*?)(eng(ineering)?)?(units?(ofmeasure(ment)?)?|uom|einheit|unit[eé]|unidad)"
_TAG_NAMES = "tag field signal channel variable parameter point sensor metric measurement item attribute name".split()  # noqa: SIM905
"""What a long table calls the column that names each row's signal, the likeliest first."""
_VALUE_NAME = r"(tag|numeric|float|double)?(val(ue)?s?|reading)|(mess)?wert|valeur|valor"
_HOUR = 3600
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
        unit_columns: for each column whose unit stands in another, as in a long table, that other.
        notes: what was assumed about the user's times.
    """

    options: SeriesOptions
    by_tag = False
    """Whether it is a long table whose rows are taken one signal at a time."""

    def __init__(self, path: str | Path, options: SeriesOptions) -> None:
        super().__init__(path, options)
        self._select = {self.index(name): value for name, value in (options.select or {}).items()}
        self._texts, self._fields = ([], {}) if options.rate else self._find_clock()
        self.clock = [*self._texts, *self._fields.values()]
        self.zone = None if options.timezone is None else zone_named(options.timezone)
        self.notes: list[str] = []
        self._dates = DateReader(options.date_order, self._all_dates, self.zone)
        self._unit: float | None = None  # of plain numbers, in s
        self._day_zero: int | None = None  # of day numbers, that of 1970
        self._origin: int | None = None  # of timestamps, in ns
        self._offsets: dict[float, float] = {}  # from UTC, by the time from which each holds
        self._has_zones = False
        self._reached = -math.inf  # the time up to which `_offsets` is whole
        self.unit_columns = self._find_unit_columns()

    def tag_and_value(self) -> tuple[int | None, int | None]:
        """The columns that are named like a long table's: that of each row's signal, and that of its value."""
        plain = {i: plain_name(name) for i, name in enumerate(self.names) if i not in (*self.clock, *self._select)}
        tags = (i for tag in _TAG_NAMES for i, name in plain.items() if name in (tag, f"{tag}name", f"{tag}id"))
        return next(tags, None), next((i for i, name in plain.items() if re.fullmatch(_VALUE_NAME, name)), None)

    def _find_unit_columns(self) -> dict[int, int]:
        """Also sets the unit of each such column, from the first selected row that has one."""
        plain, found = [plain_name(name) for name in self.names], {}
        for i, name in enumerate(plain):
            if i in self._select or not (named := re.fullmatch(_UNIT_NAME, name[:100])):
                continue
            head = next((distinct(chunk.cells[0]) for chunk in self.chunks([i])), [])
            if not any(len(cell) > 1 and (units.is_known(cell) or re.search(r"\D/\D", cell)) for cell in head):
                continue  # it may be the number of a turbine
            owners = [k for k, other in enumerate(plain) if re.fullmatch(named[1] or _VALUE_NAME, other)]
            bare = {k for k, unit in enumerate(self.units) if not (unit or named[1])} - {i, *self.clock, *self._select}
            owners = owners or list(bare if self._select or len(bare) == 1 else ())
            stated = next((cell for _, cells in self.selected([i]) for cell in distinct(cells[0])), "")
            for k in owners:
                found[k], self.units[k] = i, stated or self.units[k]
        return found

    def first_row(self, columns: Sequence[int]) -> list[Any]:
        """The first cell of some columns."""
        for chunk in self.chunks(columns):
            return [_as_python(cells[0]) for cells in chunk.cells]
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
        if _PANDAS_INDEX in self.labels:  # whole numbers there count the rows
            index = self.labels.index(_PANDAS_INDEX)
            first = self.first_row([index])[0]
            if isinstance(first, datetime.date | datetime.timedelta | float) or looks_like_date(str(first)):
                return index
        raise InputError(
            f"{self.path}: has no time column among {self.listing()}. "
            "Name it with `time`, or give the rows a second with `rate`."
        )

    def rows(self, columns: Sequence[int]) -> Iterator[Rows]:
        """The selected rows of some columns, a piece at a time. The order of the times is for the caller to check."""
        count, before = 0, -math.inf
        varying = [] if getattr(self.options, "unit", None) else [i for i in columns if i in self.unit_columns]
        for lines, cells in self.selected([*columns, *(self.unit_columns[i] for i in varying)]):
            for column, stated in zip(varying, cells[len(columns) :], strict=False):
                self.check_unit(stated, lines, column, self.units[column])
            time = self.times(cells[len(columns) + len(varying) :], lines, count, before)
            count, before = count + len(lines), time[-1]
            self._reached = max(self._reached, before)
            yield Rows(lines, time, [self.numbers(cells[k], lines, column) for k, column in enumerate(columns)])
        self._reached = math.inf

    def check_unit(self, cells: Any, lines: NDArray[np.int64], column: int, unit: str) -> None:
        """Refuse rows whose cells in the column of units do not say `unit`."""
        for other in distinct(cells):
            if not units.are_same(other, unit):
                line = lines[pc.index(cells.cast(pa.string()), other).as_py()]
                raise self.error(
                    line, column, f"its unit changes from {unit:.40} to {other:.40}.{self.select_advice()}"
                )

    def selected(self, columns: Sequence[int]) -> Iterator[Chunk]:
        """The cells of some columns, and then the clock's, in the selected rows."""
        count, wanted = 0, [*columns, *self.clock]
        seen: dict[int, set[str]] = {column: set() for column in self._select}
        for chunk in self.chunks([*wanted, *self._select] or [0]):
            lines, cells = self._selected(chunk, seen)
            if len(lines):
                count += len(lines)
                yield Chunk(lines, cells[: len(wanted)])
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
            keep = pc.is_in(text, pa.array([item for item in found if is_same(item, value)], pa.string()))
            lines, cells = lines[keep.to_numpy(zero_copy_only=False)], [array.filter(keep) for array in cells]
        return Chunk(lines, cells)

    def times(self, parts: list[Any], lines: NDArray[np.int64], earlier: int, before: float) -> Floats:
        """From the clock's cells. They follow `earlier` rows, the last of which was at the time `before`."""
        if self.options.rate:
            return np.arange(earlier, earlier + len(lines)) / self.options.rate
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
            local, offset = self._stamps(cells) if count else _unzoned(np.zeros(len(lines), np.int64))
            if self._fields:
                fields = {
                    field: self.numbers(month_numbers(part) if field == "month" and is_text(part) else part, lines, i)
                    for (field, i), part in zip(self._fields.items(), parts[count:], strict=True)
                }
                local = local + from_fields(fields)
            unzoned = np.isnan(offset)
            if self.zone and unzoned.any():
                last = round(before * SECOND) + (self._origin or 0) if earlier else before
                offset = np.where(unzoned, local_offsets(local, self.zone, last), offset)
        except CellError as error:
            named = ", ".join(self.labels[i] for i in self.clock) if self._fields else self.labels[column]
            raise InputError(f"{self.place(lines[error.row])}: {named}: {error}") from None
        self._has_zones |= not unzoned.all()
        offset = np.nan_to_num(offset)
        utc = local - offset.astype(np.int64) * SECOND
        if self._origin is None:
            self._origin = int(utc[0])
        time = (utc - self._origin) / SECOND
        changes = np.flatnonzero(np.diff(offset, prepend=self._offset(time[0]) if self._offsets else np.nan))
        self._offsets |= dict(zip(time[changes].tolist(), offset[changes].tolist(), strict=True))
        return time

    def _stamps(self, cells: Any) -> Stamps:
        if pa.types.is_timestamp(cells.type) and not cells.null_count and cells.type.tz is None:
            with contextlib.suppress(pa.ArrowInvalid):  # one is out of range, and its text is refused with its row
                return _unzoned(cells.cast(pa.timestamp("ns")).cast(pa.int64()).to_numpy())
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
            cells = pa.array([when.strip()])
            (local,), (offset,) = DateReader(self._dates.order, lambda: date_texts(cells), self.zone, strict=True)(
                cells
            )
            if (abs(local) > 2 * DAY) != (abs(self._origin) > 2 * DAY):  # only one of them has a date
                raise CellError(0, "")
            time = (int(local) - self._origin) / SECOND
            offsets = self._local_offsets(local, time) if math.isnan(offset) else [offset]
        except CellError as error:
            example = self.describe(0).replace(" ", "T")
            cause = f" {error}" if "timezone" in str(error) else ""
            raise InputError(
                f"{self.path}: `{key}` must be a time such as {example}, not '{when:.60}'.{cause}"
            ) from None
        note = ""
        if len(offsets) > 1:
            note = f"its clock shows {when} twice, and `{key}` is the first. Add the offset, as in +01:00, to choose."
        elif not (math.isnan(offset) or self._has_zones or self.zone or re.search("(?i)utc", self.listing(self.clock))):
            note = (
                f"its times have no zone, but `{key}` has, so they were taken as UTC. If they are not, set `timezone`."
            )
        if note and (note := f"{self.path.name}: {note}") not in self.notes:
            self.notes.append(note)
        return float(time - offsets[0])

    def _local_offsets(self, local: np.int64, time: float) -> list[float]:
        """Each offset at which the file's clock shows a local time, which would be `time` if it were UTC."""
        if self.zone:
            return list(dict.fromkeys(offsets[0] for offsets in possible_offsets(np.array([local]), self.zone)))
        if self._has_zones and self._reached < time + DAY / SECOND:
            next((rows for rows in self.rows([]) if rows.time[-1] > time + DAY / SECOND), None)
        seen = sorted(set(self._offsets.values()), reverse=True)
        return [offset for offset in seen if self._offset(time - offset) == offset] or [self._offset(time - seen[0])]

    def _offset(self, time: float) -> float:
        return self._offsets[max((since for since in self._offsets if since <= time), default=min(self._offsets))]

    def describe(self, time: float) -> str:
        """A time as the file would give it, for a message."""
        if self._origin is None:
            return f"{time:.12g} s"
        seconds = self._origin / SECOND + self._offset(time) + time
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
        rounded = " If the rows are evenly spaced and their times are rounded, give `rate`." * int(time == before)
        advice = self.clock_change(before, time) if time < before else ""
        advice = advice or self.select_advice() or rounded + self.clock_change(before, time)
        return InputError(f"{self.place(line)}: {cause}{advice}")

    def clock_change(self, before: float, time: float) -> str:
        """Advice, if a change of the clocks would explain the step from one row's time to the next."""
        if self._origin is None or self._has_zones or self.zone:
            return ""
        is_hourly = time == before and round(self._origin / SECOND + time) % _HOUR == 0
        is_likely = is_hourly or _HOUR / 2 <= before - time <= _HOUR or _HOUR <= time - before <= 2 * _HOUR
        return ' If the clocks changed then, set `timezone`, as in timezone = "Europe/Copenhagen".' * bool(is_likely)

    def select_advice(self) -> str:
        """Advice, if the rows may be those of several signals or turbines."""
        tag, value = self.tag_and_value()
        ways = [(tag, "signal")] if tag is not None and value is not None and not self.by_tag else []
        for column, name in enumerate(self.names):
            if re.search(r"turbine|wtg|name|^id$|unit|asset", name.lower()):
                ways += [(column, "turbine")] * (
                    column not in (*self._select, *self.unit_columns.values(), *[tag] * self.by_tag)
                )
        with contextlib.suppress(InputError):
            for column, what in ways:
                example = f'"{self.labels[column]}" = "{self.first_row([column])[0]!s:.60}"'
                return f" To pick one {what}, set select = {{ {example} }}."
        return ""


def distinct(cells: Any) -> list[str]:
    """The different texts of an Arrow array, in the order in which they come; without the empty one."""
    return [text for text in pc.unique(cells.cast(pa.string())).to_pylist() if text]


def _as_python(cell: Any) -> Any:
    """Python's times have no ns, and no years beyond 9999."""
    if pa.types.is_timestamp(cell.type) or pa.types.is_date(cell.type):
        with contextlib.suppress(OverflowError, ValueError):
            return cell.cast(pa.timestamp("s"), safe=False).as_py()
        return datetime.date.max
    return datetime.timedelta() if pa.types.is_duration(cell.type) else cell.as_py()


def _unzoned(local: NDArray[np.int64]) -> Stamps:
    return Stamps(local, np.full(len(local), np.nan))


def is_same(cell: str, value: str) -> bool:
    """As numbers, or else as text in any letter case."""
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
