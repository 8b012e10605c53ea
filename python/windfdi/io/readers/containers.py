"""Tables inside Parquet and Excel files, through the library for each."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windfdi.errors import InputError, suggest
from windfdi.io.readers.layout import HEAD_ROWS, TOTAL, Row, find_layout, is_value
from windfdi.io.readers.source import CHUNK_ROWS, MAX_UNPACKED_BYTES, Chunk, Source, check_size, reading
from windfdi.io.tables.numbers import NumberReader, decimal_mark
from windfdi.io.tables.options import TableOptions


def open_parquet(path: Path) -> Source:
    """Units come from each field's metadata."""
    with reading(path, "a Parquet file"):
        schema, rows = pq.read_schema(path), pq.read_metadata(path).num_rows

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        names, row = [schema.names[i] for i in indices], 1
        with reading(path, "a Parquet file"), pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 18) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=list(dict.fromkeys(names)), use_threads=False):
                yield Chunk(np.arange(row, row + len(batch)), [batch[name] for name in names])
                row += len(batch)

    units = [(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in schema]
    return Source(schema.names, units, read, rows=rows)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return f"{value:.16e}"  # never mistaken for thousands
    return "" if value is None else str(value).strip()


def _sheet_rows(path: Path, sheet: str | None) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """The rows that hold anything, of the named sheet or else of the only one with numbers."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path}: reading Excel files needs openpyxl: pip install openpyxl") from None

    def rows(page: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        page.reset_dimensions()  # some programs store a wrong size
        numbered = enumerate(page.iter_rows(values_only=True), 1)
        return ((line, values) for line, values in numbered if any(map(_text, values)))

    def has_numbers(page: Any) -> bool:
        return sum(any(is_value(_text(v)) for v in values) for _, values in itertools.islice(rows(page), 100)) > 1

    with reading(path, "an xlsx file"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_size(path, sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_BYTES, "unpacks to")
        with warnings.catch_warnings(action="ignore"):
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if sheet is not None:
            chosen = [page for page in pages if page.title.casefold() == sheet.casefold()]
            if not chosen:
                raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet, [p.title for p in pages])}")
        else:
            chosen = (len(pages) > 1 and [page for page in pages if has_numbers(page)]) or pages[:1]
            if len(chosen) > 1:
                titles = ", ".join(page.title for page in chosen)
                raise InputError(f"{path}: several sheets hold numbers: {titles}. Name one with `sheet`.")
        yield from rows(chosen[0])


def open_xlsx(path: Path, options: TableOptions) -> Source:
    """A sheet is laid out as freely as a text file, and may hold numbers as text."""
    head = list(itertools.islice(_sheet_rows(path, options.sheet), HEAD_ROWS))
    layout = find_layout(path, [Row(line, [_text(v) for v in values]) for line, values in head], options.header)
    typed = (v.strip() for line, values in head if line >= layout.first_line for v in values if isinstance(v, str))
    decimal = options.decimal or decimal_mark(typed)

    total = re.compile(f"(?i){TOTAL}$")

    def cell(values: tuple[Any, ...], i: int) -> str:
        value = values[i] if i < len(values) else None
        return _text(value).replace(".", decimal or ".") if isinstance(value, float) else _text(value)

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        rows = (
            (line, *(cell(values, i) for i in indices))
            for line, values in _sheet_rows(path, options.sheet)
            if line >= layout.first_line and not total.match(str(next(filter(None, values), "")))
        )
        while piece := list(itertools.islice(rows, CHUNK_ROWS)):
            lines, *columns = zip(*piece, strict=True)
            yield Chunk(np.array(lines), [pa.array(column, pa.string()) for column in columns])

    labels = [
        f"{float(label):g}" if label[-4:-2] in ("e+", "e-") and is_value(label) else label for label in layout.labels
    ]
    numbers = NumberReader(decimal)
    return Source(labels, layout.units, read, True, numbers, preamble=layout.preamble, suffixes=layout.suffixes)
