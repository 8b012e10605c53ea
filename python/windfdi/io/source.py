"""What each file format hands to the table reader."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io.numbers import NumberReader

CHUNK_ROWS = 32_000
MAX_COLUMNS = 20_000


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


def from_arrays(path: Path, columns: Mapping[str, Any], units: Mapping[str, str]) -> Source:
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

    return Source(labels, [units.get(label, "") for label in labels], read)


def check_size(path: Path, size: float, limit: float, what: str = "is") -> None:
    """Refuse a file past its format's limit."""
    if size > limit:
        raise InputError(f"{path}: {what} {size / 1e9:.3g} GB; the limit for this kind of file is {limit / 1e9:g} GB.")
