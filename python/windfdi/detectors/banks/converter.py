"""The converter: a first-order lag from the command, with one bank for an offset and one for lost bandwidth.

A stride's mean residual tells of the offset. What is left tells of the lag, through its sensitivity to the pole.
"""

import math
from typing import Any

import numpy as np

from windfdi.detectors.banks.cusum import STRIDE, force, set_shifts, size, weigh
from windfdi.jit import kernel
from windfdi.signals import DT
from windfdi.turbine import Turbine

OFFSET, SLOW, BANKS = range(3)

CONVERTER = np.dtype(
    [
        *((name, float) for name in ("variance", "outlier", "model_error", "slack", "nominal", "pole")),
        *((name, float) for name in ("torque", "sensitivity", "lag", "measured", "offset", "age", "slowdown")),
        *((name, float) for name in ("count", "r", "s", "rs", "ss", "lags")),  # sums over the stride
        ("samples", int),
    ]
)


def design_converter(converter: Any, banks: Any, turbine: Turbine, model_error: float) -> None:
    """Fill in the converter and its banks."""
    std, pole = turbine.noise["tau_g_m"], math.exp(-turbine.alpha_gc * DT)
    converter["variance"], converter["model_error"] = std**2, model_error
    converter["nominal"] = converter["pole"] = pole
    converter["slack"] = 0.003 * model_error * turbine.rated_power / turbine.rated_speed
    shifts = 0.3 * std * 1.75 ** np.arange(7)
    set_shifts(banks[OFFSET], np.concatenate([-shifts[::-1], shifts]))
    set_shifts(banks[SLOW], pole ** (np.geomspace(1, 0.15, 5) / (1 + 2 * max(model_error, 0.05))) - pole)


@kernel
def step_converter(c: Any, banks: Any, command: float, reading: float) -> None:
    """One sample. `c.measured` becomes the reading, or the model's answer if there is none."""
    known = abs(reading) < 1e12
    if not c.samples:
        c.torque = reading if known else command
    else:
        c.sensitivity = c.pole * c.sensitivity + c.torque - command
        c.torque = command + c.pole * (c.torque - command)
    c.samples += 1
    c.measured = reading if known else c.torque + c.offset
    c.lag = max(abs(c.sensitivity), c.pole * c.lag)
    if not known or c.samples <= 2 * STRIDE:
        return

    residual = reading - c.torque
    limit = math.sqrt(2 * c.outlier * c.variance) + c.model_error * c.lag
    if abs(residual) > limit and not banks[OFFSET].up:
        force(banks[OFFSET], residual)
    if banks[OFFSET].up:
        c.age = 1.0 if abs(residual - c.offset) > limit else min(c.age + 1, 300.0)
        c.offset += (residual - c.offset) / c.age
    c.count += 1
    c.r += residual
    c.s += c.sensitivity
    c.rs += residual * c.sensitivity
    c.ss += c.sensitivity * c.sensitivity
    c.lags += c.lag


@kernel
def judge_converter(c: Any, banks: Any) -> None:
    """Look at the converter's banks at the end of a stride."""
    if not c.count:
        return
    offset, slow = banks[OFFSET], banks[SLOW]
    # No single stride may convict the lag, since an offset that begins within it can look like one.
    power = max(c.ss - c.s * c.s / c.count, 1e-30)
    shift = min(max(c.pole + (c.rs - c.r * c.s / c.count) / power, 0.0), 1.0) - c.nominal
    information = min(power / c.variance, slow.threshold / (1 - c.nominal) ** 2)
    for i in range(BANKS):
        bank = banks[i]
        score, weight, slack = shift * information, information, 0.0
        if i == OFFSET:
            score, weight = c.r / c.variance, c.count / c.variance
            slack = c.slack + c.model_error * abs(c.s) / c.count
        weigh(bank, score, weight, slack, 0.0)
        if bank.evidence > bank.threshold and not bank.up:
            bank.up = 1
            if i == OFFSET:
                c.offset, c.age = size(bank), float(STRIDE)
    if not offset.up:
        c.offset = c.age = 0.0
    c.pole = min(c.nominal + max(size(slow), 1e-3), 0.999) if slow.up else c.nominal
    c.slowdown = 1 - math.log(c.pole) / math.log(c.nominal)
    c.count = c.r = c.s = c.rs = c.ss = c.lags = 0.0
