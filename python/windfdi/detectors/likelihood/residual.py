"""One relation at work: its residual is calibrated, whitened and tested, in the same way for all."""

import math

import numpy as np

from windfdi.compiled import State, seldom
from windfdi.detectors.likelihood.calibration import TERMS, Regression, Ripple, Spread
from windfdi.detectors.likelihood.constants import LARGEST, MEMORY, PERIOD, STRIDE, TINY, clamp
from windfdi.detectors.likelihood.evaluation import HYPOTHESES, Bank
from windfdi.detectors.likelihood.relation import ONE, Relation, Term
from windfdi.detectors.likelihood.signals import Signals
from windfdi.errors import InputError
from windfdi.turbine.signals import Floats, Ints

WEIGHTS = 6
"""The most signals in a balance."""
_GATE = 3.5
"""In standard deviations: a value beyond it is not learned from."""
_DRIFT = 0.3
"""The most power that counts as a drift, over the long-run variance. More is a fault, unless health is vouched for."""
_HARMLESS = 0.003
"""A prediction's variance below this share of the residual's is too small to pass for any fault that is looked for."""
_SIZING = 8.0
"""Strides behind the estimate of a fault's size."""
_RESTING = 30.0
"""Strides after an alarm in which nothing is learned, since the fault may still be there."""
_SETTLING = 4
"""Strides in which the tests have the first look, so that no relation learns a gross fault that another can see."""
_YOUTH = 50
"""Strides in which a servo's calibration comes near the answer."""
_UNSEEN = 5
"""Among a servo's terms, the noise that it did not see."""
_STEADY = 3.0
"""The variance, over the nominal one, below which it is taken to have."""
_HURRY = 2.5
"""How much sooner a servo's high-pass forgets during an alarm, so that the fault's end shows at once."""
_MOST_NOISE = 25.0
"""The most that a servo's residual may scatter, over the nominal variance. More is a fault from the first sample."""


def _padded(values: list[float] | list[int], size: int, relation: Relation, what: str) -> Floats:
    if len(values) > size:
        raise InputError(f"likelihood: the relation '{relation.name}' has {len(values)} {what}, and may have {size}.")
    return np.pad(np.array(values, float), (0, size - len(values)))


