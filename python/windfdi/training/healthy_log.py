"""The healthy parts of recorded logs, exactly as `detect` hands them to a detector."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfdi.detectors import BlockDetector
from windfdi.errors import InputError
from windfdi.recording import detect
from windfdi.recording.channel_map import CHANNELS, MapLike
from windfdi.recording.playback import Span
from windfdi.results.incidents import downtime
from windfdi.turbine import Turbine
from windfdi.turbine.signals import MEASUREMENTS, RATE, Bools, Floats

AFTERMATH = 20 * RATE
"""Samples after a fault in which the turbine and the filters do not count as healthy."""
SHORTEST = 10 * RATE
"""A stretch of fewer samples is left out: the filters would spend much of it settling."""
ENOUGH = 60 * RATE
"""The least that can be trained on, in samples."""


class HealthyLog(NamedTuple):
    """What a scheme learns from."""

    name: str
    turbine: Turbine
    stretches: list[tuple[Floats, Floats]]
    """Measurements and commands without a gap."""
    missing: frozenset[str]
    """The channels that were not recorded."""


def read_healthy(
    logs: Sequence[Path], channels: MapLike, healthy: Span | None, turbine: str | Path | None = None
) -> HealthyLog:
    """All of each log, or only its `healthy` stretch, but for the faults that are labelled."""
    parts = [_read(path, channels, healthy, turbine) for path in logs]
    name, stretches = ", ".join(part.name for part in parts), [each for part in parts for each in part.stretches]
    if (samples := sum(len(y) for y, _ in stretches)) < ENOUGH:
        raise InputError(
            f"{name}: training needs {ENOUGH / RATE:g} s without a fault, in stretches of {SHORTEST / RATE:g} s or "
            f"more, but there are {samples / RATE:g} s."
        )
    sheets = [{key: x for key, x in part.turbine.numbers().items() if "." not in key} for part in parts]
    for path, sheet in zip(logs, sheets, strict=True):
        if sheet != sheets[0]:
            raise InputError(f"{path}: is from another turbine than {logs[0]}. Train a model for each.")
    return HealthyLog(name, parts[0].turbine, stretches, frozenset().union(*(part.missing for part in parts)))


def _read(path: Path, channels: MapLike, healthy: Span | None, turbine: str | Path | None = None) -> HealthyLog:
    blocks: list[tuple[Floats, Floats]] = []
    sheets: list[Turbine] = []

    class Tap(BlockDetector):
        """Its one residual is NaN where the log has a gap."""

        name, flags, thresholds = "training", (), dict.fromkeys(["seen"])

        def __init__(self, turbine: Turbine) -> None:
            sheets.append(turbine)

        def step_block(self, y: Floats, u: Floats, flags: Bools, residuals: Floats) -> None:
            blocks.append((y[:, : len(MEASUREMENTS)].copy(), u.copy()))
            residuals[:] = 0

    result = detect(path, detectors=Tap, channels=channels, turbine=turbine, healthy=healthy)
    seen = ~np.isnan(result["training.residual.seen"])
    usable = seen.copy()
    for fault in result.info.scenario.faults:
        usable[fault.samples.start : fault.samples.stop + AFTERMATH] = False
    for stop in downtime(result.info):
        usable[stop.start : stop.stop] = False
    if result.info.healthy:
        first, last = result.info.healthy
        usable[:first] = usable[last + 1 :] = False

    y, u = map(np.concatenate, zip(*blocks, strict=True))
    rows = np.cumsum(seen) - 1
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    kept = [slice(rows[first], rows[stop - 1] + 1) for first, stop in edges if stop - first >= SHORTEST]
    return HealthyLog(path.name, sheets[0], [(y[k], u[k]) for k in kept], frozenset(CHANNELS) - set(result.columns))
