"""When a run's detectors get their samples. The loop knows them only through this."""

from collections.abc import Sequence
from time import perf_counter

from windfdi.detectors.registry import USER_ERRORS
from windfdi.simulation.block import Block
from windfdi.simulation.monitor import DetectorFailure, Monitor
from windfdi.simulation.stepper import MAX_DETECTORS
from windfdi.turbine.signals import Commands, Measurements

_TIMED_EVERY = 7
"""Reading the clock costs as much as a small detector. A prime does not fall in with a detector's own rhythm."""


class Detection:
    """The first `at_once` monitors have seen each sample before the controller gets it. The others take whole blocks.

    Attributes:
        inside: those of the first that are C functions, which the stepper calls.
        beside: the rest of the first, which Python steps when the stepper pauses.
        watchers: the others.
    """

    def __init__(self, monitors: Sequence[Monitor], at_once: int, block: Block) -> None:
        self.inside = [monitor for monitor in monitors[:at_once] if monitor.code][:MAX_DETECTORS]
        self.beside = [monitor for monitor in monitors[:at_once] if monitor not in self.inside]
        self.watchers, self._block = monitors[at_once:], block

    def begin_block(self) -> None:
        """Lower the flags of those that only raise theirs."""
        for monitor in self.beside:
            monitor.flags[:] = False

    def each_sample(self, y: Measurements, u: Commands, row: int) -> None:
        """Give those `beside` the current row."""
        for monitor in self.beside:
            if monitor.in_blocks:
                block = self._block
                monitor.feed(block.measurements, block.previous_commands, block.first, slice(row, row + 1))
                continue
            try:
                if row % _TIMED_EVERY:
                    monitor.step(y, u, row)
                else:
                    began = perf_counter()
                    monitor.step(y, u, row)
                    monitor.seconds += _TIMED_EVERY * (perf_counter() - began)
            except USER_ERRORS as error:
                raise monitor.failure(error, self._block.first, row) from error

    def end_block(self, rows: int) -> DetectorFailure | None:
        """Give the watchers the block's first rows. If one fails, the others get only the rows before that."""
        block, failure = self._block, None
        for monitor in self.watchers:
            try:
                monitor.feed(block.measurements, block.previous_commands, block.first, slice(0, rows))
            except DetectorFailure as error:
                failure, rows = error, error.row
        return failure
