"""Reading turbine files, and laying scenarios over them. Nothing is simulated."""

import json
import pickle
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import windfdi
from support import fault
from windfdi import InputError, Measurements, Scenario, load_turbine
from windfdi.scenario import resolve
from windfdi.scenario.turbine_file import overlaid
from windfdi.turbine.signals import COMPONENTS, GROUPS, MEASUREMENTS

CASES = Path(__file__).parent / "turbines"
BEARING, LONE = CASES / "main-bearing.toml", CASES / "one-of-each.toml"
THERMOMETER = '[[sensor]]\nname = "T_m"\nsource = "T"\nunit = "K"\nnoise = 0.1\n'


@pytest.fixture
def write(tmp_path):
    def write(text, name="ours.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"format = 1\n{text}", "utf-8")
        return tmp_path / name

    return write


def on(turbine, **keys):
    return resolve(Scenario.from_dict({"duration": 10, "wind": {"mean": 15}, "turbine": turbine, **keys}))


def test_without_new_keys_it_is_the_benchmark(write):
    turbine = load_turbine(write(""))
    assert turbine == windfdi.Turbine()
    assert (turbine.row, turbine.components, turbine.groups) == (Measurements, COMPONENTS, GROUPS)
    assert len(Measurements._fields) == 13


def test_declared_things_follow_the_benchmarks():
    turbine = load_turbine(BEARING)
    assert turbine.measurements == (*MEASUREMENTS, "T_bearing_m")
    assert turbine.components == turbine.groups["any"] == (*COMPONENTS, "T_bearing_m", "main_bearing")
    y = turbine.row(*range(14))
    assert (y.T_bearing_m, y.wind_m, turbine.noise["T_bearing_m"]) == (13, 12, 0.1)
    assert pickle.loads(pickle.dumps(y._replace(T_bearing_m=5))).T_bearing_m == 5


def test_sensors_of_one_source_are_twins(write):
    more = '[[sensor]]\nname = "T_m2"\n[[sensor]]\nname = "encoder"\nsource = "omega_g"\n[[sensor]]\nname = "wind_m"'
    turbine = load_turbine(write(THERMOMETER + more))
    assert turbine.groups["T"] == ("T_m", "T_m2")
    assert turbine.groups["omega_g"] == ("omega_g_m1", "omega_g_m2", "encoder")
    assert (turbine.unit("encoder"), len(turbine.measurements)) == ("rad/s", 16)
    assert "wind_m" in turbine.components
    assert "tau_g_m" not in turbine.components


def test_a_scenario_is_laid_over_the_turbine(write):
    file = write(f"[sensors]\nnoise = {{ beta = 0.1, omega_r = 0.01 }}\nwind_bias = 0\n{THERMOMETER}[protection]")
    setup = on(
        file,
        sensors={"noise": {"beta": 0.3}},
        sensor=[{"name": "T_m", "noise": 2.0}, {"name": "oil_m"}],
        protection={"cut_out": 22},
    )
    turbine = setup.turbine
    assert [turbine.noise[name] for name in ("beta1_m1", "omega_r_m2", "T_m")] == [0.3, 0.01, 2]
    assert (turbine.measurements[13:], turbine.unit("T_m")) == (("T_m", "oil_m", "state"), "K")
    assert (turbine.protection, setup.scenario.sensors.bias) == ((1.2, 3, 22), 0)


@pytest.mark.parametrize("name", ["benchmark-1", "field", "demo"])
def test_a_shipped_scenario_keeps_the_turbines_noise(write, name):
    file = write('[sensors]\nnoise = "std"')
    for scenario in (name, windfdi.load_scenario(name).replace(duration=5000)):
        assert resolve(scenario, turbine=file).turbine.noise["P_g_m"] == 1000


def test_paths_count_from_the_file_that_has_them(write, tmp_path, monkeypatch):
    write('plant = "a.fmu"', "machines/base.toml")
    write('base = "base.toml"\nports = "../maps/b.toml"', "machines/ours.toml")
    scenario = write('base = "demo"\nturbine = "../machines/ours.toml"', "runs/one.toml")
    monkeypatch.chdir(tmp_path / "runs")
    files = resolve(scenario).scenario.files()
    assert {key: path.resolve() for key, path in files.items()} == {
        "plant": (tmp_path / "machines/a.fmu").resolve(),
        "ports": (tmp_path / "maps/b.toml").resolve(),
    }


def test_the_option_replaces_the_scenarios_turbine(write):
    worn = '[[fault]]\nid = 1\ntarget = "main_bearing"\nkind = "worn"\nvalue = 1\nstart = 1\nend = 2'
    write(f'base = "demo"\nturbine = "nrel5mw"\n{worn}', "worn.toml")
    file = write('base = "worn.toml"\nshift = 1', "later.toml")
    setup = resolve(file, turbine=BEARING)
    assert (setup.turbine.rated_power, setup.scenario.faults[0].start) == (4.8e6, 2)
    with pytest.raises(InputError, match=r"worn.toml:6: fault\[1\].target: unknown target 'main_bearing'"):
        resolve(file)


def test_a_resolved_scenario_needs_its_turbine_file_no_more(write):
    file = write(f"[data_sheet]\nrated_power = 3e6\n{THERMOMETER}")
    setup = on(file, fault=[fault("T_m", "stuck", 300.0)])
    file.unlink()
    again = resolve(Scenario.from_dict(json.loads(json.dumps(setup.scenario.to_dict()))))
    assert (again.turbine, again.scenario, again.notes) == (setup.turbine, setup.scenario, ())


def test_gains_are_designed_unless_given(write):
    designed = load_turbine(write("[data_sheet]\nrated_power = 3.4e6\nrated_speed = 150", "a.toml"))
    assert designed.eta_g * designed.K_opt * 150**3 == pytest.approx(3.4e6)
    assert designed.ki / designed.kp == pytest.approx(0.6 / 1.4)  # ω/2ζ
    given = load_turbine(write('base = "a.toml"\n[data_sheet]\nkp = 3\nki = 0.5', "b.toml"))
    assert (given.kp, given.ki, given.K_opt, given.speed_filter) == (3, 0.5, designed.K_opt, 0)
    assert load_turbine(write('base = "b.toml"\n[data_sheet]\nJ_r = 40e6', "c.toml")).kp < designed.kp
    assert load_turbine(write(THERMOMETER, "d.toml")).kp == 4


def test_a_scenarios_own_data_sheet_keeps_the_gains_and_is_told():
    setup = on("benchmark", data_sheet={"rated_power": 3.4e6})
    assert (setup.turbine.kp, setup.turbine.K_opt) == (4, 1.2171)
    assert "K_opt = 0.816" in setup.notes[0]
    assert on("benchmark", data_sheet={"rated_power": 4.7e6, "zeta": 0.7}).notes == ()
    assert on(LONE, data_sheet={"rated_power": 2e6}).notes
    assert on(LONE).notes == ()


def test_a_mistyped_data_sheet_is_remarked_on_or_refused(write):
    assert "4.8 W at" in on(write("[data_sheet]\nrated_power = 4.8\nB_g = 0")).notes[0]
    assert "in no wind" in on(write("[data_sheet]\nR = 5")).notes[0]
    with pytest.raises(InputError, match="no controller can be designed"):
        on(write("[data_sheet]\nrated_speed = 1e12"))


def test_a_draw_keeps_to_the_sensors_that_are_there():
    setup = resolve("field", turbine=LONE)
    runs = [setup.drawn(seed) for seed in range(40)]
    assert {f.target for run in runs for f in run.scenario.faults} == set(setup.turbine.components)
    assert {name for run in runs for name in run.scenario.sensors.flaws} == set(setup.turbine.sensors)
    assert runs[0].notes == ()


def test_a_declared_component_is_drawn():
    rules = [{"target": "main_bearing", "kind": "worn", "value": [1, 2]}, {"target": "T_bearing", "kind": "dropout"}]
    setup = on(BEARING, duration=2000, draw={"faults": 6, "fault": rules})
    kinds = {(f.target, f.kind) for f in setup.drawn(0).scenario.faults}
    assert kinds == {("main_bearing", "worn"), ("T_bearing_m", "dropout")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[sensor]]\nname = "2nd"', r":3: sensor\[1\].name: '2nd' is no identifier"),
        ('[[sensor]]\nname = "lambda"', "is no identifier"),
        ('[[sensor]]\nname = "_T"', "is no identifier"),
        ('[[component]]\nname = "main bearing"', r":3: component\[1\].name: 'main bearing' is no identifier"),
        *(
            (f'[[sensor]]\nname = "{x}"', f"'{x}' is taken")
            for x in ("beta1_m1", "time", "state", "any", "pitch1", "T")
        ),
        *((f'[[component]]\nname = "{x}"', f"'{x}' is taken") for x in ("converter", "blade1", "tau_g_m", "omega_g")),
        (THERMOMETER * 2, r":8: sensor\[2\].name: 'T_m' is taken by an earlier sensor"),
        (THERMOMETER + '[[component]]\nname = "T_m"', r"component\[1\].name: 'T_m' is taken"),
        ('[[sensor]]\nname = "wind_m"\nsource = "P_g"', "cannot read P_g"),
        ('[[sensor]]\nname = "rpm"\nsource = "omega_g"\nunit = "rpm"', ":5: .*omega_g is in rad/s"),
        (THERMOMETER + "rate = 200", r":7: sensor\[1\].rate: must be less than or equal to 100"),
        (THERMOMETER + "nois = 1", "Did you mean 'noise'"),
        ('[[component]]\nname = "oil"', "faults: is missing"),
        ('[[component]]\nname = "oil"\nfaults = { low = "wind" }', "'wind' is taken by the loop"),
        ('[sensors]\nwithout = ["beta1_m3"]', ":3: sensors.without: there is no sensor 'beta1_m3'"),
        ("[sensors]\nnoise = { T_m = 1 }", "sensors.noise.T_m: unknown channel"),
        ("[protection]\ncut_in = 30", "must be above `cut_in`"),
        ("[data_sheet]\nR = 1e300", r":3: data_sheet.R: must be from"),
        ('base = "nrel5"', ":2: base: unknown turbine 'nrel5'. Did you mean 'nrel5mw'"),
        ('base = "ours.toml"', "builds on this file in turn"),
        (THERMOMETER + '[[sensor]]\nname = "T_m2"\nunit = "degC"', "is degC, but its twin reads T in K"),
        ("[sensors]\nnoise = { beta = 1e300 }", "must be a standard deviation"),
        ("duration = 10", ":2: duration: unknown key"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(InputError, match=message) as error:
        load_turbine(write(text))
    assert str(error.value).count("ours.toml:") == 1


@pytest.mark.parametrize(
    ("turbine", "bad", "message"),
    [
        (LONE, fault("beta1_m2", "offset", 1.0), "this turbine is without beta1_m2"),
        (LONE, fault("tau_g_m", "offset", 1.0), "It can fail once it is declared"),
        (BEARING, fault("main_bearing", "wear", 1.0), "main_bearing has no fault 'wear'"),
        (BEARING, fault("main_bearing", "worn"), r"fault\[1\].value: is missing"),
    ],
)
def test_faults_that_the_turbine_cannot_have(turbine, bad, message):
    with pytest.raises(InputError, match=message):
        on(turbine, fault=[bad])


@pytest.mark.parametrize("load", [load_turbine, windfdi.load_scenario])
def test_a_long_chain_of_bases_is_refused(write, load):
    files = [write(f'base = "{i + 1}.toml"', f"{i}.toml") for i in range(1200)]
    with pytest.raises(InputError, match="at most 50 files can build on each other"):
        load(files[0])


_TABLES = st.dictionaries(st.sampled_from("abc"), st.dictionaries(st.sampled_from(["unit", "noise"]), st.integers()))


@given(_TABLES, _TABLES)
def test_tables_merge_by_name(below, above):
    listed = [{"sensor": [{"name": name, **keys} for name, keys in side.items()]} for side in (below, above)]
    expected = [{"name": name, **below.get(name, {}), **above.get(name, {})} for name in below | above]
    assert overlaid(*listed)["sensor"] == expected
