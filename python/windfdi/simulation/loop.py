"""The pipeline with the closed loop as its source: Python's side of the compiled stepper."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, NoReturn

from windfdi.compiled import routine
from windfdi.control.base import (
    PACKED_COMMANDS,
    PACKED_MEASUREMENTS,
    HostedController,
    checked_commands,
    is_compiled,
    refused,
)
from windfdi.control.probe import probe
from windfdi.detectors.base import HostedDetector
from windfdi.detectors.registry import make_detectors
from windfdi.errors import InputError, SimulationError
from windfdi.fmi import Fmu
from windfdi.hosts.openfast import OpenFast
from windfdi.io.inputs.case_files import is_case
from windfdi.results.record import FmuInfo
from windfdi.scenario import Scenario, load_scenario
from windfdi.scenario.data_sheet import data_sheet
from windfdi.scenario.draw import drawn
from windfdi.simulation.block import BLOCK_SIZE, WIND, Block
from windfdi.simulation.controllers import fresh_copy, is_named, make_controller
from windfdi.simulation.feedback import BASELINE_COLUMNS, BASELINES, Feedback
from windfdi.simulation.monitor import DetectorFailure, Monitor, cause_of
from windfdi.simulation.operation import Tally
from windfdi.simulation.pipeline import Pipeline
from windfdi.simulation.rig import Rig
from windfdi.simulation.settings import Settings
from windfdi.simulation.setup import plant_fmu, plant_value, starting_point
from windfdi.simulation.stepper import BLOCK_DONE, CONTROL, DETECT, NOT_FINITE
from windfdi.simulation.stimulus import Stimulus
from windfdi.turbine.signals import (
    COMMANDS,
    MEASUREMENTS,
    RATE,
    WIND_INPUTS,
    Commands,
    Measurements,
)

_TIMED_EVERY = 7
"""Reading the clock costs as much as a small detector. A prime does not fall in with a detector's own rhythm."""


