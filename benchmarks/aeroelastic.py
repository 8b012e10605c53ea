"""The aeroelastic plant against the real OpenFAST, each under ROSCO, in the same winds and with the same faults.

It needs `pip install --no-deps rosco` and OpenFAST, which takes about ten processor minutes. `--cache FOLDER` keeps
OpenFAST's signals for the next time. The plant was fitted at other wind speeds, in another shear and on another seed.
"""

import argparse
import hashlib
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rainflow

import windfdi
from hosts import LIBRARY, five_megawatt_case
from windfdi.turbine.signals import LOADS, RATE, Floats

WINDS = (8, 13, 18)  # m/s
STEADY = 80  # s of a steady run
SETTLING = 40  # s of it that are dropped, since OpenFAST starts unbent
TURBULENT = 230  # s of a turbulent run
TURBULENT_SETTLING = 30  # s
SEED = 7  # of the turbulence
TOWER_MODE = 2.02  # rad/s, at which the start leaves OpenFAST's tower ringing
EXPONENTS = {"M_flap1": 10, "M_tower": 4}  # Wöhler's, of glass fibre and of steel
SIGNALS = ("omega_g", "beta2", "P_g", "azimuth", "a_fore_aft", "a_side", *LOADS)
FAULTS = {
    "Blade 1 off by 2°": ("pitch1", "misaligned", 2),
    "Blade 1 seized": ("pitch1", "seized", None),
    "10,000 kg·m": ("rotor", "imbalance", 10_000),
    "Yaw of 15°": ("yaw", "misaligned", 15),
}
SEIZED_ABOVE = 4  # m/s by which the wind falls in the first 10 s, so that a seized blade is left at another pitch

Signals = dict[str, Floats]


class Pair(NamedTuple):
    """One scenario's signals, after they have settled."""

    ours: Signals
    theirs: Signals


class Comparison:
    """Runs both plants. `case` is OpenFAST's main file."""

    def __init__(self, case: Path, cache: Path) -> None:
        self._case, self._cache = case, cache
        self.openfast_costs: list[float] = []
        """Its own processor seconds for each second of a run."""

    def steady(self, wind: float, target: str = "", kind: str = "", value: float | None = None) -> Pair:
        """In a steady wind, with any fault from the start."""
        fault = {"id": 1, "target": target, "kind": kind, "value": value, "start": 0, "end": STEADY}
        mean = [[0, wind + SEIZED_ABOVE * (kind == "seized")], [10, wind]]
        keys = {"duration": STEADY, "wind": {"mean": mean, "turbulence": 0}, "fault": [fault] * bool(kind)}
        return self._both(keys, SETTLING)

    def turbulent(self, wind: float) -> Pair:
        """Healthy, in the scenario's turbulence."""
        return self._both({"duration": TURBULENT, "wind": {"mean": wind, "seed": SEED}}, TURBULENT_SETTLING)

    def _both(self, keys: dict[str, Any], settling: int) -> Pair:
        keys = keys | {"turbine": "instrumented-5mw", "initial": "trim", "sensors": {"noise": "none"}}
        controller = {"library": LIBRARY, "input": self._case.with_name("DISCON.IN")}
        scenario = windfdi.Scenario.from_dict(keys | {"controller": controller})
        stored = self._cache / f"{hashlib.sha256(repr(keys).encode()).hexdigest()[:16]}.npz"
        if not stored.exists():
            before = _children_time()
            result = windfdi.run(scenario, fmu=self._case, detectors=[], compiler="embedded", compare=False)
            signals: dict[str, Any] = {name: result[name] for name in SIGNALS}
            np.savez(stored, cost=(_children_time() - before) / scenario.duration, **signals)
        ours = windfdi.run(
            scenario.replace(parameters={"rotor.alpha": 0}), detectors=[], compiler="embedded", compare=False
        )
        with np.load(stored) as theirs:
            self.openfast_costs.append(float(theirs["cost"]))
            return Pair(*({name: run[name][settling * RATE :] for name in SIGNALS} for run in (ours, theirs)))


def _children_time() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def once_a_turn(signals: Signals, name: str) -> float:
    """A signal's amplitude at the rotor's frequency, by least squares beside 3P and the tower's free ringing."""
    azimuth, time = signals["azimuth"], np.arange(len(signals[name])) / RATE
    waves = [wave(order * azimuth) for order in (1, 3) for wave in (np.cos, np.sin)]
    ringing = [wave(TOWER_MODE * time) * time**power for power in range(3) for wave in (np.cos, np.sin)]
    weights = np.linalg.lstsq(np.column_stack([*waves, *ringing, time**0]), signals[name], rcond=None)[0]
    return float(np.hypot(*weights[:2]))


def equivalent_load(signal: Floats, exponent: float) -> float:
    """The range that does the same damage at 1 Hz."""
    damage = sum(count * size**exponent for size, count in rainflow.count_cycles(signal))
    return float((damage * RATE / len(signal)) ** (1 / exponent))


