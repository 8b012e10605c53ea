"""Runs of turbines with other sensors, components and data sheets."""

import math
from pathlib import Path

import numpy as np
import pytest

import windfdi
from support import fault, run, scenario
from windfdi import InputError, SimulationError
from windfdi.turbine.signals import MEASUREMENTS

CASES = Path(__file__).parent / "turbines"
BEARING, LONE = CASES / "main-bearing.toml", CASES / "one-of-each.toml"
STEADY = {"mean": 16, "turbulence": 0}
HOT = 330.0


class Plain:
    def step(self, y, u):
        return ["main_bearing"] * (y.T_bearing_m > HOT)


class Compiled(windfdi.CompiledDetector):
    def update(self, y, u, flags):
        flags.main_bearing = y.T_bearing_m > HOT


class Blocks(windfdi.BlockDetector):
    flags = ("main_bearing",)

    def __init__(self, turbine):
        self.column = turbine.measurements.index("T_bearing_m")

    def step_block(self, y, u, flags, residuals):
        flags[:, 0] = y[:, self.column] > HOT


class Wrapping:
    def __init__(self):
        self.inner = Compiled()
        self.inner.flags = ("main_bearing",)

    def step(self, y, u):
        return self.inner.step(y, u)


class Derating(windfdi.CompiledController):
    inner: windfdi.BenchmarkController

    def __init__(self, turbine):
        self.inner = windfdi.BenchmarkController(turbine, pitch=8.5)

    def update(self, y):
        u = self.inner.update(y)
        return windfdi.Commands(u[0], u[1], u[2], u[3] * (0.5 if y.T_bearing_m > HOT else 1.0))


class DeratingInPython:
    def __init__(self, turbine):
        self.step = Derating(turbine).step

    def step(self, y): ...


def worn(duration, *faults, **more):
    faults = faults or [fault("main_bearing", "worn", 1.0, start=10, end=duration)]
    return scenario(*faults, duration=duration, turbine=BEARING, **more).replace(wind=STEADY)


def test_wear_heats_the_bearing_by_12_kelvin_for_each_rad_per_second(tmp_path):
    run(worn(400, fault("main_bearing", "worn", 1.0, start=200, end=400)), out=tmp_path, report=False)
    result = windfdi.load(tmp_path)
    healthy, faulty = slice(19_000, 20_000), slice(39_000, None)
    rise = result["T_bearing_m"][faulty].mean() - result["T_bearing_m"][healthy].mean()
    assert rise == pytest.approx(12 * result["omega_r"][faulty].mean(), abs=0.05)
    assert (result["T_bearing_m"] - result["T_bearing"]).std() == pytest.approx(0.1, rel=0.02)
    assert (result.info.unit("T_bearing"), result.info.unit("T_bearing_m")) == ("K", "K")
    assert result.info.equipment.components[-1] == "main_bearing"


def test_declaring_changes_none_of_the_benchmarks_readings():
    plain = run(scenario(turbine="benchmark", plant=str(CASES.parent / "modelica/MainBearing.mo")))
    declared = run(scenario(), turbine=BEARING)
    for name in (*MEASUREMENTS, "T_bearing", "udc.residual." + next(iter(plain.info.detectors["udc"].thresholds))):
        assert np.array_equal(plain[name], declared[name])


@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_every_kind_of_detector_reads_and_flags_what_is_declared(engine):
    kinds = [Plain, Compiled, Blocks, Wrapping]
    result = run(worn(40), detectors=kinds, engine=engine)
    hot = result["T_bearing_m"] > HOT
    for kind in kinds:
        assert np.array_equal(result[f"{kind.__name__}.flag.main_bearing"], hot)
        assert result.score[kind.__name__].faults[0].isolate_s == pytest.approx(hot.argmax() / 100 - 10)


@pytest.mark.parametrize("controller", [Derating, DeratingInPython])
def test_controllers_read_declared_sensors(controller):
    result = run(worn(40), controller=controller, detectors=[])
    halved = result["tau_g_ref"] * result["omega_g_m1"] * 0.98 < 0.6 * 4.8e6
    assert halved.any()
    assert np.array_equal(halved, result["T_bearing_m"] > HOT)


def test_a_declared_sensor_has_faults_flaws_and_a_rate():
    faults = fault("T_bearing_m", "stuck", 300.0, 1, 2), fault("T_bearing_m", "dropout", None, 3, 4, id="2")
    sensor = [{"name": "T_bearing_m", "noise": 0, "rate": 4}]
    case = worn(6, *faults, sensor=sensor, sensors={"flaws": {"T_bearing": {"offset": 2}}})
    result = run(case, detectors=[])
    time, read = result["time"], result["T_bearing_m"]
    expected = np.select([(time > 1) & (time <= 2), (time > 3) & (time <= 4)], [300, np.nan], result["T_bearing"] + 2)
    np.testing.assert_allclose(read, np.repeat(expected[::25], 25)[: len(read)], rtol=1e-12)


def test_torque_power_and_wind_can_fail():
    names = ("tau_g_m", "P_g_m", "wind_m")
    faults = [fault(name, "gain", 0.5) for name in names]
    case = scenario(*faults, sensor=[{"name": name} for name in names], sensors={"noise": "none", "wind_bias": 1})
    result = run(case, detectors=[])
    share = np.where((result["time"] > 2) & (result["time"] <= 4), 0.5, 1)
    for name in names:
        assert np.array_equal(result[name], share * (result[name[:-2]] + (name == "wind_m")))


