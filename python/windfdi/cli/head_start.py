"""On the very first run, a second process builds the plant and compiles the loop while this one does the detectors."""

import contextlib
import gc
import os
from collections.abc import Iterator

import windfdi
from windfdi.paths import cache_dir


@contextlib.contextmanager
def head_start() -> Iterator[None]:
    """The two share only the cache. So if the second fails or is late, the first does that work itself."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if (os.cpu_count() or 1) > 1 and not any(cache_dir().glob("kernels/Stepper-*.bin")):
                from windfdi.io.child import Child

                stack.callback(Child(__name__, environment={"WINDFDI_CACHE": str(cache_dir())}).close)
        yield


def serve(parent: object) -> None:
    """The second process: the shortest run."""
    gc.disable()
    scenario = windfdi.Scenario.from_dict({"duration": 0.01, "wind": {"mean": 10}})
    windfdi.run(scenario, detectors=(), compiler="embedded", signals=False)
