"""The benchmark paper's requirements (Section III-E), and ours on the time that flags are wrongly up."""

from windfdi.scenario import Fault
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMPONENTS, RATE

SAMPLES_BETWEEN_FALSE_ALARMS = 100_000
"""On average, there must be more than this many."""

LONGEST_FALSE_ALARM = 3
"""Samples."""

MOST_TIME_FLAGGED = 0.01
"""Flags must be wrongly up for less than this share of the time."""

CLEARLY_MORE = 0.2
"""A flag that is up for the share p of the healthy time must be up for more than p + CLEARLY_MORE·p·(1 − p) of a fault.
Without that margin, a flag that blinks evenly would pass whenever the fault held one blink more."""

BENCHMARK = Equipment()

_SENSOR_DELAY = 10
"""Readings."""
_DELAYS = {"torque_offset": 3, "slow": 3, "pressure_drop": 8, "leak": 8, "air_in_oil": 100}


def delay_limit(fault: Fault, equipment: Equipment = BENCHMARK) -> int | None:
    """Detection must take fewer samples than this. None if the fault need only be found, as a declared component's."""
    if sensor := equipment.sensors.get(fault.target):
        return round(_SENSOR_DELAY * RATE / sensor.rate)
    return _DELAYS.get(fault.kind) if fault.target in COMPONENTS else None


def above_chance(flagged: float, around: float) -> bool:
    """Whether a flag is up for clearly more of a fault than of the healthy time around it."""
    return flagged > around + CLEARLY_MORE * around * (1 - around)
