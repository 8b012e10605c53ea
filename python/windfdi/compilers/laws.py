"""The laws of the library's healthy components, written a second time, to check what a compiler has made of them."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS, RotorTable

Values = Mapping[str, float]
"""A component's variables and parameters at one moment, by their names inside it."""

_CLEAR_OF_STANDSTILL = 0.05  # s: a backstop acts only in the last 20 ms


class Law(NamedTuple):
    """What one variable of a component must be, given the others."""

    marker: str
    """A variable by which the component is known."""
    variable: str
    value: Callable[[Values], float]
    faults: tuple[str, ...] = ()
    """The law holds while these are 0."""


def _rotor_torque(x: Values) -> float:
    """τ = Σ ρ·π·R³/6 · v² · Cq(ω·R/v, β), over the blades."""
    shape = len(TIP_SPEED_RATIOS), len(PITCH_ANGLES)
    cq = RotorTable([x[f"cq[{row + 1},{column + 1}]"] for row, column in np.ndindex(shape)])
    wind, pitch = (np.array([x[name.format(blade)] for blade in (1, 2, 3)]) for name in ("v[{}]", "beta{}"))
    return float(x["rho"] * math.pi * x["R"] ** 3 / 6 * np.sum(wind**2 * cq(x["omega_r"] * x["R"] / wind, pitch)))


def _shaft_torque(x: Values) -> float:
    """τ_shaft = K·θ + B·(ω_r − ω_g/N)."""
    return x["K_dt"] * x["twist"] + x["B_dt"] * (x["omega_r"] - x["omega_g"] / x["N_g"])


def _generator_acceleration(x: Values) -> float:
    """J_g·dω_g/dt = η·τ_shaft/N − B_g·ω_g − τ_g, while the generator turns: at a standstill a backstop holds it."""
    net = x["eta_dt"] * x["tau_shaft"] / x["N_g"] - x["B_g"] * x["omega_g"] - x["tau_g"]
    acceleration = net / x["J_g"]
    return acceleration if x["omega_g"] + min(acceleration, 0) * _CLEAR_OF_STANDSTILL > 0 else math.nan


def _pitch_acceleration(x: Values) -> float:
    """d²β/dt² = ω²·(β_ref − β) − 2·ζ·ω·dβ/dt."""
    return x["omega_n"] ** 2 * (x["beta_ref"] - x["beta"]) - 2 * x["zeta"] * x["omega_n"] * x["beta_rate"]


def _torque_rate(x: Values) -> float:
    """dτ/dt = α·(τ_ref − τ)."""
    return x["alpha_gc"] * (x["tau_g_ref"] - x["tau_lag"])


def _power(x: Values) -> float:
    """P = η·ω_g·τ_g."""
    return x["eta_g"] * x["omega_g"] * x["tau_g"]


LAWS = (
    Law("v_top", "tau_r", _rotor_torque),
    Law("tau_shaft", "tau_shaft", _shaft_torque),
    Law("tau_shaft", "der(omega_g)", _generator_acceleration, ("efficiency_loss",)),
    Law("omega_leak", "der(beta_rate)", _pitch_acceleration, ("pressure_drop", "air_in_oil", "leak", "friction")),
    Law("tau_lag", "der(tau_lag)", _torque_rate, ("converter_slowdown",)),
    Law("tau_lag", "P_g", _power),
)
