"""A stretch of wind speed from a table file, checked row by row."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io import units
from windfdi.io.inputs import inflow
from windfdi.io.inputs.wind_names import Candidates, wind_columns
from windfdi.io.readers.formats import check_file, has_more_rows
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.options import WindFileOptions
from windfdi.io.tables.series import Series
from windfdi.turbine.signals import Floats

MAX_BYTES = 5e9
MAX_ROWS = 25_000_000
MAX_SPEED = 100


class WindSeries(NamedTuple):
    """Speeds in m/s at times that cover the run, which starts at 0. The times rise; one that repeats is a step."""

    time: Floats
    speed: Floats
    notes: tuple[str, ...]
    choice: Choice


def check_limits(path: Path, options: WindFileOptions) -> None:
    """Refuse a file that is too large, without reading it. With `select`, its rows can only be counted as they come."""
    check_file(path, MAX_BYTES)
    if not options.select and has_more_rows(path, options, MAX_ROWS):
        raise _too_long(path)


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: has more than {MAX_ROWS:,} rows, the limit for wind. Cut out the part that you need.")


def read_wind(path: Path, options: WindFileOptions, duration: float) -> WindSeries:
    """The wind of a run. Rows outside the run may be damaged, but their times must not overlap it."""
    table = Series(path, options)
    columns, notes = _choose(table, options)
    is_inflow = table.tool == inflow.TOOL
    lines, time, values = _read(table, columns, notes)
    start = time[0] if options.start is None else table.moment(options.start, "start")
    if is_inflow and options.start is None:
        start = 0  # InflowWind's times are the simulation's, and it holds the first row until then
    elif not time.min() - 1e-6 <= start <= time.max():
        span = f"{table.describe(time.min())} to {table.describe(time.max())}"
        raise InputError(f"{path}: `start` is {table.describe(start)}, but the file runs from {span}.")

    notes += table.notes
    end = start + duration
    disorder = np.diff(time) < 0 if is_inflow else np.diff(time) <= 0
    if options.start is not None:
        disorder &= (time[1:] <= end) & (time[:-1] >= start)
    if disorder.any():
        row = int(disorder.argmax()) + 1
        raise table.disorder(lines[row], time[row - 1], time[row])
    step = 1 / options.rate if options.rate else None if is_inflow else _regular_step(time)

    # From the last reading at or before the start to the first at or after the end.
    usable = ~np.isnan(sum(values)) if options.max_gap else np.ones(len(time), dtype=bool)
    after = np.flatnonzero((time > end if is_inflow else time >= end - 1e-6) & usable)
    last = after[0] if len(after) else len(time) - 1
    before = np.flatnonzero((time[: last + 1] <= start + 1e-6) & usable[: last + 1])
    part = slice(before[-1] if len(before) else 0, last + 1)
    lines, time, values = lines[part], time[part], [column[part] for column in values]

    if options.rate and not options.select and (skipped := lines[-1] - lines[0] + 1 - len(lines)):
        notes.append(f"{path.name}: lines without data: {skipped}. They take no time; write NaN for a lost reading.")
    speed = _speed(table, columns, lines, values, options)
    lines, time, speed = _bridge(table, columns[0], lines, time, speed, step, options.max_gap or 0, notes)
    time = (time - float(start)).round(9)
    # A row of an evenly sampled series stands for the step that follows it.
    # InflowWind holds its last row for good.
    if time[-1] + (step or 0) * 1.001 + 1e-6 < duration and not (is_inflow and options.extend is None):
        if options.extend is None:
            raise InputError(
                f"{table.place(lines[-1])}: the wind ends after {time[-1] + (step or 0):.10g} s, but the run lasts "
                f'{duration:.10g} s. Shorten `duration`, or set extend = "hold" or extend = "repeat".'
            )
        if options.extend == "repeat" and len(time) > 1:
            period = time[-1] - time[0] + (step or np.diff(np.unique(time)).min(initial=duration))
            count = int((duration - time[0]) / period) + 1
            if count * len(time) > MAX_ROWS:
                raise InputError(f"{path}: repeated for {duration:g} s, it passes the limit of {MAX_ROWS:,} rows.")
            time, speed = (time + period * np.arange(count + 1)[:, None]).ravel(), np.tile(speed, count + 1)
    elif duration - time[-1] > 1 and len(time) > 1:
        notes.append(f"{path.name}: its last row is held for the last {duration - time[-1]:.6g} s of the run.")
    used = np.concatenate([speed[(time >= 0) & (time <= duration)], np.interp([0, duration], time, speed)])
    return WindSeries(time, speed, tuple(notes), _describe(table, columns, options, used))


def _choose(table: Series, options: WindFileOptions) -> tuple[tuple[int, ...], list[str]]:
    """The speed's column, or those of its components or of InflowWind's speed and gust; and notes on the choice."""
    if options.column is not None:
        keys = options.column if isinstance(options.column, tuple) else [options.column]
        found = Candidates([tuple(map(table.index, keys))], [])
    elif table.wind:
        found = Candidates([(i,) for i in table.wind], [])
    else:
        taken = [*table.clock, *map(table.index, options.select or ()), *table.unit_columns.values()]
        others = [i for i in range(len(table.labels)) if i not in taken]
        found = wind_columns(table, others, unit_is_given=bool(options.unit))
        if table.titled and (len(found.best) != 1 or not found.is_sure):
            found = wind_columns(table.titled, others, unit_is_given=bool(options.unit))

    def listed(candidates: list[tuple[int, ...]]) -> str:
        names = [" with ".join(table.listing([i]) for i in columns) for columns in candidates]
        return ", ".join(names[:20]) + ", ..." * (len(names) > 20)

    if len(found.best) > 1 and found.is_sure:
        raise InputError(f"{table.path}: the wind speed may be any of {listed(found.best)}. Name one with `column`.")
    if not found.is_sure and None not in table.tag_and_value():
        raise InputError(f"{table.path}: has a row for each reading of each signal.{table.select_advice()}")
    if not found.is_sure:
        raise InputError(
            f"{table.path}: has no column for the wind speed that is sure to be one, among {table.listing()}. "
            + (
                f"If it is {' or '.join(listed([c]) for c in found.best[:5])}, name"
                if found.best
                else "If one is, name"
            )
            + " it with `column`."
        )
    columns = found.best[0]
    if table.tool == inflow.TOOL and columns == (inflow.SPEED,):
        columns += (inflow.GUST,)
    _check_unit(table, columns[0], options)
    note = f"{table.path.name} also has {listed(found.passed_over)}. To use another wind speed, name it with `column`."
    return columns, [note] * bool(found.passed_over)


def _check_unit(table: Series, column: int, options: WindFileOptions) -> None:
    """A column without a unit is not taken to be in m/s if the file speaks of another unit of speed."""
    if options.unit or table.units[column].strip("- "):
        return
    text = "\n".join([*table.units, table.source.preamble[:100_000]])
    for start, end in units.mentions(text):
        if (unit := text[start:end]) not in ("kN", "KN") and units.factor(unit, "m/s") not in (None, 1):
            raise InputError(
                f"{table.path}: {table.labels[column]} has no unit, but the file speaks of {unit}. "
                f'Set unit = "{unit}" or unit = "m/s".'
            )


def _read(table: Series, columns: tuple[int, ...], notes: list[str]) -> tuple[NDArray[np.int64], Floats, list[Floats]]:
    """Every selected row."""
    if table.options.select and has_more_rows(table.path, table.options, MAX_ROWS):  # count before holding any
        counts = itertools.accumulate(len(rows.lines) for rows in table.rows([]))
        if any(count > MAX_ROWS for count in counts):
            raise _too_long(table.path)
    unused = [i for i in range(2, len(table.labels)) if i not in columns] if _has_gust(table, columns) else []
    pieces, count, ignored = [], 0, False
    for lines, time, values in table.rows([*columns, *unused]):
        if (count := count + len(lines)) > MAX_ROWS:
            raise _too_long(table.path)
        pieces.append((lines, time, *values[: len(columns)]))
        ignored = ignored or any(column.any() for column in values[len(columns) :])
    notes += [f"{table.path.name}: its direction, vertical speed and shear are not used."] * ignored
    lines, time, *values = map(np.concatenate, zip(*pieces, strict=True))
    return lines, time, values


def _has_gust(table: Series, columns: tuple[int, ...]) -> bool:
    return table.tool == inflow.TOOL and columns == (inflow.SPEED, inflow.GUST)


def _describe(table: Series, columns: tuple[int, ...], options: WindFileOptions, used: Floats) -> Choice:
    names = [f"'{table.labels[i]}'" for i in columns]
    column = f"column {names[0]}" if len(names) == 1 else f"the horizontal speed of {' and '.join(names)}"
    return Choice(
        quantity="wind",
        file=str(table.path),
        column="InflowWind's speed plus gust"
        if _has_gust(table, columns)
        else re.sub(r"'column (\d+)'", r"\1", column),
        unit=options.unit or table.units[columns[0]].strip("- ") or None,
        used_unit="m/s",
        low=used.min(),
        high=used.max(),
    )


def _regular_step(time: Floats) -> float | None:
    """The step of a series that is evenly sampled, apart from gaps; None for the corners of a profile."""
    steps = np.diff(time[:100_000])
    if len(steps) < 4:
        return None
    step = float(np.median(steps))
    return step if np.mean(np.abs(steps - step) < 0.4 * step) >= 0.75 else None


def _speed(
    table: Series, columns: tuple[int, ...], lines: NDArray[np.int64], values: list[Floats], options: WindFileOptions
) -> Floats:
    """In m/s, with NaN where there is no reading."""

    def refuse(wrong: NDArray[np.bool_], column: int, numbers: Floats) -> None:
        if wrong.any():
            value = f"{numbers[wrong.argmax()]:.7g}"
            advice = f"If it stands for no reading, set missing = [{value}]; if it is not in m/s, set `unit`."
            raise table.error(lines[wrong.argmax()], column, f"{value} is not a likely wind speed. {advice}")

    parts = []
    for column, numbers in zip(columns, values, strict=True):
        table.refuse_sentinels(numbers, lines, column)
        parts.append(numbers * table.factor(column, "m/s", options.unit))
        is_mark = np.isin(np.abs(numbers), (99, 99.9, 99.99)) & (options.missing is None)
        refuse((np.abs(parts[-1]) > MAX_SPEED) | is_mark, column, numbers)
    speed = parts[0] if len(parts) == 1 else parts[0] + parts[1] if _has_gust(table, columns) else np.hypot(*parts)
    refuse(speed < 0, columns[0], values[0] if len(parts) == 1 else speed)
    return speed


def _bridge(
    table: Series,
    column: int,
    lines: NDArray[np.int64],
    time: Floats,
    speed: Floats,
    step: float | None,
    max_gap: float,
    notes: list[str],
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Drop the rows without a reading, if no gap is longer than allowed."""
    good = np.flatnonzero(~np.isnan(speed))
    if not len(good):
        raise table.error(lines[0], column, "has no readings during the run.")
    edges = np.concatenate([[0], good, [len(time) - 1]])
    lengths = np.diff(time[edges])
    gaps = np.diff(np.concatenate([[-1], good, [len(time)]])) > 1
    if step:
        gaps |= lengths > 1.9 * step
    if (long := gaps & (lengths > max_gap + 1e-6)).any():
        k = int(long.argmax())
        needed = float(np.ceil(lengths[gaps].max() * 100 - 1e-6) / 100)
        cause = f"there is no reading for {lengths[k]:.6g} s from {table.describe(time[edges[k]])}."
        advice = f"Set max_gap = {needed:.10g} to bridge every gap in the run with a straight line."
        raise table.error(
            lines[edges[k] + (k > 0)], column, f"{cause}{table.clock_change(*time[edges[k : k + 2]])} {advice}"
        )
    if gaps.any():
        longest = f"the longest is {lengths[gaps].max():.6g} s"
        notes.append(f"{table.path.name}: gaps in the wind were bridged: {gaps.sum()}; {longest}.")
    return lines[good], time[good], speed[good]
