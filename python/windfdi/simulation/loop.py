"""The pipeline with the closed loop as its source: Python's side of the compiled stepper."""

import contextlib
import math
import struct
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from windfdi.control.base import PACKED_COMMANDS, checked_commands, refused
from windfdi.control.probe import probe
from windfdi.detectors.registry import USER_ERRORS, with_recipes
from windfdi.errors import InputError, SimulationError
from windfdi.plants import open_plant
from windfdi.results.record import FmuInfo, RunInfo
from windfdi.scenario import Scenario, Setup, resolve
from windfdi.simulation.block import BLOCK_SIZE, WIND, Block
from windfdi.simulation.calibration import Calibration, Stretch, healthy_setup, other_seed
from windfdi.simulation.controllers import fresh_copy, is_named, make_controller
from windfdi.simulation.detection import Detection
from windfdi.simulation.feedback import Feedback
from windfdi.simulation.guard import Guard
from windfdi.simulation.ledger import Ledger
from windfdi.simulation.monitor import DetectorFailure, Monitor, cause_of
from windfdi.simulation.pipeline import Pipeline
from windfdi.simulation.rig import Rig
from windfdi.simulation.settings import Settings
from windfdi.simulation.stepper import BLOCK_DONE, CONTROL, DETECT, NOT_FINITE, RESTART
from windfdi.simulation.stimulus import Stimulus
from windfdi.simulation.wiring import wire
from windfdi.turbine.signals import COMMANDS, RATE, WIND_INPUTS, Commands


