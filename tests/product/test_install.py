"""The package outside the checkout, from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support import ROOT

pytestmark = pytest.mark.install


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(folder):
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the source distribution
    return next(folder.glob("*.whl"))


def from_git(folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_installed_elsewhere(source, tmp_path):
    """The new environment borrows this one's dependencies, but not its windfdi."""
    venv.create(tmp_path / "env")
    places = sysconfig.get_paths("venv", {"base": tmp_path / "env", "platbase": tmp_path / "env"})
    python = Path(places["scripts"], Path(sys.executable).name)
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source(tmp_path / "dist"))
    Path(places["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    options = {"cwd": tmp_path, "env": environment | {"WINDFDI_CACHE": str(tmp_path / "cache")}}
    assert call(python, "-c", "from windfdi.paths import LIBRARY; print(LIBRARY)", **options).startswith(str(tmp_path))
    call(Path(places["scripts"], "windfdi"), "run", "demo", "--detector=udc", "--out=out", **options)
    assert json.loads((tmp_path / "out/score.json").read_text("utf-8"))["detectors"]["udc"]["requirements"][
        "all_detected"
    ]
    assert (tmp_path / "out/report.html").stat().st_size > 1e6
