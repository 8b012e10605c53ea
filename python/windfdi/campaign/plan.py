"""What a campaign consists of: campaign.json. It also decides whether two campaigns are the same."""

import dataclasses
import functools
import itertools
import json
import math
import numbers
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from windfdi.campaign.code import COMMON, code_hash
from windfdi.campaign.entrants import Entrant, controller_files, enter, enter_controller
from windfdi.campaign.sweep import CONTROLLER, DETECTOR, Sweeps, Value, place, read_sweeps, vary
from windfdi.compilers import build_cached
from windfdi.compilers.target import Target
from windfdi.control.trim import Trim
from windfdi.errors import InputError, suggest
from windfdi.fmi import port_map_files
from windfdi.io import digest as digests
from windfdi.io.inputs.case_files import is_case, named_files
from windfdi.paths import LIBRARY
from windfdi.plants import Start, open_plant
from windfdi.plants.parameters import plant_parameters
from windfdi.results.record import versions
from windfdi.scenario import Scenario, Setup, load_scenario, resolve
from windfdi.scenario.files import turbine_name
from windfdi.scenario.turbine_keys import TurbineKeys
from windfdi.scoring.choice import Components, chosen_components
from windfdi.simulation.settings import Settings
from windfdi.turbine import TURBINES
from windfdi.turbine.equipment import Equipment

FORMAT = 1
TEST_SETS = tuple(f"benchmark-{number}" for number in range(1, 8))
MAX_RUNS = 1_000_000
"""Of all scenarios, combinations and seeds together. Each leaves a file in one folder."""
INCLUDED = ""

Scenarios = Scenario | str | Path | Iterable[Scenario | str | Path]


class Case(BaseModel):
    """A scenario with one combination of the swept values. It runs once for each seed."""

    scenario: dict[str, Any]
    """The scenario's keys. Its `plant` and `ports` are those that run, and every path is absolute."""
    settings: dict[str, Value]
    tool: str
    """What made the FMU."""
    controller: Entrant | None = None
    """None for the scenario's own."""

    @property
    def name(self) -> str:
        """The scenario's name."""
        return str(self.scenario["name"])

    def equipment(self) -> Equipment:
        """Its turbine's. No file is read."""
        keys = {key: self.scenario[key] for key in ("sensor", "component", "protection") if key in self.scenario}
        without = self.scenario.get("sensors", {}).get("without", ())
        return TurbineKeys.model_validate(keys | {"sensors": {"without": without}}).equipment()


class Shared(BaseModel):
    """The settings that all runs of a campaign share, as data that can go to another process."""

    detectors: list[Entrant]
    compiler: str
    probe: bool
    accommodate: bool
    calibrate: bool = False

    def settings(self, controller: Entrant | None, seed: int, **more: Any) -> Settings:
        """Those of one run, with new detectors."""
        made = {entrant.name: entrant.recipe() for entrant in self.detectors}
        own = {"detectors": made, "controller": controller and controller.as_controller(), "seed": seed}
        return Settings.among(dict(self) | own | more)


