"""Units: their sizes, as Modelica writes them; and their spellings, in FMUs and in the headers of tables."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

Unit = tuple[float, dict[str, int]]
"""The factor to SI, and the exponents of the base units."""

_BASE = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
# Each is a factor and a product of units above it.
_DERIVED = {
    "deg": (math.pi / 180, "rad"),
    "rev": (math.tau, "rad"),
    "min": (60, "s"),
    "h": (3600, "s"),
    "rpm": (1, "rev/min"),
    "Hz": (1, "1/s"),
    "g": (1e-3, "kg"),
    "l": (1e-3, "m3"),
    "N": (1, "kg.m/s2"),
    "Pa": (1, "N/m2"),
    "bar": (1e5, "Pa"),
    "J": (1, "N.m"),
    "W": (1, "J/s"),
    "V": (1, "W/A"),
    "Ohm": (1, "V/A"),
    "Wb": (1, "V.s"),
    "H": (1, "Wb/A"),
    "T": (1, "Wb/m2"),
    "C": (1, "A.s"),
    "F": (1, "C/V"),
    "S": (1, "A/V"),
    "var": (1, "W"),
    "d": (24, "h"),
    "ft": (0.3048, "m"),
    "mph": (5280, "ft/h"),
    "kn": (1852, "m/h"),
    "gn": (9.80665, "m/s2"),
}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
_RATIOS = {"-": 1.0, "[-]": 1.0, "pu": 1.0, "%": 0.01}
_ANGULAR = {"1/s": "rad/s", "s-1": "rad/s", "1/min": "rpm", "Hz": "rev/s", "r/min": "rpm"}
"""A plant's rates are all angular."""

# Modelica's spelling of each unit, and people's, as `_plain` leaves them.
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us μs",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "m/s": "m/s ms mps ms-1 msec-1",
    "cm/s": "cm/s cms cms-1",
    "km/h": "km/h kmh kph kmph kmhr kmh-1 km/u",
    "kn": "kn kt kts knt knts knot knots nmi/h knoten noeuds nœuds nudos",
    "mph": "mph mi/h mih-1",
    "ft/s": "ft/s fps fts fts-1",
    "ft/min": "ft/min fpm",
    "m/s2": "m/s2 ms-2",
    "deg": "deg degs degree degrees degt °",
    "rad": "rad radian radians",
    "rad/s": "rad/s rads-1 radps",
    "rpm": "rpm r/min rev/min 1/min u/min min-1 tr/min",
    "deg/s": "deg/s °/s degs-1",
    "rev/s": "hz rps rev/s",
    "W": "w watt watts",
    "kW": "kw kilowatt kilowatts",
    "MW": "mw megawatt megawatts",
    "degC": "degc °c",
    "degF": "degf °f",
    "1": "- 1",
    **{unit: unit.replace(".", "").lower() for unit in ("ns", "mm/s", "m/min", "N.m", "kN.m", "MN.m", "%")},
}
_KNOWN = {spelling for spellings in _SPELLINGS.values() for spelling in spellings.split()}
_TEMPERATURES = {"k kelvin": (1.0, 0.0), "°c degc c celsius": (1.0, 273.15), "°f degf f": (5 / 9, 273.15 - 160 / 9)}
"""A degree of each scale, and its zero, in K."""
_OTHERS = {*"m ft c f k hpa kpa mbar pa bar v mv kv volt volts a ma kwh w/m2 mm bft beaufort".split()}  # noqa: SIM905
"""Units that are too short, or too rare, to be looked for among other words."""
_BESIDE_UNITS = {"utc", "ts", "rn", "avg", "smp", "max", "std", "wvc", "yr", "mo", "dy", "mn"}
"""What else a row of units holds, and a Campbell logger's row of statistics."""
_LENGTHS = {"kilometer": "km", "meter": "m", "nauticalmile": "nmi", "mile": "mi", "foot": "ft", "feet": "ft"}
_SHORT = _LENGTHS | {word: unit for unit in ("s", "min", "h", "rad", "deg") for word in _SPELLINGS[unit].split()}
"""The words on either side of a slash, however they are spelled out."""
_REMARK = re.compile(
    r"(?i)(?!1\s*/)(at |@ ?)?\d.*|avg|average|mean|max(imum)?|minimum|std|sd|hub.*|nacelle|mast|sensor.*"
)
"""What stands in a header's brackets and is no unit."""
_GLUED = re.compile(r"(?i)kmph|kmh|kph|mph|kts|knots?|rpm|(?<=wind)k[nt]$|(?<=peed)k[nt]$")
"""Units that are part of no ordinary word, and so need nothing to set them apart."""
_LONGEST = 300
"""Longer text is no unit, and no header that has one."""


