"""Sweeps: reading `KEY=VALUES`, and putting one value into a scenario."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError, suggest
from windfdi.scenario import Scenario
from windfdi.turbine import SENSOR_TYPE

Value = bool | int | float | str
Sweeps = Mapping[str, Iterable[Any] | str] | Iterable[str] | str
"""The values by key; or `KEY=VALUES`, as on the command line, or a list of those."""

DETECTOR, CONTROLLER = "detector.", "controller."
"""How the keys of a detector's and the controller's options start."""
EVERY = "all"
"""In place of a detector's name: each that has the option."""
SENSITIVITY = "sensitivity"
"""The option that scales a detector's thresholds. As a key, it is short for `detector.all.sensitivity`."""
MAX_POINTS = 10_000


def read_sweeps(sweeps: Sweeps) -> dict[str, list[Value]]:
    """The values by key.

    >>> read_sweeps(["fault.8.value=0:100:3", "sensors.noise=std,variance"])
    {'fault.8.value': [0, 50, 100], 'sensors.noise': ['std', 'variance']}
    """
    items: list[tuple[str, Any]]
    if isinstance(sweeps, Mapping):
        items = list(sweeps.items())
    else:
        items = [text.partition("=")[::2] for text in ([sweeps] if isinstance(sweeps, str) else sweeps)]
    read: dict[str, list[Value]] = {}
    for key, given in items:
        key = str(key).strip()
        key = f"{DETECTOR}{EVERY}.{SENSITIVITY}" if key.removeprefix(DETECTOR) == SENSITIVITY else key
        given = _parse(key, given) if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
        values = [_checked(key, value) for value in itertools.islice(given, MAX_POINTS + 1)]
        if len(values) > MAX_POINTS:
            raise InputError(f"sweep {key}: has more values than the limit, {MAX_POINTS}.")
        if not key or not values:
            raise InputError(f"sweep '{key}': write it as KEY=A,B,C or KEY=FIRST:LAST:COUNT.")
        if key in read:
            raise InputError(f"sweep {key}: is given twice. List all its values in one place.")
        if twice := [value for value, count in Counter(values).items() if count > 1]:
            raise InputError(f"sweep {key}: has the value {twice[0]} twice.")
        read[key] = values
    grids: dict[str, int] = {}  # one detector's options do not combine with another's
    for key, values in read.items():
        owner = key.rpartition(".")[0] if key.startswith(DETECTOR) else ""
        grids[owner] = grids.get(owner, 1) * len(values)
    shared = grids.pop("", 1) * grids.pop(DETECTOR + EVERY, 1)
    if (points := shared * max(sum(grids.values()), 1)) > MAX_POINTS:
        raise InputError(f"the sweeps have {points} combinations, but the limit is {MAX_POINTS}.")
    return read


def _parse(key: str, text: str) -> list[Value]:
    if not re.fullmatch(r"[-+.\deE%\s]*:[^,]*", text) or re.match(r"[eE]:", text):  # E: is a drive
        return [_literal(word.strip()) for word in text.split(",") if word.strip()]
    parts = [part.strip() for part in text.split(":")]
    spacing = np.geomspace if parts[3:] == ["log"] else np.linspace
    percent = parts[0].endswith("%") and parts[1].endswith("%")
    try:
        first, last = (float(part.removesuffix("%" * percent)) for part in parts[:2])
        (count,) = map(int, parts[2:3] if spacing is np.geomspace else parts[2:])
        if not 2 <= count <= MAX_POINTS or not math.isfinite(last - first):
            raise ValueError
        if spacing is np.geomspace and first * last <= 0:
            raise ValueError
    except ValueError:
        raise InputError(
            f"sweep {key}: write the range '{text}' as FIRST:LAST:COUNT, with a count from 2 to {MAX_POINTS}. "
            "Add :log for equal ratios between two ends of the same sign."
        ) from None
    exact = spacing(first, last, count)
    short = ([float(f"{value:.{digits}g}") for value in exact] for digits in range(4, 18))
    values = next(
        v for v in short if (v[0], v[-1]) == (first, last) and np.allclose(np.diff(v), np.diff(exact), 0.01, 0)
    )
    return [_literal(f"{value:.15g}" + "%" * percent) for value in values]


