"""The `interval` scheme: set-membership consistency with an effective-wind estimator.

The anemometer is too noisy and biased, and gives only the first guess of the effective wind v̂ (effective_wind.py).
With [v] = v̂ ± `wind_error` and [λ] = R·[ω_r]/[v], the rotor torque is within

    [τ_r] = Σᵢ ρπR³/6 · Cq([λ], [βᵢ]) · (1 ± table_error) · [v]²

The torsional mode turns a box and hardly decays, so the drivetrain has a polytope (sets.py). Its parameters are taken
as exact, and a blade's servo to follow the mean of its sensors.

An empty set, or a pair whose sets or readings do not meet, raises `blade1` to `blade3` or `shaft`. One empty set with
readings that do not meet blames that sensor, which borrows its twin's set meanwhile. Both empty within `hold` blame
the actuator or the drivetrain. An empty set restarts from its reading. A sensor's residual is where its reading lies
among those that the predicted set allows: beyond ±1 it is none of them.

The paper prints a value for the noise's bound only. Its ±2° and ±1.6° are 5 and 4 standard deviations if a band is a
total width, or 4.5 and 3.6 on the original model's noise, whose variance is 0.2. It allows no choice between these,
and the first comes nearer to its delays.
"""

from windfdi.detectors.interval.detector import SetMembership

__all__ = ["SetMembership"]
