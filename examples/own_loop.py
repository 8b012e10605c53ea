"""Owning the loop: step sample by sample, and switch to the other speed sensor while udc blames the first."""

import windfdi

if __name__ == "__main__":
    fault = {"id": "1", "target": "omega_g_m1", "kind": "gain", "value": 0.9, "start": 200, "end": 260}
    scenario = windfdi.load_scenario("demo").replace(faults=[fault])
    with windfdi.Simulation(scenario, detectors="udc") as sim:
        while not sim.done:
            y = sim.measurements
            if "omega_g_m1" in sim.flags["udc"]:
                y = y._replace(omega_g_m1=y.omega_g_m2)
            sim.advance(sim.controller.step(y))
    print(f"Top speed {sim.result['omega_g'].max():.0f} rad/s; without the switch", end=" ")
    print(f"{windfdi.run(scenario)['omega_g'].max():.0f} rad/s")
