"""Kalman filters with banks of likelihood-ratio tests: it isolates all 15 components and estimates their faults.

It assumes Gaussian white noise of the data sheet's size, and pitch and converter models that are right to within
`model_error`. It uses neither the rotor table nor the anemometer. The parts are in `banks`; see docs/likelihood.md.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from windfdi.detectors.banks.converter import CONVERTER, design_converter, judge_converter, step_converter
from windfdi.detectors.banks.cusum import BANK, STRIDE
from windfdi.detectors.banks.drivetrain import (
    DRIVETRAIN,
    correct_drivetrain,
    design_drivetrain,
    judge_drivetrain,
    predict_drivetrain,
)
from windfdi.detectors.banks.pitch import SERVO, correct_servo, design_servo, judge_servo, predict_servo
from windfdi.detectors.banks.sensors import GAP, NOISE, PAIR, SHIFT, design_pair, judge_pair, screen
from windfdi.detectors.base import BlockDetector
from windfdi.errors import InputError
from windfdi.jit import kernel
from windfdi.signals import (
    ACTUATORS,
    COMPONENTS,
    MEASURED,
    OMEGA_G_M,
    OMEGA_R_M,
    P_G_M,
    SENSORS,
    TAU_G_M,
    TAU_G_REF,
    Bools,
    Floats,
)
from windfdi.turbine import Turbine

# Sensor pair p is the measurements 2p and 2p + 1: the three blades, the rotor, the generator.
_PAIRS = tuple(MEASURED[sensor] for sensor in SENSORS[::2])
_ROTOR, _GENERATOR = OMEGA_R_M // 2, OMEGA_G_M // 2

FLAGS = (*COMPONENTS, *_PAIRS)
ESTIMATES = (
    *SENSORS,
    *(f"{actuator}.{parameter}" for actuator in ACTUATORS for parameter in ("omega_n", "zeta")),
    "converter.offset",
    "converter.slowdown",
    "drivetrain.efficiency_loss",
)
# Flags and residuals both start with the components.
_PITCH, _CONVERTER, _DRIVETRAIN, _AFTER = 10, 13, 14, 15
# The rows of the banks after those of the pairs. The servos and the drivetrain have one bank each.
_CONVERTER_BANKS, _OTHER_BANKS = 5, 6


class Design(NamedTuple):
    """What `design` works out offline. A detector's copy of it holds its state too."""

    pairs: Any
    servos: Any
    converter: Any
    drivetrain: Any
    banks: Any


@functools.lru_cache(maxsize=16)
def design(turbine: Turbine, false_alarm_rate: float, model_error: float) -> Design:
    """Filters, hypotheses and thresholds from the data sheet."""
    parts = Design(
        np.zeros(5, PAIR), np.zeros(3, SERVO), np.zeros(1, CONVERTER), np.zeros(1, DRIVETRAIN), np.zeros((7, 5), BANK)
    )
    banks = parts.banks
    for pair, name in enumerate(_PAIRS):
        design_pair(parts.pairs[pair], banks[pair], turbine.noise[f"{name}_m1"], turbine.noise[f"{name}_m2"])
    for blade in range(3):
        design_servo(parts.servos[blade], banks[_OTHER_BANKS, blade], turbine, model_error)
    design_converter(parts.converter[0], banks[_CONVERTER_BANKS], turbine, model_error)
    design_drivetrain(parts.drivetrain[0], banks[_OTHER_BANKS, 3], turbine, model_error)

    # A CUSUM with threshold h runs for at least exp(h) looks between false alarms, and the banks share the rate.
    banks["threshold"] = math.log(np.count_nonzero(banks["count"]) / (STRIDE * false_alarm_rate))
    parts.pairs["outlier"] = parts.converter["outlier"] = math.log(100 * (len(SENSORS) + 1) / false_alarm_rate)
    return parts


