"""The thesis's chapters 4 and 5 beside ours."""

import runpy
from pathlib import Path

import numpy as np
from row import Row

import windfdi

EXAMPLE = Path(__file__).parents[2] / "examples/thesis_uio.py"
FAULTS = (
    "pitch friction × 2",
    "generator torque + 10%",
    "pitch sensor × 2",
    "rotor speed × 0.5",
    "generator speed × 2.5",
)


def rows() -> list[Row]:
    """The printed matrices, then the five faults with the thesis's observer and with the detector."""
    example = runpy.run_path(str(EXAMPLE))
    o = example["design"]()

    def listed(*values: float) -> str:
        return ", ".join(f"{value:.7g}" for value in values)

    table = [
        Row("Observer poles", "-10, -12, -16, -18", listed(*np.sort(np.linalg.eigvals(o.A_hat).real)[::-1])),
        Row("Â, first column", "-24.416, -121.3251", listed(*o.A_hat[[0, 3], 0])),
        Row(
            "B̂, generator speed's row",
            "128.14, 16.679, 17889.28",
            "{:.2f}, {:.3f}, {:.2f}".format(*o.B_hat[1, 1:]),
        ),
        Row("B̂, pitch rate's row", "120.55", f"{o.B_hat[3, 0]:.2f}"),
        Row("H, entries that are not 0", "-0.002, 0.7744", listed(o.H[1, 1], o.H[3, 2])),
    ]

    scenario = windfdi.load_scenario("thesis-uio")
    healthy = np.abs(example["residuals"](scenario.replace(faults=[]))[1]).max(axis=0)
    table.append(
        Row(
            "Largest residuals without a fault: pitch, generator speed, twist",
            "0",
            "{:.0e} deg, {:.0e} rad/s, {:.0e} rad".format(*healthy),
            "Our wind has 12% turbulence, shear and shadow. What is left comes from sampling the outputs every 10 ms.",
        )
    )
    sizes = np.abs(example["residuals"](scenario)[1]) / healthy
    score = windfdi.run(scenario, detectors="uio", signals=False).score["uio"]
    for name, fault in zip(FAULTS, scenario.faults, strict=True):
        ratio = np.median(sizes[fault.samples], axis=0).max()
        delay = score.fault(fault.id).isolate_s
        verdict = "does not isolate it" if delay is None else f"isolates it in {delay:.2f} s"
        why = "Friction shows only while the blade moves; the thesis injects it as a constant." * (fault.id == "1")
        ours = f"median {ratio:,.0f} times the largest healthy value; `uio` {verdict}"
        table.append(Row(f"Residual, {name}", "not 0 while it lasts", ours, why))
    return [*table, Row("False alarms of `uio` on those five", "–", str(score.false_alarms))]
