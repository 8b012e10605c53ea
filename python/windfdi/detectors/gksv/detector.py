"""Gaussian-kernel support vector machines on filtered measurements, after Laouti, Sheibat-Othman and Othman (2011).

It has no observer, and no machine for the pitch actuators, whose faults the original never found. Of the data sheet it
takes the gear ratio, the converter's bandwidth, and the noise, which is the features' unit. See docs/methods/gksv.md.
"""

import math
from pathlib import Path
from typing import Self, cast

import numpy as np

from windfdi.compiled import State, address, entry, inlined
from windfdi.detectors.base import COMMAND_ROWS, MEASUREMENT_ROWS, Flags, Residuals
from windfdi.detectors.gksv.format1 import Format1Svm
from windfdi.detectors.gksv.machines import LARGEST, LEVELS, SIZES, Machines, level
from windfdi.detectors.gksv.stillness import Stillness
from windfdi.detectors.parts.decisions import or_zero
from windfdi.detectors.parts.lag import Lag
from windfdi.detectors.parts.scheme import PAIRS, TWINS_AND_TORQUE, Scheme, fitted_with
from windfdi.detectors.parts.trained import model_format, shipped_model
from windfdi.turbine import Turbine
from windfdi.turbine.signals import SENSORS, Commands, Floats, Ints, Measurements

FLAGS = (*SENSORS, *PAIRS, "converter")
MACHINES = ("pitch_sensor",) * 6 + ("speed_sensor",) * 4 + ("pair",) * 5 + ("converter",)
"""The machine behind each flag."""
GRIDS = {"pitch_sensor": (SIZES,) * 3, "speed_sensor": (SIZES,) * 3, "pair": (SIZES,) * 2, "converter": (SIZES,) * 2}

FAST = 0.06
"""The filters' time constant, s. It is within the 0.1 s that the benchmark allows for finding a sensor's fault."""
SLOW = 0.6
"""The same for whatever holds a rotor speed, whose noise is a tenth of its value or more."""
ROUGHNESS = 4.0
"""The same for the size of a pitch reading's steps, which takes hundreds of samples to know within a few percent."""
ROUGHNESS_STD = 1.45
"""Of the difference of two such sizes, over a white noise's through that filter: √(2·(2 − 4/π)·1.45), in which 1.45
allows for neighbouring steps sharing a sample."""
APART, CLEAR = level(5.0), 3.5
"""Those sizes say which sensor is wrong, and are no test of their own: they count once the filtered gap is this wide,
and they differ by this many standard deviations. So an offset, which leaves them equal, blames neither sensor."""


class Difference(State):
    """Two signals that should be equal."""

    std: float
    lag: Lag
    filtered_std: float
    filtered: int
    """The level of the filtered difference."""

    def __init__(self, std: float, time_constant: float) -> None:
        self.std, self.lag = std, Lag(time_constant)
        self.filtered_std = std * self.lag.noise_gain

    def widen(self, factor: float) -> None:
        """Count it in larger units."""
        self.std *= factor
        self.filtered_std *= factor

    @inlined
    def cell(self, difference: float) -> int:
        """Its features: the difference, and the same filtered."""
        self.filtered = level(abs(self.lag.filter(or_zero(difference))) / self.filtered_std)
        return level(abs(difference) / self.std) * LEVELS + self.filtered


class Pair(State):
    """Two sensors of one signal."""

    column: int
    """Among the flags."""
    sensor: int
    """The same of its first sensor, which the second follows."""
    gap: Difference
    stillness: list[Stillness]
    weights: Floats
    """Of each sensor's own features."""

    def __init__(self, turbine: Turbine, name: str, time_constant: float) -> None:
        self.column, self.sensor = FLAGS.index(name), FLAGS.index(f"{name}_m1")
        self.gap = Difference(math.hypot(turbine.noise[f"{name}_m1"], turbine.noise[f"{name}_m2"]), time_constant)
        self.stillness, self.weights = [Stillness()] * 2, np.ones(2)

    @inlined
    def locate(self, y: Measurements, lead: float, cells: Ints) -> None:
        """A sensor's features: its stillness, the filtered gap, and its lead: how much worse than its twin it looks."""
        cells[self.column] = self.gap.cell(y[self.sensor] - y[self.sensor + 1])
        for j in range(2):
            self.stillness[j].add(y[self.sensor + j], y[self.sensor + 1 - j])
            still = level(self.weights[j] * self.stillness[j].size)
            worse = level(self.weights[j] * (-lead if j else lead))
            cells[self.sensor + j] = (still * LEVELS + self.gap.filtered) * LEVELS + worse


