"""Whether a run stays where a real turbine could be."""

import math

import numpy as np

from windfdi.results.record import Excursion
from windfdi.simulation.block import WIND, Block
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import Protection
from windfdi.turbine.signals import DT, OUTPUTS, RATE, Bools, Floats

_POWER, _SPEED = OUTPUTS.index("P_g"), OUTPUTS.index("omega_g")

_OVERSHOOT = 0.2
"""The share of rated speed, and so of power, that a rotor may gain after its trip before the blades take hold."""
_BEYOND_CUT_OUT = 1.1
"""Times the usual cut-out speed. A study of that speed itself stays within the limits, gusts and all."""
_BEYOND_PROTECTION = 1.25
"""Times a turbine's own cut-out speed. With a sound anemometer, it has stopped long before the mean gets there."""
_MEAN_TIME = 60
"""s, the time constant of the mean wind, as protection has it."""
_GENERATING = 0.1
"""The share of rated power above which a turbine counts as running in a storm."""


class LimitWatch:
    """Follows the true speed, power and wind.

    Without protection, the limits are where the default protection would have stopped the turbine. With it, they are
    where it has failed to.

    Attributes:
        excursions: by the signal that left its limit.
        seconds: for which any had.
    """

    def __init__(self, turbine: Turbine) -> None:
        own, usual = turbine.protection, Protection()
        share = own.overspeed + _OVERSHOOT if own else usual.overspeed
        self._speed, self._power = share * turbine.rated_speed, share * turbine.rated_power
        self._wind = _BEYOND_PROTECTION * own.cut_out if own else _BEYOND_CUT_OUT * usual.cut_out
        self._generating = _GENERATING * turbine.rated_power
        self._mean_wind = math.nan
        self.excursions: dict[str, Excursion] = {}
        self.seconds = 0.0

    def add(self, block: Block, rows: int) -> Bools | None:
        """Take the first rows of a block. Returns those that are outside the limits, or None if there are none."""
        power, found = block.outputs[:rows, _POWER], []
        for name, values, limit in (
            ("omega_g", block.outputs[:rows, _SPEED], self._speed),
            ("P_g", power, self._power),
        ):
            if values.max(initial=0) > limit:
                found.append(self._note(name, values, limit, block.first))
        means = self._mean_winds(block, rows)
        if max(means, default=0) > self._wind:
            in_use = np.repeat(means, RATE)[block.first % RATE :][:rows] * (power > self._generating)
            if in_use.max() > self._wind:
                found.append(self._note("wind", in_use, self._wind, block.first))
        if not found:
            return None
        outside: Bools = np.any(found, axis=0)
        self.seconds += int(outside.sum()) * DT
        return outside

    def _mean_winds(self, block: Block, rows: int) -> list[float]:
        """One for each second that the block has a part of, from the wind at its start."""
        if math.isnan(self._mean_wind):
            self._mean_wind = float(block.inputs[WIND + 1, 0])
        means = [self._mean_wind] if block.first % RATE else []
        for wind in block.inputs[WIND, -block.first % RATE : rows : RATE].tolist():
            self._mean_wind += (wind - self._mean_wind) / _MEAN_TIME
            means.append(self._mean_wind)
        return means if rows else []

    def _note(self, signal: str, values: Floats, limit: float, first: int) -> Bools:
        outside = values > limit
        times = (first + np.flatnonzero(outside)) / RATE
        new = Excursion(signal=signal, limit=limit, peak=limit, start_s=times[0], end_s=0, duration_s=0)
        excursion = self.excursions.setdefault(signal, new)
        excursion.peak = max(excursion.peak, float(values.max()))
        excursion.end_s = round(float(times[-1]) + DT, 2)
        excursion.duration_s = round(excursion.duration_s + len(times) * DT, 2)
        return outside
