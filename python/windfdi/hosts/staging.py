"""Copies of an OpenFAST case's input files, changed so that windfdi drives it. The user's own are only read.

Each module's copy has a folder of its own, since two of them may have one name.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windfdi.hosts.channels import TOWER_CHANNEL
from windfdi.scenario import Scenario
from windfdi.scenario.case import RPM, Case
from windfdi.scenario.schema import Fault
from windfdi.scenario.wind import WindSource
from windfdi.turbine.signals import DT, RATE

YAW_INPUT = "yaw_misalignment"
LOSS_INPUT = "efficiency_loss"
IMBALANCE_INPUT = "imbalance"
FROM_LIBRARY = 5
"""The value of each of ServoDyn's switches that leaves a demand to the controller."""

_NEVER = 1e8  # s, after any run
_UNIFORM_WIND = 2  # InflowWind's WindType
_TURBSIM_WIND = 3
_RUNGE_KUTTA = 1  # ElastoDyn's Method, with which OpenFAST refuses a brake
_LOOSE = 1  # the only ModCoupling with which it takes one
_TEXT_OUTPUT = 1  # the bit of OutFileFmt
_BOTH_OUTPUTS = 5  # what an OutFileFmt of 0 stands for
_WIND_STRIDE = 5  # samples between rows of the wind file, which OpenFAST searches at every step
_TAKEOVERS = ("TPitManS(1)", "TPitManS(2)", "TPitManS(3)", "TimGenOf")
"""Times from which ServoDyn would ignore our actuators."""


def is_constant(fault: Fault, duration: float) -> bool:
    """Whether a fault is there in full from the start of a run to its end."""
    return fault.start <= 0 and not fault.ramp and fault.end >= duration


