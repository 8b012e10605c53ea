"""A controller in plain Python: the benchmark's, with the mean of both speed sensors and a smoothed pitch command."""

import windfdi


class Smoothed:
    """Passes less sensor noise to the blades."""

    def __init__(self, turbine: windfdi.Turbine) -> None:
        self.inner = windfdi.BenchmarkController(turbine)
        self.pitch = 0.0

    def step(self, y: windfdi.Measurements) -> windfdi.Commands:
        u = self.inner.step(y._replace(omega_g_m1=(y.omega_g_m1 + y.omega_g_m2) / 2))
        self.pitch += 0.25 * (u.beta_ref1 - self.pitch)
        return windfdi.Commands(self.pitch, self.pitch, self.pitch, u.tau_g_ref)


if __name__ == "__main__":
    scenario = windfdi.load_scenario("demo").replace(faults=[])
    for controller in (windfdi.BenchmarkController, Smoothed):
        result = windfdi.run(scenario, controller=controller)
        travel = abs(result["beta_rate1"]).mean()
        print(f"{controller.__name__}: pitch rate {travel:.2f} deg/s, top speed {result['omega_g'].max():.1f} rad/s")
