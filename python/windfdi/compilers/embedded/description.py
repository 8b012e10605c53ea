"""modelDescription.xml."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable

from windfdi._version import __version__
from windfdi.compilers.embedded.expression import Expr, Level, substitute, symbols
from windfdi.compilers.embedded.model import Ode, Variable
from windfdi.io.units import base_unit


def model_description(ode: Ode, identifier: str, guid: str) -> bytes:
    """The description of an FMU that offers model exchange and co-simulation."""
    root = ET.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=ode.name,
        guid=guid,
        description=ode.description,
        generationTool=f"windfdi {__version__} (embedded)",
        variableNamingConvention="structured",
        numberOfEventIndicators="0",
    )
    common = {
        "modelIdentifier": identifier,
        "canNotUseMemoryManagementFunctions": "true",
        "canGetAndSetFMUstate": "true",
        "canSerializeFMUstate": "true",
    }
    for interface in (
        ET.SubElement(root, "ModelExchange", common),
        ET.SubElement(root, "CoSimulation", common, canHandleVariableCommunicationStepSize="true"),
    ):
        ET.SubElement(ET.SubElement(interface, "SourceFiles"), "File", name="fmi2.c")

    add_units(root, (variable.unit for variable in ode.variables))
    ET.SubElement(ET.SubElement(root, "LogCategories"), "Category", name="logStatusError")
    ET.SubElement(root, "DefaultExperiment", startTime="0", stopTime="10", stepSize="0.01")

    variables = ET.SubElement(root, "ModelVariables")
    state_index = {derivative.symbol: i for i, derivative in enumerate(ode.derivatives, 1)}
    for reference, variable in enumerate(ode.variables):
        real = _add_variable(variables, variable, reference)
        if variable.symbol in state_index:
            real.set("derivative", str(state_index[variable.symbol]))
    _add_structure(ET.SubElement(root, "ModelStructure"), ode)
    ET.indent(root)
    return bytes(ET.tostring(root, encoding="UTF-8", xml_declaration=True))


def add_units(root: ET.Element, units: Iterable[str]) -> None:
    """Define these units, by their base units where those are known."""
    if names := sorted(set(units) - {""}):
        definitions = ET.SubElement(root, "UnitDefinitions")
        for name in names:
            element = ET.SubElement(definitions, "Unit", name=name)
            if base := base_unit(name):
                ET.SubElement(element, "BaseUnit", {k: str(v) for k, v in base[1].items()}, factor=repr(base[0]))


def _add_variable(parent: ET.Element, variable: Variable, reference: int) -> ET.Element:
    element = ET.SubElement(parent, "ScalarVariable", name=variable.name, valueReference=str(reference))
    if variable.description:
        element.set("description", variable.description)
    element.set("causality", variable.causality)
    varying = "continuous" if variable.kind == "Real" else "discrete"
    element.set("variability", "fixed" if variable.symbol.level is Level.PARAMETER else varying)
    typed = ET.SubElement(element, variable.kind)
    if variable.kind != "Boolean":
        typed.attrib |= {key: _spell(value, variable.kind) for key, value in variable.bounds.items()}
        typed.attrib |= {key: text for key, text in (("quantity", variable.quantity), ("unit", variable.unit)) if text}
    if variable.causality in ("parameter", "input"):
        typed.set("start", _spell(variable.start.value, variable.kind))
    return typed


def _spell(value: float, kind: str) -> str:
    return str(bool(value)).lower() if kind == "Boolean" else repr(int(value) if kind == "Integer" else value)


def _add_structure(structure: ET.Element, ode: Ode) -> None:
    """What each output, derivative and initial unknown depends on."""
    index = {variable.symbol: i for i, variable in enumerate(ode.variables, 1)}
    starts = {state.symbol: state.start for state in ode.states}
    outputs = [variable for variable in ode.variables if variable.causality == "output"]
    calculated = [variable for variable in ode.computed if variable.causality == "calculatedParameter"]

    def add(section: str, unknowns: list[Variable], known: dict[Expr, Expr], slowest: Level) -> None:
        if not unknowns:
            return
        element = ET.SubElement(structure, section)
        for unknown in sorted({variable.symbol for variable in unknowns}, key=index.__getitem__):
            needs = symbols(substitute(ode.values.get(unknown, unknown), known))
            found = sorted(index[item] for item in needs if item in index and item.level >= slowest)
            ET.SubElement(element, "Unknown", index=str(index[unknown]), dependencies=" ".join(map(str, found)))

    add("Outputs", outputs, {}, Level.INPUT)
    add("Derivatives", ode.derivatives, {}, Level.INPUT)
    add("InitialUnknowns", outputs + calculated + ode.states + ode.derivatives, starts, Level.PARAMETER)
