"""Turning what the user names into something that fits the controller's socket."""

import copy
import pkgutil
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from windfdi.compiled import address
from windfdi.control import BenchmarkController
from windfdi.control.base import Controller, compiled_step, is_compiled
from windfdi.control.benchmark import speed_sensor
from windfdi.control.discon import DisconController
from windfdi.control.trim import Trim
from windfdi.detectors.registry import find_class, instantiate, split_options
from windfdi.errors import InputError
from windfdi.plants import Start
from windfdi.scenario import Setup
from windfdi.simulation.monitor import cause_of
from windfdi.turbine import Turbine
from windfdi.turbine.signals import Floats, Measurements

HOSTS = {
    **dict.fromkeys((".fmu", ".toml"), "windfdi.control.fmu:FmuController"),
    **dict.fromkeys((".so", ".dylib", ".dll"), "windfdi.control.discon:DisconController"),
}
"""The Controller for each suffix of a file. It is made as `Host(path, turbine=turbine, **options)`."""


class Named(NamedTuple):
    """A controller that is made anew for each run: `file.py:Class`, `package.module:Class` or another tool's file."""

    source: str
    options: Mapping[str, Any]

    @classmethod
    def parse(cls, text: str | Path) -> "Named":
        """Options follow in brackets, as a detector's do.

        >>> Named.parse("tools (old)/pitch.py:Soft(gain=2)")
        Named(source='tools (old)/pitch.py:Soft', options={'gain': 2})
        """
        parts = re.fullmatch(r"(.*?\.\w+(?::\w+)?)\s*(\(\s*(?:\w+\s*=.*)?\))", str(text), re.S)
        try:
            named = cls(parts[1], split_options(f"options{parts[2]}")[1]) if parts else cls(str(text), {})
        except InputError:
            raise InputError(
                f"controller '{text}': write options as FILE(key=value, ...), with numbers or text in quotes."
            ) from None
        if not named.host() and not re.fullmatch(r".*\.py:\w+", named.source, re.S):
            kinds = f", or a file that ends in {', '.join(HOSTS)}" if HOSTS else ""
            raise InputError(f"unknown controller '{text}'. Give file.py:Class or file.py:Class(key=value){kinds}.")
        return named

    def host(self) -> type[Controller] | None:
        """The class that runs it, if it is another tool's."""
        suffix = Path(self.source).suffix.lower()
        return pkgutil.resolve_name(HOSTS[suffix]) if suffix in HOSTS else None

    def make(self, turbine: Turbine) -> Any:
        """A new controller."""
        host: Any = self.host()
        if host:
            return host(Path(self.source), turbine=turbine, **self.options)
        found = find_class(self.source) if ".py:" in self.source else pkgutil.resolve_name(self.source)
        return instantiate(found, turbine, "controller", self.options)


def is_named(controller: object) -> bool:
    """Whether only windfdi holds the controller, so that it cannot look at the detectors."""
    return isinstance(controller, str | Path | Named)


class ClassController(Controller):
    """An object with `step(y)` in the controller's socket. A CompiledController goes in as its C function."""

    def __init__(self, given: Any, turbine: Turbine) -> None:
        self._given, self.name, self.in_python = given, type(given).__name__, not is_compiled(given)
        self._measurements = turbine.measurements

    @property
    def given(self) -> Any:
        return self._given

    def start(self, point: Trim, names: Sequence[str], values: Floats) -> tuple[int, int] | None:
        if self.in_python:
            return None
        self._code = compiled_step(self._given, self._measurements)
        return self._code.address, address(self._given)

    def step(self, y: Measurements) -> Sequence[float]:
        return self._given.step(y)  # type: ignore[no-any-return]

    def explain(self, status: int) -> str:
        return cause_of(self._code.error())

    def close(self) -> None:
        """It holds nothing."""


def make_controller(controller: object, setup: Setup, start: Start) -> Controller:
    """The `controller` of the settings, or else the scenario's, or else the benchmark's."""
    turbine, library = setup.turbine, setup.scenario.controller
    if controller is None and library:
        controller = DisconController(turbine=turbine, **library.model_dump())
    if controller is None:
        pitch = start.point.pitch if start.integral is None else start.integral
        controller = BenchmarkController(turbine, pitch=pitch)
    if isinstance(controller, str | Path):
        controller = Named.parse(controller)
    made = controller.make(turbine) if isinstance(controller, Named) else instantiate(controller, turbine, "controller")
    if isinstance(made, DisconController):
        speed_sensor(turbine)
    return made if isinstance(made, Controller) else ClassController(made, turbine)


def fresh_copy(controller: object) -> object:
    """The `controller` of the settings, for another run."""
    try:
        return copy.deepcopy(controller)
    except Exception as error:
        raise InputError(
            f"accommodation is compared with two more runs, but the controller cannot be copied ({error}). "
            "Give its class."
        ) from None
