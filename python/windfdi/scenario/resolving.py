"""The one step from what the user wrote to a frozen turbine and scenario. Nothing below reads their files again."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from windfdi.errors import InputError
from windfdi.io.inputs.case_files import is_case
from windfdi.io.toml import Source
from windfdi.scenario.case import Case
from windfdi.scenario.draw import Abilities, drawn, left_out
from windfdi.scenario.files import load_scenario, turbine_name
from windfdi.scenario.rotor import RotorData, rotor_data
from windfdi.scenario.schema import Scenario
from windfdi.scenario.turbine_file import OnTurbine
from windfdi.turbine import NOISE, TURBINES, Turbine
from windfdi.turbine.tuning import outgrown, rated_wind

_FINEST_NOISE = 1e-6
"""The rating of a declared sensor without noise, in its own unit."""
_USUAL_CP = 0.45
"""The power coefficient of a modern rotor."""
_RATED_WINDS = (6, 20)
"""m/s. A data sheet whose rated wind lies outside these is probably mistyped."""


@dataclass(frozen=True, kw_only=True)
class Machine:
    """A turbine, resolved."""

    turbine: Turbine
    """What detectors and controllers are told. The plant's parameters and the sensors' flaws stay unknown to it."""
    case: Case | None
    """The OpenFAST case that is its plant."""
    rotor: RotorData | None
    """The table of `[rotor] file`."""
    notes: tuple[str, ...]
    """Warnings for the user."""


@dataclass(frozen=True, kw_only=True)
class Setup(Machine):
    """A turbine and what happens to it."""

    scenario: Scenario
    """It is flat, so it can be stored, or sent to another machine with its `files()`."""

    def drawn(self, seed: int, plant: Abilities | None = None) -> Self:
        """That of the run with this seed. What the plant cannot do is left out, with a note."""
        notes = (*self.notes, *left_out(self.scenario, self.turbine, plant))
        scenario = drawn(self.scenario, seed, self.turbine, plant)
        if scenario.wind.fields and len(fields := scenario.wind.field_files()) > 1:
            scenario = scenario.replace(wind={"fields": str(fields[seed % len(fields)])})
            if seed >= len(fields):
                notes += (f"wind.fields has {len(fields)} files, so seeds that are {len(fields)} apart share a wind.",)
        return replace(self, scenario=scenario, notes=notes)


def resolve(scenario: Setup | Scenario | str | Path, *, turbine: str | Path | None = None, fmu: object = None) -> Setup:
    """Read a scenario and its turbine. `turbine` replaces the scenario's, and `fmu` is a plant in place of its own."""
    if isinstance(scenario, Setup):
        return scenario
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, turbine=turbine)
    elif turbine is not None:
        scenario = scenario.replace(turbine=turbine_name(turbine))
    if isinstance(fmu, str | Path) and (is_case(fmu) or is_case(scenario.flat(design=False).plant)):
        scenario = scenario.replace(plant=str(fmu), ports=None)  # the data sheet depends on it
    flat = scenario.flat()
    return Setup(scenario=flat, **vars(resolve_turbine(scenario, flat)))


def resolve_turbine(keys: OnTurbine, flat: OnTurbine | None = None) -> Machine:
    """The turbine of a scenario or a channel map. `flat` is `keys.flat()`, if that is at hand."""
    flat = flat or keys.flat()
    rotor = rotor_data(flat.rotor)
    table = rotor.table if rotor and flat.rotor and flat.rotor.detectors == "file" else None
    case = Case(flat) if is_case(flat.plant) else None
    sheet, notes = case.data_sheet(table) if case else (TURBINES[flat.turbine], [])
    changes: dict[str, Any] = {**(flat.data_sheet or {}), **flat.equipment().fields()}
    # A noise-free sensor keeps a rating, since thresholds of zero would trip on rounding errors.
    noise = {name: std or NOISE["variance"].get(name, _FINEST_NOISE) for name, std in flat.noise().items()}
    turbine = replace(sheet, **changes, noise=noise, cq=table or sheet.cq)
    if keys.data_sheet and not case and not flat.controller:
        notes += _outgrown_gains(keys, turbine)
    if flat.data_sheet:
        notes += _odd_rating(turbine)
    return Machine(turbine=turbine, case=case, rotor=rotor, notes=tuple(notes))


def _odd_rating(t: Turbine) -> list[str]:
    wind = (t.rated_power / (t.rho * math.pi * t.R**2 / 2 * _USUAL_CP)) ** (1 / 3)
    if _RATED_WINDS[0] < wind < _RATED_WINDS[1] and math.isfinite(rated_wind(t)):
        return []
    reached = f"at about {wind:.2g} m/s" if math.isfinite(rated_wind(t)) else "in no wind"
    return [
        f"This rotor reaches the rated power of {t.rated_power:.4g} W {reached}. Check the data sheet: "
        "it is in SI units, and `rated_speed` is the generator's."
    ]


def _outgrown_gains(keys: OnTurbine, turbine: Turbine) -> list[str]:
    """A scenario's or a map's own `[data_sheet]` keeps the gains, since stored results and models depend on them."""
    below = OnTurbine(turbine=keys.turbine).flat()
    changes: dict[str, Any] = {**(below.data_sheet or {}), "cq": turbine.cq}
    gains = outgrown(replace(TURBINES[below.turbine], **changes), turbine)
    if not (designed := [f"{key} = {x:.3g}" for key, x in gains.items() if key not in (keys.data_sheet or {})]):
        return []
    return [
        "[data_sheet] changes the turbine, but keeps the controller's gains, which no longer suit it. "
        f"Put it in a turbine file to have them designed, or add {', '.join(designed)}."
    ]


def load_turbine(turbine: str | Path = "benchmark") -> Turbine:
    """The data sheet and the equipment of a shipped turbine or a turbine file.

    >>> load_turbine("nrel5mw").rated_power
    5000000.0
    """
    try:
        return resolve_turbine(Source("").validate(OnTurbine, {"turbine": turbine_name(turbine)})).turbine
    except InputError as error:
        raise InputError(str(error).removeprefix("turbine: ")) from None


def data_sheet(scenario: Scenario) -> Turbine:
    """What detectors and controllers are told of a scenario."""
    return resolve_turbine(scenario).turbine
