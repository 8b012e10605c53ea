"""Which FMI calls a plant needs in each section of its CallTable, in an order that the standard allows."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from windfdi.compiled import address
from windfdi.fmi.description.archive import Variable
from windfdi.fmi.description.parts import Tap, Wire
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.description.wiring import follows_an_input
from windfdi.fmi.stepping import calls
from windfdi.fmi.stepping.calls import Call, CallTable
from windfdi.fmi.stepping.instance import Instance
from windfdi.turbine.signals import Floats


class Feed(NamedTuple):
    """A variable to set, and the slot, scale and offset of its value."""

    tap: Tap
    slot: int
    scale: float = 1.0
    offset: float = 0.0


class Entry(NamedTuple):
    """A call, with what a message says of it."""

    call: Call
    instance: Instance
    name: str


class Schedule:
    """The calls, and the memory that they work on.

    A co-simulation FMU may not be read between a setter and its next step. So its inputs are set just before that
    step and its outputs are read after it, into slots from which the wires and the ports take them. An output that is
    declared to follow an input directly is passed on at once, and the others when every part has stepped.
    """

    def __init__(self, fmu: Fmu, instances: Sequence[Instance], inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._instances = instances
        self._slots: dict[object, int] = {i: i for i in range(len(inputs))}
        self._links: list[tuple[int, float, float, float]] = []
        self._kept: list[object] = []
        self._sections: list[list[Entry]] = [[] for _ in range(calls.SECTIONS)]
        sections = self._sections

        driven = [
            Feed(tap, i, 1 / tap.scale, -tap.offset / tap.scale)
            for i, name in enumerate(inputs)
            for tap in fmu.taps(name)
        ]
        read = [fmu.taps(name)[0] for name in outputs]
        self._feeds = driven + self._wired(fmu.wires)
        self.outputs = len(self._links)
        """The first of the outputs' links."""
        self._links += [(self._slot(tap.place), tap.scale, tap.offset, math.nan) for tap in read]

        sections[calls.START] = self._set(driven)
        exchange: list[Entry] = []  # what model exchange passes on at any time
        for wires in fmu.rounds:
            sources, feeds = [wire.source for wire in wires], self._wired(wires)
            sections[calls.START] += self._get(sources) + self._set(feeds)
            exchange += self._get(filter(self._is_integrated, sources)) + self._set(filter(self._is_continuous, feeds))
        sections[calls.INPUTS] = self._set(filter(self._is_continuous, driven)) + exchange
        sections[calls.OUTPUTS] = self._get(filter(self._is_integrated, read))
        self._co_simulate(fmu, read, exchange)
        self._integrate(exchange)

    def write(self, table: CallTable) -> None:
        """Point a table at the calls."""
        rows = [entry.call for section in self._sections for entry in section]
        arrays = {
            "calls": np.array(rows, np.int64),
            "links": np.array(self._links, float),
            "values": np.zeros(len(self._slots)),
            "buffer": np.zeros(max((row.size for row in rows), default=0)),
        }
        for name, array in arrays.items():
            setattr(table, name, address(array))
        self._kept.append(arrays)
        table.slots = len(self._slots)
        table.sections[:] = np.cumsum([0, *map(len, self._sections)])

    def owner(self, row: int) -> tuple[Instance, str]:
        """The instance that a row calls, and the C name of the function."""
        _, instance, name = [entry for section in self._sections for entry in section][row]
        return instance, instance.function(name)

    def _co_simulate(self, fmu: Fmu, read: Sequence[Tap], exchange: list[Entry]) -> None:
        direct = [wire.source for wires in fmu.rounds for wire in wires if follows_an_input(fmu.parts, wire.source)]
        turn = {tap.part: i for i, tap in enumerate(direct)}
        stepped = [part for part, instance in enumerate(self._instances) if not instance.exchange]
        for part in sorted(stepped, key=lambda part: turn.get(part, math.inf)):
            advance = self._set(feed for feed in self._feeds if feed.tap.part == part)
            advance.append(self._entry(calls.STEP, self._instances[part], "DoStep"))
            if part in turn:
                advance += self._get(tap for tap in direct if tap.part == part) + exchange
            self._sections[calls.ADVANCE] += advance
        if stepped:
            taps = [*(wire.source for wire in fmu.wires), *read]
            self._sections[calls.COLLECT] = self._get(tap for tap in taps if tap.part in stepped) + exchange

    def _integrate(self, exchange: list[Entry]) -> None:
        joint, sections = [instance for instance in self._instances if instance.exchange], self._sections
        states, crossings = [instance.states for instance in joint], [instance.indicators for instance in joint]
        self.trial, self.slope = np.zeros(sum(states)), np.zeros(sum(states))
        self.indicators = np.zeros(2 * sum(crossings))

        def each(kind: int, name: str) -> list[Entry]:
            return [self._entry(kind, instance, name) for instance in joint]

        def vectors(name: str, vector: Floats, sizes: list[int]) -> list[Entry]:
            return [
                self._entry(calls.VECTOR, instance, name, data=address(vector) + 8 * sum(sizes[:i]), length=sizes[i])
                for i, instance in enumerate(joint)
                if sizes[i]
            ]

        set_time = each(calls.TIME, "SetTime")
        sections[calls.MOVE] = set_time + vectors("SetContinuousStates", self.trial, states) + exchange
        sections[calls.SLOPE] = vectors("GetDerivatives", self.slope, states)
        sections[calls.INDICATORS] = vectors("GetEventIndicators", self.indicators, crossings)
        sections[calls.FINISH] = each(calls.COMPLETE, "CompletedIntegratorStep")
        sections[calls.ENTER] = set_time + each(calls.MODE, "EnterEventMode")
        discrete = [feed for feed in self._feeds if self._is_integrated(feed.tap) and not self._is_continuous(feed)]
        sections[calls.DISCRETE] = self._set(discrete)
        sections[calls.SETTLE] = each(calls.UPDATE, "NewDiscreteStates") + exchange
        resume = each(calls.MODE, "EnterContinuousTimeMode")
        sections[calls.RESUME] = resume + vectors("GetContinuousStates", self.trial, states)

    def _is_integrated(self, tap: Tap) -> bool:
        return self._instances[tap.part].exchange

    def _is_continuous(self, feed: Feed) -> bool:
        """Whether it is an input of model exchange that can be set outside an event."""
        variable = feed.tap.variable
        return self._is_integrated(feed.tap) and variable.real and variable.variability == "continuous"

    def _slot(self, place: object) -> int:
        return self._slots.setdefault(place, len(self._slots))

    def _wired(self, wires: Iterable[Wire]) -> list[Feed]:
        return [Feed(target, self._slot(source.place), source.scale, source.offset) for target, source in wires]

    def _get(self, taps: Iterable[Tap]) -> list[Entry]:
        return self._transfer(calls.GET, [Feed(tap, self._slot(tap.place)) for tap in taps])

    def _set(self, feeds: Iterable[Feed]) -> list[Entry]:
        return self._transfer(calls.SET, feeds)

    def _transfer(self, kind: int, feeds: Iterable[Feed]) -> list[Entry]:
        """One call for each part and type. An FMI 3 array passes whole, and its other elements keep their values."""
        batches: dict[tuple[int, str], dict[str, Feed]] = {}
        for feed in feeds:
            part, variable = feed.tap.part, feed.tap.variable
            batches.setdefault((part, self._instances[part].accessor(variable)), {})[variable.name] = feed
        entries = []
        for (part, accessor), batch in batches.items():
            instance, first = self._instances[part], len(self._links)
            passed = {id(feed.tap.variable.declaration): feed.tap.variable for feed in batch.values()}.values()
            for element in (each for variable in passed for each in instance.part.archive.elements(variable)):
                self._links.append(self._link(kind, instance, element, batch.get(element.name)))
            references = np.array([variable.reference for variable in passed], np.uint32)
            self._kept.append(references)
            number, width = _encoding(accessor, instance.version)
            name = ("Get" if kind == calls.GET else "Set") + accessor
            place = {"data": address(references), "length": len(references), "first": first}
            size = len(self._links) - first
            entries.append(self._entry(kind, instance, name, **place, size=size, number=number, width=width))
        return entries

    def _link(
        self, kind: int, instance: Instance, element: Variable, feed: Feed | None
    ) -> tuple[int, float, float, float]:
        if feed is not None:
            return feed.slot, feed.scale, feed.offset, math.nan
        if kind == calls.GET:
            return self._slot("unread"), 1.0, 0.0, math.nan
        # Another call may drive this element, from a port or a wire.
        own = (feed for feed in self._feeds if self._instances[feed.tap.part] is instance)
        driving = next((feed for feed in own if feed.tap.variable.name == element.name), None)
        if driving is not None:
            return driving.slot, driving.scale, driving.offset, math.nan
        return self._slot("zero"), 0.0, instance.held(element), math.nan

    def _entry(self, kind: int, instance: Instance, name: str, **more: int) -> Entry:
        tolerated = instance.part.archive.tolerated_status
        row = Call(kind, instance.address(name), instance.fmu.component, tolerated=tolerated, **more)
        return Entry(row, instance, name)


def _encoding(accessor: str, version: int) -> tuple[int, int]:
    """The kind of number that a getter or setter passes, and its bytes."""
    if accessor == "Boolean":
        return calls.BOOLEAN, 4 if version == 2 else 1
    if sized := re.fullmatch(r"(U?)Int(\d+)", accessor):
        return calls.UNSIGNED if sized[1] else calls.SIGNED, int(sized[2]) // 8
    return {"Integer": (calls.SIGNED, 4), "Float32": (calls.SINGLE, 4)}.get(accessor, (calls.DOUBLE, 8))
