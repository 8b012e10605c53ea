"""A detector or a controller for other tools: as native code if its class is compiled, or else wrapped."""

import json
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import fmpy

from windfdi.compiled import State, floats_at
from windfdi.compilers.platforms import PLATFORMS, choose, zig_version
from windfdi.control import BenchmarkController
from windfdi.control import base as controllers
from windfdi.control.trim import Trim
from windfdi.detectors import base as detectors
from windfdi.detectors.registry import find_class, instantiate, split_options
from windfdi.errors import InputError
from windfdi.export.native import Kernel, libraries
from windfdi.export.python_fmu import HOST_NEEDS, wrap
from windfdi.export.sampled import Sampled, identifier, one_line
from windfdi.io.atomic import atomic_path
from windfdi.scenario import Scenario, load_scenario
from windfdi.scenario.resolving import data_sheet
from windfdi.simulation.monitor import Monitor
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS
from windfdi.turbine.tuning import SPEED_FILTER

BENCHMARK = "benchmark"
"""The name by which the benchmark's controller takes options."""
_PITCH = len(MEASUREMENTS)
LIBRARY_SUFFIXES = {".so": "linux", ".dll": "windows", ".dylib": "macos"}


_write_commands = controllers.command_writer()


def export_detector(
    detector: Any,
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    python: bool = False,
    platforms: Iterable[str] = (),
) -> Path:
    """Write a detector as an FMI 2.0 FMU, and return its path.

    Args:
        detector: a shipped name or `file.py:Class`, with any options; or a compiled class or instance.
        out: the file to write; by default `fmus/<its name>.fmu`.
        scenario: the turbine and sensors to design it for.
        python: wrap it with its Python code, even if it is compiled.
        platforms: as for `build`.
    """
    turbine = data_sheet(_loaded(scenario))
    made, others = make(detector, turbine, "detector"), other_platforms(platforms)
    path = _fmu_path(out, made)
    if detectors.is_compiled(made) and not python:
        return detector_fmu(name_of(made), made).write(path, others)
    return _wrapped("detector", detector, made, turbine, path, others)


def export_controller(
    controller: Any = "",
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    python: bool = False,
    platforms: Iterable[str] = (),
) -> Path:
    """Write the benchmark's controller, or another, as an FMU. The arguments are those of `export_detector`."""
    turbine = data_sheet(_loaded(scenario))
    made, others = make_controller(controller, turbine), other_platforms(platforms)
    path = _fmu_path(out, made)
    if controllers.is_compiled(made) and not python:
        return controller_fmu(made, Trim(0.0, 0.0, 0.0)).write(path, others)
    return _wrapped("controller", controller, made, turbine, path, others)


def export_discon(
    controller: Any = "",
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    platforms: Iterable[str] = (),
) -> list[Path]:
    """Write a compiled controller as a Bladed-style library, and return a path for each platform.

    The files differ in their ending: `.so`, `.dll` or `.dylib`. The ending of `out` asks for that platform too.
    With neither, it is this machine's. The default name is `fmus/DISCON`.
    """
    path = Path("fmus", "DISCON") if out is None else Path(out)
    if path.suffix not in ("", *LIBRARY_SUFFIXES):
        raise InputError(
            f"{path}: the name of a DISCON library must end in {', '.join(LIBRARY_SUFFIXES)}, or have no ending."
        )
    asked = choose(platforms)
    wanted = {suffix for suffix, name in LIBRARY_SUFFIXES.items() if name in asked or suffix == path.suffix}
    others = other_platforms({*asked, *(LIBRARY_SUFFIXES[suffix] for suffix in wanted - {fmpy.sharedLibraryExtension})})
    made = make_controller(controller, data_sheet(_loaded(scenario)), SPEED_FILTER)
    require_compiled(made, "a DISCON library")
    kernel = _controller_kernel(made)
    header = kernel.header({"NAME": json.dumps(identifier(name_of(made)))})
    paths = []
    for name, data in libraries(kernel, "discon.c", header, "DISCON", others).items():
        if Path(name).suffix in (wanted or {fmpy.sharedLibraryExtension}):
            paths.append(path.with_suffix(Path(name).suffix))
            with atomic_path(paths[-1]) as partial:
                partial.write_bytes(data)
    return paths


