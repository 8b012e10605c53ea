"""The three things that an FMU can be, and the ports of each."""

from typing import NamedTuple

from windfdi.turbine.equipment import Equipment
from windfdi.turbine.signals import COMMANDS, FAULT_INPUTS, MEASUREMENTS, OPTIONAL_OUTPUTS, OUTPUTS, WIND_INPUTS, unit

FLAG, RESIDUAL = "flag.", "residual."
"""A detector has an output port for each of its flags and residuals, under these prefixes."""
_BENCHMARK = Equipment()


class Role(NamedTuple):
    """`required` are the ports without which it cannot run, and `dispensable` those of them that a map may waive."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    required: tuple[str, ...]
    dispensable: tuple[str, ...]
    units: tuple[tuple[str, str], ...] = ()
    """The ports that a turbine adds, each with its unit, or '' for any."""
    equipment: Equipment = _BENCHMARK
    """That turbine's."""

    def on(self, turbine: Equipment) -> "Role":
        """With the ports that a turbine declares: a plant's sources and fault inputs, or the others' measurements."""
        role = ROLES[self.name]._replace(equipment=Equipment(**turbine.fields()))
        if role.name == PLANT.name:
            ports = role.inputs + role.outputs
            faults = {port: "" for port in role.fault_inputs if port not in ports}
            sources: dict[str, str] = {}
            for _, source, own, _ in turbine.sensors.values():
                if source not in (*ports, *faults):
                    sources[source] = sources.get(source) or own
            units = (*sources.items(), *faults.items())
            return role._replace(inputs=(*role.inputs, *faults), outputs=(*role.outputs, *sources), units=units)
        units = tuple((name, turbine.unit(name)) for name in turbine.measurements if name not in role.inputs)
        inputs = (*turbine.measurements, *(name for name in role.inputs if name in COMMANDS))
        return role._replace(inputs=inputs, dispensable=inputs, units=units)

    @property
    def fault_inputs(self) -> tuple[str, ...]:
        """A plant's: ours, and the declared components'."""
        declared = (port for component in self.equipment.declared_components for _, port in component.faults)
        return tuple(dict.fromkeys([*FAULT_INPUTS, *declared])) if self.name == PLANT.name else ()

    def unit(self, port: str) -> str:
        """The unit that windfdi takes a port to be in. A flag has none, and a residual keeps its own."""
        return dict(self.units).get(port, "" if port.startswith((FLAG, RESIDUAL)) else unit(port))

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
