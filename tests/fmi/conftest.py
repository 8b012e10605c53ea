"""A foreign FMU in any of its forms, from toy.c."""

import contextlib
import itertools
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest

from windfdi.fmi import Plant, open_fmu
from windfdi.fmi.description.archive import open_archive

# In the order of toy.c's value references: name, causality, unit, start.
VARIABLES = [
    ("WindSpeed", "input", "m/s", 0),
    ("PitchDemand", "input", "rad", 0),
    ("GenTorqueDemand", "input", "kN.m", 0),
    ("AirDensity", "input", "kg/m3", 1),
    ("Spare", "input", "", 0),
    ("BladePitch", "output", "rad", None),
    ("GenTorque", "output", "kN.m", None),
    ("GenSpeed", "output", "rpm", None),
    *((f"der({name})", "local", "", None) for name in ("BladePitch", "GenTorque", "GenSpeed")),
    ("RotSpeed", "output", "rpm", None),
    ("GenPower", "output", "kW", None),
    ("clock", "output", "s", None),
    ("bandwidth", "parameter", "1/s", 10),
    ("InitialSpeed", "parameter", "rpm", 1000),
    ("unused", "parameter", "", 1),
    ("replaced", "parameter", "", 7),
    ("calculated", "calculatedParameter", "", None),
    ("stop", "parameter", "rad", 0.1),
]
DOUBLE = ("Real", "Float64")
GUEST_VARIABLES = [
    ("GenSpeed1", "input", DOUBLE, "rpm", 0),
    ("GenSpeed2", "input", ("Real", "Float32"), "rpm", 0),
    ("SpeedResidual", "output", DOUBLE, "rpm", None),
    ("PitchDemand", "output", DOUBLE, "rad", None),
    ("TorqueDemand", "output", DOUBLE, "kN.m", None),
    ("limit", "parameter", DOUBLE, "rpm", 50),
    ("InitialPitch", "parameter", DOUBLE, "deg", 0),
    ("FirstSpeed", "output", DOUBLE, "rpm", None),
    ("GenSpeedFault", "output", ("Boolean", "Boolean"), None, None),
    ("Code", "output", ("Integer", "UInt8"), None, None),
]
PORTS = {
    "wind": '"WindSpeed"',
    "wind_mean": "false",
    "beta_ref1": '{ name = "PitchDemand", unit = "rad" }',
    "beta_ref2": "false",
    "beta_ref3": "false",
    "tau_g_ref": '{ name = "GenTorqueDemand", scale = 1000 }',
    **{f"beta{i}": '{ name = "BladePitch", unit = "rad" }' for i in (1, 2, 3)},
    "omega_r": '{ name = "RotSpeed", unit = "rpm" }',
    "omega_g": '{ name = "GenSpeed", unit = "rpm" }',
    "tau_g": '{ name = "GenTorque", unit = "kN.m" }',
    "P_g": '{ name = "GenPower", unit = "kW" }',
}


