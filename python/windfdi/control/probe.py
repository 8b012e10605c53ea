"""The probing signal: small known additions to the commands, which make hidden faults show."""

import numpy as np

from windfdi.signals import TAU_G_REF, Floats
from windfdi.turbine import Turbine


def probe(turbine: Turbine, time: Floats, out: Floats) -> None:
    """Write what is added to the commands at these times into `out`, of shape (len(time), 4)."""
    for blade in range(3):
        out[:, blade] = 0.5 * np.sin(7 * time + 2 * np.pi / 3 * blade)
    out[:, TAU_G_REF] = 0.001 * turbine.rated_power / turbine.rated_speed * np.sin(27 * time)
