"""The arrays that the loop fills, a block of samples at a time."""

import numpy as np

from windfdi.compiled import State
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, OUTPUTS, Floats

BLOCK_SIZE = 8000
"""Small enough to stay in the processor's cache, and large enough to hide Python's overhead."""
_PORTS = 12
"""Room for ports is made in steps of this many, so that one compiled loop serves most plants and scenarios."""
WIND = len(COMMANDS)
"""The place of the wind among the plant's inputs. The drives come before it, and its mean and the faults after."""


class Block(State):
    """Row i of each array is sample `first + i`. The arrays are used again for the next block.

    The arguments are the numbers of columns that are needed.
    """

    first: int
    size: int
    inputs: Floats
    """What the scenario sets for the step after the sample, from WIND on. Before it, each blade's misalignment."""
    gain: Floats
    offset: Floats
    """A reading is `gain·true + offset`. Unlike the others, these three have a row for each channel."""
    has_gains: bool = True
    """False where every gain is 1, which spares the loop a third of the memory that it reads."""
    outputs: Floats
    measurements: Floats
    probe: Floats
    """What is added to the controller's commands."""
    previous_commands: Floats
    """Those of the sample before. It has one more row, for the last sample's own."""

    def __init__(
        self, inputs: int = _PORTS, outputs: int = len(OUTPUTS), measurements: int = len(MEASUREMENTS)
    ) -> None:
        self.time = np.zeros(0)
        self.inputs = np.zeros((_room(inputs), BLOCK_SIZE))
        self.outputs = np.zeros((BLOCK_SIZE, _room(outputs)))
        self.gain = np.ones((measurements, BLOCK_SIZE))
        self.offset = np.zeros((measurements, BLOCK_SIZE))
        self.measurements = np.zeros((BLOCK_SIZE, measurements))
        self.probe = np.zeros((BLOCK_SIZE, len(COMMANDS)))
        self.previous_commands = np.zeros((BLOCK_SIZE + 1, len(COMMANDS)))

    def move_on(self, size: int) -> None:
        """Become the next block."""
        self.previous_commands[0] = self.previous_commands[self.size]
        self.first += self.size
        self.size = size


def _room(ports: int) -> int:
    return -(-ports // _PORTS) * _PORTS
