"""The nominal torque coefficient Cq(λ, β): smooth formulas, and the tables that the plants carry."""

import re

import numpy as np
from numpy.typing import ArrayLike

from windfdi.paths import LIBRARY
from windfdi.turbine.signals import Floats

TIP_SPEED_RATIOS = np.arange(41) * 0.5
"""The rows of the plant's table."""
PITCH_ANGLES = np.concatenate([np.arange(-5.0, 36.0), np.arange(40.0, 96.0, 5.0)])
"""The columns of the plant's table, deg."""


def torque_coefficient(tip_speed_ratio: ArrayLike, pitch: ArrayLike) -> Floats:
    """Cq of one equivalent blade section with stall and induction; pitch in deg.

    The constants are a least-squares fit to the benchmark rotor's figures in docs/methods/model.md.

    >>> round(8 * float(torque_coefficient(8, 0)), 2)  # the power coefficient near its peak
    0.46
    """
    solidity, axial, twist, induction = 0.04726, 1.44939, -4.27257, 0.70919
    stall_angle, stall_sharpness, stalled_lift = 0.3794, 8.7698, 0.1982
    friction_drag, attached_drag, stalled_drag = 0.00661, 0.05741, 0.12383

    tsr = np.asarray(tip_speed_ratio, dtype=float)
    attack = np.arctan2(axial, tsr) - np.radians(np.asarray(pitch, dtype=float) + twist)
    attached = 1 / (1 + np.abs(attack / stall_angle) ** stall_sharpness)
    lift = attached * np.sin(attack) + (1 - attached) * stalled_lift * np.sin(2 * attack)
    drag = friction_drag + (attached * attached_drag + (1 - attached) * stalled_drag) * np.sin(attack) ** 2
    load = solidity * np.hypot(axial, tsr)
    thrust = np.logaddexp(0, 4 * load * lift * tsr) / 4  # smoothly kept above 0
    return np.asarray(load * (lift * axial / (1 + induction * thrust) - drag * tsr))


def benchmark_table() -> Floats:
    """The default of the plant's parameter `rotor.cq`, of shape (41, 53).

    The formula is negative at standstill and fine pitch, where no figure holds it. So that the rotor starts by itself,
    the row for λ = 0 is nowhere below the next.
    """
    table = np.round(torque_coefficient(TIP_SPEED_RATIOS[:, None], PITCH_ANGLES), 5)
    table[0] = np.maximum(table[0], table[1])
    return table


def nrel5mw_table() -> Floats:
    """The default of `rotor.cq` in the 5 MW plant, of shape (41, 53): Cp/λ by Slootweg's formula, as in the thesis.

        Cp = 0.22·(116·x − 0.4·β − 5)·exp(−12.5·x)        x = 1/(λ + 0.08·β) − 0.035/(β³ + 1)

    The last term is singular at −1°, so below 0° it keeps its value at 0°. Below λ = 2, Cq keeps its value at 2.

    >>> round(6.5 * float(nrel5mw_table()[13, 5]), 3)  # the power coefficient near its peak
    0.438
    """
    tsr, pitch = np.maximum(TIP_SPEED_RATIOS, 2)[:, None], PITCH_ANGLES
    x = 1 / (tsr + 0.08 * pitch) - 0.035 / (np.maximum(pitch, 0) ** 3 + 1)
    return np.asarray(np.round(0.22 * (116 * x - 0.4 * pitch - 5) * np.exp(-12.5 * x) / tsr, 5))


def blade_element_table() -> Floats:
    """The default of `rotor.cq` in the aeroelastic plant, of shape (41, 53).

    tools/blade_elements.py takes too long to run at each start, so this is read from what it wrote.

    >>> round(8 * float(blade_element_table()[16, 5]), 2)  # the power coefficient near its peak
    0.47
    """
    text = (LIBRARY / "Aerodynamics" / "BladeElementTable.mo").read_text("utf-8")
    values = re.findall(r"-?\d+\.\d+", text.partition(" cq[")[2].partition("}}")[0])
    return np.array(values, dtype=float).reshape(len(TIP_SPEED_RATIOS), len(PITCH_ANGLES))


class RotorTable:
    """Cq on the plant's grid. `values` (41, 53) is read-only, so that tables compare and hash by content."""

    def __init__(self, values: ArrayLike) -> None:
        self.values: Floats = np.array(values, dtype=float).reshape(len(TIP_SPEED_RATIOS), len(PITCH_ANGLES))
        self.values.flags.writeable = False

    def __call__(self, tip_speed_ratio: ArrayLike, pitch: ArrayLike) -> Floats:
        """Cq as the plant looks it up: bilinear inside the grid, and held outside."""
        row = np.interp(np.asarray(tip_speed_ratio, dtype=float), TIP_SPEED_RATIOS, np.arange(len(TIP_SPEED_RATIOS)))
        column = np.interp(np.asarray(pitch, dtype=float), PITCH_ANGLES, np.arange(len(PITCH_ANGLES)))
        i = np.minimum(row.astype(int), len(TIP_SPEED_RATIOS) - 2)
        j = np.minimum(column.astype(int), len(PITCH_ANGLES) - 2)
        before, after = (
            self.values[k, j] + (column - j) * (self.values[k, j + 1] - self.values[k, j]) for k in (i, i + 1)
        )
        return np.asarray(before + (row - i) * (after - before))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RotorTable) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash(self.values.tobytes())
