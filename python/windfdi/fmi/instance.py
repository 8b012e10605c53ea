"""One instance of one FMU, alike for FMI 2.0 and 3.0 and for co-simulation and model exchange."""

import contextlib
import ctypes
import itertools
import os
import re
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import fmpy
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from windfdi.errors import InputError
from windfdi.fmi.archive import Variable
from windfdi.fmi.parts import Part
from windfdi.fmi.port_map import Value

DISCARD, ERROR = 2, 3
_FMI3_NAMES = {"SetReal": "SetFloat64", "GetReal": "GetFloat64", "GetDerivatives": "GetContinuousStateDerivatives"}
_LOADING = threading.Lock()  # FMPy changes the working folder to load a library


_LISTENERS: dict[int, "Instance"] = {}


def _receive(environment: int | None, status: int, message: bytes | None) -> None:
    # An FMU that does not hand its environment back is taken to be the newest.
    instance = _LISTENERS.get(environment or 0) or next(reversed(_LISTENERS.values()), None)
    if instance and status > fmi2.fmi2OK and message:
        instance.say(message.decode(errors="replace"))


# FMPy's proxy, which formats FMI 2 messages, keeps one logger for the whole process, so all instances share this one.
_LOGGER = fmi2.fmi2CallbackLoggerTYPE(lambda environment, _, status, __, text: _receive(environment, status, text))


