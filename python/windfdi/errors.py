"""The errors that windfdi raises on purpose. Each message names the place and the cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from windfdi.results.result import Result


class WindFDIError(Exception):
    """Base class. The command line prints the message and exits with `exit_status`."""

    exit_status = 1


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
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 30 else "Check the spelling."
