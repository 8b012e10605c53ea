"""A plant, and any FMUs around it, as an SSP 1.0 archive."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from windfdi._version import __version__
from windfdi.compilers.embedded.archive import write_zip
from windfdi.errors import InputError, suggest
from windfdi.fmi.description.archive import Variable, open_archive
from windfdi.fmi.description.parts import Part, Setting, Tap
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.description.system import Fmu
from windfdi.io.atomic import atomic_path
from windfdi.io.units import in_base_units
from windfdi.plants.fmu import FmuPlant
from windfdi.scenario import resolve
from windfdi.turbine.signals import DT

DEFAULT_PORTS = "wired"
_OSP = "http://opensimulationplatform.com/SSP/OSPAnnotations"
_OMS = "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd"
_CVODE = {
    "description": "cvode",
    "absoluteTolerance": "1e-8",
    "relativeTolerance": "1e-8",  # the shaft's twist is a small difference of two large angles
    "minimumStepSize": "1e-12",
    "initialStepSize": "1e-6",
}
_NAMESPACES = {
    f"xmlns:{prefix}": f"http://ssp-standard.org/SSP1/SystemStructure{name}"
    for prefix, name in {"ssd": "Description", "ssc": "Common", "ssv": "ParameterValues"}.items()
}


class _End(NamedTuple):
    """A connector. `scale` × its value + `offset` is the signal that it gives or takes."""

    element: str
    """Empty for the system itself."""
    name: str
    kind: str
    type: str
    unit: str
    scale: float = 1.0
    offset: float = 0.0


_Connection = tuple[_End, _End]


class _System(NamedTuple):
    """What an archive describes."""

    parts: list[Part]
    connections: list[_Connection]
    experiment: ET.Element
    step: float
    """For the master, s."""
    values: list[Setting]
    """Of parameters and constant inputs."""
    wired: int
    """The number of parts, from the first, between which a port map has converted the units."""


def export_ssp(
    out: str | Path,
    fmu: str | Path | None = None,
    ports: str | Path | None = None,
    *,
    add: Sequence[str | Path] = (),
    compiler: str = "auto",
    turbine: str | Path | None = None,
) -> Path:
    """Write a plant as a system whose connectors are windfdi's ports. By default it is the wired benchmark.

    Args:
        add: further FMUs, such as an exported controller or detector. Their inputs and outputs are joined to the plant
            and to each other by name, and a measurement reads the true signal.
        turbine: a shipped turbine or a turbine file, whose plant, parameters and further ports it then has.
    """
    out = ssp_path(out)
    if turbine is None:
        plant = Fmu(fmu, DEFAULT_PORTS if fmu is None and ports is None else ports, compiler=compiler)
        settings: list[Setting] = []
    else:
        plant, settings = _plant_of(turbine, fmu, ports, compiler)
    if plant.mismatches:
        raise InputError(f"{plant.path}: {next(iter(plant.mismatches.values()))}")
    parts = [part._replace(name=part.name or "plant") for part in plant.parts]
    _add_parts(parts, add)
    start = plant.map.settings.start_time or 0.0
    experiment = ET.Element("ssd:DefaultExperiment", startTime=repr(start), stopTime=repr(start + 10))
    values = list({each.tap.place: each for each in (*plant.settings, *plant.constants, *settings)}.values())
    return _write(out, _System(parts, _connections(plant, parts), experiment, DT, values, len(plant.parts)))


def _plant_of(
    turbine: str | Path, fmu: str | Path | None, ports: str | Path | None, compiler: str
) -> tuple[Fmu, list[Setting]]:
    """A turbine's plant, and what its data sheet and rotor set in it."""
    setup = resolve("fault-free", turbine=turbine, fmu=fmu)
    if setup.case:
        raise InputError(f"{setup.scenario.plant}: an OpenFAST case is no FMU, and cannot go into an archive.")
    plant = FmuPlant(setup, fmu, ports, compiler)
    plant.check(setup.turbine)
    parameters = plant.prepare(setup).parameters
    return plant.fmu, [setting for name, value in parameters.items() for setting in plant.fmu.setting(name, value)]


