"""The three things that an FMU can be, and the ports of each."""

from typing import NamedTuple

from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMMANDS, FAULT_INPUTS, MEASUREMENTS, OPTIONAL_OUTPUTS, OUTPUTS, WIND_INPUTS, unit

FLAG, RESIDUAL = "flag.", "residual."
"""A detector has an output port for each of its flags and residuals, under these prefixes."""


class Role(NamedTuple):
    """`required` are the ports without which it cannot run, and `dispensable` those of them that a map may waive."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    required: tuple[str, ...]
    dispensable: tuple[str, ...]
    units: tuple[tuple[str, str], ...] = ()
    """The ports that a turbine's sensors add, each with its unit, or '' for any."""

    def on(self, equipment: Equipment) -> "Role":
        """With the ports that a turbine declares: a plant's sources and fault inputs, or the others' measurements."""
        if self.name == PLANT.name:
            units = {x.source: x.unit for x in equipment.sensors.values() if x.source not in self.outputs + self.inputs}
            faults = [port for component in equipment.declared_components for _, port in component.faults]
            inputs = tuple(dict.fromkeys([*self.inputs, *faults]))
            units |= dict.fromkeys(inputs[len(self.inputs) :], "")
            outputs = (*self.outputs, *(name for name in units if name not in inputs))
            return self._replace(inputs=inputs, outputs=outputs, units=tuple(units.items()))
        units = {name: equipment.unit(name) for name in equipment.measurements if name not in self.inputs}
        inputs = (*equipment.measurements, *(name for name in self.inputs if name in COMMANDS))
        return self._replace(inputs=inputs, dispensable=inputs, units=(*self.units, *units.items()))

    def unit(self, port: str) -> str:
        """The unit that windfdi takes a port to be in."""
        return dict(self.units).get(port, port_unit(port))

    def is_output(self, port: str) -> bool:
        """Whether that is the name of an output port."""
        return port in self.outputs or (
            self.name == DETECTOR.name and port.startswith((FLAG, RESIDUAL)) and port[-1] != "."
        )


PLANT = Role(
    "plant",
    inputs=(*COMMANDS, *WIND_INPUTS, *FAULT_INPUTS),
    outputs=(*OUTPUTS, *OPTIONAL_OUTPUTS),
    required=(*COMMANDS, *WIND_INPUTS, *OUTPUTS),
    dispensable=("wind_mean", "beta_ref2", "beta_ref3"),  # it has no shear, or pitches its blades together
)
DETECTOR = Role("detector", (*MEASUREMENTS, *COMMANDS), (), (), dispensable=(*MEASUREMENTS, *COMMANDS))
CONTROLLER = Role("controller", MEASUREMENTS, COMMANDS, required=COMMANDS, dispensable=MEASUREMENTS)
ROLES = {role.name: role for role in (PLANT, DETECTOR, CONTROLLER)}


def port_unit(port: str) -> str:
    """The unit that windfdi takes a port to be in. A flag has none, and a residual keeps its own."""
    return "" if port.startswith((FLAG, RESIDUAL)) else unit(port)
