"""A recorded log, as checked rows of channels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io.readers.formats import has_more_rows
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.long_table import LongTable
from windfdi.io.tables.series import Rows, Series
from windfdi.io.tables.table import Header
from windfdi.recording.channel_map import CHANNELS, ChannelMap, channel_unit
from windfdi.recording.channels import Channels
from windfdi.recording.resample import Piece, Resampler, by_status, check_rate
from windfdi.scenario.schema import MAX_DURATION
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMMANDS, RATE, SENSORS, Floats, last_sample

_HEAD = 2000
"""The rows from which the rate is found."""
_WIDEST_LONG_TABLE = 12
"""One with more columns is not taken for a long table unasked, whatever their names."""
_BEYOND_READINGS = 500
"""No pitch, speed or wind reaches this, in deg, rad/s or m/s. So a number such as 999 above it is a logger's mark."""
_KEPT_BYTES = 200e6
"""Of rows that are to be read many times."""


class Log:
    """Opening it reads only its start, unless it is a long table.

    Attributes:
        step: the usual time between rows, s.
        start: the time of the first row.
    """

    def __init__(self, path: Path, channel_map: ChannelMap, turbine: Turbine, *, trusted: bool = False) -> None:
        """`trusted` is for a file of our own, in which every number is meant."""
        self.table = Series(path, channel_map)
        self._header = _header(self.table, channel_map)
        self._max_gap, self._turbine = channel_map.max_gap, turbine
        self._kept: list[tuple[Floats, Floats]] = []
        self.channels = channels = Channels(self._header, channel_map, turbine)
        self._marks_above = {} if trusted else {feed.column: np.inf for feed in channels.feeds.values()}
        for name, feed in () if trusted else channels.feeds.items():
            if name in CHANNELS and not name.startswith(("tau", "P_g")):
                self._marks_above[feed.column] = (_BEYOND_READINGS + abs(feed.offset)) / abs(feed.gain)
        self.step, self.start = self._clock()
        check_rate(path, self.step)
        is_whole = not channel_map.select and self._header is self.table
        if is_whole and has_more_rows(path, channel_map, MAX_DURATION / self.step + 1):
            raise InputError(f"{path}: lasts over {MAX_DURATION:g} s, which is the limit. Split it.")
        self._empty = np.zeros(len(channels.names), dtype=int)
        self._low, self._high = np.full((2, len(channels.names)), np.nan)

    def resampler(self) -> Resampler:
        """A new one, for a pass from the first row."""
        return Resampler(self.step, self.start)

    def _read(self, *, times_only: bool = False) -> Iterator[Rows]:
        columns = self.channels.columns
        if isinstance(self._header, LongTable):
            yield from self._header.rows(columns, self._refuse_marks)
            return
        for rows in self.table.rows([] if times_only else columns):
            for column, numbers in zip(columns, rows.values, strict=False):
                self._refuse_marks(numbers, rows.lines, column)
            yield rows

    def _refuse_marks(self, numbers: Floats, lines: NDArray[np.int64], column: int) -> None:
        if column in self._marks_above:
            source = self._header.value if isinstance(self._header, LongTable) else column
            self.table.refuse_sentinels(numbers, lines, source, self._marks_above[column])

    def _clock(self) -> tuple[float, float]:
        time = np.empty(0)
        for rows in self._read(times_only=True):
            if len(time := np.concatenate([time, rows.time])[:_HEAD]) == _HEAD:
                break
        steps = np.diff(np.unique(time))
        if not len(steps):
            raise InputError(f"{self.table.path}: has only the time {self.table.describe(time[0])}, so it is no log.")
        if len(time) > 15 * len(steps) and steps.min() <= 1:
            return 1 / RATE, float(time[0])  # rounded times, which `rows` reports as repeating
        usual = np.median(steps)
        return float(steps[np.abs(steps - usual) <= 0.6 * usual].mean() if len(steps) > 2 else usual), float(time[0])

    def scan(self) -> float:
        """Go through it once, and keep its rows for later passes if they are few. Returns its length, s."""
        kept: list[tuple[Floats, Floats]] = []
        size, end = 0, self.start
        for time, rows in self.rows():
            size, end = size + rows.nbytes, time[-1]
            kept = [*kept, (time, rows)] if size < _KEPT_BYTES else []
        self._kept = kept
        return float(end - self.start)

    def rows(self) -> Iterator[tuple[Floats, Floats]]:
        """Times, and rows as `channels` lays them out. Those without their commands are left out, as gaps."""
        if self._kept:
            yield from self._kept
            return
        table, last, ran = self.table, None, 1.0
        self._empty[:] = count = 0
        for lines, time, values in self._read():
            before = np.concatenate([[time[0] - self.step if last is None else last], time[:-1]])
            steps = time - before
            wrong = (steps <= 0) | (steps > max(self._max_gap, 1.75 * self.step)) | (time - self.start > MAX_DURATION)
            if wrong.any():
                row = int(wrong.argmax())
                raise self._jump(int(lines[row]), before[row], time[row])
            count += len(time)
            if time[-1] - self.start > 100 * count * self.step + 10 * self._max_gap:
                raise InputError(f"{table.place(lines[-1])}: the log is over 99% gaps up to here. Split it at them.")
            rows = self.channels.convert(values, ran)
            last, ran = time[-1], rows[-1, -1]
            readings = rows[:, :-1]
            self._empty += np.isnan(readings if self.channels.status is None else readings[rows[:, -1] == 1]).sum(
                axis=0
            )
            self._low = np.fmin(self._low, np.fmin.reduce(readings))
            self._high = np.fmax(self._high, np.fmax.reduce(readings))
            if (lost := self.channels.lack_commands(rows)).any():
                time, rows = time[~lost], rows[~lost]
            if len(time):
                yield time, rows

    def _jump(self, line: int, before: float, time: float) -> InputError:
        table = self.table
        if time <= before:
            return table.disorder(line, before, time)
        if time - self.start > MAX_DURATION:
            return InputError(
                f"{table.place(line)}: is over {MAX_DURATION:g} s after the first row, which is the limit."
            )
        return InputError(
            f"{table.place(line)}: the time jumps by {time - before:.10g} s, to {table.describe(time)}. Split the log "
            f"there, or raise `max_gap` from {self._max_gap:g} s.{table.clock_change(before, time)}"
        )

    def notes(self) -> list[str]:
        """What the rows that were read showed."""
        notes = [*self.table.notes, *(self._header.notes() if isinstance(self._header, LongTable) else ())]
        lost = zip(self.channels.names, self._empty, strict=True)
        empty = {name: count for name, count in lost if count and name in self.channels.feeds}
        if empty:
            counts = ", ".join(f"{name} in {count} row{'s' * int(count > 1)}" for name, count in empty.items())
            effects = ["A sensor without a reading counts as failed."] * any(
                name in self._turbine.components for name in empty
            )
            effects += ["A row without its commands counts as a gap."] * any(name in COMMANDS for name in empty)
            notes.append(" ".join([f"No value for {counts}.", *effects]))
        unitless = [name for name, feed in self.channels.feeds.items() if name in SENSORS[:6] and not feed.unit_known]
        largest = np.fmax.reduce(np.abs([self._low[:6], self._high[:6]]), None, initial=0)
        if unitless and 0 < largest < 1.7:
            notes.append(f"The pitch has no unit, and stays under {largest:.2g}. It was read as deg.")
        return notes

    def choices(self) -> list[Choice]:
        """The column behind each channel, with its range over the rows that were read."""
        choices = []
        for name, feed in self.channels.feeds.items():
            low, high = (float(ends[self.channels.names.index(name)]) for ends in (self._low, self._high))
            kind = "tag" if isinstance(self._header, LongTable) else "column"
            choices.append(
                Choice(
                    quantity=name,
                    file=str(self.table.path),
                    column=f"{kind} '{self._header.labels[feed.column]}'",
                    unit=feed.unit or None,
                    used_unit=channel_unit(self._turbine, name),
                    low=None if np.isnan(low) else low,
                    high=None if np.isnan(high) else high,
                    remark=feed.scaling,
                )
            )
        return choices

    def stretch(self, start: float, end: float) -> Iterator[Piece]:
        """The samples from one time to another, with each stop as a gap. Reading stops at their end."""
        resampler = self.resampler()
        first, last = self.samples(start, end)
        for time, rows in self.rows():
            for size, samples in resampler.add(time, rows):
                before = resampler.samples - size
                kept = range(size)[max(first - before, 0) : max(last + 1 - before, 0)]
                piece = Piece(len(kept), None if samples is None else samples[kept.start : kept.stop])
                for part, stands in by_status(piece, len(self.channels.names)) if kept else ():
                    yield Piece(part.size, None) if stands else part
            if resampler.samples > last:
                return

    def samples(self, start: float, end: float) -> tuple[int, int]:
        """The first and the last sample between two of the log's times."""
        return max(-last_sample(self.start - start), 0), last_sample(end - self.start)


def _header(table: Series, channel_map: ChannelMap) -> Header:
    """The table itself, or its tags if it has a row for each reading."""
    tag, value = table.tag_and_value()
    tag = tag if channel_map.tag is None else table.index(channel_map.tag)
    value = value if channel_map.value is None else table.index(channel_map.value)
    is_asked_for = channel_map.tag is not None or channel_map.value is not None
    if tag is not None and value is not None and (is_asked_for or len(table.labels) <= _WIDEST_LONG_TABLE):
        return LongTable(table, tag, value)
    if is_asked_for:
        raise InputError(f"{table.path}: a long table needs both `tag` and `value`. It has {table.listing()}.")
    return table
