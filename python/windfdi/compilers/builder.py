"""Choosing a compiler, and the cache of built FMUs."""

import functools
import hashlib
import importlib.metadata
import logging
import os
import platform
import shutil
import zipfile
from collections.abc import Iterable
from pathlib import Path

from windfdi.compilers import libraries, openmodelica
from windfdi.compilers.platforms import choose, zig_version
from windfdi.compilers.target import Target
from windfdi.errors import BuildError, InputError, suggest
from windfdi.io.atomic import atomic_path, write_text
from windfdi.io.digest import sha256
from windfdi.io.scratch import Scratch
from windfdi.paths import alone, cache_dir

COMPILERS = ("auto", "openmodelica", "embedded")
DEFAULT_MODEL = "WindFDI.Plants.Benchmark"
_CHECKSUM = ".sha256"
_NOTES = "documentation/notes.txt"


def build(
    model: str = DEFAULT_MODEL, out: str | Path | None = None, *, compiler: str = "auto", platforms: Iterable[str] = ()
) -> Path:
    """Build an FMI 2.0 FMU and return its path.

    Args:
        model: a shipped class, `Model.mo`, `file.mo:Class` or `folder:Package.Class`.
        out: the file to write; by default `fmus/<class name with underscores>.fmu`.
        compiler: `openmodelica`, `embedded`, or `auto` for OpenModelica wherever it is installed, unless the variable
            `WINDFDI_COMPILER` names one.
        platforms: any of `linux`, `macos` and `windows`, or `all`, to carry binaries for them besides this machine's.
            They need the embedded compiler, which `auto` then takes, and the package ziglang.
    """
    path = Path("fmus", f"{Target.parse(model).identifier}.fmu") if out is None else Path(out)
    if path.suffix != ".fmu":
        raise InputError(f"{path}: the output must be a file name that ends in .fmu.")
    built = build_cached(model, compiler=compiler, platforms=platforms)
    with atomic_path(path) as partial:
        shutil.copyfile(built, partial)
    return path


def build_cached(model: str = DEFAULT_MODEL, *, compiler: str = "auto", platforms: Iterable[str] = ()) -> Path:
    """The FMU's path in the cache. It is built if a source, a library, the compiler or the platform is new."""
    others, origin = choose(platforms), ""
    if compiler == "auto" and not others:
        compiler, origin = os.environ.get("WINDFDI_COMPILER") or "auto", "WINDFDI_COMPILER: "
    if compiler not in COMPILERS:
        raise InputError(f"{origin}unknown compiler '{compiler}'. {suggest(compiler, COMPILERS)}")
    target = Target.parse(model)
    if others and compiler == "openmodelica":
        raise InputError("only the embedded compiler builds for other platforms. Use --compiler embedded.")
    use_omc = compiler == "openmodelica" or (compiler == "auto" and not others and openmodelica.find_omc() is not None)
    version = openmodelica.version() if use_omc else _embedded_version()
    if others:
        version += f" zig {zig_version()} {others}"

    digest = hashlib.sha256(f"{target.name} {version} {platform.system()} {platform.machine()}".encode())
    sources = target.files()
    digest.update(_back_end() + _digest(sources) + _stamp([*libraries.named_in(sources), target.root / "Resources"]))
    path = cache_dir() / "fmus" / digest.hexdigest()[:20] / f"{target.identifier}.fmu"

    if not _is_whole(path):
        with alone(path):
            if not _is_whole(path):
                _compile(target, path, others, by_omc=use_omc)
    _show_notes(path)
    return path


def _compile(target: Target, path: Path, platforms: list[str], *, by_omc: bool) -> None:
    """Only an FMU that has passed its check reaches the cache, so later starts need none."""
    from windfdi.compilers.verification import verify

    with Scratch() as folder:
        if by_omc:
            built = openmodelica.compile_fmu(target, folder)
        else:
            from windfdi.compilers import embedded

            built = embedded.compile_fmu(target, folder, platforms)
        if notes := verify(built, target, by_omc=by_omc):
            with zipfile.ZipFile(built, "a") as archive:
                archive.writestr(_NOTES, "".join(f"{note}\n" for note in notes))
        with atomic_path(path) as partial:
            shutil.copyfile(built, partial)
        write_text(path.with_suffix(_CHECKSUM), sha256(built))


def _is_whole(fmu: Path) -> bool:
    """Whether it is there, and still has the checksum that was kept beside it."""
    try:
        return fmu.with_suffix(_CHECKSUM).read_bytes() == sha256(fmu).encode()
    except OSError:
        return False


@functools.cache
def _show_notes(fmu: Path) -> None:
    """Say once in a process where the compiler departed from the source, or may have."""
    with zipfile.ZipFile(fmu) as archive:
        text = archive.read(_NOTES).decode() if _NOTES in archive.namelist() else ""
    for note in text.splitlines():
        logging.getLogger("windfdi").warning("Note: %s", note)


def _stamp(roots: Iterable[Path]) -> bytes:
    """What changes when a file in these trees does. They are too large to read at each start."""
    files = (file for root in roots for file in [root, *sorted(root.rglob("*"))] if file.is_file())
    return repr([(str(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files]).encode()


def _digest(files: Iterable[Path]) -> bytes:
    return b"".join(file.name.encode() + hashlib.sha256(file.read_bytes()).digest() for file in files)


@functools.cache
def _back_end() -> bytes:
    return _digest(
        sorted(file for file in Path(__file__).parent.rglob("*") if file.suffix in (".py", ".c", ".h", ".mo", ".sh"))
    )


@functools.cache
def _embedded_version() -> str:
    try:
        return f"rumoca {importlib.metadata.version('rumoca')}"
    except importlib.metadata.PackageNotFoundError:
        raise BuildError(
            "the embedded compiler needs Rumoca, which has no wheel for this platform. "
            "Install OpenModelica, or install Rust and then `pip install rumoca==0.10.2`."
        ) from None
