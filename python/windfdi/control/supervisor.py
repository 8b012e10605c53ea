"""Accommodation: a supervisor around the controller, driven by one detector's flags and estimates.

    measurements ─► clean ─► controller ─► correct ─► commands

docs/tasks/accommodation.md says what it does for each flag.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from windfdi.compiled import State
from windfdi.control.supervised import Blade, Converter, Flag, Pair
from windfdi.control.trim import Trim
from windfdi.turbine import Turbine
from windfdi.turbine.signals import (
    ACTUATORS,
    DT,
    MAX_PITCH,
    MEASURED,
    MIN_PITCH,
    P_G_M,
    SENSORS,
    TAU_G_M,
    TAU_G_REF,
    Bools,
    Floats,
    last_sample,
)


class Action(NamedTuple):
    """Something that the supervisor does, and what it does it about."""

    action: str
    component: str


_PAIRS = tuple(MEASURED[sensor] for sensor in SENSORS[::2])
_ROTOR, _GENERATOR = _PAIRS.index("omega_r"), _PAIRS.index("omega_g")
_BLADES = len(ACTUATORS)
_CONVERTER = _BLADES
"""Among the actuators, it follows the blades."""
_RUNNING = -1

ACTIONS = (
    *(Action("switch out", sensor) for sensor in SENSORS),
    *(Action("compensate", name) for name in (*ACTUATORS, "converter")),
    Action("report", "drivetrain"),
    *(Action("use an estimate", pair) for pair in _PAIRS),
    *(Action("shut down", name) for name in (*ACTUATORS, "converter")),
    Action("restart", "turbine"),
)
"""The columns of a row of actions."""
_SWITCH_OUT, _COMPENSATE, _REPORT, _ESTIMATE, _SHUT_DOWN, _RESTART = (
    [action for action, _ in ACTIONS].index(name)
    for name in ("switch out", "compensate", "report", "use an estimate", "shut down", "restart")
)

_FEATHER_RATE = 8.0
"""deg/s: quick, but within what a hydraulic servo can do."""
_START_RATE = 1.0
"""deg/s: slow, since the rotor must gather speed as the blades come in."""
_LOADED = 0.05
"""The share of rated torque above which power over torque gives the speed; below it their noise swamps the ratio."""
_SMOOTHING = 2 * DT
"""The rotor speed is averaged over 0.5 s, since the gear ratio multiplies its noise."""


class Supervisor(State):
    """Call `clean` and then `correct` once a sample. Its layout is the same for every detector.

    Args:
        flags: the driving detector's flags, in the order of its columns; `residuals` likewise.
        start: the operating point at time 0.
        restart: seconds from a shutdown to the restart, or None for never.
    """

    pairs: list[Pair]
    blades: list[Blade]
    converter: Converter
    drivetrain: Flag

    N_g: float
    eta_g: float
    K_opt: float
    rated_power: float
    rated_speed: float
    rotor_speed: float
    """Smoothed, and as a generator speed."""

    cause: int = _RUNNING
    """The actuator that stopped the turbine."""
    stopped_for: int
    restart_after: int
    """Samples, or −1 for never."""
    floor: float = MIN_PITCH
    """The least pitch while stopping and starting, deg."""
    pitch: float
    """The last command, before compensation."""

    def __init__(
        self, turbine: Turbine, flags: Sequence[str], residuals: Sequence[str], start: Trim, restart: float | None
    ) -> None:
        self.pairs = [
            *(Pair(signal, flags, start.pitch) for signal in _PAIRS[:_BLADES]),
            Pair("omega_r", flags),
            Pair("omega_g", flags, vital=True),  # the controller reads it
        ]
        self.blades = [Blade(name, turbine, flags, residuals, start.pitch) for name in ACTUATORS]
        self.converter = Converter(turbine, flags, residuals, start.torque)
        self.drivetrain = Flag("drivetrain", flags)
        self.N_g, self.eta_g, self.K_opt = turbine.N_g, turbine.eta_g, turbine.K_opt
        self.rated_power, self.rated_speed = turbine.rated_power, turbine.rated_speed
        self.rotor_speed, self.pitch = start.speed, start.pitch
        self.restart_after = -1 if restart is None else max(last_sample(restart), 1)

    def clean(self, y: Floats, flags: Bools, actions: Bools, cleaned: Floats) -> None:
        """Write the measurements for the controller: a sensor that is out reads as its twin or as an estimate."""
        for j in range(len(y)):
            cleaned[j] = y[j]
        for i in range(len(self.pairs)):
            pair = self.pairs[i]
            pair.clean(y, flags, self._estimate(i, y), cleaned)
            actions[_SWITCH_OUT + pair.first.column] = pair.first.is_out
            actions[_SWITCH_OUT + pair.second.column] = pair.second.is_out
            actions[_ESTIMATE + i] = pair.is_lost
        self.rotor_speed += _SMOOTHING * (self.N_g * self.pairs[_ROTOR].mean(cleaned) - self.rotor_speed)
        actions[_REPORT] = self.drivetrain.hold(self.drivetrain.is_up(flags))

    def correct(self, cleaned: Floats, flags: Bools, residuals: Floats, actions: Bools, u: Floats) -> None:
        """Change the controller's commands `u` into those that are sent."""
        for i in range(_BLADES):
            if self.blades[i].judge(flags, residuals):
                self._stop(i)
        if self.converter.judge(flags, residuals):
            self._stop(_CONVERTER)
        self._feather_or_start(self.pairs[_GENERATOR].mean(cleaned), u)

        running = self.cause == _RUNNING
        for i in range(_BLADES):
            blade = self.blades[i]
            actions[_COMPENSATE + i] = blade.is_compensated = blade.is_compensated and running
            u[i] = blade.correct(u[i], self.pairs[i], cleaned)
        actions[_COMPENSATE + _CONVERTER] = self.converter.is_compensated = self.converter.is_compensated and running
        u[TAU_G_REF] = self.converter.correct(u[TAU_G_REF], cleaned[TAU_G_M])
        for i in range(_CONVERTER + 1):
            actions[_SHUT_DOWN + i] = self.cause == i
        actions[_RESTART] = running and self.floor > MIN_PITCH

    def _estimate(self, pair: int, y: Floats) -> float:
        """A signal without its sensors: a pitch from the servo's model; a speed from power and torque if it can."""
        if pair < _BLADES:
            return self.blades[pair].healthy.angle
        speed = self.rotor_speed
        if y[TAU_G_M] > _LOADED * self.rated_power / self.rated_speed and math.isfinite(y[P_G_M]):
            speed = y[P_G_M] / (self.eta_g * y[TAU_G_M])
        return speed / self.N_g if pair == _ROTOR else speed

    def _stop(self, actuator: int) -> None:
        if self.cause == _RUNNING:
            self.cause, self.stopped_for, self.floor = actuator, 0, self.pitch

    def _feather_or_start(self, speed: float, u: Floats) -> None:
        """Feather the blades while the generator brakes; after the repair, let them back in slowly."""
        if self.cause != _RUNNING:
            self.stopped_for += 1
            self.floor = min(self.floor + _FEATHER_RATE * DT, MAX_PITCH)
            u[0] = u[1] = u[2] = self.floor
            most = self.rated_power / (self.eta_g * max(speed, self.rated_speed))
            u[TAU_G_REF] = min(self.K_opt * max(speed, 0.0) ** 2, most)
            if self.stopped_for == self.restart_after:
                self.cause = _RUNNING
                for i in range(_BLADES):
                    self.blades[i].repaired()
                self.converter.repaired()
        elif self.floor > MIN_PITCH:
            self.floor = max(self.floor - _START_RATE * DT, MIN_PITCH)
            for i in range(_BLADES):
                u[i] = max(u[i], self.floor)
        self.pitch = u[0]
