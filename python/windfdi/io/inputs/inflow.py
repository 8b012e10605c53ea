"""InflowWind's uniform wind file, as its own reader takes it.

A comment runs from `!`, `#` or `%` to the end of the line. A row is eight numbers, or nine with the upflow, as Fortran
reads a list: with spaces or commas between them, `3*0` for three zeros, and anything after them ignored.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windfdi.errors import InputError
from windfdi.io.readers.delimited import piece
from windfdi.io.readers.layout import HEAD_ROWS
from windfdi.io.readers.source import Chunk, Source
from windfdi.io.tables.numbers import BARE_EXPONENT, NumberReader, decimal_mark, looks_numeric
from windfdi.io.tables.options import TableOptions
from windfdi.io.text import open_text

TOOL = "InflowWind"
SPEED, GUST = 1, 7
# Each column's name, its unit, and a size that it stays below in any likely file.
_COLUMNS = (
    ("time", "s", np.inf),
    ("speed", "m/s", 100),
    ("direction", "deg", 720),
    ("vertical", "m/s", 20),
    ("hshear", "", 3),
    ("vshear", "", 3),
    ("linvshear", "", 3),
    ("gust", "m/s", 50),
    ("upflow", "deg", 90),
)
_LEAST = GUST + 1
_COMMENT = r"([!#%]|```).*"


def open_inflow(path: Path, options: TableOptions) -> Source | None:
    """The file, if it is in this format: by its ending, by the names above its columns, or else by its numbers."""
    with open_text(path, options.encoding) as file:
        head = _expanded(piece(path, file)).split("\n", HEAD_ROWS)[:HEAD_ROWS]
    named = path.suffix.lower() in (".wnd", ".hh")
    bare = [re.sub(_COMMENT, "", line).strip() for line in head]
    first = next(
        (i for i, line in enumerate(bare) if re.match(r"[-+]?\.?\d[\d.,eEdD+-]{0,100}[\s,;]+[-+.\d]", line)), None
    )
    if first is None:
        return None
    # Commas part the numbers, unless there are enough without them: a spreadsheet may have made them decimal marks.
    spaced = re.split(r"[\s;]+", bare[first])
    has_decimal_comma = len(spaced) >= _LEAST and any(re.fullmatch(r"[-+]?\d+,\d+", cell) for cell in spaced)
    between = r"[\s\xa0;]+" if has_decimal_comma else r"[\s\xa0;,]+"
    rows = [re.split(between, line.rstrip(",;")) for line in bare[first:] if line.strip(",; ")]
    count = next((i for i, cell in enumerate(rows[0]) if not looks_numeric(cell)), len(rows[0]))
    keyed = any(getattr(options, key, None) for key in ("column", "time", "rate"))  # so the user knows its columns
    if count < _LEAST or not (
        named or (count <= len(_COLUMNS) and _speaks_for_it(head[:first], [] if keyed else rows[:20]))
    ):
        return None
    columns = _COLUMNS[:count]

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        with open_text(path, options.encoding) as file:
            line = 1
            while text := _expanded(piece(path, file)):
                lines = pc.replace_substring_regex(pc.split_pattern(pa.array([text]), "\n").flatten(), _COMMENT, "")
                lines = pc.utf8_trim(lines, " \t\xa0,;")
                numbers = np.arange(line, line + len(lines))
                included = pc.starts_with(lines, "@").to_numpy(zero_copy_only=False)
                if included.any():
                    raise InputError(f"{path}:{numbers[included][0]}: includes another file. Put its rows here.")
                kept = (pc.binary_length(lines).to_numpy() > 0) & (numbers > first)
                cells = pc.split_pattern_regex(lines.filter(kept), between)
                if (short := pc.list_value_length(cells).to_numpy() < len(columns)).any():
                    raise InputError(
                        f"{path}:{numbers[kept][short][0]}: has fewer than the {len(columns)} numbers of the first row."
                    )
                yield Chunk(numbers[kept], [pc.list_element(cells, i) for i in indices])
                line += text.count("\n")

    numbers = NumberReader(options.decimal or decimal_mark(cell for row in rows for cell in row))
    return Source([c[0] for c in columns], [c[1] for c in columns], read, True, numbers, tool=TOOL, wind=[SPEED])


def _expanded(text: str) -> str:
    if "*" not in text:
        return text
    return re.sub(r"(?<![\w.])([1-9])\*([-+.\w]+)", lambda repeat: " ".join([repeat[2]] * int(repeat[1])), text)


def _speaks_for_it(above: list[str], rows: list[list[str]]) -> bool:
    """Without its ending, it must not be taken for an ordinary table of eight or nine columns."""
    text = "\n".join(above).lower()
    has_shear = re.search(r"sh(ea)?r", text)
    names = [line for line in above if len(re.findall(r"[^\s,;!#%]+", line)) >= _LEAST and "time" in line.lower()]
    if any(re.sub(_COMMENT, "", line).strip() for line in above):  # a header of its own
        return bool(re.search(r"(?m)^(?>.*?sh(ea)?r){2}.*sh(ea)?r\w{0,20}\W{1,200}gust", text))
    if has_shear and "gust" in text:
        return True
    try:
        values = np.abs(
            [
                [float(BARE_EXPONENT.sub(r"\1e\2", cell).lower().replace("d", "e")) for cell in row[:_LEAST]]
                for row in rows
            ]
        )
    except ValueError:
        return False
    return bool(rows and (has_shear or not names)) and bool(
        (values < [column[2] for column in _COLUMNS[:_LEAST]]).all()
    )
