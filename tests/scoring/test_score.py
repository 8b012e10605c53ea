import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import fault, run, scenario
from windfdi import Fault, information_limit
from windfdi.results.record import SpanTracker
from windfdi.scoring import score_detector
from windfdi.scoring.shares import time_by_mask
from windfdi.turbine.equipment import Component, Equipment, Sensor

COVERS = {"beta1_m1": ["beta1_m1"], "beta1_m2": ["beta1_m2"], "beta1": ["beta1_m1", "beta1_m2"]}
STUCK = Fault(**fault("beta1_m1", "stuck", 5, 10, 20))


def score(faults=(STUCK,), samples=4001, **spans):
    """Spans are (first sample up, first sample down)."""
    return score_detector(
        faults, {k: np.array(spans.get(k, []), dtype=int).reshape(-1, 2) for k in COVERS}, COVERS, samples
    )


@pytest.mark.parametrize(
    ("spans", "detect", "isolate", "share", "release", "false_alarms"),
    [
        ({}, None, None, 0, None, 0),
        ({"beta1_m1": [(1001, 2001)]}, 0.01, 0.01, 1, 0.01, 0),
        ({"beta1_m1": [(1000, 2001)]}, None, None, 0, None, 1),  # already up at the onset
        ({"beta1_m1": [(900, 1100), (1501, 2100)]}, 5.01, 5.01, 0.5, 1, 1),
        ({"beta1_m1": [(2000, 2001)]}, 10, 10, 0.001, 0.01, 0),  # the fault's last sample
        ({"beta1_m1": [(2001, 2010)]}, None, None, 0, None, 0),  # too late, but within 5 s
        ({"beta1_m1": [(2500, 2501)]}, None, None, 0, None, 0),
        ({"beta1_m1": [(2501, 2502)]}, None, None, 0, None, 1),
        ({"beta1": [(1003, 1503)], "beta1_m1": [(1050, 1603)]}, 0.03, 0.5, 0.6, None, 0),
        ({"beta1": [(1003, 4001)]}, 0.03, None, 0.998, None, 0),  # never released
        ({"beta1_m2": [(1001, 2001)]}, None, None, 0, None, 1),  # the wrong component
    ],
)
def test_hand_made_flags(spans, detect, isolate, share, release, false_alarms):
    result = score(**spans)
    found = result.fault("1")
    assert (found.detect_s, found.isolate_s, found.flagged_share, found.release_s) == (detect, isolate, share, release)
    assert result.false_alarms == false_alarms


@pytest.mark.parametrize(
    ("target", "kind", "limit"),
    [
        ("omega_g_m2", "gain", 10),
        ("converter", "torque_offset", 3),
        ("pitch1", "pressure_drop", 8),
        ("pitch1", "air_in_oil", 100),
    ],
)
def test_delay_limits(target, kind, limit):
    def in_time(delay):
        spans = {target: np.array([[1000 + delay, 2000]])}
        return (
            score_detector([Fault(**fault(target, kind, 1, 10, 20))], spans, {target: [target]}, 4001).faults[0].in_time
        )

    assert (in_time(limit - 1), in_time(limit)) == (True, False)


def test_a_declared_sensor_has_ten_readings_and_a_declared_component_no_limit():
    own = Equipment(
        declared_sensors=(Sensor("T_m", "T", "K", rate=2),), declared_components=(Component("pump", (("leak", "q"),)),)
    )
    faults = [Fault(**fault("T_m", "offset", 1)), Fault(**fault("pump", "leak", 1))]
    assert [found.limit_s for found in score_detector(faults, {}, {}, 1000, equipment=own).faults] == [5, None]


def test_the_information_limit_on_another_turbine(caplog):
    faults = (
        fault("twist_m", "offset", 2e-4, 1, 5),
        fault("pitch1", "misaligned", 2, id="2"),
        fault("pitch2", "leak", 1, id="3"),
    )
    sensor = {"name": "twist_m", "source": "twist", "unit": "rad", "noise": 1e-4, "rate": 2}
    result = run(scenario(*faults, sensor=[sensor], sensors={"without": ["beta2_m1", "P_g_m"]}), detectors=[])
    twist, misaligned, leak = information_limit(result)
    assert twist.delay_s == math.ceil(math.log(1e5) / 2) / 2  # each reading brings (2σ/σ)²/2 nats
    assert (misaligned.delay_s, "does not model pitch1 misaligned" in caplog.text) == (None, True)
    assert 0.05 < leak.delay_s < 2


