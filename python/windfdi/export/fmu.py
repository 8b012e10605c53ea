"""A detector or a controller for other tools: as native code if its class is compiled, or else wrapped."""

import functools
import json
import logging
import math
import zipfile
from collections.abc import Callable, Iterable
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
from windfdi.export.sampled import START_PARAMETERS, Sampled, identifier, measurement_inputs, one_line
from windfdi.io.atomic import atomic_path
from windfdi.scenario import Scenario, resolve
from windfdi.simulation.monitor import Monitor
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMMANDS, MEASUREMENTS
from windfdi.turbine.tuning import SPEED_FILTER

BENCHMARK = "benchmark"
"""The name by which the benchmark's controller takes options."""
LIBRARY_SUFFIXES = {".so": "linux", ".dll": "windows", ".dylib": "macos"}


def export_detector(
    detector: Any,
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    turbine: str | Path | None = None,
    python: bool = False,
    platforms: Iterable[str] = (),
) -> Path:
    """Write a detector as an FMI 2.0 FMU, and return its path.

    Args:
        detector: a shipped name or `file.py:Class`, with any options; or a compiled class or instance.
        out: the file to write; by default `fmus/<its name>.fmu`.
        scenario: the turbine and sensors to design it for.
        turbine: a shipped turbine or a turbine file, in place of the scenario's.
        python: wrap it with its Python code, even if it is compiled.
        platforms: as for `build`.
    """
    sheet = _turbine(scenario, turbine)
    made, others = make(detector, sheet, "detector"), other_platforms(platforms)
    path = _fmu_path(out, made)
    if detectors.is_compiled(made) and not python:
        return detector_fmu(name_of(made), made, sheet).write(path, others)
    return _wrapped("detector", detector, made, sheet, path, others)


def export_controller(
    controller: Any = "",
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    turbine: str | Path | None = None,
    python: bool = False,
    platforms: Iterable[str] = (),
) -> Path:
    """Write the benchmark's controller, or another, as an FMU. The arguments are those of `export_detector`."""
    sheet = _turbine(scenario, turbine)
    made, others = make_controller(controller, sheet), other_platforms(platforms)
    path = _fmu_path(out, made)
    if controllers.is_compiled(made) and not python:
        return controller_fmu(made, Trim(0.0, 0.0, 0.0), sheet).write(path, others)
    return _wrapped("controller", controller, made, sheet, path, others)


def export_discon(
    controller: Any = "",
    out: str | Path | None = None,
    *,
    scenario: Scenario | str | Path = "fault-free",
    turbine: str | Path | None = None,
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
    made = make_controller(controller, _turbine(scenario, turbine), SPEED_FILTER)
    require_compiled(made, "a DISCON library")
    kernel = _discon_kernel(made)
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


def detector_fmu(name: str, detector: Any, turbine: Turbine) -> Sampled:
    """A compiled detector. Its command inputs are those of the sample before."""
    info = Monitor(name, detector, turbine).info
    flags = {flag: one_line(f"flag.{flag}") for flag in detector.flags}
    return Sampled(
        name,
        f"The windfdi detector {name}",
        Kernel(detector, detectors.compiled_step(detector).function),
        measurement_inputs(turbine) | dict.fromkeys(COMMANDS, 0.0),
        {one_line(f"residual.{residual}"): 0.0 for residual in info.thresholds},
        detector=info,
        flags=list(flags.values()),
        units={name: turbine.unit(name) for name in turbine.measurements},
        hidden={*turbine.without, *(flags[flag] for flag in flags.keys() - info.flags)},
    )


def controller_fmu(controller: Any, start: Trim, turbine: Turbine) -> Sampled:
    """A compiled controller, whose outputs hold an operating point until its first sample."""
    name, starts = name_of(controller), START_PARAMETERS if type(controller) is BenchmarkController else {}
    pitch = controller.integral if starts and controller.integral else start.pitch  # its option `pitch` comes first
    first = dict(zip(COMMANDS, (*[pitch] * 3, start.torque), strict=True))
    return Sampled(
        name,
        f"The windfdi controller {name}",
        _from_pitch(controller, turbine.measurements) if starts else _plain(controller, turbine.measurements),
        measurement_inputs(turbine),
        first,
        {parameter: first[command] for command, parameter in starts.items()},
        starts,
        finite=True,
        units={name: turbine.unit(name) for name in turbine.measurements},
        hidden=turbine.without,
    )


def _discon_kernel(controller: Any) -> Kernel:
    """The interface has records for the benchmark's measurements only."""
    if isinstance(controller, BenchmarkController) and controller.sensor >= len(MEASUREMENTS):
        raise InputError("a DISCON library gets the generator's speed as omega_g_m1 and omega_g_m2. Keep one of them.")
    if type(controller) is BenchmarkController and not controller.integral:
        return _from_pitch(controller, MEASUREMENTS)
    return _plain(controller, MEASUREMENTS)


def _plain(controller: Any, measurements: tuple[str, ...]) -> Kernel:
    return Kernel(controller, controllers.command_writer(measurements))


class _FromPitch(State):
    """The benchmark's controller, started from a pitch that its host gives after the measurements."""

    controller: BenchmarkController
    started: bool


def _from_pitch(controller: BenchmarkController, measurements: tuple[str, ...]) -> Kernel:
    return Kernel(_FromPitch(controller=controller), _starter(measurements))


@functools.cache
def _starter(measurements: tuple[str, ...]) -> Callable[[_FromPitch, int, int], None]:
    write_commands, place = controllers.command_writer(measurements), len(measurements)

    def sample(state: _FromPitch, y: int, u: int) -> None:
        if not state.started:
            pitch = floats_at(y, place + 1)[place]
            state.started, state.controller.integral, state.controller.full_load = True, pitch, pitch > 0
        write_commands(state.controller, y, u)

    return sample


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


def _turbine(scenario: Scenario | str | Path, turbine: str | Path | None) -> Turbine:
    setup = resolve(scenario, turbine=turbine)
    show_notes(setup.notes)
    return setup.turbine


def show_notes(notes: Iterable[str]) -> None:
    """What a run would put below its scores."""
    for note in notes:
        logging.getLogger("windfdi").warning("Note: %s", note)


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
