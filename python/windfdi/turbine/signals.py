"""Channel names, units and components: the vocabulary that every part shares."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

RATE = 100
"""Samples a second."""
DT = 1 / RATE
"""The sample time, s."""

MIN_PITCH = -2.0
MAX_PITCH = 90.0
"""The blades' end stops, deg."""


def last_sample(time: float) -> int:
    """The last sample at or before `time`, forgiving the rounding of decimal fractions."""
    return math.floor(time * RATE + 1e-6)


class Measurements(NamedTuple):
    """The sensor readings of one sample. A sensor that has dropped out reads NaN."""

    beta1_m1: float
    beta1_m2: float
    beta2_m1: float
    beta2_m2: float
    beta3_m1: float
    beta3_m2: float
    omega_r_m1: float
    omega_r_m2: float
    omega_g_m1: float
    omega_g_m2: float
    tau_g_m: float
    P_g_m: float
    wind_m: float


class Commands(NamedTuple):
    """What the controller asks for at one sample: pitch in deg, generator torque in N·m."""

    beta_ref1: float
    beta_ref2: float
    beta_ref3: float
    tau_g_ref: float


MEASUREMENTS = Measurements._fields
COMMANDS = Commands._fields

# Columns, for compiled code. Sensor j (from 0) of blade i is column 2i + j; a pair's second follows its first.
OMEGA_R_M = MEASUREMENTS.index("omega_r_m1")
OMEGA_G_M = MEASUREMENTS.index("omega_g_m1")
TAU_G_M = MEASUREMENTS.index("tau_g_m")
P_G_M = MEASUREMENTS.index("P_g_m")
WIND_M = MEASUREMENTS.index("wind_m")
TAU_G_REF = COMMANDS.index("tau_g_ref")

MEASURED = {channel: channel.rpartition("_m")[0] for channel in MEASUREMENTS}
"""The true signal behind each measurement."""

OUTPUTS = ("beta1", "beta2", "beta3", "omega_r", "omega_g", "tau_g", "P_g")
LOADS = ("M_flap1", "M_flap2", "M_flap3", "M_tower")
STRUCTURAL_OUTPUTS = ("azimuth", *LOADS, "a_fore_aft", "a_side", "yaw_error")
OPTIONAL_OUTPUTS = ("twist", "tau_r", "beta_rate1", "beta_rate2", "beta_rate3", *STRUCTURAL_OUTPUTS)
WIND_INPUTS = ("wind", "wind_mean")
PITCH_FAULTS = ("pressure_drop", "air_in_oil", "leak", "friction")
BENCHMARK_FAULT_INPUTS = (
    *(f"{kind}{blade}" for kind in PITCH_FAULTS for blade in (1, 2, 3)),
    "torque_offset",
    "converter_slowdown",
    "efficiency_loss",
)
"""Those of the papers' faults. `fmu check` warns of a plant that lacks one."""
BLADE_FAULTS = ("seized", "runaway", "misaligned")
FAULT_INPUTS = (
    *BENCHMARK_FAULT_INPUTS,
    *(f"{kind}{blade}" for kind in BLADE_FAULTS for blade in (1, 2, 3)),
    "imbalance",
    "icing",
    "yaw_misalignment",
)
"""All that a shipped plant has. Each is 0 when healthy."""

SENSORS = MEASUREMENTS[:TAU_G_M]
"""The sensors that can fail."""
ACTUATORS = ("pitch1", "pitch2", "pitch3")
COMPONENTS = (*SENSORS, *ACTUATORS, "converter", "drivetrain")
"""The 15 things that can fail, and the names of their flags."""

GROUPS: dict[str, tuple[str, ...]] = {
    **{MEASURED[first]: (first, second) for first, second in zip(SENSORS[::2], SENSORS[1::2], strict=True)},
    **{f"blade{i}": (f"beta{i}_m1", f"beta{i}_m2", f"pitch{i}") for i in (1, 2, 3)},
    "any": COMPONENTS,
}
"""Flags for a detector that cannot tell which of several components failed."""

_UNITS = {
    "time": "s",
    "beta_rate": "deg/s",
    "beta": "deg",
    "omega": "rad/s",
    "tau": "N.m",
    "torque": "N.m",
    "P_g": "W",
    "wind": "m/s",
    "twist": "rad",
    "runaway": "deg/s",
    "misaligned": "deg",
    "imbalance": "kg.m",
    "yaw_": "deg",
    "azimuth": "rad",
    "M_flap": "N.m",
    "M_tower": "N.m",
    "a_fore_aft": "m/s2",
    "a_side": "m/s2",
}


def unit(signal: str) -> str:
    """The unit of a port, measurement or command, in Modelica's spelling."""
    return next((value for prefix, value in _UNITS.items() if signal.rpartition(".")[2].startswith(prefix)), "1")