def base_unit(text: str) -> Unit | None:
    """The factor to SI and the exponents of the base units, or None for a unit that is not known.

    >>> base_unit("kN.m")
    (1000.0, {'kg': 1, 'm': 2, 's': -2})
    """
    size, exponents = 1.0, dict.fromkeys(_BASE, 0)
    signs, sign = [1], 1
    for token in re.findall(r"[A-Za-z]+[+-]?\d*|.", text):
        if token == "(":
            signs.append(sign)
        elif token == ")" and len(signs) > 1:
            signs.pop()
        elif token in "./":
            sign = signs[-1] * (1 if token == "." else -1)
        elif token != "1":
            parts = re.fullmatch(r"([A-Za-z]+)([+-]?\d)?", token)
            if parts is None or (unit := _named(parts[1])) is None:
                return None
            power = sign * int(parts[2] or 1)
            size *= unit[0] ** power
            for base, exponent in unit[1].items():
                exponents[base] += power * exponent
    return size, {base: exponent for base, exponent in exponents.items() if exponent}


def _named(name: str) -> Unit | None:
    if name in _BASE:
        return 1.0, {name: 1}
    if name in _DERIVED:
        scale, definition = _DERIVED[name]
    elif name[0] in _PREFIXES and (name[1:] in _BASE or name[1:] in _DERIVED):
        scale, definition = _PREFIXES[name[0]], name[1:]
    else:
        return None
    unit = base_unit(definition)
    return None if unit is None else (scale * unit[0], unit[1])


def in_base_units(unit: str, *descriptions: Any) -> Unit | None:
    """A unit as any tool's FMU declares it. One that its spelling does not tell is looked up in the descriptions."""
    if unit in _RATIOS:
        return _RATIOS[unit], {}
    text = unicodedata.normalize("NFKC", unit.strip()[:_LONGEST])
    text = re.sub(r"\s*[*·⋅]\s*|(?<=[A-Za-z])[- ](?=[A-Za-z])", ".", text).replace("^", "").replace(" ", "")
    text = re.sub(r"°|degrees?|radians?|\b(sec|RPM|[kM]?Nm)\b", lambda word: _meant(word[0])[0], text)
    if (known := base_unit(_ANGULAR.get(text, text))) and 0 < known[0] < math.inf:
        return known
    for description in descriptions:
        for definition in description.unitDefinitions:
            if definition.name == unit and (base := definition.baseUnit) and base.factor and not base.offset:
                return float(base.factor), {name: int(getattr(base, name)) for name in _BASE if getattr(base, name)}
    return None


def declared_factor(source: str, target: str, *descriptions: Any) -> float | None:
    """What turns a value in `source` into one in `target`, or None. Letter case counts, as it does in an FMU.

    >>> declared_factor("kN*m", "N.m"), declared_factor("mW", "W"), declared_factor("kN", "m/s")
    (1000.0, 0.001, None)
    """
    if source == target:
        return 1.0
    first, second = in_base_units(source, *descriptions), in_base_units(target, *descriptions)
    return first[0] / second[0] if first and second and first[1] == second[1] else None


@functools.lru_cache(maxsize=4096)
def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit[:_LONGEST].replace("º", "°")).casefold().replace("−", "-")
    text = re.sub(r"[\s_-]*per(?=[\s_-]*[shm])[\s_-]*|[_ ](?=(s|h|hr|hour|sec|min)$)", "/", text.strip("()[]{} "))
    text = re.sub(r"[\s.·⋅*^_{}]|(?<=n)-(?=m)", "", text)
    sides = text.replace("metre", "meter").split("/")
    return "/".join(_SHORT.get(side.removesuffix("s"), side) for side in sides) if "/" in text else text


def _meant(unit: str) -> list[str]:
    """All that a person may mean by a spelling: ms is a time, or a speed."""
    return [name for name, spellings in _SPELLINGS.items() if _plain(unit) in spellings.split()]


def _temperature(unit: str) -> tuple[float, float] | None:
    return next((scale for spellings, scale in _TEMPERATURES.items() if _plain(unit) in spellings.split()), None)


