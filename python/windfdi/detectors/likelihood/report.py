"""What the detector shows: its flags, the evidence against each component, and the estimates of a fault's size."""

import math
from collections.abc import Sequence

import numpy as np

from windfdi.compiled import State
from windfdi.detectors.likelihood.constants import LARGEST, capacity, clamp
from windfdi.detectors.likelihood.isolation import Isolation
from windfdi.detectors.likelihood.mode import generator_share
from windfdi.detectors.likelihood.relation import SIZES, Relation
from windfdi.detectors.likelihood.residual import Residual
from windfdi.detectors.likelihood.screens import Screens
from windfdi.detectors.likelihood.signals import Signals
from windfdi.errors import InputError
from windfdi.turbine import Turbine
from windfdi.turbine.signals import ACTUATORS, TAU_G_M, Bools, Floats, Ints

MOST = 63
"""Components, and groups: each set is the bits of one integer."""
_CEILING = 2.0
"""Evidence is shown up to so many thresholds."""
_FOLLOWING = 0.2
"""The gain with which the estimate of a sensor's error follows its distance from its twin, in a stride."""
_ESTIMATES = (
    *(f"estimate.{actuator}.{parameter}" for actuator in ACTUATORS for parameter in ("omega_n", "zeta")),
    "estimate.converter.offset",
    "estimate.converter.slowdown",
    "estimate.drivetrain.efficiency_loss",
    *(f"estimate.{actuator}.{what}" for actuator in ACTUATORS for what in ("misalignment", "seized", "runaway")),
)
_OFFSET = _ESTIMATES.index("estimate.converter.offset")
_LOSS = _ESTIMATES.index("estimate.drivetrain.efficiency_loss")
_LINKAGE = _ESTIMATES.index("estimate.pitch1.misalignment")
_SOURCES = (
    *(f"servo {i}" for i in (1, 2, 3)),
    *(f"flap moment {i}" for i in (1, 2, 3)),
    "converter",
    "converter's lag",
    "torsional mode",
)
"""The relations that the estimates come from."""
_FLAPS = _SOURCES.index("flap moment 1")
_CONVERTER = _SOURCES.index("converter")
_MODE = _SOURCES.index("torsional mode")


