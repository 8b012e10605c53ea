"""The scenario file's tables, and what makes them valid."""

import itertools
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, StrictFloat, StrictInt, StrictStr, ValidationError, field_validator, model_validator

from windfdi.errors import InputError, suggest
from windfdi.io.inputs.case_files import is_case
from windfdi.io.tables.options import WindFileOptions
from windfdi.io.toml import Key, KeyProblem, Schema, Source, first_problem
from windfdi.scenario.flaws import flaw_targets
from windfdi.scenario.ranges import MAX_WIND_POINTS, Draw, samples, targets
from windfdi.scenario.turbine_file import OnTurbine, TurbineData, overlaid, read_turbine, shipped_equipment
from windfdi.scenario.turbine_keys import File, Sensors, is_file_name
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import DT, RATE, last_sample

FORMAT = 1
MAX_DURATION = 1e7
UNKNOWN_KIND = "unknown"
"""For the label of a recording, which need not say what was wrong."""

_BENCHMARK = Equipment()
_START_SPEED = 100 / 162
"""The generator's at time 0, as a share of rated: the benchmark's."""

S = TypeVar("S", bound=Schema)
Time = Annotated[StrictFloat, Field(ge=0, le=MAX_DURATION)]


class Fault(Schema):
    """One fault on one component. It acts on the samples with `start < t ≤ end`."""

    id: StrictStr
    target: StrictStr
    kind: StrictStr
    value: Annotated[StrictFloat, Field(ge=-1e15, le=1e15)] | None = None
    start: Time
    end: Time
    ramp: Time = 0

    @field_validator("id", mode="before")
    @classmethod
    def _number_as_id(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target in _BENCHMARK.kinds:  # for any other, it takes the turbine to tell
            self.check_on(_BENCHMARK)
        if not self.samples:
            raise KeyProblem(("end",), f"{self.end:g} s must be at least one sample after the start, {self.start:g} s.")
        if 2 * self.ramp > self.end - self.start + 1e-9:
            raise KeyProblem(("ramp",), f"{self.ramp:g} s in and out do not fit in {self.end - self.start:g} s.")
        return self

    def check_on(self, equipment: Equipment, place: Key = ()) -> None:
        """Raise KeyProblem, for a key below `place`, unless a turbine so equipped can have this fault."""
        if self.target not in equipment.kinds:
            raise KeyProblem((*place, "target"), _no_such_target(self.target, equipment))
        kinds = equipment.kinds[self.target]
        if self.kind == UNKNOWN_KIND:
            return
        if self.kind not in kinds:
            raise KeyProblem((*place, "kind"), f"{self.target} has no fault '{self.kind}'. {suggest(self.kind, kinds)}")
        kind = kinds[self.kind]
        if not kind.has_value and self.ramp:
            raise KeyProblem((*place, "ramp"), f"a {self.kind} cannot ramp.")
        if kind.has_value and self.value is not None and not kind.low <= self.value <= kind.high:
            cause = f"must be from {kind.low:g} to {kind.high:g} for '{self.kind}', not {self.value:g}."
            raise KeyProblem((*place, "value"), cause)

    @property
    def samples(self) -> range:
        """The samples that the fault acts on."""
        return range(last_sample(self.start) + 1, last_sample(self.end) + 1)


def _no_such_target(target: str, equipment: Equipment) -> str:
    if target in equipment.without:
        return f"this turbine is without {target}, so that cannot fail."
    if target in equipment.sensors:
        return f"unknown target '{target}'. It can fail once it is declared: [[sensor]] name = \"{target}\"."
    if able := [name for name, other in shipped_equipment().items() if target in other.kinds]:
        return (
            f"this turbine has no component '{target}'. The turbine {' and '.join(able)} has, or a file may declare it."
        )
    return f"unknown target '{target}'. {suggest(target, equipment.components)}"


class Wind(WindFileOptions):
    """A mean profile of (s, m/s) points, linear between and held outside, or a file; plus Kaimal turbulence."""

    mean: tuple[tuple[Time, Annotated[StrictFloat, Field(gt=0, le=100)]], ...] | None = None
    file: File | None = None
    fields: File | None = None
    """TurbSim's fields for an OpenFAST case, with a `*` in the file's name. Each seed takes the next."""
    turbulence: Annotated[StrictFloat, Field(ge=0, le=1)] = 0.12
    length_scale: Annotated[StrictFloat, Field(ge=10, le=2000)] = 600
    seed: Annotated[StrictInt, Field(ge=0)] = 0

    @model_validator(mode="before")
    @classmethod
    def _calm_file(cls, data: object) -> object:
        if isinstance(data, Mapping) and any(data.get(key) is not None for key in ("file", "fields")):
            return {"turbulence": 0, **data}
        return data

    @property
    def is_openfasts(self) -> bool:
        """Whether OpenFAST makes it, so that it is known only as the run goes."""
        return self.fields is not None or is_case(self.file)

    def field_files(self) -> list[Path]:
        """Those that `fields` names, in the order of the numbers in their names."""
        pattern = Path(self.fields or "")
        found = (
            [pattern] if pattern.is_file() else [f for f in pattern.parent.glob("*") if fnmatch(f.name, pattern.name)]
        )
        if not found:
            raise InputError(f"{pattern}: wind.fields matches no file.")
        return sorted(found, key=lambda file: ([int(digits) for digits in re.findall(r"\d+", file.name)], file.name))

    @field_validator("mean", mode="before")
    @classmethod
    def _points(cls, value: object) -> object:
        if value is None:
            return None
        if isinstance(value, int | float):
            return [(0, value)]
        if not isinstance(value, list | tuple) or not value:
            raise ValueError("must be a speed, or a list of [time, speed] points.")
        for i, point in enumerate(value):
            if not isinstance(point, list | tuple) or len(point) != 2:
                raise KeyProblem((i,), f"must be [time, speed], not {point!r:.60}.")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean is not None and self.file is not None:
            raise KeyProblem(("file",), "cannot go with `mean`. Give one of them.")
        if self.fields is not None and (self.mean is not None or not (self.file is None or is_case(self.file))):
            raise KeyProblem(("fields",), "cannot go with `mean` or `file`. Give one of them.")
        if self.file is None:
            for key in WindFileOptions.model_fields:
                if getattr(self, key) is not None:
                    raise KeyProblem((key,), "is for a wind `file`, and there is none.")
        if self.rate is not None and self.time is not None:
            raise KeyProblem(("rate",), "cannot go with `time`. Give one of them.")
        for i, ((before, _), (time, _)) in enumerate(itertools.pairwise(self.mean or ()), 1):
            if time <= before:
                raise KeyProblem(("mean", i), f"times must rise, but {time:g} s follows {before:g} s.")
        return self


class Timeline(Schema):
    """What scoring needs: how long a run or a recording is, and its faults."""

    format: Literal[1] = 1
    name: StrictStr = "scenario"
    description: StrictStr = ""
    duration: Annotated[StrictFloat, Field(gt=0, le=MAX_DURATION)]
    faults: tuple[Fault, ...] = Field(default=(), alias="fault")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.steps == 0 or abs(self.duration * RATE - self.steps) > 1e-6:
            raise KeyProblem(("duration",), f"{self.duration} s is not a whole number of {DT} s samples.")
        named: set[tuple[str, str]] = set()
        for i, fault in enumerate(self.faults):
            if fault.end > self.duration:
                raise KeyProblem(("fault", i, "end"), f"{fault.end:g} s is after the run ends, at {self.duration:g} s.")
            if (fault.id, fault.target) in named:
                raise KeyProblem(("fault", i, "id"), f"{fault.target} already has a fault '{fault.id}'.")
            named.add((fault.id, fault.target))
        in_time = sorted(enumerate(self.faults), key=lambda item: (item[1].target, item[1].kind, item[1].start))
        for (_, a), (i, b) in itertools.pairwise(in_time):
            if (a.target, a.kind) == (b.target, b.kind) and b.start < a.end:
                raise KeyProblem(("fault", i, "start"), f"overlaps fault '{a.id}', of the same kind and target.")
        return self

    @property
    def steps(self) -> int:
        """The number of 10 ms steps. There is one more sample than that, since time 0 has one."""
        return last_sample(self.duration)


class Scenario(OnTurbine, Timeline):
    """Everything about a run but the noise seed and the detectors. See docs/reference/scenarios.md."""

    initial: Literal["plant", "trim"] = "plant"
    restart: Time | None = None
    reaction_time: Annotated[StrictFloat, Field(ge=0, le=600)] | None = None
    wind: Wind
    draw: Draw | None = None

    @model_validator(mode="after")
    def _faults_can_be_made(self) -> Self:
        if not self.is_flat:  # it is checked as it will run
            return self
        equipment = self.equipment()
        for i, fault in enumerate(self.faults):
            _check_simulated(fault, equipment, ("fault", i))
        return self

    @model_validator(mode="before")
    @classmethod
    def _wind_may_be_left_out(cls, data: object) -> object:
        """It may be drawn, or be an OpenFAST case's own."""
        if not isinstance(data, Mapping) or "wind" in data:
            return data
        draw, plant = data.get("draw"), data.get("plant")
        if plant is None and isinstance(turbine := data.get("turbine"), str | Path):
            try:
                plant = read_turbine(str(turbine)).keys.get("plant")
            except InputError as error:
                raise KeyProblem(("turbine",), str(error)) from None
        if is_case(plant) and not (isinstance(draw, Mapping) and draw.get("wind")):
            return {"wind": {"file": plant}, **data}
        return {"wind": {}, **data} if draw else data

    @model_validator(mode="after")
    def _has_wind(self) -> Self:
        if not (self.wind.mean or self.wind.file or self.wind.fields or (self.draw and self.draw.wind)):
            raise KeyProblem(("wind", "mean"), "is missing. Give a mean wind or a `file`.")
        return self

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        """Every draw must be a valid scenario, so each range is tried at its ends."""
        if (draw := self.draw) is None or not self.is_flat:
            return self
        if draw.wind and self.duration > draw.wind_every * MAX_WIND_POINTS:
            raise KeyProblem(("draw", "wind_every"), f"gives more than {MAX_WIND_POINTS} points. Make it longer.")
        if draw.faults and not self.faults and draw.longest() > self.steps:
            cause = f"{draw.faults} take up to {draw.longest() / RATE:g} s with `healthy` and their gaps"
            raise KeyProblem(("draw", "faults"), f"{cause}, but the run has {self.duration:g} s.")
        own = self.equipment()
        for i, rule in enumerate(draw.fault):
            for name in rule.target:
                equipment = _first_with(name, own, targets, ("draw", "fault", i, "target"), "target")
                for target, value in itertools.product(
                    targets(equipment)[name], rule.value.extremes() if rule.value else [None]
                ):
                    fault = {"id": "", "target": target, "kind": rule.kind, "value": value, "ramp": rule.ramp}
                    fault |= {"start": 0, "end": samples(min(draw.length.extremes())) / RATE}
                    _check_simulated(_part(Fault, fault, ("draw", "fault", i)), equipment, ("draw", "fault", i))
        for name, table in draw.flaws.items():
            _first_with(name, own, flaw_targets, ("draw", "flaws", name), "sensor")
            for place in range(6):  # the most ends that a range has
                flaws = {key: (ends := span.extremes())[place % len(ends)] for key, span in table.items()}
                _part(Sensors, {"flaws": {name: flaws}}, ("draw", "flaws", name), depth=2)
        for name in draw.factors:
            if (last := name.rpartition(".")[2]) not in (numbers := Turbine().numbers()):
                hint = f"{suggest(last, numbers)} Give the values themselves under [draw.parameters]."
                raise KeyProblem(("draw", "factors", name), f"the data sheet has no '{last}'. {hint}")
        return self

    def _taken_from(self, turbine: TurbineData) -> dict[str, Any]:
        """The library's plant starts at the benchmark's speed, which a turbine of other speeds needs in proportion."""
        keys, sheet = turbine.keys, TURBINES[turbine.sheet]
        stated = keys.get("data_sheet", {})
        own_plant = self.plant or self.ports or {"plant", "ports"} & keys.keys()
        if self.initial == "trim" or own_plant or not {"N_g", "rated_speed"} & stated.keys():
            return keys
        speed = _START_SPEED * stated.get("rated_speed", sheet.rated_speed)
        start = {"drivetrain.omega_g_start": speed, "drivetrain.omega_r_start": speed / stated.get("N_g", sheet.N_g)}
        return overlaid({"parameters": start}, keys)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A scenario from the same keys as the file. Bad input raises InputError."""
        return Source("scenario").validate(cls, dict(data))

    def to_dict(self) -> dict[str, Any]:
        """The file's keys, with every default filled in that a turbine file does not decide."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True) if self.is_flat else self.stated()

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed. Tables merge, so `wind={"seed": 3}` keeps the mean."""
        if "faults" in changes:
            changes["fault"] = changes.pop("faults")
        return self.from_dict(merge(self.stated(), changes))

    def files(self) -> dict[str, Path]:
        """Every file that the scenario names, by its dotted key. Nothing is read.

        For a plant `library.mo:Class`, it is the part before the colon.
        """
        named = {"plant": plant_path(self.plant), "ports": self.ports, "wind.file": self.wind.file}
        named["wind.fields"] = self.wind.fields
        named["turbine"] = self.turbine if is_file_name(self.turbine) else None
        named["rotor.file"] = self.rotor.file if self.rotor else None
        named |= {f"controller.{key}": path for key, path in self.controller or () if key in ("library", "input")}
        return {key: Path(path).absolute() for key, path in named.items() if path is not None}

    def with_files(self, files: Mapping[str, str | Path]) -> Self:
        """A copy that finds some of its `files()` in other places."""
        changes: dict[str, Any] = {}
        for key, path in files.items():
            table, _, name = key.rpartition(".")
            suffix = (self.plant or "").removeprefix(plant_path(self.plant) or "") if key == "plant" else ""
            changes[table or name] = {**changes.get(table, {}), name: str(path)} if table else f"{path}{suffix}"
        return self.replace(**changes)


def _check_simulated(fault: Fault, equipment: Equipment, place: Key) -> None:
    fault.check_on(equipment, place)
    kinds = equipment.kinds[fault.target]
    if fault.kind == UNKNOWN_KIND:
        raise KeyProblem((*place, "kind"), f"cannot be simulated. {suggest('', kinds)}")
    if fault.value is None and kinds[fault.kind].has_value:
        raise KeyProblem((*place, "value"), f"is missing; a fault of the kind '{fault.kind}' needs one.")


def _first_with(
    name: str, own: Equipment, names: Callable[[Equipment], Collection[str]], place: Key, what: str
) -> Equipment:
    """A draw may name what only a shipped turbine has, so that it serves any turbine. It then leaves that out."""
    if name in names(own):
        return own
    for other in (replace(own, without=()), *shipped_equipment().values()):
        if name in names(other):
            return other
    unknown = f"unknown target '{name}'" if what == "target" else f"unknown {what}"
    raise KeyProblem(place, f"{unknown}. {suggest(name, names(own))}")


def _part(schema: type[S], data: dict[str, Any], place: Key, depth: int = 0) -> S:
    """Try a table that a draw could give. A problem `depth` keys into it is reported under `place`."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        key, cause = first_problem(schema, error)
        raise KeyProblem(place + key[depth:], cause) from None


def plant_path(plant: str | None) -> str | None:
    """The file or folder in a `plant`; None for a class of the shipped library."""
    found = re.fullmatch(r"(.*\.(?:fmu|mo|fst))|(.+):[^:/\\]*", plant or "")
    return (found[1] or found[2]) if found else None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the changes: top-level tables merge key by key, sensors and components by name; the rest is replaced.

    A wind file replaces a mean and the turbulence that went with it. A mean replaces a file and its options.
    `fields` replace either, and either them.
    """
    merged = dict(base)
    old, new = base.get("wind"), changes.get("wind")
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        dropped: list[str] = []
        if new.get("fields") is not None:
            dropped = ["mean", "turbulence", "file", *WindFileOptions.model_fields]
        elif new.get("file") is not None and "file" not in old:
            dropped = ["mean", "turbulence", "fields"]
        elif new.get("mean") is not None and old.keys() & {"file", "fields"}:
            dropped = [
                "file",
                "fields",
                *WindFileOptions.model_fields,
                *(() if old.get("turbulence") else ("turbulence",)),
            ]
        merged["wind"] = {key: value for key, value in old.items() if key not in dropped}
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
    by_name = {key: changes[key] for key in ("sensor", "component") if key in changes}
    return merged | overlaid({key: base.get(key) for key in by_name}, by_name)
