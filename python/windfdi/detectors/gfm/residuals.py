"""The selected residual generators, as a program that computes each with its variance, to first order."""

import functools
import math

import numpy as np

from windfdi.compiled import State, address, entry
from windfdi.detectors.base import COMMAND_ROWS, MEASUREMENT_ROWS
from windfdi.detectors.gfm import structure
from windfdi.detectors.parts.estimators import MEANINGFUL, BladeModel, GeneratorModel, RotorSpeedFilter
from windfdi.detectors.parts.scheme import NEITHER
from windfdi.turbine import Turbine
from windfdi.turbine.signals import MEASUREMENTS, Commands, Floats, Measurements

READ, SERVO, LAG, SHAFT, PRODUCT, QUOTIENT = range(6)
USELESS_SPEED = 0.05
"""The noise, as a share of rated, beyond which a speed is not filtered. One from the power has it near no load."""


@functools.cache
def selected() -> list[structure.Generator]:
    """The residual generators that the scheme uses."""
    return structure.select(structure.candidates())


class Step(State):
    """One operation and its result, which is NaN while it cannot be computed."""

    operation: int
    first: int
    """An earlier step; for READ, a measurement's column; for SERVO, a blade."""
    second: int
    """An earlier step; for SERVO, one of the blade's sensors."""
    value: float
    variance: float
    shaft: RotorSpeedFilter
    """For SHAFT."""


class Difference(State):
    """A residual: two steps that compute one unknown."""

    first: int
    second: int
    scale: float
    """Its spread on the healthy turbine, over what the sensors' noise alone would give."""


class Program(State):
    """Computes the residuals, each divided by its standard deviation."""

    blades: list[BladeModel]
    generator: GeneratorModel
    steps: list[Step]
    differences: list[Difference]
    useless_variance: float
    passed_variance: float
    """The share of a generator speed's variance that reaches the rotor speed: its slow part, geared down."""
    residuals: Floats

    def __init__(self, turbine: Turbine, scales: Floats | None = None) -> None:
        places: dict[tuple[int, int, int], int] = {}

        def place(step: structure.Step, sensor: str) -> int:
            inputs = [place(source, sensor) for source in step.inputs]
            if step.equation in MEASUREMENTS:
                key = (READ, MEASUREMENTS.index(step.equation), 0)
            elif step.equation.startswith("servo"):  # an integrator: the sensor that it is compared with steadies it
                key = (SERVO, *divmod(MEASUREMENTS.index(sensor), 2))
            elif step.equation == "lag":
                key = (LAG, 0, 0)
            else:
                operation = SHAFT if step.equation == "shaft" else PRODUCT if step.unknown == "P_g" else QUOTIENT
                key = (operation, inputs[0], inputs[1])
            return places.setdefault(key, len(places))

        self.differences = [
            Difference(first=place(g.first, g.first.equation), second=place(g.second, g.first.equation), scale=scale)
            for g, scale in zip(selected(), np.ones(len(selected())) if scales is None else scales, strict=True)
        ]
        shaft = RotorSpeedFilter(turbine)
        self.steps = [Step(operation=code, first=first, second=second, shaft=shaft) for code, first, second in places]
        for step in self.steps:
            step.variance = turbine.noise[MEASUREMENTS[step.first]] ** 2 if step.operation == READ else 0.0
        self.blades, self.generator = [BladeModel(turbine, i) for i in (1, 2, 3)], GeneratorModel(turbine)
        self.useless_variance = (USELESS_SPEED * turbine.rated_speed) ** 2
        self.passed_variance = 1 / (2 * turbine.N_g**2)
        self.residuals = np.zeros(len(self.differences))

    def run(self, y: Measurements, u: Commands) -> None:
        """Fill `residuals` for one sample."""
        for i in range(len(self.blades)):
            self.blades[i].update(y, u[i])
        self.generator.update(y, u.tau_g_ref, NEITHER)
        for i in range(len(self.steps)):
            step = self.steps[i]
            if step.operation == READ:
                step.value = y[step.first]
            elif step.operation == SERVO:
                angle = self.blades[step.first].filters[step.second]
                step.value = angle.reading - angle.innovation
            elif step.operation == LAG:
                step.value = self.generator.torque if self.generator.settled else math.nan
            else:
                self.combine(step, self.steps[step.first], self.steps[step.second])
        for i in range(len(self.differences)):
            difference = self.differences[i]
            a, b = self.steps[difference.first], self.steps[difference.second]
            self.residuals[i] = (a.value - b.value) / (difference.scale * math.sqrt(a.variance + b.variance))

    def combine(self, step: Step, a: Step, b: Step) -> None:
        """The shaft's equation, or P = η·ω·τ solved for one of the three."""
        efficiency = self.generator.efficiency
        if step.operation == SHAFT:
            step.value = step.shaft.estimate(a.value if a.variance < self.useless_variance else math.nan, b.value)
            step.variance = a.variance * self.passed_variance
        elif step.operation == PRODUCT:
            step.value = efficiency * a.value * b.value if self.generator.settled else math.nan
            step.variance = efficiency**2 * (b.value**2 * a.variance + a.value**2 * b.variance)
        else:
            inverse = 1 / (efficiency * b.value)
            step.value = a.value * inverse
            step.variance = (a.variance + (efficiency * step.value) ** 2 * b.variance) * inverse**2
            if b.value**2 < MEANINGFUL**2 * b.variance:  # first order does not hold
                step.value = math.nan

    @entry
    def record(self, y: Floats, u: Floats, out: Floats) -> None:
        """For training: write a row of `out` for each sample."""
        for k in range(len(y)):
            self.run(MEASUREMENT_ROWS.at(address(y), k), COMMAND_ROWS.at(address(u), k))
            for i in range(len(self.residuals)):
                out[k, i] = self.residuals[i]
