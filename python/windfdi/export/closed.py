"""A scenario's whole loop as an SSP archive of native FMUs, with no open connector.

Masters step all FMUs at once and then pass the signals on, so each link takes a step. With four steps to a sample, the
loop closes within it and gives windfdi's own signals:

    step        1          2    3                       4
    acts        sensors         controller, detectors   plant (the whole sample), wind
                                faults
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windfdi.compilers import embedded
from windfdi.compilers.embedded.archive import write_fmu
from windfdi.compilers.embedded.expression import TIME, ZERO, Level, apply, const, substitute, symbol
from windfdi.compilers.embedded.model import Ode, Variable
from windfdi.compilers.target import Target
from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors, make_detectors
from windfdi.errors import InputError
from windfdi.export import fmu as exports
from windfdi.export.sampled import Sampled, identifier
from windfdi.export.ssp import ssp_path, write_closed
from windfdi.export.surroundings import (
    APPLIED,
    HIGHEST,
    LOWEST,
    PREVIOUS,
    SAMPLED,
    SENSED,
    STEP,
    sensors_fmu,
    wind_and_faults,
)
from windfdi.fmi.description.archive import open_archive
from windfdi.io.scratch import Scratch
from windfdi.plants import Start
from windfdi.plants.fmu import FmuPlant
from windfdi.scenario import Scenario, Setup, resolve
from windfdi.simulation.wiring import input_names, sensed_outputs
from windfdi.turbine.signals import COMMANDS, MAX_PITCH, MIN_PITCH, RATE, unit


def export_closed_ssp(
    scenario: Scenario | str | Path,
    out: str | Path,
    *,
    turbine: str | Path | None = None,
    detectors: Detectors = DEFAULT_DETECTOR,
    controller: Any = None,
    add: Sequence[str | Path] = (),
    seed: int = 0,
    platforms: Iterable[str] = (),
) -> Path:
    """Write wind, faults, plant, sensors, controller and detectors as one system, and return its path.

    Args:
        scenario, seed, turbine, detectors, controller: as for `run`. The last two must be compiled, or FMUs.
        add: further FMUs, whose inputs are joined to the others' outputs by name. One that gives the commands takes
            the controller's place.
        platforms: as for `build`.
    """
    path, others = ssp_path(out), exports.other_platforms(platforms)
    setup = resolve(scenario, turbine=turbine)
    model = setup.scenario.plant or setup.turbine.plant
    _check_closable(setup, model, controller)
    named: Any = [detectors] if isinstance(detectors, str | Path) else detectors
    listed = isinstance(named, list | tuple)
    added = [Path(file) for file in (*add, *filter(_is_fmu, [controller, *(named if listed else ())]))]
    notes: list[str] = []
    made = make_detectors([each for each in named if not _is_fmu(each)] if listed else named, setup.turbine, notes)
    control = exports.make_controller(None if _is_fmu(controller) else controller, setup.turbine)
    for each in (*made.values(), control):
        exports.require_compiled(each, "a closed archive")
    plant = FmuPlant(setup, None, None, "embedded")
    plant.check(setup.turbine)
    setup = setup.drawn(seed, plant)
    start = plant.prepare(setup)
    _check_plant(plant, setup, start)
    exports.show_notes([*setup.notes, *notes, *_missing_readings(setup.scenario)])

    ode, parts = _plant_and_surroundings(plant, Target.parse(model), setup, start, seed)
    if not any(set(COMMANDS) <= set(open_archive(file).named("output")) for file in added):
        parts.append(replace(exports.controller_fmu(control, start.point, setup.turbine), name="controller"))
    parts += [exports.detector_fmu(name, detector, setup.turbine) for name, detector in made.items()]

    with Scratch() as scratch:
        files = [write_fmu(ode, "plant", scratch, others)]
        for i, part in enumerate(parts):
            files.append(part.write(Path(scratch, str(i), f"{identifier(part.name)}.fmu"), others))
        instead = dict(zip(COMMANDS, PREVIOUS, strict=True))
        return write_closed(path, [*files, *added], instead, setup.scenario.duration, STEP)


def _is_fmu(named: object) -> bool:
    return isinstance(named, str | Path) and Path(named).suffix.lower() == ".fmu"


def _check_closable(setup: Setup, model: str, controller: Any) -> None:
    scenario = setup.scenario
    if scenario.ports or model.lower().endswith((".fmu", ".fst")):
        raise InputError(
            f"{scenario.ports or model}: a closed archive needs a plant in Modelica, with windfdi's port names, since "
            "it builds the plant to take whole samples. Export this one without --closed."
        )
    if scenario.controller and controller is None:
        raise InputError(
            f"{scenario.controller.library}: a DISCON library cannot go into an archive. "
            "Name another with --controller."
        )
    if setup.turbine.protection:
        raise InputError(
            "a closed archive cannot hold [protection], which stops and starts the turbine from outside its "
            "controller. Use a turbine without it, or export the plant, the controller and the detector one by one."
        )


def _missing_readings(scenario: Scenario) -> list[str]:
    """A note, if a sensor ever reads NaN."""
    lossy = any(flaws.lost for flaws in (scenario.sensors.flaws or {}).values())
    if not lossy and all(fault.kind != "dropout" for fault in scenario.faults):
        return []
    return ["a missing reading is NaN, which OMSimulator refuses to pass on. Run this archive with libcosim or Ecos."]


def _check_plant(plant: FmuPlant, setup: Setup, start: Start) -> None:
    for port in (*input_names(setup), *sensed_outputs(setup.turbine)):
        own = [(tap.variable.name, tap.scale, tap.offset) for tap in plant.fmu.taps(port)] == [(port, 1, 0)]
        if not own or port in plant.fmu.mismatches:
            raise InputError(
                f"{plant.model}: a closed archive needs the port {port}, by that name and in windfdi's unit."
            )
    for name, value in start.parameters.items():
        plant.fmu.setting(name, value)


def _plant_and_surroundings(
    plant: FmuPlant, target: Target, setup: Setup, start: Start, seed: int
) -> tuple[Ode, list[Sampled]]:
    """The plant's equations, and the wind, the faults and the sensors."""
    turbine, point, ode = setup.turbine, start.point, embedded.translate(target)
    units = {each.name: each.unit for each in ode.variables}
    fault_inputs = {name: units[name] for name in plant.fmu.role.fault_inputs if name in plant.inputs}
    radius = plant.value(start, "rotor.R", turbine.R)
    wind, faults = wind_and_faults(setup, radius, plant.value(start, "drivetrain.eta_dt", turbine.eta_dt), fault_inputs)
    first = dict(zip(COMMANDS, (*[point.pitch] * 3, point.torque), strict=True)) | dict(wind.outputs)
    ode = _started(ode, start.parameters | first)
    outputs = _first_outputs(ode, sensed_outputs(turbine))
    sensors = sensors_fmu(setup, seed, first | outputs, {name: units[name] for name in outputs})
    return _sampled_plant(ode, sensors.hidden), [wind, faults, sensors]


