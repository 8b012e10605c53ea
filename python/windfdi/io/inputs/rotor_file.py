"""Rotor tables: ROSCO's Cp_Ct_Cq text, MAT files, and tables laid out as a grid or with a row for each point."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from windfdi.errors import InputError
from windfdi.io.readers.delimited import head_rows
from windfdi.io.readers.formats import check_file, format_of
from windfdi.io.readers.layout import filled, unnamed
from windfdi.io.readers.matlab import mat_variables
from windfdi.io.tables.choice import Choice
from windfdi.io.tables.numbers import CellError, NumberReader, decimal_mark, looks_numeric
from windfdi.io.tables.options import RotorFileOptions
from windfdi.io.tables.table import Table, plain_name
from windfdi.io.text import open_text
from windfdi.io.units import factor, split_unit
from windfdi.turbine.signals import Floats

MAX_BYTES = 100e6
_NAMES = {
    "tsr": r"tsr|lamb?da|λ|tipspeedratio|rttsr",
    "pitch": r"(blade|bld)?pitch(angle)?1?|angle|beta|β|theta|θ",
    "cq": r"cq|torquecoeff(icient)?|rtaerocq",
    "cp": r"cp|powercoeff(icient)?|rtaerocp",
}
_BEFORE, _AFTER = r"(rotor|aero|table)?", r"(s|table|tab|map|matrix|data|values|vec|vector|grid|axis|range|initial)?"
"""What may stand around those names, as in FASTTool's Rotor_Lamda."""
_BETZ = 16 / 27
_LIKELY_PEAK = {"power coefficient": (0.25, 1.02 * _BETZ), "tip-speed ratio": (4, 13), "pitch": (-6, 6)}
"""Where a large rotor's power coefficient peaks, and how high; pitch in deg."""


class RotorFile(NamedTuple):
    """Cq (len(tsr), len(pitch)) on the file's own rising axes, with pitch in deg."""

    tsr: Floats
    pitch: Floats
    cq: Floats

    def peak(self) -> tuple[float, float, float]:
        """The largest power coefficient, with its tip-speed ratio and pitch."""
        cp = self.cq * self.tsr[:, None]
        i, j = np.unravel_index(cp.argmax(), cp.shape)
        return float(cp[i, j]), float(self.tsr[i]), float(self.pitch[j])

    def is_likely(self) -> bool:
        """Whether it peaks as a large rotor does, and whether more pitch calls for a slower one, as it must."""
        cp, tsr, pitch = peak = self.peak()
        if not all(low <= x <= high for x, (low, high) in zip(peak, _LIKELY_PEAK.values(), strict=True)):
            return False
        power = self.cq * self.tsr[:, None]
        pitched = np.flatnonzero((self.pitch >= pitch + 8) & (power.max(axis=0) > 0.05 * cp))
        return bool((self.tsr[power[:, pitched].argmax(axis=0)] <= tsr).all())


class _Found(NamedTuple):
    tsr: Floats
    pitch: Floats
    values: Floats
    quantity: str | None
    degrees: float | None = None
    """Per unit of pitch, if the file says."""
    name: str = ""
    """Of the table in the file."""
    rows: str = "tsr"
    """The axis that runs down the file."""

    def turned(self) -> "_Found":
        return self._replace(values=self.values.T, rows="pitch" if self.rows == "tsr" else "tsr")


def read_rotor(path: Path, options: RotorFileOptions) -> RotorFile:
    """The torque coefficient in a file, or its power coefficient over the tip-speed ratio."""
    return read_rotor_and_choice(path, options)[0]


def read_rotor_and_choice(path: Path, options: RotorFileOptions) -> tuple[RotorFile, Choice]:
    """The same, and how it was read."""
    check_file(path, MAX_BYTES)
    if (kind := format_of(path)) == "mat":
        ways = _from_mat(path, options)
    elif kind == "text" and (lines := _rosco_lines(path, options)):
        found = _from_rosco(path, lines, options)
        is_square = len(found.tsr) == len(found.pitch)
        ways = [found.turned() if is_square and options.rows == "pitch" else found]
    else:
        table = Table(path, options)
        named = _by_meaning(table.names)
        ways = [_from_points(table, named, options)] if {"tsr", "pitch"} <= named.keys() else _from_grid(table, options)
    found = _by_physics(path, ways, options)
    rotor, quantity = _checked(path, found, options)
    cp, tsr, pitch = rotor.peak()
    name = quantity.title() if found.name.lower() in ("", quantity) else f"{found.name} as {quantity.title()}"
    down = {"tsr": ", tip-speed ratio down the rows", "pitch": ", pitch down the rows"}.get(found.rows, "")
    return rotor, Choice(
        quantity="rotor",
        file=str(path),
        column=f"{name}{down}",
        unit=None,
        used_unit="",
        low=found.values.min(),
        high=found.values.max(),
        remark=f"peak Cp {cp:.3f} at tip-speed ratio {tsr:.3g} and pitch {pitch:.3g} deg; it covers tip-speed ratios "
        f"{rotor.tsr[0]:g} to {rotor.tsr[-1]:g} and pitch {rotor.pitch[0]:.3g} to {rotor.pitch[-1]:.3g} deg",
    )


