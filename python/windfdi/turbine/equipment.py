"""What a turbine is fitted with: its sensors, the components that can fail, and its protection."""

import collections
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from windfdi.turbine import signals
from windfdi.turbine.faults import PLANT_KINDS, PORT_KINDS, SENSOR_KINDS, Kind
from windfdi.turbine.signals import MEASURED, MEASUREMENTS, RATE, SENSORS, Measurements

STATE = "state"
"""The last of the measurements, where a turbine has protection."""


class Sensor(NamedTuple):
    """One sensor. Its noise is in `Turbine.noise`."""

    name: str
    source: str
    """The plant's output that it reads, or `wind`."""
    unit: str
    rate: float = RATE
    """Readings a second. The last is held in between."""

    @property
    def type(self) -> str:
        """What the sensors of all three blades have in common, such as `beta`; for any other, its source."""
        return self.source[:-1] if self.source.endswith(("1", "2", "3")) else self.source


class Component(NamedTuple):
    """A part of the plant that can fail."""

    name: str
    faults: tuple[tuple[str, str], ...]
    """Each kind, with the plant's input that gets the fault's value."""


class Protection(NamedTuple):
    """The limits at which a turbine stops by itself."""

    overspeed: float = 1.2
    """As a share of the rated speed."""
    cut_in: float = 3.0
    """m/s."""
    cut_out: float = 25.0
    """m/s."""


BENCHMARK_SENSORS = {name: Sensor(name, source, signals.unit(name)) for name, source in MEASURED.items()}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Equipment:
    """The fields say how a turbine differs from the benchmark's, and the properties what it then has.

    >>> one = Equipment(without=("omega_r_m2",), declared_sensors=(Sensor("T_m", "T", "K"),))
    >>> one.measurements[-2:], one.twins["omega_r"], len(one.components)
    (('wind_m', 'T_m'), ('omega_r_m1',), 15)
    """

    declared_sensors: tuple[Sensor, ...] = ()
    """Further sensors, and those of the torque, the power and the wind if they can fail."""
    without: tuple[str, ...] = ()
    """The sensors that it lacks. They read NaN."""
    declared_components: tuple[Component, ...] = ()
    protection: Protection | None = None

    @functools.cached_property
    def sensors(self) -> Mapping[str, Sensor]:
        """Those that it has, by name, in the order of `measurements`."""
        every = BENCHMARK_SENSORS | {sensor.name: sensor for sensor in self.declared_sensors}
        return {name: sensor for name, sensor in every.items() if name not in self.without}

    @functools.cached_property
    def measurements(self) -> tuple[str, ...]:
        """The fields of `y`: the benchmark's 13, whether it has them or not; the declared sensors; and any `state`."""
        declared = [sensor.name for sensor in self.declared_sensors if sensor.name not in MEASUREMENTS]
        return (*MEASUREMENTS, *declared, *([STATE] if self.protection else []))

    @property
    def row(self) -> type[Measurements]:
        """The class of `y`."""
        return measurement_row(self.measurements)

    @functools.cached_property
    def twins(self) -> Mapping[str, tuple[str, ...]]:
        """The sensors of each source that has any: one, a pair or more."""
        found: dict[str, tuple[str, ...]] = {}
        for name, sensor in self.sensors.items():
            found[sensor.source] = (*found.get(sensor.source, ()), name)
        return found

    @functools.cached_property
    def kinds(self) -> Mapping[str, Mapping[str, Kind]]:
        """The kinds of fault of each component."""
        return {
            **{name: SENSOR_KINDS for name in SENSORS if name in self.sensors},
            **PLANT_KINDS,
            **{sensor.name: SENSOR_KINDS for sensor in self.declared_sensors if sensor.name in self.sensors},
            **{
                component.name: {kind: PORT_KINDS.get(port, Kind(port)) for kind, port in component.faults}
                for component in self.declared_components
            },
        }

    @functools.cached_property
    def components(self) -> tuple[str, ...]:
        """All that can fail, and so the names of the flags: the benchmark's, and then the declared ones."""
        return tuple(self.kinds)

    @functools.cached_property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """Flags for a detector that cannot tell which of several components failed."""
        found: dict[str, tuple[str, ...]] = {}
        for source, names in self.twins.items():
            if source in signals.GROUPS or (len(names) > 1 and source not in self.kinds):
                found[source] = tuple(name for name in names if name in self.kinds)
        for i in (1, 2, 3):
            found[f"blade{i}"] = (*self.twins.get(f"beta{i}", ()), f"pitch{i}")
        return found | {"any": self.components}

    def fields(self) -> dict[str, Any]:
        """Its own four, also of a Turbine."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Equipment)}

    def port(self, target: str, kind: str) -> str | None:
        """The plant's input that carries a fault; None for a sensor's."""
        return self.kinds[target][kind].port

    def unit(self, signal: str) -> str:
        """The unit of a measurement, a command or a port."""
        return self.sensors[signal].unit if signal in self.sensors else signals.unit(signal)


@functools.cache
def measurement_row(names: tuple[str, ...]) -> type[Measurements]:
    """A named tuple of these measurements, which start with the benchmark's 13."""
    if names == MEASUREMENTS:
        return Measurements
    fields: Any = collections.namedtuple("Measurements", names)  # type: ignore[misc]
    members = {"__slots__": (), "__reduce__": lambda row: (_row_again, (names, tuple(row)))}
    return type("Measurements", (fields, Measurements), members)


def _row_again(names: tuple[str, ...], values: tuple[float, ...]) -> Measurements:
    return measurement_row(names)._make(values)