class Likelihood(BlockDetector):
    """The `likelihood` scheme.

    Args:
        turbine: the data sheet.
        false_alarm_rate: false alarms a sample, over all components. Every threshold follows from it.
        model_error: the share by which the dynamics of a healthy servo or converter may differ from the data sheet.
    """

    name = "likelihood"
    flags = FLAGS

    def __init__(
        self, turbine: Turbine | None = None, *, false_alarm_rate: float = 1e-6, model_error: float = 0.1
    ) -> None:
        for option, value, low, high in (
            ("false_alarm_rate", false_alarm_rate, 1e-15, 1e-3),
            ("model_error", model_error, 0, 1),
        ):
            if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(f"likelihood: {option} must be a number from {low:g} to {high:g}, not {value!r}.")
        self._parts = Design(*(part.copy() for part in design(turbine or Turbine(), false_alarm_rate, model_error)))
        threshold = float(self._parts.banks["threshold"][0, 0])
        self.thresholds = dict.fromkeys(COMPONENTS, threshold) | {f"estimate.{name}": None for name in ESTIMATES}
        self._shown = np.zeros(len(self.thresholds))
        self._samples = 0

    def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
        _run(*self._parts, self._shown, self._samples, y, u, flags, residuals)
        self._samples += len(y)


@kernel
def _run(
    pairs: Any,
    servos: Any,
    converters: Any,
    drivetrains: Any,
    banks: Any,
    shown: Floats,
    samples: int,
    y: Floats,
    u: Floats,
    flags: Bools,
    residuals: Floats,
) -> None:
    c, d, rotor, generator = converters[0], drivetrains[0], pairs[_ROTOR], pairs[_GENERATOR]
    converter_banks, others = banks[_CONVERTER_BANKS], banks[_OTHER_BANKS]
    ceiling = 2 * others[0].threshold
    for k in range(len(y)):
        step_converter(c, converter_banks, u[k, TAU_G_REF], y[k, TAU_G_M])
        pitching = 0.0
        for blade in range(3):
            predict_servo(servos[blade], pairs[blade], u[k, blade])
            pitching += servos[blade].step / 3
        predict_drivetrain(d, rotor, generator, pitching, c.measured, y[k, TAU_G_M], y[k, P_G_M])
        for pair in range(5):
            screen(pairs[pair], banks[pair], y[k, 2 * pair], y[k, 2 * pair + 1])
        for blade in range(3):
            correct_servo(servos[blade], pairs[blade])
        correct_drivetrain(d, generator)

        if (samples + k + 1) % STRIDE == 0:
            judge_converter(c, converter_banks)
            judge_drivetrain(d, others[3], rotor, generator, banks[_GENERATOR])
            for pair in range(5):
                judge_pair(pairs[pair], banks[pair])
                if pair < 3:
                    judge_servo(servos[pair], others[pair], pairs[pair], banks[pair])
                    shown[_PITCH + pair] = min(others[pair].evidence, ceiling)
                    for i in range(2):
                        shown[_AFTER + _PITCH + 2 * pair + i] = servos[pair].estimate[i]
                pairs[pair].changed = 0
                for j in range(2):
                    evidence = max(banks[pair, SHIFT + j].evidence, banks[pair, NOISE + j].evidence)
                    shown[2 * pair + j] = min(max(evidence, banks[pair, GAP].evidence), ceiling)
            shown[_CONVERTER] = min(max(converter_banks[0].evidence, converter_banks[1].evidence), ceiling)
            shown[_DRIVETRAIN] = min(others[3].evidence, ceiling)
            shown[-2], shown[-1] = c.slowdown, d.loss

        for i in range(len(shown)):
            residuals[k, i] = shown[i]
        for pair in range(5):
            p = pairs[pair]
            for j in range(2):
                flags[k, 2 * pair + j] = p.out[j]
                if p.out[j]:
                    residuals[k, _AFTER + 2 * pair + j] = p.error[j] if abs(y[k, 2 * pair + j]) < 1e12 else 0.0
                    if p.dead[j] or p.changed:
                        residuals[k, 2 * pair + j] = ceiling
            flags[k, _AFTER + pair] = banks[pair, GAP].up and not (p.out[0] or p.out[1]) and abs(p.blame) <= ceiling / 4
        for blade in range(3):
            flags[k, _PITCH + blade] = others[blade].up
        flags[k, _CONVERTER] = converter_banks[0].up | converter_banks[1].up
        flags[k, _DRIVETRAIN] = others[3].up
        residuals[k, -3] = c.offset
