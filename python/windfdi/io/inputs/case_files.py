"""The input files of OpenFAST and ROSCO, read by name.

OpenFAST has two readers. That of the main file and ElastoDyn takes the first word of each line in turn, whatever
follows. That of the other modules takes a value and its name in either order, skips comments, and follows `@` to other
files. ROSCO's has the name after a `!`. The package openfast_io reads by position alone, and for one version only.
"""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from windfdi.errors import InputError

_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_WORD = re.compile(rf"{_QUOTED}|[^\s,;!\"']+")
_NAME = re.compile(r"(?!(?:t|f|true|false|default|unused|none)$)[a-z]\w*(?:\(\d+\))?", re.IGNORECASE)
_NO_VALUE = re.compile(r"\s*([!#%]|[-=]{2}|$)")  # a comment, a heading or a blank line
_INCLUDE = re.compile(rf"\s*@\s*(?:(\d+)(?:-(\d+))?\s+in\s+)?({_QUOTED}|[^!#%]+)", re.IGNORECASE)
_TITLE_LINES = 2
_WHOLE = slice(None)
_MAX_TEXT = 4e6  # bytes; anything larger is data
_ORIGINALS = "original"  # beside a copy, a link to the folder that it came from
_FILE_SETS = (
    (".wnd", ".sum", ".twr"),  # a wind field in Bladed's format
    (".hst", ".1", ".3", ".7", ".8", ".9", ".10d", ".10s", ".11d", ".11s", ".12d", ".12s", ".ss", ".ssexctn"),  # WAMIT
)
"""Files that are named together, without these endings. A set always has its first."""
_NEIGHBOURS = (
    ("AbortLevel", "TMax", "DT"),
    ("NRotors", "CompElast", "CompInflow", "CompAero", "CompServo"),
    ("Gravity", "AirDens", "WtrDens"),
    ("SttsTime", "ChkptTime", "DT_Out", "TStart", "OutFileFmt", "TabDelim", "OutFmt"),
    ("EdgeDOF", "PitchDOF", "TeetDOF", "DrTrDOF", "GenDOF", "YawDOF"),
    ("IPDefl", "BlPitch(1)", "BlPitch(2)", "BlPitch(3)", "TeetDefl", "Azimuth", "RotSpeed", "NacYaw"),
    ("NumBl", "TipRad", "HubRad", "PreCone(1)", "PreCone(2)", "PreCone(3)"),
    ("GBoxEff", "GBRatio", "DTTorSpr", "DTTorDmp"),
)
"""Lines that follow each other in the main file and in ElastoDyn's. One that has lost its name is known by them."""


def is_case(path: object) -> bool:
    """Whether this is the name of an OpenFAST main file."""
    return isinstance(path, str | Path) and str(path).lower().endswith(".fst")


def _key(name: str) -> str:
    """Versions differ in case, and between `BldFile(1)` and `BldFile1`."""
    return re.sub(r"[()]", "", name.lower())


class _Include(NamedTuple):
    name: str
    first: int
    last: int | None


def _include(line: str) -> _Include | None:
    """What a line such as `@file` or `@5-9 in "file"` asks for."""
    if not (found := _INCLUDE.match(line)):
        return None
    return _Include(found[3].strip("\"' \t\r"), max(int(found[1] or 1), 1), int(found[2] or 0) or None)


