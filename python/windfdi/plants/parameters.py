"""The parameters that the library's plants share with the data sheet."""

from collections.abc import Mapping

from windfdi.turbine import Turbine

_COMPONENTS = {
    "rotor": ("R", "rho"),
    "drivetrain": ("J_r", "J_g", "K_dt", "B_dt", "B_r", "B_g", "N_g", "eta_dt"),
    "converter": ("alpha_gc", "eta_g"),
    **{f"pitch{blade}": ("omega_n", "zeta") for blade in (1, 2, 3)},
}
"""The data sheet's other numbers are the controller's."""
_FAULTY_SERVOS = {"pressure": (5.73, 0.45), "air": (3.42, 0.9), "leak": (3.42, 0.9)}
"""The benchmark's natural frequency and damping under each fault."""

LIBRARY_PARAMETERS = frozenset(f"{component}.{key}" for component, keys in _COMPONENTS.items() for key in keys)


def plant_parameters(changes: Mapping[str, float] | None) -> dict[str, float]:
    """What makes the library's plant the turbine of a `[data_sheet]`. A fault changes a servo by the usual factors."""
    if not changes:
        return {}
    usual = Turbine()
    found: dict[str, float] = {}
    for component, keys in _COMPONENTS.items():
        found |= {f"{component}.{key}": changes[key] for key in keys if key in changes}
        for fault, (omega, zeta) in _FAULTY_SERVOS.items():
            if f"{component}.omega_n" in found:
                found[f"{component}.omega_{fault}"] = omega / usual.omega_n * changes["omega_n"]
            if f"{component}.zeta" in found:
                found[f"{component}.zeta_{fault}"] = zeta / usual.zeta * changes["zeta"]
    return found
