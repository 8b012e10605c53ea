"""Time and memory of the readers, at a usual size and at ten times that size.

    python benchmarks/readers.py

Each figure comes from a process of its own, after a warm-up on a small file. Time is CPU time. Memory is the peak that
Python and NumPy allocate, plus Arrow's.
"""

import multiprocessing
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

import windfdi
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.scratch import Scratch
from windfdi.io.tables.options import WindFileOptions
from windfdi.recording import detect
from windfdi.recording.channel_map import CHANNELS

# The file's name, and its usual number of rows: an hour of wind at 35 Hz, five minutes of it, a log of ten minutes.
CASES = {
    "wind.csv": 126_000,
    "wind-dates-decimal-comma.csv": 126_000,
    "wind.xlsx": 10_500,
    "log.csv": 60_000,
    "log.parquet": 60_000,
    "log-long-table.csv": 6000,
}


def write(path: Path, rows: int) -> Path:
    columns: dict[str, Any]
    if path.name.startswith("log"):
        result = windfdi.run(windfdi.load_scenario("fault-free").replace(duration=rows / 100), detectors=[])
        columns = {name: result[name].round(4) for name in ("time", *CHANNELS)}
    else:
        seconds = np.arange(rows) / 35
        columns = {"time": seconds.round(4), "wind": np.random.default_rng(0).normal(12, 1, rows).round(2)}
    if "long" in path.name:
        times = columns.pop("time")
        values = np.column_stack(list(columns.values())).ravel()
        columns = {"time": np.repeat(times, len(CHANNELS)), "tag": np.tile(CHANNELS, len(times)), "value": values}
    if "dates" in path.name:
        stamps = np.datetime64("2024-01-01") + (columns["time"] * 1000).astype("timedelta64[ms]")
        lines = (
            f"{t[8:10]}.01.2024 {t[11:]};{v}".replace(".", ",")
            for t, v in zip(stamps.astype(str), columns["wind"], strict=True)
        )
        path.write_text("time;wind\n" + "\n".join(line.replace(",", ".", 2) for line in lines), encoding="utf-8")
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (tuple(columns), *zip(*columns.values(), strict=True)):
            sheet.append(row)
        book.save(path)
    elif path.suffix == ".csv":
        pyarrow.csv.write_csv(pa.table(columns), path)
    else:
        pq.write_table(pa.table(columns), path)
    return path


def read(path: Path, rows: int) -> None:
    if path.name.startswith("log"):
        detect(path, detectors="udc")
    else:
        read_wind(path, WindFileOptions(), (rows - 1) / 35)


def measure(warm_up: Path, path: Path, rows: int) -> tuple[float, float]:
    """CPU seconds and peak MB."""
    read(warm_up, 1000)
    start = time.process_time()
    read(path, rows)
    seconds = time.process_time() - start
    tracemalloc.start()
    read(path, rows)
    return seconds, (tracemalloc.get_traced_memory()[1] + pa.default_memory_pool().max_memory()) / 1e6


def main() -> None:
    print("Processor time and peak allocation. Wind is read and checked; a log goes through `udc` and is written out.")
    print("The long table has 17 lines for each row.\n")
    print("| File | Rows | Time, s | Memory, MB | Time at ten times the rows | Memory at ten times the rows |")
    print("|---|---|---|---|---|---|")
    with (
        Scratch() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for name, usual in CASES.items():
            path = Path(folder, name)
            warm_up = write(path.with_stem(f"{path.stem}-small"), 1000)
            (seconds, memory), (more_seconds, more_memory) = (
                pool.submit(measure, warm_up, write(path, rows), rows).result() for rows in (usual, 10 * usual)
            )
            ratios = f"× {more_seconds / seconds:.1f} | × {more_memory / memory:.1f}"
            print(f"| {name} | {usual:,} | {seconds:.2f} | {memory:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
