"""Writing a file so that readers see the old one or the whole new one, never a part."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from windfdi.partials import PARTIAL_NAME, Partial, clear_partials

_CAUSES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM, errno.EIO)
_cleared: set[Path] = set()
"""Where `atomic_path` has cleared. Once is enough, and a campaign writes thousands of files into one folder."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Give a fault of the disk the name of the file, in place of a hidden name or none, and a plain cause."""
    try:
        yield
    except OSError as error:
        if error.errno not in _CAUSES or not (error.filename is None or str(error.filename).endswith(".partial")):
            raise
        name = path.with_name(found[1] if (found := PARTIAL_NAME.fullmatch(path.name)) else path.name)
        raise OSError(error.errno, f"cannot be written: {os.strerror(error.errno)}", str(name)) from None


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
    if path.parent not in _cleared:
        _cleared.add(path.parent)
        clear_partials(path.parent)
    with writing(path):
        partial = Partial(path)
        try:
            yield partial.path
            commit(partial.path, path)
        finally:
            partial.remove()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")
