"""Rumoca drops some redeclarations of components without a word. They are found in the text, and mended or refused.

It drops one whose component the extended class only inherits, but not such a redeclaration of a class. So in a copy of
the sources, `replaceable T c` becomes `replaceable model c_Class = T; c_Class c`, and that class is redeclared instead.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from windfdi.compilers.embedded.loading import Loaded, load
from windfdi.compilers.embedded.model import refusal
from windfdi.compilers.embedded.modifiers import check_modifiers
from windfdi.compilers.embedded.sources import Sources, store
from windfdi.compilers.target import Target, code

_CLASS = re.compile(r"\b(?:model|block|class)\s+(\w+)(?=(\s*=[^;]*;|.*?\bend\s+\1\s*;))", re.S)
_TYPE = r"(?!(?:model|block|class|package|function|record|type|connector)\b)([\w.]+)"
_REDECLARE = rf"\bredeclare\s+(?:(?:each|final|replaceable|inner|outer|parameter)\s+)*+{_TYPE}\s+"


@dataclass(frozen=True)
class _Copy(Target):
    copies: tuple[Path, ...]

    @property
    def roots(self) -> list[Path]:
        return list(self.copies)


def load_redeclared(target: Target) -> Loaded:
    """`load`, with every redeclaration in effect and no misspelt modifier."""
    loaded = load(target)
    check_modifiers(loaded.sources)
    if not (dropped := dict(_inherited(loaded.sources))):
        return loaded
    originals = {
        file.relative_to(root.parent): file
        for root in target.roots
        for file in target.files()
        if file.is_relative_to(root)
    }
    texts = {path: loaded.sources.texts[file].decode() for path, file in originals.items()}
    for name, place in dropped.items():
        texts = {path: _by_class(text, name) for path, text in texts.items()}
        if not any(f"{name}_Class {name}" in text for text in texts.values()):
            raise refusal(place, f"this redeclaration of {name}, which the extended class only inherits")
    folder = store(texts)
    loaded = load(_Copy(target.name, folder / target.root.name, tuple(folder / root.name for root in target.roots)))
    loaded.sources.originals |= {folder / path: file for path, file in originals.items()}
    return loaded


def _by_class(text: str, name: str) -> str:
    """The text with the component `name` declared, and redeclared, by way of a class. Lines keep their numbers."""

    def redeclared(found: re.Match[str]) -> str:
        modifier = f", {name}" if found[2] else ""
        return f"redeclare replaceable model {name}_Class = {found[1]}{modifier}" + "\n" * found[0].count("\n")

    def declared(found: re.Match[str]) -> str:
        modifier, constraint = found[2], f" constrainedby {found[3]}" if found[3] else ""
        lines = "\n" * (found[0].count("\n") - modifier.count("\n"))
        return f"replaceable model {name}_Class = {found[1]}{constraint}; {name}_Class {name}{modifier}{lines} "

    text = re.sub(rf"{_REDECLARE}{name}\b(?=(\s*\()?)", redeclared, text)
    # Not an array, nor one whose constraint has modifiers.
    modifier = r"((?:\s*\((?:(?!\bconstrainedby\b|\bannotation\b)[^;])*\))?+)"
    ending = r"(?:\s*constrainedby\s+([\w.]++))?+(?!\s*[(\[])"
    return re.sub(rf"\breplaceable\s+{_TYPE}\s+{name}\b{modifier}{ending}", declared, text)


def _inherited(sources: Sources) -> Iterator[tuple[str, str]]:
    """The name and place of each such redeclaration in the target, or in the user's classes that it names.

    The other kinds that Rumoca drops are refused. Classes go by the last part of their names.
    """
    if not any(b"redeclare" in sources.texts[file] for file in sources.own):
        return
    texts = {file: code(data.decode(errors="replace")) for file, data in sources.texts.items()}
    classes: dict[str, list[str]] = {}
    for found in (found for text in texts.values() for found in _CLASS.finditer(text)):
        classes.setdefault(found[1], []).append(found[2])
    reached = [sources.target.name.rpartition(".")[2]]
    for name in reached:
        words = {word for body in classes.get(name, []) for word in re.findall(r"\w+", body)}
        reached += (words & classes.keys()) - set(reached)
    bodies = "".join(body for name in reached for body in classes.get(name, []))

    for file in sources.own:
        text = texts[file]
        for owner in (found for found in _CLASS.finditer(text) if found[1] in reached):
            for found in re.compile(rf"{_REDECLARE}(\w+)").finditer(text, *owner.span(2)):
                name, line = found[2], text.count("\n", 0, found.start()) + 1
                heads = _heads(text[owner.start(2) : found.start()])
                if len(heads) > 1:
                    raise refusal(
                        f"{file}:{line}", f"this redeclaration of {name}, which is nested in another modifier"
                    )
                if not heads and re.search(rf"[(,]\s*{name}\s*[(.]", bodies):
                    raise refusal(
                        f"{file}:{line}", f"this redeclaration of {name}, which belongs in the extends clause"
                    )
                base = re.search(r"(?:\bextends|^\s*=)\s*[\w.]*?(\w+)\s*$", "".join(heads))
                declares = rf"(?<!\bredeclare )\breplaceable [^;(]*\b{name}\b"
                candidates = [" ".join(body.split()) for body in classes.get(base[1], [])] if base else []
                if candidates and not any(re.search(declares, body) for body in candidates):
                    yield name, f"{file}:{line}"


def _heads(text: str) -> list[str]:
    """For each bracket that is still open at the end of a text, the text before it."""
    opened: list[int] = []
    for bracket in re.finditer(r"[()]", text):
        opened = [*opened, bracket.start()] if bracket[0] == "(" else opened[:-1]
    return [text[:place] for place in opened]
