"""Decoding text files as editors save them."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from windfdi.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windfdi.cp1252", _as_windows)


def _encoding(start: bytes) -> tuple[str, str]:
    """The codec and the error handler for a file that starts so. What is not UTF-8 is taken as Windows-1252."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name, "strict"
    even, odd = start[0:200:2], start[1:200:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return name, "strict"
    return "utf-8-sig", "windfdi.cp1252"


@contextlib.contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """A file of any length as text, with every line ending as a line feed."""
    with path.open("rb") as raw:
        start = raw.read(200)
    marked = start.startswith((codecs.BOM_UTF8, *(mark for mark, _ in _MARKS)))
    codec, errors = _encoding(start) if marked or encoding is None else (encoding, "strict")
    try:
        with path.open(encoding=codec, errors=errors) as file:
            yield file
    except UnicodeError:
        raise InputError(f"{path}: is not {codec} text. Set `encoding`, or save the file as UTF-8.") from None


def read_text(path: Path, max_bytes: int, *, legacy: bool = False) -> str:
    """The text of a UTF-8 file, or of one with a byte-order mark, with every line ending as a line feed.

    With `legacy`, it may also be in Windows-1252, or in UTF-16 without a mark.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than {max_bytes / 1e6:g} MB, the limit for this kind of file.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(*_encoding(data[:200])) if legacy else data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: is binary, or UTF-16 without a byte-order mark. Save the file as UTF-8.")
    return re.sub(r"\r\n?", "\n", text)
