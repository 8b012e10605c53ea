"""What the table says without a run: which faults show, and which look alike."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from windfdi.detectors.likelihood import table
from windfdi.detectors.likelihood.relation import Effect, Fault, Relation
from windfdi.turbine import Turbine

_SCREENED = {"stuck": "frozen readings", "dropout": "lost readings"}
"""The kinds of a sensor's fault that its own readings show."""


def groups_of(turbine: Turbine, relations: Sequence[Relation], faults: Sequence[Fault]) -> dict[str, tuple[str, ...]]:
    """The group flags: the turbine's, and one for the suspects of each relation that none of those matches."""
    groups = dict(turbine.groups)
    for i in (1, 2, 3):
        if f"M_flap{i}" in turbine.twins:
            groups[f"blade{i}_load"] = (*groups[f"blade{i}"], *turbine.twins[f"M_flap{i}"])
    for relation in relations:
        effects = [(fault, fault.effects[relation.name]) for fault in faults if relation.name in fault.effects]
        members = {name for fault, effect in effects if effect.shapes for name in fault.components}
        if len(members) > 1 and relation.hypotheses and members not in map(set, groups.values()):
            label = re.sub(r"\W+", "_", relation.name) + "_or_sensor" * (relation.name in turbine.components)
            groups[label] = tuple(name for name in turbine.components if name in members)
    return groups


class Covered(NamedTuple):
    """Some kinds of one component's faults, which show in the same way."""

    component: str
    kinds: tuple[str, ...]
    seen_by: tuple[str, ...]
    """The relations and screens that can raise an alarm. With none, the fault goes unseen."""
    alike: tuple[str, ...]
    """The other components that it cannot be told from, so that a group's flag may be all that rises."""


def _moved(fault: Fault, kind: str, relations: Sequence[Relation], *, sensor: bool) -> list[str]:
    """The relations in which this kind of a fault can raise an alarm."""
    found = []
    for relation in relations:
        effect = fault.effects.get(relation.name)
        hidden = sensor and kind == "gain" and relation.name.startswith("mean of")  # which is zero
        if effect and relation.hypotheses and effect.shapes and kind in (effect.kinds or (kind,)) and not hidden:
            found.append(relation.name)
    return found


def _explains(other: Fault, fault: Fault, alarms: Sequence[str], relations: Sequence[Relation]) -> bool:
    """Whether another fault would raise all these alarms, and move every residual in the same proportions."""
    if not all(name in other.effects and other.effects[name].shapes for name in alarms):
        return False
    # Only relations of the same pace as an alarm can bear witness.
    ratios, paces = set(), {relation.per_turn for relation in relations if relation.name in alarms}
    for name in (relation.name for relation in relations if relation.per_turn in paces):
        own, theirs = (f.effects.get(name, Effect(0.0)) for f in (fault, other))
        if own.gain is not None and theirs.gain is not None and (own.gain or theirs.gain):
            ratios.add(round(own.gain / theirs.gain, 6) if theirs.gain else math.inf)
    return len(ratios) < 2 or not any(other.effects[name].gain for name in alarms)


def coverage(turbine: Turbine, own: Sequence[Relation] = ()) -> list[Covered]:
    """For every kind of fault of every component: what shows it, and what looks the same.

    >>> one = Turbine(without=("omega_r_m2", "omega_g_m2", "P_g_m"))
    >>> [row.alike for row in coverage(one) if row.component == "omega_r_m1" and "offset" in row.kinds]
    [('omega_g_m1',)]
    """
    relations = table.relations(turbine, 0.05, own)
    faults = [fault for fault in table.faults(turbine, relations) if len(fault.components) == 1]
    rows: dict[tuple[str, tuple[str, ...], tuple[str, ...]], tuple[str, ...]] = {}
    for fault in faults:
        (name,) = fault.components
        for kind in turbine.kinds[name]:
            if name in turbine.sensors and kind in _SCREENED:
                seen, alike = [_SCREENED[kind]], []
            else:
                seen = _moved(fault, kind, relations, sensor=name in turbine.sensors)
                others = [other for other in faults if seen and other is not fault]
                alike = [other.components[0] for other in others if _explains(other, fault, seen, relations)]
            key = (name, tuple(seen), tuple(alike))
            rows[key] = (*rows.get(key, ()), kind)
    return [Covered(name, kinds, seen, alike) for (name, seen, alike), kinds in rows.items()]
