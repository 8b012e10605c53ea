"""Compiling an FMU's C: for this machine with its own compiler, and for other platforms with Zig."""

import importlib.util
import os
import shlex
import shutil
import struct
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import fmpy

from windfdi.compilers.platforms import PLATFORMS
from windfdi.errors import BuildError

# No -march and no fused multiply-add: an FMU goes to other machines, and should give the same numbers there.
# No vectors: loading two states at once that were just stored one by one stalls the processor.
_FLAGS = (
    *("-std=c99", "-O3", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fno-tree-vectorize"),
    *("-fPIC", "-shared", "-s"),
)
_ZIG = (sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline")


def compile_binaries(
    source: Path, identifier: str, platforms: Sequence[str], objects: Callable[[str | None], list[str]] = lambda _: []
) -> dict[str, bytes]:
    """The libraries from a C file, by their path in the FMU. This machine always gets one.

    `objects` gives the object files to link with, for a target of Zig's or, given None, for this machine.
    """
    binaries = {}
    for name in platforms:
        fmi_name, suffix, targets = PLATFORMS[name]
        slices = [_compile([*_ZIG, "-target", each], source, objects(each), identifier + suffix) for each in targets]
        binaries[f"binaries/{fmi_name}/{identifier}{suffix}"] = slices[0] if len(slices) == 1 else universal(slices)
    library = identifier + fmpy.sharedLibraryExtension
    if (own := f"binaries/{fmpy.platform}/{library}") not in binaries:
        binaries[own] = _compile(c_compiler(), source, objects(None), library)
    return binaries


def universal(slices: Sequence[bytes]) -> bytes:
    """One macOS library for several processors, since FMI 2.0 has a single folder for them."""
    page_bits = 14
    page = 1 << page_bits
    header, body = struct.pack(">II", 0xCAFEBABE, len(slices)), b""
    for data in slices:
        body += bytes(-len(body) % page)
        processor, variant = struct.unpack_from("<II", data, 4)
        header += struct.pack(">5I", processor, variant, page + len(body), len(data), page_bits)
        body += data
    return header.ljust(page, b"\0") + body


def c_compiler() -> Sequence[str]:
    """The command that compiles for this machine."""
    if command := os.environ.get("CC"):
        return shlex.split(command, posix=os.name != "nt")
    if found := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return [found]
    if importlib.util.find_spec("ziglang"):
        return _ZIG
    raise BuildError("no C compiler was found. Install gcc or clang, set CC, or run `pip install ziglang`.")


def _compile(compiler: Sequence[str], source: Path, objects: list[str], library: str) -> bytes:
    folder = source.parent
    headers = Path(fmpy.__file__).parent / "c-code"
    command = [*compiler, *_FLAGS, f"-I{headers}", source.name, *objects, "-o", library, "-lm"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise BuildError(f"the C compiler {command[0]} does not start: {error.strerror}.") from None
    if done.returncode:
        raise BuildError(f"the C compiler failed: {shlex.join(command)}\n{done.stderr[-2000:]}")
    return (folder / library).read_bytes()
