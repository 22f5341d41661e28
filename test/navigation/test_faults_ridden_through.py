"""Faults that the navigator must carry on through."""

import math
from dataclasses import replace

import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Navigator, Settings, Velocity
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.navigation.intake.inbox import MOST_WAITING
from synchronous_ins_ros.observer.vectors import add
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.trajectories import Trajectory, car, plane

DRIVE = mems(car(1.0), 60.0)
SECOND = 10**9
FIXED = {"gains.auto": False, "gnss.delay": 0.12}
BOTH_GAINS = pytest.mark.parametrize("auto", [True, False], ids=["automatic", "fixed"])
SPOILERS = {
    "imu": (Imu, lambda r, x: r._replace(angular_rate=(0.0, x, 0.0))),
    "imu ": (Imu, lambda r, x: r._replace(specific_force=(0.0, 0.0, x))),
    "gnss/fix": (Fix, lambda r, x: r._replace(longitude=x)),
    "gnss/vel": (Velocity, lambda r, x: r._replace(velocity=(x, 0.0, 0.0))),
    "mag": (MagneticField, lambda r, x: r._replace(field=(x, 0.0, 0.0))),
}


def assert_recovered(result, start=50.0, degrees=3.0, metres=1.5):
    attitude, position = result.worst(start)
    assert attitude < degrees and position < metres, (attitude, position)


@pytest.mark.parametrize("topic", SPOILERS)
@pytest.mark.parametrize("value", [math.nan, -math.inf, 1e300, 1e13])
def test_a_bad_value_drops_its_message_first_or_later(topic, value):
    kind, spoil = SPOILERS[topic]
    short = replace(DRIVE, duration=25.0)
    readings = [
        spoil(r, value) if isinstance(r, kind) and short.time_of(r.stamp) in (0.0, 20.0) else r
        for r in short.readings()
    ]
    result = navigate(short, readings=readings)
    assert result.record(topic.strip()).rejected >= 2 and "absurd" in result.record(topic.strip()).last_reason
    assert_recovered(result, 20.0)


@BOTH_GAINS
def test_one_fix_on_another_continent_is_dropped(auto):
    readings = altered(DRIVE, Fix, lambda r: r._replace(latitude=10.0), 55.0, 55.1)
    result = navigate(DRIVE, {"gains.auto": auto, "gnss.delay": 0.12}, readings)
    assert result.worst(50.0)[1] < 3.0 and result.record("gnss/fix").rejected == 1


@pytest.mark.parametrize("has_velocity", [True, False])
def test_nan_altitude_is_a_horizontal_fix(has_velocity):
    simulation = mems(car(1.0), 120.0, has_velocity=has_velocity)
    result = navigate(simulation, readings=altered(simulation, Fix, lambda r: r._replace(altitude=math.nan)))
    error = np.subtract(result.solutions[-1].position, simulation.trajectory.at([119.98]).position[0])
    assert np.hypot(*error[:2]) < 1.5 and abs(error[2]) < (3.0 if has_velocity else 15.0)
    assert result.record("gnss/fix").rejected == 0


def test_null_island_never_becomes_the_origin():
    navigator = Navigator()
    for reading in altered(
        DRIVE, Fix, lambda r: r._replace(latitude=0.0, longitude=0.0, altitude=0.0), end=3.0
    ):
        navigator.add(reading)
    assert navigator.origin[:2] == pytest.approx(DRIVE.origin[:2], abs=1e-4)
    assert navigator.health.sensors["gnss/fix"].rejected == 15


@pytest.mark.parametrize(
    "restamp",
    [
        lambda r, k: [r, r],
        lambda r, k: r._replace(stamp=r.stamp + (-k % 4) * 5_000_000),
        lambda r, k: r._replace(stamp=r.stamp + (-k % 4) * (5_000_000 - 5_000)),
    ],
    ids=["duplicates", "bursts", "5 µs apart"],
)
def test_bunched_stamps_leave_the_attitude_right(restamp):
    simulation = mems(plane(1.0), 60.0, imu_rate=200.0)
    readings = list(altered(simulation, Imu, lambda r: restamp(r, round(simulation.time_of(r.stamp) * 200))))
    result = navigate(simulation, readings=readings)
    assert_recovered(result, degrees=2.0)
    assert len(result.solutions) == sum(isinstance(r, Imu) for r in readings)


