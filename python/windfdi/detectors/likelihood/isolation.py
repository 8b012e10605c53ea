"""From the residuals' alarms to flags, by the table of which fault moves which residual.

Each fault that can explain an alarm implies shifts in the other residuals that it moves. Their log-likelihood ratios
rank the suspects. A suspect that leads by a margin is flagged; otherwise the smallest group that holds the leaders is.
Sets of components are the bits of an integer.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.compiled import State, seldom
from windfdi.detectors.likelihood.constants import LARGEST, TINY, clamp
from windfdi.detectors.likelihood.relation import Effect, Fault, Relation
from windfdi.detectors.likelihood.residual import Residual
from windfdi.detectors.likelihood.signals import Signals
from windfdi.turbine.signals import Floats, Ints

_MARGIN = 7.0
"""The log-likelihood ratio by which a suspect must trail the best, to be cleared."""
_MOST = 8.0
"""What one value of one residual may add to that, or take off."""
_FADING = 0.995
"""What is left of it after a stride."""
_LASTING = 20.0
"""Strides for which a model's error lasts, and so cannot be averaged away."""
_WEAKER = 3.0
"""An alarm with so many times less evidence ends with the stronger one."""
_OPENING = 2.0
"""The evidence from which a fault may be opening, and suspects are ranked."""


class Gain(State):
    """An effect at work: a constant times two signals."""

    constant: float
    share: int
    times: int

    def value(self, signals: Signals) -> float:
        """In this stride."""
        return float(self.constant * signals.values[self.share] * signals.values[self.times])


class Witness(State):
    """Another residual that a suspect moves."""

    residual: int
    gain: Gain
    absorbed: float  # what its high-pass has taken off the shift


class Suspect(State):
    """A fault that can explain one residual's alarm."""

    components: int
    shapes: int  # the hypotheses that it may look like, as bits
    prior: float  # the logarithm of its odds
    gain: Gain
    first: int  # its witnesses
    last: int
    likelihood: float


class Case(State):
    """One residual's suspects."""

    first: int
    last: int
    moved_by: int
    reads: int  # the sensors in it that no twin can stand in for
    disturbed_by: int
    open: bool
    contenders: int
    settled: bool  # whether they are one fault
    strength: float  # the evidence for its alarm
    size: float  # of the best suspect's fault


