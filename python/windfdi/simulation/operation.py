"""How the turbine fared in one run: energy, the benchmark's power error, its limits, its stops and its loads."""

import tempfile
from collections.abc import Sequence

import numpy as np

from windfdi.results.incidents import downtime
from windfdi.results.record import Load, Operation, RunInfo
from windfdi.scenario import Fault
from windfdi.scoring.fatigue import Fatigue, woehler_exponent
from windfdi.scoring.shares import as_spans, length
from windfdi.simulation.block import Block
from windfdi.simulation.limits import LimitWatch
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, LOADS, OUTPUTS, RATE, Floats

LIMIT = 1.1
"""Accommodation aims to keep power and generator speed below this share of rated."""

TRACED = ("P_g", "omega_g")
_POWER, _SPEED = (OUTPUTS.index(name) for name in TRACED)


class Tally:
    """Adds up an Operation, a block at a time.

    Args:
        outputs: the first columns of a block's outputs, among them any loads.
        trace: whether power and speed are also kept, in a temporary file.
    """

    def __init__(self, faults: Sequence[Fault], turbine: Turbine, outputs: Sequence[str], *, trace: bool) -> None:
        self._faults, self._turbine, self.limits = faults, turbine, LimitWatch(turbine)
        self._loads = {
            name: (outputs.index(name), Fatigue(woehler_exponent(name))) for name in LOADS if name in outputs
        }
        self._trace = tempfile.TemporaryFile() if trace else None  # noqa: SIM115 (it lives as long as this object)
        self.operation = Operation(power_error=[0.0] * len(faults), fault_energy_J=[0.0] * len(faults))

    def add(self, block: Block, rows: int) -> None:
        """Take the first rows of a block."""
        total, rated = self.operation, self._turbine.rated_power
        power, speed = block.outputs[:rows, _POWER], block.outputs[:rows, _SPEED]
        outside = self.limits.add(block, rows)
        earned = power if outside is None else np.where(outside, 0.0, power)
        total.energy_J += float(earned.sum()) * DT
        total.peak_power_W = float(power.max(initial=total.peak_power_W))
        total.peak_speed = float(speed.max(initial=total.peak_speed))
        total.within_limits = max(total.peak_power_W / rated, total.peak_speed / self._turbine.rated_speed) < LIMIT
        for i, fault in enumerate(self._faults):
            during = slice(max(fault.samples.start - block.first, 0), max(fault.samples.stop - block.first, 0))
            total.power_error[i] += float(np.square(power[during] - rated).sum())
            total.fault_energy_J[i] += float(earned[during].sum()) * DT
        for column, fatigue in self._loads.values():
            fatigue.add(block.outputs[:rows, column])
        if self._trace:
            self._trace.write(np.column_stack([power, speed]).tobytes())

    def conclude(self, info: RunInfo) -> None:
        """Complete `operation`, once the run has ended and `info` has its stops."""
        total = self.operation
        total.stopped_s = length(as_spans(downtime(info))) / RATE
        total.outside_limits_s = round(self.limits.seconds, 2)
        total.loads = {
            name: Load(peak=fatigue.peak, equivalent=fatigue.equivalent_load(), exponent=fatigue.exponent)
            for name, (_, fatigue) in self._loads.items()
        }

    def replay(self, first: int, rows: int) -> Floats:
        """Power and speed (rows, 2) from sample `first`; NaN where the run did not get that far."""
        out = np.full((rows, len(TRACED)), np.nan)
        if self._trace and rows:
            self._trace.seek(first * out[0].nbytes)
            stored = np.frombuffer(self._trace.read(out.nbytes))
            out.flat[: len(stored)] = stored
        return out

    def close(self) -> None:
        """Remove the trace."""
        if self._trace:
            self._trace.close()
