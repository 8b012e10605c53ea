"""Which column of a table is the wind speed, by the words and the unit in its header."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from windfdi.io import units
from windfdi.io.names import Vocabulary
from windfdi.io.tables.table import Header, plain_name

_MEANINGS = {
    # A word that makes it the wind's speed, and one that would make it any speed.
    "wind": "wind ws wsp wspd wdspd wnd ff wg anemometer anemo anem cup sonic vhub uhub vent viento vento vind "
    "风速 風速 풍속",
    "speed": "speed spd velocity vel geschwindigkeit geschw vitesse velocidad velocidade velocita snelheid hastighed",
    "axis": "u v x y east north eastward northward zonal meridional along across",
    # Words that leave it what it is.
    "plain": "horizontal horiz hor magnitude mag of the at in du del de do met wmet",
    "mean": "avg ave av average mean mittel moy moyenne media wvt",
    "place": "m mn ms me mw hub height nacelle mast sensor lidar sodar measured free",
    "any": "value values data signal reading column ch channel signals",
    # Words that make it something else.
    "other": "gust gusts gst boe boen rafale racha max maximum min minimum peak extreme high hi low lo "
    "std stdev stddev sd dev deviation sigma var variance rms ti turbulence intensity shear veer "
    "dir direction wd wdir richtung direccion bearing heading azimuth angle vane yaw vertical vert w z uv lateral "
    "mx percentile quantile cross bft beaufort force chill run "
    "temp temperature humidity rh pressure density rain "
    "volt volts voltage batt battery current amp amps ma mv "
    "power energy torque thrust rotor rot generator gen shaft blade tip pitch fan pump sound "
    "error err flag status quality qc count samples availability id name ref reference setpoint limit rated "
    "time date 风向 風向 最大 最小",
}
_KNOWN = Vocabulary(_MEANINGS)
_COMPONENTS = (
    ("u", "v"),
    ("x", "y"),
    ("east", "north"),
    ("eastward", "northward"),
    ("zonal", "meridional"),
    ("along", "across"),
)
"""The two horizontal axes, as they are named."""
_KIN = {"dir", "direction", "wd", "wdir", "gust", "w"}
"""A column with such a word shows that the table is about wind."""
SIMULATED = ("Wind1VelX", "WindVxi", "uWind", "WindHubVelX", "HorWindV", "Wind1VelXY", "RtVAvgxh")
"""The names that OpenFAST and FAST 7 give it, in the order of our choice. Their x is the wind's mean direction."""

_BARE, _MEAN, _QUALIFIED, _FROM_COMPONENTS, _VAGUE = range(5)
"""How plainly a header says that it is the wind speed. Between two that say it as plainly, the user must choose."""


class Candidates(NamedTuple):
    """Each is one column, or the two of the horizontal components."""

    best: list[tuple[int, ...]]
    """Just one if the evidence decides."""
    passed_over: list[tuple[int, ...]]
    is_sure: bool = True
    """False if there is too little evidence for even one."""


class _Column(NamedTuple):
    number: int
    words: tuple[str, ...]
    meanings: frozenset[str]
    has_unit: bool


def words_of(name: str) -> tuple[str, ...]:
    """A header's words and numbers, however they are joined.

    >>> words_of("WSavg_80m"), words_of("10 min windgust")
    (('ws', 'avg', '80', 'm'), ('mean', 'wind', 'gust'))
    """
    name = re.sub(r"(?i)(?<![a-z])([uv])_hub", r"\1hub", name[:200])  # as the original benchmark has it
    name = re.sub(r"(?i)wd_?spd", " wdspd ", name)  # as IEC 61400-25 has it; on its own, WD is the direction
    name = re.sub(r"(?i)(?<![\d.])(1|2|5|10|15|30|60)[\s_-]*min(ute)?s?(?![a-z])", " mean ", name)  # no minimum
    return _KNOWN.words(name)


def speaks_of_wind(name: str) -> bool:
    """Whether a header has a word for the wind, and not just one for a speed."""
    return any("wind" in _KNOWN.meanings(word) for word in words_of(name)) or name in SIMULATED


