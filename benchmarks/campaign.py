"""Scaling, overhead and memory of campaigns, as ratios within this one run.

python benchmarks/campaign.py [--runs N] [--rounds N]
"""

import argparse
import itertools
import platform
import statistics
import subprocess
import sys
import tempfile
import time

from speed import bare_loop

import windfdi
from windfdi import campaign
from windfdi.campaign.plan import TEST_SETS
from windfdi.campaign.workers import cores

STEPS = 440_000
# A campaign in a new process, which then prints its own peak memory and its largest worker's. The latter is read
# from outside, since a child's getrusage starts at its parent's peak.
MEMORY = """
import sys, psutil, resource, windfdi.campaign
peaks = [0]
def progress(done, total):
    peaks[0] = max(peaks[0], *(child.memory_info().rss for child in psutil.Process().children()), 0)
short = windfdi.load_scenario("demo")
windfdi.campaign.run(short, runs=int(sys.argv[1]), workers=1, compiler="embedded", out=sys.argv[2], progress=progress)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024), peaks[0])
"""


def timed_campaign(runs: int, workers: int) -> tuple[float, float]:
    """Seconds a run: for the whole call, and between the first run of the last worker to start and the last run."""
    stamps: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = campaign.run(
            runs=runs,
            workers=workers,
            compiler="embedded",
            out=folder,
            progress=lambda done, total: stamps.append(time.perf_counter()),
        )
        whole = time.perf_counter() - start
    if result.failed:
        sys.exit(str(result))
    steady = stamps[workers:]
    return whole / (len(stamps) - 1), (steady[-1] - steady[0]) / (len(steady) - 1)


def timed_loop(runs: int) -> float:
    """Seconds a run for `windfdi.run` without signals, in this process, on the same scenarios."""
    scenarios = [windfdi.load_scenario(name) for name in TEST_SETS]
    start = time.perf_counter()
    for seed, scenario in itertools.product(range(runs), scenarios):
        windfdi.run(scenario, seed=seed, compiler="embedded", signals=False)
    return (time.perf_counter() - start) / (runs * len(scenarios))


def timed_round(runs: int) -> dict[str, float]:
    """Every case once, so that a busy machine slows both sides of a ratio alike."""
    loop = timed_loop(max(runs // 4, 1))
    whole, steady = timed_campaign(runs, 1)
    start = time.perf_counter()
    steps = bare_loop()
    bare = (time.perf_counter() - start) / steps * STEPS
    loop = (loop + timed_loop(max(runs // 4, 1))) / 2
    whole_two, steady_two = timed_campaign(runs, 2)
    return {
        "Speed of two workers over one": steady / steady_two,
        "the same, with the start and the report": whole / whole_two,
        "Time of a run in a campaign over the compiled loop alone": steady / loop,
        "the same, with the campaign's start and report": whole / loop,
        "Speed of one worker over the bare FMPy loop": bare / steady,
    }


def peaks(runs: int) -> list[float]:
    """Peak bytes of the campaign's own process and of its workers."""
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.run([sys.executable, "-c", MEMORY, str(runs), folder], stdout=subprocess.PIPE, check=True)
    return [float(word) for word in printed.stdout.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="seeds for each of the seven test sets")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    few, many = 5 * arguments.runs, 50 * arguments.runs
    peaks(1)  # builds and compiles, which takes memory of its own
    memory = list(zip(peaks(few), peaks(many), strict=True))
    timed_loop(1)
    rounds = [timed_round(arguments.runs) for _ in range(arguments.rounds)]

    print(f"{platform.platform()}, {cores()} cores, Python {platform.python_version()}, {7 * arguments.runs} runs\n")
    print(f"| Ratio | Median | Range over {arguments.rounds} rounds |\n|---|---|---|")
    for name in rounds[0]:
        ratios = [figures[name] for figures in rounds]
        print(f"| {name} | {statistics.median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f} |")
    print(f"\n| Peak memory | {few} runs, MB | {many} runs, MB | Ratio |\n|---|---|---|---|")
    for name, (small, large) in zip(("The campaign's process", "A worker"), memory, strict=True):
        print(f"| {name} | {small / 1e6:.0f} | {large / 1e6:.0f} | {large / small:.2f} |")


if __name__ == "__main__":
    main()
