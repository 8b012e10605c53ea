"""What it costs to run ROSCO and OpenFAST through windfdi, as ratios to their own time.

It needs `pip install --no-deps rosco`, and OpenFAST. Wall time needs an idle machine.
"""

import ctypes
import importlib.metadata
import os
import re
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import windfdi
from windfdi.compiled import call, entry
from windfdi.turbine.signals import DT, Floats, Ints

ROSCO = Path(str(importlib.metadata.distribution("rosco").locate_file("")))
LIBRARY = next(ROSCO.glob("rosco/lib/libdiscon.*"))
READINGS = {15: "P_g_m", 20: "omega_g_m1", 21: "omega_r_m1", 23: "tau_g_m", 27: "wind_m"}
PITCH = (4, 33, 34)


def five_megawatt_case(folder: Path) -> Path:
    """Copy the 5 MW case of ROSCO's wheel, at a step of 0.01 s and without ROSCO's log. Returns its main file."""
    shutil.copytree(ROSCO / "Examples/Test_Cases/NREL-5MW", folder, dirs_exist_ok=True)
    for name, old, new in (("DISCON.IN", r"1(?= +! LoggingLevel)", "0"), ("NREL-5MW.fst", r"0\.00625", "0.01")):
        (folder / name).write_text(re.sub(old, new, (folder / name).read_text()))
    return folder / "NREL-5MW.fst"


def cost(work: Callable[[], object], repeats: int = 3) -> Floats:
    """Seconds at best: of wall time, of this process, and of its children."""

    def clocks() -> Floats:
        return np.array(
            [time.perf_counter(), time.process_time(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    spent = []
    for _ in range(repeats):
        start = clocks()
        work()
        spent.append(clocks() - start)
    return np.asarray(np.min(spent, axis=0))


@entry
def call_directly(
    discon: int, swap: NDArray[np.float32], records: Ints, rows: Floats, texts: NDArray[np.uint8]
) -> None:
    """ROSCO's own calls and nothing else, on the signals of a run."""
    for row in rows:
        for j in range(len(records)):
            swap[records[j] - 1] = row[j]
        call(discon, swap, texts[0], texts[1], texts[2], texts[3])
        swap[0], swap[1] = 1, swap[1] + DT


def own_calls(result: windfdi.Result, folder: Path) -> Floats:
    """The calls of that run, once more: ROSCO can be started only once in a process."""
    pitch = [np.radians(result[f"beta{i}_m1"] + result[f"beta{i}_m2"]) / 2 for i in (1, 2, 3)]
    rows, records = np.column_stack([*pitch, *(result[c] for c in READINGS.values())]), np.array([*PITCH, *READINGS])
    swap, texts = np.zeros(4000, np.float32), np.zeros((4, 1024), np.uint8)
    names = [bytes(folder / name) for name in ("DISCON.IN", "root.out")]
    for text, name in zip(texts[1:], names, strict=False):
        text[: len(name)] = list(name)
    swap[[2, 27, 48, 49, 50, 60]] = DT, 1, 1024, len(names[0]) + 1, len(names[1]) + 1, 3
    discon = ctypes.cast(ctypes.CDLL(str(LIBRARY)).DISCON, ctypes.c_void_p).value or 0
    call_directly(discon, swap, records, rows[:1], texts)
    spent = cost(lambda: call_directly(discon, swap, records, rows[1:], texts), repeats=1)
    if texts[0].any() or not swap[46] > 0:
        raise SystemExit("ROSCO failed when it was called directly.")
    return spent


def main(folder: Path) -> None:
    five_megawatt_case(folder)
    plain = windfdi.load_scenario("nrel5mw").replace(
        duration=4400, data_sheet={"omega_n": 6.28}, rotor={"file": folder / "Cp_Ct_Cq.NREL5MW.txt"}
    )
    hosted = plain.replace(controller={"library": LIBRARY, "input": folder / "DISCON.IN"})

    def run(scenario: windfdi.Scenario) -> Callable[[], object]:
        return lambda: windfdi.run(scenario, compiler="embedded", signals=False, compare=False)

    calls = own_calls(windfdi.run(hosted, compiler="embedded"), folder)
    alone, both = cost(run(plain)), cost(run(hosted))
    case = plain.replace(plant=str(folder / "NREL-5MW.fst"), duration=60)
    try:
        run(case.replace(duration=1))()
    except windfdi.InputError as error:
        raise SystemExit(str(error)) from None
    _, ours, theirs = cost(run(case), repeats=1)

    parts = calls + alone
    print("The 5 MW turbine with `likelihood`, and ROSCO without its log. The two processes spin while a core is free,")
    print(f"and otherwise sleep, which is slower. The load average was {os.getloadavg()[0]:.0f}.\n")
    print("| What | Cost |\n|---|---|")
    print(f"| ROSCO's own calls, from compiled code | {calls[1] / plain.steps * 1e6:.1f} µs a step |")
    print(f"| A run without ROSCO | {alone[1] / plain.steps * 1e6:.1f} µs a step |")
    print(f"| A run with ROSCO over their sum, in wall time | {both[0] / parts[0]:.2f} |")
    print(f"| The same in processor time, of both processes | {both[1:].sum() / parts[1]:.2f} |")
    print(f"| OpenFAST at `DT` = 0.01 | {theirs / case.steps * 1e3:.1f} ms a step |")
    print(f"| All of windfdi beside it | {ours / theirs:.1%} |")


if __name__ == "__main__":
    sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # what ROSCO prints in this process is no part of the table
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
