"""Several FMUs as one plant."""

import subprocess
import sys

import numpy as np
import pytest

from support import ROOT, fault, run, scenario
from windfdi.fmi import open_fmu
from windfdi.turbine.signals import OUTPUTS

WIRED = (ROOT / "fmus/wired.ports.toml").read_text(encoding="utf-8")
FAULTY = scenario(
    fault("pitch2", "pressure_drop", 1, 1, 3),
    fault("converter", "torque_offset", 2000, 2, 4, id="2"),
    fault("drivetrain", "efficiency", 0.9, 3, 5, id="3"),
    fault("beta1_m1", "stuck", 5, 4, 6, id="4"),
    parameters={"drivetrain.J_g": 400},
)
SUPPLIER = """from pythonfmu import Fmi2Causality, Fmi2Slave, Real
import math

class Converter(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.demand_kNm = self.speed_rpm = self.torque_kNm = 0.0
        self.register_variable(Real("demand_kNm", causality=Fmi2Causality.input))
        self.register_variable(Real("speed_rpm", causality=Fmi2Causality.input))
        self.register_variable(Real("torque_kNm", causality=Fmi2Causality.output))
        power = lambda: 0.98 * self.torque_kNm * self.speed_rpm * math.pi / 30
        self.register_variable(Real("power_kW", causality=Fmi2Causality.output, getter=power))

    def exit_initialization_mode(self):
        self.torque_kNm = self.demand_kNm

    def do_step(self, time, step):
        self.torque_kNm += (1 - math.exp(-50 * step)) * (self.demand_kNm - self.torque_kNm)
        return True
"""


def errors(result, single, names=OUTPUTS):
    """The largest difference of any signal, as a share of its range."""
    return max(np.abs(result[name] - single[name]).max() / np.ptp(single[name]) for name in names)


@pytest.mark.parametrize("ports", ["wired", "model-exchange"])
def test_by_model_exchange_the_parts_are_the_single_plant(ports):
    single, compiled, stepped = run(FAULTY), run(FAULTY, ports=ports), run(FAULTY, ports=ports, engine="stepped")
    assert errors(compiled, single, (*OUTPUTS, "twist", "tau_r", "beta_rate1", "beta_rate2", "beta_rate3")) < 1e-10
    assert errors(compiled, stepped) == 0
    assert compiled.score["udc"] == single.score["udc"]
    assert open_fmu(None, ports, compiler="embedded").notes == []


def test_by_co_simulation_they_approach_it_in_proportion_to_the_step(tmp_path):
    single, found = run(FAULTY), []
    for substeps in (1, 2, 4):
        (tmp_path / "map.toml").write_text(WIRED.replace('solver = "rk4"', f"substeps = {substeps}"))
        found.append(errors(run(FAULTY, ports=tmp_path / "map.toml"), single, ["omega_g"]))
    assert found[0] < 0.05
    assert [found[0] / found[1], found[1] / found[2]] == pytest.approx([2, 2], rel=0.2)


def test_a_converter_from_pythonfmu_among_our_parts(tmp_path):
    pytest.importorskip("pythonfmu")
    (tmp_path / "supplier.py").write_text(SUPPLIER)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "supplier.py"], cwd=tmp_path, check=True)
    text = WIRED.replace('"WindFDI.Converter.FirstOrder"', '"Converter.fmu"\nsolver = "co-simulation"')
    text = text.replace('"converter.tau_g"', '{ name = "converter.torque_kNm", unit = "kN.m" }')
    text = text.replace(
        'omega_g = "drivetrain.omega_g"', 'speed_rpm = { name = "drivetrain.omega_g", scale = 9.549297 }'
    )
    text += """tau_g_ref = { name = "converter.demand_kNm", unit = "kN.m" }
        tau_g = { name = "converter.torque_kNm", unit = "kN.m" }
        P_g = { name = "converter.power_kW", unit = "kW" }
        [aliases]
        converter.tau_start = false"""
    (tmp_path / "map.toml").write_text(text)
    healthy = scenario(duration=4)
    compiled, stepped = (run(healthy, ports=tmp_path / "map.toml", engine=e) for e in ("compiled", "stepped"))
    assert errors(compiled, run(healthy)) < 0.02
    assert errors(compiled, stepped) == 0


def test_values_pass_down_a_chain_in_one_exchange_and_a_loop_is_noted(tmp_path, compile_source, hold):
    gain = compile_source("model M input Real u; output Real y = 0.5*u + 1; end M;")
    parts = "".join(f'[[part]]\nname = "{name}"\nfmu = "{gain.as_posix()}"\n' for name in "cba")
    ports = tmp_path / "map.toml"
    ports.write_text(f'format = 1\n{parts}[connections]\nc.u = "b.y"\nb.u = "a.y"\n')
    assert set(hold(None, ports, {"a.u": 6}, ["c.y"])[1]) == {2.5}

    ports.write_text(ports.read_text() + 'a.u = "c.y"')
    assert hold(None, ports, {}, ["c.y"])[1][-1] == pytest.approx(2)
    assert "in a loop of wires. It sees that input one exchange late" in open_fmu(None, ports).notes[0]
