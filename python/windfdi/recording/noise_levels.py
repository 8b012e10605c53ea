"""Each sensor's noise, from a stretch of a log in which nothing is wrong.

Third differences take out what moves smoothly, and leave white noise of variance 20σ². For two sensors of one
signal, the covariance of either with their gap holds that sensor's noise alone, however fast the signal moves.
"""

import math
from dataclasses import replace

import numpy as np

from windfdi.errors import InputError
from windfdi.recording.log import Log
from windfdi.turbine import Turbine
from windfdi.turbine.signals import OMEGA_G_M, P_G_M, RATE, SENSORS, TAU_G_M, TAU_G_REF, Floats

MIN_ROWS = 200
_AGREEMENT = 0.05
"""An estimate this near to the data sheet confirms it, so that a detector trained for that sheet still fits."""
_FLOOR = 0.01
"""A sensor with less than this share of its rating is taken as noise-free, and keeps that rating."""


def with_estimated_noise(log: Log, healthy: tuple[float, float], turbine: Turbine, notes: list[str]) -> Turbine:
    """The data sheet with the log's noise, which is added to the notes in the form that a map takes."""
    levels = estimate_noise(log, healthy, turbine)
    if levels:
        listed = ", ".join(f"{name} = {std:g}" for name, std in levels.items())
        notes.append(f"Estimated from the healthy stretch: noise = {{ {listed} }}")
    if kept := [name for name in turbine.sensors if name in log.channels.feeds and name not in levels]:
        notes.append(f"No noise was found in {', '.join(kept)}, which keep the data sheet's.")
    differing = {name: std for name, std in levels.items() if abs(std / turbine.noise[name] - 1) > _AGREEMENT}
    return replace(turbine, noise={**turbine.noise, **differing})


def estimate_noise(log: Log, healthy: tuple[float, float], turbine: Turbine) -> dict[str, float]:
    """Standard deviations by measurement, for those that have some noise."""
    start, end = healthy
    sums, counts = np.zeros((2, 2, len(turbine.measurements)))
    for time, rows in log.rows():
        inside = (time >= start) & (time <= end)
        if inside.sum() > 3:
            terms = _terms(rows[inside], log.step, turbine)
            running = rows[inside, -1] == 1
            breaks = (np.diff(time[inside]) > 1.75 * log.step) | ~running[1:] | ~running[:-1]
            even = np.convolve(breaks, np.ones(3), "valid") == 0
            sums += np.nansum(terms[:, even], axis=1)
            counts += (~np.isnan(terms[:, even])).sum(axis=1)
        if time[-1] > end:
            break
    if counts.max() < MIN_ROWS:
        span = f"{log.table.describe(start)} to {log.table.describe(end)}"
        raise InputError(
            f"{log.table.path}: the healthy stretch, {span}, has {counts.max():.0f} usable rows, and needs "
            f"{MIN_ROWS}. The log starts at {log.table.describe(log.start)}."
        )
    variance = np.where(counts >= MIN_ROWS, sums / np.maximum(counts, 1), np.inf).min(axis=0)
    levels = dict(zip(turbine.measurements, np.sqrt(np.maximum(variance, 0)).tolist(), strict=True))
    # A sensor that is slower than the log repeats its readings, which hides its noise.
    fresh = [name for name, sensor in turbine.sensors.items() if sensor.rate == RATE or sensor.rate * log.step > 0.99]
    return {
        name: float(f"{levels[name]:.3g}") for name in fresh if _FLOOR * turbine.noise[name] < levels[name] < math.inf
    }


def _terms(rows: Floats, step: float, turbine: Turbine) -> Floats:
    """Two series (2, n − 3, measurements), whose means are each at least the variance. NaN where one does not apply."""
    y = rows[:, : len(turbine.measurements)]
    steps = np.diff(y, axis=0)
    for j in map(turbine.measurements.index, turbine.twins.get("azimuth", ())):
        steps[:, j] = (steps[:, j] + math.pi) % math.tau - math.pi  # it wraps once a turn
    rough = np.diff(steps, 2, axis=0) / math.sqrt(20)
    terms = np.stack([rough**2, np.full_like(rough, np.nan)])
    for j in range(len(SENSORS)):
        terms[1, :, j] = rough[:, j] * (rough[:, j] - rough[:, j ^ 1])
    # The torque follows a command that is itself noisy, and the power follows the torque.
    pole = math.exp(-turbine.alpha_gc * step)
    torque, command = y[:, TAU_G_M], rows[:, y.shape[1] + TAU_G_REF]
    unexplained = torque[1:] - pole * torque[:-1] - (1 - pole) * command[:-1]
    terms[1, :, TAU_G_M] = np.diff(unexplained)[1:] ** 2 / (2 + 2 * pole + 2 * pole**2)
    speed = np.fmax(y[:, OMEGA_G_M], y[:, OMEGA_G_M + 1])
    if not np.isnan(speed).all():
        terms[1, :, P_G_M] = np.diff(y[:, P_G_M] - turbine.eta_g * speed * torque, 3) ** 2 / 20
    return terms
