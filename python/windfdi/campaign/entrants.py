"""The detectors of a campaign, as descriptions from which any process can make a new one."""

import ast
import importlib
import inspect
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, partialmethod
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from windfdi.campaign.code import code_hash
from windfdi.campaign.sweep import DETECTOR, EVERY, SENSITIVITY, Value, resolve
from windfdi.detectors.registry import (
    SHIPPED,
    Detectors,
    Recipe,
    find_class,
    fmu_name,
    instantiate,
    is_fmu,
    split_options,
)
from windfdi.errors import InputError, UnsuitedError, suggest
from windfdi.fmi.guest import guest_files
from windfdi.simulation.controllers import Named
from windfdi.turbine import Turbine


class Entrant(BaseModel):
    """One detector, or the controller, with one set of options."""

    name: str
    family: str
    """Its name without the swept options."""
    source: str
    """A shipped name, the name of a class in `file`, or `package.module:Class`. Empty for another tool's `file`."""
    file: str | None = None
    options: dict[str, str] = Field(default_factory=dict)
    """Python literals, since JSON would turn a tuple into a list."""
    paths: dict[str, str] = Field(default_factory=dict)
    """The options that name a file."""
    settings: dict[str, Value] = Field(default_factory=dict)
    """The swept options, by the sweep's key."""
    pickled: str | None = None
    """A class that no file holds, as `by_value` packs it."""
    code: str = ""
    """A hash of that class, or of the code in windfdi that it may use and that the plan's own hash leaves out."""

    def load(self) -> Any:
        """The class. A user's file is run anew, so that no run sees what another left in it."""
        module, _, name = self.source.rpartition(":")
        if self.pickled:
            from windfdi.campaign.by_value import unpacked

            return unpacked(self.pickled)
        if not module:
            return find_class(f"{self.file}:{name}" if self.file else name)
        try:
            return getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError) as error:
            raise InputError(f"detector {self.source}: cannot be imported: {error}.") from None

    def recipe(self) -> Recipe:
        """How to make it, if it is a detector."""
        options = {key: ast.literal_eval(text) for key, text in self.options.items()}
        return Recipe(self.load() if self.source else self.file, options | self.paths, self.curve)

    @property
    def curve(self) -> str:
        """Its name without a swept sensitivity."""
        if SENSITIVITY not in self.varied():
            return self.name
        others = ", ".join(f"{option}={value}" for option, value in self.varied().items() if option != SENSITIVITY)
        return self.family + (f"({others})" if others else "")

    def as_controller(self) -> Named | type:
        """What the settings take, if this is a controller. Another tool's has a file, and no `source`."""
        options = {key: ast.literal_eval(text) for key, text in self.options.items()}
        if self.pickled:
            cls = self.load()
            return type(cls.__name__, (cls,), {"__init__": partialmethod(cls.__init__, **options | self.paths)})
        return Named(":".join(filter(None, [self.file, self.source])), options | self.paths)

    def usual(self, option: str) -> Any:
        """The value that an option has without a sweep, or None."""
        if option in self.options:
            return ast.literal_eval(self.options[option])
        return self.recipe().default(option)

    def has(self, option: str) -> bool:
        """Whether it takes an option."""
        return option in inspect.signature(self.load()).parameters if self.source else self.usual(option) is not None

    def varied(self) -> dict[str, Value]:
        """The swept options by their own names, as the sweep wrote them."""
        return {key.rpartition(".")[2]: value for key, value in self.settings.items()}

    def number(self, option: str) -> float | None:
        """The number that an option was given, if any. No code is loaded for it."""
        value = ast.literal_eval(self.options.get(option, "None"))
        return value if isinstance(value, int | float) else None

    def swept(self, values: Mapping[str, Value]) -> "Entrant":
        """A copy with these options, where `80%` is that share of the usual value."""
        return self.with_options({key: resolve(key, value, partial(self.usual, key)) for key, value in values.items()})

    def files(self) -> list[Path]:
        """Its file, the neighbours that this imports, and the files that its options name, or their defaults."""
        if is_fmu(self.file):
            return [file.resolve() for file in guest_files(Path(self.file), self.paths)]
        found = [Path(self.file)] if self.file else []
        for file in found:  # it grows
            found += [other for other in dict.fromkeys(_imports(file, found[0].parent)) if other not in found]
        return [*found, *map(Path, self.paths.values()), *(() if self.source in SHIPPED else self._default_files())]

    def _default_files(self) -> Iterator[Path]:
        """The files that its class names: by a constructor's default, also a base class's, or by an attribute."""
        values: list[Any] = []
        classes = getattr(self.load(), "__mro__", ())
        for cls in (cls for cls in classes if not cls.__module__.startswith(("windfdi.", "builtins"))):
            values += [value for key, value in vars(cls).items() if not key.startswith("__")]
            if inspect.isfunction(vars(cls).get("__init__")):
                parameters = inspect.signature(cls.__init__).parameters
                values += [p.default for key, p in parameters.items() if key not in self.options | self.paths]
        folders = [Path(), *([Path(self.file).parent] if self.file else [])]
        for value in values:
            for item in (
                value.values() if isinstance(value, dict) else value if type(value) in (list, tuple) else [value]
            ):
                places = [str(folder / item) for folder in folders] if isinstance(item, str | Path) else []
                yield from (Path(place).resolve() for place in places if _is_file(place))

    def with_options(self, options: Mapping[str, Any]) -> "Entrant":
        """A copy with these options too."""
        paths = {key: str(Path(value).resolve()) for key, value in options.items() if _is_file(value)}
        literals = self.options | {key: _source(value) for key, value in options.items()}
        paths |= {key: path for key, path in self.paths.items() if key not in options}
        literals = {key: text for key, text in literals.items() if key not in paths}
        return self.model_copy(update={"options": literals, "paths": paths})


