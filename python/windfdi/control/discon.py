"""A Bladed-style controller library, such as ROSCO, as the controller.

It runs in a process of its own, since such libraries keep global state, print, and end their process on bad input.
"""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.compiled import State, Status, address, floats_at, routine
from windfdi.control.base import HostedController
from windfdi.control.trim import Trim
from windfdi.errors import InputError, SimulationError
from windfdi.hosts import discon_host, records
from windfdi.hosts.link import Link, Swap
from windfdi.io.inputs.case_files import named_files
from windfdi.turbine import Turbine
from windfdi.turbine.signals import (
    COMMANDS,
    DT,
    MAX_PITCH,
    MEASUREMENTS,
    MIN_PITCH,
    OMEGA_G_M,
    OMEGA_R_M,
    P_G_M,
    RATE,
    TAU_G_M,
    TAU_G_REF,
    WIND_M,
    Commands,
    Floats,
    Ints,
)

_USUAL_INPUT = "DISCON.IN"
_PITCH_RATE = 10.0  # deg/s, as the hydraulic actuator's valve allows; told to a library that asks for the limit
_SLOW_SERVO = 2.0  # rad/s; below it, ROSCO as tuned for the 5 MW turbine does not settle
_REFUSED = 5  # the status after the library has set its failure flag
_NOTABLE_LOG = 1e6  # bytes


class _Calls(State):
    """One call of the library for each sample. It reads the sensors that the benchmark's controller does."""

    swap: Swap
    sample: int
    held: Floats
    """The last reading of each sensor that was a number. A library need not survive NaN, and ROSCO does not."""
    plant_records: Ints
    """Where each of the plant's `STRUCTURAL` outputs goes."""
    plant_count: int
    plant_outputs: int
    azimuth: float
    """The integral of the measured rotor speed, for a plant that has none."""
    first_demand: float
    individual: bool
    """Whether it has written a demand for each blade. Until then, the collective one counts."""
    unheeded: bool
    """Whether it has asked for the brake or for yaw."""

    def step(self, readings: int, commands: int) -> Status:
        """As `compiled_step` of any controller."""
        r, u = self.swap.records, floats_at(commands, len(COMMANDS))
        self._measure(floats_at(readings, len(MEASUREMENTS)))
        status = self.swap.exchange()
        if status or r[records.FAILED] < 0:
            return status if status else _REFUSED
        self.sample += 1
        for record in records.PITCH_DEMAND:
            self.individual |= r[record] != self.first_demand
        for blade, record in enumerate(records.PITCH_DEMAND):
            u[blade] = math.degrees(r[record if self.individual else records.COLLECTIVE_DEMAND])
        u[TAU_G_REF] = r[records.TORQUE_DEMAND] if r[records.CONTACTOR] else 0.0
        r[records.LAST_PITCH_DEMAND] = math.radians(u[0])
        self.unheeded |= r[records.BRAKE] != 0 or r[records.YAW_RATE_DEMAND] != 0
        return 0

    def _measure(self, readings: Floats) -> None:
        r, y = self.swap.records, self.held
        for j in range(len(MEASUREMENTS)):
            if math.isfinite(readings[j]):
                y[j] = readings[j]
        r[records.STATUS] = records.LATER_CALL if self.sample else records.FIRST_CALL
        r[records.TIME], r[records.STEP] = self.sample / RATE, DT
        for blade, record in enumerate(records.PITCH):
            r[record] = math.radians((y[2 * blade] + y[2 * blade + 1]) / 2)
        r[records.GENERATOR_SPEED], r[records.ROTOR_SPEED], r[records.WIND] = y[OMEGA_G_M], y[OMEGA_R_M], y[WIND_M]
        r[records.TORQUE], r[records.ELECTRICAL_POWER] = y[TAU_G_M], y[P_G_M]
        r[records.SHAFT_POWER] = y[TAU_G_M] * y[OMEGA_G_M]
        r[records.AZIMUTH] = self.azimuth
        self.azimuth = (self.azimuth + DT * y[OMEGA_R_M]) % math.tau
        outputs = floats_at(self.plant_outputs, self.plant_count)
        for i in range(self.plant_count):
            r[self.plant_records[i]] = outputs[i]


