"""Opening an FMU and driving it as the plant.

What real FMUs do, and the answer to it:

- `reset` leaks or crashes. It is never called: each run has new instances.
- State is kept in global variables. Each live instance has its own copy of the library. Those that it depends on stay
  shared, so runs go in parallel by processes, not threads.
- A library that the FMU brings along is not found. It is loaded first.
- An input that is set before initialisation is an error. Inputs and constants are set in initialisation mode.
- A calculated parameter takes a value and ignores it. It is refused, and every parameter is read back.
- A fixed inner step does not divide the substep. That gets a warning. FMI 2.0 cannot declare one, so the suggested step
  counts for Simulink's FMUs, and for those that cannot vary their step.
- A state's nominal value is 0, or 1 whatever its size. Errors are measured against the largest value that it has had.
- OpenModelica's logs nothing unasked. Its categories of warnings and errors are switched on.
- OpenModelica's own solver is slow and prints its log if it is CVODE, and can diverge without an error if it is
  Euler's. So model exchange is preferred for it.

windfdi departs from the standard's state machines twice. It tries a shorter step after OpenModelica's `error`, which
that gives for `discard`. And a continuous input of model exchange may jump at a sample without an event, unless that
moves an event indicator.
"""

from windfdi.fmi.description.port_map import port_map_files
from windfdi.fmi.description.system import Fmu, open_fmu
from windfdi.fmi.plant import Plant

__all__ = ["Fmu", "Plant", "open_fmu", "port_map_files"]
