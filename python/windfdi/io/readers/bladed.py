"""Bladed's results: for each group of variables, a header such as run.%04 and its values in run.$04."""

import glob
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from windfdi.errors import InputError
from windfdi.io.readers.source import Chunk, Records, Source, binary_records, piece_rows, reading, text_records
from windfdi.io.text import read_text

_UNITS = {"T": "s", "L": "m", "L/T": "m/s", "A": "rad", "A/T": "rad/s", "F": "N", "FL": "N.m", "P": "W", "N": ""}
"""A header gives dimensions. The values are in SI units, whatever Bladed shows on the screen."""
_NUMBERS = {"R*4": "<f4", "R*8": "<f8", "I*4": "<i4"}


class _Clock(NamedTuple):
    rows: int
    start: float
    step: float


class _Group(NamedTuple):
    header: Path
    names: list[str]
    units: list[str]
    clock: _Clock
    dtype: str | None
    """None for text."""

    def records(self, step: int) -> Records:
        values, rows, width = _values(self.header), self.clock.rows, len(self.names)
        if not values.is_file():
            raise InputError(f"{self.header}: lists variables, but {values.name} with their values is not beside it.")
        if self.dtype is None:
            return text_records(values, rows, width, step)
        return binary_records(values, 0, rows, width, self.dtype, step)


def _values(header: Path) -> Path:
    return header.with_suffix(header.suffix.replace("%", "$"))


def bladed_files(path: Path) -> list[Path]:
    """The headers and values of a run, given any of them or its .$PJ; none if it is no such file."""
    if not re.fullmatch(r"(?i)\.([%$]\d+|\$pj)", path.suffix):
        return []
    if not (files := sorted(path.parent.glob(f"{glob.escape(path.stem)}.[%$][0-9]*"))):
        raise InputError(f"{path}: has no results beside it, such as {path.stem}.%04 and {path.stem}.$04.")
    return files


def _group(header: Path) -> _Group | None:
    """None for one that is no plain time series, such as loads along a blade or a histogram."""
    keys: dict[str, list[str]] = {}
    for key, rest in re.findall(r"(?m)^([A-Z]+)\b(.*(?:\n[ \t'].*)*)", read_text(header, 10_000_000, legacy=True)):
        keys.setdefault(key, [word.strip("'") for word in re.findall(r"'[^']*'|\S+", rest)])
    with reading(header, "the header of a Bladed result"):
        if keys["NDIMENS"] != ["2"] or keys.get("AXIUNIT") != ["T"] or "STEP" not in keys:
            return None
        width, rows = map(int, keys["DIMENS"])
        start, step = (float(f"{float(keys[key][0]):.7g}") for key in ("MIN", "STEP"))  # from single precision
        names, units = keys["VARIAB"], [_UNITS.get(unit, unit) for unit in keys["VARUNIT"]]
        if not len(names) == len(units) == width > 0:
            raise InputError(f"{header}: has {len(names)} names and {len(units)} units for {width} variables.")
        dtype = None
        if keys["ACCESS"] == ["D"]:
            dtype = _unstated(header, width * rows) if keys["FORMAT"][0] == "n/a" else _NUMBERS[keys["FORMAT"][0]]
    return _Group(header, names, units, _Clock(rows, start, step), dtype)


def _unstated(header: Path, count: int) -> str | None:
    """Under `FORMAT n/a`, the values show what they are: text, or `count` numbers of eight bytes or of four."""
    if not (values := _values(header)).is_file():
        return None
    with values.open("rb") as file:
        if re.fullmatch(rb"[\s\d.EeDd+-]+", file.read(1000)):
            return None
    return "<f8" if values.stat().st_size == 8 * count else "<f4"


def open_bladed(path: Path, files: Sequence[Path]) -> Source:
    """All time series of the run as one table, since a turbine's signals are spread over several groups."""
    groups = [group for file in files if file.suffix[1] == "%" and (group := _group(file))]
    if not groups:
        raise InputError(f"{path}: has no header of a time series beside it, such as {path.stem}.%04.")
    clock = Counter(group.clock for group in groups).most_common(1)[0][0]
    groups = [group for group in groups if group.clock == clock]
    found: dict[str, tuple[int, int]] = {}
    for k, group in enumerate(groups):
        for i, name in enumerate(group.names):
            found.setdefault(name, (k, i))  # a summary repeats the variables of other groups
    places = list(found.values())
    step = piece_rows(16 * len(places))

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        pieces = {k: groups[k].records(step)() for k in {places[i - 1][0] for i in indices if i}}
        for first in range(0, clock.rows, step):
            index = np.arange(first, min(first + step, clock.rows))
            values = {k: next(piece) for k, piece in pieces.items()}
            time = clock.start + clock.step * index
            columns = [values[places[i - 1][0]][:, places[i - 1][1]] if i else time for i in indices]
            yield Chunk(index + 1, [pa.array(column.astype(float)) for column in columns])

    labels, units = ["Time", *found], ["s", *(groups[k].units[i] for k, i in places)]
    wind = [i for i, label in enumerate(labels) if label == "Hub wind speed magnitude"]
    return Source(labels, units, read, rows=clock.rows, tool="Bladed", wind=wind)
