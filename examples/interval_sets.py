"""The interval paper's figures: the bounds on the rotor torque, and the sets at the onset of three sensor faults.

Writes results/interval_sets.html.
"""

from pathlib import Path

import numpy as np
from plotly.subplots import make_subplots

import windfdi
from windfdi.detectors.interval import SetMembership
from windfdi.io.atomic import write_text
from windfdi.scenario.resolving import data_sheet
from windfdi.turbine.signals import COMMANDS, MEASURED, MEASUREMENTS, RATE, unit

BLUE, ORANGE, SHADE = "#0072b2", "#d55e00", "rgba(0, 114, 178, 0.2)"


def main(page: Path = Path("results/interval_sets.html")) -> None:
    scenario = windfdi.load_scenario("interval-paper")
    result = windfdi.run(scenario, detectors="interval")
    faults = [fault for fault in scenario.faults if fault.kind == "stuck"]
    titles = ["Rotor torque, MN·m", *(f"Fault {f.id}: {f.target}, {unit(f.target)}" for f in faults)]
    specs = [[{"colspan": 3}, None, None], [{}, {}, {}]]
    figure = make_subplots(2, 3, specs=specs, subplot_titles=titles, vertical_spacing=0.18)

    def band(row: int, column: int, time: object, low: object, high: object, true: object) -> None:
        place = {"x": time, "row": row, "col": column, "mode": "lines"}
        figure.add_scatter(y=low, line_width=0, name="low", showlegend=False, **place)
        shade = {"fill": "tonexty", "fillcolor": SHADE, "line_width": 0}
        figure.add_scatter(y=high, name="Guaranteed set", showlegend=row == 1, **shade, **place)
        figure.add_scatter(y=true, line={"color": BLUE, "width": 1.5}, name="True value", showlegend=row == 1, **place)

    time, shown = result["time"], slice(400 * RATE, 900 * RATE, 5)
    names = ("interval.residual.tau_r_low", "interval.residual.tau_r_high", "tau_r")
    band(1, 1, time[shown], *(result[name][shown] / 1e6 for name in names))

    # The sets are not stored with the run, so a new detector replays the 20 s before each fault.
    y, u = (np.column_stack([result[name] for name in names]) for names in (MEASUREMENTS, COMMANDS))
    for column, fault in enumerate(faults, 1):
        detector, signal, onset = SetMembership(data_sheet(scenario)), MEASURED[fault.target], fault.samples.start
        sets, flagged = [], []
        for k in range(onset - 20 * RATE, onset + 20):
            flagged.append(fault.target in detector.step(y[k], u[k - 1]))
            sets.append(detector.bounds()[signal])
        shown, (low, high) = slice(onset - 10, onset + 20), np.transpose(sets[-30:])
        band(2, column, time[shown], low, high, result[signal][shown])
        for up, label, colour in ((False, "Reading", "#555"), (True, "Reading, flagged", ORANGE)):
            which = np.array(flagged[-30:]) == up
            look = {"mode": "markers", "marker": {"symbol": "diamond", "color": colour}, "showlegend": column == 1}
            x, reading = time[shown][which], result[fault.target][shown][which]
            figure.add_scatter(x=x, y=reading, name=label, row=2, col=column, **look)
    figure.update_xaxes(title="Time, s", tickformat="~f")
    figure.update_layout(title="Set membership on the 2009 scenario", template="plotly_white")
    write_text(page, figure.to_html())
    print(result, f"Wrote {page}.", sep="\n")


if __name__ == "__main__":
    main()