def _by_physics(path: Path, ways: list[_Found], options: RotorFileOptions) -> _Found:
    """The one way to read a square table that gives a likely rotor. Its shape cannot show that it lies sideways.

    About half of square Cq tables look likely both ways round, and few Cp tables do.
    """
    first = ways[0]
    if options.rows or not first.rows or len(first.tsr) != len(first.pitch):
        return first
    rotors = {}
    for i, way in enumerate(ways if len(ways) > 1 else [first, first.turned()]):
        with contextlib.suppress(InputError):
            rotors[i] = _checked(path, way, options)[0]
    peaks, likely = {i: rotor.peak() for i, rotor in rotors.items()}, [i for i in rotors if rotors[i].is_likely()]
    if not peaks or (len(ways) == 1 and likely != [1]):
        return first
    if len(ways) > 1 and len(likely) == 1:
        return ways[likely[0]]
    rows = [first.rows, first.turned().rows]
    told = [
        f'rows = "{rows[i]}" gives {cp:.2f} at {tsr:.3g} and {pitch:.3g} deg' for i, (cp, tsr, pitch) in peaks.items()
    ]
    cause = "may lie either way round" if len(ways) > 1 else "seems to lie sideways under its axes"
    raise InputError(
        f'{path}: the table is square, and {cause}. Set rows = "tsr" or rows = "pitch". For the peak power '
        f"coefficient, with its tip-speed ratio and pitch, {'; '.join(told)}."
    )


def _by_meaning(names: Iterable[str]) -> dict[str, int]:
    """The first name that stands for each axis and coefficient."""
    return {key: found[0] for key, found in _places(names).items() if found}


def _places(names: Iterable[str]) -> dict[str, list[int]]:
    plain = [plain_name(name) for name in names]
    patterns = {key: re.compile(f"{_BEFORE}({pattern}){_AFTER}") for key, pattern in _NAMES.items()}
    return {key: [i for i, name in enumerate(plain) if pattern.fullmatch(name)] for key, pattern in patterns.items()}


def _quantity(path: Path, available: Iterable[str], options: RotorFileOptions) -> str:
    wanted = [options.quantity] if options.quantity else ["cq", "cp"]
    for name in wanted:
        if name in available:
            return name
    raise InputError(f"{path}: has no table named {' or '.join(name.title() for name in wanted)}.")


def _from_mat(path: Path, options: RotorFileOptions) -> list[_Found]:
    """Each way round that fits the axes. A saved workspace may hold other variables of like names."""
    variables = {name: array for name, array in mat_variables(path).items() if 1 < math.prod(array.shape) <= MAX_BYTES}
    names = list(variables)
    parts = [split_unit(name.rpartition(".")[2]) for name in names]
    places = _places(name for name, _ in parts)
    places |= {key: [i for i in places[key] if variables[names[i]].ndim == 2] for key in ("cq", "cp")}
    if not places["tsr"] or not places["pitch"]:
        raise InputError(f"{path}: needs the vectors Lambda and Angle, but holds {', '.join(names[:20])}.")
    quantity = _quantity(path, [key for key in places if places[key]], options)

    def the(key: str) -> Floats:
        first, *others = (np.array(variables[names[i]], dtype=float) for i in places[key])
        if not all(np.array_equal(first, other) for other in others):
            listed = " and ".join(names[i] for i in places[key])
            raise InputError(f"{path}: {listed} may each be its {key}. Save the table's three variables alone.")
        return first

    tsr, pitch, values = the("tsr"), the("pitch"), the(quantity)
    rows = [options.rows] if options.rows else ["tsr", "pitch"]
    if tsr.shape == pitch.shape == values.shape:  # from meshgrid, so the axes show which way it lies
        rows = ["tsr" if np.ptp(tsr[:, 0]) else "pitch"]
        tsr, pitch = (tsr[:, 0], pitch[0]) if rows == ["tsr"] else (tsr[0], pitch[:, 0])
    degrees = factor(parts[places["pitch"][0]][1], "deg")
    found = _Found(tsr.ravel(), pitch.ravel(), values, quantity, degrees, names[places[quantity][0]])
    ways = [way for way in (found, found.turned()) if way.rows in rows and way.values.shape == (tsr.size, pitch.size)]
    if not ways:
        axes = f"{tsr.size} tip-speed ratios and {pitch.size} pitch angles"
        raise InputError(f"{path}: {quantity.title()} has the shape {values.shape}, but there are {axes}.")
    return ways


