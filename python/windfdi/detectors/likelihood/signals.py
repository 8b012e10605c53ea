"""Every signal that a relation may name, as a mean over one stride. One that is missing or dead is NaN."""

import math

import numpy as np

from windfdi.compiled import State, seldom
from windfdi.detectors.likelihood.actuators import BLADE_SIGNALS, CONVERTER_SIGNALS, Blade, Converter
from windfdi.detectors.likelihood.calibration import HARMONICS
from windfdi.detectors.likelihood.constants import LARGEST, PERIOD, STRIDE, TINY, capacity
from windfdi.detectors.likelihood.mode import Mode, Tachometer
from windfdi.detectors.likelihood.relation import ONE
from windfdi.detectors.likelihood.rotor import Aerodynamics, Phasor
from windfdi.detectors.likelihood.screens import Screens
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE
from windfdi.turbine.signals import (
    ACTUATORS,
    OMEGA_G_M,
    OMEGA_R_M,
    P_G_M,
    RATE,
    TAU_G_M,
    WIND_M,
    Bools,
    Commands,
    Floats,
    Ints,
)
from windfdi.turbine.states import PRODUCING

PITCH_SCALE = 20.0
"""The pitch in a strong wind, deg."""
_FLAP_BY_PITCH = 5.1e-4
"""What a degree of pitch takes off a blade's flap moment, over ρ·Ω²·R⁵: from the 5 MW rotor near rated wind."""
_LEAST_LOAD = 0.05
"""The share of the rated torque below which the power balance is no longer divided by the torque."""
_MOST_LOST = 3
"""Readings in a stride that may be stood in for by the last."""
_LEVELLING = 0.4
"""The gain with which a source's level follows its last mean."""
_MISTIMED = 0.015
"""The controller feeds the speed back to the torque. If their sensors lag each other that looks like a spring, and the
mode is this share as uncertain as one that only gusts move."""
_SLOWEST = 0.2
"""rad/s. A rotor that is slower is taken to turn at this speed, so that a turn still ends."""

_OPERATING_POINT = ("turbine.load", "turbine.load^2", "turbine.pitch", "turbine.pitch^2")
_POWER = (
    "power.balance",
    "power.by_speed",
    "power.by_torque",
    "power.by_power",
    "power.load",
    "power.lag",
    "power.swing",
)
_ROTOR = ("rotor.excess_wind", "rotor.lead", "rotor.tilt", "rotor.yaw", "rotor.sensitivity", "rotor.sensitivity.pitch")
_TOWER = ("a_fore_aft.1p", "a_fore_aft.rest", "a_side.1p", "a_side.rest")
_DERIVED = (
    ONE,
    *_OPERATING_POINT,
    *_POWER,
    *_ROTOR,
    *_TOWER,
    *(f"{actuator}.unloading" for actuator in ACTUATORS),
    "mode.sensitivity",
    "mode.shift",
    "mode.unforced",
    "mode.bias",
    *(f"converter.{name}" for name in CONVERTER_SIGNALS),
    *(f"{actuator}.{name}" for actuator in ACTUATORS for name in BLADE_SIGNALS),
    *(f"beta{i}_m{j}.scatter" for i in (1, 2, 3) for j in (1, 2)),
)
_LOAD = _DERIVED.index("turbine.load")
_PITCH = _DERIVED.index("turbine.pitch")
_BALANCE = _DERIVED.index("power.balance")
_WIND = _DERIVED.index("rotor.excess_wind")
_LEAD = _DERIVED.index("rotor.lead")
_SWAY = _DERIVED.index("a_fore_aft.1p")
_UNLOADING = _DERIVED.index("pitch1.unloading")
_MODE = _DERIVED.index("mode.sensitivity")
_CONVERTER = _DERIVED.index("converter.model")
_LAG = _DERIVED.index("converter.lag")
_BLADES = _DERIVED.index("pitch1.model")
_SCATTER = _DERIVED.index("beta1_m1.scatter")
_FIRST = len(_DERIVED)
_ERROR = BLADE_SIGNALS.index("error")