def host_needs(path: Path) -> str:
    """What an exported FMU asks of the machine that runs it."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "resources/slavemodule.txt" in names:
        return HOST_NEEDS
    built = [name for name, platform in PLATFORMS.items() if any(f"/{platform.folder}/" in entry for entry in names)]
    return f"It is native code for {', '.join(built) or 'this machine'}, and needs no Python."


def detector_fmu(name: str, detector: Any) -> Sampled:
    """A compiled detector. Its command inputs are those of the sample before."""
    monitor = Monitor(name, detector)
    assert monitor.code
    return Sampled(
        name,
        f"The windfdi detector {name}",
        Kernel(detector, monitor.code.function),
        (*MEASUREMENTS, *COMMANDS),
        {one_line(f"residual.{residual}"): 0.0 for residual in monitor.info.thresholds},
        detector=monitor.info,
    )


def controller_fmu(controller: Any, start: Trim) -> Sampled:
    """A compiled controller, whose outputs hold an operating point until its first sample."""
    name, first = name_of(controller), dict(zip(COMMANDS, (*[start.pitch] * 3, start.torque), strict=True))
    kernel = _controller_kernel(controller)
    parameters = {"beta_start": start.pitch} if isinstance(kernel.state, _FromPitch) else {}
    return Sampled(name, f"The windfdi controller {name}", kernel, MEASUREMENTS, first, parameters, finite=True)


class _FromPitch(State):
    """The benchmark's controller, started from a pitch that its host gives after the measurements."""

    controller: BenchmarkController
    started: bool

    def sample(self, y: int, u: int) -> None:
        if not self.started:
            pitch = floats_at(y, _PITCH + 1)[_PITCH]
            self.started, self.controller.integral, self.controller.full_load = True, pitch, pitch > 0
        _write_commands(self.controller, y, u)


def _controller_kernel(controller: Any) -> Kernel:
    if type(controller) is BenchmarkController and not controller.integral:
        return Kernel(_FromPitch(controller=controller), _FromPitch.sample)
    return Kernel(controller, _write_commands)


def make(item: Any, turbine: Turbine, role: str) -> Any:
    """A detector or a controller, from its name and options, its class or itself."""
    if not isinstance(item, str):
        return instantiate(item, turbine, role)
    source, options = split_options(item)
    return instantiate(find_class(source), turbine, role, options)


def make_controller(controller: Any, turbine: Turbine, corner: float = math.inf) -> Any:
    """That controller, or else the benchmark's, whose speed filter has this corner unless an option gives another."""
    source, options = split_options(controller) if isinstance(controller, str) else (controller, {})
    if not source or source == BENCHMARK:
        return instantiate(BenchmarkController, turbine, "controller", {"corner": corner} | options)
    if isinstance(source, str) and ".py:" not in source:
        raise InputError(f"unknown controller '{controller}'. Give {BENCHMARK}, or your own as file.py:Class.")
    return make(controller, turbine, "controller")


def require_compiled(made: Any, what: str) -> None:
    """Refuse a detector or a controller that needs Python."""
    if isinstance(made, detectors.HostedDetector | controllers.HostedController):
        raise InputError(f"{name_of(made)} is another tool's, and cannot be exported. Name its FMU by its own file.")
    if not (detectors.is_compiled(made) or controllers.is_compiled(made)):
        raise InputError(
            f"{name_of(made)} is plain Python, and {what} needs native code. "
            "Derive it from windfdi.CompiledDetector or windfdi.CompiledController."
        )


def name_of(made: Any) -> str:
    """What the results call it."""
    return str(getattr(made, "name", type(made).__name__))


def _wrapped(role: str, named: Any, made: Any, turbine: Turbine, path: Path, others: list[str]) -> Path:
    if others:
        require_compiled(made, "--platform")
        raise InputError("--platform is for native code, and cannot go with --python.")
    if not isinstance(named, str):
        raise InputError(f"to wrap {name_of(made)} with its Python code, name it as file.py:Class.")
    source, options = split_options(named)
    return wrap(role, identifier(name_of(made)), "" if source == BENCHMARK else source, options, turbine, path)


def _loaded(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def other_platforms(names: Iterable[str]) -> list[str]:
    """The platforms that are asked for, once it is sure that they can be built."""
    if chosen := choose(names):
        zig_version()
    return chosen


def _fmu_path(out: str | Path | None, made: Any) -> Path:
    path = Path("fmus", f"{identifier(name_of(made))}.fmu") if out is None else Path(out)
    if path.suffix != ".fmu":
        raise InputError(f"{path}: the output must be a file name that ends in .fmu.")
    return path
