"""The plots of a campaign's page, by Matplotlib and for a paper."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from windfdi.campaign.outcome import GROUP, SEVERAL
from windfdi.campaign.plan import Plan
from windfdi.campaign.ranking import Json
from windfdi.campaign.summary import DRAWN
from windfdi.campaign.sweep import DETECTOR, label
from windfdi.campaign.trade_off import BUDGETS, LEAST_SHOWN, plotted_curves
from windfdi.errors import printable
from windfdi.report import journal

Drawing = Callable[[Callable[[float], Figure]], Figure]
"""Makes a figure, given what makes an empty one of some height in inches."""

LINE = 0.14
"""Inches for a line of text."""
TALLEST = 8.0
"""Inches: a page, less a legend and an axis."""
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def drawings(plan: Plan, summary: Json) -> Iterator[tuple[str, Drawing]]:
    """Every plot by name, still to be drawn. Where the scenario is swept, a name ends in the swept values."""
    points: dict[str, list[Json]] = {}
    for row in summary["results"]:
        points.setdefault(label(row["settings"]), []).append(row)
    curve = {entrant.name: entrant.curve for entrant in plan.detectors}
    names = list(dict.fromkeys(curve.values()))
    for at, rows in points.items():
        featured = sorted((row for row in rows if row["featured"]), key=lambda row: names.index(curve[row["detector"]]))
        suffix = f" {at}" if len(points) > 1 else ""
        if curves := plotted_curves(summary, rows, names):
            yield f"trade-off{suffix}", partial(_trade_off, curves)
        if rows[0]["faults"]:
            yield f"delays{suffix}", partial(_delays, featured)
            if any(fault["misses"] for row in featured for fault in row["faults"]):
                yield f"misses{suffix}", partial(_misses, featured)
            for row in featured:
                yield f"confusion {row['detector']}{suffix}", partial(_confusion, row)
    families = {entrant.name: entrant.family for entrant in plan.detectors}
    for key, values in plan.sweeps.items():
        for at, lines in _sweep_lines(key, summary["results"], families).items():
            yield f"sweep {key} {at}".strip(), partial(_sweep, key, values, lines)


def _look(i: int) -> dict[str, Any]:
    return {"color": journal.PALETTE[i % len(journal.PALETTE)], "marker": journal.MARKERS[i % len(journal.MARKERS)]}


def _with_legend(new: Callable[[float], Figure], height: float, names: Sequence[str]) -> Figure:
    """A figure with room for a legend of these names, which get the looks of their places."""
    from matplotlib.lines import Line2D

    columns = max(min(52 // (max(map(len, names)) + 6), len(names)), 1)
    figure = new(height + LINE * (math.ceil(len(names) / columns) + 0.5))
    handles = [Line2D([], [], **_look(i)) for i in range(len(names))]
    figure.legend(handles, list(map(printable, names)), loc="outside upper center", ncols=columns)
    return figure


def _logarithmic(axis: Axes) -> None:
    axis.set_xscale("log")
    axis.xaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())


def _bars(figures: Sequence[Json], centre: str, scale: float = 1) -> tuple[Any, Any]:
    """Some figures' values, and the reach of their intervals below and above."""
    values = np.array([figure[centre] if figure else np.nan for figure in figures], float)
    ends = np.array([(figure and figure["ci"]) or [np.nan] * 2 for figure in figures], float).T
    return scale * values, scale * np.abs(ends - values)


def _trade_off(curves: list[Json], new: Callable[[float], Figure]) -> Figure:
    figure = _with_legend(new, 2.6, [curve["detector"] for curve in curves])
    axis = figure.subplots()
    for i, curve in enumerate(curves):
        x = [100 * max(point["healthy_flagged"]["share"], LEAST_SHOWN) for point in curve["points"]]
        y, reach = _bars([point["faulty_isolated"] for point in curve["points"]], "share", 100)
        axis.errorbar(x, y, reach, **_look(i), elinewidth=0.3, clip_on=False)
    for budget in BUDGETS:
        axis.axvline(100 * budget, color="grey", linewidth=0.6, linestyle=":")
    _logarithmic(axis)
    axis.set(xlim=(100 * LEAST_SHOWN, 100), ylim=(0, 100))
    axis.xaxis.set_major_formatter(lambda x, _: "≤" * math.isclose(x, 100 * LEAST_SHOWN) + f"{x:g}")
    axis.set(xlabel="Healthy time flagged, %", ylabel="Faulty time isolated, %")
    axis.grid(True, axis="y")
    return figure


