"""What all parts of the scheme share."""

from windfdi.turbine.signals import DT

STRIDE = 16
"""Samples whose mean is one value of a residual. Only the screens look at single samples."""
PERIOD = STRIDE * DT
"""s."""
MEMORY = 6000.0
"""Strides behind what is learned: 16 minutes. A change that is slower than that is followed."""
LARGEST = 1e30
"""Beyond this, a value counts as missing."""
TINY = 1e-30
"""Keeps a divisor above 0, and a fading value out of the subnormal numbers, which are slow."""


def clamp(value: float, low: float, high: float) -> float:
    """The nearest value within the bounds."""
    return low if value < low else high if value > high else value


def averaging(count: float) -> float:
    """The gain of a running mean after so many values. It forgets the first ones, which a start disturbs."""
    return 2 / (count + 1) if count < MEMORY else 2 / MEMORY


def capacity(count: int, step: int = 8) -> int:
    """The size of an array for so many items: a whole number of vectors, and the same for similar turbines."""
    return (count // step + 1) * step
