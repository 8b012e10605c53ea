"""The binary files of OpenFAST (.outb) and TurbSim (.bts), read a piece at a time."""

import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from windfdi.errors import InputError
from windfdi.io.readers.source import MAX_COLUMNS, Chunk, Source, binary_records
from windfdi.turbine.signals import Floats


def _unpack(path: Path, file: BinaryIO, layout: str) -> tuple[Any, ...]:
    size = struct.calcsize(layout)
    if file.tell() + size > path.stat().st_size:
        raise InputError(f"{path}: is cut short inside its header.")
    return struct.unpack(layout, file.read(size))


def _records(
    path: Path, start: int, rows: int, width: int, dtype: str, column: Callable[[int, Any, Any], Floats]
) -> Callable[[Sequence[int]], Iterator[Chunk]]:
    """A reader of `rows` records of `width` values. `column` takes a column's index, row indices and their records."""
    records = binary_records(path, start, rows, width, dtype)

    def read(indices: Sequence[int]) -> Iterator[Chunk]:
        first = 0
        for raw in records():
            index = np.arange(first, first := first + len(raw))
            with np.errstate(all="ignore"):
                cells = [pa.array(column(i, index, raw)) for i in indices]
            yield Chunk(index + 1, cells)

    return read


def open_outb(path: Path) -> Source:
    """OpenFAST's output. Kind 1 stores the times, 3 is not packed into integers, and 4 has longer names."""
    with path.open("rb") as file:
        (kind,) = _unpack(path, file, "<h")
        length = _unpack(path, file, "<h")[0] if kind == 4 else 10
        width, rows, time_a, time_b = _unpack(path, file, "<iidd")
        if kind not in (1, 2, 3, 4) or not 0 < width <= MAX_COLUMNS or rows < 0 or length <= 0:
            raise InputError(f"{path}: is not an OpenFAST binary output file.")
        scales = (1.0,) * width if kind == 3 else _unpack(path, file, f"<{width}f")
        offsets = (0.0,) * width if kind == 3 else _unpack(path, file, f"<{width}f")
        _unpack(path, file, f"{_unpack(path, file, '<I')[0]}x")
        names, units = (
            [text.decode("latin-1").strip("() \0") for text in _unpack(path, file, f"{length}s" * (width + 1))]
            for _ in range(2)
        )
        times = file.tell()

    def column(i: int, index: Any, raw: Any) -> Floats:
        if i:
            return np.asarray((raw[:, i - 1].astype(float) - offsets[i - 1]) / scales[i - 1])
        if kind == 1:
            return np.asarray((np.fromfile(path, "<i4", len(index), offset=times + 4 * index[0]) - time_b) / time_a)
        return np.asarray(time_a + time_b * index)

    start = times + 4 * rows * (kind == 1)
    return Source(names, units, _records(path, start, rows, width, "<f8" if kind == 3 else "<i2", column), rows=rows)


def open_bts(path: Path) -> Source:
    """TurbSim's full field, as u, v and w at the hub, and `u_rotor`: the mean of u over the disc that fits the grid."""
    with path.open("rb") as file:
        kind, nz, ny, tower, rows, dz, dy, dt, _, hub, bottom, *packing, text = _unpack(path, file, "<h4i12fI")
        start = file.tell() + text
    if (
        kind not in (7, 8)
        or min(nz, ny, rows) < 1
        or tower < 0
        or nz * ny > 1e7
        or not dt > 0
        or not np.isfinite([dz, dy, dt, hub, bottom]).all()
    ):
        raise InputError(f"{path}: is not a TurbSim full-field file.")
    z, y = bottom + dz * np.arange(nz) - hub, dy * (np.arange(ny) - (ny - 1) / 2)
    at_hub = np.outer(*(np.clip(1 - np.abs(axis) / (step or 1), 0, 1) for axis, step in ((z, dz), (y, dy)))).ravel()
    if not at_hub.sum() > 0:
        raise InputError(f"{path}: its grid does not reach the hub height of {hub:g} m.")
    disc = (np.hypot(z[:, None], y) <= 1.001 * min(y[-1], z[-1], -z[0])).ravel()
    weights = [at_hub, at_hub, at_hub, disc * 1.0 if disc.any() else at_hub]
    dt = float(f"{dt:.7g}")  # stored in single precision

    def column(i: int, index: Any, raw: Any) -> Floats:
        if not i:
            return np.asarray(index * dt)
        part, points = (i - 1) % 3, np.flatnonzero(weights[i - 1])
        mean = np.average(raw[:, 3 * points + part], axis=1, weights=weights[i - 1][points])
        return np.asarray((mean - packing[2 * part + 1]) / packing[2 * part])

    read = _records(path, start, rows, 3 * (nz * ny + tower), "<i2", column)
    return Source(["time", "u", "v", "w", "u_rotor"], ["s", *["m/s"] * 4], read, rows=rows, wind=[1])
