"""A bank of CUSUM tests: one for each size that a fault may have.

Each test sums the log-likelihood ratio of its hypothesis against health, and starts again when the sum falls to 0.
The largest sum is the evidence, and its hypothesis the leader. While a bank is up, a CUSUM the other way round
tests health against the leader, and releases it.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfdi.jit import kernel

STRIDE = 16
"""Samples between two looks at a bank. The filters sum their residuals in between."""
SIZE = 16
"""The most hypotheses in a bank."""

_MEMORY = 0.97
"""The share of its sums that a raised bank keeps at each look, so that the leader follows a changing fault."""

BANK = np.dtype(
    [
        ("count", int),
        ("threshold", float),
        ("slope", float, SIZE),  # a log-likelihood ratio is slope·score − cost·information
        ("cost", float, SIZE),
        ("step", float, SIZE),  # the log-likelihood ratios of the last stride
        ("sums", float, SIZE),
        ("recent", float, SIZE),  # the same, since health began to gain on the leader
        ("score", float, SIZE),  # these three are summed over the same samples as `sums`
        ("information", float, SIZE),
        ("side", float, SIZE),
        ("leader", int),
        ("evidence", float),
        ("recovery", float),
        ("up", int),
    ]
)


def set_shifts(bank: Any, sizes: ArrayLike) -> None:
    """Make a bank test for these shifts of a Gaussian mean, or of a parameter that acts linearly on it."""
    shifts = np.asarray(sizes, dtype=float)
    bank["count"] = len(shifts)
    bank["slope"][: len(shifts)], bank["cost"][: len(shifts)] = shifts, shifts**2 / 2


def set_scales(bank: Any, factors: ArrayLike) -> None:
    """Make a bank test for these factors on a standard deviation. Score: squares over variance; information: count."""
    scales = np.asarray(factors, dtype=float)
    bank["count"] = len(scales)
    bank["slope"][: len(scales)], bank["cost"][: len(scales)] = (1 - scales**-2) / 2, np.log(scales)


@kernel
def clear(bank: Any) -> None:
    """Forget all evidence, and release."""
    for i in range(bank.count):
        bank.sums[i] = bank.recent[i] = bank.score[i] = bank.information[i] = bank.side[i] = 0.0
    bank.evidence = bank.recovery = 0.0
    bank.up = 0


@kernel
def add_steps(bank: Any) -> None:
    """Add `bank.step` to the sums, find the leader, and release if health has beaten it. The caller raises a bank."""
    keep, beaten = 1.0, False
    if bank.up:
        bank.recovery = max(bank.recovery - bank.step[bank.leader], 0.0)
        keep, beaten = _MEMORY, bank.recovery > bank.threshold
    bank.evidence = 0.0
    for i in range(bank.count):
        bank.recent[i] = bank.recent[i] + bank.step[i] if bank.recovery else 0.0
        total = bank.sums[i] = max(bank.recent[i] if beaten else keep * bank.sums[i] + bank.step[i], 0.0)
        if total > bank.evidence:
            bank.evidence, bank.leader = total, i
    if beaten:  # the fault has ended, unless it has only shrunk and another hypothesis fits those same samples
        bank.recovery = 0.0
        bank.up = bank.evidence > bank.threshold / 5


@kernel
def weigh(bank: Any, score: float, information: float, slack: float, side: float) -> None:
    """One look at a bank. Health may shift the mean by `slack` either way. `side` is only summed, for the caller."""
    for i in range(bank.count):
        bank.step[i] = bank.slope[i] * score - (bank.cost[i] + abs(bank.slope[i]) * slack) * information
    add_steps(bank)
    for i in range(bank.count):
        keep = 0.0 if bank.sums[i] <= bank.step[i] or not bank.sums[i] else _MEMORY if bank.up else 1.0
        bank.score[i] = keep * bank.score[i] + score
        bank.information[i] = keep * bank.information[i] + information
        bank.side[i] = keep * bank.side[i] + side


@kernel
def force(bank: Any, sign: float) -> None:
    """Raise a bank of shifts, in ascending order, on one sample that is far out on this side."""
    bank.leader = bank.count - 1 if sign > 0 else 0
    bank.evidence = bank.sums[bank.leader] = 2 * bank.threshold
    bank.recovery = 0.0
    bank.up = 1


@kernel
def size(bank: Any) -> float:
    """The most likely shift since the leader's sum began."""
    return float(bank.score[bank.leader] / max(bank.information[bank.leader], 1e-300))
