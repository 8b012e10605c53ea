"""The data behind the page's plots. page.js draws it."""

import base64
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.report.downsample import bucket_edges, envelopes, thin_spans
from windfdi.results.record import Record, RunInfo
from windfdi.results.score import Score
from windfdi.results.signals_file import SignalFile, residual_column
from windfdi.scoring import Spans
from windfdi.turbine.signals import COMMANDS, OUTPUTS, RATE

# Title, and each signal with its scale.
_PANELS: dict[str, dict[str, float]] = {
    "Wind, m/s": {"wind": 1, "wind_mean": 1},
    "Power, MW": {"P_g": 1e-6, "unaccommodated.P_g": 1e-6, "fault_free.P_g": 1e-6},
    "Generator, rad/s": {"omega_g": 1, "unaccommodated.omega_g": 1, "fault_free.omega_g": 1},
    "Rotor, rad/s": {"omega_r": 1},
    "Pitch, deg": {"beta1": 1, "beta2": 1, "beta3": 1},
}

_UNPLOTTED = (
    *OUTPUTS,
    "twist",
    "azimuth",
    "tau_r",
    "beta_rate1",
    "beta_rate2",
    "beta_rate3",
    *COMMANDS,
    "time",
    "wind",
    "wind_mean",
)
"""What gets no panel of its own."""
_MOST_FURTHER = 14
"""Panels for what a turbine or its plant has beyond the benchmark's signals."""

# Plotly itself takes about 5 MB. These keep the rest under 4 MB, however many detectors there are.
_BUCKETS, _ALL_BUCKETS, _ALL_SPANS = 2400, 240_000, 20_000


class Panel(NamedTuple):
    """One plot over time."""

    title: str
    scales: dict[str, float]
    """By column."""
    threshold: float | None = None


def chart_data(file: SignalFile, record: Record, score: Score) -> dict[str, Any]:
    """Envelopes of the signals and residuals, and the spans of faults and flags."""
    info = record.info
    faults = info.scenario.faults
    shown = signal_panels(info, file.columns)
    by_detector = {name: [] if file.flags_only else residual_panels(info, name) for name in info.detectors}
    signals = [column for panel in shown for column in panel.scales]
    residuals = [column for panels in by_detector.values() for panel in panels for column in panel.scales]
    buckets = max(min(_BUCKETS, _ALL_BUCKETS // max(len(signals + residuals), 1)), 8)
    edges = bucket_edges(info.samples, buckets, [fault.samples.start for fault in faults])
    low, high = envelopes(file.blocks(signals + residuals), len(signals + residuals), edges)
    index = {name: i for i, name in enumerate(signals + residuals)}

    def drawn(panel: Panel) -> dict[str, Any]:
        bands = [
            {"name": column, "low": _pack(low[index[column]] * scale), "high": _pack(high[index[column]] * scale)}
            for column, scale in panel.scales.items()
        ]
        return {"title": panel.title, "bands": bands, "threshold": panel.threshold}

    raised = sum(len(spans) > 0 for flags in record.spans.values() for spans in flags.values())
    most = max(_ALL_SPANS // max(2 * raised, 1), 1)
    return {
        "duration": info.scenario.duration,
        "time": np.round((edges[:-1] + edges[1:] - 1) / 2 / RATE, 3).tolist(),
        "faults": [{"id": f.id, "start": f.start, "end": f.end} for f in faults],
        "signals": list(map(drawn, shown)),
        "detectors": [
            {"timeline": timeline(record, score, name, most), "residuals": list(map(drawn, panels))}
            for name, panels in by_detector.items()
        ],
    }


def timeline(record: Record, score: Score, name: str, most: int) -> list[dict[str, Any]]:
    """A row for each of a detector's flags that rose, and each faulty component, with at `most` so many spans."""
    info, rows = record.info, []
    covers, components = info.detectors[name].flags, info.equipment.components
    false_starts: dict[str, list[int]] = {}
    for alarm in score[name].false_alarm_list if info.labelled else []:
        false_starts.setdefault(alarm.flag, []).append(round(alarm.start_s * RATE))
    for flag in dict.fromkeys([*components, *covers]):
        if score.components and not any(component in score.components for component in covers.get(flag, [flag])):
            continue
        spans = record.spans[name].get(flag, np.empty((0, 2), dtype=np.int64))
        false = np.isin(spans[:, 0], false_starts.get(flag, []))
        covered = [[f.start, f.end] for f in info.scenario.faults if f.target in covers.get(flag, [flag])]
        if len(spans) or (covered and flag in components):
            true, wrong = (_seconds(thin_spans(spans[mask], most)) for mask in (~false, false))
            rows.append({"name": flag, "faults": covered, "true": true, "false": wrong})
    return rows


def labelled(info: RunInfo, column: str) -> str:
    """A signal's name with its unit."""
    unit = "" if ".flag." in column else info.unit(column)
    return column if unit in ("", "1") else f"{column}, {unit.replace('.', '·')}"


def residual_panels(info: RunInfo, detector: str) -> list[Panel]:
    """One for each of its residuals."""
    thresholds = info.detectors[detector].thresholds
    return [Panel(key, {residual_column(detector, key): 1}, _finite(limit)) for key, limit in thresholds.items()]


def signal_panels(info: RunInfo, columns: Sequence[str]) -> list[Panel]:
    """The true signals where the file has them, and else their first measurements, as in a recording.

    After the benchmark's come the declared sensors' signals, and then the plant's other outputs.
    """
    equipment = info.equipment

    def column(signal: str) -> str | None:
        return next((name for name in (signal, *equipment.twins.get(signal, ())) if name in columns), None)

    panels = [
        Panel(title, {name: scale for signal, scale in scales.items() if (name := column(signal))})
        for title, scales in _PANELS.items()
    ]
    states = [name for name in equipment.measurements if name not in (*equipment.sensors, *equipment.without)]
    families: dict[str, list[str]] = {}
    for signal in dict.fromkeys([*states, *equipment.twins, *info.units]):
        if signal not in _UNPLOTTED and (name := column(signal)):
            families.setdefault(signal[:-1] if signal.endswith(("1", "2", "3")) else signal, []).append(name)
    for family, names in list(families.items())[:_MOST_FURTHER]:
        title = labelled(info, names[0]) if len(names) == 1 else labelled(info, names[0]).replace(names[0], family, 1)
        panels.append(Panel(title, dict.fromkeys(names[:3], 1)))
    return [panel for panel in panels if panel.scales]


def _pack(values: NDArray[Any]) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _seconds(spans: Spans) -> Any:
    return (spans / RATE).tolist()


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
