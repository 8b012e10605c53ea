"""Opening an FMU and driving it as the plant."""

from windfdi.fmi.description.port_map import port_map_files
from windfdi.fmi.description.system import Fmu, open_fmu
from windfdi.fmi.plant import Plant

__all__ = ["Fmu", "Plant", "open_fmu", "port_map_files"]
