"""One pitch servo: a Kalman filter for health and one for each hypothesis on its frequency and damping.

The servo acts on the command minus the mean of its two readings, right or wrong. That difference is known exactly,
noise included, so each filter takes it as its input. The noise thus excites the servo even at zero pitch.
"""

import math
from typing import Any

import numpy as np

from windfdi.detectors.banks.compiled import inlined, seldom
from windfdi.detectors.banks.cusum import LARGEST, SIZE, add_steps, clear
from windfdi.signals import DT
from windfdi.turbine import Turbine

# The filters: the bank's hypotheses, health, and three that run during a fault. Those are at the estimate, and a
# small step away in each of its parameters.
_HEALTHY, _FITTED, _FILTERS = SIZE, SIZE + 1, SIZE + 4
_STEP = 1e-3

_BANDWIDTH = 0.25
"""How fast a filter follows the sensors at rest, 1/s."""
_REFERENCE_GAIN = 0.05 * DT
"""The gain of the pair's reference. It is slow so that a sensor that creeps away does not take it along."""
_DRIFT = (4e-5, 1e-5, 1.3e-5)
"""The triangle of the covariance that the logarithms of a faulty servo's frequency and damping gain in a stride."""
_LIVELY = 40.0
"""The information on the servo's gain in a stride, above which it counts as lively. At rest there is about 3."""
_UNKNOWN = 1e4
"""The variance of an angle that has not been read, deg²."""

SERVO = np.dtype(
    [
        ("parameters", float, (_FILTERS, 2)),  # the logarithms of the natural frequency and the damping ratio
        ("model", float, (4, _FILTERS)),  # the angle's step and the next rate, from the rate and from the servo's error
        ("angle", float, _FILTERS),
        ("rate", float, _FILTERS),
        ("misfit", float, _FILTERS),  # minus the log-likelihood of this stride
        ("running", int),  # how many filters
        ("fitting", int),  # whether the estimate has left the grid
        ("astray", float),  # the evidence for the leader against the estimate
        ("following", int),  # whether the pair's reference follows the sensors as fast as the filters do
        ("swing", float),  # how far that reference has moved on the model's word alone
        ("best", int),
        ("looseness", float),  # the share by which a healthy servo's motion may differ from the model's
        ("wander", float),  # the process noise at rest
        ("start", float),  # more of it, for the unknown rate at the start
        ("covariance", float),  # of the angle; the rate follows from the input
        ("step", float),  # of the angle, in this sample
        ("factor", float),  # on the servo's gain, as learned in health
        ("learned", float),  # the information behind that
        ("travel", float),  # the derivative of the healthy angle by the factor
        ("score", float),  # on the factor, in this stride
        ("information", float),
        (
            "liveliness",
            float,
        ),  # the last stride's information; this one's depends on the noise, and would bias the factor
        ("fastest", float),  # the largest step that a healthy servo is sure to make
        ("excess", float),  # the part of the healthy filter's step beyond that
        ("behind", float),  # how far a servo at that limit has fallen behind in this stride
        ("relief", float),  # and how much better it fits
        ("movement", float),  # the recent peak of the healthy servo's squared step
        ("normal", float, 5),  # the normal equations of this stride: two scores, and the information's triangle
        ("uncertainty", float, 3),  # the triangle of the estimate's covariance
        ("omega_n", float),
        ("zeta", float),
    ]
)


