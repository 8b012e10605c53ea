"""The embedded compiler: a thin back end from Rumoca's flat model to an FMU.

loading ─► frontend ─► FlatModel ─► causalize ─► Ode ─► c_code + description ─► binaries ─► archive

Of the Standard Library 4.1.0, these classes were tried:

    package               builds                                                  is refused
    Blocks.Continuous     Integrator, LimIntegrator, Derivative, FirstOrder,      Filter
                          SecondOrder, PI, PID, LimPID, TransferFunction,
                          StateSpace, CriticalDamping, LowpassButterworth
    Blocks.Nonlinear      Limiter, DeadZone, SlewRateLimiter                      FixedDelay, PadeDelay
    Blocks.Math, Logical  Gain, Feedback, MultiSum, Abs, Sin, Sqrt, WrapAngle,    Mean, Hysteresis
                          To_rpm, Switch, GreaterThreshold
    Blocks.Sources        Constant, Step, Ramp, Sine, RealExpression              Pulse, TimeTable
    Blocks.Tables                                                                 CombiTable1Ds
    Blocks.Discrete                                                               Sampler
    Mechanics.Rotational  Torque, Inertia, Spring, SpeedSensor                    IdealGear or SpringDamper between
                                                                                  two inertias
    Electrical.Analog     SignalVoltage, Resistor, Capacitor, Ground
    Thermal.HeatTransfer  HeatCapacitor, ThermalConductor, FixedTemperature

An FMU keeps its notes in documentation/notes.txt. An enumeration is an Integer from 1. With `LINK_STATICALLY` defined,
its sources compile with prefixed function names.
"""

from collections.abc import Sequence
from pathlib import Path

from windfdi.compilers.embedded.archive import write_fmu
from windfdi.compilers.embedded.causalize import causalize
from windfdi.compilers.embedded.frontend import flatten
from windfdi.compilers.embedded.model import Ode
from windfdi.compilers.embedded.redeclarations import load_redeclared
from windfdi.compilers.target import Target
from windfdi.errors import InputError


def translate(target: Target) -> Ode:
    """A class as an explicit model, or an error that says where and why it is wrong or out of reach."""
    loaded = load_redeclared(target)
    try:
        return causalize(flatten(loaded))
    except InputError:  # the model may be explicit only for the values that its Boolean and Integer parameters have
        return causalize(flatten(loaded, only_real_parameters=True))


def compile_fmu(target: Target, folder: Path, platforms: Sequence[str] = ()) -> Path:
    """Build in `folder`, for this machine and for `platforms`."""
    return write_fmu(translate(target), target.identifier, folder, platforms)
