"""Functions of time that a script describes: the inputs of an FMU, and the references for its outputs."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, StrictStr, model_validator

from windfdi.errors import InputError
from windfdi.io import units
from windfdi.io.place import Place
from windfdi.io.tables.options import ColumnKey, SeriesOptions
from windfdi.io.tables.series import Series
from windfdi.io.tables.table import MAX_VALUES
from windfdi.io.toml import KeyProblem, Schema
from windfdi.turbine.signals import Floats


@dataclass(frozen=True)
class Use:
    """What a waveform is for: a variable, and the times at which that is sampled."""

    name: str
    unit: str
    discrete: bool
    time: Floats

    @property
    def slack(self) -> float:
        """Times closer than this are the same: 0.07 is not quite seven steps of 0.01."""
        return 1e-6 * float(self.time[1] - self.time[0]) if len(self.time) > 1 else 1e-12

    def snap(self, times: Any) -> Floats:
        """The times, with those that are a rounding error from a sample put on it."""
        times = np.asarray(times, dtype=float)
        nearest = self.time[np.minimum(np.searchsorted(self.time, times - self.slack), len(self.time) - 1)]
        return np.asarray(np.where(np.abs(nearest - times) <= self.slack, nearest, times))


@dataclass(frozen=True)
class Waveform:
    """`at(time, before)` gives the values; at a jump, `before` asks for the old one. It is smooth between `knots`."""

    at: Callable[[Floats, bool], Floats]
    knots: Floats = field(default_factory=lambda: np.empty(0))


def polyline(times: Floats, values: Floats, hold: bool = False) -> Waveform:
    """Straight lines, or with `hold` stairs, through points. A repeated time is a jump, and the ends are held.

    >>> line = polyline(np.array([0.0, 2, 2]), np.array([0.0, 4, 9]))
    >>> line.at(np.array([-1.0, 1, 2, 3]), False), line.at(np.array([2.0]), True)
    (array([0., 2., 9., 9.]), array([4.]))
    """

    def at(time: Floats, before: bool) -> Floats:
        after = np.searchsorted(times, time, side="left" if before else "right")
        i, j = np.maximum(after - 1, 0), np.minimum(after, len(times) - 1)
        if hold:
            return values[i]
        share = np.divide(time - times[i], times[j] - times[i], out=np.zeros(len(time)), where=i != j)
        return np.where(share == 1, values[j], values[i] + share * (values[j] - values[i]))

    return Waveform(at, times)


class Shape(Schema):
    """A table with a `kind`."""

    def waveform(self, use: Use, place: Place) -> Waveform:
        raise NotImplementedError


class Step(Shape):
    at: StrictFloat
    before: StrictFloat | StrictBool = Field(0.0, alias="from")
    to: StrictFloat | StrictBool

    @model_validator(mode="before")
    @classmethod
    def _levels(cls, table: dict[str, Any]) -> dict[str, Any]:
        for key in ("from", "to"):  # checked here, because Pydantic would name the union's members in its error
            if key in table and not _is_level(table[key]):
                raise KeyProblem((key,), f"must be a number, true or false, not {table[key]!r:.60}.")
        return table

    def waveform(self, use: Use, place: Place) -> Waveform:
        return polyline(use.snap([self.at, self.at]), np.array([self.before, self.to], dtype=float))


class Ramp(Shape):
    start: StrictFloat
    end: StrictFloat
    before: StrictFloat = Field(0.0, alias="from")
    to: StrictFloat

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise KeyProblem(("end",), f"must be after the start, {self.start:g} s.")
        return self

    def waveform(self, use: Use, place: Place) -> Waveform:
        return polyline(use.snap([self.start, self.end]), np.array([self.before, self.to]))


class Sine(Shape):
    amplitude: StrictFloat
    frequency: Annotated[StrictFloat, Field(gt=0)]
    """In Hz."""
    phase: StrictFloat = 0.0
    """In degrees, at time 0."""
    offset: StrictFloat = 0.0

    def waveform(self, use: Use, place: Place) -> Waveform:
        if len(use.time) > 1 and self.frequency >= (limit := 0.5 / (use.time[1] - use.time[0])) * (1 - 1e-9):
            raise place.error(("frequency",), f"must be below {limit:g} Hz, half the sampling rate. Shorten `step`.")
        speed, phase = math.tau * self.frequency, math.radians(self.phase)
        return Waveform(lambda time, _: self.offset + self.amplitude * np.sin(speed * time + phase))


class Points(Shape):
    points: Annotated[tuple[tuple[StrictFloat, StrictFloat], ...], Field(min_length=1)]
    hold: StrictBool | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for i, (earlier, later) in enumerate(itertools.pairwise(self.points), 1):
            if later[0] < earlier[0]:
                raise KeyProblem(("points", i), f"goes back in time, from {earlier[0]:g} s to {later[0]:g} s.")
        return self

    def waveform(self, use: Use, place: Place) -> Waveform:
        times, values = np.array(self.points).T
        return polyline(use.snap(times), values, use.discrete if self.hold is None else self.hold)


class File(Shape, SeriesOptions):
    file: StrictStr
    column: ColumnKey | None = None
    unit: StrictStr | None = None
    hold: StrictBool | None = None

    def waveform(self, use: Use, place: Place) -> Waveform:
        try:
            times, values = self._read(use, place)
        except InputError as error:
            raise place.wrong(str(error)) from None
        return polyline(times, values, use.discrete if self.hold is None else self.hold)

    def _read(self, use: Use, place: Place) -> tuple[Floats, Floats]:
        series = Series(place.folder / self.file, self)
        column = series.index(self.column or use.name)
        stated = (self.unit or series.units[column]).strip("- ")
        factor = units.declared_factor(stated, use.unit) if stated and use.unit else 1.0
        if factor is None:
            cause = f"'{stated}' does not convert to {use.name}'s unit, {use.unit}. Give the right one as `unit`."
            raise InputError(f"{series.path}: {series.labels[column]}: {cause}")
        pieces, count = [], 0
        for rows in series.rows([column]):
            series.refuse_sentinels(rows.values[0], rows.lines, column)
            pieces.append((rows.lines, rows.time, rows.values[0]))
            if (count := count + 2 * len(rows.time)) > MAX_VALUES:
                raise InputError(f"{series.path}: has more than {MAX_VALUES:,} numbers, the limit for one table.")
        lines, times, values = map(np.concatenate, zip(*pieces, strict=True))
        if (back := np.diff(times) < 0).any():
            row = int(back.argmax()) + 1
            raise InputError(f"{series.place(lines[row])}: goes back in time, to {times[row]:g} s.")
        times, (start, end) = use.snap(times), use.time[[0, -1]]
        if times[0] > start or times[-1] < end:
            raise InputError(f"{series.path}: covers {times[0]:g} to {times[-1]:g} s, not {start:g} to {end:g} s.")
        first = min(np.searchsorted(times, start, "right") - 1, np.searchsorted(times, start))
        needed = slice(first, max(np.searchsorted(times, end) + 1, np.searchsorted(times, end, "right")))
        if (gaps := np.isnan(values[needed])).any():
            raise series.error(lines[needed][gaps.argmax()], column, "the value is missing.")
        known = ~np.isnan(values)
        return times[known], factor * values[known]


_KINDS: dict[str, type[Shape]] = {"step": Step, "ramp": Ramp, "sine": Sine, "points": Points, "file": File}


def _is_level(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating | np.bool_) and bool(-1e308 < value < 1e308)


def waveform(given: Any, use: Use, place: Place) -> Waveform:
    """From a constant, a table, a list of those to add up or, in Python, a function of the time."""
    if _is_level(given):
        return Waveform(lambda time, _: np.full(len(time), float(given)))
    if callable(given):
        return Waveform(lambda time, _: np.array([given(t) for t in time.tolist()], dtype=float))
    if isinstance(given, dict):
        implied = next(({"kind": kind} for kind in ("file", "points") if kind in given), {})
        return place.one_of(_KINDS, implied | given).waveform(use, place)
    if not isinstance(given, list) or not any(isinstance(term, dict) or callable(term) for term in given):
        raise place.wrong(f"must be a number, a table with a `kind` or a list of those to add up, not {given!r:.60}.")
    terms = [waveform(term, use, place / i) for i, term in enumerate(given)]
    return Waveform(
        lambda time, before: np.sum([term.at(time, before) for term in terms], axis=0),
        np.unique(np.concatenate([term.knots for term in terms])),
    )
