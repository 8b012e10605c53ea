"""A Bladed-style controller library, such as ROSCO, as the controller.

It runs in a process of its own, since such libraries keep global state, print, and end their process on bad input.
On an OpenFAST case it gets the records that ServoDyn has filled, and on any other plant those of the data sheet.
What the turbine has a sensor for, it gets from that sensor.
"""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.compiled import State, Status, address, floats_at, routine
from windfdi.control.base import Controller
from windfdi.control.trim import Trim
from windfdi.errors import InputError, SimulationError
from windfdi.hosts import discon_host, records
from windfdi.hosts.link import Link, Swap
from windfdi.hosts.staging import YAW_INPUT
from windfdi.io.inputs.case_files import InputFile, named_files
from windfdi.scenario.case import Case
from windfdi.turbine import Turbine
from windfdi.turbine.signals import COMMANDS, DT, MAX_PITCH, MIN_PITCH, RATE, TAU_G_REF, Commands, Floats, Ints

_USUAL_INPUT = "DISCON.IN"
_USUAL_ENTRIES = ("DISCON", "discon", "discon_")  # the last as a Fortran compiler names it without BIND(C)
_PITCH_MODES = ("collective", "individual")  # as record 28 counts them
_PITCH_RATE = 10.0  # deg/s, as the hydraulic actuator's valve allows; told to a library that asks for the limit
_LOG_CHANNELS = 300  # as many as ServoDyn has room for
_SLOW_SERVO = 2.0  # rad/s; below it, ROSCO as tuned for the 5 MW turbine does not settle
_DISAGREEMENT = math.radians(1)  # between the collective demand and the nearest blade's, which is worth a note
_REFUSED = 5  # the status after the library has set its failure flag
_NOTABLE_LOG = 1e6  # bytes
_MAX_TERMS = 64  # one size for all turbines means one compilation
_ROSCO_EXTRAS = {
    "PA_Mode": "ROSCO's model of the pitch servo acts in series with the plant's",
    "PF_Mode": "ROSCO's own pitch fault is in the commands, and is not scored",
}


class _Terms(State):
    """Records as weighted sums of the numbers in a row."""

    count: int
    width: int
    columns: Ints
    targets: Ints
    weights: Floats
    held: Floats
    """The last of each that was a number. A library need not survive NaN, and ROSCO does not."""

    def __init__(self, width: int, terms: Sequence[tuple[int, int, float, float]]) -> None:
        """Each term is a column, a record, a weight and a first value."""
        table = np.zeros((_MAX_TERMS, 4))
        table[: len(terms)] = np.reshape(terms, (-1, 4))
        self.count, self.width = len(terms), width
        self.columns, self.targets = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)
        self.weights, self.held = table[:, 2].copy(), table[:, 3].copy()

    def write(self, row: int, r: Floats) -> None:
        values = floats_at(row, self.width)
        for i in range(self.count):
            r[self.targets[i]] = 0
        for i in range(self.count):
            if math.isfinite(values[self.columns[i]]):
                self.held[i] = values[self.columns[i]]
            r[self.targets[i]] += self.weights[i] * self.held[i]


