"""Finding and reading scenario files, including those that build on another."""

import math
import re
from pathlib import Path
from typing import Any

from windfdi.errors import InputError, suggest
from windfdi.io.inputs.case_files import InputFile, is_case
from windfdi.io.toml import Source, read_toml
from windfdi.paths import SCENARIOS
from windfdi.scenario.schema import FORMAT, MAX_DURATION, Scenario, merge

DEFAULT_SCENARIO = "benchmark-1"


def shipped_scenarios() -> list[str]:
    """The names that `load_scenario` knows."""
    return sorted(path.stem for path in SCENARIOS.glob("*.toml"))


def load_scenario(scenario: str | Path = DEFAULT_SCENARIO) -> Scenario:
    """A shipped scenario by name, a TOML file, or an OpenFAST case as it stands.

    >>> load_scenario("benchmark-2").faults[0].start
    2100.0
    """
    return _load(_find(scenario, Path()), ())


def _find(scenario: str | Path, folder: Path) -> Path:
    if scenario in shipped_scenarios():
        return SCENARIOS / f"{scenario}.toml"
    path = folder / scenario
    if not path.is_file():
        nearby = [
            str(Path(scenario).with_name(file.name)) for file in path.parent.glob("*.toml") if Path(scenario).name
        ]
        hint = suggest(str(scenario), shipped_scenarios() + nearby)
        raise InputError(f"{scenario}: no such scenario file or shipped scenario. {hint}")
    return path


def _load(path: Path, children: tuple[Path, ...]) -> Scenario:
    if is_case(path):
        duration = round(InputFile(path).positive("TMax"), 2)
        return Source(str(path)).validate(
            Scenario, {"name": path.stem, "plant": str(path.absolute()), "duration": duration}
        )
    data, source = read_toml(path, FORMAT)
    data.setdefault("name", path.stem)
    if isinstance(plant := data.get("plant"), str) and re.search(r"\.fmu$|\.mo$|\.fst$|:", plant):
        data["plant"] = str(path.parent.absolute() / plant)
    if isinstance(ports := data.get("ports"), str):
        data["ports"] = str(path.parent.absolute() / ports)
    for name, key in (("wind", "file"), ("rotor", "file"), ("controller", "library"), ("controller", "input")):
        if isinstance(table := data.get(name), dict) and isinstance(file := table.get(key), str) and file:
            table[key] = str(path.parent.absolute() / file)

    if (base := data.pop("base", None)) is not None:
        if not isinstance(base, str):
            raise source.error(("base",), "must be a shipped name or a file, in quotes.")
        try:
            parent = _find(base, path.parent)
        except InputError as error:
            raise source.error(("base",), str(error)) from None
        children = (*children, path.resolve())
        if parent.resolve() in children:
            raise source.error(("base",), f"'{base}' builds on this file in turn.")
        data = merge(_load(parent, children).to_dict() | {"description": ""}, data)

    if (shift := data.pop("shift", None)) is not None:
        _shift(data, shift, source)
    return source.validate(Scenario, data)


def _shift(data: dict[str, Any], shift: Any, source: Source) -> None:
    if type(shift) not in (int, float) or not math.isfinite(shift):
        raise source.error(("shift",), f"must be a number of seconds, not {shift!r}.")
    unshifted = source.validate(Scenario, data | {"duration": MAX_DURATION})
    data["fault"] = unshifted.to_dict()["fault"]
    duration = source.validate(Scenario, data | {"fault": []}).duration
    for fault in data["fault"]:
        fault["start"], fault["end"] = round(fault["start"] + shift, 9), round(fault["end"] + shift, 9)
        if fault["start"] < 0 or fault["end"] > duration:
            moved = f"moves fault '{fault['id']}' to {fault['start']:g}–{fault['end']:g} s"
            raise source.error(("shift",), f"{moved}, outside the run's 0–{duration:g} s.")
