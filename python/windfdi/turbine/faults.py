"""The kinds of fault that the benchmark's components have, and how each reaches the plant."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from windfdi.turbine.signals import ACTUATORS


class Kind(NamedTuple):
    """One kind of fault on one component."""

    port: str | None = None
    """The plant's input that carries it; None for a sensor's."""
    low: float = -math.inf
    high: float = math.inf
    """The range of its value."""
    has_value: bool = True


SENSOR_KINDS = {"stuck": Kind(), "gain": Kind(), "offset": Kind(), "drift": Kind(), "dropout": Kind(has_value=False)}


def _pitch_kinds(blade: int) -> dict[str, Kind]:
    """A severity ends just before the servo would lose all its stiffness."""
    return {
        "pressure_drop": Kind(f"pressure_drop{blade}", 0, 2),
        "air_in_oil": Kind(f"air_in_oil{blade}", 0, 1.4),
        "leak": Kind(f"leak{blade}", 0, 1.1),
        "friction": Kind(f"friction{blade}", 0, 10),
    }


PLANT_KINDS: Mapping[str, Mapping[str, Kind]] = {
    **{name: _pitch_kinds(blade) for blade, name in enumerate(ACTUATORS, 1)},
    "converter": {"torque_offset": Kind("torque_offset"), "slow": Kind("converter_slowdown", 0, 1)},
    "drivetrain": {"efficiency": Kind("efficiency_loss", 0, 1)},
}
"""By component and kind."""
