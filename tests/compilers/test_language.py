"""The Modelica that the embedded compiler takes, and what it refuses."""

import math

import numpy as np
import pytest
from fmpy.validation import validate_fmu
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from support import drive
from windfdi import InputError, SimulationError
from windfdi.compilers import build_cached
from windfdi.compilers.embedded.expression import Level, apply, const, substitute, symbol
from windfdi.compilers.embedded.ranges import ranges
from windfdi.testing.bench import Bench


def test_arrays_initial_equations_and_calculated_parameters(compile_source):
    fmu = compile_source("""model M
      parameter Integer n = 2;
      parameter Real k = 1;
      parameter Real A[n, n] = [-k, 2; -2, -3*k];
      Real x[n](each start = 1);
      output Real y[n];
    initial equation
      2*x[1] = 6*k;
    equation
      0.5*der(x) - 0.5*A*x = zeros(n);
      x[:] = y[1:end];
    end M;""")
    assert validate_fmu(str(fmu)) == []
    _, first, second = drive(fmu, 1, {}, ["y[1]", "y[2]"], {"k": 2})
    assert [first[-1], second[-1]] == pytest.approx(expm(np.array([[-2, 2], [-2, -6]])) @ [6, 1], abs=1e-6)


def test_functions(compile_source):
    fmu = compile_source("""model M
      function f
        input Real x;
        input Real gain = 2;
        output Real y = 0;
      protected
        Real z[3];
      algorithm
        for i in 1:3 loop z[i] := i*x; y := y + z[i]; end for;
        if x > 1 then y := z[integer(x)]; elseif x < -1 and not x < -2 then y := -1; else y := y*gain; end if;
      end f;
      package P function f input Real x; output Real y; algorithm y := 7*x; end f; end P;
      input Real u;
      output Real y = f(u, gain = 3) + P.f(u);
    end M;""")
    values = [-3, -1.5, 0.5, 2.5]
    _, y = drive(fmu, 3, {"u": lambda t: values[round(t)]}, ["y"], step=1)
    assert y - 7 * np.array(values) == pytest.approx([-54, -1, 9, 5])


def test_built_in_functions_match_python(compile_source):
    cases = {
        "sin(u)": math.sin,
        "cos(u)": math.cos,
        "tanh(u) + atan2(u, 2)": lambda u: math.tanh(u) + math.atan2(u, 2),
        "sqrt(abs(u))^2.5*sign(u)": lambda u: math.copysign(abs(u) ** 1.25, u),
        "floor(u) + 10*ceil(u)": lambda u: math.floor(u) + 10 * math.ceil(u),
        "mod(u, 49)": lambda u: u % 49,
        "rem(u, 3) + div(u, 3)": lambda u: math.fmod(u, 3) + math.trunc(u / 3),
        "max({u, 1, -u}) + min(u, 2) + product({u, 2})": lambda u: max(abs(u), 1) + min(u, 2) + 2 * u,
        "if u >= 49 or u <= -7 then 1 else 2": lambda u: 1 if u >= 49 or u <= -7 else 2,
    }
    outputs = "".join(f"output Real y{i} = noEvent({text});\n" for i, text in enumerate(cases))
    values = [0, 49, -7, math.pi / 2, 1e7, *np.random.default_rng(0).uniform(-1, 1, 400) * np.logspace(0, 6.4, 400)]
    fmu = compile_source(f"model M input Real u;\n{outputs} end M;")
    _, *got = drive(
        fmu, len(values) - 1, {"u": lambda t: values[round(t)]}, [f"y{i}" for i in range(len(cases))], step=1
    )
    for (text, function), y in zip(cases.items(), got, strict=True):
        assert y == pytest.approx([function(u) for u in values], rel=1e-14, abs=2e-15), text


def test_a_subscript_out_of_range_gives_nan(compile_source):
    fmu = compile_source("""model M
      parameter Real t[2, 2] = [1, 2; 3, 4]; input Real u; output Real y = t[1, noEvent(integer(u))];
    end M;""")
    assert drive(fmu, 3, {"u": lambda t: t}, ["y"], step=1)[1] == pytest.approx([np.nan, 1, 2, np.nan], nan_ok=True)


def test_an_assert_fails_the_step(compile_source):
    fmu = compile_source('model M\n Real x;\nequation\n der(x) = 1;\n assert(x < 1, "x is \\"too\\" big");\nend M;')
    with pytest.raises(SimulationError, match=r'after the sample at 0.6 s.\n.*M.mo:5: x is "too" big'):
        Bench(fmu).simulate(1.2, step=0.6)


