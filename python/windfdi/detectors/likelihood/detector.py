"""Residuals from a table of relations, one calibration and test for all of them, and isolation by the same table.

It starts from the data sheet and the declared sensors, and learns in operation how the turbine differs from them.
See docs/methods/likelihood.md.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from windfdi.compiled import seldom
from windfdi.detectors.base import CompiledDetector, Flags, Residuals, fit
from windfdi.detectors.likelihood import table
from windfdi.detectors.likelihood.constants import STRIDE, capacity
from windfdi.detectors.likelihood.coverage import groups_of
from windfdi.detectors.likelihood.figures import figures, in_words
from windfdi.detectors.likelihood.isolation import Isolation
from windfdi.detectors.likelihood.relation import ONE, Relation
from windfdi.detectors.likelihood.report import Report
from windfdi.detectors.likelihood.residual import Residual
from windfdi.detectors.likelihood.screens import NOISY, Screens
from windfdi.detectors.likelihood.signals import Signals, signal_index
from windfdi.detectors.parts.option_checks import check_range
from windfdi.turbine import Turbine
from windfdi.turbine.signals import RATE, Commands, Floats, Ints, Measurements

_SCREENS = 0.003
"""The share of the false-alarm rate that goes to each sensor's single readings."""
_MOST_HEALTHY = 3600 * RATE
"""Samples of a healthy stretch that are used."""
_TRUST = 5.0
"""How many times wider the priors are there."""
_OTHER_NOISE = 2.0
"""A healthy stretch whose noise is so many times more or less replaces the data sheet's."""


