"""The nominal parameters that detectors and controllers are designed from. The plant itself is the FMU."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windfdi.turbine.equipment import Equipment
from windfdi.turbine.rotor import RotorTable, benchmark_table, blade_element_table, nrel5mw_table
from windfdi.turbine.signals import MEASURED, Floats

_TABLE_VII = {"beta": 0.2, "omega_r": 0.025, "omega_g": 0.05, "tau_g": 90.0, "P_g": 1000.0, "wind": 0.5}

SENSOR_TYPE = {channel: signal.rstrip("123") for channel, signal in MEASURED.items()}
"""The row of the benchmark's noise table for each measurement."""

NOISE = {
    "variance": {channel: math.sqrt(_TABLE_VII[kind]) for channel, kind in SENSOR_TYPE.items()},
    "std": {channel: _TABLE_VII[kind] for channel, kind in SENSOR_TYPE.items()},
    "none": dict.fromkeys(SENSOR_TYPE, 0.0),
}
"""Standard deviation by measurement, for each reading of the benchmark's noise table."""


@dataclass(frozen=True, kw_only=True)
class Turbine(Equipment):
    """A turbine's data sheet and equipment, in SI units with pitch in deg. The defaults are the 4.8 MW benchmark's.

    The symbols are those of the Modelica components.
    """

    name: str = "benchmark"
    plant: str = "WindFDI.Plants.Benchmark"
    """The Modelica class with these parameters."""

    R: float = 57.5
    rho: float = 1.225
    cq: RotorTable = field(default_factory=lambda: RotorTable(benchmark_table()))

    omega_n: float = 11.11
    zeta: float = 0.6

    J_r: float = 55e6
    J_g: float = 390.0
    K_dt: float = 2.7e9
    B_dt: float = 775.49
    B_r: float = 7.11
    B_g: float = 45.6
    N_g: float = 95.0
    eta_dt: float = 0.97

    alpha_gc: float = 50.0
    eta_g: float = 0.98

    rated_power: float = 4.8e6
    rated_speed: float = 162.0
    """Of the generator."""
    K_opt: float = 1.2171
    kp: float = 4.0
    """The pitch controller's gains, on the generator speed."""
    ki: float = 1.0
    hysteresis: float = 15.0
    """How far below rated speed full load ends."""
    speed_filter: float = 0.0
    """The corner of a low-pass on the speed that the controller reads, rad/s; 0 for none."""

    noise: Mapping[str, float] = field(default_factory=lambda: dict(NOISE["variance"]), hash=False)
    """Standard deviation by measurement; always above 0."""
    noise_bound: float = 10.0
    """Standard deviations that the noise is taken never to exceed, by a scheme that needs a bound."""

    def numbers(self) -> dict[str, float]:
        """Every scalar parameter and noise level, by name."""
        scalars = {name: float(value) for name, value in vars(self).items() if isinstance(value, int | float)}
        return scalars | {f"noise.{channel}": std for channel, std in self.noise.items()}

    def pitch_model(self) -> tuple[Floats, Floats]:
        """A (2, 2) and B (2, 1) of one actuator: states angle and rate, input the reference."""
        w = self.omega_n
        return np.array([[0, 1], [-w * w, -2 * self.zeta * w]]), np.array([[0], [w * w]])

    def drivetrain_model(self) -> tuple[Floats, Floats]:
        """A (3, 3) and B (3, 2): states rotor speed, generator speed and twist; inputs rotor and generator torque."""
        shaft = np.array([self.B_dt, -self.B_dt / self.N_g, self.K_dt])
        rotor = (-shaft - [self.B_r, 0, 0]) / self.J_r
        generator = (self.eta_dt / self.N_g * shaft - [0, self.B_g, 0]) / self.J_g
        a = np.array([rotor, generator, [1, -1 / self.N_g, 0]])
        return a, np.array([[1 / self.J_r, 0], [0, -1 / self.J_g], [0, 0]])

    def shaft_torque(self, omega_g: Floats | float, tau_g: Floats | float) -> Floats | float:
        """The low-speed shaft's torque in steady state."""
        return (tau_g + self.B_g * omega_g) * self.N_g / self.eta_dt


_NREL_5MW = Turbine(
    name="nrel5mw",
    plant="WindFDI.Plants.Nrel5MW",
    R=63.0,
    cq=RotorTable(nrel5mw_table()),
    omega_n=0.88,
    zeta=0.9,
    J_r=5.9154e7,
    J_g=500.0,
    K_dt=8.6763e8,
    B_dt=6.215e6,
    B_r=0.0,
    B_g=0.0,
    N_g=97.0,
    eta_dt=1.0,
    alpha_gc=10.0,
    eta_g=0.944,
    rated_power=5e6,
    rated_speed=122.91,
    K_opt=2.85,
    kp=0.7,
    ki=0.08,
)

_AEROELASTIC_5MW = replace(
    _NREL_5MW,
    name="instrumented-5mw",
    plant="WindFDI.Plants.Aeroelastic5MW",
    cq=RotorTable(blade_element_table()),
    omega_n=6.28,
    zeta=0.7,
    J_r=3.8759e7,
    J_g=534.116,
    K_dt=8.67637e8,
    alpha_gc=50.0,
    kp=0.5,
    ki=0.15,
)

TURBINES = {"benchmark": Turbine(), "nrel5mw": _NREL_5MW, "aeroelastic-5mw": _AEROELASTIC_5MW}
"""The data sheets that a scenario can name. The last is that of the turbine file `instrumented-5mw`."""

PUBLISHED_TURBINES = ("benchmark", "nrel5mw")
"""Those of the papers, for which trained models are shipped."""
