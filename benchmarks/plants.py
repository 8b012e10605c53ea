"""Each way of stepping the benchmark plant against the single co-simulation FMU: its error and its time."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import windfdi
from windfdi.fmi import port_map_files

SCENARIO = windfdi.load_scenario("fault-free").replace(duration=1000)


def run(ports: Path | None, scenario: windfdi.Scenario, **options: Any) -> windfdi.Result:
    return windfdi.run(scenario, detectors="udc", ports=ports, compiler="embedded", **options)


def cost(ports: Path | None, scenario: windfdi.Scenario) -> float:
    """Processor seconds a step of the closed loop, at best of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        run(ports, scenario, signals=False)
        times.append(time.process_time() - start)
    return min(times) / scenario.steps


def main() -> None:
    single, wired = (port_map_files(name)[0].read_text(encoding="utf-8") for name in ("model-exchange", "wired"))
    maps = {
        "One FMU, `rk4`": single,
        "One FMU, `cvode`": single.replace('"rk4"', '"cvode"'),
        "Six FMUs, `rk4`": wired,
        "Six FMUs, `co-simulation`": wired.replace('solver = "rk4"', ""),
        "The same, `substeps = 10`": wired.replace('solver = "rk4"', "substeps = 10"),
    }
    reference, base = run(None, SCENARIO)["omega_g"], cost(None, SCENARIO)
    print("| Plant | Largest difference in `omega_g`, rad/s | Time a step, as a ratio |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in maps.items():
            scenario = SCENARIO.replace(duration=20) if "cvode" in name else SCENARIO
            (ports := Path(folder, "map.toml")).write_text(text, encoding="utf-8")
            speed = run(ports, scenario)["omega_g"]
            expected = reference if scenario is SCENARIO else run(None, scenario)["omega_g"]
            print(f"| {name} | {np.abs(speed - expected).max():.0e} | {cost(ports, scenario) / base:.3g} |")


if __name__ == "__main__":
    main()
