"""The order in which values pass between wired FMUs."""

import graphlib
import itertools
from collections.abc import Sequence

from windfdi.fmi.description.parts import Part, Tap, Wire


def schedule(parts: Sequence[Part], wires: Sequence[Wire]) -> tuple[list[list[Wire]], list[str]]:
    """The wires in groups, each of whose sources depends only on the inputs that earlier groups set.

    A loop of direct dependencies is cut, if possible at an FMU that does not declare its own. Each cut gives a note.
    """
    notes = []
    declared = [_dependencies(parts, wire.source) for wire in wires]
    graph = {
        i: {
            j
            for j, (target, _) in enumerate(wires)
            if target.part == wire.source.part and (needs is None or target.variable.reference in needs)
        }
        for i, (wire, needs) in enumerate(zip(wires, declared, strict=True))
    }
    while True:
        sorter = graphlib.TopologicalSorter(graph)
        try:
            sorter.prepare()
            break
        except graphlib.CycleError as error:
            before, after = min(itertools.pairwise(error.args[1]), key=lambda edge: declared[edge[1]] is not None)
            graph[after].remove(before)
            output, needed = (
                parts[tap.part].qualified(tap.variable.name) for tap in (wires[after].source, wires[before].target)
            )
            kind = "may depend" if declared[after] is None else "depends"
            notes.append(
                f"{output} {kind} directly on {needed}, in a loop of wires. It sees that input one exchange late."
            )
    groups = []
    while ready := sorted(sorter.get_ready()):
        groups.append([wires[i] for i in ready])
        sorter.done(*ready)
    return groups, notes


def follows_an_input(parts: Sequence[Part], output: Tap) -> bool:
    """Whether an output is declared to depend directly on an input."""
    inputs = {each.reference for each in parts[output.part].archive.variables.values() if each.causality == "input"}
    return bool(inputs & (_dependencies(parts, output) or set()))


def _dependencies(parts: Sequence[Part], output: Tap) -> set[int] | None:
    """The references of what an output depends on directly, or None if the FMU does not say."""
    for unknown in parts[output.part].archive.description.outputs:
        if unknown.variable.valueReference == output.variable.reference and unknown.dependencies is not None:
            return {variable.valueReference for variable in unknown.dependencies}
    return None
