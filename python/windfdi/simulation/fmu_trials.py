"""The child process of `windfdi fmu check`, and its trials of a detector or a controller."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windfdi.control.fmu import FmuController
from windfdi.detectors.fmu import FmuDetector
from windfdi.errors import WindFDIError
from windfdi.fmi.checking.check import Finding
from windfdi.fmi.checking.trials import Trials
from windfdi.fmi.description.roles import DETECTOR, FLAG, PLANT, ROLES
from windfdi.fmi.description.system import Fmu, open_fmu
from windfdi.fmi.stepping.master import compile_ahead
from windfdi.io.child import Parent
from windfdi.plants.fmu import FmuPlant
from windfdi.results.result import Result
from windfdi.scenario import Scenario, load_turbine, resolve
from windfdi.simulation.detector_check import HEALTHY, check_detector, gross_faults
from windfdi.simulation.monitor import Monitor
from windfdi.simulation.running import run
from windfdi.turbine.signals import COMMANDS, RATE

WINDS = (8, 16)
"""m/s, below and above rated."""
CLOSE = 0.15
"""The share by which a controller's mean speed and power may differ from those of the turbine's own."""
_DURATION = 60
_GROSS = 100
"""The offset that a declared sensor gets, in standard deviations of its noise. It is at least 1."""


class GuestTrials:
    """Tries an FMU in the closed loop. Like `trials.Trials`, it says what it is `doing`."""

    def __init__(self, fmu: Fmu, turbine: str, doing: Callable[[str], None] = lambda text: None) -> None:
        self._fmu, self._turbine, self._doing = fmu, turbine, doing
        self._notes: dict[str, None] = {}
        self._is_detector, self._sheet = fmu.role.name == DETECTOR.name, load_turbine(turbine)
        self._faulty = gross_faults(turbine, list(self._declared_faults()))

    def findings(self, parameters: Sequence[str] = ()) -> Iterator[Finding]:
        """Every trial in turn, up to one that fails."""
        try:
            yield from self._detector() if self._is_detector else self._controller()
            yield from self._parameters([*self._fmu.map.parameters, *parameters])
        except WindFDIError as error:
            yield Finding("failed", "run", str(error))
        yield from (Finding("warning", "note", note) for note in self._notes if note not in self._fmu.notes)

    def _declared_faults(self) -> Iterator[tuple[str, str, float]]:
        """One for each declared sensor or component that it has a flag for."""
        for name, *_ in self._sheet.declared_sensors:
            if FLAG + name in self._fmu.ports and name in self._sheet.sensors:
                yield name, "offset", max(_GROSS * self._sheet.noise[name], 1.0)
        for name, ((kind, _), *_) in self._sheet.declared_components:
            if FLAG + name in self._fmu.ports:
                yield name, kind, min(1.0, self._sheet.kinds[name][kind].high)

    def _detector(self) -> Iterator[Finding]:
        scenario = self._faulty
        run(scenario, detectors=[], compare=False)  # these compile
        Monitor("", FmuDetector(self._fmu, self._sheet), self._sheet)
        result = self._run("running", scenario)
        (spans,) = result.spans.values()
        yield Finding("ok", "run", f"It ran {scenario.duration:g} s beside the plant.")
        early = [flag for flag, found in spans.items() if (found[:, 0] < HEALTHY * RATE).any()]
        if early:
            advice = "Check the units, and that it is designed for this turbine and its noise"
            yield Finding("warning", "healthy", f"It raised {', '.join(early)} without a fault. {advice}.")
        else:
            yield Finding("ok", "healthy", f"It raised no flag in {HEALTHY} s without a fault.")
        (score,) = result.score.detectors.values()
        seen = [
            fault.target
            for fault, found in zip(scenario.faults, score.faults, strict=True)
            if found.detect_s is not None
        ]
        text = f"It flagged {len(seen)} of {len(scenario.faults)} gross faults{': ' * bool(seen)}{', '.join(seen)}."
        yield Finding("ok" if seen else "warning", "faults", text)

        def fresh() -> FmuDetector:
            self._doing("running a further instance")
            return FmuDetector(self._fmu, self._sheet)

        fresh.__name__ = "It"
        try:
            check_detector(fresh, turbine=self._turbine)
        except AssertionError as error:
            held = ' dropouts = "hold" in a map keeps NaN from it.' * ("NaN" in str(error) and "hold" not in str(error))
            yield Finding("warning", "instances", f"{error}{held}")
        else:
            yield Finding("ok", "instances", "Further instances gave the same flags, and came through lost readings.")

    def _controller(self) -> Iterator[Finding]:
        references = {wind: run(self._steady(wind), detectors=[]) for wind in WINDS}
        FmuController(self._fmu)  # compiles
        for wind, reference in references.items():
            result = self._run(f"running in {wind} m/s", self._steady(wind))
            (speed, power), (our_speed, our_power) = (
                [float(each[name][-_DURATION // 2 * RATE :].mean()) for name in ("omega_g", "P_g")]
                for each in (result, reference)
            )
            close = abs(speed / our_speed - 1) < CLOSE and abs(power / our_power - 1) < CLOSE
            text = (
                f"In {wind} m/s it held {speed:.1f} rad/s and {power / 1e6:.2f} MW; the turbine's own controller, "
                f"{our_speed:.1f} and {our_power / 1e6:.2f}."
            )
            yield Finding("ok" if close else "warning", "run", text + " Check the units, and --turbine." * (not close))
        read = [sensor for sensor in self._sheet.components if self._fmu.ports.get(sensor)]
        lost = [{"id": i, "target": name, "kind": "dropout", "start": 1, "end": 1.1} for i, name in enumerate(read)]
        try:
            self._run("running with sensors that drop out", self._steady(WINDS[1], duration=3, fault=lost))
        except WindFDIError as error:
            yield Finding("warning", "dropouts", f"When its sensors drop out, {error}")
        else:
            yield Finding("ok", "dropouts", "It came through lost readings.")

    def _parameters(self, names: Sequence[str]) -> Iterator[Finding]:
        scenarios = [self._faulty] if self._is_detector else [self._steady(wind, duration=10) for wind in WINDS]

        def answers(**parameters: float) -> list[Any]:
            results = [self._run("trying its parameters", scenario, **parameters) for scenario in scenarios]
            return [result[name] for result in results for name in result.columns if "." in name or name in COMMANDS]

        usual: list[Any] = []
        for name in dict.fromkeys(names):
            if (changed := self._fmu.nearby(name)) is not None:
                usual = usual or answers()
                same = all(
                    np.array_equal(*pair, equal_nan=True)
                    for pair in zip(usual, answers(**{name: changed}), strict=True)
                )
                text = f"{name} = {changed:g} changed no output here." if same else f"{name} has an effect."
                yield Finding("warning" if same else "ok", "parameters", text)

    def _steady(self, wind: float, **more: Any) -> Scenario:
        keys = {
            "duration": _DURATION,
            "turbine": self._turbine,
            "initial": self._faulty.initial,
            "wind": {"mean": wind},
        }
        return Scenario.from_dict(keys | more)

    def _run(self, doing: str, scenario: Scenario, **parameters: float) -> Result:
        if self._is_detector:
            guest: dict[str, Any] = {"detectors": FmuDetector(self._fmu, self._sheet, **parameters)}
        else:
            guest = {"detectors": [], "controller": FmuController(self._fmu, self._sheet, **parameters)}
        self._doing(doing)
        result = run(scenario, compare=False, progress=lambda *_: self._doing(doing), **guest)
        self._notes |= dict.fromkeys(result.info.notes)
        return result


def serve(parent: Parent) -> None:
    """Try the FMU of one job."""
    try:
        for finding in _findings(next(parent.jobs()), lambda text: parent.say(doing=text)):
            parent.say(finding=finding)
    except WindFDIError as error:  # the trials report the FMU's own failures
        parent.say(finding=Finding("failed", "turbine", str(error)))
    parent.say()


def _findings(job: dict[str, Any], doing: Callable[[str], None]) -> Iterator[Finding]:
    path, ports, compiler = job["path"], job["ports"], job["compiler"]
    setup = resolve(Scenario.from_dict({"duration": 1, "turbine": job["turbine"], "wind": {"mean": WINDS[0]}}))
    fmu = open_fmu(path, ports, compiler=compiler, role=ROLES[job["role"]].on(setup.turbine))
    compile_ahead()
    if fmu.role.name != PLANT.name:
        return GuestTrials(fmu, job["turbine"], doing).findings(job["parameters"])
    given: dict[str, float] = {}
    if not fmu.mismatches:  # those are reported already
        alone = replace(setup, scenario=setup.scenario.model_copy(update={"plant": None}))
        given = FmuPlant(alone, path, ports, compiler).prepare(setup).parameters
    return Trials(fmu, doing, setup.turbine, given).findings(job["parameters"], full=job["full"])
