"""What the detailed plant costs beside the benchmark plant, and what its error control buys, in closed loop."""

import time

import numpy as np

import windfdi
from windfdi.turbine.signals import Floats

SCENARIO = windfdi.load_scenario("demo")


def run(plant: str, **parameters: float) -> tuple[Floats, float]:
    """The pitch of a blade, and the processor seconds of the run at best of two."""
    scenario = SCENARIO.replace(plant=f"WindFDI.Plants.{plant}", parameters=parameters)
    pitch, times = windfdi.run(scenario, detectors="udc", compiler="embedded")["beta2"], []
    for _ in range(2):
        start = time.process_time()
        windfdi.run(scenario, detectors="udc", compiler="embedded", signals=False)
        times.append(time.process_time() - start)
    return pitch, min(times)


def main() -> None:
    base, exact = run("Benchmark")[1], run("Detailed", rk4_tolerance=1e-9)[0]
    print("`demo` in closed loop on the detailed plant, against a tolerance of 1e-9. The default is 1e-5.\n")
    print("| `rk4_tolerance` | Largest error in pitch, deg | Time of a run over the benchmark plant's |\n|---|---|---|")
    for tolerance in (1e-3, 1e-5, 1e-7):
        pitch, seconds = run("Detailed", rk4_tolerance=tolerance)
        print(f"| {tolerance:.0e} | {np.abs(pitch - exact).max():.0e} | {seconds / base:.2g} |")


if __name__ == "__main__":
    main()
