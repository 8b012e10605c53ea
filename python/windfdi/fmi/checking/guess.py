"""Which variable is which port, by causality, unit, quantity and the words of its name. In doubt, none is.

A variable fits a port if every word of its name is one that the port may have. So `RefGenSpd` is no generator speed,
since a reference is no measurement, and `TLiquid` is no torque.
"""

import re
from collections.abc import Iterable, Mapping

from windfdi.fmi.description.archive import Archive, Variable
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, RESIDUAL, ROLES, Role
from windfdi.fmi.description.system import conversion
from windfdi.io.names import Sense, Vocabulary
from windfdi.io.units import declared_factor
from windfdi.turbine.signals import COMMANDS, MEASURED, unit

_WORDS = {
    "pitch": "pitch beta pit",
    "blade": "blade blades bld bl angle ang collective col coll",
    "speed": "speed spd omega rpm rate velocity vel dot angular rotational",
    "torque": "torque torq trq tq tau",
    "power": "power pwr pow",
    "rotor": "rotor rot r lss aero aerodynamic",
    "generator": "generator gen g hss electrical electric elec el e",
    "wind": "wind wnd vw anemometer",
    "place": "hub nacelle horizontal hor x",
    "demand": "demand demanded dem ref reference cmd com command commanded setpoint set sp des desired target r c",
    "measured": "measured measurement meas m sensor sens actual act",
    "mean": "mean average avg",
    "twist": "twist torsion",
    "pressure": "pressure",
    "air": "air",
    "oil": "oil hydraulic",
    "leak": "leak leakage",
    "friction": "friction",
    "seized": "seized seizure stuck jam jammed",
    "runaway": "runaway",
    "misaligned": "misaligned misalignment",
    "imbalance": "imbalance unbalance",
    "icing": "icing ice",
    "yaw": "yaw",
    "offset": "offset bias",
    "slow": "slow slowdown",
    "efficiency": "efficiency",
    "loss": "loss drop",
    "fault": "fault faulty flag flags alarm fail failed failure detected trip f",
    "actuator": "actuator act servo",
    "converter": "converter conv",
    "drivetrain": "drivetrain drive train gearbox dt",
    "any": "any",
    # These say nothing against any port.
    "": "in input inputs out output outputs u y bus signal signals value turbine wt the of at a is"
    " deg rad rpm nm knm kw mw",
}
_KNOWN = Vocabulary(_WORDS, letters=0)
_LETTERS = {"w": "speed", "n": "speed", "t": "torque", "q": "torque", "m": "torque", "p": "power", "v": "wind"}
"""These count only where the unit or the quantity agrees: T is as often a temperature, and p a pressure."""
_SYMBOLS = {"temp": "t", "temperature": "t"}
_DOUBTS = re.compile(r"\b(temperature|limit|rated|nominal|max|maximum|min|minimum|error|estimated?|initial)\b", re.I)
_DEMANDS = re.compile(r"\b(reference|set ?point|demand(ed)?|command(ed)?|desired)\b", re.I)
_QUANTITIES = {
    "deg": "angle",
    "rad": "angle",
    "deg/s": "angularvelocity",
    "rad/s": "angularvelocity",
    "N.m": "torque",
    "W": "power",
    "m/s": "velocity",
}
"""As Modelica and FMI name them."""

# What the name of a signal must say, and what else it may.
_SIGNALS = {
    "beta_ref": ("pitch", "blade demand"),
    "tau_g_ref": ("torque", "generator demand"),
    "wind": ("wind", "speed place measured"),
    "wind_mean": ("wind mean", "speed place"),
    "pressure_drop": ("pressure loss", "pitch blade oil fault"),
    "air_in_oil": ("air oil", "pitch blade fault"),
    "leak": ("leak", "pitch blade oil fault"),
    "friction": ("friction", "pitch blade fault"),
    "seized": ("seized", "pitch blade fault"),
    "runaway": ("runaway", "pitch blade speed fault"),
    "misaligned": ("misaligned", "pitch blade fault"),
    "imbalance": ("imbalance", "rotor fault"),
    "icing": ("icing", "rotor blade fault"),
    "yaw_misalignment": ("yaw misaligned", "fault"),
    "torque_offset": ("torque offset", "generator converter fault"),
    "converter_slowdown": ("slow", "generator converter fault"),
    "efficiency_loss": ("efficiency loss", "drivetrain fault"),
    "beta": ("pitch", "blade measured"),
    "beta_rate": ("pitch speed", "blade measured"),
    "omega_r": ("rotor speed", "measured"),
    "omega_g": ("generator speed", "measured"),
    "tau_g": ("generator torque", "measured"),
    "tau_r": ("rotor torque", "measured"),
    "P_g": ("power", "generator measured"),
    "twist": ("twist", "drivetrain blade measured"),
}
_FLAGS = {
    "beta": ("fault pitch measured", "blade"),
    "pitch": ("fault pitch actuator", "blade oil"),
    "blade": ("fault blade", ""),
    "omega_r": ("fault rotor speed", "measured"),
    "omega_g": ("fault generator speed", "measured"),
    "converter": ("fault converter", "generator torque actuator"),
    "drivetrain": ("fault drivetrain", ""),
    "any": ("fault", "any"),
}


def guess(ports: Iterable[str], variables: Mapping[str, Variable], role: Role = PLANT) -> dict[str, str]:
    """The variable for each port that one fits best. It serves one port, or is an output for every blade's pitch."""
    ports = list(ports)
    named = {name: item for name, item in variables.items() if item.causality in ("input", "output")}
    scores = {(port, name): _score(port, name, item, role) for port in ports for name, item in named.items()}
    found = {}
    for (port, name), score in scores.items():
        shared = [other for other in ports if role.outputs and role.is_output(port) and other[:-1] == port[:-1]]
        rivals = [scores[port, other] for other in named if other != name]
        rivals += [scores[other, name] for other in ports if other != port and other not in shared]
        if score > max([0, *rivals]):
            found[port] = name
    return found


