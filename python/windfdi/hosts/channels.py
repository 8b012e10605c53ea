"""OpenFAST's own output channels, read from its text file as that grows.

It writes a sample's line only after its controller has answered. So they reach the results, and no sensor.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windfdi.turbine.signals import Floats

TOWER_MOMENT = "M_tower"
TOWER_CHANNEL = "TwrBsMyt"
"""ElastoDyn's name for it, in kN·m."""
_KILO = 1e3
_NODAL = re.compile(r"A?B\d_?N\d{3}")
"""A channel for each node of each blade. There may be thousands, so they stay in OpenFAST's own file."""


class Channels:
    """The file of a simulation that has started, and has written a line for each sample.

    Attributes:
        units: of each channel by its name, with `M_tower` first.
        is_live: whether OpenFAST has written its header by now. If not, it buffers in a way that link.c cannot flush.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        header = next((line for line in self._file if line.split(b"\t")[0].strip() == b"Time"), b"")
        names, units = ([_word(cell) for cell in line.split(b"\t")] for line in (header, self._file.readline()))
        self._width, self.is_live = len(names), bool(header)
        self._places = {name: i for i, name in enumerate(names) if i and units[i : i + 1] != ["INVALID"]}
        self._places = {name: i for name, i in self._places.items() if not _NODAL.match(name)}
        tower = [i for name, i in self._places.items() if name.lower() == TOWER_CHANNEL.lower()]
        self.units = {TOWER_MOMENT: "N.m"} | {name: "".join(units[i : i + 1]) for name, i in self._places.items()}
        self._places |= {TOWER_MOMENT: tower[0]} if tower else {}

    def read(self, names: Sequence[str], count: int) -> Floats:
        """The next rows of these channels. What OpenFAST did not get to write is NaN."""
        values, places = np.full((count, len(names)), np.nan), [self._places.get(name, -1) for name in names]
        for row in range(count if self.is_live else 0):
            line = self._file.readline()
            if not line.endswith(b"\n") or len(cells := line.split(b"\t")) != self._width:
                break
            values[row] = [b"nan" if place < 0 or b"*" in cells[place] else cells[place] for place in places]
        return np.asarray(values * [_KILO if name == TOWER_MOMENT else 1 for name in names])

    def close(self) -> None:
        """Close the file."""
        self._file.close()


def _word(cell: bytes) -> str:
    word = cell.decode("latin-1").strip()
    return word[1:-1] if word.startswith("(") and word.endswith(")") else word
