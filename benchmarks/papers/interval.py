"""Table VI of the interval paper: the 2009 scenario under both readings of the noise table, noise seeds 0 to 4."""

from row import Row

import windfdi

SEEDS = range(5)
PAPER = {"1": 0.01, "2": 4.21, "3": 0.01, "4": 0.05, "5": 0.01, "6": 51.69, "7": 24.83, "8": 0.01}
GAIN = {"id": "2", "target": "beta2_m2", "kind": "gain", "value": 1.2}
_UNPITCHED = "A gain does not show at zero pitch, and on our wind the command is 0° for all of 2300–2400 s"
WHY = {
    ("2", "std"): _UNPITCHED,
    ("4", "std"): "Our rotor turns at 1.03 rad/s then, so the stuck 1.4 rad/s is beyond even the unfiltered bound",
    ("6", "std"): "It shows when the blade first moves: after 65 s on our wind, and about 50 s on the paper's",
    ("7", "std"): "It shows at the first large pitch movement, which depends on the wind",
    ("1", "variance"): "The bound is ±4.5°, so the stuck 5° is consistent until the servo has moved the blade away",
    ("2", "variance"): _UNPITCHED,
    ("4", "variance"): "The noise is 6.3 times larger, so only the filtered reading leaves its bound",
    ("6", "variance"): "The blade moves too little to leave a bound that is 2.2 times wider",
    ("7", "variance"): "The bound is 2.2 times wider",
}


def _delay(delays: list[float | None]) -> str:
    found = [delay for delay in delays if delay is not None]
    if not found:
        return "never"
    return f"{sum(found) / len(found):.2f}" + (f" in {len(found)} of {len(delays)} runs" if None in delays else "")


def rows() -> list[Row]:
    table = []
    # The paper narrows the noise bound from 10σ to 8σ for fault 2.
    detectors = {"10": "interval", "8": "interval(bound=8)"}
    for noise in ("std", "variance"):
        scenario = windfdi.load_scenario("benchmark-2009").replace(sensors={"noise": noise})
        scores = [windfdi.run(scenario, detectors=detectors, seed=seed, signals=False).score for seed in SEEDS]
        for id, paper in PAPER.items():
            runs = [score["8" if id == "2" else "10"].faults for score in scores]
            delays = [min((f.detect_s for f in run if f.id == id and f.detect_s), default=None) for run in runs]
            figure = f'Fault {id}, detection delay in s, `noise = "{noise}"`'
            table.append(Row(figure, f"{paper:.2f}", _delay(delays), WHY.get((id, noise), "")))
        if noise == "std":
            moved = scenario.replace(duration=3300, faults=[{**GAIN, "start": 3200, "end": 3300}])
            found = [windfdi.run(moved, detectors=detectors["8"], seed=seed, signals=False).score for seed in SEEDS]
            ours = _delay([score["interval"].fault("2").detect_s for score in found])
            why = "The same fault in 19 m/s of wind, where the blade is pitched"
            table.append(Row('Fault 2 moved to 3200 s, detection delay in s, `noise = "std"`', "4.21", ours, why))
        alarms = sum(score["10"].false_alarms for score in scores)
        table.append(Row(f'False alarms in {len(SEEDS)} runs, `noise = "{noise}"`', "0", str(alarms)))
    return table


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ")
