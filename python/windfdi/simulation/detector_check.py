"""What every detector must do, as a check that any test can call."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windfdi.detectors.registry import make_detectors
from windfdi.errors import InputError, SimulationError
from windfdi.plants import open_plant
from windfdi.scenario import Scenario, Setup, resolve
from windfdi.scenario.files import turbine_name
from windfdi.simulation.monitor import Monitor
from windfdi.simulation.running import run
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS, RATE, Bools, Floats

HEALTHY, _DURATION = 40, 79
"""The faults lie between these times, s. They are gross, so that any detector has something to flag."""
_FAULTS = (
    ("beta1_m1", "stuck", 25.0),
    ("omega_g_m2", "gain", 0.8),
    ("omega_r_m1", "offset", 2.0),
    ("converter", "torque_offset", 2000.0),
    ("beta3_m2", "offset", 8.0),
    ("pitch2", "pressure_drop", 1.5),
)
_FAULT_SPACING, _FAULT_LENGTH = 6, 3
_SLOW_LENGTH = 30
"""Seconds of a fault of a declared sensor or component, and after it."""
_CUTS = 12
"""Places at which the future is changed."""


class _Answer(NamedTuple):
    flags: Bools
    residuals: Floats
    flag_names: Sequence[str]
    residual_names: Sequence[str]

    def difference(self, other: "_Answer", rows: int | None = None) -> str:
        """Where two answers first differ; empty if nowhere. Sums may round otherwise in blocks of other sizes."""
        close = np.isclose(self.residuals, other.residuals, rtol=1e-6, atol=1e-9, equal_nan=True)
        found = np.argwhere(np.hstack([self.flags != other.flags, ~close])[:rows])
        names = [*(f"flag '{x}'" for x in self.flag_names), *(f"residual '{x}'" for x in self.residual_names)]
        return f"its {names[found[0, 1]]} differs at t = {found[0, 0] / RATE:.2f} s" if len(found) else ""


_Feed = Callable[[Floats, Sequence[int]], _Answer]
"""A new detector's answer to these measurements, in blocks that begin at row 0 and at these rows."""


def check_detector(detector: Any, *, turbine: str | Path = "benchmark") -> None:
    """Raise AssertionError unless a detector is fit for windfdi's runs, campaigns and logs.

    On a short run with gross faults it must be repeatable, causal, and the same by blocks and by samples; it must
    recover from readings that are NaN; and it must raise only flags that it declares.

    Args:
        detector: a class, a shipped name or `file.py:Class`, as for `run`; or a function that makes a new detector.
        turbine: the shipped turbine or the file that it is designed for, and whose signals it gets.

    >>> class Careless:
    ...     flags = ("any",)
    ...     def step(self, y, u):
    ...         return ["omega_g"]
    >>> check_detector(Careless)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: detector Careless failed at t = 0.00 s: it raised the unknown flag 'omega_g'. ...
    """
    __tracebackhide__ = True  # for pytest
    if not isinstance(detector, str | type) and hasattr(detector, "step"):
        raise InputError("check_detector needs new detectors: give the class, or a function that makes one.")
    setup, y, u = _signals(turbine_name(turbine))

    def feed(measurements: Floats, starts: Sequence[int]) -> _Answer:
        item = detector if isinstance(detector, str | type) else detector()
        ((name, made),) = make_detectors([item], setup.turbine).items()
        monitor = Monitor(name, made, setup.turbine)
        for start, stop in itertools.pairwise([0, *starts, len(y)]):
            monitor.feed(measurements, u, 0, slice(start, stop))
        info = monitor.info
        return _Answer(monitor.flags[: len(y)], monitor.residuals[: len(y)], list(info.flags), list(info.thresholds))

    try:
        problems = list(_problems(feed, y))
    except SimulationError as error:
        raise AssertionError(str(error)) from error
    if problems:
        raise AssertionError(f"{getattr(detector, '__name__', detector)} " + "\nIt also ".join(problems))


