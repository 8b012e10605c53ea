import importlib.metadata
import shutil
import time

import psutil
import pytest

from case_support import build, change


@pytest.fixture(scope="session")
def rosco_files():
    """Where ROSCO's wheel has put its files. `pip install --no-deps rosco` is enough."""
    try:
        return importlib.metadata.distribution("rosco").locate_file("")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("ROSCO is not installed: pip install --no-deps rosco")


@pytest.fixture(scope="session")
def rosco(rosco_files):
    return next((rosco_files / "rosco/lib").glob("libdiscon.*"))


@pytest.fixture
def case(rosco_files, tmp_path):
    """A copy of the 5 MW case, in a folder with an awkward name, at the longest step and without ROSCO's logs."""
    main = shutil.copytree(rosco_files / "Examples/Test_Cases/NREL-5MW", tmp_path / "my case (2) #1") / "NREL-5MW.fst"
    change(main, "DISCON.IN", LoggingLevel=0)
    change(main, ".fst", DT=0.01)
    return main


@pytest.fixture(scope="session")
def toy_library(tmp_path_factory):
    return build("toy_discon.c", tmp_path_factory.mktemp("toy") / "toy.so")


@pytest.fixture(scope="session")
def collective(tmp_path_factory):
    return build("collective.c", tmp_path_factory.mktemp("collective") / "collective.so")


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path, monkeypatch):
    """No process that was started for a link outlives the test. They are known by a mark in their environment."""
    monkeypatch.setenv("STARTED_BY_TEST", str(tmp_path))
    monkeypatch.delenv("WINDFDI_HOST_FILES", raising=False)

    def left():
        found = (process.info["environ"] or {} for process in psutil.process_iter(["environ"]))
        return [each for each in found if each.get("STARTED_BY_TEST") == str(tmp_path) and "WINDFDI_LINK" in each]

    yield left
    deadline = time.monotonic() + 20
    while left() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not left()