class Residual(State):
    """z = Σ weight·signal − Σ multiple·term − ripple. `trust` widens the priors, for a stretch known to be healthy."""

    # The relation:
    signals: Ints
    weights: Floats
    terms: Ints
    tolerances: Floats
    looseness: Floats
    feedthrough: Floats
    leaks: Floats  # the high-pass's gain in a stride, for each term
    leak: float
    scale: int  # the signal to which the ripple is in proportion
    activity: int
    per_turn: bool
    producing: bool
    tested: bool
    skewed: bool
    offset: bool  # whether its first term is 1, so that a drift goes by the noise and not by the tolerance
    looped: bool  # whether there is any feedthrough
    most_drift: float
    most_noise: float
    floor: float  # of the nominal variance
    # Sums since the last value, and the high-pass:
    strides: float
    total: float
    nominal: float
    totals: Floats
    low: float
    lows: Floats
    settled: int  # values since the last gap
    # What is learned:
    resting: float  # strides for which it is not
    regression: Regression
    ripple: Ripple
    spread: Spread
    # The last value:
    fresh: bool  # whether it is of this stride
    expected: float
    z: float
    variance: float
    lasting: float  # the variance of the error that it shares with the next ones
    bank: Bank
    size: float  # z for each unit of the first term, followed
    steady: float  # that without the last value, whose noise other residuals may share
    information: float

    def __init__(self, relation: Relation, index: dict[str, int], threshold: float, trust: float = 1.0) -> None:
        def column(values: list[float] | list[int]) -> Floats:
            return _padded(values, TERMS, relation, "terms")

        terms: list[Term] = list(relation.terms)
        self.signals = _padded([index[name] for name in relation.balance], WEIGHTS, relation, "signals").astype(int)
        self.weights = _padded(list(relation.balance.values()), WEIGHTS, relation, "signals")
        self.terms = column([index[term.signal] for term in terms]).astype(int)
        self.tolerances = column([term.tolerance for term in terms])
        self.looseness = column([term.looseness for term in terms])
        self.feedthrough = column([term.feedthrough for term in terms])
        self.leak = -math.expm1(-relation.high_pass * PERIOD)
        self.leaks = column([self.leak * (term.filtered and term.signal != ONE) for term in terms])
        self.per_turn, self.producing, self.looped = relation.per_turn, relation.producing, bool(self.feedthrough.any())
        self.totals = self.lows = np.zeros(TERMS)
        self.regression = Regression(trust * column([term.prior for term in terms]))
        self.scale, self.ripple = index[relation.ripple.signal], Ripple(relation.ripple.prior)
        self.activity, self.spread.unrest = index[relation.activity.signal], relation.activity.prior**2
        self.offset = not terms or terms[0].signal == ONE
        self.skewed = relation.skewed
        self.floor = relation.noise**2 + TINY
        self.most_noise = _MOST_NOISE if self.looped and trust == 1 else LARGEST
        self.most_drift = _DRIFT if trust == 1 else LARGEST
        hypotheses, changes = relation.hypotheses or [], np.zeros((TERMS, HYPOTHESES))
        for j, term in enumerate(terms):
            changes[j] = _padded([h.change.get(term.signal, 0) for h in hypotheses], HYPOTHESES, relation, "hypotheses")
        self.bank, self.tested = Bank(changes, self.feedthrough, threshold), bool(hypotheses) and trust == 1

    def restart(self, taught: "Residual") -> None:
        """Start with what another has learned. The azimuth has another origin, so its ripple is only a prior."""
        self.regression, self.spread = taught.regression, taught.spread
        self.most_drift = max(_DRIFT, taught.spread.drift**2 / taught.spread.factor)
        self.most_noise = max(self.most_noise, 4 * taught.spread.factor)
        self.ripple.variance = self.ripple.variance / 100 + taught.ripple.cos**2 + taught.ripple.sin**2

    def interrupt(self, forget: bool) -> None:
        """A twin has gone out of use, or come back. With `forget`, that may have been the cause of an alarm."""
        self.settled = 0
        if forget or not self.bank.alarm:
            self.bank.clear()

    def _gather(self, signals: Signals) -> bool:
        """Add a stride. True if that makes a value: then `total` is it, and the regression has its terms."""
        values, total, nominal = signals.values, 0.0, 0.0
        for i in range(WEIGHTS):
            total += self.weights[i] * values[self.signals[i]]
            nominal += self.weights[i] ** 2 * signals.variances[self.signals[i]]
        keep = 1.0 if self.strides else 0.0
        self.total, self.nominal = total + (self.total if keep else 0.0), nominal + (self.nominal if keep else 0.0)
        size = abs(self.total)
        for j in range(TERMS):
            self.totals[j] = values[self.terms[j]] + (self.totals[j] if keep else 0.0)
            size += abs(self.totals[j])
        self.strides += 1
        if not (size < LARGEST and self.nominal < LARGEST) or (self.producing and not signals.producing):
            self.total = math.nan
        return signals.turned or not self.per_turn

    @seldom
    def step(self, signals: Signals, judged: bool, learning: bool) -> None:
        """One stride. It is `judged` unless a fault elsewhere disturbs it, and `learning` unless one may move it."""
        self.fresh = False
        if not self._gather(signals):
            return
        strides, self.strides = self.strides, 0.0
        if math.isnan(self.total) or not (judged or self.tested):
            self.settled = 0
            if self.bank.evidence or self.bank.alarm:
                self.bank.wait(strides, 0.0)
            return
        regression, spread, bank, x = self.regression, self.spread, self.bank, self.regression.x
        share, tolerance = 1 / strides, 0.0
        if not self.settled:  # the high-pass starts from here
            self.low = self.total * share if self.leak else 0.0
            for j in range(TERMS):
                self.lows[j] = self.totals[j] * share if self.leaks[j] else 0.0
        value = self.total * share - self.low
        hurry = _HURRY if bank.alarm and self.looped else 1.0
        self.low += hurry * self.leak * value
        for j in range(TERMS):
            x[j] = self.totals[j] * share - self.lows[j]
            self.lows[j] += hurry * self.leaks[j] * x[j]
            tolerance += ((self.tolerances[j] + self.looseness[j] * abs(regression.multiples[j])) * x[j]) ** 2
        self.settled += 1

        self.expected, uncertain = regression.predict()
        scale, rippling = signals.values[self.scale], 0.0
        if self.ripple.prior:
            ripple, rippling = self.ripple.predict(signals.cos, signals.sin)
            self.expected += scale * ripple
            rippling *= scale * scale
        z = self.z = value - self.expected
        nominal = self.nominal * share * share + self.floor
        active = spread.unrest * (signals.values[self.activity] * share) ** 2 if spread.unrest else 0.0
        unit = 1 / math.sqrt(nominal + (uncertain + tolerance + active) / max(spread.short, 1.0))
        rest = z - bank.shifts[bank.leader] if bank.alarm and self.looped else z
        spread.follow(rest * unit)
        factor = max(spread.factor * (math.sqrt(spread.factor) if self.skewed else 1.0), spread.recent / 2)
        factor = min(factor, self.most_noise)
        variance = self.variance = factor * nominal + tolerance + active + rippling / 4
        drift = min(spread.drift**2, _DRIFT * self.most_noise) * (
            nominal if self.offset else (self.tolerances[0] * x[0]) ** 2
        )
        self.lasting = uncertain + drift + tolerance / 4
        jacobian = 1.0  # of z by the stride's noise
        for j in range(TERMS if self.looped else 0):
            jacobian += regression.multiples[j] * self.feedthrough[j]
        noise = min(spread.short, factor) * nominal / jacobian
        self.fresh = True

        if self.tested and judged:
            matters = uncertain / (uncertain + _HARMLESS * variance)
            slack = math.sqrt(6 * matters * matters * uncertain + 9 * drift + tolerance)
            bank.weigh(x, z, variance, slack, noise, strides)
        elif bank.alarm:
            bank.wait(strides, 0.0)
        elif bank.evidence:
            bank.clear()
        if not (judged or self.looped):
            self.settled = 0
        self._size(z, x[0], strides)
        if self.ripple.prior and scale:  # also during a fault, to keep up with the azimuth
            error = z - self.size * x[0] if bank.alarm or not learning else z
            weight = 1 / (max(variance + uncertain, error * error / _GATE**2) + rippling)
            self.ripple.learn(signals.cos, signals.sin, error / scale, scale * scale * weight)
        self.resting = _RESTING if bank.alarm else max(self.resting - strides, 0.0)
        if self.looped and spread.count == _YOUTH and regression.multiples[_UNSEEN] > -0.5:
            regression.pin(_UNSEEN, 0.05)  # a servo sees its sensors' noise or it does not
            spread.count += 1
            return
        # A young calibration is quick enough to take in a servo's fault before the bank has found it.
        wary = self.looped and _YOUTH < spread.count < 8 * _YOUTH and spread.factor < _STEADY
        if judged and not self.resting and not (wary and (bank.evidence > 1 or z * z > _GATE**2 / 2 * variance)):
            if learning or bank.evidence > bank.threshold / 4:
                spread.learn(z * unit, self.most_drift, strides)
                spread.calm(z * z / (variance + uncertain), active / variance)
            # A young spread's margin would let a fault in.
            usual = (
                uncertain + tolerance + active + rippling + clamp(spread.short, 1.0, self.most_noise) * nominal + drift
            )
            if (
                learning
                and spread.count * strides > _SETTLING
                and bank.evidence < bank.threshold / 2
                and z * z < _GATE**2 * usual
            ):
                self._learn(
                    z, variance + uncertain, z * z * factor * nominal / (variance + uncertain) / jacobian, strides
                )

    def _size(self, z: float, unit: float, strides: float) -> None:
        """Follow the residual as a multiple of the first term. A jump starts that again."""
        miss = z - self.size * unit
        keep = (
            0.0
            if miss * miss > _GATE**2 * self.variance
            else 1 - strides / (_SIZING * (1 if self.offset else 16) + strides)
        )
        self.information = keep * self.information + unit * unit
        before, self.size = self.size, self.size + unit * miss / (self.information + TINY)
        self.steady = before if keep else self.size

    def _learn(self, z: float, variance: float, noise: float, strides: float) -> None:
        regression = self.regression
        # It forgets its first steps, which were taken before the noise was known.
        regression.learn(z, variance, min(MEMORY / strides, STRIDE + self.spread.count**2 / STRIDE))
        for i in range(TERMS if self.looped else 0):
            bias = self.feedthrough[i] * noise / variance
            for j in range(TERMS):
                regression.multiples[j] += regression.covariance[i, j] * bias
        # A servo that is as slow as health allows is slower: the other terms have taken up the rest.
        if self.looped and self.tested and regression.multiples[1] < -0.85 * regression.bound[1]:
            for j in range(TERMS):
                regression.multiples[j] = 0.0
