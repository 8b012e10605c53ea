"""A run's plots by Matplotlib: those of its page for a paper, and any signals for a notebook."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from windfdi.errors import InputError, printable, suggest
from windfdi.report import journal
from windfdi.report.charts import Panel, labelled, residual_panels, signal_panels, timeline
from windfdi.report.downsample import envelopes
from windfdi.results.record import Record
from windfdi.results.score import Score
from windfdi.results.signals_file import SignalFile
from windfdi.turbine.signals import RATE

BUCKETS = 700
"""Across a column, that is 200 to the inch."""
PANEL, ROW, FRAME = 0.8, 0.13, 0.4
"""Inches: a panel of signals, a flag's row, and an axis with its label."""
PANELS_A_PAGE = 10
LONG_NUMBER = 1e4
"""From here on, ticks read 20k or 5M."""
MOST_SPANS = 400
"""Of one flag. Beyond that, the shortest gaps are closed."""


def plot(
    file: SignalFile,
    record: Record,
    score: Score,
    signals: Sequence[str],
    detectors: Sequence[str] | None,
    span: tuple[float | None, float | None],
) -> Figure:
    """What `Result.plot` describes."""
    info = record.info
    for name in detectors or ():
        if name not in info.detectors:
            raise InputError(f"there is no detector '{name}'. {suggest(name, info.detectors)}")
    known = {
        column: panel for name in info.detectors for panel in residual_panels(info, name) for column in panel.scales
    }
    chosen = [known.get(name) or Panel(labelled(info, name), {name: 1}) for name in signals]
    flagged = (() if signals else list(info.detectors)) if detectors is None else detectors
    with journal.style(shown=True):
        return _figure(file, record, score, chosen or signal_panels(info, file.columns), flagged, span, shown=True)


def save(file: SignalFile, record: Record, score: Score, folder: Path) -> list[Path]:
    """Write every plot of the page."""
    info = record.info

    def pages(name: str, panels: Sequence[Panel]) -> Iterator[tuple[str, Figure]]:
        for first in range(0, len(panels), PANELS_A_PAGE):
            number = f"-{first // PANELS_A_PAGE + 1}" if len(panels) > PANELS_A_PAGE else ""
            yield name + number, _figure(file, record, score, panels[first : first + PANELS_A_PAGE], ())

    def figures() -> Iterator[tuple[str, Figure]]:
        yield from pages("signals", signal_panels(info, file.columns))
        for name in info.detectors:
            yield f"flags-{name}", _figure(file, record, score, (), [name])
            yield from pages(f"residuals-{name}", [] if file.flags_only else residual_panels(info, name))

    return journal.save_figures(figures(), folder)


def _figure(
    file: SignalFile,
    record: Record,
    score: Score,
    panels: Sequence[Panel],
    detectors: Sequence[str],
    span: tuple[float | None, float | None] = (None, None),
    *,
    shown: bool = False,
) -> Figure:
    info = record.info
    start, end = span[0] or 0.0, info.scenario.duration if span[1] is None else span[1]
    if not 0 <= start < min(end, info.scenario.duration):
        raise InputError(f"a plot from {start:g} to {end:g} s shows nothing of a run of {info.scenario.duration:g} s.")
    timelines = {name: timeline(record, score, name, MOST_SPANS) for name in detectors}
    heights = [PANEL] * len(panels) + [ROW * (len(rows) + 2) for rows in timelines.values()]
    if not heights:
        raise InputError("this run has neither signals nor detectors to plot.")
    first, stop = round(start * RATE), min(round(min(end, info.scenario.duration) * RATE) + 1, info.samples)
    edges = np.union1d(np.linspace(min(first, stop), stop, BUCKETS + 1).astype(np.int64), [0, info.samples])
    columns = [column for panel in panels for column in panel.scales]
    low, high = envelopes(file.blocks(columns), len(columns), edges)
    inside = (edges[:-1] >= first) & (edges[:-1] < stop)
    time = ((edges[:-1] + edges[1:] - 1) / 2 / RATE)[inside]
    bands = dict(zip(columns, zip(low[:, inside], high[:, inside], strict=True), strict=True))

    figure = journal.new_figure(sum(heights) + FRAME + 0.2 * bool(timelines), shown=shown)
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axis, panel in zip(axes, panels, strict=False):
        _draw_panel(axis, panel, time, bands)
        for fault in info.scenario.faults:
            axis.axvspan(fault.start, fault.end, color=journal.FAULT, alpha=0.3, linewidth=0, zorder=0)
    for axis, (name, rows) in zip(axes[len(panels) :], timelines.items(), strict=True):
        _draw_timeline(axis, name, rows)
    if timelines:
        keys = {"fault": journal.FAULT, "flag": journal.PALETTE[0], "false alarm": journal.FALSE}
        figure.legend([Patch(color=colour) for colour in keys.values()], keys, loc="outside lower center", ncols=3)
    axes[-1].set(xlim=(start, min(end, info.scenario.duration)), xlabel="Time, s")
    return figure


def _draw_panel(axis: Axes, panel: Panel, time: Any, bands: dict[str, Any]) -> None:
    """Each band spans the lowest and highest sample, so no spike is lost."""
    axis.set_title(printable(panel.title))
    for colour, (column, scale) in zip(journal.PALETTE, panel.scales.items(), strict=False):
        low, high = (scale * ends for ends in bands[column])
        axis.fill_between(time, low, high, color=colour, linewidth=0.4, label=printable(column))
        if panel.threshold is not None:
            for limit in (panel.threshold, -panel.threshold)[: 1 + bool((low < 0).any())]:
                axis.axhline(limit, color=journal.FALSE, linewidth=0.6, linestyle="--")
    if max(map(abs, axis.get_ylim())) >= LONG_NUMBER:
        axis.yaxis.set_major_formatter(EngFormatter(sep=""))
    if len(panel.scales) > 1:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.1}
        axis.legend(**place, ncols=len(panel.scales), handlelength=0.7, fontsize=6).set_in_layout(False)


def _draw_timeline(axis: Axes, detector: str, rows: Sequence[dict[str, Any]]) -> None:
    bars = (("faults", journal.FAULT, 0.85), ("true", journal.PALETTE[0], 0.35), ("false", journal.FALSE, 0.6))
    for i, row in enumerate(rows):
        for key, colour, width in bars:  # the edge keeps one sample visible
            spans = [(start, end - start) for start, end in row[key]]
            axis.broken_barh(spans, (i - width / 2, width), color=colour, linewidth=0.4)
    axis.set_yticks(range(len(rows)), [printable(row["name"]) for row in rows])
    axis.set(title=f"Flags of {printable(detector)}", ylim=(max(len(rows), 1) - 0.5, -0.5))
    axis.grid(True)
