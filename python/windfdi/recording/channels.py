"""Which column feeds each channel, in what unit, and what is lost where there is none."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfdi.errors import InputError
from windfdi.io import units
from windfdi.io.tables.table import Header
from windfdi.recording.channel_map import CHANNELS, SHORT_KEYS, Channel, ChannelMap, channel_unit
from windfdi.recording.channel_names import FAST, candidates
from windfdi.recording.status import filled
from windfdi.turbine import Turbine
from windfdi.turbine.equipment import STATE
from windfdi.turbine.signals import ACTUATORS, COMMANDS, MEASURED, SENSORS, Bools, Floats, unit
from windfdi.turbine.states import PRODUCING

_NEEDED = (*SENSORS[::2], "tau_g_m", *COMMANDS)
"""A log without one of these is refused, unless its map says so: the name is more likely wrong than the log."""
# The components that cannot be judged without a signal or a command, besides the signal's own sensors.
_NEEDED_FOR = {
    **{key: (f"pitch{i}",) for i in (1, 2, 3) for key in (f"beta{i}", f"beta_ref{i}")},
    "omega_g": ("drivetrain",),
    "tau_g": ("converter", "drivetrain"),
    "tau_g_ref": ("converter",),
}


class Feed(NamedTuple):
    """A channel is `gain · column + offset`."""

    column: int
    gain: float
    offset: float
    unit: str
    """As the map or the log gives it; empty if neither does."""
    unit_known: bool
    scaling: str
    """The map's `scale` and `offset` in words, if it has any."""


