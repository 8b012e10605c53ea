"""What `rbf` learns, and its file."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from windfdi.detectors.parts.trained import load_model
from windfdi.detectors.rbf.radial import LAGS, Network
from windfdi.errors import InputError, UnsuitedError
from windfdi.io.text import read_text
from windfdi.turbine import NOISE, TURBINES, Turbine
from windfdi.turbine.signals import SENSORS, Floats

SHIPPED_MODELS = Path(__file__).with_name("models")

_READ = (*SENSORS, "wind_m")
_NOISIER = 1.1
"""How much noisier than in training a sensor may be rated, since two logs never give quite the same estimate."""

BLADE_FEATURES = tuple(tuple(f"beta{blade}_{kind}" for kind in ("gap", "error", "lean")) for blade in (1, 2, 3))
CROSS_FEATURES = tuple(f"omega_r_m{i}_omega_g_m{j}" for i in (1, 2) for j in (1, 2))
SPEED_FEATURES = ("omega_r_gap", "omega_g_gap", "omega_r_error", "omega_g_error", *CROSS_FEATURES)
FEATURES = (*(name for names in BLADE_FEATURES for name in names), *SPEED_FEATURES)
"""What is tested and classified, in the order of the classifiers' inputs."""


class Model(NamedTuple):
    """What `windfdi train rbf` learns."""

    narx: Network
    """From wind, pitch and torque commands to pitch, rotor speed and generator speed, each scaled from 0 to 1."""
    ranges: Floats
    """(2, 6): the least value and the span of those six signals."""
    limits: Floats
    """The threshold of each of FEATURES."""
    blade: Network
    """From a blade's three features, in thresholds, to a fault of each of its sensors."""
    speed: Network
    """From the eight speed features to a fault of each of the four speed sensors."""

    def arrays(self) -> dict[str, Floats]:
        """The content of its file."""
        networks = {"narx": self.narx, "blade": self.blade, "speed": self.speed}
        parts = {f"{name}.{key}": value for name, net in networks.items() for key, value in net._asdict().items()}
        return {"ranges": self.ranges, "limits": self.limits, **parts}

    @classmethod
    def load(cls, path: str | Path, turbine: Turbine) -> Self:
        """A checked file, since the kernels trust the shapes."""
        arrays = load_model(path, "rbf", turbine)
        trained = json.loads(read_text(Path(path), max_bytes=Path(path).stat().st_size))["turbine"]
        for name in _READ:
            if turbine.noise[name] > _NOISIER * (most := float(trained.get(f"noise.{name}", math.inf))):
                raise _too_noisy(f"{path}: rbf", name, most, turbine)

        def take(key: str, *shape: int) -> Floats:
            if key not in arrays or arrays[key].shape != shape:
                raise InputError(f"{path}: '{key}' is missing or has the wrong shape. Train the model again.")
            return arrays[key]

        def network(name: str, inputs: int, outputs: int) -> Network:
            n = np.size(arrays.get(f"{name}.widths", 0))
            return Network(
                take(f"{name}.centres", n, inputs), take(f"{name}.widths", n), take(f"{name}.weights", n, outputs)
            )

        narx, blade, speed = (
            network("narx", 6 * LAGS, 3),
            network("blade", 3, 2),
            network("speed", len(SPEED_FEATURES), 4),
        )
        ranges, limits = take("ranges", 2, 6), take("limits", len(FEATURES))
        if np.concatenate([ranges[1], limits, narx.widths, blade.widths, speed.widths]).min() <= 0:
            raise InputError(f"{path}: has a span, threshold or width that is not above 0. Train the model again.")
        return cls(narx, ranges, limits, blade, speed)


def file_name(turbine: str, noise: str) -> str:
    """The name of the model for a turbine and a reading of the noise table."""
    return f"rbf-{turbine}-{noise}.json"


@functools.lru_cache(maxsize=16)
def design(turbine: Turbine) -> Model:
    """The shipped model that was trained with the least noise that is not below the sensors'."""
    for noise in ("std", "variance"):
        if not (louder := [name for name in _READ if turbine.noise[name] > NOISE[noise][name]]):
            path = SHIPPED_MODELS / file_name(turbine.name if turbine.name in TURBINES else "benchmark", noise)
            return Model.load(path, turbine)
    raise _too_noisy("rbf", louder[0], NOISE["variance"][louder[0]], turbine)


def _too_noisy(model: str, channel: str, most: float, turbine: Turbine) -> UnsuitedError:
    return UnsuitedError(
        f"{model} was trained with a noise of at most {most:.3g} on {channel}, but this one has "
        f"{turbine.noise[channel]:.3g}. Run `windfdi train rbf` on a scenario or a healthy log with these sensors."
    )
