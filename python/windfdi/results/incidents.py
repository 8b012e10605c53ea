"""When the turbine stood or left its limits, what that means for a score, and how to say so."""

from windfdi.results.record import LoggedAction, RunInfo, Stop
from windfdi.turbine.signals import RATE, last_sample

_CALL_FOR_A_STOP = ("pressure_drop", "slow", "seized", "runaway", "misaligned")
"""The kinds of an actuator's fault for which a shutdown can be right."""
_AFTERMATH = 20.0
"""s after a fault in which a shutdown still counts as being for it: a flag's grace, and the supervisor's hold."""
_FORCED = ("overspeed", "controller")
"""The causes of a stop that a fault can bring about without any detector."""

_STOPS = {
    "overspeed": "The turbine tripped on overspeed, and stood",
    "controller": "The controller stopped the turbine, which stood",
    "high wind": "The turbine cut out in high wind, and stood",
    "low wind": "The turbine idled in low wind",
}
_SIGNALS = {
    "omega_g": ("the generator reached", 1.0, "rad/s"),
    "P_g": ("the power reached", 1e-6, "MW"),
    "wind": ("it generated in a mean wind of", 1.0, "m/s"),
}
_LISTED = 3
"""Stops of one cause that a sentence names."""


def downtime(info: RunInfo, detector: str | None = None) -> list[range]:
    """The samples in which the turbine was shut down, tripped, cut out or idle.

    Given a detector, those that its score leaves out. A shutdown that it brought about without cause is not among them:
    it could otherwise dodge every fault by stopping the turbine.
    """
    shutdowns = [a for a in info.accommodation.actions if a.action == "shut down"] if info.accommodation else []
    if info.accommodation and info.accommodation.detector == detector:
        shutdowns = [action for action in shutdowns if _has_cause(action, info)]
    stops: list[LoggedAction | Stop] = [*shutdowns, *info.stops]
    return [range(last_sample(stop.start_s), last_sample(stop.end_s)) for stop in stops]


def trips(info: RunInfo) -> list[int]:
    """The samples at which the overspeed switch or the controller stopped the turbine."""
    return [last_sample(stop.start_s) for stop in info.stops if stop.cause in _FORCED]


def _has_cause(shutdown: LoggedAction, info: RunInfo) -> bool:
    sensors = info.equipment.twins.get(shutdown.component.replace("pitch", "beta"), ())
    late = getattr(info.scenario, "reaction_time", None) or 0.0
    return any(
        (fault.target == shutdown.component and fault.kind in _CALL_FOR_A_STOP) or (fault.target,) == sensors
        for fault in info.scenario.faults
        if fault.start <= shutdown.start_s <= fault.end + _AFTERMATH + late
    )


def incidents(info: RunInfo) -> list[str]:
    """The sentences that stand above a run's score."""
    lines = []
    if info.excursions:
        peaks = [
            f"{words} {x.peak * scale:.3g} {unit} (limit {x.limit * scale:.3g})"
            for x in info.excursions
            for words, scale, unit in [_SIGNALS[x.signal]]
        ]
        advice = "Its protection did not hold it" if info.equipment.protection else "It has no [protection]"
        lines.append(
            f"The turbine left its limits at {min(x.start_s for x in info.excursions):.1f} s: {', and '.join(peaks)}. "
            f"No real turbine runs there, and it earns no energy there. {advice}."
        )
    for cause, words in _STOPS.items():
        if spans := [_span(stop, info) for stop in info.stops if stop.cause == cause]:
            more = f", and {len(spans) - _LISTED} more times" if len(spans) > _LISTED else ""
            lines.append(f"{words} {', '.join(spans[:_LISTED])}{more}.")
    return lines


def _span(stop: Stop, info: RunInfo) -> str:
    end = "the end" if round(stop.end_s * RATE) >= info.samples else f"{stop.end_s:.1f} s"
    return f"from {stop.start_s:.1f} s to {end}"