def description(version, quirk, interfaces, start_time, tool):
    two, events = version == 2, quirk == "events"
    lines = []
    for reference, (name, causality, unit, start) in enumerate(VARIABLES):
        head = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        head += ' variability="fixed"' * ("arameter" in causality)
        tail = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * (start is not None)
        tail += f' derivative="{reference - 3 + two}"' * name.startswith("der(")
        lines.append(f"<ScalarVariable {head}><Real{tail}/></ScalarVariable>" if two else f"<Float64 {head}{tail}/>")
    brake = 'name="Brake" valueReference="42" causality="input" variability="discrete"'
    if two:
        lines.append(f'<ScalarVariable {brake}><Boolean start="false"/></ScalarVariable>')
        table = 'name="table" valueReference="43" causality="parameter" variability="fixed"'
        lines.append(f'<ScalarVariable {table}><String start=""/></ScalarVariable>')
        structure = "<Derivatives>" + "".join(f'<Unknown index="{i}"/>' for i in (9, 10, 11)) + "</Derivatives>"
        identity = f'guid="{quirk}" numberOfEventIndicators="{int(events)}"'
    else:
        three = '<Dimension start="3"/></Float64>'
        lines += [
            f'<Boolean {brake} start="false"/>',
            f'<Float64 name="blades" valueReference="40" causality="output" unit="rad">{three}',
            f'<Float64 name="shares" valueReference="41" causality="parameter" start="1 1 1">{three}',
        ]
        structure = "".join(f'<ContinuousStateDerivative valueReference="{i}"/>' for i in (8, 9, 10))
        structure += '<EventIndicator valueReference="5"/>' * events
        identity = f'instantiationToken="{quirk}"'
    categories = '<LogCategories><Category name="logAll"/><Category name="logStatusWarning"/></LogCategories>'
    # It defines no units and lists no outputs, so it fails validation.
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="Toy" generationTool="{tool}" {identity}>
        {"".join(f'<{name} modelIdentifier="toy"/>' for name in interfaces)}
        {categories * (quirk == "warn")}
        <DefaultExperiment startTime="{start_time}"/>
        <ModelVariables>{"".join(lines)}</ModelVariables><ModelStructure>{structure}</ModelStructure>
        </fmiModelDescription>"""


@pytest.fixture(scope="session")
def compile_toy(tmp_path_factory):
    if sys.platform == "win32" or not shutil.which("cc"):
        pytest.skip("the foreign FMU needs a POSIX system with cc")
    folder, source = tmp_path_factory.mktemp("toy"), Path(__file__).with_name("toy.c")
    headers = "".join(file.read_text() for file in Path(fmpy.__file__).parent.glob("c-code/fmi[23]Functions.h"))
    defined = set(re.findall(r"fmi[23]\w+", source.read_text()))
    defined |= {f"fmi{n}{name}" for n in (2, 3) for name in re.findall(r"BOTH\((\w+)", source.read_text())}
    others = set(re.findall(r"#define (fmi[23]\w+) +fmi[23]FullName", headers)) - defined  # fmi2Reset is among them
    (folder / "rest.c").write_text(
        "void abort(void);" + "".join(f"void {name}(void) {{ abort(); }}" for name in others)
    )

    def run(*options, sources=(source, "rest.c")):
        subprocess.run(["cc", "-shared", "-fPIC", *sources, *options, "-o", "out", "-lm"], cwd=folder, check=True)
        return (folder / "out").read_bytes()

    return run


@pytest.fixture(scope="session")
def toy_library(compile_toy):
    return compile_toy()


@pytest.fixture
def toy(tmp_path, toy_library):
    """Writes the FMU. `files` are further entries, where {} is the folder of the binary."""
    numbers = itertools.count(1)

    def write(
        version=2,
        quirk="none",
        interfaces=("ModelExchange", "CoSimulation"),
        start_time=0,
        files=None,
        platform=None,
        tool="cc",
    ):
        path = tmp_path / f"toy{next(numbers)}.fmu"
        binaries = f"binaries/{platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)}"
        entries = {"modelDescription.xml": description(version, quirk, interfaces, start_time, tool)}
        entries |= {f"{{}}/toy{fmpy.sharedLibraryExtension}": toy_library, **(files or {})}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in entries.items():
                archive.writestr(name.format(binaries), data)
        return path

    return write


@pytest.fixture
def guest(toy):
    """Writes the FMU as a detector and a controller in one, with the types that each version has for its variables."""

    def write(path, version=2, quirk="none", **names):
        lines = []
        for reference, (name, causality, kinds, unit, start) in enumerate(GUEST_VARIABLES, len(VARIABLES)):
            head = f'name="{names.get(name, name)}" valueReference="{reference}" causality="{causality}"'
            head += ' variability="fixed"' * (causality == "parameter") + ' variability="discrete"' * (unit is None)
            tail, kind = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * (start is not None), kinds[version - 2]
            lines.append(
                f"<{kind} {head}{tail}/>"
                if version == 3
                else f"<ScalarVariable {head}><{kind}{tail}/></ScalarVariable>"
            )
        whole = description(version, quirk, ["CoSimulation"], 0, "cc")
        text = re.sub(
            "(?<=<ModelVariables>).*(?=</ModelStructure>)", "".join(lines) + "</ModelVariables><ModelStructure>", whole
        )
        return toy(version, files={"modelDescription.xml": text}).rename(path)

    return write


@pytest.fixture
def toy_map(tmp_path):
    """Writes a port map for the FMU, with more keys and tables, and other entries for some ports."""
    numbers = itertools.count(1)

    def write(more="", **ports):
        path = tmp_path / f"map{next(numbers)}.toml"
        entries = "".join(f"{port} = {entry}\n" for port, entry in (PORTS | ports).items() if entry)
        path.write_text(f"format = 1\n{more}\n[ports]\n{entries}", encoding="utf-8")
        return path

    return write


@pytest.fixture
def described(tmp_path):
    """An FMU with these variables, each `name:unit:quantity:description`; the unit `?` makes a Boolean."""

    def write(inputs, outputs):
        lines = []
        for causality, entries in (("input", inputs), ("output", outputs)):
            for name, unit, quantity, text, *_ in (f"{entry}:::".split(":") for entry in entries):
                kind = "<Boolean/>" if unit == "?" else f'<Real unit="{unit}" quantity="{quantity}"/>'
                head = f'name="{name}" valueReference="{len(lines)}" causality="{causality}" description="{text}"'
                lines.append(f"<ScalarVariable {head}>{kind}</ScalarVariable>")
        with zipfile.ZipFile(tmp_path / "x.fmu", "w") as archive:
            archive.writestr(
                "modelDescription.xml",
                '<fmiModelDescription fmiVersion="2.0" modelName="x" guid="x"><CoSimulation modelIdentifier="x"/>'
                f"<ModelVariables>{''.join(lines)}</ModelVariables><ModelStructure/></fmiModelDescription>",
            )
        return open_archive(tmp_path / "x.fmu")

    return write


@pytest.fixture
def hold():
    """Holds a plant's inputs for a second, and returns the time and the outputs. It keeps `solvers` and `notes`."""

    def run(path, ports, inputs, outputs, parameters=None):
        with contextlib.closing(Plant(open_fmu(path, ports), list(inputs), outputs, parameters or {})) as plant:
            plant.initialise(list(inputs.values()))
            run.solvers, rows = [instance.solver for instance in plant.instances], []
            for k in range(101):
                rows.append(plant.read())
                plant.step(k / 100, list(inputs.values()))
            run.notes = plant.notes
        return np.arange(101) / 100, *np.array(rows).T

    return run
