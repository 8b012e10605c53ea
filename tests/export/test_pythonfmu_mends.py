"""PythonFMU's library uses freed memory unless it is mended. Valgrind sees that every time, and malloc only seldom."""

import os
import subprocess
import sys
import zipfile

import fmpy
import pytest

from export.masters import VALGRIND
from windfdi.fmi.stepping import pythonfmu_mends

SLAVE = """
from pythonfmu import Fmi2Slave

class Least(Fmi2Slave):
    def do_step(self, time, step):
        return True
"""
HOST = """
import ctypes, pathlib, runpy, sys
folder, guid, mends = pathlib.Path(sys.argv[1]), sys.argv[2], sys.argv[3:]
library = ctypes.CDLL(str(folder / "binaries/linux64/Least.so"))
library.fmi2Instantiate.restype = ctypes.c_void_p
instance = library.fmi2Instantiate(b"x", 1, guid.encode(), (folder / "resources").as_uri().encode(), None, 0, 0)
assert instance
for file in mends:
    runpy.run_path(file)["after_instantiation"](folder)
library.fmi2FreeInstance(ctypes.c_void_p(instance))
"""


@pytest.mark.valgrind
def test_its_library_is_released_once_at_exit(tmp_path):
    (tmp_path / "least.py").write_text(SLAVE)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "least.py"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(tmp_path / "Least.fmu") as archive:
        archive.extractall(tmp_path)
    guid = fmpy.read_model_description(tmp_path, validate=False).guid
    command = [*VALGRIND, "--undef-value-errors=no", sys.executable, "-S", "-c", HOST, tmp_path, guid]
    options = {"env": os.environ | {"PYTHONMALLOC": "malloc"}, "capture_output": True, "text": True}
    as_it_is, mended = (subprocess.run([*command, *mends], **options) for mends in ([], [pythonfmu_mends.__file__]))
    assert (mended.returncode, mended.stderr) == (0, "")
    assert "finalizePythonInterpreter" in as_it_is.stderr, "PythonFMU has been mended, so pythonfmu_mends can go"
