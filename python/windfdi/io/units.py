"""Units as people spell them in column headers."""

import math
import re
import unicodedata

# For each unit that windfdi works in: the spellings of others, and how many of it each is.
_SPELLINGS = {
    "s": {
        "s sec secs second seconds": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us μs": 1e-6,
        "ns": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    },
    "m/s": {
        "m/s m/sec mps ms-1 meters/second metres/second": 1.0,
        "cm/s": 0.01,
        "km/h kmh kph km/hr kmh-1": 1 / 3.6,
        "kn kt kts knot knots": 1852 / 3600,
        "mph mi/h": 0.44704,
        "ft/s fps": 0.3048,
    },
    "deg": {"deg degs degree degrees °": 1.0, "rad radian radians": 180 / math.pi},
    "rad/s": {
        "rad/s rad/sec rads-1 radps": 1.0,
        "rpm r/min rev/min 1/min u/min min-1 tr/min": math.pi / 30,
        "deg/s °/s": math.pi / 180,
        "hz rps rev/s": 2 * math.pi,
    },
    "N.m": {"nm": 1.0, "knm": 1e3, "mnm": 1e6},
    "W": {"w watt watts": 1.0, "kw": 1e3, "mw": 1e6},
    "1": {"- 1": 1.0, "%": 0.01},
}
_FACTORS = {
    target: {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}
    for target, sizes in _SPELLINGS.items()
}
_EXAMPLES = {
    "s": "s, ms, min, h or d",
    "m/s": "m/s, km/h, kn, mph or ft/s",
    "deg": "deg or rad",
    "rad/s": "rad/s, rpm, deg/s or Hz",
    "N.m": "N.m, kN.m or MN.m",
    "W": "W, kW or MW",
    "1": "- or %",
}
# What else a row of units holds, and a Campbell logger's row of statistics.
_OTHERS = {"m", "°c", "degc", "c", "k", "hpa", "pa", "bar", "v", "a", "utc", "ts", "rn", "avg", "smp", "max", "std"}


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).casefold().replace("−", "-")
    text = re.sub(r"_per_| per |_(?=(s|h|sec|min)$)", "/", text.strip("()[]{} "))
    return re.sub(r"[\s.·⋅*^_]|(?<=n)-(?=m)", "", text)


def factor(unit: str, target: str) -> float | None:
    """What turns a value in `unit` into one in `target`; None if it is no unit of that quantity.

    >>> factor("kN·m", "N.m"), factor("rpm", "deg")
    (1000.0, None)
    """
    return _FACTORS[target].get(_plain(unit))


def examples(target: str) -> str:
    """Some units that convert to `target`, for a message."""
    return _EXAMPLES[target]


def is_unit(text: str) -> bool:
    """Whether a cell looks like a unit and not like a name."""
    plain = _plain(text)
    if re.fullmatch(r"[(\[].*[)\]]|(yy|dd|mm|hh)[ymdhst:/\-]*", text.casefold().replace(" ", "").replace(".", "")):
        return True
    return plain in _OTHERS or any(plain in sizes for sizes in _FACTORS.values())


def split_unit(label: str) -> tuple[str, str]:
    """A header as its name and its unit, which may be empty.

    >>> split_unit("GenSpeed_[rpm]"), split_unit("wind_speed_m_s"), split_unit("omega_r_m1")
    (('GenSpeed', 'rpm'), ('wind_speed', 'm_s'), ('omega_r_m1', ''))
    """
    if found := re.fullmatch(r"(.+?)[\s_]*[(\[{]([^(\[{]*)[)\]}]", label):
        return found[1], found[2].strip()
    for gap in re.finditer(r" in |\s*[,/]\s*|[\s_]+", label):
        name, unit = label[: gap.start()], label[gap.end() :]
        if name and _plain(unit) not in ("1", "-", "") and any(_plain(unit) in sizes for sizes in _FACTORS.values()):
            return name, unit
    return label, ""
