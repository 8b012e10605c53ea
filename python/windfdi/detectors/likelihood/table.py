"""The table of relations, and which fault moves which. Everything that the scheme knows of a turbine is here."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from windfdi.detectors.likelihood.actuators import BANDWIDTHS, LAGS, feedthrough
from windfdi.detectors.likelihood.mode import generator_share
from windfdi.detectors.likelihood.relation import ONE, Effect, Fault, Hypothesis, Relation, Term, offsets
from windfdi.detectors.likelihood.signals import PITCH_SCALE, signal_index
from windfdi.errors import InputError, suggest
from windfdi.turbine import Turbine

GAIN = 0.006
"""The prior of a healthy sensor's gain. That of its offset is one standard deviation of its noise."""
BEND = 0.006
"""The prior of the bend in its scale, as a share of the reading at full scale."""
DELAY = 1.5
"""The prior of its delay, in samples."""
RIPPLE = 0.003
"""The prior of each harmonic of the azimuth in its reading, as a share."""
_DYNAMIC = 20
"""Readings a second that a relation needs to follow an actuator or the torsional mode."""
_SERVO_CORNER = 0.4
"""rad/s. A servo's residual forgets in seconds how far its blade has fallen behind."""
_POSITION_CORNER = 0.02
"""rad/s. That of its position remembers for a minute, so that a sensor that creeps away does not take it along."""
_BLADES = (1, 2, 3)
_SERVO_KINDS = ("pressure_drop", "air_in_oil", "leak", "friction", "seized", "runaway")


def _noise(turbine: Turbine, source: str) -> float:
    return max(turbine.noise[name] for name in turbine.twins[source])


def _fast(turbine: Turbine, *sources: str) -> bool:
    """Whether the turbine reads all these often enough to show their dynamics."""
    rates = [max((turbine.sensors[name].rate for name in turbine.twins.get(x, ())), default=0) for x in sources]
    return min(rates) >= _DYNAMIC


def _has(turbine: Turbine, *sources: str) -> bool:
    return all(source in turbine.twins for source in sources)


def _operating_point(prior: float) -> list[Term]:
    return [Term(f"turbine.{name}", prior) for name in ("load", "load^2", "pitch", "pitch^2")]


def _full_scale(turbine: Turbine, source: str) -> float:
    torque = turbine.rated_power / turbine.rated_speed
    scales = {"omega_g": turbine.rated_speed, "omega_r": turbine.rated_speed / turbine.N_g, "tau_g": torque}
    return PITCH_SCALE if source.startswith("beta") else scales.get(source, math.inf)


def _sensor_errors(turbine: Turbine, source: str, std: float, factor: float = 1.0, gain: float = GAIN) -> list[Term]:
    """An offset, a gain, a bent scale and a delay, on `factor` times a source."""
    bend = Term(f"{source}^2", factor * BEND / _full_scale(turbine, source))
    return [Term(ONE, std), Term(f"{source}.level", factor * gain), bend, Term(f"{source}.rate", factor * DELAY)]


def twins(turbine: Turbine) -> Iterator[Relation]:
    """Two sensors of one source read the same."""
    for source, names in turbine.twins.items():
        for first, second in itertools.combinations(names, 2):
            std = math.hypot(turbine.noise[first], turbine.noise[second])
            terms, ripple = _sensor_errors(turbine, source, std), Term(source, RIPPLE)
            yield Relation(f"{first} against {second}", {first: 1, second: -1}, terms=terms, ripple=ripple)


