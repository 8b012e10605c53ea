"""A controller from another tool."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.compiled import Status, address, floats_at, routine
from windfdi.control.base import Controller
from windfdi.control.trim import Trim
from windfdi.errors import SimulationError
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.description.roles import CONTROLLER
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.guest import Guest, guest_files, open_guest, require_ports
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMMANDS, Floats

_FAILED, _NOT_FINITE = 1, 2


class _Law(Guest):
    def command(self, y: int, u: int) -> Status:
        readings = floats_at(y, len(self.readings))
        for i in range(len(readings)):
            self.readings[i] = readings[i]
        if not self.sample(u):
            return _FAILED
        for value in floats_at(u, len(COMMANDS)):
            if not math.isfinite(value):
                return _NOT_FINITE
        return 0


class FmuController(Controller):
    """An FMI 2.0 or 3.0 FMU as the controller. This is what the name `file.fmu` or `map.toml` stands for.

    Its parameters `beta_start` and `tau_start`, if it has them, get the operating point that a run starts from.

    Args:
        path: an FMU with the variables of an exported controller, or a map to them.
        turbine: for the sensors that it declares. An FMU was designed before it was made.
        parameters: the FMU's, in its own units.
    """

    may_stop = True

    def __init__(self, path: str | Path | Fmu, /, turbine: Equipment | None = None, **parameters: Value) -> None:
        self._fmu = path if isinstance(path, Fmu) else open_guest(path, CONTROLLER.on(turbine or Equipment()))
        require_ports(self._fmu)
        self.name = (self._fmu.map.path or self._fmu.path).name
        self._parameters, self._law = parameters, _Law()
        self._law.connect(self._fmu, COMMANDS, parameters)
        self._code = routine(self._law.command)

    @classmethod
    def files(cls, path: Path, **options: Any) -> list[Path]:
        return guest_files(path, options)

    def start(self, point: Trim, names: Sequence[str], values: Floats) -> tuple[int, int]:
        fmu, start = self._fmu, {"beta_start": point.pitch, "tau_start": point.torque}
        known = {name: value for name, value in start.items() if name in fmu.parameters}
        self.notes = []
        if point.pitch and "beta_start" not in known:
            self.notes = [
                f"{self.name} has no parameter beta_start, so it does not know that the run starts at a pitch of "
                f"{point.pitch:.1f}°. A map's [aliases] can name one."
            ]
        self._law.parameters = {
            n: value for n, value in known.items() if n not in fmu.map.parameters
        } | self._parameters
        self._law.duration = self.duration
        return self._code.address, address(self._law)

    def step(self, y: Sequence[float]) -> list[float]:
        readings, commands = (
            np.array(y, float)[: len(self._law.readings)].reshape(self._law.readings.shape),
            np.zeros(len(COMMANDS)),
        )
        if status := self._code.raw(address(self._law), address(readings), address(commands)):
            raise SimulationError(self.explain(status))
        return [float(command) for command in commands]

    def explain(self, status: int) -> str:
        return self._law.failure() if status == _FAILED else f"its commands are not finite.{self._law.advice()}"

    def close(self) -> None:
        self.notes = [*self.notes, *self._law.release()]

    def __deepcopy__(self, memo: dict[int, object]) -> "FmuController":
        return FmuController(self._fmu, None, **self._parameters)