def guess_all(archive: Archive, role: Role) -> dict[str, str]:
    """The same for all the ports of a role. A detector's residuals are the outputs that say that they are."""
    flags = (
        [FLAG + flag for flag in (*role.equipment.components, *role.equipment.groups)]
        if role.name == DETECTOR.name
        else []
    )
    found = guess([*role.inputs, *role.outputs, *flags], archive.variables, role)
    for name in archive.named("output") if role.name == DETECTOR.name else ():
        if archive.variables[name].real and {"res", "resid", "residual", "residuals"} & set(_KNOWN.words(name)):
            found[RESIDUAL + re.sub(r"^residuals?[._]", "", name)] = name
    return found


def likely_role(archive: Archive, roles: Iterable[Role] = ROLES.values()) -> Role:
    """The one for which it has most ports, if some are inputs and some outputs. Otherwise it is taken for a plant."""

    def count(role: Role) -> int:
        ports = set(guess_all(archive, role))
        if role.name == DETECTOR.name:  # its flags may be another turbine's
            ports |= {FLAG + name[len(FLAG) :] for name in archive.named("output") if re.match(r"flag[._].", name)}
        return len(ports) if ports & set(role.inputs) and ports - set(role.inputs) else 0

    return max(roles, key=count)


def can_carry(port: str, variable: Variable, role: Role) -> bool:
    """Whether its causality, type, unit and quantity allow it to be the port."""
    if variable.causality != ("input" if port in role.inputs else "output") or variable.type == "String":
        return False
    if port.startswith(FLAG):
        return variable.unit in ("", "1")
    wanted, quantity = role.unit(port), _quantity(variable)
    if port in dict(role.units):
        return not (wanted and variable.unit) or conversion(variable.unit, wanted)[0] is not None
    if variable.unit and declared_factor(variable.unit, wanted) is None and not (variable.unit != "1" and quantity):
        return False
    return (variable.real or wanted == "1") and quantity in ("", _QUANTITIES.get(wanted, ""))


def _score(port: str, name: str, variable: Variable, role: Role) -> float:
    """Above 0 if the variable fits the port."""
    if name == port and variable.causality == ("input" if port in role.inputs else "output"):
        return 100
    if not can_carry(port, variable, role) or name in role.inputs + role.outputs:
        return 0
    words, description = _KNOWN.words(name), variable.declaration.description or ""
    rest = tuple(word for word in words if "fault" not in _KNOWN.meanings(word))
    if port.startswith(FLAG) and rest == _KNOWN.words(port.removeprefix(FLAG)) and (rest != words or not variable.real):
        return 50
    if _kind(port) not in (_FLAGS if port.startswith(FLAG) else _SIGNALS) or port in dict(role.units):
        return float(not port.startswith(FLAG) and _essence(name) == _essence(port) != [])
    confirmed = unit(port) != "1" and bool(variable.unit or _quantity(variable))
    if not port.startswith(FLAG) and (
        _DOUBTS.search(description) or (_DEMANDS.search(description) and port not in COMMANDS)
    ):
        return 0
    if (confirmed or not variable.real) and all(word.isdigit() or _KNOWN.meanings(word) == {""} for word in words):
        words = _KNOWN.words(re.split(r"[,;(\[]", description)[0])  # a name such as u[3] says nothing
    telling = "".join(word for word in words if not word.isdigit() and _KNOWN.meanings(word) != {""})
    is_any_torque = port == "tau_g_ref" and not any({"generator", "demand"} & _KNOWN.meanings(word) for word in words)
    if len(telling) == 1 or is_any_torque:
        return 0  # F is as likely a force as a fault, and a torque may be any
    score = _KNOWN.fit(words, _sense(port, role), _LETTERS if confirmed else {"v": "wind"} if "hub" in words else None)
    return score and score + confirmed


def _kind(port: str) -> str:
    name = port.removeprefix(FLAG)
    return MEASURED.get(name, name).rstrip("123")


def _essence(name: str) -> list[str]:
    """For a port whose words we do not know: those of a name that tell, in any order.

    >>> _essence("T_bearing_m") == _essence("BearingTemperature") != _essence("BearingTemp2")
    True
    """
    words = [word for word in _KNOWN.words(name) if not _KNOWN.meanings(word) & {"", "measured"}]
    return sorted(_SYMBOLS.get(word, word) for word in words)


def _sense(port: str, role: Role) -> Sense:
    name = port.removeprefix(FLAG)
    numbers = "".join(re.findall(r"\d", name))
    needs, may = (_FLAGS if port.startswith(FLAG) else _SIGNALS)[_kind(port)]
    if port.startswith(FLAG):
        return Sense(needs, may, [numbers])
    if role.name == DETECTOR.name and port in COMMANDS:  # both the demand and its measurement are inputs
        needs += " demand"
    if not numbers:
        return Sense(needs, may, ["", "1"])
    # One sensor is the first of a pair, and one pitch is that of the first blade, or as an output of all.
    short = [numbers[:-1]] if name in MEASURED and numbers.endswith("1") else []
    return Sense(needs, may, [numbers, *short, *[""] * (set(numbers) == {"1"} or port in role.outputs)])


def _quantity(variable: Variable) -> str:
    declared = variable.declaration.quantity or getattr(variable.declaration.declaredType, "quantity", None) or ""
    return re.sub(r"[\W_]", "", declared).lower()
