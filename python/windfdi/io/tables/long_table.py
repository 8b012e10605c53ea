"""A historian's export, with a row for each reading, as a table with a column for each signal."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io.readers.source import CHUNK_ROWS, MAX_COLUMNS
from windfdi.io.scratch import Scratch
from windfdi.io.tables.series import Rows, Series, distinct
from windfdi.io.tables.table import Header
from windfdi.turbine.signals import Floats

Check = Callable[[Floats, NDArray[np.int64], int], None]
"""Refuses some values, given with their lines and their column."""
_HEAD = 2000
"""The readings from which the usual step is found."""


class LongTable(Header):
    """Its columns are the tags. The rows may be in the order of the times, or one tag after another.

    A row stands at each time of the tag that has most readings. Every other tag gives its reading within half a step
    of that, or else its last one, since historians leave out what has not changed. Before its first, it is NaN.
    """

    def __init__(self, table: Series, tag: int, value: int) -> None:
        self._table, self._columns = table, [tag, value, table.unit_columns.get(value, tag)]
        self.value, table.by_tag = value, True
        units: dict[str, str] = {}
        for _, (tags, _, stated, *_) in table.selected(self._columns):
            for name in distinct(tags):
                if not units.get(name):
                    own = (
                        distinct(stated.filter(_has(tags, name)))
                        if value in table.unit_columns
                        else table.units[value:]
                    )
                    units[name] = next(iter(own), "")
                if len(units) > MAX_COLUMNS:
                    raise InputError(f"{table.path}: has over {MAX_COLUMNS:,} tags in {table.labels[tag]}.")
        super().__init__(table.path, list(units), list(units.values()))
        self._folder = Scratch()
        self._sorted: dict[int, int] = {}  # the number of readings of each tag that has its files

    def rows(self, columns: Sequence[int], check: Check) -> Iterator[Rows]:
        """As `Series.rows`. The readings are sorted into temporary files once, so the memory stays constant."""
        if wanted := [i for i in columns if i not in self._sorted]:
            self._sort_out(wanted, check)
        readings = [[self._stored(i, part) for part in range(3)] for i in columns]
        lines, times, _ = max(readings, key=lambda parts: len(parts[0]))
        reach = np.median(np.diff(times[:_HEAD])) / 2 if len(times) > 1 else 0
        for first in range(0, len(times), CHUNK_ROWS):
            time, values = np.array(times[first : first + CHUNK_ROWS]), []
            for _, own, value in readings:
                last = np.searchsorted(own, time, "right") - 1
                following = np.minimum(last + 1, len(own) - 1)
                ahead = own[following] - time
                last = np.where((ahead < reach) & ((last < 0) | (ahead < time - own[last])), following, last)
                values.append(np.where(last < 0, np.nan, value[last]))
            yield Rows(np.array(lines[first : first + CHUNK_ROWS], np.int64), time, values)

    def notes(self) -> list[str]:
        """Which of the tags that were read were held."""
        most = max(self._sorted.values(), default=0)
        held = [i for i, count in self._sorted.items() if count < most]
        return [f"These tags have fewer readings than the others, and hold their last: {self.listing(held)}."] * bool(
            held
        )

    def _stored(self, column: int, part: int) -> Any:
        return np.memmap(self._folder.path / f"{column}.{part}", float, "r")

    def _sort_out(self, columns: Sequence[int], check: Check) -> None:
        table, last = self._table, dict.fromkeys(columns, -np.inf)
        counts = dict.fromkeys(columns, 0)
        for every_line, every_cell in table.selected(self._columns):
            for i in columns:
                own = _has(every_cell[0], self.labels[i])
                if not len(lines := every_line[own.to_numpy(zero_copy_only=False)]):
                    continue
                _, cells, stated, *clock = (array.filter(own) for array in every_cell)
                if self.value in table.unit_columns:
                    table.check_unit(stated, lines, self.value, self.units[i])
                time = table.times(clock, lines, counts[i], last[i])
                values = table.numbers(cells, lines, self.value, self.codes.get(i))
                before = np.append(last[i], time[:-1])
                if (wrong := time <= before).any():
                    raise table.disorder(*(array[wrong.argmax()] for array in (lines, before, time)))
                check(values, lines, i)
                for part, numbers in enumerate((lines, time, values)):
                    with (self._folder.path / f"{i}.{part}").open("ab" if counts[i] else "wb") as file:
                        file.write(numbers.astype(float).tobytes())
                counts[i], last[i] = counts[i] + len(lines), time[-1]
        self._sorted |= counts


def _has(tags: Any, name: str) -> Any:
    return pc.fill_null(pc.equal(tags.cast(pa.string()), name), False)
