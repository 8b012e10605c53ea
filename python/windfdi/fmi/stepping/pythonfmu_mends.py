"""PythonFMU's library (0.7.0) releases some things twice, which corrupts the heap. These calls make up for it."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path


def lend(*objects: object) -> None:
    """Add a reference to each, for the library to release without owning it."""
    for each in objects:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))


def release_in_time(folder: Path) -> None:
    """Keep the loaded library of an unpacked FMU from using freed memory when the process exits.

    On Linux, a C++ destructor then frees the library's state, and an ELF destructor releases it again. A handler that
    is registered now runs before both, and leaves them nothing to release.
    """
    for file in folder.glob("binaries/linux64/*.so") if sys.platform == "linux" else ():
        with contextlib.suppress(OSError, AttributeError):
            release = ctypes.CDLL(str(file), mode=os.RTLD_NOLOAD).finalizePythonInterpreter  # it now stays loaded
            ctypes.CDLL(None)["__cxa_atexit"](release, None, None)


def after_instantiation(folder: Path) -> None:
    """Both mends for any FMU that PythonFMU made. Each instance has released its script's globals once."""
    with contextlib.suppress(OSError, KeyError, ValueError):
        lend(vars(sys.modules[(folder / "resources/slavemodule.txt").read_text(encoding="utf-8").strip()]))
        release_in_time(folder)
