"""The operating states, and what moves a turbine from one to the next.

starting ─► producing ─► stopping ─► idling ─► starting
any of them ─► tripped ─► after `restart`, idling or starting
"""

import math

import numpy as np

from windfdi.compiled import State
from windfdi.control.protection.pitching import EMERGENCY_RATE, NORMAL_RATE, Generator, PitchFloor
from windfdi.control.protection.standstill import Standstill
from windfdi.control.protection.weather import Weather
from windfdi.control.trim import Trim
from windfdi.turbine import Turbine
from windfdi.turbine.signals import MAX_PITCH, MIN_PITCH, RATE, TAU_G_REF, Floats, Ints, last_sample
from windfdi.turbine.states import IDLING, PRODUCING, STARTING, STOPPING, TRIPPED

CAUSES = ("", "low wind", "high wind", "controller", "accommodation", "overspeed")
"""Why a turbine stands. From `controller` on, each outranks those before it."""
_RUNNING, _CALM, _STORM, _CONTROLLER, _ACCOMMODATION, _OVERSPEED = range(len(CAUSES))

_IDLING_SPEED = 0.2
"""The share of rated speed below which a feathered rotor idles. It is stopping again at twice that."""
_LONGEST_START = 600 * RATE
"""Samples after which a rotor that has not run up is left to idle."""
_REST = 60 * RATE
"""The fewest samples of a stop for the wind, so that a gust or a lull does not make the turbine hunt."""
_NEVER = 2**62
_LOG_SIZE = 256
"""Changes of cause between two readings of the log. A block has room for far fewer."""


