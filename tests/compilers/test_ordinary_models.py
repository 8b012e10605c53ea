"""Small models as engineers write them, on the embedded compiler with no library installed."""

import contextlib
import math
import re
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from support import drive
from windfdi import InputError, SimulationError
from windfdi.compilers import build_cached, libraries, openmodelica
from windfdi.compilers.embedded import translate
from windfdi.compilers.embedded.equations import match
from windfdi.compilers.embedded.expression import ZERO, Level, substitute, symbol, symbols
from windfdi.compilers.embedded.model import Equation
from windfdi.compilers.embedded.modifiers import check_modifiers
from windfdi.compilers.embedded.sources import Sources
from windfdi.compilers.target import Target
from windfdi.paths import LIBRARY
from windfdi.testing.bench import Bench

CASES = Path(__file__).with_name("cases")


@pytest.fixture(autouse=True)
def no_library(monkeypatch):
    monkeypatch.setattr(libraries, "search_path", list)


def case(name):
    return build_cached(str(CASES / f"{name}.mo"), compiler="embedded")


def at_one_second(fmu, **start_values):
    assert validate_fmu(str(fmu)) == []
    return fmpy.simulate_fmu(str(fmu), stop_time=1, output_interval=0.01, start_values=start_values)[-1]


def notes(fmu):
    with zipfile.ZipFile(fmu) as archive:
        name = "documentation/notes.txt"
        return archive.read(name).decode().splitlines() if name in archive.namelist() else []


@pytest.mark.parametrize(
    ("name", "y", "noted_line"),
    [
        ("SiUnits", 1 - math.exp(-2), None),
        ("Pi", 1 - math.exp(-math.tau), None),
        ("RateLimit", 0.5, 7),
        ("FaultAtTime", 1.75, 6),
        ("TwoSlopes", 2, None),
        ("AliasRate", 1, None),
        ("Switches", 3, None),
    ],
)
def test_cases_match_their_closed_forms(name, y, noted_line):
    fmu = case(name)
    assert at_one_second(fmu, u=1)["y"] == pytest.approx(y, abs=1e-5)
    expected = [f"{name}.mo:{noted_line}: this condition on time or a state will be evaluated without events"]
    assert [note.partition(". ")[0] for note in notes(fmu)] == (expected if noted_line else [])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Sampled", "6: .*cannot handle a when clause. Use OpenModelica"),
        ("Delayed", r"7: .*cannot handle delay\(\). Use OpenModelica"),
        ("LibraryBlock", "4: Modelica.Blocks.Continuous.FirstOrder was not found. .*Standard Library is not installed"),
        ("Shaft", "4: Modelica.Mechanics.Rotational.Sources.Torque was not found. .*MODELICAPATH"),
        ("TooFewEquations", "1: .*too few equations: 1 for 2 unknowns"),
    ],
)
def test_cases_that_are_refused(name, message):
    with pytest.raises(InputError, match=rf"{name}\.mo:{message}"):
        case(name)


def test_boolean_and_integer_parameters_can_be_set():
    assert at_one_second(case("Switches"), u=1, doubled=True, teeth=5)["y"] == pytest.approx(10)


def test_a_real_parameter_in_a_condition_can_be_set(compile_source):
    fmu = compile_source(
        "model M parameter Real r = 1; output Real y; equation der(y) = if r > 0 then y else 2; end M;"
    )
    assert at_one_second(fmu, r=-1)["y"] == pytest.approx(2)


def test_booleans_and_integers_are_ports_of_their_own_type(compile_source):
    fmu = compile_source("""model M
      type Mode = enumeration(slow, fast);
      parameter Mode mode = Mode.slow;
      parameter Real ratios[3] = {1, 10, 100};
      input Boolean on;
      input Integer gear(start = 1, min = 1, max = 3);
      output Real x;
      output Boolean high = x > 50 and on;
      output Integer tens = integer(x/10 + 0.5);
    equation
      der(x) = if not on then 0 elseif mode == Mode.fast then 2*ratios[gear] else ratios[gear];
    end M;""")
    types = {variable.name: variable.type for variable in fmpy.read_model_description(fmu).modelVariables}
    assert [types[name] for name in ("on", "high", "gear", "tens")] == ["Boolean", "Boolean", "Integer", "Integer"]
    assert tuple(at_one_second(fmu))[1:] == (0, 0, False)
    assert tuple(at_one_second(fmu, on=True, gear=3, mode=2))[1:] == (pytest.approx(200), 20, True)


