"""One pitch servo: a Kalman filter for health and one for each hypothesis on its frequency and damping.

The servo acts on the command minus the mean of its two readings, right or wrong. That difference is known exactly,
noise included, so each filter takes it as its input. The noise thus excites the servo even at zero pitch.
"""

from typing import Any

import numpy as np

from windfdi.detectors.banks.cusum import SIZE, add_steps, clear
from windfdi.detectors.banks.sensors import in_doubt
from windfdi.detectors.filters import discretise
from windfdi.jit import kernel
from windfdi.signals import DT
from windfdi.turbine import Turbine

_HEALTHY = SIZE - 1
"""The filters before this one are the bank's hypotheses."""
_BANDWIDTH = 0.25
"""How fast a filter follows the sensors at rest, 1/s."""

SERVO = np.dtype(
    [
        ("omega_n", float, SIZE),
        ("zeta", float, SIZE),
        ("model", float, (4, SIZE)),  # the angle's step and the next rate, from the rate and from the servo's error
        ("angle", float, SIZE),
        ("rate", float, SIZE),
        ("misfit", float, SIZE),  # minus the log-likelihood of this stride
        ("model_error", float),
        ("covariance", float),  # of the angle; the rate follows from the input
        ("movement", float),  # the recent peak of the healthy servo's squared step
        ("best", int),
        ("step", float),
        ("estimate", float, 2),
    ]
)


def design_servo(servo: Any, bank: Any, turbine: Turbine, model_error: float) -> None:
    """Fill in a servo and its bank. The mildest hypotheses are twice as far from health as `model_error`."""
    mildest = 1 / (1 + 2 * max(model_error, 0.05))
    grid = [(1.0, factor / mildest**1.5) for factor in (1, 1.7, 3.4)]
    grid += [(w, z) for w in np.geomspace(mildest, 0.35 * mildest, 4) for z in (max(0.7, w), 1.15, 1.7)]
    for i, (w, z) in enumerate([*grid, (1, 1)]):
        w, z = servo["omega_n"][i], servo["zeta"][i] = w * turbine.omega_n, z * turbine.zeta
        a, b = discretise(np.array([[0, 1], [-w * w, -2 * z * w]]), np.array([[0], [w * w]]))
        servo["model"][:, i] = a[0, 1], b[0, 0], a[1, 1], b[1, 0]
    servo["model_error"], servo["covariance"], servo["best"] = model_error, 1e4, _HEALTHY
    bank["count"] = _HEALTHY


@kernel
def predict_servo(s: Any, pair: Any, command: float) -> None:
    """Move each filter on by the last sample's command and readings."""
    error = command - (pair.last[0] + pair.last[1]) / 2
    if s.covariance >= 1e4:  # nothing has been read yet
        pair.spread = s.covariance
        return
    step = s.model[0, _HEALTHY] * s.rate[_HEALTHY] + s.model[1, _HEALTHY] * error
    rate0 = s.rate[s.best]
    for i in range(SIZE):
        rate = s.rate[i]
        s.angle[i] += s.model[0, i] * rate + s.model[1, i] * error
        s.rate[i] = s.model[2, i] * rate + s.model[3, i] * error
    s.step = s.model[0, s.best] * rate0 + s.model[1, s.best] * error
    s.movement = max(step * step, 0.9 * s.movement + 1e-30)
    s.covariance += (_BANDWIDTH * DT) ** 2 * pair.variance[0] / 2 + (s.model_error * step) ** 2
    pair.expected = pair.reference = s.angle[s.best]
    pair.spread = s.covariance + s.movement


@kernel
def correct_servo(s: Any, pair: Any) -> None:
    """Correct each filter with the sensors in use."""
    weight = pair.precision / (1 + pair.precision * s.covariance)
    gain, value = s.covariance * weight, pair.value
    s.covariance *= 1 - gain
    for i in range(SIZE):
        innovation = value - s.angle[i]
        s.angle[i] += gain * innovation
        s.misfit[i] += weight / 2 * innovation * innovation


@kernel
def judge_servo(s: Any, bank: Any, pair: Any, pair_banks: Any) -> None:
    """Look at a servo's bank at the end of a stride."""
    # A sensor's fault may have pulled the filters away.
    unsure = pair.changed or in_doubt(pair_banks)
    if pair.changed and pair.precision:
        s.covariance += min(pair.error[0] ** 2 + pair.error[1] ** 2, 1.0)
    if unsure and not bank.up:
        clear(bank)
    for i in range(_HEALTHY):
        bank.step[i] = 0.0 if unsure else s.misfit[_HEALTHY] - s.misfit[i]
    add_steps(bank)
    bank.up |= bank.evidence > bank.threshold

    # A test that starts again supposes a change just now, so its filter starts from the best one's state.
    s.best = bank.leader if bank.up else _HEALTHY
    for i in range(SIZE):
        s.misfit[i] = 0.0
        if not (bank.recovery if i == _HEALTHY else bank.sums[i]):
            s.angle[i], s.rate[i] = s.angle[s.best], s.rate[s.best]

    total = omega_n = zeta = 0.0
    if bank.up:
        for i in range(_HEALTHY):
            weight = np.exp(bank.sums[i] - bank.evidence)
            total, omega_n, zeta = total + weight, omega_n + weight * s.omega_n[i], zeta + weight * s.zeta[i]
    s.estimate[0], s.estimate[1] = (omega_n / total, zeta / total) if total else (0.0, 0.0)
