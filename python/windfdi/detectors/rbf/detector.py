"""A radial-basis-function model of the healthy turbine, and classifiers of its errors: chapter 6 of the thesis.

It assumes the turbine, the sensors and the controller that it was trained with. It uses no equation of the turbine,
and its classifiers know sensor faults only. See docs/methods/rbf.md.
"""

import math
import os
from pathlib import Path

import numpy as np

from windfdi.compiled import State, inlined, seldom
from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.parts.scheme import PAIRS, Scheme, fitted_with
from windfdi.detectors.rbf.model import BLADE_FEATURES, CROSS_FEATURES, FEATURES, Model, design
from windfdi.detectors.rbf.radial import LAGS, Nodes, Regressor, Triple
from windfdi.errors import InputError
from windfdi.turbine import Turbine
from windfdi.turbine.signals import SENSORS, Bools, Commands, Floats, Ints, Measurements

FRAME = 10
"""Samples in one step of the networks: the thesis's 0.1 s."""
ONSET = 5
"""Frames of a blade's alarm in which its sensors can be told apart. After them the servo has split the error."""

FLAGS = (*SENSORS, *PAIRS, "blade1", "blade2", "blade3", "any")
RESIDUALS = (*FEATURES, "beta_predicted", "omega_r_predicted", "omega_g_predicted")

# The share of the way that a feature moves in a frame: the noisier its sensors, or the model, the less.
_PITCH, _ROTOR, _GENERATOR, _MODELLED_SPEED = 0.3, 0.03, 0.5, 0.1
_SATURATION = 3.0
"""The largest feature, in thresholds, so that the classifiers see large faults alike and alarms end soon."""
_SETTLING = 300
"""Frames that the model needs to find the turbine again, from a start or from inputs that it was not trained on."""
_MARGIN = 0.05
"""How far an input may leave the range of the training data, as a share of it, before it counts as such."""
_RELEASE, _HOLD = 0.75, 5
"""An alarm ends when its feature has been below this share of the threshold for this many frames."""
_VOTES, _EVEN = 2, 0.5
"""It takes this many frames in a row to blame a speed sensor, and then an even chance keeps it blamed."""
_TINY = 1e-30
"""Keeps what decays from becoming subnormal, which is slow."""


class Feature(State):
    """A smoothed combination of modelling errors, and its test."""

    column: int
    """Among the residuals."""
    smoothing: float
    limit: float
    value: float
    alarm: int
    """Frames until it ends."""

    def __init__(self, name: str, model: Model, smoothing: float) -> None:
        self.column, self.limit, self.smoothing = FEATURES.index(name), model.limits[FEATURES.index(name)], smoothing

    def take(self, raw: float) -> float:
        """One frame. Returns the value in thresholds, as the classifiers take it."""
        bound = _SATURATION * self.limit
        self.value = min(max(self.value + self.smoothing * (raw - self.value) + _TINY, -bound), bound)
        exceeded = abs(self.value) > self.limit * (_RELEASE if self.alarm else 1.0)
        self.alarm = _HOLD if exceeded else max(self.alarm - 1, 0)
        return self.value / self.limit

    @inlined
    def show(self, residuals: Residuals) -> None:
        """Write its value."""
        residuals[self.column] = self.value


class Mean(State):
    """A channel's mean over a frame."""

    held: float
    """The last value that was not NaN."""
    total: float

    @inlined
    def add(self, value: float) -> bool:
        """Take a sample, and tell whether it was lost."""
        self.held = self.held if math.isnan(value) else value
        self.total += self.held * (1 / FRAME)
        return math.isnan(value)

    def take(self) -> float:
        """The mean of a whole frame. The next starts."""
        mean, self.total = self.total, 0.0
        return mean


class Pair(State):
    """Two sensors of one signal."""

    columns: Ints
    """Among the measurements and the flags."""
    flag: int
    means: list[Mean]
    blamed: Bools
    gap: Feature
    error: Feature
    """Their mean minus the model's answer."""

    def __init__(self, name: str, model: Model, gap: float, error: float) -> None:
        self.columns, self.flag = np.array([FLAGS.index(f"{name}_m{j}") for j in (1, 2)]), FLAGS.index(name)
        self.means, self.blamed = [Mean()] * 2, np.zeros(2, bool)
        self.gap, self.error = Feature(f"{name}_gap", model, gap), Feature(f"{name}_error", model, error)

    @inlined
    def read(self, y: Measurements) -> bool:
        """Take a sample, with its twin's reading for a NaN, and tell whether both were lost."""
        first, second = y[self.columns[0]], y[self.columns[1]]
        self.means[0].add(second if math.isnan(first) else first)
        return self.means[1].add(first if math.isnan(second) else second)

    def mean(self) -> float:
        """Of both sensors, over a whole frame."""
        return (self.means[0].total + self.means[1].total) / 2

    @inlined
    def show(self, y: Measurements, flags: Flags, residuals: Residuals) -> None:
        """The last frame's verdict. A sensor that reads NaN is blamed at once."""
        for j in range(2):
            flags[self.columns[j]] = self.blamed[j] | math.isnan(y[self.columns[j]])
        flags[self.flag] = self.gap.alarm > 0
        self.gap.show(residuals)
        self.error.show(residuals)


