"""Cells of text as numbers, with a decimal point or comma."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windfdi.turbine.signals import Floats

SHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#ref!", "#num!", "#null!")
BLANKS = ("", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", *SHEET_ERRORS)
"""How files spell no reading, in lower case."""

_ANY_NUMBER = re.compile(
    r"[+\-−–]?(\d[\d.,'’\s]*|[.,]\d+)([eEdD][+\-−]?\d+|[+\-]\d{3}|-)?|[+\-]?(?i:inf)|\(\d+[.,]\d+\)"
)
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
BARE_EXPONENT = re.compile(r"([.,]\d{0,40})([+-]\d{3})(?!\d)")
"""Fortran leaves out the E before an exponent of three digits."""
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?"
    )
    for mark, other in (".,", ",.")
}


class CellError(ValueError):
    """The cell at `row` of those given cannot be read."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in some country."""
    found = _ANY_NUMBER.fullmatch(unicodedata.normalize("NFKC", cell))
    return found is not None and (not re.fullmatch(r"[+\-]\d{3}", found[2] or "") or bool(BARE_EXPONENT.search(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(cell):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def _tidy(cell: str) -> str:
    """Fortran writes 1.0D+03 and 1.0-101, and spreadsheets may write −0.5 as (0.5) or 0.5-."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).lower().replace("d", "e")
    text = BARE_EXPONENT.sub(r"\1e\2", text)
    return re.sub(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", text) if text.endswith((")", "-")) else text


class NumberReader:
    """Reads the cells of one file. Its decimal mark is settled by the first cell that shows it.

    Until then 1,234 is refused as ambiguous, and so is 1.234 if `distrust_point`.
    """

    def __init__(self, decimal: str | None, *, distrust_point: bool = False) -> None:
        self._decimal = decimal
        self._doubtful = "[.,]" if distrust_point else ","

    def __call__(self, cells: Any) -> Floats:
        """An Arrow array of trimmed text as numbers, with NaN for no reading."""
        if self._decimal is None:
            self._settle(cells)
        plain = cells
        if self._decimal == ",":  # a point is no number to the quick way
            plain = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        with contextlib.suppress(pa.ArrowInvalid):
            return np.asarray(plain.cast(pa.float64()).to_numpy(zero_copy_only=False))
        with contextlib.suppress(pa.ArrowInvalid):
            plain = pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(BLANKS)), "nan", plain)
            return np.asarray(plain.cast(pa.float64()).to_numpy(zero_copy_only=False))
        return np.array([self._one(row, cell or "") for row, cell in enumerate(cells.to_pylist())], dtype=float)

    def _settle(self, cells: Any) -> None:
        doubtful = pc.indices_nonzero(pc.match_substring_regex(cells, self._doubtful))
        if len(doubtful):
            self._decimal = decimal_mark(cell or "" for cell in cells.to_pylist())
            row = doubtful[0].as_py()
            if self._decimal is None and _EITHER.fullmatch(cell := cells[row].as_py()):
                readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
                raise CellError(row, f'\'{cell}\' may be {readings}. Set decimal = "," or decimal = ".".')

    def _one(self, row: int, cell: str) -> float:
        if cell.lower() in BLANKS:
            return math.nan
        mark, text = self._decimal or ".", _tidy(cell)
        if not _NUMBER[mark].fullmatch(text):
            hint = f" with the decimal mark '{mark}'. Set `decimal` if that is the wrong one" * looks_numeric(cell)
            raise CellError(row, f"'{cell:.40}' is not a number{hint}.")
        return float(re.sub(rf"[^\w+\-{mark}]", "", text).replace(",", "."))
