"""The steps that an embedded FMU takes in co-simulation."""

import numpy as np
import pytest
from scipy.linalg import expm

from support import drive, instance
from windfdi import SimulationError
from windfdi.testing.bench import Bench

OSCILLATOR = """model M
  parameter Real w = 1;
  parameter Real z = 0.1;
  input Real u(start = 1) "Reference";
  input Real boost(start = 1) "Factor on the frequency";
  output Real x(start = 0, fixed = true);
  Real v(start = 0, fixed = true);
equation
  der(x) = boost*w*v;
  der(v) = boost*w*(u - x - 2*z*v);
end M;"""


def exact(time, w, z):
    return np.array([1 - expm(w * t * np.array([[0, 1], [-1, -2 * z]]))[0, 0] for t in time])


@pytest.mark.parametrize(("w", "z"), [(150, 0.1), (400, 0.02), (20, 500), (1e5, 0.7)])
def test_a_stiff_model_needs_no_settings(compile_source, w, z):
    time, x = drive(compile_source(OSCILLATOR), 0.3, {}, ["x"], {"w": w, "z": z})
    assert x == pytest.approx(exact(time, w, z), abs=1e-3)


def test_a_slow_model_takes_one_step_a_sample(compile_source):
    step = 0.9 * np.array([[0, 1], [-1, -0.2]])
    taylor = sum(np.linalg.matrix_power(step, n) / [1, 1, 2, 6, 24][n] for n in range(5))
    _, x = drive(compile_source(OSCILLATOR), 0.01, {}, ["x"], {"w": 90})
    assert x[1] == pytest.approx(1 - taylor[0, 0], rel=1e-12)


def test_the_steps_follow_a_model_that_grows_stiffer(compile_source):
    inputs = {"u": lambda t: float(t > 0.095), "boost": lambda t: 100 if t > 0.095 else 1}
    time, x = drive(compile_source(OSCILLATOR), 0.2, inputs, ["x"], {"w": 150})
    assert x[10:] == pytest.approx(exact(time[:11], 15_000, 0.1), abs=1e-3)


def test_error_control_can_be_turned_off(compile_source):
    _, x = drive(compile_source(OSCILLATOR), 0.2, {}, ["x"], {"w": 400, "rk4_tolerance": 0})
    assert abs(x[-1]) > 1e6


@pytest.mark.parametrize("boost", [1e9, 1e17, 1e300])
def test_a_hopeless_step_fails_and_names_the_state(compile_source, boost):
    with pytest.raises(SimulationError, match=r"[xv] is not finite, or changes too fast"):
        Bench(compile_source(OSCILLATOR)).simulate(0.02, inputs={"boost": lambda t: boost if t else 150})


def test_a_restored_state_repeats_the_same_steps(compile_source):
    with instance(compile_source(OSCILLATOR), w=400, z=0.01) as (fmu, refs):
        fmu.doStep(0, 0.01)
        state, ends = fmu.getFMUstate(), []
        for _ in range(2):
            fmu.setFMUstate(state)
            fmu.doStep(0.01, 0.3)
            ends += fmu.getReal([refs["x"]])
        fmu.freeFMUstate(state)
    assert ends[0] == ends[1]


def test_what_is_skipped_or_kept_still_follows_every_input(compile_source):
    """More inputs than the mask of changes has bits, and a branch that is long enough to be jumped over."""
    inputs = "".join(f"input Real u{i}; " for i in range(70))
    long = "sin(x)^2 + cos(x)^2 + sin(2*x)^2 + cos(2*x)^2"
    rate = f"noEvent(if u3 > 0 then {long} else 0) + exp(u1) + u2*u69 + sqrt(1 + u66)"
    path = compile_source(f"model M {inputs} output Real x(start = 0, fixed = true); equation der(x) = {rate}; end M;")
    with instance(path) as (fmu, refs):
        total = 0
        for step, (name, value, rate) in enumerate(
            [("u2", 2, 2), ("u69", 3, 8), ("u66", 3, 9), ("u3", 1, 11), ("u1", np.log(2), 12), ("u3", 0, 10)]
        ):
            fmu.setReal([refs[name]], [value])
            fmu.doStep(step, 1)
            total += rate
            assert fmu.getReal([refs["x"]]) == pytest.approx([total])
