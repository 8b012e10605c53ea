"""Training `rbf`: the model on healthy runs, its thresholds on others, and the classifiers on runs with faults."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windfdi.detectors.parts.trained import save_model
from windfdi.detectors.rbf.detector import FLAGS, FRAME, ONSET, RESIDUALS, RbfNetworks
from windfdi.detectors.rbf.model import BLADE_FEATURES, FEATURES, SPEED_FEATURES, Model, file_name
from windfdi.detectors.rbf.radial import LAGS, Network
from windfdi.errors import InputError
from windfdi.scenario import Fault, Scenario
from windfdi.scenario.resolving import data_sheet
from windfdi.simulation import run
from windfdi.training.design_runs import Recorder, turbine_keys
from windfdi.training.healthy_log import HealthyLog
from windfdi.training.networks import (
    fit,
    fit_independent,
    jittered,
    k_means,
    p_nearest,
    random_amplitude,
    regressors,
    simulate,
)
from windfdi.turbine import Turbine
from windfdi.turbine.data_sheet import PUBLISHED_TURBINES
from windfdi.turbine.signals import OMEGA_G_M, OMEGA_R_M, RATE, SENSORS, TAU_G_REF, WIND_M, Bools, Floats

DURATION = 6000
"""Of each run, s."""
_NODES = {"narx": 40, "blade": 16, "speed": 160}
"""The speeds' classifier has many, since it tells each sensor and each two apart, in both signs and at any size."""
_MODEL_WIDTH, _CLASSIFIER_WIDTH = 24, 2
"""In distances to the nearest centres. The model's is the thesis's, and makes it nearly linear."""
_CLUSTERED, _THINNING = 10_000, 20
"""About as many points as k-means is given, which is plenty; and of a long run, every how many frames."""
_SIGMAS, _MODEL_MARGIN, _NOISE_MARGIN = 5.5, 3.0, 1.1
"""A threshold is at least this many standard deviations of a healthy feature, and a multiple of its largest value.
Noise is Gaussian, and the model's own errors are not, so theirs is wider."""
_JITTER, _UNSEEN = 0.01, 0.2
"""For a log, as shares of a signal's range: noise on the past outputs, which keeps the model from running away in a
state that it has not seen; and what it may then be off by."""
_FIRST_FAULT, _FAULT_PERIOD = 40, 20
"""s: after the model has settled, and with time for each fault to show and to fade."""
_SHORTEST = _FIRST_FAULT + _FAULT_PERIOD
"""The shortest stretch of a log that is of use, s."""
_UNTESTED = 0.15
"""The share of a log's faults that suspend the model's tests, so that the classifiers learn to do without it."""
_FADING = 5 * RATE
"""Samples for which a fault still shows in the features."""
_BLADES = np.array([[FEATURES.index(name) for name in names] for names in BLADE_FEATURES])
_SPEEDS = [FEATURES.index(name) for name in SPEED_FEATURES]
_DISAGREEMENTS = [FEATURES.index(name) for name in SPEED_FEATURES if not name.endswith("error")]
"""Columns among the features."""
_TRIALS = 3
"""Sets of centres that the model is trained from. The one that runs best by itself is kept."""