class Report(State):
    """`raised` and `shown` are the rows of flags and residuals. Both start with the components."""

    raised: Bools
    shown: Floats
    # The design:
    components: int
    groups: int
    estimates: int  # the first column of `_ESTIMATES`
    component: Ints  # of each measurement, or −1
    error: Ints  # the column of its estimate
    wild: Ints  # the component that a wild reading convicts, or −1
    actuators: Ints  # the components of the blades, the converter and the drivetrain
    sources: Ints  # the residual of each of `_SOURCES`; a spare one if there is none
    gear: int  # and that of the gear ratio
    flap_sensors: int
    efficiency: float  # over the generator's share of the mode
    # Sets of components:
    screened: int
    replaced: int
    switched: int  # in or out, in this stride
    flagged: int

    def __init__(self, turbine: Turbine, relations: Sequence[Relation], groups: Sequence[str]) -> None:
        t, components, names = turbine, turbine.components, turbine.measurements
        if max(len(components), len(groups)) > MOST:
            raise InputError(f"likelihood: the turbine has {len(components)} components, and may have {MOST}.")
        sensors = [name for name in components if name in t.sensors]
        self.flag_names = (*components, *groups)
        estimates = dict.fromkeys((*(f"estimate.{name}" for name in sensors), *_ESTIMATES))
        self.thresholds: dict[str, float | None] = dict.fromkeys(components, 1.0) | estimates
        self.raised, self.shown = np.zeros(2 * MOST, bool), np.zeros(2 * MOST + len(_ESTIMATES))
        self.components, self.groups, self.estimates = len(components), len(groups), len(components) + len(sensors)
        self.component = self.error = np.full(capacity(len(names)), -1)
        for i, name in enumerate(sensors):
            self.component[names.index(name)] = components.index(name)
            self.error[names.index(name)] = len(components) + i
        self.wild = self.component
        # A jump of the torque is the converter's, unless its sensor can fail too. The power jumps with the torque.
        self.wild[TAU_G_M] = -1 if "tau_g_m" in components else components.index("converter")
        self.actuators = np.array([components.index(name) for name in (*ACTUATORS, "converter", "drivetrain")])
        known = [relation.name for relation in relations]
        self.sources = np.array([known.index(name) if name in known else len(known) for name in _SOURCES])
        self.gear = next((r for r, name in enumerate(known) if name.startswith("gear ratio")), len(known))
        self.flap_sensors = sum(1 << components.index(name) for name in sensors if t.sensors[name].type == "M_flap")
        self.efficiency = t.eta_dt / generator_share(t)

    def publish(self, screens: Screens, isolation: Isolation, signals: Signals, judged: bool) -> None:
        """Join the screens' verdicts to the relations', and leave flagged sensors out of their sources."""
        screened = jumped = dead = 0
        for j in range(len(self.component)):
            if screens.dead[j] and self.component[j] >= 0:
                dead |= 1 << self.component[j]
            elif screens.wild[j] and self.wild[j] >= 0 and (j != TAU_G_M or signals.converter.running):
                screened |= int(screens.proof[j]) << self.wild[j]
                jumped, isolation.jump = 1 << self.wild[j], screens.jump[j]
        screened |= dead
        flagged = screened | isolation.convicted
        if flagged != self.flagged or not judged:
            self._switch(flagged, screens, signals)
        self.screened, self.flagged, isolation.jumped = screened, flagged, jumped
        isolation.blind = dead & ~self.replaced
        for c in range(self.components):
            up = flagged >> c & 1
            evidence = _CEILING if screened >> c & 1 else isolation.evidence[c]
            self.raised[c], self.shown[c] = up, clamp(evidence, 1.001, _CEILING) if up else min(evidence, 1.0)
        for g in range(self.groups):
            self.raised[self.components + g] = isolation.grouped >> g & 1

    def _switch(self, flagged: int, screens: Screens, signals: Signals) -> None:
        for j in range(len(self.component)):
            c = self.component[j]
            signals.out[j] = c >= 0 and flagged >> c & 1
            screens.excused[j] = self.wild[j] >= 0 and flagged >> self.wild[j] & 1
            if c >= 0 and signals.out[j] != self.flagged >> c & 1:
                self.shown[self.error[j]] = screens.jump[j] if signals.out[j] and screens.wild[j] else 0.0
        if screens.wild[TAU_G_M] and (flagged & ~self.flagged) >> self.actuators[3] & 1:
            self.shown[self.estimates + _OFFSET] = screens.jump[TAU_G_M]
        signals.choose(screens)
        replaced = 0
        for j in range(len(self.component)):
            if signals.out[j] and not signals.share[j] and signals.sums[signals.leader[j], 0]:
                replaced |= 1 << self.component[j]
        self.switched |= replaced ^ self.replaced
        self.replaced = replaced

    def estimate(self, parts: Sequence[Residual], isolation: Isolation, signals: Signals) -> None:
        """After a stride. An estimate is 0 while its flag is down."""
        shown, first = self.shown, self.estimates
        for j in range(len(self.component) if self.flagged else 0):
            if signals.out[j]:
                column, error = self.error[j], signals.error(j)
                if isolation.convicted >> self.component[j] & 1 and (signals.share[j] or not shown[column]):
                    shown[column] = clamp(isolation.sizes[self.component[j]], -LARGEST, LARGEST)
                elif not signals.share[j]:
                    near = (error - shown[column]) ** 2 < 50 * signals.noise[j]
                    error = shown[column] + _FOLLOWING * (error - shown[column]) if near else error
                    shown[column] = error if abs(error) < LARGEST else 0.0
        for i in range(len(ACTUATORS)):
            self._servo(i, parts, isolation, signals)

        converter, part = signals.converter, parts[self.sources[_CONVERTER]]
        up, slow = self.raised[self.actuators[3]], parts[self.sources[_CONVERTER + 1]].bank.alarm
        slow |= part.bank.alarm and part.bank.leader >= 2 * len(SIZES)
        converter.sizer.follow(up and slow, signals.source(TAU_G_M))
        shown[first + _OFFSET + 1] = converter.sizer.estimate[0]
        if slow or not up or part.bank.alarm:
            shown[first + _OFFSET] = part.size if up and not slow else 0.0

        # A gear ratio is exact and a sensor's offset is not, so the data sheet's holds unless it is clearly wrong.
        gear = parts[self.gear].regression
        signals.regear(gear.multiples[1] if gear.multiples[1] ** 2 > 16 * gear.covariance[1, 1] else 0.0)
        mode, part = signals.mode, parts[self.sources[_MODE]]
        healthy = part.regression.multiples[0]
        mode.retune(healthy, part.bank.alarm)
        shown[first + _LOSS] = self.efficiency * mode.loss(healthy) if self.raised[self.actuators[4]] else 0.0

    def _servo(self, i: int, parts: Sequence[Residual], isolation: Isolation, signals: Signals) -> None:
        blade, bank, c, angle = signals.blades[i], parts[self.sources[i]].bank, self.actuators[i], signals.source(2 * i)
        blade.sizer.follow(self.raised[c], angle)
        self.shown[self.estimates + 2 * i] = blade.sizer.estimate[0]
        self.shown[self.estimates + 2 * i + 1] = blade.sizer.estimate[1]
        if abs(angle) < LARGEST:
            blade.diagnose(bank.alarm and self.raised[c], angle)
        flap, misalignment = self.sources[_FLAPS + i], 0.0
        contenders = isolation.cases[flap].contenders
        if parts[flap].bank.alarm and contenders >> c & 1 and not contenders & self.flap_sensors and not bank.alarm:
            misalignment = -parts[flap].size / signals.flap_by_pitch
        first = self.estimates + _LINKAGE + 3 * i
        self.shown[first] = misalignment if math.isfinite(misalignment) else 0.0
        self.shown[first + 1], self.shown[first + 2] = blade.seized, blade.runaway
