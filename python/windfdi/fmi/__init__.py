"""Opening an FMU and driving it as the plant."""

from windfdi.fmi.archive import Fmu, open_fmu
from windfdi.fmi.plant import Plant
from windfdi.fmi.port_map import port_map_files

__all__ = ["Fmu", "Plant", "open_fmu", "port_map_files"]
