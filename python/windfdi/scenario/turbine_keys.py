"""The keys that describe a turbine. Turbine files, scenarios and channel maps all have them."""

import keyword
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, StrictStr, field_validator, model_validator

from windfdi.errors import suggest
from windfdi.io.tables.options import RotorFileOptions
from windfdi.io.toml import KeyProblem, Schema
from windfdi.scenario.flaws import EVERY_SENSOR, FlawTables, flaw_targets
from windfdi.turbine import NOISE, SENSOR_TYPE, Turbine, signals
from windfdi.turbine.equipment import BENCHMARK_SENSORS, STATE, Component, Equipment, Protection, Sensor
from windfdi.turbine.signals import MEASUREMENTS, RATE

_SMALLEST = 1e-9
_LARGEST = 1e15
"""Of a data sheet's numbers: beyond any turbine, but such that their powers and ratios stay finite."""
_PORTS = (*signals.OUTPUTS, *signals.OPTIONAL_OUTPUTS, *signals.WIND_INPUTS, *signals.COMMANDS)
_TAKEN = {
    **dict.fromkeys((*_PORTS, *signals.FAULT_INPUTS, "time", STATE), "a signal"),
    **dict.fromkeys((*SENSOR_TYPE.values(), *signals.GROUPS, "pitch", EVERY_SENSOR), "a group"),
    **dict.fromkeys((*MEASUREMENTS, *signals.COMPONENTS), "one of the benchmark's sensors or components"),
    **dict.fromkeys(("count", "index"), "a method of `y`"),
}
_MAY_FAIL = tuple(name for name in MEASUREMENTS if name not in signals.SENSORS)
"""The benchmark's sensors that become components by being declared."""
_PATHS = (
    *(("wind", key) for key in ("file", "fields")),
    ("rotor", "file"),
    *(("controller", key) for key in ("library", "input", "folder")),
)

File = Annotated[
    StrictStr, Field(min_length=1), BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)
]
Text = Annotated[StrictStr, Field(min_length=1)]


def _check_data_sheet(changes: dict[str, float]) -> dict[str, float]:
    numbers = [key for key in Turbine().numbers() if "." not in key]
    for key, value in changes.items():
        if key not in numbers:
            raise KeyProblem((key,), f"unknown parameter. {suggest(key, numbers)}")
        if value < 0 or (value == 0 and not key.startswith(("B_", "k", "hyst", "speed_f"))):
            raise KeyProblem((key,), f"must be above 0, not {value:g}.")
        if value and not _SMALLEST <= value <= _LARGEST:
            raise KeyProblem((key,), f"must be from {_SMALLEST:g} to {_LARGEST:g}, in SI units, not {value:g}.")
    return changes


def _check_identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII) or keyword.iskeyword(name):
        raise ValueError(f"{name!r:.60} is no identifier. Use letters, digits and underscores, with a letter first.")
    return name


DataSheet = Annotated[dict[str, StrictFloat], AfterValidator(_check_data_sheet)]
"""The numbers in which a turbine differs from a shipped one."""
Identifier = Annotated[StrictStr, AfterValidator(_check_identifier)]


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
    """A Bladed-style DISCON library in place of the benchmark's controller. `DisconController` explains the keys."""

    library: File
    input: File | None = None
    pitch: Literal["collective", "individual"] | None = None
    entry: Text | None = None
    folder: File | None = None


