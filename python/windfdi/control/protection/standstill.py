"""Whether a controller has stopped the turbine by itself. No interface reports that, so it is read off the commands."""

import math

from windfdi.compiled import State
from windfdi.turbine.signals import RATE

_FEATHERING = 30.0
_SLOW = 0.5
_UNLOADED = 0.01
"""A controller that means to produce never holds those degrees of pitch below these shares of rated speed or torque."""
_STEADY = 2 * RATE
"""Samples for which the pitch must not have fallen, which tells a stop from a start."""
_COMING_IN = 1.0
"""deg by which the pitch falls from its highest to end the stop."""


class Standstill(State):
    """Follows the least of a controller's three pitch commands."""

    pitch: float = math.inf
    since: int
    """The sample from which it has risen, or stayed feathered. That is where a stop began."""
    highest: float
    """Since the stop was recognised."""
    has_run: bool
    """Whether the controller has let the blades in since it was started. Only then is it worth starting anew."""

    def follow(self, sample: int, pitch: float) -> None:
        """Take a sample's command."""
        if pitch < self.pitch or (pitch == self.pitch and not self.is_feathering()):
            self.since = sample + 1
        self.pitch, self.highest = pitch, max(self.highest, pitch)
        self.has_run = self.has_run or not self.is_feathering()

    def is_feathering(self) -> bool:
        """At the last sample."""
        return self.pitch > _FEATHERING

    def has_begun(self, sample: int, speed: float, torque: float) -> bool:
        """Whether a running turbine is now stopped. `speed` and the last `torque` command are shares of rated."""
        self.highest = self.pitch
        return self.is_feathering() and (speed < _SLOW or torque < _UNLOADED) and sample - self.since >= _STEADY

    def has_ended(self) -> bool:
        """Whether the controller now starts the turbine that it stopped."""
        return self.pitch < self.highest - _COMING_IN