def enter(
    detectors: Detectors, sweeps: Mapping[str, list[Value]], turbines: Sequence[Turbine]
) -> tuple[list[Entrant], list[str]]:
    """An entrant for each detector and each combination of its swept options. They are named as `run` names them.

    With them comes a note for each that `all` leaves out, since it does not suit one of the turbines.
    """
    items: list[tuple[Any, Any]]
    turbine, notes = turbines[0], []
    if isinstance(detectors, Mapping):
        items = list(detectors.items())
    else:
        given = list(detectors) if isinstance(detectors, Iterable) and not isinstance(detectors, str) else [detectors]
        suited = list(SHIPPED)
        for name, other in itertools.product(SHIPPED if "all" in given else (), dict.fromkeys(turbines)):
            try:
                instantiate(find_class(name), other, "detector")
            except UnsuitedError as error:
                if name in suited:
                    suited.remove(name)
                    notes.append(f"{name} was left out: {error}")
        items = [(None, part) for item in given for part in (suited if item == "all" else [item])]
    named: dict[str, Entrant] = {}
    for name, item in items:
        if name is None and isinstance(item, str) and item in SHIPPED and named.get(item) == _describe(item, item):
            continue
        if name is None and is_fmu(item):
            name = fmu_name(item, [other for _, other in items])
            name = str(item) if name in named and "(" in str(item) else name
        elif name is None:
            entrant = _describe("", item)
            swept = any(key.startswith(DETECTOR) for key in sweeps)  # the sweep may bring an option that it needs
            found = entrant.load() if swept else entrant.recipe().make(turbine)
            own = getattr(found, "name", None)
            name = own if isinstance(own, str) else entrant.source.rpartition(":")[2]
            name = item if name in named and isinstance(item, str) and "(" in item else name
        if is_fmu(item):
            Recipe.of(item).make(turbine)  # says what is wrong
        if name in named:
            raise InputError(f"two detectors are called '{name}'. Give one another `name` attribute.")
        named[str(name)] = _describe(str(name), item)
    if not named:
        raise InputError("a campaign needs at least one detector.")

    swept_by_name: dict[str, dict[str, list[Value]]] = {name: {} for name in named}
    for key, values in sweeps.items():
        if key.startswith(DETECTOR):
            name, option = key.removeprefix(DETECTOR).rpartition(".")[::2]
            if name == EVERY and name not in named:
                if not (having := [name for name, entrant in named.items() if entrant.has(option)]):
                    raise InputError(f"sweep {key}: none of the detectors has the option '{option}'.")
                for name in having:  # its own sweep of that option goes first
                    if f"{DETECTOR}{name}.{option}" not in sweeps:
                        swept_by_name[name][key] = values
                continue
            if name not in named:
                raise InputError(
                    f"sweep {key}: the campaign has no detector '{name}'. The key is detector.NAME.OPTION. "
                    + suggest(name, named)
                )
            swept_by_name[name][key] = values
    for entrant in named.values():
        entrant.code += code_hash(entrant.source if entrant.source in SHIPPED and not entrant.file else None)
    return [variant for name, entrant in named.items() for variant in _variants(entrant, swept_by_name[name])], notes