def _problems(feed: _Feed, y: Floats) -> Iterator[str]:
    whole, rng = feed(y, ()), np.random.default_rng(0)
    if difference := whole.difference(feed(y, ())):
        yield f"is not repeatable: in a second run on the same signals, {difference}."
        return

    changes = np.flatnonzero(np.diff(whole.flags, axis=0).any(axis=1)) + 1  # a look ahead shows best at these
    for cut in sorted({*rng.permutation(changes)[: _CUTS // 2] + 1, *rng.integers(1, len(y), _CUTS // 2)}):
        other = np.vstack([y[:cut], rng.permutation(y[cut:]) * rng.uniform(0, 5, y.shape[1])])
        if difference := whole.difference(feed(other, ()), cut):
            yield f"is not causal: when only the readings from t = {cut / RATE:.2f} s on are changed, {difference}."
            break

    for how, starts in (("a sample", range(1, len(y))), ("a few samples", np.unique(rng.integers(1, len(y), 200)))):
        if difference := whole.difference(feed(y, list(starts))):
            yield f"depends on the size of a block: given {how} at a time, {difference}."
            break

    try:
        damaged = feed(_with_gaps(y), ())
    except SimulationError as error:
        yield f"does not survive readings that are NaN: {error}"
        return
    late, faulty = slice(-2 * RATE, None), slice(HEALTHY * RATE, None)
    lost = np.isfinite(whole.residuals[late]).any(axis=0) & ~np.isfinite(damaged.residuals[late]).any(axis=0)
    if lost.any():
        name = whole.residual_names[int(lost.argmax())]
        yield f"does not recover from readings that are NaN: its residual '{name}' stays NaN."
    elif _rises(whole.flags[faulty]) and not _rises(damaged.flags[faulty]):
        yield "does not recover from readings that are NaN: it misses every fault after them."


def _rises(flags: Bools) -> bool:
    return bool((flags[1:] & ~flags[:-1]).any())


def _with_gaps(y: Floats) -> Floats:
    """Every reading is lost at the start and for a moment later; between, each channel alone, briefly and longer."""
    y = y.copy()
    y[0] = y[15 * RATE : 15 * RATE + 5] = np.nan
    for channel in range(y.shape[1]):
        start = (channel % len(MEASUREMENTS) + 1) * RATE
        y[start, channel] = y[start + RATE // 4 : start + RATE // 2, channel] = np.nan
    return y


def gross_faults(turbine: str, declared: Sequence[tuple[str, str, float]] = ()) -> Scenario:
    """A short run at full load: healthy, and then in turn those of the faults that the turbine and its plant can have.

    It starts at trim, if the plant can. The `declared` faults come last, and are long, since a temperature takes time.
    """
    spans = [(HEALTHY + i * _FAULT_SPACING, _FAULT_LENGTH) for i in range(len(_FAULTS))]
    spans += [(_DURATION + 2 * i * _SLOW_LENGTH, _SLOW_LENGTH) for i in range(len(declared))]
    duration = _DURATION + 2 * len(declared) * _SLOW_LENGTH
    keys = {"duration": duration, "turbine": turbine, "initial": "trim", "wind": {"mean": 17, "seed": 1000}}
    setup = resolve(Scenario.from_dict(keys))
    plant, kinds = open_plant(setup), setup.turbine.kinds
    try:
        plant.prepare(setup)
    except InputError:
        keys["initial"] = "plant"
    tables = [
        {"id": i, "target": target, "kind": kind, "value": value, "start": start, "end": start + length}
        for i, ((start, length), (target, kind, value)) in enumerate(zip(spans, [*_FAULTS, *declared], strict=True))
        if target in kinds and ((port := kinds[target][kind].port) is None or plant.takes_fault(port))
    ]
    return Scenario.from_dict(keys | {"fault": tables})


def _signals(turbine: str) -> tuple[Setup, Floats, Floats]:
    """The measurements, and the commands of the sample before each."""
    setup = resolve(gross_faults(turbine))
    result = run(setup.scenario, detectors=[], seed=1000, compare=False)
    y, u = (np.column_stack([result[name] for name in names]) for names in (setup.turbine.measurements, COMMANDS))
    return setup, y[1:], u[:-1]
