"""MAT files: up to version 7 through SciPy, and version 7.3, which is HDF5, a piece at a time through h5py."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError
from windfdi.io.readers.mat_check import Walk
from windfdi.io.readers.source import MAX_COLUMNS, MAX_UNPACKED_BYTES, Source, check_size, from_arrays, reading

_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MAX_DEPTH = 8
"""Of structures and cells inside each other. In HDF5 they can form a circle."""
_INT32, _UINT32, _COMPRESSED = 5, 6, 15
"""Kinds of element, each of which starts with a tag: its kind and its size."""
_LONGEST_LABEL = 1000
_HEADER, _PEEK = 128, 16_384


def is_hdf5(path: Path) -> bool:
    """Whether a MAT file is of version 7.3."""
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def mat_variables(path: Path) -> dict[str, Any]:
    """Every numeric array of a MAT file, squeezed. Those inside structures and cells have dotted names."""
    return {name: value for name, value in _contents(path).items() if not isinstance(value, str)}


def _contents(path: Path) -> dict[str, Any]:
    """The arrays, and the text of each field `label`."""
    with reading(path, "a MAT file"), warnings.catch_warnings(action="ignore"):
        found = _from_hdf5(path) if is_hdf5(path) else dict(_arrays("", _load(path)))
    if all(isinstance(value, str) for value in found.values()):
        raise InputError(f"{path}: has no numeric arrays. Save a timeseries or table object as plain arrays.")
    return found


def open_mat(path: Path) -> Source:
    """Each vector is a column. A matrix `m` gives `m.1`, `m.2`, ... along its longer side.

    Simulink's `signals.values` also go by their `signals.label`.
    """
    contents, columns, titles = _contents(path), {}, {}
    for name, array in contents.items():
        if isinstance(array, str):
            continue
        label = contents.get(name.removesuffix("values") + "label") if name.endswith(".values") else None
        title = label.strip("<> ") if isinstance(label, str) else ""
        if array.ndim == 1 and len(array):
            columns[name], titles[name] = array, title
        elif array.ndim == 2 and min(array.shape) <= MAX_COLUMNS:
            vectors = array.T if array.shape[0] >= array.shape[1] else array
            for i in range(len(vectors)):
                columns[f"{name}.{i + 1}"], titles[f"{name}.{i + 1}"] = vectors[i], title and f"{title} {i + 1}"
    return from_arrays(path, columns, titles)


def longest_variable(path: Path) -> int:
    """The longest side of an array in a file of version 7 or earlier, as far as each variable's first bytes show."""
    with reading(path, "a MAT file"):
        sides = [0]
        for order, _, start in _variables(path):
            flags, two_sides = (re.escape(struct.pack(order, kind, 8)) for kind in (_UINT32, _INT32))
            for found in re.findall(b"(?s)" + flags + b".{8}" + two_sides + b"(.{8})", start):
                sides += struct.unpack(order, found)
        return max(sides)


def _load(path: Path) -> Any:
    import scipy.io

    check_size(path, path.stat().st_size, MAX_UNPACKED_BYTES)
    check_size(path, sum(size for _, size, _ in _variables(path)), MAX_UNPACKED_BYTES, "unpacks to")
    for order, _, data in _variables(path, whole=True):
        Walk(data, order[0]).matrix()
    return scipy.io.loadmat(path, simplify_cells=True)


def _variables(path: Path, *, whole: bool = False) -> Iterator[tuple[str, int, bytes]]:
    """The layout of a tag, and each variable's size and first bytes, unpacked. SciPy tells neither for a structure."""
    with path.open("rb") as file:
        header = file.read(_HEADER)
        order = "" if 0 in header[:4] else "<2I" if header.endswith(b"IM") else ">2I"  # version 4 has no tags
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order, tag)
            if not size:
                return
            end, start = file.tell() + size, file.read(min(size, path.stat().st_size if whole else _PEEK))
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                start = stream.decompress(start, _PEEK)
                if whole:
                    start += stream.decompress(stream.unconsumed_tail, struct.unpack(order, start[:8])[1] + _PEEK)
            else:
                start = tag + start
            yield order, struct.unpack(order, start[:8])[1], start
            file.seek(end)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1):
        for i, item in enumerate(value, 1):
            yield from _arrays(f"{name}.{i}", item)
    elif isinstance(value, str) and name.endswith(".label"):
        yield name, value
    elif np.asarray(value).dtype.kind in "fiub":
        yield name, np.asarray(value)


@dataclass(frozen=True)
class _Stored:
    """An array that stays in its closed file until it is sliced."""

    path: Path
    dataset: str
    sides: dict[int, int]
    """The dataset's axes in our order, with their lengths."""
    at: dict[int, int]
    """The index along each of its other axes."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sides.values())

    @property
    def ndim(self) -> int:
        return len(self.sides)

    @property
    def T(self) -> "_Stored":
        return replace(self, sides=dict(reversed(self.sides.items())))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice) -> Any:
        import h5py

        axes = list(self.sides)
        if isinstance(rows, int):
            return replace(self, sides={axis: self.sides[axis] for axis in axes[1:]}, at=self.at | {axes[0]: rows})
        index = dict.fromkeys(axes, slice(None)) | dict.fromkeys(axes[:1], rows) | self.at
        with reading(self.path, "a MAT file"), h5py.File(self.path, "r") as file:
            values = file[self.dataset][tuple(index[axis] for axis in sorted(index))]
        return np.transpose(values, np.argsort(np.argsort(axes)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        check_size(self.path, 8 * math.prod(self.shape), MAX_UNPACKED_BYTES, "unpacks to")
        return np.asarray(self[:], dtype)


def _from_hdf5(path: Path) -> dict[str, Any]:
    """MATLAB stores an array's sides in reverse, a structure as a group, and a cell as references."""
    import h5py

    found: dict[str, Any] = {}
    seen = 0

    def collect(name: str, item: Any, depth: int) -> None:
        nonlocal seen
        if (seen := seen + 1) > 5 * MAX_COLUMNS:
            raise InputError(f"{path}: has over {5 * MAX_COLUMNS:,} variables and cells, which is the limit.")
        kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
        if depth > _MAX_DEPTH or item.attrs.keys() & {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}:
            return
        if isinstance(item, h5py.Group):
            # A link or a dataset may point into another file, which nobody asked us to read.
            for key in item:
                if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                    collect(f"{name}.{key}".lstrip("."), item[key], depth + 1)
        elif item.external or item.is_virtual:
            return
        elif h5py.check_ref_dtype(item.dtype) and item.size <= MAX_COLUMNS:
            parent, _, key = name.rpartition(".")
            for i, reference in enumerate(np.ravel(item[()]), 1):  # without a class, a field of a structure array
                collect(f"{name}.{i}" if kind else f"{parent}.{i}.{key}", file[reference], depth + 1)
        elif kind == "char" and name.endswith(".label") and item.size <= _LONGEST_LABEL:
            found[name] = item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif item.dtype.kind in "fiub" and (kind in _NUMERIC or not kind):
            check_size(path, 8 * math.prod(item.chunks or ()), MAX_UNPACKED_BYTES, "has a piece that unpacks to")
            sides = {axis: side for axis, side in reversed(list(enumerate(item.shape))) if side != 1}
            found[name] = _Stored(path, item.name, sides, {axis: 0 for axis in range(item.ndim) if axis not in sides})

    with h5py.File(path, "r") as file:
        collect("", file, 0)
    return found