class Instance:
    """A loaded FMU. `fmu` is FMPy's handle on it, whose calls raise FMICallException."""

    def __init__(self, part: Part, log: deque[str]) -> None:
        self.part = part
        self.solver = part.solver
        self.version = part.archive.version
        self.states: int = part.archive.description.numberOfContinuousStates
        self.indicators: int = part.archive.description.numberOfEventIndicators
        self.next_event: float | None = None
        self.running = False
        """Whether initialisation is over."""
        self._log = log
        self._arrays: dict[int, list[float]] = {}
        self._siblings: list[ctypes.CDLL] = []
        self._folder = part.archive.borrow()
        _LISTENERS[id(self)] = self
        try:
            self.fmu = self._load()
            self._instantiate()
        except Exception as error:  # FMPy raises plain Exception
            self._release()
            said = f". The FMU says: {'; '.join(log)}" if log else ""
            raise InputError(f"{part.archive.path}: does not load: {_cause(error, self._folder)}{said}.") from None

    @property
    def exchange(self) -> bool:
        """Whether windfdi integrates it."""
        return self.solver != "co-simulation"

    def say(self, text: str) -> None:
        """Add to the plant's log."""
        line = (f"{self.part.name}: " if self.part.name else "") + " ".join(text.split()).rstrip(".")
        if line not in self._log:
            self._log.append(line)

    def function(self, name: str) -> str:
        """The C name of what FMI 2 calls `fmi2<name>`."""
        return f"fmi2{name}" if self.version == 2 else f"fmi3{_FMI3_NAMES.get(name, name)}"

    def address(self, name: str) -> int:
        """The address of that function."""
        return ctypes.cast(getattr(self.fmu.dll, self.function(name)), ctypes.c_void_p).value or 0

    def is_direct(self, variable: Variable, *, setting: bool) -> bool:
        """Whether the plain function for scalar doubles reaches a variable."""
        return (
            variable.type in ("Real", "Float64") and variable.size == 1 and not (setting and self.needs_event(variable))
        )

    def needs_event(self, variable: Variable) -> bool:
        """Whether the variable can be set only in event mode."""
        return self.exchange and variable.variability != "continuous"

    def get(self, variables: Sequence[Variable]) -> list[float]:
        """The values of numbers of any type."""
        values: list[float] = []
        for kind, batch in self._batches(variables):
            getter, references = getattr(self.fmu, f"get{kind}"), [variable.reference for variable in batch]
            values += (
                getter(references) if batch[0].size == 1 else [getter(references, batch[0].size)[batch[0].position]]
            )
        return values

    def set(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        """Set variables of any type. A number is rounded for an integer."""
        remaining = iter(values)
        with self.event() if self.running and any(map(self.needs_event, variables)) else contextlib.nullcontext():
            for kind, batch in self._batches(variables):
                given: list[Any] = list(itertools.islice(remaining, len(batch)))
                if batch[0].size > 1:
                    given = self._array(batch[0], given[0])
                if not batch[0].real and kind != "String":
                    given = [round(item) != 0 if kind == "Boolean" else round(item) for item in given]
                getattr(self.fmu, f"set{kind}")([variable.reference for variable in batch], given)

    def enter_initialisation(self, time: float) -> None:
        """Start the clock at `time`, with no stop time."""
        if self.version == 2:
            self.fmu.setupExperiment(startTime=time)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=time)

    def exit_initialisation(self) -> None:
        """Get ready for the first step."""
        self.fmu.exitInitializationMode()
        if self.exchange:
            self._settle()
        self.running = True

    @contextlib.contextmanager
    def event(self) -> Iterator[None]:
        """Model exchange: be in event mode for the block, and then update the discrete states."""
        self.fmu.enterEventMode()
        yield
        self._settle()

    def stop(self, function: str, reason: str = "it asked to end the simulation") -> Exception:
        """The exception for a call that succeeded, but after which the run cannot go on."""
        self.say(reason)
        return FMICallException(self.function(function), DISCARD)  # type: ignore[no-any-return]

    def close(self) -> None:
        """Free the instance."""
        if self.running:
            with contextlib.suppress(FMICallException):  # a failed instance may refuse
                self.fmu.terminate()
        self.fmu.freeInstance()
        self._release()

    def _release(self) -> None:
        del _LISTENERS[id(self)]
        self.part.archive.give_back(self._folder)

    def _settle(self) -> None:
        name = "NewDiscreteStates" if self.version == 2 else "UpdateDiscreteStates"
        update = self.fmu.newDiscreteStates if self.version == 2 else self.fmu.updateDiscreteStates
        for _ in range(1000):
            again, terminate, _, _, timed, time = update()
            if terminate:
                raise self.stop(name)
            if not again:
                self.next_event = time if timed else None
                self.fmu.enterContinuousTimeMode()
                return
        raise self.stop(name, "its discrete states do not settle")

    def _batches(self, variables: Sequence[Variable]) -> Iterator[tuple[str, list[Variable]]]:
        """Runs of scalars that one call can take, or single elements of arrays, with the type that names the call."""
        for (kind, _), batch in itertools.groupby(variables, lambda item: (item.type, item.size > 1 and item.name)):
            yield kind if kind != "Enumeration" else "Integer" if self.version == 2 else "Int64", list(batch)

    def _array(self, element: Variable, value: float) -> list[float]:
        """FMI 3 sets an array whole, so keep what its other elements were given."""
        if element.reference not in self._arrays:
            variables = self.part.archive.variables.values()
            starts = [item.start or 0.0 for item in variables if item.declaration is element.declaration]
            self._arrays[element.reference] = starts
        self._arrays[element.reference][element.position] = value
        return self._arrays[element.reference]

    def _load(self) -> Any:
        archive = self.part.archive
        kinds = (fmi2.FMU2Slave, fmi2.FMU2Model) if self.version == 2 else (fmi3.FMU3Slave, fmi3.FMU3Model)
        identifier = archive.interfaces["model exchange" if self.exchange else "co-simulation"].modelIdentifier
        binaries = self._folder / "binaries" / (fmpy.platform if self.version == 2 else fmpy.platform_tuple)
        # Libraries that the FMU brings along, but often does not tell the loader to look for.
        waiting = [file for file in binaries.iterdir() if file.name != identifier + fmpy.sharedLibraryExtension]
        with _LOADING, contextlib.chdir(os.getcwd()):  # FMPy leaves the folder changed when a library fails to load
            while True:
                try:
                    return kinds[self.exchange](
                        guid=archive.description.guid,
                        unzipDirectory=str(self._folder),
                        modelIdentifier=identifier,
                        instanceName=self.part.name or None,
                    )
                except Exception as error:
                    if not self._preload(_missing_library(error), waiting):
                        raise

    def _preload(self, name: str | None, waiting: list[Path]) -> bool:
        """Load a library from among `waiting`, after those that it needs in turn."""
        file = next((file for file in waiting if file.name == name), None)
        if file is None:
            return False
        waiting.remove(file)
        while True:
            try:
                self._siblings.append(ctypes.CDLL(str(file)))
            except OSError as error:
                if not self._preload(_missing_library(error), waiting):
                    raise
            else:
                return True

    def _instantiate(self) -> None:
        if self.version == 3:
            key = id(self)
            self.fmu.instantiate(logMessage=lambda _, status, __, text: _receive(key, status, text))
            return
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = _LOGGER
        callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
        callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
        callbacks.componentEnvironment = id(self)
        with contextlib.suppress(OSError):  # FMPy ships this message formatter for the common platforms only
            from fmpy.logging import addLoggerProxy

            addLoggerProxy(ctypes.byref(callbacks))
        self.fmu.instantiate(callbacks=callbacks)


def _missing_library(error: Exception) -> str | None:
    """What the loader of Linux or macOS could not find."""
    found = re.search(r"([^\s/]+): cannot open shared object file|Library not loaded: '?(?:\S*/)?([^\s']+)", str(error))
    return (found[1] or found[2]) if found else None


def _cause(error: Exception, folder: Path) -> str:
    if library := _missing_library(error):
        return f"it needs the library {library}, which is missing. Install it, or add its folder to the library path"
    text = re.sub(r"^Failed to load shared library .*?\.(so|dll|dylib)\. ", "", str(error))
    return text.replace(f"{folder}{os.sep}", "").rstrip(".")
