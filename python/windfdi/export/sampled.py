"""A kernel as an FMI 2.0 co-simulation FMU that takes one sample every 10 ms. sampled.c is its C half."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from windfdi._version import __version__
from windfdi.compiled.fingerprint import fingerprint
from windfdi.compiled.signature import ENTRY, kinds_of
from windfdi.compilers.embedded.archive import PENDING_GUID, with_guid, write_zip
from windfdi.compilers.embedded.description import add_units
from windfdi.export.native import Kernel, libraries
from windfdi.io.atomic import atomic_path
from windfdi.results.record import DetectorInfo
from windfdi.turbine.equipment import STATE, Equipment
from windfdi.turbine.signals import COMMANDS, DT, unit
from windfdi.turbine.states import PRODUCING

MIDWAY = 0.5
"""When a detector or a controller samples, if the master's steps are shorter than a sample. Its inputs have settled
by then, and there is time left to pass its outputs on."""
START_PARAMETERS = dict(zip(COMMANDS, ("beta_start",) * 3 + ("tau_start",), strict=True))
"""For each of the benchmark controller's commands, the parameter that gives it until the first sample."""


@dataclass(frozen=True)
class Sampled:
    """An FMU to write. Its kernel takes the addresses of the inputs and of the outputs, unless it is a detector's."""

    name: str
    description: str
    kernel: Kernel
    inputs: Mapping[str, float]
    """With their start values."""
    outputs: Mapping[str, float]
    """With their values before the first sample."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """With their defaults. The kernel finds them after the inputs."""
    starts: Mapping[str, str] = field(default_factory=dict)
    """The parameter that an output equals until the first sample."""
    recorded: int = 0
    """For signals that depend on the time alone, the number of samples after which they no longer change."""
    moment: float = MIDWAY
    """The share of its 10 ms after which a sample is taken."""
    longest: float = DT
    """The longest step that draws no warning, s."""
    finite: bool = False
    """Whether an output that is not finite fails the step."""
    detector: DetectorInfo | None = None
    flags: Sequence[str] = ()
    """The Boolean outputs of a detector's kernel."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Where a name does not tell."""
    hidden: Collection[str] = ()
    """Places in the kernel's rows that are no variables of the FMU, such as those of a sensor that is not fitted."""

    @property
    def reals(self) -> dict[str, float]:
        """In the order of their value references."""
        return {**self.inputs, **self.parameters, **self.outputs}

    def write(self, path: Path, platforms: Sequence[str] = ()) -> Path:
        """With binaries for this machine and for `platforms`."""
        code = fingerprint(self.kernel.function, kinds_of(self.kernel.function, [self.kernel.state]))
        header, description = with_guid(self._header(), self._xml(), more=self.kernel.first_state + code.encode())
        binaries = libraries(self.kernel, "sampled.c", header, identifier(self.name), platforms)
        with atomic_path(path) as partial:
            write_zip(partial, {"modelDescription.xml": description, **binaries})
        return path

    def _header(self) -> bytes:
        arguments = "reals + N_SETTABLE"
        if self.detector:
            arguments = f"reals + {len(self.inputs) - len(COMMANDS)}, flags, reals + N_SETTABLE, (void *)1"
        first, place = self.reals.values(), list(self.reals).index
        starting = [f"reals[{place(output)}] = reals[{place(parameter)}]" for output, parameter in self.starts.items()]
        return self.kernel.header(
            {
                "GUID": f'"{PENDING_GUID}"',
                "N_INPUTS": len(self.inputs),
                "N_SETTABLE": len(self.inputs) + len(self.parameters),
                "N_REALS": len(first),
                "N_FLAGS": len(self.flags),
                "FIRST_REALS": "{" + ", ".join("NAN" if math.isnan(x) else repr(float(x)) for x in first) + "}",
                "START_OUTPUTS(reals)": f"({', '.join(starting) or '(void)0'})",
                "RECORDED": self.recorded,
                "MOMENT": self.moment,
                "LONGEST": self.longest,
                "MUST_BE_FINITE": int(self.finite),
                "SAMPLE(kernel, reals, flags)": f"{ENTRY}(kernel, reals, {arguments})",
            }
        )

    def _xml(self) -> bytes:
        root = ET.Element("fmiModelDescription", fmiVersion="2.0", modelName=self.name, guid=PENDING_GUID)
        root.set("description", self.description)
        root.set("generationTool", f"windfdi {__version__} (native)")
        can = ("HandleVariableCommunicationStepSize", "NotUseMemoryManagementFunctions", "GetAndSetFMUstate")
        abilities = {f"can{ability}": "true" for ability in (*can, "SerializeFMUstate")}
        ET.SubElement(root, "CoSimulation", modelIdentifier=identifier(self.name), **abilities)  # type: ignore[arg-type]
        measured = (name for name in self.reals if name not in self.hidden and not name.startswith("residual."))
        units = {name: self.units.get(name, unit(name)) for name in measured}
        add_units(root, units.values())
        categories = ET.SubElement(root, "LogCategories")
        categories.extend(ET.Element("Category", name=name) for name in ("logStatusWarning", "logStatusError"))
        ET.SubElement(root, "DefaultExperiment", startTime="0", stepSize=str(DT))
        if self.detector:
            root.append(annotations(self.detector))
        self._add_variables(root, units)
        ET.indent(root)
        return bytes(ET.tostring(root, encoding="UTF-8", xml_declaration=True))

    def _add_variables(self, root: ET.Element, units: Mapping[str, str]) -> None:
        variables, structure = ET.SubElement(root, "ModelVariables"), ET.SubElement(root, "ModelStructure")
        outputs, initial = (ET.SubElement(structure, section) for section in ("Outputs", "InitialUnknowns"))
        reals, index = self.reals, {}
        for reference, name in enumerate([*reals, *self.flags]):
            if name in self.hidden:
                continue
            variable = ET.SubElement(variables, "ScalarVariable", name=name, valueReference=str(reference))
            typed, index[name] = ET.SubElement(variable, "Real" if name in reals else "Boolean"), str(len(variables))
            if units.get(name):
                typed.set("unit", units[name])
            if name in self.inputs:
                variable.set("causality", "input")
                typed.set("start", repr(float(reals[name])))
            elif name in self.parameters:
                variable.attrib |= {"causality": "parameter", "variability": "fixed"}
                typed.set("start", repr(float(reals[name])))
            else:
                variable.attrib |= {"causality": "output", "variability": "discrete"}
                start = index[self.starts[name]] if name in self.starts else ""
                ET.SubElement(outputs, "Unknown", index=index[name], dependencies="")
                ET.SubElement(initial, "Unknown", index=index[name], dependencies=start)


def measurement_inputs(turbine: Equipment) -> dict[str, float]:
    """A detector's or a controller's, with their start values. A host that has no `state` need not give one."""
    return {name: math.nan if name in turbine.without else PRODUCING * (name == STATE) for name in turbine.measurements}


def annotations(detector: DetectorInfo) -> ET.Element:
    """What windfdi needs to score the FMU as it did the detector: each flag's components, and the thresholds."""
    parent = ET.Element("VendorAnnotations")
    tool = ET.SubElement(ET.SubElement(parent, "Tool", name="windfdi"), "Detector")
    for name, components in detector.flags.items():
        ET.SubElement(tool, "Flag", name=one_line(name), covers=" ".join(components))
    for name, threshold in detector.thresholds.items():
        ET.SubElement(
            tool, "Residual", {} if threshold is None else {"threshold": repr(threshold)}, name=one_line(name)
        )
    return parent


def identifier(name: str) -> str:
    """A name that C and every file system take."""
    return re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)


def one_line(name: str) -> str:
    """A name that FMI takes for a variable."""
    return re.sub(r"\s", " ", name)
