"""Building with OpenModelica: through OMPython, or through a script where omc will not serve."""

import functools
import os
import re
import site
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from windfdi.compilers import libraries, omc_client
from windfdi.compilers.libraries import find_omc as find_omc
from windfdi.compilers.target import Target, entry_file
from windfdi.errors import BuildError, InputError, WindFDIError
from windfdi.io.processes import ending, running
from windfdi.paths import cache_dir

_START_TIMEOUT = 20.0
_BUILD_TIMEOUT = 1800.0
_MAX_JOBS = 8  # of C compilers, which omc leaves unbounded; a container may see more cores than it can use

# A message's head as a script prints it, and as OMPython does. Its text runs up to the next head.
_HEADS = (
    r"^(?:\[(?P<file>.*):(?P<line>\d+):\d+-\d+:\d+:\w+\] )?(?P<level>Error|Warning|Notification|Internal error): ",
    r"^\d+: \[\w+:(?P<level>\w+):-?\d+\] \[(?P<file>.*?):(?:true|false):(?P<line>\d+):\d+:\d+:\d+\] ",
)
# Errors that only follow from another.
_CONSEQUENCE = re.compile(r"^Internal error|^Error occurred while flattening|^Failed to load|package index")


def version() -> str:
    """What omc calls itself."""
    return _version(_omc())


def compile_fmu(target: Target, folder: Path) -> Path:
    """Build in `folder`, which omc fills with other files too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    preparations = [
        *(f"loadFile({_quote(entry_file(root))})" for root in target.roots),
        # The default solver in the FMU is forward Euler, on which the torsional mode diverges without an error.
        'setCommandLineOptions("--fmiFlags=s:cvode")',
        f'setCommandLineOptions("-n={min(cores, _MAX_JOBS)}")',
    ]
    build = (
        f'buildModelFMU({target.name}, version="2.0", fmuType="me_cs", '
        f'fileNamePrefix="{target.identifier}", platforms={{"static"}})'
    )
    fmu = folder / f"{target.identifier}.fmu"
    log = None if _is_root() else _send_to_server([*preparations, build], folder)
    if log is None:
        fmu.unlink(missing_ok=True)
        log = _run_script(preparations, build, folder)
    if not fmu.is_file():
        raise _explain(log, target)
    return fmu


def _omc() -> Path:
    omc = find_omc()
    if omc is None:
        raise BuildError(
            "OpenModelica's omc is neither on PATH nor under OPENMODELICAHOME. Install it, or use --compiler embedded."
        )
    return omc


@functools.cache
def _version(omc: Path) -> str:
    try:
        done = subprocess.run([omc, "--version"], capture_output=True, text=True, errors="replace", check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = error.strerror if isinstance(error, OSError) else error.stderr.strip() or ending(error.returncode)
        raise BuildError(f"{omc} does not start: {cause}. Repair it, or use --compiler embedded.") from None
    return done.stdout.strip()


def _is_root() -> bool:
    """omc refuses to serve as root, and OMPython would only find out by timing out."""
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _quote(path: Path) -> str:
    return '"' + path.as_posix().replace("\\", "\\\\").replace('"', '\\"') + '"'


def _run(command: Sequence[str | Path], folder: Path) -> tuple[int, str]:
    """The exit status and the output. No server or C compiler is left, whatever happens."""
    log = folder / "windfdi.log"
    with running(command, folder, log, _environment(folder)) as process:
        try:
            status = process.wait(_BUILD_TIMEOUT)
        except subprocess.TimeoutExpired:
            raise BuildError(f"omc did not finish in {_BUILD_TIMEOUT:.0f} s.") from None
    return status, log.read_text("utf-8", errors="replace")


def _environment(folder: Path) -> dict[str, str]:
    """What keeps omc off the network, and inside `folder`.

    It downloads its package index if its home's folder of libraries is empty, or is on its path. So it gets a home of
    its own where that is neither, and the user's libraries are a folder like any other.
    """
    (folder / "home/.openmodelica/libraries/none").mkdir(parents=True, exist_ok=True)
    environment = {
        "APPDATA" if os.name == "nt" else "HOME": str(folder / "home"),
        "PYTHONUSERBASE": site.getuserbase(),  # OMPython and cmake may be installed in the real home
        "OPENMODELICALIBRARY": os.pathsep.join(map(str, libraries.search_path())),  # omc reads no MODELICAPATH
        "TMPDIR": str(folder),  # for the server's log and port file
    }
    if os.name != "nt":
        environment["CMAKE_C_COMPILER_LAUNCHER"] = f"/bin/sh;{Path(__file__).with_name('launcher.sh')}"
        environment |= {"CCACHE_DIR": str(cache_dir() / "ccache"), "CCACHE_BASEDIR": str(folder.resolve())}
    return environment


def _send_to_server(calls: list[str], folder: Path) -> str | None:
    """omc's errors, or None if its server did not start or died."""
    client = [sys.executable, "-P", "-X", "utf8", omc_client.__file__]
    status, log = _run([*client, _omc().parents[1], str(_START_TIMEOUT), *calls], folder)
    return None if status else log


def _run_script(preparations: list[str], build: str, folder: Path) -> str:
    """What omc printed. A script goes on after an error unless it is told to stop."""
    report = "log := getErrorString();\nprint(log);\n"  # print(getErrorString()) loses the back end's errors
    steps = [f"ok := {call};\n{report}if not ok then exit(1); end if;\n" for call in preparations]
    script = folder / "build.mos"
    script.write_text(f"echo(false);\n{''.join(steps)}{build};\n{report}", "utf-8")
    status, log = _run([_omc(), "--locale=C", script.name], folder)
    if status not in (0, 1):
        raise BuildError(f"omc crashed ({ending(status)}). Try --compiler embedded.\n{log[-2000:]}".strip())
    return log


def _errors(log: str) -> list[tuple[str, str]]:
    """The place, if it is in Modelica code, and the text of each distinct error."""
    heads = next(filter(None, (list(re.finditer(head, log, re.MULTILINE)) for head in _HEADS)), [])
    errors = []
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(log)], strict=False):
        text = log[head.end() : end].strip()
        if head["level"].lower().endswith(("error", "internal")):
            own = text.startswith("Internal error") or not head["file"]  # the file is then one of omc's sources
            errors.append(("" if own else f"{head['file']}:{head['line']}", text))
    return list(dict.fromkeys(errors))


def _explain(log: str, target: Target) -> WindFDIError:
    """The same message by either route: each cause once, with its file and line."""
    if re.search(r"Failed to get version from \S*cmake", log):
        return BuildError("OpenModelica needs cmake on PATH to build an FMU. Install it, or use --compiler embedded.")
    errors = _errors(log)
    causes = [error for error in errors if not _CONSEQUENCE.search(error[1])] or errors
    if not causes:
        return BuildError(f"OpenModelica wrote no FMU of {target.name}. {log.strip()[-2000:] or 'It gave no reason.'}")
    lines = [f"{place or target.place()}: {text}" for place, text in causes]
    if any(re.search(r"\bModelica\b.* not found", text) for _, text in errors) and not libraries.standard_library():
        lines.append(libraries.MISSING_STANDARD_LIBRARY)
    kind = BuildError if any(text.startswith("Error building simulator") for _, text in causes) else InputError
    return kind("\n".join([f"OpenModelica could not build {target.name}:", *lines]))
