"""The known faults of a log: from its map, a scenario or map file, or a table."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from windfdi.errors import InputError
from windfdi.io.tables.dates import DateReader, date_texts
from windfdi.io.tables.numbers import CellError
from windfdi.io.tables.series import is_dated
from windfdi.io.tables.table import Table, plain_name
from windfdi.io.toml import KeyProblem, Source, read_toml
from windfdi.recording.channel_map import FORMAT, ChannelMap, Label, load_map
from windfdi.recording.log import Log
from windfdi.scenario import Fault, Scenario, Timeline, load_scenario, shipped_scenarios
from windfdi.scenario.schema import MAX_DURATION
from windfdi.turbine.equipment import Equipment

MAX_LABELS = 100_000
_COLUMNS = {
    "target": r"target|(faulty)?component|sensor|part",
    "start": r"(fault)?(start|begin|onset|from)(time|date|s)?|(time(stamp)?|t)(start|begin)",
    "end": r"(fault)?(end|stop|to|until)(time|date|s)?|(time(stamp)?|t)(end|stop)",
    "id": r"(fault)?id",
    "kind": r"(fault)?kind",
}
"""A table's columns go by their own names, or else by these. The first three are needed."""

Placed = tuple[Label, Callable[[str, str], InputError]]
"""A label, and what makes the error for one of its keys."""


def in_map(labels: Sequence[Label], source: Source) -> list[Placed]:
    """The `[[fault]]` tables of a file."""

    def place(i: int) -> Callable[[str, str], InputError]:
        return lambda key, message: source.error(("fault", i, key), message)

    return [(label, place(i)) for i, label in enumerate(labels)]


def read_labels(file: str | Path, channel_map: ChannelMap) -> list[Placed]:
    """The faults of a scenario or a map, or the rows of a table with the columns target, start and end."""
    path = Path(file)
    if file not in shipped_scenarios() and path.suffix.lower() != ".toml":
        return _from_table(Table(path))
    if file in shipped_scenarios() or {"base", "duration"} & read_toml(path, FORMAT)[0].keys():
        faults = scenario_for(file, channel_map).faults
        return in_map([Label(**fault.model_dump()) for fault in faults], Source(str(file)))
    other, source = load_map(path)
    return in_map(other.labels or (), source)


def scenario_for(file: str | Path, channel_map: ChannelMap) -> Scenario:
    """A scenario that is valid on its own turbine, or else on the log's."""
    try:
        return load_scenario(file)
    except InputError:
        if channel_map.is_flat:
            raise
    return load_scenario(file, turbine=channel_map.turbine)


def _from_table(table: Table) -> list[Placed]:
    columns = {}
    for key, pattern in _COLUMNS.items():
        found = table.matches(key) or [
            i for i, name in enumerate(table.names) if re.fullmatch(pattern, plain_name(name))
        ]
        if len(found) > 1:
            raise InputError(f"{table.path}: the {key} may be any of {table.listing(found)}. Name just one '{key}'.")
        if found or key not in ("id", "kind"):
            columns[key] = found[0] if found else table.index(key)
    chunks, count = [], 0
    for chunk in table.chunks(list(columns.values())):
        if (count := count + len(chunk.lines)) > MAX_LABELS:
            raise InputError(f"{table.path}: has more than {MAX_LABELS:,} labels, which is the limit.")
        chunks.append(chunk)
    placed: list[Placed] = []
    for lines, arrays in chunks:
        texts = {key: cells.cast(pa.string()) for key, cells in zip(columns, arrays, strict=True)}
        cells = {key: text.to_pylist() for key, text in texts.items()}
        for key in ("start", "end"):
            if not is_dated(texts[key]):
                seconds = table.numbers(texts[key], lines, columns[key]) * table.factor(columns[key], "s")
                cells[key] = seconds.tolist()
                continue
            try:
                every = date_texts(texts["start"]) + date_texts(texts["end"])
                cells[key] = DateReader(None, every.copy, strict=True).iso(texts[key])
            except CellError as error:
                cause = str(error).partition(" Set ")[0]
                raise table.error(lines[error.row], columns[key], f"{cause} Write it as 2014-01-31 06:00:00.") from None
        for row, line in enumerate(lines):
            source = Source(table.place(line))
            keys: dict[str, Any] = {key: values[row] for key, values in cells.items() if values[row] not in ("", None)}
            keys |= {key: _keyword(keys[key]) for key in ("target", "kind") if key in keys}
            placed.append((source.validate(Label, keys), _error_in(source)))
    return placed


def _keyword(text: str) -> str:
    """As a scenario spells it: `Air in oil` is `air_in_oil`."""
    text = unicodedata.normalize("NFKC", text).lower().strip(" .")
    return re.sub(r"[\s-]+", "_", text)


def _as_spelled(name: str, names: Collection[str]) -> str:
    """`Pitch 2` is `pitch2`."""
    return name if name in names else next((own for own in names if plain_name(own) == plain_name(name)), name)


def _error_in(source: Source) -> Callable[[str, str], InputError]:
    return lambda key, message: source.error((key,), message)


def to_faults(labels: Sequence[Placed], log: Log, equipment: Equipment) -> tuple[Fault, ...]:
    """The labels as faults, in seconds from the log's first row."""
    faults, components = [], equipment.components
    for number, (label, error) in enumerate(labels, 1):
        start, end = (round(log.table.moment(getattr(label, key), key) - log.start, 6) for key in ("start", "end"))
        if end <= 0 or end > MAX_DURATION:
            raise error("end", f"is outside the log, which starts at {log.table.describe(log.start)}.")
        keys = label.model_dump() | {"id": label.id or str(number), "start": max(start, 0), "end": end}
        keys["target"] = target = _as_spelled(label.target, components)
        keys["kind"] = _as_spelled(label.kind, equipment.kinds.get(target, ()))
        try:
            faults.append(Source("").validate(Fault, keys))
            faults[-1].check_on(equipment)
        except KeyProblem as problem:
            raise error(str(problem.key[0]), str(problem)) from None
        except InputError as problem:
            raise error(*str(problem).split(": ", 1)) from None
    return Source("labels").validate(Timeline, {"duration": MAX_DURATION, "fault": faults}).faults