def _variants(entrant: Entrant, sweeps: Mapping[str, list[Value]]) -> Iterator[Entrant]:
    options = [key.rpartition(".")[2] for key in sweeps]
    for values in itertools.product(*sweeps.values()):
        chosen = dict(zip(options, values, strict=True))
        variant = entrant.swept(chosen)
        if chosen:
            variant.name += f"({', '.join(f'{key}={value}' for key, value in chosen.items())})"
            variant.settings = dict(zip(sweeps, values, strict=True))
        yield variant


def enter_controller(item: Any) -> Entrant:
    """The same for a controller."""
    if not isinstance(item, str | Path):
        return _describe(getattr(item, "__name__", ""), item, "controller")
    named = Named.parse(item)
    if not named.host():
        return _describe(named.source.rpartition(":")[2], named.source).with_options(named.options)
    path = Path(named.source).resolve()
    return Entrant(name=path.name, family=path.name, source="", file=str(path)).with_options(named.options)


def controller_files(entrant: Entrant) -> list[Path]:
    """The user's files that a controller reads."""
    named = entrant.as_controller()
    if isinstance(named, Named) and (host := named.host()):
        return [path.resolve() for path in host.files(Path(named.source), **named.options)]
    return entrant.files()


def _describe(name: str, item: Any, role: str = "detector") -> Entrant:
    if is_fmu(item):
        file, options = split_options(str(item))
        return Entrant(name=name, family=name, source="", file=str(Path(file).resolve())).with_options(options)
    if isinstance(item, str):
        source, options = split_options(item)
        file, _, class_name = source.rpartition(":")
        if source in SHIPPED:
            return Entrant(name=name, family=name, source=source).with_options(options)
        if not file.endswith(".py") or not Path(file).is_file():
            find_class(source)  # says what is wrong
        return Entrant(name=name, family=name, source=class_name, file=str(Path(file).resolve())).with_options(options)
    if not isinstance(item, type):
        raise InputError(
            f"a campaign makes a new {role} for each run, so it cannot take the object {item!r}. "
            "Give its class, or 'file.py:Class(option=value)'."
        )
    try:
        path = Path(inspect.getfile(item)).resolve()
    except (TypeError, OSError):
        path = Path()
    if not path.is_file() or item.__qualname__ != item.__name__:
        from windfdi.campaign.by_value import packed

        pickled, code = packed(item, role)
        return Entrant(name=name, family=name, source=item.__name__, pickled=pickled, code=code)
    if path.with_name("__init__.py").is_file() and item.__module__ != "__main__":
        return Entrant(name=name, family=name, source=f"{item.__module__}:{item.__name__}")
    return Entrant(name=name, family=name, source=item.__name__, file=str(path))


def _source(value: Any) -> str:
    return ast.unparse(ast.Constant(value)) if isinstance(value, float) else repr(value)  # infinity as 1e309


def _is_file(value: Any) -> bool:
    try:
        return isinstance(value, str) and Path(value).is_file()
    except (OSError, ValueError):
        return False


def _imports(file: Path, folder: Path) -> Iterator[Path]:
    """The modules and packages in `folder` that a file imports."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # loading it reports that, if it is ever loaded
        return
    for node in ast.walk(tree):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        names += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
        for name in names:
            top = folder / name.partition(".")[0]
            if top.with_suffix(".py").is_file():
                yield top.with_suffix(".py")
            elif top.name != "windfdi":
                yield from sorted(top.rglob("*.py"))