def _fault_name(fault: Json) -> str:
    return printable(fault["target"] if fault["id"] == DRAWN else f"{fault['id']} {fault['target']}")


def _by_fault(rows: list[Json], places: Sequence[int], new: Callable[[float], Figure]) -> tuple[Figure, Axes, Any]:
    """A band for each of some faults, and each detector's height within a band."""
    height = min(len(places) * max(0.045 * len(rows) + 0.04, LINE), TALLEST)
    figure = _with_legend(new, height + 0.55, [row["detector"] for row in rows])
    axis = figure.subplots()
    axis.set_yticks(range(len(places)), [_fault_name(rows[0]["faults"][i]) for i in places])
    axis.set_ylim(len(places) - 0.5, -0.5)
    for y in range(1, len(places), 2):
        axis.axhspan(y - 0.5, y + 0.5, color=journal.GRID, alpha=0.5, linewidth=0, zorder=0)
    return figure, axis, 0.9 * (np.arange(len(rows)) + 0.5) / len(rows) - 0.45


def _delays(rows: list[Json], new: Callable[[float], Figure]) -> Figure:
    """The median, the middle half and the extremes of the runs that detected each fault; the limit is dashed."""
    figure, axis, offsets = _by_fault(rows, range(len(rows[0]["faults"])), new)
    for j, row in enumerate(rows):
        found = [(i + offsets[j], fault["detect_s"]) for i, fault in enumerate(row["faults"]) if fault["detect_s"]]
        y = [place for place, _ in found]
        ends = {key: [delay[key] for _, delay in found] for key in ("min", "p25", "median", "p75", "max")}
        axis.hlines(y, ends["min"], ends["max"], _look(j)["color"], linewidth=0.4)
        axis.hlines(y, ends["p25"], ends["p75"], _look(j)["color"], linewidth=1.5)
        axis.plot(ends["median"], y, **_look(j), linestyle="")
    for i, fault in enumerate(rows[0]["faults"]):
        if fault["limit_s"]:
            axis.vlines(fault["limit_s"], i - 0.5, i + 0.5, journal.FALSE, "--", linewidth=0.6)
    delays = [fault["detect_s"]["max"] for row in rows for fault in row["faults"] if fault["detect_s"]]
    axis.set(xlim=(0.007, 1.5 * max([1.0, *delays])), xlabel="Delay, s")
    _logarithmic(axis)
    return figure


def _misses(rows: list[Json], new: Callable[[float], Figure]) -> Figure:
    """A larger mark is more misses."""
    missed = [i for i in range(len(rows[0]["faults"])) if any(row["faults"][i]["misses"] for row in rows)]
    figure, axis, offsets = _by_fault(rows, missed, new)
    most = max(miss["count"] for row in rows for fault in row["faults"] for miss in fault["misses"])
    for j, row in enumerate(rows):
        marks = [(m["wind"], y, m["count"]) for y, i in enumerate(missed) for m in row["faults"][i]["misses"]]
        wind, y, count = np.reshape(marks, (-1, 3)).T
        axis.scatter(wind, y + offsets[j], 3 + 9 * count / most, **_look(j), linewidths=0, alpha=0.8)
    axis.set_xlabel("Mean wind during a missed fault, m/s")
    return figure


