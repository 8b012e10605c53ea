"""An FMU as the plant: a Modelica class, which is built first; another tool's; or several that a port map wires."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from windfdi import fmi
from windfdi.compilers import build_cached
from windfdi.control.trim import Trim, start_parameters, trim
from windfdi.errors import InputError
from windfdi.fmi.description.roles import PLANT
from windfdi.plants.base import Plant, RunningPlant, Start
from windfdi.plants.parameters import plant_parameters
from windfdi.scenario import Setup
from windfdi.scenario.wind import wind_profile
from windfdi.turbine.rotor import PITCH_ANGLES, TIP_SPEED_RATIOS, RotorTable
from windfdi.turbine.signals import RATE, STRUCTURAL_OUTPUTS

_TABLE = tuple(f"rotor.cq[{i + 1},{j + 1}]" for i in range(len(TIP_SPEED_RATIOS)) for j in range(len(PITCH_ANGLES)))


class _Instance(fmi.Plant, RunningPlant):
    """An FMU writes no files of its own, and has no late outputs."""


class FmuPlant(Plant):
    """`fmu` is what was opened."""

    noun = "FMU"

    def __init__(self, setup: Setup, fmu: str | Path | None, ports: str | Path | None, compiler: str) -> None:
        scenario, turbine = setup.scenario, setup.turbine
        if scenario.wind.is_openfasts:
            named = scenario.wind.fields or scenario.wind.file
            raise InputError(f"{named}: only OpenFAST can blow a case's own wind. Give the scenario a [wind].")
        if fmu is None:
            ports = ports or scenario.ports
            if scenario.plant is not None or ports is None:  # a port map may name its own FMUs
                model = scenario.plant or turbine.plant
                fmu = model if model.endswith(".fmu") else build_cached(model, compiler=compiler)
        opened = self.fmu = fmi.open_fmu(fmu, ports, compiler=compiler, role=PLANT.on(turbine))
        self.model, self.tool, self.sha256 = opened.model, opened.tool, opened.sha256
        self.inputs, self.parameters = opened.inputs, opened.parameters
        self.outputs = opened.output_units()
        for port in opened.mismatches.keys() & {*STRUCTURAL_OUTPUTS} - turbine.twins.keys():
            del self.outputs[port]  # an FMU may use one of these names for something else
        for name, source, unit, _ in turbine.declared_sensors:
            if source in opened.mismatches and name not in turbine.without:
                raise InputError(f"{self.model}: the sensor {name} is in {unit}: {opened.mismatches[source]}")

    @classmethod
    def fits(cls, setup: Setup) -> bool:
        return True

    def prepare(self, setup: Setup) -> Start:
        scenario, turbine, table = setup.scenario, setup.turbine, self._rotor_table(setup)
        sheet = {name: x for name, x in plant_parameters(scenario.data_sheet).items() if name in self.parameters}
        if scenario.initial != "trim":
            return Start(Trim(0.0, 0.0, 0.0), table | sheet | scenario.parameters)
        if table:
            turbine = replace(turbine, cq=RotorTable(list(table.values())))
        point = trim(turbine, wind_profile(scenario.wind, scenario.duration).first_mean)
        states = start_parameters(turbine, point)
        self._require(list(states), 'initial = "trim"')
        return Start(point, table | states | sheet | scenario.parameters)

    def value(self, start: Start, name: str, nominal: float) -> float:
        return start.parameters.get(name, self._own_value(name, nominal))

    def run(self, setup: Setup, start: Start, inputs: Sequence[str], outputs: Sequence[str]) -> RunningPlant:
        return _Instance(self.fmu, inputs, outputs, start.parameters, duration=setup.scenario.steps / RATE)

    def _own_value(self, name: str, nominal: float) -> float:
        return float(getattr(self.fmu.variables.get(name), "start", None) or nominal)

    def _rotor_table(self, setup: Setup) -> dict[str, float]:
        """The plant's table, row by row; empty where it keeps its own."""
        rotor, file = setup.scenario.rotor, setup.rotor
        if rotor is None or (file is None and rotor.scale == 1):
            return {}
        self._require(_TABLE, "[rotor]")
        values = zip(_TABLE, (file.table if file else setup.turbine.cq).values.ravel().tolist(), strict=True)
        return {name: rotor.scale * (x if file else self._own_value(name, x)) for name, x in values}

    def _require(self, parameters: Sequence[str], key: str) -> None:
        if missing := next((name for name in parameters if name not in self.fmu.variables), None):
            raise InputError(f"{self.fmu.path}: {key} needs the parameter {missing}, which the FMU lacks.")
