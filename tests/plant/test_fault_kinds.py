"""The blades', the rotor's and the yaw's faults in closed loop, their refusals, and the scenario that draws them."""

import functools

import numpy as np
import pytest

import windfdi
from support import fault, scenario
from windfdi.errors import InputError
from windfdi.scenario import resolve

STEADY = {"wind": 16, "sensors": {"noise": "none"}}
INSTRUMENTED = {"turbine": "instrumented-5mw"}
run = functools.partial(windfdi.run, detectors=[], compiler="embedded", compare=False)


@pytest.mark.parametrize("turbine", ["benchmark", "instrumented-5mw"])
@pytest.mark.parametrize("ramp", [0, 1])
def test_a_misaligned_blade_reads_like_the_others(turbine, ramp):
    """The onset lies at the end of the first block of samples."""
    misaligned = fault("pitch2", "misaligned", 3, start=79.99, end=85, ramp=ramp)
    result = run(scenario(misaligned, duration=90, turbine=turbine, **STEADY))
    time = result["time"]
    size = (
        3 * np.clip(np.minimum(time - 79.99, 85 - time) / ramp, 0, 1) if ramp else 3 * ((time > 79.995) & (time <= 85))
    )
    assert result["beta2"] - result["beta1"] == pytest.approx(size, abs=1e-9)
    assert result["beta2_m1"] == pytest.approx(result["beta1_m1"], abs=1e-9)


def test_a_sensors_fault_acts_on_what_it_would_read():
    faults = fault("beta2_m2", "stuck", 7, start=3, end=4), fault("pitch2", "misaligned", 3, end=5, id="2")
    result = run(scenario(*faults, **STEADY))
    assert result["beta2_m2"][301:401] == pytest.approx(7)
    assert result["beta2_m1"][301:401] == pytest.approx(result["beta2"][301:401] - 3)


def test_a_seized_blade_stays_and_a_runaway_moves_at_its_rate():
    result = run(scenario(fault("pitch1", "seized"), fault("pitch3", "runaway", 5, id="2")))
    assert result["beta1"][200:401] == pytest.approx(result["beta1"][200], abs=1e-9)
    assert np.diff(result["beta3"][200:401]) == pytest.approx(0.05)
    assert np.ptp(result["beta2"][200:401]) > 0.5


def test_the_vane_does_not_show_a_misaligned_yaw():
    vane = [{"name": "vane_m", "source": "yaw_error"}]
    result = run(scenario(fault("yaw", "misaligned", -15), sensor=vane, **INSTRUMENTED, **STEADY))
    assert (result["yaw_error"][201:401] == -15).all()
    assert (result["vane_m"] == 0).all()


@pytest.mark.parametrize(
    ("target", "kind", "value", "able"),
    [("rotor", "icing", 0.1, r"Aeroelastic5MW.* can\.$"), ("yaw", "misaligned", 10, "Aeroelastic5MW.*OpenFAST")],
)
def test_a_plant_refuses_a_fault_by_name_and_says_which_can(target, kind, value, able):
    components = [{"name": "rotor", "faults": {"icing": "icing"}}]
    components += [{"name": "yaw", "faults": {"misaligned": "yaw_misalignment"}}]
    with pytest.raises(InputError, match=f"Benchmark: cannot take fault 1, {target} '{kind}'.*{able}"):
        run(scenario(fault(target, kind, value), component=components))
    with pytest.raises(InputError, match=f"no component '{target}'. The turbine instrumented-5mw has"):
        scenario(fault(target, kind, value))


def test_in_service_draws_every_kind_on_every_component_within_its_ranges():
    setup = resolve(windfdi.load_scenario("in-service").replace(duration=1_000_000, draw={"faults": 4000}))
    faults = setup.drawn(1000).scenario.faults
    assert setup.scenario.restart == 60
    assert {(x.target, x.kind) for x in faults} == {(c, k) for c, kinds in setup.turbine.kinds.items() for k in kinds}
    for target, kind, low, high, signs in (
        ("pitch", "misaligned", 0.5, 5, {-1, 1}),
        ("pitch", "runaway", 1, 8, {-1, 1}),
        ("yaw", "misaligned", 8, 30, {-1, 1}),
        ("rotor", "imbalance", 1000, 20_000, {1}),
        ("rotor", "icing", 0.05, 0.3, {1}),
        ("M_flap", "offset", 0.15 * 50e3, 30 * 50e3, {-1, 1}),
    ):
        values = [x.value for x in faults if x.target.startswith(target) and x.kind == kind]
        assert set(np.sign(values)) == signs
        assert np.log(np.quantile(np.abs(values), [0, 0.5, 1]) / low) / np.log(high / low) == pytest.approx(
            [0.05, 0.5, 0.95], abs=0.15
        )
        assert low <= min(np.abs(values)) < max(np.abs(values)) <= high


def test_a_drawn_efficiency_stops_at_one():
    setup = resolve("field", turbine="nrel5mw")
    drawn = [setup.drawn(seed).scenario.parameters["drivetrain.eta_dt"] for seed in range(8)]
    assert drawn[1] == max(drawn) == 1 > min(drawn)
