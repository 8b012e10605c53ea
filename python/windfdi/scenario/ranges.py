"""A scenario's `[draw]` table: the ranges that a run's seed draws from. draw.py does the drawing."""

import math
import random
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr, field_validator, model_validator

from windfdi.io.toml import KeyProblem, Schema
from windfdi.scenario.turbine_keys import flatten
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import ACTUATORS, DT, RATE

MAX_WIND_POINTS = 100_000

Seconds = Annotated[StrictFloat, Field(ge=0, le=1e7)]


class Range(Schema):
    """A number, `[low, high]` or a table. The value is `around` plus a number from `range`."""

    range: tuple[StrictFloat, StrictFloat]
    log: StrictBool = False
    """Whether each decade is as likely as the next. Otherwise each unit is."""
    either_sign: StrictBool = False
    around: StrictFloat = 0
    step: Annotated[StrictFloat, Field(gt=0)] | None = None
    """If given, only `low` and whole steps above it are drawn."""

    @model_validator(mode="before")
    @classmethod
    def _spelled_out(cls, data: object) -> object:
        table = dict(data) if isinstance(data, Mapping) else {"range": data}
        ends = table.get("range", (0, 0))
        if type(ends) in (int, float):
            ends = table["range"] = (ends, ends)
        if not isinstance(ends, list | tuple) or [type(x) in (int, float) for x in ends] != [True, True]:
            raise ValueError(f"must be a number or [low, high], not {ends!r:.60}.")
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.range
        if not 0 <= high - low < math.inf:
            raise ValueError(f"must go from low to high, not from {low:g} to {high:g}.")
        if self.log and low <= 0:
            raise ValueError(f"`log` needs a range above 0, not from {low:g}. Add `either_sign` for both signs.")
        if self.log and self.step:
            raise ValueError("`log` cannot go with `step`.")
        return self

    def extremes(self) -> list[float]:
        """The ends of what can be drawn, and a value between them that is round only if all are."""
        low, high = self.range
        sizes = [low, low + (high - low) / math.pi, high]
        if self.step:
            sizes = [low + self.step * min(n, self._steps()) for n in (0, 1, math.inf)]
        return [self.around + sign * size for sign in ((1, -1) if self.either_sign else (1,)) for size in sizes]

    def pick(self, source: random.Random) -> float:
        """One value."""
        (low, high), share = self.range, source.random()
        if self.step:
            size = low + self.step * int(share * (self._steps() + 1))
        else:
            size = low * (high / low) ** share if self.log else low + share * (high - low)
            size = min(max(float(f"{size:.6g}"), low), high)  # short enough to read in the result
        return float(f"{self.around + (-size if self.either_sign and source.random() < 0.5 else size):.12g}")

    def _steps(self) -> int:
        return math.floor(min((self.range[1] - self.range[0]) / (self.step or 1), 1e15) + 1e-9)


class FlawRange(Range):
    """A sensor's flaw, which it has only by some chance."""

    chance: Annotated[StrictFloat, Field(ge=0, le=1)] = 1
    shared: StrictBool = False
    """Whether the sensors of a type get one draw, as they would from one logger. Otherwise each gets its own."""


class FaultRange(Schema):
    """One kind of fault on some components."""

    target: tuple[StrictStr, ...]
    kind: StrictStr
    value: Range | None = None
    ramp: Seconds = 0

    @field_validator("target", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not names:
            raise ValueError("must be a component or a type, or a list of those.")
        return names

    def components(self, equipment: Equipment) -> list[str]:
        """The targets that a turbine has, with each type spelled out."""
        known = targets(equipment)
        return [component for name in self.target for component in known.get(name, ())]


class Draw(Schema):
    """What the seed draws. Whatever the scenario itself gives is kept, and not drawn."""

    wind: Range | None = None
    """The mean wind at points that are `wind_every` seconds apart, m/s."""
    wind_every: Annotated[StrictFloat, Field(ge=1, le=1e7)] = 300
    faults: Annotated[StrictInt, Field(ge=0, le=100_000)] = 0
    """How many there are in a run. They come one at a time."""
    healthy: Seconds = 300
    """The time before any may start."""
    length: Range = Range(range=(30, 200))
    gap: Seconds = 30
    """The least time after each."""
    fault: tuple[FaultRange, ...] = ()
    flaws: dict[str, dict[str, FlawRange]] = Field(default_factory=dict)
    factors: dict[str, Range] = Field(default_factory=dict)
    """By plant parameter: a factor on the data sheet's number of the same name."""
    parameters: dict[str, Range] = Field(default_factory=dict)

    @field_validator("factors", "parameters", mode="before")
    @classmethod
    def _flatten(cls, value: object) -> object:
        return flatten(value, Range.model_fields) if isinstance(value, Mapping) else value

    @model_validator(mode="before")
    @classmethod
    def _count_given(cls, data: object) -> object:
        if isinstance(data, Mapping) and data.get("fault") and "faults" not in data:
            raise KeyProblem(("faults",), "is missing. Say how many faults a run has.")
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.faults and not self.fault:
            raise KeyProblem(("faults",), "needs a [[draw.fault]] table for each kind that can be drawn.")
        if (shortest := min(self.length.extremes())) < DT:
            raise KeyProblem(("length",), f"a fault lasts at least {DT} s, not {shortest:g}.")
        if self.wind and not 0 < min(self.wind.extremes()) <= max(self.wind.extremes()) <= 100:
            raise KeyProblem(("wind",), "must stay above 0 and within 100 m/s.")
        for name, factor in self.factors.items():
            if min(factor.extremes()) <= 0:
                raise KeyProblem(("factors", name), "must stay above 0. Write ±5% as [0.95, 1.05].")
            if name in self.parameters:
                raise KeyProblem(("factors", name), "is under `parameters` too. Give one of them.")
        return self

    def components(self, equipment: Equipment) -> list[str]:
        """Those of a turbine's that can get a fault."""
        named = {name for rule in self.fault for name in rule.components(equipment)}
        return [name for name in equipment.components if name in named]

    def longest(self) -> int:
        """The samples that the faults take at most, with the healthy time before them and the gaps."""
        return samples(self.healthy) + self.faults * (samples(max(self.length.extremes())) + samples(self.gap))


def samples(seconds: float) -> int:
    """A time in whole samples."""
    return round(seconds * RATE)


def targets(equipment: Equipment) -> dict[str, tuple[str, ...]]:
    """What a drawn fault may name: a component, or all of a type."""
    found = {name: (name,) for name in equipment.components} | {"pitch": ACTUATORS}
    types: dict[str, tuple[str, ...]] = {}
    for name, sensor in equipment.sensors.items():
        if name in found:
            types[sensor.type] = (*types.get(sensor.type, ()), name)
    return types | found
