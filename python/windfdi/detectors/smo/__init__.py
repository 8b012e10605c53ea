"""The `smo` scheme: a sliding-mode observer that reconstructs actuator faults.

D = B, so each fault adds to an actuator's reference. A blade's is the leak indicator times the signature
φ = (h·(β_ref − β) − g·dβ/dt) / ω_n², where h and g are the changes of ω² and 2ζω at a full leak. φ crosses zero, so
the indicator is fitted. Noise is in both f̂ and φ, and would fit as a full leak, so the fit's instrument is the φ of a
simulated leaky servo. While a flag is up, a fit eight times shorter takes over whenever the two clearly differ.

With the angle alone, rank(C·D) = 0 and no observer exists. So the reference and the mean reading pass through two lags,
which gives a rate and leaves the reconstruction's noise white. Each actuator has an observer of its own, since under
the classic term all faults share one norm; the drivetrain has none.

Three misprints of the paper are corrected: the rotor torque enters by 1/J_r; equation (46) lacks the term −h·β; and the
moderate leak's damping is 0.618 by equation (42), not 0.2. Its printed gains are not the optimum for its weights, so
ours differ. Our plant adds the torque offset after the converter's lag and the paper before it, so the reconstruction
has a spike of one sample at each end of that fault.
"""

from windfdi.detectors.smo.detector import SlidingModeObserver

__all__ = ["SlidingModeObserver"]