def design_servo(servo: Any, bank: Any, turbine: Turbine, model_error: float, rate_limit: float, std: float) -> None:
    """Fill in a servo and its bank. The mildest hypotheses are four times as far from health as `model_error`."""
    mildest = 1 / (1 + 4 * max(model_error, 0.02))
    grid = [(1.0, factor / mildest**1.5) for factor in (1, 1.7, 3.4)]
    grid += [(w, z) for w in np.geomspace(mildest, 0.35 * mildest, 4) for z in (max(0.7, w / mildest), 1.25, 1.7)]
    servo["parameters"][:_FITTED] = np.log([turbine.omega_n, turbine.zeta]) + np.log([*grid, (1, 1)])
    for i in range(_FITTED):
        servo["model"][:, i] = _discretise.py_func(*servo["parameters"][i])  # type: ignore[attr-defined]
    servo["looseness"], servo["covariance"], servo["fastest"] = 2 * model_error, _UNKNOWN, rate_limit * DT
    servo["factor"], servo["learned"] = 1, 1 / max(model_error, 0.001) ** 2
    # How far each hypothesis is from health: the mean relative difference of the open loop, slow and fast.
    w, z = np.array(grid).T
    bank["slope"] = (np.abs(w / z - 1) + np.abs(w * w - 1)) / 2
    servo["wander"], servo["start"] = (_BANDWIDTH * DT * std) ** 2 / 2, (0.2 * std) ** 2
    servo["best"], servo["running"], servo["following"], bank["count"] = _HEALTHY, _FITTED, 1, SIZE


@seldom
def _discretise(log_frequency: float, log_damping: float) -> tuple[float, float, float, float]:
    """A column of `model`, by the series of the matrix exponential."""
    w = math.exp(log_frequency) * DT
    stiffness, damping = w * w, 2 * math.exp(log_damping) * w
    angle, rate = 0.0, 1.0  # the term in the response to a unit rate, in units of one sample
    step, keep, integral = angle, rate, 0.0
    for n in range(1, 16):
        angle, rate = rate / n, -(stiffness * angle + damping * rate) / n
        step, keep, integral = step + angle, keep + rate, integral + angle / (n + 1)
    return step * DT, stiffness * integral, keep, stiffness * step / DT


@inlined
def predict_servo(s: Any, pair: Any, sensors: Any, command: float) -> None:
    """Move each filter on by the last sample's command and readings."""
    if s.covariance >= _UNKNOWN:
        pair.spread = _UNKNOWN
        return
    # A sensor that has never been read is taken to be right, and its noise becomes process noise.
    error, unseen = command - (sensors[0].last + sensors[1].last) / 2, 1 - (sensors[0].fitted + sensors[1].fitted) / 2
    if not abs(command) < LARGEST:  # without its input, a filter can only follow the sensors
        error, unseen, s.start = 0.0, 0.0, pair.quiet
    model, angle, rate, factor = s.model, s.angle, s.rate, s.factor
    before, healthy = angle[s.best], angle[_HEALTHY]
    for i in range(s.running):
        drive = factor * (error - unseen * angle[i])
        angle[i] += model[0, i] * rate[i] + model[1, i] * drive
        rate[i] = model[2, i] * rate[i] + model[3, i] * drive
    pair.expected = angle[s.best]
    s.step, square = pair.expected - before, (angle[_HEALTHY] - healthy) ** 2
    pair.reference += s.step
    s.travel += angle[_HEALTHY] - healthy
    s.excess = math.copysign(max(math.sqrt(square) - s.fastest, 0.0), angle[_HEALTHY] - healthy)
    s.movement = max(square, 0.9 * s.movement + 1e-30)
    s.start = s.start * model[2, _HEALTHY] + 1e-30
    s.covariance += s.wander * (1 + 400 * unseen) + s.start + s.looseness**2 * square
    s.covariance = min(s.covariance, _UNKNOWN / 2)
    pair.spread = s.covariance + s.movement


