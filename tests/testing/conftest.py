import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fmi.conftest import compile_toy, toy, toy_library  # noqa: F401  (a foreign FMU, in FMI 2 and 3)
from windfdi.cli import app


@pytest.fixture
def fmu_test(tmp_path, monkeypatch):
    """Runs `windfdi fmu test` on a script's text. The result also has the JUnit file's root, if that was written."""
    monkeypatch.chdir(tmp_path)

    def run(text, *options):
        Path("s.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
        done = CliRunner().invoke(app, ["fmu", "test", "s.toml", "--out", "out", *map(str, options)])
        assert done.exception is None or isinstance(done.exception, SystemExit), repr(done.exception)
        done.junit = ET.parse("out/junit.xml").getroot() if Path("out/junit.xml").exists() else None
        return done

    return run
