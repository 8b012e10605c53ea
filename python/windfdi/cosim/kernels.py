"""The parts of one sample that both engines share, and the compiled loop around them."""

from typing import Any

import numpy as np

from windfdi.control.benchmark import control
from windfdi.jit import kernel
from windfdi.signals import DT, MEASURED, OUTPUTS, RATE, TAU_G_REF, WIND_M, Floats

_SOURCE = tuple(OUTPUTS.index(signal) for signal in list(MEASURED.values())[:WIND_M])

# Far beyond any turbine. An unstable solver can stay finite and report success for a long time.
LIMITS = (1e5, 1e5, 1e5, 1e2, 1e4, 1e8, 1e11)

FMI_WARNING = 1
DONE, GET_FAILED, DIVERGED, SET_FAILED, STEP_FAILED = range(5)


@kernel
def diverged(outputs: Floats) -> int:
    """The first output that is NaN or beyond its limit, or −1."""
    for i in range(len(LIMITS)):
        if not abs(outputs[i]) < LIMITS[i]:
            return i
    return -1


@kernel
def sense(outputs: Floats, gain: Floats, offset: Floats, row: int, y: Floats) -> None:
    """Write the measurements `y` for the true outputs."""
    for j in range(WIND_M):
        y[j] = gain[j, row] * outputs[_SOURCE[j]] + offset[j, row]
    y[WIND_M] = offset[WIND_M, row]


@kernel
def actuate(outputs: Floats, y: Floats, u: Floats, held: Floats, inputs: Floats) -> None:
    """Write the plant's drives for the commands `u`.

    A pitch servo closes its loop on the mean of its two sensors, so their errors move the real blade. The Modelica
    actuator feeds back the true angle; adding that angle and taking off the mean swaps the one for the other.
    `held` keeps each sensor's last reading for when it drops out.
    """
    for j in range(6):
        if not np.isnan(y[j]):
            held[j] = y[j]
    for blade in range(3):
        inputs[blade] = u[blade] + outputs[blade] - (held[2 * blade] + held[2 * blade + 1]) / 2
    inputs[TAU_G_REF] = u[TAU_G_REF]


@kernel
def run_block(
    set_real: Any,
    do_step: Any,
    get_real: Any,
    instance: int,
    input_references: Any,
    output_references: Any,
    controller: Any,
    held: Floats,
    gain: Floats,
    offset: Floats,
    probe: Floats,
    inputs: Floats,
    outputs: Floats,
    y: Floats,
    u: Floats,
    first: int,
    size: int,
    last: int,
) -> tuple[int, int, int]:
    """Run `size` samples from `first`, with no step after the sample `last`.

    Returns the number of complete samples, why it stopped, and the FMI status of a call that failed.
    """
    for row in range(size):
        status = get_real(instance, output_references.ctypes, len(output_references), outputs[row].ctypes)
        if status > FMI_WARNING:
            return row, GET_FAILED, status
        if diverged(outputs[row]) >= 0:
            return row, DIVERGED, 0
        sense(outputs[row], gain, offset, row, y[row])
        control(controller, y[row], u[row])
        for j in range(TAU_G_REF + 1):
            u[row, j] += probe[row, j]
        if first + row == last:
            break
        actuate(outputs[row], y[row], u[row], held, inputs[row])
        status = set_real(instance, input_references.ctypes, len(input_references), inputs[row].ctypes)
        if status > FMI_WARNING:
            return row + 1, SET_FAILED, status
        status = do_step(instance, (first + row) / RATE, DT, 1)
        if status > FMI_WARNING:
            return row + 1, STEP_FAILED, status
    return size, DONE, 0
