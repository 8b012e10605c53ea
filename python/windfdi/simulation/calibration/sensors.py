"""What a commissioning engineer would do to the readings, for detectors that take their sensors on trust.

Only errors between channels can be seen. Twins are moved to their mean, the rotor speed to the generator's over the
gear ratio, the torque to its command, and the power to η·ω·τ.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from windfdi.simulation.calibration.stretch import Stretch
from windfdi.simulation.monitor import Monitor
from windfdi.turbine import Turbine
from windfdi.turbine.signals import DT, P_G_M, RATE, TAU_G_M, TAU_G_REF, Commands, Floats, Measurements

LIKELY_GAIN_ERROR = 0.05
"""The prior's standard deviation, which keeps a gain at 1 where the signal hardly moves."""
NOISE_FREE = 0.01
"""A sensor with less than this share of its rating keeps that rating, since thresholds of zero would always trip."""
LAGS = (4, 2, 1)
"""The readings between the terms of a difference. At 4, coloured noise shows most of its size."""
PLATEAU = 1.25
"""If twice the lag gives more than this many times the estimate, the differences hold the signal and not the noise."""
OUTLIER = 5.0
"""Times the size that a tenth of some values exceed. Beyond that lies a jump of the signal, such as an angle's wrap."""
TORQUE_DELAYS = 8
"""The samples by which the torque's reading may be late, and still be explained by its command."""
SETTLED = 5 * RATE
"""Samples after which the converter has forgotten its start."""


class Correction:
    """reading·gain + offset for each channel, with the last reading in place of a single lost one.

    A copy starts afresh. A second NaN in a row passes, so that a sensor which drops out is still seen.
    """

    def __init__(self, gains: Floats, offsets: Floats) -> None:
        self.gains, self.offsets = gains, offsets
        self._lines = list(zip(gains.tolist(), offsets.tolist(), strict=True))
        self._last = [math.nan] * len(gains)

    def __copy__(self) -> Self:
        return type(self)(self.gains, self.offsets)

    @classmethod
    def fitted(cls, stretch: Stretch, turbine: Turbine) -> Self:
        """By least squares on the means of each second, in which noise and delays no longer count."""
        y, u = _seconds(stretch.y, stretch), _seconds(stretch.u, stretch)
        gains, offsets = np.ones(y.shape[1]), np.zeros(y.shape[1])
        twins = {source: list(map(turbine.measurements.index, names)) for source, names in turbine.twins.items()}

        def corrected(source: str) -> Floats:
            columns = twins.get(source)
            return (y * gains + offsets)[:, columns].mean(axis=1) if columns else np.full(len(y), np.nan)

        def move(source: str, reference: Floats) -> None:
            for column in twins.get(source, ()):
                if np.isfinite(y[:, column] + reference).sum() > 2:
                    gains[column], offsets[column] = _line(y[:, column], reference)

        for source in (source for source, columns in twins.items() if len(columns) > 1):
            move(source, corrected(source))
        move("omega_r", corrected("omega_g") / turbine.N_g)
        move("tau_g", u[:, TAU_G_REF])
        move("P_g", turbine.eta_g * corrected("omega_g") * corrected("tau_g"))
        return cls(gains, offsets)

    def block(self, y: Floats) -> Floats:
        """The next rows."""
        out = y * self.gains
        out += self.offsets
        if len(out):
            before, self._last = self._last, out[-1].tolist()
            rows, columns = np.divmod(np.flatnonzero(np.isnan(out)), out.shape[1])
            out[rows, columns] = np.where(rows > 0, out[rows - 1, columns], np.take(before, columns))
        return out

    def row(self, y: Measurements) -> Measurements:
        """The next row."""
        before = self._last
        self._last = now = [reading * gain + offset for reading, (gain, offset) in zip(y, self._lines, strict=True)]
        if math.isnan(sum(now)):
            now = [old if math.isnan(new) else new for new, old in zip(now, before, strict=True)]
        return tuple.__new__(type(y), now)


class CorrectedMonitor(Monitor):
    """A monitor whose detector gets the corrected readings. The controller keeps the raw ones.

    Attributes:
        remarks: what the user is told of the calibration.
    """

    def __init__(
        self, name: str, detector: Any, turbine: Turbine, clock: Callable[[], float] | None, correction: Correction
    ) -> None:
        super().__init__(name, detector, turbine, clock)
        self.code, self._correction = None, correction  # the stepper would hand compiled code the raw readings
        self.remarks: list[str] = []

    def _step_block(self, y: Floats, u: Floats, rows: slice) -> None:
        super()._step_block(self._correction.block(y), u, rows)

    def step(self, y: Measurements, u: Commands, row: int) -> None:
        super().step(self._correction.row(y), u, row)

    def debrief(self) -> None:
        super().debrief()
        self.info.notes = [*self.remarks, *self.info.notes]


