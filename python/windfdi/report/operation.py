"""How the turbine fared, in words: with its faults and without, and what accommodation did."""

from collections.abc import Callable

from windfdi.results.costs import compared_runs, figures
from windfdi.results.record import RunInfo

_HEADINGS = {
    "faulty": "This run",
    "accommodated": "Accommodated",
    "unaccommodated": "Without",
    "fault_free": "Fault-free",
}
_LOGGED = 40
"""Actions that are shown."""
_SECONDS_IN_AN_HOUR = 3600


def _scaled(scale: float, digits: int) -> Callable[[float], str]:
    return lambda value: f"{value * scale:z,.{digits}f}"


def _hours(seconds: float) -> str:
    hours = seconds / _SECONDS_IN_AN_HOUR
    return f"{hours:z,.{3 if abs(hours) < 10 else 0}f}" if abs(hours) < 1e7 else f"{hours:.1e}"


FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "energy_J": ("Energy, kWh", _scaled(1 / 3.6e6, 1)),
    "energy_share": ("Energy, of fault-free", "{:.2%}".format),
    "energy_lost_kWh": ("Energy lost, kWh", _scaled(1, 2)),
    "stopped_s": ("Time stopped, s", _scaled(1, 1)),
    "outside_limits_s": ("Time outside the limits, s", _scaled(1, 1)),
    "peak_power_W": ("Peak power, MW", _scaled(1e-6, 2)),
    "peak_speed": ("Peak generator speed, rad/s", _scaled(1, 1)),
    "blade_peak": ("Blade: peak load, kN·m", _scaled(1e-3, 0)),
    "blade_equivalent": ("Blade: damage-equivalent load, kN·m", _scaled(1e-3, 0)),
    "blade_fatigue_s": ("Blade: fatigue added, h", _hours),
    "tower_peak": ("Tower: peak load, kN·m", _scaled(1e-3, 0)),
    "tower_equivalent": ("Tower: damage-equivalent load, kN·m", _scaled(1e-3, 0)),
    "tower_fatigue_s": ("Tower: fatigue added, h", _hours),
}
"""The label of each of `costs.figures`, and how its value is shown."""

LOADS_NOTE = (
    "Loads are the worst blade's root flap moment and the tower's base moment. Damage-equivalent loads are ranges at "
    "1 Hz, with Wöhler exponents of 10 and 4. Fatigue added is in hours of fault-free running."
)


def title(info: RunInfo) -> str:
    """Of the table."""
    if info.accommodation:
        return f"Accommodation, driven by {info.accommodation.detector}"
    return "What the faults cost" if len(_shown(info)) > 1 else "Energy and loads"


def _shown(info: RunInfo) -> dict[str, dict[str, float]]:
    runs = figures(info)
    return runs if info.accommodation or info.scenario.faults else dict(list(runs.items())[:1])


def table(info: RunInfo) -> list[tuple[str, ...]]:
    """A column for each run that is compared; the first row is the headings. Empty for a run without such figures."""
    if not (shown := _shown(info)):
        return []
    rows = [("", *(_HEADINGS[name] for name in shown))]
    for key, (label, show) in FIGURES.items():
        values = [run.get(key) for run in shown.values()]
        is_relative = key in ("energy_share", "energy_lost_kWh") or key.endswith("_fatigue_s")
        is_idle = (is_relative and len(shown) == 1) or (key == "outside_limits_s" and not any(values))
        if not is_idle and any(value is not None for value in values):
            rows.append((label, *("–" if value is None else show(value) for value in values)))
    runs = [run for name, run in compared_runs(info).items() if name in shown]
    if info.accommodation or not all(run.complete for run in runs):
        verdicts = ("plant failed" if not run.complete else "pass" if run.within_limits else "fail" for run in runs)
        rows.append(("Below 1.1 × rated", *verdicts))
    for i, fault in enumerate(info.scenario.faults if info.accommodation else ()):
        label = f"Power error in {fault.id} ({fault.target}), MW²"
        rows.append((label, *(f"{run.power_error[i] / 1e12:,.1f}" for run in runs)))
    return rows


def operator_log(info: RunInfo) -> list[str]:
    """A line for each of the first actions."""
    actions = info.accommodation.actions if info.accommodation else []
    lines = [f"{a.start_s:.2f} to {a.end_s:.2f} s: {a.action} ({a.component})" for a in actions[:_LOGGED]]
    return lines + [f"and {len(actions) - _LOGGED} more, in score.json"] * (len(actions) > _LOGGED)