def servos(turbine: Turbine, model_error: float) -> Iterator[Relation]:
    """A blade's angle is the integral of its servo's error, through a lag."""
    mildest = (1 + 4 * max(model_error, 0.02)) ** -1.5
    # Factors on ω/2ζ, by the factor on 2ζω. A pressure drop lowers both, and air mostly the first.
    grid = {0.4: (0.95, 0.6, 0.22), 0.65: (1.1, 0.7, 0.35), 1.0: (0.35,), 1.5: (0.9,), 2.2: (0.65, 0.3)}
    for i in (i for i in _BLADES if _fast(turbine, f"beta{i}")):
        pitch, source = f"pitch{i}", f"beta{i}"
        lone, std = len(turbine.twins[source]) == 1, _noise(turbine, source)
        models = [f"{pitch}.{name}" for name in ("model", "slower", "faster")]

        def changed(gain: float, lag: float, shape: str, models: Sequence[str] = models) -> Hypothesis:
            weights = [np.interp(-1 / lag, -1 / np.sort(LAGS), np.sort(LAGS) == other) for other in LAGS[1:]]
            return Hypothesis(dict(zip(models, [gain - 1, *(gain * np.array(weights))], strict=True)), shape)

        hypotheses = [changed(0, 1, "servo")]
        hypotheses += [changed(mildest * k, lag, "servo") for lag, gains in grid.items() for k in gains]
        hypotheses += [changed(k, 1, "gain") for k in (mildest, 0.75 * mildest, *([1 / mildest, 2] * lone))]
        first, slower, faster, step = feedthrough(turbine.omega_n, turbine.zeta, _SERVO_CORNER)
        terms = [
            Term(ONE, std),
            Term(models[0], max(model_error, 0.001), model_error / 2, first),
            Term(models[1], 2 * model_error, 0.0, slower - first),
            Term(models[2], 0.0, 0.0, faster - first),
            Term(f"{pitch}.rate", DELAY, 0.0, step),
            Term(f"{pitch}.noise", 0.5, 0.0, first),
            Term(f"{pitch}.command_rate", DELAY),
            Term(f"{pitch}.shock", 0.0, 0.3, filtered=False),
        ]
        faults = {pitch: Effect(shapes=("servo", "gain"), kinds=_SERVO_KINDS)}
        faults[source] = Effect(shapes=("gain",) * lone, kinds=("gain",))
        balance, ripple = {source: 1.0, models[0]: -1.0}, Term(source, RIPPLE)
        servo = Relation(
            f"servo {i}", balance, faults, terms, hypotheses, ripple=ripple, high_pass=_SERVO_CORNER, share=0.053
        )
        servo = replace(servo, activity=Term(f"{pitch}.excess", 0.3))
        if lone:
            yield servo
            continue
        yield replace(servo, faults={pitch: faults[pitch], source: Effect(shapes=())}, disturbed_by=[source])
        # The same with a long memory: the integral of the error shows which of two twins the real blade is with.
        first, slower, faster, step = feedthrough(turbine.omega_n, turbine.zeta, _POSITION_CORNER)
        fed = (0.0, first, slower - first, faster - first, step, first, 0.0, 0.0)
        terms = [term._replace(tolerance=0.0, feedthrough=x) for term, x in zip(terms, fed, strict=True)]
        yield replace(
            servo,
            name=f"position {i}",
            faults={pitch: Effect()},
            terms=terms,
            hypotheses=[],
            disturbed_by=[pitch],
            high_pass=_POSITION_CORNER,
        )


def scatters(turbine: Turbine) -> Iterator[Relation]:
    """At zero pitch, a sensor's gain shows in nothing but the size of its noise."""
    for name in (name for i in _BLADES for name in turbine.twins.get(f"beta{i}", ())):
        if turbine.sensors[name].rate == 100 and name.endswith(("_m1", "_m2")):
            std = turbine.noise[name]
            terms = [Term(ONE, std, std / 200), *_operating_point(std / 10), Term(f"pitch{name[4]}.misfit", 0, 3 / std)]
            hypotheses = [Hypothesis({ONE: std * change}) for change in (0.2, 0.55, -0.2, -0.5)]
            faults = {name: Effect(kinds=("gain",))}
            pitch = f"pitch{name[4]}"
            others = [pitch] * (len(turbine.twins[name[:5]]) == 1)
            yield Relation(
                f"noise of {name}", {f"{name}.scatter": 1}, faults, terms, hypotheses, others, skewed=True, share=0.12
            )


def _against_the_others(signal: str, i: int) -> dict[str, float]:
    return {signal.format(j): 1.0 if j == i else -0.5 for j in _BLADES}


def blades(turbine: Turbine) -> Iterator[Relation]:
    """Each blade follows its command as well as the other two do. Without commands, it stands where they do."""
    for i in _BLADES if _has(turbine, "beta1", "beta2", "beta3") else ():
        std, weights = _noise(turbine, f"beta{i}"), _against_the_others("{}", i)
        faults = {f"beta{j}": Effect(weight) for j, weight in weights.items()}
        faults |= {f"pitch{j}": Effect(weight, kinds=_SERVO_KINDS) for j, weight in weights.items()}
        terms = [Term(ONE, max(std, 0.2), 0.1), Term("turbine.pitch", GAIN * PITCH_SCALE)]
        terms += [Term(f"beta{j}.rate", DELAY, DELAY) for j in _BLADES]
        balance = _against_the_others("pitch{}.error", i)
        yield Relation(
            f"blade {i} against the others",
            balance,
            faults,
            terms,
            offsets(max(2 * std, 0.1)),
            ripple=Term(ONE, std / 20),
        )


