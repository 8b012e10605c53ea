"""A log's status column: in which rows the turbine runs, and is judged."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, StrictStr, field_validator, model_validator

from windfdi.io.tables.numbers import BLANKS, CellError
from windfdi.io.tables.options import ColumnKey
from windfdi.io.tables.series import distinct, is_same
from windfdi.io.toml import Schema
from windfdi.turbine.signals import Floats

_RUNNING = "1 true on run running operating operation producing production generating normal ok"
_STOPPED = "0 false off stop stopped stopping idle idling parked paused start starting standby fault tripped service"
"""What needs no explanation. Any other code does, since makers number their states as they like."""


class Status(Schema):
    """`status = "column"`, or a table that also lists the values with which the turbine runs."""

    column: ColumnKey
    running: tuple[StrictStr, ...] | None = Field(default=None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: object) -> object:
        return {"column": value} if isinstance(value, str | int) else value

    @field_validator("running", mode="before")
    @classmethod
    def _as_texts(cls, value: object) -> object:
        items = value if isinstance(value, list | tuple) else [value]
        return value if value is None else [str(item) if isinstance(item, int | float) else item for item in items]

    def decode(self, cells: Any) -> Floats:
        """An Arrow array as 1 where the turbine runs, 0 where it does not, and NaN for an empty cell."""
        text = pc.fill_null(cells.cast(pa.string()), "")
        codes = [code for code in distinct(text) if code.lower() not in BLANKS]
        running = [code for code in codes if any(is_same(code, word) for word in self.running or _RUNNING.split())]
        for code in codes if self.running is None else ():
            if code not in running and not any(is_same(code, word) for word in _STOPPED.split()):
                advice = f'List those that mean running: status = {{ column = "{self.column}", running = [...] }}.'
                raise CellError(pc.index(text, code).as_py(), f"the status '{code:.40}' is not known. {advice}")
        known, runs = (np.asarray(pc.is_in(text, pa.array(some, pa.string()))) for some in (codes, running))
        return np.where(known, runs, np.nan)


def filled(status: Floats, before: float) -> Floats:
    """Each NaN as the status before it: loggers write one only when it changes.

    >>> filled(np.array([np.nan, 0, np.nan, 1]), 1).tolist()
    [1.0, 0.0, 0.0, 1.0]
    """
    whole = np.append(before, status)
    return np.asarray(whole[np.maximum.accumulate(np.where(np.isnan(whole), 0, np.arange(len(whole))))][1:])
