"""A robot with no fix: its pose, and its odom."""

import math

import numpy as np
import pytest
from simulated import Result, altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MapPose, Navigator, Settings, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.health import Level
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.vectors import unrotate
from synchronous_ins_ros.simulation.trajectories import car, mower, straight

SECOND = 10**9
SENSORS = {"wheel_rate": 10.0, "mag_rate": 0.0, "has_velocity": False, "position_noise": 0.02}
SHED = mems(mower(0.8), 50.0, gnss_rate=0.0, wheel_scale=1.01, **SENSORS)
INDOORS = {"use_wheels": True, "wait_for_fix": False}
DOCK = {**INDOORS, "initial.auto": False, "initial.attitude": [0.0, 0.0, 0.8], "initial.yaw_sigma": 0.05}


def shifted(readings, start, seconds):
    step = round(seconds * SECOND)
    return [r._replace(stamp=r.stamp + step) if SHED.time_of(r.stamp) >= start else r for r in readings]


def assert_near_and_honest(last, metres):
    miss = math.dist(last.position[:2], SHED.trajectory.at([49.98]).position[0, :2])
    assert miss < metres and miss < 3.0 * last.pose_covariance[:2, :2].trace() ** 0.5


@pytest.mark.parametrize("start", [6.0, 20.0, 32.0])
def test_the_wheels_carry_the_pose_across_a_pause_of_the_imu(start):
    result = navigate(SHED, DOCK, altered(SHED, Imu, lambda r: None, start, start + 1.2))
    assert_near_and_honest(result.solutions[-1], 1.0)
    assert result.solutions[-1].uncertainty.yaw_sigma < 0.2 and "imu/gap" in result.findings


@pytest.mark.parametrize("step", [2.0, -2.0, -500.0])
def test_a_step_of_the_clock_leaves_the_pose(step):

    result = navigate(SHED, DOCK, shifted(SHED.readings(), 20.0, step))
    assert_near_and_honest(result.solutions[-1], 1.0)
    assert not any("driver" in text for text in result.findings.values())


def test_wheels_hold_the_speed_with_no_heading_and_the_sigma_covers_every_direction():
    known_place = {**INDOORS, "initial.auto": False}
    last = navigate(SHED, known_place).solutions[-1]
    assert math.hypot(*last.velocity) == pytest.approx(
        math.hypot(*SHED.trajectory.at([49.98]).velocity[0]), abs=0.05
    )
    assert_near_and_honest(last, 20.0)


@pytest.mark.parametrize("seconds", [20.0, -20.0])
def test_a_seek_in_a_bag_blames_no_driver(seconds):
    drive = mems(car(1.0), 60.0, wheel_rate=10.0)
    before = [r for r in drive.readings() if drive.time_of(r.stamp) < 30.0]
    after = [r for r in drive.readings() if 0.0 <= drive.time_of(r.stamp) - 30.0 - seconds < 8.0]
    findings = navigate(drive, {"use_wheels": True}, before + after).findings
    assert any("stepped" in text for text in findings.values())
    assert not any("driver" in text for text in findings.values())


@pytest.mark.parametrize(
    "settings",
    [
        {"wait_for_fix": False},
        {"wait_for_fix": False, "use_standstill": False},
        {"wait_for_fix": False, "gains.auto": False},
        {"wait_for_fix": True},
        {"wait_for_fix": False, "use_wheels": True, "trust.wheels": 0.0},
    ],
    ids=str,
)
def test_the_odom_of_a_standing_robot_stands(settings):
    parked = mems(straight(), 60.0, gnss_rate=0.0, **SENSORS)
    spinning = altered(parked, WheelOdometry, lambda r: r._replace(velocity=(0.5, 0.0, 0.0)))
    local = navigate(parked, {**settings, "tf.mode": "both"}, spinning).navigator.local
    assert abs(local.position) < 0.1 and abs(math.degrees(local.yaw)) < 1.5


@pytest.mark.parametrize("has_wheels", [True, False])
def test_a_pose_that_was_given_while_waiting_goes_with_the_robot(has_wheels):
    drive = mems(mower(0.8), 41.0, **SENSORS)
    navigator = Navigator(Settings({"origin": drive.origin, "use_wheels": has_wheels}))
    navigator.set_pose(MapPose(0, (0.0, 0.0, 0.0), 0.8))
    result = Result(drive, navigator, []).continued(altered(drive, Fix, lambda r: None, end=39.9))
    degrees, metres = result.worst(40.5)
    assert metres < 0.3 and degrees < 2.0 * math.degrees(result.at(40.5).uncertainty.yaw_sigma) < 20.0


@pytest.mark.parametrize("late", [0.5, 8.0])
def test_the_order_in_which_tf_static_comes_does_not_matter(late):
    pose = pose_from_settings((math.pi, 0.0, math.pi / 2.0), (0.3, 0.0, 0.1))
    turn = lambda r: Imu(r.stamp, *(unrotate(pose.rotation, v) for v in r[1:3]), "imu")  # noqa: E731
    readings = [r for r in altered(SHED, Imu, turn) if SHED.time_of(r.stamp) < 9.5]
    readings.insert(round(60 * late), Transform(1, "base_link", "imu", *pose))
    result = navigate(SHED, DOCK, readings)
    assert result.solutions[-1].heading == pytest.approx(0.8, abs=0.03) and result.worst(9.0)[1] < 0.1
    assert "imu/mounting" not in result.findings and ("imu/mounted" in result.findings) == (late > 3.0)


def test_a_turn_on_the_spot_is_no_resting_pose():
    for rate, has_pose in ((0.0, True), (0.4, False)):
        result = navigate(mems(straight(0.8, 0.0, rate), 6.0, gnss_rate=0.0, **SENSORS), DOCK)
        assert bool(result.navigator.memory(result.solutions[-1]).resting_pose) == has_pose


def test_a_parked_robot_with_wheels_and_an_nmea_receiver_draws_no_warning():
    parked = mems(straight(), 20.0, wheel_rate=10.0, mag_rate=0.0)
    readings = altered(parked, Velocity, lambda r: r._replace(velocity=(np.nan, np.nan, 0.0)))
    findings = navigate(parked, {"use_wheels": True}, readings).navigator.health.findings.values()
    assert [(f.level, "wheel odometry" in f.text) for f in findings] == [(Level.OK, False)]
