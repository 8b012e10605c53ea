"""What the detector has learned, as figures and in words. None of this is compiled."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from windfdi.detectors.likelihood.actuators import BANDWIDTHS, LAGS
from windfdi.detectors.likelihood.constants import PERIOD, STRIDE
from windfdi.detectors.likelihood.relation import ONE, Relation
from windfdi.detectors.likelihood.residual import Residual
from windfdi.detectors.likelihood.screens import HEAVY, NOISY, TRACKING, Screens
from windfdi.detectors.likelihood.signals import Signals
from windfdi.turbine import Turbine
from windfdi.turbine.signals import ACTUATORS, DT, RATE

_SURE = 4.0
"""Standard deviations from the data sheet, within which a figure is not mentioned."""
_FEW = 20
"""So many repeats, and half as many spikes, may come from a few faults."""
_ENOUGH = 100
"""Strides behind a figure of the noise, before it is mentioned."""
_LISTED = 4
"""The most channels that a note names."""
_STEADY = ("power.by_torque", "power.load")
"""Further terms that make up a steady error."""
_COLOURS = np.linspace(0, 0.95, 96)
"""The correlations from one reading to the next, among which a sensor's is sought."""


class Figure(NamedTuple):
    """A learned value, and whether it differs enough from the data sheet to be mentioned."""

    value: float
    differs: bool


Figures = dict[str, Figure]


class Row(NamedTuple):
    """A relation, and what was learned of it."""

    relation: Relation
    residual: Residual

    def combined(self, weights: Mapping[str, float], least: float) -> Figure:
        """A weighted sum of its terms' multiples, which differs if it is surely not 0, and beyond `least`."""
        regression = self.residual.regression
        w = np.zeros(len(regression.x))
        w[: len(self.relation.terms)] = [weights.get(term.signal, 0.0) for term in self.relation.terms]
        value = float(w @ regression.multiples)
        return Figure(value, bool(abs(value) > least and value**2 > _SURE**2 * (w @ regression.covariance @ w)))

    def long_run(self) -> float:
        """The variance of a long sum, over the data sheet's."""
        return (self.residual.spread.short + self.residual.spread.long) / 2

    def errors(self, std: float, speed: float, scale: float = 1.0, sign: float = 1.0) -> Figures:
        """Of a sensor, by the first three terms. `scale` is that of the second's signal, and `speed` the rotor's.

        Where the signal has hardly moved, only `error`, which is offset, gain and bend together, is sure.
        """
        terms, ripple, x = self.relation.terms, self.residual.ripple, self.residual.regression.x
        steady = {term.signal: sign * x[i] for i, term in enumerate(terms) if i < 3 or term.signal in _STEADY}
        found = {
            "error": self.combined(steady, std / 10),
            "offset": Figure(self.combined({ONE: sign}, 0).value, False),
            "gain": Figure(1 + self.combined({terms[1].signal: sign / scale}, 0).value, False),
        }
        for n in (1, 3):
            size = math.hypot(ripple.cos[n - 1], ripple.sin[n - 1])
            sure = size**2 > 2 * _SURE**2 * ripple.variance[n - 1]
            size /= scale * np.sinc(n * speed * PERIOD / math.tau)  # a stride's mean makes it smaller
            found[f"ripple_{n}p"] = Figure(float(size), bool(sure and size > 1e-4))
        return found


def _of_noise(screens: Screens, j: int, long_run: float | None) -> Figures:
    """One sensor's. `long_run` is the variance of a long sum over the data sheet's, if a relation shows it."""
    samples, enough = max(STRIDE * screens.strides[j], 1), screens.strides[j] > _ENOUGH
    own, rated, repeats = max(screens.own[j], 0.0), screens.rated[j], screens.repetitions[j]
    noisy, hold = own > NOISY * rated, screens.longest_repeat[j] + 1
    hold = round(samples / max(samples - repeats, 1)) if screens.step[j] ** 2 < 0.01 * own and hold > 1 else 1
    # For first-order noise, the innovation's variance and that of a stride's mean, each over the noise's own.
    colours, lags = _COLOURS, np.arange(1, STRIDE)
    innovation = 2 * (1 - colours) / (2 - TRACKING) / (1 - (1 - TRACKING) * colours)
    mean = 1 + 2 * (colours[:, None] ** lags) @ (1 - lags / STRIDE)
    ratio = long_run * rated / own if long_run and noisy and hold == 1 else 0.0
    colour = float(np.interp(ratio, mean / innovation, colours))
    variance = own / float(np.interp(colour if hold == 1 else 1 - 1 / (1 + hold / 4.6), colours, innovation))
    rounded = repeats > _FEW and screens.step[j] ** 2 > 0.01 * variance and screens.step[j] != abs(screens.last[j])
    spikes = screens.spikes[j]
    return {
        "noise": Figure(
            math.sqrt(variance), enough and bool(long_run) and abs(math.log(variance / rated + 1e-9)) > 0.15
        ),
        "colour": Figure(colour, enough and colour > 0.12 + 4 / math.sqrt(samples / STRIDE)),
        "spikes": Figure(spikes / samples, spikes > _FEW / 2 + HEAVY * samples),
        "rounding": Figure(screens.step[j] if rounded else 0.0, rounded and noisy),
        "rate": Figure(RATE / hold, hold > 1),
        "lost": Figure(screens.losses[j] / samples, screens.losses[j] > 0),
    }


