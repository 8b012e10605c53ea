"""The benchmark controller's gains for any data sheet."""

import math
from dataclasses import replace

import numpy as np

from windfdi.turbine.data_sheet import Turbine
from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS
from windfdi.turbine.signals import Floats

GAINS = ("K_opt", "kp", "ki", "hysteresis", "speed_filter")
"""The data sheet's numbers that belong to the controller."""

SPEED_LOOP = 0.6
"""The natural frequency of the speed under pitch control, rad/s, as recommended for the NREL 5 MW turbine."""
SPEED_FILTER = math.tau / 4
"""The corner of the low-pass on the speed, rad/s, from the same source. Constant power takes damping from the torsional
and edgewise modes, which swing unless the torque is kept from following them."""
_DAMPING = 0.7
"""The speed's damping ratio, from the same source."""
_SERVO_MARGIN = 3
"""The speed loop stays this many times slower than the pitch servo."""
_DESIGN_WIND = 1.5
"""Times the rated wind. The gains are not scheduled, so they are for the middle of full load."""
_DAMPING_LOST = 0.75
"""The share of its own damping that the torsional mode may lose to the torque law."""
_SUITS = 1.15
"""The factor by which a designed gain may change before the old one no longer suits."""


def with_controller(turbine: Turbine, speed_loop: float = SPEED_LOOP, *, flexible: bool = False) -> Turbine:
    """The data sheet with gains that are designed for it.

    The torque law meets rated power at rated speed, and the PI gains place the poles of the rigid rotor's speed at the
    natural frequency ω = `speed_loop`, unless the servo is too slow for that:

        K_opt = P_rated / (η_g·ω_rated³)      kp = 2·ζ·ω / b      ki = ω² / b

    b is the generator's deceleration for each degree of pitch. The hysteresis keeps its share of the rated speed.
    The speed is filtered for `flexible` blades, or a torsional mode that needs it.

    >>> round(with_controller(Turbine(rated_power=3.4e6)).K_opt, 3)
    0.816
    """
    t, benchmark = turbine, Turbine()
    t = replace(
        t,
        K_opt=t.rated_power / (t.eta_g * t.rated_speed**3),
        hysteresis=benchmark.hysteresis * t.rated_speed / benchmark.rated_speed,
        speed_filter=SPEED_FILTER if flexible else _filter_for_mode(t),
    )
    slowing = _slowing(t)
    if slowing <= 0:  # a table that never reaches rated torque
        return t
    omega = min(speed_loop, t.omega_n / _SERVO_MARGIN)
    return replace(t, kp=2 * _DAMPING * omega / slowing, ki=omega**2 / slowing)


def outgrown(before: Turbine, after: Turbine) -> dict[str, float]:
    """The designed gains, if a change of the data sheet has left any of the old ones behind."""
    old, new = with_controller(before).numbers(), with_controller(after).numbers()
    kept = [key for key in ("K_opt", "kp", "ki") if getattr(before, key) == getattr(after, key)]
    off = [key for key in kept if not new[key] / _SUITS <= old[key] <= new[key] * _SUITS]
    return {key: new[key] for key in (*kept, "speed_filter")} if off else {}


def _filter_for_mode(t: Turbine) -> float:
    """The corner ω_f that the torsional mode needs, or 0 for no filter. A lower one would cost a slow servo its margin.

    Constant power takes damping from the mode, at ω_d. A filter leaves the share 1/(1 + (ω_d/ω_f)²) of that loss.
    """
    a, b = t.drivetrain_model()
    mode = max(np.linalg.eigvals(a), key=np.imag)
    a[:, 1] -= b[:, 1] * t.rated_power / (t.eta_g * t.rated_speed**2)
    loss = max(np.linalg.eigvals(a), key=np.imag).real - mode.real
    allowed = -_DAMPING_LOST * mode.real
    if loss <= allowed:
        return 0.0
    return max(float(mode.imag * math.sqrt(allowed / loss)) / 2, SPEED_FILTER)  # half of it, to be safe


def rated_wind(t: Turbine) -> float:
    """The least wind, on the table's grid, in which the rotor holds rated power at rated speed; or infinity."""
    winds = t.rated_speed / t.N_g * t.R / TIP_SPEED_RATIOS[1:]
    return float(winds[_surplus(t, winds, np.zeros(1)) >= 0].min(initial=math.inf))


def _slowing(t: Turbine) -> float:
    """b, in rad/s² for each degree, at the design wind."""
    wind = _DESIGN_WIND * np.array([min(rated_wind(t), t.rated_speed / t.N_g * t.R / TIP_SPEED_RATIOS[1])])
    pitch = PITCH_ANGLES[_surplus(t, wind, PITCH_ANGLES) >= 0].max(initial=0)
    loss = -np.diff(_torque(t, wind, pitch + np.array([0.0, 1.0]))).item()
    return float(t.N_g * loss / (t.J_r + t.N_g**2 * t.J_g))


def _torque(t: Turbine, wind: Floats, pitch: Floats) -> Floats:
    """The rotor's, at rated speed."""
    return np.asarray(t.rho * math.pi * t.R**3 / 2 * wind**2 * t.cq(t.rated_speed / t.N_g * t.R / wind, pitch))


def _surplus(t: Turbine, wind: Floats, pitch: Floats) -> Floats:
    return _torque(t, wind, pitch) - t.shaft_torque(t.rated_speed, t.rated_power / (t.eta_g * t.rated_speed))
