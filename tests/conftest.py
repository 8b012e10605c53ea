import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from windfdi.compilers import build_cached, openmodelica

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


PROGRAMS = {
    "openmodelica": openmodelica.find_omc,
    "omsimulator": lambda: shutil.which("OMSimulator"),
    "openfast": lambda: os.environ.get("WINDFDI_OPENFAST") or shutil.which("openfast"),
    "valgrind": lambda: shutil.which("valgrind"),
}
"""How to find the real program that each marker stands for."""


def pytest_configure(config):
    config.addinivalue_line("markers", "bounds: .ci/run runs it a second time, with NUMBA_BOUNDSCHECK=1")


def programs_of(item):
    return [marker for marker in PROGRAMS if item.get_closest_marker(marker)]


def pytest_runtest_setup(item):
    """The same tests run with and without omc: only those marked `openmodelica` let `auto` find it."""
    os.environ["WINDFDI_COMPILER"] = "auto" if "openmodelica" in programs_of(item) else "embedded"
    for marker in programs_of(item):
        if not PROGRAMS[marker]():
            pytest.skip(f"{marker} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI, a test of a real program must run, whatever its reason to skip."""
    report = yield
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail") and programs_of(item):
        report.outcome, report.longrepr = "failed", f"With CI=true this test may not skip. {report.longrepr[-1]}"
    return report


@pytest.fixture(params=["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)])
def compiler(request):
    return request.param


@pytest.fixture(scope="session")
def plant_fmu():
    return build_cached(compiler="embedded")


@pytest.fixture
def compile_source(tmp_path):
    """Modelica text with a model M, as an embedded FMU."""

    def build(source):
        (tmp_path / "M.mo").write_text(source, encoding="utf-8")
        return build_cached(str(tmp_path / "M.mo"), compiler="embedded")

    return build