def speeds(turbine: Turbine) -> Iterator[Relation]:
    """The gear ratio, and the power balance P = η·τ·ω."""
    for name in turbine.twins.get("omega_r", ()) if _has(turbine, "omega_g") else ():
        ratio = 1 / turbine.N_g
        terms = _sensor_errors(turbine, "omega_g", turbine.noise[name], ratio, gain=0.03)
        terms[1] = terms[1]._replace(tolerance=0.001 * ratio)
        balance, ripple = {name: 1.0, "omega_g": -ratio}, Term("omega_g", RIPPLE * ratio)
        yield Relation(f"gear ratio of {name}", balance, terms=terms, ripple=ripple, share=0.03)
    if _has(turbine, "omega_g", "tau_g", "P_g"):
        std = _noise(turbine, "omega_g")
        terms = _sensor_errors(turbine, "omega_g", std, gain=0.03)
        terms[1] = terms[1]._replace(tolerance=0.0005 if len(turbine.twins["omega_g"]) > 1 else 0.001)
        terms[3] = terms[3]._replace(tolerance=DELAY / 2)
        terms += [Term("power.by_torque", _noise(turbine, "tau_g")), Term("power.swing", 1.0, 0.5)]
        terms += [Term("power.load", 0.01), Term("power.lag", DELAY, 0.1)]
        faults = {"omega_g": Effect(-1, "power.by_speed"), "tau_g": Effect(-1, "power.by_torque")}
        faults["P_g"] = Effect(1 / turbine.eta_g, "power.by_power")
        # Twins find each other's small faults, so there it need only find those of both, and can be blunt.
        least = 0.008 * turbine.rated_speed * (len(turbine.twins["omega_g"]) > 1)
        sizes, ripple = [h for h in offsets(std) if abs(h.change[ONE]) > least], Term("omega_g.level", RIPPLE)
        yield Relation("power balance", {"power.balance": 1}, faults, terms, sizes, ripple=ripple)


def converter(turbine: Turbine, model_error: float) -> Iterator[Relation]:
    """The torque follows its command with a first-order lag."""
    if not _has(turbine, "tau_g"):
        return
    std, rated = _noise(turbine, "tau_g"), _full_scale(turbine, "tau_g")
    models = [f"converter.{name}" for name in ("slower", "slow", "slowest")]
    lag = 100 / turbine.alpha_gc
    terms = _sensor_errors(turbine, "tau_g", std)[:3]
    terms[0] = Term(ONE, std, 0.0005 * model_error * rated)
    terms[1] = Term("converter.model", GAIN)
    terms += [Term(models[0], model_error, model_error), Term(models[1], 0), Term(models[2], 0)]
    terms += [Term("converter.rate", DELAY + model_error * lag, 0.05), Term("converter.acceleration", 3 * DELAY, 0.2)]
    hypotheses = offsets(std)
    mildest = 1 / (1 + 3 * max(model_error, 0.02))
    for left in np.geomspace(mildest, BANDWIDTHS[-1], 6) if _fast(turbine, "tau_g") else ():
        weights = [np.interp(1 / left, 1 / np.array(BANDWIDTHS), np.array(BANDWIDTHS) == x) for x in BANDWIDTHS[1:]]
        hypotheses.append(Hypothesis(dict(zip(models, map(float, weights), strict=True)), "slow"))
    faults, ripple = {"converter": Effect(1, shapes=("offset", "slow"))}, Term("converter.model", RIPPLE)
    yield Relation("converter", {"tau_g": 1, "converter.model": -1}, faults, terms, hypotheses, ripple=ripple)
    if _fast(turbine, "tau_g"):  # a slow one shows most in what the stride's mean leaves out
        terms, faults = (
            [Term("converter.excitation", DELAY / lag, model_error, looseness=0.25)],
            {"converter": Effect(kinds=("slow",))},
        )
        hypotheses = [Hypothesis({"converter.excitation": x}) for x in np.geomspace(2 * (1 - mildest), 2.0, 6)]
        yield Relation("converter's lag", {"converter.lag": 1}, faults, terms, hypotheses, ["tau_g"])