@pytest.mark.parametrize(
    "body",
    [
        "Real v[n] = fill(1, n); equation y = sum(v);",
        "equation y = sum(1 for i in 1:n);",
        "equation y = sum(ones(n));",
        "model S output Real y = 1; end S; S s[n]; equation y = sum(s.y);",
        "parameter Boolean use = n > 1; Real z = 1 if use; equation y = n;",
        "equation if n > 1 then y = 2; else der(y) = 1; end if;",
        "equation y = if n > 1 then 2 else delay(time, 0.5);",
        "Real z; equation z = if n > 1 then 2 else y^2; y = if n > 1 then z else z^2;",
    ],
)
def test_a_parameter_that_shapes_the_model_is_built_in(tmp_path, body):
    (tmp_path / "M.mo").write_text(f"model M\nparameter Integer n = 2; output Real y;\n{body}\nend M;")
    ode = translate(Target.parse(str(tmp_path / "M.mo")))
    found = {v.name: (v.causality, ode.values[v.symbol].value) for v in ode.computed}
    assert (found["n"], found["y"]) == (("calculatedParameter", 2), ("output", 2))


def test_a_parameter_that_is_built_in_says_so_and_cannot_be_set(compile_source):
    fmu = compile_source("model M\nparameter Integer n = 2; output Real y[n] = ones(n); end M;")
    assert notes(fmu) == ["M.mo:2: n shapes the model, so the FMU cannot be given another value."]
    with pytest.raises(FMICallException):
        drive(fmu, 0, {}, ["y[1]"], {"n": 3})


SLOTS = """package K
  partial model Part parameter Real a = 1; output Real y; end Part;
  model Single extends Part; equation y = a; end Single;
  model Double extends Part; equation y = 2*a; end Double;
  model Top replaceable Single c(a = 4) constrainedby Part; output Real y = c.y; end Top;
  model Tuned extends Top(c(a = 5)); end Tuned;
  model Outer Top t; output Real y = t.y; end Outer;
  model Holder replaceable Top t; output Real y = t.y; end Holder;
  model Again extends Tuned(redeclare replaceable Double c); end Again;
  model M {} end M;
end K;"""


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("extends Top(redeclare Double c(a = 3));", 6),
        ("Tuned t(redeclare Double c); output Real y = t.y;", 10),
        ("extends K.Tuned(redeclare replaceable K.Double c);", 10),
        ("extends Again(redeclare Single c(a = 7));", 7),
        ("model Own extends Part; equation y = 3*a; end Own; extends Again(redeclare Own c);", 15),
        ("extends Again;", 10),
        ("extends Outer(t(redeclare Double c));", "which is nested"),
        ("extends Holder(redeclare Top t(redeclare Double c));", "which is nested"),
    ],
)
def test_a_redeclaration_is_honoured_or_refused(tmp_path, body, expected):
    (tmp_path / "K.mo").write_text(SLOTS.format(body))
    target = Target.parse(f"{tmp_path}/K.mo:K.M")
    if isinstance(expected, str):
        with pytest.raises(InputError, match=f"K.mo:10: .* redeclaration of c, {expected}"):
            translate(target)
    else:
        ode = translate(target)
        (y,) = (ode.values[variable.symbol] for variable in ode.computed if variable.name == "y")
        assert substitute(y, {each.symbol: each.start for each in ode.parameters}).value == expected


@pytest.mark.parametrize(
    ("modifier", "message"),
    [
        ("c(gian = 2)", "there is no gian to modify"),
        ("cc(a = 2)", "there is no cc to modify"),
        ("c.a = 2", "the embedded compiler cannot handle a dotted name"),
    ],
)
def test_a_misspelt_or_dotted_modifier_is_not_ignored(tmp_path, modifier, message):
    (tmp_path / "K.mo").write_text(SLOTS.format(f"extends Top({modifier});"))
    with pytest.raises(InputError, match=f"K.mo:10: {message}"):
        translate(Target.parse(f"{tmp_path}/K.mo:K.M"))


MODIFIERS = {
    "extends Benchmark(J_r = 1);": r"J_r to modify in Benchmark. Did you mean drivetrain\(J_r = ...\)",
    "extends Benchmark(rotor(J_r = 1));": "J_r",
    "extends Benchmark(rotor(m_tower = 4e5));": "m_tower",
    "extends Benchmark(own = 1); parameter Real own = 2;": "own",
    "extends Benchmark(drivetrain(J_r(strat = 1)));": "strat",
    "extends Benchmark(drivetrain(J_r(R = 1)));": "R",
    "extends Benchmark(redeclare WindFDI.Drivetrain.ThreeMass drivetrain(K_dt = 1));": "K_dt",
    "extends Benchmark(redeclare WindFDI.Drivetrain.ThreeMass gearbox);": "gearbox",
    "extends WindFDI.Plants.Detailed(drivetrain(K_dt = 1));": "K_dt",
    "model Part extends WindFDI.Pitch.SecondOrder(R = 1); end Part; Part part(beta_ref = 1);": "R",
    "model Part = WindFDI.Pitch.SecondOrder(R = 1); Part part;": "R",
    "extends WindFDI.Plants.Detailed(rotor(m_tower = 4e5, R(min = 1) = max(50, 60)), drivetrain(K_low = 2e9));": None,
    "extends Benchmark(redeclare WindFDI.Aerodynamics.TowerRotor rotor(m_tower = 4e5), final wind(start = 9));": None,
    "extends Benchmark; model Unused extends Benchmark(J_r = 1); end Unused;": None,
}


