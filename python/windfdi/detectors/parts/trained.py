"""Trained models: small JSON files that carry their format number and the turbine that they were trained for."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfdi.errors import InputError, UnsuitedError
from windfdi.io.atomic import write_text
from windfdi.io.text import read_text
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.signals import Floats

FORMAT = 2
"""Since format 1, `gksv` has other features, and `gfm` a scale and limits for each residual."""
_UNUSED = ("noise_bound",)
"""The data sheet's numbers that no trained scheme depends on."""


def shipped_model(detector: str, turbine: Turbine) -> Path:
    """The model in a scheme's own folder: this turbine's if it is a shipped one, and else the benchmark's."""
    name = turbine.name if turbine.name in TURBINES else "benchmark"
    return Path(__file__).parents[1] / detector / "models" / f"{detector}-{name}.json"


def save_model(path: Path, detector: str, turbine: Turbine, arrays: Mapping[str, ArrayLike], **about: Any) -> None:
    """Write named arrays. `about` says how they were made, such as the seed."""
    head = {"format": FORMAT, "detector": detector, "about": about, "turbine": turbine.numbers()}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    body = ",\n".join(f"  {json.dumps(key)}: {json.dumps(np.asarray(value).tolist())}" for key, value in arrays.items())
    write_text(path, "{\n " + ",\n ".join(lines) + f',\n "arrays": {{\n{body}\n }}\n}}\n')


def _read(path: str | Path) -> tuple[int, str, dict[str, float], dict[str, Floats]]:
    """A file's format, detector, turbine and arrays."""
    text = read_text(Path(path), max_bytes=100_000_000)
    try:
        stored = json.loads(text)
        number, owner = int(stored["format"]), stored["detector"]
        if number > FORMAT:
            raise InputError(f"{path}: has format {number}, but this windfdi reads up to {FORMAT}. Upgrade windfdi.")
        trained_for = {key: float(value) for key, value in stored["turbine"].items() if key not in _UNUSED}
        return number, owner, trained_for, {key: np.array(x, dtype=float) for key, x in stored["arrays"].items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: is damaged, or was not written by `windfdi train`.") from None


def model_format(path: str | Path) -> int:
    """A model file's format number."""
    return _read(path)[0]


def load_model(path: str | Path, detector: str, turbine: Turbine) -> dict[str, Floats]:
    """The arrays of a file that `save_model` wrote for this detector and this turbine, with any sensor noise."""
    _, owner, trained_for, arrays = _read(path)
    if owner != detector:
        raise InputError(f"{path}: is a model for {owner}, not for {detector}.")
    for key, value in turbine.numbers().items():
        if not key.startswith("noise.") and not math.isclose(trained_for.get(key, value), value):
            raise UnsuitedError(
                f"{path}: {detector} was trained for a turbine with {key} = {trained_for[key]:g}, but this one has "
                f"{value:g}. Train it for this one, from a healthy log with `windfdi train {detector} --log FILE --map "
                "MAP.toml`, or from a scenario that has this `[data_sheet]` with `--scenario FILE`."
            )
    if bad := [key for key, array in arrays.items() if not np.isfinite(array).all()]:
        raise InputError(f"{path}: '{bad[0]}' holds a value that is not a finite number.")
    return arrays