class Blade(State):
    """A blade's sensors, and the model's state as if all three blades followed its command."""

    flag: int
    command: Mean
    regressor: Regressor
    pair: Pair
    lean: Feature
    """How much larger the first sensor's error is than the second's. It is not smoothed, since the servo hides it."""
    age: int
    """Frames since the gap's alarm began."""

    def judge(self, expected: float, trust: float, classifier: Nodes, confidence: float) -> None:
        """Test a frame's errors, and ask the classifier which sensor is behind a new gap."""
        pair = self.pair
        first, second = pair.means[0].take() - expected, pair.means[1].take() - expected
        gap, error = pair.gap.take(first - second), pair.error.take(trust * (first + second) / 2)
        lean = self.lean.take(abs(first) - abs(second))
        self.age = self.age + 1 if pair.gap.alarm else 0
        if not self.age:
            pair.blamed[0] = pair.blamed[1] = False
        elif self.age <= ONSET and not (pair.blamed[0] or pair.blamed[1]):
            classifier.evaluate((gap, error, lean))
            pair.blamed[0], pair.blamed[1] = classifier.outputs[0] > confidence, classifier.outputs[1] > confidence


class Speeds(State):
    """The four speed sensors. Their features are given at the generator's shaft."""

    gear: float
    pairs: list[Pair]
    """The rotor's and the generator's."""
    cross: list[Feature]
    """Each rotor speed minus each generator speed."""
    classifier: Nodes
    votes: Ints
    """(2, 2), by pair and sensor."""
    alarm: bool
    explained: bool
    """Whether this alarm has raised a flag of its own."""

    def judge(self, rotor_speed: float, generator_speed: float, trust: float, confidence: float) -> None:
        """Test a frame against the model's speeds. Where the sensors all agree, its word alone does not convict one."""
        rotor, generator, cross, gear = self.pairs[0], self.pairs[1], self.cross, self.gear
        r1, r2 = gear * rotor.means[0].take(), gear * rotor.means[1].take()
        g1, g2 = generator.means[0].take(), generator.means[1].take()
        features = (
            rotor.gap.take(r1 - r2),
            generator.gap.take(g1 - g2),
            rotor.error.take(trust * ((r1 + r2) / 2 - gear * rotor_speed)),
            generator.error.take(trust * ((g1 + g2) / 2 - generator_speed)),
            cross[0].take(r1 - g1),
            cross[1].take(r1 - g2),
            cross[2].take(r2 - g1),
            cross[3].take(r2 - g2),
        )
        flagged = rotor.gap.alarm + generator.gap.alarm > 0
        disagree = flagged or cross[0].alarm + cross[1].alarm + cross[2].alarm + cross[3].alarm > 0
        if disagree:
            self.classifier.evaluate(features)
        for i in range(2):
            blamed = self.pairs[i].blamed
            for j in range(2):
                sure = disagree and self.classifier.outputs[2 * i + j] > (_EVEN if blamed[j] else confidence)
                self.votes[i, j] = self.votes[i, j] + 1 if sure else 0
                blamed[j] = self.votes[i, j] >= _VOTES
                flagged |= blamed[j]
        self.alarm = disagree or rotor.error.alarm + generator.error.alarm > 0
        self.explained = self.alarm and (self.explained or flagged)


class Scale(State):
    """Three signals, from their units to the range 0 to 1 of the training data, and back."""

    low: Floats
    span: Floats

    def scaled(self, a: float, b: float, c: float) -> Triple:
        """As the model takes them."""
        return (a - self.low[0]) / self.span[0], (b - self.low[1]) / self.span[1], (c - self.low[2]) / self.span[2]

    def restored(self, values: Floats) -> Triple:
        """The first three, in their units."""
        low, span = self.low, self.span
        return low[0] + span[0] * values[0], low[1] + span[1] * values[1], low[2] + span[2] * values[2]