class Sensors(Schema):
    """The noise: a reading of the benchmark's table, or standard deviations by channel or sensor type."""

    noise: str | dict[str, float] = "variance"
    wind_bias: Annotated[StrictFloat, Field(ge=-_LARGEST, le=_LARGEST)] | None = None
    flaws: FlawTables | None = None
    """What the sensors do beyond that. Detectors are not told."""
    without: tuple[StrictStr, ...] | None = None
    """The sensors that the turbine lacks."""

    @field_validator("noise", mode="before")
    @classmethod
    def _check(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            if not isinstance(value, str) or value not in NOISE:
                raise ValueError(f"unknown noise {value!r}. {suggest(str(value), NOISE)}")
            return value
        for name, std in value.items():
            if isinstance(std, bool) or not isinstance(std, int | float) or not 0 <= std <= _LARGEST:
                raise KeyProblem((name,), f"must be a standard deviation of 0 or more, not {std!r}.")
        return value

    @property
    def std(self) -> dict[str, float]:
        """The standard deviation of each of the benchmark's measurements."""
        if isinstance(self.noise, str):
            return dict(NOISE[self.noise])
        default = NOISE["variance"]
        return {c: self.noise.get(c, self.noise.get(SENSOR_TYPE[c], default[c])) for c in MEASUREMENTS}

    @property
    def bias(self) -> float:
        """The anemometer's offset, m/s."""
        return self.wind_bias if self.wind_bias is not None else 0.0 if self.noise == "none" else 1.5


class SensorTable(Schema):
    """A `[[sensor]]`."""

    name: Identifier
    source: Text | None = None
    """By default, the name without its `_m`."""
    unit: StrictStr | None = None
    noise: Annotated[StrictFloat, Field(ge=0, le=_LARGEST)] | None = None
    rate: Annotated[StrictFloat, Field(gt=0, le=RATE)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name in _TAKEN and self.name not in _MAY_FAIL:
            raise KeyProblem(("name",), f"'{self.name}' is taken by {_TAKEN[self.name]}.")
        _, source, unit, _ = self.sensor()
        if source == self.name:
            raise KeyProblem(("name",), f"'{source}' is taken by the output that it reads. Call it '{source}_m'.")
        if self.name in _MAY_FAIL and source != (own := BENCHMARK_SENSORS[self.name].source):
            raise KeyProblem(("source",), f"{self.name} is taken by the sensor of {own}, so it cannot read {source}.")
        if source in _PORTS and unit != signals.unit(source):
            from windfdi.io.units import declared_factor

            if declared_factor(unit, signals.unit(source)) != 1:
                raise KeyProblem(
                    ("unit",), f"is {unit}, but {source} is in {signals.unit(source)}. It converts nothing."
                )
        return self

    def sensor(self) -> Sensor:
        """With the defaults filled in."""
        source = self.source or re.sub(r"_m\d*$", "", self.name)
        unit = self.unit or (signals.unit(source) if source in _PORTS else "")
        return Sensor(self.name, source, unit, self.rate or RATE)


class ComponentTable(Schema):
    """A `[[component]]`."""

    name: Identifier
    faults: dict[str, Text] = Field(default_factory=dict)
    """The plant's input for each kind."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name in _TAKEN:
            raise KeyProblem(("name",), f"'{self.name}' is taken by {_TAKEN[self.name]}.")
        for kind, port in self.faults.items():
            if port in _PORTS:
                raise KeyProblem(("faults", kind), f"'{port}' is taken by the loop. Name an input for faults alone.")
            if kind == "unknown":
                raise KeyProblem(("faults", kind), "is taken by the labels of a log that name no kind.")
        return self


class ProtectionTable(Schema):
    """`[protection]`. A key that is None has the default of `Protection`."""

    overspeed: Annotated[StrictFloat, Field(gt=1, le=10)] | None = None
    cut_in: Annotated[StrictFloat, Field(ge=0, le=100)] | None = None
    cut_out: Annotated[StrictFloat, Field(gt=0, le=100)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (limits := self.limits()).cut_out <= limits.cut_in:
            raise KeyProblem(("cut_out",), f"must be above `cut_in`, {limits.cut_in:g} m/s, not {limits.cut_out:g}.")
        return self

    def limits(self) -> Protection:
        """With the defaults filled in."""
        return Protection(**self.model_dump(exclude_none=True))


class TurbineKeys(Schema):
    """See docs/tasks/your-turbine.md. The methods go by these keys alone, not by a turbine that they are laid over."""

    data_sheet: DataSheet | None = None
    plant: StrictStr | None = None
    ports: StrictStr | None = None
    parameters: dict[str, StrictFloat] = Field(default_factory=dict)
    rotor: Rotor | None = None
    sensors: Sensors = Sensors()
    declared_sensors: tuple[SensorTable, ...] | None = Field(default=None, alias="sensor")
    declared_components: tuple[ComponentTable, ...] | None = Field(default=None, alias="component")
    controller: Controller | None = None
    protection: ProtectionTable | None = None

    @field_validator("parameters", mode="before")
    @classmethod
    def _flatten(cls, value: object) -> object:
        return flatten(value) if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        taken = {table.sensor().source: "an output" for table in self.declared_sensors or ()}
        sensors = [("sensor", i, table.name) for i, table in enumerate(self.declared_sensors or ())]
        components = [("component", i, table.name) for i, table in enumerate(self.declared_components or ())]
        for key, i, name in sensors + components:
            if name in taken:
                raise KeyProblem((key, i, "name"), f"'{name}' is taken by {taken[name]}.")
            taken[name] = f"an earlier {key}"
        units: dict[str, str] = {}
        for i, (_, source, unit, _) in enumerate(table.sensor() for table in self.declared_sensors or ()):
            if unit and (first := units.setdefault(source, unit)) != unit:
                raise KeyProblem(("sensor", i, "unit"), f"is {unit}, but its twin reads {source} in {first}.")
        return self

    def check_names(self) -> None:
        """Raise KeyProblem unless every sensor that `[sensors]` names is one of the benchmark's or declared here."""
        whole = Equipment(declared_sensors=self.equipment().declared_sensors)
        every, choices = whole.sensors, flaw_targets(whole)
        for name in self.sensors.without or ():
            if name not in every:
                raise KeyProblem(("sensors", "without"), f"there is no sensor '{name}'. {suggest(name, every)}")
        names = [name for name in choices if name != EVERY_SENSOR]
        for name in self.sensors.noise if isinstance(self.sensors.noise, dict) else ():
            if name not in names:
                raise KeyProblem(("sensors", "noise", name), f"unknown channel. {suggest(name, names)}")
        for name in self.sensors.flaws or ():
            if name not in choices:
                raise KeyProblem(("sensors", "flaws", name), f"unknown sensor. {suggest(name, choices)}")
        for i, table in enumerate(self.declared_components or ()):
            if not table.faults:
                raise KeyProblem(("component", i, "faults"), 'is missing. Give each kind its input: { worn = "wear" }.')

    def equipment(self) -> Equipment:
        """The sensors, the components and the protection."""
        return Equipment(
            declared_sensors=tuple(table.sensor() for table in self.declared_sensors or ()),
            without=self.sensors.without or (),
            declared_components=tuple(
                Component(c.name, tuple(c.faults.items())) for c in self.declared_components or ()
            ),
            protection=self.protection.limits() if self.protection else None,
        )

    def noise(self) -> dict[str, float]:
        """The standard deviation of each sensor, fitted or not. A table under `[sensors]` beats a `[[sensor]]`."""
        found, noise = self.sensors.std, self.sensors.noise
        for table in self.declared_sensors or ():
            if noise == "none" or table.noise is not None:
                found[table.name] = 0.0 if noise == "none" else table.noise or 0.0
            found.setdefault(table.name, 0.0)
            if isinstance(noise, dict):
                found[table.name] = noise.get(table.name, noise.get(table.sensor().type, found[table.name]))
        return found

    def stated(self) -> dict[str, Any]:
        """The file's keys, without the defaults that would hide those of a turbine."""
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        for key, table in (("sensors", self.sensors), ("rotor", self.rotor)):
            if table is not None:
                data[key] = {name: value for name, value in data[key].items() if name in table.model_fields_set}
        return data


def flatten(table: Mapping[str, Any], own_keys: Mapping[str, Any] | None = None, prefix: str = "") -> dict[str, Any]:
    """Dotted names, which TOML reads as nested tables. A table with one of `own_keys` is a value.

    >>> flatten({"drivetrain": {"J_r": 1}})
    {'drivetrain.J_r': 1}
    """
    flat: dict[str, Any] = {}
    for key, item in table.items():
        nested = isinstance(item, Mapping) and not any(name in item for name in own_keys or ())
        flat |= flatten(item, own_keys, f"{prefix}{key}.") if nested else {prefix + key: item}
    return flat


def make_paths_absolute(data: dict[str, Any], folder: Path) -> None:
    """Change the paths among a file's keys, which count from that file's folder."""
    if isinstance(plant := data.get("plant"), str) and re.search(r"\.fmu$|\.mo$|\.fst$|:", plant):
        data["plant"] = str(folder.absolute() / plant)
    if isinstance(ports := data.get("ports"), str):
        data["ports"] = str(folder.absolute() / ports)
    if isinstance(turbine := data.get("turbine"), str) and is_file_name(turbine):
        data["turbine"] = str(folder.absolute() / turbine)
    for name, key in _PATHS:
        if isinstance(table := data.get(name), dict) and isinstance(file := table.get(key), str) and file:
            table[key] = str(folder.absolute() / file)


def is_file_name(turbine: str) -> bool:
    """Whether that is the path of a turbine file, and not the name of a shipped turbine."""
    return re.search(r"\.\w|[/\\]", turbine) is not None
