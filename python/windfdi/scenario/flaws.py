"""What real sensors do that their data sheet leaves out. docs/reference/sensor-flaws.md has the equations."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from windfdi.errors import suggest
from windfdi.io.toml import KeyProblem, Schema
from windfdi.turbine.equipment import Equipment, Sensor
from windfdi.turbine.signals import DT, RATE, last_sample

EVERY_SENSOR = "all"
MAX_DELAY = 1.0
"""s."""
_IN_UNITS = ("offset", "rounding")
"""Each has a twin, with `_std`, that counts in the data sheet's standard deviations."""


class Flaws(Schema):
    """The flaws of one sensor, of one type of sensor, or of all. A key that is None is left to a wider table."""

    noise: Annotated[StrictFloat, Field(ge=0, le=1000)] | None = None
    """A factor on the noise."""
    colour: Annotated[StrictFloat, Field(gt=-1, lt=1)] | None = None
    """The noise's correlation from one sample to the next."""
    tails: Annotated[StrictFloat, Field(gt=2)] | None = None
    """The degrees of freedom of Student's t. At 2 or fewer it would have no variance to keep."""
    gain: Annotated[StrictFloat, Field(gt=0, le=10)] | None = None
    offset: StrictFloat | None = None
    offset_std: StrictFloat | None = None
    ripple_1p: Annotated[StrictFloat, Field(ge=0, le=1)] | None = None
    ripple_3p: Annotated[StrictFloat, Field(ge=0, le=1)] | None = None
    """Amplitudes at once and three times the rotor's speed, as shares of the true signal."""
    lowpass: Annotated[StrictFloat, Field(gt=0)] | None = None
    """Hz."""
    delay: Annotated[StrictFloat, Field(ge=0, le=MAX_DELAY)] | None = None
    rate: Annotated[StrictFloat, Field(gt=0, le=RATE)] | None = None
    """Hz."""
    rounding: Annotated[StrictFloat, Field(ge=0)] | None = None
    rounding_std: Annotated[StrictFloat, Field(ge=0)] | None = None
    lost: Annotated[StrictFloat, Field(ge=0, le=1)] | None = None
    """The chance that a sample reads NaN."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in _IN_UNITS:
            if getattr(self, key) is not None and getattr(self, f"{key}_std") is not None:
                raise KeyProblem((f"{key}_std",), f"cannot go with `{key}`. Give one of them.")
        if self.delay and abs(self.delay * RATE - last_sample(self.delay)) > 1e-6:
            raise KeyProblem(("delay",), f"{self.delay:g} s is not a whole number of {DT} s samples.")
        return self


def _check_names(tables: Any) -> Any:
    for name, table in tables.items() if isinstance(tables, Mapping) else ():
        if name in Flaws.model_fields:
            raise KeyProblem(
                (name,), "needs a sensor. Put it under [sensors.flaws.all], or a type's or channel's name."
            )
        keys = table.model_dump() if isinstance(table, Flaws) else table if isinstance(table, Mapping) else {}
        for key, value in keys.items():
            if key not in Flaws.model_fields:
                raise KeyProblem((name, key), f"unknown flaw. {suggest(str(key), Flaws.model_fields)}")
            if name == EVERY_SENSOR and key in _IN_UNITS and value:
                raise KeyProblem((name, key), f"has no one unit for all sensors. Use `{key}_std`, or name a type.")
    return tables


FlawTables = Annotated[dict[str, Flaws], BeforeValidator(_check_names)]
"""By `all`, a type of sensor or a channel."""


def flaw_targets(equipment: Equipment) -> list[str]:
    """The names that a table of flaws can have."""
    return [EVERY_SENSOR, *dict.fromkeys(sensor.type for sensor in equipment.sensors.values()), *equipment.sensors]


def flaws_of(sensor: Sensor, tables: Mapping[str, Flaws], std: float) -> Flaws:
    """One sensor's flaws, with offset and rounding in its own unit. `std` is its data sheet's noise.

    >>> tables = {"all": Flaws(noise=2, offset_std=0.5), "beta": Flaws(noise=3)}
    >>> flaws_of(Sensor("beta1_m1", "beta1", "deg"), tables, std=0.4).model_dump(exclude_none=True)
    {'noise': 3.0, 'offset': 0.2}
    """
    merged: dict[str, float] = {}
    for name in (EVERY_SENSOR, sensor.type, sensor.name):
        for key, value in tables.get(name, Flaws()).model_dump(exclude_none=True).items():
            merged[key.removesuffix("_std")] = value * std if key.endswith("_std") else value
    return Flaws(**merged)
