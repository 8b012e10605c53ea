"""A cache that is damaged, or cannot be written, costs only time."""

import math
import os
import subprocess
import sys

import pytest

from support import drive
from windfdi import paths

KERNEL = """
from windfdi.compiled import entry
from windfdi.paths import cache_dir

@entry
def double(x: float) -> float:
    return 2 * x

print(double(21.0), cache_dir())
"""


def start(script, cache):
    """What the script printed, and its notes."""
    environment = os.environ | {"WINDFDI_CACHE": str(cache)}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL)
    return tmp_path / "script.py"


def test_a_truncated_kernel_is_compiled_again(script, tmp_path):
    start(script, tmp_path / "cache")
    (kernel,) = tmp_path.glob("cache/kernels/*.bin")
    whole = kernel.read_bytes()
    kernel.write_bytes(whole[:-100])
    assert start(script, tmp_path / "cache")[0][0] == "42.0"
    assert len(kernel.read_bytes()) == len(whole)


def test_a_cache_that_cannot_be_written_gives_way_to_a_temporary_one(script):
    (answer, used), notes = start(script, script / "cache")
    assert (answer, notes.count("WINDFDI_CACHE"), os.path.exists(used)) == ("42.0", 1, False)
    assert f"{script / 'cache'} cannot be written" in notes


def test_what_such_a_cache_holds_is_still_used(tmp_path, monkeypatch, caplog):
    (tmp_path / "fmus/key").mkdir(parents=True)
    (tmp_path / "fmus/key/M.fmu").write_text("built")

    def refuse(dir):
        raise PermissionError(13, "Permission denied")  # no folder's mode would stop root

    monkeypatch.setattr(paths.tempfile, "TemporaryFile", refuse)
    monkeypatch.setenv("WINDFDI_CACHE", str(tmp_path))
    used = paths.cache_dir()
    assert (used != tmp_path, os.environ["WINDFDI_CACHE"]) == (True, str(used))
    assert (used / "fmus/key/M.fmu").read_text() == "built"
    assert "(Permission denied)" in caplog.text


@pytest.mark.parametrize("damage", [lambda data: data[:5000], lambda data: b"", lambda data: data[:900] + data[901:]])
def test_a_damaged_fmu_is_built_again(damage, compile_source, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDFDI_CACHE", str(tmp_path / "cache"))
    source = "model M output Real y = Modelica.Constants.pi; end M;"
    fmu = compile_source(source)
    for file in (fmu, *tmp_path.glob("cache/modelica/*/*.mo")):
        file.write_bytes(damage(file.read_bytes()))
    assert drive(compile_source(source), 0, {}, ["y"])[1] == [math.pi]
