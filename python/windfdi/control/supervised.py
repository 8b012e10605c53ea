"""What the supervisor keeps for each actuator: how far it is trusted, and what it needs."""

import math
from collections.abc import Sequence

import numpy as np

from windfdi.compiled import State
from windfdi.control.sizing import ConverterSizer, ServoSizer
from windfdi.turbine import Turbine
from windfdi.turbine.linear import Servo, discretise
from windfdi.turbine.signals import ACTUATORS, DT, MAX_PITCH, MIN_PITCH, RATE, Bools, Floats

_HOLD = 10 * RATE
"""Samples that an action outlasts its flag, so that a flag that flickers does not switch to and fro."""
_CONFIRM = RATE // 2
"""Samples for which an estimate must call for a shutdown."""
_TRIAL = 3 * RATE
"""Samples for which a newly flagged blade is rocked by 1° at 1 Hz. A blade at rest does not show what is wrong."""
_STALE = 3 * _TRIAL
"""Samples after which that trial no longer counts: estimates wander while a blade rests."""
_LOST_FREQUENCY, _LOST_DAMPING = 0.75, 0.92
"""Shares of nominal below both of which the pressure is lost. Air and leaks slow a servo too, but raise its damping."""
_TOO_SLOW = 0.25
"""The share of its bandwidth that the converter may lose."""
_LEAD_GAIN = 0.1
"""The lead filter follows an estimate over about ten samples, so that a jump in it does not kick the blade."""
_LEAST_FREQUENCY, _LEAST_DAMPING, _MOST_DAMPING = 0.3, 0.5, 3.0
"""The shares of nominal that are compensated. At 0.3, the worst of the benchmark's, the filter's gain reaches 11."""
_ASTRAY = 5.0
"""deg between a flagged blade and a healthy servo's model, beyond which it no longer follows its command."""
_LEAST_RUNAWAY = 0.5
"""deg/s. A smaller estimate is taken for none."""
_SLOW = 0.9
"""The share of its natural frequency below which a misaligned blade is also compensated."""
_TRIM_RATE = 1.0
"""deg/s at which a misalignment is trimmed out, so that a jump in the estimate does not kick the blade."""
_MOST_TRIM = 10.0
"""deg. A blade that is further off has more wrong with it than its zero, and the turbine is stopped."""

ESTIMATES = (
    *(
        f"estimate.{blade}.{size}"
        for blade in ACTUATORS
        for size in ("omega_n", "zeta", "misalignment", "seized", "runaway")
    ),
    "estimate.converter.offset",
    "estimate.converter.slowdown",
)
"""The residuals of a detector that the supervisor reads."""


class Flag(State):
    """One of the detector's flags, and the samples for which it is still acted on."""

    column: int
    """−1 if the detector has no such flag."""
    remaining: int

    def __init__(self, name: str, flags: Sequence[str]) -> None:
        self.column = flags.index(name) if name in flags else -1

    def is_up(self, flags: Bools) -> bool:
        """At this sample."""
        return self.column >= 0 and bool(flags[self.column])

    def hold(self, cause: bool) -> bool:
        """Move a sample on. Returns whether there is cause, or was a short while ago."""
        self.remaining = _HOLD if cause else max(self.remaining - 1, 0)
        return self.remaining > 0


class Estimate(State):
    """One of ESTIMATES. It is NaN where the detector gives none."""

    column: int

    def __init__(self, name: str) -> None:
        self.column = ESTIMATES.index(f"estimate.{name}")

    def or_else(self, estimates: Floats, own: float) -> float:
        """The detector's value if there is one, or else our own."""
        return float(estimates[self.column]) if math.isfinite(estimates[self.column]) else own


