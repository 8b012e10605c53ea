"""An OpenFAST case as a plant: its input files, and the data sheet that they give."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError
from windfdi.io.inputs.case_files import InputFile
from windfdi.scenario.rotor import rotor_data
from windfdi.scenario.schema import Wind
from windfdi.scenario.turbine_file import OnTurbine
from windfdi.scenario.turbine_keys import Rotor
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.rotor import RotorTable
from windfdi.turbine.tuning import SPEED_LOOP, with_controller

RPM = math.tau / 60
_SLOW_PLATFORM = math.tau / 40  # rad/s: floaters pitch with periods of 20 to 40 s, to stay clear of the waves
_PLATFORM_MARGIN = 2  # the speed loop stays this many times slower
_FLOATING_HYSTERESIS = 0.3
"""Of the rated speed. The slow loop lets the speed sag, and to leave full load at each sag would rock the platform."""
_WIND_FILES = {2.0: "Filename_Uni", 3.0: "FileName_BTS"}  # by WindType
_ROSCO_KEYS = ("VS_RtPwr", "PC_RefSpd", "PerfFileName")


class Case:
    """The files that windfdi reads or changes. A case that cannot be a plant is refused, by file and line."""

    def __init__(self, keys: OnTurbine) -> None:
        self._keys = keys
        main = self.main = InputFile(Path(keys.plant or ""))
        for name, allowed, reason in (
            ("NRotors", (1,), "windfdi drives one rotor"),
            ("CompElast", (1, 2), "windfdi needs ElastoDyn's drivetrain"),
            ("CompServo", (1,), "windfdi drives the turbine through ServoDyn"),
        ):
            if (value := main.number(name, 1 if name == "NRotors" else None)) not in allowed:
                raise main.error(name, f"is {value:g}, but {reason}.")
        self.structure, self.servo = main.open("EDFile"), main.open("ServoFile")
        if (blades := self.structure.number("NumBl")) != 3:
            raise self.structure.error("NumBl", f"is {blades:g}, but the sensors and the faults are for three blades.")
        self.controller_input = file if os.path.isfile(file := self.servo.file("DLL_InFile")) else None
        named = InputFile(self.controller_input) if self.controller_input else None
        self.rosco = named if named and all(key in named for key in _ROSCO_KEYS) else None
        """That file, if it is ROSCO's."""
        self.floats = self.structure.flag("PtfmPDOF") and main.number("CompMooring", 0) > 0
        """A monopile has a platform that can pitch too, but no moorings."""
        tables = (self.structure.file(f"BldFile({i})") for i in (1, 2, 3))
        self.has_blade_tables = main.number("CompElast") == 1 and all(map(os.path.isfile, tables))
        """Whether ElastoDyn has the blades' mass. BeamDyn may have it instead."""

    @property
    def hub_height(self) -> float:
        """m above the ground or the sea; or below it, for a marine turbine."""
        number = self.structure.number
        tilt = math.sin(math.radians(number("ShftTilt")))
        return abs(number("TowerHt") + number("Twr2Shft") + number("OverHang") * tilt)

    def data_sheet(self, table: RotorTable | None = None) -> tuple[Turbine, list[str]]:
        """The case's turbine with the actuators of `turbine`, and this table if any; and notes on what was assumed."""
        stated = self._keys.data_sheet or {}
        structure, radius, ratio = self.structure, self.structure.positive("TipRad"), self.structure.positive("GBRatio")
        like = min(TURBINES.values(), key=lambda shipped: abs(shipped.R - radius))
        size, assumed = radius / like.R, []
        efficiency = self.servo.positive("GenEff") / 100

        if "rated_power" in stated and "rated_speed" in stated:
            power, speed = stated["rated_power"], stated["rated_speed"]
        elif self.rosco:
            power, speed = self.rosco.positive("VS_RtPwr"), self.rosco.positive("PC_RefSpd")
        elif self.servo.number("VSContrl") == 1:
            speed = self.servo.positive("VS_RtGnSp") * RPM
            power = self.servo.positive("VS_RtTq") * speed * efficiency
        else:
            power, speed = like.rated_power * size**2, like.rated_speed * ratio / like.N_g / size
            assumed.append(f"rated power ({power / 1e6:.3g} MW) and generator speed ({speed:.4g} rad/s)")
        if table is None and self.rosco and os.path.isfile(named := self.rosco.file("PerfFileName")):
            table = data.table if (data := rotor_data(Rotor(file=str(named)))) else None
        if table is None:
            assumed.append("rotor table")
        if (inertia := stated.get("J_r") or self._rotor_inertia()) is None:
            inertia = like.J_r * size**5
            assumed.append(f"rotor inertia ({inertia:.3g} kg·m²)")

        sheet = replace(
            TURBINES[self._keys.turbine],
            R=radius,
            rho=self._air_density(like.rho),
            cq=table or like.cq,
            J_r=inertia,
            J_g=structure.positive("GenIner"),
            K_dt=structure.number("DTTorSpr") or like.K_dt * size**3,  # a rigid shaft need not state one
            B_dt=structure.number("DTTorDmp"),
            B_r=0.0,
            B_g=0.0,
            N_g=ratio,
            eta_dt=structure.positive("GBoxEff") / 100,
            eta_g=efficiency,
            rated_power=power,
            rated_speed=speed,
        )
        changes: dict[str, Any] = stated
        note = (
            f"{self.main.path.name} does not give these, so they are scaled from the turbine '{like.name}': "
            f"{'; '.join(assumed)}. [data_sheet] and [rotor] can give them."
        )
        sheet = with_controller(replace(sheet, **changes), self._speed_loop(), flexible=True)
        notes = [note] * bool(assumed)
        if not structure.flag("GenDOF"):
            notes.append(f"{structure.path.name} has GenDOF off, so the speed is fixed, whatever the controller does.")
        hysteresis = _FLOATING_HYSTERESIS if self.floats else like.hysteresis / like.rated_speed
        return replace(sheet, hysteresis=hysteresis * speed), notes

    def wind(self, given: Wind) -> Wind:
        """The wind at the hub as a scenario would give it, where `given` leaves it to OpenFAST."""
        if given.fields:
            return Wind(file=str(given.field_files()[0]))
        inflow = self.main.open("InflowFile")
        if (kind := inflow.number("WindType")) == 1:
            return Wind(mean=((0.0, min(inflow.positive("HWindSpeed"), 100)),))
        if kind not in _WIND_FILES:
            raise inflow.error("WindType", "is none that windfdi reads.")
        return Wind(file=str(inflow.file(_WIND_FILES[kind])))

    def _speed_loop(self) -> float:
        """A loop that holds the speed against a platform's swing sheds thrust as it moves upwind, and so drives it.

        It must be slower than that mode. ROSCO's input has the mode's frequency as the corner of a filter.
        """
        if not self.floats:
            return SPEED_LOOP
        known = self.rosco.number("F_FlCornerFreq", 0) if self.rosco and self.rosco.number("Fl_Mode", 0) else 0
        return min(SPEED_LOOP, (known or _SLOW_PLATFORM) / _PLATFORM_MARGIN)

    def _air_density(self, default: float) -> float:
        density = self.main.number("WtrDens" if self.main.number("MHK", 0) else "AirDens", default)
        return self.main.open("AeroFile").number("AirDens", density) if self.main.number("CompAero") else density

    def _rotor_inertia(self) -> float | None:
        """Of the hub and the rigid blades, about the shaft; None where ElastoDyn has no table of the blades."""
        if not all(os.path.isfile(self.structure.file(f"BldFile({i})")) for i in (1, 2, 3)):
            return None
        return self.structure.number("HubIner") + sum(self.blade_moment(i, order=2) for i in (1, 2, 3))

    def blade_moment(self, blade: int, *, order: int, tip_mass: bool = True) -> float:
        """∫ rⁿ dm over a rigid blade, where r is the distance from the shaft."""
        structure, file = self.structure, self.structure.open(f"BldFile({blade})")
        hub, tip = structure.number("HubRad"), structure.number("TipRad")
        share, density = _columns(file, int(file.positive("NBlInpSt")), "BlFract", "BMassDen")
        radius = hub + share * (tip - hub)
        moment = file.number("AdjBlMs") * np.trapezoid(density * radius**order, radius)
        moment += tip_mass * structure.number(f"TipMass({blade})") * tip**order
        return float(moment * math.cos(math.radians(structure.number(f"PreCone({blade})"))) ** order)


def _columns(file: InputFile, count: int, *names: str) -> list[np.ndarray]:
    """Of the table whose header starts with the first name, and has a line of units below it."""
    rows = [words for line in file.lines if (words := re.split("[!#%]", line)[0].replace(",", " ").lower().split())]
    try:
        top = next(i for i, row in enumerate(rows) if row[:1] == [names[0].lower()])
        places = [rows[top].index(name.lower()) for name in names]
        return [np.array([float(rows[top + 2 + i][place]) for i in range(count)]) for place in places]
    except (StopIteration, ValueError, IndexError):
        raise InputError(f"{file.path}: has no table of {count} rows with the columns {' and '.join(names)}.") from None
