"""HAWC2's results: a .sel file that lists the channels, and a .dat file with their values as text or integers."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from windfdi.errors import InputError
from windfdi.io.readers.source import MAX_COLUMNS, Chunk, Source, beside, piece_rows, reading, text_records
from windfdi.io.text import read_text
from windfdi.turbine.signals import Floats

_NAME, _UNIT, _DESCRIPTION = slice(12, 43), slice(43, 54), slice(54, None)
"""Where they stand in a channel's line."""
_WIND = (r"WSP gl\. coo\.,\s*Abs_vhor", r"WSP gl\. coo\.,\s*Vy")
"""The free wind's horizontal speed; or else its part along y, which is HAWC2's mean direction."""


def hawc2_files(path: Path) -> list[Path]:
    """The .sel and the .dat file, given either; none if it is neither."""
    sel = beside(path, ".sel") if path.suffix.lower() in (".sel", ".dat") else None
    if sel is None:
        return []
    if (dat := beside(path, ".dat")) is None:
        raise InputError(f"{path}: lists the channels, but {path.stem}.dat with their values is not beside it.")
    return [sel, dat]


def open_hawc2(sel: Path, dat: Path) -> Source:
    """A channel goes by its description, which ends in the user's own words, or by its short name."""
    text = read_text(sel, 10_000_000, legacy=True)
    head = re.search(r"(?im)^[ \t]*Scans\s+Channels.*\n\s*(\d{1,12})\s+(\d{1,12})\s+(\S+)\s+(ASCII|BINARY)", text)
    if head is None:
        raise InputError(f"{sel}: is not a HAWC2 channel list: it has no line of scans, channels, time and format.")
    rows, width = int(head[1]), int(head[2])
    listed, _, factors = text[head.end() :].partition("Scale factors")
    lines = re.findall(r"(?m)^ *\d+ .*", listed)
    if len(lines) != width or not 0 < width <= MAX_COLUMNS or not rows:
        raise InputError(f"{sel}: lists {len(lines)} channels, where it says {width}, of {rows} scans.")
    names, units = ([line[part].strip() for line in lines] for part in (_NAME, _UNIT))
    labels = [
        " ".join(re.sub(r"DLL ?: *\d+ (inp|out)vec ?: *\d+ +(?=\S)", "", line[_DESCRIPTION]).split()) or name
        for line, name in zip(lines, names, strict=True)
    ]
    step = piece_rows(16 * width)

    def read_text_values(indices: Sequence[int]) -> Iterator[Chunk]:
        for first, values in zip(range(1, rows + 1, step), text_records(dat, rows, width, step)(), strict=True):
            yield Chunk(np.arange(first, first + len(values)), [pa.array(values[:, i].copy()) for i in indices])

    def read_integers(indices: Sequence[int]) -> Iterator[Chunk]:
        """One channel follows another. Sixteen bits are too coarse for the time, so that is counted from its end."""
        for first in range(0, rows, step):
            index = np.arange(first, min(first + step, rows))
            columns = [
                (index + 1 + before) * interval if names[i] == "Time" else stored(i, first, len(index)) for i in indices
            ]
            yield Chunk(index + 1, [pa.array(column) for column in columns])

    def stored(channel: int, first: int, count: int) -> Floats:
        return np.asarray(np.fromfile(dat, "<i2", count, offset=2 * (channel * rows + first)) * scales[channel])

    is_binary = head[4].upper() == "BINARY"
    if is_binary:
        if (size := dat.stat().st_size) < 2 * rows * width:
            raise InputError(f"{dat}: is cut short: it holds {size // (2 * rows)} of its {width} channels.")
        with reading(sel, "a HAWC2 channel list with a scale factor for each channel"):
            scales = np.array(factors.lstrip(":").split()[:width], dtype=float).reshape(width)
            if not (np.abs(scales) < 1e300).all():
                raise ValueError("a scale factor is no finite number.")
            if not 0 < (interval := float(head[3]) / rows) < 1e300:
                raise ValueError(f"its length is {head[3]} s.")
            before = round(stored(names.index("Time"), rows - 1, 1)[0] / interval) - rows if "Time" in names else 0
    wind = [[i for i, name in enumerate(names) if re.match(pattern, name)] for pattern in _WIND]
    return Source(
        labels,
        [unit.strip("-") for unit in units],
        read_integers if is_binary else read_text_values,
        rows=rows,
        tool="HAWC2",
        wind=next(filter(None, wind), []),
        other_names=names,
    )
