"""The kinds of fault that the shipped plants have, and how each reaches the plant."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from windfdi.turbine.signals import ACTUATORS, FAULT_INPUTS


class Kind(NamedTuple):
    """One kind of fault on one component."""

    port: str | None = None
    """The plant's input that carries it; None for a sensor's."""
    low: float = -math.inf
    high: float = math.inf
    """The range of its value."""
    has_value: bool = True
    """Without one, its input is 1 while it acts."""
    hidden_in: str | None = None
    """An output that it moves by its value, while the sensors of that output read as before."""


SENSOR_KINDS = {"stuck": Kind(), "gain": Kind(), "offset": Kind(), "drift": Kind(), "dropout": Kind(has_value=False)}


_QUARTER_TURN = 90
"""The most by which a blade or the nacelle is misaligned, deg."""
_FASTEST_RUNAWAY = 100
"""deg/s: ten times what a pitch drive gives."""
_MOST_IMBALANCE = 1e6
"""kg·m: three times a whole blade of the 5 MW turbine."""


def _pitch_kinds(blade: int) -> dict[str, Kind]:
    """A severity ends just before the servo would lose all its stiffness."""
    return {
        "pressure_drop": Kind(f"pressure_drop{blade}", 0, 2),
        "air_in_oil": Kind(f"air_in_oil{blade}", 0, 1.4),
        "leak": Kind(f"leak{blade}", 0, 1.1),
        "friction": Kind(f"friction{blade}", 0, 10),
        "seized": Kind(f"seized{blade}", has_value=False),
        "runaway": Kind(f"runaway{blade}", -_FASTEST_RUNAWAY, _FASTEST_RUNAWAY),
        "misaligned": Kind(f"misaligned{blade}", -_QUARTER_TURN, _QUARTER_TURN, hidden_in=f"beta{blade}"),
    }


PLANT_KINDS: Mapping[str, Mapping[str, Kind]] = {
    **{name: _pitch_kinds(blade) for blade, name in enumerate(ACTUATORS, 1)},
    "converter": {"torque_offset": Kind("torque_offset"), "slow": Kind("converter_slowdown", 0, 1)},
    "drivetrain": {"efficiency": Kind("efficiency_loss", 0, 1)},
}
"""Those that every turbine has, by component and kind."""

_AEROELASTIC_KINDS = (
    Kind("imbalance", -_MOST_IMBALANCE, _MOST_IMBALANCE),
    Kind("icing", 0, 1),
    Kind("yaw_misalignment", -_QUARTER_TURN, _QUARTER_TURN, hidden_in="yaw_error"),
)

PORT_KINDS = {
    kind.port: kind for kind in (*(x for kinds in PLANT_KINDS.values() for x in kinds.values()), *_AEROELASTIC_KINDS)
}
"""By the plant's input. A declared component's fault on one of these inputs is of that kind."""


def able_plants(port: str) -> str:
    """A sentence on which plants have a fault's input, for the refusal of one that lacks it."""
    if port not in FAULT_INPUTS:
        return "No shipped plant has it."
    if port in (kind.port for kind in _AEROELASTIC_KINDS):
        aeroelastic = "WindFDI.Plants.Aeroelastic5MW, the plant of the turbine instrumented-5mw, can"
        case = {"imbalance": ", and so can an OpenFAST case, from the start of a run", "icing": ""}
        return f"{aeroelastic}{case.get(port, ', and so can an OpenFAST case')}."
    return "Every plant in WindFDI.Plants can, with the models that extend one, and so can an OpenFAST case."
