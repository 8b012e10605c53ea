"""Compiling the C and packing the FMU."""

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path

import fmpy

from windfdi.build.embedded.c_code import model_source
from windfdi.build.embedded.description import model_description
from windfdi.build.embedded.model import Ode
from windfdi.errors import BuildError

# No -march and no fused multiply-add: an FMU goes to other machines, and should give the same numbers there.
_FLAGS = ("-std=c99", "-O3", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fPIC", "-shared", "-s")


def write_fmu(ode: Ode, identifier: str, folder: Path) -> Path:
    """Write the FMU into `folder`. The same model and C compiler give the same bytes."""
    content = model_source(ode, identifier, "").encode() + model_description(ode, identifier, "")
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(content).digest()[:16])}}}"
    sources = {
        "model.c": model_source(ode, identifier, guid).encode(),
        **{name: Path(__file__).with_name(name).read_bytes() for name in ("fmi2.c", "numerics.c", "solver.c")},
    }
    for name, data in sources.items():
        (folder / name).write_bytes(data)
    library = identifier + fmpy.sharedLibraryExtension
    _compile(folder, library)

    entries = {
        "modelDescription.xml": model_description(ode, identifier, guid),
        f"binaries/{fmpy.platform}/{library}": (folder / library).read_bytes(),
        **{f"sources/{name}": data for name, data in sources.items()},
    }
    path = folder / f"{identifier}.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in entries.items():
            entry = zipfile.ZipInfo(name)  # with a fixed date
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


def _c_compiler() -> list[str]:
    if command := os.environ.get("CC"):
        return shlex.split(command, posix=os.name != "nt")
    if found := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return [found]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    raise BuildError("no C compiler was found. Install gcc or clang, set CC, or run `pip install ziglang`.")


def _compile(folder: Path, library: str) -> None:
    headers = Path(fmpy.__file__).parent / "c-code"
    command = [*_c_compiler(), *_FLAGS, f"-I{headers}", "fmi2.c", "-o", library, "-lm"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise BuildError(f"the C compiler {command[0]} does not start: {error.strerror}.") from None
    if done.returncode:
        raise BuildError(f"the C compiler failed: {shlex.join(command)}\n{done.stderr[-2000:]}")
