"""An FMU file, unpacked and described once for any number of runs."""

import functools
import hashlib
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import fmpy

from windfdi.errors import InputError


class Fmu:
    """An FMI 2.0 co-simulation FMU with a binary for this platform."""

    def __init__(self, path: Path, sha256: str) -> None:
        self.path = path
        self.sha256 = sha256
        self.folder = tempfile.mkdtemp(prefix="windfdi-")
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        try:
            # Some FMUs that fail FMPy's validation run well.
            self.description = fmpy.read_model_description(path, validate=False)
            fmpy.extract(path, self.folder)
        except Exception as error:  # FMPy raises plain Exception
            raise InputError(f"{path}: is not a readable FMU: {error}") from None
        if self.description.fmiVersion != "2.0":
            raise InputError(f"{path}: is FMI {self.description.fmiVersion}, but a plant must be FMI 2.0.")
        if self.description.coSimulation is None:
            raise InputError(f"{path}: offers model exchange only, but a plant must offer co-simulation.")
        platforms = fmpy.supported_platforms(self.folder)
        if fmpy.platform not in platforms:
            raise InputError(f"{path}: has no binary for {fmpy.platform}, only: {', '.join(platforms) or 'none'}.")
        self.model: str = self.description.modelName
        self.tool: str = self.description.generationTool or ""
        self.variables: dict[str, Any] = {
            variable.name: variable for variable in self.description.modelVariables if variable.type == "Real"
        }
        self.inputs, self.outputs, self.parameters = (
            [name for name, variable in self.variables.items() if variable.causality == causality]
            for causality in ("input", "output", "parameter")
        )


def open_fmu(path: str | Path | None, ports: str | Path | None = None, *, compiler: str = "auto") -> Fmu:
    """Open an FMU, or say why it cannot be a plant here."""
    if path is None or ports is not None:
        raise InputError(f"{ports}: port maps are not supported.")
    try:
        with Path(path).open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return _open(Path(path), sha256)


_open = functools.lru_cache(maxsize=4)(Fmu)