def _rosco_lines(path: Path, options: RotorFileOptions) -> list[str]:
    with open_text(path, options.encoding) as file:
        text = file.read()
    return text.split("\n") if re.search(r"(?im)^[^\w\n]{0,20}pitch\sangle\svector", text) else []


def _from_rosco(path: Path, lines: list[str], options: RotorFileOptions) -> _Found:
    """Each comment names the numbers that follow it."""
    titles = {
        "pitch angle": "pitch",
        "tsr": "tsr",
        "power coefficient": "cp",
        "torque coefficient": "cq",
        "thrust coefficient": "",
        "wind speed": "",
    }
    data = "\n".join(line for line in lines if re.match(r"[\s\"]*[-+.\d]", line))
    separator = options.separator or (";" if ";" in data else "," if "," in data and "." in data else " ")
    rows = head_rows(lines, separator)
    number = NumberReader(options.decimal or decimal_mark(cell for row in rows for cell in row.cells))
    sections: dict[str, list[tuple[int, Floats]]] = {}
    section = ""
    for row in rows:
        text = " ".join(row.cells).lower()
        if row.comment or not text.strip() or text[0].isalpha():
            section = next((key for title, key in titles.items() if text.startswith(title)), section)
        elif section:
            try:
                values = number(pa.array(row.cells[: filled(row.cells)]))
            except CellError as error:
                raise InputError(f"{path}:{row.line}: {error}") from None
            if not (np.abs(values) < 900).all():
                raise InputError(
                    f"{path}:{row.line}: '{row.cells[np.argmin(np.abs(values) < 900)]}' is no coefficient."
                )
            sections.setdefault(section, []).append((row.line, values))
    if "tsr" not in sections or "pitch" not in sections:
        raise InputError(f"{path}: needs numbers under both '# Pitch angle vector' and '# TSR vector'.")
    tsr, pitch = (np.concatenate([values for _, values in sections[axis]]) for axis in ("tsr", "pitch"))
    quantity = _quantity(path, sections, options)
    for line, values in sections[quantity]:
        if len(values) != len(pitch):
            raise InputError(f"{path}:{line}: has {len(values)} numbers, but there are {len(pitch)} pitch angles.")
    if (count := len(sections[quantity])) != len(tsr):
        raise InputError(
            f"{path}:{line}: the table ends after {count} rows, but there are {len(tsr)} tip-speed ratios."
        )
    return _Found(tsr, pitch, np.array([values for _, values in sections[quantity]]), quantity, 1.0)


def _whole(table: Table, columns: list[int]) -> tuple[list[int], list[Floats]]:
    lines, values = table.read(columns)
    for column, numbers in zip(columns, values, strict=True):
        if np.isnan(numbers).any():
            raise table.error(lines[np.isnan(numbers).argmax()], column, "has no number. The table must be full.")
    return lines.tolist(), values


def _from_points(table: Table, named: dict[str, int], options: RotorFileOptions) -> _Found:
    quantity = _quantity(table.path, named, options)
    lines, (ratios, angles, values) = _whole(table, [named["tsr"], named["pitch"], named[quantity]])
    (tsr, i), (pitch, j) = np.unique(ratios, return_inverse=True), np.unique(angles, return_inverse=True)
    cells, first = np.unique(i * len(pitch) + j, return_index=True)
    if len(cells) < len(values):
        row = int(np.setdiff1d(np.arange(len(values)), first)[0])
        raise InputError(f"{table.place(lines[row])}: tip-speed ratio {ratios[row]:g}, pitch {angles[row]:g} repeats.")
    if len(cells) < len(tsr) * len(pitch):
        lacking = divmod(int(np.argmax(np.append(cells, -1) != np.arange(len(cells) + 1))), len(pitch))
        point = f"tip-speed ratio {tsr[lacking[0]]:g}, pitch {pitch[lacking[1]]:g}"
        raise InputError(f"{table.path}: has no row for {point}. The points must form a full grid.")
    degrees = table.factor(named["pitch"], "deg") if table.units[named["pitch"]] else None
    values, name = values * table.factor(named[quantity], "1"), f"column '{table.labels[named[quantity]]}'"
    return _Found(tsr, pitch, values[first].reshape(len(tsr), len(pitch)), quantity, degrees, name, "")