def write_closed(out: Path, files: Sequence[Path], instead: Mapping[str, str], duration: float, step: float) -> Path:
    """Write FMUs as a system without connectors of its own. Each input takes the output of its name.

    The first FMU is the plant. In the others, an input that is named in `instead` takes that output.
    """
    parts: list[Part] = []
    _add_parts(parts, files)
    ends = {
        kind: [
            _end(parts, Tap(i, part.archive.variables[name]))
            for i, part in enumerate(parts)
            for name in part.archive.named(kind)
        ]
        for kind in ("input", "output")
    }
    connections = []
    for end in ends["input"]:
        signal = end.name if end.element == parts[0].name else instead.get(end.name, end.name)
        starts = [start for start in ends["output"] if start.name == signal]
        if len(starts) > 1:
            raise InputError(f"both {starts[0].element} and {starts[1].element} give {end.name}.")
        if starts and (starts[0].type != end.type or end.unit not in ("", starts[0].unit)):
            given = f"the {starts[0].type} in '{starts[0].unit}' that {starts[0].element} gives"
            raise InputError(f"{end.element}: its input {end.name} ({end.type}, '{end.unit}') is not {given}.")
        if not starts and end.element != parts[0].name:  # the plant may have inputs of its own, which keep their start
            hint = suggest(end.name, [start.name for start in ends["output"]])
            raise InputError(f"{end.element}: nothing in the system gives its input {end.name}. {hint}")
        connections += [(start, end) for start in starts]

    experiment = ET.Element("ssd:DefaultExperiment", startTime="0.0", stopTime=repr(float(duration)))
    annotations = ET.SubElement(experiment, "ssd:Annotations")  # SSP has no place for a step, but libcosim reads this
    annotation = ET.SubElement(annotations, "ssc:Annotation", {"xmlns:osp": _OSP}, type="com.opensimulationplatform")
    algorithm = ET.SubElement(annotation, "osp:Algorithm")
    ET.SubElement(algorithm, "osp:FixedStepAlgorithm", baseStepSize=repr(step))
    return _write(out, _System(parts, connections, experiment, step, [], 0))


def ssp_path(out: str | Path) -> Path:
    """The file to write, if it has the right ending."""
    if Path(out).suffix != ".ssp":
        raise InputError(f"{out}: the output must be a file name that ends in .ssp.")
    return Path(out)


def _add_parts(parts: list[Part], files: Sequence[str | Path]) -> None:
    for path in map(Path, files):
        archive = open_archive(path)
        name = _unused(re.sub(r"\W", "_", path.stem, flags=re.ASCII), [part.name for part in parts])
        parts.append(Part(name, archive, "co-simulation" if "co-simulation" in archive.interfaces else "auto"))


def _write(out: Path, system: _System) -> Path:
    parts = system.parts
    files: dict[str, str] = {}
    for part in parts:
        stem = re.sub(r"\W", "_", part.archive.path.stem, flags=re.ASCII)
        files.setdefault(part.archive.sha256, _unused(stem, list(files.values())))
    sources = {part.name: f"resources/{files[part.archive.sha256]}.fmu" for part in parts}

    root = _description(out.stem, system, sources)
    root.append(system.experiment)
    ET.indent(root)
    entries = {"SystemStructure.ssd": bytes(ET.tostring(root, encoding="UTF-8", xml_declaration=True))}
    entries |= {sources[part.name]: part.archive.path.read_bytes() for part in parts}
    with atomic_path(out) as partial:
        write_zip(partial, entries)
    return out


def _unused(name: str, taken: list[str]) -> str:
    """A name that differs from the others even where case is ignored."""
    return _unused(f"{name}_", taken) if name.lower() in map(str.lower, taken) else name


def _type(variable: Variable) -> str:
    return "Real" if variable.real else variable.type if variable.type in ("Boolean", "String") else "Integer"


def _end(parts: Sequence[Part], tap: Tap) -> _End:
    part, variable = parts[tap.part], tap.variable
    if variable.size > 1 or variable.causality not in ("input", "output", "parameter"):
        what = "an element of an FMI 3 array" if variable.size > 1 else f"a {variable.causality} variable"
        raise InputError(f"{part.archive.path}: {variable.name} is {what}, for which SSP 1.0 has no connector.")
    return _End(part.name, variable.name, variable.causality, _type(variable), variable.unit, tap.scale, tap.offset)


def _connections(plant: Fmu, parts: Sequence[Part]) -> list[_Connection]:
    inputs, unit, sensors = plant.role.inputs, plant.role.unit, plant.role.equipment.sensors
    sources = {port: _end(parts, taps[0]) for port, taps in plant.ports.items() if port not in inputs}
    sinks = [(port, _end(parts, tap)) for port, taps in plant.ports.items() if port in inputs for tap in taps]
    shown = [(port, unit(port) or end.unit, end) for port, end in sources.items()]
    for i, part in enumerate(parts[len(plant.parts) :], len(plant.parts)):
        variables = part.archive.variables
        sinks += [(name, _end(parts, Tap(i, variables[name]))) for name in part.archive.named("input")]
        for name in part.archive.named("output"):
            end = _end(parts, Tap(i, variables[name]))
            if name in inputs and name in sources:
                raise InputError(f"{part.archive.path}: gives {name}, which {sources[name].element} gives already.")
            sources.setdefault(name, end)
            shown.append((f"{part.name}_{name}", end.unit, end))

    connections = [(_end(parts, wire.source), _end(parts, wire.target)) for wire in plant.wires]
    for name, sink in sinks:
        signal = sensors[name].source if name in sensors and name not in sources else name
        outer = _End("", signal, "input", sink.type, (signal in inputs and unit(signal)) or sink.unit)
        connections.append((sources.setdefault(signal, outer), sink))
    connections += [(end, _End("", name, "output", end.type, its_unit)) for name, its_unit, end in shown]
    for start, end in connections:
        if start.type != end.type or (start.type != "Real" and _transformation(start, end) != (1, 0)):
            raise InputError(f"SSP cannot convert the {start.type} {start.name} into the {end.type} {end.name}.")
    return connections


