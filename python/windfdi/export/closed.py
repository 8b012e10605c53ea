"""A scenario's whole loop as an SSP archive of native FMUs, with no open connector.

Masters step all FMUs at once and then pass the signals on, so each link takes a step. With four steps to a sample, the
loop closes within it and gives windfdi's own signals:

    step        1          2    3                       4
    acts        sensors         controller, detectors   plant (the whole sample), wind
                                faults
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windfdi.compilers import embedded
from windfdi.compilers.embedded.archive import write_fmu
from windfdi.compilers.embedded.expression import TIME, ZERO, Level, const, substitute, symbol
from windfdi.compilers.embedded.model import Ode, Variable
from windfdi.compilers.target import Target
from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors, make_detectors
from windfdi.errors import InputError
from windfdi.export import fmu as exports
from windfdi.export.sampled import identifier
from windfdi.export.ssp import ssp_path, write_closed
from windfdi.export.surroundings import APPLIED, PREVIOUS, SAMPLED, SENSED, STEP, sensors_fmu, wind_and_faults
from windfdi.fmi import Fmu
from windfdi.fmi.description.archive import open_archive
from windfdi.io.scratch import Scratch
from windfdi.plants.fmu import FmuPlant
from windfdi.scenario import Scenario, resolve
from windfdi.simulation.wiring import input_names
from windfdi.turbine.signals import COMMANDS, FAULT_INPUTS, OUTPUTS, RATE, unit


def export_closed_ssp(
    scenario: Scenario | str | Path,
    out: str | Path,
    *,
    detectors: Detectors = DEFAULT_DETECTOR,
    controller: Any = None,
    add: Sequence[str | Path] = (),
    seed: int = 0,
    platforms: Iterable[str] = (),
) -> Path:
    """Write wind, faults, plant, sensors, controller and detectors as one system, and return its path.

    Args:
        scenario, detectors, controller, seed: as for `run`. Detectors and the controller must be compiled, or FMUs.
        add: further FMUs, whose inputs are joined to the others' outputs by name. One that gives the commands takes
            the controller's place.
        platforms: as for `build`.
    """
    path, others = ssp_path(out), exports.other_platforms(platforms)
    setup = resolve(scenario).drawn(seed)
    case, turbine, model = setup.scenario, setup.turbine, setup.scenario.plant or setup.turbine.plant
    if case.ports or model.lower().endswith((".fmu", ".fst")):
        raise InputError(
            f"{case.ports or model}: a closed archive needs a plant in Modelica, with windfdi's port names, since it "
            "builds the plant to take whole samples. Export this one without --closed."
        )
    if case.controller and controller is None:
        raise InputError(
            f"{case.controller.library}: a DISCON library cannot go into an archive. Name another with --controller."
        )
    named: Any = [detectors] if isinstance(detectors, str | Path) else detectors
    listed = isinstance(named, list | tuple)
    added = [Path(file) for file in (*add, *filter(_is_fmu, [controller, *(named if listed else ())]))]
    made = make_detectors([each for each in named if not _is_fmu(each)] if listed else named, turbine)
    control = exports.make_controller(None if _is_fmu(controller) else controller, turbine)
    for each in (*made.values(), control):
        exports.require_compiled(each, "a closed archive")
    plant = FmuPlant(setup, None, None, "embedded")
    start, parameters = prepared = plant.prepare(setup)
    _check_plant(plant.fmu, model, [*input_names(setup), *OUTPUTS], parameters)

    radius = plant.value(prepared, "rotor.R", turbine.R)
    efficiency = plant.value(prepared, "drivetrain.eta_dt", turbine.eta_dt)
    wind, faults = wind_and_faults(setup, radius, efficiency, [name for name in FAULT_INPUTS if name in plant.inputs])
    first = dict(zip(COMMANDS, (*[start.pitch] * 3, start.torque), strict=True)) | dict(wind.outputs)
    ode = _sampled_plant(embedded.translate(Target.parse(model)), parameters | first)
    parts = [wind, faults, sensors_fmu(setup, seed, first | _first_outputs(ode))]
    if not any(set(COMMANDS) <= set(open_archive(file).named("output")) for file in added):
        parts.append(replace(exports.controller_fmu(control, start), name="controller"))
    parts += [exports.detector_fmu(name, detector) for name, detector in made.items()]

    with Scratch() as scratch:
        files = [write_fmu(ode, "plant", scratch, others)]
        for i, part in enumerate(parts):
            files.append(part.write(Path(scratch, str(i), f"{identifier(part.name)}.fmu"), others))
        return write_closed(path, [*files, *added], dict(zip(COMMANDS, PREVIOUS, strict=True)), case.duration, STEP)


def _is_fmu(named: object) -> bool:
    return isinstance(named, str | Path) and Path(named).suffix.lower() == ".fmu"


def _check_plant(plant: Fmu, model: str, ports: Sequence[str], parameters: dict[str, float]) -> None:
    for port in ports:
        own = [(tap.variable.name, tap.scale, tap.offset) for tap in plant.taps(port)] == [(port, 1, 0)]
        if not own or port in plant.mismatches:
            raise InputError(f"{model}: a closed archive needs the port {port}, by that name and in windfdi's unit.")
    for name, value in parameters.items():
        plant.setting(name, value)


def _first_outputs(ode: Ode) -> dict[str, float]:
    given = {each.symbol: each.start for each in ode.inputs + ode.parameters} | {TIME: ZERO}
    given |= {state.symbol: substitute(state.start, given) for state in ode.states}
    named = {each.name: ode.values.get(each.symbol, each.symbol) for each in ode.variables}
    return {name: substitute(named[name], given).value for name in OUTPUTS}


def _sampled_plant(ode: Ode, starts: dict[str, float]) -> Ode:
    """The plant with the scenario's values as its defaults, since not every master applies an archive's parameters.

    Its servos get their sensors' errors, as in `ServoFeedback.drive`, and it shows the commands that it has.
    """
    feedback = {name: symbol(name, Level.INPUT) for name in (*SAMPLED, *SENSED)}
    drives = {
        symbol(name, Level.INPUT): symbol(name, Level.INPUT) + feedback[sampled] - feedback[sensed]
        for name, sampled, sensed in zip(COMMANDS, SAMPLED, SENSED, strict=False)
    }
    echoes = {symbol(a, Level.CONTINUOUS): symbol(c, Level.INPUT) for a, c in zip(APPLIED, COMMANDS, strict=True)}

    def started(variables: list[Variable]) -> list[Variable]:
        return [replace(each, start=const(starts[each.name])) if each.name in starts else each for each in variables]

    return replace(
        ode,
        inputs=started(ode.inputs) + [Variable(item, "input", unit="deg") for item in feedback.values()],
        parameters=started(ode.parameters),
        computed=ode.computed + [Variable(item, "output", unit=unit(item.name)) for item in echoes],
        values={name: substitute(value, drives) for name, value in ode.values.items()} | echoes,
        assertions=[replace(each, condition=substitute(each.condition, drives)) for each in ode.assertions],
        switches=[substitute(switch, drives) for switch in ode.switches],
        sample_rate=RATE,
    )
