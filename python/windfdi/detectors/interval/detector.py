"""Set-membership consistency with an effective-wind estimator (Tabatabaeipour, Odgaard and Bak, 2012).

It assumes that the noise, the error of the wind estimate and the error of the models stay within known bounds. Then
each set holds the true state, and an empty one proves a fault. See docs/methods/interval.md.
"""

import math

from windfdi.detectors.base import Flags, Residuals
from windfdi.detectors.interval.components import (
    GENERATOR_SPEED,
    Blade,
    Converter,
    Drivetrain,
    Pair,
    RotorSensor,
    Sensor,
)
from windfdi.detectors.interval.effective_wind import Rotor, WindEstimator
from windfdi.detectors.interval.sets import Ends
from windfdi.detectors.parts.option_checks import check_range
from windfdi.detectors.parts.scheme import Scheme, fitted_with
from windfdi.turbine import Turbine
from windfdi.turbine.signals import ACTUATORS, DT, MEASUREMENTS, RATE, SENSORS, Commands, Measurements

FLAGS = (*SENSORS, "blade1", "blade2", "blade3", "shaft", *ACTUATORS, "drivetrain", "converter")

_ROTOR_SENSORS = ("omega_r_m1", "omega_r_m2")
_FIRST_GUESS = 10.0
"""The wind that the estimator starts from if the anemometer reads NaN, m/s: the middle of the working range."""
_FIRST_WIND_ERROR, _WIND_SETTLING, _SETTLED = 10.0, math.exp(-DT / 1.5), 1e-6
"""What is added to the wind's bound when its estimator starts, m/s; how much of that is left a sample later, which
fades more slowly than the estimator's error; and below what it counts as 0."""