def measured_noise(stretch: Stretch, turbine: Turbine) -> dict[str, float]:
    """The standard deviation of each sensor's error, where a corrected stretch shows it.

    The power's never does: the noise of the speed and the torque that would explain it is far larger.
    """
    found = {}
    for names in turbine.twins.values():
        for name, twin in zip(names, (*names[1:], names[0]), strict=True):
            column = turbine.measurements.index(name)
            own, held = stretch.y[:, column], round(RATE / turbine.sensors[name].rate)
            if twin != name:
                found[name] = _noise_of_twin(own, stretch.y[:, turbine.measurements.index(twin)], LAGS[0] * held)
            elif column == TAU_G_M and held == 1:
                found[name] = _noise_of_torque(own, stretch.u[:, TAU_G_REF], turbine.alpha_gc)
            elif column != P_G_M:
                found[name] = _noise_alone(own[::held])
    return {name: float(f"{std:.4g}") for name, std in found.items() if std > NOISE_FREE * turbine.noise[name]}


def _seconds(values: Floats, stretch: Stretch) -> Floats:
    """The mean of each second in which the turbine is at work, over the readings that it has."""
    whole = len(values) // RATE * RATE
    seconds = values[:whole].reshape(-1, RATE, values.shape[1])[stretch.counts[:whole].reshape(-1, RATE).all(axis=1)]
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(seconds, axis=1) / np.isfinite(seconds).sum(axis=1))


def _line(readings: Floats, reference: Floats) -> tuple[float, float]:
    """The gain and offset that undo reading = reference + a + b·reference, with b by ridge regression."""
    known = np.isfinite(readings + reference)
    x, error = reference[known], (readings - reference)[known]
    moves, centred = x - x.mean(), error - error.mean()
    scatter = np.var(np.diff(error)) / 2
    slope = moves @ centred / max(moves @ moves + scatter / LIKELY_GAIN_ERROR**2, np.finfo(float).tiny)
    return 1 / (1 + slope), (slope * x.mean() - error.mean()) / (1 + slope)


def _size(values: Floats) -> float:
    """The root mean square without outliers; NaN without values."""
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return math.nan
    return math.sqrt(np.mean(sizes[sizes <= (OUTLIER * np.quantile(sizes, 0.9) or np.inf)] ** 2))


def _noise_of_twin(own: Floats, twin: Floats, lag: int) -> float:
    """The gap has the variance of both. The covariance of a sensor's steps with the gap's is that sensor's share."""
    gap = own - twin
    steps, gap_steps = own[lag:] - own[:-lag], gap[lag:] - gap[:-lag]
    share = np.nansum(steps * gap_steps) / (np.nansum(gap_steps**2) or np.inf)
    return _size(gap) * math.sqrt(min(max(share, 0.0), 1.0))


def _noise_of_torque(readings: Floats, commands: Floats, bandwidth: float) -> float:
    """What the converter's lag does not explain, with any small delay, filter or error in its bandwidth."""
    pole = math.exp(-bandwidth * DT)
    kernel = (1 - pole) * pole ** np.arange(SETTLED // 2)
    once = np.convolve(commands, kernel)[: len(commands)]
    twice = np.convolve(once, kernel)[: len(commands)]
    rows = np.arange(SETTLED, len(commands), 7)  # a prime does not fall in with a slower rate
    rows = rows[np.isfinite(readings[rows])]
    terms = np.column_stack([twice[rows], *(once[rows - delay] for delay in range(TORQUE_DELAYS))])
    return _size(readings[rows] - terms @ np.linalg.lstsq(terms, readings[rows])[0]) if len(rows) else math.nan


def _noise_alone(readings: Floats) -> float:
    """Third differences take out what moves smoothly, and leave white noise of variance 20σ²."""

    def estimate(lag: int) -> float:
        return _size(np.diff(readings[::lag], 3)) / math.sqrt(20)

    return next((estimate(lag) for lag in LAGS if estimate(2 * lag) < PLATEAU * estimate(lag)), math.nan)
