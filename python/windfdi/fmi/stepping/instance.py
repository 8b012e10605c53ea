"""One instance of one FMU, alike for FMI 2.0 and 3.0 and for co-simulation and model exchange."""

import contextlib
import ctypes
import functools
import itertools
import math
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import fmpy
import numpy as np
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from windfdi.errors import InputError
from windfdi.fmi.description.archive import Variable
from windfdi.fmi.description.parts import Part
from windfdi.fmi.description.port_map import Value
from windfdi.fmi.stepping import pythonfmu_mends
from windfdi.fmi.stepping.calls import DISCARD, ERROR, FATAL
from windfdi.fmi.stepping.messages import Messages
from windfdi.io.interrupts import keep_interrupts
from windfdi.turbine.signals import Floats

P = ParamSpec("P")
T = TypeVar("T")

_FMI3_NAMES = {"GetDerivatives": "GetContinuousStateDerivatives", "NewDiscreteStates": "UpdateDiscreteStates"}
_LOADING = threading.Lock()  # FMPy changes the working folder to load a library


_LISTENERS: dict[int, "Instance"] = {}


def _receive(environment: int | None, status: int, message: bytes | None) -> None:
    # An FMU that does not hand its environment back is taken to be the newest.
    instance = _LISTENERS.get(environment or 0) or next(reversed(_LISTENERS.values()), None)
    if instance and status > fmi2.fmi2OK and message:
        instance.say(message.decode(errors="replace"), status)


# FMPy's proxy, which formats FMI 2 messages, keeps one logger for the whole process, so all instances share this one.
_LOGGER = fmi2.fmi2CallbackLoggerTYPE(lambda environment, _, status, __, text: _receive(environment, status, text))


def _watched(method: Callable[Concatenate["Instance", P], T]) -> Callable[Concatenate["Instance", P], T]:
    """Have an instance remember a status that a method raises."""

    @functools.wraps(method)
    def watching(instance: "Instance", /, *arguments: P.args, **options: P.kwargs) -> T:
        try:
            return method(instance, *arguments, **options)
        except FMICallException as error:
            instance.status = max(instance.status, error.status)
            raise

    return watching