class Actuator(State):
    """What a blade's servo and the converter have in common."""

    flag: Flag
    is_compensated: bool
    urgency: int
    """Samples for which it has called for a shutdown. Below 0 it is not heard yet, and counts up."""

    def calls_for_a_stop(self, unsafe: bool) -> bool:
        """Count this sample's verdict."""
        if self.urgency < 0 or (unsafe and self.is_compensated):
            self.urgency += 1
        elif self.urgency > 0:
            self.urgency -= 1
        return self.urgency >= _CONFIRM

    def repaired(self) -> None:
        """Trust it again, and give the detector time to see the repair."""
        self.urgency, self.flag.remaining = -_TRIAL, 0


def _pressure_is_lost(frequency: float, damping: float) -> bool:
    return frequency < _LOST_FREQUENCY and damping < _LOST_DAMPING


class Blade(Actuator):
    """A pitch servo, which a lead filter makes move like a healthy one, and whose zero is trimmed."""

    healthy: Servo
    """What a healthy servo would do."""
    sizer: ServoSizer
    group: Flag
    """The flag of the blade as a whole: with a lone sensor, a misalignment looks like that sensor's offset."""
    given_frequency: Estimate
    given_damping: Estimate
    given_misalignment: Estimate
    given_seized: Estimate
    given_runaway: Estimate
    omega_n: float
    zeta: float
    frequency: float = 1.0
    """That of the servo which is compensated, as a share of nominal; `damping` likewise."""
    damping: float = 1.0
    trial: int
    """Samples since it began to be rocked."""
    misalignment: float
    """The detector's last estimate, deg."""
    trim: float
    """What is taken off the command, deg."""
    astray_for: int
    """Samples for which the blade has not followed its command."""
    lost_for: int
    """Samples for which it has been beyond control. Below 0 that is not heard yet, and counts up."""

    def __init__(self, name: str, turbine: Turbine, flags: Sequence[str], pitch: float, sensors: int) -> None:
        self.flag, self.group = Flag(name, flags), Flag(name.replace("pitch", "blade"), flags)
        self.healthy = Servo(model=np.hstack(discretise(*turbine.pitch_model())), angle=pitch)
        self.sizer = ServoSizer(turbine, pitch, sensors)
        self.given_frequency, self.given_damping = Estimate(f"{name}.omega_n"), Estimate(f"{name}.zeta")
        self.given_misalignment = Estimate(f"{name}.misalignment")
        self.given_seized, self.given_runaway = Estimate(f"{name}.seized"), Estimate(f"{name}.runaway")
        self.omega_n, self.zeta = turbine.omega_n, turbine.zeta

    def judge(self, flags: Bools, estimates: Floats, is_blind: bool) -> bool:
        """Follow the estimates. Returns whether the detector's or our own say that the turbine must stop.

        `is_blind` says whether the servo's only sensor has died, which drives the blade nobody knows where.
        """
        flagged = self.flag.is_up(flags)
        given = self.given_misalignment.or_else(estimates, 0.0) if flagged or self.group.is_up(flags) else 0.0
        if not self.group.hold(given != 0) or given != 0:
            self.misalignment = given
        is_slow = 0 < self.given_frequency.or_else(estimates, 0.0) < _SLOW * self.omega_n
        self.is_compensated = self.flag.hold(flagged) and (is_slow or self.misalignment == 0)
        is_weak = self._is_weak(flagged, estimates)
        is_lost = is_blind or abs(given) > _MOST_TRIM or (flagged and self._is_beyond_control(estimates))
        self.lost_for = self.lost_for + 1 if is_lost or self.lost_for < 0 else max(self.lost_for - 1, 0)
        return is_weak or self.lost_for >= _CONFIRM

    def repaired(self) -> None:
        self.urgency, self.lost_for, self.flag.remaining = -_TRIAL, -_TRIAL, 0

    def _is_beyond_control(self, estimates: Floats) -> bool:
        return (
            self.given_seized.or_else(estimates, 0.0) > 0.5
            or abs(self.given_runaway.or_else(estimates, 0.0)) >= _LEAST_RUNAWAY
            or self.astray_for >= _CONFIRM
        )

    def _is_weak(self, flagged: bool, estimates: Floats) -> bool:
        """Size the servo for the lead filter. Returns whether it has lost its pressure."""
        frequency, damping = self.sizer.size()
        unsafe = _pressure_is_lost(frequency, damping)
        if flagged:
            frequency = self.given_frequency.or_else(estimates, frequency * self.omega_n) / self.omega_n
            damping = self.given_damping.or_else(estimates, damping * self.zeta) / self.zeta
        # An estimate of the damping can swing low for seconds when a blade starts to move.
        unsafe = unsafe or (_pressure_is_lost(frequency, damping) and not self.sizer.surely_air())
        if not self.is_compensated:
            frequency = damping = 1.0
        self.frequency += _LEAD_GAIN * (min(max(frequency, _LEAST_FREQUENCY), 1.0) - self.frequency)
        self.damping += _LEAD_GAIN * (min(max(damping, _LEAST_DAMPING), _MOST_DAMPING) - self.damping)
        stop = self.calls_for_a_stop(unsafe)
        if stop and self.trial > _STALE:
            self.trial, self.urgency = 0, -_TRIAL  # rock it again first
            return False
        return stop

    def correct(self, reference: float, sensed: float, trusted: float, running: bool) -> float:
        """The command to send for the controller's. The servo takes `sensed` for the angle, and we take `trusted`."""
        goal = min(max(self.misalignment, -_MOST_TRIM), _MOST_TRIM) if running else 0.0
        self.trim += min(max(goal - self.trim, -_TRIM_RATE * DT), _TRIM_RATE * DT)
        if self.trim:  # as far as the end stops allow
            reference = min(max(reference - self.trim, MIN_PITCH), MAX_PITCH)
        healthy = self.healthy
        angle, rate = healthy.angle, healthy.rate
        healthy.step(reference)
        self.astray_for = self.astray_for + 1 if abs(trusted - angle) > _ASTRAY else 0
        if self.is_compensated:
            # The reference under which the slow servo moves as a healthy one would, taken at mid-step.
            w, zeta = self.omega_n * self.frequency, self.zeta * self.damping
            acceleration = (healthy.rate - rate) / DT
            reference = (angle + healthy.angle) / 2 + zeta / w * (rate + healthy.rate) + acceleration / w**2
        self.trial = self.trial + 1 if self.is_compensated else 0
        if 0 < self.trial < _TRIAL:
            reference += math.sin(2 * math.pi * DT * self.trial)
        self.sizer.follow(trusted, reference)
        # The servo takes off what it senses. Adding that back leaves it on what is trusted.
        return reference + (sensed - trusted)


class Converter(Actuator):
    """The converter, whose offset is taken off its command."""

    sizer: ConverterSizer
    given_offset: Estimate
    given_slowdown: Estimate
    offset: float
    """N·m"""

    def __init__(self, turbine: Turbine, flags: Sequence[str], torque: float) -> None:
        self.flag = Flag("converter", flags)
        self.sizer = ConverterSizer(turbine, torque)
        self.given_offset = Estimate("converter.offset")
        self.given_slowdown = Estimate("converter.slowdown")

    def judge(self, flags: Bools, estimates: Floats) -> bool:
        """As for a blade."""
        flagged = self.flag.is_up(flags)
        self.is_compensated = self.flag.hold(flagged)
        self.offset, slowdown = self.sizer.size()
        if flagged:
            self.offset = self.given_offset.or_else(estimates, self.offset)
            slowdown = max(slowdown, self.given_slowdown.or_else(estimates, slowdown))
        return self.calls_for_a_stop(slowdown > _TOO_SLOW)

    def correct(self, reference: float, measured: float) -> float:
        """The command to send for the controller's."""
        if self.is_compensated:
            reference -= self.offset
        if math.isfinite(measured):
            self.sizer.follow(measured, reference)
        return reference
