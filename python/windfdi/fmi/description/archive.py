"""One FMU file, checked, unpacked and described once for any number of runs."""

import functools
import itertools
import math
import re
import shutil
import tempfile
import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import fmpy

from windfdi.errors import InputError
from windfdi.io import digest
from windfdi.io.scratch import Scratch

MAX_BYTES = 2_000_000_000
"""Unpacked, in all."""
MAX_ENTRIES = 100_000
_LARGE, _MAX_RATIO = 100_000_000, 200  # binaries shrink about 4 times, tables and XML about 30
_MAX_DESCRIPTION = 250_000_000
_MAX_ELEMENTS = 1_000_000


class Variable(NamedTuple):
    """A scalar variable, or one element of an FMI 3 array, which is named like `table[1,2]`."""

    name: str
    reference: int
    type: str
    causality: str
    variability: str
    unit: str
    start: float | None
    declaration: Any
    """FMPy's description of it."""
    position: int = 0
    size: int = 1

    @property
    def real(self) -> bool:
        """Whether its type is a floating-point one."""
        return self.type in ("Real", "Float64", "Float32")

    def bounds(self) -> tuple[float, float]:
        """Its declared minimum and maximum, or those of its type."""
        own, inherited = self.declaration, self.declaration.declaredType
        low, high = (number(getattr(own, key) or getattr(inherited, key, None)) for key in ("min", "max"))
        return -math.inf if low is None else low, math.inf if high is None else high


class Archive:
    """An FMI 2.0 or 3.0 FMU. Opening it runs none of its code."""

    def __init__(self, path: Path, sha256: str) -> None:
        self.path = path
        self.sha256 = sha256
        self._scratch = Scratch()
        self.folder = self._scratch.path / "fmu"
        try:
            _unpack(path, self.folder)
            # Some FMUs that fail FMPy's validation run well.
            self.description = fmpy.read_model_description(str(self.folder), validate=False)
        except InputError:
            raise
        except Exception as error:  # FMPy raises plain Exception, and a damaged zip file nearly anything
            raise InputError(f"{path}: is not a readable FMU: {str(error).rstrip('.')}.") from None
        description = self.description
        self.version = int(description.fmiVersion[0])
        if self.version == 1:
            raise InputError(f"{path}: is FMI 1.0. Export it again as FMI 2.0 or 3.0.")
        self.interfaces: dict[str, Any] = {
            name: interface
            for name, interface in (
                ("co-simulation", description.coSimulation),
                ("model exchange", description.modelExchange),
            )
            if interface is not None
        }
        if not self.interfaces:
            raise InputError(f"{path}: offers neither co-simulation nor model exchange.")
        for interface in self.interfaces.values():  # it becomes the name of the library to load
            if not re.fullmatch(r"\w[\w.\- ]*", interface.modelIdentifier or ""):
                raise InputError(f"{path}: {interface.modelIdentifier!r} is not a valid modelIdentifier.")
        if sum(math.prod(item.shape) for item in description.modelVariables if item.shape) > _MAX_ELEMENTS:
            raise InputError(f"{path}: its arrays have more than {_MAX_ELEMENTS:,} elements, which is the limit.")
        self.model: str = description.modelName or path.stem
        self.tool: str = description.generationTool or ""
        self.variables = {each.name: each for item in description.modelVariables for each in _elements(item)}
        self._idle = [self.folder]

    @property
    def by_openmodelica(self) -> bool:
        """Whether it has OpenModelica's runtime, which evaluates a model well but steps it slowly, or by Euler."""
        return self.tool.startswith("OpenModelica")

    @property
    def tolerated_status(self) -> int:
        """The worst after which model exchange may go on at other states.

        The standard's is `discard`. OpenModelica says `error` for a square root of a negative number, and is unharmed.
        """
        return 3 if self.by_openmodelica else 2

    def elements(self, variable: Variable) -> list[Variable]:
        """Every element of the FMI 3 array that a variable is in, or else the variable alone."""
        return list(_elements(variable.declaration)) if variable.size > 1 else [variable]

    def trouble_categories(self) -> list[str]:
        """Its log categories for warnings and errors. OpenModelica's FMUs, among others, log neither unasked."""
        names = [category.name or "" for category in self.description.logCategories]
        return [name for name in names if re.search("warning|discard|error|fatal", name, re.I)]

    def annotations(self, tag: str) -> list[dict[str, str]]:
        """The attributes of the named elements that windfdi's export adds to a description."""
        return [each.attrib for each in self._annotations if each.tag == tag and "name" in each.attrib]

    @functools.cached_property
    def _annotations(self) -> list[ET.Element]:
        return ET.parse(self.folder / "modelDescription.xml").findall(
            "VendorAnnotations/Tool[@name='windfdi']/Detector/*"
        )

    def named(self, causality: str) -> list[str]:
        """The variables of one causality."""
        return [name for name, variable in self.variables.items() if variable.causality == causality]

    def platforms(self) -> list[str]:
        """Those that it has a binary for, as FMI names them."""
        files = self.folder.glob("binaries/*/*")
        return sorted({file.parent.name for file in files if file.suffix in (".so", ".dll", ".dylib")})

    def require_binary(self) -> None:
        """Refuse an FMU that cannot run on this platform."""
        here = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        if here not in self.platforms():
            others = f", only for {', '.join(self.platforms())}" if self.platforms() else ""
            sources = any(self.folder.glob("sources/*.c"))
            remedy = "It has C sources, which `fmpy compile` can build" if sources else "Ask its maker for one"
            raise InputError(f"{self.path}: has no binary for {here}{others}. {remedy}.")

    def borrow(self) -> Path:
        """An unpacked copy that no other instance is using.

        Many FMUs keep their state in global variables, and a library loaded from another folder has its own.
        """
        try:
            return self._idle.pop()
        except IndexError:
            return Path(shutil.copytree(self.folder, Path(tempfile.mkdtemp(dir=self._scratch.path), "fmu")))

    def give_back(self, folder: Path) -> None:
        """Return what `borrow` gave."""
        self._idle.append(folder)


