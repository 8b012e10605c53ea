"""Tests on single readings of every sensor: lost, frozen and wild. Each limit is learned from the sensor's own past."""

import math

import numpy as np

from windfdi.compiled import State, seldom
from windfdi.detectors.likelihood.constants import LARGEST, STRIDE, TINY, averaging, capacity, clamp
from windfdi.turbine import Turbine
from windfdi.turbine.signals import RATE, Bools, Floats, Ints

TRACKING = 0.25
"""The gain with which a reading's prediction follows it."""
SPIKE = 4.6**2
"""An innovation of so many variances is a spike. Gaussian noise gives four in a million."""
HEAVY = 2e-5
"""With a larger share of spikes, the tails are heavy, and no single reading is proof of a fault."""
NOISY = 0.05
"""The share of its rated variance that a sensor must show, for a repeat to be odd. A simulation may have no noise."""
COARSE = 6.0
"""With a rounding step whose square is so many variances, a steady signal may repeat for ever."""
_MATURE = 50 * RATE
"""Samples in which heavy tails or lost readings would have shown."""
_BRIDGED = 8
"""Lost readings in a row that are ridden through, where some are lost. The benchmark wants a flag within 10."""
_LONGEST_RUN = 2 * RATE
"""Samples. A longer run of lost or repeated readings is never learned as health."""
_HOLD = 4
"""Strides for which a wild reading keeps its flag up. After that the relations must."""