def drivetrain(turbine: Turbine, model_error: float) -> Iterator[Relation]:
    """The torsional mode keeps its frequency. Efficiency scales the shaft's torque, so a loss lowers it."""
    if _fast(turbine, "omega_g", "tau_g"):
        frequency = max(np.linalg.eigvals(turbine.drivetrain_model()[0]).imag)
        shifts = -frequency * generator_share(turbine) * min(max(model_error, 0.05), 0.15) * 0.32 * 1.6 ** np.arange(5)
        terms = [Term("mode.sensitivity", 0.1 * frequency, 0.002 * frequency)]
        terms += [Term("mode.unforced", 0.0, 0.3 * frequency), Term("mode.bias", 0.0, 1.0)]
        hypotheses = [Hypothesis({"mode.sensitivity": shift}) for shift in shifts]
        faults, others = {"drivetrain": Effect()}, ["omega_g", "tau_g", "beta1", "beta2", "beta3"]
        yield Relation("torsional mode", {"mode.shift": 1}, faults, terms, hypotheses, others, producing=True)


def rotor(turbine: Turbine) -> Iterator[Relation]:
    """The rotor's torque fits the wind, and its azimuth the speed."""
    wanted = {"wind_m", "rotor", "yaw"} & set(turbine.components)
    if wanted and _has(turbine, "wind", "omega_g", "beta1"):
        terms = [Term(ONE, 2.0), Term("wind.level", 0.1, 0.01), Term("wind^2", 0.003), *_operating_point(1.0)]
        faults = {"yaw": Effect(shapes=("loss",)), "drivetrain": Effect(shapes=("loss",))}
        faults["rotor"] = Effect(shapes=("loss",), kinds=("icing",))
        faults["wind"] = Effect(shapes=("offset", "loss"))
        hypotheses = [h._replace(shape="loss") for h in offsets(1.0, [-1])] + offsets(1.0, [1])
        others = ["omega_g", "tau_g", *(f"{name}{i}" for name in ("beta", "pitch") for i in _BLADES)]
        yield Relation(
            "rotor torque",
            {"rotor.excess_wind": 1},
            faults,
            terms,
            hypotheses,
            others,
            noise=0.1,
            per_turn=True,
            producing=True,
        )
    if _has(turbine, "azimuth", "omega_g"):
        std, corner = _noise(turbine, "azimuth"), 0.1
        unit = 1 / turbine.N_g / corner
        terms = [Term(ONE, unit, 4 * std), Term("omega_g.level", GAIN * unit, 0.0001 * unit, filtered=False)]
        terms.append(Term("turbine.load", 0.01))  # the shaft's twist
        faults, hypotheses = {"azimuth": Effect()}, offsets(30 * std)
        yield Relation("azimuth", {"rotor.lead": 1}, faults, terms, hypotheses, ["omega_g"], high_pass=corner)


def _flap_terms(degrees: float) -> list[Term]:
    """As much of a flap moment as so many degrees of pitch would give, at any speed and pitch."""
    return [Term("rotor.sensitivity", degrees, 0.05, looseness=0.15), Term("rotor.sensitivity.pitch", degrees / 2)]


def loads(turbine: Turbine) -> Iterator[Relation]:
    """Over a turn, the blades carry the same flap moment, and the tower's top neither accelerates nor rocks at 1P."""
    flaps = [f"M_flap{i}" for i in _BLADES]
    on_blades = {f"{name}{i}": Effect() for name in ("beta", "pitch") for i in _BLADES}
    for i in _BLADES if _has(turbine, *flaps) else ():
        std, weights = _noise(turbine, flaps[i - 1]), _against_the_others("{}", i)
        faults = {f"beta{j}": Effect(weight) for j, weight in weights.items()}
        faults |= {
            f"pitch{j}": Effect(-weight, kinds=("misaligned", "seized", "runaway")) for j, weight in weights.items()
        }
        terms = [
            Term(ONE, std),
            Term(f"{flaps[i % 3]}.level", 2 * GAIN),
            *_operating_point(std)[:2],
            *_flap_terms(_noise(turbine, f"beta{i}")),
        ]
        balance = _against_the_others("M_flap{}", i) | _against_the_others("pitch{}.unloading", i)
        yield Relation(
            f"flap moment {i}", balance, faults, terms, offsets(2 * std), noise=std / 4, per_turn=True, producing=True
        )
    for axis in ("tilt", "yaw") if _has(turbine, "azimuth", "wind", *flaps) else ():
        std = _noise(turbine, flaps[0])
        terms = [
            Term(ONE, 10 * std),
            *(t._replace(looseness=0) for t in _flap_terms(1.0)),
            Term("wind.level", 2 * std, std / 15),
            *_operating_point(5 * std)[:3],
        ]
        faults, others = {"yaw": Effect(), "azimuth": Effect()}, [*flaps, *on_blades]
        balance, sizes = {f"rotor.{axis}": 1}, offsets(4 * std)
        yield Relation(
            f"{axis} moment", balance, faults, terms, sizes, others, noise=std / 2, per_turn=True, producing=True
        )
    for source in (source for source in ("a_fore_aft", "a_side") if _has(turbine, source)):
        std = _noise(turbine, source)
        terms = [Term(ONE, std), *_operating_point(std / 30)]
        terms[0] = Term(ONE, std, std / 5)
        yield Relation(
            f"mean of {source}",
            {source: 1},
            {},
            terms,
            offsets(2 * std),
            activity=Term(f"{source}.rest", 0.2),
            per_turn=True,
            producing=True,
        )
        faults, others = {"rotor": Effect(kinds=("imbalance",))} | on_blades, []
        if source == "a_side" and _has(turbine, *flaps):  # they show any imbalance that is not of mass
            faults, others = {"rotor": faults["rotor"]}, flaps
        terms, hypotheses = (
            [Term(ONE, std / 2), Term(f"{source}.rest", 0.4, 0.25), *_operating_point(std / 10)],
            offsets(std, [1]),
        )
        yield Relation(
            f"rocking of {source}",
            {f"{source}.1p": 1},
            faults,
            terms,
            hypotheses,
            others,
            noise=std / 8,
            per_turn=True,
            producing=True,
        )