def test_a_users_package_redeclares_a_slot(tmp_path):
    (tmp_path / "Mine").mkdir()
    (tmp_path / "Mine/package.mo").write_text("package Mine end Mine;")
    (tmp_path / "Mine/Ideal.mo").write_text("""within Mine; model Ideal
      extends WindFDI.Interfaces.PartialConverter;
    equation
      tau_g = tau_g_ref + torque_offset; P_g = omega_g*tau_g;
    end Ideal;""")
    (tmp_path / "Mine/Plant.mo").write_text(
        "within Mine; model Plant extends WindFDI.Plants.Benchmark(redeclare Mine.Ideal converter); end Plant;"
    )
    fmu = build_cached(str(tmp_path / "Mine/Plant.mo"), compiler="embedded")
    assert drive(fmu, 0, {"tau_g_ref": 1000}, ["P_g"])[1] == [100_000]
    with pytest.raises(InputError, match="Mine: has no class named Plnt"):
        build_cached(f"{tmp_path}/Mine:Mine.Plnt", compiler="embedded")


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("Real x; discrete Real h;\nequation\nder(x) = 1;\nwhen x > 1 then h = 1; end when;", 5, "when clause"),
        ("Real x; Real y;\nequation\nx*y = time;\nx - y = 1;", 4, "algebraic loop of x, y, which is nonlinear"),
        ("Real x; Real y;\nequation\nx + y = time;\n2*x + 2*y = 1;", 4, "algebraic loop of x, y, .* singular"),
        ("Real x;\nequation\nx^3 + x = time;", 4, "not linear"),
        ("Real x; Real v;\nequation\nder(x) = v;\nx = sin(time);", 5, "index reduction"),
        ("Real x;\nalgorithm\nx := time;", 4, "algorithm section"),
        ("Real x;\nequation\nx = delay(time, 1);", 4, r"delay\(\)"),
        ("Real x = time;\nBoolean b = x > 1 or pre(b);", 3, r"pre\(\)"),
        ("input Real u; Real y;\nequation\ny = der(u);", 4, r"der\(\) of an input"),
        ("Real x, y;\nequation\nder(y) = 1;\nder(2*x) = 1;", 5, r"der\(\) of an expression"),
        ('function f input Real x; output Real y; external "C"; end f;\nReal z = f(time);', 2, "external function"),
        (
            "function f input Real x; output Real y = x;\nalgorithm\nwhile y > 1 loop y := y/2; end while;\n"
            "end f; Real z = f(time);",
            4,
            "while",
        ),
        ("// y is missing\nReal x;\nequation\nx = y;", 5, "unresolved"),
        ("Real x\nequation\nx = 1;", 2, "syntax error"),
    ],
)
def test_refusals_name_the_file_and_line(compile_source, body, line, cause):
    with pytest.raises(InputError, match=rf"M\.mo:{line}: .*{cause}") as caught:
        compile_source(f"model M\n{body}\nend M;")
    assert "OpenModelica" in str(caught.value) or cause == "syntax error"


X = symbol("x", Level.CONTINUOUS)
CLAMPED = apply("min", apply("max", X, const(-3)), const(7.5))
EXPRESSIONS = st.recursive(
    st.just(CLAMPED) | st.sampled_from([-2, 0.5, 3]).map(const),
    lambda inner: (
        st.builds(apply, st.sampled_from(["add", "sub", "mul", "min", "max"]), inner, inner)
        | st.builds(apply, st.just("floor"), inner)
    ),
    max_leaves=6,
)


@given(EXPRESSIONS, st.floats(-20, 20))
def test_a_value_never_leaves_its_proved_range(expression, x):
    proved = ranges([expression])[expression]
    value = substitute(expression, {X: const(x)}).value
    assert proved.low <= value <= proved.high
    assert value.is_integer() or not proved.whole


LOOPS = """model M
  model Part
    Real x[5](each start = 1, each fixed = true), y[3, 4](each start = 0, each fixed = true);
    Real z[5](each start = 0, each fixed = true), w[5](each start = 0, each fixed = true);
    Real s[5] = {1, 2, 3, 4, 5};
    parameter Real k = 2;
  equation
    for i in 1:5 loop
      der(x[i]) = -s[i]*x[i]/k;
      der(w[i]) = s[i] - w[i];
    end for;
    for i in 1:3, j in 1:4 loop
      der(y[i, j]) = s[i] + 10*s[j];
    end for;
    for i in 5:-2:1 loop
      der(z[i]) = i*s[i];
    end for;
    for i in 2:2:4 loop
      der(z[i]) = s[i + 1];
    end for;
  end Part;
  Part part;
end M;"""


def test_derivatives_in_every_round_of_a_loop(compile_source):
    expected = {f"x[{i}]": np.exp(-i / 2) for i in range(1, 6)} | {f"w[{i}]": i * (1 - np.exp(-1)) for i in range(1, 6)}
    expected |= {f"y[{i},{j}]": i + 10 * j for i in range(1, 4) for j in range(1, 5)}
    expected |= {f"z[{i}]": rate for i, rate in enumerate([1, 3, 9, 5, 25], 1)}
    _, *found = drive(compile_source(LOOPS), 1, {}, [f"part.{name}" for name in expected])
    assert dict(zip(expected, (signal[-1] for signal in found), strict=True)) == pytest.approx(expected)
