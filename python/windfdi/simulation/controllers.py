"""Turning what the user names into a controller."""

import copy
import math
import pkgutil
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from windfdi.control import BenchmarkController
from windfdi.control.base import HostedController
from windfdi.control.discon import DisconController
from windfdi.control.trim import Trim
from windfdi.detectors.registry import find_class, instantiate, split_options
from windfdi.errors import InputError
from windfdi.io.inputs.case_files import is_case
from windfdi.scenario import Scenario
from windfdi.scenario.case import SPEED_FILTER, Case
from windfdi.turbine import Turbine

HOSTS = {
    **dict.fromkeys((".fmu", ".toml"), "windfdi.control.fmu:FmuController"),
    **dict.fromkeys((".so", ".dylib", ".dll"), "windfdi.control.discon:DisconController"),
}
"""The HostedController for each suffix of a file. It is made as `Host(path, turbine=turbine, **options)`."""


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

    def host(self) -> type[HostedController] | None:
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


def make_controller(controller: object, scenario: Scenario, turbine: Turbine, start: Trim) -> Any:
    """An object with `step`, from the `controller` of the settings, or else the scenario's."""
    if controller is None and scenario.controller:
        controller = DisconController(scenario.controller.library, turbine, scenario.controller.input)
    if controller is None:
        return BenchmarkController(
            turbine, pitch=start.pitch, corner=SPEED_FILTER if is_case(scenario.plant) else math.inf
        )
    if isinstance(controller, str | Path):
        controller = Named.parse(controller)
    made = controller.make(turbine) if isinstance(controller, Named) else instantiate(controller, turbine, "controller")
    if isinstance(made, DisconController) and made.input is None and is_case(scenario.plant):
        made.input = Case(scenario).controller_input
    return made


def fresh_copy(controller: object) -> object:
    """The `controller` of the settings, for another run."""
    try:
        return copy.deepcopy(controller)
    except Exception as error:
        raise InputError(
            f"accommodation is compared with two more runs, but the controller cannot be copied ({error}). "
            "Give its class."
        ) from None
