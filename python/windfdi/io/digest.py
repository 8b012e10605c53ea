"""The hash by which a result names the data that it used."""

import hashlib
from pathlib import Path


def sha256(path: Path) -> str:
    """Of a file's bytes, as `sha256sum` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
