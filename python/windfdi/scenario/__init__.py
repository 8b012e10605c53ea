"""What a turbine is and what happens to it: their files, the wind and the fault signals."""

from windfdi.scenario.files import load_scenario, shipped_scenarios
from windfdi.scenario.resolving import Setup, load_turbine, resolve
from windfdi.scenario.schema import Fault, Scenario, Timeline
from windfdi.scenario.turbine_file import shipped_turbines

__all__ = [
    "Fault",
    "Scenario",
    "Setup",
    "Timeline",
    "load_scenario",
    "load_turbine",
    "resolve",
    "shipped_scenarios",
    "shipped_turbines",
]
