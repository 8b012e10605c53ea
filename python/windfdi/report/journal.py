"""Matplotlib, set up for a journal: one column wide, in type that prints at its own size."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from windfdi.io.atomic import atomic_path

COLUMN = 3.5
"""Inches: the 89 mm of a two-column journal."""
SCREEN_DPI = 200
PALETTE = ("#1f6fb5", "#e08a1e", "#3a9a5c", "#8e5bb5", "#17a2b8", "#8c564b", "#d668a8", "#6b7785", "#a5a51f", "#20304a")
MARKERS = "os^Dv<>PX*"
"""With the colours, so that a print in grey can be read."""
FAULT, FALSE, GRID = "#f3c969", "#c62828", "#e3e7ec"

_STYLE: Any = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 0.9,
    "lines.markersize": 3,
    **{f"{axis}tick.{key}": x for axis in "xy" for key, x in (("labelsize", 7), ("major.width", 0.5))},
    "text.parse_math": False,  # users' text stays text
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "windfdi",  # equal figures give equal files
}


def style(*, shown: bool = False) -> contextlib.AbstractContextManager[None]:
    """Draw and save inside this. The user's own settings are left as they were."""
    if shown:  # a notebook's backend changes settings when it starts, and those must outlast this
        from matplotlib import pyplot

        pyplot.close(pyplot.figure())
    return matplotlib.rc_context(_STYLE)


def new_figure(height: float, *, shown: bool = False) -> Figure:
    """`height` is in inches. Only one that is to be `shown` is known to pyplot, which may open a window."""
    if not shown:
        return Figure((COLUMN, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(COLUMN, height), dpi=SCREEN_DPI, layout="constrained")


def save_figures(figures: Iterable[tuple[str, Figure]], folder: Path) -> list[Path]:
    """Write each as SVG and PDF, under a file name made from its own."""
    paths, taken = [], set()
    with style():
        for name, figure in figures:
            stem = re.sub(r"[^\w=.-]+", "-", name).strip("-.")[:100]
            while stem.lower() in taken:
                stem += "_"
            taken.add(stem.lower())
            for kind, undated in (("svg", {"Date": None}), ("pdf", {"CreationDate": None})):
                paths.append(folder / f"{stem}.{kind}")
                with atomic_path(paths[-1]) as partial:
                    figure.savefig(partial, format=kind, metadata=undated)
    return paths
