"""Running a scenario: in one call, or a sample at a time."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError
from windfdi.results.result import Result
from windfdi.scenario import Scenario
from windfdi.scenario.files import DEFAULT_SCENARIO
from windfdi.simulation.loop import Loop
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import RATE, Commands, Measurements

_OVER = "the run is over. Its signals are in `result`."


def simulate(
    scenario: Scenario | str | Path, settings: Settings, progress: Callable[[float, float], None] | None = None
) -> Result:
    """`run`, with its settings as one object."""
    with Loop(scenario, settings, progress=progress) as loop:
        loop.run_to_end()
    return loop.result


def run(
    scenario: Scenario | str | Path = DEFAULT_SCENARIO,
    *,
    turbine: str | Path | None = None,
    detectors: Detectors = DEFAULT_DETECTOR,
    controller: Any = None,
    seed: int = 0,
    engine: str | None = None,
    fmu: str | Path | None = None,
    ports: str | Path | None = None,
    compiler: str = "auto",
    accommodate: bool = False,
    compare: bool = True,
    probe: bool = False,
    calibrate: bool = False,
    out: str | Path | None = None,
    report: bool = True,
    signals: bool = True,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Run a scenario and score its detectors.

    Args:
        scenario: a shipped name, a file or a Scenario.
        turbine: a shipped name or a turbine file, in place of the scenario's.
        detectors: a shipped name, `all`, `file.py:Class`, an FMU or its map, a class or an instance; a list of those;
            or a dictionary that names them. An instance is used as it is, so make a new one for each run.
        controller: a class or an instance with `step(y)`, such as a CompiledController; `file.py:Class`; an FMU; or a
            DISCON library. By default the benchmark's.
        seed: of the sensor noise. The wind has its own, in the scenario.
        engine: `compiled` or `stepped`; by default compiled, unless the controller is written in Python.
        fmu: a plant to use instead of the scenario's.
        ports: a port map, for an FMU with other names or units, or for several FMUs wired together.
        accommodate: whether the first detector's flags and estimates act on the control.
        compare: False leaves out the further runs that show what faults cost: without them, and without accommodation.
        probe: whether to add the probing signal to the commands.
        calibrate: whether every detector first gets a healthy stretch, to learn from or to have its thresholds set on.
        compiler: `auto`, `openmodelica` or `embedded`, for a plant that must be built.
        out: a folder for signals.parquet, score.json and report.html.
        report: whether that folder gets the report.
        signals: False keeps only the score, and in a folder the flags, which is faster and far smaller.
        progress: called now and then with the simulated time and the duration.

    Raises:
        InputError: before the run, for bad input.
        SimulationError: if the FMU, a detector or the controller fails. Its `result` has what was simulated.

    >>> result = run("demo", detectors="udc", seed=1)
    >>> result.score["udc"].fault("1").isolate_s < 0.1
    True
    """
    return simulate(scenario, Settings.among(locals()), progress)


class Simulation:
    """A run whose loop you own. The arguments are those of `run`.

    Your loop cannot be repeated, so only a run with accommodation is compared with others: by `controller`.

    >>> with Simulation("demo", detectors="udc") as sim:
    ...     while sim.time < 1:
    ...         commands = sim.controller.step(sim.measurements)
    ...         sim.advance(commands._replace(tau_g_ref=0.9 * commands.tau_g_ref))
    >>> len(sim.result["omega_g"])
    100

    Attributes:
        scenario: what is being run.
        turbine: the data sheet, to design from.
        detectors: the detector objects, by name.
        controller: what `advance` asks when it gets no commands.
        done: whether the run is over.
    """

    done = False

    def __init__(
        self,
        scenario: Scenario | str | Path = DEFAULT_SCENARIO,
        *,
        turbine: str | Path | None = None,
        detectors: Detectors = DEFAULT_DETECTOR,
        controller: Any = None,
        seed: int = 0,
        fmu: str | Path | None = None,
        ports: str | Path | None = None,
        compiler: str = "auto",
        accommodate: bool = False,
        probe: bool = False,
        calibrate: bool = False,
        out: str | Path | None = None,
        report: bool = True,
        signals: bool = True,
    ) -> None:
        loop = self._loop = Loop(scenario, Settings.among(locals() | {"engine": "stepped", "compare": accommodate}))
        self.scenario, self.turbine, self.controller = loop.setup.scenario, loop.setup.turbine, loop.control.given
        self.detectors: dict[str, Any] = {monitor.name: monitor.detector for monitor in loop.monitors}
        self._send = loop.samples().send
        self.advance()  # to the first sample

    @property
    def time(self) -> float:
        """The time of the current sample, s."""
        return self._loop.sample / RATE

    @functools.cached_property
    def measurements(self) -> Measurements:
        """The current sample's readings; under accommodation, as the controller is to get them."""
        raise InputError(_OVER)  # until then, `advance` sets the attribute, which is quicker to read than a property

    @property
    def previous_commands(self) -> Commands:
        """The commands of the sample before, which is what a detector gets."""
        if self._loop.closed:
            raise InputError(_OVER)
        return self._loop.previous_commands()

    @property
    def flags(self) -> dict[str, set[str]]:
        """The flags that are up at the current sample, by detector."""
        loop = self._loop
        if loop.closed:
            raise InputError(_OVER)
        return {monitor.name: monitor.raised(loop.row) for monitor in loop.monitors}

    def advance(self, commands: Sequence[float] | None = None) -> None:
        """Apply the commands, or the controller's, and move 10 ms on. After the last sample the run is `done`."""
        if self.done:
            raise InputError(_OVER)
        try:
            refusal = self._send(commands)
        except StopIteration:
            return self.close()
        except BaseException as error:
            self._end(error)
            raise
        self.measurements = self._loop.measurements
        if refusal:
            raise refusal

    @property
    def result(self) -> Result:
        """The result so far. Asking for it ends the run."""
        self._end()
        return self._loop.result

    def close(self) -> None:
        """End the run, free the FMU and save what was simulated."""
        self._end()

    def _end(self, error: BaseException | None = None) -> None:
        self.done = True
        with contextlib.suppress(AttributeError):
            del self.measurements
        self._loop.close(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._end(error)
