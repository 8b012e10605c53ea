"""Whether an FMU will serve in its role, and why not. Its code runs only in a child process."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import fmpy

from windfdi.errors import InputError, suggest
from windfdi.fmi.checking.guess import guess, guess_all, likely_role
from windfdi.fmi.description.archive import Archive, open_archive
from windfdi.fmi.description.port_map import PortMap
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, RESIDUAL, ROLES, Role
from windfdi.fmi.description.system import Fmu
from windfdi.io.child import START_UP, Child, Ended
from windfdi.scenario import load_turbine
from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import BENCHMARK_FAULT_INPUTS, MEASUREMENTS, STRUCTURAL_OUTPUTS


class Finding(NamedTuple):
    """One line of the report. An FMU serves unless one has failed."""

    level: Literal["ok", "warning", "failed"]
    topic: str
    text: str


def role_of(path: str | Path | None, ports: str | Path | None, named: str | None, turbine: Equipment) -> Role:
    """The role of this name; or else the map's; or else the one that the FMU's variables suggest."""
    if named is not None and named not in ROLES:
        raise InputError(f"unknown role '{named}'. {suggest(named, ROLES)}")
    if ports is not None or named or path is None:
        return PortMap(ports, ROLES[named] if named else None, any_port=True).role.on(turbine)
    return likely_role(open_archive(path), [role.on(turbine) for role in ROLES.values()])


def check(
    path: str | Path | None,
    ports: str | Path | None = None,
    *,
    role: Role = PLANT,
    turbine: str = "benchmark",
    compiler: str = "auto",
    parameters: Sequence[str] = (),
    timeout: float = 60,
    full: bool = False,
) -> Iterator[Finding]:
    """The findings, as they are made.

    Args:
        turbine: the shipped one or the file that it is to serve, with its declared sensors and components.
        parameters: those whose effect to test, besides the map's.
        timeout: seconds without progress after which the FMU is taken to hang.
        full: whether the long run goes on to the end, however slow the FMU is.

    Raises:
        InputError: if the FMU or the map cannot be read at all.
    """
    role = role.on(load_turbine(turbine))
    is_plant = role.name == PLANT.name
    if not PortMap(ports, role).models() and path is None:
        raise InputError("name an FMU, or with --ports a map that names one.")
    if path is not None:
        open_archive(path)
    try:
        fmu = Fmu(path, ports, compiler=compiler, role=role)
    except InputError as error:
        yield Finding("failed", "port map", str(error))
        return
    runnable = True
    for archive in dict.fromkeys(part.archive for part in fmu.parts):
        for finding in _file(archive):
            runnable &= finding.level != "failed"
            yield finding
    for finding in (*(_plant_ports(fmu) if is_plant else _guest_ports(fmu)), *_units(fmu)):
        runnable &= is_plant or finding.level != "failed"  # a part of a plant can be tried alone
        yield finding
    settable = []
    for name in parameters:
        try:
            variable = fmu.variables.get(name)
            fmu.setting(name, "" if variable and variable.type == "String" else (variable and variable.start) or 0.0)
            settable.append(name)
        except InputError as error:
            yield Finding("failed", "parameters", str(error))
    yield from (Finding("warning", "note", note) for note in fmu.notes)
    if runnable:
        job = {"path": path, "ports": ports, "compiler": compiler, "parameters": settable, "full": full}
        yield from _in_child(job | {"role": role.name, "turbine": turbine}, timeout)


def _file(archive: Archive) -> Iterator[Finding]:
    name, tool = archive.path.name, f", by {archive.tool}" * bool(archive.tool)
    yield Finding("ok", "file", f"{name}: FMI {archive.version}.0, {' and '.join(archive.interfaces)}{tool}.")
    try:
        fmpy.read_model_description(str(archive.folder), validate=True)
    except Exception as error:  # FMPy raises plain Exception
        problems = getattr(error, "problems", [str(error)])
        more = f" ({len(problems) - 1} more)" * (len(problems) > 1)
        yield Finding("warning", "standard", f"{name} breaks the standard, but may run: {problems[0]:.300}{more}")
    if any(interface.needsExecutionTool for interface in archive.interfaces.values()):
        yield Finding("warning", "platform", f"{name} says that it needs its tool, {archive.tool}, to be installed.")
    try:
        archive.require_binary()
    except InputError as error:
        yield Finding("failed", "platform", str(error))


def _plant_ports(fmu: Fmu) -> Iterator[Finding]:
    role = fmu.role
    declared = {x.source: f", the source of {x.name}," for x in role.equipment.sensors.values()}
    for component, faults in role.equipment.declared_components:
        declared |= {port: f", the input for {component}'s fault '{kind}'," for kind, port in faults}
    declared = {port: use for port, use in declared.items() if port not in role.required}
    if missing := [port for port in (*role.required, *declared) if port not in fmu.ports]:
        used = {fmu.name(tap) for taps in fmu.ports.values() for tap in taps}
        free = {name: fmu.variables[name] for name in fmu.inputs + fmu.outputs if name not in {*used, *fmu.ports}}
        guessed = guess(missing, free, role)
        for port in missing:
            if port in guessed or port in declared:
                others = [name for name in free if (name in fmu.inputs) == (port in role.inputs)]
                hint = f"Did you mean '{guessed[port]}'?" if port in guessed else others and suggest(port, others)
                yield Finding("failed", "ports", f"{port}{declared.get(port, '')} is missing. {hint or ''}".strip())
        if unknown := [port for port in missing if port not in (*guessed, *declared)]:
            yield Finding("failed", "ports", f"Missing, with nothing like them: {', '.join(unknown)}.")
    else:
        also = f", and the turbine's {', '.join(declared)}" * bool(declared)
        yield Finding("ok", "ports", f"It has every port that a run needs{also}.")
    for name, *_ in role.equipment.declared_sensors:
        if name in fmu.outputs and name not in MEASUREMENTS:
            yield Finding("failed", "ports", f"The sensor's name '{name}' is taken by one of its outputs.")
    if absent := [port for port in BENCHMARK_FAULT_INPUTS if port not in fmu.ports]:
        which = "no fault inputs" if len(absent) == len(BENCHMARK_FAULT_INPUTS) else f"no {', '.join(absent)}"
        yield Finding("warning", "ports", f"It has {which}, so scenarios with those faults will be refused.")


def _guest_ports(fmu: Fmu) -> Iterator[Finding]:
    role, used = fmu.role, {tap.variable.name for taps in fmu.ports.values() for tap in taps}
    for lack in fmu.lacks():
        yield Finding("failed", "ports", lack[0].upper() + lack[1:])
    guessed = guess_all(fmu.parts[0].archive, role).items()
    if hints := [f"'{name}' for {port}" for port, name in guessed if name not in used and port not in fmu.map.ports]:
        yield Finding("warning", "ports", f"Not connected. Did you mean {', '.join(hints)}?")
    if not fmu.lacks():
        if lost := [name for name in role.equipment.without if fmu.ports.get(name)]:
            yield Finding("warning", "ports", f"The turbine lacks {', '.join(lost)}, so it reads NaN there.")
        outputs = [port for port in fmu.outputs if role.is_output(port) and not port.startswith(RESIDUAL)]
        verb = "can raise" if role.name == DETECTOR.name else "gives"
        gives = f"{verb} {', '.join(x.removeprefix(FLAG) for x in outputs)}"
        yield Finding("ok", "ports", f"It reads {', '.join(x for x in role.inputs if fmu.ports.get(x))}, and {gives}.")


def _units(fmu: Fmu) -> Iterator[Finding]:
    unread = {*STRUCTURAL_OUTPUTS} - fmu.role.equipment.twins.keys()  # an FMU may use these names for something else
    for port, mismatch in fmu.mismatches.items():
        yield Finding("warning" if port in unread else "failed", "units", mismatch)
    stated = {port for port, links in fmu.map.ports.items() if all(link.unit or link.scale for link in links)}
    silent = [
        f"{port} ({fmu.role.unit(port)})"
        for port, taps in fmu.ports.items()
        if port not in stated and fmu.role.unit(port) not in ("", "1") and not all(tap.variable.unit for tap in taps)
    ]
    if silent:
        yield Finding("warning", "units", f"These declare no unit, and are taken to be in ours: {', '.join(silent)}.")
    elif fmu.ports and not fmu.mismatches:
        yield Finding("ok", "units", "Every port is in our unit, or is converted.")


def _in_child(job: dict[str, Any], timeout: float) -> Iterator[Finding]:
    """The child says what it is `doing`, each `finding`, and nothing at the end. It compiles before it speaks."""
    with contextlib.closing(Child("windfdi.simulation.fmu_trials")) as child:
        child.send(job)
        doing, limit = "starting", START_UP
        try:
            while message := child.receive(limit):
                doing, limit = message.get("doing", doing), timeout
                if "finding" in message:
                    yield Finding(*message["finding"])
        except TimeoutError:
            yield Finding("failed", "hang", f"It made no progress for {limit:g} s while {doing}.")
        except Ended as end:
            said = "".join(f" It printed last: {line:.300}" for line in child.printed().strip().splitlines()[-1:])
            how = "crashed" if end.status < 0 else "ended"
            yield Finding("failed", "crash", f"It {how} the process ({end}) while {doing}.{said}")
