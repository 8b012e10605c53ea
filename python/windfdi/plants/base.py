"""What the loop needs of a plant. A new kind is a subclass of `Plant` in a file of its own, and an entry in `KINDS`."""

import abc
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from windfdi.control.base import Controller
from windfdi.control.trim import Trim
from windfdi.errors import InputError, suggest
from windfdi.plants.parameters import LIBRARY_PARAMETERS
from windfdi.scenario import Setup
from windfdi.turbine import Turbine
from windfdi.turbine.signals import FAULT_INPUTS, MEASUREMENTS, OPTIONAL_OUTPUTS, OUTPUTS, WIND_INPUTS, Floats


class Start(NamedTuple):
    """How a run begins."""

    point: Trim
    """The operating point that the commands start from."""
    parameters: dict[str, float]
    """Every parameter of the plant that is set."""
    integral: float | None = None
    """The pitch that the benchmark's controller starts from, deg, where that is not the point's."""


class RunningPlant(Protocol):
    """One run's instance. Compiled code steps it as it would an FMI 2 co-simulation FMU."""

    @property
    def notes(self) -> list[str]:
        """What the user of a run should know. They are read after `close`."""

    def initialise(self, inputs: Sequence[float]) -> None:
        """Start with these inputs."""

    def native(self) -> tuple[Any, ...]:
        """`fmi2SetReal`, `fmi2DoStep`, `fmi2GetReal`, their instance, and the inputs' and the outputs' references."""

    def refusal(self, function: str, status: int) -> str:
        """Why one of those three functions failed."""

    def explain(self, failure: str) -> str:
        """A failure that the loop has found, with what the plant can add."""

    def close(self) -> None:
        """Free what it holds, whether or not it was initialised."""

    def keep_files(self, folder: Callable[[], Path | None]) -> None:
        """Before `initialise`. If it writes files, it asks for a folder, which it makes and fills by its `close`."""
        return None

    def host(self, controller: Controller) -> None:
        """After `initialise`, and before the controller's start: give it what only this kind of plant has for it."""
        return None

    @property
    def channels(self) -> dict[str, str]:
        """Further signals for the results alone, with their units. They are known after `initialise`."""
        return {}

    def complete(self, outputs: Floats, *, last: bool) -> Floats:
        """Fill in those outputs of a finished block that come too late for the loop, and return its `channels`."""
        return outputs[:, :0]


class Plant(abc.ABC):
    """A plant, checked and described. Making one starts no simulation, and it serves any number of runs."""

    model: str
    tool: str
    """What made it."""
    sha256: str
    inputs: Collection[str]
    outputs: Mapping[str, str]
    """All that it can give at each sample, with the unit or ''."""
    parameters: Collection[str]
    noun = "plant"
    """What messages call it."""
    own_wind = False
    """Whether it makes its wind, and gives that as the output `wind`."""
    block_size: float = math.inf
    """The most samples between two reports of progress, and two chances for Ctrl-C."""

    @abc.abstractmethod
    def __init__(self, setup: Setup, fmu: str | Path | None, ports: str | Path | None, compiler: str) -> None: ...

    @classmethod
    @abc.abstractmethod
    def fits(cls, setup: Setup) -> bool:
        """Whether the setup's plant is of this kind."""

    @abc.abstractmethod
    def prepare(self, setup: Setup) -> Start:
        """The start of a run whose scenario has been drawn. What the plant cannot do is refused."""

    @abc.abstractmethod
    def value(self, start: Start, name: str, nominal: float) -> float:
        """A parameter as a run has it, or the nominal value if the plant does not say."""

    @abc.abstractmethod
    def run(self, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]) -> RunningPlant:
        """An instance with these ports, in this order."""

    def takes_fault(self, port: str) -> bool:
        """Whether it has this input, and a fault on it can begin during a run."""
        return port in self.inputs

    def lacks_parameter(self, name: str) -> bool:
        """Whether this is a parameter of the library's plants that it does not have."""
        return name in LIBRARY_PARAMETERS and name not in self.parameters

    def check(self, turbine: Turbine) -> None:
        """Refuse a turbine whose sensors or components need what the plant lacks."""
        further = [name for name in self.outputs if name not in OUTPUTS]
        for name, source, _, _ in turbine.sensors.values():
            if name in self.outputs and name not in MEASUREMENTS:
                raise InputError(f"{self.model}: the sensor's name '{name}' is taken by an output of this plant.")
            if source not in (*self.outputs, *OUTPUTS, WIND_INPUTS[0]):
                able = _SHIPPED_PLANTS * (source in OPTIONAL_OUTPUTS)
                hint = able or (suggest(source, further) if further else "It has only the benchmark's.")
                raise InputError(f"{self.model}: has no output '{source}', the source of the sensor {name}. {hint}")
        further = [name for name in self.inputs if name not in FAULT_INPUTS] or list(self.inputs)
        for component, faults in turbine.declared_components:
            for kind, port in faults:
                if port not in (*self.inputs, *FAULT_INPUTS):  # one of ours is refused in the run that needs it
                    fault = f"the fault '{kind}' of {component}"
                    raise InputError(f"{self.model}: has no input '{port}' for {fault}. {suggest(port, further)}")


_SHIPPED_PLANTS = "The plant of the turbine instrumented-5mw has it, and so has an OpenFAST case."
