"""Unfinished files and temporary folders, each held by a lock that the system frees when its process dies.

So the next process that writes in the same place can tell what a killed one has left, and removes it.
"""

import contextlib
import os
import re
import shutil
import stat
import sys
import uuid
from pathlib import Path
from typing import BinaryIO

PARTIAL_NAME = re.compile(r"\.(.*)\.[0-9a-f]{8}\.partial")
SCRATCH = "windfdi-scratch"
"""The name of a partial file that stands for a temporary folder: see io/scratch.py."""


class Partial:
    """A new hidden file beside `target`, to write to before `commit`. While it is held, `clear_partials` leaves it."""

    def __init__(self, target: Path) -> None:
        while True:
            self.path = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
            self._file = self.path.open("xb")
            if _lock(self._file) is not False and self.path.exists():
                break
            self._file.close()  # another process cleared it before it was locked
        if sys.platform == "win32" and target.name != SCRATCH:
            self._file.close()  # an open file cannot be renamed there; nor removed, so the writer's guards it
        self._owner = os.getpid()

    def make_folder(self) -> Path:
        """For `SCRATCH`: a private folder beside the file, which is removed with it."""
        _folder(self.path).mkdir(0o700)
        return _folder(self.path)

    def remove(self) -> None:
        """Let go of the file, and remove it unless it has got its name."""
        if os.getpid() == self._owner:  # and not a fork of it
            with contextlib.suppress(OSError):
                with self._file:
                    _remove_folder(self.path)
                self.path.unlink()


def _folder(partial: Path) -> Path:
    return partial.with_name(partial.stem.removeprefix("."))


def _remove_folder(partial: Path) -> None:
    """It goes before its file, so that a removal that is cut short is taken up again."""
    if (folder := _folder(partial)).stem == SCRATCH and folder.exists() and _is_own(folder, stat.S_IFDIR):
        shutil.rmtree(folder, ignore_errors=True)


def _is_own(path: Path, kind: int) -> bool:
    """Whether it is this user's, and a plain file or folder as `kind` says: no link."""
    status = path.lstat()
    return stat.S_IFMT(status.st_mode) == kind and (sys.platform == "win32" or status.st_uid == os.geteuid())


def _lock(file: BinaryIO) -> bool | None:
    """Whether the lock was free; None where there are none. The system frees it when its process dies."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None
    return True


def clear_partials(folder: Path, prefix: str = "") -> None:
    """Remove what this user's killed processes were writing in a folder, under names that start with `prefix`."""
    try:
        names = [name for name in os.listdir(folder) if name.startswith(f".{prefix}") and PARTIAL_NAME.fullmatch(name)]
    except OSError:
        return
    for path in (folder / name for name in names):
        with contextlib.suppress(OSError):
            if not _is_own(path, stat.S_IFREG):
                continue
            if sys.platform == "win32":
                path.unlink()
                _remove_folder(path)
                continue
            with path.open("rb+") as file:
                if _lock(file):
                    _remove_folder(path)
                    path.unlink()
