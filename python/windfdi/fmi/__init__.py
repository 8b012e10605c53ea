"""Opening an FMU and driving it as the plant."""

from windfdi.fmi.plant import Plant
from windfdi.fmi.port_map import port_map_files
from windfdi.fmi.system import Fmu, open_fmu

__all__ = ["Fmu", "Plant", "open_fmu", "port_map_files"]
