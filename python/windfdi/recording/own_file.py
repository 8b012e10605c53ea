"""What a signals.parquet of our own says about itself, so that it gives back the run's flags with no map."""

from pathlib import Path
from typing import Any

import numpy as np

from windfdi.errors import InputError
from windfdi.io.inputs.case_files import is_case
from windfdi.io.readers.formats import check_file
from windfdi.recording.channel_map import ChannelMap
from windfdi.results.signals_file import SignalFile
from windfdi.scenario import Scenario
from windfdi.turbine.signals import Floats


def open_own(path: Path) -> SignalFile | None:
    """The file, if windfdi wrote it."""
    try:
        return SignalFile(path) if check_file(path).startswith(b"PAR1") else None
    except InputError:
        return None


def own_sensors(file: SignalFile) -> list[dict[str, Any]]:
    """The run's `[[sensor]]` tables."""
    scenario = file.info.scenario
    return list(scenario.stated().get("sensor", [])) if isinstance(scenario, Scenario) else []


def with_own_turbine(channel_map: ChannelMap, file: SignalFile) -> ChannelMap:
    """The map, with the run's turbine, sensors and rotor table unless it names others."""
    scenario = file.info.scenario
    if not isinstance(scenario, Scenario):
        return channel_map
    stated = channel_map.model_fields_set
    if not channel_map.is_flat:  # a turbine file says all
        return channel_map
    keys = ["sensors", "rotor", "declared_components", "protection"]
    keys += ["turbine", "plant", "controller"] * ("turbine" not in stated)
    own = {key: getattr(scenario, key) for key in keys if key not in stated}
    if "turbine" in own:
        own["data_sheet"] = (scenario.data_sheet or {}) | (channel_map.data_sheet or {})
    if "sensors" in stated and channel_map.sensors.without is None:
        own["sensors"] = channel_map.sensors.model_copy(update={"without": scenario.sensors.without})
    return channel_map.model_copy(update=own)


def first_commands(file: SignalFile) -> Floats | None:
    """What the run's detectors took as the commands before sample 0: the trim that the plant started at, or 0."""
    scenario = file.info.scenario
    if not isinstance(scenario, Scenario) or not {"beta1", "tau_g"} <= set(file.columns):
        return None
    if scenario.initial != "trim" and not is_case(scenario.plant):
        return np.zeros(4)
    pitch, torque = next(file.blocks(["beta1", "tau_g"]))[:, 0]
    return np.array([pitch, pitch, pitch, torque])
