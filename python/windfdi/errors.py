"""The errors that windfdi raises on purpose. Each message names the place and the cause."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from windfdi.results.result import Result


_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""What a terminal obeys, what turns the direction of writing, and what cannot be encoded."""


def printable(text: str, keep: str = "\n\t") -> str:
    r"""Users' text with its control characters spelled out, but for those in `keep`.

    >>> print(printable("a\x1b[2J\r"))
    a\x1b[2J\r
    """
    return _CONTROLS.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


class WindFDIError(Exception):
    """Base class. The command line prints the message and exits with `exit_status`."""

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(WindFDIError, ValueError):
    """A file, name or argument is wrong."""

    exit_status = 2


class UnsuitedError(InputError):
    """A detector cannot work on this turbine: a sensor is missing, or it was trained for another."""


class BuildError(WindFDIError):
    """A compiler is missing or failed."""


class SimulationError(WindFDIError):
    """A run stopped early. `result` holds what was simulated."""

    result: Result | None = None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or lists them when none is close and they are few."""
    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word[:200].lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 30 else "Check the spelling."
