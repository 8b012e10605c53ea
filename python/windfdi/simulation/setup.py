"""From a scenario to the parts of a loop: the FMU, the data sheet and the starting point."""

from dataclasses import replace
from pathlib import Path

from windfdi.compilers import build_cached
from windfdi.control.trim import Trim, start_parameters, trim
from windfdi.errors import InputError
from windfdi.fmi import Fmu, open_fmu
from windfdi.hosts.openfast import OpenFast
from windfdi.io.inputs.case_files import is_case
from windfdi.scenario import Scenario
from windfdi.scenario.data_sheet import data_sheet as data_sheet  # release 0.1.0 had it here
from windfdi.scenario.data_sheet import plant_parameters
from windfdi.scenario.rotor import rotor_data
from windfdi.scenario.schema import Rotor
from windfdi.scenario.wind import wind_profile
from windfdi.turbine import TURBINES, Turbine
from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS, RotorTable


def plant_fmu(
    scenario: Scenario, fmu: str | Path | Fmu | None, ports: str | Path | None, compiler: str
) -> Fmu | OpenFast:
    """The given FMU and port map, or else the scenario's plant. A Modelica class is built first."""
    if isinstance(fmu, Fmu):
        return fmu
    if is_case(fmu or scenario.plant):
        return OpenFast(scenario.replace(ports=str(ports)) if ports else scenario, compiler)
    if is_case(scenario.wind.file):
        raise InputError(f"{scenario.wind.file}: only OpenFAST can blow a case's own wind. Give the scenario a [wind].")
    if fmu is None:
        ports = ports or scenario.ports
        if scenario.plant is not None or ports is None:  # a port map may name its own FMUs
            model = scenario.plant or TURBINES[scenario.turbine].plant
            fmu = model if model.endswith(".fmu") else build_cached(model, compiler=compiler)
    return open_fmu(fmu, ports, compiler=compiler)


def starting_point(scenario: Scenario, fmu: Fmu | OpenFast, turbine: Turbine) -> tuple[Trim, dict[str, float]]:
    """The operating point that the commands start from, and every plant parameter to set."""
    if isinstance(fmu, OpenFast):
        return _start_of_case(scenario, fmu, turbine)
    table = _rotor_parameters(scenario.rotor, fmu, turbine)
    given = {name: x for name, x in plant_parameters(scenario).items() if name in fmu.parameters} | scenario.parameters
    if scenario.initial != "trim":
        return Trim(0.0, 0.0, 0.0), table | given
    if table:
        turbine = replace(turbine, cq=RotorTable(list(table.values())))
    point = trim(turbine, wind_profile(scenario.wind, scenario.duration).first_mean)
    start = start_parameters(turbine, point)
    if missing := [name for name in start if name not in fmu.variables]:
        raise InputError(f'{fmu.path}: initial = "trim" needs the parameter {missing[0]}, which the FMU lacks.')
    return point, table | start | given


def _start_of_case(scenario: Scenario, case: OpenFast, t: Turbine) -> tuple[Trim, dict[str, float]]:
    """At trim; or from the case's own speed and pitch, with the benchmark controller's torque for that speed."""
    if scenario.initial == "trim":
        point = trim(t, wind_profile(scenario.wind, scenario.duration).first_mean)
    else:
        speed, pitch = case.own_start()
        point = Trim(speed, t.K_opt * min(speed, t.rated_speed) ** 2, pitch)
    start = {name: x for name, x in start_parameters(t, point).items() if name in case.parameters}
    return point, start | {"drivetrain.omega_g_start": point.speed} | scenario.parameters


def _rotor_parameters(rotor: Rotor | None, fmu: Fmu, turbine: Turbine) -> dict[str, float]:
    """The plant's table, row by row; empty where it keeps its own."""
    if rotor is None or (rotor.file is None and rotor.scale == 1):
        return {}
    names = [f"rotor.cq[{i + 1},{j + 1}]" for i in range(len(TIP_SPEED_RATIOS)) for j in range(len(PITCH_ANGLES))]
    if missing := next((name for name in names if name not in fmu.variables), None):
        raise InputError(f"{fmu.path}: [rotor] needs the parameter {missing}, which the FMU lacks.")
    data = rotor_data(rotor)
    values = dict(zip(names, (data.table if data else turbine.cq).values.ravel().tolist(), strict=True))
    return {name: rotor.scale * (x if data else plant_value(fmu, {}, name, x)) for name, x in values.items()}


def plant_value(fmu: Fmu | OpenFast, parameters: dict[str, float], name: str, nominal: float) -> float:
    """A parameter as the plant has it, or the nominal value if the FMU does not say."""
    return parameters.get(name, float(getattr(fmu.variables.get(name), "start", None) or nominal))