def _lines(path: Path, parents: tuple[Path, ...] = (), part: slice = _WHOLE) -> Iterator[tuple[str, str]]:
    """Each line with its place, `file:number`. A line that includes a file is replaced by that file's."""
    try:
        lines = path.read_text("utf-8-sig", errors="surrogateescape").split("\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    chain = (*parents, path.resolve())
    for number, line in list(enumerate(lines, 1))[part]:
        place, asked = f"{path}:{number}", _include(line)
        if asked and os.path.isfile(other := _beside(path, asked.name)):
            if other.resolve() in chain:
                raise InputError(f"{place}: includes {other}, and so includes itself.")
            yield from _lines(other, chain, slice(asked.first - 1, asked.last))
        elif asked and (parents or number > _TITLE_LINES):
            raise InputError(f"{place}: includes {_beside(path, asked.name)}, which does not exist.")
        else:
            yield line, place


class InputFile:
    """A file's values by name. The file itself is only ever read."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.abspath(path))
        lines = list(_lines(self.path))
        self.lines, self._places = [line for line, _ in lines], [place for _, place in lines]
        self._cells: dict[str, tuple[int, int]] = {}
        """For each name, the row of its value, and which word of that row it is."""
        self._index()

    def _index(self) -> None:
        """Find each name. The first after a value counts most, since a description may mention others."""
        further: dict[str, tuple[int, int]] = {}
        nameless = set()
        for row, line in enumerate(self.lines):
            if row < _TITLE_LINES or _NO_VALUE.match(line):
                continue
            words = list(itertools.takewhile(lambda word: word != "-", _WORD.findall(line)))
            names = [_key(word) for word in words[1:] if _NAME.fullmatch(word)]
            if len(words) > 1 and _NAME.fullmatch(words[0]):
                self._cells.setdefault(_key(words[0]), (row, 1))
            elif words and not names:
                nameless.add(row)
            for i, name in enumerate(names):
                (further if i else self._cells).setdefault(name, (row, 0))
        self._cells = further | self._cells
        for run in _NEIGHBOURS:
            for step in (1, -1):
                for known, name in itertools.pairwise(map(_key, run[::step])):
                    if known in self._cells and (row := self._cells[known][0] + step) in nameless:
                        self._cells.setdefault(name, (row, 0))

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._cells

    def error(self, name: str, problem: str) -> InputError:
        """An error at the line of a name."""
        return InputError(f"{self._places[self._cell(name)[0]]}: {name} {problem}")

    def text(self, name: str) -> str:
        """A value, without its quotes."""
        return self._value(name)[0].strip("\"'")

    def number(self, name: str, default: float | None = None) -> float:
        """A value as a number. `default` is for a name that this version lacks, and for the word "default"."""
        if default is not None and (name not in self or self.text(name).lower().startswith("default")):
            return default
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(re.split("[#%]", self.text(name))[0].lower().replace("d", "e"))):
                return value
        raise self.error(name, f"must be a number, not '{self.text(name)}'.")

    def positive(self, name: str) -> float:
        """A value that must be above 0."""
        if (value := self.number(name)) <= 0:
            raise self.error(name, f"must be above 0, not {value:g}.")
        return value

    def flag(self, name: str) -> bool:
        """A value as Fortran reads a logical, by its first letter. A name that this version lacks is false."""
        letter = self.text(name).lstrip(".")[:1].lower() if name in self else "f"
        if letter not in ("t", "f"):
            raise self.error(name, f"must be True or False, not '{self.text(name)}'.")
        return letter == "t"

    def file(self, name: str) -> Path:
        """The file that a value names."""
        return _beside(self.path, self.text(name))

    def open(self, name: str) -> "InputFile":
        """The input file that a value names."""
        if not os.path.isfile(self.file(name)):
            raise self.error(name, f"names {self.file(name)}, which does not exist.")
        return InputFile(self.file(name))

    def copy_for(self, folder: Path) -> "InputCopy":
        """A copy to change, and then to write into a folder of its own."""
        return InputCopy(self, folder)

    def _cell(self, name: str) -> tuple[int, int]:
        if name not in self:
            raise InputError(f"{self.path}: has no line for {name}. Is it an input file of OpenFAST 3 or later?")
        return self._cells[_key(name)]

    def _value(self, name: str) -> re.Match[str]:
        row, word = self._cell(name)
        return list(_WORD.finditer(self.lines[row]))[word]


class InputCopy(InputFile):
    """An input file for another folder, line for line, with the files that it names still found where they are.

    It reaches them through a link, since OpenFAST would cut a full path short at a `#`, a `%` or a `!`.
    """

    def __init__(self, original: InputFile, folder: Path) -> None:
        self.path, self.lines = folder / original.path.name, list(original.lines)
        self._places, self._cells, self._origin = list(original._places), original._cells, original.path
        for row, word in {cell for name, cell in self._cells.items() if "file" in name}:
            words = list(_WORD.finditer(self.lines[row]))[word:]
            listed = [*words[:1], *itertools.takewhile(lambda each: each[0][0] in "\"'", words[1:])]
            for found in reversed(listed):
                name = found[0].strip("\"'").strip().replace("\\", "/")
                if (found[0][0] in "\"'" or _named(self._origin, name)) and not os.path.isabs(name):
                    self._put(row, found, f"{_ORIGINALS}/{name}")

    def change(self, values: Mapping[str, object], *, optional: bool = False) -> None:
        """Set values by name. With `optional`, a name that this version lacks is passed over."""
        for name, value in values.items():
            if name in self or not optional:
                value = os.path.relpath(value, self.path.parent) if isinstance(value, Path) else value
                self._put(self._cell(name)[0], self._value(name), value)

    def add_output(self, channel: str) -> None:
        """Put a channel at the end of `OutList`, unless it is there."""
        rows = range(len(self.lines))
        top = next((row for row in rows if re.match(r"\s*OutList\b", self.lines[row], re.IGNORECASE)), len(rows))
        end = next((row for row in rows[top:] if re.match(r"""\s*["']?END""", self.lines[row], re.IGNORECASE)), None)
        if end is None:
            raise InputError(f"{self._origin}: has no OutList that ends in a line END.")
        listed = " ".join(word for line in self.lines[top + 1 : end] for word in _WORD.findall(line)[:1])
        if channel.lower() not in re.findall(r"[-\w]+", listed.lower()):
            self.lines[end] = f'"{channel}"\n{self.lines[end]}'

    def write(self) -> Path:
        """Returns its path."""
        self.path.parent.mkdir(exist_ok=True)
        self.path.with_name(_ORIGINALS).symlink_to(self._origin.parent, target_is_directory=True)
        self.path.write_text("\n".join(self.lines), "utf-8", errors="surrogateescape")
        return self.path

    def _put(self, row: int, old: re.Match[str], value: object) -> None:
        line, written = self.lines[row], f'"{value}"' if isinstance(value, str) else f"{value}"
        self.lines[row] = f"{line[: old.start()]}{written} {line[old.end() :]}"


