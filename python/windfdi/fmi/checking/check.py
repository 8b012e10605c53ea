"""Whether an FMU will serve in its role, and why not. Its code runs only in a child process."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import fmpy

from windfdi.errors import InputError, suggest
from windfdi.fmi.checking.guess import guess, guess_all, likely_role
from windfdi.fmi.description.archive import Archive, open_archive
from windfdi.fmi.description.port_map import PortMap
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, RESIDUAL, ROLES, Role, port_unit
from windfdi.fmi.description.system import Fmu
from windfdi.io.child import START_UP, Child, Ended, Parent
from windfdi.turbine.signals import BENCHMARK_FAULT_INPUTS

_TRIALS = {True: "windfdi.fmi.checking.trials", False: "windfdi.simulation.fmu_trials"}
"""The child's module, for a plant and for the others, which are tried in the closed loop."""


class Finding(NamedTuple):
    """One line of the report. An FMU serves unless one has failed."""

    level: Literal["ok", "warning", "failed"]
    topic: str
    text: str


def role_of(path: str | Path | None, ports: str | Path | None, named: str | None = None) -> Role:
    """The role of this name; or else the map's; or else the one that the FMU's variables suggest."""
    if named is not None and named not in ROLES:
        raise InputError(f"unknown role '{named}'. {suggest(named, ROLES)}")
    if ports is not None or named or path is None:
        return PortMap(ports, ROLES[named] if named else None).role
    return likely_role(open_archive(path))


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
        turbine: the one on which a detector or a controller is tried.
        parameters: those whose effect to test, besides the map's.
        timeout: seconds without progress after which the FMU is taken to hang.
        full: whether the long run goes on to the end, however slow the FMU is.

    Raises:
        InputError: if the FMU or the map cannot be read at all.
    """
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
    for finding in (*(_plant_ports(fmu) if role is PLANT else _guest_ports(fmu)), *_units(fmu)):
        runnable &= role is PLANT or finding.level != "failed"  # a part of a plant can be tried alone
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
        yield from _in_child(_TRIALS[role is PLANT], job | {"role": role.name, "turbine": turbine}, timeout)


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
    if missing := [port for port in PLANT.required if port not in fmu.ports]:
        used = {fmu.name(tap) for taps in fmu.ports.values() for tap in taps}
        free = {name: fmu.variables[name] for name in fmu.inputs + fmu.outputs if name not in {*used, *fmu.ports}}
        guessed = guess(missing, free)
        for port in missing:
            if port in guessed:
                yield Finding("failed", "ports", f"{port} is missing. Did you mean '{guessed[port]}'?")
        if unknown := [port for port in missing if port not in guessed]:
            yield Finding("failed", "ports", f"Missing, with nothing like them: {', '.join(unknown)}.")
    else:
        yield Finding("ok", "ports", "It has every port that a run needs.")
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
        outputs = [port for port in fmu.outputs if role.is_output(port) and not port.startswith(RESIDUAL)]
        gives = f"{'can raise' if role is DETECTOR else 'gives'} {', '.join(x.removeprefix(FLAG) for x in outputs)}"
        yield Finding("ok", "ports", f"It reads {', '.join(x for x in role.inputs if fmu.ports.get(x))}, and {gives}.")


def _units(fmu: Fmu) -> Iterator[Finding]:
    yield from (Finding("failed", "units", mismatch) for mismatch in fmu.mismatches.values())
    stated = {port for port, links in fmu.map.ports.items() if all(link.unit or link.scale for link in links)}
    silent = [
        f"{port} ({port_unit(port)})"
        for port, taps in fmu.ports.items()
        if port not in stated and port_unit(port) not in ("", "1") and not all(tap.variable.unit for tap in taps)
    ]
    if silent:
        yield Finding("warning", "units", f"These declare no unit, and are taken to be in ours: {', '.join(silent)}.")
    elif fmu.ports and not fmu.mismatches:
        yield Finding("ok", "units", "Every port is in our unit, or is converted.")


def _in_child(module: str, job: dict[str, Any], timeout: float) -> Iterator[Finding]:
    """Have a module say what it is `doing`, each `finding`, and nothing at the end. It compiles before it speaks."""
    with contextlib.closing(Child(module)) as child:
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


def answer(parent: Parent, trials: Callable[[dict[str, Any], Callable[[str], None]], Iterator[Finding]]) -> None:
    """Be that child. `trials` gets the job, and a function to say what it is doing."""
    for finding in trials(next(parent.jobs()), lambda text: parent.say(doing=text)):
        parent.say(finding=finding)
    parent.say()