class Instance:
    """A loaded FMU. `fmu` is FMPy's handle on it, whose calls raise FMICallException."""

    def __init__(self, part: Part, messages: Messages) -> None:
        self.part = part
        self.solver = part.solver
        self.version = part.archive.version
        self.states: int = part.archive.description.numberOfContinuousStates
        self.indicators: int = part.archive.description.numberOfEventIndicators
        self.running = False
        """Whether initialisation is over."""
        self.status = 0
        """The worst that a call has returned, which decides what may still be called."""
        self._messages = messages
        self._given: dict[str, float] = {}
        self._siblings: list[ctypes.CDLL] = []
        self._folder = part.archive.borrow()
        _LISTENERS[id(self)] = self
        keep_interrupts()
        try:
            self.fmu = self._load()
            self._instantiate()
            self._ask_for_warnings()
        except Exception as error:  # FMPy raises plain Exception
            self._release()
            raise InputError(f"{part.archive.path}: does not load: {_cause(error, self._folder)}{messages}.") from None

    @property
    def exchange(self) -> bool:
        """Whether windfdi integrates it."""
        return self.solver != "co-simulation"

    def say(self, text: str, status: int = ERROR) -> None:
        """Add to the plant's messages."""
        name = f"{self.part.name}: " if self.part.name else ""
        self._messages.add(name + " ".join(text[:1000].split()).rstrip("."), status)

    def function(self, name: str) -> str:
        """The C name of what FMI 2 calls `fmi2<name>`."""
        return f"fmi2{name}" if self.version == 2 else f"fmi3{_FMI3_NAMES.get(name, name)}"

    def address(self, name: str) -> int:
        """The address of that function."""
        return ctypes.cast(getattr(self.fmu.dll, self.function(name)), ctypes.c_void_p).value or 0

    def accessor(self, variable: Variable) -> str:
        """The type that names a variable's getter and setter."""
        return variable.type if variable.type != "Enumeration" else "Integer" if self.version == 2 else "Int64"

    def held(self, element: Variable) -> float:
        """The last value that an element of an array was given. FMI 3 sets an array whole."""
        return self._given.get(element.name, element.start or 0.0)

    @_watched
    def get(self, variables: Sequence[Variable]) -> list[float]:
        """The values of numbers of any type."""
        values: list[float] = []
        for kind, batch in self._batches(variables):
            getter, references = getattr(self.fmu, f"get{kind}"), [variable.reference for variable in batch]
            if batch[0].size == 1:
                values += getter(references)
            else:
                whole = getter(references[:1], batch[0].size)
                values += [whole[element.position] for element in batch]
        return values

    @_watched
    def set(self, variables: Sequence[Variable], values: Sequence[Value]) -> None:
        """Before initialisation is over: set variables of any type. A number is rounded for an integer."""
        remaining = iter(values)
        for kind, batch in self._batches(variables):
            given: list[Any] = list(itertools.islice(remaining, len(batch)))
            references = [variable.reference for variable in batch]
            if batch[0].size > 1:
                self._given |= {element.name: value for element, value in zip(batch, given, strict=True)}
                references, given = references[:1], list(map(self.held, self.part.archive.elements(batch[0])))
            if not batch[0].real and kind != "String":
                given = [round(item) != 0 if kind == "Boolean" else round(item) for item in given]
            getattr(self.fmu, f"set{kind}")(references, given)

    @_watched
    def enter_initialisation(self, start: float, stop: float | None) -> None:
        """Start the clock."""
        if self.version == 2:
            self.fmu.setupExperiment(startTime=start, stopTime=stop)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=start, stopTime=stop)

    @_watched
    def exit_initialisation(self) -> None:
        """Get ready for the first step. By model exchange, that leaves it in event mode."""
        self.fmu.exitInitializationMode()
        self.running = True

    def state_names(self) -> list[str]:
        """Of the continuous states, in their order."""
        archive = self.part.archive
        states = [unknown.variable.derivative for unknown in archive.description.derivatives]
        names = [each.name for state in states for each in archive.variables.values() if each.declaration is state]
        return names if len(names) == self.states else [f"state {i + 1}" for i in range(self.states)]

    @_watched
    def nominals(self) -> Floats:
        """Of the continuous states. Dymola's FMUs may give 0, for which this has 1."""
        values = (ctypes.c_double * self.states)()
        if self.states:
            self.fmu.getNominalsOfContinuousStates(values, self.states)
        return np.array([value if 0 < value < math.inf else 1.0 for value in values])

    @_watched
    def eigenvalues(self) -> list[complex]:
        """Those at the present state, 1/s, by finite differences."""
        fmu, n = self.fmu, self.states
        if n == 0:
            return []
        x, dx = (ctypes.c_double * n)(), (ctypes.c_double * n)()

        def slope() -> Floats:
            fmu.setContinuousStates(x, n)
            (fmu.getDerivatives if self.version == 2 else fmu.getContinuousStateDerivatives)(dx, n)
            return np.array(dx)

        fmu.getContinuousStates(x, n)
        here, changes = slope(), []
        for i, value in enumerate(list(x)):
            delta = 1e-7 * max(abs(value), 1.0)
            sides = []
            for nudge in (delta, -delta):
                x[i] = value + nudge
                try:
                    sides.append((slope() - here) / nudge)
                except FMICallException as error:  # the nudge left the model's domain
                    if error.status > self.part.archive.tolerated_status:
                        raise
            x[i] = value
            # The gentler side, since a jump or a square root on the other is no mode.
            finite = [side for side in sides if np.isfinite(side).all()]
            changes.append(min(finite, key=lambda side: np.abs(side).max(), default=np.zeros(n)))
        slope()
        return [complex(value) for value in np.linalg.eigvals(changes)]

    def stop(self, function: str, reason: str) -> Exception:
        """The exception for a run that cannot go on, although no call failed."""
        self.say(reason)
        return FMICallException(self.function(function), DISCARD)  # type: ignore[no-any-return]

    def close(self) -> None:
        """Free the instance. After an error it may not be terminated, and after a fatal one not even freed."""
        if self.running and self.status < ERROR:
            with contextlib.suppress(FMICallException):
                _watched(lambda instance: instance.fmu.terminate())(self)
        if self.status != FATAL:
            self.fmu.freeInstance()
        self._release()

    def _release(self) -> None:
        del _LISTENERS[id(self)]
        if self.status != FATAL:  # or that copy of the library stays loaded, and is of no more use
            self.part.archive.give_back(self._folder)

    def _batches(self, variables: Sequence[Variable]) -> Iterator[tuple[str, list[Variable]]]:
        """Runs of scalars that one call can take, or of one array's elements, with the type that names the call."""

        def key(variable: Variable) -> tuple[str, int | None]:
            return self.accessor(variable), variable.reference if variable.size > 1 else None

        return ((kind, list(batch)) for (kind, _), batch in itertools.groupby(variables, key))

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
        pythonfmu_mends.after_instantiation(self._folder)

    @_watched
    def _ask_for_warnings(self) -> None:
        if wanted := self.part.archive.trouble_categories():
            self.fmu.setDebugLogging(True, wanted)


def _missing_library(error: Exception) -> str | None:
    """What the loader of Linux or macOS could not find."""
    found = re.search(r"([^\s/]+): cannot open shared object file|Library not loaded: '?(?:\S*/)?([^\s']+)", str(error))
    return (found[1] or found[2]) if found else None


def _cause(error: Exception, folder: Path) -> str:
    if library := _missing_library(error):
        return f"it needs the library {library}, which is missing. Install it, or add its folder to the library path"
    text = re.sub(r"^Failed to load shared library .*?\.(so|dll|dylib)\. ", "", str(error))
    return text.replace(f"{folder}{os.sep}", "").rstrip(".")