def _literal(word: str) -> Value:
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(word.lower(), word.strip("'\""))


def _checked(key: str, value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic) else str(value) if isinstance(value, Path) else value
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"sweep {key}: a value must be a finite number, text, true or false, not {value!r:.60}.")
    return value


def label(settings: Mapping[str, Value]) -> str:
    """One combination of values, in words."""
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def resolve(key: str, value: Value, usual: Callable[[], Any]) -> Value:
    """The value itself, or for `80%` that share of the usual value."""
    if not isinstance(value, str) or not re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?%", value):
        return value
    base = usual()
    if isinstance(base, bool) or not isinstance(base, int | float):
        raise InputError(f"{key} has no number to take {value} of. Give the values themselves.")
    return float(f"{base * float(value[:-1]) / 100:.12g}")


def place(data: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The table that holds a dotted key, made if need be, and the key's last part."""
    *tables, last = key.split(".")
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise InputError(f"{table} is not a table, so it has no key '{last}'.")
    return data, last


def vary(scenario: Scenario, settings: Mapping[str, Value], parameter: Callable[[str], float | None]) -> Scenario:
    """A checked copy of a scenario with these values. `parameter` gives a plant parameter's default."""
    data = scenario.to_dict()
    data["sensors"]["wind_bias"] = scenario.sensors.wind_bias
    try:
        for key, value in settings.items():
            _set(data, scenario, key, value, parameter)
        return Scenario.from_dict(data)
    except InputError as error:
        raise InputError(
            f"sweep {label(settings)} on {scenario.name}: {str(error).removeprefix('scenario: ')}"
        ) from None


def _set(
    data: dict[str, Any], scenario: Scenario, key: str, value: Value, parameter: Callable[[str], float | None]
) -> None:
    head, _, rest = key.partition(".")
    if head == "parameters" and rest:
        data[head][rest] = resolve(key, value, lambda: scenario.parameters.get(rest, parameter(rest)))
    elif key == "shift":
        if isinstance(value, str | bool):
            raise InputError("the shift must be a number of seconds.")
        for fault in data["fault"]:
            fault["start"], fault["end"] = round(fault["start"] + value, 9), round(fault["end"] + value, 9)
    elif head == "sensor":
        name, _, field = rest.rpartition(".")
        sensors = {sensor["name"]: sensor for sensor in data.get(head, ())}
        if name not in sensors:
            hint = suggest(name, sensors) if sensors else "The turbine declares none."
            raise InputError(f"there is no declared sensor '{name}'. The key is sensor.NAME.FIELD. {hint}")
        sensors[name][field] = resolve(key, value, lambda: sensors[name].get(field))
    elif head == "fault":
        name, _, field = rest.rpartition(".")
        faults = [fault for fault in data[head] if name in fault_names(fault["id"], fault["target"])]
        if not faults:
            ids = suggest(name, [fault.id for fault in scenario.faults]) if scenario.faults else "It has no faults."
            raise InputError(f"there is no fault '{name}'. The key is fault.ID.FIELD. {ids}")
        for fault in faults:
            fault[field] = resolve(key, value, lambda: fault.get(field))  # noqa: B023 (it is called at once)
    else:
        if key.startswith("sensors.noise.") and isinstance(data["sensors"]["noise"], str):
            noise = {SENSOR_TYPE[channel]: std for channel, std in scenario.sensors.std.items()}
            data["sensors"]["noise"] = noise
        table, last = place(data, key)
        if head == "sensors" and data[head]["wind_bias"] is None and key != "sensors.noise":
            data[head]["wind_bias"] = scenario.sensors.bias
        table[last] = resolve(key, value, lambda: table.get(last, table.get(SENSOR_TYPE.get(last, ""))))


def fault_names(id: str, target: str) -> tuple[str, str]:
    """What a sweep may call a fault: all parts of that id, or this part alone."""
    return id, f"{id}.{target}"
