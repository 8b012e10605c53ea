"""Finding and reading scenario files, including those that build on another."""

import math
from pathlib import Path
from typing import Any

from windfdi.errors import InputError, suggest
from windfdi.io.inputs.case_files import InputFile, is_case
from windfdi.io.toml import Source, read_toml
from windfdi.paths import SCENARIOS
from windfdi.scenario.schema import FORMAT, MAX_DURATION, Scenario, merge
from windfdi.scenario.turbine_file import check_base, read_turbine
from windfdi.scenario.turbine_keys import is_file_name, make_paths_absolute

DEFAULT_SCENARIO = "benchmark-1"
_RETRIED_BASES = 4
"""Each base that is tried on a second turbine doubles the time that an error takes."""


def shipped_scenarios() -> list[str]:
    """The names that `load_scenario` knows."""
    return sorted(path.stem for path in SCENARIOS.glob("*.toml"))


def load_scenario(scenario: str | Path = DEFAULT_SCENARIO, *, turbine: str | Path | None = None) -> Scenario:
    """A shipped scenario by name, a TOML file, or an OpenFAST case as it stands. `turbine` replaces its own.

    >>> load_scenario("benchmark-2").faults[0].start
    2100.0
    """
    return _load(_find(scenario, Path()), (), None if turbine is None else turbine_name(turbine))


def turbine_name(turbine: str | Path) -> str:
    """What an option names, as a scenario's `turbine`. A mistake in that turbine is reported as its own."""
    if not isinstance(turbine, str | Path):
        raise InputError(f"the turbine must be a shipped name or a file, not {turbine!r:.60}.")
    read_turbine(str(turbine))
    return str(Path(turbine).absolute()) if is_file_name(str(turbine)) else str(turbine)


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


def _load(path: Path, children: tuple[Path, ...], turbine: str | None) -> Scenario:
    if is_case(path):
        data = {"name": path.stem, "plant": str(path.absolute()), "turbine": turbine or "benchmark"}
        return Source(str(path)).validate(Scenario, data | {"duration": round(InputFile(path).positive("TMax"), 2)})
    data, source = read_toml(path, FORMAT)
    data.setdefault("name", path.stem)
    make_paths_absolute(data, path.parent)
    if turbine is not None:
        data["turbine"] = turbine

    if (base := data.pop("base", None)) is not None:
        if not isinstance(base, str):
            raise source.error(("base",), "must be a shipped name or a file, in quotes.")
        try:
            parent = _find(base, path.parent)
        except InputError as error:
            raise source.error(("base",), str(error)) from None
        children = (*children, path.resolve())
        check_base(parent, base, source, children)
        data = merge(_base(parent, children, data.get("turbine")) | {"description": ""}, data)

    if (shift := data.pop("shift", None)) is not None:
        _shift(data, shift, source)
    return source.validate(Scenario, data)


def _base(path: Path, children: tuple[Path, ...], turbine: object) -> dict[str, Any]:
    """The keys of a base. It must be valid on its own turbine, or else on that of the file which builds on it."""
    try:
        return _load(path, children, None).stated()
    except InputError:
        if not isinstance(turbine, str) or len(children) > _RETRIED_BASES:
            raise
    return _load(path, children, turbine).stated()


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
