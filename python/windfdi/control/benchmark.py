"""The benchmark's two-mode controller."""

import math

from windfdi.control.base import CompiledController
from windfdi.errors import InputError
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, MAX_PITCH, MIN_PITCH, Commands, Measurements


class BenchmarkController(CompiledController):
    """Optimal torque below rated wind; constant power and PI pitch control above it.

    With ω = `omega_g_m1` (or its twin, on a turbine without it), and e = ω − ω_rated:

        partial load    τ = K_opt·ω²               β = 0
        full load       τ = P_rated / (η_g·ω)      β = kp·e + ki·∫e dt

    Full load starts at rated power or speed, and ends `hysteresis` rad/s below rated speed. The integral runs in both
    modes; it and β are each kept within −2° and 90°. While the speed reads NaN, its last value is held.

    Args:
        turbine: the data sheet, which has the gains.
        pitch: the initial integral, deg. Above 0, the controller starts at full load.
        corner: of a first-order low-pass on ω, rad/s, where the data sheet's `speed_filter` is none or faster.
    """

    sensor: int
    """The column of ω."""
    k_opt: float
    rated_power: float
    rated_speed: float
    efficiency: float
    kp: float
    ki: float
    hysteresis: float
    smoothing: float

    speed: float
    """ω, from the readings that were not NaN, rad/s."""
    integral: float
    """deg."""
    full_load: bool

    def __init__(self, turbine: Turbine | None = None, *, pitch: float = 0.0, corner: float = math.inf) -> None:
        t = turbine or Turbine()
        self.sensor = t.measurements.index(speed_sensor(t))
        self.k_opt, self.rated_power, self.rated_speed, self.efficiency = t.K_opt, t.rated_power, t.rated_speed, t.eta_g
        self.kp, self.ki, self.hysteresis = t.kp, t.ki, t.hysteresis
        self.smoothing = math.exp(-min(corner, t.speed_filter or math.inf) * DT)
        self.integral, self.full_load = pitch, pitch > 0

    def update(self, y: Measurements) -> Commands:
        reading = y[self.sensor]
        if not math.isnan(reading):
            if self.smoothing and self.speed:
                self.speed = reading + self.smoothing * (self.speed - reading)
            else:
                self.speed = reading
        error = self.speed - self.rated_speed
        if error < -self.hysteresis:
            self.full_load = False
        elif error >= 0 or y.P_g_m >= self.rated_power:
            self.full_load = True

        pitch = _within_stops(self.kp * error + self.integral) if self.full_load else 0.0
        self.integral = _within_stops(self.integral + self.ki * DT * error)
        torque = self.rated_power / (self.efficiency * self.speed) if self.full_load else self.k_opt * self.speed**2
        return Commands(pitch, pitch, pitch, torque)


def speed_sensor(turbine: Turbine) -> str:
    """The first sensor of the generator's speed that a turbine has."""
    if "omega_g" not in turbine.twins:
        raise InputError("`without` leaves the controller blind. Keep omega_g_m1 or omega_g_m2.")
    return turbine.twins["omega_g"][0]


def _within_stops(pitch: float) -> float:
    return min(max(pitch, MIN_PITCH), MAX_PITCH)