class Loop(Pipeline):
    """One run. Call `run_to_end`, or go through its `samples`.

    With the stepped engine, every detector has seen a sample before the controller gets it. With the compiled one, only
    the detector that drives accommodation has; the others take each finished block.
    Unless an engine is asked for, they do so also beside a Python controller that is named by its file.

    Args:
        figures: whether a run with loads is added up, and compared with one without faults.
        observer: gets each finished block, and the number of its rows that are complete.
        clock: times the detectors that take blocks.
        progress: as for `run`.

    Attributes:
        setup: the turbine, and the scenario as it was drawn.
        row: the number of complete samples in the block.
        measurements: what a controller in Python gets for the current sample.
    """

    def __init__(
        self,
        scenario: Setup | Scenario | str | Path,
        settings: Settings,
        *,
        figures: bool = True,
        observer: Callable[[Block, int], None] | None = None,
        clock: Callable[[], float] | None = None,
        progress: Callable[[float, float], None] | None = None,
    ) -> None:
        self._figures, self._observer, self._progress = figures, observer, progress
        self.row, self.done = 0, False
        self._notes: list[str] = []

        setup = resolve(scenario, turbine=settings.turbine, fmu=settings.fmu)
        detectors = with_recipes(settings.detectors, setup.turbine, self._notes)
        monitors = [Monitor(name, detector, setup.turbine, clock) for name, (detector, _) in detectors.items()]
        self.plant = open_plant(setup, settings.fmu, settings.ports, settings.compiler)
        self.setup = setup.drawn(int(settings.seed), self.plant)
        self.start = self.plant.prepare(self.setup)
        if settings.calibrate and detectors:
            monitors = list(self._calibration(settings).monitors(detectors, clock))
        self.control = make_controller(settings.controller, self.setup, self.start)
        self.wiring = wire(self.setup, self.plant, every_output=settings.signals, wanted=self.control.wanted)
        super().__init__(settings, monitors, **self._description(settings))
        try:
            self._assemble()
        except BaseException:
            self.discard()
            raise

    def _description(self, settings: Settings) -> dict[str, Any]:
        """What the results say of how the run was made."""
        if settings.engine == "compiled" and self.control.in_python:
            raise InputError("a controller written in Python needs the stepped engine.")
        plant = self.plant
        return {
            "scenario": self.setup.scenario,
            "equipment": self.setup.turbine,
            "units": {name: plant.outputs[name] for name in self.wiring.recorded if name in plant.outputs},
            "seed": int(settings.seed),
            "engine": settings.engine or ("stepped" if self.control.in_python else "compiled"),
            "probe": settings.probe,
            "calibrated": settings.calibrate,
            "controller": self.control.name,
            "fmu": FmuInfo(model=plant.model, tool=plant.tool, sha256=plant.sha256),
        }

    def _assemble(self) -> None:
        """Plug each part into the stepper, and start the plant in the first block's wind."""
        setup, settings = self.setup, self.settings
        self._last_sample = setup.scenario.steps
        self._resources.callback(self.control.close)
        self._rig = rig = Rig(setup, self.wiring, self.start.point, self._resources)
        self._stimulus = Stimulus.on(self.plant, setup, self.start, int(settings.seed))
        self.detection = Detection(self.monitors, self._detectors_at_once(), rig.block)
        self._guard = Guard.if_needed(setup, self.control, self.start.point, rig.stepper)
        self._feedback = self._accommodation()
        self._ledger = Ledger(
            setup, settings, self.wiring.recorded, self._rerun, self._resources, figures=self._figures
        )

        rig.plug_flaws(self._stimulus.flaws)
        rig.plug_detectors(self.detection, waits=self._feedback is not None)
        self._next_block()
        rig.plug_plant(self.plant, self.start, self._destination.plant_folder)
        rig.plug_controller(self.control, inside=self.info.engine == "compiled")

        self.info.units |= rig.running.channels if settings.signals else {}
        of_plant, compared = [*self.wiring.recorded, *rig.running.channels], self._ledger.columns
        self._begin(["time", *WIND_INPUTS, *of_plant, *setup.turbine.measurements, *COMMANDS, *compared])

    def _detectors_at_once(self) -> int:
        settings = self.settings
        if self.info.engine == "stepped" and (settings.engine or not is_named(settings.controller)):
            return len(self.monitors)
        return int(settings.accommodate)

    def _accommodation(self) -> Feedback | None:
        if not self.settings.accommodate:
            return None
        if not self.monitors:
            raise InputError("accommodation needs a detector to drive it.")
        return Feedback(self._rig.stepper, self.monitors[0], self.setup, self.start.point)

    def _unwatched(self, settings: Settings) -> Settings:
        """Those of another run on this plant, which has no detectors and keeps nothing."""
        plain = replace(settings, detectors=(), accommodate=False, fmu=self.plant, out=None, signals=False)
        return replace(plain, controller=fresh_copy(plain.controller))

    def _calibration(self, settings: Settings) -> Calibration:
        """Simulate the healthy stretch."""

        def beat(*_: float) -> None:
            if self._progress:
                self._progress(0.0, self.setup.scenario.duration)

        healthy = healthy_setup(self.setup, int(settings.seed))
        stretch, plain = Stretch.empty(healthy), replace(self._unwatched(settings), seed=other_seed(int(settings.seed)))
        try:
            with Loop(healthy, plain, figures=False, observer=stretch.add, progress=beat) as loop:
                loop.run_to_end()
        except SimulationError as error:
            raise SimulationError(f"the healthy stretch for the calibration failed: {error}") from None
        stretch.finish(healthy.turbine)
        return Calibration(stretch, healthy.turbine, beat)

    def _rerun(self, scenario: Scenario, settings: Settings, observer: Callable[[Block, int], None]) -> RunInfo:
        """A run to compare with. Its plant may fail: that is what accommodation is there to prevent."""
        setup, plain = replace(self.setup, scenario=scenario), self._unwatched(settings)
        with (
            Loop(setup, plain, figures=False, observer=observer, progress=self._report_progress) as loop,
            contextlib.suppress(SimulationError),
        ):
            loop.run_to_end()
        return loop.info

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
        rig, feedback, control = self._rig, self._feedback, self.control.step
        resume, stepper = rig.resume, rig.stepper
        detect = self.detection.each_sample if self.detection.beside else None
        detect_at = DETECT if stepper.pauses_to_detect else CONTROL
        readings, cleaned, measurements = rig.block.measurements.data, stepper.cleaned.data, self.setup.turbine.row
        packing = struct.Struct(f"{len(measurements._fields)}d")
        read, size = packing.unpack_from, packing.size
        sent, read_sent, sent_size = rig.block.previous_commands.data, PACKED_COMMANDS.unpack_from, PACKED_COMMANDS.size
        new = tuple.__new__  # half the cost of a NamedTuple's own constructor
        cells: Any = stepper.commands.data
        row, commands = -1, None
        while True:
            pause, refusal = resume(), None
            if pause == detect_at:
                self.row = row = row + 1
                self.measurements = y = new(measurements, read(readings, row * size))
                if detect:
                    try:
                        detect(y, new(Commands, read_sent(sent, row * sent_size)), row)
                    except DetectorFailure as failure:
                        self._fail(failure, failure.__cause__)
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
            elif pause == RESTART:
                rig.restart_controller()
                continue
            elif pause != CONTROL:
                self._fail(rig.failure(pause))
            if feedback:
                self.measurements = new(measurements, read(cleaned))

            commands = yield refusal
            try:
                answer = control(self.measurements) if commands is None else commands
                try:
                    cells[0], cells[1], cells[2], cells[3] = answer
                except (TypeError, ValueError, OverflowError):
                    cells[0], cells[1], cells[2], cells[3] = checked_commands(answer)
            except USER_ERRORS as error:
                if commands is None:
                    self._fail(rig.controller_failure(cause_of(error)), error)
                cells[0] = math.nan  # which the stepper refuses

    def _turn_page(self) -> None:
        self._watch()
        self._keep_block()
        self.done = self.info.samples > self._last_sample
        if self.done:
            self._ledger.finish()
        else:
            self._next_block()
        self._report_progress()

    def _report_progress(self, *_: float) -> None:
        if self._progress:
            self._progress(max(self.info.samples - 1, 0) / RATE, self._last_sample / RATE)

    def _watch(self) -> None:
        """Complete the block's flags. If a detector fails, the run ends there."""
        failure = self.detection.end_block(self._rig.stepper.row)
        self.row = self._watched = failure.row if failure else self._rig.stepper.row
        if failure:
            raise failure

    def _next_block(self) -> None:
        block = self._rig.block
        block.move_on(int(min(BLOCK_SIZE, self.plant.block_size, self._last_sample + 1 - self.info.samples)))
        self._rig.stepper.row = self._watched = 0
        self._stimulus.fill(block)
        if self.settings.probe:
            probe(self.setup.turbine, block.time, block.probe[: block.size])
        self.detection.begin_block()

    def _keep_block(self) -> None:
        block, rows = self._rig.block, self._watched if self.detection.watchers else self.row
        self.row = self._watched = 0
        channels = self._rig.running.complete(block.outputs[:rows], last=block.first + rows > self._last_sample)
        signals = [block.time[:, None], block.inputs[WIND : WIND + 2].T, block.outputs[:, : len(self.wiring.recorded)]]
        signals += [channels, block.measurements, block.previous_commands[1:], *self._ledger.keep(block, rows)]
        if self._feedback:
            self._feedback.keep(rows)
        self._keep(rows, signals)
        self._stimulus.inspect(block, rows)
        self.info.stops = self._guard.stops(self.info.samples) if self._guard else []
        if self._observer:
            self._observer(block, rows)

    def _conclude(self) -> bool:
        if not self.done:
            self._keep_block()
        self.info.data_hashes, self.info.inputs = self._stimulus.data_hashes, self._stimulus.inputs
        self._resources.close()
        self.info.notes = [*self.setup.notes, *self._notes, *self._rig.notes, *self._stimulus.notes]
        self._ledger.conclude(self.info, self._feedback.log() if self._feedback else None)
        return self.done

    def _fail(self, failure: BaseException, cause: BaseException | None = None) -> NoReturn:
        self._watch()
        raise failure from cause