class Isolation(State):
    """The cases, in the order of the residuals."""

    cases: list[Case]
    suspects: list[Suspect]
    witnesses: list[Witness]
    groups: Ints  # the members of each
    order: Ints  # from the smallest
    jumped: int  # a sensor that has just jumped, which tells against it if the size fits
    jump: float
    blind: int  # dead sensors that have no twin
    suspected: int  # components that may be at fault
    flagged: int  # by the screens too
    convicted: int  # by the residuals
    grouped: int  # the groups that are up, as bits
    evidence: Floats  # against each component, over its threshold
    sizes: Floats

    def __init__(
        self,
        relations: Sequence[Relation],
        faults: Sequence[Fault],
        components: Sequence[str],
        groups: Sequence[Sequence[str]],
        index: Mapping[str, int],
        room: int,
    ) -> None:
        def bits(names: Sequence[str]) -> int:
            return sum(1 << i for i, name in enumerate(components) if name in names)

        def gain(fault: Fault, name: str) -> Gain:
            effect, share = fault.effects[name], index["1" if name in fault.direct else fault.share]
            return Gain(constant=effect.gain or 0.0, share=share, times=index[effect.times])

        cases: list[Case] = []
        suspects: list[Suspect] = []
        witnesses: list[Witness] = []
        for relation in relations:
            movers, first = [fault for fault in faults if relation.name in fault.effects], len(suspects)
            for fault in movers if relation.hypotheses else ():
                effect, begin = fault.effects[relation.name], len(witnesses)
                for r, other in enumerate(relations):
                    known = effect.gain and fault.effects.get(other.name, Effect()).gain
                    if known and other is not relation and other.per_turn == relation.per_turn:
                        witnesses.append(Witness(residual=r, gain=gain(fault, other.name)))
                shapes = sum(1 << i for i, h in enumerate(relation.hypotheses or ()) if h.shape in effect.shapes)
                suspect = Suspect(components=bits(fault.components), shapes=shapes, gain=gain(fault, relation.name))
                suspect.first, suspect.last = begin, len(witnesses)
                suspect.prior = -(_MARGIN + 1) * (len(fault.components) - 1)
                suspects.append(suspect)
            moved_by = bits([name for fault in movers for name in fault.components])
            cases.append(Case(first=first, last=len(suspects), moved_by=moved_by))
            cases[-1].reads = bits([fault.components[0] for fault in movers if relation.name in fault.direct])
            cases[-1].disturbed_by = bits(relation.disturbed_by)
        self.cases = cases + [Case()] * (room - len(cases))
        self.suspects = suspects + [Suspect()] * (-len(suspects) % (4 * room) or 4 * room * (not suspects))
        self.witnesses = witnesses + [Witness()] * (-len(witnesses) % (8 * room) or 8 * room * (not witnesses))
        members = [bits(group) for group in groups]
        self.groups = np.pad(members, (0, 63 - len(members)))
        self.order = np.pad(np.argsort([len(group) for group in groups], kind="stable"), (0, 63 - len(members)))
        self.evidence = self.sizes = np.zeros(63)

    @seldom
    def judge(self, residuals: Sequence[Residual], count: int, signals: Signals, screened: int) -> None:
        """After a stride. `screened` has the components that single readings have convicted."""
        before = self.flagged
        self.suspected, self.flagged, self.grouped, unsettled = screened, screened, 0, False
        self.convicted = 0
        for c in range(len(self.evidence)):
            self.evidence[c] = 0.0
        for r in range(count):
            case, bank = self.cases[r], residuals[r].bank
            if not (bank.alarm or bank.evidence > _OPENING):
                if case.strength:
                    self._release(case, residuals, count)
                case.open, case.contenders = False, 0
                continue
            if residuals[r].fresh or not case.open:
                self._rank(case, residuals[r], residuals, signals)
            if case.moved_by & self.blind:  # a dead sensor that a servo acts on explains much
                case.contenders, case.settled = case.moved_by & self.blind, True
            if bank.alarm or (3 * bank.evidence > bank.threshold and not residuals[r].skewed):
                self.suspected |= case.contenders & before or case.contenders
            case.strength = bank.evidence if bank.alarm else 0.0
            if bank.alarm and case.settled and not case.contenders & (self.convicted | self.blind):
                self._note(case.contenders, case.size)
                self.convicted |= case.contenders
                self.flagged |= case.contenders
            unsettled |= bank.alarm and not case.settled
            for c in range(len(self.evidence)):
                if case.contenders >> c & 1:
                    self.evidence[c] = max(self.evidence[c], bank.evidence / bank.threshold)
        for r in range(count if unsettled else 0):
            if residuals[r].bank.alarm and not self.cases[r].settled:
                self._narrow(self.cases[r], residuals, count)

    def _release(self, ended: Case, residuals: Sequence[Residual], count: int) -> None:
        """An alarm has ended. So have the far weaker ones of the same fault, which would take long to tell."""
        for r in range(count):
            if self.cases[r].contenders & ended.contenders and 0 < _WEAKER * self.cases[r].strength < ended.strength:
                residuals[r].bank.clear()
        ended.strength = 0.0

    def _rank(self, case: Case, own: Residual, residuals: Sequence[Residual], signals: Signals) -> None:
        """Weigh each suspect's witnesses, and find the contenders."""
        best, leader = -LARGEST, own.bank.leader
        for s in range(case.first, case.last):
            suspect = self.suspects[s]
            size = own.steady / (suspect.gain.value(signals) + TINY)
            suspect.likelihood = _FADING * suspect.likelihood if case.open else 0.0
            if suspect.components == self.jumped and abs(size - self.jump) < abs(self.jump) / 2:
                suspect.likelihood += 2 * _MOST
            for w in range(suspect.first, suspect.last):
                witness = self.witnesses[w]
                other = residuals[witness.residual]
                witness.absorbed = witness.absorbed if case.open else 0.0
                shift = size * witness.gain.value(signals) - witness.absorbed
                if other.fresh and abs(shift) < 1 / TINY**0.5:
                    witness.absorbed += other.leak * shift
                    ratio = shift * (other.z - shift / 2) / (other.variance + _LASTING * other.lasting)
                    suspect.likelihood += clamp(ratio, -_MOST, _MOST)
            if self._fits(suspect, leader, signals) and suspect.likelihood + suspect.prior > best:
                best, case.size = suspect.likelihood + suspect.prior, size
        # One that was alone in the lead stays so while it is the best, so that its flag does not flicker.
        held = case.contenders if case.open and case.settled and own.bank.alarm else 0
        case.open, case.contenders, case.settled = True, 0, True
        for s in range(case.first, case.last):
            suspect = self.suspects[s]
            if self._fits(suspect, leader, signals) and suspect.likelihood + suspect.prior >= best - _MARGIN:
                if (
                    suspect.components == held
                    and suspect.likelihood + suspect.prior > best - TINY
                    and suspect.likelihood
                ):
                    case.contenders, case.settled = held, True
                    return
                case.settled &= case.contenders == 0 or case.contenders == suspect.components
                case.contenders |= suspect.components

    def _fits(self, suspect: Suspect, leader: int, signals: Signals) -> bool:
        return bool(suspect.shapes >> leader & 1 and signals.values[suspect.gain.share] > 0)

    def _narrow(self, case: Case, residuals: Sequence[Residual], count: int) -> None:
        """An alarm with several contenders: the fewest faults that explain all alarms are the likeliest."""
        contenders = case.contenders
        if contenders & self.flagged:
            return
        for r in range(count):
            if residuals[r].bank.alarm and self.cases[r].contenders & contenders:
                contenders &= self.cases[r].contenders
        for s in range(case.first, case.last):  # that is remembered, for when the other alarm has ended
            self.suspects[s].likelihood -= (self.suspects[s].components & case.contenders & ~contenders) != 0
        self._note(contenders, case.size)
        if not contenders & (contenders - 1):
            self.flagged |= contenders
            self.convicted |= contenders
            return
        for g in self.order:
            if not contenders & ~self.groups[g]:
                self.grouped |= 1 << g
                return

    def _note(self, components: int, size: float) -> None:
        for c in range(len(self.sizes)):
            if components >> c & 1:
                self.sizes[c] = size
