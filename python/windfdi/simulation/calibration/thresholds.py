"""Raising a detector's thresholds, each by as little as leaves a healthy stretch clean.

The detector is a black box that is run again and again. Each pass says which thresholds are too low, so all are
bisected at once.
"""

import copy
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from windfdi.detectors.base import HostedDetector
from windfdi.detectors.parts.scheme import Scheme
from windfdi.detectors.registry import Recipe
from windfdi.simulation.calibration.stretch import DURATION, Stretch
from windfdi.simulation.monitor import Monitor
from windfdi.turbine import Turbine

SENSITIVITY = "sensitivity"
MOST = 8.0
"""The most that a threshold is raised, in octaves: 256 times."""
RESOLUTION = 0.25
"""Octaves to which a threshold is found. It ends up to 19% above the least that would do."""
REOPENED = 1.0
"""Octaves that a threshold's search is widened by, when raising the others has made it too low after all."""
MAX_PASSES = 16

Factors = Mapping[str, float]
"""By threshold."""


class Raised(NamedTuple):
    """The outcome of a search."""

    factors: Factors
    flagged: float = 0.0
    """The share of the stretch in which a flag is still up."""

    def in_words(self) -> list[str]:
        """Notes for the user."""
        lines = []
        if self.factors:
            most = max(self.factors, key=self.factors.__getitem__)
            count, factor = len(self.factors), self.factors[most]
            lines.append(f"calibration raised {count} of its thresholds; '{most}' most, {factor:.1f} times.")
        if self.flagged:
            share = f"{self.flagged:.2%}" if self.flagged > 5e-5 else "under 0.01%"
            lines.append(f"it flags {share} of the healthy stretch, whatever its `thresholds` or `sensitivity`.")
        return lines


class Pass(NamedTuple):
    """The samples with a flag up: in all, and those that speak against each threshold."""

    flagged: int
    against: dict[str, int]


@dataclass
class Trials:
    """Runs new detectors of one recipe through the stretch."""

    name: str
    recipe: Recipe
    sheet: Turbine
    stretch: Stretch
    beat: Callable[[], None]

    def __post_init__(self) -> None:
        self.model = self.recipe.make(self.sheet)
        """A detector that never runs."""
        self.evidence: dict[str, Sequence[str] | None] = dict(_adjustable(self.model))
        """As `Scheme.adjustable`."""

    def run(self, factors: Factors) -> Pass:
        """One pass."""
        copied = isinstance(self.model, Scheme) or self.model is self.recipe.source
        detector = copy.deepcopy(self.model) if copied else self.recipe.make(self.sheet)
        detector = adjusted(detector, self.recipe, self.sheet, factors)
        if isinstance(detector, HostedDetector):
            detector.duration = DURATION
        monitor, first = Monitor(self.name, detector, self.sheet), 0
        flagged, against = 0, dict.fromkeys(self.evidence, 0)
        try:
            for y, u, counts in self.stretch.blocks():
                monitor.feed(y, u, first, slice(0, len(y)))
                first += len(y)
                self.beat()
                if monitor.flags[: len(y)].any():
                    rows = np.flatnonzero(monitor.flags[: len(y)].any(axis=1) & counts)
                    flagged += len(rows)
                    for threshold in against:
                        against[threshold] += self._against(threshold, monitor, rows)
        finally:
            monitor.close()
        return Pass(flagged, against)

    def _against(self, threshold: str, monitor: Monitor, rows: Any) -> int:
        """Of some rows with a flag up, those that this threshold may be behind."""
        if (flags := self.evidence[threshold]) is not None:
            columns = [i for i, flag in enumerate(monitor.info.flags) if flag in flags]
            return int(monitor.flags[:, columns][rows].any(axis=1).sum())
        residuals = monitor.residuals[rows, list(monitor.info.thresholds).index(threshold)]
        return len(rows) - int((np.abs(residuals) <= abs(monitor.info.thresholds[threshold] or 0)).sum())


