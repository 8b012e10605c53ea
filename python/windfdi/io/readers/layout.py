"""Finding the names, the units and the first row of data among the first rows of a sheet or a text file."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from windfdi.errors import InputError
from windfdi.io.readers.source import MAX_COLUMNS
from windfdi.io.tables.dates import looks_like_date
from windfdi.io.tables.numbers import BLANKS, looks_numeric
from windfdi.io.units import is_known, is_unit

HEAD_ROWS = 500
"""How far down the data may start."""
TOTAL = r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne|min(?:imum)?|max(?:imum)?):?"
"""The first cell of a row that sums up the data, and is no part of it."""


class Row(NamedTuple):
    """A row that is not empty. A comment is given without its mark."""

    line: int
    cells: list[str]
    comment: bool = False


class Layout(NamedTuple):
    """A label and a unit for each column, and the line on which the data starts. `Source` explains the rest."""

    labels: list[str]
    units: list[str]
    first_line: int
    preamble: str
    suffixes: dict[int, str]


def unnamed(number: int) -> str:
    """The label of a column that has no name."""
    return f"column {number}"


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return looks_numeric(cell) or looks_like_date(cell)


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last one that is not empty."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def find_layout(path: Path, rows: Sequence[Row], header: int | None) -> Layout:
    """The layout of a table with any title above its names, and any rows of units below them."""
    rows, suffixes = _without_suffixes(rows)
    data = [row for row in rows if not row.comment and row.line > (header or 0) and any(map(is_value, row.cells))]
    if not data:
        raise InputError(f"{path}: has no rows of numbers" + (f" in its first {HEAD_ROWS} lines." if rows else "."))
    sample = data[-max(len(data) // 2, 1) :][-20:]
    width = Counter(filled(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    check_width(path, width)
    counts = Counter(i for row in sample for i, cell in enumerate(row.cells) if is_value(cell))
    numeric = sorted(i for i, count in counts.items() if 2 * count >= len(sample)) or sorted(counts)

    def is_data(row: Row) -> bool:
        cells = [row.cells[i] if i < len(row.cells) else "" for i in numeric]
        values = sum(map(is_value, cells))
        blanks = sum(cell.lower() in BLANKS for cell in cells)
        return is_value(cells[0]) and 2 * values > len(cells) and values + blanks == len(cells)

    first = next((row for row in data if is_data(row)), data[0]).line
    names: list[str] = []
    units: list[str] = []
    above = [row for row in rows if row.line < first]
    campbell = next((i for i, row in enumerate(above[:-2]) if row.cells[0] == "TOA5"), None)
    if header is None and campbell is not None:  # then come names, units and statistics
        names, units = above[campbell + 1].cells, ["" if unit == "TS" else unit for unit in above[campbell + 2].cells]
        above = []
    for row in reversed(above):
        cells, words = row.cells, [cell for cell in row.cells if cell]
        if header is not None and row.line <= header:
            names = cells if row.line == header else []
            break
        if words and all(re.fullmatch(r"[-=_:+|\s]{3,}", cell) for cell in words):
            continue
        if header is None and not cells[0] and len(words) > 1 and _rising(words) and not _has_names(rows, row):
            names = cells  # a grid, whose corner is empty
            break
        if not row.comment and not units and set(words) != {"-"} and _is_damaged(rows, row, numeric[0]):
            first = row.line  # to be reported as such
        elif 2 * sum(map(is_unit, words)) > len(words) - (len(words) > 1 and not units and _has_names(rows, row)):
            units = cells
        elif _has_names(rows, row) and any(is_known(cell) and "/" in cell for cell in words):
            units = cells  # whatever the others are, m/s is no name
        elif len(cells) >= width and (not row.comment or filled(cells) in (width, len(sample[-1].cells))):
            if header is None:
                names = cells
                break
        elif not row.comment:
            break
    if units and not names and header is None and not all(re.match(r"[(\[]", unit) for unit in units if unit):
        names, units = units, []  # short names that read like units
    width = max(width, filled(names), *(filled(row.cells) for row in sample if not names))
    names, units = ([*cells, *[""] * width][:width] for cells in (names, units))
    labels = [" ".join(name.split()) or unnamed(i) for i, name in enumerate(names, 1)]
    units = [suffixes.get(i) or unit.strip("()[] ") for i, unit in enumerate(units)]
    preamble = "\n".join("; ".join(row.cells) for row in rows if row.line <= first)
    return Layout(labels, units, first, preamble, suffixes)


def check_width(path: Path, width: int) -> None:
    """Refuse a table that has its signals in rows."""
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: has {width} columns; the limit is {MAX_COLUMNS}. Each signal must be a column.")


def _without_suffixes(rows: Sequence[Row]) -> tuple[Sequence[Row], dict[int, str]]:
    """Some exports write a unit after each number of a column, as in `12 mph`. Returns those by column."""
    suffixes = {}
    for i, cell in enumerate(next((row.cells for row in reversed(rows[:-1] or rows) if not row.comment), ())):
        found = re.fullmatch(r"[-+]?\d[\d.,]*\s*([^\d\s.,].{0,12})", cell)
        if found and is_known(found[1]) and not is_value(cell):
            suffixes[i] = found[1]

    def bare(i: int, cell: str) -> str:
        return number if looks_numeric(number := cell.removesuffix(suffixes[i]).rstrip()) else cell

    if suffixes:
        rows = [
            row._replace(cells=[bare(i, c) if i in suffixes else c for i, c in enumerate(row.cells)]) for row in rows
        ]
    return rows, suffixes


def _has_names(rows: Sequence[Row], below: Row) -> bool:
    """Whether the row above one is full enough to hold its names."""
    above = [row for row in rows if row.line < below.line]
    return bool(above) and not above[-1].comment and sum(map(bool, above[-1].cells)) >= filled(below.cells)


def _is_damaged(rows: Sequence[Row], row: Row, lead: int) -> bool:
    """Whether a row just above the data is data too, with some cells wrong or empty."""
    words = [cell for cell in row.cells if cell]
    if all(cell.lower() in BLANKS or is_value(cell) for cell in words) or any(map(is_value, row.cells[lead:][:1])):
        return True
    numbers = sum(is_value(cell) or bool(re.fullmatch(r"\D{0,8}\d+[.,]\d+\W?", cell)) for cell in words)
    return 2 * numbers >= len(words) and _has_names(rows, row)


def _rising(cells: Sequence[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return numbers in (sorted(set(numbers)), sorted(set(numbers), reverse=True))