class RbfNetworks(Scheme):
    """The `rbf` scheme.

    Args:
        turbine: the data sheet.
        model: a file that `windfdi train rbf` wrote; by default the one that ships for this turbine.
        confidence: the output of a classifier above which it blames a sensor.
        sensitivity: divides every threshold.
    """

    name = "rbf"
    flags = FLAGS
    adjustable = {name: () if name.endswith("lean") else None for name in FEATURES}  # noqa: RUF012

    blades: list[Blade]
    blade_classifier: Nodes
    speeds: Speeds
    confidence: float
    wind: Mean
    torque: Mean
    narx: Nodes
    inputs: Scale
    outputs: Scale
    predicted: Floats
    """The mean of the three blades' models: pitch, rotor speed and generator speed."""
    individual: bool
    """Whether the blades' commands have ever differed. Until then, one model serves all three."""
    samples: int
    """In this frame."""
    started: bool
    settling: int = _SETTLING
    """Frames until the model's errors are tested."""

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        model: str | Path | Model | None = None,
        confidence: float = 0.85,
        sensitivity: float = 1.0,
    ) -> None:
        turbine = fitted_with(self.name, turbine, (*SENSORS, "wind_m"))
        if not isinstance(confidence, int | float) or not 0.5 <= confidence < 1:
            raise InputError(f"rbf: the confidence must be at least 0.5 and below 1, not {confidence!r}.")
        if isinstance(model, str | os.PathLike):
            model = Model.load(model, turbine)
        elif not isinstance(model, Model | None):
            raise InputError(f"rbf: the model must be the path of a file, in quotes, not {model!r}.")
        self.model = model = model or design(turbine)
        limits = dict(zip(FEATURES, model.limits.tolist(), strict=True))
        self.thresholds = {name: None if name.endswith("lean") else limits.get(name) for name in RESIDUALS}
        self.blades = [
            Blade(
                flag=FLAGS.index(f"blade{i}"),
                pair=Pair(f"beta{i}", model, _PITCH, _PITCH),
                lean=Feature(lean, model, 1),
            )
            for i, (_, _, lean) in enumerate(BLADE_FEATURES, 1)
        ]
        self.speeds = Speeds(
            gear=turbine.N_g,
            pairs=[
                Pair("omega_r", model, _ROTOR, _MODELLED_SPEED),
                Pair("omega_g", model, _GENERATOR, _MODELLED_SPEED),
            ],
            cross=[Feature(name, model, _ROTOR) for name in CROSS_FEATURES],
            classifier=Nodes(model.speed),
            votes=np.zeros((2, 2)),
        )
        self.blade_classifier, self.confidence = Nodes(model.blade), confidence
        self.narx, self.predicted = Nodes(model.narx), np.zeros(3)
        self.inputs, self.outputs = (Scale(low=low, span=span) for low, span in np.hsplit(model.ranges, 2))
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        pairs = [*(blade.pair for blade in self.blades), *self.speeds.pairs]
        features = [feature for pair in pairs for feature in (pair.gap, pair.error)]
        for feature in (*features, *(blade.lean for blade in self.blades), *self.speeds.cross):
            if FEATURES[feature.column] == name:
                feature.limit *= factor
        self._show_scaled(factor, name)

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        speeds = self.speeds
        lost = (
            self.wind.add(y.wind_m) | self.torque.add(u.tau_g_ref) | speeds.pairs[0].read(y) | speeds.pairs[1].read(y)
        )
        for i in range(3):
            lost |= self.blades[i].command.add(u[i]) | self.blades[i].pair.read(y)
        if lost:
            self.settling = _SETTLING
        self.samples += 1
        if self.samples == FRAME:
            self.end_frame()

        for i in range(3):
            blade = self.blades[i]
            blade.pair.show(y, flags, residuals)
            blade.lean.show(residuals)
            flags[blade.flag] = blade.pair.error.alarm > 0
        for i in range(2):
            speeds.pairs[i].show(y, flags, residuals)
        for i in range(4):
            speeds.cross[i].show(residuals)
        flags.any = speeds.alarm and not speeds.explained
        residuals.beta_predicted = self.predicted[0]
        residuals.omega_r_predicted, residuals.omega_g_predicted = self.predicted[1], self.predicted[2]

    @seldom
    def end_frame(self) -> None:
        """Step the model, which reads no sensor but the wind's, and judge its errors."""
        self.samples, self.settling = 0, max(self.settling - 1, 0)
        wind, torque, first = self.wind.take(), self.torque.take(), self.blades[0]
        self.individual |= not first.command.total == self.blades[1].command.total == self.blades[2].command.total
        for i in range(3):
            blade = self.blades[i]
            inputs = self.inputs.scaled(wind, blade.command.take(), torque)
            if min(inputs) <= -_MARGIN or max(inputs) >= 1 + _MARGIN:
                self.settling = _SETTLING
            if i and not self.individual:
                blade.regressor = first.regressor
            elif self.started:
                blade.regressor.take_inputs(inputs)
                self.narx.evaluate(blade.regressor.x)
                blade.regressor.take_outputs(self.narx.outputs)
            else:  # only its start is taken from the sensors
                outputs = self.outputs.scaled(
                    blade.pair.mean(), self.speeds.pairs[0].mean(), self.speeds.pairs[1].mean()
                )
                for _ in range(LAGS):
                    blade.regressor.take_inputs(inputs)
                    blade.regressor.take_outputs(outputs)
        self.started = True

        trust = 0.0 if self.settling else 1.0
        for j in range(3):
            self.predicted[j] = 0.0
        for i in range(3):
            expected = self.outputs.restored(self.blades[i].regressor.x)
            self.blades[i].judge(expected[0], trust, self.blade_classifier, self.confidence)
            for j in range(3):
                self.predicted[j] += expected[j] / 3
        self.speeds.judge(self.predicted[1], self.predicted[2], trust, self.confidence)