class _Calls(State):
    """One call of the library for each sample."""

    swap: Swap
    sample: int
    servodyn: int
    """The address of OpenFAST's records, or 0."""
    plant_outputs: int
    unspoilt: _Terms
    sensed: _Terms
    lacks_torque: bool
    lacks_power: bool
    efficiency: float
    azimuth: float
    """The integral of the measured rotor speed, for a plant that has none."""

    pitch_mode: int
    """Record 28."""
    guesses: bool
    """Whether nothing says which pitch demands count, so that it goes by those that the library writes."""
    first_demand: float
    last_demand: float
    writes_blades: bool
    """Whether it has given a blade a demand other than 0, which may only be a clearing of the record."""
    writes_collective: bool
    individual: bool
    disagrees: bool
    unheeded: bool
    """Whether it has asked for the brake or for yaw."""

    def step(self, readings: int, commands: int) -> Status:
        """As `compiled_step` of any controller."""
        r = self.swap.records
        servodyn = floats_at(self.servodyn, records.EXTENDED if self.servodyn else 0)
        for i in range(len(servodyn)):
            r[i] = servodyn[i]
        self._measure(readings)
        status = self.swap.exchange()
        if status or r[records.FAILED] < 0:
            return status if status else _REFUSED
        for i in range(len(servodyn)):
            servodyn[i] = r[i]
        self.sample += 1
        self._choose_pitch()
        u = floats_at(commands, len(COMMANDS))
        for blade, record in enumerate(records.PITCH_DEMAND):
            u[blade] = math.degrees(r[record if self.individual else records.COLLECTIVE_DEMAND])
        u[TAU_G_REF] = r[records.TORQUE_DEMAND] if r[records.CONTACTOR] else 0.0
        self.last_demand = math.radians(u[0])
        self.unheeded |= r[records.BRAKE] != 0 or r[records.YAW_RATE_DEMAND] != 0
        return 0

    def _measure(self, readings: int) -> None:
        r = self.swap.records
        r[records.STATUS] = records.LATER_CALL if self.sample else records.FIRST_CALL
        r[records.TIME], r[records.STEP] = self.sample / RATE, DT
        r[records.INDIVIDUAL_PITCH], r[records.LAST_PITCH_DEMAND] = self.pitch_mode, self.last_demand
        if not self.servodyn:
            r[records.AZIMUTH] = self.azimuth
            self.unspoilt.write(self.plant_outputs, r)
        self.sensed.write(readings, r)
        if self.lacks_torque:
            r[records.TORQUE] = r[records.TORQUE_DEMAND]
        if self.lacks_power:
            r[records.ELECTRICAL_POWER] = self.efficiency * r[records.TORQUE] * r[records.GENERATOR_SPEED]
        if not self.servodyn:
            r[records.SHAFT_POWER] = r[records.TORQUE] * r[records.GENERATOR_SPEED]
            self.azimuth = (self.azimuth + DT * r[records.ROTOR_SPEED]) % math.tau

    def _choose_pitch(self) -> None:
        r = self.swap.records
        collective, low, high = r[records.COLLECTIVE_DEMAND], math.inf, -math.inf
        for record in records.PITCH_DEMAND:
            self.writes_blades |= r[record] != self.first_demand and r[record] != 0
            low, high = min(low, r[record]), max(high, r[record])
        self.writes_collective |= collective != self.first_demand and collective != 0
        if self.guesses:
            self.individual = self.writes_blades or collective == self.first_demand
        if self.writes_collective and (self.individual or low != self.first_demand):
            self.disagrees |= not low - _DISAGREEMENT <= collective <= high + _DISAGREEMENT