@functools.lru_cache(maxsize=4096)
def factor(unit: str, target: str) -> float | None:
    """The same for a unit as people write it in a table. The quantity of `target` settles what a spelling means.

    >>> factor("kN·m", "N.m"), factor("mw", "W"), factor("kN", "N"), factor("rpm", "deg")
    (1000.0, 1000000.0, 1000.0, None)
    """
    if (ours := _temperature(target)) and (theirs := _temperature(unit)):
        return theirs[0] / ours[0]
    # In a log, 1/s may be turns or radians; and g is no gram where an acceleration is wanted.
    ways = [*_meant(unit), *{"1/s": [], "s-1": [], "": [], "g": ["gn", "g"]}.get(unit, [unit])]
    return 1.0 if unit == target else next(filter(None, (declared_factor(way, target) for way in ways)), None)


def offset(unit: str, target: str) -> float:
    """What is to be added after `factor`. Only temperatures need that.

    >>> offset("°C", "K")
    273.15
    """
    ours, theirs = _temperature(target), _temperature(unit)
    return (theirs[1] - ours[1]) / ours[0] if ours and theirs else 0.0


def examples(target: str) -> str:
    """Some units that convert to `target`, for a message."""
    return ", ".join(unit for unit in _SPELLINGS if declared_factor(unit, target)) or target


def is_known(unit: str) -> bool:
    """Whether it is a unit of any quantity, be that one that windfdi reads or not."""
    return (plain := _plain(unit)) in _KNOWN or plain in _OTHERS


def are_same(first: str, second: str) -> bool:
    """Whether they are two spellings of one unit."""
    return _plain(first) == _plain(second) or bool({*_meant(first)} & {*_meant(second)})


def is_unit(text: str) -> bool:
    """Whether a cell looks like a unit and not like a name."""
    if re.fullmatch(r"[(\[].*[)\]]|(yy|dd|mm|hh)[ymdhst:/\-]*", text.casefold().replace(" ", "").replace(".", "")):
        return True
    return is_known(text) or _plain(text) in _BESIDE_UNITS


def mentions(text: str) -> Iterator[tuple[int, int]]:
    """Where units stand among other words. Single letters and units of time are too often something else."""
    words = list(re.finditer(r"[A-Z]+(?![a-z])|[A-Z]?[a-zœ]+|\d+", text))
    done = 0
    for i, first in enumerate(words):
        for last in reversed(words[i : i + 4]) if first.start() >= done else ():
            start, end = first.start(), last.end()
            plain = _plain(text[start:end])
            is_time = plain in _KNOWN and plain != "ms" and factor(plain, "s")
            is_rate = plain == "hz" and re.search(r"\d[\s_]*$", text[max(start - 20, 0) : start])
            is_tag = len(plain) == 2 and text[start].isupper() and text[end : end + 1].isdigit()  # such as KN01
            if len(plain) > 1 and plain in _KNOWN and not (is_time or is_rate or is_tag):
                yield start, (done := end)
                break
        if first.start() >= done and len(first[0]) > 5 and (glued := _GLUED.search(first[0])):
            yield first.start() + glued.start(), first.start() + glued.end()


def split_unit(label: str) -> tuple[str, str]:
    """A header as its name and its unit, which may stand anywhere in it, or nowhere.

    >>> split_unit("GenSpeed_[rpm]"), split_unit("wind_kmh_avg"), split_unit("omega_r_m1")
    (('GenSpeed', 'rpm'), ('wind_avg', 'kmh'), ('omega_r_m1', ''))
    """
    if len(label) > _LONGEST:
        return label, ""
    label = re.sub("[（）［］]", lambda bracket: unicodedata.normalize("NFKC", bracket[0]), label)

    def without(start: int, end: int) -> str:
        return (re.sub(r"( in)?[\s_,/]*$", "", label[:start]) + label[end:]).strip(" _")

    brackets = [found for found in re.finditer(r"[(\[{]([^(\[{]*?)[)\]}]", label) if without(*found.span())]
    for found in reversed(brackets):
        if is_known(found[1]) and found[1].strip() != "1":
            return without(*found.span()), found[1].strip()
    for gap in re.finditer(r" in |\s*[,/]\s*|[\s_]+", label):
        name, unit = label[: gap.start()], label[gap.end() :]
        is_period = name[-1:].isdigit() and _plain(unit) in ("s", "sec", "min", "h", "hz")  # as in "wind 10 min"
        if name and _plain(unit) in _KNOWN - {"1", "-"} and not is_period:
            return name, unit
    last = brackets[-1] if brackets and brackets[-1].end() == len(label) else None
    for start, end in mentions(label):
        is_part = last and start >= last.start() and re.search(r"[/*^·]", label[start - 1] + label[end])  # kN·m/s
        if without(start, end) and not is_part:
            return without(start, end), label[start:end]
    if last and not _REMARK.fullmatch(last[1].strip()):
        return without(*last.span()), last[1].strip()
    return label, ""
