"""A recorded log, as checked rows of channels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from windfdi.errors import InputError
from windfdi.io.readers.formats import has_more_rows
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.series import Series
from windfdi.recording.channel_map import CHANNELS, ChannelMap
from windfdi.recording.channels import Channels
from windfdi.recording.resample import Piece, Resampler, check_rate
from windfdi.scenario.schema import MAX_DURATION
from windfdi.turbine.signals import COMMANDS, RATE, SENSORS, Floats, last_sample, unit

_HEAD = 2000
"""The rows from which the rate is found."""


class Log:
    """Opening it reads only its start.

    Attributes:
        step: the usual time between rows, s.
        start: the time of the first row.
    """

    def __init__(self, path: Path, channel_map: ChannelMap, *, trusted: bool) -> None:
        """`trusted` is for a file of our own, in which every number is meant."""
        self.table = Series(path, channel_map)
        self._max_gap = channel_map.max_gap
        self._trusted = trusted
        self.step, self.start = self._clock()
        check_rate(path, self.step)
        if not channel_map.select and has_more_rows(path, channel_map, MAX_DURATION / self.step + 1):
            raise InputError(f"{path}: lasts over {MAX_DURATION:g} s, which is the limit. Split it.")
        self.resampler = Resampler(self.step, self.start)
        self.channels = Channels(self.table, channel_map, self.resampler.stretch)
        self._commands = [CHANNELS.index(name) for name in COMMANDS if name in self.channels.feeds]
        self._small = {
            feed.column
            for name, feed in self.channels.feeds.items()
            if abs(feed.gain) >= 1 and not name.startswith(("tau", "P_g"))
        }
        self._empty = np.zeros(len(CHANNELS), dtype=int)
        self._low, self._high = np.full((2, len(CHANNELS)), np.nan)

    def _clock(self) -> tuple[float, float]:
        time = np.empty(0)
        for rows in self.table.rows([]):
            if len(time := np.concatenate([time, rows.time])[:_HEAD]) == _HEAD:
                break
        steps = np.diff(np.unique(time))
        if not len(steps):
            raise InputError(f"{self.table.path}: has only the time {self.table.describe(time[0])}, so it is no log.")
        if len(time) > 15 * len(steps) and steps.min() <= 1:
            return 1 / RATE, float(time[0])  # rounded times, which `rows` reports as repeating
        usual = np.median(steps)
        return float(steps[np.abs(steps - usual) <= 0.6 * usual].mean() if len(steps) > 2 else usual), float(time[0])

    def rows(self) -> Iterator[tuple[Floats, Floats]]:
        """Times, and rows (n, 17) of CHANNELS. Those without their commands are left out, as gaps."""
        table, columns, last = self.table, self.channels.columns, None
        self._empty[:] = count = 0
        for lines, time, values in table.rows(columns):
            before = np.concatenate([[time[0] - self.step if last is None else last], time[:-1]])
            steps = time - before
            wrong = (steps <= 0) | (steps > max(self._max_gap, 1.75 * self.step)) | (time - self.start > MAX_DURATION)
            if wrong.any():
                row = int(wrong.argmax())
                raise self._jump(int(lines[row]), before[row], time[row])
            count += len(time)
            if time[-1] - self.start > 100 * count * self.step + 10 * self._max_gap:
                raise InputError(f"{table.place(lines[-1])}: the log is over 99% gaps up to here. Split it at them.")
            if not self._trusted:
                for column, numbers in zip(columns, values, strict=True):
                    table.refuse_sentinels(numbers, lines, column, 998 if column in self._small else np.inf)
            rows, last = self.channels.convert(values), time[-1]
            empty = np.isnan(rows)
            self._empty += empty.sum(axis=0)
            self._low = np.fmin(self._low, np.fmin.reduce(rows))
            self._high = np.fmax(self._high, np.fmax.reduce(rows))
            if (lost := empty[:, self._commands].any(axis=1)).any():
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
            f"there, or raise `max_gap` from {self._max_gap:g} s."
        )

    def notes(self) -> list[str]:
        """What the rows that were read showed."""
        notes = []
        empty = {name: n for name, n in zip(CHANNELS, self._empty, strict=True) if n and name in self.channels.feeds}
        if empty:
            counts = ", ".join(f"{name} in {count} row{'s' * int(count > 1)}" for name, count in empty.items())
            effects = ["A sensor without a reading counts as failed."] * any(name in SENSORS for name in empty)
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
            low, high = (float(ends[CHANNELS.index(name)]) for ends in (self._low, self._high))
            factor = self.table.factor(feed.column, unit(name), feed.unit)
            scaled = feed.gain != factor or feed.offset
            choices.append(
                Choice(
                    quantity=name,
                    file=str(self.table.path),
                    column=f"column '{self.table.labels[feed.column]}'",
                    unit=feed.unit or None,
                    used_unit=unit(name),
                    low=None if np.isnan(low) else low,
                    high=None if np.isnan(high) else high,
                    remark=f"after scale {feed.gain / factor:g}, offset {feed.offset / factor:g}" if scaled else "",
                )
            )
        return choices

    def stretch(self, start: float, end: float) -> Iterator[Piece]:
        """The samples from one time to another, as `resampler` would give them. Reading stops at their end."""
        resampler = Resampler(self.step, self.start)
        first, last = self.samples(start, end)
        for time, rows in self.rows():
            for size, samples in resampler.add(time, rows):
                before = resampler.samples - size
                kept = range(size)[max(first - before, 0) : max(last + 1 - before, 0)]
                if kept:
                    yield Piece(len(kept), None if samples is None else samples[kept.start : kept.stop])
            if resampler.samples > last:
                return

    def samples(self, start: float, end: float) -> tuple[int, int]:
        """The first and the last sample between two of the log's times."""
        return max(-last_sample(self.start - start), 0), last_sample(end - self.start)
