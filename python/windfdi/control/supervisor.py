"""Accommodation: a supervisor around the controller, driven by one detector's flags and estimates.

    measurements ─► clean ─► controller ─► correct ─► commands

docs/tasks/accommodation.md says what it does for each flag.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from windfdi.compiled import State
from windfdi.control.protection.pitching import EMERGENCY_RATE, START_RATE, Generator
from windfdi.control.supervised import Blade, Converter, Flag
from windfdi.control.switching import Twins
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
from windfdi.turbine.states import PRODUCING, STARTING


class Action(NamedTuple):
    """Something that the supervisor does, and what it does it about."""

    action: str
    component: str


_ESTIMATED = tuple(MEASURED[sensor] for sensor in SENSORS[::2])
"""The signals that it can estimate. They come first among its twins."""
_ROTOR, _GENERATOR = _ESTIMATED.index("omega_r"), _ESTIMATED.index("omega_g")
_BLADES = len(ACTUATORS)
_CONVERTER = _BLADES
"""Among the actuators, it follows the blades."""
_RUNNING = -1

_COMMON_ACTIONS = (
    *(Action("compensate", name) for name in (*ACTUATORS, "converter")),
    *(Action("trim", name) for name in ACTUATORS),
    *(Action("use an estimate", signal) for signal in _ESTIMATED),
    *(Action("shut down", name) for name in (*ACTUATORS, "converter")),
    Action("restart", "turbine"),
)
_COMPENSATE, _TRIM, _ESTIMATE, _SHUT_DOWN, _RESTART = (
    [action for action, _ in _COMMON_ACTIONS].index(name)
    for name in ("compensate", "trim", "use an estimate", "shut down", "restart")
)
_OWN_ACTIONS = len(_COMMON_ACTIONS)
"""The first column of those that depend on the turbine: the sensors that are switched, and then the reports."""

_LOADED = 0.05
"""The share of rated torque above which power over torque gives the speed; below it their noise swamps the ratio."""
_SMOOTHING = 2 * DT
"""The rotor speed is averaged over 0.5 s, since the gear ratio multiplies its noise."""


class Supervisor(State):
    """Call `clean` and then `correct` once a sample. Its layout is the same for every detector.

    On a turbine with protection it only asks for a stop, and protection makes the stop and the start.

    Args:
        flags: the names of the flags that it is given.
        start: the operating point at time 0.
        restart: seconds from a shutdown to the restart, or None for never.

    Attributes:
        actions: the columns of a row of actions.
    """

    twins: list[Twins]
    blades: list[Blade]
    converter: Converter
    reported: list[Flag]
    """The components that it can do nothing about."""
    torque_flag: Flag
    power_flag: Flag
    """Of those two sensors, which are not used while they are doubted."""

    generator: Generator
    N_g: float
    eta_g: float
    loaded_torque: float
    is_protected: bool
    rotor_speed: float
    """Smoothed, and as a generator speed."""

    cause: int = _RUNNING
    """The actuator that stopped the turbine."""
    stopped_for: int
    restart_after: int
    """Samples, or −1 for never."""
    is_restarting: bool
    floor: float = MIN_PITCH
    """The least pitch while stopping and starting, deg."""
    pitch: float
    """The last command, before compensation."""

    def __init__(self, turbine: Turbine, flags: Sequence[str], start: Trim, restart: float | None) -> None:
        switched = [signal for signal, names in turbine.twins.items() if len(names) > 1]
        signals, room = list(dict.fromkeys([*_ESTIMATED, *switched])), max(2, *map(len, turbine.twins.values()))
        self.twins = [
            Twins(signal, turbine, flags, room, start.pitch * (i < _BLADES), vital=i == _GENERATOR)
            for i, signal in enumerate(signals)
        ]
        self.blades = [
            Blade(name, turbine, flags, start.pitch, twins.last_own + 1)
            for name, twins in zip(ACTUATORS, self.twins, strict=False)
        ]
        self.converter = Converter(turbine, flags, start.torque)
        self.torque_flag, self.power_flag = Flag("tau_g_m", flags), Flag("P_g_m", flags)

        sensors = [name for signal in signals if signal in switched for name in turbine.twins[signal]]
        handled = {*ACTUATORS, "converter", *(name for signal in signals for name in turbine.twins.get(signal, ()))}
        reported = [name for name in turbine.components if name not in handled]
        self.reported = [Flag(name, flags) for name in reported]
        self.actions = [
            *_COMMON_ACTIONS,
            *(Action("switch out", name) for name in sensors),
            *(Action("report", name) for name in reported),
        ]

        self.generator, self.N_g, self.eta_g = Generator(turbine), turbine.N_g, turbine.eta_g
        self.loaded_torque = _LOADED * turbine.rated_power / turbine.rated_speed
        self.is_protected, self.rotor_speed, self.pitch = turbine.protection is not None, start.speed, start.pitch
        self.restart_after = -1 if restart is None else max(last_sample(restart), 1)

    def clean(self, y: Floats, flags: Bools, actions: Bools, cleaned: Floats) -> None:
        """Write the measurements for the controller: a sensor that is out reads as its twin or as an estimate."""
        for j in range(len(y)):
            cleaned[j] = y[j]
        self.torque_flag.hold(self.torque_flag.is_up(flags))
        self.power_flag.hold(self.power_flag.is_up(flags))
        column = _OWN_ACTIONS
        for i in range(len(self.twins)):
            twins = self.twins[i]
            twins.clean(y, flags, self._estimate(i, y), cleaned)
            if i < len(_ESTIMATED):
                actions[_ESTIMATE + i] = twins.is_lost
            for j in range(twins.count if twins.count > 1 else 0):
                actions[column] = twins.sensors[j].is_out
                column += 1
        for i in range(len(self.reported)):
            actions[column + i] = self.reported[i].hold(self.reported[i].is_up(flags))
        if self.twins[_ROTOR].count:
            self.rotor_speed += _SMOOTHING * (self.N_g * self.twins[_ROTOR].mean(cleaned) - self.rotor_speed)
        elif self.twins[_GENERATOR].count:
            self.rotor_speed += _SMOOTHING * (self.twins[_GENERATOR].mean(cleaned) - self.rotor_speed)

    def correct(self, cleaned: Floats, flags: Bools, estimates: Floats, actions: Bools, u: Floats) -> bool:
        """Change the controller's commands `u` into those that are sent. Returns whether it has the turbine stopped."""
        for i in range(_BLADES):
            if self.blades[i].judge(flags, estimates, self.twins[i].is_dead()):
                self._stop(i)
        if self.converter.judge(flags, estimates):
            self._stop(_CONVERTER)
        if self.is_protected:
            state = cleaned[len(cleaned) - 1]
            self.is_restarting = self.is_restarting and state != PRODUCING
            self._wait_for_the_repair()
            running = self.cause == _RUNNING and state in (STARTING, PRODUCING)
        else:
            generator = self.twins[_GENERATOR]
            self._feather_or_start(generator.mean(cleaned) if generator.count else self.rotor_speed, u)
            self._wait_for_the_repair()
            running, self.is_restarting = self.cause == _RUNNING, self.floor > MIN_PITCH

        for i in range(_BLADES):
            blade, twins = self.blades[i], self.twins[i]
            actions[_COMPENSATE + i] = blade.is_compensated = blade.is_compensated and running
            u[i] = blade.correct(u[i], twins.sensed(), twins.mean(cleaned), running)
            actions[_TRIM + i] = blade.misalignment != 0 and running
        actions[_COMPENSATE + _CONVERTER] = self.converter.is_compensated = self.converter.is_compensated and running
        torque = math.nan if self.torque_flag.remaining else cleaned[TAU_G_M]
        u[TAU_G_REF] = self.converter.correct(u[TAU_G_REF], torque)
        for i in range(_CONVERTER + 1):
            actions[_SHUT_DOWN + i] = self.cause == i
        actions[_RESTART] = running and self.is_restarting
        return self.cause != _RUNNING

    def _estimate(self, signal: int, y: Floats) -> float:
        """A signal without its sensors: a pitch from the servo's model; a speed from power and torque if it can."""
        if signal < _BLADES:
            return self.blades[signal].healthy.angle
        if signal >= len(_ESTIMATED):
            return math.nan
        speed, are_trusted = self.rotor_speed, not (self.torque_flag.remaining or self.power_flag.remaining)
        if are_trusted and y[TAU_G_M] > self.loaded_torque and math.isfinite(y[P_G_M]):
            speed = y[P_G_M] / (self.eta_g * y[TAU_G_M])
        return speed / self.N_g if signal == _ROTOR else speed

    def _stop(self, actuator: int) -> None:
        if self.cause == _RUNNING:
            self.cause, self.stopped_for, self.floor = actuator, 0, self.pitch

    def _wait_for_the_repair(self) -> None:
        if self.cause != _RUNNING:
            self.stopped_for += 1
            if self.stopped_for == self.restart_after:
                self.cause, self.is_restarting = _RUNNING, True
                for i in range(_BLADES):
                    self.blades[i].repaired()
                self.converter.repaired()

    def _feather_or_start(self, speed: float, u: Floats) -> None:
        """Feather the blades while the generator brakes; after the repair, let them back in slowly."""
        if self.cause != _RUNNING:
            self.floor = min(self.floor + EMERGENCY_RATE * DT, MAX_PITCH)
            u[0] = u[1] = u[2] = self.floor
            u[TAU_G_REF] = self.generator.torque(speed)
        elif self.floor > MIN_PITCH:
            self.floor = max(self.floor - START_RATE * DT, MIN_PITCH)
            for i in range(_BLADES):
                u[i] = max(u[i], self.floor)
        self.pitch = u[0]