def test_a_missing_sensor_reads_nan_and_is_not_scored():
    class Lost(windfdi.CompiledDetector):
        def update(self, y, u, flags):
            flags.beta1_m2 = math.isnan(y.beta1_m2)
            flags.beta2_m1 = y.beta2_m1 == 3

    class LostInPython:
        def step(self, y, u):
            return [name for name in MEASUREMENTS[:10] if math.isnan(getattr(y, name)) or getattr(y, name) == 3]

    result = run(scenario(fault("beta2_m1", "stuck", 3.0)), turbine=LONE, detectors=[Lost, LostInPython])
    assert np.isnan(result["omega_g_m2"]).all()
    for name in ("Lost", "LostInPython"):
        assert (result.score[name].false_alarms, result.score[name].faults[0].isolate_s) == (0, 0.01)
        assert f"{name}.flag.beta1_m2" not in result.columns


def test_the_servo_and_the_controller_use_what_is_left():
    sensors = {"without": ["beta1_m1", "omega_g_m1"], "noise": "none"}
    faults = fault("beta1_m2", "offset", 2.0, 0, 200), fault("omega_g_m2", "offset", 4.0, 0, 200, id="2")
    result = run(scenario(*faults, duration=200, sensors=sensors).replace(wind=STEADY), detectors=[])
    assert (result["beta1"] - result["beta2"])[-3000:].mean() == pytest.approx(-2, abs=0.01)
    assert result["omega_g"][-3000:].mean() == pytest.approx(162 - 4, abs=0.05)


@pytest.mark.parametrize(("reading", "stop"), [(-5.0, 90), (40.0, -2)])
def test_a_lone_pitch_sensor_that_sticks_ends_at_a_stop(reading, stop):
    result = run(scenario(fault("beta1_m1", "stuck", reading, 2, 30), duration=60), turbine=LONE, detectors=[])
    assert result["beta1"][2900] == pytest.approx(stop, abs=0.01)
    assert -2.05 < result["beta1"].min() < result["beta1"].max() < 90.05
    assert result["beta1"][-1] == pytest.approx(result["beta2"][-1], abs=1)


@pytest.mark.parametrize("base", ["benchmark", "nrel5mw"])
@pytest.mark.parametrize("megawatts", [2, 3.4, 8, 15])
def test_the_speed_settles_from_2_to_15_megawatts(tmp_path, base, megawatts):
    """The same machine at another size: the same tip speed and rated wind, and a geared generator."""
    t = windfdi.load_turbine(base)
    size = math.sqrt(megawatts * 1e6 / t.rated_power)
    powers = {"rated_power": 2, "R": 1, "N_g": 1, "J_r": 5, "J_g": 2, "K_dt": 3, "B_dt": 3, "B_g": 2}
    sheet = "\n".join(f"{key} = {getattr(t, key) * size**power}" for key, power in powers.items())
    (tmp_path / "t.toml").write_text(f'format = 1\nbase = "{base}"\n[data_sheet]\n{sheet}')
    for wind in (15, 19, 24):
        case = scenario(duration=400, initial="plant").replace(wind={"mean": [[0, 10], [200, wind]], "turbulence": 0})
        result = run(case, turbine=tmp_path / "t.toml", detectors=[])
        assert np.abs(result["omega_g"][-5000:] / t.rated_speed - 1).max() < 0.01
        assert result["P_g"][-5000:].mean() == pytest.approx(megawatts * 1e6, rel=0.01)
        assert result["beta1"][-5000:].std() < 0.5


def test_all_leaves_out_the_schemes_that_cannot_serve():
    result = run(scenario(), turbine=LONE, detectors="all")
    assert list(result.info.detectors) == ["likelihood", "smo"]  # which takes the mean of what a blade has
    assert any(note.startswith("udc was left out") and "beta1_m2" in note for note in result.info.notes)
    with pytest.raises(InputError, match=r"udc needs .*beta1_m2"):
        run(scenario(), turbine=LONE, detectors=["all", "udc"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor": [{"name": "T_m", "source": "T_bearin"}]}, "no output 'T_bearin'.* Did you mean 'T_bearing'"),
        ({"sensor": [{"name": "T_bearing_m", "unit": "degC"}]}, "T_bearing_m is in degC: T_bearing is in K"),
        ({"sensor": [{"name": "load", "source": "M_flap1"}]}, "no output 'M_flap1'.*instrumented-5mw"),
        ({"component": [{"name": "oil", "faults": {"low": "waer"}}]}, "no input 'waer' .* Did you mean 'wear'"),
        ({"sensors": {"without": ["beta2_m1", "beta2_m2"]}}, "leaves the servo of blade 2 blind"),
        ({"sensors": {"without": ["omega_g_m1", "omega_g_m2"]}}, "leaves the controller blind"),
    ],
)
def test_what_the_plant_or_the_loop_cannot_do_is_refused_before_the_run(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(scenario(turbine=BEARING, **keys), detectors=[], out=tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


class Quits:
    def step(self, y, u=None):
        raise SystemExit(0)


@pytest.mark.parametrize("engine", ["compiled", "stepped"])
def test_a_detector_that_calls_exit_fails_the_run(engine):
    with pytest.raises(SimulationError, match=r"Quits failed at t = 0.00 s: .*it called sys.exit\(0\)"):
        run(scenario(), detectors=Quits, engine=engine)


def test_so_does_a_controller_or_a_file(tmp_path):
    with pytest.raises(SimulationError, match=r"the controller failed .*sys.exit"):
        run(scenario(), controller=Quits)
    (tmp_path / "script.py").write_text("import sys\nsys.exit()")
    with pytest.raises(InputError, match=r"script.py:2: it called sys.exit"):
        run(scenario(), detectors=f"{tmp_path}/script.py:A")
