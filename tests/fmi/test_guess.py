"""Drafts fill a port only with a variable that fits it."""

import pytest

from windfdi.fmi.checking.draft import draft
from windfdi.fmi.checking.guess import guess_all, likely_role
from windfdi.fmi.description.port_map import PortMap
from windfdi.fmi.description.roles import CONTROLLER, DETECTOR, PLANT

LOOK_ALIKES = ["TowerSpeed", "OilTemp", "YawTorque", "RefGenSpd", "TLiquid", "GenAccel", "HSShftTq", "T_gen", "P"]
LOOK_ALIKES += ["p:Pa", "GenSpeedLimit:rpm"]


@pytest.mark.parametrize(
    "names",
    [
        "Wind1VelX BlPitchC1 BlPitchC2 GenTqCmd BldPitch1 BldPitch2 RotSpeed GenSpeed GenTq GenPwr RotTorq",
        "v_hub:m/s pitchRef[1] pitchRef[2] T_gen_ref:N.m pitch[1] pitch[2] w_rotor:rpm w_gen:1/s T_g:Nm P_elec:kW "
        "T_aero::Torque",
        "wind_speed beta_1_ref beta_2_ref tau_ref beta_1 beta_2 omega_rotor omega_gen tau_gen power tau_aero",
        "vWind:km/h beta_r1 beta_r2 tau_g_r Out.Pitch1 Out.Pitch2 rotor.w:rad/s gen.w:rad/s gen.tau y.Power rotor.tau",
    ],
)
def test_other_habits_of_naming_among_look_alikes(described, names):
    ports, entries = "wind beta_ref1 beta_ref2 tau_g_ref beta1 beta2 omega_r omega_g tau_g P_g tau_r", names.split()
    archive = described(entries[:4] + [f"In.{name}" for name in LOOK_ALIKES], entries[4:] + LOOK_ALIKES)
    assert guess_all(archive, PLANT) == dict(zip(ports.split(), (x.split(":")[0] for x in entries), strict=True))
    assert likely_role(archive) is PLANT


@pytest.mark.parametrize(
    "entry",
    [
        *LOOK_ALIKES,
        "GenSpeed:degC",
        "GenSpeed:1",
        "GenSpeed:?",
        "GenTorque:N.m:Energy",
        "GenSpeed:rpm::Reference for the generator's speed",
        "T_g:N.m::Generator temperature",
        "GenSpeedEstimate",
        "v:m/s",
        "tau:N.m",
        "y1:::Generator speed",
    ],
)
def test_a_look_alike_alone_leaves_every_port_open(described, entry):
    assert guess_all(described([entry], []), PLANT) == guess_all(described([], [entry]), PLANT) == {}


def test_a_tie_is_left_open_with_the_candidates(described):
    archive = described(["u1:deg::Pitch demand"], ["GenSpeed:rpm", "omega_gen:rad/s", "y2:kW::Electrical power"])
    assert guess_all(archive, PLANT) == {"beta_ref1": "u1", "P_g": "y2"}
    line = '# omega_g = "?"  # needed: an output in rad/s. By their units it could be "GenSpeed", "omega_gen"'
    assert line in draft(archive, "x.fmu")


@pytest.mark.parametrize(
    ("role", "inputs", "outputs"),
    [
        (
            CONTROLLER,
            {"omega_g_m1": "GenSpeed:rpm", "P_g_m": "ElecPower:kW", "beta1_m1": "BladePitch", "wind_m": "HubWind"},
            {"tau_g_ref": "GenTorque", **dict.fromkeys(("beta_ref1", "beta_ref2", "beta_ref3"), "PitchCmd:rad")},
        ),
        (
            DETECTOR,
            {"beta2_m1": "Pitch2_Sensor1", "beta2_m2": "Pitch22", "tau_g_m": "GenTq", "tau_g_ref": "GenTqDemand"},
            {
                "flag.beta2_m2": "f_beta2_m2",
                "flag.pitch3": "PitchActuator3Fault:?",
                "flag.omega_r": "RotorSpeedAlarm:?",
                "flag.any": "Alarm:?",
                "residual.res_gap": "res_gap",
            },
        ),
    ],
)
def test_a_controller_and_a_detector(described, tmp_path, role, inputs, outputs):
    archive = described([*inputs.values(), "RefGenSpd", "Ambient:K"], [*dict.fromkeys(outputs.values()), "Ready:?"])
    assert guess_all(archive, role) == {port: entry.split(":")[0] for port, entry in (inputs | outputs).items()}
    assert likely_role(archive) is role
    (tmp_path / "map.toml").write_text(draft(archive, "x.fmu", role))
    assert PortMap(tmp_path / "map.toml", role).ports.keys() == {*inputs, *outputs}