def _of_servo(row: Row, pitch: str, turbine: Turbine, white: bool) -> Figures:
    """Of the blade as its sensors show it. Noise that is not `white` biases these, since the servo acts on it."""
    speed, unseen = row.combined({f"{pitch}.model": 1}, 0.02), row.combined({f"{pitch}.noise": -1}, 0.2)
    lag = (1 / LAGS[1] - 1) / (2 * turbine.zeta * turbine.omega_n)
    delay = row.combined({f"{pitch}.slower": lag, f"{pitch}.rate": -DT, f"{pitch}.command_rate": -DT}, DT / 2)
    return {
        "speed": Figure(1 + speed.value, speed.differs and white),
        "delay": delay,
        "unseen_noise": Figure(min(max(unseen.value, 0.0), 1.0), unseen.differs and unseen.value > 0),
    }


def figures(
    turbine: Turbine, relations: Sequence[Relation], residuals: Sequence[Residual], screens: Screens, signals: Signals
) -> dict[str, Figures]:
    """By sensor, source or component."""
    rows = {relation.name: Row(relation, part) for relation, part in zip(relations, residuals, strict=False)}
    rows = {name: row for name, row in rows.items() if row.residual.spread.count}
    speed = signals.speed / turbine.N_g if math.isfinite(signals.speed) else 0.0
    speed, found = min(abs(speed), 2 * turbine.rated_speed / turbine.N_g), {}
    for name, sensor in turbine.sensors.items():
        j, twins = turbine.measurements.index(name), turbine.twins[sensor.source]
        gap = rows.get(" against ".join(twins[:2]))
        witness = rows.get({"tau_g_m": "converter"}.get(name, f"gear ratio of {name}"), gap)
        long_run = witness.long_run() * RATE / sensor.rate if witness else None
        if long_run and witness is gap:  # it shows the two together
            own = [max(screens.own[turbine.measurements.index(twin)], 1e-30) for twin in twins[:2]]
            long_run *= (
                sum(turbine.noise[twin] ** 2 for twin in twins[:2]) / sum(own) * screens.own[j] / screens.rated[j]
            )
        if screens.known[j]:
            found[name] = _of_noise(screens, j, long_run)
            found[name]["rate"] = found[name]["rate"]._replace(differs=found[name]["rate"].value < 0.9 * sensor.rate)
        if gap and name == twins[0]:
            # A controller that reads one of them feeds its noise back, which looks like a small delay.
            delay = gap.combined({f"{sensor.source}.rate": -DT}, 0.7 * DT)
            found[name] |= gap.errors(turbine.noise[name], speed) | {"delay": delay}
    for i, pitch in enumerate(ACTUATORS, 1):
        if row := rows.get(f"servo {i}"):
            white = not any(found.get(name, {}).get("colour", (0, 0))[1] for name in turbine.twins[f"beta{i}"])
            found[pitch] = _of_servo(row, pitch, turbine, white)
    if row := rows.get("converter"):
        lag = (1 / BANDWIDTHS[1] - 1) / turbine.alpha_gc
        found["tau_g_m"] |= row.errors(turbine.noise["tau_g_m"], speed)
        found["tau_g_m"]["delay"] = row.combined({"converter.slower": lag, "converter.rate": -DT}, DT / 4)
    for name in reversed(turbine.twins.get("omega_r", ())):
        if row := rows.get(f"gear ratio of {name}"):
            found["omega_r"] = row.errors(turbine.noise[name], speed, 1 / turbine.N_g)
    if row := rows.get("power balance"):
        found["omega_g"] = row.errors(turbine.noise[turbine.twins["omega_g"][0]], speed, sign=-1)
    nominal, shift = signals.mode.nominal, Figure(0.0, False)
    if row := rows.get("torsional mode"):
        shift = row.combined({"mode.sensitivity": 1}, 0.025 * nominal)
    return found | {"drivetrain": {"frequency": Figure(nominal + shift.value, shift.differs)}}


def _share(value: float, unit: str) -> str:
    return f"{np.format_float_positional(100 * value, 2, fractional=False, trim='-')}%"


def _with_unit(value: float, unit: str) -> str:
    return f"{value:.2g} {unit.replace('.', '·')}"


_NOTES: dict[str, tuple[str, Callable[[float, str], str]]] = {
    "noise": ("noise that is not the data sheet's", _with_unit),
    "colour": ("noise that is correlated from one reading to the next", lambda value, _: f"{value:.2f}"),
    "spikes": ("heavy tails, by the share of spikes", _share),
    "rounding": ("rounding", _with_unit),
    "rate": ("a lower rate", lambda value, _: f"{value:.3g} Hz"),
    "lost": ("lost readings", _share),
    "error": ("offset and gain, against the twin or the model", _with_unit),
    "delay": ("delay or filtering, against the twin or the model", lambda value, _: f"{1000 * value:.0f} ms"),
    "ripple_1p": ("ripple at 1P", _share),
    "ripple_3p": ("ripple at 3P", _share),
    "speed": ("a servo's speed, over the data sheet's", lambda value, _: f"{value:.2f}"),
    "unseen_noise": ("noise that the servo did not see", _share),
    "frequency": ("the torsional mode", lambda value, _: f"{value:.3g} rad/s"),
}


def in_words(learned: Mapping[str, Figures], turbine: Turbine) -> Iterator[str]:
    """One line for each kind of figure that differs from the data sheet."""
    for key, (title, write) in _NOTES.items():
        values = {name: own[key].value for name, own in learned.items() if key in own and own[key].differs}
        found = [f"{name} {write(value, turbine.unit(name))}" for name, value in values.items()]
        if found:
            more = f", and {len(found) - _LISTED} more" if len(found) > _LISTED else ""
            yield f"Learned {title}: {', '.join(found[:_LISTED])}{more}."
