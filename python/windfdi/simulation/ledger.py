"""What a run cost: its own figures, and those of the runs that it is compared with."""

import contextlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter

from windfdi.errors import InputError
from windfdi.results.incidents import incidents
from windfdi.results.record import Accommodation, Cost, LoggedAction, RunInfo
from windfdi.scenario import Scenario, Setup
from windfdi.simulation.block import Block
from windfdi.simulation.controllers import fresh_copy
from windfdi.simulation.limits import LimitWatch
from windfdi.simulation.operation import TRACED, Tally
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import LOADS, Floats

_BASELINES = ("unaccommodated", "fault_free")
_LONG_RUN = 10.0
"""s of waiting, after which the user is told that there is as much again to come."""

Rerun = Callable[[Scenario, Settings, Callable[[Block, int], None]], RunInfo]
"""Runs a scenario on the same plant, without detectors, and hands its blocks to an observer."""


class Ledger:
    """Every run is watched for its limits. One with accommodation, or with loads, is also added up and compared.

    Under accommodation, the runs without it and without faults come first, since their signals are stored beside its
    own. Otherwise the run without faults comes last, so that an error shows early. No run is made twice: without
    faults, a run is its own reference.

    Args:
        outputs: the first columns of a block's outputs.
        figures: False leaves all but the limits out.

    Attributes:
        columns: the signals that `keep` returns.
    """

    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        outputs: Sequence[str],
        rerun: Rerun,
        resources: contextlib.ExitStack,
        *,
        figures: bool,
    ) -> None:
        self._setup, self._settings, self._outputs = setup, settings, outputs
        self._rerun, self._resources, self._began = rerun, resources, perf_counter()
        self._has_loads = figures and any(name in outputs for name in LOADS)
        self._own = self._tally(trace=False) if self._has_loads or settings.accommodate else None
        self._limits = self._own.limits if self._own else LimitWatch(setup.turbine)
        self._baselines: dict[str, Tally] = {}
        self._is_due, self._notes = False, list[str]()
        self.columns: list[str] = []

        scenario = setup.scenario
        if settings.accommodate and settings.compare:
            without = self._baseline(scenario, trace=settings.signals)
            healthy = (
                self._baseline(scenario.replace(faults=[]), trace=settings.signals) if scenario.faults else without
            )
            self._baselines = dict(zip(_BASELINES, (without, healthy), strict=True))
            self.columns = [f"{run}.{signal}" for run in _BASELINES for signal in TRACED]
        elif self._own and not settings.accommodate and not scenario.faults:
            self._baselines["fault_free"] = self._own
        elif self._has_loads and settings.compare:
            try:
                self._settings, self._is_due = replace(settings, controller=fresh_copy(settings.controller)), True
            except InputError:
                self._notes.append("The controller cannot be copied for a run without faults. Give its class.")

    def keep(self, block: Block, rows: int) -> list[Floats]:
        """Take the first rows of a block. Returns the same rows of `columns`."""
        (self._own or self._limits).add(block, rows)
        return [self._baselines[run].replay(block.first, rows) for run in _BASELINES] if self.columns else []

    def finish(self) -> None:
        """After the last sample: make the run without faults, if it is still due."""
        if self._is_due:
            if perf_counter() - self._began > _LONG_RUN:
                message = "Running the scenario again without its faults, for what they cost. --no-compare skips this."
                logging.getLogger("windfdi").warning(message)
            self._baselines["fault_free"] = self._baseline(self._setup.scenario.replace(faults=[]), trace=False)

    def conclude(self, info: RunInfo, actions: list[LoggedAction] | None) -> None:
        """Write the figures into a run's `info`, which has its stops. `actions` are accommodation's."""
        info.excursions = list(self._limits.excursions.values())
        info.notes = [*incidents(info), *info.notes, *self._notes]
        if self._own:
            own, others = self._own.operation, {run: tally.operation for run, tally in self._baselines.items()}
            if actions is not None:
                driver = next(iter(info.detectors))
                info.accommodation = Accommodation(detector=driver, actions=actions, accommodated=own, **others)
            self._own.conclude(info)
            if self._has_loads:
                info.cost = Cost(faulty=own, fault_free=others.get("fault_free"))

    def _tally(self, *, trace: bool) -> Tally:
        tally = Tally(self._setup.scenario.faults, self._setup.turbine, self._outputs, trace=trace)
        self._resources.callback(tally.close)
        return tally

    def _baseline(self, scenario: Scenario, *, trace: bool) -> Tally:
        tally = self._tally(trace=trace)
        info = self._rerun(scenario, self._settings, tally.add)
        tally.conclude(info)
        tally.operation.complete = info.status == "complete"
        return tally
