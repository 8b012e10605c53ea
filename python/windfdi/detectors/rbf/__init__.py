"""The `rbf` scheme: a radial-basis-function model and classifiers of its errors.

The thesis trains ten nodes on 700 samples in open loop, and classifies at one operating point. Trained as in its
appendix they have three times its errors. Nodes so wide are nearly linear, and see only the nine of 18 directions in
which their centres differ; k-means picks those in which the data spread, not those that the dynamics need. A width for
each node, the text's forgetting factor of 0.999, interpolated inputs or a start near rest do not close the gap. About
80 centres do, and so does fitting them (training/free_run.py), though such a model can be far off in a steady state.

The detector is our reading. Its model is trained under the controller, on 18,000 s of random mean winds from 4 to
22 m/s. One classifier for a blade and one for the speeds learn about 2,000 random gains, offsets and stuck readings.
The model cancels out of the pairs' gaps and the speeds' differences, so those features are the most sensitive; it is
what tells a blade's two sensors apart, within the half second before the servo splits the error between them.

A log has no faults and no second run. So its model is fitted one step ahead, its thresholds come from the same log,
and faults are written into its readings, where neither the servo nor the controller answers them.
"""

from windfdi.detectors.rbf.detector import RbfNetworks

__all__ = ["RbfNetworks"]