class DisconController(Controller):
    """A library with the function `DISCON`. What is not given is as an OpenFAST case's ServoDyn has it, or as follows.

    Args:
        library: its file.
        turbine: the data sheet, for the records that hold ratings, and the sensors.
        input: the file whose name it is given; by default `DISCON.IN` beside the library, which need not exist.
        pitch: `collective` for the demand in record 45, or `individual` for 42 to 44; by default, those that it writes.
        entry: the name of its function; by default `DISCON`, in either case.
        folder: where it works; by default that of its input, or the one above if it names that folder itself.
    """

    may_stop = True

    def __init__(
        self,
        library: str | Path,
        turbine: Turbine | None = None,
        input: str | Path | None = None,
        *,
        pitch: str | None = None,
        entry: str | None = None,
        folder: str | Path | None = None,
        **unknown: object,
    ) -> None:
        if unknown:
            raise InputError(
                f"{library}: a DISCON library has no option '{min(unknown)}', only input, pitch, entry and folder."
            )
        for what, path in (("controller library", library), ("input file for the controller", input)):
            if path is not None and not Path(str(path)).is_file():
                raise InputError(f"{path}: no such {what}.")
        if folder is not None and not Path(str(folder)).is_dir():
            raise InputError(f"{folder}: no such folder for the controller to work in.")
        if pitch is not None and pitch not in _PITCH_MODES:
            raise InputError(f"{library}: pitch must be 'collective' or 'individual', not {pitch!r}.")
        self.name, self.library, self.input = Path(library).name, Path(library), input
        self._turbine, self._pitch, self._folder = turbine or Turbine(), pitch, folder
        # A plant's `yaw_error` is the true angle, and a vane does not show the yaw's fault.
        blind = any(kind.port == YAW_INPUT for kinds in self._turbine.kinds.values() for kind in kinds.values())
        self.wanted = [name for name in records.STRUCTURAL if not (blind and name == "yaw_error")]
        self._entries = [str(entry)] if entry else [*_USUAL_ENTRIES]
        self._link: Link | None = None
        self._case: Case | None = None
        self._servodyn = 0

    @classmethod
    def files(cls, path: Path, **options: Any) -> list[Path]:
        given = Path(cls(path, **options).input or path.with_name(_USUAL_INPUT))
        return named_files(path) + (named_files(given) if given.exists() else [])

    def join(self, case: Case, servodyn: Swap) -> None:
        """Before `start`, take the place of a running case's own controller."""
        self._case, self._servodyn = case, address(servodyn.records)

    def start(self, point: Trim, names: Sequence[str], values: Floats) -> tuple[int, int]:
        t, case = self._turbine, self._case
        given = self.input or (case and case.controller_input)
        self._input = Path(given or self.library.with_name(_USUAL_INPUT)).absolute()
        pitch, entries, folder = self._pitch, self._entries, self._folder
        if case:
            pitch = pitch or _PITCH_MODES[case.servo.number("Ptch_Cntrl") != 0]
            entries = [case.servo.text("DLL_ProcName"), *entries] if len(entries) > 1 else entries
            folder = folder or case.main.path.parent

        ports = [records.STRUCTURAL[name] for name in names]
        unspoilt = _Terms(len(names), [(i, port.record, 1 / port.scale, 0.0) for i, port in enumerate(ports)])
        calls = self._calls = _Calls(unspoilt=unspoilt, sensed=_sensed(t, point), plant_outputs=address(values))
        calls.servodyn, calls.efficiency = self._servodyn, t.eta_g
        calls.lacks_torque, calls.lacks_power = "tau_g" not in t.twins, "P_g" not in t.twins
        calls.pitch_mode, calls.guesses = int(pitch != "collective"), pitch is None
        calls.individual = pitch == "individual"
        calls.last_demand = float(np.float32(math.radians(point.pitch)))
        calls.first_demand = 0.0 if case else calls.last_demand
        self._code = routine(calls.step)

        link = self._link = Link(self.name)
        host: list[str | Path] = [sys.executable, "-I", "-S", discon_host.__file__, link.library]
        command = [*host, self.library.resolve(), self._input, link.folder / "windfdi.out", *dict.fromkeys(entries)]
        count = records.EXTENDED if case else records.BASIC
        if status := link.start(command, calls.swap, count, Path(folder or self._own_folder())):
            raise InputError("\n".join([f"{self.library}:", *link.failure(status).splitlines()[1:]]))
        for record, value in _first_records(t, point, calls.first_demand).items():
            calls.swap.records[record] = value
        return self._code.address, address(calls)

    def _own_folder(self) -> Path:
        """A library that opens `./control/x`, and has its input in `control`, expects to work in the folder above."""
        folder = self._input.parent
        itself = re.compile(rb"(?<![\w/.-])(\./)?" + re.escape(os.fsencode(folder.name)) + rb"/\w")
        files = [file for file in (self._input, self.library) if file.is_file()]
        names_itself = not (folder / folder.name).exists() and any(itself.search(file.read_bytes()) for file in files)
        return folder.parent if names_itself else folder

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
        if not (self._calls.sample or self._input.exists()):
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
            notes += self._remarks()
            logged = sum(file.stat().st_size for file in link.folder.iterdir())
            if link.kept:
                notes.append(f"The files of {self.name} are in {link.folder}.")
            elif logged > _NOTABLE_LOG:
                notes.append(
                    f"{self.name} spent time on logs that were not kept. Turn them off in {self._input.name} "
                    "(ROSCO's LoggingLevel), or set WINDFDI_HOST_FILES to a folder for them."
                )
            self.notes = list(dict.fromkeys([*self.notes, *notes]))  # after a restart, those of each process
        finally:
            link.close()

    def _remarks(self) -> Iterator[str]:
        """Where the run may not be what the library's author had in mind."""
        calls = self._calls
        if (servo := self._turbine.omega_n) < _SLOW_SERVO:
            yield (
                f"The pitch servo, at {servo:g} rad/s, is slower than most controllers are tuned for. "
                "If the speed swings, give the scenario a faster one: [data_sheet] omega_n = 6.28."
            )
        if calls.disagrees and (calls.guesses or calls.individual):
            yield (
                f"The collective pitch demand of {self.name} (record 45) disagrees with those for single blades "
                f"(42 to 44). The run followed {'those for single blades' if calls.individual else 'the collective'}. "
                'Choose with [controller] pitch = "collective" or "individual".'
            )
        if calls.unheeded and not self._case:
            yield f"{self.name} asked for the brake or for yaw, which the plant does not follow."
        if self._case and (interval := self._case.servo.number("DLL_DT", DT)) != DT:
            yield f"{self.name} is called every {DT} s, and not every {interval:g} s as DLL_DT asks."
        if "wind" not in self._turbine.twins:
            yield f"The turbine has no anemometer, so {self.name} got a wind of 0 in record 27."
        with contextlib.suppress(InputError):  # it need not be a file of ROSCO's
            file = InputFile(self._input)
            for name, effect in _ROSCO_EXTRAS.items():
                if file.number(name, 0):
                    yield f"{self._input.name} sets {name}: {effect}. Set it to 0."


