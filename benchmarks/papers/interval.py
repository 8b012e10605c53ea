"""Table VI of the interval paper, and each reading of its bound on the noise. Noise seeds 0 to 9."""

from row import Row, delay

import windfdi

SEEDS = range(10)
PAPER = {"1": 0.01, "2": 7.41, "3": 0.01, "4": 0.05, "5": 0.01, "6": 51.69, "7": 24.83, "8": 0.01}
GROUPS = {
    "1358": "",
    "4": "Ours tests the raw reading too",
    "67": "They show when the blade first moves, which the wind decides",
}
"""The faults of each row, and the cause."""
READINGS: dict[str, dict[float, tuple[str, str]]] = {
    "std": {
        5: ("7.41", "±1°, as shipped. Gaussian noise passes 5σ now and then"),
        4: ("4.21", "±0.8°. Ours narrows every sensor's band"),
        10: ("7.41", "±2°, to the letter. The fault is about 1°"),
    },
    "variance": {
        4.47: ("7.41", "±2° on the original's noise"),
        3.58: ("4.21", "±1.6° on it"),
    },
}
"""By noise and bound: the paper's delay for fault 2, and what the bound is on a pitch reading."""


def rows() -> list[Row]:
    """The faults with the first reading; then fault 2 and the false alarms with each."""
    table: list[Row] = []
    for noise, bounds in READINGS.items():
        scenario = windfdi.load_scenario("interval-paper").replace(sensors={"noise": noise})
        detectors = {str(bound): f"interval(bound={bound})" for bound in bounds}
        results = [windfdi.run(scenario, detectors=detectors, seed=seed, signals=False) for seed in SEEDS]
        for bound, (paper, why) in bounds.items():
            scores = [result.score[str(bound)] for result in results]
            found = {
                id: delay(
                    [min((f.detect_s for f in s.faults if f.id == id and f.detect_s), default=None) for s in scores]
                )
                for id in PAPER
            }
            figure = f"`bound={bound}`" + f", noise `{noise}`" * (noise != "std")
            if not table:
                figure = f"Fault 2; false alarms in a run, {figure}"
                for ids, cause in GROUPS.items():
                    theirs, ours = (", ".join(str(each[id]) for id in ids) for each in (PAPER, found))
                    table.append(Row(f"Fault{'s' * (len(ids) > 1)} {', '.join(ids)}", theirs, ours, cause))
            alarms = sum(score.false_alarms for score in scores) / len(scores)
            table.append(Row(figure, f"{paper}; 0" if bound == 5 else paper, f"{found['2']}; {alarms:.1f}", why))
    return table
