"""The information limit: how soon the noise allows each fault of a run to be found.

It is the delay of an observer that knows the fault, its onset and the true state, and only has to tell that fault
from health. The evidence that such an observer can expect is the Kullback-Leibler divergence between the readings
with the fault and without it. At the benchmark's false-alarm rate it needs ln(10⁵) = 11.5 nats.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.scenario import Fault, Scenario, Timeline
from windfdi.scenario.faults import distort, envelope
from windfdi.scenario.resolving import data_sheet
from windfdi.scoring.requirements import SAMPLES_BETWEEN_FALSE_ALARMS
from windfdi.turbine import Turbine
from windfdi.turbine.linear import discretise
from windfdi.turbine.signals import ACTUATORS, DT, RATE, SENSORS, Floats


class _Info(Protocol):
    @property
    def scenario(self) -> Timeline: ...

    @property
    def samples(self) -> int: ...


class Run(Protocol):
    """What is needed of a Result."""

    @property
    def info(self) -> _Info: ...

    @property
    def columns(self) -> Sequence[str]: ...

    def __getitem__(self, column: str) -> NDArray[Any]: ...


class Limit(NamedTuple):
    """One fault's limit in seconds, or None if the fault or the run ends before the evidence is enough.

    It is None too for a fault whose healthy behaviour the data sheet does not model, such as a declared component's.
    """

    id: str
    target: str
    delay_s: float | None


def information_limit(result: Run, *, false_alarm_rate: float = 1 / SAMPLES_BETWEEN_FALSE_ALARMS) -> list[Limit]:
    """The limit for each fault of a simulated run, in the order of the score's faults.

    It uses the true signals, so no detector could compute it. Health is the data sheet's model, so it is meant for a
    plant that has those parameters. A lucky run of a detector can be faster, since the evidence is an expectation.

    Args:
        result: a run that kept its signals.
        false_alarm_rate: a sample, of the one test.

    >>> import windfdi
    >>> information_limit(windfdi.run("demo", detectors=[]))[0]
    Limit(id='1', target='beta1_m1', delay_s=0.01)
    """
    if not 0 < false_alarm_rate < 1:
        raise InputError(f"the false-alarm rate must be between 0 and 1, not {false_alarm_rate}.")
    scenario = result.info.scenario
    if not isinstance(scenario, Scenario):
        raise InputError("the information limit needs the true signals of a simulation, which a recording lacks.")
    turbine, limits = data_sheet(scenario), []
    for fault in scenario.faults:
        samples = slice(fault.samples.start, min(fault.samples.stop, result.info.samples))
        delay, total = None, 0.0
        if not _is_modelled(fault, turbine):
            samples = slice(0, 0)
            logging.getLogger("windfdi").warning(
                f"Fault {fault.id} has no information limit: the data sheet does not model {fault.target} {fault.kind}."
            )
        for k, nats in enumerate(_evidence(result, turbine, fault, samples), samples.start):
            total += nats
            if total >= -math.log(false_alarm_rate):
                delay = round(k / RATE - fault.start, 9)
                break
        limits.append(Limit(fault.id, fault.target, delay))
    return limits


def _is_modelled(fault: Fault, turbine: Turbine) -> bool:
    """A misaligned blade is not: its servo and its sensors work as ever."""
    own = fault.target in (*ACTUATORS, "converter", "drivetrain") and fault.kind != "misaligned"
    return own or fault.target in turbine.sensors


def _evidence(result: Run, turbine: Turbine, fault: Fault, samples: slice) -> Iterator[float]:
    """The expected log-likelihood ratio of each of these samples."""
    if samples.stop <= samples.start:
        return
    if sensor := turbine.sensors.get(fault.target):
        nats = _sensor(result[sensor.source][samples], turbine.noise[sensor.name], fault)
        yield from np.where(_is_new(sensor.rate, samples), nats, 0.0).tolist()
    elif fault.target in ACTUATORS:
        yield from _servo(result, turbine, fault.target[-1], samples)
    elif fault.target == "converter":
        yield from _converter(result, turbine, samples)
    else:
        yield from _drivetrain(result, turbine, fault, samples)


def _is_new(rate: float, samples: slice) -> NDArray[np.bool_]:
    """Whether a sensor of this rate takes a reading at each sample. One that it holds is no more evidence."""
    return np.diff(np.floor(np.arange(samples.start - 1, samples.stop) * rate * DT + 1e-6)) > 0


def _weight(turbine: Turbine, sensor: str) -> float:
    """A sensor's inverse variance, spread over its samples; 0 if the turbine lacks it."""
    return turbine.sensors[sensor].rate * DT / turbine.noise[sensor] ** 2 if sensor in turbine.sensors else 0.0


