"""Residuals generated from the model's structure and tested by their distributions, after Svärd and Nyberg (2011).

It assumes the equations in structure.py and white noise of the data sheet's size, to which it scales every residual,
so one model serves any noise level. See docs/methods/gfm.md.
"""

import functools
import itertools
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import State, entry, inlined, seldom
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.gfm import structure
from windfdi.detectors.gfm.residuals import Program, selected
from windfdi.detectors.parts.decisions import exceeds
from windfdi.detectors.parts.scheme import TWINS_AND_TORQUE, Scheme, fitted_with
from windfdi.detectors.parts.trained import load_model, model_format, shipped_model
from windfdi.errors import InputError
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMPONENTS, GROUPS, SENSORS, Commands, Floats, Ints, Measurements

BINS = 13
"""A histogram counts values rounded to whole standard deviations, from −6 to 6."""
BLOCK = 32
"""Samples in a mean, which brings a shift of a fifth of the noise up to a bin's width."""
WINDOWS = (24, 800, 16)
"""A residual's three histograms: of samples for abrupt faults, of samples for its variance, and of means for shifts."""

_N_LOG_N = np.array([n * math.log(n or 1) for n in range(max(WINDOWS) + 1)])


class Histogram(State):
    """The last values of a residual, and G = Σ n·log(n/(N·p)) against the closer of two healthy distributions."""

    costs: Floats
    """−log p, by bin: with sensor noise, and without."""
    scale: float
    """1 over the G that is an alarm."""
    ring: NDArray[np.uint8]
    slot: int
    size: int
    counts: Ints
    entropy: float
    """Σ n·log n"""
    noisy_cost: float
    quiet_cost: float
    statistic: float

    def __init__(self, healthy: Floats, limit: float, length: int) -> None:
        self.costs, self.scale = -np.log(healthy), 1 / limit
        self.ring, self.counts = np.zeros(length, dtype=np.uint8), np.zeros(BINS, dtype=np.int64)

    @inlined
    def add(self, value: float) -> None:
        """Put a value in place of the oldest. Unsigned indices spare a test for negative ones."""
        new, slot = np.uint64(min(max(value + BINS / 2, 0.0), BINS - 1.0)), np.uint64(self.slot)
        entropy, noisy, quiet = self.entropy, self.noisy_cost + self.costs[new, 0], self.quiet_cost + self.costs[new, 1]
        if self.size == len(self.ring):
            old = self.ring[slot]
            count = self.counts[old] = self.counts[old] - 1
            entropy -= _N_LOG_N[np.uint64(count + 1)] - _N_LOG_N[np.uint64(count)]
            noisy, quiet = noisy - self.costs[old, 0], quiet - self.costs[old, 1]
        else:
            self.size += 1
        count = self.counts[new] = self.counts[new] + 1
        entropy += _N_LOG_N[np.uint64(count)] - _N_LOG_N[np.uint64(count - 1)]
        self.ring[slot], self.slot = new, self.slot + 1 if self.slot + 1 < len(self.ring) else 0
        self.entropy, self.noisy_cost, self.quiet_cost = entropy, noisy, quiet
        self.statistic = entropy - _N_LOG_N[np.uint64(self.size)] + min(noisy, quiet)

    @seldom
    def clear(self) -> None:
        """Forget every value."""
        self.entropy = self.noisy_cost = self.quiet_cost = self.statistic = 0.0
        self.size = self.slot = 0
        for i in range(BINS):
            self.counts[i] = 0

    @property
    def ratio(self) -> float:
        """G over its limit."""
        return self.statistic * self.scale


class DistributionTest(State):
    """Compares one residual's recent histograms with those of a healthy turbine.

    Args:
        healthy: probabilities by window, bin and mode. The modes are with and without sensor noise.
        limits: by window, the G that is an alarm.
    """

    short: Histogram
    long: Histogram
    means: Histogram
    block_sum: float
    block_size: int
    threshold: float = 1.0
    """The multiple of a limit that is an alarm."""
    abrupt: bool
    alarm: bool

    def __init__(self, healthy: Floats, limits: Floats) -> None:
        self.short, self.long, self.means = map(Histogram, healthy, limits, WINDOWS)

    @inlined
    def ratio(self, value: float) -> float:
        """Take one sample, set `alarm`, and return the largest G over its limit."""
        lost = not math.isfinite(value)
        if not lost:
            self.short.add(value)
            self.long.add(value)
            self.block_sum += value
            self.block_size += 1
            if self.block_size == BLOCK:
                self.means.add(self.block_sum / math.sqrt(BLOCK))
                self.block_sum, self.block_size = 0.0, 0
        was_abrupt, self.abrupt = self.abrupt, exceeds(self.abrupt, self.short.ratio, self.threshold)
        if lost or (was_abrupt and not self.abrupt):  # what the slow histograms hold is over
            self.short.clear()
            self.long.clear()
            self.means.clear()
            self.block_sum, self.block_size = 0.0, 0
        ratio = max(self.short.ratio, self.long.ratio, self.means.ratio)
        self.alarm = exceeds(self.alarm, ratio, self.threshold)
        return ratio

    @entry
    def replay(self, values: Floats, peaks: Floats) -> None:
        """For training: raise each window's entry in `peaks` to its largest G on these values."""
        for value in values:
            self.ratio(value)
            peaks[0] = max(peaks[0], self.short.statistic)
            peaks[1] = max(peaks[1], self.long.statistic)
            peaks[2] = max(peaks[2], self.means.statistic)


