"""The `gksv` scheme: detector.py has its features, and machines.py evaluates them. format1*.py run older models.

From Laouti, Othman, Alamir and Sheibat-Othman's abstract (2014): it rests on the paired sensors, and finds a stuck
reading in two samples. Rounding that is coarser than the noise hides a sensor's stillness.

It is trained on ten runs of test set 1, with other winds, both readings of the noise and several roundings, and on
one without noise. Each cell of the grid that a run visits is one example.
"""

from windfdi.detectors.gksv.detector import GaussianSvm

__all__ = ["GaussianSvm"]
