"""What the published schemes have in common: the benchmark's pairs of sensors, and thresholds that can be moved."""

import abc
from collections.abc import Iterable, Mapping, Sequence

from windfdi.detectors.base import CompiledDetector
from windfdi.detectors.parts.option_checks import check_range
from windfdi.errors import UnsuitedError
from windfdi.turbine import Turbine
from windfdi.turbine.signals import MEASURED, SENSORS

PAIRS = tuple(MEASURED[sensor] for sensor in SENSORS[::2])
"""The signals that the benchmark measures twice: three pitch angles, the rotor speed and the generator speed."""
NEITHER = -1
"""In place of a pair's sensor 0 or 1."""

TWINS_AND_TORQUE = (*SENSORS, "tau_g_m")
"""The sensors that most of the schemes read."""

LEAST_SENSITIVITY = 1e-3
MOST_SENSITIVITY = 1e3
"""Beyond these, a scheme flags never or always."""


def checked_sensitivity(detector: str, value: object) -> float:
    """The option that divides a detector's thresholds."""
    return check_range(detector, "sensitivity", value, LEAST_SENSITIVITY, MOST_SENSITIVITY)


def fitted_with(detector: str, turbine: Turbine | None, sensors: Iterable[str] = TWINS_AND_TORQUE) -> Turbine:
    """The turbine, by default the benchmark's, if it has these sensors."""
    turbine = turbine or Turbine()
    if missing := [name for name in sensors if name not in turbine.sensors]:
        raise UnsuitedError(f"{detector} needs {', '.join(missing)}, which this turbine lacks.")
    return turbine


class Scheme(CompiledDetector):
    """A detector whose thresholds can be moved one by one, before its first sample.

    Attributes:
        adjustable: for each threshold, the flags whose rise on a healthy turbine says that it is too low.
            None where the residual of the same name says so.
    """

    name = ""
    reads_declared = False
    adjustable: Mapping[str, Sequence[str] | None]

    @abc.abstractmethod
    def scale_threshold(self, name: str, factor: float) -> None:
        """Multiply one of the `adjustable` thresholds."""

    def set_sensitivity(self, sensitivity: float) -> None:
        """Divide them all."""
        factor = 1 / checked_sensitivity(self.name, sensitivity)
        for name in self.adjustable:
            self.scale_threshold(name, factor)

    def _show_scaled(self, factor: float, *residuals: str) -> None:
        """Keep `thresholds`, which the report draws, in step."""
        self.thresholds = {
            name: value * factor if value is not None and name in residuals else value
            for name, value in self.thresholds.items()
        }
