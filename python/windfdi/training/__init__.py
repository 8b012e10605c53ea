"""Training the detectors that learn. Each has a module of its name here, with the functions `train` and `from_log`."""

import importlib
from collections.abc import Sequence
from pathlib import Path

from windfdi.detectors import SHIPPED
from windfdi.detectors.parts.scheme import fitted_with
from windfdi.errors import InputError, suggest
from windfdi.recording.channel_map import MapLike
from windfdi.recording.playback import Span
from windfdi.scenario import Scenario, resolve
from windfdi.training.healthy_log import read_healthy


def trainable() -> list[str]:
    """The shipped detectors that learn."""
    return [name for name in SHIPPED if Path(__file__).with_name(f"{name}.py").is_file()]


def train(
    detector: str,
    out: str | Path,
    *,
    scenario: Scenario | str | Path | None = None,
    turbine: str | Path | None = None,
    seed: int = 0,
    log: str | Path | Sequence[str | Path] | None = None,
    channels: MapLike = None,
    healthy: Span | None = None,
) -> list[Path]:
    """Write a detector's models into a folder, and return their paths. By default these are the models that ship.

    Args:
        detector: one of `trainable()`.
        out: the folder.
        scenario: write one model, for this scenario's turbine and sensors.
        turbine: write one model, for this shipped turbine or turbine file. It replaces the scenario's or the map's.
        seed: of the training runs; 0 gives the shipped models.
        log: write one model, for the turbine of this recording, or of several. Labelled faults are left out.
        channels: their channel map, as for `detect`.
        healthy: use only this stretch, which also gives the sensors' noise, as for `detect`.
    """
    if detector not in trainable():
        raise InputError(f"'{detector}' is not a detector that learns. {suggest(detector, trainable())}")
    module = importlib.import_module(f"windfdi.training.{detector}")
    if log:
        if scenario is not None:
            raise InputError("train from a scenario or from a log, not from both.")
        logs = [Path(each) for each in ([log] if isinstance(log, str | Path) else log)]
        healthy_log = read_healthy(logs, channels, healthy, turbine)
        fitted_with(detector, healthy_log.turbine)
        return list(module.from_log(Path(out), healthy_log, seed))
    if channels is not None or healthy is not None:
        raise InputError(
            "a channel map or a healthy stretch needs its log: give `--log FILE`. "
            "Without a log, give `--turbine` or `--scenario`."
        )
    if scenario is None and turbine is None:
        return list(module.train(Path(out), None, seed))
    setup = resolve("fault-free" if scenario is None else scenario, turbine=turbine)
    fitted_with(detector, setup.turbine)
    return list(module.train(Path(out), setup.scenario, seed))
