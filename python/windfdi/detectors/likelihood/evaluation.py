"""A bank of CUSUMs on a residual: one for each hypothesis on what a fault would add to it."""

import numpy as np

from windfdi.compiled import State
from windfdi.detectors.likelihood.calibration import TERMS
from windfdi.detectors.likelihood.constants import PERIOD
from windfdi.turbine.signals import Floats

HYPOTHESES = 24
"""The most that a relation can have."""
_MOST = 0.6
"""The share of the threshold that one value may bring, so that no single outlier raises an alarm."""
_RELEASE = 7.0
"""The evidence for health that ends an alarm."""
_RENT = _RELEASE * PERIOD / 25
"""The evidence that an alarm must earn in a stride. With none either way, it ends after 25 s."""
_STAKING = 0.05
"""The gain of the running mean of what the leader would lose in a stride of health."""
_FADING = 0.99
"""What is left of the sums after a stride of an alarm, so that the leader follows a fault that changes."""


class Bank(State):
    """S ← max(0, S + ℓ), where ℓ = (s·z − s²/2 − |s|·slack)/variance, for the shift s of each hypothesis.

    The alarm rises when a sum passes the threshold. From then on a CUSUM the other way round, of health against the
    leader, ends it.
    """

    changes: Floats  # of each term's multiple, by hypothesis
    feedthrough: Floats
    threshold: float
    shifts: Floats
    steps: Floats
    sums: Floats
    evidence: float  # the largest sum
    leader: int
    recovery: float
    stake: float
    alarm: bool

    def __init__(self, changes: Floats, feedthrough: Floats, threshold: float) -> None:
        self.changes, self.feedthrough, self.threshold = changes, feedthrough @ changes, threshold
        self.shifts = self.steps = self.sums = np.zeros(HYPOTHESES)

    def clear(self) -> None:
        """Forget the evidence."""
        for i in range(HYPOTHESES):
            self.sums[i] = 0.0
        self.evidence, self.recovery, self.alarm = 0.0, 0.0, False

    def weigh(self, x: Floats, z: float, variance: float, slack: float, noise: float, strides: float) -> None:
        """Take in the residual `z` at the terms `x`, as a mean of so many strides.

        In a servo's loop the terms hold some of the same noise as z, whose variance is `noise`. That is taken off.
        """
        shifts, steps, sums = self.shifts, self.steps, self.sums
        for i in range(HYPOTHESES):
            shifts[i] = 0.0
        for j in range(TERMS):
            own = x[j]
            for i in range(HYPOTHESES):
                shifts[i] += self.changes[j, i] * own
        weight = 1 / max(variance, z * z / (2 * _MOST * self.threshold))
        keep = _FADING**strides if self.alarm else 1.0
        rising = 0
        for i in range(HYPOTHESES):
            shift = shifts[i]
            steps[i] = (shift * (z - shift / 2) - abs(shift) * slack + self.feedthrough[i] * noise) * weight
            total = keep * sums[i] + steps[i]
            sums[i] = total if total > 0 else 0.0
            rising += total > 1
        if self.alarm:
            # A residual that is far from 0 is no evidence for health, however badly the leader fits it.
            unexplained = min(max(abs(z) - slack, 0.0) ** 2 / (2 * variance) - _MOST * _RELEASE, 0.0)
            # What the leader would lose in health counts towards the rent.
            self.stake += _STAKING * (min(shifts[self.leader] ** 2 * weight / 2 / strides, 4 * _RENT) - self.stake)
            self.wait(strides, max(steps[self.leader], unexplained * strides) + min(self.stake, _RENT) * strides)
        else:
            self.recovery, self.stake = 0.0, _RENT
        self.evidence = 0.0
        for i in range(HYPOTHESES if rising else 0):
            if sums[i] > self.evidence:
                self.evidence, self.leader = sums[i], i
        self.alarm |= self.evidence > self.threshold

    def wait(self, strides: float, earned: float) -> None:
        """Let an alarm pay for so many strides."""
        self.recovery = max(self.recovery + _RENT * strides - earned, 0.0)
        if self.recovery > _RELEASE:
            self.clear()
