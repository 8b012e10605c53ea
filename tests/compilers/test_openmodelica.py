"""The real omc, by a script and through OMPython. Each build has a network namespace that leads nowhere."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from support import drive, instance
from windfdi import BuildError, InputError
from windfdi.compilers import build_cached, libraries
from windfdi.paths import cache_dir

TOO_FEW = '// A comment\nmodel M "Two unknowns and one equation"\n Real x, y;\nequation\n der(x) = -y;\nend M;\n'
NO_SEMICOLON = "model M\n Real x = 1\nend M;\n"
WITH_LIBRARY = "model M\n Modelica.Blocks.Sources.Clock clock;\nend M;\n"
UNKNOWN_CLASS = "model M\n Nowhere.Part part;\nend M;\n"
USES = 'model M output Real y = Modelica.answer; annotation (uses(Modelica(version = "4.0.0"))); end M;'
USERS = {"script": 0, "server": 1000}
"""omc refuses to serve as root."""
BUILD = """
import signal, windfdi
from windfdi.compilers import build_cached, openmodelica
signal.signal(signal.SIGINT, signal.default_int_handler)
{before}
try:
    print(build_cached({model!r}, compiler="openmodelica"))
except windfdi.WindFDIError as error:
    print(f"{{type(error).__name__}}: {{error}}")
"""
WITHOUT_CMAKE = """
import os
os.environ["OPENMODELICAHOME"] = str(openmodelica.find_omc().parents[1])
os.environ["PATH"] = os.pathsep.join(each for each in os.get_exec_path() if not os.path.exists(f"{each}/cmake"))
"""
SERVER_ONLY = "del openmodelica._run_script"


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A machine without omc or any library."""
    for name in ("OPENMODELICAHOME", "OPENMODELICALIBRARY", "MODELICAPATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", "")


