"""The scenario file's tables, and what makes them valid."""

import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationError,
    field_validator,
    model_validator,
)

from windfdi.errors import suggest
from windfdi.io.inputs.case_files import is_case
from windfdi.io.tables.options import RotorFileOptions, WindFileOptions
from windfdi.io.toml import Key, KeyProblem, Schema, Source, first_problem
from windfdi.scenario.flaws import FlawTables
from windfdi.scenario.ranges import MAX_WIND_POINTS, Draw, flatten, samples
from windfdi.turbine import NOISE, SENSOR_TYPE, TURBINES, Turbine
from windfdi.turbine.signals import ACTUATORS, COMPONENTS, DT, MEASUREMENTS, RATE, SENSORS, last_sample

FORMAT = 1
MAX_DURATION = 1e7
UNKNOWN_KIND = "unknown"
"""For the label of a recording, which need not say what was wrong."""

_ANY = (-math.inf, math.inf)
# The range of `value` for each kind. A pitch severity ends just before the servo would lose all its stiffness.
_KINDS: dict[str, dict[str, tuple[float, float]]] = {
    **dict.fromkeys(SENSORS, dict.fromkeys(("stuck", "gain", "offset", "drift", "dropout"), _ANY)),
    **{
        name: {"pressure_drop": (0, 2), "air_in_oil": (0, 1.4), "leak": (0, 1.1), "friction": (0, 10)}
        for name in ACTUATORS
    },
    "converter": {"torque_offset": _ANY, "slow": (0, 1)},
    "drivetrain": {"efficiency": (0, 1)},
}

Time = Annotated[StrictFloat, Field(ge=0, le=MAX_DURATION)]
File = Annotated[
    StrictStr, Field(min_length=1), BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)
]


def _check_data_sheet(changes: dict[str, float]) -> dict[str, float]:
    numbers = [key for key in Turbine().numbers() if "." not in key]
    for key, value in changes.items():
        if key not in numbers:
            raise KeyProblem((key,), f"unknown parameter. {suggest(key, numbers)}")
        if value < 0 or (value == 0 and not key.startswith(("B_", "k", "hyst"))):
            raise KeyProblem((key,), f"must be above 0, not {value:g}.")
    return changes


DataSheet = Annotated[dict[str, StrictFloat], AfterValidator(_check_data_sheet)]
"""The numbers in which a turbine differs from a shipped one."""


