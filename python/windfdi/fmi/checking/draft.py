"""Drafting a port map from what `guess.py` finds, and a turbine file for what the map leaves over."""

import contextlib
import functools
import itertools
import json
import math
import os
import re
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from windfdi.errors import InputError
from windfdi.fmi.checking.guess import can_carry, guess_all
from windfdi.fmi.description.archive import Archive, Variable
from windfdi.fmi.description.parts import unfit
from windfdi.fmi.description.port_map import FORMAT
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, Role
from windfdi.fmi.description.system import conversion
from windfdi.io.atomic import write_text
from windfdi.scenario import turbine_file
from windfdi.scenario.turbine_keys import ComponentTable, SensorTable, is_file_name
from windfdi.turbine.signals import STRUCTURAL_OUTPUTS

MOST_TABLES = 50
"""Of sensors, and of fault inputs, in a drafted turbine. An FMU with more gives out its whole state."""


def write_drafts(path: Path, archive: Archive, model: str, role: Role, turbine: str) -> Path | None:
    """Write the port map of an FMU, which is or was built from `model`. Returns any turbine file beside it."""

    def nearby(file: str) -> str:
        return Path(os.path.relpath(file, path.parent)).as_posix() if Path(file.rsplit(":")[0]).exists() else file

    texts = {path: draft(archive, nearby(model), role)}
    beside = path.with_name(f"{path.stem.removesuffix('.ports')}.turbine.toml")
    base = nearby(turbine) if is_file_name(turbine) else turbine
    if role.name == PLANT.name and (text := draft_turbine(archive, nearby(model), path.name, role, base)):
        texts = {
            path: f"{texts[path]}\n# {beside.name} has a [[sensor]] or a [[component]] for the rest.\n",
            beside: text,
        }
    for file in filter(Path.exists, texts):
        raise InputError(f"{file}: exists, and is kept. Name a new file.")
    for file, text in texts.items():
        write_text(file, text)
    return beside if beside in texts else None


def draft(archive: Archive, file: str, role: Role = PLANT) -> str:
    """The text of a port map for one FMU. `file` is its path as the map should give it."""
    found, is_plant = guess_all(archive, role), role.name == PLANT.name
    free = {name: item for name, item in archive.variables.items() if name not in found.values()}
    lines = [
        "# Drafted from names, descriptions and units. Check every line before you trust a run.",
        f"format = {FORMAT}",
        f"{role.name} = {_quoted(file)}",
        *(['# dropouts = "hold"  # a lost sensor keeps its last reading, instead of NaN'] * (not is_plant)),
        "",
        "[ports]",
    ]
    pitched_together = "beta_ref1" in found and not re.search(r"\d", found["beta_ref1"])
    for port in dict.fromkeys([*role.inputs, *role.outputs, *found]):
        if port in found:
            lines.append(_line(port, role.unit(port), archive.variables[found[port]], archive))
        elif is_plant and port in role.dispensable and (port == "wind_mean" or pitched_together):
            lines.append(f"{port} = false  # no such input was found")
        elif port in role.required or (is_plant and port in dict(role.units) and port not in free):
            fitting = [name for name, item in free.items() if item.unit and can_carry(port, item, role)]
            hint = f". By their units it could be {', '.join(map(_quoted, fitting[:4]))}" * bool(fitting)
            kind = "input" if port in role.inputs else "output"
            wanted = role.unit(port) or "any unit"
            lines.append(f'# {_key(port)} = "?"  # needed: an {kind} in {wanted}{hint}')
    unused = {kind: [name for name in archive.named(kind) if name in free] for kind in ("input", "output")}
    if not is_plant and unused["input"]:
        lines.append(f"# Free for its other inputs: {', '.join(port for port in role.inputs if port not in found)}")
    for name in unused["output"] if role.name == DETECTOR.name else ():
        port = f"residual.{_key(name)}" if free[name].real else f"{FLAG}?"
        lines += [f"# {port} = {_quoted(name)}"] * (free[name].type != "String")
    if unused["input"]:
        lines += ["", "[constants]  # the other inputs, at their start values"]
        lines += [f"# {_quoted(name)} = {_start(free[name])}" for name in unused["input"]]
    return "\n".join(lines) + "\n"


