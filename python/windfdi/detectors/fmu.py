"""A detector from another tool."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import Row, RowLayout, address, call, floats_at
from windfdi.detectors.base import Flags, HostedDetector, Residuals
from windfdi.errors import InputError, SimulationError, suggest
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.description.roles import DETECTOR, FLAG, RESIDUAL
from windfdi.fmi.description.system import Fmu
from windfdi.fmi.guest import GET_BOOLEAN, Guest, open_guest, require_ports
from windfdi.fmi.plant import Plant
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMMANDS, COMPONENTS, GROUPS, Commands, Measurements

_BOOLEANS: RowLayout[Row[float]] = RowLayout(Row, ("value",), np.int32)


class FmuDetector(Guest, HostedDetector):
    """An FMI 2.0 or 3.0 FMU as a detector. This is what the name `file.fmu` or `map.toml` stands for.

    Args:
        path: an FMU with the variables of an exported detector, or a map to them.
        equipment: the turbine's, if it declares sensors or components.
        parameters: the FMU's, in its own units.
    """

    booleans: bool
    """Whether the flags are FMI 2 Booleans, which have their own call. The residuals then go straight to their row."""
    get_boolean: int
    instance_itself: int
    """Where `instance` is a stand-in for it."""
    flag_references: int
    values: int
    """The address of the outputs: the flags as Booleans; or else the residuals and then the flags, as doubles."""
    codes: int
    """The address of the value that raises each flag, or NaN for any that is true."""

    def __init__(self, path: str | Path | Fmu, equipment: Equipment | None = None, /, **parameters: Value) -> None:
        self._equipment = equipment or Equipment()
        fmu = path if isinstance(path, Fmu) else open_guest(path, DETECTOR.on(self._equipment))
        require_ports(fmu)
        flags, residuals = ([port for port in fmu.ports if port.startswith(kind)] for kind in (FLAG, RESIDUAL))
        self.name = (fmu.map.path or fmu.path).name.partition(".")[0]
        self.flags = [port.removeprefix(FLAG) for port in flags]
        self._declare(fmu, [port.removeprefix(RESIDUAL) for port in residuals])

        taps, part = [fmu.ports[port][0] for port in flags], fmu.parts[0]
        codes = [fmu.map.ports[port][0].equals if port in fmu.map.ports else None for port in flags]
        self.booleans = (
            (part.archive.version, part.solver) == (2, "co-simulation")
            and all((tap.variable.type, tap.scale, tap.offset) == ("Boolean", 1, 0) for tap in taps)
            and all(code is None for code in codes)
        )
        self.connect(fmu, residuals if self.booleans else [*residuals, *flags], parameters)
        self._arrays: tuple[NDArray[Any], ...] = (
            np.array([tap.variable.reference for tap in taps], np.uint32),
            np.zeros(len(residuals) + len(flags)),
            np.array(codes, float),
        )
        self.flag_references, self.values, self.codes = map(address, self._arrays)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        count = len(self.readings) - len(COMMANDS)
        for i in range(count):
            self.readings[i] = y[i]
        for i in range(len(COMMANDS)):
            self.readings[count + i] = u[i]
        if not self.sample(address(residuals) if self.booleans else self.values):
            raise SimulationError
        if self.booleans:
            status = call(self.get_boolean, self.instance_itself, self.flag_references, len(flags), self.values)
            if not self.succeeds(GET_BOOLEAN, status):
                raise SimulationError
            for i in range(len(flags)):
                flags[i] = _BOOLEANS.at(self.values, i).value != 0
            return
        values, codes = floats_at(self.values, self.output_count), floats_at(self.codes, len(flags))
        for i in range(len(residuals)):
            residuals[i] = values[i]
        for i in range(len(flags)):
            value = values[len(residuals) + i]
            flags[i] = abs(value) >= 0.5 if np.isnan(codes[i]) else abs(value - codes[i]) < 0.5

    def connected(self, plant: Plant) -> None:
        if self.booleans:
            self.get_boolean = plant.instances[0].address("GetBoolean")
            self.instance_itself = plant.instances[0].fmu.component

    def explain(self) -> str:
        return self.failure()

    def close(self) -> list[str]:
        return self.release()

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """One that starts afresh, and whose warnings are kept with these."""
        other = type(self)(self.fmu, self._equipment, **self.parameters)
        other.messages = self.messages
        return other

    def _declare(self, fmu: Fmu, residuals: list[str]) -> None:
        """Take the groups and the thresholds from the map, over those that the FMU brings."""
        archive, known = (
            fmu.parts[0].archive,
            [*COMPONENTS, *GROUPS, *self._equipment.components, *self._equipment.groups],
        )
        covers = {flag["name"]: tuple(flag.get("covers", "").split()) for flag in archive.annotations("Flag")}
        self.groups = {
            name: covers[name] for name in covers if name not in (*known, *covers[name])
        } | fmu.map.settings.groups
        own = {x["name"]: float(x["threshold"]) for x in archive.annotations("Residual") if "threshold" in x}
        given = own | fmu.map.thresholds
        self.thresholds = {name: given.get(name) for name in residuals}
        for name in fmu.map.thresholds.keys() - residuals:
            raise fmu.map.source.error(("thresholds", name), f"there is no such residual. {suggest(name, residuals)}")
        known += self.groups
        for flag in (flag for flag in self.flags if flag not in known):
            cause = (
                f"there is no flag '{flag}'. {suggest(flag, known)} A turbine or a map's [groups] can define others."
            )
            if FLAG + flag in fmu.map.ports:
                raise fmu.map.source.error(("ports", FLAG + flag), cause)
            raise InputError(f"{fmu.path}: {cause}")
