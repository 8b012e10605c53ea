"""Seeded Gaussian noise: the ziggurat method (Marsaglia and Tsang, 2000) on the SFC64 generator.

NumPy's own sampler would do, but it takes a fifth of the loop's time, and does not promise the same numbers in its
next version. With this one, a seed names the same noise and the same wind for good.
"""

import math
import warnings
import zlib
from collections.abc import Mapping

import numpy as np

from windfdi.compiled import State, entry, inlined
from windfdi.compiled.routine import INTERPRETED
from windfdi.turbine.signals import Floats

if INTERPRETED:  # the generator wraps around on purpose
    warnings.filterwarnings("ignore", "overflow", RuntimeWarning, __name__)

_TAIL = 3.6541528853610088
"""Where the lowest of 256 layers of equal area gives way to the tail."""


def _layer_edges() -> Floats:
    area = _TAIL * math.exp(-(_TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < 256:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


class NoiseStream(State):
    """One source of noise. It depends on the seed and its own name alone, so no other source can change it."""

    a: np.uint64
    b: np.uint64
    c: np.uint64
    counter: np.uint64

    def __init__(self, seed: int, name: str) -> None:
        sequence = np.random.SeedSequence(seed, spawn_key=[zlib.crc32(name.encode())])
        self.a, self.b, self.c, self.counter = np.random.SFC64(sequence).state["state"]["state"]

    def fill(self, out: Floats, std: float = 1.0) -> Floats:
        """Write the next values into a vector, and return it."""
        self._fill(out, std)
        return out

    @entry
    def _fill(self, out: Floats, std: float) -> None:
        for i in range(len(out)):
            out[i] = std * self.normal()

    @inlined
    def bits(self) -> np.uint64:
        """64 random bits. The shifts are SFC64's."""
        b, c = self.b, self.c
        bits = self.a + b + self.counter
        self.a, self.b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        self.c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
        self.counter += np.uint64(1)
        return bits

    @inlined
    def uniform(self) -> float:
        """A number in (0, 1], from the top 53 bits."""
        return float((np.int64(self.bits() >> np.uint64(11)) + 1) * 2.0**-53)

    @inlined
    def normal(self) -> float:
        """A standard normal number."""
        while True:
            bits = np.int64(self.bits())
            layer = bits & 255
            x = float((bits >> 11) * 2.0**-52 * _EDGES[layer])  # the sign comes without a branch
            if abs(x) < _EDGES[layer + 1]:
                return x
            if layer == 0:
                return math.copysign(self._tail(), x)
            if _HEIGHTS[layer] + self.uniform() * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
                return x

    def chi_squared(self, degrees: float) -> float:
        """For 2 degrees of freedom or more, by Marsaglia and Tsang's method for the gamma distribution."""
        d = degrees / 2 - 1 / 3
        while True:
            x = self.normal()
            v = (1 + x / math.sqrt(9 * d)) ** 3
            if v > 0 and math.log(self.uniform()) < x * x / 2 + d * (1 - v + math.log(v)):
                return float(2 * d * v)

    def _tail(self) -> float:
        while True:
            beyond = -math.log(self.uniform()) / _TAIL
            if -2 * math.log(self.uniform()) > beyond * beyond:
                return _TAIL + beyond


class SensorNoise(State):
    """A stream for each sensor, from its standard deviation by name. One of NaN gives NaN."""

    streams: list[NoiseStream]
    std: Floats

    def __init__(self, seed: int, std: Mapping[str, float]) -> None:
        self.streams, self.std = [NoiseStream(seed, name) for name in std], np.array(list(std.values()))

    @entry
    def fill(self, out: Floats, samples: int) -> None:
        """Write each sensor's next values at the start of its row."""
        for j in range(len(self.std)):
            stream, std = self.streams[j], self.std[j]
            if std > 0:
                for i in range(samples):
                    out[j, i] = std * stream.normal()
            else:
                for i in range(samples):
                    out[j, i] = std
