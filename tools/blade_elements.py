"""Our own rotor for the aeroelastic 5 MW plant: blade-element momentum theory on a blade that is given by formulas.

The planform follows the reference turbine's published outline, and one generic aerofoil serves the whole span. The
aerofoil's fitted constants make the rotor meet the figures in docs/methods/nrel5mw.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windfdi.turbine.signals import Floats

RADIUS = 63.0  # m
HUB_RADIUS = 1.5  # m, where the root moment is taken
FIRST_AEROFOIL = 10.0  # m; inside it the blade is a cylinder, whose small loads are left out
SHOULDER = 16.0  # m, the radius of the widest chord
SHOULDER_CHORD = 4.7  # m
TIP_CHORD = 1.9  # m, where the straight taper would end
TWIST_LINEAR = 6.8  # deg at the shoulder, of the part that grows linearly from 0 at the tip
TWIST_SQUARE = 4.8  # deg at the shoulder, of the part that grows with the square
PLATE_DRAG = 1.5  # of a flat plate of this aspect ratio, square to the flow
STALL = 0.3  # rad from zero lift, at which the flow starts to separate
STALL_WIDTH = 0.5  # rad over which it does; with a more abrupt stall, the blade would flutter
STALL_DRAG = 10  # the most by which the drag of attached flow grows, in units of its least
ELEMENTS = 16  # along the span; twice as many change the peak power by less than 0.2%
ROUNDS = 150  # of the iteration for the induced flow
RELAXATION = 0.15  # of that iteration; more would oscillate at high tip-speed ratios


class Aerofoil(NamedTuple):
    """The fitted constants."""

    lift_slope: float = 6.1  # 1/rad
    zero_lift: float = -0.064  # rad, the angle of attack without lift
    most_lift: float = 1.7  # the lift coefficient at which attached flow levels off
    least_drag: float = 0.0086  # the drag coefficient without lift

    def forces(self, attack: Floats) -> tuple[Floats, Floats]:
        """The coefficients of lift and drag: attached flow that blends into a flat plate's."""
        linear = self.lift_slope * (attack - self.zero_lift)
        lift = linear / (1 + (linear / self.most_lift) ** 8) ** (1 / 8)
        drag = self.least_drag * (1 + np.minimum((linear / self.most_lift) ** 4, STALL_DRAG))
        attached = np.exp(-((np.maximum(abs(attack - self.zero_lift) - STALL, 0) / STALL_WIDTH) ** 2))
        plate = PLATE_DRAG * np.sin(attack)
        return (
            attached * lift + (1 - attached) * plate * np.cos(attack),
            attached * drag + (1 - attached) * (self.least_drag + plate * np.sin(attack)),
        )


def induction(thrust: Floats) -> Floats:
    """The axial induction a at a thrust coefficient: Ct = 4a(1 − a) up to a = 0.4, and its tangent beyond."""
    return np.asarray((1 - np.sqrt(1 - np.minimum(thrust, 0.96))) / 2 + np.maximum(thrust - 0.96, 0) / 0.8)


def coefficients(tip_speed_ratio: ArrayLike, pitch: ArrayLike, aerofoil: Aerofoil | None = None) -> dict[str, Floats]:
    """`cq`, `ct` and `cm`: the three blades' torque, thrust and summed root moments, over ½ρπR²v² and, twice, R."""
    edges = FIRST_AEROFOIL + (RADIUS - FIRST_AEROFOIL) * np.sin(np.linspace(0, np.pi / 2, ELEMENTS + 1))
    r, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    inboard = (RADIUS - r) / (RADIUS - SHOULDER)
    chord = TIP_CHORD + (SHOULDER_CHORD - TIP_CHORD) * np.minimum(inboard, 1)
    setting = np.radians(np.asarray(pitch)[..., None] + TWIST_LINEAR * inboard + TWIST_SQUARE * inboard**2)
    speed = np.asarray(tip_speed_ratio)[..., None] * r / RADIUS
    solidity = 3 * chord / (2 * np.pi * r)

    axial = swirl = np.zeros(np.broadcast(speed, setting).shape)  # the induced flow, as shares of the wind
    for _ in range(ROUNDS):
        inflow = np.arctan2(1 - axial, speed + swirl)
        lift, drag = (aerofoil or Aerofoil()).forces(inflow - setting)
        pressure = solidity * ((1 - axial) ** 2 + (speed + swirl) ** 2)
        tip_loss = 2 / np.pi * np.arccos(np.exp(-1.5 * (RADIUS - r) / (r * np.sin(inflow))))  # Prandtl's
        wanted = np.minimum(induction(pressure * lift * np.cos(inflow) / tip_loss), 0.95)
        swirl = swirl + RELAXATION * (pressure * lift * np.sin(inflow) / (4 * tip_loss * (1 - axial)) - swirl)
        axial = axial + RELAXATION * (wanted - axial)

    annulus = 2 * r * width / RADIUS**2
    normal = annulus * pressure * (lift * np.cos(inflow) + drag * np.sin(inflow))
    driving = annulus * pressure * (lift * np.sin(inflow) - drag * np.cos(inflow))
    return {"cq": driving @ r / RADIUS, "ct": normal.sum(-1), "cm": normal @ (r - HUB_RADIUS) / RADIUS}