class Likelihood(CompiledDetector):
    """The `likelihood` scheme.

    Args:
        turbine: the data sheet, and the sensors and components that it has.
        false_alarm_rate: false alarms a sample, over all components. Every threshold follows from it.
        model_error: the share by which the dynamics of a healthy servo or converter may differ from the data sheet.
        rate_limit: the pitch rate above which a healthy servo may fall behind its linear model, deg/s.
        sensitivity: every threshold is divided by it.
        relations: further rows for the table, such as one for a sensor of your own.
    """

    name = "likelihood"
    lone_sensors = True

    screens: Screens
    signals: Signals
    parts: list[Residual]
    count: int  # of those that are in use
    gaps: Ints  # for each, the columns of the two twins that it compares, or −1
    isolation: Isolation
    report: Report
    samples: int

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        false_alarm_rate: float = 1.1e-6,
        model_error: float = 0.05,
        rate_limit: float = 8.0,
        sensitivity: float = 1.0,
        relations: Sequence[Relation] = (),
    ) -> None:
        self._rate = check_range(self.name, "false_alarm_rate", false_alarm_rate, 1e-15, 1e-3)
        self._model_error = check_range(self.name, "model_error", model_error, 0, 0.3)
        self._rate_limit = check_range(self.name, "rate_limit", rate_limit, 0.1, math.inf)
        self._sensitivity = check_range(self.name, "sensitivity", sensitivity, 0.001, 1000)
        self._own = tuple(relations)
        self._design(turbine or Turbine())

    def _design(self, turbine: Turbine, trust: float = 1.0) -> None:
        """Start afresh. With a `trust` above 1 it only learns, from priors that are so many times wider."""
        self._turbine, index = turbine, signal_index(turbine)
        self._table = relations = table.relations(turbine, self._model_error, self._own)
        faults, names = table.faults(turbine, relations), turbine.measurements
        groups, room = groups_of(turbine, relations, faults), capacity(len(relations), 32)
        # One look exceeds a log-likelihood ratio h with a chance of about exp(−h).
        self.screens = Screens(turbine, -math.log(_SCREENS * self._rate) / self._sensitivity)
        aerodynamic = any("rotor.excess_wind" in relation.balance for relation in relations)
        self.signals = Signals(turbine, self._rate_limit, aerodynamic=aerodynamic)
        parts = []
        for relation in relations:
            threshold = max(-math.log(STRIDE * relation.share * self._rate), 3.0) / self._sensitivity
            parts.append(Residual(relation, index, threshold, trust))
        spare = Residual(Relation("", {ONE: 0}), index, 1.0)
        self.parts, self.count = parts + [spare] * (room - len(parts)), len(parts)
        self.gaps = np.full((room, 2), -1)
        for r, relation in enumerate(relations):
            own = list(relation.balance)
            twins = any(set(own) <= set(pair) for pair in turbine.twins.values())
            if twins and list(relation.balance.values()) == [1, -1]:
                self.gaps[r] = [names.index(name) for name in own]
        self.isolation = Isolation(relations, faults, turbine.components, list(groups.values()), index, room)
        self.report = report = Report(turbine, relations, list(groups))
        self.groups = {name: members for name, members in groups.items() if name not in turbine.groups}
        self.flags, self.thresholds, self.samples = report.flag_names, report.thresholds, 0
        fit(self, turbine)

    def calibrate(self, blocks: Iterable[tuple[Floats, Floats]]) -> None:
        """Before the first sample, learn from a healthy stretch, in blocks of `step_block`'s y and u."""
        kept, size = [], 0
        for y, u in blocks:
            kept.append((np.array(y), np.array(u)))
            if (size := size + len(y)) >= _MOST_HEALTHY:
                break
        if size < STRIDE:
            return
        y, u = (np.concatenate(part) for part in zip(*kept, strict=True))
        turbine = self._with_noise_of(y[: 60 * RATE], u[: 60 * RATE])
        taught = self._taught(turbine, y, u)
        self._design(turbine)
        self.screens.restart(taught.screens)
        for new, old in zip(self.parts, taught.parts, strict=True):
            new.restart(old)

    def _with_noise_of(self, y: Floats, u: Floats) -> Turbine:
        """The data sheet, but for noise that is far from it. The sizes of the faults that are looked for go by that."""
        turbine, seen = self._turbine, self._taught(self._turbine, y, u).learned()
        noise = dict(turbine.noise)
        for name in turbine.sensors:
            share = seen.get(name, {}).get("noise", 0) / noise[name]
            if NOISY**2 < share < 1 / _OTHER_NOISE or (share > _OTHER_NOISE and name not in ("P_g_m", "wind_m")):
                noise[name] *= share
        return replace(turbine, noise=noise)

    def _taught(self, turbine: Turbine, y: Floats, u: Floats) -> "Likelihood":
        """Another detector, which has gone through a healthy stretch."""
        detector = Likelihood.__new__(type(self))
        vars(detector).update({name: x for name, x in vars(self).items() if name[0] == "_" and name != "_packed"})
        detector._design(turbine, _TRUST)
        rows = 10 * RATE
        flags, shown = np.zeros((rows, len(detector.flags)), bool), np.zeros((rows, len(detector.thresholds)))
        for k in range(0, len(y), rows):
            n = min(rows, len(y) - k)
            CompiledDetector.step_block(detector, y[k : k + n], u[k : k + n], flags[:n], shown[:n])
        return detector

    def learned(self) -> dict[str, dict[str, float]]:
        """What it has learned so far, by channel or component. docs/methods/likelihood.md has the keys."""
        found = figures(self._turbine, self._table, self.parts, self.screens, self.signals)
        return {name: {key: float(f"{x.value:.6g}") for key, x in own.items()} for name, own in found.items()}

    def notes(self) -> list[str]:
        """The same in words, where it differs from the data sheet."""
        found = figures(self._turbine, self._table, self.parts, self.screens, self.signals)
        return list(in_words(found, self._turbine))

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        """One sample."""
        screens, signals, report = self.screens, self.signals, self.report
        for j in range(len(y)):
            screens.reading[j] = y[j]
        signals.predict(screens, u)
        if screens.take():
            self._publish(False)
        signals.follow(screens)
        self.samples += 1
        if self.samples % STRIDE == 0:
            self._judge()
        for i in range(len(flags)):
            flags[i] = report.raised[i]
        for i in range(len(residuals)):
            residuals[i] = report.shown[i]

    @seldom
    def _judge(self) -> None:
        """At the end of a stride: residuals, their evaluation, and isolation."""
        screens, signals, isolation, report = self.screens, self.signals, self.isolation, self.report
        signals.end_stride(screens)
        # A flagged sensor whose twin stands in for it disturbs nothing.
        suspected = isolation.suspected & ~report.replaced
        for j in range(len(signals.bias)):
            signals.bias[j] = 0.0
        for r in range(self.count):
            part, case, first, second = self.parts[r], isolation.cases[r], self.gaps[r, 0], self.gaps[r, 1]
            if part.tested and (case.disturbed_by | case.moved_by & ~case.reads) & report.switched:
                part.interrupt(forget=not case.disturbed_by & report.switched)
            learning = not case.moved_by & (isolation.flagged | suspected & ~case.contenders) & ~report.replaced
            disturbed = case.disturbed_by & (suspected if part.tested else isolation.flagged)
            part.step(signals, not disturbed, learning and not case.reads & isolation.flagged)
            if first >= 0:
                signals.bias[first] += part.expected / 2
                signals.bias[second] -= part.expected / 2
        isolation.judge(self.parts, self.count, signals, report.screened)
        screens.end_stride()
        report.switched = 0
        self._publish(True)
        report.estimate(self.parts, isolation, signals)

    @seldom
    def _publish(self, judged: bool) -> None:
        self.report.publish(self.screens, self.isolation, self.signals, judged)