def named_files(path: str | Path) -> list[Path]:
    """A file, those that it names, and so on: all that a case, a controller's input or a library may need."""
    found, origins = [Path(path).resolve()], set()
    bases: dict[Path, Path] = {}
    for file in found:
        is_library = ".so" in file.suffixes
        try:
            data = file.read_bytes() if is_library or file.stat().st_size < _MAX_TEXT else b""
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}.") from None
        if is_library:  # it finds others in folders relative to itself, and so do they
            origins |= {Path(f"{file.parent}{os.fsdecode(tail)}") for tail in re.findall(rb"\$ORIGIN([^\0:]*)", data)}
            named = sorted(near for each in origins for near in each.glob("*.so*") if os.fsencode(near.name) in data)
        else:
            lines = [] if b"\0" in data else os.fsdecode(data).splitlines()
            included = [each for line in lines if (asked := _include(line)) for each in _named(file, asked.name)]
            # The names in an included file are relative to the file that includes it.
            bases |= {each.resolve(): bases.get(file, file) for each in included}
            names = [word.strip("\"'") for line in lines for word in _possible_names(line)]
            named = [*included, *(each for name in names for each in _named(bases.get(file, file), name))]
        found += [each for each in dict.fromkeys(map(Path.resolve, named)) if each not in found]
    return found


def _possible_names(line: str) -> list[str]:
    """The words of a line that may name a file: those in quotes, and the first two unless they are numbers."""
    if not re.search(r"[A-Za-z_]{2}|[\"']", line):
        return []
    words = _WORD.findall(line)
    return [word for i, word in enumerate(words) if word[0] in "\"'" or (i < 2 and re.search("[A-Za-z_]{2}", word))]


def _named(file: Path, name: str) -> list[Path]:
    """The file of this name, or the set of files."""
    path = _beside(file, name)
    endings = [ending for each in _FILE_SETS if os.path.isfile(f"{path}{each[0]}") for ending in each]
    return [Path(f"{path}{ending}") for ending in ("", *endings) if os.path.isfile(f"{path}{ending}")]


def _beside(file: Path, name: str) -> Path:
    return file.parent / name.strip().replace("\\", "/")
