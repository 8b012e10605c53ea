"""Python functions that compiled code can call as if they were an FMU's."""

import ctypes
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

from fmpy.fmi1 import FMICallException

from windfdi.fmi.instance import ERROR

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_TRANSFER = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t, _DOUBLES)
_STEP = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_double, ctypes.c_double)


class Callbacks:
    """Keeps them alive. An exception cannot pass through C, so it becomes a status and waits in `failure`."""

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        self._kept: list[Any] = []
        self._code: Any = None
        self._previous_handler: Any = None
        self._interrupted = False

    def transfer(self, function: Callable[[Any], None]) -> int:
        """The address of a getter or setter. `function` takes the values."""
        return self._address(_TRANSFER, lambda instance, references, count, values: function(values))

    def step(self, function: Callable[[float, float], None]) -> int:
        """The address of a step function. `function` takes the time and the step."""
        return self._address(_STEP, lambda instance, time, step: function(time, step))

    def close(self) -> None:
        """Hand Ctrl-C back."""
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) == self._interrupt:
            signal.signal(signal.SIGINT, self._previous_handler)

    def _address(self, signature: Any, function: Callable[..., None]) -> int:
        def callback(*arguments: Any) -> int:
            try:
                function(*arguments)
                if self._interrupted:
                    raise KeyboardInterrupt
            except BaseException as error:
                self.failure, self._interrupted = error, False
                return int(error.status) if isinstance(error, FMICallException) else ERROR
            return 0

        self._code = callback.__code__
        in_main = threading.current_thread() is threading.main_thread()
        if not self._kept and in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._previous_handler = signal.signal(signal.SIGINT, self._interrupt)
        self._kept.append(signature(callback))
        return ctypes.cast(self._kept[-1], ctypes.c_void_p).value or 0

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """ctypes would swallow Ctrl-C inside a callback, so there it waits until that is over."""
        while frame is not None and frame.f_code is not self._code:
            frame = frame.f_back
        if frame is None:
            raise KeyboardInterrupt
        self._interrupted = True
