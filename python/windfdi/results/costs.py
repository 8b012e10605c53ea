"""What a run cost beside the one without faults, in the figures that a run's report and a campaign's share."""

from windfdi.results.record import Load, Operation, RunInfo
from windfdi.turbine.signals import RATE

PARTS = {"blade": "M_flap", "tower": "M_tower"}
"""The start of the names of each part's loads. Of the three blades, the worst counts."""
_JOULES_IN_A_KWH = 3.6e6


def compared_runs(info: RunInfo) -> dict[str, Operation]:
    """Those that a run has figures of, by their names in score.json."""
    record = info.accommodation or info.cost
    return {name: run for name, run in record or () if isinstance(run, Operation)}


def figures(info: RunInfo) -> dict[str, dict[str, float]]:
    """For each of `compared_runs`, those figures that it has.

    Energy that is lost, and fatigue that is added, do not grow with the healthy part of a run. So the difference
    between two runs is what the one saves.
    """
    runs = compared_runs(info)
    healthy = runs.get("fault_free")
    return {name: _figures(run, healthy, info.samples / RATE) for name, run in runs.items()}


def _figures(run: Operation, healthy: Operation | None, seconds: float) -> dict[str, float]:
    found = {"energy_J": run.energy_J, "peak_power_W": run.peak_power_W, "peak_speed": run.peak_speed}
    if run.stopped_s is not None:
        found |= {"stopped_s": run.stopped_s, "outside_limits_s": run.outside_limits_s}
    healthy = healthy if healthy and healthy.complete else None
    if healthy:
        found["energy_lost_kWh"] = (healthy.energy_J - run.energy_J) / _JOULES_IN_A_KWH
    if healthy and healthy.energy_J > 0:
        found["energy_share"] = run.energy_J / healthy.energy_J
    for part, prefix in PARTS.items():
        if loads := {name: load for name, load in run.loads.items() if name.startswith(prefix)}:
            found[f"{part}_peak"] = max(load.peak for load in loads.values())
            found[f"{part}_equivalent"] = max(load.equivalent for load in loads.values())
            if healthy and all(healthy.loads[name].equivalent > 0 for name in loads):
                added = (_added_damage(load, healthy.loads[name]) for name, load in loads.items())
                found[f"{part}_fatigue_s"] = seconds * max(added)
    return found


def _added_damage(load: Load, healthy: Load) -> float:
    """As a share of the healthy run's, by Miner's rule: (DEL / DEL_healthy)^m − 1."""
    return (load.equivalent / healthy.equivalent) ** load.exponent - 1
