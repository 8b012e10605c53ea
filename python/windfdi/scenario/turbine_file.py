"""Turbine files, and laying a scenario's or a channel map's own keys over one."""

import functools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import StrictStr, ValidationError, model_validator

from windfdi.errors import InputError, suggest
from windfdi.io.inputs.case_files import is_case
from windfdi.io.toml import KeyProblem, Source, first_problem, read_toml
from windfdi.paths import TURBINE_FILES
from windfdi.scenario.rotor import rotor_data
from windfdi.scenario.turbine_keys import File, TurbineKeys, is_file_name, make_paths_absolute
from windfdi.turbine import TURBINES
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.tuning import GAINS, with_controller

FORMAT = 1
MAX_BASES = 50
"""Files that may build on each other in a row."""


class TurbineFile(TurbineKeys):
    """One file, as it is written."""

    format: Literal[1] = 1
    name: StrictStr = ""
    description: StrictStr = ""
    base: File = "benchmark"


class TurbineData(NamedTuple):
    """A turbine file with all that it builds on."""

    sheet: str
    """The shipped data sheet beneath them."""
    keys: dict[str, Any]
    """Those of TurbineKeys that the files give."""
    to_design: tuple[str, ...] = ()
    """The gains that no file gave since the last one that changed the data sheet."""
    description: str = ""


def shipped_turbines() -> list[str]:
    """The names that `turbine` takes beside files."""
    return [*TURBINES, *sorted(path.stem for path in TURBINE_FILES.glob("*.toml"))]


def read_turbine(turbine: str, children: tuple[Path, ...] = ()) -> TurbineData:
    """A shipped turbine by name, or a file. `children` are the files that build on it."""
    if turbine in TURBINES:
        return TurbineData(turbine, {}, description=f"The {TURBINES[turbine].rated_power / 1e6:g} MW data sheet")
    path = _find(turbine)
    data, source = read_toml(path, FORMAT)
    make_paths_absolute(data, path.parent)
    file = source.validate(TurbineFile, data)
    base = _read_base(file.base, path, source, (*children, path.resolve()))
    own = {key: value for key, value in file.stated().items() if key in _KEYS}
    keys = overlaid(base.keys, own)
    try:
        _checked(TurbineKeys, keys, own).check_names()
    except KeyProblem as problem:
        raise source.error(problem.key, str(problem)) from None

    given = file.data_sheet or {}
    changed = given.keys() - {*GAINS, "noise_bound"} or (file.rotor and file.rotor.file)
    to_design = _not_given(GAINS if changed else base.to_design, given)
    return TurbineData(base.sheet, keys, to_design, file.description)


_KEYS = tuple(field.alias or name for name, field in TurbineKeys.model_fields.items())


def _not_given(gains: Iterable[str], given: Collection[str]) -> tuple[str, ...]:
    """A `kp` of the user's was tuned without our filter."""
    return tuple(key for key in gains if key not in given and not (key == "speed_filter" and "kp" in given))


def _find(turbine: str) -> Path:
    if not is_file_name(turbine):
        if turbine not in shipped_turbines():
            hint = suggest(turbine, [*shipped_turbines(), *(file.name for file in Path().glob(f"{turbine}.toml"))])
            raise InputError(f"unknown turbine '{turbine}'. {hint}")
        return TURBINE_FILES / f"{turbine}.toml"
    if not (path := Path(turbine)).is_file():
        nearby = [file.name for file in path.parent.glob("*.toml")]
        raise InputError(f"{turbine}: no such turbine file. {suggest(path.name, [*shipped_turbines(), *nearby])}")
    return path


def _read_base(base: str, path: Path, source: Source, children: tuple[Path, ...]) -> TurbineData:
    named = str(path.parent / base) if is_file_name(base) else base
    if named not in TURBINES:
        try:
            parent = _find(named)
        except InputError as error:
            raise source.error(("base",), str(error)) from None
        check_base(parent, base, source, children)
    return read_turbine(named, children)


def check_base(parent: Path, base: str, source: Source, children: tuple[Path, ...]) -> None:
    """Refuse a `base` that leads in a circle, or on and on."""
    if parent.resolve() in children:
        raise source.error(("base",), f"'{base}' builds on this file in turn.")
    if len(children) >= MAX_BASES:
        raise source.error(("base",), f"at most {MAX_BASES} files can build on each other, from {children[0].name} on.")


