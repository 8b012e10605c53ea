"""Where the shipped data and the cache live."""

import atexit
import contextlib
import functools
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from windfdi.partials import SCRATCH, Partial

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the data inside the package; a checkout has it at its root.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]

LIBRARY = _DATA / "modelica" / "WindFDI"
SCENARIOS = _DATA / "scenarios"
TURBINE_FILES = _DATA / "turbines"

_BUILT = {"fmus": "*/*", "kernels": "*.bin", "hosts": "*.so"}
"""The cache's folders, each with the files that are dear to make again."""


def cache_dir() -> Path:
    """The folder for built FMUs and compiled code: `WINDFDI_CACHE`, or the user's cache. Safe to delete.

    If that cannot be written, it is a temporary one, which lasts as long as this process.
    """
    return _writable(Path(os.environ.get("WINDFDI_CACHE") or platformdirs.user_cache_dir("windfdi")).absolute())


@contextlib.contextmanager
def alone(path: Path) -> Iterator[None]:
    """Let one process make a file of the cache while the others wait for it."""
    import filelock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a cache that cannot be written only costs time
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        yield


@functools.cache
def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for each in (folder, *filter(Path.is_dir, map(folder.joinpath, _BUILT))):
            tempfile.TemporaryFile(dir=each).close()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        logging.getLogger("windfdi").warning(
            f"Note: the cache {folder} cannot be written ({cause}), so what is compiled now will not be kept. "
            "Set WINDFDI_CACHE to a folder that can."
        )
        return _stand_in_for(folder)
    return folder


def _stand_in_for(folder: Path) -> Path:
    """A temporary cache, with links to what the other already holds."""
    held = Partial(Path(tempfile.gettempdir(), SCRATCH).absolute())
    atexit.register(held.remove)
    temporary = held.make_folder()
    os.environ["WINDFDI_CACHE"] = str(temporary)  # child processes share it
    with contextlib.suppress(OSError):
        for file in (file for part, pattern in _BUILT.items() for file in (folder / part).glob(pattern)):
            link = temporary / file.relative_to(folder)
            link.parent.mkdir(parents=True, exist_ok=True)
            if file.suffix != ".lock" and os.access(file, os.R_OK):
                link.symlink_to(file)
    return temporary
