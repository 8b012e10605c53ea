"""Writing a file so that readers see the old one or the whole new one, never a part."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path


def partial_path(path: Path) -> Path:
    """A new hidden name beside `path`, to write to before `commit`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def to_disk(path: Path) -> None:
    """Wait until what has been written to a file has reached the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def commit(partial: Path, path: Path, *, sync: bool = True) -> None:
    """Give a finished file its name; with `sync`, only once it has reached the disk."""
    if sync:
        to_disk(partial)
    partial.replace(path)


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        yield partial
        commit(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")
