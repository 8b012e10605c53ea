"""What to build: a Modelica class, and the user's sources that it needs beside the shipped library."""

import re
from dataclasses import dataclass
from pathlib import Path

from windfdi.errors import InputError, suggest
from windfdi.paths import LIBRARY

_CLASS_NAME = r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*"
_STRING_OR_COMMENT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/', re.S)


def code(text: str) -> str:
    """The text without its strings and comments, on the same lines."""
    return _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n") or " ", text)


def library_models(*, examples: bool = False) -> list[str]:
    """The shipped plants and components; with `examples`, the library's closed examples too."""
    return [
        ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts)
        for path in sorted(LIBRARY.rglob("*.mo"))
        if re.search(r"^model ", path.read_text(encoding="utf-8"), re.MULTILINE)
        and (examples or path.parent.name != "Examples")
    ]


@dataclass(frozen=True)
class Target:
    """A class, and the file or package folder that holds it."""

    name: str
    root: Path

    @classmethod
    def parse(cls, model: str) -> "Target":
        """Read `WindFDI.Some.Model`, `Model.mo`, `file.mo:Some.Model` or `folder:Some.Model`."""
        if explicit := re.fullmatch(rf"(..+):({_CLASS_NAME})", model):
            path, name = Path(explicit[1]), explicit[2]
        elif model.endswith(".mo"):
            path, name = Path(model), ""
        elif model in library_models(examples=True):
            return cls(model, LIBRARY)
        else:
            hint = suggest(model, library_models(examples=True))
            raise InputError(f"unknown model '{model}'. {hint} Name your own as file.mo:Class.")
        if not (path / "package.mo" if path.is_dir() else path).is_file():
            raise InputError(f"{path}: no such Modelica file, or folder with a package.mo.")
        path = path.resolve()
        root = path.parent if path.name == "package.mo" else path
        while (root.parent / "package.mo").is_file():
            root = root.parent
        return cls(name or ".".join(path.relative_to(root.parent).with_suffix("").parts), root)

    @property
    def identifier(self) -> str:
        """The FMU's model identifier, and its default file name."""
        return self.name.replace(".", "_")

    @property
    def roots(self) -> list[Path]:
        """What a compiler loads. A user's own copy of the library replaces the shipped one."""
        return [self.root] if self.root.name == LIBRARY.name else [LIBRARY, self.root]

    def files(self) -> list[Path]:
        """Every Modelica file that could reach the FMU."""
        return [file for root in self.roots for file in (sorted(root.rglob("*.mo")) if root.is_dir() else [root])]

    def place(self) -> str:
        """The file and line that declare the class, as nearly as its name tells."""
        file, parts = self.root, self.name.split(".")
        for part in parts[1:]:
            file = next((path for path in (file / part, file / f"{part}.mo") if path.exists()), file)
        text = (file := entry_file(file)).read_text("utf-8", errors="replace")
        found = re.search(rf"^[\w \t]*\b(model|block|class)\s+{parts[-1]}\b", text, re.MULTILINE)
        line = text.count("\n", 0, found.start()) + 1 if found else 1
        return f"{file}:{line}"


def entry_file(root: Path) -> Path:
    """The file that loads a root."""
    return root / "package.mo" if root.is_dir() else root
