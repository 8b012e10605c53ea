"""Hashes that tell two copies of windfdi apart if they could give other results, even under one version number."""

import functools
from pathlib import Path

from windfdi.detectors.registry import SHIPPED
from windfdi.io.digest import short_hash
from windfdi.paths import LIBRARY

COMMON = ""
"""The part that is no shipped detector's own."""

_ASIDE = ("cli", "report", "export", "testing", "training", "recording", "campaign", "_data")
"""The folders that decide no run's result."""


def code_hash(part: str | None = None) -> str:
    """Of COMMON, of a shipped detector, or of all."""
    return short_hash(*(digest.encode() for digest in _parts().values())) if part is None else _parts()[part]


@functools.cache
def _parts() -> dict[str, str]:
    package = Path(__file__).parents[1]
    files = [file for file in package.rglob("*") if file.relative_to(package).parts[0] not in _ASIDE]
    contents: dict[str, list[bytes]] = {name: [] for name in (COMMON, *SHIPPED)}
    for file in sorted([*files, package / "campaign/trial.py", *LIBRARY.rglob("*")], key=lambda f: f.parts[-2:]):
        if file.suffix in (".py", ".c", ".json", ".mo"):
            inside = file.is_relative_to(package / "detectors")
            name = file.relative_to(package).parts[1].removesuffix(".py") if inside else COMMON
            contents[name if name in SHIPPED else COMMON].append(file.read_bytes().replace(b"\r\n", b"\n"))
    return {name: short_hash(*own) for name, own in contents.items()}
