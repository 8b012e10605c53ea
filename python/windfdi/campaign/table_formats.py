"""A table, its kinds of cell, and the ways to write it: CSV, Markdown and LaTeX."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from windfdi.campaign.ranking import Json
from windfdi.errors import printable
from windfdi.io.tables.cells import as_text, byte_order_mark

NOTHING = "–"


class Column(NamedTuple):
    """`path` leads through a row's dictionaries to a value. With `interval`, a `ci` stands beside that value."""

    heading: str
    path: str
    show: Callable[[Any], str] = str
    interval: bool = False

    @property
    def numeric(self) -> bool:
        """Whether it is set flush right."""
        return self.show not in (str, verdict)

    def values(self, row: Json) -> list[Any]:
        """The value, then the ends of its interval if the column has one."""
        *tables, last = self.path.split("/")
        for name in tables:
            row = row.get(name) or {}
        return [row.get(last), *((row.get("ci") or [None, None]) if self.interval else [])]

    def cell(self, row: Json) -> tuple[str, str]:
        """The value and its interval, as people read them."""
        value, *ends = self.values(row)
        shown = [self.show(end) for end in ends if end is not None]
        between = " to " if self.show in (points, fine_points, signed) else "–"  # its ends may be negative
        return NOTHING if value is None else self.show(value), f"({between.join(shown)})" if shown else ""


@dataclass(frozen=True)
class Table:
    """`name` is that of its files."""

    name: str
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Json]
    more: Sequence[Column] = ()
    """Further columns, which only the CSV file has."""

    def cells(self) -> Iterator[list[str]]:
        """The headings, then each row, as text."""
        yield [printable(column.heading) for column in self.columns]
        for row in self.rows:
            yield [printable(" ".join(" ".join(column.cell(row)).split())) for column in self.columns]

    def records(self) -> Iterator[list[Any]]:
        """The headings, then each row, with every digit and each end of an interval apart. Percentages are to 100."""
        columns, ends = [*self.columns, *self.more], {False: [""], True: ["", " (95% low)", " (95% high)"]}
        yield [column.heading + end for column in columns for end in ends[column.interval]]
        for row in self.rows:
            yield [_raw(column, value) for column in columns for value in column.values(row)]

    def csv(self) -> str:
        """Its `records`."""
        out = io.StringIO()
        cells = ([as_text(x) if isinstance(x, str) else x for x in record] for record in self.records())
        csv.writer(out, lineterminator="\n").writerows(cells)
        return byte_order_mark(out.getvalue()) + out.getvalue()

    def markdown(self) -> str:
        """A table in GitHub's dialect."""
        special = r"[\\|*`<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])"
        lines = [[re.sub(special, r"\\\g<0>", cell) for cell in cells] for cells in self.cells()]
        lines.insert(1, ["---:" if column.numeric else "---" for column in self.columns])
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        """A `tabular` that needs no package."""
        lines = [" & ".join(cell.translate(_LATEX) for cell in cells) + r" \\" for cells in self.cells()]
        alignment = "".join("r" if column.numeric else "l" for column in self.columns)
        body = [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])


_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[*"}  # or the \\ before them would take them as arguments
    | {character: f"${character}$" for character in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--", "µ": r"$\mu$"}
)


def _raw(column: Column, value: Any) -> Any:
    if value is None or isinstance(value, str) or column.show not in (verdict, *_SHARES):
        return value
    share = float(f"{100 * value:.9g}")
    return verdict(value) if column.show is verdict else int(share) if share.is_integer() else share


def verdict(passed: bool) -> str:
    """A requirement's result."""
    return "pass" if passed else "fail"


def seconds(value: float) -> str:
    """A delay."""
    return f"{value:.2f}"


def number(value: float) -> str:
    """A count, or a figure with three digits."""
    if abs(value) >= 100:
        return f"{value:.0f}"
    return np.format_float_positional(value, 3 if abs(value) >= 0.1 else 2, fractional=False, trim="-")


def signed(value: float) -> str:
    """A figure that may be negative."""
    return number(value + 0.0)


def percent(share: float) -> str:
    """A share. Only all of the runs are 100, and only none are 0."""
    return f"{100 * share:.0f}" if share in (0, 1) else f"{min(max(100 * share, 0.1), 99.9):.1f}"


def fine_percent(share: float) -> str:
    """A share that should be small."""
    return number(100 * share) if share >= 1e-5 or not share else "<0.001"


def points(difference: float) -> str:
    """A difference between two shares."""
    return f"{100 * difference:.1f}"


def fine_points(difference: float) -> str:
    """A difference between two small shares."""
    return f"{100 * difference:.2f}"


def merit(share: float | str) -> str:
    """A share, or the word for having none."""
    return share if isinstance(share, str) else f"{100 * share:.1f}"


_SHARES = (percent, fine_percent, points, fine_points, merit)