def test_false_alarm_requirements():
    def verdicts(count, length):
        result = score([], 440_001, beta1=[(100 * i, 100 * i + length) for i in range(count)])
        assert [alarm.length_s for alarm in result.false_alarm_list] == [length / 100] * count
        return result.requirements["false_alarm_rate"], result.requirements["false_alarm_length"]

    assert [verdicts(4, 3), verdicts(5, 3), verdicts(4, 4)] == [(True, True), (False, True), (True, False)]


def test_a_run_cut_short_misses_nothing():
    assert [score(samples=n).fault("1").in_time for n in (500, 2000, 2001)] == [None, None, False]
    assert score(samples=1500, beta1_m1=[(1002, 1500)]).fault("1").in_time


@given(
    st.integers(0, 2**32), st.integers(0, 900), st.integers(1, 300), st.integers(1, 700), st.sampled_from([0.001, 0.02])
)
def test_against_the_definitions_sample_by_sample(seed, start, length, block, rate):
    flags = np.cumsum(np.random.default_rng(seed).random((2000, 3)) < rate, axis=0) % 2 == 1
    tracker = SpanTracker(list(COVERS))
    for i in range(0, 2000, block):
        tracker.add(flags[i : i + block])
    stuck = Fault(**fault("beta1_m1", "stuck", 5, start / 100, (start + length) / 100))
    result = score_detector([stuck], tracker.spans(), COVERS, 2000)

    rises = [(k, j) for k in range(2000) for j in range(3) if flags[k, j] and not (k and flags[k - 1, j])]
    during = [(k, j) for k, j in rises if start < k <= start + length]
    assert result.faults[0].isolate_s == next(((k - start) / 100 for k, j in during if j == 0), None)
    assert result.faults[0].detect_s == next(((k - start) / 100 for k, j in during if j != 1), None)
    assert result.false_alarms == sum(j == 1 or not start < k <= start + length + 500 for k, j in rises)
    credited = [
        any(j != 1 and r <= k and flags[r : k + 1, j].all() for r, j in during) for k in range(start + length + 1)
    ]
    assert result.faults[0].flagged_share == sum(credited) / length

    def credited_to(column):
        return sum(
            any(r <= k and flags[r : k + 1, j].all() for r, j in during if j == column)
            for k in range(start + length + 1)
        )

    unsound = (np.arange(2000) > start) & (np.arange(2000) <= start + length + 500)
    assert result.isolated_share == result.faults[0].isolated_share == credited_to(0) / length
    assert result.healthy_flagged_share == flags[~unsound].any(axis=1).mean()
    healthy = np.flatnonzero(~unsound)
    around = [*healthy[healthy <= start][-length:], *healthy[healthy > start][:length]]
    assert result.faults[0].around_share == flags[around][:, [0, 2]].any(axis=1).mean()
    masks, times = np.unique(flags @ [1, 2, 1 << 70 if seed % 2 else 4], return_counts=True)
    by_mask = time_by_mask(tracker.spans(), dict(zip(COVERS, [1, 2, 1 << 70 if seed % 2 else 4], strict=True)))
    assert by_mask == {mask: time for mask, time in zip(masks, times, strict=True) if mask}
    assert result.wrong_flag_share == np.where(unsound, flags[:, 1], flags.any(axis=1)).mean()


def test_a_flag_that_never_falls_fails_on_time_though_not_on_count():
    verdicts = score([], 440_001, beta1=[(0, 440_001)]).requirements
    assert (verdicts["false_alarm_rate"], verdicts["healthy_time"]) == (True, False)
    assert [score([], 1000, beta1=[(0, n)]).requirements["healthy_time"] for n in (9, 10)] == [True, False]


@pytest.mark.parametrize("period", [2, 3, 7, 100])
@pytest.mark.parametrize("phase", [0, 1])
def test_a_flag_that_blinks_evenly_passes_no_fault(period, phase):
    result = score(beta1_m1=[(k, k + 1) for k in range(phase, 4001, period)])
    found = result.fault("1")
    assert (found.detect_s is not None, found.by_chance, found.in_time) == (True, True, False)
    assert not result.requirements["all_detected"]


def test_a_few_false_alarms_nearby_do_not_spoil_a_detection():
    found = score(beta1_m1=[(500, 600), (1002, 2001), (3000, 3100)]).fault("1")
    assert (found.around_share, found.by_chance, found.in_time) == (0.1, False, True)