class Plan(Shared):
    """Every run of a campaign."""

    format: int = FORMAT
    runs: int
    first_seed: int
    vary_wind: bool
    sweeps: dict[str, list[Value]]
    cases: list[Case]
    files: dict[str, str]
    """The SHA-256 of each of the user's files that the runs read, by path."""
    code: str
    """A hash of the parts of windfdi that decide the results."""
    versions: dict[str, str]
    id: str = ""
    """A hash of `identity`, which each saved run repeats."""
    reads: dict[str, list[str]] = Field(default_factory=dict)
    """The files that only detectors read, by the detector's name; under INCLUDED, those that the user listed."""
    components: list[str] = Field(default_factory=list)
    """Those that are scored, if not all are. The runs do not depend on it."""
    notes: list[str] = Field(default_factory=list)

    @property
    def seeds(self) -> range:
        """The noise seeds."""
        return range(self.first_seed, self.first_seed + self.runs)

    def scenario(self, case: int, seed: int) -> dict[str, Any]:
        """The keys of one run's scenario."""
        data = self.cases[case].scenario
        if self.vary_wind and "draw" not in data:  # a draw varies it anyway
            return data | {"wind": data["wind"] | {"seed": data["wind"].get("seed", 0) + seed}}
        return data

    def has_all(self, detectors: Container[str]) -> bool:
        """Whether each of its detectors is among these."""
        return all(entrant.name in detectors for entrant in self.detectors)

    @functools.cached_property
    def _contents(self) -> dict[str, str]:
        """A file counts by its content, not by its place."""
        return {str(Path(path).parent): "" for path in self.files} | self.files

    def signature(self, entrant: Entrant) -> Any:
        """All that decides one detector's flags, beyond `identity`."""
        described = swap_paths(entrant.model_dump(exclude={"pickled"}), self._contents)
        return described, self.digests(entrant.name)

    def digests(self, reader: str) -> set[str]:
        """Of the files that one of `reads` names."""
        return {self.files[path] for path in self.reads.get(reader, ())}

    def identity(self) -> dict[str, Any]:
        """All that decides a run's signals, under the words for it. Detectors that only watch may be added later."""
        cases = swap_paths(
            [case.model_dump(exclude={"controller": {"pickled"}}) for case in self.cases], self._contents
        )
        watched = set(itertools.chain(*self.reads.values()))
        drivers = map(self.signature, self.detectors[: self.accommodate])
        return {
            "another version of windfdi": self.code,
            "other sweeps": [sweep for sweep in self.sweeps.items() if not sweep[0].startswith(DETECTOR)],
            "another controller": sorted({json.dumps(case.pop("controller")) for case in cases}),
            "other scenarios or plants": cases,
            "other contents of its files": sorted(digest for path, digest in self.files.items() if path not in watched),
            "another first seed": self.first_seed,
            "another --vary-wind": self.vary_wind,
            "another --probe": self.probe,
            "another --calibrate": self.calibrate,
            "another --accommodate": self.accommodate,
            "another detector to drive the accommodation": [(own, sorted(files)) for own, files in drivers],
        }

    def changed_files(self) -> Iterator[str]:
        """The files that are no longer what they were."""
        return (path for path, digest in self.files.items() if not Path(path).is_file() or sha256(path) != digest)


def swap_paths(data: Any, new: Mapping[str, str]) -> Any:
    """JSON data with some paths replaced, also in `path:Class`."""
    if isinstance(data, dict):
        return {key: swap_paths(value, new) for key, value in data.items()}
    if isinstance(data, list):
        return [swap_paths(value, new) for value in data]
    if isinstance(data, str):
        path, _, name = data.rpartition(":")
        return f"{new[path]}:{name}" if path in new else new.get(data, data)
    return data


