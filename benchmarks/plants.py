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


def ratio(ports: Path, scenario: windfdi.Scenario) -> float:
    """Processor time a step of the closed loop, over that of the single FMU. They take turns, and the best counts."""

    def cost(ports: Path | None, scenario: windfdi.Scenario) -> float:
        start = time.process_time()
        run(ports, scenario, signals=False)
        return (time.process_time() - start) / scenario.steps

    own, single = np.min([(cost(ports, scenario), cost(None, SCENARIO)) for _ in range(7)], axis=0)
    return float(own / single)


def main() -> None:
    single, wired = (port_map_files(name)[0].read_text(encoding="utf-8") for name in ("model-exchange", "wired"))
    maps = {
        "One FMU, `rk4`": single,
        "One FMU, `cvode`": single.replace('"rk4"', '"cvode"'),
        "Six FMUs, `rk4`": wired,
        "Six FMUs, `co-simulation`": wired.replace('solver = "rk4"', ""),
        "The same, `substeps = 10`": wired.replace('solver = "rk4"', "substeps = 10"),
    }
    reference = run(None, SCENARIO)["omega_g"]
    print("Against the single co-simulation FMU, in processor time: `udc` on 1000 s of `fault-free` (CVODE: 100).\n")
    print("| Plant | Largest difference in `omega_g`, rad/s | Time a step, as a ratio |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in maps.items():
            scenario = SCENARIO.replace(duration=100) if "cvode" in name else SCENARIO
            (ports := Path(folder, "map.toml")).write_text(text, encoding="utf-8")
            speed = run(ports, scenario)["omega_g"]
            expected = reference if scenario is SCENARIO else run(None, scenario)["omega_g"]
            print(f"| {name} | {np.abs(speed - expected).max():.0e} | {ratio(ports, scenario):.2g} |")


if __name__ == "__main__":
    main()
