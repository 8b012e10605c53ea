"""Modules that a released version had under another name. Importing the old name gives the present module."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_SORTED = {
    "io.readers": "bladed hawc2 matlab openfast containers delimited formats source layout",
    "io.tables": "table series numbers dates options choice cells",
    "io.inputs": "wind_file wind_names inflow rotor_file case_files",
    "fmi.description": "archive parts port_map roles system wiring",
    "fmi.stepping": "instance calls schedule master stepper messages",
    "fmi.solvers": "ode integrator cvode runge_kutta",
    "fmi.checking": "check draft guess trials",
}
"""Folders, with the modules that stood one level higher."""

MOVED = {
    **{f"{new.partition('.')[0]}.{name}": f"{new}.{name}" for new, old in _SORTED.items() for name in old.split()},
    "build": "compilers",
    "compilers.embedded.units": "io.units",
    "cosim": "simulation",
    "cosim.record": "results.record",
    "cosim.setup": "scenario.resolving",
    "cosim.signals_file": "results.signals_file",
    "destination": "results.destination",
    "detectors.counters": "detectors.parts.counters",
    "detectors.decoupling": "detectors.uio.decoupling",
    "detectors.filters": "detectors.parts.filters",
    "detectors.radial": "detectors.rbf.radial",
    "detectors.sets": "detectors.interval.sets",
    "detectors.sliding_design": "detectors.smo.gains",
    "detectors.sliding_observer": "detectors.smo.observer",
    "detectors.structure": "detectors.gfm.structure",
    "detectors.trained": "detectors.parts.trained",
    "fmi.units": "io.units",
    "testing.keys": "io.place",
    "noise": "scenario.noise",
    "result": "results.result",
    "rotor": "turbine.rotor",
    "scenario.data_sheet": "scenario.resolving",
    "simulation.setup": "scenario.resolving",
    "hosts.openfast": "plants.openfast",
    "signals": "turbine.signals",
}
"""Old name to present name, below `windfdi`. A package takes its modules along, but for those that are listed."""


def _present(name: str) -> str | None:
    package, _, inner = name.partition(".")
    old = max((key for key in MOVED if f"{inner}.".startswith(f"{key}.")), key=len, default=None)
    return f"windfdi.{MOVED[old]}{inner.removeprefix(old)}" if package == "windfdi" and old else None


class _Importer:
    """Finds and loads the old names. The module runs once, under its present name, so its classes stay the same."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _present(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(str(_present(module.__name__)))


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Importer())
