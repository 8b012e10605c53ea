"""The names by which a log's columns are found without a map."""

from windfdi.io.inputs.wind_names import speaks_of_wind, wind_columns
from windfdi.io.names import Sense, Vocabulary
from windfdi.io.tables.table import Header, plain_name
from windfdi.recording.channel_map import CHANNELS, channel_unit
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE

_BLADES = "123"
_SHAFTS = {"omega_r": "rotor", "omega_g": "generator"}
_WORDS = {
    "pitch": "pitch",
    "blade": "blade angle",
    "collective": "collective",
    "demand": "demand demanded command cmd ref reference setpoint",
    "measured": "measured",
    "rotor": "rot rotor lss lowspeedshaft",
    "generator": "gen generator hss highspeedshaft",
    "speed": "speed spd rpm",
    "sensor": "sensor",
    "torque": "torque",
    "power": "power",
    "electrical": "elec electrical gen generator active",
    "": "of avg mean",
    **dict(zip("123", "abc", strict=True)),
}
_KNOWN = Vocabulary(_WORDS)

# In each table a channel's names are in the order of our choice, since they are one signal or a better and a worse.
_SIGNALS = {
    **{f"beta{i}_m1": (f"beta{i}_m", f"beta{i}") for i in _BLADES},
    **{f"beta_ref{i}": ("beta_ref", f"beta{i}_r", "beta_r") for i in _BLADES},
    "omega_r_m1": ("omega_r_m", "omega_r"),
    "omega_g_m1": ("omega_g_m", "omega_g"),
    "tau_g_m": ("tau_g",),
    "tau_g_ref": ("tau_g_r",),
    "P_g_m": ("P_g",),
}
"""Ours, and those of the original Simulink benchmark."""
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
    **{f"beta{i}_m1": (Sense("pitch", "blade measured", [i]),) for i in _BLADES},
    **{
        f"beta_ref{i}": (Sense("pitch demand", "blade", [i]), Sense("pitch demand", "blade collective"))
        for i in _BLADES
    },
    **{
        f"{signal}_m1": (Sense(f"measured {shaft} speed"), Sense(shaft, "speed sensor", ["", "1"]))
        for signal, shaft in _SHAFTS.items()
    },
    **{f"{signal}_m2": (Sense(f"{shaft} speed", "sensor", ["2"]),) for signal, shaft in _SHAFTS.items()},
    "tau_g_m": (Sense("generator torque", "measured"),),
    "tau_g_ref": (Sense("torque demand", "generator"),),
    "P_g_m": (Sense("measured power"), Sense("power", "electrical")),
}
"""Bladed's and HAWC2's names, and people's. These need a unit that agrees."""


def candidates(header: Header, channel: str, turbine: Turbine, taken: set[int], *, unit_is_given: bool) -> list[int]:
    """The columns that may hold a channel. Its own name decides; the others compete. `taken` have another use."""
    found = _candidates(header, channel, turbine, taken, unit_is_given)
    return found or (_candidates(header.titled, channel, turbine, taken, unit_is_given) if header.titled else [])


def _candidates(header: Header, channel: str, turbine: Turbine, taken: set[int], unit_is_given: bool) -> list[int]:
    target = channel_unit(turbine, channel)
    if own := header.matches(channel, target):
        return [i for i in own if channel != STATE or i not in taken]
    if channel not in CHANNELS:  # a declared sensor also goes by its source, unless it shares that
        source = turbine.sensors[channel].source if channel != STATE else ""
        return header.matches(source, target) if turbine.twins.get(source) == (channel,) else []
    free = [i for i in range(len(header.labels)) if i not in taken]
    if channel == "wind_m":
        winds = wind_columns(header, (i for i in free if speaks_of_wind(header.names[i]))).best
        return list(header.wind) or [i for columns in winds for i in columns]
    ways = [[header.matches(name, target) for name in names.get(channel, ())] for names in (_SIGNALS, FAST)]
    agreeing = [i for i in free if unit_is_given or (header.units[i].strip("- ") and header.converts(i, target))]
    words = {i: _KNOWN.words(plain_name(header.names[i])) for i in agreeing}
    ways.append([[i for i in agreeing if _KNOWN.fit(words[i], sense)] for sense in _IN_WORDS.get(channel, ())])
    found = sorted({i for way in ways for i in next(filter(None, way), ())})
    return [i for i in found if header.converts(i, target)] or found
