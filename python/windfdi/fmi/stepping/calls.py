"""A table of calls into FMUs, which compiled code runs section by section. `master.py` writes it.

Every call passes the arguments of FMI 3, of which those of FMI 2 are the first few: a C function ignores further ones.
The tables are held by address, so that one machine code serves plants of every size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import Row, RowLayout, State, address, call, floats_at, seldom

WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4
"""FMI's statuses. A warning lets a run go on."""

GET, SET, VECTOR, TIME, MODE, STEP, COMPLETE, UPDATE = range(8)
"""The kinds of call, by their arguments."""

START, INPUTS, OUTPUTS, ADVANCE, COLLECT = range(5)
"""Sections: every setter in initialisation; the ports; and the steps and then the outputs of co-simulation."""
MOVE, SLOPE, INDICATORS, FINISH, ENTER, DISCRETE, SETTLE, RESUME = range(5, 13)
"""Sections for model exchange: four for an integrator's step, and four for an event."""
SECTIONS = 13

DOUBLE, SINGLE, BOOLEAN, SIGNED, UNSIGNED = range(5)
"""The kinds of number."""


class Call(NamedTuple):
    """A row of the table."""

    kind: int
    function: int
    instance: int
    data: int = 0
    """The address of `length` value references, or of a vector."""
    length: int = 0
    first: int = 0
    """The first of `size` links, one for each value. An FMI 3 array has more values than references."""
    size: int = 0
    number: int = DOUBLE
    width: int = 8
    """The bytes of a value."""
    tolerated: int = DISCARD
    """The worst status after which an integrator may try the FMU again, at other states."""


CALLS = RowLayout(Call, Call._fields, np.int64)
LINKS: RowLayout[Row[float]] = RowLayout(Row, ("slot", "scale", "offset", "sent"))
"""A value is got into its `slot` of the values, or set to `scale` times that slot plus `offset`."""

_SINGLES: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.float32)
_INT8: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.int8)
_INT16: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.int16)
_INT32: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.int32)
_INT64: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.int64)


class Report(State):
    """What a call writes back: an `fmi2EventInfo`, whose members also serve as single Booleans of either version."""

    flags: NDArray[np.int32]
    """Whether it wants an event or another update; wants to end; two that are not needed; has a next event."""
    time: float

    def __init__(self) -> None:
        self.flags = np.zeros(5, np.int32)