class Fault(Schema):
    """One fault on one component. It acts on the samples with `start < t ≤ end`."""

    id: StrictStr
    target: StrictStr
    kind: StrictStr
    value: StrictFloat | None = None
    start: Time
    end: Time
    ramp: Time = 0

    @field_validator("id", mode="before")
    @classmethod
    def _number_as_id(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target not in COMPONENTS:
            raise KeyProblem(("target",), f"unknown target '{self.target}'. {suggest(self.target, COMPONENTS)}")
        kinds = _KINDS[self.target]
        if self.kind not in kinds and self.kind != UNKNOWN_KIND:
            raise KeyProblem(("kind",), f"{self.target} has no fault '{self.kind}'. {suggest(self.kind, kinds)}")
        low, high = kinds.get(self.kind, _ANY)
        if self.kind == "dropout":
            if self.ramp:
                raise KeyProblem(("ramp",), "a dropout cannot ramp.")
        elif self.value is not None and not low <= self.value <= high:
            raise KeyProblem(("value",), f"must be from {low:g} to {high:g} for '{self.kind}', not {self.value:g}.")
        if not self.samples:
            raise KeyProblem(("end",), f"{self.end:g} s must be at least one sample after the start, {self.start:g} s.")
        if 2 * self.ramp > self.end - self.start + 1e-9:
            raise KeyProblem(("ramp",), f"{self.ramp:g} s in and out do not fit in {self.end - self.start:g} s.")
        return self

    @property
    def samples(self) -> range:
        """The samples that the fault acts on."""
        return range(last_sample(self.start) + 1, last_sample(self.end) + 1)


class Wind(WindFileOptions):
    """A mean profile of (s, m/s) points, linear between and held outside, or a file; plus Kaimal turbulence."""

    mean: tuple[tuple[Time, Annotated[StrictFloat, Field(gt=0, le=100)]], ...] | None = None
    file: File | None = None
    turbulence: Annotated[StrictFloat, Field(ge=0, le=1)] = 0.12
    length_scale: Annotated[StrictFloat, Field(ge=10, le=2000)] = 600
    seed: Annotated[StrictInt, Field(ge=0)] = 0

    @model_validator(mode="before")
    @classmethod
    def _calm_file(cls, data: object) -> object:
        return {"turbulence": 0, **data} if isinstance(data, Mapping) and data.get("file") is not None else data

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


class Rotor(RotorFileOptions):
    """Another table of the torque coefficient than the plant's own."""

    file: File | None = None
    scale: Annotated[StrictFloat, Field(gt=0, le=10)] = 1
    """A factor on the plant's table, which detectors are not told."""
    detectors: Literal["file", "nominal"] = "file"
    """Which table their model has."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in RotorFileOptions.model_fields:
            if self.file is None and getattr(self, key) is not None:
                raise KeyProblem((key,), "is for a rotor `file`, and there is none.")
        return self


class Controller(Schema):
    """A Bladed-style DISCON library in place of the benchmark's controller, and the file that it reads."""

    library: File
    input: File | None = None


class Sensors(Schema):
    """The noise: a reading of the benchmark's table, or standard deviations by channel or sensor type."""

    noise: str | dict[str, float] = "variance"
    wind_bias: StrictFloat | None = None
    flaws: FlawTables | None = None
    """What the sensors do beyond that. Detectors are not told."""

    @field_validator("noise", mode="before")
    @classmethod
    def _check(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            if not isinstance(value, str) or value not in NOISE:
                raise ValueError(f"unknown noise {value!r}. {suggest(str(value), NOISE)}")
            return value
        names = [*dict.fromkeys(SENSOR_TYPE.values()), *MEASUREMENTS]
        for name, std in value.items():
            if name not in names:
                raise KeyProblem((name,), f"unknown channel. {suggest(name, names)}")
            if isinstance(std, bool) or not isinstance(std, int | float) or not 0 <= std < math.inf:
                raise KeyProblem((name,), f"must be a standard deviation of 0 or more, not {std!r}.")
        return value

    @property
    def std(self) -> dict[str, float]:
        """The standard deviation of each measurement."""
        if isinstance(self.noise, str):
            return dict(NOISE[self.noise])
        default = NOISE["variance"]
        return {c: self.noise.get(c, self.noise.get(SENSOR_TYPE[c], default[c])) for c in MEASUREMENTS}

    @property
    def bias(self) -> float:
        """The anemometer's offset, m/s."""
        return self.wind_bias if self.wind_bias is not None else 0.0 if self.noise == "none" else 1.5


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


class Scenario(Timeline):
    """Everything about a run but the noise seed and the detectors. See docs/reference/scenarios.md."""

    turbine: StrictStr = "benchmark"
    data_sheet: DataSheet | None = None
    plant: StrictStr | None = None
    ports: StrictStr | None = None
    initial: Literal["plant", "trim"] = "plant"
    restart: Time | None = None
    parameters: dict[str, StrictFloat] = Field(default_factory=dict)
    wind: Wind
    rotor: Rotor | None = None
    sensors: Sensors = Sensors()
    controller: Controller | None = None
    draw: Draw | None = None

    @model_validator(mode="after")
    def _faults_can_be_made(self) -> Self:
        for i, fault in enumerate(self.faults):
            if fault.kind == UNKNOWN_KIND:
                raise KeyProblem(("fault", i, "kind"), f"cannot be simulated. {suggest('', _KINDS[fault.target])}")
            if fault.value is None and fault.kind != "dropout":
                raise KeyProblem(("fault", i, "value"), f"is missing; a fault of the kind '{fault.kind}' needs one.")
        return self

    @field_validator("turbine")
    @classmethod
    def _known(cls, value: str) -> str:
        if value not in TURBINES:
            raise ValueError(f"unknown turbine '{value}'. {suggest(value, TURBINES)}")
        return value

    @field_validator("parameters", mode="before")
    @classmethod
    def _flatten(cls, value: object) -> object:
        return flatten(value) if isinstance(value, Mapping) else value

    @model_validator(mode="before")
    @classmethod
    def _wind_may_be_left_out(cls, data: object) -> object:
        """It may be drawn, or be an OpenFAST case's own."""
        if not isinstance(data, Mapping):
            return data
        draw = data.get("draw")
        if is_case(data.get("plant")) and not (isinstance(draw, Mapping) and draw.get("wind")):
            return {"wind": {"file": data["plant"]}, **data}
        return {"wind": {}, **data} if draw else data

    @model_validator(mode="after")
    def _has_wind(self) -> Self:
        if self.wind.mean is None and self.wind.file is None and not (self.draw and self.draw.wind):
            raise KeyProblem(("wind", "mean"), "is missing. Give a mean wind or a `file`.")
        return self

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        """Every draw must be a valid scenario, so each range is tried at its ends."""
        if (draw := self.draw) is None:
            return self
        if draw.wind and self.duration > draw.wind_every * MAX_WIND_POINTS:
            raise KeyProblem(("draw", "wind_every"), f"gives more than {MAX_WIND_POINTS} points. Make it longer.")
        if draw.faults and not self.faults and draw.longest() > self.steps:
            cause = f"{draw.faults} take up to {draw.longest() / RATE:g} s with `healthy` and their gaps"
            raise KeyProblem(("draw", "faults"), f"{cause}, but the run has {self.duration:g} s.")
        for i, rule in enumerate(draw.fault):
            for target, value in itertools.product(rule.components, rule.value.extremes() if rule.value else [None]):
                fault = {"id": "", "target": target, "kind": rule.kind, "value": value, "ramp": rule.ramp}
                fault |= {"start": 0, "end": samples(min(draw.length.extremes())) / RATE}
                _check_drawn({"fault": [fault]}, ("draw", "fault", i), depth=2)
        for name, table in draw.flaws.items():
            for place in range(6):  # the most ends that a range has
                flaws = {key: (ends := span.extremes())[place % len(ends)] for key, span in table.items()}
                _check_drawn({"sensors": {"flaws": {name: flaws}}}, ("draw", "flaws", name), depth=3)
        for name in draw.factors:
            if (last := name.rpartition(".")[2]) not in (numbers := self.nominal_numbers()):
                hint = f"{suggest(last, numbers)} Give the values themselves under [draw.parameters]."
                raise KeyProblem(("draw", "factors", name), f"the data sheet has no '{last}'. {hint}")
        return self

    def nominal_numbers(self) -> dict[str, float]:
        """The data sheet's numbers, by name."""
        return TURBINES[self.turbine].numbers() | (self.data_sheet or {})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A scenario from the same keys as the file. Bad input raises InputError."""
        return Source("scenario").validate(cls, dict(data))

    def to_dict(self) -> dict[str, Any]:
        """The file's keys, with every default filled in."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed. Tables merge, so `wind={"seed": 3}` keeps the mean."""
        if "faults" in changes:
            changes["fault"] = changes.pop("faults")
        return self.from_dict(merge(self.to_dict(), changes))

    def files(self) -> dict[str, Path]:
        """Every file that the scenario names, by its dotted key. Nothing is read.

        For a plant `library.mo:Class`, it is the part before the colon.
        """
        named = {"plant": plant_path(self.plant), "ports": self.ports, "wind.file": self.wind.file}
        named["rotor.file"] = self.rotor.file if self.rotor else None
        named |= {f"controller.{key}": path for key, path in self.controller or ()}
        return {key: Path(path).absolute() for key, path in named.items() if path is not None}

    def with_files(self, files: Mapping[str, str | Path]) -> Self:
        """A copy that finds some of its `files()` in other places."""
        changes: dict[str, Any] = {}
        for key, path in files.items():
            table, _, name = key.rpartition(".")
            suffix = (self.plant or "").removeprefix(plant_path(self.plant) or "") if key == "plant" else ""
            changes[table or name] = {**changes.get(table, {}), name: str(path)} if table else f"{path}{suffix}"
        return self.replace(**changes)


def _check_drawn(tables: dict[str, Any], key: Key, depth: int) -> None:
    """Try some tables in a plain scenario. A problem `depth` keys into them is reported under `key`."""
    try:
        Scenario.model_validate({"duration": MAX_DURATION, "wind": {"mean": 10}, **tables})
    except ValidationError as error:
        place, cause = first_problem(Scenario, error)
        raise KeyProblem(key + place[depth:], cause) from None


def plant_path(plant: str | None) -> str | None:
    """The file or folder in a `plant`; None for a class of the shipped library."""
    found = re.fullmatch(r"(.*\.(?:fmu|mo|fst))|(.+):[^:/\\]*", plant or "")
    return (found[1] or found[2]) if found else None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the changes: top-level tables merge key by key, and anything else is replaced.

    A wind file replaces a mean and the turbulence that went with it. A mean replaces a file and its options.
    """
    merged = dict(base)
    old, new = base.get("wind"), changes.get("wind")
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        dropped: list[str] = []
        if new.get("file") is not None and "file" not in old:
            dropped = ["mean", "turbulence"]
        elif new.get("mean") is not None and "file" in old:
            dropped = ["file", *WindFileOptions.model_fields, *(() if old.get("turbulence") else ("turbulence",))]
        merged["wind"] = {key: value for key, value in old.items() if key not in dropped}
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
    return merged