class Stage:
    """The copies, in `folder`. Call the methods that a run needs, and then `write`.

    Attributes:
        notes: on what the run does differently from OpenFAST alone.
    """

    def __init__(self, case: Case, scenario: Scenario, folder: Path) -> None:
        self._case, self._scenario, self._folder = case, scenario, folder
        self._main = case.main.copy_for(folder)
        self._structure = case.structure.copy_for(folder / "ElastoDyn")
        self._servo = case.servo.copy_for(folder / "ServoDyn")
        self.notes: list[str] = []

    def start_at(self, rotor_speed: float, pitch: Sequence[float]) -> None:
        """Set the steps, the end, and the first speed (rad/s) and pitch (deg)."""
        main, structure = self._main, self._structure
        step = _dividing(DT, own := main.positive("DT"))
        if step < 0.99 * min(own, DT):
            self.notes.append(f"OpenFAST's DT is {step:g} s, since the case's {own:g} s does not divide {DT} s.")
        main.change({"TMax": self._scenario.steps / RATE, "DT": step})
        main.change({"ChkptTime": _NEVER, "SttsTime": self._scenario.duration, "Linearize": False}, optional=True)
        structure.change({"DT": _dividing(step, structure.number("DT", step) or step), "RotSpeed": rotor_speed / RPM})
        structure.change({f"BlPitch({i})": angle for i, angle in enumerate(pitch, 1)})

    def take_control(self, relay: Path) -> None:
        """Make that library the controller, and switch off what would act beside our actuators."""
        servo, duration = self._servo, self._scenario.duration
        self._structure.change({"PitchDOF": False}, optional=True)
        if self._case.structure.flag("PitchDOF"):
            self.notes.append("ElastoDyn's PitchDOF is off here, since it would be a second servo behind windfdi's.")
        if early := [name for name in _TAKEOVERS if servo.number(name) < duration]:
            self.notes.append(
                f"{servo.path.name} sets {', '.join(early)}, but the pitch and the torque stay windfdi's."
            )
        if self._has_timed_brake():
            self.notes.append(
                f"{servo.path.name} applies the shaft's brake at THSSBrDp = {servo.number('THSSBrDp'):g} s. "
                "Neither the controller nor the detectors know of it, and the score counts it as healthy time."
            )
        (linked := self._folder / f"relay{relay.suffix}").symlink_to(relay)
        servo.change(dict.fromkeys(_TAKEOVERS, _NEVER) | dict.fromkeys(("PCMode", "VSContrl"), FROM_LIBRARY))
        servo.change({"DT": "default", "TPCOn": 0, "TimGenOn": 0, "GenTiStr": True, "GenTiStp": True})
        servo.change({"DLL_FileName": linked, "DLL_ProcName": "DISCON", "DLL_DT": DT, "DLL_Ramp": False})
        servo.change({"BPCutoff": _NEVER, "Ptch_Cntrl": 1})

    def blow(self) -> None:
        """Give it the scenario's wind, uniform across the rotor but for its own shear; or another TurbSim field."""
        wind = self._scenario.wind
        if wind.is_openfasts and not wind.fields:
            return
        inflow = self._case.main.open("InflowFile").copy_for(self._folder / "InflowWind")
        if wind.fields:
            (linked := self._folder / "field.bts").symlink_to(wind.field_files()[0].absolute())
            inflow.change({"WindType": _TURBSIM_WIND, "FileName_BTS": linked})
        else:
            path = self._write_wind(inflow.number("PLexp"))
            inflow.change({"WindType": _UNIFORM_WIND, "Filename_Uni": path, "RefHt_Uni": self._case.hub_height})
        self._main.change({"CompInflow": 1, "InflowFile": inflow.write()})

    def prepare_yaw(self, faults: Sequence[Fault]) -> float:
        """Let the relay turn the nacelle. Returns the degrees by which it is out of the wind from the start."""
        first = sum(fault.value or 0.0 for fault in faults if fault.start <= 0 and not fault.ramp)
        self._structure.change({"NacYaw": self._structure.number("NacYaw") - first})
        self._servo.change({"YawNeut": self._servo.number("YawNeut") - first, "TYawManS": _NEVER})
        self._servo.change({"YCMode": FROM_LIBRARY, "TYCOn": 0})
        if self._case.servo.number("TYawManS") < self._scenario.duration:
            self.notes.append(f"The yaw fault takes the place of the yaw manoeuvre in {self._servo.path.name}.")
        if not self._structure.flag("YawDOF") and not all(is_constant(f, self._scenario.duration) for f in faults):
            self._structure.change({"YawDOF": True})
            self.notes.append("ElastoDyn's YawDOF is on here, so that the yaw fault can turn the nacelle.")
        return first

    def prepare_loss(self) -> bool:
        """Let the relay work the brake. Returns whether this case allows that."""
        is_loose = self._main.number("ModCoupling", _LOOSE) == _LOOSE
        if is_loose and self._structure.number("Method", 0) != _RUNGE_KUTTA and not self._has_timed_brake():
            self._servo.change({"HSSBrMode": FROM_LIBRARY})
            return True
        self.notes.append(
            "This case has no brake to spare for the drivetrain's loss, so OpenFAST's own GenTq and GenPwr include it. "
            "tau_g and P_g do not."
        )
        return False

    def unbalance(self, moment: float) -> None:
        """Make blade 1 heavier throughout, so that its moment about the shaft grows by this many kg·m."""
        blade = self._case.structure.open("BldFile(1)").copy_for(self._folder / "Blade1")
        factor = 1 + moment / self._case.blade_moment(1, order=1, tip_mass=False)
        blade.change({"AdjBlMs": blade.number("AdjBlMs") * factor})
        self._structure.change({"BldFile(1)": blade.write()})

    def record(self, wanted: bool) -> bool:
        """Have a line of text written at each sample, or nothing. Returns whether the case asks for text itself."""
        main = self._main
        formats = int(main.number("OutFileFmt")) or _BOTH_OUTPUTS
        main.change({"DT_Out": DT if wanted else self._scenario.steps / RATE, "TStart": 0})
        main.change({"OutFileFmt": formats | _TEXT_OUTPUT, "TabDelim": True, "OutFmt": "ES14.6E2"})
        if not wanted:
            main.change({"WrVTK": 0}, optional=True)
        self._structure.add_output(TOWER_CHANNEL)
        return bool(formats & _TEXT_OUTPUT)

    def write(self) -> Path:
        """Returns the main file."""
        self._main.change({"EDFile": self._structure.write(), "ServoFile": self._servo.write()})
        return self._main.write()

    def _has_timed_brake(self) -> bool:
        servo = self._case.servo
        return servo.number("HSSBrMode") not in (0, FROM_LIBRARY) and servo.number("THSSBrDp") < self._scenario.duration

    def _write_wind(self, shear: float) -> Path:
        scenario, path = self._scenario, self._folder / "windfdi.wnd"
        time = np.arange(scenario.steps + 1 + 2 * _WIND_STRIDE) / RATE
        wind = WindSource(scenario.wind, self._structure.number("TipRad"), scenario.duration).take(time)[0]
        rows = np.zeros((len(time[::_WIND_STRIDE]), 8))
        rows[:, 0], rows[:, 1], rows[:, 5] = time[::_WIND_STRIDE], wind[::_WIND_STRIDE], shear
        np.savetxt(path, rows, "%.9g", header="time, speed, direction, upflow, three shears, gust", comments="! ")
        return path


def _dividing(whole: float, longest: float) -> float:
    """The longest step that divides `whole` and is no longer than `longest`."""
    return whole / math.ceil(whole / longest - 1e-6)
