"""The loop's side of protection: the sequencer in the stepper's sockets, and the log of its stops."""

import math
from typing import Self

import numpy as np

from windfdi.compiled import State, Status, floats_at, routine
from windfdi.control.base import Controller
from windfdi.control.protection.sequencer import CAUSES, Sequencer
from windfdi.control.protection.weather import Weather
from windfdi.control.trim import Trim
from windfdi.results.record import Stop
from windfdi.scenario import Setup
from windfdi.simulation.stepper import Stepper
from windfdi.turbine.equipment import Protection
from windfdi.turbine.signals import ACTUATORS, COMMANDS, DT, MAX_PITCH, OMEGA_G_M, OUTPUTS, RATE, WIND_M, Floats

_SPEED = OUTPUTS.index("omega_g")
_SLACK = 5.0
"""deg between the feathering ramp and the limits that enforce it: more than a healthy servo's sensors are off by."""


class Guard(State):
    """Plugs a sequencer into a stepper.

    A servo closes its loop on its sensors, so one that is stuck could keep a blade from feathering, or drive it past.
    A real safety system feathers by a valve of its own. Here the servo's drive is held between limits that follow the
    ramp from the blade's true angle.
    """

    sequencer: Sequencer
    width: int
    """Of a row of measurements. `state` is the last, where the turbine has protection."""
    is_holding: bool
    """Whether the servos have those limits."""
    ramps: Floats
    """For each blade, deg."""

    def __init__(self, setup: Setup, start: Trim, stepper: Stepper) -> None:
        scenario, turbine = setup.scenario, setup.turbine
        noisy = scenario.noise()["wind_m"] > 0
        weather = Weather(turbine, turbine.protection or Protection(), scenario.sensors.bias, noisy=noisy)
        self.sequencer = Sequencer(turbine, weather, start, scenario.restart)
        self.width, self.ramps = len(turbine.measurements), np.zeros(len(ACTUATORS))
        self._changes: list[tuple[int, int]] = []
        stepper.sense.plug(routine(self.sense), self)
        stepper.protect.plug(routine(self.protect), self)
        stepper.enforce.plug(routine(self.enforce), self)

    @classmethod
    def if_needed(cls, setup: Setup, controller: Controller, start: Trim, stepper: Stepper) -> Self | None:
        """For a turbine with protection, or a controller that can stop it."""
        return cls(setup, start, stepper) if setup.turbine.protection or controller.may_stop else None

    def sense(self, readings: int, outputs: int, mean_wind: float, shut_down: int) -> None:
        """Give a sample its state, before the detectors see it. Of the true wind, only that at time 0 is used."""
        sequencer, y, speed = self.sequencer, floats_at(readings, self.width), floats_at(outputs, len(OUTPUTS))[_SPEED]
        if sequencer.sample < 0:
            sequencer.begin(speed, mean_wind)
        reading = y[OMEGA_G_M + 1] if math.isnan(y[OMEGA_G_M]) else y[OMEGA_G_M]
        sequencer.sense(speed, reading, y[WIND_M], shut_down != 0 and sequencer.is_fitted)
        if sequencer.is_fitted:
            y[self.width - 1] = sequencer.state

    def protect(self, u: int) -> Status:
        """Change a sample's commands. Returns 1 if the controller is to be started anew before the next."""
        sequencer = self.sequencer
        sequencer.command(floats_at(u, len(COMMANDS)))
        restarts, sequencer.restarts_controller = sequencer.restarts_controller, False
        return int(restarts)

    def enforce(self, outputs: int, inputs: int) -> None:
        """Keep the servos' drives, which are the plant's first inputs, on their way to feather."""
        holds = self.sequencer.holds_the_blades()
        if holds:
            angles, drives = floats_at(outputs, len(self.ramps)), floats_at(inputs, len(self.ramps))
            for blade in range(len(self.ramps)):
                angle = self.ramps[blade] if self.is_holding else angles[blade]
                self.ramps[blade] = min(angle + self.sequencer.feather_rate() * DT, MAX_PITCH)
                drives[blade] = min(max(drives[blade], self.ramps[blade] - _SLACK), MAX_PITCH + _SLACK)
        self.is_holding = holds

    def stops(self, samples: int) -> list[Stop]:
        """Those of the samples so far, but for accommodation's, which has its own log. Call it after each block."""
        sequencer, count = self.sequencer, self.sequencer.log_count
        self._changes += zip(sequencer.log_samples[:count].tolist(), sequencer.log_causes[:count].tolist(), strict=True)
        sequencer.log_count = 0
        ends = [*(sample for sample, _ in self._changes[1:]), samples]
        return [
            Stop(start_s=start / RATE, end_s=min(end, samples) / RATE, cause=CAUSES[cause])
            for (start, cause), end in zip(self._changes, ends, strict=False)
            if CAUSES[cause] not in ("", "accommodation") and start < min(end, samples)
        ]
