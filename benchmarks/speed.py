"""Time and memory of the closed loop, as ratios within this one run.

python benchmarks/speed.py [step|start] [--rounds N] [--cpu]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import windfdi
from windfdi.compilers import build_cached
from windfdi.detectors import SHIPPED
from windfdi.fmi import Plant, open_fmu
from windfdi.turbine.signals import COMMANDS, DT, OUTPUTS, WIND_INPUTS


def bare_loop(steps: int = 50_000) -> int:
    """setReal, doStep and getReal, with the fewest ports that a plant has, and nothing else."""
    plant = Plant(open_fmu(build_cached(compiler="embedded")), [*COMMANDS, *WIND_INPUTS], OUTPUTS, {})
    values = [0.0, 0.0, 0.0, 15_000.0, 10.0, 10.0]
    plant.initialise(values)
    fmu, inputs, outputs = plant.slave, plant.inputs, plant.outputs
    for k in range(steps):
        fmu.setReal(inputs, values)
        fmu.doStep(k * DT, DT)
        fmu.getReal(outputs)
    plant.close()
    return steps


class SpeedGap:
    """A small detector in plain Python, with one flag and one stored residual."""

    def __init__(self, turbine: windfdi.Turbine) -> None:
        self.limit = 8 * turbine.noise["omega_g_m1"]
        self.residuals = {"gap": 0.0}

    def step(self, y: windfdi.Measurements, u: windfdi.Commands) -> list[str]:
        self.residuals["gap"] = gap = y.omega_g_m1 - y.omega_g_m2
        return ["omega_g"] if abs(gap) > self.limit else []


class PitchAndTorque:
    """A small controller in plain Python: optimal torque below rated speed, and PI pitch control above it."""

    def __init__(self, turbine: windfdi.Turbine) -> None:
        self.turbine, self.integral = turbine, 0.0

    def step(self, y: windfdi.Measurements) -> tuple[float, float, float, float]:
        t, speed = self.turbine, y.omega_g_m1
        error = speed - t.rated_speed
        self.integral += t.ki * DT * error
        if self.integral <= 0:
            self.integral = 0.0
            return 0.0, 0.0, 0.0, t.K_opt * speed * speed
        pitch = t.kp * error + self.integral
        return pitch, pitch, pitch, t.rated_power / (t.eta_g * speed)


def own_loop(detector: object, controller: object, signals: bool = True) -> int:
    """The loop of the manual, on test set 1."""
    options: dict[str, Any] = {"detectors": detector, "controller": controller, "signals": signals}
    with windfdi.Simulation("benchmark-1", compiler="embedded", **options) as sim:
        while not sim.done:
            sim.advance(sim.controller.step(sim.measurements))
    return sim.result.info.samples


def speed(folder: Path, rounds: int, clock: Callable[[], float]) -> None:
    """Each case is timed between two bare loops, so that a busy machine slows both sides of a ratio alike."""

    def loop(
        detectors: Sequence[str] = ("udc",),
        engine: str = "compiled",
        out: Path | None = None,
        turbine: Path | None = None,
    ) -> int:
        result = windfdi.run(
            "benchmark-1",
            turbine=turbine,
            detectors=detectors,
            compiler="embedded",
            engine=engine,
            out=out,
            signals=bool(out),
            report=False,
        )
        return result.info.samples

    six = folder / "six.toml"
    sources = ("twist", "beta_rate1", "beta_rate2", "beta_rate3", "omega_g", "wind")
    six.write_text(
        "format = 1\n" + "".join(f'[[sensor]]\nname = "more_{x}"\nsource = "{x}"\nnoise = 0.1\n' for x in sources)
    )
    cases: dict[str, Callable[[], int]] = {
        "closed loop with udc": loop,
        "the same, writing signals": lambda: loop(out=folder / "speed"),
        "the same without signals, with six more sensors": lambda: loop(turbine=six),
        "udc, stepped engine": lambda: loop(engine="stepped"),
        "closed loop with no detector": lambda: loop([]),
        "closed loop with likelihood": lambda: loop(["likelihood"]),
        "closed loop with the papers' nine schemes": lambda: loop([name for name in SHIPPED if name != "likelihood"]),
        "Simulation, Python detector and controller": lambda: own_loop(SpeedGap, PitchAndTorque),
        "the same, keeping no signals": lambda: own_loop(SpeedGap, PitchAndTorque, signals=False),
        "Simulation, likelihood and the benchmark's controller": lambda: own_loop("likelihood", None),
    }

    def cost(case: Callable[[], int]) -> float:
        start = clock()
        return 1e6 / case() * (clock() - start)

    times: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
    after = cost(bare_loop)
    for _ in range(rounds + 1):
        for name, case in cases.items():
            before, own, after = after, cost(case), cost(bare_loop)
            times[name].append((own, (before + after) / 2))

    print(
        "The bare loop is FMPy's `setReal`, `doStep` and `getReal` on the embedded FMU. Every other row is a whole "
        "run of test set 1, timed between two bare loops; these are the medians. A second thread writes the signals.\n"
    )
    print(f"| Loop | µs a step | Times faster than bare | Range over {rounds} rounds |\n|---|---|---|---|")
    print(f"| bare FMPy loop | {statistics.median(bare for pairs in times.values() for _, bare in pairs):.2f} | 1 | |")
    for name, (_, *pairs) in times.items():  # the first round warms up
        ratios, median = [bare / own for own, bare in pairs], statistics.median(own for own, _ in pairs)
        print(f"| {name} | {median:.2f} | {statistics.median(ratios):.1f} | {min(ratios):.1f} to {max(ratios):.1f} |")


def command(folder: Path, duration: float, cache: Path) -> tuple[float, float, float]:
    """Seconds, processor seconds and peak MB of `windfdi run` in a new process, with its signals and report."""
    scenario = folder / "scenario.toml"
    base = "benchmark-1" if duration >= 4400 else "fault-free"
    scenario.write_text(f'format = 1\nbase = "{base}"\nduration = {duration}\n')
    words = [sys.executable, "-m", "windfdi", "run", str(scenario), "--compiler=embedded", f"--out={folder / 'run'}"]
    start = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | {"WINDFDI_CACHE": str(cache)})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed.")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def start_and_memory(folder: Path) -> None:
    """A 1 s scenario costs next to nothing, so its time is the start's."""
    print("Each row is a new process with `likelihood`, signals and report. The two starts simulate 1 s.\n")
    print("| `windfdi run` | Seconds | Processor seconds | Peak MB | Folder MB |\n|---|---|---|---|---|")
    cases = {"first start (empty cache)": 1, "second start": 1, "test set 1": 4400, "ten times as long": 44_000}
    for name, duration in cases.items():
        seconds, busy, peak = command(folder, duration, folder / "cache")
        size = sum(file.stat().st_size for file in (folder / "run").iterdir()) / 1e6
        print(f"| {name} | {seconds:.1f} | {busy:.1f} | {peak:.0f} | {size:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("step", "start"), help="by default both")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--cpu", action="store_true", help="time all threads' processor time, for a busy machine")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.part != "step":  # first, while this process is small: a child's peak starts at its parent's
            start_and_memory(Path(scratch))
        if arguments.part != "start":
            speed(Path(scratch), arguments.rounds, time.process_time if arguments.cpu else time.perf_counter)