class Blade(State):
    """A blade's sensors. The servo centres them on the command, so only their noise can tell which has a wrong gain."""

    pair: Pair
    noise: Floats
    roughness: Lag
    """The size of the first sensor's steps minus the second's."""
    roughness_std: float

    def __init__(self, turbine: Turbine, name: str) -> None:
        self.pair, self.roughness = Pair(turbine, name, FAST), Lag(ROUGHNESS)
        self.noise = np.array([turbine.noise[f"{name}_m1"], turbine.noise[f"{name}_m2"]])
        self.roughness_std = ROUGHNESS_STD * self.roughness.noise_gain

    @inlined
    def locate(self, y: Measurements, cells: Ints) -> None:
        """One sample. A stuck sensor must not make its twin look rough, nor one jump a sensor."""
        pair = self.pair
        first = abs(y[pair.sensor] - pair.stillness[0].reading) / self.noise[0]
        second = abs(y[pair.sensor + 1] - pair.stillness[1].reading) / self.noise[1]
        excess = min(first, LARGEST) - min(second, LARGEST) if first * second > 0 else 0.0
        lead = self.roughness.filter(excess) / self.roughness_std
        pair.locate(y, lead if pair.gap.filtered >= APART and abs(lead) > CLEAR else 0.0, cells)


class Features(State):
    """Each flag's features, as a cell of its machine's grid."""

    blades: list[Blade]
    rotor: Pair
    generator: Pair
    speeds: list[Lag]
    """The four readings as rotor speeds, in the standard deviations of the rotor's filtered gap."""
    gear_ratio: float
    speed_std: float
    command: Lag
    """The torque command, filtered at the converter's bandwidth."""
    torque: Difference
    cells: Ints

    def __init__(self, turbine: Turbine) -> None:
        self.blades = [Blade(turbine, name) for name in PAIRS[:3]]
        self.rotor, self.generator = Pair(turbine, "omega_r", SLOW), Pair(turbine, "omega_g", FAST)
        self.speeds, self.gear_ratio = [Lag(SLOW)] * 4, turbine.N_g
        self.speed_std = self.rotor.gap.filtered_std
        self.command, self.torque = Lag(1 / turbine.alpha_gc), Difference(turbine.noise["tau_g_m"], FAST)
        self.cells = np.zeros(len(FLAGS), dtype=np.int64)

    def locate(self, y: Measurements, u: Commands) -> None:
        """One sample. A speed sensor leads by being further than its twin from the other pair's mean."""
        for i in range(len(self.blades)):
            self.blades[i].locate(y, self.cells)
        complete = math.isfinite(y.omega_r_m1 + y.omega_r_m2 + y.omega_g_m1 + y.omega_g_m2)
        unit = 1 / self.speed_std if complete else math.nan  # the four filters wait together
        r1, r2 = self.speeds[0].filter(y.omega_r_m1 * unit), self.speeds[1].filter(y.omega_r_m2 * unit)
        geared = unit / self.gear_ratio
        g1, g2 = self.speeds[2].filter(y.omega_g_m1 * geared), self.speeds[3].filter(y.omega_g_m2 * geared)
        self.rotor.locate(y, abs(r1 - (g1 + g2) / 2) - abs(r2 - (g1 + g2) / 2), self.cells)
        self.generator.locate(y, abs(g1 - (r1 + r2) / 2) - abs(g2 - (r1 + r2) / 2), self.cells)
        error = y.tau_g_m - self.command.filter(u.tau_g_ref)
        self.cells[-1] = self.torque.cell(error if self.command.settled else 0.0)

    @entry
    def record(self, y: Floats, u: Floats, cells: Ints) -> None:
        """For training: write a row of `cells` for each sample."""
        for k in range(len(y)):
            self.locate(MEASUREMENT_ROWS.at(address(y), k), COMMAND_ROWS.at(address(u), k))
            for i in range(len(self.cells)):
                cells[k, i] = self.cells[i]


class GaussianSvm(Scheme):
    """The `gksv` scheme.

    Args:
        turbine: the data sheet.
        model: a file from `windfdi train gksv`; by default the shipped one. One of format 1 gives a `Format1Svm`.
        sensitivity: multiplies the features, which moves each machine's boundary towards health.
    """

    name = "gksv"
    flags = FLAGS
    thresholds = dict.fromkeys(FLAGS, 1.0)
    adjustable = {flag: (flag,) for flag in FLAGS}  # noqa: RUF012

    features: Features
    machines: Machines

    def __new__(
        cls, turbine: Turbine | None = None, *, model: str | Path | None = None, sensitivity: float = 1.0
    ) -> Self:
        if model is None or model_format(model) > 1:
            return super().__new__(cls)
        return cast(Self, Format1Svm(fitted_with(cls.name, turbine, (*TWINS_AND_TORQUE, "P_g_m")), model, sensitivity))

    def __init__(
        self, turbine: Turbine | None = None, *, model: str | Path | None = None, sensitivity: float = 1.0
    ) -> None:
        turbine = fitted_with(self.name, turbine)
        self.machines = Machines(shipped_model("gksv", turbine) if model is None else model, turbine, GRIDS, MACHINES)
        self.features = Features(turbine)
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        """A machine's boundary lies in its features, so those shrink. Its residual keeps the threshold 1."""
        pairs = [*(blade.pair for blade in self.features.blades), self.features.rotor, self.features.generator]
        if name in SENSORS:
            pair, sensor = divmod(SENSORS.index(name), 2)
            pairs[pair].weights[sensor] /= factor
        else:
            (pairs[PAIRS.index(name)].gap if name in PAIRS else self.features.torque).widen(factor)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        self.features.locate(y, u)
        for i in range(len(flags)):
            self.machines.outputs[i].cell = self.features.cells[i]
        self.machines.decide(y, flags, residuals)
