"""A detector in plain Python. Run this file, or: windfdi run demo --detector examples/own_detector.py:PitchGap"""

import windfdi


class PitchGap:
    """Flags a blade whose two pitch sensors disagree."""

    def __init__(self, turbine: windfdi.Turbine) -> None:
        self.residuals = {"beta1": 0.0, "beta2": 0.0, "beta3": 0.0}
        self.thresholds = dict.fromkeys(self.residuals, 2 * turbine.noise["beta1_m1"])

    def step(self, y: windfdi.Measurements, u: windfdi.Commands) -> list[str]:
        gaps = {"beta1": y.beta1_m1 - y.beta1_m2, "beta2": y.beta2_m1 - y.beta2_m2, "beta3": y.beta3_m1 - y.beta3_m2}
        for blade, gap in gaps.items():
            self.residuals[blade] += 0.1 * (gap - self.residuals[blade])
        return [blade for blade in gaps if abs(self.residuals[blade]) > self.thresholds[blade]]


if __name__ == "__main__":
    print(windfdi.run("demo", detectors=[PitchGap, "udc"]))