def _confusion(row: Json, new: Callable[[float], Figure]) -> Figure:
    faults, others = row["faults"], (SEVERAL, GROUP, "none")
    blamed = [name for fault in faults for name in fault["blamed"] if name not in others]
    columns = list(dict.fromkeys([*(fault["target"] for fault in faults), *blamed, *others]))
    size = min(7, 150 / len(columns))
    figure = new(min(len(faults) * LINE * size / 7, TALLEST) + 1.1)
    axis, shades = figure.subplots(), np.zeros((len(faults), len(columns)))
    for i, fault in enumerate(faults):
        for name, count in fault["blamed"].items():
            j, shade = columns.index(name), 0.15 + 0.85 * count / fault["runs"]
            shades[i, j] = shade if name == fault["target"] else -shade
            ink = "white" if shade > 0.6 else "black"
            axis.text(j, i, str(count), color=ink, ha="center", va="center", size=size - 1.5)
    colours = LinearSegmentedColormap.from_list("", [journal.FALSE, "#f4f6f8", journal.PALETTE[0]])
    edges = [np.arange(len(names) + 1) - 0.5 for names in (columns, faults)]
    axis.pcolormesh(*edges, shades, cmap=colours, vmin=-1, vmax=1, edgecolors="white", linewidth=0.3)
    axis.set_xticks(range(len(columns)), list(map(printable, columns)), rotation=90, size=size)
    axis.set_yticks(range(len(faults)), list(map(_fault_name, faults)), size=size)
    axis.set(title=printable(row["detector"]), xlabel="Flagged first", ylim=(len(faults) - 0.5, -0.5), frame_on=False)
    axis.tick_params(length=0)
    return figure


def _sweep_lines(key: str, results: list[Json], families: dict[str, str]) -> dict[str, dict[str, list[Any]]]:
    """By the scenario's other swept values and by line: each value of this key, with its row."""
    found: dict[str, dict[str, list[Any]]] = {}
    for row in sorted(results, key=lambda row: list(families).index(row["detector"])):
        if key in (swept := row["settings"] | row["options"]):
            at = label({other: value for other, value in row["settings"].items() if other != key})
            rest = "".join(f" {other.rpartition('.')[2]}={x}" for other, x in row["options"].items() if other != key)
            name = families[row["detector"]] + rest if key.startswith(DETECTOR) else row["detector"]
            found.setdefault(at, {}).setdefault(name, []).append((swept[key], row))
    return found


def _sweep(key: str, values: list[Any], lines: dict[str, list[Any]], new: Callable[[float], Figure]) -> Figure:
    """Of the swept fault, or else of all together. For a detector's option, the delay against the false alarms too."""
    numeric, is_option = all(type(value) in (int, float) for value in values), key.startswith(DETECTOR)
    figure = _with_legend(new, 1.25 * (3 + is_option) + 0.3, list(lines))
    axes = figure.subplots(3 + is_option)
    titles = ("Detected, %", "Mean delay, s", "False alarms in 100,000 samples")
    for i, points in enumerate(lines.values()):
        points = sorted(points, key=lambda point: point[0] if numeric else values.index(point[0]))
        x = [value if numeric else printable(str(value)) for value, _ in points]
        found, delays = zip(*(_swept_figures(key, row) for _, row in points), strict=True)
        rates = [row["false_alarm_rate"] for _, row in points]
        series = [_bars(found, "share", 100), _bars(delays, "mean"), _bars(rates, "mean")]
        for axis, (y, reach) in zip(axes, series, strict=False):
            axis.errorbar(x, y, reach, **_look(i), elinewidth=0.3)
        if is_option:
            axes[3].plot(series[2][0], series[1][0], **_look(i))
    for axis, title in zip(axes, titles, strict=False):
        axis.set(title=title, ylim=(-4, 104) if axis is axes[0] else (0, None))
        if numeric and 0 < 20 * min(values) <= max(values):
            _logarithmic(axis)
    axes[2].set_xlabel(printable(key))
    if is_option:
        axes[3].set(title=titles[1], xlabel=titles[2], ylim=(0, None))
    return figure


def _swept_figures(key: str, row: Json) -> tuple[Json | None, Json | None]:
    """The share detected and the delay."""
    fault = next((fault for fault in row["faults"] if key.startswith(f"fault.{fault['id']}.")), None)
    if fault is None:
        return row["detected"], row["detect_s"]
    missed = fault["missed"]
    return missed and {"share": 1 - missed["share"], "ci": [1 - end for end in missed["ci"][::-1]]}, fault["detect_s"]