class Loop(Pipeline):
    """One run. Call `run_to_end`, or go through its `samples`.

    With the stepped engine, every detector has seen a sample before the controller gets it. With the compiled one, only
    the detector that drives accommodation has; the others are `watchers`, which take each finished block.
    Unless an engine is asked for, they are watchers also beside a Python controller that is named by its file.

    Args:
        compare: whether accommodation is compared with runs without it, and without faults.
        observer: gets each finished block, and the number of its rows that are complete.
        clock: times the watchers; by default, wall time.
        progress: as for `run`.

    Attributes:
        row: the number of complete samples in the block.
        measurements: what a controller in Python gets for the current sample.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path,
        settings: Settings,
        *,
        compare: bool = True,
        observer: Callable[[Block, int], None] | None = None,
        clock: Callable[[], float] | None = None,
        progress: Callable[[float, float], None] | None = None,
    ) -> None:
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        if settings.fmu and is_case(scenario.plant) | is_case(settings.fmu):  # the data sheet depends on it
            scenario = scenario.replace(plant=str(settings.fmu), ports=None)
        self.scenario = scenario = drawn(scenario, int(settings.seed))
        self.turbine = turbine = data_sheet(scenario)
        detectors = make_detectors(settings.detectors, turbine)
        monitors = [Monitor(name, detector, clock or perf_counter) for name, detector in detectors.items()]
        if settings.accommodate and not monitors:
            raise InputError("accommodation needs a detector to drive it.")
        fmu = plant_fmu(scenario, settings.fmu, settings.ports, settings.compiler)
        start, parameters = starting_point(scenario, fmu, turbine)
        self.controller = make_controller(settings.controller, scenario, turbine, start)
        hosted = isinstance(self.controller, HostedController)
        in_python = not (hosted or is_compiled(self.controller))
        if settings.engine == "compiled" and in_python:
            raise InputError("a controller written in Python needs the stepped engine.")
        super().__init__(
            settings,
            monitors,
            scenario=scenario,
            seed=int(settings.seed),
            engine=settings.engine or ("stepped" if in_python else "compiled"),
            probe=settings.probe,
            controller=self.controller.name if hosted else type(self.controller).__name__,
            fmu=FmuInfo(model=fmu.model, tool=fmu.tool, sha256=fmu.sha256),
        )
        self._block_size = fmu.block_size if isinstance(fmu, OpenFast) else BLOCK_SIZE
        self.row, self.done, self._progress, self._last_sample = 0, False, progress, scenario.steps
        for part in (self.controller, *detectors.values()):
            if isinstance(part, HostedController | HostedDetector):
                part.duration = scenario.steps / RATE
        try:
            rig = self._rig = Rig(scenario, start, self.controller, self._resources)
            self._feedback = None
            if settings.accommodate:
                self._feedback = Feedback(
                    rig.stepper, monitors[0], scenario, turbine, start, self._compare(fmu, compare)
                )
            radius = plant_value(fmu, parameters, "rotor.R", turbine.R)
            efficiency = plant_value(fmu, parameters, "drivetrain.eta_dt", turbine.eta_dt)
            self._stimulus = Stimulus(scenario, int(settings.seed), radius, efficiency)
            self._observers = [self._stimulus.inspect, *([observer] if observer else [])]
            if flaws := self._stimulus.flaws:
                rig.stepper.flaws.plug(routine(flaws.spoil, rig.block), flaws)
            by_sample = self.info.engine == "stepped" and (settings.engine or not is_named(settings.controller))
            at_once = monitors if by_sample else monitors[: settings.accommodate]
            self.watchers, self._watched, self._beside = monitors[len(at_once) :], 0, rig.plug_detectors(at_once)
            rig.stepper.pauses_to_detect = bool(self._feedback and self._beside)
            self._next_block()
            rig.plug_plant(fmu, parameters, every_output=settings.signals)
            rig.plug_controller(inside=self.info.engine == "compiled")
            compared = BASELINE_COLUMNS if self._feedback else ()
            self._begin(["time", *WIND_INPUTS, *rig.outputs, *MEASUREMENTS, *COMMANDS, *compared])
        except BaseException:
            self.discard()
            raise

    def _compare(self, fmu: Fmu | OpenFast, wanted: bool) -> dict[str, Tally]:
        """Run the same wind and noise without accommodation, and without faults."""
        scenario, settings = self.scenario, self.settings
        tallies = {name: Tally(scenario.faults, self.turbine, trace=settings.signals and wanted) for name in BASELINES}
        opened = fmu if isinstance(fmu, Fmu) else None
        plain = replace(settings, detectors=(), accommodate=False, fmu=opened, out=None, signals=False)
        for tally, case in zip(tallies.values(), (scenario, scenario.replace(faults=[])), strict=True):
            self._resources.callback(tally.close)
            if wanted:
                with Loop(case, replace(plain, controller=fresh_copy(settings.controller)), observer=tally.add) as loop:
                    try:
                        loop.run_to_end()
                    except SimulationError:  # what accommodation is there to prevent
                        tally.operation.complete = False
        return tallies

    @property
    def sample(self) -> int:
        """The index of the current sample, or of the last once the run is done."""
        return min(self.info.samples + self.row, self._last_sample)

    def previous_commands(self) -> Commands:
        """Those of the sample before the current one."""
        return Commands._make(self._rig.block.previous_commands[self.row].tolist())

    def run_to_end(self) -> None:
        """With the loop's own controller."""
        for _ in self.samples():
            pass

    def samples(self) -> Generator[InputError | None, Sequence[float] | None, None]:
        """Run, and yield wherever the stepper pauses for commands. Send them, or None for the controller's.

        It yields an error for commands that are not four finite numbers, and waits for others.
        This is all that Python adds to a step, so it keeps what it needs in local variables and reads memory directly.
        """
        rig, beside, feedback = self._rig, self._beside, self._feedback
        resume, outcome, block, stepper = rig.resume, rig.outcome, rig.block, rig.stepper
        detect_at = DETECT if stepper.pauses_to_detect else CONTROL
        readings, sent, cleaned = block.measurements.data, block.previous_commands.data, stepper.cleaned.data
        read_y, y_size = PACKED_MEASUREMENTS.unpack_from, PACKED_MEASUREMENTS.size
        read_u, u_size = PACKED_COMMANDS.unpack_from, PACKED_COMMANDS.size
        new = tuple.__new__  # half the cost of a NamedTuple's own constructor
        cells: Any = stepper.commands.data
        row, commands = -1, None
        while True:
            if resume():
                raise rig.code.error()
            pause, refusal = outcome.value, None
            if pause == detect_at:
                self.row = row = row + 1
                self.measurements = y = new(Measurements, read_y(readings, row * y_size))
                for monitor in beside:
                    try:
                        if monitor.in_blocks:
                            monitor.feed(block.measurements, block.previous_commands, block.first, slice(row, row + 1))
                        elif row % _TIMED_EVERY:
                            monitor.step(y, new(Commands, read_u(sent, row * u_size)), row)
                        else:
                            began = perf_counter()
                            monitor.step(y, new(Commands, read_u(sent, row * u_size)), row)
                            monitor.seconds += _TIMED_EVERY * (perf_counter() - began)
                    except DetectorFailure as failure:
                        self._fail(failure, failure.__cause__)
                    except Exception as error:
                        self._fail(monitor.failure(error, block.first, row), error)
                if pause == DETECT:
                    continue
            elif pause == BLOCK_DONE:
                self._turn_page()
                if self.done:
                    return
                row = -1
                continue
            elif pause == NOT_FINITE and commands is not None:
                refusal = refused(commands)
            elif pause != CONTROL:
                self._fail(rig.failure(pause))
            if feedback:
                self.measurements = new(Measurements, read_y(cleaned))

            commands = yield refusal
            try:
                answer = self.controller.step(self.measurements) if commands is None else commands
                try:
                    cells[0], cells[1], cells[2], cells[3] = answer
                except (TypeError, ValueError, OverflowError):
                    cells[0], cells[1], cells[2], cells[3] = checked_commands(answer)
            except Exception as error:
                if commands is None:
                    self._fail(rig.controller_failure(cause_of(error)), error)
                cells[0] = math.nan  # which the stepper refuses

    def _watch(self) -> None:
        """Give the watchers the block's complete rows. If one fails, the run ends there."""
        block, failure, self.row = self._rig.block, None, self._rig.stepper.row
        for monitor in self.watchers:
            try:
                monitor.feed(block.measurements, block.previous_commands, block.first, slice(0, self.row))
            except DetectorFailure as error:
                failure, self.row = error, error.row
        self._watched = self.row
        if failure:
            raise failure

    def _turn_page(self) -> None:
        self._watch()
        self._keep_block()
        self.done = self.info.samples > self._last_sample
        if not self.done:
            self._next_block()
        if self._progress:
            self._progress((self.info.samples - 1) / RATE, self._last_sample / RATE)

    def _next_block(self) -> None:
        block = self._rig.block
        block.move_on(min(self._block_size, self._last_sample + 1 - self.info.samples))
        self._rig.stepper.row = 0
        self._stimulus.fill(block)
        if self.settings.probe:
            probe(self.turbine, block.time, block.probe[: block.size])
        for monitor in self._beside:
            monitor.flags[:] = False

    def _keep_block(self) -> None:
        block, rows = self._rig.block, self._watched if self.watchers else self.row
        self.row = self._watched = 0
        signals = [block.time[:, None], block.inputs[WIND : WIND + 2].T, block.outputs[:, : len(self._rig.outputs)]]
        signals += [block.measurements, block.previous_commands[1:]]
        if self._feedback:
            signals += self._feedback.baseline_signals(block, rows)
            self._feedback.keep(block, rows)
        self._keep(rows, signals)
        for observer in self._observers:
            observer(block, rows)

    def _conclude(self) -> bool:
        if not self.done:
            self._keep_block()
        self.info.data_hashes, self.info.inputs = self._stimulus.data_hashes, self._stimulus.inputs
        self.info.accommodation = self._feedback.summary() if self._feedback else None
        self._resources.close()
        self.info.notes = [*self._rig.notes, *self._stimulus.notes]
        return self.done

    def _fail(self, failure: BaseException, cause: BaseException | None = None) -> NoReturn:
        self._watch()
        raise failure from cause
