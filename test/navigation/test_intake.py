"""What the IMU's stamps and samples show by themselves."""

import numpy as np
import pytest

from synchronous_ins_ros.navigation.health import Health, SensorRecord, UnusableError
from synchronous_ins_ros.navigation.intake.imu_monitor import ImuMonitor
from synchronous_ins_ros.navigation.intake.stuck import Stuck
from synchronous_ins_ros.navigation.intake.timeline import Tick, Timeline

START = 1_000 * 10**9


def ticks_after_a_second(*times):
    """At 100 Hz, and then at those times. None stands for a refusal."""
    health = Health()
    health.sensors["imu"] = SensorRecord()
    timeline = Timeline(health)
    ticks = []
    for time in (*np.arange(0.0, 1.005, 0.01), *times):
        try:
            ticks.append(timeline.advance(START + round(time * 1e9)))
        except UnusableError:
            ticks.append(None)
    return ticks[-len(times) :], timeline.dt, health


@pytest.mark.parametrize(
    ("times", "ticks", "dt"),
    [
        ((1.05, 1.06), [Tick.SHORT_GAP, Tick.STEP], 0.01),
        ((1.5, 1.51), [Tick.UNCONFIRMED, Tick.SHORT_GAP], 0.51),
        ((6.0, 6.01), [None, Tick.GAP], 5.01),
        ((0.1, 0.11, 0.12), [None, None, Tick.RESTART], 0.88),
        ((1000.0, 1000.01), [None, Tick.STEP], 0.02),
    ],
    ids=["lost samples", "a short gap", "a gap", "a loop", "a clock that is set"],
)
def test_a_leap_counts_once_the_next_stamps_agree(times, ticks, dt):
    assert ticks_after_a_second(*times)[:2] == (ticks, pytest.approx(dt))


@pytest.mark.parametrize("stray", [1.5, 6.0, 0.2])
def test_a_stray_stamp_moves_no_time_and_is_named(stray):
    ticks, dt, health = ticks_after_a_second(stray, 1.02)
    assert ticks[-1] is Tick.STEP
    assert dt == pytest.approx(0.02)
    assert [finding.culprit for finding in health.active()] == ["imu"]


@pytest.mark.parametrize(
    ("axes", "value", "words"),
    [
        (slice(0, 3), 0.01, "the gyro is frozen"),
        (slice(3, 6), 9.8, "the accelerometer is frozen"),
        (slice(0, 6), 0.01, "the IMU is frozen"),
        (slice(1, 2), 0.4, "the gyro's y axis is stuck at 0.4 rad/s"),
        (slice(1, 2), 0.0, None),  # as a simulator's, on level ground
    ],
)
def test_what_has_stopped_changing_is_named(axes, value, words):
    health = Health()
    monitor = ImuMonitor()
    stuck = Stuck(health)
    samples = np.random.default_rng(0).normal(0.0, 0.01, (80, 25, 6))
    samples[20:, :, axes] = value
    for block in samples:
        monitor.samples += map(tuple, block)
        monitor.close_block(0.25)
        stuck.review(monitor.blocks[-1])
    assert [words in finding.text for finding in health.active()] == [True] * bool(words)


def test_a_slow_imu_loses_no_sample():
    timeline = Timeline(Health())
    ticks = [timeline.advance(START + count * 600_000_000) for count in range(8)]
    assert ticks[1:] == [Tick.STEP] * 7
