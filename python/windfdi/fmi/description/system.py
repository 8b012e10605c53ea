"""A plant, a detector or a controller as the loop sees it: one FMU or several, under windfdi's names and units."""

import contextlib
import functools
import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from windfdi.compilers import build_cached
from windfdi.errors import InputError, suggest
from windfdi.fmi.description.archive import Archive, Variable, number, open_archive
from windfdi.fmi.description.parts import Part, Setting, Tap, Wire, unfit, unsettable
from windfdi.fmi.description.port_map import Link, PortMap, Value
from windfdi.fmi.description.roles import CONTROLLER, DETECTOR, FLAG, PLANT, RESIDUAL, Role
from windfdi.fmi.description.wiring import schedule
from windfdi.io.toml import Key
from windfdi.io.units import declared_factor, factor, offset
from windfdi.turbine.signals import DT, FAULT_INPUTS, GROUPS, unit


class Fmu:
    """FMUs and their port map, with every name resolved. Making one runs none of their code."""

    def __init__(
        self, path: str | Path | None, ports: str | Path | None = None, *, compiler: str = "auto", role: Role = PLANT
    ) -> None:
        self.map, self.role = PortMap(ports, role), role
        self.parts = self._parts(path, compiler)
        archives = [part.archive for part in self.parts]
        self.path = self.map.path if self.map.settings.part and self.map.path else archives[0].path
        self.sha256 = archives[0].sha256
        if self.map.path is not None:
            content = "".join([self.map.source.text, *(archive.sha256 for archive in archives)])
            self.sha256 = hashlib.sha256(content.encode()).hexdigest()
        self.model = " + ".join(dict.fromkeys(archive.model for archive in archives))
        self.tool = " + ".join(dict.fromkeys(archive.tool for archive in archives if archive.tool))
        self.notes: list[str] = []
        """What the user of a run should know."""
        self.mismatches: dict[str, str] = {}
        """Why a port's unit is wrong. It matters only to a run that uses the port."""

        self._own = {
            part.qualified(name): Tap(i, variable)
            for i, part in enumerate(self.parts)
            for name, variable in part.archive.variables.items()
        }
        self._driven: dict[tuple[int, str], str] = {}
        self.wires = [self._wire(name, link) for name, link in self.map.connections.items()]
        self.rounds, cuts = schedule(self.parts, self.wires)
        self.notes += cuts
        self.constants = [self._constant(name, value) for name, value in self.map.constants.items()]
        self.ports = {port: self._port(port, links) for port, links in self.map.ports.items()}
        """The taps behind each port that the plant has."""
        for port in (*role.inputs, *role.outputs):
            if port not in self.ports and (taps := self._by_name(port)):
                self.ports[port] = taps
        if role.name == DETECTOR.name:
            self._add_verdicts()
        self.aliases = {name: self._alias(name, links) for name, links in self.map.aliases.items()}

        self.variables = {name: tap.variable for name, tap in self._own.items()}
        self.parameters = [name for name, variable in self.variables.items() if variable.causality == "parameter"]
        self.parameters += [name for name in self.aliases if name not in self.variables]
        self.variables |= {name: _as_seen(name, taps) for name, taps in (self.ports | self.aliases).items()}
        self.inputs = [port for port in role.inputs if port in self.ports] + self._unmapped("input")
        outputs = [port for port in role.outputs or self.ports if port in self.ports and role.is_output(port)]
        self.outputs = outputs + self._unmapped("output")
        self.settings: list[Setting] = []
        """The map's parameters."""
        for name, value in self.map.parameters.items():
            try:
                self.settings += self.setting(name, value)
            except InputError as error:
                raise self._error(("parameters", name), str(error)) from None
        for name, value in self.map.parameters.items():
            start = None if isinstance(value, str) else float(value)
            self.variables[name] = self.variables[name]._replace(start=start)
        self._note_surprises()

    def taps(self, name: str) -> tuple[Tap, ...]:
        """What stands behind a port, an alias or a variable's own name."""
        return (
            self.ports[name]
            if name in self.ports
            else self.aliases.get(name, (self._own[name],) if name in self._own else ())
        )

    def output_units(self) -> dict[str, str]:
        """Each output once, as a port or under its own name, with its unit or ''."""
        ported = {tap.place for taps in self.ports.values() for tap in taps}
        return {
            name: (name in self.ports and self.role.unit(name)) or self.variables[name].unit or ""
            for name in self.outputs
            if name in self.ports or self._own[name].place not in ported
        }

    def name(self, tap: Tap) -> str:
        """A variable's own name in the plant."""
        return self.parts[tap.part].qualified(tap.variable.name)

    def setting(self, name: str, value: Value) -> list[Setting]:
        """What gives a parameter this value, or why nothing can."""
        if name not in self.variables:
            raise InputError(f"parameter '{name}' does not exist. {suggest(name, self.parameters)}")
        settings = []
        for tap in self.taps(name):
            if tap.place in self._driven:
                raise InputError(f"parameter '{name}' cannot be set: it is driven by {self._driven[tap.place]}.")
            own = value
            if tap.variable.real and not isinstance(value, str | bool):
                own = (value - tap.offset) / tap.scale
            if problem := unsettable(tap.variable) or unfit(tap.variable, own):
                raise InputError(f"parameter '{name}' {problem}")
            settings.append(Setting(tap, own))
        return settings

    def nearby(self, name: str) -> float | None:
        """Another value that a parameter can take: a tenth off its own, or the next whole number."""
        taps, value = self.taps(name), self.variables[name].start
        if taps and value is not None:
            step = 0.1 * (abs(value) or 1.0) if taps[0].variable.real else 1.0
            for changed in (value + step, value - step):
                with contextlib.suppress(InputError):  # beyond its bounds
                    self.setting(name, changed)
                    return changed
        return None

    def lacks(self) -> list[str]:
        """What keeps a detector or a controller from running, in sentences."""
        role, lacks = self.role, []
        if not any(self.ports.get(port) for port in role.inputs):
            lacks.append("it has no input with the name of a measurement, such as omega_g_m1.")
        elif lost := self._blind_spot():
            lacks.append(f"it reads {', '.join(lost)}, which the turbine lacks, and no twin of that.")
        if role.name == DETECTOR.name and not any(port.startswith(FLAG) for port in self.ports):
            lacks.append("it has no output with the name of a flag, such as flag.omega_g.")
        if missing := [port for port in role.required if port not in self.ports]:
            lacks.append(f"it lacks the output{'s' * (len(missing) > 1)} {', '.join(missing)}.")
        return lacks

    def _blind_spot(self) -> list[str]:
        """The sensors that it reads, or a controller's of the generator's speed, if the turbine has none of them."""
        read = [port for port in self.role.equipment.measurements if self.ports.get(port)]
        twins = (*GROUPS["omega_g"], *self.role.equipment.twins.get("omega_g", ()))
        speeds = [port for port in read if port in twins and self.role.name == CONTROLLER.name]
        return vital if set(vital := speeds or read) <= set(self.role.equipment.without) else []

    def _add_verdicts(self) -> None:
        """A detector's flags and residuals that the map leaves out. Some tools can write only `_` for the dot."""
        used = {tap.place for taps in self.ports.values() for tap in taps}
        for name, tap in self._own.items():
            named = re.fullmatch(r"(flag|residual)[._](.+)", name)
            if named and tap.variable.causality == "output" and tap.variable.type != "String" and tap.place not in used:
                self.ports.setdefault(f"{named[1]}.{named[2]}", (tap,))
        self.ports = {port: taps for port, taps in self.ports.items() if taps or not port.startswith((FLAG, RESIDUAL))}

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _error(self, key: Key, message: str) -> InputError:
        return self.map.source.error(key, message)

    def _parts(self, path: str | Path | None, compiler: str) -> list[Part]:
        settings, models = self.map.settings, self.map.models()
        if path is not None:
            if settings.part:
                raise self._error(("part",), f"the map wires its own FMUs, so it cannot go with the plant {path}.")
            return [self._part("", open_archive(path), settings.solver, ("solver",))]
        if not models:
            option = " with --fmu, or" * (self.role.name == PLANT.name)
            raise self._error((), f'names no FMU. Give one{option} in the map as {self.role.name} = "file.fmu".')
        opened: dict[str, Archive] = {}
        for key, model in models.items():
            try:
                if model not in opened:
                    opened[model] = open_archive(
                        model if model.endswith(".fmu") else build_cached(model, compiler=compiler)
                    )
            except InputError as error:
                raise self._error(key, str(error)) from None
        archives = [opened[model] for model in models.values()]
        return [
            self._part(entry.name, archive, entry.solver or settings.solver, ("part", i, "solver"))
            for i, (entry, archive) in enumerate(zip(settings.part, archives, strict=False))
        ] or [self._part("", archives[0], settings.solver, ("solver",))]

    def _part(self, name: str, archive: Archive, solver: str, key: Key) -> Part:
        if solver == "auto":
            integrated = "co-simulation" not in archive.interfaces or (
                archive.by_openmodelica and "model exchange" in archive.interfaces
            )
            return Part(name, archive, solver if integrated else "co-simulation")
        if (solver if solver == "co-simulation" else "model exchange") not in archive.interfaces:
            offered = f"{archive.path.name} offers {next(iter(archive.interfaces))} only"
            raise self._error(key, f'{offered}, so its solver cannot be "{solver}". Give it solver = "auto".')
        return Part(name, archive, solver)

    def _find(self, key: Key, name: str, causality: str, *, text: bool = False) -> Tap:
        if name not in self._own:
            choices = [own for own, tap in self._own.items() if tap.variable.causality == causality]
            raise self._error(key, f"there is no variable '{name}'. {suggest(name, choices)}")
        tap = self._own[name]
        if tap.variable.type == "String" and not text:
            raise self._error(key, f"'{name}' is text, not a number.")
        return tap

    def _drive(self, key: Key, name: str, *, text: bool = False) -> Tap:
        """An input, or a tunable parameter, which nothing else may then drive."""
        tap = self._find(key, name, "input", text=text)
        variable = tap.variable
        if variable.causality != "input" and (variable.causality, variable.variability) != ("parameter", "tunable"):
            raise self._error(
                key, f"'{name}' is not an input or a tunable parameter: its causality is {variable.causality}."
            )
        if tap.place in self._driven:
            raise self._error(key, f"'{name}' is already driven by {self._driven[tap.place]}.")
        self._driven[tap.place] = ".".join(map(str, key))
        return tap

    def _converted(self, key: Key, tap: Tap, link: Link, wanted: str, *others: Archive) -> tuple[Tap, str | None]:
        """The tap that gives values in the unit `wanted`, and a mismatch that the link leaves open."""
        descriptions = [archive.description for archive in (self.parts[tap.part].archive, *others)]
        name, declared = self.name(tap), tap.variable.unit
        scale, shift = link.scale or 1.0, link.offset
        if link.unit is not None:
            ratio, zero = conversion(link.unit, wanted or "1", *descriptions)
            if ratio is None:
                goal = f"into {wanted}" if wanted else "for a variable that has no unit"
                raise self._error((*key, "unit"), f"'{link.unit}' cannot be converted {goal}. Give a scale instead.")
            scale, shift = scale * ratio, shift + scale * zero
        tap = tap._replace(scale=scale, offset=shift)
        if not declared or not wanted or (wanted == "1" and declared != "%" and not self._is_declared(key)):
            return tap, None
        ratio, zero = conversion(declared, wanted, *descriptions)
        if link.unit is None and link.scale is None and not (ratio and math.isclose(ratio, 1) and not zero):
            fix = f'unit = "{declared}"' if ratio else "a scale"
            other = f', or declare the sensor in "{declared}"' * self._is_declared(key)
            return tap, f"{name} is in {declared}, but must be in {wanted}. Give {fix} in a port map{other}."
        if ratio and not math.isclose(abs(scale), ratio, rel_tol=1e-3):
            self._note(
                f"{name} is declared in {declared}, which is {ratio:.6g} {wanted}, but is scaled by {scale:.6g}."
            )
        return tap, None

    def _is_declared(self, key: Key) -> bool:
        """Whether that is the entry of a port which the turbine adds."""
        return key[0] == "ports" and key[1] in dict(self.role.units)

    def _port(self, port: str, links: Sequence[Link]) -> tuple[Tap, ...]:
        key, taps = ("ports", port), []
        for link in links:
            name = link.name or port
            found = self._drive(key, name) if port in self.role.inputs else self._find(key, name, "output")
            tap, mismatch = self._converted(key, found, link, self.role.unit(port))
            if mismatch:
                self.mismatches[port] = mismatch
            taps.append(tap)
        return tuple(taps)

    def _by_name(self, port: str) -> tuple[Tap, ...]:
        """A port that the map leaves out: every free input of its name, or the one output."""
        causality = "input" if port in self.role.inputs else "output"
        names = [
            name
            for name in (part.qualified(port) for part in self.parts)
            if (tap := self._own.get(name)) and tap.variable.causality == causality and tap.place not in self._driven
        ]
        if not names and port in dict(self.role.units) and (tap := self._own.get(port)):  # by its whole name
            tunable = (tap.variable.causality, tap.variable.variability) == ("parameter", "tunable")
            near = tunable if causality == "input" else tap.variable.causality == "local"
            names = [port] * (near or tap.variable.causality == causality)
        if causality == "output" and len(names) > 1:
            raise self._error(("ports",), f"{port} could be {' or '.join(names)}. Say which, under [ports].")
        return self._port(port, [Link(name=name) for name in names])

    def _unmapped(self, causality: str) -> list[str]:
        return [
            name
            for name, tap in self._own.items()
            if tap.variable.causality == causality
            and tap.variable.type != "String"
            and tap.place not in self._driven
            and name not in self.role.inputs + self.role.outputs
            and name not in self.ports
        ]

    def _wire(self, name: str, link: Link) -> Wire:
        key = ("connections", name)
        target = self._drive(key, name)
        found = self._find(key, link.name or "", "output")
        source, mismatch = self._converted(key, found, link, target.variable.unit, self.parts[target.part].archive)
        if mismatch:
            raise self._error(key, mismatch.replace("in a port map", "here"))
        return Wire(target, source)

    def _constant(self, name: str, value: Value) -> Setting:
        tap = self._drive(("constants", name), name, text=True)
        if problem := unfit(tap.variable, value):
            raise self._error(("constants", name), problem)
        return Setting(tap, value)

    def _alias(self, name: str, links: Sequence[Link]) -> tuple[Tap, ...]:
        key, taps = ("aliases", name), []
        wanted = unit(name.rpartition(".")[2]) if name.endswith("_start") else "m" if name == "rotor.R" else "1"
        for link in links:
            tap, problem = self._converted(key, self._find(key, link.name or name, "parameter"), link, wanted)
            if cause := unsettable(tap.variable):
                problem = f"'{self.name(tap)}' {cause}"
            if problem:
                raise self._error(key, problem.replace("in a port map", "here"))
            taps.append(tap)
        return tuple(taps)

    def _note_surprises(self) -> None:
        if loose := [name for name in self._unmapped("input") if name.rpartition(".")[2] not in FAULT_INPUTS]:
            listed = ", ".join(loose[:8]) + f" and {len(loose) - 8} more" * (len(loose) > 8)
            whose = "" if self.role.name == PLANT.name else f" of {self.path.name}"
            self._note(f"Nothing drives these inputs{whose}, so they keep their start values: {listed}.")
        step = DT / self.map.settings.substeps
        for part in self.parts:
            description, file = part.archive.description, part.archive.path.name
            start = getattr(description.defaultExperiment, "startTime", None)
            if self.map.settings.start_time is None and (start := number(start)):
                self._note(
                    f"{file} suggests starting at {start:g} s, but starts at 0. A map's start_time changes that."
                )
            inner = _inner_step(part.archive) if part.solver == "co-simulation" else 0
            if inner > 0 and not math.isclose(step / inner, round(step / inner), rel_tol=1e-5):
                self._note(f"{file} has a fixed step of {inner:g} s, which does not divide {step:g} s, so it will lag.")


