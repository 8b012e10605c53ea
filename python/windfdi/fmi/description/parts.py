"""What a plant is made of: FMUs, their variables, and the wires and values that those are given."""

import math
from typing import NamedTuple

from windfdi.fmi.description.archive import Archive, Variable
from windfdi.fmi.description.port_map import Value


class Part(NamedTuple):
    """An FMU in the plant. The only one has no name."""

    name: str
    archive: Archive
    solver: str
    """`co-simulation`, `rk4` or `cvode`; or `auto` for model exchange, which is decided at initialisation."""

    @property
    def steps_itself(self) -> bool:
        """Whether another tool should run it by co-simulation: it can, and the map does not say otherwise."""
        return self.solver in ("auto", "co-simulation") and "co-simulation" in self.archive.interfaces

    def qualified(self, variable: str) -> str:
        """A variable's name in the plant."""
        return f"{self.name}.{variable}" if self.name else variable


class Tap(NamedTuple):
    """A variable of a part. What windfdi sees is `scale` × its value + `offset`."""

    part: int
    variable: Variable
    scale: float = 1.0
    offset: float = 0.0

    @property
    def place(self) -> tuple[int, str]:
        """The same for every tap on the variable."""
        return self.part, self.variable.name


class Wire(NamedTuple):
    """An input that takes what is seen at `source`."""

    target: Tap
    source: Tap


class Setting(NamedTuple):
    """A value for a variable, in the FMU's own unit."""

    tap: Tap
    value: Value


def unsettable(variable: Variable) -> str | None:
    """Why a variable cannot be a parameter. FMUs accept a value for such a one, and then ignore it."""
    if variable.causality == "parameter" and variable.variability != "constant":
        return None if variable.declaration.initial == "exact" else "cannot be set: the FMU calculates it."
    if (
        variable.causality in ("local", "output")
        and variable.variability == "continuous"
        and variable.declaration.initial == "exact"
    ):
        return None  # a state's start value
    kind = "it is a constant" if variable.variability == "constant" else f"its causality is {variable.causality}"
    return f"cannot be set: {kind}."


def unfit(variable: Variable, value: Value) -> str | None:
    """Why a variable cannot take a value."""
    if variable.type == "String" or isinstance(value, str):
        wanted = "text in quotes" if variable.type == "String" else "a number"
        return None if isinstance(value, str) == (variable.type == "String") else f"must be {wanted}, not {value!r}."
    if variable.type == "Boolean":
        return None if value in (0, 1) else f"must be true or false, not {value:g}."
    if isinstance(value, bool) or not math.isfinite(value):
        return f"must be a finite number, not {str(value).lower()}."
    if not variable.real and value != round(value):
        return f"must be a whole number, not {value:g}."
    low, high = variable.bounds()
    return None if low <= value <= high else f"must be from {low:g} to {high:g}, not {value:g}."
