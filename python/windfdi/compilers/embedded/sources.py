"""The Modelica files of a build: which ones Rumoca reads, and where in them a thing stands."""

import contextlib
import functools
import hashlib
import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from windfdi.compilers import libraries
from windfdi.compilers.embedded import essentials
from windfdi.compilers.target import Target, code, entry_file
from windfdi.errors import InputError
from windfdi.io.scratch import Scratch
from windfdi.paths import cache_dir

_PROSE = re.compile(r"^  package (Examples|UsersGuide)\b.*?^ *end \1;", re.S | re.M)


@dataclass
class Sources:
    """A target, and the libraries that are loaded with it."""

    target: Target
    libraries: list[Path] = field(default_factory=list)
    originals: dict[Path, Path] = field(default_factory=dict)
    """For each file that is a changed copy, the file to name in messages."""

    @functools.cached_property
    def texts(self) -> dict[Path, bytes]:
        """Every file that is loaded."""
        files = self.target.files() + [file for root in self.libraries for file in _files(root)]
        return {file: file.read_bytes() for file in files}

    @property
    def own(self) -> list[Path]:
        """The user's files."""
        return [file for file in self.texts if file.is_relative_to(self.target.root)]

    @functools.cached_property
    def by_id(self) -> dict[int, Path]:
        """Rumoca names a file by the 64-bit FNV-1a hash of its path."""
        return {functools.reduce(_fnv, str(file).encode(), 0xCBF29CE484222325): file for file in self.texts}

    def line(self, file: Path, offset: int) -> str:
        """`file:line` of a byte."""
        number = self.texts[file].count(b"\n", 0, offset) + 1
        return f"{self.originals.get(file, file)}:{number}"

    def find(self, pattern: str, files: list[Path] | None = None) -> str:
        """`file:line` of the first match in the user's code, the class's own file first; empty if there is none."""
        for file in files or sorted(self.own, key=lambda file: file != self.class_file):
            text = code(self.texts[file].decode())
            if found := re.search(pattern, text):
                return f"{self.originals.get(file, file)}:{len(text[: found.start() + 1].splitlines())}"
        return ""

    @functools.cached_property
    def class_file(self) -> Path:
        """The file that declares the target, as far as its name tells."""
        root, (_, *parts) = self.target.root, self.target.name.split(".")
        paths = [root.joinpath(*parts[:count]) for count in range(len(parts), 0, -1)]
        files = [file for path in paths for file in (path.with_suffix(".mo"), path / "package.mo")]
        return next((file for file in files if file in self.texts), entry_file(root))

    @functools.cached_property
    def class_place(self) -> str:
        """Where the target is declared."""
        pattern = rf"(model|block|class)\s+{self.target.name.rpartition('.')[2]}\b"
        return self.find(pattern, [self.class_file]) or f"{self.class_file}:1"


def with_essentials(target: Target) -> Sources:
    """The target, other installed libraries that it names, and our own small `Modelica` if it names that."""
    for file in target.files():
        try:
            text = file.read_bytes().decode()
        except UnicodeDecodeError as error:
            line = error.object.count(b"\n", 0, error.start) + 1
            raise InputError(f"{file}:{line}: is not UTF-8 text. Save the file as UTF-8.") from None
        if text.startswith("\ufeff") and file != target.root:
            raise InputError(f"{file}:1: begins with a byte-order mark. Save the file as UTF-8 without one.")
    taken = {*libraries.STANDARD_PARTS, *(name_of(root) for root in target.roots)}
    others = {name_of(root): root for root in reversed(libraries.named_in(target.files()))}
    sources = Sources(target, [root for name, root in others.items() if name not in taken])
    named = any(b"Modelica" in data and "Modelica" in _words(data) for data in sources.texts.values())
    if named and name_of(target.root) != "Modelica":
        return Sources(target, [*sources.libraries, store({Path("Modelica.mo"): essentials.source()}) / "Modelica.mo"])
    return sources


def with_standard_library(sources: Sources) -> Sources | None:
    """The same with the installed Standard Library, or None if there is none.

    Rumoca takes 10 to 20 s to read all of it. So it gets a copy of just the files whose names the model reaches.
    """
    roots = libraries.standard_library(sources.target.files())
    if not roots:
        return None
    others = [root for root in sources.libraries if name_of(root) != "Modelica"]
    users = [text for text in Sources(sources.target, others).texts.values() if "Modelica" in _words(text)]
    users += [sources.texts[file] for file in sources.own]
    named = code(b"\n".join(users).decode(errors="replace"))
    unwanted = {name for name in ("Examples", "UsersGuide") if not re.search(rf"\bModelica\.[\w.]*{name}\b", named)}
    waiting = {
        Path(name_of(root), file.relative_to(root)) if root.is_dir() else Path(f"{name_of(root)}.mo"): file
        for root in roots
        for file in _files(root)
    }
    words, texts, originals = _words(named.encode()) - unwanted | {"Modelica", "package"}, {}, {}
    while reached := [path for path in waiting if words.issuperset(path.with_suffix("").parts)]:
        for path in reached:
            originals[path] = waiting.pop(path)
            texts[path] = _abridge(originals[path].read_text("utf-8-sig", errors="replace"), unwanted)
            words |= _words(texts[path].encode()) - unwanted
    folder = store(texts)
    copies = {folder / path: original for path, original in originals.items()}
    return Sources(sources.target, [*others, *sorted(folder.iterdir())], copies)


def name_of(root: Path) -> str:
    """A library's name: its folder or file, without a version."""
    return root.name.removesuffix(".mo").partition(" ")[0]


def _fnv(digest: int, byte: int) -> int:
    return (digest ^ byte) * 0x100000001B3 % 2**64


def _files(root: Path) -> list[Path]:
    return sorted(root.rglob("*.mo")) if root.is_dir() else [root]


def _words(text: bytes) -> set[str]:
    return set(re.findall(r"[A-Za-z_]\w*", code(text.decode(errors="replace"))))


def _abridge(text: str, unwanted: set[str]) -> str:
    """A library's file without its examples, which name all the other packages. Lines keep their numbers."""
    return _PROSE.sub(lambda found: "\n" * found[0].count("\n") if found[1] in unwanted else found[0], text)


def store(texts: dict[Path, str]) -> Path:
    """A folder with these files. It is named by its content, so that Rumoca's own cache knows it again."""
    folder = cache_dir() / "modelica" / hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:20]
    if folder.is_dir() and not _holds(folder, texts):
        shutil.rmtree(folder, ignore_errors=True)
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with Scratch(folder.parent) as partial:
            for path, text in texts.items():
                (partial / path).parent.mkdir(parents=True, exist_ok=True)
                (partial / path).write_bytes(text.encode())
            with contextlib.suppress(OSError):  # another process was first
                partial.rename(folder)
    return folder.resolve()


def _holds(folder: Path, texts: dict[Path, str]) -> bool:
    try:
        return all((folder / path).read_bytes() == text.encode() for path, text in texts.items())
    except OSError:
        return False