def overlaid(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, `[[sensor]]` and `[[component]]` by name, and anything else is replaced.

    >>> overlaid({"sensor": [{"name": "T_m", "unit": "K"}]}, {"sensor": [{"name": "T_m", "noise": 2}]})
    {'sensor': [{'name': 'T_m', 'unit': 'K', 'noise': 2}]}
    """
    merged = dict(below)
    for key, value in above.items():
        old = below.get(key)
        if key in ("sensor", "component") and _named_tables(old) and _named_tables(value):
            tables = {table["name"]: table for table in old or ()}
            again = {table["name"]: table for table in reversed(value) if table["name"] in tables}
            merged[key] = [overlaid(table, again.get(name, {})) for name, table in tables.items()]
            merged[key] += [table for table in value if again.get(table["name"]) is not table]
        elif isinstance(value, Mapping) and isinstance(old, Mapping) and not _names_another_file(old, value):
            merged[key] = overlaid(old, value)
        else:
            merged[key] = value
    return merged


def _named_tables(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(x, dict) and type(x.get("name")) is str for x in value)


def _names_another_file(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """The input of one controller library says nothing of another's."""
    return "library" in new and new["library"] != old.get("library")


def _checked(schema: type[Any], keys: dict[str, Any], own: Mapping[str, Any]) -> Any:
    """Merged keys as a table. A problem in a `[[sensor]]` or a `[[component]]` is counted among `own`."""
    try:
        return schema.model_validate(keys)
    except ValidationError as error:
        place, cause = first_problem(schema, error)
    if place[:1] in (("sensor",), ("component",)) and len(place) > 1:
        name, names = keys[str(place[0])][place[1]]["name"], [table["name"] for table in own.get(str(place[0]), ())]
        place = (place[0], names.index(name), *place[2:]) if name in names else place[:1]
    raise KeyProblem(place, cause)


class OnTurbine(TurbineKeys):
    """Keys that are laid over a turbine. They are flat if that is a bare data sheet: they then say all there is."""

    turbine: File = "benchmark"

    @model_validator(mode="after")
    def _fits_its_turbine(self) -> Self:
        if self.is_flat:
            self.check_names()
        else:
            self._laid_over(design=False)
        return self

    @property
    def is_flat(self) -> bool:
        """Whether no turbine file has more to say."""
        return self.turbine in TURBINES

    def flat(self, *, design: bool = True) -> Self:
        """The same with the turbine's keys among its own, and with the gains that the turbine needs."""
        try:
            return self if self.is_flat else self._laid_over(design=design)
        except KeyProblem as problem:  # the file has changed since these keys were checked
            raise Source("").error(problem.key, str(problem)) from None

    def _laid_over(self, *, design: bool) -> Self:
        try:
            turbine = read_turbine(self.turbine)
        except InputError as error:
            raise KeyProblem(("turbine",), str(error)) from None
        keys, own = self._taken_from(turbine), self.stated()
        if design and turbine.to_design and not is_case(self.plant or keys.get("plant")):  # a case gives its own sheet
            keys = overlaid(keys, {"data_sheet": _designed(turbine, self.data_sheet or {})})
        flat: Self = _checked(type(self), overlaid(keys, own) | {"turbine": turbine.sheet}, own)
        return flat

    def _taken_from(self, turbine: TurbineData) -> dict[str, Any]:
        """The turbine's keys, as far as they apply here."""
        return turbine.keys


def _designed(turbine: TurbineData, given: Collection[str]) -> dict[str, float]:
    keys = TurbineKeys.model_validate(turbine.keys)
    changes: dict[str, Any] = dict(keys.data_sheet or {})
    if keys.rotor and keys.rotor.detectors == "file" and (rotor := rotor_data(keys.rotor)):
        changes["cq"] = rotor.table
    designed = with_controller(replace(TURBINES[turbine.sheet], **changes))
    gains = {key: getattr(designed, key) for key in _not_given(turbine.to_design, given)}
    try:
        TurbineKeys(data_sheet=gains)
    except ValidationError as error:
        place, cause = first_problem(TurbineKeys, error)
        raise InputError(f"no controller can be designed for this turbine's data sheet: {place[-1]} {cause}") from None
    return gains


@functools.cache
def shipped_equipment() -> dict[str, Equipment]:
    """That of each shipped turbine."""
    return {name: TurbineKeys.model_validate(read_turbine(name).keys).equipment() for name in shipped_turbines()}
