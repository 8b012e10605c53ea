"""What a reader took from a file, for the user to check."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel


class Choice(BaseModel, frozen=True):
    """One quantity, and where it came from. `low` and `high` are over the rows that were used, in `used_unit`."""

    quantity: str
    """`wind`, `rotor` or a log's channel."""
    file: str
    column: str
    unit: str | None
    """As the file or the user gave it. With None, the numbers were taken to be in `used_unit`."""
    used_unit: str
    low: float | None
    high: float | None
    remark: str = ""

    def values(self) -> str:
        """The range and the remark, in words."""
        span = (
            "no values"
            if self.low is None or self.high is None
            else f"{_short(self.low)} to {_short(self.high)} {self.used_unit}".rstrip()
        )
        return f"{span}; {self.remark}" if self.remark else span

    def origin(self) -> str:
        """The column and its unit, in words."""
        if self.unit or not self.used_unit:
            return f"{self.column} in {self.unit}" if self.unit else self.column
        return f"{self.column}, which has no unit and is taken as {self.used_unit}"

    def __str__(self) -> str:
        return f"{self.quantity} from {Path(self.file).name}, {self.origin()}: {self.values()}"


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def in_lines(choices: Sequence[Choice]) -> Iterator[str]:
    """A line for each choice; and for several from one file, its name over aligned columns."""
    for file, group in itertools.groupby(choices, lambda choice: choice.file):
        first, *others = group
        if not others:
            yield str(first)
            continue
        rows = [
            (c.quantity, c.column.removeprefix("column "), c.unit or "no unit", c.values()) for c in (first, *others)
        ]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        yield "\n      ".join([Path(file).name, *lines])
