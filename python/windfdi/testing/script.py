"""A test script: TOML that names an FMU and lists tests of it. It is data, and nothing in it is evaluated."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictFloat, StrictStr

from windfdi.errors import InputError
from windfdi.io.place import Place
from windfdi.io.toml import Schema, read_toml
from windfdi.testing.expectations import Expectation, expectation
from windfdi.turbine.signals import Floats

FORMAT = 1
SUFFIX = ".fmutest.toml"
MAX_STEPS = 10_000_000

Positive = Annotated[StrictFloat, Field(gt=0)]
Entries = dict[str, tuple[Any, Place]]
"""What is given for each variable, and where."""


class Settings(Schema):
    """The keys that a test takes from the top of its script unless it has its own."""

    duration: Positive | None = None
    step: Positive = 0.01
    start_time: StrictFloat = 0.0
    interface: Literal["co-simulation", "model-exchange"] | None = None
    solver_tolerance: Annotated[StrictFloat, Field(gt=0, lt=1)] | None = None
    timeout: Annotated[StrictFloat, Field(gt=0, le=1e6)] = 60.0
    parameters: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Any] = Field(default_factory=dict)


class _Test(Settings):
    name: Annotated[StrictStr, Field(min_length=1)]
    expect: tuple[Any, ...] = ()


class _Script(Settings):
    format: int
    description: StrictStr = ""
    fmu: StrictStr | None = None
    model: StrictStr | None = None
    expect: tuple[Any, ...] = ()
    test: tuple[_Test, ...] = ()


@dataclass(frozen=True)
class Case:
    """One run, and what is expected of it."""

    name: str
    place: Place
    settings: Settings
    parameters: Entries
    inputs: Entries
    expectations: list[tuple[Expectation, Place]] = field(default_factory=list)

    @classmethod
    def merged(cls, name: str, *layers: tuple[Settings, Place]) -> "Case":
        """From tables of settings, each of which overrides those before it."""
        keys: dict[str, Any] = {}
        parameters: Entries = {}
        inputs: Entries = {}
        for layer, place in layers:
            keys |= {key: getattr(layer, key) for key in layer.model_fields_set & Settings.model_fields.keys()}
            parameters |= dict(_flattened(layer.parameters, place / "parameters"))
            inputs |= {key: (value, place / "inputs" / key) for key, value in layer.inputs.items()}
        return cls(name, layers[-1][1], Settings(**keys), parameters, inputs)

    def time(self) -> Floats:
        """The times of the samples."""
        duration, step = self.settings.duration, self.settings.step
        if duration is None:
            raise self.place.error(("duration",), "is missing.")
        if (steps := duration / step) > MAX_STEPS:
            raise self.place.error(("duration",), f"is {steps:.3g} steps of {step:g} s; the limit is {MAX_STEPS:,}.")
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            raise self.place.error(("duration",), f"{duration:g} s is not a whole number of steps of {step:g} s.")
        time = self.settings.start_time + np.arange(round(steps) + 1) * step
        if step < 1e-8 * np.abs(time).max():  # FMPy takes times within 1e-9 of each other to be equal
            raise self.place.error(("step",), f"{step:g} s is too short to tell times near {time[-1]:g} s apart.")
        return time


def _flattened(table: Mapping[str, Any], place: Place, prefix: str = "") -> Iterator[tuple[str, tuple[Any, Place]]]:
    """TOML reads `rotor.R = 1` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, place / key, f"{prefix}{key}.")
        else:
            yield prefix + key, (value, place / key)


@dataclass(frozen=True)
class Script:
    """Its FMU is a file, or a Modelica model to build, or neither if the caller is to give one."""

    path: Path
    place: Place
    fmu: Path | None
    model: str | None
    cases: list[Case]


def load_script(path: Path) -> Script:
    """Read a script, and check all that does not depend on the FMU."""
    data, source = read_toml(path, FORMAT)
    top = Place(source.name, source.text, path.parent)
    script = top.validate(_Script, data)
    if script.fmu is not None and script.model is not None:
        raise top.error(("model",), "cannot go with `fmu`.")
    cases: dict[str, Case] = {}
    for own in [[(test, top / "test" / i)] for i, test in enumerate(script.test)] or [[]]:
        layers: list[tuple[_Script | _Test, Place]] = [(script, top), *own]
        case = Case.merged(own[0][0].name if own else path.name.removesuffix(SUFFIX).removesuffix(".toml"), *layers)
        for layer, place in layers:
            places = [place / "expect" / i for i in range(len(layer.expect))]
            case.expectations.extend(zip(map(expectation, layer.expect, places), places, strict=True))
        if not case.expectations:
            raise case.place.error(("expect",), "is missing. A test must expect something.")
        if case.name in cases:
            raise case.place.error(("name",), f"another test is already named '{case.name}'.")
        case.time()
        cases[case.name] = case
    fmu = None if script.fmu is None else path.parent / script.fmu
    return Script(path, top, fmu, script.model and model_from(script.model, path.parent), list(cases.values()))


def model_from(model: str, folder: Path) -> str:
    """A model as `windfdi build` takes it, with any path in it starting from a folder."""
    return str(folder / model) if model.endswith(".mo") or ":" in model else model


def find_scripts(paths: Iterable[Path]) -> list[Path]:
    """The given files, and the scripts in and below the given folders."""
    found: dict[Path, Path] = {}
    for path in paths:
        files = sorted(path.rglob(f"*{SUFFIX}")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: has no file whose name ends in {SUFFIX}.")
        found |= {file.resolve(): file for file in files}
    return list(found.values())