class Subsystem(State):
    """Residuals that share no fault with the others. A pattern has a bit for each, and a diagnosis for each flag."""

    size: int
    members: Ints
    diagnoses: Ints
    """By pattern of alarms."""
    pattern: int


@functools.cache
def design() -> tuple[tuple[str, ...], list[Subsystem]]:
    """The flags that can rise, and the diagnosis of every pattern of alarms."""
    groups = structure.subsystems(selected())
    largest = max(map(len, groups))
    verdicts = [
        [
            structure.diagnose([selected()[j].faults for bit, j in enumerate(group) if pattern >> bit & 1])
            for pattern in range(1 << largest)
        ]
        for group in groups
    ]
    raised = set(SENSORS).union(*itertools.chain(*verdicts))
    flags = tuple(flag for flag in (*COMPONENTS, *GROUPS) if flag in raised)
    return flags, [
        Subsystem(
            size=len(group),
            members=np.resize(group, largest),
            diagnoses=[sum(1 << flags.index(flag) for flag in verdict) for verdict in own],
        )
        for group, own in zip(groups, verdicts, strict=True)
    ]


class GeneratedResiduals(Scheme):
    """The `gfm` scheme.

    Args:
        turbine: the data sheet.
        model: a file from `windfdi train gfm`; by default the shipped one.
        sensitivity: divides every threshold.
    """

    name = "gfm"

    program: Program
    tests: list[DistributionTest]
    subsystems: list[Subsystem]

    def __init__(
        self, turbine: Turbine | None = None, *, model: str | Path | None = None, sensitivity: float = 1.0
    ) -> None:
        turbine = fitted_with(self.name, turbine, (*TWINS_AND_TORQUE, "P_g_m"))
        path = shipped_model("gfm", turbine) if model is None else model
        arrays = load_model(path, "gfm", turbine)
        n = len(selected())
        if model_format(path) == 1 and "limits" in arrays:  # one set of limits, and the data sheet's noise
            arrays |= {"limits": np.array([arrays["limits"]] * n), "scales": np.ones(n)}
        shapes = {"healthy": (n, len(WINDOWS), BINS, 2), "limits": (n, len(WINDOWS)), "scales": (n,)}
        for key, shape in shapes.items():
            if key not in arrays or arrays[key].shape != shape or arrays[key].min() <= 0:
                raise InputError(f"{path}: is damaged: '{key}' must hold positive numbers in the shape {shape}.")
        self.flags, self.subsystems = design()
        self.thresholds = dict.fromkeys(map(str, selected()), 1.0)
        self.program = Program(turbine, arrays["scales"])
        self.tests = list(map(DistributionTest, arrays["healthy"], arrays["limits"]))
        self.adjustable = dict.fromkeys(self.thresholds)
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        self.tests[list(self.thresholds).index(name)].threshold *= factor
        self._show_scaled(factor, name)

    def update(self, y: Measurements, u: Commands, flags: Flags, ratios: Residuals) -> None:
        self.program.run(y, u)
        for i in range(len(self.tests)):
            ratios[i] = self.tests[i].ratio(self.program.residuals[i])
        raised = 0
        for i in range(len(self.subsystems)):
            part, alarms = self.subsystems[i], 0
            for bit in range(part.size):
                alarms |= self.tests[part.members[bit]].alarm << bit
            # An alarm counts until its whole subsystem is quiet: an observer soon absorbs a constant error.
            part.pattern = part.pattern | alarms if alarms else 0
            raised |= part.diagnoses[part.pattern]
        for i in range(len(flags)):
            flags[i] = bool(raised >> i & 1) or (i < len(SENSORS) and math.isnan(y[i]))
