"""What each Modelica class declares, read from its text: Rumoca shows only the flattened result."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from windfdi.compilers.embedded.sources import Sources
from windfdi.compilers.target import code

_TOKEN = re.compile(r"\.?[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*|'[^']*'|\d[\w.]*|\S")
_CLASS_WORDS = {"class", "model", "record", "block", "connector", "type", "package", "function", "operator"}
_PREFIXES = {
    *("redeclare", "each", "final", "inner", "outer", "replaceable", "encapsulated", "partial", "expandable"),
    *("pure", "impure", "flow", "stream", "discrete", "parameter", "constant", "input", "output", "initial"),
    "+",  # what is left of a description in several strings
}
_DECLARING = {"public": True, "protected": True, "equation": False, "algorithm": False, "external": False}
"""The words that begin a section, and whether it holds declarations."""
_STATEMENTS = {"if", "for", "when", "while"}


class Token(NamedTuple):
    """A word or a sign; or an opening bracket, with all that it encloses."""

    text: str
    offset: int
    inside: list[Token]


@dataclass
class Use:
    """A class as a component's type or as a base, with the modifier that follows its name."""

    name: str
    scope: Class
    modifier: list[Modification]


class Modification(NamedTuple):
    """One argument of a modifier."""

    name: str
    offset: int
    inside: list[Modification]
    redeclared: Use | None = None


@dataclass(eq=False)
class Class:
    """A class's own declarations. One without a parent is the top level."""

    name: str
    parent: Class | None = None
    file: int = 0
    """Its place among the sources' files."""
    bases: list[Use] = field(default_factory=list)
    components: dict[str, Use] = field(default_factory=dict)
    classes: dict[str, Class] = field(default_factory=dict)
    imports: list[str] = field(default_factory=list)
    """As `alias=Full.Name`, or `*=Package`."""
    open: bool = False
    """Whether it can have elements that its text does not show, as a replaceable class can."""


def outline(sources: Sources) -> Class:
    """The top level of all the loaded files, which Rumoca has found to be well formed."""
    top = Class("")
    for file, data in enumerate(sources.texts.values()):
        _read(_tokens(code(data.decode(errors="replace").lstrip("\ufeff"))), top, file)
    return top


def _tokens(text: str) -> list[Token]:
    stack: list[list[Token]] = [[]]
    for found in _TOKEN.finditer(text):
        if found[0] in ")]}" and len(stack) > 1:
            stack.pop()
            continue
        stack[-1].append(token := Token(found[0], found.start(), []))
        if token.text in "([{":
            stack.append(token.inside)
    return stack[0]


def _split(tokens: list[Token], sign: str) -> Iterator[list[Token]]:
    cuts = [-1, *(i for i, token in enumerate(tokens) if token.text == sign), len(tokens)]
    return (tokens[start + 1 : end] for start, end in itertools.pairwise(cuts) if end > start + 1)


def _read(tokens: list[Token], top: Class, file: int) -> None:
    scope, declaring = top, True
    for rest in _split(tokens, ";"):
        prefixes = set()
        while rest:  # a class's heading and a section's word have no semicolon of their own
            word, rest = rest[0].text, rest[1:]
            if word in _DECLARING:
                declaring = _DECLARING[word]
            elif word in _PREFIXES or (word in _CLASS_WORDS and rest and rest[0].text in _CLASS_WORDS):
                prefixes.add(word)
            elif word == "end" and rest and rest[0].text not in _STATEMENTS:
                scope, declaring, rest = scope.parent or top, True, []
            elif not declaring or word == "annotation" or not rest:
                break
            elif word == "within":
                for name in rest[0].text.split("."):
                    scope = scope.classes.setdefault(name, Class(name, scope))
                break
            elif word in _CLASS_WORDS:
                scope, rest = _begin_class(scope, rest, file, prefixes)
                prefixes = set()
            else:
                _declare(scope, word, rest)
                break


def _begin_class(scope: Class, rest: list[Token], file: int, prefixes: set[str]) -> tuple[Class, list[Token]]:
    """The scope and the tokens that follow the heading."""
    extending = rest[0].text == "extends"
    name, *rest = rest[extending:]
    new = scope.classes.setdefault(name.text, Class(name.text, scope))
    new.file, new.open = file, extending or bool(prefixes & {"replaceable", "expandable"})
    if rest and rest[0].text == "=":
        base, *rest = (token for token in rest[1:] if token.text not in _PREFIXES)
        new.bases.append(Use(base.text, new, _modifier(rest, new)))
        return scope, []
    return new, rest[1:] if rest and rest[0].text == "(" else rest


def _declare(scope: Class, word: str, rest: list[Token]) -> None:
    if word == "extends":
        scope.bases.append(Use(rest[0].text, scope, _modifier(rest[1:], scope)))
    elif word == "import":
        name, last = rest[0].text, rest[-1]
        if len(rest) == 1:
            scope.imports.append(f"{name.rpartition('.')[2]}={name}")
        elif last.text == "{":
            scope.imports += [f"{each.text}={name}.{each.text}" for each in last.inside if each.text != ","]
        else:
            scope.imports.append(f"*={name}" if last.text == "*" else f"{name}={last.text}")
    else:
        for declared, *following in _split(rest[1:] if rest[0].text == "[" else rest, ","):
            scope.components[declared.text] = Use(word, scope, _modifier(following, scope))


def _modifier(following: list[Token], scope: Class) -> list[Modification]:
    """The modifier at the start of these tokens, after any subscripts."""
    first = next((token for token in following if token.text != "["), None)
    arguments = _split(first.inside, ",") if first and first.text == "(" else ()
    return [_modification(argument, scope) for argument in arguments]


def _modification(tokens: list[Token], scope: Class) -> Modification:
    redeclaring = any(token.text in ("redeclare", "replaceable") for token in tokens)
    first, *rest = (token for token in tokens if token.text not in _PREFIXES and token.text != "[")
    if first.text == "break":
        return Modification(rest[0].text, first.offset, [])
    if first.text in _CLASS_WORDS:
        name = next(token for token in rest if token.text not in _CLASS_WORDS)
        return Modification(name.text, name.offset, [])
    if redeclaring:
        return Modification(rest[0].text, rest[0].offset, [], Use(first.text, scope, _modifier(rest[1:], scope)))
    *outer, last = first.text.split(".")
    modification = Modification(last, first.offset, _modifier(rest, scope))
    for part in reversed(outer):
        modification = Modification(part, first.offset, [modification])
    return modification
