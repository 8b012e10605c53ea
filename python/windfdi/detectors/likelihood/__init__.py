"""The `likelihood` scheme, in the field's three steps.

Residuals     table.py lists the relations (relation.py) between signals (signals.py, and the models behind it)
Evaluation    residual.py runs each through calibration.py and evaluation.py; screens.py tests single readings
Isolation     isolation.py ranks the suspects; coverage.py says what it can and cannot tell

detector.py joins them, report.py writes the flags and estimates, and figures.py tells what was learned.
"""

from windfdi.detectors.likelihood.detector import Likelihood
from windfdi.detectors.likelihood.relation import Effect, Relation, Term

__all__ = ["Effect", "Likelihood", "Relation", "Term"]
