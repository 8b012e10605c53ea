"""A healthy log, and a way to write one."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

from support import run, scenario
from windfdi.recording.channel_map import CHANNELS


@pytest.fixture(scope="package")
def healthy_run():
    return run(scenario(duration=60, initial="trim", sensors={"noise": "std"}), detectors=[])


@pytest.fixture
def healthy(healthy_run):
    return {name: healthy_run[name].copy() for name in ("time", *CHANNELS)}


@pytest.fixture
def save(tmp_path):
    def write(columns, rows=slice(None)):
        table = pa.table({name: np.asarray(values)[rows] for name, values in columns.items()})
        pyarrow.csv.write_csv(table, tmp_path / "log.csv")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def tap():
    """A detector's class that keeps all that it gets, in `tap.seen` by its `lone_sensors`."""

    class Tap:
        seen = {}  # noqa: RUF012
        lone_sensors = False

        def __init__(self, turbine):
            self.turbine, self.y, self.u = turbine, [], []
            self.seen[self.lone_sensors] = self

        def step(self, y, u):
            self.y.append(y)
            self.u.append(u)

        def column(self, name):
            return np.array([getattr(y, name, getattr(u, name, None)) for y, u in zip(self.y, self.u, strict=True)])

    Tap.Lone = type("Lone", (Tap,), {"lone_sensors": True})
    return Tap
