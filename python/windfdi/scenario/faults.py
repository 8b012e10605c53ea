"""Faults as signals: on the plant's inputs, or on a sensor's reading."""

import numpy as np

from windfdi.scenario.schema import Fault
from windfdi.turbine.signals import RATE, Floats


def envelope(fault: Fault, first: int, count: int) -> tuple[slice, Floats, Floats]:
    """Which of `count` samples from `first` a fault acts on, with its age (s) and strength (0 to 1) at each."""
    start = max(fault.samples.start, first)
    stop = max(min(fault.samples.stop, first + count), start)
    time = np.arange(start, stop) / RATE
    age = time - fault.start
    strength = np.clip(np.minimum(age, fault.end - time) / fault.ramp, 0, 1) if fault.ramp else np.ones(len(time))
    return slice(start - first, stop - first), age, strength


def distort(fault: Fault, first: int, gain: Floats, offset: Floats) -> None:
    """Put a sensor fault on top of the readings `gain·true + offset`, where the offset starts as the noise."""
    part, age, strength = envelope(fault, first, len(gain))
    if fault.value is None or fault.kind == "dropout":
        offset[part] = np.nan
        return
    if fault.kind in ("stuck", "gain"):
        factor = 1 - strength + (strength * fault.value if fault.kind == "gain" else 0)
        gain[part] *= factor
        offset[part] *= factor
    if fault.kind != "gain":
        offset[part] += strength * fault.value * (age if fault.kind == "drift" else 1)
