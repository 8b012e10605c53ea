"""The embedded compiler: a thin back end from Rumoca's flat model to an FMU.

frontend ─► FlatModel ─► causalize ─► Ode ─► c_code + description ─► archive
"""

from pathlib import Path

from windfdi.build.embedded.archive import write_fmu
from windfdi.build.embedded.causalize import causalize
from windfdi.build.embedded.frontend import flatten
from windfdi.build.target import Target


def compile_fmu(target: Target, folder: Path) -> Path:
    """Build in `folder`."""
    return write_fmu(causalize(flatten(target)), target.identifier, folder)