class Screens(State):
    """Arrays with one element for each measurement, so that a sample is a few vector operations.

    `outlier` is the threshold of one reading's log-likelihood ratio.
    """

    outlier: float
    fitted: Bools
    rated: Floats  # the data sheet's variance
    twin: Ints  # or the last column, which is always empty
    peer: Ints  # the twin, or else the same sensor on another blade
    # This sample:
    reading: Floats
    model: Floats  # the part of it that a model foresees
    blur: Floats  # and by how much that may be off
    last: Floats  # the last reading that was a number
    level: Floats  # the rest, followed
    innovation: Floats
    lost: Floats  # readings in a row
    repeated: Floats
    missed: Floats  # `lost` at the last look
    # Sums over the stride:
    total: Floats
    gaps: Floats
    repeats: Floats
    power: Floats
    shared: Floats  # with the twin
    # What is learned:
    strides: Floats
    variance: Floats  # of the innovation
    own: Floats  # the part of it that the twin does not share
    losses: Floats  # counts
    repetitions: Floats
    spikes: Floats
    longest_loss: Floats
    longest_repeat: Floats
    step: Floats  # the smallest between two readings
    lossy: bool  # whether any sensor has lost a reading and come back at once
    # The limits, and the verdicts:
    most_lost: Floats
    most_repeated: Floats
    spike: Floats
    known: Bools  # whether it has ever been read
    dead: Bools
    wild: Ints  # strides for which it still counts as that
    returning: Ints  # strides for which its readings may still hold some of a fault
    proof: Bools  # whether that alone convicts it
    excused: Bools  # its flag is up anyway, so a jump is the fault's end
    jump: Floats
    alert: bool = True  # whether a sensor is dead or unread, and so needs a look at every sample

    def __init__(self, turbine: Turbine, outlier: float) -> None:
        names, sensors = turbine.measurements, turbine.sensors
        size = capacity(len(names))
        self.reading = self.model = self.blur = self.last = self.level = self.innovation = np.zeros(size)
        self.lost = self.repeated = self.total = self.gaps = self.repeats = self.power = self.shared = np.zeros(size)
        self.strides = self.losses = self.repetitions = self.spikes = self.jump = self.missed = np.zeros(size)
        self.longest_loss = self.longest_repeat = np.zeros(size)
        self.step = self.most_lost = self.most_repeated = self.spike = np.full(size, LARGEST)
        self.fitted = self.known = self.dead = self.proof = self.excused = np.zeros(size, bool)
        self.wild, self.rated, self.outlier = np.zeros(size, int), np.ones(size), outlier
        self.returning = self.wild
        self.twin = self.peer = np.full(size, size - 1)
        for name, sensor in sensors.items():
            j = names.index(name)
            self.fitted[j], self.rated[j] = True, turbine.noise[name] ** 2
            self.longest_repeat[j] = math.ceil(RATE / sensor.rate) - 1
            twins = [names.index(other) for other in turbine.twins[sensor.source] if other != name]
            alike = [names.index(other) for other in sensors if other != name and sensors[other].type == sensor.type]
            self.twin[j], self.peer[j] = (*twins, size - 1)[0], (*twins, *alike, size - 1)[0]
        self.variance = self.own = self.rated

    def restart(self, taught: "Screens") -> None:
        """Start with what another has learned."""
        counts = ("strides", "losses", "repetitions", "spikes")
        for name in (*counts, "variance", "own", "longest_loss", "longest_repeat", "step", "lossy"):
            setattr(self, name, getattr(taught, name))

    def take(self) -> bool:
        """Take in `reading`. True if a verdict may have changed."""
        odd = False
        for j in range(len(self.reading)):
            x, last, before = self.reading[j], self.last[j], self.repeated[j]
            lost = not abs(x) < LARGEST
            same = x == last
            x = last if lost else x
            moved = not (same | lost)
            self.lost[j] = self.lost[j] + 1 if lost else 0.0
            self.repeated[j] = 0.0 if moved else before + same
            ended = moved & (before > self.longest_repeat[j]) & (before <= self.most_repeated[j])
            self.longest_repeat[j] = before if ended & (before < _LONGEST_RUN) else self.longest_repeat[j]
            self.step[j] = abs(x - last) if moved & (abs(x - last) < self.step[j]) else self.step[j]
            innovation = 0.0 if lost else x - self.model[j] - self.level[j]
            self.level[j] += TRACKING * innovation
            self.last[j], self.innovation[j] = x, innovation
            self.total[j] += x
            self.gaps[j] += lost
            self.repeats[j] += same
            self.power[j] += innovation * innovation
            odd |= (self.lost[j] > self.most_lost[j]) | (self.repeated[j] > self.most_repeated[j])
            odd |= innovation * innovation > self.spike[j]
        for j in range(len(self.reading)):
            self.shared[j] += self.innovation[j] * self.innovation[self.twin[j]]
        return (odd | self.alert) and self._examine()

    @seldom
    def _examine(self) -> bool:
        changed = self.alert = False
        for j in range(len(self.reading)):
            if not self.fitted[j]:
                continue
            innovation, peer = self.innovation[j], self.peer[j]
            # Sensors that all stand still are on a signal that does.
            frozen = self.repeated[j] > self.most_repeated[j] and (self.dead[j] or not self._still(peer, j))
            dead = self.known[j] and (frozen or self.lost[j] > self.most_lost[j])
            back = not dead and (self.dead[j] or not (self.known[j] or self.lost[j]))
            if back:
                self.lossy |= 0 < self.missed[j] <= _BRIDGED
                self.level[j], self.known[j], self.wild[j] = self.last[j] - self.model[j], True, 0
                self.power[j] = self.shared[j] = self.innovation[j] = 0.0
                self._limit_runs(j)
                self.returning[j] = 2
            elif self.wild[j] and innovation * self.jump[j] < -(self.jump[j] ** 2) / 2 and self.dead[self.twin[j]]:
                self.wild[j], self.level[j], changed = 0, self.last[j] - self.model[j], True
            elif innovation**2 > self.spike[j] and not (dead or self.excused[j] or self.wild[j]):
                changed |= self._spiked(j, min(abs(innovation), abs(innovation - self.innovation[peer]) * 1.5))
            changed |= dead != self.dead[j]
            self.dead[j], self.missed[j] = dead, self.lost[j]
            self.alert |= dead or (not self.known[j] and self.gaps[j] < STRIDE / 2)
        return changed

    def _still(self, peer: int, j: int) -> bool:
        """Whether the peer has repeated itself about as long, which it does in health too."""
        return bool(self.repetitions[peer] > 0 and 2 * self.repeated[peer] > self.repeated[j] and not self.dead[peer])

    def _spiked(self, j: int, size: float) -> bool:
        """Count a spike. True if it is wild, on a sensor that has none in health."""
        square, samples = max(size - self.blur[j], 0.0) ** 2, STRIDE * self.strides[j]
        clean = samples > _MATURE and self.spikes[j] <= 1 + HEAVY * samples
        self.spikes[j] += square > self.spike[j]
        if square * SPIKE > 2 * self.outlier * self.spike[j]:
            self.wild[j], self.jump[j], self.proof[j] = _HOLD, self.innovation[j], clean
            self.level[j] = self.last[j] - self.model[j]
            return True
        return False

    def end_stride(self) -> None:
        """Learn from the stride, set the limits for the next, and start the sums again."""
        for j in range(len(self.reading)):
            if self.known[j] and not self.dead[j]:
                self._learn(j)
                # With its twin dead, only a jump back can clear it.
                self.wild[j] -= self.wild[j] > (self.proof[j] and self.dead[self.twin[j]])
                self.returning[j] -= self.returning[j] > 0
            self.alert |= self.fitted[j] and not (self.known[j] or self.lost[j])
        for j in range(len(self.reading)):
            self.total[j] = self.gaps[j] = self.repeats[j] = self.power[j] = self.shared[j] = 0.0

    def _learn(self, j: int) -> None:
        power, most = self.power[j] / STRIDE, 4 * max(self.variance[j], self.rated[j])
        if not (self.excused[j] or self.wild[j] or self.repeated[j] > 2 * self.longest_repeat[j] + STRIDE):
            self.strides[j] += 1
            gain = averaging(self.strides[j])
            self.variance[j] += gain * (min(power, most) - self.variance[j])
            self.own[j] += gain * (clamp(power - self.shared[j] / STRIDE, -most, most) - self.own[j])
            self.repetitions[j] += self.repeats[j]
            if 0 < self.gaps[j] < STRIDE:
                self.losses[j] += self.gaps[j]
                self.longest_loss[j], self.lossy = max(self.longest_loss[j], self.gaps[j]), True
        self.spike[j] = SPIKE * max(self.variance[j], self.rated[j], power / 2)
        if self.strides[j] < STRIDE or self.strides[j] % STRIDE == 0 or self.repeats[j]:
            self._limit_runs(j)

    def _limit_runs(self, j: int) -> None:
        samples, repetitions, peer, last = STRIDE * self.strides[j], self.repetitions[j], self.peer[j], self.last[j]
        bridged = self.lossy or samples < _MATURE
        self.most_lost[j] = max(_BRIDGED, 2 * self.longest_loss[j] + 2) if bridged else 0.0
        most, variance = LARGEST, self.variance[j]
        if samples - repetitions < STRIDE / 4:  # it has hardly ever moved: its peer shows if it should
            lively = self.strides[peer] > 2 and self.repetitions[peer] < 0.8 * STRIDE * self.strides[peer]
            most = STRIDE + 3 * self.longest_repeat[j] if lively and self.own[peer] > NOISY * self.rated[peer] else most
        elif samples > 3 * STRIDE and self.own[j] > NOISY * self.rated[j]:
            # Readings with all the digits of a double never repeat by chance.
            if not repetitions and last != np.float32(last) and abs(last * 1e8 - np.rint(last * 1e8)) > 0.01:
                most = 0.0
            elif not (repetitions and self.step[j] ** 2 > COARSE * variance):
                chance = clamp((repetitions + 1) / samples, TINY, 0.999)
                most = max(-self.outlier / math.log(chance), 3 * self.longest_repeat[j])
        self.most_repeated[j] = most
