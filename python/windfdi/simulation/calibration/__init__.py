"""`--calibrate`: before a run, every detector gets the same healthy stretch of the same turbine.

One that has `calibrate` learns from it in its own way. For the others, `sensors.py` corrects the readings and measures
their noise, and `thresholds.py` raises each threshold until the stretch is clean.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from windfdi.detectors.base import HostedDetector
from windfdi.detectors.registry import USER_ERRORS, Recipe
from windfdi.errors import InputError, SimulationError
from windfdi.simulation.calibration import thresholds
from windfdi.simulation.calibration.sensors import CorrectedMonitor, Correction, measured_noise
from windfdi.simulation.calibration.stretch import Stretch, healthy_setup, other_seed
from windfdi.simulation.monitor import Monitor, cause_of
from windfdi.turbine import Turbine

__all__ = ["Calibration", "Stretch", "healthy_setup", "other_seed"]


class Calibration:
    """Makes the monitors of one run. `beat` is called now and then, as a sign of life."""

    def __init__(self, stretch: Stretch, turbine: Turbine, beat: Callable[[], None]) -> None:
        self._stretch, self._turbine, self._beat = stretch, turbine, beat
        self._correction = Correction.fitted(stretch, turbine)
        self._corrected = replace(stretch, y=copy.copy(self._correction).block(stretch.y))
        self._measured = replace(turbine, noise={**turbine.noise, **measured_noise(self._corrected, turbine)})
        self._found: dict[object, thresholds.Raised] = {}

    def monitors(self, made: Mapping[str, tuple[Any, Recipe]], clock: Callable[[], float] | None) -> Iterator[Monitor]:
        """One for each detector, which may be made anew from its recipe."""
        for name, (detector, recipe) in made.items():
            try:
                if callable(getattr(detector, "calibrate", None)):
                    detector.calibrate(self._blocks())
                    yield Monitor(name, detector, self._turbine, clock)
                else:
                    yield self._shared_step(name, detector, recipe, clock)
            except InputError:
                raise
            except USER_ERRORS as error:
                raise SimulationError(f"detector {name} failed in its calibration: {cause_of(error)}") from error

    def _blocks(self) -> Iterator[Any]:
        for y, u, _ in self._stretch.blocks():
            self._beat()
            yield y, u

    def _shared_step(self, name: str, first: Any, recipe: Recipe, clock: Callable[[], float] | None) -> Monitor:
        """The thresholds are found at the detector's usual sensitivity. One that was asked for then acts on top."""
        sheet, detector = self._turbine, first
        with contextlib.suppress(InputError):  # a model that was trained with less noise keeps its data sheet
            detector, sheet = recipe.make(self._measured), self._measured
        if detector is not first and isinstance(first, HostedDetector):
            first.close()
        options = {key: value for key, value in recipe.options.items() if key != thresholds.SENSITIVITY}
        key = (recipe.family or id(recipe.source), repr(options))
        if key not in self._found:
            trials = thresholds.Trials(name, replace(recipe, options=options), sheet, self._corrected, self._beat)
            self._found[key] = thresholds.search(trials)
        raised = self._found[key]
        detector = thresholds.adjusted(detector, recipe, sheet, raised.factors)
        monitor = CorrectedMonitor(name, detector, self._turbine, clock, copy.copy(self._correction))
        monitor.info.raised = {threshold: float(f"{factor:.4g}") for threshold, factor in raised.factors.items()}
        monitor.remarks = raised.in_words()
        return monitor
