"""A scenario's rotor table on the plant's grid, and a watch on whether a run stays inside it."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfdi.io.digest import sha256
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.options import RotorFileOptions
from windfdi.scenario.turbine_keys import Rotor
from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS, RotorTable
from windfdi.turbine.signals import Floats


class RotorData(NamedTuple):
    """A file's table, with its edges held beyond the ranges that it covers."""

    name: str
    table: RotorTable
    tsr: tuple[float, float]
    pitch: tuple[float, float]
    notes: tuple[str, ...]
    sha256: str
    choice: Choice


def rotor_data(rotor: Rotor | None) -> RotorData | None:
    """The table of `rotor.file`, if there is one."""
    if rotor is None or rotor.file is None:
        return None
    from windfdi.io.inputs.rotor_file import MAX_BYTES
    from windfdi.io.readers.formats import check_file

    path = Path(rotor.file)
    check_file(path, MAX_BYTES)
    return _read(path, sha256(path), rotor.model_dump_json(include=set(RotorFileOptions.model_fields)))


@functools.lru_cache(maxsize=8)
def _read(path: Path, digest: str, options: str) -> RotorData:
    from windfdi.io.inputs.rotor_file import read_rotor_and_choice

    (tsr, pitch, cq), choice = read_rotor_and_choice(path, RotorFileOptions.model_validate_json(options))
    by_pitch = np.array([np.interp(PITCH_ANGLES, pitch, row) for row in cq])
    table = RotorTable(np.array([np.interp(TIP_SPEED_RATIOS, tsr, column) for column in by_pitch.T]).T)
    ranges = [
        (max(float(own[0]), float(grid[0])), min(float(own[-1]), float(grid[-1])))
        for own, grid in ((tsr, TIP_SPEED_RATIOS), (pitch, PITCH_ANGLES))
    ]
    driving = (cq > 0) & (tsr[:, None] <= ranges[0][1]) & (pitch >= ranges[1][0]) & (pitch <= ranges[1][1])
    loss = np.abs(table(tsr[:, None], pitch) - cq)[driving].max(initial=0) / cq.max()
    notes = [f"{path.name} has detail between the plant's grid points: up to {loss:.0%} of its peak Cq is lost."]
    return RotorData(path.name, table, ranges[0], ranges[1], tuple(notes * int(loss > 0.02)), digest, choice)


class RangeWatch:
    """Adds up the time that a run spends outside a file's table."""

    def __init__(self, data: RotorData) -> None:
        self._data = data
        self._first: float | None = None
        self._outside = self._seen = 0
        self._reach = {"tip-speed ratio": data.tsr, "pitch": data.pitch}

    def add(self, time: Floats, tsr: Floats, pitch: Floats) -> str | None:
        """Take evenly spaced samples, with pitch (n, 3). Returns the warning so far, if there is one."""
        outside = np.zeros(len(time), dtype=bool)
        limits = {"tip-speed ratio": self._data.tsr, "pitch": self._data.pitch}
        for (name, (low, high)), values in zip(limits.items(), (tsr[:, None], pitch), strict=True):
            outside |= ((values < low) | (values > high)).any(axis=1)
            self._reach[name] = values.min(initial=self._reach[name][0]), values.max(initial=self._reach[name][1])
        self._seen += len(time)
        self._outside += int(outside.sum())
        if self._first is None and outside.any():
            self._first = float(time[outside.argmax()])
        if self._first is None:
            return None
        causes = [
            f"{name} reached {value:.3g}, where it covers {low:g} to {high:g}"
            for name, (low, high) in limits.items()
            for value in self._reach[name]
            if not low <= value <= high
        ]
        return (
            f"The run left the rotor table {self._data.name} at {self._first:g} s, and was outside for "
            f"{100 * self._outside / self._seen:.3g}% of the time: {'; '.join(causes)}. The table's edge was used."
        )
