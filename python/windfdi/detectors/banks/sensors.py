"""A pair of sensors on one signal, judged by each other and by a model's prediction.

Every sample is screened for NaN, a frozen reading and a jump. Every stride, banks look for a gap between the two,
for a shift from the model and for a change in the noise, which is all that a gain fault does to a signal near zero.
"""

import math
from typing import Any

import numpy as np

from windfdi.detectors.banks.cusum import STRIDE, clear, force, set_scales, set_shifts, size, weigh
from windfdi.jit import kernel

GAP, SHIFT, NOISE, BANKS = 0, 1, 3, 5
"""Where a pair's banks are: one for the gap, and one of each other kind for each sensor."""

_SHIFTS = 0.22 * 1.75 ** np.arange(7)
"""In standard deviations. A fault between two of them loses at most 8% of its evidence."""
_SCALES = 2.0 ** np.array([-1, -1 / 4, 1 / 4, 1 / 2, 1])
_TRACKING = 0.25
"""The gain with which the jump test follows the model's error."""

PAIR = np.dtype(
    [
        ("variance", float, 2),
        ("outlier", float),  # the threshold of one sample's log-likelihood ratio
        # From the subsystem's filter:
        ("expected", float),  # the prediction for this sample
        ("spread", float),  # the variance of its error
        ("reference", float),  # an estimate that follows the sensors slowly, or not at all
        ("jitter", float),  # the variance of its white error
        ("slack", float),  # a bound on its lasting error, if it is firm enough to convict a sensor; else negative
        # For that filter:
        ("value", float),  # the weighted mean of the sensors in use
        ("precision", float),  # the inverse of its variance; 0 with none in use
        ("changed", int),  # whether the sensors in use changed in this stride
        # By sensor:
        ("last", float, 2),  # the last reading that was not NaN
        ("run", int, 2),  # how many times in a row it has come again
        ("repeats", float, 2),  # how many repeats a healthy sensor has shown, from a prior
        ("dead", int, 2),  # NaN or frozen
        ("out", int, 2),  # flagged
        ("error", float, 2),  # the estimate of a flagged sensor's error
        ("age", float, 2),  # samples behind that estimate
        ("level", float, 2),  # the noise variance seen in health, over the data sheet's
        ("sum", float, 2),
        ("square", float, 2),
        ("product", float),
        ("strides", int),
        ("track", float),
        ("common", float),  # the power of the error that both sensors show, between strides
        ("shared", float),  # and within them
        ("blame", float),  # the log-likelihood ratio of the first sensor against the second, as the cause of a gap
    ]
)


def design_pair(pair: Any, banks: Any, first_std: float, second_std: float) -> None:
    """Fill in a pair and its banks."""
    shifts = np.concatenate([-_SHIFTS[::-1], _SHIFTS])
    pair["variance"] = first_std**2, second_std**2
    pair["slack"], pair["repeats"] = -1, 1
    set_shifts(banks[GAP], shifts * math.hypot(first_std, second_std))
    for j, std in enumerate((first_std, second_std)):
        set_shifts(banks[SHIFT + j], shifts * std)
        set_scales(banks[NOISE + j], _SCALES)


@kernel
def screen(p: Any, banks: Any, first: float, second: float) -> None:
    """Test one sample, and work out the value of the sensors in use."""
    for j in range(2):
        reading = second if j else first
        dead = not abs(reading) < 1e12
        if reading == p.last[j]:
            # A noisy reading repeats only by rounding, and the past tells how often.
            p.run[j] += 1
            chance = min(p.repeats[j] / (STRIDE * p.strides + 1), 1.0)
            dead = p.level[j] > 0.1 and -p.run[j] * math.log(chance) > p.outlier
        elif not dead:
            if p.run[j] < STRIDE:
                p.repeats[j] += p.run[j]
            p.last[j], p.run[j] = reading, 0
        p.dead[j] = dead

    total = precision = 0.0
    for j in range(2):
        own, other = p.last[j] - p.expected - p.track, p.last[1 - j] - p.expected - p.track
        limit = 2 * p.outlier * ((1 + _TRACKING) * p.variance[j] + p.spread)
        if own * own > limit and not (p.out[j] or p.dead[j]):
            apart = abs(own) > abs(other) and (own - other) ** 2 > p.outlier * (p.variance[0] + p.variance[1])
            if apart or p.out[1 - j] or own * own > 4 * limit:
                force(banks[SHIFT + j], own)
        out = p.dead[j] | banks[SHIFT + j].up | banks[NOISE + j].up
        if out != p.out[j]:
            p.out[j], p.changed = out, 1
        if out:
            miss = (own if p.out[1 - j] or p.dead[1 - j] else own - other) - p.error[j]
            p.age[j] = 1.0 if miss * miss > 50 * p.variance[j] else min(p.age[j] + 1, 100.0)
            p.error[j] += miss / p.age[j]
        else:
            p.error[j] = p.age[j] = 0.0
            total += p.last[j] / p.variance[j]
            precision += 1 / p.variance[j]
        residual = p.last[j] - p.reference
        p.sum[j] += residual
        p.square[j] += residual * residual
    p.product += (p.last[0] - p.reference) * (p.last[1] - p.reference)
    p.precision = precision
    p.value = total / precision if precision else p.expected
    p.track += _TRACKING * (p.value - p.expected - p.track)