def open_fmu(
    path: str | Path | None, ports: str | Path | None = None, *, compiler: str = "auto", role: Role = PLANT
) -> Fmu:
    """Open an FMU, or those that a port map names, or say why that cannot run here."""
    fmu = (
        _unmapped(open_archive(Path(path)), role)
        if path and not ports
        else Fmu(path, ports, compiler=compiler, role=role)
    )
    for part in fmu.parts:
        part.archive.require_binary()
    return fmu


@functools.lru_cache(maxsize=4)
def _unmapped(archive: Archive, role: Role) -> Fmu:
    """Kept between runs, since resolving the rotor table's 2000 names costs a twentieth of one."""
    return Fmu(archive.path, role=role)


def conversion(source: str, target: str, *descriptions: Any) -> tuple[float | None, float]:
    """The factor from one declared unit to another, or None; and what is then added, as for a temperature.

    >>> conversion("kW", "W"), conversion("degC", "K")
    ((1000.0, 0.0), (1.0, 273.15))
    """
    if factor(source, "degC") and factor(target, "degC"):
        return factor(source, target), offset(source, target)
    return declared_factor(source, target, *descriptions), 0.0


def _inner_step(archive: Archive) -> float:
    """The fixed step of an FMU's own solver, or 0.

    FMI 2 has no word for it. The suggested step is that of an FMU which cannot vary its step, and of Simulink's code.
    """
    interface = archive.description.coSimulation
    fixed = not interface.canHandleVariableCommunicationStepSize or re.search("simulink|targetlink", archive.tool, re.I)
    suggested = getattr(archive.description.defaultExperiment, "stepSize", None) if fixed else None
    return number(interface.fixedInternalStepSize or suggested) or 0.0


def _as_seen(name: str, taps: Sequence[Tap]) -> Variable:
    if not taps:
        return Variable(name, -1, "Real", "parameter", "fixed", "", None, None)
    _, variable, scale, offset = taps[0]
    return variable._replace(name=name, start=None if variable.start is None else scale * variable.start + offset)
