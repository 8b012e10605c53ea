"""The one reader of tables: text, xlsx, Parquet, MAT, and the files of wind-turbine simulators.

`read_columns` gives whole columns by name. `Table` hands out a file of any length a piece at a time.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfdi.errors import InputError, suggest
from windfdi.io import units
from windfdi.io.readers.formats import has_more_rows, open_source
from windfdi.io.readers.source import Chunk
from windfdi.io.tables.numbers import CellError
from windfdi.io.tables.options import TableOptions, WindFileOptions
from windfdi.io.toml import Source as Keys
from windfdi.turbine.signals import Floats

MAX_VALUES = 200_000_000
"""The most numbers that are held in memory at once."""

Code = Callable[[Any], Floats]

_SENTINELS = [
    *(-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999),
    *(-6999, -7999, -8888, -9998),  # Campbell's, old and new; and weather services'
    *(-32767, -32768, -65535, -(2**31 - 1), -(2**31), -(2**32 - 1)),  # the ends of a register
]


def plain_name(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_text(cells: Any) -> bool:
    """Whether an Arrow array holds text."""
    return bool(pa.types.is_string(cells.type))


class Header:
    """Columns are found by name whatever their case, spacing or unit, or by number from 1.

    Attributes:
        labels: the headers as they are written.
        names: the same without their units.
        units: from the headers, a row of units or the file's metadata; empty where there is none.
        codes: for a column of codes or words, what makes numbers of its cells. It may raise CellError.
        tool, wind: as in `Source`.
    """

    tool: str = ""
    wind: Sequence[int] = ()

    def __init__(self, path: str | Path, labels: list[str], stated: Sequence[str] = (), aliases: Sequence[str] = ()):
        self.path = Path(path)
        self.labels = labels
        split = [units.split_unit(label) for label in labels]
        self.names = [name for name, _ in split]
        pairs = zip(stated or [""] * len(labels), split, strict=True)
        self.units = [given if given.strip("- ") else unit or given for given, (_, unit) in pairs]
        self.codes: dict[int, Code] = {}
        self._named_units = [unit for _, unit in split]
        self._titles = [] if self.tool else aliases
        unbracketed = [re.sub(r"^([^(\[]*)[(\[].*[)\]]$", r"\1", label) for label in labels]
        self._keys = [
            labels,
            *([plain_name(name) for name in names] for names in (labels, self.names, unbracketed, aliases)),
            [plain_name(units.split_unit(title)[0]) for title in self._titles],
        ]

    @functools.cached_property
    def titled(self) -> "Header | None":
        """The same columns under the titles that Simulink keeps beside its variables, if it has any."""
        labels = [title or label for title, label in zip(self._titles, self.labels, strict=False)]
        return Header(self.path, labels, self.units) if any(self._titles) else None

    def matches(self, name: str, target: str | None = None) -> list[int]:
        """The columns that fit a name best. With `target`, those in the unit of another quantity come last."""
        plain = plain_name(name) or name
        ways = [
            [i for i, key in enumerate(keys) if key == (name if keys is self.labels else plain)] for keys in self._keys
        ]
        if target:
            ways = [[i for i in way if self.converts(i, target)] for way in ways] + ways
        return next(filter(None, ways), [])

    def find(self, column: str | int) -> int | None:
        """The index of a column, or None. Two that fit equally well are an error."""
        if isinstance(column, int):
            return column - 1 if 0 < column <= len(self.labels) else None
        if len(found := self.matches(column)) > 1:
            numbers = " and ".join(str(i + 1) for i in found[:5])
            raise InputError(f"{self.path}: columns {numbers} are each named '{column}'. Give the number of one.")
        return found[0] if found else None

    def index(self, column: str | int) -> int:
        """The index of a column that must be there."""
        found = self.find(column)
        if found is None:
            raise InputError(f"{self.path}: has no column {column!r}. {suggest(str(column), self.labels)}")
        return found

    def listing(self, indices: Iterable[int] | None = None) -> str:
        """Some headers, or all, for a message."""
        every = (self.titled or self).labels
        labels = every if indices is None else [every[i] for i in indices]
        return ", ".join(f"'{label:.80}'" for label in labels[:20]) + ", ..." * (len(labels) > 20)

    def converts(self, column: int, target: str) -> bool:
        """Whether a column has a unit of this quantity, or none."""
        return not self.units[column].strip("- ") or units.factor(self.units[column], target) is not None

    def factor(self, column: int, target: str, unit: str | None = None) -> float:
        """What brings a column into the unit `target`, from `unit` or else from its own. Without either, 1."""
        stated = unit or self.units[column]
        found = units.factor(stated, target) if stated.strip("- ") else 1.0
        if found is None:
            raise InputError(
                f"{self.path}: {self.labels[column]}: '{stated}' is not a unit that converts to {target}. "
                f"Set its unit to one such as {units.examples(target)}."
            )
        if not unit and (units.factor(named := self._named_units[column], target) or found) != found:
            raise InputError(
                f"{self.path}: {self.labels[column]}: its name says {named}, but its unit is given as {stated}. "
                "Set `unit` to the right one."
            )
        return found


class Table(Header):
    """An open table file. `source` has what its format says besides the columns."""

    def __init__(self, path: str | Path, options: TableOptions | None = None) -> None:
        self.options = options or TableOptions()
        self.source = open_source(Path(path), self.options, as_wind=isinstance(options, WindFileOptions))
        self.tool, self.wind = self.source.tool, self.source.wind
        super().__init__(path, self.source.labels, self.source.units, self.source.other_names)

    def place(self, line: int) -> str:
        """A line of a text file or a sheet, or a row of another file, for a message."""
        return f"{self.path}:{line}" if self.source.has_lines else f"{self.path}: row {line}"

    def error(self, line: int, column: int, message: str) -> InputError:
        """An error about one cell."""
        return InputError(f"{self.place(line)}: {self.labels[column]}: {message}")

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        """Some columns from top to bottom, a piece at a time."""
        for lines, cells in self.source.read(columns):
            if len(lines):
                yield Chunk(lines, [_plain_type(array) for array in cells])

    def numbers(self, cells: Any, lines: NDArray[np.int64], column: int, code: Code | None = None) -> Floats:
        """A piece of a column as numbers. Empty cells, and the values in the option `missing`, are NaN."""
        try:
            if code := code or self.codes.get(column):
                return code(cells)
            if is_text(cells):
                if suffix := self.source.suffixes.get(column):
                    cells = pc.replace_substring_regex(cells, rf"\s*\Q{suffix}\E$", "")
                values = self.source.numbers(cells)
            else:
                values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except CellError as error:
            raise self.error(lines[error.row], column, str(error)) from None
        except pa.ArrowException:
            raise self.error(lines[0], column, f"holds {cells.type}, not numbers.") from None
        missing = self.options.missing
        return np.where(_among(values, missing), np.nan, values) if missing else values

    def refuse_sentinels(self, values: Floats, lines: NDArray[np.int64], column: int, limit: float = math.inf) -> None:
        """Refuse infinity and, unless the option `missing` is given, what loggers write for no reading.

        Above `limit`, which no true reading reaches, the positive marks count too.
        """
        wrong = np.abs(values) >= 1e30
        signed = np.where(values > limit, -values, values)
        if self.options.missing is None and (signed <= -999).any():
            wrong |= _among(signed, _SENTINELS)
        if wrong.any():
            row = int(wrong.argmax())
            value = f"{values[row]:.7g}"
            advice = f"Set missing = [{value}] if it is, or missing = [] if not."
            cause = "is infinite." if np.isinf(values[row]) else f"{value} looks like a mark for no reading. {advice}"
            raise self.error(lines[row], column, cause)

    def read(self, columns: Sequence[int]) -> tuple[NDArray[np.int64], list[Floats]]:
        """The line of each row, and whole columns as numbers."""
        lines: list[NDArray[np.int64]] = []
        pieces: list[list[Floats]] = [[] for _ in columns]
        count, is_large = 0, has_more_rows(self.path, self.options, MAX_VALUES / max(len(columns), 1))
        for chunk in self.chunks(columns):
            count += len(chunk.lines) * len(columns)
            if is_large or count > MAX_VALUES:
                raise InputError(f"{self.path}: has more than {MAX_VALUES:,} numbers, the limit for one table.")
            lines.append(chunk.lines)
            for column, cells, piece in zip(columns, chunk.cells, pieces, strict=True):
                piece.append(self.numbers(cells, chunk.lines, column))
                self.refuse_sentinels(piece[-1], chunk.lines, column)
        if not lines:
            raise InputError(f"{self.path}: has no rows of numbers.")
        return np.concatenate(lines), [np.concatenate(piece) for piece in pieces]


def read_columns(path: str | Path, names: Iterable[str] | None = None, **options: Any) -> dict[str, Floats]:
    """Numeric columns by name from any table file; all of them if no names are given.

    The numbers are in the file's own units, and an empty cell is NaN. The options are those of TableOptions.
    """
    table = Table(path, Keys(str(path)).validate(TableOptions, options))
    if names is None:
        unique = table.names if len(set(table.names)) == len(table.names) else table.labels
        columns = {name: i for i, name in enumerate(unique)}
        if len(columns) < len(unique):
            raise InputError(f"{path}: two columns have the same name: {table.listing()}.")
    else:
        columns = {name: table.index(name) for name in names}
    return dict(zip(columns, table.read(list(columns.values()))[1], strict=True)) if columns else {}


def _among(values: Floats, marks: Sequence[float]) -> NDArray[np.bool_]:
    """Also where the file kept the marks in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, [*marks, *np.array(marks, dtype=np.float32)])


def _plain_type(cells: Any) -> Any:
    """Parquet's categories and other kinds of text as plain text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type):
        return pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return cells
