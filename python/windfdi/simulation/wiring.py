"""Which of the plant's ports a run uses, and in what order."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from windfdi.errors import InputError
from windfdi.plants import Plant
from windfdi.scenario import Setup
from windfdi.turbine import Turbine
from windfdi.turbine.faults import able_plants
from windfdi.turbine.signals import COMMANDS, LOADS, OUTPUTS, WIND_INPUTS

_WIND = WIND_INPUTS[0]


class Wiring(NamedTuple):
    """The columns of a block's `inputs` and `outputs`."""

    inputs: list[str]
    outputs: list[str]
    recorded: list[str]
    """The first outputs, which reach the results. Those after them only sensors or the controller read."""
    for_controller: list[str]
    """The last outputs."""


def input_names(setup: Setup) -> list[str]:
    """The plant inputs that a scenario drives."""
    ports = (setup.turbine.port(fault.target, fault.kind) for fault in setup.scenario.faults)
    return [*COMMANDS, *WIND_INPUTS, *dict.fromkeys(filter(None, ports))]


def _check_faults(setup: Setup, plant: Plant) -> None:
    """Refuse a fault whose input the plant lacks."""
    for fault in setup.scenario.faults:
        port = setup.turbine.port(fault.target, fault.kind)
        if port is not None and port not in plant.inputs:
            raise InputError(
                f"{plant.model}: cannot take fault {fault.id}, {fault.target} '{fault.kind}': it needs the input "
                f"{port}, which the {plant.noun} lacks. {able_plants(port)}"
            )


def sensed_outputs(turbine: Turbine, first: Iterable[str] = OUTPUTS) -> list[str]:
    """Some outputs, and after them the others that the turbine's sensors read."""
    return list(dict.fromkeys([*first, *(source for source in turbine.twins if source != _WIND)]))


def wire(setup: Setup, plant: Plant, *, every_output: bool, wanted: Sequence[str]) -> Wiring:
    """`wanted` are the outputs that the controller reads where the plant has them."""
    _check_faults(setup, plant)
    taken = {"time", *WIND_INPUTS, *OUTPUTS, *setup.turbine.measurements, *COMMANDS}
    recorded = [*OUTPUTS, *(name for name in LOADS if name in plant.outputs)]  # in every run, and in the same columns
    recorded += [name for name in plant.outputs if every_output and name not in (*taken, *LOADS)]
    for_controller = [name for name in wanted if name in plant.outputs]
    outputs = [*sensed_outputs(setup.turbine, recorded), *[_WIND] * plant.own_wind, *for_controller]
    return Wiring(input_names(setup), outputs, recorded, for_controller)