class Sequencer(State):
    """Call `sense` and then `command` once a sample.

    A turbine without protection gets one only to notice, and to end, the stops that its controller makes.

    Args:
        start: the operating point at time 0.
        restart: seconds from a trip, or from the controller's stop, to the restart; None for never.
    """

    is_fitted: bool
    """Whether the turbine has protection."""
    weather: Weather
    floor: PitchFloor
    generator: Generator
    standstill: Standstill
    rated_speed: float
    trip_speed: float = math.inf
    restart_after: int = _NEVER
    """Samples."""

    sample: int = -1
    state: float = PRODUCING
    cause: int = _RUNNING
    since: int
    """The sample at which the cause last changed."""
    speed: float
    """The generator's, by the protection's own pick-up, rad/s."""
    pitch: float
    torque: float
    """The last commands."""
    wanted_torque: float
    """The controller's."""
    restarts_controller: bool
    """Set where the controller is to be started anew, and cleared by whoever does that."""

    log_samples: Ints
    log_causes: Ints
    log_count: int

    def __init__(self, turbine: Turbine, weather: Weather, start: Trim, restart: float | None) -> None:
        self.is_fitted, self.weather = turbine.protection is not None, weather
        self.floor, self.generator = PitchFloor(turbine), Generator(turbine)
        self.rated_speed, self.pitch, self.torque = turbine.rated_speed, start.pitch, start.torque
        if turbine.protection:
            self.trip_speed = turbine.protection.overspeed * turbine.rated_speed
        if restart is not None:
            self.restart_after = max(last_sample(restart), 1)
        self.log_samples, self.log_causes = np.zeros((2, _LOG_SIZE), dtype=np.int64)

    def begin(self, speed: float, mean_wind: float) -> None:
        """Before the first `sense`: find the state that suits the first wind."""
        self.weather.begin(mean_wind, max(speed * self.torque, self.weather.doubtful_power))
        self.speed = speed
        if self.is_fitted and mean_wind < self.weather.cut_in:
            self._change(_CALM, 0)
        elif self.is_fitted and speed < _IDLING_SPEED * self.rated_speed and self.floor.least(speed) > MIN_PITCH:
            self.state = STARTING
            self.floor.take_over(max(self.pitch, self.floor.least(speed)), speed)

    def sense(self, speed: float, speed_reading: float, wind_reading: float, shut_down: bool) -> None:
        """Move to this sample's state. `speed` is true, and `shut_down` says whether accommodation asks for a stop."""
        self.sample += 1
        self.speed = speed
        self.weather.follow(wind_reading, self.state == PRODUCING, speed, self.pitch, self.torque)
        if speed > self.trip_speed and self.cause < _OVERSPEED:
            self._change(_OVERSPEED, self.sample)
        elif shut_down and self.cause < _ACCOMMODATION:
            self._change(_ACCOMMODATION, self.sample)
        elif self.cause == _RUNNING:
            self._run(speed_reading)
        else:
            self._stand(shut_down)
        self._name_the_state()

    def command(self, u: Floats) -> None:
        """Change the controller's commands `u` into those that the state allows."""
        self.standstill.follow(self.sample, min(u[0], u[1], u[2]))
        self.wanted_torque = u[TAU_G_REF]
        if self.holds_the_blades():
            self.floor.feather(self.feather_rate())
            u[0] = u[1] = u[2] = self.floor.angle
            u[TAU_G_REF] = 0.0 if self._is_idle() else self.generator.torque(self.speed)
        elif self.state == STARTING:
            self.floor.come_in(self.speed, self.standstill.pitch)
            for blade in range(TAU_G_REF):
                u[blade] = max(u[blade], self.floor.angle)
            is_coupled = self.floor.least(self.floor.speed) <= MIN_PITCH
            u[TAU_G_REF] = min(max(u[TAU_G_REF], 0.0), self.generator.torque(self.speed)) if is_coupled else 0.0
        self.pitch, self.torque = (u[0] + u[1] + u[2]) / 3, u[TAU_G_REF]

    def holds_the_blades(self) -> bool:
        """Whether it has the turbine stopped. A controller's own stop is left to the controller."""
        return self.cause != _RUNNING and self.cause != _CONTROLLER

    def feather_rate(self) -> float:
        """deg/s."""
        return EMERGENCY_RATE if self.cause > _CONTROLLER else NORMAL_RATE

    def _run(self, speed_reading: float) -> None:
        # Without protection, a controller that feathers for a speed that it misreads is left as the benchmark has it.
        is_deliberate = self.is_fitted or not speed_reading > self.rated_speed
        speed, torque = self.speed / self.rated_speed, self.wanted_torque / self.generator.torque(self.rated_speed)
        if self.standstill.has_begun(self.sample, speed, torque) and is_deliberate:
            self._change(_CONTROLLER, max(self.standstill.since, self.since))
        elif self.is_fitted and self.weather.is_storm():
            self._change(_STORM, self.sample)
        elif self.is_fitted and self._lacks_wind():
            self._change(_CALM, self.sample)

    def _lacks_wind(self) -> bool:
        return self.sample - self.since > _LONGEST_START if self.state == STARTING else self.weather.is_calm()

    def _stand(self, shut_down: bool) -> None:
        stood, is_due = self.sample - self.since, self.sample - self.since >= self.restart_after
        if self.cause == _CONTROLLER:
            if self.standstill.has_ended():
                self._release()
            elif is_due:
                self._restart_controller()
        elif self.cause == _OVERSPEED:
            if is_due and self.speed < self.rated_speed:
                self._release()
        elif self.cause == _ACCOMMODATION:
            if not shut_down:
                self._release()
        elif stood >= _REST and self.weather.allows_a_start(stood, self.cause == _STORM):
            self._change(_RUNNING, self.sample)

    def _release(self) -> None:
        """End a stop that was not for the wind. The wind may still forbid a start."""
        weather = self.weather
        if not self.is_fitted or weather.allows_a_start(_NEVER, False):
            self._change(_RUNNING, self.sample)
        else:
            self._change(_CALM if weather.mean <= weather.cut_in else _STORM, self.sample)

    def _change(self, cause: int, since: int) -> None:
        if cause == _RUNNING:
            self.state = STARTING if self.is_fitted else PRODUCING
            if self.holds_the_blades() and self.standstill.is_feathering():
                self._restart_controller()  # it may have latched a stop of its own meanwhile
            self.standstill.since = since
        self.floor.take_over(self.pitch, self.speed)
        if cause > _CONTROLLER:
            self.floor.hurry()
        self.cause, self.since = cause, since
        entry = min(self.log_count, _LOG_SIZE - 1)
        self.log_samples[entry], self.log_causes[entry], self.log_count = since, cause, entry + 1

    def _restart_controller(self) -> None:
        if self.standstill.has_run:
            self.restarts_controller, self.standstill.has_run = True, False

    def _is_idle(self) -> bool:
        highest = _IDLING_SPEED * (2 if self.torque == 0 else 1) * self.rated_speed
        return self.speed < highest and (self.pitch >= MAX_PITCH or self.cause == _CONTROLLER)

    def _name_the_state(self) -> None:
        if self.cause == _OVERSPEED:
            self.state = TRIPPED
        elif self.cause != _RUNNING:
            self.state = IDLING if self._is_idle() else STOPPING
        elif self.state == STARTING and self.floor.angle <= MIN_PITCH:
            self.state = PRODUCING
            self.weather.give_it_time()
