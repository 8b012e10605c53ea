"""What happens in a run: the schema, the wind and the fault signals."""

from windfdi.scenario.files import load_scenario, shipped_scenarios
from windfdi.scenario.schema import Fault, Scenario, Timeline

__all__ = ["Fault", "Scenario", "Timeline", "load_scenario", "shipped_scenarios"]