_OF_A_SENSOR = (
    "{sensor}",
    "{sensor}.share",
    "{source}",
    "{source}.all",
    "{source}.rate",
    "{source}.level",
    "{source}^2",
)
"""Its reading; its share in its source; that source; whether all twins are in use; its step in a sample; and its
recent level and the square of that. A regression needs the level, which holds none of this stride's noise."""
_READING, _SHARE, _SOURCE, _ALL, _STEP, _LEVEL, _SQUARE = range(len(_OF_A_SENSOR))
_EACH = len(_OF_A_SENSOR)


def signal_index(turbine: Turbine) -> dict[str, int]:
    """The place of each signal in `Signals.values`."""
    index = {name: i for i, name in enumerate(_DERIVED)}
    for name, sensor in reversed(list(turbine.sensors.items())):
        first = _FIRST + _EACH * turbine.measurements.index(name)
        index |= {form.format(sensor=name, source=sensor.source): first + i for i, form in enumerate(_OF_A_SENSOR)}
    return index


class Signals(State):
    """The models that run at every sample, and the signals at the end of each stride."""

    blades: list[Blade]
    converter: Converter
    mode: Mode
    tachometer: Tachometer
    aerodynamics: Aerodynamics
    phasors: list[Phasor]
    # The design:
    leader: Ints  # for each sensor, the first of its source's
    noise: Floats  # the variance of its mean over a stride
    columns: Ints  # of the azimuth, the accelerations, the state and the flap moments; or the last, which is empty
    rated_torque: float
    efficiency: float
    rated_ratio: float
    ratio: float
    flap: float  # the moment of a degree, over the generator's squared speed
    aerodynamic: bool  # whether any relation wants the rotor's torque
    # Of each sensor:
    out: Bools  # whether it is flagged, which its owner says
    bias: Floats  # its healthy distance from the mean of its twins, likewise
    share: Floats
    before: Floats  # the reading at the last stride's end
    sums: Floats  # of its source's sensors, how many are alive, and how many of those are not flagged
    # Over the stride:
    speed: float  # of the generator, at this sample
    speeds: float
    squares: float
    powers: float  # that times the torque
    # The results:
    strides: int
    values: Floats
    variances: Floats
    producing: bool
    flap_by_pitch: float
    azimuth: float  # from an unknown start
    azimuth_reading: float = math.nan
    turned: bool
    cos: Floats  # of each harmonic
    sin: Floats

    def __init__(self, turbine: Turbine, rate_limit: float, *, aerodynamic: bool) -> None:
        names, size = turbine.measurements, capacity(len(turbine.measurements))
        self.blades = []
        for i in (1, 2, 3):
            own = turbine.twins.get(f"beta{i}", ())
            std = max((turbine.noise[name] for name in own), default=1.0)
            self.blades = [*self.blades, Blade(turbine, rate_limit, std / math.sqrt(len(own) or 1), len(own) == 1)]
        self.converter, self.mode, self.aerodynamics = Converter(turbine), Mode(turbine), Aerodynamics(turbine)
        self.phasors = [Phasor(), Phasor()]
        self.leader, self.out, self.sums = np.arange(size), np.zeros(size, bool), np.zeros((size, 2))
        self.noise = self.bias = self.share = self.before = np.zeros(size)
        for name, sensor in turbine.sensors.items():
            j, own = names.index(name), turbine.twins[sensor.source]
            self.leader[j], self.share[j] = names.index(own[0]), 1 / len(own)
            self.noise[j] = turbine.noise[name] ** 2 * RATE / sensor.rate / STRIDE
        sources = ("azimuth", "a_fore_aft", "a_side", STATE, "M_flap1", "M_flap2", "M_flap3")
        wanted = [turbine.twins.get(source, (source,))[0] for source in sources]
        self.columns = np.array([names.index(name) if name in names else size - 1 for name in wanted])
        self.rated_torque, self.efficiency = turbine.rated_power / turbine.rated_speed, turbine.eta_g
        self.flap = _FLAP_BY_PITCH * turbine.rho * turbine.R**5 / turbine.N_g**2
        self.ratio, self.rated_ratio, self.aerodynamic = turbine.N_g, turbine.N_g, aerodynamic
        self.values = self.variances = np.zeros(_FIRST + _EACH * size)
        self.values[0] = 1.0
        self.cos = self.sin = np.zeros(HARMONICS)

    def regear(self, error: float) -> None:
        """Take the rotor's speed over the generator's to be so much more than the data sheet's."""
        ratio = 1 / (1 / self.rated_ratio + error)
        self.mode.turning *= self.ratio / ratio
        self.ratio = ratio

    def pair(self, screens: Screens, j: int) -> float:
        """The mean of the last readings of a pair's sensors in use. NaN with none."""
        first, second = self.share[j], self.share[j + 1]
        return float((first * screens.last[j] + second * screens.last[j + 1]) / (first + second))

    def predict(self, screens: Screens, u: Commands) -> None:
        """Move the models on, and tell the screens what they foresee."""
        for i in range(len(self.blades)):
            first, second = screens.known[2 * i] * 1.0, screens.known[2 * i + 1] * 1.0
            fed_back = (first * screens.last[2 * i] + second * screens.last[2 * i + 1]) / (first + second)
            screens.model[2 * i] = screens.model[2 * i + 1] = self.blades[i].step(u[i], fed_back)
        torque = screens.model[TAU_G_M] = self.converter.step(u.tau_g_ref, screens.reading[TAU_G_M])
        screens.blur[TAU_G_M] = max(self.converter.lag - 0.003 * self.rated_torque, 0.0)
        if abs(self.speed) < LARGEST:
            screens.model[P_G_M] = self.efficiency * self.speed * torque
            screens.blur[P_G_M] = self.speed * screens.blur[TAU_G_M]

    def follow(self, screens: Screens) -> None:
        """Take in this sample's readings."""
        for i in range(len(self.blades)):
            blade = self.blades[i]
            blade.scatter(screens.last[2 * i], screens.last[2 * i + 1])
            if blade.sizer.running and blade.running and self.share[2 * i] + self.share[2 * i + 1]:
                blade.sizer.step(blade.command, blade.fed_back, self.pair(screens, 2 * i))
        torque, converter = screens.last[TAU_G_M], self.converter
        if converter.sizer.running:
            converter.sizer.step(converter.command, 0.0, torque)
        speed = self.speed = self.pair(screens, OMEGA_G_M)
        self.speeds += speed
        self.powers += speed * torque
        self.squares += speed * speed
        if abs(speed) < LARGEST:
            speed = self.tachometer.sharpen(speed, screens.last[P_G_M] / (self.efficiency * torque))
            self.mode.step(speed, torque, (screens.model[0] + screens.model[2] + screens.model[4]) / 3)

    def choose(self, screens: Screens) -> None:
        """Share each source among its sensors that are alive and not flagged; or if none is, among those alive."""
        sums = self.sums
        for j in range(len(self.share)):
            sums[j, 0] = sums[j, 1] = 0.0
        for j in range(len(self.share)):
            alive = screens.known[j] and not screens.dead[j]
            sums[self.leader[j], 0] += alive
            sums[self.leader[j], 1] += alive and not self.out[j]
        for j in range(len(self.share)):
            alive, sound = sums[self.leader[j], 0], sums[self.leader[j], 1]
            used = screens.known[j] and not screens.dead[j] and not (self.out[j] and sound)
            self.share[j] = 1 / (sound if sound else alive) if used else 0.0

    def source(self, j: int) -> float:
        """That of the sensor in this column."""
        return float(self.values[_FIRST + _EACH * self.leader[j] + _SOURCE])

    def _level(self, j: int) -> float:
        return float(self.values[_FIRST + _EACH * self.leader[j] + _LEVEL])

    def error(self, j: int) -> float:
        """By how much a sensor is off its source."""
        return float(self.values[_FIRST + _EACH * j + _READING] - self.bias[j]) - self.source(j)

    def _variance(self, j: int) -> float:
        return float(self.variances[_FIRST + _EACH * self.leader[j] + _SOURCE])

    def _read(self, screens: Screens) -> None:
        """The signals of each sensor and each source."""
        values, variances = self.values, self.variances
        for j in range(len(self.share)):
            own, first, share = _FIRST + _EACH * j, _FIRST + _EACH * self.leader[j], self.share[j]
            if own == first:
                level, last = values[own + _LEVEL], values[own + _SOURCE]
                if abs(last) < LARGEST:
                    values[own + _LEVEL] = level + _LEVELLING * (last - level) if self.strides > 1 else last
                values[own + _SOURCE] = values[own + _STEP] = variances[own + _SOURCE] = values[own + _ALL] = 0.0
            valid = (
                screens.known[j] and not screens.dead[j] and not screens.returning[j] and screens.gaps[j] <= _MOST_LOST
            )
            values[own + _READING] = screens.total[j] / STRIDE if valid else math.nan
            values[own + _SHARE], variances[own + _READING] = share, self.noise[j]
            if share:
                values[first + _SOURCE] += share * (values[own + _READING] - self.bias[j])
                values[first + _STEP] += share * (screens.last[j] - self.before[j]) / STRIDE
                variances[first + _SOURCE] += share * share * self.noise[j]
                values[first + _ALL] = share < 1
            self.before[j] = screens.last[j]
        for j in range(len(self.share)):
            own = _FIRST + _EACH * j
            values[own + _SOURCE] = values[own + _SOURCE] if variances[own + _SOURCE] else math.nan
            if not self.strides:
                values[own + _LEVEL] = screens.last[j]
            values[own + _SQUARE] = values[own + _LEVEL] ** 2
        self.strides += 1

    def _power(self, speed: float, torque: float) -> None:
        """(P/η − τ·ω)/τ, which is an error of the speed; and its derivatives."""
        values, inverse = self.values, 1 / max(abs(torque), _LEAST_LOAD * self.rated_torque)
        product = speed * torque + (self.powers - self.speeds * torque) / STRIDE
        values[_BALANCE] = (self.source(P_G_M) / self.efficiency - product) * inverse
        variance = self._variance(P_G_M) + speed**2 * self._variance(TAU_G_M) + torque**2 * self._variance(OMEGA_G_M)
        self.variances[_BALANCE] = variance * inverse * inverse
        values[_BALANCE + 5] = speed * inverse * values[_FIRST + _EACH * TAU_G_M + _STEP]
        speed, torque = self._level(OMEGA_G_M), self._level(TAU_G_M)
        inverse = 1 / max(abs(torque), _LEAST_LOAD * self.rated_torque)
        values[_BALANCE + 1], values[_BALANCE + 2], values[_BALANCE + 3] = torque * inverse, speed * inverse, inverse
        values[_BALANCE + 4] = speed * torque / self.rated_torque
        values[_BALANCE + 6] = (self.squares / STRIDE - (self.speeds / STRIDE) ** 2) / max(abs(speed), 1.0)
        self.speeds = self.squares = self.powers = 0.0

    def _turn(self, screens: Screens, speed: float) -> None:
        """The azimuth by the speed, its harmonics, and how far a sensor of the azimuth is ahead of it."""
        speed = speed / self.ratio if abs(speed) < LARGEST else self.source(OMEGA_R_M)
        angle = PERIOD * (min(max(speed, _SLOWEST), math.pi / PERIOD) if abs(speed) < LARGEST else _SLOWEST)
        cos, sin = math.cos(self.azimuth + angle / 2), math.sin(self.azimuth + angle / 2)
        self.cos[0], self.sin[0] = cos, sin
        for n in range(1, HARMONICS):
            self.cos[n] = self.cos[n - 1] * cos - self.sin[n - 1] * sin
            self.sin[n] = self.sin[n - 1] * cos + self.cos[n - 1] * sin
        self.turned = self.azimuth + 1.5 * angle > math.tau
        self.azimuth += angle - math.tau * self.turned
        j = self.columns[0]
        if screens.known[j]:
            gained = screens.last[j] - self.azimuth_reading - speed * PERIOD
            gained -= math.tau * np.rint(gained / math.tau)
            self.azimuth_reading, lead = screens.last[j], self.values[_LEAD]
            lead = (lead if abs(lead) < LARGEST else 0.0) + gained
            self.values[_LEAD] = math.nan if screens.dead[j] else lead
            self.variances[_LEAD] = self.noise[j] * STRIDE
            self._resolve(math.nan if screens.dead[j] or screens.lost[j] else screens.last[j] - angle / 2)
        for i in range(len(self.phasors)):
            phasor = self.phasors[i]
            phasor.add(self.source(self.columns[i + 1]), cos, sin, self.turned)
            self.values[_SWAY + 2 * i], self.values[_SWAY + 2 * i + 1] = phasor.amplitude, phasor.rest

    def _resolve(self, azimuth: float) -> None:
        """The flap moments about the two axes that do not turn: the multi-blade transform."""
        first, second, third = self.source(self.columns[4]), self.source(self.columns[5]), self.source(self.columns[6])
        along, across = (2 * first - second - third) / 3, (second - third) / math.sqrt(3)
        if not math.isnan(azimuth) or math.isnan(self.values[_LEAD]):
            cos, sin = math.cos(azimuth), math.sin(azimuth)
            self.values[_LEAD + 1], self.values[_LEAD + 2] = along * cos - across * sin, along * sin + across * cos

    def _ring(self) -> None:
        """The mode's shift from the data sheet's frequency, weighted by the root of its information."""
        values, mode = self.values, self.mode
        mode.end_stride(STRIDE * self.tachometer.end_stride(self._variance(OMEGA_G_M), self.variances[_BALANCE]))
        root = values[_MODE] = math.sqrt(mode.information)
        known = root > 0 and mode.armed() and abs(self.source(OMEGA_G_M) + self.source(TAU_G_M)) < LARGEST
        values[_MODE + 1] = root * (mode.seen - mode.nominal) if known else math.nan
        values[_MODE + 2] = root * (1.0 if mode.unforced else _MISTIMED * self.tachometer.misfit)
        values[_MODE + 3], self.variances[_MODE + 1] = mode.bias / (root + TINY), mode.variance

    @seldom
    def end_stride(self, screens: Screens) -> None:
        """Work out `values` and `variances`."""
        values = self.values
        self._read(screens)
        pitch = blades = 0.0
        self.flap_by_pitch = self.flap * self._level(OMEGA_G_M) ** 2
        for i in range(len(self.blades)):
            blade, angle, first = self.blades[i], self.source(2 * i), _BLADES + i * len(BLADE_SIGNALS)
            for j in range(2):
                lost = math.isnan(self.error(2 * i + j)) or not blade.running
                values[_SCATTER + 2 * i + j] = math.nan if lost else math.sqrt(blade.variance(j))
                self.variances[_SCATTER + 2 * i + j] = screens.rated[2 * i + j] / (2 * (STRIDE - 1))
            blade.end_stride(angle, not math.isnan(self.error(2 * i) + self.error(2 * i + 1)), values, first)
            self.variances[first + _ERROR] = self._variance(2 * i)
            if blade.running and math.isinf(blade.lowest):  # twins and a command leave nothing for a comparison
                values[first + _ERROR] = math.nan
            values[_UNLOADING + i] = self.flap_by_pitch * (blade.command if blade.running else 0.0)
            if abs(angle) < LARGEST:
                pitch, blades = pitch + angle, blades + 1
        self.converter.end_stride(values, _CONVERTER)
        speed, torque = self.source(OMEGA_G_M), self.source(TAU_G_M)
        self.variances[_LAG] = (
            self._variance(TAU_G_M) if abs(torque) < LARGEST and not screens.gaps[TAU_G_M] else math.nan
        )
        if 3 * values[_LAG + 1] ** 2 < screens.rated[TAU_G_M]:  # a ripple may then be most of what moves the command
            values[_LAG] = math.nan
        # The operating point keeps its last value while it is unknown.
        load = torque / self.rated_torque if abs(torque) < LARGEST else values[_CONVERTER] / self.rated_torque
        load = load if abs(load) < LARGEST else self.source(P_G_M) / (self.rated_torque * speed)
        values[_LOAD] = min(max(load, -2.0), 2.0) if abs(load) < LARGEST else values[_LOAD]
        values[_PITCH] = min(max(pitch / blades / PITCH_SCALE, -2.0), 2.0) if blades else values[_PITCH]
        values[_LOAD + 1], values[_PITCH + 1] = values[_LOAD] ** 2, values[_PITCH] ** 2
        values[_LEAD + 3], values[_LEAD + 4] = self.flap_by_pitch, self.flap_by_pitch * values[_PITCH]
        self._power(speed, torque)
        self._turn(screens, speed)
        self._ring()
        if self.aerodynamic:
            wind, pitch = self.source(WIND_M), pitch / blades
            values[_WIND] = self.aerodynamics.excess_wind(wind, speed, values[_LOAD] * self.rated_torque, pitch)
        state = self.columns[3]
        self.producing = state == len(self.share) - 1 or screens.last[state] == PRODUCING