@pytest.mark.parametrize("kind", [Imu, Fix])
@pytest.mark.parametrize("offset", [-(10**6), 10**6, -5, 5])
def test_one_stray_stamp_causes_no_reset(kind, offset):
    readings = altered(DRIVE, kind, lambda r: r._replace(stamp=r.stamp + offset * SECOND), 40.0, 40.01)
    result = navigate(DRIVE, readings=readings)
    assert_recovered(result, 35.0)
    assert len(result.solutions) == 3000 - (kind is Imu) and not {
        "clock/back",
        "clock/forward",
        "imu/gap",
    } & set(result.findings)
    assert any("check the driver's clock" in text for text in result.findings.values())


@pytest.mark.parametrize("offset", [-1000, 1000])
def test_a_stray_last_stamp_leaves_the_rate(offset):
    *readings, last = (r for r in mems(plane(), 2.0).readings() if isinstance(r, Imu))
    navigator = Navigator()
    for reading in (*readings, last._replace(stamp=last.stamp + offset * SECOND)):
        navigator.add(reading)
    assert navigator.health.sensors["imu"].rate == pytest.approx(SECOND / (last.stamp - readings[-1].stamp))


@pytest.mark.parametrize("offset", [0.15, 0.5, 0.9])
def test_an_imu_stamp_a_little_ahead_causes_no_reset(offset):
    flight = mems(plane(1.0), 45.0)
    stray = altered(flight, Imu, lambda r: r._replace(stamp=r.stamp + round(offset * SECOND)), 40.0, 40.01)
    result = navigate(flight, readings=stray)
    assert_recovered(result, 41.0, degrees=1.0, metres=0.6)
    assert result.record("imu").rejected == 1 and "clock/back" not in result.findings


@pytest.mark.parametrize(
    "kind, spoil",
    [
        (Fix, lambda r: r._replace(stamp=r.stamp + 20_100_000_000)),
        (Fix, lambda r: r._replace(altitude=r.altitude + 900.0)),
        (Velocity, lambda r: r._replace(velocity=(500.0, 0.0, 0.0))),
    ],
    ids=["stamp", "altitude", "velocity"],
)
def test_one_corrupt_message_does_not_upset_fixed_gains(kind, spoil):
    result = navigate(DRIVE, FIXED, altered(DRIVE, kind, spoil, 30.0, 30.1))
    assert result.record("gnss/fix").rejected + result.record("gnss/vel").rejected == 1
    assert_recovered(result, 40.0, degrees=5.0, metres=2.5)


@BOTH_GAINS
def test_the_first_altitude_after_horizontal_fixes_moves_only_the_height(auto):
    navigator = Navigator(Settings({**FIXED, "gains.auto": auto}))
    readings = altered(DRIVE, Fix, lambda r: r._replace(altitude=math.nan), end=40.0)
    solutions = [solution for reading in readings if (solution := navigator.add(reading))][2020:]
    assert navigator.health.sensors["gnss/fix"].rejected == 0
    downs = DRIVE.trajectory.at([DRIVE.time_of(s.stamp) for s in solutions[::50]]).position[:, 2]
    assert [s.geodetic[2] for s in solutions[::50]] == pytest.approx(DRIVE.origin[2] - downs, abs=3.0)
    assert errors_of(solutions, DRIVE).attitude_deg.max() < 5.0


def test_a_short_jump_right_after_an_outage_is_still_rejected():
    simulation = replace(DRIVE, model=replace(DRIVE.model, outages=((40.0, 43.0),)))
    jumped = altered(simulation, Fix, lambda r: r._replace(latitude=r.latitude + 9e-4), 43.0, 45.0)
    assert navigate(simulation, readings=jumped).worst(39.0)[1] < 2.0


@pytest.mark.parametrize("gap", [0.5, 10.0])
def test_an_imu_gap_grows_the_uncertainty_and_is_recovered_from(gap):
    simulation = mems(plane(1.0), 80.0)
    result = navigate(simulation, readings=altered(simulation, Imu, lambda r: None, 40.0, 40.0 + gap))
    before, after = result.at(39.98), result.at(40.0 + gap + 0.02)
    assert np.trace(after.pose_covariance[3:, 3:]) > 2.0 * np.trace(before.pose_covariance[3:, 3:])
    assert_recovered(result, 72.0, metres=2.5)
    assert len(result.solutions) == 4000 - gap * 50 - (gap > 1.0)  # a long jump needs a second stamp


def test_an_imu_gap_just_after_a_standstill_and_before_the_heading_is_found():
    simulation = mems(car(1.0), 60.0, mag_rate=0.0)
    assert_recovered(navigate(simulation, readings=altered(simulation, Imu, lambda r: None, 6.0, 9.0)))