class DisconController(HostedController):
    """A library with the function `DISCON`.

    Args:
        library: its file.
        turbine: the data sheet, for the records that hold ratings.
        input: the file whose name it is given; by default `DISCON.IN` beside the library, which need not exist.
    """

    wanted = tuple(records.STRUCTURAL)

    def __init__(
        self, library: str | Path, turbine: Turbine | None = None, input: str | Path | None = None, **unknown: object
    ) -> None:
        if unknown:
            raise InputError(f"{library}: a DISCON library has no option '{min(unknown)}', only 'input'.")
        for what, path in (("controller library", library), ("input file for the controller", input)):
            if path is not None and not Path(str(path)).is_file():
                raise InputError(f"{path}: no such {what}.")
        self.name, self.library, self.input = Path(library).name, Path(library), input
        self._turbine = turbine or Turbine()
        self._link: Link | None = None

    @classmethod
    def files(cls, path: Path, **options: Any) -> list[Path]:
        given = Path(cls(path, **options).input or path.with_name(_USUAL_INPUT))
        return named_files(path) + (named_files(given) if given.exists() else [])

    def start(self, point: Trim, names: Sequence[str], values: Floats) -> tuple[int, int]:
        t = self._turbine
        self._input = Path(self.input or self.library.with_name(_USUAL_INPUT)).absolute()
        first = [*[point.pitch] * OMEGA_R_M, *[point.speed / t.N_g] * 2, *[point.speed] * 2, point.torque, 0, 0]
        calls = self._calls = _Calls(held=first, plant_count=len(names), plant_outputs=address(values))
        calls.plant_records = np.resize([records.STRUCTURAL[name] for name in names], len(records.STRUCTURAL))
        calls.first_demand = float(np.float32(math.radians(point.pitch)))
        self._code = routine(calls.step)

        link = self._link = Link(self.name)
        host: list[str | Path] = [sys.executable, "-I", "-S", discon_host.__file__, link.library]
        command = [*host, self.library.resolve(), self._input, link.folder / "windfdi.out"]
        if status := link.start(command, calls.swap, folder=self._input.parent, spins=True):
            raise InputError("\n".join([f"{self.library}:", *link.failure(status).splitlines()[1:]]))
        for record, value in {
            records.MIN_PITCH: math.radians(MIN_PITCH),
            records.MAX_PITCH: math.radians(MAX_PITCH),
            records.MIN_PITCH_RATE: -math.radians(_PITCH_RATE),
            records.MAX_PITCH_RATE: math.radians(_PITCH_RATE),
            records.RATED_POWER: t.rated_power,
            records.OPTIMAL_GAIN: t.K_opt,
            records.MAX_OPTIMAL_SPEED: t.rated_speed,
            records.RATED_SPEED: t.rated_speed,
            records.RATED_TORQUE: t.rated_power / (t.eta_g * t.rated_speed),
            records.AIR_DENSITY: t.rho,
            records.BLADES: len(records.PITCH),
            records.INDIVIDUAL_PITCH: 1,
            records.CONTACTOR: 1,
            records.TORQUE_DEMAND: point.torque,
            records.LAST_PITCH_DEMAND: calls.first_demand,
            **dict.fromkeys((*records.PITCH_DEMAND, records.COLLECTIVE_DEMAND), calls.first_demand),
        }.items():
            calls.swap.records[record] = value
        return self._code.address, address(calls)

    def step(self, y: Sequence[float]) -> Commands:
        readings, commands = np.array(y, dtype=float), np.empty(len(COMMANDS))
        if status := self._code.raw(address(self._calls), address(readings), address(commands)):
            raise SimulationError(self.explain(status))
        return Commands(*commands.tolist())

    def explain(self, status: int) -> str:
        assert self._link
        if status == _REFUSED:
            cause = f"{self.name} says: {' '.join(self._link.messages('error')) or 'stop, and gives no reason.'}"
        else:
            cause = self._link.failure(status)
        if not (self.input or self._calls.sample or self._input.exists()):
            cause += f"\nIt was given no input file, and there is no {self._input}. "
            cause += f"Name one as [controller] input, or as --controller '{self.name}(input=\"FILE\")'."
        return cause

    def close(self) -> None:
        link, self._link = self._link, None
        if link is None:
            return
        try:
            calls, notes = self._calls, []
            if calls.sample:
                if link.waiting:
                    calls.swap.records[records.STATUS] = records.LAST_CALL
                    calls.swap.exchange()
                notes = [f"{self.name} warns: {text}" for text in link.messages("warnings")]
            if (servo := self._turbine.omega_n) < _SLOW_SERVO:
                notes.append(
                    f"The pitch servo, at {servo:g} rad/s, is slower than most controllers are tuned for. "
                    "If the speed swings, give the scenario a faster one: [data_sheet] omega_n = 6.28."
                )
            if calls.unheeded:
                notes.append(f"{self.name} asked for the brake or for yaw, which the plant does not follow.")
            logged = sum(file.stat().st_size for file in link.folder.iterdir())
            if link.kept:
                notes.append(f"The files of {self.name} are in {link.folder}.")
            elif logged > _NOTABLE_LOG:
                notes.append(
                    f"{self.name} spent time on logs that were not kept. Turn them off in {self._input.name} "
                    "(ROSCO's LoggingLevel), or set WINDFDI_HOST_FILES to a folder for them."
                )
            self.notes = notes
        finally:
            link.close()
