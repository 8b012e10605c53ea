"""A walk through a MAT file of version 5 to 7, since a damaged one can crash SciPy's reader and the process with it.

A variable is a matrix: elements for its flags, sides and name, and then its numbers or further matrices. Each element
starts with a tag, which gives its kind and its size.
"""

import math
import struct

MATRIX = 14
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
"""The kinds of element that hold numbers or text."""
_CELL, _STRUCTURE, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
"""Classes of matrix. The others are numeric."""
_COMPLEX = 0x800
_MAX_DEPTH = 50
_MAX_EMPTY = 100_000
"""Items that a matrix may claim and not store, such as structures without fields."""


class Walk:
    """Reads one variable in the order in which SciPy does. Raises ValueError or struct.error where it is damaged."""

    def __init__(self, data: bytes, order: str) -> None:
        """`order` is < or >."""
        self._data, self._order, self._at = memoryview(data), order, 0

    def matrix(self, depth: int = 0) -> None:
        """Go past one."""
        kind, size = self._words()
        if kind != MATRIX or depth > _MAX_DEPTH:
            raise ValueError("a matrix is missing, or lies too deep.")
        if size:
            for _ in range(self._head()):
                self.matrix(depth + 1)

    def _head(self) -> int:
        """Go past a matrix's own elements. Returns how many matrices it holds."""
        flags = self._words(4)[2]
        kind = flags & 0xFF
        if kind == _OPAQUE:
            self._skip(3)
            return 1
        sides = [side for (side,) in struct.iter_unpack(self._order + "i", self._element())]
        if not sides or min(sides) < 0 or len(sides) > _MAX_DEPTH:
            raise ValueError("a matrix has no shape.")
        if (count := math.prod(sides)) > max(len(self._data), _MAX_EMPTY) and kind != _SPARSE:
            raise ValueError("a matrix is larger than its data.")
        self._skip(1 + (kind == _OBJECT))
        if kind in (_STRUCTURE, _OBJECT):
            (name_length,) = struct.unpack(self._order + "i", self._element())
            return count * (len(self._element()) // max(name_length, 1))
        if kind not in (_CELL, _FUNCTION):
            self._skip((3 if kind == _SPARSE else 1) + (kind != _TEXT and bool(flags & _COMPLEX)))
        return {_CELL: count, _FUNCTION: 1}.get(kind, 0)

    def _words(self, count: int = 2) -> tuple[int, ...]:
        self._at += 4 * count
        return struct.unpack_from(f"{self._order}{count}I", self._data, self._at - 4 * count)

    def _element(self) -> memoryview:
        kind, size = self._words()
        start = self._at
        if kind >> 16:  # up to four bytes are kept inside the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self._at += size + -size % 8
        if kind not in _PLAIN or start + size > len(self._data):
            raise ValueError("an element is of no known kind, or is cut short.")
        return self._data[start : start + size]

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._element()
