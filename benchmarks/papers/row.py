"""The lines of the papers' tables."""

import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

HEAD = ("Figure", "Paper", "Ours", "Cause")


class Row(NamedTuple):
    """A figure that a paper prints, ours for the same experiment, and why they differ."""

    figure: str
    paper: str
    ours: str
    why: str = ""


def markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table."""
    first, *others = ("| " + " | ".join(row) + " |" for row in (head, *rows))
    return "\n".join([first, "|---" * len(head) + "|", *others])


def delay(values: list[float | None]) -> str:
    """The mean of the runs that found it, and how many did not."""
    found = [value for value in values if value is not None]
    if not found:
        return "never"
    missed = f" ({len(values) - len(found)} missed)" if len(found) < len(values) else ""
    return f"{statistics.mean(found):.2f}{missed}"
