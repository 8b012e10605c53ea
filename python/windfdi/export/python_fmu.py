"""A detector or a controller as an FMI 2.0 co-simulation FMU, by way of PythonFMU."""

import contextlib
import importlib.util
import json
import shutil
import sys
import uuid
from pathlib import Path
from typing import Any

from windfdi._version import __version__
from windfdi.errors import BuildError
from windfdi.io.atomic import atomic_path
from windfdi.io.scratch import Scratch
from windfdi.turbine import Turbine

HOST_NEEDS = (
    f"It needs Python 3.11 or later with windfdi {__version__} or later on the host, and a step of 0.01 s. "
    "A tool that is not itself Python must be able to load that Python's shared library."
)


def wrap(role: str, name: str, source: str, options: dict[str, Any], turbine: Turbine, path: Path) -> Path:
    """Write the FMU of a detector or a controller. `source` is a shipped name or `file.py:Class`."""
    if importlib.util.find_spec("pythonfmu") is None:
        raise BuildError(
            "wrapping Python code needs PythonFMU. Install windfdi's extra `export`, or `pip install pythonfmu`."
        )
    from pythonfmu import FmuBuilder

    from windfdi.export import slaves

    with Scratch() as folder:
        files = {}
        (folder / "user").mkdir()
        if ":" in source:
            file, _, class_name = source.rpartition(":")
            shutil.copy(file, folder / "user")
            source = f"user/{Path(file).name}:{class_name}"
        for key, value in options.items():
            if isinstance(value, str) and Path(value).is_file():
                files[key] = f"user/{key}-{Path(value).name}"
                shutil.copy(value, folder / files[key])
        settings = {
            "format": slaves.FORMAT,
            "name": name,
            "description": f"The windfdi {role} {name}. {HOST_NEEDS}",
            "source": source,
            "options": {key: value for key, value in options.items() if key not in files},
            "files": files,
            "turbine": slaves.turbine_to_json(turbine),
        }
        (folder / slaves.SETTINGS).write_text(json.dumps(settings), encoding="utf-8")

        # A module of its own name, so that several exported FMUs can share a process.
        script = folder / f"windfdi_fmu_{uuid.uuid4().hex}.py"
        base = f"slaves.{role.capitalize()}Slave"
        script.write_text(f"from windfdi.export import slaves\n\n\nclass Exported({base}):\n    pass\n")
        try:
            built = FmuBuilder.build_FMU(
                script,
                folder / "built.fmu",
                [folder / "user", folder / slaves.SETTINGS],
                canHandleVariableCommunicationStepSize=False,
            )
        finally:
            with contextlib.suppress(ValueError):
                sys.path.remove(str(folder))  # PythonFMU leaves it there
        with atomic_path(path) as partial:
            shutil.copyfile(built, partial)
    return path