def draft_turbine(archive: Archive, file: str, ports: str, role: Role, base: str) -> str | None:
    """The text of a turbine file with a plant's further outputs as sensors and inputs as faults; None without any.

    `file`, `ports` and `base` are the FMU, its map and the turbine to build on, as this file should name them.
    """
    found, equipment = guess_all(archive, role), role.equipment
    missing = [port for port in role.required if port not in (*found, *role.dispensable)]
    free = [
        item
        for name, item in archive.variables.items()
        if name not in (*found.values(), *role.inputs, *role.outputs, *equipment.measurements, "time")
        if item.type != "String" and not (item.unit and any(can_carry(port, item, role) for port in missing))
    ]
    sources = {port: role.unit(port) for port in STRUCTURAL_OUTPUTS if port in found and port not in equipment.twins}
    sources |= {item.name: item.unit for item in free if item.causality == "output"}
    # A fault input is 0 when healthy, so one that starts elsewhere, such as the air's density, is none.
    faults = [x.name for x in free if x.causality == "input" and not x.start and not unfit(x, 0.0)]
    if not sources and not faults:
        return None

    taken = {*archive.named("output"), *equipment.measurements, *equipment.components, *equipment.groups}
    lines = [
        "# Drafted. Delete what the real turbine cannot measure or suffer, and add its [data_sheet].",
        f"format = {turbine_file.FORMAT}",
        f"base = {_quoted(base)}",
        f"plant = {_quoted(file)}",
        f"ports = {_quoted(ports)}",
    ]
    for source, unit in itertools.islice(sources.items(), MOST_TABLES):
        name = _new_name(source, "_m", taken, functools.partial(SensorTable, source=source))
        lines += ["", "[[sensor]]", f'name = "{name}"', f"source = {_quoted(source)}"]
        lines += [f"unit = {_quoted(unit)}"] * bool(unit) + ["noise = 0  # its standard deviation: detectors need it"]
    for port in faults[:MOST_TABLES]:
        name = _new_name(port, "", taken, ComponentTable)
        lines += ["", "[[component]]", f'name = "{name}"', f"faults = {{ fault = {_quoted(port)} }}  # kind = input"]
    if left := len(list(sources)[MOST_TABLES:] + faults[MOST_TABLES:]):
        lines += ["", f"# {left} more are left out."]
    return "\n".join(lines) + "\n"


def _new_name(variable: str, suffix: str, taken: set[str], table: Callable[..., object]) -> str:
    """An identifier after a variable's name, which the turbine file's `table` allows. It is then taken."""
    stem = "_".join(re.findall(r"[A-Za-z0-9]+", variable))[:80]
    stem = stem if stem[:1].isalpha() else f"x{stem}"
    for count in itertools.count(1):
        name = f"{stem}{f'_{count}' * (count > 1)}{suffix}"
        with contextlib.suppress(ValidationError):
            if name not in taken and table(name=name):
                break
    taken.add(name)
    return name


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+(\.[\w-]+)*", name, re.ASCII) else _quoted(name)


def _line(port: str, wanted: str, variable: Variable, archive: Archive) -> str:
    name, port = _quoted(variable.name), _key(port)
    if not wanted:
        return f"{port} = {name}"
    if not variable.unit:
        return f"{port} = {name}" + ("" if wanted == "1" else f"  # declares no unit; must be in {wanted}")
    ratio, zero = conversion(variable.unit, wanted, archive.description)
    if ratio is None and wanted != "1":
        return f"{port} = {name}  # is in {_quoted(variable.unit)}; needs a scale to {wanted}"
    if ratio is None or (math.isclose(ratio, 1) and not zero):
        return f"{port} = {name}"
    return f"{port} = {{ name = {name}, unit = {_quoted(variable.unit)} }}"


def _start(variable: Variable) -> str:
    if variable.type == "String":
        return _quoted(variable.declaration.start or "")
    return str(bool(variable.start)).lower() if variable.type == "Boolean" else f"{variable.start or 0:.15g}"


def _quoted(text: str) -> str:
    """A TOML string, whose escapes are JSON's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