@inlined
def correct_servo(s: Any, pair: Any) -> None:
    """Correct each filter with the sensors in use."""
    weight = pair.precision / (1 + pair.precision * s.covariance)
    gain, value, angle, misfit = s.covariance * weight, pair.value, s.angle, s.misfit
    s.covariance *= 1 - gain
    slowly = gain if s.following and not pair.changed else 0.0 if pair.doubt else min(gain, _REFERENCE_GAIN)
    pair.reference += slowly * (value - pair.reference)
    pair.absorbed += slowly * (pair.gap - pair.absorbed)
    s.swing = (1 - slowly) * (s.swing + s.step)
    if s.excess or s.behind:
        _fall_behind(s, value - angle[_HEALTHY], weight, gain)
    pair.track *= 1 - gain
    s.score += weight * s.travel * (value - angle[_HEALTHY])
    s.information += weight * s.travel * s.travel
    s.travel *= 1 - gain
    if s.running > _FITTED:
        _regress(s, value, weight)
    for i in range(s.running):
        innovation = value - angle[i]
        angle[i] += gain * innovation
        misfit[i] += weight / 2 * innovation * innovation


@inlined
def _fall_behind(s: Any, innovation: float, weight: float, gain: float) -> None:
    """Health's second chance: a servo at its rate limit may have missed any part of the step beyond that."""
    s.behind += min(max(-innovation - s.behind, min(s.excess, 0.0)), max(s.excess, 0.0))
    s.relief += weight / 2 * (innovation**2 - (innovation + s.behind) ** 2)
    s.behind *= 1 - gain


@seldom
def _regress(s: Any, value: float, weight: float) -> None:
    angle, normal = s.angle, s.normal
    by_frequency, by_damping = (angle[_FITTED + 1] - angle[_FITTED]) / _STEP, (angle[-1] - angle[_FITTED]) / _STEP
    normal[0] += weight * by_frequency * (value - angle[_FITTED])
    normal[1] += weight * by_damping * (value - angle[_FITTED])
    normal[2] += weight * by_frequency * by_frequency
    normal[3] += weight * by_frequency * by_damping
    normal[4] += weight * by_damping * by_damping


@seldom
def judge_servo(s: Any, bank: Any, pair: Any, sensors: Any, gap: Any) -> None:
    """Look at a servo's bank at the end of a stride. `gap` is the bank on the gap between its sensors."""
    # A sensor's fault may have pulled the filters away.
    unsure = pair.changed | pair.doubt
    if pair.changed and pair.precision:
        s.covariance += min(sensors[0].error ** 2 + sensors[1].error ** 2, 1.0)
    if unsure and not bank.up:
        clear(bank)
    misfit, angle, rate = s.misfit, s.angle, s.rate
    if s.relief > 1 and not bank.up:
        misfit[_HEALTHY] -= s.relief
        angle[_HEALTHY] -= s.behind
    # In a lively stride the model's error outweighs the noise, so a hypothesis must beat all that it could explain.
    allowance = (s.looseness / 5 + 2 / math.sqrt(s.learned)) * (1 - bank.up)
    allowance *= s.information**2 / (s.information + _LIVELY)
    for i in range(SIZE):
        bank.step[i] = 0.0 if unsure else misfit[_HEALTHY] - misfit[i] - allowance * bank.slope[i]
    if s.fitting:  # beating the leader counts for little while the estimate, which is off the grid, fits better
        bank.recovery -= max(misfit[bank.leader] - misfit[_FITTED] - 0.5, 0.0)
        s.astray = max(s.astray + misfit[_FITTED] - misfit[bank.leader], 0.0)
        if s.astray > bank.patience:  # the leader fits better, so the estimate starts again from the grid
            s.running, s.fitting, s.astray = _FITTED, 0, 0.0
    add_steps(bank)
    bank.up |= bank.evidence > bank.threshold and gap.evidence < gap.threshold / 4
    if not (bank.up or unsure or s.relief > 1):  # at rest it is learned instead, as far as it lies in the gain
        share = _LIVELY / (max(s.liveliness, s.information - 10 * _LIVELY) + _LIVELY)
        s.learned = min(s.learned + share * s.information, 1e4 * _LIVELY)
        s.factor = min(max(s.factor + share * s.score / s.learned, 1 - s.looseness), 1 + s.looseness)
    s.following = bank.up | (pair.common > pair.quiet / 16) | (pair.strides < 40) | pair.alert
    pair.wobble = pair.quiet if s.following else s.swing**2 * (2 / s.learned + (s.looseness / 10) ** 2)
    s.liveliness = s.information
    s.score = s.information = s.behind = s.relief = 0.0

    # A test that starts again supposes a change just now, so its filter starts from the best one's state.
    best = s.best = bank.leader if bank.up else _HEALTHY
    for i in range(_FILTERS):
        misfit[i] = 0.0
        if not (bank.sums[i] if i < SIZE else bank.recovery if i == _HEALTHY else s.fitting):
            angle[i], rate[i] = angle[best], rate[best]
    if bank.up:
        _estimate(s, bank, 0.0 if unsure else 1.0)
    else:
        s.running, s.fitting, s.omega_n, s.zeta = _FITTED, 0, 0.0, 0.0