def with_modifier(folder, body):
    (folder / "M.mo").write_text(f"model M import WindFDI.Plants.Benchmark;\n{body}\nend M;")
    return Target.parse(str(folder / "M.mo"))


@pytest.mark.parametrize(("body", "wrong"), MODIFIERS.items())
def test_a_modifier_must_name_something_in_its_own_class(tmp_path, body, wrong):
    with pytest.raises(InputError, match=f"M.mo:2: there is no {wrong}") if wrong else contextlib.nullcontext():
        check_modifiers(Sources(with_modifier(tmp_path, body)))


@pytest.mark.openmodelica
def test_omc_refuses_the_same_modifiers(tmp_path):
    lines = [f'loadFile("{LIBRARY}/package.mo");']
    for i, body in enumerate(MODIFIERS):
        (tmp_path / str(i)).mkdir()
        file = with_modifier(tmp_path / str(i), body).root
        lines += [f'loadFile("{file}");', 'print(String(checkModel(M) <> "") + " ");']
    (tmp_path / "check.mos").write_text("\n".join(["echo(false);", *lines]))
    assert openmodelica._run([openmodelica.find_omc(), "check.mos"], tmp_path)[1].split() == [
        "false" if wrong else "true" for wrong in MODIFIERS.values()
    ]


def test_a_users_package_redeclares_a_slot_of_the_detailed_plant(tmp_path):
    (tmp_path / "Mine").mkdir()
    (tmp_path / "Mine/package.mo").write_text("package Mine end Mine;")
    (tmp_path / "Mine/Ideal.mo").write_text("""within Mine; model Ideal extends WindFDI.Interfaces.PartialConverter;
      equation tau_g = if omega_g > 1 then tau_g_ref else 0; P_g = omega_g*tau_g; end Ideal;""")
    (tmp_path / "Mine/Plant.mo").write_text("""within Mine; model Plant
      extends WindFDI.Plants.Detailed(redeclare Ideal converter, pitch1(q_valve = 3e-3)); end Plant;""")
    ode = translate(Target.parse(str(tmp_path / "Mine/Plant.mo")))
    assert [state.name for state in ode.states if state.name.startswith("converter.")] == []
    assert {each.name: each.start.value for each in ode.parameters}["pitch1.q_valve"] == 3e-3
    assert ode.notes[0].startswith(f"{tmp_path / 'Mine/Ideal.mo'}:2: this condition")


def test_units_constants_and_functions_need_no_library(compile_source):
    fmu = compile_source("""\ufeffmodel M\r
      extends Modelica.Icons.Example;
      import SI = Modelica.Units.SI;
      import Modelica.Constants.pi;
      import Modelica.Units.Conversions.*;
      Modelica.Blocks.Interfaces.RealInput u(start = 1);
      output SI.Temperature T;
      output Modelica.SIunits.AngularVelocity w = from_rpm(60*u);
      output Real y = Modelica.Math.cos(pi*u) + Modelica.Math.atan2(u, 1) + Modelica.Math.asinh(u) + to_degC(T);
    equation
      der(T) = Modelica.Constants.g_n;
    end M;""")
    y = -1 + math.pi / 4 + math.asinh(1) + 15 + 9.80665
    assert tuple(at_one_second(fmu))[1:] == pytest.approx((288.15 + 9.80665, math.tau, y))
    assert [v.unit for v in fmpy.read_model_description(fmu).modelVariables if v.name in "Tw"] == ["K", "rad/s"]


def test_a_unit_type_that_is_not_built_in_points_to_the_library(compile_source):
    with pytest.raises(InputError, match=r"M.mo:3: SI.Luminance was not found. The Modelica Standard Library is not"):
        compile_source("model M\nimport Modelica.Units.SI;\nSI.Luminance x = 1;\nend M;")


def test_switches_between_samples_are_located(compile_source):
    fmu = compile_source("""model M
      output Real window, pulses, stopped, sliding(start = 0.123), late_stiffness;
      Boolean on = time > 0.3031 and not time > 0.5077;
    equation
      der(window) = if on then 1 else 0;
      der(pulses) = if mod(time, 0.25) < 0.0333 then 1 else 0;
      if stopped < 0.4567 then der(stopped) = 1; else der(stopped) = 0; end if;
      der(sliding) = if time > 0.2 then 0 elseif sliding > 0 then -1 else 1;
      der(late_stiffness) = if time < 0.9 then 0 else 5000*(1 - late_stiffness);
    end M;""")
    assert tuple(at_one_second(fmu))[1:] == pytest.approx((0.2046, 0.1332, 0.4567, 0, 1), abs=1e-4)
    exchanged = fmpy.simulate_fmu(str(fmu), stop_time=0.1, fmi_type="ModelExchange", relative_tolerance=1e-8)
    assert tuple(exchanged[-1])[1:] == pytest.approx((0, 0.0333, 0.1, 0.023, 0), abs=1e-4)