def wind_columns(header: Header, among: Iterable[int], *, unit_is_given: bool = False) -> Candidates:
    """The columns whose names and units agree that they hold the wind speed."""
    among = list(among)
    simulated = ([i for i in among if plain_name(header.names[i]) == name.lower()] for name in SIMULATED)
    if exact := next(filter(None, simulated), None):
        return Candidates([(i,) for i in exact], [])
    described, columns = [], []
    for i in among:
        unit, words = header.units[i].strip("- "), words_of(header.names[i])
        has_unit = units.factor(unit, "m/s") is not None
        meanings = frozenset(
            "number" if word.isdigit() else min(_KNOWN.meanings(word), default="unknown") for word in words
        )
        described.append(column := _Column(i, words, meanings, has_unit))
        if "other" not in meanings and (has_unit or not units.is_known(unit) or (unit_is_given and len(among) == 1)):
            columns.append(column)

    pairs = [(a, b) for a in columns if "axis" in a.meanings for b in columns if _are_components(a, b)]
    ranked: list[tuple[int, tuple[int, ...], _Column]] = [(_FROM_COMPONENTS, (a.number, b.number), a) for a, b in pairs]
    single = [column for column in columns if not any(column in pair for pair in pairs)]
    ranked += [(rank, (column.number,), column) for column in single if (rank := _rank(column)) is not None]
    if not ranked:  # a lone column will do, if nothing says that it is something else
        lone = len(among) == 1 and columns and (unit_is_given or not columns[0].meanings & {"unknown", "axis"})
        return Candidates([(column.number,) for column in columns], [], is_sure=bool(lone))

    least, _, first = min(ranked)
    best = [
        numbers
        for rank, numbers, column in ranked
        if rank == least
        or (rank == _QUALIFIED and _has_height(column))
        or (rank <= _QUALIFIED and column.has_unit and not first.has_unit)
    ]
    is_sure = least < _VAGUE or len(among) == 1
    if least == _FROM_COMPONENTS:  # where only U has a unit, V may be volts
        is_sure = all(a.has_unit == b.has_unit for a, b in pairs)
    if least == _VAGUE and (first.has_unit or first.words in (("u",), ("v",))):  # a bare V is as likely to be volts
        is_sure |= any(_KIN.intersection(column.words) for column in described)
    return Candidates(best, [numbers for rank, numbers, _ in ranked if numbers not in best and rank < _VAGUE], is_sure)


def _rank(column: _Column) -> int | None:
    meanings, axes = column.meanings, [word for word in column.words if "axis" in _KNOWN.meanings(word)]
    if {"y", "across", "meridional", "northward"}.intersection(axes) and "speed" not in meanings:
        return None  # across the wind, or at any angle to it
    if "wind" in meanings and "v" in column.words[1:] and not (column.has_unit or "speed" in meanings):
        return None  # that, or a sensor's volts
    has_name = "wind" in meanings or (("speed" in meanings or axes[:1] in (["u"], ["v"])) and column.has_unit)
    if has_name or ("speed" in meanings and "unknown" not in meanings):
        rest = meanings - {"wind", "speed", "plain", "axis" if axes in (["u"], ["v"]) else ""}
        return _BARE if not rest else _MEAN if rest == {"mean"} else _QUALIFIED
    is_letter = axes[:1] in (["u"], ["v"]) and "unknown" not in meanings
    return _VAGUE if is_letter or column.has_unit else None


def _has_height(column: _Column) -> bool:
    return any(word.isdigit() and int(word) >= 10 for word in column.words)


def _are_components(a: _Column, b: _Column) -> bool:
    """Their names differ in the axis alone. A speed to the east and one to the north are anemometers on two booms."""
    differing = [pair for pair in zip(a.words, b.words, strict=False) if pair[0] != pair[1]]
    is_speed = bool({"speed", "spd", "ws", "wspd", "anemometer", "cup"}.intersection(a.words))
    allowed = _COMPONENTS[:2] if is_speed else _COMPONENTS
    return len(a.words) == len(b.words) and bool(differing) and all(pair in allowed for pair in differing)
