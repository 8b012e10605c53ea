"""OpenFAST's rotor, tower and drivetrain, and our pitch actuators and converter, as one compiled plant.

At each sample OpenFAST gets the actuators' present states, which act at once, and answers with the speeds 10 ms later.
The actuators then take that step. OpenFAST's own pitch, torque and power are not read: they are extrapolated, or a
step old.

A controller library works on the same records between two samples. All that it writes goes on to ServoDyn, but for
the demands that `answer` replaces, and these it finds again as it left them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windfdi.compiled import State, Status, call, floats_at
from windfdi.hosts import records
from windfdi.hosts.link import Swap
from windfdi.turbine.signals import DT, Floats, Ints

MAX_SIGNALS = 128
"""Inputs, or outputs. One size for all runs means one compilation."""
ACTUATOR_OUTPUTS = ("beta1", "beta2", "beta3", "tau_g", "P_g", "beta_rate1", "beta_rate2", "beta_rate3")
_TORQUE = ACTUATOR_OUTPUTS.index("tau_g")

SPEED = 0
"""The place of the generator's speed among the actuators' inputs. The last three places are not theirs:"""
UNUSED, YAW, LOSS = range(MAX_SIGNALS - 3, MAX_SIGNALS)

_YAW_RATE = 5.0  # deg/s: ten times a real drive's, so that a fault has an onset, yet the gyroscopic loads stay moderate
_YAW_LAG = 0.5  # s, so that the nacelle comes to rest gently
_FMI_WARNING = 1  # the highest status after which an FMU goes on
_REPLACED = (
    *records.PITCH_DEMAND,
    records.TORQUE_DEMAND,
    records.CONTACTOR,
    records.BRAKE,
    records.BRAKE_TORQUE,
    records.YAW_RATE_DEMAND,
    records.YAW_BY_TORQUE,
    records.LOGGED,
)


class Coupling(State):
    """`set_real`, `do_step` and `get_real` are called as an FMU's are."""

    swap: Swap
    link_status: int
    demands: Floats
    """The library's own, while `answer` has replaced them."""

    set_actuators: int
    step_actuators: int
    get_actuators: int
    instance: int
    input_references: NDArray[np.uint32]
    output_references: NDArray[np.uint32]
    input_count: int
    ours: Floats
    """The actuators' outputs."""

    inputs: Floats
    places: Ints
    """For each input of the plant, its place in `inputs`."""
    sources: Ints
    """For each output of the plant, its record; or, counted down from −1, its place in `ours`."""
    scales: Floats
    yaw_shares: Floats
    """1 for the output `yaw_error`, which is the vane's reading and the fault together."""

    gear_ratio: float
    library_yaws: bool
    library_brakes: bool
    """Whether the case itself leaves these to its controller."""
    loss_by_brake: bool
    """Otherwise the drivetrain's loss is added to the generator's torque, which acts on the same shaft."""
    yawed: float
    """The degrees by which a fault has turned the nacelle out of the wind."""

    def __init__(self) -> None:
        self.demands, self.ours = np.zeros(len(_REPLACED)), np.zeros(len(ACTUATOR_OUTPUTS))
        self.input_references = np.zeros(MAX_SIGNALS, np.uint32)
        self.output_references = np.zeros(len(ACTUATOR_OUTPUTS), np.uint32)
        self.inputs, self.scales = np.zeros(MAX_SIGNALS), np.ones(MAX_SIGNALS)
        self.yaw_shares = np.zeros(MAX_SIGNALS)
        self.places, self.sources = np.zeros(MAX_SIGNALS, np.int64), np.zeros(MAX_SIGNALS, np.int64)

    def set_real(self, references: int, count: int, values: int) -> Status:
        given = floats_at(values, count)
        for i in range(count):
            self.inputs[self.places[i]] = given[i]
        return 0

    def do_step(self, time: float, step: float, final: int) -> Status:
        if self.answer():
            return self.link_status
        self.inputs[SPEED] = self.swap.records[records.GENERATOR_SPEED]  # at the step's end, for the power there
        status = call(self.set_actuators, self.instance, self.input_references, self.input_count, self.inputs)
        return status if status > _FMI_WARNING else call(self.step_actuators, self.instance, time, step, final)

    def get_real(self, references: int, count: int, values: int) -> Status:
        status = call(self.get_actuators, self.instance, self.output_references, len(ACTUATOR_OUTPUTS), self.ours)
        outputs = floats_at(values, count)
        for i in range(count):
            source = self.sources[i]
            outputs[i] = self.scales[i] * self.swap.records[source] if source > 0 else self.ours[-1 - source]
            outputs[i] += self.yaw_shares[i] * self.inputs[YAW]
            if source == records.AZIMUTH:  # extrapolated across a turn's end, it is whole turns off
                outputs[i] %= math.tau
        return status

    def answer(self) -> int:
        """Give OpenFAST the pitch, the torque and the faults, and wait for its next call."""
        r = self.swap.records
        for i, record in enumerate(_REPLACED):
            self.demands[i] = r[record]
        for blade, record in enumerate(records.PITCH_DEMAND):
            r[record] = math.radians(self.ours[blade])
        r[records.TORQUE_DEMAND], r[records.CONTACTOR], r[records.LOGGED] = self.ours[_TORQUE], 1, 0
        self._brake()
        self._yaw()
        self.link_status = self.swap.exchange()
        for i, record in enumerate(_REPLACED):
            r[record] = self.demands[i]
        r[records.YAW_ERROR] -= math.radians(self.yawed)  # the vane does not show it
        return self.link_status

    def _brake(self) -> None:
        """An efficiency that is lower by Δη takes the torque Δη·T_shaft/N_g from the fast shaft."""
        r = self.swap.records
        loss = max(self.inputs[LOSS] * r[records.SHAFT_TORQUE] / self.gear_ratio, 0.0)
        if not self.library_brakes:
            r[records.BRAKE] = records.BRAKE_OFF
        if not self.loss_by_brake or r[records.BRAKE] == records.BRAKE_ON:
            r[records.TORQUE_DEMAND] += loss
        else:
            r[records.BRAKE_TORQUE] = loss + (r[records.BRAKE_TORQUE] if r[records.BRAKE] else 0.0)
            r[records.BRAKE] = records.BRAKE_BY_TORQUE

    def _yaw(self) -> None:
        """The yaw error is the wind's direction less the nacelle's, so a positive fault turns the nacelle back."""
        r = self.swap.records
        if not self.library_yaws:
            r[records.YAW_RATE_DEMAND] = r[records.YAW_BY_TORQUE] = 0
        rate = min(max((self.inputs[YAW] - self.yawed) / _YAW_LAG, -_YAW_RATE), _YAW_RATE)
        r[records.YAW_RATE_DEMAND] -= math.radians(rate)
        self.yawed += DT * rate
