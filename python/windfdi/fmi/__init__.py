"""Opening an FMU and driving it as the plant."""

from windfdi.fmi.archive import Fmu, open_fmu
from windfdi.fmi.plant import Plant

__all__ = ["Fmu", "Plant", "open_fmu"]
