"""The hash by which a result names the data that it used."""

import hashlib
from pathlib import Path


def sha256(path: Path) -> str:
    """Of a file's bytes, as `sha256sum` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def short_hash(*contents: bytes) -> str:
    """The first 80 bits of the SHA-256 of some contents in a row, which is enough to tell them from others."""
    return hashlib.sha256(b"".join(contents)).hexdigest()[:20]
