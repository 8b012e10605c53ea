"""Drafting a port map from what `guess.py` finds."""

import json
import math
import re

from windfdi.fmi.checking.guess import can_carry, guess_all
from windfdi.fmi.description.archive import Archive, Variable
from windfdi.fmi.description.port_map import FORMAT
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, Role, port_unit
from windfdi.io.units import declared_factor


def draft(archive: Archive, file: str, role: Role = PLANT) -> str:
    """The text of a port map for one FMU. `file` is its path as the map should give it."""
    found = guess_all(archive, role)
    free = {name: item for name, item in archive.variables.items() if name not in found.values()}
    lines = [
        "# Drafted from names, descriptions and units. Check every line before you trust a run.",
        f"format = {FORMAT}",
        f"{role.name} = {_quoted(file)}",
        *(['# dropouts = "hold"  # a lost sensor keeps its last reading, instead of NaN'] * (role is not PLANT)),
        "",
        "[ports]",
    ]
    pitched_together = "beta_ref1" in found and not re.search(r"\d", found["beta_ref1"])
    for port in dict.fromkeys([*role.inputs, *role.outputs, *found]):
        if port in found:
            lines.append(_line(port, archive.variables[found[port]], archive))
        elif role is PLANT and port in role.dispensable and (port == "wind_mean" or pitched_together):
            lines.append(f"{port} = false  # no such input was found")
        elif port in role.required:
            fitting = [name for name, item in free.items() if item.unit and can_carry(port, item, role)]
            hint = f". By their units it could be {', '.join(map(_quoted, fitting[:4]))}" * bool(fitting)
            kind = "input" if port in role.inputs else "output"
            lines.append(f'# {port} = "?"  # needed: an {kind} in {port_unit(port)}{hint}')
    unused = {kind: [name for name in archive.named(kind) if name in free] for kind in ("input", "output")}
    if role is not PLANT and unused["input"]:
        lines.append(f"# Free for its other inputs: {', '.join(port for port in role.inputs if port not in found)}")
    for name in unused["output"] if role is DETECTOR else ():
        port = f"residual.{_key(name)}" if free[name].real else f"{FLAG}?"
        lines += [f"# {port} = {_quoted(name)}"] * (free[name].type != "String")
    if unused["input"]:
        lines += ["", "[constants]  # the other inputs, at their start values"]
        lines += [f"# {_quoted(name)} = {_start(free[name])}" for name in unused["input"]]
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+(\.[\w-]+)*", name, re.ASCII) else _quoted(name)


def _line(port: str, variable: Variable, archive: Archive) -> str:
    name, wanted, port = _quoted(variable.name), port_unit(port), _key(port)
    if not wanted:
        return f"{port} = {name}"
    if not variable.unit:
        return f"{port} = {name}" + ("" if wanted == "1" else f"  # declares no unit; must be in {wanted}")
    ratio = declared_factor(variable.unit, wanted, archive.description)
    if ratio is None and wanted != "1":
        return f"{port} = {name}  # is in {_quoted(variable.unit)}; needs a scale to {wanted}"
    if ratio is None or math.isclose(ratio, 1):
        return f"{port} = {name}"
    return f"{port} = {{ name = {name}, unit = {_quoted(variable.unit)} }}"


def _start(variable: Variable) -> str:
    if variable.type == "String":
        return _quoted(variable.declaration.start or "")
    return str(bool(variable.start)).lower() if variable.type == "Boolean" else f"{variable.start or 0:.15g}"


def _quoted(text: str) -> str:
    """A TOML string, whose escapes are JSON's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
