"""A scenario's sensor faults, fixed or drawn, added to the readings of a healthy log."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, StrictStr

from windfdi.errors import InputError
from windfdi.io.inputs.case_files import is_case
from windfdi.io.toml import Schema, Source, read_toml
from windfdi.recording.channel_map import ChannelMap
from windfdi.recording.labels import scenario_for
from windfdi.recording.log import Log
from windfdi.recording.resample import ages, held
from windfdi.scenario import Fault, Scenario, shipped_scenarios
from windfdi.scenario.draw import drawn
from windfdi.scenario.faults import distort
from windfdi.scenario.ranges import Draw, samples
from windfdi.scenario.schema import FORMAT, MAX_DURATION
from windfdi.turbine.signals import MEASUREMENTS, RATE, SENSORS, Floats, last_sample

_NO_REACTION = (
    "The faults were added to the recorded readings. No controller reacted to them, and no pitch servo followed its "
    "faulty sensor, so a detector may blame the actuator."
)
_DRAW_KEYS = {"faults", "healthy", "length", "gap", "fault"}
_DECLARATIONS = {"sensor", "component"}
_ANY_WIND = {"mean": 10}
"""A scenario must have one. The log's wind is as it was."""


class _Faults(Schema):
    """The keys of a scenario that count here. So a file needs neither a duration nor a wind."""

    name: StrictStr = "faults"
    faults: tuple[Fault, ...] = Field(default=(), alias="fault")
    draw: Draw | None = None