@seldom
def _estimate(s: Any, bank: Any, trust: float) -> None:
    """The mean over the hypotheses while the evidence is thin; from there on, Gauss-Newton steps."""
    theta, normal = s.parameters, s.normal
    a, b, c = s.uncertainty[0] + _DRIFT[0], s.uncertainty[1] + _DRIFT[1], s.uncertainty[2] + _DRIFT[2]
    if s.running == _FITTED or (bank.evidence < 3 * bank.threshold and not s.fitting):
        total = w = z = a = b = c = 0.0
        for i in range(SIZE):
            p, x, y = math.exp(bank.sums[i] - bank.evidence), theta[i, 0], theta[i, 1]
            total, w, z, a, b, c = total + p, w + p * x, z + p * y, a + p * x * x, b + p * x * y, c + p * y * y
        w, z = w / total, z / total
        # Slow motion shows only the ratio of the two, so the grid may be far off along the line that keeps it.
        a, b, c = a / total - w * w + 0.21, b / total - w * z + 0.2, c / total - z * z + 0.22
        dw = dz = 0.0
        theta[_FITTED, 0], theta[_FITTED, 1], s.running, s.fitting = w, z, _FILTERS, 0
    else:
        determinant, s.fitting = a * c - b * b, 1
        a, b, c = c / determinant + trust * normal[2], trust * normal[3] - b / determinant, a / determinant
        c += trust * normal[4]
        determinant = a * c - b * b
        a, b, c = c / determinant, -b / determinant, a / determinant
        dw, dz = a * normal[0] + b * normal[1], b * normal[0] + c * normal[1]
        scale = trust / max(1.0, 10 * math.hypot(dw, dz))
        dw = min(max(scale * dw, theta[_HEALTHY, 0] - 3 - theta[_FITTED, 0]), theta[_HEALTHY, 0] - theta[_FITTED, 0])
        dz = min(max(scale * dz, -2.5 - theta[_FITTED, 1]), 2.5 - theta[_FITTED, 1])
    # While it still moves it stays uncertain, so that it forgets the steps taken far from the answer.
    s.uncertainty[0], s.uncertainty[1], s.uncertainty[2] = a + dw * dw / 2, b + dw * dz / 2, c + dz * dz / 2
    w, z, root = theta[_FITTED, 0] + dw, theta[_FITTED, 1] + dz, math.sqrt(s.factor)
    theta[_FITTED, 0], theta[_FITTED, 1], s.omega_n, s.zeta = w, z, math.exp(w) * root, math.exp(z) / root

    # The states move with the parameters, as if those had held all along.
    angle, rate = s.angle, s.rate
    shift = (dw * (angle[-2] - angle[_FITTED]) + dz * (angle[-1] - angle[_FITTED])) / _STEP
    boost = (dw * (rate[-2] - rate[_FITTED]) + dz * (rate[-1] - rate[_FITTED])) / _STEP
    for j in range(3):
        column = _discretise(w + _STEP * (j == 1), z + _STEP * (j == 2))
        for row in range(4):
            s.model[row, _FITTED + j] = column[row]
        angle[_FITTED + j] += shift
        rate[_FITTED + j] += boost
    for j in range(5):
        normal[j] = 0.0