def search(trials: Trials) -> Raised:
    """First by its thresholds; then, if they leave a flag up, by its sensitivity."""
    factors: dict[str, float] = {}
    try:
        now = trials.run(factors)
        now = _raise(trials, list(trials.evidence), factors, now)
        if now.flagged and not isinstance(trials.model, Scheme) and _sensitivity(trials.model, trials.recipe):
            trials.evidence = {SENSITIVITY: list(Monitor(trials.name, trials.model, trials.sheet).info.flags)}
            now = _raise(trials, [SENSITIVITY], factors, Pass(now.flagged, {SENSITIVITY: now.flagged}))
    finally:
        if isinstance(trials.model, HostedDetector) and trials.model is not trials.recipe.source:
            trials.model.close()
    raised = {threshold: factor for threshold, factor in factors.items() if factor > 1}
    return Raised(raised, now.flagged / max(int(trials.stretch.counts.sum()), 1))


def _raise(trials: Trials, names: list[str], factors: dict[str, float], now: Pass) -> Pass:
    """Put the factors of some thresholds into `factors`. A flag that no threshold can lower is let be."""
    if not (now.flagged and names):
        return now
    floor = trials.run(factors | dict.fromkeys(names, 2**MOST))
    if floor.flagged >= now.flagged:
        return now
    now = _bisect(trials, {name: MOST * (now.against[name] > floor.against[name]) for name in names}, factors, floor)
    shown = getattr(trials.model, "residuals", None if hasattr(trials.model, "step_block") else {})
    blind = [name for name in names if shown is not None and name not in shown and factors[name] > 1]
    for name in blind if len(blind) > 1 and not isinstance(trials.model, Scheme) else ():
        # Without residuals they have all risen together, so each is now lowered by itself.
        if trials.run(factors | {name: 1.0}).flagged <= floor.flagged:
            factors[name] = 1.0
        else:
            _bisect(trials, {name: math.log2(factors[name])}, factors, floor)
    return now


def _bisect(trials: Trials, high: dict[str, float], factors: dict[str, float], floor: Pass) -> Pass:
    """Each threshold's factor lies between 0 and `high` octaves."""
    low = dict.fromkeys(high, 0.0)
    for _ in range(MAX_PASSES):
        tried = {
            name: high[name] if high[name] - low[name] <= RESOLUTION else (low[name] + high[name]) / 2 for name in high
        }
        settled, now = tried == high, trials.run(factors | {name: 2**octaves for name, octaves in tried.items()})
        too_low = [name for name in high if now.against[name] > floor.against[name] and tried[name] < MOST]
        if settled and not too_low:
            break
        for name, octaves in tried.items():
            if name not in too_low:
                high[name] = octaves
            else:
                low[name], high[name] = octaves, high[name] if octaves < high[name] else min(octaves + REOPENED, MOST)
    factors |= {name: 2**octaves for name, octaves in high.items()}
    return now


def _adjustable(detector: Any) -> Mapping[str, Sequence[str] | None]:
    """A scheme's own; or else the numbers in `thresholds`, if those can be set."""
    if isinstance(detector, Scheme):
        return detector.adjustable
    declared = getattr(type(detector), "thresholds", None)
    if isinstance(detector, HostedDetector) or (isinstance(declared, property) and declared.fset is None):
        return {}
    return {name: None for name, value in getattr(detector, "thresholds", {}).items() if value}


def _sensitivity(detector: Any, recipe: Recipe) -> float | None:
    """Its option of that name, or else its attribute."""
    for value in (recipe.options.get(SENSITIVITY), recipe.default(SENSITIVITY), getattr(detector, SENSITIVITY, None)):
        if isinstance(value, numbers.Real):
            return float(value)
    return None


def adjusted(detector: Any, recipe: Recipe, sheet: Turbine, factors: Factors) -> Any:
    """A detector of this recipe that has not run yet, or one in its place, with its thresholds raised."""
    own = {name: factor for name, factor in factors.items() if name != SENSITIVITY and factor != 1}
    if factors.get(SENSITIVITY, 1) != 1:
        lowered = (_sensitivity(detector, recipe) or 1.0) / factors[SENSITIVITY]
        if recipe.default(SENSITIVITY) is None and SENSITIVITY not in recipe.options:
            detector.sensitivity = lowered
        else:
            if isinstance(detector, HostedDetector):
                detector.close()
            detector = recipe.make(sheet, sensitivity=lowered)
    if isinstance(detector, Scheme):
        for name, factor in own.items():
            detector.scale_threshold(name, factor)
    elif own:  # a new dictionary, since its class may share the old one
        detector.thresholds = {name: x and x * own.get(name, 1) for name, x in detector.thresholds.items()}
    return detector