class SetMembership(Scheme):
    """The `interval` scheme.

    Args:
        turbine: the data sheet.
        bound: on each sensor's noise, in standard deviations; by default the data sheet's `noise_bound`.
        wind_error: the bound on the error of the effective wind, m/s.
        table_error: the bound on the error of the rotor table, as a share.
        model_error: the same for each term of the pitch and converter models.
        rotor_filter: the time constant of the filter on the rotor speed sensors, s; 0 for none.
        hold: how long a flag stays up after an empty set, s.
        sensitivity: divides the bound on each sensor's noise.
    """

    name = "interval"
    flags = FLAGS
    groups = {"shaft": ("omega_g_m1", "omega_g_m2", "drivetrain")}  # noqa: RUF012
    adjustable = {flag: (flag,) for flag in ("blade1", "blade2", "blade3", "shaft", "converter", *_ROTOR_SENSORS)}  # noqa: RUF012

    blades: list[Blade]
    converter: Converter
    drivetrain: Drivetrain
    rotor_sensors: list[RotorSensor]
    estimator: WindEstimator
    rotor: Rotor
    wind_error: float
    extra_wind_error: float = math.inf
    """While the estimator settles, m/s; infinite while it has no readings."""
    started: bool

    def __init__(
        self,
        turbine: Turbine | None = None,
        *,
        bound: float | None = None,
        wind_error: float = 1.5,
        table_error: float = 0.05,
        model_error: float = 0.01,
        rotor_filter: float = 0.5,
        hold: float = 2.0,
        sensitivity: float = 1.0,
    ) -> None:
        turbine = fitted_with(self.name, turbine)
        sigmas = check_range("interval", "bound", turbine.noise_bound if bound is None else bound, 0.1, 1000)
        model_error = check_range("interval", "model_error", model_error, 0, 0.5)
        rotor_filter = check_range("interval", "rotor_filter", rotor_filter, 0, 1000)
        samples = round(check_range("interval", "hold", hold, DT, 1000) * RATE)
        self.wind_error = check_range("interval", "wind_error", wind_error, 0, 50)
        self.thresholds = dict.fromkeys((*SENSORS, "tau_g_m"), 1.0)
        self.thresholds |= dict.fromkeys(["wind", "tau_r", "tau_r_low", "tau_r_high"])

        def sensor(name: str) -> Sensor:
            return Sensor(column=MEASUREMENTS.index(name), noise=sigmas * turbine.noise[name], hold=samples)

        def pair(signal: str, group: str, component: str) -> Pair:
            sensors = [sensor(f"{signal}_m1"), sensor(f"{signal}_m2")]
            return Pair(sensors=sensors, group=FLAGS.index(group), component=FLAGS.index(component))

        self.blades = [Blade(turbine, pair(f"beta{i}", f"blade{i}", f"pitch{i}"), model_error) for i in (1, 2, 3)]
        self.converter = Converter(turbine, sensor("tau_g_m"), model_error)
        self.drivetrain = Drivetrain(turbine, pair("omega_g", "shaft", "drivetrain"), self.converter.sensor.noise)
        self.rotor_sensors = [RotorSensor(sensor(name), rotor_filter) for name in _ROTOR_SENSORS]
        self.estimator = WindEstimator(turbine)
        self.rotor = Rotor(turbine, check_range("interval", "table_error", table_error, 0, 1))
        self.set_sensitivity(sensitivity)

    def scale_threshold(self, name: str, factor: float) -> None:
        """Widen the noise's bound. A residual counts in its bound, and so keeps the threshold 1."""
        if name in _ROTOR_SENSORS:
            tested = self.rotor_sensors[_ROTOR_SENSORS.index(name)]
            tested.smoothed_noise *= factor
            sensors = [tested.sensor]
        elif name == "converter":
            sensors = [self.converter.sensor]
        else:
            sensors = (self.drivetrain if name == "shaft" else self.blades[int(name[-1]) - 1]).pair.sensors
        for sensor in sensors:
            sensor.noise *= factor

    def update(self, y: Measurements, u: Commands, flags: Flags, residuals: Residuals) -> None:
        for i in range(3):
            if self.started:
                self.blades[i].predict(u[i])
            self.blades[i].correct(y, flags, residuals)

        torque = self.converter.torque
        low, high = torque.low, torque.high
        if self.started:
            self.converter.predict(u.tau_g_ref)
        self.converter.correct(y, flags, residuals)
        self.started = True

        residuals.tau_r_low, residuals.tau_r_high = rotor = self.rotor_torque()
        self.drivetrain.update(rotor, (min(torque.low, low), max(torque.high, high)), y, flags, residuals)
        for j in range(2):
            self.rotor_sensors[j].test(self.drivetrain.rotor_speed, y, flags, residuals)

        now = (torque.low + torque.high) / 2
        self.follow_wind((now + (low + high) / 2) / 2 if self.estimator.wind else now, y)
        residuals.wind, residuals.tau_r = self.estimator.wind, self.estimator.torque

    def rotor_torque(self) -> Ends:
        """Its interval during the last step."""
        error, limit = self.wind_error + self.extra_wind_error, self.drivetrain.torque_limit
        if error == math.inf:
            return -limit, limit
        wind, speed, step = self.estimator.wind, self.drivetrain.rotor_speed, self.drivetrain.speed_step
        a, b, c = self.blades[0].swept, self.blades[1].swept, self.blades[2].swept
        pitches = (a.low, a.high), (b.low, b.high), (c.low, c.high)
        low, high = self.rotor.torque_bounds(
            (wind - error, wind + error), (speed.low - step, speed.high + step), pitches
        )
        return min(max(low, -limit), limit), max(min(high, limit), -limit)

    def follow_wind(self, torque: float, y: Measurements) -> None:
        """Step the estimator on the sensors in good standing, given the generator's mean torque over the last step."""
        speed = self.drivetrain.trusted_speed(y, self.estimator.x[GENERATOR_SPEED])
        pitch = (self.blades[0].trusted_angle() + self.blades[1].trusted_angle() + self.blades[2].trusted_angle()) / 3
        if not math.isfinite(speed + pitch):
            self.extra_wind_error = math.inf
        elif self.extra_wind_error == math.inf:
            self.estimator.start(speed, torque, pitch, y.wind_m if math.isfinite(y.wind_m) else _FIRST_GUESS)
            self.extra_wind_error = _FIRST_WIND_ERROR
        else:
            self.estimator.update(self.rotor, speed, torque, pitch)
            self.extra_wind_error *= _WIND_SETTLING if self.extra_wind_error > _SETTLED else 0.0

    def bounds(self) -> dict[str, Ends]:
        """The interval of each state at the last sample, by the name of the plant's output."""
        kept = {"tau_g": self.converter.torque}
        for i, blade in enumerate(self.blades, 1):
            kept |= {f"beta{i}": blade.angle, f"beta_rate{i}": blade.rate}
        found = {name: (interval.low, interval.high) for name, interval in kept.items()}
        found |= {name: self.drivetrain.extent(i) for i, name in enumerate(["omega_r", "omega_g", "twist"])}
        return {name: (float(low), float(high)) for name, (low, high) in found.items()}
