"""The plant's socket. `base.py` has its protocol, and each other file one kind of plant."""

from pathlib import Path

from windfdi.plants.base import Plant, RunningPlant, Start
from windfdi.plants.fmu import FmuPlant
from windfdi.plants.openfast import OpenFast
from windfdi.scenario import Setup

KINDS: tuple[type[Plant], ...] = (OpenFast, FmuPlant)
"""The first that fits a setup is taken."""

__all__ = ["KINDS", "Plant", "RunningPlant", "Start", "open_plant"]


def open_plant(
    setup: Setup, fmu: str | Path | Plant | None = None, ports: str | Path | None = None, compiler: str = "auto"
) -> Plant:
    """The setup's plant, unless an FMU or a port map is given in its place. A Modelica class is built first."""
    if isinstance(fmu, Plant):
        return fmu
    plant = next(kind for kind in KINDS if kind.fits(setup))(setup, fmu, ports, compiler)
    plant.check(setup.turbine)
    return plant
