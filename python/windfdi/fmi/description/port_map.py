"""The port map: a TOML file that says how one FMU, or several wired together, serve as the plant.

One of the same form gives an FMU the ports of a detector or a controller.
"""

import contextlib
import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictFloat, StrictInt, StrictStr, model_validator

from windfdi.compilers.target import Target
from windfdi.errors import InputError, suggest
from windfdi.fmi.description.roles import CONTROLLER, DETECTOR, FLAG, PLANT, RESIDUAL, ROLES, Role
from windfdi.io.place import Place
from windfdi.io.toml import Key, KeyProblem, Schema, Source, read_toml
from windfdi.paths import SCENARIOS

FORMAT = 1
SHIPPED = SCENARIOS.parent / "fmus"
INPUT_PORTS = PLANT.inputs
_OWN_KEYS = {"part": [PLANT], "dropouts": [DETECTOR, CONTROLLER], "groups": [DETECTOR], "thresholds": [DETECTOR]}
"""Keys that only some roles have."""

Solver = Literal["auto", "co-simulation", "rk4", "cvode"]
Value = bool | int | float | str


class Link(Schema):
    """A variable of an FMU. Its value is converted from `unit`, then multiplied by `scale`, then `offset` is added."""

    name: Annotated[StrictStr, Field(min_length=1)] | None = None
    unit: StrictStr | None = None
    scale: StrictFloat | None = None
    offset: StrictFloat = 0.0
    equals: StrictFloat | None = None
    """For a flag: the code at which it is up, where one output tells which fault it is."""

    @model_validator(mode="after")
    def _invertible(self) -> Self:
        if self.scale == 0:
            raise KeyProblem(("scale",), "must not be 0. Put a fixed value under [constants].")
        return self


class PartEntry(Schema):
    """One of several FMUs."""

    name: StrictStr
    fmu: StrictStr
    solver: Solver | None = None

    @model_validator(mode="after")
    def _plain_name(self) -> Self:
        if not re.fullmatch(r"[A-Za-z_]\w*", self.name, re.ASCII):
            raise KeyProblem(("name",), f"must be letters, digits and underscores, not {self.name!r}.")
        return self


class Settings(Schema):
    """The file as written. `PortMap` reads its tables."""

    format: StrictInt = FORMAT
    plant: StrictStr | None = None
    detector: StrictStr | None = None
    controller: StrictStr | None = None
    part: tuple[PartEntry, ...] = ()
    solver: Solver = "auto"
    substeps: Annotated[StrictInt, Field(ge=1, le=10_000)] = 1
    tolerance: Annotated[StrictFloat, Field(ge=1e-13, le=1e-2)] | None = None
    start_time: StrictFloat | None = None
    dropouts: Literal["nan", "hold"] = "nan"
    groups: dict[str, tuple[StrictStr, ...]] = Field(default_factory=dict)
    thresholds: dict[str, Any] = Field(default_factory=dict)
    ports: dict[str, Any] = Field(default_factory=dict)
    connections: dict[str, Any] = Field(default_factory=dict)
    aliases: dict[str, Any] = Field(default_factory=dict)
    constants: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_job(self) -> Self:
        named = [key for key in ROLES if getattr(self, key) is not None]
        if len(named) > 1:
            raise KeyProblem((named[1],), f"cannot go with `{named[0]}`. Each has a map of its own.")
        if named and self.part:
            raise KeyProblem((named[0],), "cannot go with [[part]]. Name one FMU, or several as a plant.")
        for i, part in enumerate(self.part):
            if part.name in (earlier.name for earlier in self.part[:i]):
                raise KeyProblem(("part", i, "name"), f"'{part.name}' is taken by an earlier part.")
        return self