def open_archive(path: str | Path) -> Archive:
    """Open an FMU, or refuse one that is damaged, oversized or would write outside its folder."""
    try:
        sha256 = digest.sha256(Path(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return _open(Path(path), sha256)


_open = functools.lru_cache(maxsize=16)(Archive)


def _unpack(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
        if len(entries) > MAX_ENTRIES:
            raise InputError(f"{path}: is refused: it has {len(entries):,} entries, and the limit is {MAX_ENTRIES:,}.")
        # zipfile never reads beyond an entry's declared size, so the declared sizes bound what is written.
        if (total := sum(entry.file_size for entry in entries)) > MAX_BYTES:
            raise InputError(
                f"{path}: is refused: it unpacks to {total / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB."
            )
        targets = [_target(path, entry) for entry in entries]
        if "modelDescription.xml" not in targets:
            nested = next((name for name in targets if name.endswith("/modelDescription.xml")), None)
            found = f" at its top level, only {nested}" if nested else ""
            raise InputError(f"{path}: is not a readable FMU: it has no modelDescription.xml{found}.")
        for entry, name in zip(entries, targets, strict=True):
            target = folder / name
            if entry.filename.endswith(("/", "\\")):
                target.mkdir(parents=True, exist_ok=True)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(entry) as packed, target.open("wb") as file:  # a link, too, becomes a plain file
                shutil.copyfileobj(packed, file)
            if entry.external_attr >> 16 & 0o100:  # some FMUs start a program of their own
                target.chmod(0o700)


def _target(path: Path, entry: zipfile.ZipInfo) -> str:
    """Where an entry goes. Some Windows tools write backslashes."""
    name = entry.filename.replace("\\", "/")
    if name.startswith("/") or ":" in name or any(re.fullmatch(r"\.\.[. ]*", part) for part in name.split("/")):
        raise InputError(f"{path}: is refused: the entry {entry.filename!r} would be written outside its folder.")
    name = name.removeprefix("./")
    limit = _MAX_DESCRIPTION if name == "modelDescription.xml" else MAX_BYTES
    if entry.file_size > min(limit, max(_LARGE, _MAX_RATIO * entry.compress_size)):
        raise InputError(
            f"{path}: is refused: the entry {entry.filename!r} is oversized: "
            f"{entry.compress_size / 1e6:,.1f} MB unpack to {entry.file_size / 1e6:,.0f} MB."
        )
    return name


def _elements(item: Any) -> Iterator[Variable]:
    if item.type in ("Binary", "Clock"):
        return
    unit = item.unit or getattr(item.declaredType, "unit", None) or ""
    common = (item.valueReference, item.type, item.causality, item.variability, unit)
    if not item.shape:
        yield Variable(item.name, *common, number(item.start), item)
    elif item.type != "String":
        size, starts = math.prod(item.shape), (item.start or "").split() or [None]
        for i, index in enumerate(itertools.product(*(range(1, n + 1) for n in item.shape))):
            name = f"{item.name}[{','.join(map(str, index))}]"
            yield Variable(name, *common, number(starts[i % len(starts)]), item, i, size)


def number(text: str | None) -> float | None:
    """An attribute of a description; None if it is absent or no number."""
    try:
        return None if text is None else float({"true": "1", "false": "0"}.get(text, text))
    except ValueError:
        return None