def test_aliases_lend_their_start_values_and_rates(compile_source):
    fmu = compile_source("""model M
      parameter Real offset = 10;
      input Real u(start = 1);
      Real a, b(start = 3), c(start = 4, fixed = true), d(start = 2, fixed = true), e(start = 2, fixed = true);
      output Real settled, guessed = b, rate = der(b), scaled = c, twice_fixed = e;
      Real z;
    initial equation
      der(settled) = 0;
    equation
      b = offset - a;  der(a) = u;
      2*c = z;         der(z) = u;
      d = e;           der(d) = u;
      der(settled) = 7*u - settled;
    end M;""")
    assert tuple(at_one_second(fmu, u=2, offset=20))[1:] == pytest.approx((14, 1, -2, 5, 4))


def test_start_values_that_contradict_each_other_are_refused(compile_source):
    with pytest.raises(InputError, match=r"M.mo:3: this initial condition is one too many"):
        compile_source(
            "model M\nReal x(start = 1, fixed = true);\nReal z(start = 2, fixed = true);\n"
            "equation der(x) = 1; z = x; end M;"
        )


def test_linear_loops_are_solved_for_any_parameters(compile_source):
    fmu = compile_source("""model M
      parameter Real m[2, 2] = [2, 1; 1, 3];
      parameter Real gain = 3;
      output Real v[2](start = {1, 0}, each fixed = true);
      output Real y;
      Real error;
    equation
      m*der(v) = -v;
      error = v[1] - y;
      y = gain*error;
    end M;""")
    v = expm(-np.linalg.inv([[2, 0], [1, 3]])) @ [1, 0]
    assert tuple(at_one_second(fmu, gain=9, **{"m[1,2]": 0}))[1:] == pytest.approx((*v, 0.9 * v[0]))


def test_array_constructors_and_functions_with_two_results(compile_source):
    fmu = compile_source("""model M
      function both input Real x; output Real a; output Real b[2]; algorithm a := 2*x; b := {3*x, 4*x}; end both;
      output Real a, b[2];
      output Real c = cat(1, {time}, linspace(2.0, 4.0, 3))*diagonal({1.0, 2.0, 3.0, 4.0})*{i*time for i in 1:4};
      output Real d = cross({time, 2.0, 3.0}, {4.0, 5.0, 7.0})*{1.0, 10.0, 100.0} + semiLinear(-time, 2, 3);
    equation
      (a, b) = both(time);
    end M;""")
    d = np.cross([1, 2, 3], [4, 5, 7]) @ [1, 10, 100] - 3
    assert tuple(at_one_second(fmu))[1:] == pytest.approx((2, 3, 4, 1 + 8 + 27 + 64, d))


def test_an_assert_in_a_function_holds_only_where_it_is_called(compile_source):
    fmu = compile_source("""model M
      function root input Real x; output Real y;
      algorithm assert(x >= 0, "x = " + String(x) + " is negative"); y := sqrt(x); end root;
      output Real y = noEvent(if time > 2.5 then root(3.5 - time) else root(abs(time - 2))) + root(time);
      output Real z = noEvent(if time > 1 then root(time - 1) else 0);
    equation
      assert(time < 1, "late", AssertionLevel.warning);
    end M;""")
    with pytest.raises(SimulationError, match=r"sample at 3 s.\n.*" + re.escape("M.mo:3: x = ... is negative")):
        Bench(fmu).simulate(5, step=1)
    assert notes(fmu) == ["M.mo:7: an assert of the level warning is not checked."]


@given(st.lists(st.lists(st.booleans(), min_size=6, max_size=6), min_size=1, max_size=7))
def test_matching_is_as_large_as_scipys_and_favours_the_first_unknowns(rows):
    unknowns = [symbol(f"x{i}", Level.CONTINUOUS) for i in range(6)]
    equations = [Equation(sum((x for x, used in zip(unknowns, row, strict=True) if used), ZERO), "") for row in rows]
    matched = match(equations, unknowns)
    assert all(unknown in symbols(equation.residual) for unknown, equation in matched.items())
    assert len(set(matched.values())) == len(matched)
    for count in range(1, 7):
        assert len(matched.keys() & set(unknowns[:count])) == structural_rank(csr_array(np.array(rows)[:, :count]))