def _from_grid(table: Table, options: RotorFileOptions) -> list[_Found]:
    """One axis runs down the first column, and the other along the top."""
    labels = [re.sub("[−–]", "-", unicodedata.normalize("NFKC", label)) for label in table.labels[1:]]
    labels = [re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", label) for label in labels]
    numbers = [re.search(r"[-+]?(\d+([.,]\d+)?|\.\d+)([eE][-+]?\d+)?", label) for label in labels]
    nameless = [label == unnamed(i) for i, label in enumerate(table.labels, 1)]
    if len(numbers) < 2 or not all(numbers) or (any(nameless[1:]) and not all(nameless)):
        raise InputError(
            f"{table.path}: has the columns {table.listing()}. A rotor table has the columns tsr, pitch and cq or cp, "
            "or pitch angles along its top and tip-speed ratios down its first column."
        )
    _, (down, *columns) = _whole(table, list(range(len(table.labels))))
    values = np.column_stack(columns)
    if all(nameless):
        across, down, values = values[0], down[1:], values[1:]  # no header, so a number fills the corner
    else:
        across = np.array([float(n[0].replace(",", ".")) for n in numbers if n])
    if len(down) < 2:
        raise InputError(f"{table.path}: has too few rows for a rotor table.")
    words = [] if looks_numeric(table.labels[0]) else re.findall(r"[^\W_]+", table.labels[0])
    corner = _by_meaning([*words, table.names[0]])
    axes = sorted((key for key in ("tsr", "pitch") if key in corner), key=corner.__getitem__)
    possible = [key for key, ratios in (("tsr", down), ("pitch", across)) if ratios.min() >= 0 and ratios.max() <= 26]
    rows = options.rows or (possible[0] if len(possible) == 1 else axes[0] if axes else None)
    if rows is None and len(down) != len(across):
        raise InputError(f'{table.path}: its first column may be either axis. Set rows = "tsr" or rows = "pitch".')
    quantity = options.quantity or next((key for key in ("cq", "cp") if key in corner), None)
    ways = _Found(down, across, values, quantity), _Found(across, down, values.T, quantity, rows="pitch")
    return [way for way in ways if rows in (None, way.rows)]


def _checked(path: Path, found: _Found, options: RotorFileOptions) -> tuple[RotorFile, str]:
    """The table, and which coefficient the file held."""
    tsr, pitch, values, quantity, degrees, *_ = found
    for name, axis in (("tip-speed ratios", tsr), ("pitch angles", pitch)):
        steps = np.diff(axis)
        if len(axis) < 2 or not np.isfinite(axis).all() or not ((steps > 0).all() or (steps < 0).all()):
            listed = ", ".join(f"{value:g}" for value in axis[:40])
            raise InputError(f"{path}: needs two or more {name} that rise or fall, but has {listed}.")
    if not (np.abs(values) < 900).all():
        i, j = np.argwhere(~(np.abs(values) < 900))[0]
        raise InputError(f"{path}: has {values[i, j]:g} at tip-speed ratio {tsr[i]:g}, pitch {pitch[j]:g}.")
    if options.pitch_unit:
        degrees = 180 / np.pi if options.pitch_unit == "rad" else 1.0
    elif degrees is None and np.abs(pitch).max() <= 1.7:
        raise InputError(f'{path}: its pitch reaches only {pitch.max():g}. Set pitch_unit = "rad" or "deg".')
    rows, columns = np.argsort(tsr), np.argsort(pitch)
    tsr, pitch, values = tsr[rows], pitch[columns] * (degrees or 1), values[np.ix_(rows, columns)]

    # Near its peak Cp is about eight times Cq, so Betz's limit tells them apart.
    quantity = quantity or ("cq" if (values * tsr[:, None]).max() < 1.25 * _BETZ else "cp")
    if quantity == "cp":
        tsr, values = tsr[tsr > 0], values[tsr > 0] / tsr[tsr > 0, None]
    peak = (values * tsr[:, None]).max(initial=0)
    if len(tsr) < 2 or not 0 < peak < (np.inf if options.quantity else 1.25 * _BETZ):
        raise InputError(
            f"{path}: read as {quantity.title()}, it gives a power coefficient of up to {peak:.3g}, where a rotor has "
            'about 0.5. If that is meant, or it holds the other coefficient, set quantity = "cq" or "cp".'
        )
    return RotorFile(tsr, pitch, values), quantity
