"""signals.parquet: a row for each sample, with the run's description in its footer."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pydantic
from numpy.typing import NDArray

from windfdi.errors import InputError, suggest
from windfdi.io.atomic import to_disk, writing
from windfdi.results.record import FORMAT, Record, RunInfo, SpanTracker

_KEY = b"windfdi"
_GROUP_SIZE = 64_000


def flag_column(detector: str, flag: str) -> str:
    """The name of a flag's column."""
    return f"{detector}.flag.{flag}"


def residual_column(detector: str, residual: str) -> str:
    """The name of a residual's column."""
    return f"{detector}.residual.{residual}"


class SignalWriter:
    """Streams blocks to a file, in flat memory. A thread writes one set of buffers while the loop fills the other."""

    def __init__(
        self, path: Path, signals: Sequence[str], info: RunInfo, with_residuals: bool, *, lasting: bool
    ) -> None:
        """A `lasting` file is compressed, and each piece is seen to the disk, so that the end is quick."""
        self._path, self._sync = path, lasting
        flags = [flag_column(name, flag) for name, d in info.detectors.items() for flag in d.flags]
        residuals = [residual_column(name, residual) for name, d in info.detectors.items() for residual in d.thresholds]
        residuals = residuals if with_residuals else []
        self._schema = pa.schema(
            [pa.field(name, pa.float64(), nullable=False, metadata={"unit": info.unit(name)}) for name in signals]
            + [pa.field(name, pa.bool_(), nullable=False) for name in flags]
            + [pa.field(name, pa.float32(), nullable=False) for name in residuals]
        )
        kinds = ((signals, np.float64), (flags, np.bool_), (residuals, np.float32))
        self._buffers, self._spare = (
            [np.empty((len(names), _GROUP_SIZE), dtype=dtype) for names, dtype in kinds] for _ in range(2)
        )
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._rows = 0
        with writing(path):
            self._file = _open(path, self._schema, compress=lasting)

    def add(self, size: int, *kinds: Sequence[NDArray[Any]]) -> None:
        """Take the first `size` rows of the signals', the flags' and the residuals' arrays, in the columns' order."""
        if self._rows + size > _GROUP_SIZE:
            self._flush()
        for buffer, arrays in zip(self._buffers, kinds, strict=True):
            column = 0
            for array in arrays:
                buffer[column : column + array.shape[1], self._rows : self._rows + size] = array[:size].T
                column += array.shape[1]
        self._rows += size

    def close(self, info: RunInfo) -> None:
        """Finish the file."""
        with writing(self._path), self._file, self._thread:
            self._flush()
            self._wait()
            self._file.add_key_value_metadata({_KEY: info.model_dump_json(by_alias=True)})

    def _flush(self) -> None:
        columns = [_to_arrow(column[: self._rows]) for buffer in self._buffers for column in buffer]
        self._wait()
        self._writing = self._thread.submit(self._write, pa.Table.from_arrays(columns, schema=self._schema))
        self._buffers, self._spare, self._rows = self._spare, self._buffers, 0

    def _write(self, table: Any) -> None:
        self._file.write_table(table)
        if self._sync:
            to_disk(self._path)

    def _wait(self) -> None:
        if self._writing:
            with writing(self._path):
                self._writing.result()


def _open(path: Path, schema: Any, *, compress: bool) -> Any:
    """Compression loses nothing. It sorts the numbers' bytes by their place, since only the leading ones repeat."""
    numbers = [field.name for field in schema if field.type != pa.bool_()]
    packing = {"compression": "zstd", "compression_level": -1, "use_byte_stream_split": numbers}
    options = packing if compress else {"compression": "none"}
    return pq.ParquetWriter(path, schema, use_dictionary=False, write_statistics=["time"], **options)


def _to_arrow(column: NDArray[Any]) -> Any:
    """Without a copy, and without `pyarrow.array`, which imports pandas where that is installed."""
    data = np.packbits(column, bitorder="little") if column.dtype == bool else column
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, pa.py_buffer(data)])


def _to_numpy(column: Any) -> NDArray[Any]:
    """Likewise without `to_numpy`."""
    if column.type == pa.bool_():
        bits = np.unpackbits(np.frombuffer(column.buffers()[1], np.uint8), bitorder="little")
        return bits[column.offset :][: len(column)].view(bool)
    return np.from_dlpack(column)


class SignalFile:
    """Reads a file that SignalWriter wrote."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"{path}: no such file. Give a folder that `windfdi run` wrote.")
        try:
            metadata = pq.read_metadata(path)
            stored = json.loads((metadata.metadata or {})[_KEY])
            if stored["format"] > FORMAT:
                raise InputError(
                    f"{path}: has format {stored['format']}, but this windfdi reads up to {FORMAT}. Upgrade it."
                )
            self.info = RunInfo.model_validate(stored)
        except (pa.ArrowException, OSError, KeyError, TypeError, json.JSONDecodeError, pydantic.ValidationError):
            raise InputError(f"{path}: is damaged, or was not written by windfdi.") from None
        self.columns: list[str] = metadata.schema.names

    @property
    def flags_only(self) -> bool:
        """Whether the run was told to keep no signals."""
        return len(self.columns) == 1 + sum(len(detector.flags) for detector in self.info.detectors.values())

    def blocks(self, columns: Sequence[str]) -> Iterator[NDArray[Any]]:
        """Some columns, as arrays of shape (len(columns), rows), a piece of the run at a time."""
        for name in columns:
            if name not in self.columns:
                hint = "This run kept only its flags." if self.flags_only else suggest(name, self.columns)
                raise InputError(f"there is no signal '{name}'. {hint}")
        try:
            with pq.ParquetFile(self.path) as file:
                for group in range(file.num_row_groups if columns else 0):
                    table = file.read_row_group(group, columns=list(columns), use_threads=False)
                    yield np.array([_to_numpy(table[name].combine_chunks()) for name in columns])
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path}: is damaged: {error}") from None

    def copy(self, path: Path) -> None:
        """Write a compressed copy."""
        with pq.ParquetFile(self.path) as source, _open(path, source.schema_arrow, compress=True) as target:
            for group in range(source.num_row_groups):
                target.write_table(source.read_row_group(group, use_threads=False))
            target.add_key_value_metadata({_KEY: source.metadata.metadata[_KEY]})

    def record(self) -> Record:
        """The run's description and its flags' spans."""
        spans = {}
        for name, detector in self.info.detectors.items():
            tracker = SpanTracker(list(detector.flags))
            for block in self.blocks([flag_column(name, flag) for flag in detector.flags]):
                tracker.add(block.T)
            spans[name] = tracker.spans()
        return Record(self.info, spans)