class Injection:
    """What of a scenario can be added to a log. Its times count from the log's first row.

    Args:
        given: a shipped name, a file or a Scenario.
        healthy_until: the end of the stretch that detectors learn from, s. Faults are drawn after it, if there is room.

    Attributes:
        scenario: of the log's length, with only those faults or ranges.
        notes: what was left out, for the user.
    """

    def __init__(self, given: Scenario | str | Path, log: Log, channel_map: ChannelMap, healthy_until: float) -> None:
        wanted, source = _read(given, channel_map)
        flat = channel_map.flat(design=False)
        self._duration = max(last_sample(log.scan()), 1) / RATE
        self._targets = [name for name in flat.equipment().components if name in log.channels.feeds]
        self._log, self.notes = log.table.path, [_NO_REACTION]
        keys = {key: value for key, value in flat.stated().items() if key in ("sensor", "component", "protection")}
        keys |= {"name": wanted.name, "wind": _ANY_WIND}
        draw = wanted.draw.model_dump(mode="json", exclude_none=True, include=_DRAW_KEYS) if wanted.draw else None
        if source.text:  # nothing has checked its names yet
            source.validate(Scenario, keys | {"duration": MAX_DURATION, "fault": wanted.faults, "draw": draw})
        keys |= {
            "duration": self._duration,
            "sensors": {"without": [*flat.equipment().without, *log.channels.unrecorded]},
        }
        if wanted.faults or not (draw and wanted.draw and wanted.draw.faults):
            keys["fault"] = self._fitting(wanted.faults, wanted.name)
        else:
            keys["draw"] = draw | self._fitting_draw(wanted.draw, wanted.name, healthy_until, flat)
        self.scenario = Source(source.name).validate(Scenario, keys)

    def faults(self, seed: int) -> tuple[Fault, ...]:
        """Those of one run."""
        return drawn(self.scenario, seed).faults

    def _fitting(self, faults: Sequence[Fault], name: str) -> list[dict[str, Any]]:
        """A fault that outlasts the log ends with it."""
        kept, reasons = [], dict[str, list[str]]()
        for fault in faults:
            if fault.target not in self._targets:
                reasons.setdefault("on no sensor of this log that can fail", []).append(f"{fault.id} ({fault.target})")
            elif last_sample(fault.start) >= last_sample(self._duration):
                reasons.setdefault(f"after its end, at {self._duration:g} s", []).append(fault.id)
            else:
                end = min(fault.end, self._duration)
                kept.append(fault.model_dump() | {"end": end, "ramp": min(fault.ramp, (end - fault.start) / 2)})
        left_out = [
            f"Faults {', '.join(dict.fromkeys(ids[:20]))} are left out: they are {why}." for why, ids in reasons.items()
        ]
        if not kept:
            raise InputError(" ".join([f"{self._log}: {name} has no fault that can be added to it.", *left_out]))
        self.notes += left_out
        return kept

    def _fitting_draw(self, draw: Draw, name: str, healthy_until: float, flat: ChannelMap) -> dict[str, Any]:
        """The rules for the log's sensors, and as many faults as there is room for."""
        equipment, rules, lacking = flat.equipment(), [], []
        for rule in draw.fault:
            components = rule.components(equipment)
            lacking += [component for component in components or rule.target if component not in self._targets]
            if targets := [component for component in components if component in self._targets]:
                rules.append(rule.model_dump(mode="json", exclude_none=True) | {"target": targets})
        each, steps = samples(max(draw.length.extremes())) + samples(draw.gap), last_sample(self._duration)
        healthy = max(draw.healthy, math.ceil(healthy_until))
        if healthy > draw.healthy and samples(healthy) + each > steps:
            healthy = draw.healthy
            self.notes.append(
                "Faults are drawn inside the healthy stretch, which flatters detectors that learn from it."
            )
        count = min(draw.faults, (steps - samples(healthy)) // each)
        if not rules:
            raise InputError(f"{self._log}: {name} draws no fault for any of its sensors that can fail.")
        if count < 1:
            raise InputError(
                f"{self._log}: lasts {self._duration:g} s, but a fault of {name} needs {each / RATE:g} s after "
                f"{healthy:g} healthy ones. Give a scenario with a shorter `healthy` and `length` under [draw]."
            )
        if lacking:
            self.notes.append(
                f"Only the log's sensors get faults, so none is drawn for {', '.join(dict.fromkeys(lacking))}."
            )
        if count < draw.faults:
            self.notes.append(f"The log has room for {count} of the {draw.faults} faults that {name} draws in a run.")
        return {"fault": rules, "faults": count, "healthy": healthy}


def may_fail(given: object) -> list[str]:
    """Those of the benchmark's sensors that a scenario itself declares, so that they can fail."""
    keys = (
        given.stated() if isinstance(given, Scenario) else read_toml(file, FORMAT)[0] if (file := _file(given)) else {}
    )
    tables = keys["sensor"] if isinstance(keys.get("sensor"), list) else []
    names = [table.get("name") for table in tables if isinstance(table, dict)]
    return [name for name in MEASUREMENTS if name in names and name not in SENSORS]


def _file(given: object) -> Path | None:
    is_file = isinstance(given, str | Path) and given not in shipped_scenarios() and Path(given).is_file()
    return Path(str(given)) if is_file and not is_case(given) else None


def _read(given: Scenario | str | Path, channel_map: ChannelMap) -> tuple[_Faults, Source]:
    if not isinstance(given, Scenario | str | Path):
        raise InputError(f"`inject` must be a scenario, its file or a shipped name, not {given!r:.60}.")
    if file := _file(given):
        data, source = read_toml(file, FORMAT)
        if not data.keys() & {"base", "shift", "turbine"} and not ("duration" in data and data.keys() & _DECLARATIONS):
            others = Scenario.model_fields.keys() - _Faults.model_fields.keys() | _DECLARATIONS
            own = {key: value for key, value in data.items() if key not in others}
            return source.validate(_Faults, {"name": file.stem} | own), source
    given = given if isinstance(given, Scenario) else scenario_for(given, channel_map)
    return _Faults(name=given.name, fault=given.faults, draw=given.draw), Source(given.name)


def add_faults(faults: Sequence[Fault], names: Sequence[str], first: int, rows: Floats, *, slow: bool) -> None:
    """Change some samples, of which the first is sample `first`. A held reading keeps the error that its row had."""
    age = ages(rows) if slow else np.zeros(len(rows), int)
    back = int(age.max())
    acting = [
        fault for fault in faults if fault.samples.start < first + len(rows) and first - back < fault.samples.stop
    ]
    for target in dict.fromkeys(fault.target for fault in acting):
        gain, offset = np.ones(back + len(rows)), np.zeros(back + len(rows))
        for fault in acting:
            if fault.target == target:
                distort(fault, first - back, gain, offset)
        j, now = names.index(target), back + np.arange(len(rows))
        columns = [(rows, now), (held(rows), now - age)] if slow and target in MEASUREMENTS else [(rows, now - age)]
        for readings, when in columns:
            readings[:, j] = gain[when] * readings[:, j] + offset[when]