def sha256(path: str | Path) -> str:
    """The hash of a file."""
    try:
        return digests.sha256(Path(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def whole_number(name: str, value: Any, least: int) -> int:
    """A count, checked."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**62:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def make_plan(
    scenarios: Scenarios,
    settings: Settings,
    sweep: Sweeps,
    include: Sequence[str | Path],
    components: Components = None,
    **options: Any,
) -> Plan:
    """Check what the user asks for, and build the plants. No FMU's code runs here. `options` are Plan's own."""
    compiler = settings.compiler
    given = [scenarios] if isinstance(scenarios, Scenario | str | Path) else list(scenarios) or TEST_SETS
    sweeps = read_sweeps(sweep)
    if "name" in sweeps:
        raise InputError("sweep name: a scenario's name changes nothing in its runs.")
    plant_sweeps = {key: values for key, values in sweeps.items() if not key.startswith(DETECTOR)}
    if (total := options["runs"] * len(given) * math.prod(map(len, plant_sweeps.values()))) > MAX_RUNS:
        raise InputError(
            f"the campaign would have {total:,} runs, but the limit is {MAX_RUNS:,}. "
            "Ask for fewer, or split it by --first-seed."
        )
    files: list[Path] = []
    on_turbine: dict[Any, list[Setup]] = {
        turbine: [_setup(item, turbine, settings, files) for item in given]
        for turbine in plant_sweeps.get("turbine", [settings.turbine])
    }
    names = [setup.scenario.name for setup in next(iter(on_turbine.values()))]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two scenarios are called '{twice[0]}'. Give each its own `name`.")
    turbines = [setup.turbine for setups in on_turbine.values() for setup in setups]
    entrants, notes = enter(settings.detectors, sweeps, turbines)
    if settings.accommodate and entrants[0].settings:
        raise InputError(
            f"{entrants[0].family} drives the accommodation, so one run cannot hold several of it. "
            "Run a campaign for each value of its option."
        )

    reads = {entrant.name: entrant.files() for entrant in entrants}
    reads[INCLUDED] = []
    for path in (Path(item).resolve() for item in include):
        inside = (file for file in sorted(path.rglob("*")) if file.is_file() and "__pycache__" not in file.parts)
        reads[INCLUDED] += inside if path.is_dir() else [path]

    controller = None if settings.controller is None else enter_controller(settings.controller)
    cases, tools = [], {}
    for values in itertools.product(*plant_sweeps.values()):
        point = dict(zip(plant_sweeps, values, strict=True))
        tuned = {key: value for key, value in point.items() if controller and key.startswith(CONTROLLER)}
        changes = {key: value for key, value in point.items() if key not in (*tuned, "turbine")}
        own = controller and controller.swept({key.removeprefix(CONTROLLER): value for key, value in tuned.items()})
        files += controller_files(own) if own else []
        for base in (setup.scenario for setup in on_turbine[point.get("turbine", settings.turbine)]):
            scenario = vary(base, changes, functools.partial(_parameter, base, compiler)) if changes else base
            data = scenario.to_dict()
            files += _pin(data, scenario)
            if (plant := (data.get("plant"), data.get("ports"))) not in tools:
                tools[plant] = open_plant(resolve(scenario), compiler=compiler).tool
            cases.append(Case(scenario=data, settings=point, tool=tools[plant], controller=own))
    plan = Plan(
        compiler=compiler,
        probe=settings.probe,
        calibrate=settings.calibrate,
        accommodate=settings.accommodate,
        sweeps=sweeps,
        detectors=entrants,
        cases=cases,
        files={str(path): sha256(path) for path in dict.fromkeys(itertools.chain(*reads.values(), files))},
        reads={name: [str(path) for path in own if path not in files] for name, own in reads.items() if own},
        components=list(chosen_components(components, *turbines)),
        notes=notes,
        code=code_hash(COMMON),
        versions=versions(),
        **options,
    )
    plan.id = digests.short_hash(json.dumps(list(plan.identity().values()), sort_keys=True).encode())
    return plan


def _setup(item: Scenario | str | Path, turbine: Any, settings: Settings, files: list[Path]) -> Setup:
    """A scenario on a turbine, with any plant in place of its own. The turbine's file is added to `files`."""
    if not isinstance(item, Scenario):
        item = load_scenario(item, turbine=turbine)
    elif turbine is not None:
        item = item.replace(turbine=turbine_name(turbine))
    files += [path.resolve() for key, path in item.files().items() if key == "turbine"]
    fmu = None if settings.fmu is None else str(_fmu_file(str(settings.fmu)))
    setup = resolve(item, fmu=fmu)
    changes: dict[str, Any] = {"plant": fmu, "ports": None} if fmu else {}
    changes |= {} if settings.ports is None else {"ports": str(settings.ports)}
    return dataclasses.replace(setup, scenario=setup.scenario.replace(**changes)) if changes else setup


def built(model: str, compiler: str) -> str:
    """The FMU or the OpenFAST case for a `plant`."""
    return model if model.endswith(".fmu") or is_case(model) else str(build_cached(model, compiler=compiler))


def _fmu_file(fmu: str | Path) -> Path:
    if Path(fmu).suffix != ".fmu" and not is_case(fmu):
        raise InputError(f"{fmu}: the plant must be a file whose name ends in .fmu or .fst.")
    return Path(fmu).resolve()


def _parameter(scenario: Scenario, compiler: str, name: str) -> float | None:
    fmu = open_plant(resolve(scenario), compiler=compiler)
    if name not in fmu.parameters:
        raise InputError(f"the plant has no parameter '{name}'. {suggest(name, fmu.parameters)}")
    return fmu.value(Start(Trim(0, 0, 0), plant_parameters(scenario.data_sheet)), name, 0.0)


def _pin(data: dict[str, Any], scenario: Scenario) -> list[Path]:
    """Name the plant, make every path absolute, and return the user's files behind them."""
    files = []
    for key, path in scenario.files().items():
        if key not in ("plant", "ports"):
            table, last = place(data, key)
            table[last] = str(path.resolve())
            paths = scenario.wind.field_files() if key == "wind.fields" else [path]
            files += named_files(path) if key.startswith("controller.") else [each.resolve() for each in paths]
    if scenario.ports is not None:
        named = [path.resolve() for path in port_map_files(scenario.ports)]
        data["ports"] = str(named[0])
        files += named
    if scenario.plant is not None or scenario.ports is None:
        model = data["plant"] = scenario.plant or TURBINES[scenario.turbine].plant
        if model.endswith(".fmu") or is_case(model):
            data["plant"] = str(Path(model).resolve())
            files += named_files(model) if is_case(model) else [Path(model).resolve()]
        elif (target := Target.parse(model)).root != LIBRARY:
            files += [file for file in target.files() if not file.is_relative_to(LIBRARY)]
            data["plant"] = f"{target.root}:{target.name}"
    return files
