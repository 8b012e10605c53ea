"""Modelica/FMI co-simulation for wind-turbine fault detection, isolation and accommodation.

>>> import windfdi
>>> result = windfdi.run("demo", detectors=["udc"], seed=1)
>>> result.info.status
'complete'
"""

import importlib
from typing import TYPE_CHECKING, Any

from windfdi import _moved
from windfdi._version import __version__
from windfdi.errors import BuildError, InputError, SimulationError, WindFDIError

if TYPE_CHECKING:
    from windfdi.compiled import State
    from windfdi.control import BenchmarkController, CompiledController
    from windfdi.detectors import BlockDetector, CompiledDetector, Flags, Residuals
    from windfdi.recording import LiveDetection, detect
    from windfdi.results.result import Result, load
    from windfdi.scenario import Fault, Scenario, load_scenario, load_turbine
    from windfdi.scoring.limit import information_limit
    from windfdi.simulation import Simulation, run
    from windfdi.simulation.detector_check import check_detector
    from windfdi.turbine import Turbine
    from windfdi.turbine.signals import Bools, Commands, Floats, Ints, Measurements

_moved.install()

__all__ = [
    "BenchmarkController",
    "BlockDetector",
    "Bools",
    "BuildError",
    "Commands",
    "CompiledController",
    "CompiledDetector",
    "Fault",
    "Flags",
    "Floats",
    "InputError",
    "Ints",
    "LiveDetection",
    "Measurements",
    "Residuals",
    "Result",
    "Scenario",
    "Simulation",
    "SimulationError",
    "State",
    "Turbine",
    "WindFDIError",
    "__version__",
    "check_detector",
    "detect",
    "information_limit",
    "load",
    "load_scenario",
    "load_turbine",
    "run",
]

# These load on first use, so that `windfdi --help` does not wait for Numba.
_MODULES = {
    "compiled": ("State",),
    "control": ("BenchmarkController", "CompiledController"),
    "detectors": ("BlockDetector", "CompiledDetector", "Flags", "Residuals"),
    "recording": ("LiveDetection", "detect"),
    "results.result": ("Result", "load"),
    "scenario": ("Fault", "Scenario", "load_scenario", "load_turbine"),
    "scoring.limit": ("information_limit",),
    "turbine.signals": ("Bools", "Commands", "Floats", "Ints", "Measurements"),
    "simulation": ("Simulation", "run"),
    "simulation.detector_check": ("check_detector",),
    "turbine": ("Turbine",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"windfdi.{module}"), name)
    raise AttributeError(f"module 'windfdi' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
