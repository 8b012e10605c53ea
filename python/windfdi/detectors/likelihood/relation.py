"""What a row of the table of relations holds. None of this is compiled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

ONE = "1"
"""The signal that is always 1."""
SIZES = (0.2, 0.33, 0.6, 1.2, 2.7, 7.0, 20.0, 70.0, 300.0)
"""The offsets that are looked for, in standard deviations of one reading. The grid is finest where evidence is slow."""


class Term(NamedTuple):
    """A signal of which a healthy residual may hold some multiple. The calibration learns which."""

    signal: str
    prior: float
    """The standard deviation of that multiple, before anything is learned."""
    tolerance: float = 0.0
    """By how much it may be off, however well it is learned."""
    feedthrough: float = 0.0
    """The share of a stride's noise that a servo's loop puts into the signal in that same stride, with a minus sign."""
    looseness: float = 0.0
    """The share of its learned multiple that is added to the tolerance."""
    filtered: bool = True
    """Whether the relation's high-pass acts on it."""


class Hypothesis(NamedTuple):
    """A fault of one size, as the change that it makes in the multiples of the terms."""

    change: Mapping[str, float]
    shape: str = "offset"


class Effect(NamedTuple):
    """How a component's fault moves a residual."""

    gain: float | None = None
    """For a fault of size 1, or None if nobody can say. Only the ratios between relations matter."""
    times: str = ONE
    """A signal that multiplies the gain."""
    shapes: tuple[str, ...] = ("offset",)
    """The hypotheses that it may look like."""
    kinds: tuple[str, ...] = ()
    """The kinds of fault that do it; by default all that change a mean."""


class Fault(NamedTuple):
    """A column of the table: one component, or twins that fail alike."""

    components: tuple[str, ...]
    share: str
    """The signal that says how much of its source it makes up."""
    effects: Mapping[str, Effect]
    """By relation."""
    direct: frozenset[str] = frozenset()
    """The relations that read it by its own name, so that its share does not matter."""


@dataclass(frozen=True)
class Relation:
    """Σ weight·signal = Σ multiple·term + noise, for as long as nothing has failed.

    A signal is a sensor's name, a source such as `omega_g` (the mean of its sensors in use), or one that signals.py
    derives. A relation is used if the turbine has all the signals of its balance.

    >>> Relation("bearing", {"T_bearing_m": 1, "T_oil_m": -1}, faults={"main_bearing": Effect(1)}).name
    'bearing'
    """

    name: str
    balance: Mapping[str, float]
    """The weight of each signal. The sensors behind them are suspects without being listed."""
    faults: Mapping[str, Effect] = field(default_factory=dict)
    """The other components that move it. A source stands for its sensors."""
    terms: Sequence[Term] = ()
    """By default an offset, and the operating point."""
    hypotheses: Sequence[Hypothesis] | None = None
    """By default, offsets of all `SIZES`. With none, it raises no alarm, and only helps to isolate."""
    disturbed_by: Sequence[str] = ()
    """It is not judged while one of these components, or sources, is under suspicion."""
    ripple: Term = Term(ONE, 0.0)  # noqa: RUF009
    """The signal to which its harmonics of the azimuth are in proportion, and the prior of each."""
    activity: Term = Term(ONE, 0.0)  # noqa: RUF009
    """A signal with which its scatter grows, and by how much at first. The rest is learned."""
    noise: float = 0.0
    """The least standard deviation of one value, beside what its sensors give."""
    skewed: bool = False
    """Whether noise that is not white and Gaussian skews it, so that its variance needs a margin."""
    high_pass: float = 0.0
    """The corner, rad/s, for a relation that holds an integral."""
    per_turn: bool = False
    """Whether it holds only on average over a turn of the rotor."""
    producing: bool = False
    """Whether it holds only while the turbine produces."""
    share: float = 0.002
    """Of the false-alarm rate. Most goes where evidence comes slowest, since it buys most time there."""


def offsets(std: float, signs: Sequence[int] = (1, -1)) -> list[Hypothesis]:
    """Hypotheses on the mean of a residual whose noise is `std` in one reading."""
    return [Hypothesis({ONE: sign * size * std}) for sign in signs for size in SIZES]
