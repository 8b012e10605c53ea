"""The signals of the rotor: its azimuth, what turns with it, and its torque against the wind."""

import math

import numpy as np

from windfdi.compiled import State
from windfdi.detectors.likelihood.constants import LARGEST, PERIOD, clamp
from windfdi.turbine import Turbine
from windfdi.turbine.rotor import TIP_SPEED_RATIOS
from windfdi.turbine.signals import Floats

_PITCHES = np.arange(-5.0, 41.0)
"""The columns of the table of Cq, deg. No turbine produces beyond them."""
_RATIO_STEP = float(TIP_SPEED_RATIOS[1])
_LEAST_WIND = 3.5
"""m/s. Below it, the rotor's torque says nothing of the wind."""
_LEAST_SLOPE = 0.5
"""The least share of 2·torque/wind that is taken as the torque's slope. A rotor in stall hardly feels the wind."""


class Phasor(State):
    """A signal's amplitude at 1P, over each turn."""

    cos: float
    sin: float
    mean: float  # of the last turn
    total: float
    squares: float
    count: int
    # 0 until the turn ends, and then as much as makes the turn's mean the value:
    amplitude: float
    rest: float  # the root mean square of all else

    def add(self, value: float, cos: float, sin: float, turned: bool) -> None:
        """One stride."""
        self.cos += (value - self.mean) * cos
        self.sin += (value - self.mean) * sin
        self.total += value
        self.count += 1
        self.squares += value * value
        self.amplitude = self.rest = 0.0
        if not turned:
            return
        self.amplitude = 2 * math.sqrt(self.cos**2 + self.sin**2)
        self.rest = math.sqrt(max(self.count * self.squares - self.total**2 - self.amplitude**2 / 2, 0.0))
        self.mean = self.total / self.count if abs(self.total) < LARGEST else 0.0
        self.cos = self.sin = self.total = self.squares = 0.0
        self.count = 0


class Aerodynamics(State):
    """J·dω/dt + shaft torque = ½ρπR³·Cq(λ, β)·v², solved for the error of v."""

    table: Floats
    radius: float  # over the gear ratio
    scale: float  # ½ρπR³, as a torque on the generator
    inertia: float
    friction: float
    speed: float = math.nan  # the last stride's
    slope: float  # of the torque by the wind, followed

    def __init__(self, turbine: Turbine) -> None:
        t = turbine
        self.table, self.radius = t.cq(TIP_SPEED_RATIOS[:, None], _PITCHES), t.R / t.N_g
        self.scale = t.rho * math.pi * t.R**3 / 2 * t.eta_dt / t.N_g
        self.inertia, self.friction = t.J_g + t.eta_dt * t.J_r / t.N_g**2, t.B_g

    def _torque(self, wind: float, speed: float, pitch: float) -> float:
        rows, columns = self.table.shape
        row = clamp(speed * self.radius / wind / _RATIO_STEP, 0.0, rows - 1.001)
        column = clamp(pitch - _PITCHES[0], 0.0, columns - 1.001)
        i, j, cq = int(row), int(column), 0.0
        for k in range(2):
            between = self.table[i + k, j] + (column - j) * (self.table[i + k, j + 1] - self.table[i + k, j])
            cq += (row - i if k else 1 - row + i) * between
        return self.scale * cq * wind * wind

    def excess_wind(self, wind: float, speed: float, torque: float, pitch: float) -> float:
        """By how much the wind that the rotor feels exceeds the anemometer's, m/s."""
        felt = torque + self.friction * speed + self.inertia * (speed - self.speed) / PERIOD
        self.speed = speed
        if not (_LEAST_WIND < wind < LARGEST and abs(felt + pitch) < LARGEST):
            return math.nan
        expected = self._torque(wind, speed, pitch)
        slope = max(self._torque(wind + 1, speed, pitch) - expected, _LEAST_SLOPE * 2 * abs(torque) / wind, 1.0)
        self.slope += (slope - self.slope) * (0.03 if self.slope else 1.0)
        return (felt - expected) / self.slope
