"""The peak and the damage-equivalent load of a signal that comes a block at a time."""

import numpy as np
import rainflow

from windfdi.turbine.signals import DT, Floats

_BLADE_EXPONENT = 10
_TOWER_EXPONENT = 4
"""The usual slopes of the S-N curves of glass fibre and of welded steel."""


def woehler_exponent(load: str) -> int:
    """m, for one of `signals.LOADS`."""
    return _TOWER_EXPONENT if load == "M_tower" else _BLADE_EXPONENT


class Fatigue:
    """Counts rainflow cycles by ASTM E1049, without bins and without a correction for the mean.

        DEL = (Σ n·range^m / T)^(1/m)

    is the range that does the same damage at one cycle a second for the signal's length T. n is 1 for a closed cycle,
    and ½ for each range that is left open. Only the open ranges are kept from block to block, and they are few.

    >>> fatigue = Fatigue(4)
    >>> fatigue.add(3 * np.cos(2 * np.pi * DT * np.arange(100_001)))
    >>> round(fatigue.equivalent_load(), 3), fatigue.peak
    (6.0, 3.0)

    Attributes:
        peak: the largest magnitude.
    """

    def __init__(self, exponent: int) -> None:
        self.exponent, self.peak = exponent, 0.0
        self._open: list[float] = []
        self._damage, self._samples = 0.0, 0

    def add(self, values: Floats) -> None:
        """Take the next samples. Any that are not finite are left out."""
        values = values[np.isfinite(values)]
        self._samples += len(values)
        self.peak = float(np.abs(values).max(initial=self.peak))
        points = _turning_points(np.concatenate([self._open, values])).tolist()
        kept = set(range(len(points)))
        for size, _, count, first, last in rainflow.extract_cycles(points):
            if count == 1:
                self._damage += size**self.exponent
                kept -= {first, last}
        self._open = self._without_repeats([points[i] for i in sorted(kept)])

    def equivalent_load(self) -> float:
        """Of the samples so far, in the signal's unit."""
        damage = self._damage + np.sum(np.abs(np.diff(self._open)) ** self.exponent) / 2
        return float(damage / (max(self._samples, 1) * DT)) ** (1 / self.exponent)  # type: ignore[no-any-return]

    def _without_repeats(self, points: list[float]) -> list[float]:
        """The standard counts a steady oscillation in halves, which would pile up. Two equal halves are a cycle."""
        left: list[float] = []
        for point in points:
            left.append(point)
            if len(left) >= 4 and left[-2:] == left[-4:-2]:
                self._damage += abs(left.pop() - left.pop()) ** self.exponent
        return left


def _turning_points(values: Floats) -> Floats:
    """With the first and the last. The library would find them too, but a sample at a time."""
    changes: Floats = values[np.diff(values, prepend=np.nan) != 0]
    rises, turns = np.diff(changes) > 0, np.ones(len(changes), dtype=bool)
    turns[1:-1] = rises[1:] != rises[:-1]
    return changes[turns]
