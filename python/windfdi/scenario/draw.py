"""From a scenario with ranges and a seed to a plain scenario.

Each thing has a random stream of its own. So `field` has the wind and faults of `blind` at the same seed, and a change
to one range leaves the other draws alone. Python promises that `random()` gives the same numbers in every version.
"""

import math
import random
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeVar

from windfdi.scenario.ranges import Draw, FaultRange, samples, targets
from windfdi.scenario.schema import Scenario
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.equipment import Equipment, Sensor
from windfdi.turbine.signals import RATE

T = TypeVar("T")
_EFFICIENCIES = ("eta_dt", "eta_g", "eta_c", "eta_blade")
"""The library's parameters whose draws stop at 1."""


class Abilities(Protocol):
    """What a draw asks of the plant."""

    def takes_fault(self, port: str) -> bool:
        """Whether it has this input, and a fault on it can begin during a run."""

    def lacks_parameter(self, name: str) -> bool:
        """Whether this is a parameter of the library's plants that it does not have."""


def drawn(scenario: Scenario, seed: int, turbine: Turbine | None = None, plant: Abilities | None = None) -> Scenario:
    """The scenario that a run with this seed gets. One without `[draw]` comes back as it is.

    `turbine` has the numbers that the factors are on, where those are not the scenario's own.

    >>> from windfdi import load_scenario
    >>> plain = drawn(load_scenario("blind"), seed=1)
    >>> len(plain.faults), plain.draw
    (6, None)
    """
    if (draw := scenario.draw) is None:
        return scenario
    scenario = scenario.flat()
    data, equipment = scenario.to_dict(), scenario.equipment()
    del data["draw"]
    wind = data["wind"]
    wind["seed"] += seed
    if draw.wind and not (scenario.wind.mean or scenario.wind.file or scenario.wind.fields):
        source, points = _stream(seed, "wind"), math.ceil(scenario.duration / draw.wind_every)
        wind["mean"] = [
            [min(i * draw.wind_every, scenario.duration), draw.wind.pick(source)] for i in range(points + 1)
        ]
    data["fault"] = data["fault"] or list(_faults(draw, _choices(draw, equipment, plant), scenario.steps, seed))

    nominal = turbine.numbers() if turbine else TURBINES[scenario.turbine].numbers() | (scenario.data_sheet or {})
    for name, span in (draw.factors | draw.parameters).items():
        if plant and plant.lacks_parameter(name):
            continue
        key = name.rpartition(".")[2]
        value = (nominal[key] if name in draw.factors else 1) * span.pick(_stream(seed, name))
        data["parameters"].setdefault(name, float(f"{min(value, 1) if key in _EFFICIENCIES else value:.9g}"))

    fixed = data["sensors"].get("flaws", {})
    flaws = {name: dict(_flaws(draw, sensor, fixed, seed)) for name, sensor in equipment.sensors.items()}
    if any(flaws.values()):
        data["sensors"]["flaws"] = fixed | {c: own | fixed.get(c, {}) for c, own in flaws.items() if own}
    return Scenario.from_dict(data)


def left_out(scenario: Scenario, equipment: Equipment, plant: Abilities | None) -> list[str]:
    """Notes on what a scenario's draws leave out, since the turbine or its plant cannot have it."""
    if (draw := scenario.draw) is None:
        return []
    lacking = []
    if draw.faults and not scenario.faults:
        known, choices = targets(equipment), _choices(draw, equipment, plant)
        for rule in draw.fault:
            lacking += [f"faults of {x}" for x in rule.target if x not in known and x not in equipment.without]
            lacking += [f"{x} {rule.kind}" for x in rule.components(equipment) if rule not in choices.get(x, ())]
    lacking += [name for name in draw.factors | draw.parameters if plant and plant.lacks_parameter(name)]
    listed = ", ".join(dict.fromkeys(lacking))
    return [f"The draw leaves out what this turbine or its plant cannot have: {listed}."] if lacking else []


def _choices(draw: Draw, equipment: Equipment, plant: Abilities | None) -> dict[str, list[FaultRange]]:
    """The rules that can be drawn for each component that has any, in the turbine's order."""
    found: dict[str, list[FaultRange]] = {name: [] for name in equipment.components}
    for rule in draw.fault:
        for name in dict.fromkeys(rule.components(equipment)):
            port = equipment.kinds[name][rule.kind].port
            if port is None or plant is None or plant.takes_fault(port):
                found[name].append(rule)
    return {name: rules for name, rules in found.items() if rules}


def _stream(seed: int, name: str) -> random.Random:
    return random.Random(f"{seed} {name}")


def _choose(items: Sequence[T], source: random.Random) -> T:
    return items[int(source.random() * len(items))]


def _faults(draw: Draw, choices: dict[str, list[FaultRange]], steps: int, seed: int) -> Iterator[dict[str, Any]]:
    """Each component is as likely as the next, and then each of its kinds. The spare time is split at random."""
    source = _stream(seed, "faults")
    lengths = [samples(draw.length.pick(source)) for _ in range(draw.faults if choices else 0)]
    spare = steps - samples(draw.healthy) - sum(lengths) - draw.faults * samples(draw.gap)
    waits = sorted(int(source.random() * (spare + 1)) for _ in lengths)
    taken = samples(draw.healthy)
    for number, (length, wait) in enumerate(zip(lengths, waits, strict=True), 1):
        target = _choose(list(choices), source)
        rule = _choose(choices[target], source)
        value = rule.value.pick(source) if rule.value else None
        times = {"start": (taken + wait) / RATE, "end": (taken + wait + length) / RATE, "ramp": rule.ramp}
        yield {"id": number, "target": target, "kind": rule.kind, "value": value, **times}
        taken += length + samples(draw.gap)


def _flaws(draw: Draw, sensor: Sensor, fixed: dict[str, dict[str, float]], seed: int) -> Iterator[tuple[str, float]]:
    """A channel's range beats its type's, which beats that of all."""
    names = ("all", sensor.type, sensor.name)
    given = {key.removesuffix("_std") for name in names for key in fixed.get(name, {})}
    spans = {key.removesuffix("_std"): (key, x) for name in names for key, x in draw.flaws.get(name, {}).items()}
    for flaw, (key, span) in spans.items():
        source = _stream(seed, f"{sensor.type if span.shared else sensor.name} {key}")
        if flaw not in given and source.random() < span.chance:
            yield key, span.pick(source)
