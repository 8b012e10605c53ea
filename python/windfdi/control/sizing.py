"""How large an actuator's fault is, as accommodation's own opinion beside the detector's.

A few candidate models run beside each actuator. The one that has lately followed the measurements best is the estimate.
A misfit is a sum of squared errors over their variance, so a gap between two is twice their log-likelihood ratio.
"""

import math

import numpy as np

from windfdi.compiled import State
from windfdi.turbine import Turbine
from windfdi.turbine.linear import Servo, discretise
from windfdi.turbine.signals import DT

_AIR, _DROP = (-0.69, 0.5), (-0.48, -0.25)
"""What air in the oil and a pressure drop of severity 1 add to the natural frequency and damping, as shares."""
_AIR_SEVERITIES = np.linspace(0, 1, 11)
_DROP_SEVERITIES = (0.6, 0.8, 1, 1.3, 1.6)
"""From the least drop that stops the turbine."""
_MUCH_AIR = 0.5
"""The severity from which air can be told from a pressure drop."""
_SLOWDOWNS = (0, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
"""The shares of its bandwidth that a converter may have lost. The first is health; the others stop the turbine."""

_FORGET = DT / 4
"""A misfit fades in 4 s, about as long as a blade is rocked."""
_CERTAIN = 12.0
"""The gap in misfit that it takes to name a fault that would stop the turbine: odds of 400 to 1."""
_PULL = 0.04
"""The share of its error by which a candidate's angle is put right each sample, so that an old error fades."""
_OFFSET_GAIN = 0.05
"""An offset is the mean error over about 20 samples, which has a sixth of the sensor's noise."""


class ServoCandidate(State):
    """One guess at a servo. `frequency` and `damping` are shares of nominal."""

    servo: Servo
    frequency: float
    damping: float
    is_drop: bool
    is_much_air: bool
    misfit: float

    def __init__(self, turbine: Turbine, pitch: float, *, air: float = 0.0, drop: float = 0.0) -> None:
        self.frequency, self.damping = 1 + air * np.array(_AIR) + drop * np.array(_DROP)
        self.is_drop, self.is_much_air = drop > 0, air >= _MUCH_AIR
        w, zeta = self.frequency * turbine.omega_n, self.damping * turbine.zeta
        a, b = np.array([[0, 1], [-(w**2), -2 * zeta * w]]), np.array([[0], [w**2]])
        self.servo = Servo(model=np.hstack(discretise(a, b)), angle=pitch)


class ServoSizer(State):
    """Sizes one blade's fault. The first candidate is the healthy servo."""

    candidates: list[ServoCandidate]
    variance: float
    """Of the mean of the blade's `sensors`, deg²."""

    def __init__(self, turbine: Turbine, pitch: float, sensors: int) -> None:
        self.candidates = [
            *(ServoCandidate(turbine, pitch, air=severity) for severity in _AIR_SEVERITIES),
            *(ServoCandidate(turbine, pitch, drop=severity) for severity in _DROP_SEVERITIES),
        ]
        self.variance = turbine.noise["beta1_m1"] ** 2 / sensors

    def follow(self, angle: float, reference: float) -> None:
        """Compare each candidate with the measured angle, then step it with the reference that the servo now has."""
        for i in range(len(self.candidates)):
            candidate = self.candidates[i]
            servo = candidate.servo
            candidate.misfit += (angle - servo.angle) ** 2 / self.variance - _FORGET * candidate.misfit
            servo.angle += _PULL * (angle - servo.angle)
            servo.step(reference + servo.angle - angle)  # like the real servo, it acts on the measured angle

    def size(self) -> tuple[float, float]:
        """Natural frequency and damping, as shares of nominal."""
        best, least = 0, math.inf
        for i in range(len(self.candidates)):
            misfit = self.candidates[i].misfit + (_CERTAIN if self.candidates[i].is_drop else 0.0)
            if misfit < least:
                best, least = i, misfit
        return self.candidates[best].frequency, self.candidates[best].damping

    def surely_air(self) -> bool:
        """Whether a good deal of air, or a leak, fits far better than health or any pressure drop."""
        air, other = math.inf, self.candidates[0].misfit
        for i in range(len(self.candidates)):
            candidate = self.candidates[i]
            if candidate.is_much_air:
                air = min(air, candidate.misfit)
            elif candidate.is_drop:
                other = min(other, candidate.misfit)
        return air < other - _CERTAIN


class LagCandidate(State):
    """One guess at a converter: a first-order lag that has lost the share `slowdown` of its bandwidth."""

    slowdown: float
    pole: float
    torque: float
    """N·m, like the errors."""
    last_error: float
    offset: float
    misfit: float


class ConverterSizer(State):
    """Sizes the converter's fault. A misfit is on the error's change, which an offset does not reach."""

    candidates: list[LagCandidate]
    variance: float
    """Of the change of a torque reading, (N·m)²."""

    def __init__(self, turbine: Turbine, torque: float) -> None:
        self.candidates = [
            LagCandidate(slowdown=lost, pole=math.exp(-turbine.alpha_gc * (1 - lost) * DT), torque=torque)
            for lost in _SLOWDOWNS
        ]
        self.variance = 2 * turbine.noise["tau_g_m"] ** 2

    def follow(self, torque: float, reference: float) -> None:
        """Compare each candidate with the measured torque, then step it."""
        for i in range(len(self.candidates)):
            lag = self.candidates[i]
            error = torque - lag.torque
            # Capped, so that the one jump at an offset's onset does not decide.
            lag.misfit += min((error - lag.last_error) ** 2 / self.variance, _CERTAIN / 2) - _FORGET * lag.misfit
            lag.offset += _OFFSET_GAIN * (error - lag.offset)
            lag.last_error = error
            lag.torque = lag.pole * lag.torque + (1 - lag.pole) * reference

    def size(self) -> tuple[float, float]:
        """The offset, and the share of the bandwidth that is lost."""
        best, least = 0, self.candidates[0].misfit - _CERTAIN
        for i in range(1, len(self.candidates)):
            if self.candidates[i].misfit < least:
                best, least = i, self.candidates[i].misfit
        return self.candidates[best].offset, self.candidates[best].slowdown