def cell(ours: float, theirs: float, allowed: float, digits: int) -> str:
    """Ours and OpenFAST's, in bold if they are too far apart."""
    text = " / ".join(f"{round(value, digits) + 0.0:.{digits}f}" for value in (ours, theirs)).replace("-", "−")
    return text if abs(ours - theirs) <= allowed else f"**{text}**"


def means(healthy: Pair) -> Iterator[tuple[str, str]]:
    """Within 10%, and the pitch within 1°."""
    for label, name, unit, digits in (
        ("Mean speed, rad/s", "omega_g", 1, 1),
        ("Mean pitch, deg", "beta2", 1, 2),
        ("Mean power, MW", "P_g", 1e6, 2),
        ("Mean flap moment, MN·m", "M_flap1", 1e6, 2),
        ("Mean tower moment, MN·m", "M_tower", 1e6, 1),
    ):
        ours, theirs = (run[name].mean() / unit for run in healthy)
        yield label, cell(ours, theirs, 1 if name == "beta2" else 0.1 * theirs, digits)


def changes(fault: str, faulty: Pair, healthy: Pair) -> Iterator[tuple[str, str]]:
    """Within 25%; or within 2% of the healthy mean flap moment, and 10% of the healthy tower's RMS acceleration."""
    for blade in (1, 2):
        name = f"M_flap{blade}"
        ours, theirs = ((a[name].mean() - b[name].mean()) / 1e6 for a, b in zip(faulty, healthy, strict=True))
        allowed = max(0.25 * abs(theirs), 0.02 * healthy.theirs[name].mean() / 1e6)
        yield f"{fault}: mean flap of blade {blade}, MN·m", cell(ours, theirs, allowed, 2)
    for name, direction in (("a_fore_aft", "fore-aft"), ("a_side", "side")):
        ours, theirs = (
            1e3 * (once_a_turn(a, name) - once_a_turn(b, name)) for a, b in zip(faulty, healthy, strict=True)
        )
        allowed = max(0.25 * abs(theirs), 0.1 * 1e3 * healthy.theirs[name].std())
        yield f"{fault}: {direction} 1P, mm/s²", cell(ours, theirs, allowed, 1)


def fatigue(turbulent: Pair) -> Iterator[tuple[str, str]]:
    """Within 25%."""
    for part, (name, exponent) in zip(("blade", "tower"), EXPONENTS.items(), strict=True):
        ours, theirs = (equivalent_load(run[name], exponent) / 1e6 for run in turbulent)
        yield f"Equivalent load of the {part} (m = {exponent}), MN·m", cell(ours, theirs, 0.25 * theirs, 2)


def own_cost(detectors: list[str]) -> float:
    """Processor seconds for each second of the whole loop, with our controller, at best of three."""
    keys = {"turbine": "instrumented-5mw", "initial": "trim", "duration": 1800, "wind": {"mean": 13, "seed": SEED}}
    scenario, spent = windfdi.Scenario.from_dict(keys), []
    for _ in range(3):
        start = time.process_time()
        windfdi.run(scenario, detectors=detectors, compiler="embedded")
        spent.append(time.process_time() - start)
    return min(spent) / scenario.duration


def main(cache: Path | None) -> None:
    rows: dict[str, list[str]] = {}
    with tempfile.TemporaryDirectory() as folder:
        (cache := cache or Path(folder)).mkdir(parents=True, exist_ok=True)
        both = Comparison(five_megawatt_case(Path(folder, "case")), cache)
        for wind in WINDS:
            found = list(means(healthy := both.steady(wind)))
            for label, fault in FAULTS.items():
                found += changes(label, both.steady(wind, *fault), healthy)
            for label, text in (*found, *fatigue(both.turbulent(wind))):
                rows.setdefault(label, []).append(text)

    print(
        "Ours / OpenFAST's, both under ROSCO in uniform wind; bold misses its target. A fault's rows are its change "
        f"from healthy, over the last {STEADY - SETTLING} s of {STEADY}. A blade seizes in {SEIZED_ABOVE} m/s more "
        f"wind. Equivalent loads are at 1 Hz, over {TURBULENT - TURBULENT_SETTLING} s of turbulence.\n"
    )
    print(f"| | {' | '.join(f'{wind} m/s' for wind in WINDS)} |\n|{'---|' * (len(WINDS) + 1)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |")
    alone, watched = (min(both.openfast_costs) / own_cost(detectors) for detectors in ([], ["likelihood"]))
    print(
        f"\nIn processor time, our whole loop is {alone:,.0f} times as fast as OpenFAST's quickest run, "
        f"and {watched:,.0f} times with `likelihood`."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="a folder for OpenFAST's signals")
    main(parser.parse_args().cache)