@pytest.fixture
def offline(tmp_path, monkeypatch):
    """Starts Python code as a user with an empty home and no network. No process of it outlives the test."""
    unshare = [shutil.which("unshare") or "false", "--net", "--keep-caps", "--map-group=0"]
    if subprocess.run([*unshare, "--map-user=1000", "true"], capture_output=True).returncode:
        pytest.skip("this machine gives no network namespace")
    for name in ("OPENMODELICALIBRARY", "MODELICAPATH"):
        monkeypatch.delenv(name, raising=False)

    def start(code, route="script"):
        command = [*unshare, f"--map-user={USERS[route]}", sys.executable, Path(__file__).with_name("offline.py"), code]
        own = {"HOME": str(tmp_path / "home"), "WINDFDI_CACHE": str(cache_dir()), "STARTED_BY_TEST": str(tmp_path)}
        return subprocess.Popen(
            command, env=os.environ | own, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    yield start
    wait_for(lambda: not started(tmp_path))


def started(folder):
    """The processes of a test, which are known by a mark in their environment."""
    found = psutil.process_iter(["environ", "name"])
    return [each for each in found if (each.info["environ"] or {}).get("STARTED_BY_TEST") == str(folder)]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def named(folder, name):
    return wait_for(lambda: [each for each in started(folder) if each.info["name"] == name])


def outcome(process):
    """All that a build printed. It must not have tried to reach the network."""
    printed, _, attempts = process.communicate()[0].rpartition("attempts:")
    assert int(attempts) == 0, printed
    return printed.strip()


def build(model, before=""):
    return BUILD.format(model=model, before=before)


def write(folder, text, name="M.mo"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    return str(folder / name)


@pytest.fixture
def new_model(tmp_path):
    """One that no cache has."""
    return write(tmp_path, f"model M output Real y = time; end M; // {tmp_path} {time.time()}")


@pytest.mark.openmodelica
def test_an_attempt_to_reach_the_network_would_be_seen(offline, tmp_path):
    home_as_it_is = "openmodelica._environment = lambda folder: {}"
    with pytest.raises(AssertionError, match="Nowhere"):
        outcome(offline(build(write(tmp_path, UNKNOWN_CLASS), home_as_it_is)))


@pytest.mark.openmodelica
@pytest.mark.parametrize("route", USERS)
@pytest.mark.parametrize(
    ("source", "message"),
    [
        (NO_SEMICOLON, ":3: Expected token of type SEMICOLON, got 'M' of type END_IDENT"),
        (TOO_FEW, ":2: Too few equations, under-determined system. The model has 1 equation(s) and 2 variable(s)."),
        (UNKNOWN_CLASS, ":2: Class Nowhere.Part not found in scope M."),
        (
            WITH_LIBRARY,
            f":2: Class Modelica.Blocks.Sources.Clock not found in scope M.\n{libraries.MISSING_STANDARD_LIBRARY}",
        ),
    ],
    ids=["syntax", "back end", "class", "library"],
)
def test_one_clean_message(offline, route, source, message, tmp_path):
    file = write(tmp_path, source)
    printed = outcome(offline(build(file, SERVER_ONLY * (route == "server")), route))
    assert printed == f"InputError: OpenModelica could not build M:\n{file}{message}"


@pytest.mark.openmodelica
@pytest.mark.parametrize(
    ("route", "folder"), [("server", "libraries/Modelica"), ("script", "home/.openmodelica/libraries/Modelica 4.1.0")]
)
def test_a_package_that_uses_an_installed_library_builds_offline(offline, route, folder, tmp_path, monkeypatch):
    library = 'package Modelica constant Real answer = 42; annotation (version = "4.1.0"); end Modelica;'
    write(tmp_path, library, f"{folder}/package.mo")
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libraries"))
    fmu = outcome(offline(build(write(tmp_path, USES), SERVER_ONLY * (route == "server")), route))
    assert drive(fmu, 0, {}, ["y"])[1] == [42]


@pytest.mark.openmodelica
def test_a_server_that_does_not_start_gives_way_to_the_script(offline, tmp_path):
    serving_as_root = "openmodelica._is_root, openmodelica._START_TIMEOUT = bool, 1"
    assert "SEMICOLON" in outcome(offline(build(write(tmp_path, NO_SEMICOLON), serving_as_root)))


@pytest.mark.openmodelica
def test_without_cmake(offline, new_model):
    assert "needs cmake on PATH" in outcome(offline(build(new_model, WITHOUT_CMAKE)))


@pytest.mark.openmodelica
def test_a_crash(offline, new_model, tmp_path):
    process = offline(build(new_model))
    named(tmp_path, "cmake")
    named(tmp_path, "omc")[0].kill()
    assert outcome(process).startswith("BuildError: omc crashed (signal SIGKILL)")


@pytest.mark.openmodelica
def test_a_build_that_takes_too_long_is_ended(offline, new_model):
    printed = outcome(offline(build(new_model, "openmodelica._BUILD_TIMEOUT = 1")))
    assert printed == "BuildError: omc did not finish in 1 s."


@pytest.mark.openmodelica
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_neither_the_server_nor_a_c_compiler_outlives_its_caller(offline, new_model, how, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with offline(build(new_model), "server") as caller:
        named(tmp_path, "cmake")
        assert any("--interactive=zmq" in each.cmdline() for each in named(tmp_path, "omc"))
        caller.send_signal(how)


def test_the_cache_follows_the_libraries_that_a_model_names(plant_fmu, tmp_path, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(folder := tmp_path / "libraries"))
    write(folder, "package Mine constant Real x = 1; annotation (uses(Further())); end Mine;", "Mine/package.mo")
    model = write(tmp_path, "model M output Real y = Mine.x; end M;")
    built = [build_cached(model)]
    for name, text in {"Mine/P": "within Mine; package P end P;", "Further": "", "Unrelated": ""}.items():
        write(folder, text or f"package {name} end {name};", f"{name}.mo")
        built.append(build_cached(model))
    assert built[0] != built[1] != built[2] == built[3]
    assert build_cached() == plant_fmu


def test_the_environment_can_say_what_auto_means(plant_fmu, monkeypatch):
    monkeypatch.setenv("WINDFDI_COMPILER", "embedded")
    assert build_cached() == plant_fmu
    monkeypatch.setenv("WINDFDI_COMPILER", "embeded")
    with pytest.raises(InputError, match="WINDFDI_COMPILER: unknown compiler 'embeded'"):
        build_cached()


def test_asking_for_an_absent_omc(bare):
    with pytest.raises(BuildError, match="--compiler embedded"):
        build_cached(compiler="openmodelica")


def test_which_standard_library_is_taken(bare, tmp_path, monkeypatch):
    assert libraries.standard_library() == []
    own = tmp_path / "home/.openmodelica/libraries"
    names = ("Modelica", "ModelicaServices", "Complex")
    for version in ("3.2.3+maint.om", "4.0.0+maint.om", "4.1.0+maint.om"):
        for name in names:
            write(own, "", f"{name} {version}/package.mo")
    assert libraries.standard_library() == [own / f"{name} 4.1.0+maint.om" for name in names]
    old = Path(write(tmp_path, 'model M annotation (uses(Modelica(version = "3.2.2"))); end M;'))
    assert libraries.standard_library([old]) == [own / f"{name} 3.2.3+maint.om" for name in names]
    named = Path(write(tmp_path, "", "mine/Modelica/package.mo")).parent
    for variable, value in [("OPENMODELICALIBRARY", named.parent), ("MODELICAPATH", named)]:
        with monkeypatch.context() as patch:
            patch.setenv(variable, str(value))
            assert libraries.standard_library()[0] == named


@pytest.mark.openmodelica
def test_the_real_omcs_plant_does_not_leak_by_co_simulation():
    with instance(build_cached(compiler="openmodelica")) as (fmu, references):
        for k in range(30_000):
            if k == 5_000:
                before = psutil.Process().memory_info().rss
            fmu.setReal([references["wind"]], [10 + k % 2])
            fmu.doStep(k * 0.01, 0.01)
        assert psutil.Process().memory_info().rss - before < 10e6  # 2 kB a step would be 50 MB
