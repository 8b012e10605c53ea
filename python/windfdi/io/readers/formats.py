"""Which format a file is in, and what can be said of it before it is read."""

import hashlib
import re
from pathlib import Path

import numpy as np

from windfdi.errors import InputError, suggest
from windfdi.io.digest import sha256
from windfdi.io.inputs.inflow import open_inflow
from windfdi.io.readers import containers, matlab, openfast
from windfdi.io.readers.bladed import bladed_files, open_bladed
from windfdi.io.readers.delimited import open_delimited
from windfdi.io.readers.hawc2 import hawc2_files, open_hawc2
from windfdi.io.readers.source import Source, check_size
from windfdi.io.tables.options import TableOptions
from windfdi.io.text import open_text

MAX_BYTES = 100e9

_BY_START = {b"PAR1": "parquet", b"PK\3\4": "xlsx", b"MATLAB 5": "mat", b"MATLAB 7": "mat"}
_BY_ENDING = {".mat": "mat", ".outb": "outb", ".bts": "bts"}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"\x9d\xff": "is a full-field file in Bladed's format. Have TurbSim write .bts or .hh.",
    b"\x89HDF": "is HDF5, but no MAT file. Save its signals as Parquet, CSV or MAT.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
}
_SAMPLES, _SAMPLE_BYTES = 64, 1 << 15
_MARGIN = 1.1
"""An estimate of a text file's rows this near to a limit does not decide."""
_STARTS_NO_ROW = np.isin(np.arange(256), list(b"\r\n!#%/,;"))


def check_file(path: Path, max_bytes: float = MAX_BYTES) -> bytes:
    """The first bytes of a file that can be read and is within the limit."""
    if not path.is_file():
        nearby = [file.name for file in path.parent.glob(f"*{path.suffix}")] if path.suffix.isascii() else []
        cause = "is not a file." if path.exists() else f"no such file. {suggest(path.name, nearby)}"
        raise InputError(f"{path}: {cause}")
    check_size(path, path.stat().st_size, max_bytes)
    try:
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def format_of(path: Path) -> str:
    """By its first bytes, its ending or the files beside it; `text` if none of those says more."""
    start = check_file(path)
    for mark, name in _BY_START.items():
        if start.startswith(mark):
            return name
    if name := _BY_ENDING.get(
        path.suffix.lower(), "hawc2" if hawc2_files(path) else "bladed" * bool(bladed_files(path))
    ):
        return name
    for mark, cause in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{path}: {cause}")
    return "text"


def open_source(path: Path, options: TableOptions, *, as_wind: bool = False) -> Source:
    """Open a file of any format. Only where wind is wanted may any text turn out to be InflowWind's."""
    match format_of(path):
        case "parquet":
            return containers.open_parquet(path)
        case "xlsx":
            return containers.open_xlsx(path, options)
        case "mat":
            return matlab.open_mat(path)
        case "outb":
            return openfast.open_outb(path)
        case "bts":
            return openfast.open_bts(path)
        case "hawc2":
            return open_hawc2(*hawc2_files(path))
        case "bladed":
            return open_bladed(path, bladed_files(path))
    as_wind = as_wind or path.suffix.lower() in (".wnd", ".hh")
    return (as_wind and open_inflow(path, options)) or open_delimited(path, options)


def data_hash(path: Path) -> str:
    """A file's SHA-256. Where the data is spread over several files, that of their hashes in a row."""
    files = hawc2_files(path) or bladed_files(path)
    return hashlib.sha256("".join(map(sha256, files)).encode()).hexdigest() if files else sha256(path)


def has_more_rows(path: Path, options: TableOptions, limit: float) -> bool:
    """Whether a file is sure to pass a limit, found at a small part of the cost of reading it."""
    kind = format_of(path)
    if kind == "mat" and not matlab.is_hdf5(path):
        return matlab.longest_variable(path) > limit
    if kind != "text":
        return kind != "xlsx" and open_source(path, options).rows > limit
    size = path.stat().st_size
    if size < 2 * limit:
        return False
    with open_text(path, options.encoding) as text, path.open("rb") as file:
        end = b"\n" if "\n" in text.read(1_000_000) and text.newlines != "\r" else b"\r"
        samples = []
        for i in range(_SAMPLES):
            file.seek(size * (2 * i + 1) // (2 * _SAMPLES))
            samples.append(file.read(_SAMPLE_BYTES))
        sampled = sum(map(len, samples))
        lines = [line for sample in samples for line in sample.replace(b"\0", b"").split(end)[1:]]
        share = sum(not re.match(rb"\s*([!#%]|//|[\s,;]*$)", line) for line in lines) / max(len(lines), 1)
        estimate = share * len(lines) * size / sampled
        if not limit / _MARGIN < estimate < limit * _MARGIN:
            return estimate > limit
        file.seek(0)
        count, last = 0, end
        while block := file.read(1 << 18).replace(b"\0", b""):
            data, last = np.frombuffer(last + block, np.uint8), block[-1:]
            starts = data[:-1] == ord(end)
            others = starts & (data[1:] - ord("0") > 9)  # few lines start with anything but a digit
            count += int(np.count_nonzero(starts)) - int(_STARTS_NO_ROW[data[1:][others]].sum())
    return count - open_source(path, options).preamble.count("\n") > limit
