"""`gksv` with a model of format 1, whose machines read model-based tests and include one for the actuators."""

import math
from pathlib import Path

import numpy as np

from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.gksv.format1_evidence import ROTOR, Evidence
from windfdi.detectors.gksv.machines import LARGEST, LEVELS, SIZES, Machines, level
from windfdi.detectors.gksv.stillness import Stillness
from windfdi.detectors.parts.scheme import NEITHER, Scheme
from windfdi.turbine import Turbine
from windfdi.turbine.signals import ACTUATORS, SENSORS, Commands, Measurements

FLAGS = (*SENSORS, *ACTUATORS, "converter")
_ACTUATORS, _CONVERTER = FLAGS.index(ACTUATORS[0]), FLAGS.index("converter")

FROZEN = 2
"""Where the count of repeated readings saturates."""
STUCK = 6.5
"""The stillness, in standard deviations, that stands for FROZEN. One repeat may be rounding, and counts as none."""

_REPEATS = np.linspace(0, LARGEST, FROZEN + 1)
GRIDS = {
    "pitch_sensor": (_REPEATS, SIZES, SIZES, SIZES),
    "speed_sensor": (_REPEATS, SIZES, SIZES),
    "actuator": (SIZES, SIZES, SIZES),
    "converter": (SIZES, SIZES),
}
MACHINES = ("pitch_sensor",) * 6 + ("speed_sensor",) * 4 + ("actuator",) * 3 + ("converter",)


def _repeats(stillness: Stillness) -> int:
    return FROZEN if stillness.size > STUCK else 0


class Format1Svm(Scheme):
    """What `GaussianSvm` gives for such a model."""

    name = "gksv"
    flags = FLAGS
    thresholds = dict.fromkeys(FLAGS, 1.0)
    adjustable = {"all": FLAGS}  # noqa: RUF012

    evidence: Evidence
    machines: Machines
    weight: float = 1.0
    """Of the features."""

    def __init__(self, turbine: Turbine, model: str | Path, sensitivity: float = 1.0) -> None:
        self.evidence, self.machines = Evidence(turbine), Machines(model, turbine, GRIDS, MACHINES)
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        self.weight /= factor

    def level(self, size: float) -> int:
        """A feature's place on its grid."""
        return level(self.weight * size)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        evidence, machines = self.evidence, self.machines.outputs
        for i in range(len(evidence.pairs)):
            pair = evidence.pairs[i]
            up, twin_up = machines[pair.sensors[0].column].hold > 0, machines[pair.sensors[1].column].hold > 0
            pair.suspect = NEITHER if up == twin_up else 0 if up else 1
        evidence.update(y, u)

        for i in range(len(evidence.pairs)):
            pair = evidence.pairs[i]
            a, b = pair.sensors[0], pair.sensors[1]
            first, second = self.level(a.shift.size(a.error)), self.level(b.shift.size(b.error))
            one = _repeats(a.stillness) * LEVELS + max(first - second, 0)
            other = _repeats(b.stillness) * LEVELS + max(second - first, 0)
            if i >= ROTOR:
                machines[a.column].cell, machines[b.column].cell = one * LEVELS + first, other * LEVELS + second
                continue
            gap = self.level(pair.shift.size(pair.gap))
            index = evidence.blades[i].variance_index(pair, machines[_ACTUATORS + i].hold > 0)
            noise = self.level(math.sqrt(2 * abs(index)))
            machines[a.column].cell = (one * LEVELS + (noise if index > 0 else 0)) * LEVELS + gap
            machines[b.column].cell = (other * LEVELS + (noise if index < 0 else 0)) * LEVELS + gap
            left, right = evidence.blades[i].servo_evidence(pair)
            both, weaker = self.level(math.sqrt(2 * (left + right))), self.level(math.sqrt(2 * min(left, right)))
            machines[_ACTUATORS + i].cell = (gap * LEVELS + weaker) * LEVELS + both
        shift = evidence.converter_shift.size(evidence.converter)
        machines[_CONVERTER].cell = self.level(abs(evidence.converter)) * LEVELS + self.level(shift)
        self.machines.decide(y, flags, residuals)
