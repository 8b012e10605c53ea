"""The records of Bladed's swap array, numbered from 1 as in its manual. Units are SI, with angles in rad."""

import math
import re
from typing import NamedTuple

BASIC = 160
"""The length of a link's array, with its record 0, that holds all that a turbine without a simulator has to say."""
EXTENDED = 3301
"""The same for ServoDyn's, which goes on to a platform's motion, a lidar, cables and dampers."""

FAILED = 0
"""No record, but where the link puts the call's failure flag: above 0 for a warning, below 0 for an error."""

STATUS = 1
FIRST_CALL, LATER_CALL, LAST_CALL = 0, 1, -1
TIME = 2
STEP = 3

# What is measured
PITCH = (4, 33, 34)
SHAFT_POWER = 14
ELECTRICAL_POWER = 15
GENERATOR_SPEED = 20
ROTOR_SPEED = 21
TORQUE = 23
YAW_ERROR = 24
WIND = 27
AZIMUTH = 60
SHAFT_TORQUE = 109

# What is fixed
MIN_PITCH = 6
MAX_PITCH = 7
MIN_PITCH_RATE = 8
MAX_PITCH_RATE = 9
RATED_POWER = 13
OPTIMAL_GAIN = 16
MAX_OPTIMAL_SPEED = 18
RATED_SPEED = 19
RATED_TORQUE = 22
INDIVIDUAL_PITCH = 28
BLADES = 61
MAX_LOGGED = 62
FIRST_LOGGED = 63
AIR_DENSITY = 95
SIZE = 129

# What is demanded
LAST_PITCH_DEMAND = 11
CONTACTOR = 35
BRAKE = 36
BRAKE_OFF, BRAKE_ON, BRAKE_BY_TORQUE = 0, 1, 16
PITCH_DEMAND = (42, 43, 44)
COLLECTIVE_DEMAND = 45
TORQUE_DEMAND = 47
YAW_RATE_DEMAND = 48
LOGGED = 65
YAW_BY_TORQUE = 102
BRAKE_TORQUE = 107


class Port(NamedTuple):
    """A plant's output that a record holds."""

    record: int
    unit: str
    """Empty for a record that is known by its number alone."""

    @property
    def scale(self) -> float:
        """The output over the record."""
        return math.degrees(1) if self.unit.startswith("deg") else 1.0


_BLADES = (1, 2, 3)
_MOTIONS = {"surge": "m", "sway": "m", "heave": "m", "roll": "deg", "pitch": "deg", "yaw": "deg"}

DRIVE = {
    **{f"beta{i}": Port(record, "deg") for i, record in enumerate(PITCH, 1)},
    "omega_r": Port(ROTOR_SPEED, "rad/s"),
    "omega_g": Port(GENERATOR_SPEED, "rad/s"),
    "tau_g": Port(TORQUE, "N.m"),
    "P_g": Port(ELECTRICAL_POWER, "W"),
    "wind": Port(WIND, "m/s"),
}
"""What the benchmark's sensors measure."""
STRUCTURAL = {
    "azimuth": Port(AZIMUTH, "rad"),
    **{f"M_flap{i}": Port(29 + i, "N.m") for i in _BLADES},
    "a_fore_aft": Port(53, "m/s2"),
    "a_side": Port(54, "m/s2"),
    "yaw_error": Port(YAW_ERROR, "deg"),
    **{f"M_edge{i}": Port(68 + i, "N.m") for i in _BLADES},
    "yaw": Port(37, "deg"),
    "nacelle_roll_acceleration": Port(82, "rad/s2"),
    "nacelle_nod_acceleration": Port(83, "rad/s2"),
    "nacelle_yaw_acceleration": Port(84, "rad/s2"),
    "shaft_torque": Port(SHAFT_TORQUE, "N.m"),
    "thrust": Port(110, "N"),
}
"""The rest of what every case has. A controller library gets these of any plant that has them."""
PLATFORM = {f"platform_{name}": Port(1001 + i, unit) for i, (name, unit) in enumerate(_MOTIONS.items())}
"""What a floating case has too."""
_ALIASES = {
    **{f"root_moment{i}": f"M_flap{i}" for i in _BLADES},
    **{f"edge_moment{i}": f"M_edge{i}" for i in _BLADES},
    "tower_acceleration_x": "a_fore_aft",
    "tower_acceleration_y": "a_side",
}
"""The names in release 0.1.0."""


def port(name: str) -> Port | None:
    """The record of an output, by its name or as `record` and a number.

    >>> port("a_side"), port("record77"), port("M_tower")
    (Port(record=54, unit='m/s2'), Port(record=77, unit=''), None)
    """
    if (found := re.fullmatch(r"record[_ ]?([1-9]\d{0,3})", name)) and int(found[1]) < EXTENDED:
        return Port(int(found[1]), "")
    return (DRIVE | STRUCTURAL | PLATFORM).get(_ALIASES.get(name, name))
