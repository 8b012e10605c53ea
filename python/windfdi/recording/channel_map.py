"""The map file: what a log's columns are, which turbine it comes from, and its known faults."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, StrictStr, field_validator, model_validator

from windfdi.errors import suggest
from windfdi.io import units
from windfdi.io.tables.options import ColumnKey, Moment, SeriesOptions
from windfdi.io.toml import KeyProblem, Schema, Source, read_toml
from windfdi.recording.status import Status
from windfdi.scenario.files import turbine_name
from windfdi.scenario.resolving import resolve_turbine
from windfdi.scenario.schema import MAX_DURATION, UNKNOWN_KIND
from windfdi.scenario.turbine_file import OnTurbine, TurbineData, overlaid
from windfdi.scenario.turbine_keys import make_paths_absolute
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE, Equipment
from windfdi.turbine.signals import COMMANDS, GROUPS, MEASURED, MEASUREMENTS

FORMAT = 1
CHANNELS = (*MEASUREMENTS, *COMMANDS)
"""Those of a turbine that declares nothing."""
SHORT_KEYS = {"beta_ref": COMMANDS[:3]} | {
    signal: GROUPS.get(signal, (channel,)) for channel, signal in MEASURED.items()
}
"""Keys that stand for several channels: a collective pitch command, or a signal's one sensor."""


class Channel(Schema):
    """A reading is `scale · cell + offset`, in `unit`."""

    column: ColumnKey | None = None
    unit: StrictStr | None = None
    scale: StrictFloat = 1
    offset: StrictFloat = 0


class Label(Schema):
    """A known fault. Its times are the log's own: seconds, or dates and times."""

    id: StrictStr | None = None
    target: StrictStr
    kind: StrictStr = UNKNOWN_KIND
    value: StrictFloat | None = None
    start: Moment
    end: Moment
    ramp: StrictFloat = 0

    @field_validator("id", mode="before")
    @classmethod
    def _number_as_id(cls, value: object) -> object:
        return str(value) if type(value) is int else value


class ChannelMap(SeriesOptions, OnTurbine):
    """Every key is optional. See docs/tasks/recordings.md."""

    format: Literal[1] = 1
    name: StrictStr | None = None
    description: StrictStr = ""
    tag: ColumnKey | None = None
    value: ColumnKey | None = None
    """In a long table: the column that names each row's signal, and that of its reading."""
    status: Status | None = None
    healthy: tuple[Moment, Moment] | None = None
    max_gap: Annotated[StrictFloat, Field(ge=0, le=MAX_DURATION)] = 600
    keep_flags: StrictBool = False
    """Whether to give the flags of actuators whose drive the log may not show in full."""
    channels: dict[str, Channel | None] = Field(default_factory=dict)
    """None for a channel that was not recorded."""
    labels: tuple[Label, ...] | None = Field(default=None, alias="fault")

    @field_validator("channels", mode="before")
    @classmethod
    def _short_forms(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            return value
        return {
            key: None if item is False else item if isinstance(item, Mapping | None) else {"column": item}
            for key, item in value.items()
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sensors.flaws:
            raise KeyProblem(("sensors", "flaws"), "are for a scenario to simulate. A log has its own.")
        equipment = self.equipment()
        names = [*equipment.measurements, *COMMANDS, *SHORT_KEYS]
        for key, channel in self.channels.items() if self.is_flat else ():  # else it is checked with its turbine's keys
            if key not in names:
                raise KeyProblem(("channels", key), f"unknown channel. {suggest(key, names)}")
            if channel and key in equipment.without:
                raise KeyProblem(("channels", key), "is in the turbine's `without`. Take it out of one of them.")
            target = channel_unit(equipment, key)
            if channel and channel.unit and target and units.factor(channel.unit, target) is None:
                wanted = f"must be a unit such as {units.examples(target)}, not '{channel.unit}'."
                raise KeyProblem(("channels", key), wanted)
            if channel and math.isclose(channel.scale, 0):
                raise KeyProblem(("channels", key), "cannot have a scale of 0.")
        if self.rate is not None and self.time is not None:
            raise KeyProblem(("rate",), "cannot go with `time`. Give one of them.")
        return self

    def make_turbine(self) -> Turbine:
        """The data sheet that detectors are designed from."""
        return resolve_turbine(self).turbine

    def _taken_from(self, turbine: TurbineData) -> dict[str, Any]:
        """A log has flaws of its own."""
        sensors = {key: value for key, value in turbine.keys.get("sensors", {}).items() if key != "flaws"}
        return turbine.keys | {"sensors": sensors}


def channel_unit(equipment: Equipment, name: str) -> str:
    """Empty for a channel that takes any."""
    return "" if name == STATE else equipment.unit(name)


MapLike = str | Path | Mapping[str, Any] | None
"""A map file, or its keys."""


def load_map(given: MapLike, sensors: Sequence[Mapping[str, Any]] = (), **more: Any) -> tuple[ChannelMap, Source]:
    """The map, and where it came from. Keys in `more` that are not None replace its own.

    `sensors` are `[[sensor]]` tables from elsewhere, which its own are laid over.
    """
    if more.get("turbine") is not None:
        more["turbine"] = turbine_name(more["turbine"])
    if isinstance(given, str | Path):
        data, source = read_toml(Path(given), FORMAT)
        make_paths_absolute(data, Path(given).parent)
    else:
        data, source = dict(given or {}), Source("channel map")
    if sensors:
        data = overlaid({"sensor": list(sensors)}, data)
    return source.validate(ChannelMap, data | {key: value for key, value in more.items() if value is not None}), source