class _Data(NamedTuple):
    """Measurements and commands in whole frames, and the faults in them."""

    y: Floats
    u: Floats
    faults: Sequence[Fault] = ()

    def labels(self) -> Bools:
        """By frame, the sensors that are, or just were, faulty."""
        faulty = np.zeros((len(self.y) // FRAME, len(SENSORS)), dtype=bool)
        for fault in self.faults:
            frames = slice(fault.samples.start // FRAME, (fault.samples.stop + _FADING) // FRAME)
            faulty[frames, SENSORS.index(fault.target)] = True
        return faulty


def train(out: Path, scenario: Scenario | None, seed: int) -> list[Path]:
    """Write a model for the scenario's plant and sensors, or else one for each shipped turbine and noise."""
    setups: dict[str, dict[str, Any]]
    if scenario is None:
        setups = {
            file_name(turbine, noise): {"turbine": turbine, "sensors": {"noise": noise}}
            for turbine in PUBLISHED_TURBINES
            for noise in ("variance", "std")
        }
    else:
        setups = {"rbf.json": turbine_keys(scenario)}
    for name, setup in setups.items():
        base = Scenario.from_dict({**setup, "duration": DURATION, "wind": {"mean": 10}})
        turbine = data_sheet(base)
        base = base.replace(sensors={"noise": dict(turbine.noise), "wind_bias": base.sensors.bias})  # never none
        model = _learn_from_runs(base, turbine, np.random.default_rng(seed))
        save_model(out / name, "rbf", turbine, model.arrays(), seed=seed)
    return [out / name for name in setups]


def from_log(out: Path, log: HealthyLog, seed: int) -> list[Path]:
    """Write a model for the turbine of a healthy log. The classifiers learn from faults that are written into it."""
    rng, whole = np.random.default_rng(seed), []
    for y, u in log.stretches:
        if len(y) >= _SHORTEST * RATE:
            samples = len(y) // FRAME * FRAME
            whole.append(_Data(_as_noisy_as_rated(y[:samples], log.turbine, rng), u[:samples]))
    if not whole:
        longest = max((len(y) for y, _ in log.stretches), default=0) / RATE
        raise InputError(f"{log.name}: rbf needs {_SHORTEST} s without a gap, but the most is {longest:g} s.")

    def faulty() -> Iterator[_Data]:
        turn, stretches = 0, itertools.cycle(whole)
        while turn * _FAULT_PERIOD < 3 * DURATION:  # as many as from runs
            data = next(stretches)
            y, faults = data.y[: DURATION * RATE].copy(), _faults(rng, min(len(data.y) // RATE, DURATION) + 1, turn)
            for fault in faults:
                readings = y[fault.samples.start : fault.samples.stop, SENSORS.index(fault.target)]
                value = float(fault.value or 0)
                gain, offset = {"gain": (value, 0.0), "offset": (1.0, value), "stuck": (0.0, value)}[fault.kind]
                readings[:] = gain * readings + offset
                if rng.random() < _UNTESTED:  # a lost reading stops the model's tests, as a wind beyond the log's will
                    y[fault.samples.start - FRAME, WIND_M] = np.nan
            turn += sum(fault.target.startswith("beta") for fault in faults)
            yield _Data(y, data.u[: len(y)], faults)

    model = _learn(log.turbine, whole, whole, faulty(), rng)
    save_model(out / "rbf.json", "rbf", log.turbine, model.arrays(), seed=seed, log=log.name)
    return [out / "rbf.json"]


def _as_noisy_as_rated(y: Floats, turbine: Turbine, rng: np.random.Generator) -> Floats:
    """Add what noise a pair lacks, as in a simulator's log. Thresholds of 0 would trip on anything."""
    y = y.copy()
    for j in range(0, len(SENSORS), 2):
        rated = turbine.noise[SENSORS[j]] ** 2 + turbine.noise[SENSORS[j + 1]] ** 2
        lacking = rated - np.mean(np.nan_to_num(y[:, j] - y[:, j + 1]) ** 2)
        y[:, j : j + 2] += rng.normal(0, math.sqrt(max(lacking, 0) / 2), (len(y), 2))
    return y


def _learn_from_runs(base: Scenario, turbine: Turbine, rng: np.random.Generator) -> Model:
    # The data sheet does not have the anemometer's bias, so the model learns to do with all, half or none of it.
    full, half, none = (base.replace(sensors={"wind_bias": share * base.sensors.bias}) for share in (1, 0.5, 0))
    taught, healthy = ((_record(each, rng, []) for each in runs) for runs in [(full, none, half), (full, none)])
    faulty = (_record(each, rng, _faults(rng, DURATION)) for each in (full, half, none))
    return _learn(turbine, taught, healthy, faulty, rng)


def _learn(
    turbine: Turbine,
    taught: Iterable[_Data],
    healthy: Iterable[_Data],
    faulty: Iterable[_Data],
    rng: np.random.Generator,
) -> Model:
    """The model from `taught`, the thresholds from `healthy` and the classifiers from `faulty`.

    Where data are so scarce that the first two are the same, the model will meet states that it has not seen.
    """
    scarce = taught is healthy
    narx, ranges = _fit_model(np.vstack([_frames(data) for data in taught]), scarce, rng)
    model = Model(
        narx, ranges, np.full(len(FEATURES), np.inf), _silent("blade", 3, 2), _silent("speed", len(_SPEEDS), 4)
    )

    usual = np.vstack([_replay(model, turbine, data)[0] for data in healthy])
    modelled = np.array([name.endswith("error") for name in FEATURES])
    margin = np.where(modelled, _MODEL_MARGIN, _NOISE_MARGIN)
    limits = np.maximum(_SIGMAS * usual.std(axis=0), margin * np.abs(usual).max(axis=0))
    if scarce:
        pitch_span, _, speed_span = ranges[1, 3:]
        spans = np.array([pitch_span if name.startswith("beta") else speed_span for name in FEATURES])
        limits = np.maximum(limits, _UNSEEN * spans * modelled)
    limits[_BLADES] = limits[_BLADES].max(axis=0)  # the blades share theirs
    model = model._replace(limits=limits)

    blades, speeds = [], []
    for data in faulty:
        (features, flags), labels = _replay(model, turbine, data), data.labels()
        features /= limits
        for blade in range(3):
            alarm = flags[:, FLAGS.index(f"beta{blade + 1}")]
            onset = alarm & ~np.roll(alarm, ONSET)
            gap, error, lean = features[onset][:, _BLADES[blade]].T
            first, second = (labels[onset, SENSORS.index(f"beta{blade + 1}_m{j}")] for j in (1, 2))
            blades.append(np.column_stack([gap, error, lean, first, second]))
            blades.append(np.column_stack([-gap, error, -lean, second, first]))  # a blade's two sensors are alike
        disagree = (np.abs(features[:, _DISAGREEMENTS]) > 1).any(axis=1)
        speeds.append(np.hstack([features[:, _SPEEDS], labels[:, OMEGA_R_M:]])[disagree])
    return model._replace(
        blade=_fit_classifier(np.vstack(blades), 3, _NODES["blade"], rng),
        speed=_fit_classifier(np.vstack(speeds), len(_SPEEDS), _NODES["speed"], rng),
    )


def _record(base: Scenario, rng: np.random.Generator, faults: list[Fault]) -> _Data:
    """A run under the controller, in a mean wind of random amplitude. Its seeds are none that results are given on."""
    levels = random_amplitude(rng, DURATION // 100 + 1, 4, 22, (1, 2))
    wind = {
        "mean": [[100 * i, level] for i, level in enumerate(levels.tolist())],
        "seed": int(rng.integers(101, 2**31)),
    }
    scenario, recorder = base.replace(wind=wind, faults=faults), Recorder()
    run(scenario, detectors=recorder, seed=int(rng.integers(1000, 2**31)), signals=False)
    return _Data(np.vstack(recorder.y)[: DURATION * RATE], np.vstack(recorder.u)[: DURATION * RATE], faults)


def _faults(rng: np.random.Generator, duration: int, turn: int = 0) -> list[Fault]:
    """In each period, a fault of a pitch sensor and one of one or two speed sensors. They take turns, from `turn`."""
    faults: list[Fault] = []

    def add(sensor: int, kind: str, value: float, start: float) -> None:
        start, end = round(start, 2), round(start + _FAULT_PERIOD / 2, 2)
        faults.append(Fault(id=str(len(faults)), target=SENSORS[sensor], kind=kind, value=value, start=start, end=end))

    def size(low: float, high: float) -> float:
        return float(rng.choice([-1, 1]) * low * (high / low) ** rng.random())

    sets = [(0,), (1,), (2,), (3,)] * 3 + [(0, 2), (0, 3), (1, 2), (1, 3)] * 2 + [(0, 1), (2, 3)]
    for i, time in enumerate(range(_FIRST_FAULT, duration - _FAULT_PERIOD, _FAULT_PERIOD), turn):
        kind, value = [("gain", 1 + size(0.1, 0.5)), ("offset", size(1, 10)), ("stuck", rng.uniform(0, 20))][i // 6 % 3]
        add(i % 6, kind, value, time + rng.random())
        sensors, start, gain = sets[i % len(sets)], time + 2 + rng.random(), 1 + size(0.05, 0.4)
        for sensor in sensors:  # twins fail alike
            add(OMEGA_R_M + sensor, "gain", gain if sensors in sets[-2:] else 1 + size(0.05, 0.4), start)
    return faults


def _frames(data: _Data) -> Floats:
    """The model's three inputs and three outputs, by frame."""
    y, u = (signal.reshape(-1, FRAME, signal.shape[1]).mean(axis=1) for signal in (data.y, data.u))
    sensors = np.split(y[:, : len(SENSORS)], [OMEGA_R_M, OMEGA_G_M], axis=1)
    outputs = np.column_stack([group.mean(axis=1) for group in sensors])
    inputs = np.column_stack([y[:, WIND_M], u[:, :TAU_G_REF].mean(axis=1), u[:, TAU_G_REF]])
    signals = np.hstack([inputs[1:], outputs[:-1]])  # u(k−1) is what acts during frame k
    signals[:, np.isnan(signals).all(axis=0)] = 0  # as the detector reads a channel that it has never had
    return np.asarray(signals[~np.isnan(signals).any(axis=1)])


def _fit_model(signals: Floats, scarce: bool, rng: np.random.Generator) -> tuple[Network, Floats]:
    if len(signals) < _SHORTEST * RATE // FRAME - 1:
        raise InputError(
            f"rbf needs {_SHORTEST} s in which no reading is lost, but has {len(signals) * FRAME / RATE:g} s."
        )
    spans = np.ptp(signals, axis=0)
    ranges = np.array([signals.min(axis=0), np.where(spans > 0, spans, 1)])  # the pitch may rest, as at partial load
    u, y = np.hsplit((signals - ranges[0]) / ranges[1], 2)
    x = regressors(u, y)

    def trial() -> Network:
        centres = k_means(x[:: _THINNING if len(x) > _CLUSTERED else 1], _NODES["narx"], rng)
        widths = np.full(len(centres), _MODEL_WIDTH * p_nearest(centres).mean())
        if scarce:
            return fit(centres, widths, jittered(x, _JITTER, rng), y[LAGS:])
        return fit_independent(centres, widths, u, y)[0]

    trials = [trial() for _ in range(_TRIALS)]
    return min(trials, key=lambda network: np.mean((simulate(network, u, y[:LAGS]) - y) ** 2)), ranges


def _fit_classifier(rows: Floats, inputs: int, nodes: int, rng: np.random.Generator) -> Network:
    x, targets = np.hsplit(rows, [inputs])
    centres = k_means(x[:: len(x) // _CLUSTERED + 1], nodes, rng)
    return fit(centres, _CLASSIFIER_WIDTH * p_nearest(centres), x, targets)


def _silent(name: str, inputs: int, outputs: int) -> Network:
    """A classifier that blames nothing. It has a trained one's size, so that they share their machine code."""
    return Network(np.zeros((_NODES[name], inputs)), np.ones(_NODES[name]), np.zeros((_NODES[name], outputs)))


def _replay(model: Model, turbine: Turbine, data: _Data) -> tuple[Floats, Bools]:
    """The detector's features and flags at the end of each frame."""
    flags, residuals = np.zeros((len(data.y), len(FLAGS)), dtype=bool), np.zeros((len(data.y), len(RESIDUALS)))
    RbfNetworks(turbine, model=model).step_block(data.y, data.u, flags, residuals)
    return residuals[FRAME - 1 :: FRAME, : len(FEATURES)].copy(), flags[FRAME - 1 :: FRAME].copy()
