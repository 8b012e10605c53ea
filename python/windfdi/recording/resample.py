"""Rows at any rate, with gaps, as samples 10 ms apart."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.simulation.block import BLOCK_SIZE
from windfdi.turbine.signals import MEASUREMENTS, RATE, Floats

MIN_RATE = 20
"""The rows a second that the published schemes need: the servo and the drivetrain ring at 2 and 4.5 Hz."""
_LONGEST_STEP = 600
"""Between the rows of any log, s: ten-minute SCADA's."""
_SMOOTH = len(MEASUREMENTS)
"""The first columns, which are interpolated."""
_JITTER = 0.02


class Piece(NamedTuple):
    """`size` samples: at most a block of `rows`, or a gap of any length."""

    size: int
    rows: Floats | None


def check_rate(place: object, step: float) -> None:
    """Refuse a log whose rows are `step` seconds apart, if that is too slow for any detector."""
    if step > _LONGEST_STEP * (1 + _JITTER):
        raise InputError(
            f"{place}: has a row every {step:.4g} s, but a log needs one every {_LONGEST_STEP} s. "
            "If the times are not in seconds, set `time_unit`."
        )


def is_slow(stretch: float) -> bool:
    """Whether a log with so many samples for each row is under MIN_RATE."""
    return stretch * MIN_RATE / RATE > 1 + _JITTER


def held(samples: Floats) -> Floats:
    """Of a slower log's samples: the benchmark's measurements as the last row had them."""
    return samples[:, -1 - _SMOOTH : -1]


def ages(samples: Floats) -> NDArray[np.int64]:
    """Of a slower log's samples: how many have passed since that row."""
    return samples[:, -1].astype(np.int64)


def by_status(piece: Piece, column: int) -> Iterator[tuple[Piece, bool]]:
    """A piece, cut wherever its status column changes, with whether the turbine stands."""
    if piece.rows is None or piece.rows[:, column].all():
        yield piece, False
        return
    for rows in np.split(piece.rows, np.flatnonzero(np.diff(piece.rows[:, column])) + 1):
        yield Piece(len(rows), rows), not rows[0, column]


class Resampler:
    """Sample 0 is at the time `origin`.

    At 100 Hz or faster each sample is the nearest row, so that noise stays as it is. Between slower rows the
    benchmark's measurements are interpolated, and all else is held. Such samples end in columns for `held` and `ages`.

    Attributes:
        stretch: samples for each row of a slower log, and otherwise 1.
        samples: how many have been handed out.
    """

    def __init__(self, step: float, origin: float) -> None:
        self._step = step * RATE
        self.stretch = self._step if self._step > 1 + _JITTER else 1.0
        self.samples = 0
        self._origin = origin
        self._last: tuple[Floats, Floats] | None = None
        self.longest_step = 1.75 * max(step, 1 / RATE)
        """Rows further apart than this, in s, have a gap between them."""

    def add(self, time: Floats, rows: Floats) -> Iterator[Piece]:
        """The samples up to the last of these rows, whose times must rise."""
        at = (time - self._origin) * RATE
        fresh = self._last is None
        if self._last is not None:
            at, rows = np.concatenate([self._last[0], at]), np.concatenate([self._last[1], rows])
        self._last = at[-1:], rows[-1:].copy()
        starts = [0, *(np.flatnonzero(np.diff(at) > self.longest_step * RATE) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(at)], strict=True):
            if (start or fresh) and (missing := math.ceil(at[start] - 0.5) - self.samples) > 0:
                self.samples += missing
                yield Piece(missing, None)
            # A row at about 100 Hz is its sample even if it comes a little early, so no live sample has to wait.
            reach = 0.01 if self.stretch > 1 else 0.499 * min(self._step, 1)
            while (size := min(math.floor(at[stop - 1] + reach) + 1 - self.samples, BLOCK_SIZE)) > 0:
                wanted = np.arange(self.samples, self.samples + size)
                self.samples += size
                yield Piece(size, self._look_up(at[start:stop], rows[start:stop], wanted))

    def notes(self, *, interpolated: bool) -> list[str]:
        """What is lost at this rate. `interpolated` is whether any detector gets the samples so."""
        rate = f"The data has {RATE / self._step:.4g} rows a second"
        if self.stretch > 1:
            how = f"is interpolated to {RATE}" if interpolated else "each is held until the next"
            return [
                f"{rate}, and {how}. Faults are found later, small ones may be missed, and the "
                "false-alarm rates that the detectors are designed for no longer hold."
                + " If its times are not in seconds, set `time_unit`."
                * is_slow(self.stretch)
            ]
        return [f"{rate}. The row nearest to each 10 ms is used, and the others are not."] * (self._step < 1 - _JITTER)

    def _look_up(self, at: Floats, rows: Floats, wanted: NDArray[np.int64]) -> Floats:
        place = np.interp(wanted, at, np.arange(len(at)))
        if self.stretch == 1:
            return np.asarray(rows[np.rint(place).astype(int)])
        slack = min(0.01, 0.05 / self.stretch)  # of a row, for the rounding of times
        before = np.floor(place + slack).astype(int)
        share, out = (place - before)[:, None], rows[before]
        last, after = out[:, :_SMOOTH].copy(), rows[np.minimum(before + 1, len(at) - 1), :_SMOOTH]
        out[:, :_SMOOTH] += np.where(share > slack, share * (after - last), 0)
        return np.column_stack([out, last, np.maximum(wanted - np.ceil(at[before] - slack * self.stretch), 0)])
