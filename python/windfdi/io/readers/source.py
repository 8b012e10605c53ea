"""What each file format hands to the table reader."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io.tables.numbers import BARE_EXPONENT, NumberReader
from windfdi.io.units import split_unit

CHUNK_ROWS = 32_000
MAX_COLUMNS = 20_000
MAX_UNPACKED_BYTES = 2e9
"""For the formats whose library holds much of the file in memory."""

Records = Callable[[], Iterator[NDArray[Any]]]
"""Goes through a file of numbers, as arrays (rows, columns)."""


class Chunk(NamedTuple):
    """Some rows: their line or row numbers in the file, and an Arrow array for each column that was asked for."""

    lines: NDArray[np.int64]
    cells: list[Any]


@dataclass
class Source:
    """An open file. `read` takes column indices, and goes through the file anew on each call."""

    labels: list[str]
    units: list[str]
    read: Callable[[Sequence[int]], Iterator[Chunk]]
    has_lines: bool = False
    numbers: NumberReader = field(default_factory=lambda: NumberReader(None))
    rows: int = 0
    """How many there are, if the file says."""
    tool: str = ""
    """The program whose format it is, where that fixes what the columns mean."""
    wind: Sequence[int] = ()
    """The columns that this format calls the wind speed."""
    other_names: Sequence[str] = ()
    """A second name for each column, where the format has two."""
    preamble: str = ""
    """The text down to the first row of data."""
    suffixes: Mapping[int, str] = field(default_factory=dict)
    """The unit that follows each number of a column, by its index."""


def from_arrays(path: Path, columns: Mapping[str, Any], titles: Mapping[str, str]) -> Source:
    """A source over vectors, which may differ in length so long as those that are read together do not."""
    import pyarrow as pa

    labels = list(columns)

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        lengths = {labels[i]: len(columns[labels[i]]) for i in indices}
        if len(set(lengths.values())) > 1:
            raise InputError(f"{path}: the lengths differ: {', '.join(f'{k} has {n}' for k, n in lengths.items())}.")
        rows = max(lengths.values(), default=0)
        for first in range(0, rows, CHUNK_ROWS):
            last = min(first + CHUNK_ROWS, rows)
            cells = [pa.array(np.asarray(columns[labels[i]][first:last], dtype=float)) for i in indices]
            yield Chunk(np.arange(first, last) + 1, cells)

    longest = max(map(len, columns.values()), default=0)
    names = [titles.get(label, "") for label in labels]
    return Source(labels, [split_unit(name)[1] for name in names], read, rows=longest, other_names=names)


def check_size(path: Path, size: float, limit: float, what: str = "is") -> None:
    """Refuse a file past its format's limit."""
    if size > limit:
        raise InputError(f"{path}: {what} {size / 1e9:.3g} GB; the limit for this kind of file is {limit / 1e9:g} GB.")


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Around a library's work on a file. They raise errors of many types on a damaged one."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: is damaged, or is not {kind}: {error!s:.200}") from None


def binary_records(path: Path, start: int, rows: int, width: int, dtype: str, step: int = 0) -> Records:
    """`rows` records of `width` values from the byte `start`, in pieces of `step` rows or of a few MB."""
    size = width * np.dtype(dtype).itemsize
    if (found := max(path.stat().st_size - start, 0) // size) < rows:
        raise InputError(f"{path}: is cut short: it holds {found} of its {rows} time steps.")
    step = step or piece_rows(size)
    return lambda: (
        np.fromfile(path, dtype, min(step, rows - first) * width, offset=start + first * size).reshape(-1, width)
        for first in range(0, rows, step)
    )


def text_records(path: Path, rows: int, width: int, step: int) -> Records:
    """The same from a program's text file, which has nothing but a line of numbers for each record."""

    def pieces() -> Iterator[NDArray[Any]]:
        with path.open(encoding="latin-1") as file:
            lines = filter(str.strip, iter(lambda: file.readline(100 * width), ""))
            for first in range(0, rows, step):
                wanted = min(step, rows - first)
                if len(piece := list(itertools.islice(lines, wanted))) < wanted:
                    raise InputError(f"{path}: is cut short: it holds {first + len(piece)} of its {rows} time steps.")
                with reading(path, f"a table of {width} columns from row {first + 1} on"):
                    try:
                        values = np.loadtxt(piece, ndmin=2)
                    except ValueError:
                        values = np.loadtxt([BARE_EXPONENT.sub(r"\1e\2", line).replace("D", "e") for line in piece])
                    values = values.reshape(wanted, width)
                yield values

    return pieces


def piece_rows(row_bytes: int) -> int:
    """The rows to read at once."""
    return min(CHUNK_ROWS, 8_000_000 // row_bytes + 1)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another ending, in either letter case."""
    return next(filter(Path.is_file, (path.with_suffix(suffix.lower()), path.with_suffix(suffix.upper()))), None)
