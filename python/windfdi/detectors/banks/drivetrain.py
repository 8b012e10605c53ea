"""The drivetrain: a Kalman filter of the generator speed, and a bank on the frequency of the torsional mode.

The speed is a rigid motion plus the mode. The generator torque is a known input and the rotor torque a random walk,
so neither the rotor table nor the wind is needed. Efficiency scales the shaft's torque on the generator, so a loss
lowers the mode's frequency. The healthy frequency, the gear ratio and the generator's efficiency are learned.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg

from windfdi.detectors.banks.cusum import STRIDE, set_shifts, size, weigh
from windfdi.detectors.banks.sensors import GAP, in_doubt
from windfdi.jit import kernel
from windfdi.signals import DT
from windfdi.turbine import Turbine

_LEVELS = 12
"""Gains are designed for this many variances of the measured speed, each twice the last."""
_COMB = 0.15
_BINS = 128
_GUSTS = 0.04
"""The rotor torque's random walk in one second, as a share of the rated torque."""

DRIVETRAIN = np.dtype(
    [
        ("gains", float, (_LEVELS, 5)),  # of the four states, and the innovation's variance
        ("x", float, (3, 4)),  # rigid speed and acceleration, the mode's speed and its quadrature; and derivatives
        ("periodic", float, (_BINS, 3)),  # what comes again with each blade's passing
        *((name, float) for name in ("phase", "pitch", "slope", "slope_score", "slope_information", "slope_learned")),
        *((name, float) for name in ("finest", "rigid", "modal", "efficiency", "share", "nominal")),
        *((name, float) for name in ("power_variance", "torque_variance", "generator", "ratio", "ratio_variance")),
        *((name, float) for name in ("frequency", "cos", "sin", "baseline", "learned", "loss")),
        *((name, float) for name in ("torque", "electrical", "noise", "bias", "scatter", "innovations")),
        *((name, float) for name in ("score", "information", "squares", "amplitude")),
        ("rest", float, 3),
        ("tracked", float),
        ("comb", float),
        ("level", int),
        ("samples", int),
    ]
)


def design_drivetrain(d: Any, bank: Any, turbine: Turbine, model_error: float) -> None:
    """Fill in the drivetrain and its bank."""
    t = turbine
    inertia = t.J_g + t.eta_dt * t.J_r / t.N_g**2
    share = 1 - t.J_g / inertia  # of the squared frequency, which the efficiency scales
    frequency = math.sqrt(t.eta_dt * t.K_dt / (t.N_g**2 * t.J_g * share))
    d["rigid"], d["modal"], d["efficiency"], d["share"] = 1 / inertia, share / t.J_g, t.eta_dt, share
    d["nominal"] = d["baseline"] = d["frequency"] = frequency
    d["cos"], d["sin"] = math.cos(frequency * DT), math.sin(frequency * DT)
    d["power_variance"], d["torque_variance"] = t.noise["P_g_m"] ** 2, t.noise["tau_g_m"] ** 2
    d["generator"], d["ratio"], d["ratio_variance"] = 1 / t.eta_g, 1 / t.N_g, (0.03 / t.N_g) ** 2
    d["finest"] = t.noise["omega_g_m1"] ** 2 / 32

    a = scipy.linalg.block_diag([[1, DT], [0, 1]], [[d["cos"], d["sin"]], [-d["sin"], d["cos"]]])
    gust = np.array([0, 1, 0, -1 / frequency]) * _GUSTS * t.rated_power / t.rated_speed / inertia * 3
    q = np.outer(gust, gust) * DT + np.diag([0, 0, (d["modal"] * DT) ** 2 * d["torque_variance"], 0])
    c = np.array([1.0, 0, 1, 0])
    for level in range(_LEVELS):
        r = d["finest"] * 2.0**level
        p = scipy.linalg.solve_discrete_are(a.T, c[:, None], q, [[r]])
        d["gains"][level] = *(p @ c / (c @ p @ c + r)), c @ p @ c + r
    set_shifts(bank, -frequency * max(model_error, 0.05) * 0.15 * 1.6 ** np.arange(5))


@kernel
def predict_drivetrain(d: Any, rotor: Any, generator: Any, pitching: float, torque: float, reading: float, power: float) -> None:
    """Move the filter on to this sample's `torque`, and tell both pairs what to expect."""
    change = torque - d.torque if d.samples else 0.0
    d.torque = torque
    for i in range(3):
        x = d.x[i]
        gust, load = (d.slope * pitching, change) if i == 0 else (pitching if i == 2 else 0.0, 0.0)
        jerk, kick = gust - d.rigid * load, -(gust + d.modal * load) / (2 * d.frequency)
        x[0] += DT * (x[1] + jerk / 2)
        x[1] += jerk
        speed, quadrature = x[2], x[3] + kick
        x[2], x[3] = d.cos * speed + d.sin * quadrature, d.cos * quadrature - d.sin * speed + kick
    x = d.x[0]
    d.x[1, 2] += DT * x[3]
    d.x[1, 3] -= DT * x[2]

    generator.expected = generator.reference = x[0] + x[2]
    generator.spread = d.innovations + generator.variance[0] / 4 if d.samples > STRIDE else 1e12
    generator.jitter = generator.variance[0] / 4
    # Power over torque is a third reading of the speed.
    d.noise = np.inf
    if reading * reading > 400 * d.torque_variance and abs(power) < 1e12:
        d.electrical = generator.reference = d.generator * power / reading
        d.noise = generator.jitter = (d.power_variance + x[0] * x[0] * d.torque_variance) / (reading * reading)
    rotor.expected = rotor.reference = d.ratio * (x[0] - (1 / d.share - 1) * x[2])
    rotor.spread = d.ratio_variance * x[0] * x[0] + d.ratio * d.ratio * generator.spread


