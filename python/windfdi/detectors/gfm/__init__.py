"""The `gfm` scheme: structure.py finds the residuals, residuals.py computes them, and detector.py tests them.

The 14 residuals are each blade's gap; each pitch sensor against its servo's model; each rotor speed sensor against
a Kalman filter of the shaft on the measured power and torque; the power against each generator speed sensor; and the
torque against the converter's lag. Differential equations are only integrated, never differentiated.

It is trained on six runs of test set 1 without its faults, with other winds and both readings of the noise, and on
one without noise. Each limit is the largest G in them; from a log, twice that.
"""

from windfdi.detectors.gfm.detector import GeneratedResiduals

__all__ = ["GeneratedResiduals"]
