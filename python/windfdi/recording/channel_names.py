"""The names by which a log's columns are found without a map."""

import re

from windfdi.io.inputs.wind_names import speaks_of_wind, wind_columns
from windfdi.io.tables.table import Header, plain_name
from windfdi.turbine.signals import unit

_BLADES = {1: "(1|a)", 2: "(2|b)", 3: "(3|c)"}
_DEMAND = "(demand(ed)?|command|cmd|ref(erence)?|setpoint)"
_SPEEDS = {"omega_r": "(rot(or)?|lss|lowspeedshaft)", "omega_g": "(gen(erator)?|hss|highspeedshaft)"}

# In each table a channel's names are in the order of our choice, since they are one signal or a better and a worse.
_SIGNALS = {
    **{f"beta{i}_m1": (f"beta{i}_m", f"beta{i}") for i in _BLADES},
    **{f"beta_ref{i}": ("beta_ref",) for i in _BLADES},
    "omega_r_m1": ("omega_r_m", "omega_r"),
    "omega_g_m1": ("omega_g_m", "omega_g"),
    "tau_g_m": ("tau_g",),
    "P_g_m": ("P_g",),
}
FAST = {
    **{f"beta{i}_m1": (f"BldPitch{i}", f"BlPitch{i}", f"PtchPMzc{i}", f"PtchPMzb{i}") for i in _BLADES},
    **{f"beta_ref{i}": (f"BlPitchC{i}",) for i in _BLADES},
    "omega_r_m1": ("RotSpeed", "LSSTipVxa", "LSSTipVxs", "LSSTipV"),
    "omega_g_m1": ("GenSpeed", "HSShftV"),
    "tau_g_m": ("GenTq",),
    "P_g_m": ("GenPwr",),
}
"""OpenFAST's and FAST 7's."""
_IN_WORDS = {
    **{
        f"beta{i}_m1": (f"(measured)?(blade{n}pitch(angle)?|(blade)?pitch(angle)?(blade)?{n}(angle)?)",)
        for i, n in _BLADES.items()
    },
    **{
        f"beta_ref{i}": (
            f"blade{n}({_DEMAND}pitch(angle)?|pitch(angle)?{_DEMAND})|pitch(angle)?{_DEMAND}(of)?(blade)?{n}",
            f"(collective)?({_DEMAND}pitch(angle)?|pitch(angle)?{_DEMAND})",
        )
        for i, n in _BLADES.items()
    },
    **{
        f"{signal}_m1": (f"measured{shaft}speed", f"{shaft}(speed|spd|rpm)?((sensor)?{_BLADES[1]})?")
        for signal, shaft in _SPEEDS.items()
    },
    **{f"{signal}_m2": (f"{shaft}(speed|spd|rpm)(sensor)?{_BLADES[2]}",) for signal, shaft in _SPEEDS.items()},
    "tau_g_m": ("(measured)?gen(erator)?torque",),
    "tau_g_ref": (f"{_DEMAND}(gen(erator)?)?torque|(gen(erator)?)?torque{_DEMAND}",),
    "P_g_m": ("measuredpower", "(elec(trical)?|gen(erator)?|active)?power"),
}
"""Patterns for Bladed's and HAWC2's names, and people's. These need a unit that agrees."""


def candidates(header: Header, channel: str, taken: set[int], *, unit_is_given: bool) -> list[int]:
    """The columns that may hold a channel. Its own name decides; the others compete. `taken` have another use."""
    target = unit(channel)
    if own := header.matches(channel, target):
        return own
    free = [i for i in range(len(header.labels)) if i not in taken]
    if channel == "wind_m":
        winds = wind_columns(header, (i for i in free if speaks_of_wind(header.names[i]))).best
        return list(header.wind) or [i for columns in winds for i in columns]
    ways = [[header.matches(name, target) for name in names.get(channel, ())] for names in (_SIGNALS, FAST)]
    agreeing = [i for i in free if unit_is_given or (header.units[i].strip("- ") and header.converts(i, target))]
    ways.append(
        [
            [i for i in agreeing if re.fullmatch(f"({pattern})(avg|mean)?", plain_name(header.names[i]))]
            for pattern in _IN_WORDS.get(channel, ())
        ]
    )
    found = sorted({i for way in ways for i in next(filter(None, way), ())})
    return [i for i in found if header.converts(i, target)] or found