class CallTable(State):
    """The calls, and the values that pass between them."""

    calls: int
    links: int
    values: int
    slots: int
    buffer: int
    """Room for the values of the largest call."""
    sections: NDArray[np.int64]
    """The first row of each section, and the end of the last."""
    report: Report

    wants_event: bool
    """In the last FINISH or SETTLE, an FMU asked for an event or for another update."""
    next_event: float = math.inf
    """The earliest time event that an FMU announced in the last SETTLE."""
    failed: int = -1
    """The row of the call that failed."""
    status: int
    ended: bool
    """That call succeeded, but asked to end the simulation."""
    may_retry: bool

    def __init__(self) -> None:
        self.sections = np.zeros(SECTIONS + 1, np.int64)

    def run(self, section: int, time: float, step: float) -> int:
        """Make the calls of one section. Returns 0, or the status of the first that fails."""
        for row in range(self.sections[section], self.sections[section + 1]):
            c = CALLS.at(self.calls, row)
            if c.kind == VECTOR:
                status = call(c.function, c.instance, c.data, c.length)
            elif c.kind == TIME:
                status = call(c.function, c.instance, time)
            elif c.kind == SET:
                status = self._set(c)
            elif c.kind == GET:
                status = self._get(c)
            elif c.kind == MODE:
                status = call(c.function, c.instance)
            else:
                status = self._ask(c, time, step)
            if status > WARNING:
                self.failed, self.status, self.may_retry = row, status, status <= c.tolerated
                return status
        return 0

    def is_stale(self, section: int) -> bool:
        """Whether a section of setters would send anything new."""
        for row in range(self.sections[section], self.sections[section + 1]):
            c = CALLS.at(self.calls, row)
            for i in range(c.first, c.first + c.size):
                if self.linked(i) != LINKS.at(self.links, i).sent:
                    return True
        return False

    def linked(self, index: int) -> float:
        """The value of a link."""
        link = LINKS.at(self.links, index)
        return link.scale * float(floats_at(self.values, self.slots)[int(link.slot)]) + link.offset

    @seldom
    def _set(self, c: Call) -> int:
        doubles = floats_at(self.buffer, c.size)
        for i in range(c.size):
            value = LINKS.at(self.links, c.first + i).sent = self.linked(c.first + i)
            if c.number == DOUBLE:
                doubles[i] = value
            else:
                _store(c, self.buffer, i, value)
        return call(c.function, c.instance, c.data, c.length, self.buffer, c.size)

    @seldom
    def _get(self, c: Call) -> int:
        status = call(c.function, c.instance, c.data, c.length, self.buffer, c.size)
        values, doubles = floats_at(self.values, self.slots), floats_at(self.buffer, c.size)
        for i in range(c.size):
            slot = int(LINKS.at(self.links, c.first + i).slot)
            values[slot] = doubles[i] if c.number == DOUBLE else _load(c, self.buffer, i)
        return status

    @seldom
    def _ask(self, c: Call, time: float, step: float) -> int:
        """A call that writes a Report."""
        flags, at = self.report.flags, address(self.report)
        flags[0] = flags[1] = flags[4] = 0
        if c.kind == STEP:
            status = call(c.function, c.instance, time, step, 1, at + 8, at + 4, at + 12, at + 24)
        elif c.kind == COMPLETE:
            status = call(c.function, c.instance, 1, at, at + 4)
        else:
            status = call(c.function, c.instance, at, at + 4, at + 8, at + 12, at + 16, at + 24)
        self.wants_event |= flags[0] != 0
        if flags[4]:
            self.next_event = min(self.next_event, self.report.time)
        self.ended = flags[1] != 0
        return max(status, DISCARD) if self.ended else status


@seldom
def _store(c: Call, buffer: int, i: int, value: float) -> None:
    """Write a number that is not a double. An integer takes the nearest that it can hold, and 0 for NaN."""
    if c.number == SINGLE:
        _SINGLES.at(buffer, i).value = value
        return
    span = 2.0 ** min(8 * c.width, 54)  # beyond that, a double has no whole numbers to tell apart
    low = 0.0 if c.number == UNSIGNED else -span / 2
    whole = 0 if math.isnan(value) else int(np.rint(min(max(value, low), low + span - 1)))
    if c.number == BOOLEAN:
        whole = 1 if whole else 0
    if c.width == 8:
        _INT64.at(buffer, i).value = whole
        return
    whole -= int(span) * (whole >= span / 2)
    if c.width == 4:
        _INT32.at(buffer, i).value = whole
    elif c.width == 2:
        _INT16.at(buffer, i).value = whole
    else:
        _INT8.at(buffer, i).value = whole


@seldom
def _load(c: Call, buffer: int, i: int) -> float:
    """Read a number that is not a double."""
    if c.number == SINGLE:
        return float(_SINGLES.at(buffer, i).value)
    if c.width == 4:
        value = float(_INT32.at(buffer, i).value)
    elif c.width == 1:
        value = float(_INT8.at(buffer, i).value)
    else:
        value = float(_INT16.at(buffer, i).value if c.width == 2 else _INT64.at(buffer, i).value)
    if c.number == BOOLEAN:
        return 1.0 if value else 0.0
    return value + 256.0**c.width if value < 0 and c.number == UNSIGNED else value


def word(start: int, index: int) -> int:
    """A 64-bit member of a C structure, such as a pointer."""
    return int(_INT64.at(start, index).value)