def _started(ode: Ode, starts: dict[str, float]) -> Ode:
    """The plant with the scenario's values as its defaults, since not every master applies an archive's parameters."""

    def started(variables: list[Variable]) -> list[Variable]:
        return [replace(each, start=const(starts[each.name])) if each.name in starts else each for each in variables]

    return replace(ode, inputs=started(ode.inputs), parameters=started(ode.parameters))


def _first_outputs(ode: Ode, names: Iterable[str]) -> dict[str, float]:
    given = {each.symbol: each.start for each in ode.inputs + ode.parameters} | {TIME: ZERO}
    given |= {state.symbol: substitute(state.start, given) for state in ode.states}
    named = {each.name: ode.values.get(each.symbol, each.symbol) for each in ode.variables}
    return {name: substitute(named[name], given).value for name in names}


def _sampled_plant(ode: Ode, hidden: Collection[str]) -> Ode:
    """Its servos get their sensors' errors and any stops, as in `ServoFeedback.drive`. It shows the commands it has."""
    starts = (
        dict.fromkeys([*SAMPLED, *SENSED], 0.0) | dict.fromkeys(LOWEST, MIN_PITCH) | dict.fromkeys(HIGHEST, MAX_PITCH)
    )
    feedback = {name: symbol(name, Level.INPUT) for name in starts if name not in hidden}
    drives = {}
    for name, sampled, sensed, lowest, highest in zip(COMMANDS, SAMPLED, SENSED, LOWEST, HIGHEST, strict=False):
        drive = symbol(name, Level.INPUT) + feedback[sampled] - feedback[sensed]
        if lowest in feedback:
            drive = apply("min", apply("max", drive, feedback[lowest]), feedback[highest])
        drives[symbol(name, Level.INPUT)] = drive
    echoes = {symbol(a, Level.CONTINUOUS): symbol(c, Level.INPUT) for a, c in zip(APPLIED, COMMANDS, strict=True)}
    added = [Variable(item, "input", unit="deg", start=const(starts[name])) for name, item in feedback.items()]
    return replace(
        ode,
        inputs=ode.inputs + added,
        computed=ode.computed + [Variable(item, "output", unit=unit(item.name)) for item in echoes],
        values={name: substitute(value, drives) for name, value in ode.values.items()} | echoes,
        assertions=[replace(each, condition=substitute(each.condition, drives)) for each in ode.assertions],
        switches=[substitute(switch, drives) for switch in ode.switches],
        sample_rate=RATE,
    )
