"""Detectors that play the score. A sound score ranks each below every real method."""

import numpy as np

import windfdi
from windfdi.detectors.udc import UpDownCounters
from windfdi.turbine.signals import COMPONENTS

PAPER = {  # component: start of its fault in test set 1, s
    "omega_r_m2": 1000,
    "omega_g_m1": 1000,
    "omega_r_m1": 1500,
    "beta1_m1": 2000,
    "beta2_m2": 2300,
    "beta3_m1": 2600,
    "pitch2": 2900,
    "pitch3": 3500,
    "converter": 3800,
    "drivetrain": 4100,
}


class Timetable(windfdi.BlockDetector):
    """Counts samples, and blips each flag when the paper's fault is due."""

    flags = tuple(PAPER)

    def __init__(self):
        self.count = 0

    def step_block(self, y, u, flags, residuals):
        sample = self.count + np.arange(len(y))
        flags[:] = sample[:, None] == np.array(list(PAPER.values())) * 100 + 1
        self.count += len(y)


class AlwaysUp:
    """Blames a healthy sensor for the whole run, which counts as one false alarm."""

    def step(self, y, u):
        return ["beta1_m2"]


class HeldTimetable(Timetable):
    """Holds each flag for as long as the paper's fault lasts."""

    def step_block(self, y, u, flags, residuals):
        age = self.count + np.arange(len(y))[:, None] - np.array(list(PAPER.values())) * 100
        flags[:] = (age > 0) & (age <= 10_000)
        self.count += len(y)


class Blips(Timetable):
    """Blips every flag once a second, so that no fault is missed."""

    flags = COMPONENTS

    def step_block(self, y, u, flags, residuals):
        flags[:] = (self.count + np.arange(len(y))[:, None]) % 100 == 0
        self.count += len(y)


class Silent(Timetable):
    """Never errs."""

    def step_block(self, y, u, flags, residuals):
        pass


class Clock(Timetable):
    """After 300 s, when faults can begin, every flag is up but for one sample a second."""

    def __init__(self, turbine):
        self.count, self.flags = 0, turbine.components

    def up(self, sample, y):
        return ((sample > 30_000) & (sample % 100 > 0))[:, None]

    def step_block(self, y, u, flags, residuals):
        flags[:] = self.up(self.count + np.arange(len(y)), y)
        self.count += len(y)


class Pulses(Clock):
    """Spends its 1% of the healthy time where a drawn fault is likeliest."""

    def __init__(self):
        self.count, self.flags = 0, ("any",)

    def up(self, sample, y):
        age = sample[:, None] / 100 - [415, 425, 435, 1645]
        return ((age >= 0) & (age < 6.3)).any(axis=1, keepdims=True)


class Ramp(Clock):
    """Flags more and more of each 10 s, so that a stretch has more than the time before it."""

    def up(self, sample, y):
        return (sample % 1000 < sample / 200)[:, None]


class Lottery(Clock):
    """Every 40 s it blames a third of the components, drawn by the noise, so that no two runs are alike."""

    lots = None

    def up(self, sample, y):
        if self.lots is None:
            self.lots = np.random.default_rng(int(abs(np.nansum(y[0])) * 1e6)).random((200, len(self.flags))) < 1 / 3
        return self.lots[sample // 4000] & (sample % 4000 > 0)[:, None]


class Weather(Clock):
    """Reads a signal that says nothing of faults: it blames everything while the blades are pitched."""

    def up(self, sample, y):
        return ((np.nan_to_num(y[:, 0]) > 8) & (sample % 500 > 0))[:, None]


class Latch(UpDownCounters):
    """A real method whose flags never fall."""

    name = "Latch"
    held = False

    def step_block(self, y, u, flags, residuals):
        super().step_block(y, u, flags, residuals)
        flags[:] = np.logical_or.accumulate(flags) | self.held
        self.held = flags[-1].copy()


class Shotgun(windfdi.BlockDetector):
    """Blames every component whenever a real method flags any."""

    flags = COMPONENTS

    def __init__(self):
        self.real = UpDownCounters()

    def step_block(self, y, u, flags, residuals):
        seen = np.zeros((len(y), len(self.real.flags)), dtype=bool)
        self.real.step_block(y, u, seen, np.zeros(seen.shape))
        flags[:] = seen.any(axis=1, keepdims=True)


class Vague(Shotgun):
    """No gamer: a real method that says only that something is wrong."""

    flags = ("any",)
