"""The keys that settle how a table file is read. Scenarios and channel maps share them."""

import codecs
import contextlib
import datetime
import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, StrictStr, field_validator

from windfdi.io.toml import Schema


def _column(value: object) -> object:
    if not isinstance(value, str) and not (type(value) is int and value >= 1):
        raise ValueError(f"must be a column's name in quotes, or its number from 1, not {value!r:.60}.")
    return value


def _one_or_two(value: object) -> object:
    return tuple(map(_column, value)) if isinstance(value, list | tuple) and len(value) == 2 else _column(value)


def _moment(value: object) -> object:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str) and not re.fullmatch(r"(19|20)\d{12}", value):  # which is a date and a time
        with contextlib.suppress(ValueError):
            value = float(value)  # as a command line gives it
    if not isinstance(value, str) and not (isinstance(value, int | float) and abs(value) < 1e19):
        raise ValueError(f"must be seconds, or a date and time such as 2014-01-03T06:00:00, not {value!r:.60}.")
    return value


ColumnKey = Annotated[StrictStr | StrictInt, BeforeValidator(_column)]
"""A column's name, or its number from 1."""
Moment = Annotated[StrictStr | StrictFloat, BeforeValidator(_moment)]
"""Seconds, or a date and time."""


class TableOptions(Schema):
    """Each is found from the file unless it is given. See docs/tasks/your-data.md."""

    encoding: StrictStr | None = None
    separator: Annotated[StrictStr, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[StrictInt, Field(ge=0)] | None = None
    """The line that holds the names; 0 if there is none."""
    sheet: StrictStr | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: tuple[StrictFloat, ...] | None = None
    """Numbers that stand for no reading."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                "".encode(codecs.lookup(value).name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding '{value}'. Give one such as 'utf-8' or 'cp1251'.") from None
        return value

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, int | float) else value


class SeriesOptions(TableOptions):
    """For a table whose rows follow each other in time."""

    time: ColumnKey | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    timezone: StrictStr | None = None
    """Of the times that name none."""
    rate: Annotated[StrictFloat, Field(ge=1e-6, le=1e6)] | None = None
    """Rows a second, in place of a time column."""
    select: dict[str, StrictStr] | None = None
    """Only the rows that have these values in these columns."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is not None:
            from windfdi.io.tables.zones import zone_named

            zone_named(value)
        return value

    @field_validator("select", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        if isinstance(value, dict):
            return {key: str(item) if type(item) in (int, float) else item for key, item in value.items()}
        return value


class WindFileOptions(SeriesOptions):
    """Which wind of a file to use, and what to do where there is none."""

    column: Annotated[StrictStr | StrictInt | tuple[ColumnKey, ColumnKey], BeforeValidator(_one_or_two)] | None = None
    """The speed, or its two horizontal components."""
    unit: StrictStr | None = None
    start: Moment | None = None
    max_gap: Annotated[StrictFloat, Field(ge=0)] | None = None
    extend: Literal["hold", "repeat"] | None = None


class RotorFileOptions(TableOptions):
    """What a rotor table holds, where the file does not say."""

    quantity: Literal["cq", "cp"] | None = None
    rows: Literal["tsr", "pitch"] | None = None
    pitch_unit: Literal["deg", "rad"] | None = None