def _sensed(t: Turbine, point: Trim) -> _Terms:
    """A blade's pitch is the mean of its sensors, and any other record the first sensor that the turbine has of it."""
    at_start = {"omega_r": point.speed / t.N_g, "omega_g": point.speed, "tau_g": point.torque}
    terms: dict[int, list[tuple[int, int, float, float]]] = {records.WIND: [(0, records.WIND, 0.0, 0.0)]}
    for source, names in t.twins.items():
        if port := records.port(source):
            is_pitch = port.record in records.PITCH
            used, first = (names, point.pitch) if is_pitch else (names[:1], at_start.get(source, 0.0))
            weight = 1 / (port.scale * len(used))
            terms[port.record] = [(t.measurements.index(name), port.record, weight, first) for name in used]
    for record, other, ratio in (
        (records.GENERATOR_SPEED, records.ROTOR_SPEED, t.N_g),
        (records.ROTOR_SPEED, records.GENERATOR_SPEED, 1 / t.N_g),
    ):
        if record not in terms:
            terms[record] = [(column, record, ratio, first) for column, _, _, first in terms.get(other, [])]
    return _Terms(len(t.measurements), [term for each in terms.values() for term in each])


def _first_records(t: Turbine, point: Trim, pitch: float) -> dict[int, float]:
    """What a library is told where there is no ServoDyn to tell it."""
    return {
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
        records.MAX_LOGGED: _LOG_CHANNELS,
        records.FIRST_LOGGED: records.BASIC + 5,  # past the records that are passed
        records.SIZE: records.EXTENDED - 1,
        records.CONTACTOR: 1,
        records.TORQUE_DEMAND: point.torque,
        **dict.fromkeys((*records.PITCH_DEMAND, records.COLLECTIVE_DEMAND), pitch),
    }
