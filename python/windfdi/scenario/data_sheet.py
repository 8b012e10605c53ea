"""What detectors and controllers are told of a scenario."""

from dataclasses import replace
from typing import Any

from windfdi.io.inputs.case_files import is_case
from windfdi.scenario.case import Case
from windfdi.scenario.rotor import rotor_data
from windfdi.scenario.schema import Rotor, Scenario, Sensors
from windfdi.turbine import NOISE, TURBINES, Turbine

_COMPONENTS = {
    "rotor": ("R", "rho"),
    "drivetrain": ("J_r", "J_g", "K_dt", "B_dt", "B_r", "B_g", "N_g", "eta_dt"),
    "converter": ("alpha_gc", "eta_g"),
    **{f"pitch{blade}": ("omega_n", "zeta") for blade in (1, 2, 3)},
}
"""The numbers that each component of the plant shares with the data sheet. The rest are the controller's."""
_FAULTY_SERVOS = {"pressure": (5.73, 0.45), "air": (3.42, 0.9), "leak": (3.42, 0.9)}
"""The benchmark's natural frequency and damping under each fault."""


def data_sheet(scenario: Scenario) -> Turbine:
    """The nominal turbine with the sensors that are fitted. A scenario's plant parameters stay unknown to it."""
    changes: dict[str, Any] = scenario.data_sheet or {}
    turbine = Case(scenario).data_sheet()[0] if is_case(scenario.plant) else TURBINES[scenario.turbine]
    return fitted(replace(turbine, **changes), scenario.sensors, scenario.rotor)


def plant_parameters(scenario: Scenario) -> dict[str, float]:
    """What makes the library's plant the turbine of `[data_sheet]`. A fault changes a servo by the usual factors."""
    changes, usual = scenario.data_sheet or {}, Turbine()
    found: dict[str, float] = {}
    for component, keys in _COMPONENTS.items():
        found |= {f"{component}.{key}": changes[key] for key in keys if key in changes}
        for fault, (omega, zeta) in _FAULTY_SERVOS.items():
            if f"{component}.omega_n" in found:
                found[f"{component}.omega_{fault}"] = omega / usual.omega_n * changes["omega_n"]
            if f"{component}.zeta" in found:
                found[f"{component}.zeta_{fault}"] = zeta / usual.zeta * changes["zeta"]
    return found


def fitted(turbine: Turbine, sensors: Sensors, rotor: Rotor | None) -> Turbine:
    """A data sheet with these sensors and this rotor table.

    A noise-free sensor keeps its default rating, since thresholds of zero would trip on rounding errors.
    """
    data = rotor_data(rotor) if rotor and rotor.detectors == "file" else None
    return replace(
        turbine,
        noise={name: std or NOISE["variance"][name] for name, std in sensors.std.items()},
        cq=data.table if data else turbine.cq,
    )
