"""The blades' way to feather and back, and the generator's torque meanwhile."""

import numpy as np

from windfdi.compiled import State
from windfdi.turbine import Turbine
from windfdi.turbine.rotor import TIP_SPEED_RATIOS
from windfdi.turbine.signals import DT, MAX_PITCH, MIN_PITCH, RATE, Floats
from windfdi.turbine.tuning import with_controller

EMERGENCY_RATE = 8.0
"""deg/s, after a trip or a shutdown: quick, but within what a hydraulic servo can do."""
NORMAL_RATE = 4.0
"""deg/s, where nothing is wrong: it spares the tower."""
START_RATE = 1.0
"""deg/s: slow, since the rotor must gather speed as the blades come in."""

_DRIVING_PITCH = 45.0
"""deg. Above it the blades do little for a start, and come in at the normal rate."""
_LIGHT_WIND = 4.0
"""m/s. The pitch of a start follows the speed as is best in this wind. A stronger one needs no such care."""
_RUN_UP = 0.7
"""The share of the best tip-speed ratio from which a rotor gathers speed at fine pitch."""
_HANDOVER_SPEED = 1.04
"""The share of rated speed that a start holds. Any controller sees an error there, which winds up its integrator."""
_HANDOVER_TIME = 120 * RATE
"""Samples above rated speed for which a start waits for the controller. Then it lets go, whatever follows."""
_SPEED_LOOP = 0.4
"""rad/s, the natural frequency of the governed speed: below the usual 0.6, since its measure is filtered."""
_SMOOTHING = 0.3
"""s, the time constant that keeps the drivetrain's ringing out of the governor."""


class Generator(State):
    """The torque while a turbine stops or starts: the partial-load law, up to rated power."""

    K_opt: float
    rated_speed: float
    rated_shaft_power: float

    def __init__(self, turbine: Turbine) -> None:
        self.K_opt, self.rated_speed = turbine.K_opt, turbine.rated_speed
        self.rated_shaft_power = turbine.rated_power / turbine.eta_g

    def torque(self, speed: float) -> float:
        """N·m, at a generator speed."""
        return min(self.K_opt * max(speed, 0.0) ** 2, self.rated_shaft_power / max(speed, self.rated_speed))


class PitchFloor(State):
    """The least pitch that is sent to the blades.

    At a start it falls at a fixed rate, unless a PI governor on e = ω − 1.04·ω_rated asks for less:

        dβ/dt = max(kp·dω/dt + ki·e, −rate)

    Nor does it fall below the pitch of most torque, while the rotor is so slow that it would stall at fine pitch.
    A controller that has idled has wound its integrator down, and left alone it would overshoot. Held just above
    rated speed, it winds up until its own pitch passes the floor and takes over. The floor then falls away beneath it.
    """

    kp: float
    ki: float
    rated_speed: float
    run_up: Floats
    """The pitch of most torque, deg, at generator speeds that are `speed_step` apart. It ends at the end stop."""
    speed_step: float
    servo_lag: float
    """s by which a blade trails a ramp."""
    angle: float = MIN_PITCH
    """deg."""
    speed: float
    """Smoothed, rad/s."""
    waited: int

    def __init__(self, turbine: Turbine) -> None:
        designed = with_controller(turbine, _SPEED_LOOP)
        self.kp, self.ki, self.rated_speed = designed.kp, designed.ki, turbine.rated_speed
        self.run_up, self.servo_lag = _run_up(turbine), 2 * turbine.zeta / turbine.omega_n
        self.speed_step = TIP_SPEED_RATIOS[1] * _LIGHT_WIND / turbine.R * turbine.N_g

    def take_over(self, pitch: float, speed: float) -> None:
        """Go on from this command and this generator speed."""
        self.angle, self.speed, self.waited = pitch, speed, 0

    def hurry(self) -> None:
        """Lead the ramp, so that the blades of a slow servo reach its rate at once."""
        self.angle = min(self.angle + EMERGENCY_RATE * self.servo_lag, MAX_PITCH)

    def least(self, speed: float) -> float:
        """The pitch that gives a slow rotor the most torque; the end stop once it has run up."""
        return float(self.run_up[min(int(max(speed, 0.0) / self.speed_step), len(self.run_up) - 1)])

    def feather(self, rate: float) -> None:
        """Rise for a sample, at deg/s."""
        self.angle = min(self.angle + rate * DT, MAX_PITCH)

    def come_in(self, speed: float, wanted: float) -> None:
        """Take a sample of a start. `wanted` is the controller's pitch."""
        change = DT / _SMOOTHING * (speed - self.speed)
        self.speed += change
        self.waited += self.speed > self.rated_speed
        step = -DT * (NORMAL_RATE if self.angle > _DRIVING_PITCH else START_RATE)
        if wanted <= self.angle and self.waited < _HANDOVER_TIME:
            governed = self.kp * change + self.ki * DT * (self.speed - _HANDOVER_SPEED * self.rated_speed)
            step = min(max(governed, step), EMERGENCY_RATE * DT)
        self.angle = min(max(self.angle + step, min(self.least(self.speed), self.angle)), MAX_PITCH)


def _run_up(turbine: Turbine) -> Floats:
    """The pitch of most torque at each of the table's tip-speed ratios, never rising with the speed."""
    ratios, angles = TIP_SPEED_RATIOS, np.arange(_DRIVING_PITCH + 1)
    cq = turbine.cq(ratios[:, None], angles)
    best_ratio = ratios[np.argmax(ratios * cq[:, 0])]
    pitch = np.minimum.accumulate(angles[np.argmax(cq, axis=1)])
    return np.where((pitch > 0) & (ratios < _RUN_UP * best_ratio), pitch, MIN_PITCH)
