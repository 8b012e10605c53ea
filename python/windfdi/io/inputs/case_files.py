"""The input files of OpenFAST and ROSCO, whose lines give a value and then its name."""

import contextlib
import math
import os
import re
from pathlib import Path

from windfdi.errors import InputError

_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_LINE = re.compile(rf"\s*((?:(?:{_QUOTED})[\s,]*)+|[^\s,!#%]+[\s,]+)(?:!\s*)?([A-Za-z]\w*(?:\(\d+\))?)")
_FILE_NAME = re.compile(
    rf"{_QUOTED}|^[ \t@]*[^\s\"']*[A-Za-z_]{{2}}\S*", re.MULTILINE
)  # quoted, or a line's first word
_TITLE_LINES = 2
_MAX_TEXT = 4e6  # bytes; anything larger is data


def is_case(path: object) -> bool:
    """Whether this is the name of an OpenFAST main file."""
    return isinstance(path, str | Path) and str(path).lower().endswith(".fst")


def _key(name: str) -> str:
    """Versions differ in case, and between `BldFile(1)` and `BldFile1`."""
    return re.sub(r"[()]", "", name.lower())


class InputFile:
    """A file's values by name. Changes stay in memory until `write_copy`."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.abspath(path))
        try:
            self.lines = path.read_text("utf-8-sig", errors="surrogateescape").split("\n")
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        self._rows: dict[str, int] = {}
        for row, line in enumerate(self.lines):
            if row >= _TITLE_LINES and (found := _LINE.match(line)):
                self._rows.setdefault(_key(found[2]), row)

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._rows

    def error(self, name: str, problem: str) -> InputError:
        """An error at the line of a name."""
        return InputError(f"{self.path}:{self._row(name) + 1}: {name} {problem}")

    def text(self, name: str) -> str:
        """A value, without its quotes."""
        return self._written(name).strip("\"'")

    def number(self, name: str, default: float | None = None) -> float:
        """A value as a number. `default` is for a name that this version lacks, and for the word "default"."""
        if default is not None and (name not in self or self.text(name).lower() == "default"):
            return default
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(self.text(name).lower().replace("d", "e"))):
                return value
        raise self.error(name, f"must be a number, not '{self.text(name)}'.")

    def positive(self, name: str) -> float:
        """A value that must be above 0."""
        if (value := self.number(name)) <= 0:
            raise self.error(name, f"must be above 0, not {value:g}.")
        return value

    def file(self, name: str) -> Path:
        """The file that a value names."""
        return _beside(self.path, self.text(name))

    def open(self, name: str) -> "InputFile":
        """The input file that a value names."""
        if not os.path.isfile(self.file(name)):
            raise self.error(name, f"names {self.file(name)}, which does not exist.")
        return InputFile(self.file(name))

    def change(self, values: dict[str, object], *, optional: bool = False) -> None:
        """Set values by name. With `optional`, a name that this version lacks is passed over."""
        for name, value in values.items():
            if name in self or not optional:
                self._replace(name, f'"{value}"' if isinstance(value, str | Path) else f"{value}")

    def write_copy(self, folder: Path) -> Path:
        """Write it to another folder, line for line, with the files that it names still found where they are."""
        for name in self._rows:
            if "file" in name:
                written = self._written(name)
                names = [text[1:-1] for text in re.findall(_QUOTED, written)]
                if names or _named(self.path, written):
                    self._replace(name, " ".join(f'"{_beside(self.path, text)}"' for text in names or [written]))
        lines = [
            f'@"{_beside(self.path, found[1])}"' if (found := re.match(r"""\s*@\s*["']?([^"'!]+)""", line)) else line
            for line in self.lines
        ]
        (copy := folder / self.path.name).write_text("\n".join(lines), "utf-8", errors="surrogateescape")
        return copy

    def _row(self, name: str) -> int:
        if name not in self:
            raise InputError(f"{self.path}: has no line for {name}. Is it an input file of OpenFAST 3 or later?")
        return self._rows[_key(name)]

    def _match(self, name: str) -> re.Match[str]:
        found = _LINE.match(self.lines[self._row(name)])
        assert found
        return found

    def _written(self, name: str) -> str:
        return self._match(name)[1].strip(", \t")

    def _replace(self, name: str, written: str) -> None:
        found = self._match(name)
        self.lines[self._row(name)] = f"{written}   {found.string[found.end(1) :]}"


def named_files(path: str | Path) -> list[Path]:
    """A file, those that it names, and so on: all that a case, a controller's input or a library may need."""
    found, origins = [Path(path).resolve()], set()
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
            names = [] if b"\0" in data else _FILE_NAME.findall(os.fsdecode(data))
            named = [each for name in names for each in _named(file, name.strip("\"' \t@"))]
        found += [each for each in dict.fromkeys(map(Path.resolve, named)) if each not in found]
    return found


def _named(file: Path, name: str) -> list[Path]:
    """The file of this name. A wind field in Bladed's format is named without the endings of its files."""
    path = _beside(file, name)
    stem = [Path(f"{path}{ending}") for ending in (".wnd", ".sum", ".twr")] if os.path.isfile(f"{path}.wnd") else []
    return [each for each in (path, *stem) if os.path.isfile(each)]


def _beside(file: Path, name: str) -> Path:
    return file.parent / name.strip().replace("\\", "/")
