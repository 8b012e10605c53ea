"""An OpenFAST case as a plant: its input files, and the data sheet that they give."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError
from windfdi.io.inputs.case_files import InputFile
from windfdi.scenario.rotor import rotor_data
from windfdi.scenario.turbine_file import OnTurbine
from windfdi.scenario.turbine_keys import Rotor
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.rotor import RotorTable
from windfdi.turbine.tuning import with_controller

RPM = math.tau / 60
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
        sheet = with_controller(replace(sheet, **changes), flexible=True)
        return replace(sheet, hysteresis=like.hysteresis * speed / like.rated_speed), [note] * bool(assumed)

    def _air_density(self, default: float) -> float:
        density = self.main.number("WtrDens" if self.main.number("MHK", 0) else "AirDens", default)
        return self.main.open("AeroFile").number("AirDens", density) if self.main.number("CompAero") else density

    def _rotor_inertia(self) -> float | None:
        """Of the hub and the rigid blades, about the shaft; None where ElastoDyn has no table of the blades."""
        structure = self.structure
        hub, tip, inertia = structure.number("HubRad"), structure.number("TipRad"), structure.number("HubIner")
        for i in (1, 2, 3):
            if not os.path.isfile(structure.file(f"BldFile({i})")):
                return None
            blade = structure.open(f"BldFile({i})")
            share, density = _columns(blade, int(blade.positive("NBlInpSt")), "BlFract", "BMassDen")
            radius = hub + share * (tip - hub)
            moment = blade.number("AdjBlMs") * np.trapezoid(density * radius**2, radius)
            moment += structure.number(f"TipMass({i})") * tip**2
            inertia += float(moment) * math.cos(math.radians(structure.number(f"PreCone({i})"))) ** 2
        return inertia


def _columns(file: InputFile, count: int, *names: str) -> list[np.ndarray]:
    """Of the table whose header starts with the first name, and has a line of units below it."""
    rows = [line.replace(",", " ").lower().split() for line in file.lines]
    try:
        top = next(i for i, row in enumerate(rows) if row[:1] == [names[0].lower()])
        places = [rows[top].index(name.lower()) for name in names]
        return [np.array([float(rows[top + 2 + i][place]) for i in range(count)]) for place in places]
    except (StopIteration, ValueError, IndexError):
        raise InputError(f"{file.path}: has no table of {count} rows with the columns {' and '.join(names)}.") from None
