"""The `uio` scheme: unknown-input observers, whose residuals ignore the wind.

decoupling.py designs one. T spans the rows that annihilate E. With T2 its part on the unmeasured states,
Â = A* + W·L1, where A* = T·A2·T2⁺, L1 annihilates T2, and W places the poles. None exists if E has full rank, if the
thesis's condition (4.17) fails, if no residual is left, or if (A*, L1) is not detectable.

detector.py runs one for each pitch sensor, each rotor speed sensor with each generator speed sensor, and the
converter. A speed sensor is blamed if both its observers are in alarm and another is not, and the generator's only
while their gap is too; all four raise `any`. An actuator's threshold is 1/√2 of a sensor's, since two must exceed it
at once. The twist is not measured, as in the thesis's appendix and unlike its chapter 4.
"""

from windfdi.detectors.uio.detector import UnknownInputObserver

__all__ = ["UnknownInputObserver"]
