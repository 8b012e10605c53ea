"""Rumoca ignores a modifier of an `extends` that names nothing in its class. Such a name is found in the text."""

from dataclasses import replace

from windfdi.compilers.embedded.outline import Class, Modification, Use, outline
from windfdi.compilers.embedded.sources import Sources
from windfdi.compilers.target import code
from windfdi.errors import InputError, suggest

_ATTRIBUTES = {
    "Real": "quantity start fixed min max unit displayUnit nominal stateSelect unbounded uncertain distribution",
    "Integer": "quantity start fixed min max",
    "Boolean": "quantity start fixed",
    "String": "quantity start fixed",
}

_Elements = dict[str, Use | Class | None]
"""A component, a class, or an attribute, by name."""


def check_modifiers(sources: Sources) -> None:
    """Refuse a modifier that names nothing, in the target or in any class that it is made of.

    Where the text does not settle what a class holds, nothing is refused.
    """
    check = _Check(sources)
    check.visit(check.find(f".{sources.target.name}", check.top))


class _Check:
    def __init__(self, sources: Sources) -> None:
        self.sources, self.top = sources, outline(sources)
        self._visited: set[Class] = set()
        self._elements: dict[Class, _Elements | None] = {}

    def visit(self, cls: Class | None) -> None:
        if cls and cls not in self._visited:
            self._visited.add(cls)
            for use in (*cls.bases, *cls.components.values()):
                self._check(use, use.modifier, cls)

    def _check(self, use: Use, modifier: list[Modification], owner: Class) -> None:
        """`owner` is the class in whose text the modifier stands."""
        self.visit(self.find(use.name, use.scope))
        if (elements := self._elements_in(use)) is None:
            return
        for each in modifier:
            if each.name not in elements:
                raise self._error(each, owner, use, elements)
            if each.redeclared:
                self._check(each.redeclared, each.redeclared.modifier, owner)
            elif isinstance(element := elements[each.name], Use):
                self._check(element, each.inside, owner)

    def _error(self, wrong: Modification, owner: Class, use: Use, elements: _Elements) -> InputError:
        file, data = list(self.sources.texts.items())[owner.file]
        line = code(data.decode(errors="replace").lstrip("\ufeff")).count("\n", 0, wrong.offset) + 1
        parts = {name: self._elements_in(each) for name, each in elements.items() if isinstance(each, Use)}
        deeper = next((name for name, held in parts.items() if held and held.get(wrong.name)), None)
        hint = f"Did you mean {deeper}({wrong.name} = ...)?" if deeper else suggest(wrong.name, sorted(elements))
        place = f"{self.sources.originals.get(file, file)}:{line}"
        return InputError(f"{place}: there is no {wrong.name} to modify in {use.name}. {hint}")

    def _elements_in(self, use: Use) -> _Elements | None:
        """Those of its class, after the redeclarations in its modifier."""
        if use.name in _ATTRIBUTES:
            return dict.fromkeys(_ATTRIBUTES[use.name].split())
        cls = self.find(use.name, use.scope)
        if cls is None or (declared := self._elements_of(cls)) is None:
            return None
        elements = dict(declared)
        for each in use.modifier:
            if isinstance(element := elements.get(each.name), Use):
                elements[each.name] = each.redeclared or replace(element, modifier=element.modifier + each.inside)
        return elements

    def _elements_of(self, cls: Class) -> _Elements | None:
        """Its own and those that it inherits; None if they are not all known."""
        if cls not in self._elements:
            self._elements[cls] = None  # while its bases are looked up
            inherited = list(map(self._elements_in, cls.bases))
            if not cls.open and None not in inherited:
                elements = {name: each for base in inherited for name, each in (base or {}).items()}
                self._elements[cls] = {**elements, **cls.components, **cls.classes}
        return self._elements[cls]

    def find(self, name: str, scope: Class) -> Class | None:
        """The class that a name means there, by Modelica's lookup."""
        first, *parts = name.split(".")
        found = self._enclosing(first, scope) if first else self.top
        for part in parts:
            found = self._member(found, part) if found and not found.open else None
        return found

    def _enclosing(self, name: str, scope: Class | None) -> Class | None:
        while scope:
            if found := self._member(scope, name):
                return found
            for alias, _, imported in (each.partition("=") for each in scope.imports):
                if alias == name:
                    return self.find(f".{imported}", scope)
                if alias == "*" and (found := self.find(f".{imported}.{name}", scope)):
                    return found
            scope = scope.parent
        return None

    def _member(self, cls: Class, name: str) -> Class | None:
        found = cls.classes.get(name) or (self._elements_of(cls) or {}).get(name)
        return found if isinstance(found, Class) else None
