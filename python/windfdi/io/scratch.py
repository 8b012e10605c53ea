"""Temporary folders. What a killed process leaves is removed by the next that makes one in the same place."""

import contextlib
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from windfdi.partials import SCRATCH, Partial, clear_partials


class _Root:
    """All that one process has in one place. It is held by a single partial file, since open files are rationed."""

    def __init__(self, place: Path) -> None:
        held = Partial(place / SCRATCH)
        weakref.finalize(self, held.remove)
        self.path = held.make_folder()


_roots: weakref.WeakValueDictionary[tuple[int, Path], _Root] = weakref.WeakValueDictionary()


class Scratch:
    """A new folder in `place`, by default the system's temporary one.

    It lasts until `remove`, the end of its `with` block, or the end of this object or of the process.
    """

    def __init__(self, place: str | Path | None = None) -> None:
        place = Path(place or tempfile.gettempdir()).absolute()
        clear_scratch(place)
        root = _roots.get((os.getpid(), place))
        if root is None or not root.path.is_dir():
            root = _roots[os.getpid(), place] = _Root(place)
        self.path = Path(tempfile.mkdtemp(dir=root.path))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid(), root)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.remove()


def _remove(path: Path, owner: int, root: _Root) -> None:
    """`root` is only kept alive until now."""
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(path, ignore_errors=True)


def clear_scratch(place: Path | None = None) -> None:
    """Remove the folders of killed processes."""
    with contextlib.suppress(OSError):  # there may be no temporary folder at all
        clear_partials(place or Path(tempfile.gettempdir()), "windfdi-")