@kernel
def in_doubt(banks: Any) -> bool:
    """Whether a gap is opening that no sensor has been blamed for."""
    return bool(banks[GAP].up or banks[GAP].evidence > banks[GAP].threshold / 2)


@kernel
def judge_pair(p: Any, banks: Any) -> None:
    """Look at the banks of a pair at the end of a stride."""
    p.strides += 1
    both = p.variance[0] + p.variance[1]
    first, second = p.sum[0] / STRIDE, p.sum[1] / STRIDE
    product = p.product - STRIDE * first * second

    # What both sensors show is the model's error. The more of it there is, the less the model's word counts.
    p.common += 0.03 * ((min(first * first, second * second) if first * second > 0 else 0.0) - p.common)
    common = max(p.common - 0.25 * (both + 4 * p.jitter) / STRIDE, 0.0)
    sound = not (p.changed or p.dead[0] or p.dead[1])
    if sound:
        p.shared += 0.05 * (product / (STRIDE - 1) - p.shared)
    shared = max(p.jitter, p.shared - 0.04 * both, product / (STRIDE - 1) - 0.4 * both)

    for i in range(BANKS):
        bank, j = banks[i], (i + 1) % 2
        own, other = (second, first) if j else (first, second)
        score = information = slack = side = 0.0
        may_rise = False
        if i == GAP:
            if p.out[0] or p.out[1]:
                clear(bank)
                continue
            information, may_rise = STRIDE / both, True
            score = information * (first - second)
            side = (first + second) / 2 / ((both / 4 + p.jitter) / STRIDE + 30 * common)
        elif p.dead[j]:
            continue
        elif i < NOISE:
            information = STRIDE / (p.variance[j] + p.jitter)
            if p.slack >= 0:
                slack, may_rise = p.slack, not p.changed
            elif not bank.up:
                clear(bank)
                continue
            elif not p.out[1 - j] or (not p.dead[1 - j] and abs(own - other) < abs(own)):
                own, information = own - other, STRIDE / both
            else:
                slack = math.sqrt(p.variance[j])
            score = information * own
        elif not p.changed:
            squares = p.square[j] - STRIDE * own * own
            if not p.out[j]:
                seen = min(squares / (STRIDE - 1) / (p.variance[j] + p.jitter), 4.0)
                p.level[j] += (seen - p.level[j]) / min(p.strides, 1000)
            if sound and p.strides > 12 and (bank.up or not p.out[1 - j]) and p.level[j] > 0.9:
                # Take off as much of the other's residual as the shared error explains.
                w = shared / (shared + p.variance[1 - j])
                squares += w * (w * (p.square[1 - j] - STRIDE * other * other) - 2 * product)
                # Its variance depends on whether the shared error is as large as it has been, or has gone.
                variance = p.variance[j] + w * (1 + w) / 2 * p.variance[1 - j]
                score, slack = min(squares / variance, 3.0 * STRIDE), w * (1 - w) / 2
                information, may_rise = STRIDE - 1.0, not in_doubt(banks)
        was_up = bank.up
        weigh(bank, score, information, slack, side)
        if may_rise and bank.evidence > bank.threshold and not was_up:
            bank.up = 1
            if i == GAP:
                p.blame = size(bank) * bank.side[bank.leader]
            elif i < NOISE and not p.out[j]:
                p.error[j], p.age[j] = size(bank), 100.0
        elif i == GAP and bank.up:
            p.blame += size(bank) * side

    gap = banks[GAP]
    if gap.up and abs(p.blame) > gap.threshold / 2:
        j = 0 if p.blame > 0 else 1
        bank = banks[SHIFT + j]
        bank.up, bank.evidence = 1, gap.evidence
        bank.leader = gap.count - 1 - gap.leader if j else gap.leader
        bank.sums[bank.leader] = gap.evidence
        p.error[j], p.age[j] = (1 - 2 * j) * size(gap), float(STRIDE)
    for j in range(2):
        p.sum[j] = p.square[j] = 0.0
        reading = p.last[j]
        # Readings with all the digits of a double never repeat by chance.
        if p.repeats[j] == 1 and p.strides > 6 and reading != np.float32(reading) and reading != round(reading, 8):
            p.repeats[j] = 1e-12
    p.product = 0.0
