"""A run's signals with fault labels, as CSV, MAT or Parquet."""

import json
import re
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from windfdi.campaign.store import PLAN, Store, read_plan
from windfdi.campaign.sweep import label
from windfdi.campaign.table_formats import Column, Table
from windfdi.errors import InputError, SimulationError, suggest
from windfdi.io.atomic import atomic_path, write_text
from windfdi.io.scratch import Scratch
from windfdi.io.tables.cells import as_text, byte_order_mark
from windfdi.results.record import RunInfo
from windfdi.results.result import SIGNALS
from windfdi.results.signals_file import SignalFile
from windfdi.scenario import Fault, Scenario
from windfdi.simulation import simulate

FORMAT = 1
NAME = "labelled"
"""Of the file, or of a campaign's folder of files, unless the user gives another."""
_ROWS = 16_000
_MAT_NAME, _MAT_ROWS = 63, (2**31 - 1024) // 8
"""The longest variable name, and the longest vector, in a MAT file of version 5."""
_BYTES = {"csv": 600, "mat": 260, "parquet": 240}
"""About what a sample takes, without detectors."""


def export_results(
    folder: str | Path,
    format: str | None = None,
    out: str | Path | None = None,
    *,
    scenarios: Collection[str] = (),
    seeds: Collection[int] = (),
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write the signals of a run, or of a campaign's runs, with their fault labels. Returns a file for each run.

    Args:
        folder: what `windfdi run`, `detect` or `campaign` wrote. A campaign keeps no signals, so it is simulated again.
        format: `csv`, `mat` or `parquet`; by default the ending of `out`, or else `csv`.
        out: the file, or for a campaign the folder; by default `labelled.FORMAT` or `labelled/` inside `folder`.
        scenarios, seeds: which of a campaign's complete runs to take; by default all.
        progress: called with the number of a campaign's runs that are written, and the total.
    """
    folder, ending = Path(folder), Path(out or "").suffix.lower().removeprefix(".")
    format = (format or (ending if ending in _WRITERS else "csv")).lower()
    if format not in _WRITERS:
        raise InputError(f"unknown format '{format}'. {suggest(format, _WRITERS)}")
    if (folder / PLAN).is_file():
        store = Store(folder, read_plan(folder))
        return _export_campaign(store, format, Path(out or folder / NAME), scenarios, seeds, progress)
    file = SignalFile(folder / SIGNALS)
    if scenarios or seeds:
        raise InputError(f"{folder}: holds one run, so there is no scenario or seed to choose.")
    path = Path(out or folder)
    path = path / f"{NAME}.{format}" if path.is_dir() else path
    if path.suffix.lower() != f".{format}":
        raise InputError(f"{path}: the output must be a file name that ends in .{format}.")
    if path.exists() and path.samefile(file.path):
        raise InputError(f"{path}: is the run itself. Give another --out.")
    return [_write(file, format, path)]


def _export_campaign(
    store: Store,
    format: str,
    out: Path,
    scenarios: Collection[str],
    seeds: Collection[int],
    progress: Callable[[int, int], None] | None,
) -> list[Path]:
    plan, folder = store.plan, store.folder
    names = [case.name for case in plan.cases]
    if unknown := [name for name in scenarios if name not in names]:
        raise InputError(f"{folder}: has no scenario '{unknown[0]}'. {suggest(unknown[0], names)}")
    if outside := [seed for seed in seeds if seed not in plan.seeds]:
        raise InputError(f"{folder}: has the seeds {plan.seeds[0]} to {plan.seeds[-1]}, but not {outside[0]}.")
    if changed := next(plan.changed_files(), None):
        raise InputError(f"{changed}: is gone or has changed since the campaign, so its runs cannot be made again.")
    if out.is_file() or out.suffix.lower().removeprefix(".") in _WRITERS:
        raise InputError(f"{out}: a campaign gives a file for each run, so the output must be a folder.")
    stems = [re.sub(r"[^\w-]+", "_", name).strip("_")[:60] for name in names]
    if len({stem.lower() for stem in stems}) < len(stems):
        stems = [f"{stem}-case{case}" for case, stem in enumerate(stems)]
    complete = {(o.case, o.seed): o.samples for o in store.outcomes() if o.error is None}
    paths = {(case, seed): out / f"{stems[case]}-seed{seed}.{format}" for case, seed in complete}
    wanted = [(c, s) for c, s in complete if (not scenarios or names[c] in scenarios) and (not seeds or s in seeds)]
    if not wanted:
        raise InputError(f"{folder}: none of the runs to export is complete.")
    out.mkdir(parents=True, exist_ok=True)
    needed, free = sum(complete[key] for key in wanted) * _BYTES[format], shutil.disk_usage(out).free
    if needed > free:
        raise InputError(
            f"{out}: {len(wanted)} runs take about {needed / 1e9:.1f} GB, but {free / 1e9:.1f} GB are free. "
            "Choose some with --scenario and --seed."
        )

    for done, (case, seed) in enumerate(wanted):
        if progress:
            progress(done, len(wanted))
        scenario = Scenario.from_dict(plan.scenario(case, seed))
        driven = plan.model_copy(update={"detectors": plan.detectors[: plan.accommodate]})
        with Scratch(out) as scratch:
            try:
                simulate(scenario, driven.settings(plan.cases[case].controller, seed, out=scratch, report=False))
            except SimulationError as error:
                raise SimulationError(f"{names[case]}, seed {seed}: {error}") from None
            _write(SignalFile(scratch / SIGNALS), format, paths[case, seed])
    listed = [
        {"file": path.name, "scenario": names[case], "seed": seed, "settings": label(plan.cases[case].settings)}
        for (case, seed), path in paths.items()
        if path.exists()
    ]
    columns = [Column(name, name) for name in listed[0]]
    write_text(out / f"index-{format}.csv", Table("index", "", "", columns, listed).csv())
    return [paths[key] for key in wanted]


def _write(file: SignalFile, format: str, path: Path) -> Path:
    try:
        with atomic_path(path) as partial:
            _WRITERS[format](file, partial)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path}: cannot be written: a folder on its path is a file.") from None
    return path


def _labels(info: RunInfo, first: int, rows: int) -> dict[str, NDArray[Any]]:
    """For `rows` samples from `first`: the number of the first fault that acts, and whether each component has one."""
    labels = {"fault_number": np.zeros(rows, np.int32)} | {
        f"fault.{c}": np.zeros(rows, bool) for c in info.equipment.components
    }
    for number, fault in reversed(list(enumerate(info.scenario.faults, 1))):
        labels["fault_number"][_during(fault, first)] = number
        labels[f"fault.{fault.target}"][_during(fault, first)] = True
    return labels


def _during(fault: Fault, first: int) -> slice:
    return slice(max(fault.samples.start - first, 0), max(fault.samples.stop - first, 0))


def _ids(faults: Sequence[Fault], first: int, rows: int, text: Callable[[str], str]) -> Any:
    """The ids of the faults that act on each sample, joined by +."""
    edges = {min(max(edge - first, 0), rows) for f in faults for edge in (f.samples.start, f.samples.stop)}
    starts = sorted((edges | {0}) - {rows})
    names = ["+".join(dict.fromkeys(f.id for f in faults if first + start in f.samples)) for start in starts]
    return pa.array(map(text, names), pa.string()).take(np.repeat(np.arange(len(starts)), np.diff([*starts, rows])))


def _batches(file: SignalFile, text: Callable[[str], str] = str) -> Iterator[Any]:
    """The signals and the labels, a piece at a time; at least one piece."""
    faults, first = file.info.scenario.faults, 0

    def labelled(batch: Any) -> Any:
        labels = {"fault_id": _ids(faults, first, batch.num_rows, text), **_labels(file.info, first, batch.num_rows)}
        for name, values in labels.items():
            batch = batch.append_column(name, pa.array(values))
        return batch

    try:
        with pq.ParquetFile(file.path) as source:
            if not source.metadata.num_rows:
                yield labelled(pa.RecordBatch.from_pylist([], source.schema_arrow))
            for group in range(source.num_row_groups):  # asked for all at once, Arrow reads ahead without a bound
                for batch in source.iter_batches(_ROWS, [group], use_threads=False):
                    yield labelled(batch)
                    first += batch.num_rows
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.path}: is damaged: {error}") from None


def _description(file: SignalFile) -> str:
    return json.dumps({"format": FORMAT, "run": file.info.model_dump(mode="json", by_alias=True)})


def _write_csv(file: SignalFile, path: Path) -> None:
    with path.open("wb") as out:
        out.write(byte_order_mark("".join([*file.columns, *(f.id for f in file.info.scenario.faults)])).encode())
        for i, batch in enumerate(_batches(file, as_text)):
            columns = [column.cast(pa.int8()) if column.type == pa.bool_() else column for column in batch.columns]
            table = pa.table(columns, names=[as_text(name) for name in batch.schema.names])
            pyarrow.csv.write_csv(table, out, pyarrow.csv.WriteOptions(include_header=i == 0))


def _write_parquet(file: SignalFile, path: Path) -> None:
    batches = _batches(file)
    first = next(batches)
    schema = first.schema.with_metadata({"windfdi.export": _description(file)})
    with pq.ParquetWriter(path, schema, use_dictionary=["fault_id", "fault_number"]) as out:
        out.write_batch(first)
        for batch in batches:
            out.write_batch(batch)


def _write_mat(file: SignalFile, path: Path) -> None:
    """A vector for each signal. The format stores each in one piece, so one at a time is in memory."""
    from scipy.io import savemat

    faults, rows = file.info.scenario.faults, file.info.samples
    if rows > _MAT_ROWS:
        raise InputError(f"{file.path}: is too long for a MAT file. Export it as parquet or csv.")
    fields = ("id", "target", "kind", "value", "start_s", "end_s", "ramp_s")
    entries = [(f.id, f.target, f.kind, np.nan if f.value is None else f.value, f.start, f.end, f.ramp) for f in faults]
    out: Any
    with path.open("wb") as out:
        about = {"faults": np.array(entries, [(name, object) for name in fields]), "description": _description(file)}
        savemat(out, about, oned_as="column")
        taken = set(about)
        for name, values in _labels(file.info, 0, rows).items():  # savemat adds to a file that is open
            savemat(out, {_variable(name, taken): values}, oned_as="column", do_compression=True)
        for name in file.columns:
            values = np.concatenate([block[0] for block in file.blocks([name])] or [np.zeros(0)])
            savemat(out, {_variable(name, taken): values}, oned_as="column", do_compression=values.dtype == bool)


def _variable(name: str, taken: set[str]) -> str:
    """A name that MATLAB accepts, and that is not taken. It then is."""
    stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W+", "_", name, flags=re.ASCII))
    variable, number = stem[:_MAT_NAME], 1
    while variable in taken:
        number += 1
        variable = f"{stem[: _MAT_NAME - 1 - len(str(number))]}_{number}"
    taken.add(variable)
    return variable


_WRITERS = {"csv": _write_csv, "mat": _write_mat, "parquet": _write_parquet}
