"""Text tables: CSV, TSV and columns set apart by spaces, a piece at a time."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windfdi.errors import InputError
from windfdi.io.readers.layout import HEAD_ROWS, TOTAL, Layout, Row, check_width, filled, find_layout, is_value
from windfdi.io.readers.source import Chunk, Source
from windfdi.io.tables.numbers import SHEET_ERRORS, NumberReader, decimal_mark, looks_numeric
from windfdi.io.tables.options import TableOptions
from windfdi.io.text import open_text

_COMMENT = r"^\s*(?:[!%#]|//|```)"
_REMARK = re.compile(r'(?<![ \t])[ \t]+[!#] [^;|"\t\n]{0,1000}$', re.M)
"""A comment after a row."""
_NO_COMMENT = rf"(?i)^\s*(?:{'|'.join(SHEET_ERRORS)})"
_DATE_AND_TIME = r"(\d[-/.]\d+) (\d\d?:\d\d)"
_PIECE = 2_000_000
_MAX_LINE = 1_000_000


def open_delimited(path: Path, options: TableOptions) -> Source:
    """Find the file's encoding, separator, decimal mark and layout."""
    with open_text(path, options.encoding) as file:
        head = piece(path, file).split("\n", HEAD_ROWS)[:HEAD_ROWS]
    last = next(filter(str.strip, reversed(head[:-1] or head)), "")
    check_width(path, max(len(last.split()), *(last.count(mark) for mark in ";|")))
    check_width(path, last.count(",") + 1)
    head = [_without_remarks(line) if line.lstrip()[:1].isdigit() else line for line in head]
    separator = options.separator or _find_separator(path, head, options)
    rows = head_rows(head, separator)
    layout = find_layout(path, rows, options.header)
    data = [row for row in rows if row.line >= layout.first_line and not row.comment]
    decimal = options.decimal or decimal_mark(cell for row in data for cell in row.cells)
    dated = separator == " " and any(re.search(_DATE_AND_TIME, line) for line in head[layout.first_line - 1 :])

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        with open_text(path, options.encoding) as file:
            for _ in range(layout.first_line - 1):
                file.readline()
            line = layout.first_line
            while text := _without_remarks(piece(path, file)):
                text = re.sub(_DATE_AND_TIME, r"\1T\2", text) if dated else text
                yield _chunk(path, text, line, separator, layout, indices)
                line += text.count("\n")

    numbers = NumberReader(decimal, distrust_point=separator == ";")
    return Source(layout.labels, layout.units, read, True, numbers, preamble=layout.preamble, suffixes=layout.suffixes)


def _without_remarks(text: str) -> str:
    """One with a comma between digits is more likely a cell with the cells that follow it."""
    if "!" not in text and "#" not in text:
        return text
    return _REMARK.sub(lambda remark: remark[0] if re.search(r",\s*[-\d,]", remark[0]) else "", text)


def piece(path: Path, file: TextIO) -> str:
    """The next whole lines, never ending inside quotes."""
    text = file.read(_PIECE)
    more = file.readline(_MAX_LINE)
    if len(more) == _MAX_LINE:
        raise InputError(f"{path}: has a line of over {_MAX_LINE} characters. Each signal must be a column.")
    text += more
    if text.count('"') % 2:
        for _ in range(100):
            text += (more := file.readline(_MAX_LINE))
            if more.count('"') % 2:
                break
    if "\0" in text:
        if re.search(r"[\x01-\x08\x0e-\x19]|\0{200}", text):
            raise InputError(f"{path}: holds binary data, so it is damaged or in no format that windfdi reads.")
        text = re.sub(r"\0+(?![\0\w.])", "", text)  # fixed-width exports pad their cells so
    return text.replace("\x1a", "")


def _is_comment(line: str) -> bool:
    return bool(re.match(_COMMENT, line)) and not re.match(_NO_COMMENT, line)


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The index of the line on which each record starts, and its cells."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num
    except csv.Error:  # a quote that never closes
        yield start, [lines[start][:100]]


def head_rows(lines: Sequence[str], separator: str) -> list[Row]:
    """Lines as rows of cells, without the empty ones."""
    comments = [_is_comment(line) for line in lines]
    lines = [_uncommented(line) if comment else line for line, comment in zip(lines, comments, strict=True)]
    if separator == " ":
        records = enumerate(_words(re.sub(_DATE_AND_TIME, r"\1T\2", line)) for line in lines)
        return [Row(i + 1, cells, comments[i]) for i, cells in records if cells]
    return [Row(i + 1, cells, comments[i]) for i, cells in _records(lines, separator) if any(cells) or lines[i] == '""']