def _transformation(start: _End, end: _End) -> tuple[float, float]:
    return start.scale / end.scale, (start.offset - end.offset) / end.scale


def _description(name: str, described: _System, sources: dict[str, str]) -> ET.Element:
    parts, connections, _, step, settings, own_parts = described
    ends = {(end.element, end.name): end for connection in connections for end in connection}
    descriptions = [part.archive.description for part in parts]
    units = {end.unit: base for end in ends.values() if end.unit and (base := in_base_units(end.unit, *descriptions))}

    def add_connectors(parent: ET.Element, element: str) -> None:
        if own := sorted((end for end in ends.values() if end.element == element), key=lambda end: end.kind):
            connectors = ET.SubElement(parent, "ssd:Connectors")
            for end in own:
                connector = ET.SubElement(connectors, "ssd:Connector", name=end.name, kind=end.kind)
                ET.SubElement(
                    connector, f"ssc:{end.type}", {"unit": end.unit} if end.unit in units and end.type == "Real" else {}
                )

    root = ET.Element("ssd:SystemStructureDescription", _NAMESPACES, version="1.0", name=name)
    root.set("generationTool", f"windfdi {__version__}")
    system = ET.SubElement(root, "ssd:System", name="turbine")
    add_connectors(system, "")
    elements = ET.SubElement(system, "ssd:Elements")
    for i, part in enumerate(parts):
        component = ET.SubElement(elements, "ssd:Component", name=part.name, source=sources[part.name])
        component.set("type", "application/x-fmu-sharedlibrary")
        component.set("implementation", "CoSimulation" if part.steps_itself else "ModelExchange")
        add_connectors(component, part.name)
        if values := [(tap.variable, value) for tap, value in settings if tap.part == i]:
            _bind(component, part, values)

    if connections:
        listed = ET.SubElement(system, "ssd:Connections")
        for start, end in connections:
            names = {"startElement": start.element, "startConnector": start.name}
            names |= {"endElement": end.element, "endConnector": end.name}
            connection = ET.SubElement(listed, "ssd:Connection", {key: text for key, text in names.items() if text})
            factor, offset = _transformation(start, end)
            added = {start.element, end.element} & {part.name for part in parts[own_parts:]}
            if (factor, offset) != (1, 0) or (start.unit != end.unit and not added):  # the map has converted the unit
                connection.set("suppressUnitConversion", "true")
            if (factor, offset) != (1, 0):
                ET.SubElement(connection, "ssc:LinearTransformation", factor=repr(factor), offset=repr(offset + 0.0))
    _name_solver(system, parts, step)
    if units:
        definitions = ET.SubElement(root, "ssd:Units")
        for unit_name, (scale, exponents) in sorted(units.items()):
            definition = ET.SubElement(definitions, "ssc:Unit", name=unit_name)
            ET.SubElement(definition, "ssc:BaseUnit", {k: str(v) for k, v in exponents.items()}, factor=repr(scale))
    return root


def _name_solver(system: ET.Element, parts: Sequence[Part], step: float) -> None:
    """OMSimulator imports no system without this. It integrates all the parts, or steps them all."""
    annotations = ET.SubElement(system, "ssd:Annotations")
    parent = ET.SubElement(annotations, "ssc:Annotation", {"xmlns:oms": _OMS}, type="org.openmodelica")
    parent = ET.SubElement(ET.SubElement(parent, "oms:Annotations"), "oms:SimulationInformation")
    if any(part.steps_itself for part in parts):
        ET.SubElement(parent, "oms:FixedStepMaster", description="oms-ma", stepSize=repr(step))
    else:
        ET.SubElement(parent, "oms:VariableStepSolver", _CVODE, maximumStepSize=repr(step))


def _bind(component: ET.Element, part: Part, values: Sequence[tuple[Variable, Value]]) -> None:
    parent = component
    for tag in ("ParameterBindings", "ParameterBinding", "ParameterValues"):
        parent = ET.SubElement(parent, f"ssd:{tag}")
    parameters = ET.SubElement(
        ET.SubElement(parent, "ssv:ParameterSet", version="1.0", name=part.name), "ssv:Parameters"
    )
    for variable, value in values:
        if variable.size > 1:
            raise InputError(f"{part.archive.path}: SSP 1.0 cannot set {variable.name}, an element of an FMI 3 array.")
        kind = _type(variable)
        text = str(bool(value)).lower() if kind == "Boolean" else str(int(value) if kind == "Integer" else value)
        ET.SubElement(ET.SubElement(parameters, "ssv:Parameter", name=variable.name), f"ssv:{kind}", value=text)
