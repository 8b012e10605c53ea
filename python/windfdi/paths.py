"""Where the shipped data and the cache live."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the data inside the package; a checkout has it at its root.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]

LIBRARY = _DATA / "modelica" / "WindFDI"
SCENARIOS = _DATA / "scenarios"


def cache_dir() -> Path:
    """The folder for built FMUs and compiled code: `WINDFDI_CACHE`, or the user's cache. Safe to delete."""
    return Path(os.environ.get("WINDFDI_CACHE") or platformdirs.user_cache_dir("windfdi")).absolute()
