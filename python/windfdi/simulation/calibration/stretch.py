"""The healthy stretch: the run's own turbine and sensor flaws, in another wind and another noise.

Its length and its mean wind are the same for every scenario, so it tells a detector nothing of the run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from windfdi.scenario import Scenario, Setup
from windfdi.simulation.block import BLOCK_SIZE, Block
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE
from windfdi.turbine.signals import COMMANDS, Bools, Floats
from windfdi.turbine.states import PRODUCING

DURATION = 1200.0
"""s."""
WINDS = ((0.0, 8.0), (150.0, 5.0), (700.0, 24.0), (DURATION, 8.0))
"""The mean wind, in s and m/s: the working range, up and down."""
BELOW_CUT_OUT = 0.85
"""The share of a protected turbine's cut-out wind that the mean stays under, so that gusts seldom stop it."""
SEED_SHIFT = 2**62
"""Added to the run's seeds. No campaign reaches that far, so no run has the stretch's noise or turbulence."""


def other_seed(seed: int) -> int:
    """The stretch's noise seed."""
    return seed + SEED_SHIFT


def healthy_setup(drawn: Setup, seed: int) -> Setup:
    """From a run's setup, once that has been drawn."""
    wind, protection = drawn.scenario.wind, drawn.turbine.protection
    strongest = BELOW_CUT_OUT * protection.cut_out if protection else np.inf
    keys = {"mean": [(time, min(speed, strongest)) for time, speed in WINDS], "seed": other_seed(seed + wind.seed)}
    if wind.mean is not None:  # a file has its own turbulence
        keys |= {"turbulence": wind.turbulence, "length_scale": wind.length_scale}
    data = drawn.scenario.to_dict() | {"duration": DURATION, "fault": [], "wind": keys}
    return replace(drawn, scenario=Scenario.from_dict(data))


@dataclass
class Stretch:
    """Its samples, as a block detector gets them."""

    y: Floats
    u: Floats
    counts: Bools
    """Whether the turbine is at work, so that a flag would be a false alarm."""

    @classmethod
    def empty(cls, setup: Setup) -> "Stretch":
        """Room for the samples of a `healthy_setup`."""
        samples = setup.scenario.steps + 1
        y, u = np.zeros((samples, len(setup.turbine.measurements))), np.zeros((samples, len(COMMANDS)))
        return cls(y, u, np.ones(samples, bool))

    def add(self, block: Block, rows: int) -> None:
        """Take the first rows of a block of the loop."""
        self.y[block.first : block.first + rows] = block.measurements[:rows]
        self.u[block.first : block.first + rows] = block.previous_commands[:rows]

    def finish(self, turbine: Turbine) -> None:
        """Once it is complete. All detectors get the same arrays, so none may write to them."""
        if STATE in turbine.measurements:
            self.counts = self.y[:, turbine.measurements.index(STATE)] == PRODUCING
        self.y.flags.writeable = self.u.flags.writeable = False

    def blocks(self) -> Iterator[tuple[Floats, Floats, Bools]]:
        """The three arrays, a block at a time."""
        for first in range(0, len(self.y), BLOCK_SIZE):
            rows = slice(first, first + BLOCK_SIZE)
            yield self.y[rows], self.u[rows], self.counts[rows]