def _members(turbine: Turbine, name: str) -> tuple[str, ...]:
    """The components behind the name of a source or a component."""
    return tuple(member for member in turbine.twins.get(name, (name,)) if member in turbine.components)


def _completed(turbine: Turbine, relation: Relation) -> Relation:
    """With its defaults."""
    noises = [
        turbine.noise[turbine.twins.get(x, (x,))[0]] * weight
        for x, weight in relation.balance.items()
        if _read(turbine, x)
    ]
    std = math.hypot(*noises) or relation.noise
    terms = relation.terms or [Term(ONE, 3 * std), *_operating_point(3 * std)]
    hypotheses = offsets(std) if relation.hypotheses is None else relation.hypotheses
    others = [member for name in relation.disturbed_by for member in _members(turbine, name)]
    return replace(relation, terms=terms, hypotheses=hypotheses, disturbed_by=others)


def _read(turbine: Turbine, signal: str) -> bool:
    return signal in turbine.sensors or signal in turbine.twins


def relations(turbine: Turbine, model_error: float, own: Iterable[Relation] = ()) -> list[Relation]:
    """Those that hold on this turbine, and then a user's own."""
    own, index = list(own), signal_index(turbine)
    for relation in own:
        if not isinstance(relation, Relation):
            raise InputError(f"likelihood: `relations` must hold Relation objects, not {relation!r}.")
        signals = [*relation.balance, *(term.signal for term in relation.terms)]
        parts = [*turbine.components, *turbine.twins]
        for name, known in (*((x, index) for x in signals), *((x, parts) for x in relation.faults)):
            if name not in known:
                raise InputError(f"likelihood: the relation '{relation.name}' names '{name}'. {suggest(name, known)}")
    shipped = [twins(turbine), servos(turbine, model_error), scatters(turbine), blades(turbine), speeds(turbine)]
    shipped += [converter(turbine, model_error), drivetrain(turbine, model_error), loads(turbine), rotor(turbine)]
    return [_completed(turbine, relation) for relation in itertools.chain(*shipped, own)]


def faults(turbine: Turbine, table: Sequence[Relation]) -> list[Fault]:
    """The table's columns: each component, and each set of twins failing alike, with its effects."""
    found = []
    for name in turbine.components:
        source = turbine.sensors[name].source if name in turbine.sensors else name
        effects, direct = {}, set()
        for relation in table:
            if name in relation.faults or name in relation.balance:
                effects[relation.name] = relation.faults.get(name) or Effect(relation.balance[name])
                direct.add(relation.name)
            elif source in relation.faults or source in relation.balance:
                effects[relation.name] = relation.faults.get(source) or Effect(relation.balance[source])
        found.append(Fault((name,), f"{name}.share" if name in turbine.sensors else ONE, effects, frozenset(direct)))
    for source, names in turbine.twins.items():
        members = [fault for fault in found if fault.components[0] in names]
        # A servo's loop hides what both its sensors do alike.
        if len(members) > 1 and not source.startswith("beta"):
            effects = {}
            for relation in table:
                own_effects = [fault.effects[relation.name] for fault in members if relation.name in fault.effects]
                gain = sum(effect.gain or 0 for effect in own_effects) if relation.name in members[0].direct else 1
                if own_effects and gain:
                    effects[relation.name] = own_effects[0]
            found.append(Fault(tuple(fault.components[0] for fault in members), f"{source}.all", effects))
    return found
