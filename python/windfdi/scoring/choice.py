"""Scoring over some of the components, for a method that covers only those."""

from collections.abc import Iterable

from windfdi.errors import InputError, suggest
from windfdi.turbine.equipment import Equipment

Components = str | Iterable[str] | None
"""Components, groups such as `blade1`, or types such as `pitch` and `beta`: a list, or text with commas."""


def chosen_components(names: Components, *turbines: Equipment) -> tuple[str, ...]:
    """The components that some names stand for, in the turbines' order. Empty if there are no names.

    >>> chosen_components("converter, pitch", Equipment())
    ('pitch1', 'pitch2', 'pitch3', 'converter')
    """
    known: dict[str, set[str]] = {}
    for turbine in turbines:
        for component in turbine.components:
            kind = turbine.sensors[component].type if component in turbine.sensors else component.rstrip("123")
            for name in (component, kind):
                known.setdefault(name, set()).add(component)
        for group, members in turbine.groups.items():
            known.setdefault(group, set()).update(members)
    wanted: set[str] = set()
    for name in ",".join(map(str, [names] if isinstance(names, str) else names or ())).replace(",", " ").split():
        if not known.get(name):
            raise InputError(f"there is no component '{name}' to score. {suggest(name, filter(known.get, known))}")
        wanted |= known[name]
    return tuple(dict.fromkeys(name for turbine in turbines for name in turbine.components if name in wanted))