def _uncommented(line: str) -> str:
    """A comment may hold the names, in quotes or not; or prose, whose quotes need not close."""
    line = re.sub(r"(?i)^\s*```.*|^[ !%/#]*((columns?|fields|header): *)?", "", line)
    return line.replace('"', "") if line.count('"') % 2 else line


def _words(line: str) -> list[str]:
    """The cells of a line with spaces between them. A unit in brackets belongs to the name before it."""
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s(\[]\S*(?: ?[(\[][^)\]]{0,100}[)\]])?|\S+', line)]


def _find_separator(path: Path, head: Sequence[str], options: TableOptions) -> str:
    lines = [line for line in head if re.search(r"\w", line) and not _is_comment(line)]
    sample = [line for line in lines if re.search(r"\d", line)]
    sample = sample[-max(len(sample) // 2, 1) :][-20:]
    if not sample:
        return ","

    def width(separator: str) -> int:
        widths = Counter(len(cells) for _, cells in _records(sample, separator))
        return max(widths, key=lambda n: (widths[n], n), default=0)

    spaced = [line.split() for line in sample]
    numbers_only = all(looks_numeric(word) and word[-1] != "," for words in spaced for word in words)
    for separator in "\t;|":
        cells = [cell for line in sample for cell in line.split(separator)]
        if width(separator) > 1 and not (numbers_only and any(re.search(r"[.,]\d+ +[-\d]", cell) for cell in cells)):
            return separator
    if numbers_only and all(len(words) > 1 for words in spaced):
        grouped = all(re.fullmatch(r"[^ ]*\d( \d{3}([.,][^ ]*)?)+", line.strip()) for line in sample)
        if not grouped or width(",") == 1:
            return " "
    if width(",") == 1:
        return " " if any(len(words) > 1 and is_value(words[-1]) for words in spaced) else ","
    if all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in sample):
        # One column with a decimal comma, or two of whole numbers: the names tell which.
        names = list(itertools.takewhile(lambda line: not looks_numeric(line.strip()), lines))
        if options.decimal == "," or (names and len(next(_records(names[-1:], ","))[1]) == 1):
            return ";"
        if not names and options.decimal is None:
            advice = 'Set decimal = "," or separator = ",".'
            raise InputError(f"{path}:{head.index(sample[0]) + 1}: '{sample[0]}' may be one number or two. {advice}")
    return ","


def _chunk(path: Path, text: str, first: int, separator: str, layout: Layout, indices: Sequence[int]) -> Chunk:
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    quote = '"' * (len(layout.labels) > 1)  # in a table of one column, "" is an empty cell and no empty row
    mark = rf"\x{{{ord(separator):x}}}"
    empty, total = rf"^[\s\x{{a0}}\x{{feff}}{quote}{mark}]*$", rf'^[\s"]*(?i:{TOTAL})"? *{mark}'
    skip = pc.match_substring_regex(lines, f"{_COMMENT}|{empty}|{total}")
    kept = pc.indices_nonzero(pc.or_(pc.invert(skip), pc.match_substring_regex(lines, _NO_COMMENT)))
    lines, numbers = lines.take(kept), kept.to_numpy().astype(np.int64) + first
    if '"' in text:
        texts = lines.to_pylist()
        records = list(enumerate(map(_words, texts)) if separator == " " else _records(texts, separator))
        numbers = numbers[[start for start, _ in records]]
        rows = pa.array([cells for _, cells in records], pa.list_(pa.string()))
    elif separator == " ":
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator)
    _check_widths(path, rows, numbers, len(layout.labels))
    return Chunk(numbers, [pc.utf8_trim_whitespace(pc.list_element(rows, i)) for i in indices])


def _check_widths(path: Path, rows: Any, lines: Any, width: int) -> None:
    """A row with a cell more or less would put its numbers under the wrong names."""
    widths = pc.list_value_length(rows).to_numpy()
    suspects = widths < width
    if (widths > width).any():
        extra = pc.list_slice(rows, width)
        has_text = pc.not_equal(pc.utf8_trim_whitespace(extra.flatten()), "")
        suspects[pc.list_parent_indices(extra).filter(has_text).to_numpy()] = True
    if suspects.any():
        row = int(suspects.argmax())
        cells = rows[row].as_py()
        count = len(cells) if len(cells) < width else filled(cells)
        raise InputError(
            f"{path}:{lines[row]}: has {count} cell{'s' * (count != 1)}, starting '{cells[0]:.30}', where the table "
            f"has {width}. Mend or remove the line, or set `separator` or `header`."
        )
