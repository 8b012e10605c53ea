"""Copies of an OpenFAST case's input files, changed so that windfdi drives it. The user's own are only read."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windfdi.hosts.link import Link
from windfdi.io.inputs.case_files import InputFile, is_case
from windfdi.scenario import Scenario
from windfdi.scenario.case import RPM, Case
from windfdi.scenario.wind import WindSource
from windfdi.turbine.signals import DT, RATE

_NEVER = 1e8  # s, after any run
_FROM_LIBRARY, _UNIFORM_WIND = 5, 2  # OpenFAST's switches
_WIND_STRIDE = 5  # samples between rows of the wind file, which OpenFAST searches at every step
_ODD_NOISE = 0.02  # of the rated speed: the benchmark's sensors on a direct drive
_TAKEOVERS = ("TPitManS(1)", "TPitManS(2)", "TPitManS(3)", "TimGenOf")
"""Times from which ServoDyn would ignore our actuators."""
_OTHER_CONTROLS = ("YCMode", "HSSBrMode", "AfCmode", "CCmode")


def stage(scenario: Scenario, link: Link, rotor_speed: float, pitch: Sequence[float]) -> tuple[Path, list[str]]:
    """Write the copies into the link's folder. Returns the main file, and notes on what the run does differently."""
    case = Case(scenario)
    main, structure, servo = case.main, case.structure, case.servo
    turbine, notes = case.data_sheet()
    if (share := scenario.sensors.std["omega_g_m1"] / turbine.rated_speed) > _ODD_NOISE:
        notes.append(
            f"The noise on the generator's speed is {share:.0%} of rated. Give the scenario its own [sensors]."
        )

    step = _dividing(DT, main.positive("DT"))
    if step < 0.99 * min(main.number("DT"), DT):
        notes.append(f"OpenFAST's DT is {step:g} s, since the case's {main.number('DT'):g} s does not divide {DT} s.")
    between_outputs = DT * max(round(main.number("DT_Out", DT) / DT), 1) if link.kept else scenario.duration
    main.change({"TMax": scenario.duration, "DT": step, "DT_Out": between_outputs})
    main.change({"ChkptTime": _NEVER, "SttsTime": scenario.duration, "Linearize": False}, optional=True)
    if not link.kept:
        main.change({"WrVTK": 0, "TStart": 0}, optional=True)

    structure.change({"DT": _dividing(step, structure.number("DT", step) or step), "RotSpeed": rotor_speed / RPM})
    structure.change({f"BlPitch({i})": angle for i, angle in enumerate(pitch, 1)})
    structure.change({"PitchDOF": False}, optional=True)  # it would be a second actuator behind ours

    if early := [name for name in _TAKEOVERS if servo.number(name) < scenario.duration]:
        notes.append(f"{servo.path.name} sets {', '.join(early)}, but the pitch and the torque stay windfdi's.")
    if idle := [name for name in _OTHER_CONTROLS if servo.number(name, 0) == _FROM_LIBRARY]:
        notes.append(f"{servo.path.name} leaves {', '.join(idle)} to its controller, whose demands are 0 here.")
    servo.change(dict.fromkeys(_TAKEOVERS, _NEVER) | dict.fromkeys(("PCMode", "VSContrl"), _FROM_LIBRARY))
    servo.change({"DT": "default", "TPCOn": 0, "TimGenOn": 0, "GenTiStr": True, "GenTiStp": True})
    servo.change({"DLL_FileName": link.library, "DLL_ProcName": "DISCON", "DLL_DT": DT, "DLL_Ramp": False})
    servo.change({"BPCutoff": _NEVER, "Ptch_Cntrl": 1})

    main.change({"EDFile": structure.write_copy(link.folder), "ServoFile": servo.write_copy(link.folder)})
    if not is_case(scenario.wind.file):
        inflow = main.open("InflowFile")
        _blow(scenario, inflow, structure, link.folder / "windfdi.wnd")
        main.change({"CompInflow": 1, "InflowFile": inflow.write_copy(link.folder)})
    return main.write_copy(link.folder), notes


def _dividing(whole: float, longest: float) -> float:
    """The longest step that divides `whole` and is no longer than `longest`."""
    return whole / math.ceil(whole / longest - 1e-6)


def _blow(scenario: Scenario, inflow: InputFile, structure: InputFile, path: Path) -> None:
    """Give the case the scenario's wind at its hub, uniform across the rotor but for the case's own shear."""
    time = np.arange(scenario.steps + 1 + 2 * _WIND_STRIDE) / RATE
    wind = WindSource(scenario.wind, structure.number("TipRad"), scenario.duration).take(time)[0]
    rows = np.zeros((len(time[::_WIND_STRIDE]), 8))
    rows[:, 0], rows[:, 1], rows[:, 5] = time[::_WIND_STRIDE], wind[::_WIND_STRIDE], inflow.number("PLexp")
    np.savetxt(path, rows, "%.9g", header="time, speed, direction, upflow, three shears, gust", comments="! ")
    tilt = math.sin(math.radians(structure.number("ShftTilt")))
    hub = structure.number("TowerHt") + structure.number("Twr2Shft") + structure.number("OverHang") * tilt
    inflow.change({"WindType": _UNIFORM_WIND, "Filename_Uni": path, "RefHt_Uni": abs(hub)})