@kernel
def correct_drivetrain(d: Any, generator: Any) -> None:
    """Correct the filter with the generator speed sensors in use, and with power over torque."""
    value, variance = generator.value, 1 / generator.precision
    if d.noise < np.inf and generator.precision:
        # Only its fast part is used, with the weight that it has earned.
        apart = d.electrical - value - d.bias
        d.bias += 0.03 * apart
        d.scatter += 0.002 * (min(apart * apart, 100 * variance) - d.scatter)
        weight = variance / max(variance + d.noise, 0.85 * d.scatter)
        value, variance = value + weight * apart, variance * (1 - weight)
    elif d.noise < np.inf:
        value, variance = d.electrical, d.noise
    elif not generator.precision:
        d.x[0, 1] *= 0.99
        d.innovations += 1e-4
        return
    if not d.samples:
        d.x[0, 0] = value
    d.samples += 1
    if variance > d.finest * 2.0**d.level and d.level < _LEVELS - 1:
        d.level += 1
    elif 2.2 * variance < d.finest * 2.0**d.level and d.level:
        d.level -= 1
    advance = min(abs(d.x[0, 0]) * d.ratio * 3 * DT / (2 * math.pi) * _BINS, _BINS / 4)
    d.phase += advance - (_BINS if d.phase + advance >= _BINS else 0)
    periodic = d.periodic[int(d.phase)]
    for i in range(3):
        error = (0.0 if i else value) - d.x[i, 0] - d.x[i, 2]
        for j in range(4):
            d.x[i, j] += d.gains[d.level, j] * error
        if not i:
            d.innovations += 0.1 * (error * error - d.innovations)
        d.rest[i] = error - periodic[i]
        periodic[i] += d.comb * advance * d.rest[i]
    innovation, by_frequency, by_slope = d.rest[0], -d.rest[1], -d.rest[2]
    d.score += by_frequency * innovation
    d.information += by_frequency * by_frequency
    d.slope_score += by_slope * innovation
    d.slope_information += by_slope * by_slope
    d.squares += innovation * innovation


@kernel
def judge_drivetrain(d: Any, bank: Any, rotor: Any, generator: Any, generator_banks: Any) -> None:
    """Learn the ratios, and look at the drivetrain's bank. It goes before the pairs' own look, and uses their sums."""
    speed = d.x[0, 0]
    unsure = generator.changed or in_doubt(generator_banks) or d.samples < 4 * STRIDE
    if not unsure and generator.precision:
        if d.noise < np.inf and abs(speed) > 1:
            d.generator *= 1 - d.bias / speed * max(0.005, 4.0 * STRIDE / d.samples * 0.25)
        for j in range(2):
            if not (rotor.out[j] or rotor.changed):
                gain = d.ratio_variance * speed / (d.ratio_variance * speed * speed + rotor.variance[j] / STRIDE)
                d.ratio += gain * rotor.sum[j] / STRIDE
                d.ratio_variance *= 1 - gain * speed
    rotor.slack = 3 * abs(speed) * math.sqrt(d.ratio_variance) + 3 * d.ratio * math.sqrt(d.innovations / STRIDE)
    if in_doubt(generator_banks):
        rotor.slack += d.ratio * abs(size(generator_banks[GAP]))
    if not (generator.precision or d.noise < np.inf) or d.samples < 4 * STRIDE:
        rotor.slack = -1.0
    elif not generator.precision:
        rotor.slack += 0.02 * d.ratio * abs(speed)

    variance = max(d.gains[d.level, 4], d.squares / STRIDE / 2)
    information = d.information / variance
    shift = d.score / max(d.information, 1e-300)
    information = 0.0 if unsure else min(information, 6.0)
    if not unsure:
        d.slope_learned = 0.98 * d.slope_learned + d.slope_information / variance
        d.slope += d.slope_score / variance / (d.slope_learned + 20)
    d.score = d.information = d.squares = d.slope_score = d.slope_information = 0.0
    if d.learned > 60:
        weigh(bank, (shift + d.frequency - d.baseline) * information, information, 3 / math.sqrt(d.learned), 0.0)
    if bank.up:
        d.tracked = min(d.tracked + information, 300.0)
        d.frequency = min(d.frequency + shift * information / d.tracked, d.baseline)
    elif bank.evidence > bank.threshold:
        bank.up, d.tracked = 1, bank.information[bank.leader]
        d.frequency = d.baseline + size(bank)
    else:
        if bank.evidence < bank.threshold / 2 and d.frequency == d.baseline:
            d.learned = min(d.learned + information, 3e4)
            d.baseline += 3 * shift * information / (d.learned + 10)
        d.frequency = d.baseline = min(max(d.baseline, 0.5 * d.nominal), 1.5 * d.nominal)
    ringing = (d.x[0, 2] ** 2 + d.x[0, 3] ** 2) / 0.15**2
    d.comb = 0.0 if unsure else _COMB / (1 + ringing * ringing)
    d.frequency = min(max(d.frequency, 0.5 * d.nominal), 1.5 * d.nominal)
    d.cos, d.sin = math.cos(d.frequency * DT), math.sin(d.frequency * DT)
    d.loss = d.efficiency * (1 - (d.frequency / d.baseline) ** 2) / d.share if bank.up else 0.0
