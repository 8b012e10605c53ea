"""Linear filters: designs that return plain arrays, and the kernels that step them."""

import numpy as np
import scipy.linalg

from windfdi.jit import kernel
from windfdi.signals import DT, Floats


def discretise(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """A and B of dx/dt = a·x + b·u, sampled every 10 ms with the input held."""
    n, m = b.shape
    both = scipy.linalg.expm(np.block([[a, b], [np.zeros((m, n + m))]]) * DT)
    return both[:n, :n].copy(), both[:n, n:].copy()


def kalman_gain(a: Floats, c: Floats, q: Floats, r: Floats) -> Floats:
    """The steady gain K (states, outputs) of the update x̂ += K·(y − C·x̂), for covariances Q and R."""
    p = scipy.linalg.solve_discrete_are(a.T, c.T, q, r)
    return np.asarray(p @ c.T @ np.linalg.inv(c @ p @ c.T + r))


@kernel
def filter_sections(sections: Floats, state: Floats, value: float) -> float:
    """One sample through second-order sections (n, 6) in SciPy's layout, with their state (n, 2)."""
    for i in range(len(sections)):
        out = sections[i, 0] * value + state[i, 0]
        state[i, 0] = sections[i, 1] * value - sections[i, 4] * out + state[i, 1]
        state[i, 1] = sections[i, 2] * value - sections[i, 5] * out
        value = out
    return value


@kernel
def moving_average(state: Floats, value: float) -> float:
    """The mean of the last n values. `state` starts as n + 2 zeros: the values, their sum and the next slot."""
    n = len(state) - 2
    slot = int(state[n + 1])
    state[n] += value - state[slot]
    state[slot] = value
    state[n + 1] = slot + 1 if slot + 1 < n else 0
    return float(state[n] / n)