class PortMap:
    """A checked map. Without a file it is the empty one, under which every port keeps its name.

    Its role is the one that it names an FMU for; or else the given one, or the plant's.
    With `any_port`, it is read without the turbine that may declare further ports.
    """

    def __init__(self, path: str | Path | None = None, role: Role | None = None, *, any_port: bool = False) -> None:
        self.path = None if path is None else _find(Path(path))
        self._folder = Path() if self.path is None else self.path.parent
        data, self.source = ({}, Source("")) if self.path is None else read_toml(self.path, FORMAT)
        self.settings = self.source.validate(Settings, data)
        named = next((ROLES[key] for key in ROLES if key in data), role or PLANT)
        if role and role.name != named.name:
            raise self.source.error((named.name,), f"this is a {named.name}'s map, not a {role.name}'s.")
        self.role, self._any_port = role or named, any_port
        for key, roles in _OWN_KEYS.items():
            if key in data and ROLES[self.role.name] not in roles:
                raise self.source.error((key,), f"has no meaning for a {self.role.name}.")
        self.ports = {port: self._port(port, entry) for port, entry in self._table("ports").items()}
        self.thresholds = {name: self._threshold(name, value) for name, value in self._table("thresholds").items()}
        self.aliases = {name: self._links(("aliases", name), entry) for name, entry in self._table("aliases").items()}
        self.connections = {
            name: self._link(("connections", name), entry) for name, entry in self._table("connections").items()
        }
        self.files: list[Path] = []
        """Those that its parameters and constants name."""
        self.constants, self.parameters = self._values("constants"), self._values("parameters")

    def models(self) -> dict[Key, str]:
        """Each FMU file or Modelica class that the map names, by its key. Paths are relative to the map."""
        named: dict[Key, str] = {("part", i, "fmu"): part.fmu for i, part in enumerate(self.settings.part)}
        if (model := getattr(self.settings, self.role.name)) is not None:
            named[self.role.name,] = model
        return {
            key: model if re.fullmatch(r"[\w.]+(?<!\.fmu)(?<!\.mo)", model) else str(self._beside(model))
            for key, model in named.items()
        }

    def _beside(self, name: str) -> Path:
        return self._folder / name.replace("\\", "/")

    def _port(self, port: str, entry: Any) -> tuple[Link, ...]:
        key, role = ("ports", port), self.role
        if port not in role.inputs and not role.is_output(port) and not self._any_port:
            more = " Its outputs are flag.NAME and residual.NAME." * (role.name == DETECTOR.name)
            hint = f"{suggest(port, role.inputs + role.outputs)}{more} Any other needs the turbine that declares it."
            raise self.source.error(key, f"unknown port. {hint}")
        links = self._links(key, entry)
        if not links and port in {*role.inputs, *role.outputs} - {*role.dispensable}:
            waived = ", ".join(role.dispensable) if role.name == PLANT.name else "an input"
            raise self.source.error(key, f"must name a variable. Only {waived} can be false.")
        if len(links) > 1 and role.is_output(port):
            raise self.source.error(key, "is an output, so it must name one variable.")
        return links

    def _threshold(self, name: str, value: Any) -> float:
        if type(value) not in (int, float) or math.isnan(value):
            raise self.source.error(("thresholds", name), f"must be a number, not {value!r:.60}.")
        return float(value)

    def _links(self, key: Key, entry: Any) -> tuple[Link, ...]:
        if isinstance(entry, list):
            return tuple(self._link((*key, i), item) for i, item in enumerate(entry))
        return () if entry is False else (self._link(key, entry),)

    def _link(self, key: Key, entry: Any) -> Link:
        if not isinstance(entry, str | dict):
            raise self.source.error(key, f"must be a variable's name in quotes, or a table, not {entry!r:.60}.")
        place = Place(self.source.name, self.source.text, key=key)
        link = place.validate(Link, {"name": entry} if isinstance(entry, str) else entry)
        if link.equals is not None and not (key[0] == "ports" and str(key[1]).startswith(FLAG)):
            raise place.error(("equals",), "is for a detector's flags only.")
        return link

    def _table(self, table: str) -> dict[str, Any]:
        """A table in which `a.b = 1` is the same as `"a.b" = 1`."""
        flat: dict[str, Any] = {}

        def add(name: str, entry: Any) -> None:
            is_link = table in ("aliases", "connections") and isinstance(entry, dict) and "name" in entry
            if table == "ports":  # only a detector's outputs have dots, and a link there need not have a name
                inner = isinstance(entry, dict) and entry.keys() - Link.model_fields.keys()
                is_link = not (inner and f"{name}.".startswith((FLAG, RESIDUAL)) and "name" not in entry)
            if isinstance(entry, dict) and entry and not is_link:
                for key, item in entry.items():
                    add(f"{name}.{key}", item)
            elif name in flat:
                raise self.source.error((table, name), "is given twice.")
            else:
                flat[name] = entry

        for name, entry in getattr(self.settings, table).items():
            add(name, entry)
        return flat

    def _values(self, table: str) -> dict[str, Value]:
        values = self._table(table)
        for name, value in values.items():
            if not isinstance(value, Value):
                raise self.source.error((table, name), f"must be a number, true, false or text, not {value!r:.60}.")
            with contextlib.suppress(OSError, ValueError):  # an FMU would look for it in the working folder
                if isinstance(value, str) and self._beside(value).is_file():
                    self.files.append(self._beside(value))
                    values[name] = self.files[-1].absolute().as_posix()
        return values


def _find(path: Path) -> Path:
    """A file, or a shipped map by its bare name."""
    shipped = SHIPPED / f"{path}.ports.toml"
    return shipped if path.name == str(path) and not path.is_file() and shipped.is_file() else path


def port_map_files(path: str | Path) -> list[Path]:
    """The map, then every file that it names: FMUs, the user's own Modelica sources, and parameters' files."""
    port_map = PortMap(path, any_port=True)
    files = [_find(Path(path)), *port_map.files]
    for key, model in port_map.models().items():
        if model.endswith(".fmu"):
            if not Path(model).is_file():
                raise port_map.source.error(key, f"{model}: no such file.")
            files.append(Path(model))
            continue
        try:
            root = Target.parse(model).root
        except InputError as error:
            raise port_map.source.error(key, str(error)) from None
        if not model.startswith("WindFDI.") or model.endswith(".mo"):
            files += sorted([*root.rglob("*.mo"), *root.rglob("package.order")]) if root.is_dir() else [root]
    return list(dict.fromkeys(files))