class Channels:
    """A map applied to a header.

    Attributes:
        names: the channels of a row: the turbine's measurements, and the commands. After them a row has 1 if the
            turbine runs, and 0 if its status says otherwise.
        feeds: by channel, for those that are recorded.
        columns: the indices of the columns to read.
        status: that of the status column, if the map names one.
        unrecorded: the sensors that the turbine has, and the log has not.
        single: the signals that have one of their two sensors, with that sensor's channel.
    """

    def __init__(self, header: Header, channel_map: ChannelMap, turbine: Turbine) -> None:
        self._header, self._turbine, self._keep_flags = header, turbine, channel_map.keep_flags
        self.names = (*turbine.measurements, *COMMANDS)
        given: dict[str, Channel | None] = {}
        for key, entry in sorted(channel_map.channels.items(), key=lambda item: item[0] in self.names):
            members = SHORT_KEYS.get(key, (key,))
            given |= dict.fromkeys(members, entry)
            if entry and entry.column and members[-1] in SENSORS[1::2] and key not in CHANNELS:
                given[members[members[0] not in turbine.without]] = None  # one column cannot be two sensors
        given |= dict.fromkeys(turbine.without)
        taken = {header.index(entry.column) for entry in given.values() if entry and entry.column is not None}
        self.status = None
        if channel_map.status:
            taken.add(status := header.index(channel_map.status.column))
            self.status, header.codes[status] = status, channel_map.status.decode
        self._remarks: list[str] = []
        found = {name: self._feed(name, given.get(name, Channel()), taken) for name in self.names}
        for first, second in zip(SENSORS[::2], SENSORS[1::2], strict=True):
            a, b = found[first], found[second]
            if a and b and a.column == b.column:
                found[second] = None
            elif a and b and not given.get(first) and header.find(first) is None and header.find(second) is not None:
                found[first] = None  # beside a second sensor, the signal's bare name is no sensor
        self.feeds = {name: feed for name, feed in found.items() if feed}
        self.columns = sorted({feed.column for feed in self.feeds.values()} | header.codes.keys())
        self.commands = [self.names.index(name) for name in COMMANDS if name in self.feeds]
        self.unrecorded = tuple(name for name in turbine.sensors if name not in self.feeds)

        signal = {name: MEASURED.get(name, name) for name in self.names}
        recorded = {signal[name] for name in self.feeds}
        absent = [name for name in self.names if signal[name] not in recorded and name not in (STATE, *turbine.without)]
        self._absent = list(dict.fromkeys(signal[name] for name in absent))
        # A simulator's names are fixed, so what is not there under its name was not recorded.
        fast = all(any(map(header.matches, FAST[name])) for name in ("omega_g_m1", "tau_g_m"))
        tool = header.tool or ("FAST" if fast and not header.matches("omega_g_m1") else "")
        lacking = [name for name in absent if name in _NEEDED and given.get(name, True) is not None]
        if lacking and not (tool and any(name in SENSORS for name in self.feeds)):
            raise InputError(
                f"{header.path}: has no column for {', '.join(lacking)}. In a channel map, name each under "
                f'[channels], as in {lacking[0]} = "its column", or set it to false to go without. '
                f"The columns are {header.listing()}."
            )
        if not any(name in self.feeds for name in turbine.sensors):
            raise InputError(f"{header.path}: the map leaves no measurement to read.")
        self.single = {
            MEASURED[name]: name
            for name in SENSORS
            if name in self.feeds and any(other in self.unrecorded for other in SHORT_KEYS[MEASURED[name]])
        }
        if tool and not {"turbine", "data_sheet"} & channel_map.model_fields_set:
            self._remarks.append(
                f"This log is from {tool}, but the detectors are designed for the benchmark's turbine, and will flag "
                "any difference. Give yours in a channel map, by `turbine` or [data_sheet]."
            )

    def blind(self, stretch: float) -> set[str]:
        """The components that a detector cannot judge if it is not told what the log lacks."""
        return {*self.unrecorded, *self._needing_the_absent(), *self._doubtful(stretch)}

    def _needing_the_absent(self) -> list[str]:
        return sorted({part for key in self._absent for part in _NEEDED_FOR.get(key, ())})

    def _doubtful(self, stretch: float) -> list[str]:
        """An actuator's test needs all that drove it: every command, and both sensors that its servo follows."""
        parts = [part for i, part in enumerate(ACTUATORS, 1) if stretch > 1 or f"beta{i}" in self.single]
        parts += ["converter"] * (stretch > 1)
        return [part for part in parts if not self._keep_flags and part not in self._needing_the_absent()]

    def _feed(self, name: str, entry: Channel | None, taken: set[int]) -> Feed | None:
        if entry is None:
            return None
        header = self._header
        if entry.column is not None:
            found = [header.index(entry.column)]
        else:
            found = candidates(header, name, self._turbine, taken, unit_is_given=bool(entry.unit))
        if len(found) > 1:
            labels = [header.labels[i] for i in found]
            example = found[0] + 1 if labels.count(labels[0]) > 1 else f'"{labels[0]}"'
            cause = f"{name} may be any of {header.listing(found)}"
            advice = f"Name one in a channel map, as in {name} = {example} under [channels]."
            if name not in ("P_g_m", "wind_m"):
                raise InputError(f"{header.path}: {cause}. {advice}")
            self._remarks.append(f"{cause}, so none is used. {advice}")
        if len(found) != 1:
            return None
        target, stated = channel_unit(self._turbine, name), entry.unit or header.units[found[0]].strip("- ")
        factor = header.factor(found[0], target, entry.unit) if target else 1.0
        offset = factor * entry.offset + units.offset(stated, target)
        # FAST puts a minus before the name of a channel that it writes with the other sign.
        sign = -1 if entry.column is None and re.match("-[A-Z]", header.labels[found[0]]) else 1
        scaling = f"after scale {sign * entry.scale:g}, offset {entry.offset:g}" * (
            sign * entry.scale != 1 or entry.offset != 0
        )
        return Feed(found[0], sign * factor * entry.scale, offset, stated, bool(stated or entry.scale != 1), scaling)

    def notes(self, stretch: float, *, muting: bool) -> list[str]:
        """What is lost, for the user. `muting` is whether any detector loses the flags of what is `blind`."""
        notes = list(self._remarks)
        if self.single:
            sensors = ", ".join(self._header.names[self.feeds[name].column] for name in self.single.values())
            notes.append(
                f"No second sensor beside {sensors}. Only the models can show a fault of these: it takes longer, may "
                "be missed, and may be blamed on an actuator or the drivetrain."
            )
        if self._absent:
            parts = ", ".join(self._needing_the_absent()) * muting
            lost = f"No flag is given for {parts}." if parts else "Tests that need them are idle or less sure."
            notes.append(f"Not recorded: {', '.join(self._absent)}. {lost}")
        if muting and (doubtful := self._doubtful(stretch)):
            cause = "commands between the rows" if stretch > 1 else "a second pitch sensor that the servo follows"
            notes.append(
                f"No flag is given for {', '.join(doubtful)}, since {cause} would set them off. If the turbine has "
                "none, set keep_flags = true."
            )
        return notes

    def convert(self, values: Sequence[Floats] | Floats, ran: float = 1) -> Floats:
        """The arrays of `columns` as rows, with NaN for what is not recorded. `ran` is the status before them."""
        rows = np.full((len(self.names) + 1, len(values[0])), np.nan)
        by_column = dict(zip(self.columns, values, strict=True))
        if self._turbine.protection:
            rows[self.names.index(STATE)] = PRODUCING  # unless the log says otherwise
        for name, feed in self.feeds.items():
            rows[self.names.index(name)] = by_column[feed.column] * feed.gain + feed.offset
        rows[-1] = 1 if self.status is None else filled(by_column[self.status], ran)
        return rows.T

    def lack_commands(self, rows: Floats) -> Bools:
        """The rows that count as a gap. A turbine that stands needs no commands."""
        return np.asarray(np.isnan(rows[:, self.commands]).any(axis=1) & (rows[:, -1] == 1))

    def check_units(self, rows: Floats) -> None:
        """Refuse a column with no stated unit whose size fits another unit, and note a gear ratio that is off."""
        turbine, size = self._turbine, dict.fromkeys(self.names, np.nan)
        for name, values in zip(self.names, rows[rows[:, -1] == 1].T, strict=False):
            if len(values := np.abs(values[~np.isnan(values)])):
                size[name] = float(np.median(values))
        generator, rotor = (np.fmax(size[f"{name}_m1"], size[f"{name}_m2"]) for name in ("omega_g", "omega_r"))
        usual_torque = min(turbine.K_opt * generator**2, turbine.rated_power / turbine.rated_speed)
        running = generator > 0.3 * turbine.rated_speed
        for name, feed in self.feeds.items():
            likely = None
            if name.startswith("omega"):
                rated = turbine.rated_speed / (turbine.N_g if name.startswith("omega_r") else 1)
                likely = "rpm" if size[name] > 2 * rated else None
            elif name.startswith("tau") and running and 3e-4 < size[name] / usual_torque < 3e-3:
                likely = "kN.m"
            elif name == "P_g_m" and running and 0 < size[name] < 3e-3 * generator * size["tau_g_m"]:
                likely = "kW" if size[name] > 3e-5 * generator * size["tau_g_m"] else "MW"
            if likely and name in CHANNELS and not feed.unit_known:
                label = self._header.labels[feed.column]
                raise InputError(
                    f"{self._header.path}: {label} has no unit, and at about {size[name]:.4g} it is unlikely to be in "
                    f'{unit(name)}. Say which in a channel map: {name} = {{ column = "{label}", unit = "{likely}" }}.'
                )
        for name in ("tau_g_m", "tau_g_ref"):
            # HAWC2's usual controller gives the torque on the rotor's side of the gearbox.
            if running and turbine.N_g > 20 and 0.3 < size[name] / usual_torque / turbine.N_g < 3:
                label = self._header.labels[self.feeds[name].column]
                raise InputError(
                    f"{self._header.path}: {label} is about {size[name]:.4g} N.m, which fits the low-speed shaft and "
                    f'not the generator. In a channel map, set {name} = {{ column = "{label}", scale = '
                    f"{1 / turbine.N_g:.5g} }}, or give the right `turbine` or [data_sheet]."
                )
        if running and rotor > 0 and abs(generator / rotor / turbine.N_g - 1) > 0.15:
            self._remarks.append(
                f"The generator turns {generator / rotor:.3g} times as fast as the rotor, but the turbine "
                f"'{turbine.name}' has a gear ratio of {turbine.N_g:g}. Check the units, `turbine` and [data_sheet]."
            )