def test_a_looping_bag_restarts_with_the_same_origin():
    navigator, readings = Navigator(), list(DRIVE.readings())
    first, second = ([solution for r in readings if (solution := navigator.add(r))] for _ in range(2))
    assert first[0].frame is second[-1].frame and "clock/back" in navigator.health.findings
    assert second[-1].position == pytest.approx(first[-1].position, abs=0.1)
    assert second[-1].attitude == pytest.approx(first[-1].attitude, abs=0.005)


def test_a_clock_that_steps_forward_by_years():
    years = 3 * 365 * 86400 * SECOND
    result = navigate(
        DRIVE, readings=altered(DRIVE, tuple, lambda r: r._replace(stamp=r.stamp + years), 40.01)
    )
    result.solutions = [
        replace(s, stamp=s.stamp - years) for s in result.solutions if s.stamp > DRIVE.start_stamp + years
    ]
    assert_recovered(result, 40.0)
    assert "clock/forward" in result.findings and len(result.solutions) > 990


@pytest.mark.parametrize("kind, topic", [(Fix, "gnss/fix"), (Velocity, "gnss/vel"), (MagneticField, "mag")])
@pytest.mark.parametrize("end", [45.0, math.inf])
def test_a_sensor_stops_and_the_others_carry_on(kind, topic, end):
    result = navigate(DRIVE, readings=altered(DRIVE, kind, lambda r: None, 40.0, end))
    assert_recovered(result, 40.0)
    assert (
        result.navigator.health.is_active(f"{topic}/silent") == (end > 60.0)
        and f"{topic}/silent" in result.findings
    )


@pytest.mark.long
def test_gnss_gone_for_ten_minutes():
    simulation = mems(car(1.0), 690.0, imu_rate=25.0, outages=((60.0, 660.0),))
    result = navigate(simulation, {"use_motion_model": False})
    lost = result.at(659.9)
    assert 100.0 < result.worst(659.0, 660.0)[1] < 4.0 * math.sqrt(np.trace(lost.pose_covariance[:3, :3]))
    assert "coasting" in result.findings and result.navigator.phase is Phase.TRACKING
    assert result.worst(665.0)[1] < 3.0
    assert_recovered(result, 680.0)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_jump_that_stays_is_accepted(has_velocity):
    simulation = mems(car(1.0), 85.0, has_velocity=has_velocity)
    result = navigate(
        simulation, readings=altered(simulation, Fix, lambda r: r._replace(latitude=r.latitude + 9e-4), 40.0)
    )
    assert result.worst(40.0, 42.5)[1] < 2.0
    assert result.errors.between(77.0).position == pytest.approx(100.0, abs=2.5)
    assert result.worst(40.0)[0] < 6.0


def test_motor_current_near_the_compass_leaves_the_heading():
    simulation = mems(car(1.0, wait=100.0), 60.0)  # parked, so only the gyro can hold it

    def disturb(reading):
        throttle = 1.0 + 0.5 * math.sin(simulation.time_of(reading.stamp))
        return reading._replace(field=add(reading.field, (15e-6 * throttle, 20e-6 * throttle, 0.0)))

    result = navigate(simulation, readings=altered(simulation, MagneticField, disturb, 20.0))
    assert_recovered(result, 10.0, degrees=5.0)
    assert "mag/disturbed" in result.findings or result.record("mag").rejected > 100


def test_a_tumble_that_clips_the_gyro_and_the_accelerometer():
    flight = plane(1.0)

    def euler(t):
        spun = np.clip((t - 40.0) / 1.5, 0.0, 1.0)
        return flight._euler(t) + np.outer(4 * np.pi * spun**2 * (3 - 2 * spun), [1.0, 0.0, 1.0])

    simulation = mems(Trajectory(flight._velocity, euler), 80.0, imu_rate=100.0)

    def clip(r):
        return r._replace(
            angular_rate=tuple(np.clip(r.angular_rate, -8.7, 8.7).tolist()),
            specific_force=tuple(np.clip(r.specific_force, -12.5, 12.5).tolist())
            if r.angular_rate[0] > 1
            else r.specific_force,
        )

    result = navigate(simulation, readings=altered(simulation, Imu, clip))
    assert result.worst(41.0, 43.0)[0] > 45.0
    assert_recovered(result, 70.0, degrees=5.0, metres=2.5)


def test_readings_that_wait_for_a_dead_imu_are_bounded():
    navigator = Navigator()
    for reading in mems(car(), 200.0, imu_rate=0.0).readings():
        navigator.add(reading)
    assert len(navigator._run.inputs.by_key[Fix].inbox.waiting) == MOST_WAITING
    assert navigator.phase is Phase.WAITING_FOR_IMU