def _sensor(true: Floats, std: float, fault: Fault) -> Floats:
    gain, offset = np.ones(len(true)), np.zeros(len(true))
    distort(fault, fault.samples.start, gain, offset)
    with np.errstate(divide="ignore"):
        nats = (gain**2 - 1 - np.log(gain**2) + (((gain - 1) * true + offset) / std) ** 2) / 2
    return np.asarray(np.where(np.isnan(nats), np.inf, nats))


def _precision(result: Run, turbine: Turbine, pair: str, samples: slice) -> Floats:
    """The sum of the inverse variances of a pair's sensors, while they are not stuck or dropped out."""
    total = np.zeros(samples.stop - samples.start)
    for name in turbine.twins.get(pair, ()):
        readings = result[name][samples.start - 1 : samples.stop]
        alive = (np.abs(np.diff(readings)) > 0) | (readings[1:] == result[pair][samples])
        total += alive / turbine.noise[name] ** 2
    return total


def _servo(result: Run, turbine: Turbine, blade: str, samples: slice) -> Iterator[float]:
    """A healthy servo takes over from the true state, and is driven by the same error, noise included."""
    name, before = f"beta{blade}", slice(samples.start - 1, samples.stop - 1)
    true, error = result[name], result[f"beta_ref{blade}"][before]
    feedback = [sensor for sensor in turbine.twins[name] if sensor in SENSORS]
    for sensor in feedback:
        readings = result[sensor][: before.stop]
        held = np.maximum.accumulate(np.where(np.isnan(readings), 0, np.arange(len(readings))))
        error = error - readings[held[before]] / len(feedback)
    a, b = discretise(*turbine.pitch_model())
    if f"beta_rate{blade}" in result.columns:
        rate = float(result[f"beta_rate{blade}"][before.start])
    else:
        rate = float(true[before.start + 1] - true[before.start] - b[0, 0] * error[0]) / a[0, 1]
    angle = float(true[before.start])
    for drive, seen, precision in zip(error, true[samples], _precision(result, turbine, name, samples), strict=True):
        angle, rate = angle + a[0, 1] * rate + b[0, 0] * drive, a[1, 1] * rate + b[1, 0] * drive
        yield precision * (seen - angle) ** 2 / 2


def _converter(result: Run, turbine: Turbine, samples: slice) -> Iterator[float]:
    """The torque shows in its own sensor and in the power's."""
    true, pole = result["tau_g"], math.exp(-turbine.alpha_gc * DT)
    torque, commands = float(true[samples.start - 1]), result["tau_g_ref"][samples.start - 1 : samples.stop - 1]
    precisions = _weight(turbine, "tau_g_m") + _weight(turbine, "P_g_m") * (turbine.eta_g * result["omega_g"]) ** 2
    for command, seen, precision in zip(commands, true[samples], precisions[samples], strict=True):
        torque = command + pole * (torque - command)
        yield precision * (seen - torque) ** 2 / 2


def _drivetrain(result: Run, turbine: Turbine, fault: Fault, samples: slice) -> Iterator[float]:
    """The lost torque slows the generator, which shows in its sensors and in the power's. The wind counts as known."""
    speed, torque = result["omega_g"][samples], result["tau_g"][samples]
    loss = envelope(fault, samples.start, len(speed))[2] * (turbine.eta_dt - (fault.value or 0.0))
    lost = loss * turbine.shaft_torque(speed, torque) / turbine.N_g
    precisions = _precision(result, turbine, "omega_g", samples)
    precisions += _weight(turbine, "P_g_m") * (turbine.eta_g * torque) ** 2
    a, b = discretise(*turbine.drivetrain_model())
    apart = np.zeros(3)
    for drag, precision in zip(lost, precisions, strict=True):
        apart = a @ apart + b[:, 1] * drag
        yield precision * apart[1] ** 2 / 2
