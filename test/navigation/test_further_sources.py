"""A lidar's odometry, further wheels, poses and receivers, and the IMU's own heading."""

import math

import numpy as np
import pytest
from further_sources import in_order, lidar_poses, named, orientations, other_fixes, source, together
from simulated import altered, mems, navigate
from test_jacobians import poses_of

from synchronous_ins_ros.navigation import (
    Fix,
    FromSource,
    Imu,
    InputError,
    Navigator,
    Settings,
    WheelOdometry,
)
from synchronous_ins_ros.observer.vectors import ZERO, add, exponential, multiply, rotate
from synchronous_ins_ros.simulation.trajectories import car, mower, multirotor, straight

BARE = {"imu_rate": 25.0, "mag_rate": 0.0, "has_velocity": False, "position_noise": 0.02}
LIDAR = source("lidar", "odometry")
OUTAGE = mems(mower(0.8, wait=4.0), 80.0, outages=((50.0, 80.0),), **BARE)


def worst_step(places):
    return abs(np.diff(places)).max()


def with_lidar(poses, settings=LIDAR, drive=OUTAGE):
    return navigate(drive, settings, in_order(drive.readings(), named("lidar", poses)))


def closes_a_loop(pose):
    if OUTAGE.time_of(pose.stamp) < 60.0:
        return pose
    turn = exponential((0.0, 0.0, 0.05))
    place = add(rotate(turn, pose.position), (0.7, -0.4, 0.1))
    return pose._replace(position=place, attitude=multiply(turn, pose.attitude))


def loses_track(pose):
    return pose._replace(attitude=(math.nan,) * 9) if 60.0 <= OUTAGE.time_of(pose.stamp) < 62.0 else pose


@pytest.mark.parametrize(
    "poses",
    [
        lambda: lidar_poses(OUTAGE, restart=60.0),
        lambda: map(closes_a_loop, lidar_poses(OUTAGE)),
        lambda: map(loses_track, lidar_poses(OUTAGE, restart=62.0)),
    ],
    ids=["restart", "loop closure", "lost tracking"],
)
def test_a_lidar_alone_holds_the_pose_and_odom_through(poses):
    navigator = Navigator(Settings({**LIDAR, "origin": OUTAGE.origin, "tf.mode": "both"}))
    solutions, local = [], []
    for reading in in_order(OUTAGE.readings(), named("lidar", poses())):
        if solution := navigator.add(reading):
            solutions.append(solution)
            local.append(navigator.local.position)
    truth = OUTAGE.trajectory.at([OUTAGE.time_of(solution.stamp) for solution in solutions])
    errors = np.linalg.norm([solution.position for solution in solutions] - truth.position, axis=1)
    assert errors[truth.time > 50.0].max() < 0.4 and navigator.phase.value == "coasting"
    assert worst_step(local) < 0.04  # the vehicle goes 0.024 m in that time
    assert abs(local[-1]) == pytest.approx(np.linalg.norm(truth.position[-1]), abs=0.5)


def test_a_tilted_cameras_odometry_serves_in_three_dimensions():
    flight = mems(multirotor(0.5, wait=2.0), 55.0, outages=((40.0, 55.0),), **BARE)
    mounting = {"position": (0.3, 0.1, -0.1), "rotation": (0.1, 0.6, 1.0)}
    result = with_lidar(lidar_poses(flight, **mounting), source("lidar", "odometry", **mounting), flight)
    degrees, metres = result.worst(40.0)
    assert degrees < 2.0 and metres < 0.7


def test_a_lidar_whose_mounting_is_not_given_is_named():
    parked = mems(straight(), 4.0, **BARE)
    result = with_lidar(lidar_poses(parked, frame="laser"), drive=parked)
    assert "set lidar.rotation" in result.findings["lidar/mounting"]


def test_of_wheels_a_lidar_and_the_imu_the_slipping_wheels_lose():
    drive = mems(mower(0.8, wait=4.0), 75.0, outages=((50.0, 75.0),), wheel_rate=10.0, **BARE)
    slipping = altered(
        drive, WheelOdometry, lambda r: r._replace(velocity=(1.5 * r.velocity[0], 0, 0)), 55, 70
    )
    readings = in_order(slipping, named("lidar", lidar_poses(drive)))
    result = navigate(drive, {**LIDAR, "use_wheels": True}, readings)
    assert result.worst(50.0)[1] < 0.2  # the wheels count 4.5 m too many
    assert result.navigator.calibration["wheel_scale"] == pytest.approx((1.0 / 1.03 - 1.0,), abs=0.01)


@pytest.mark.parametrize("odd", ["gnss/fix", "third"])
def test_of_three_receivers_the_one_that_jumps_loses(odd):
    drive = mems(mower(0.8, wait=4.0), 45.0, **BARE)

    def jumping(name, readings):
        def change(fix):
            return fix._replace(latitude=fix.latitude + (name == odd) * 3.0 / 111e3)

        return altered(drive, Fix, change, 30.0, readings=readings)

    others = [named(n, jumping(n, other_fixes(drive, seed))) for seed, n in enumerate(("second", "third"), 1)]
    settings = together(source("second", "fix"), source("third", "fix"))
    result = navigate(drive, settings, in_order(jumping("gnss/fix", drive.readings()), *others))
    assert result.worst(28.0)[1] < 0.2
    assert [key for key in result.findings if key.endswith("/jump")] == [f"{odd}/jump"]


def test_a_further_pose_has_its_own_mounting_and_follows_the_maps_yaw():
    drive, yaw = mems(mower(0.8, wait=2.0), 20.0, gnss_rate=0.0, **BARE), 0.7

    def of_a_camera(pose):
        """It is 0.5 m ahead, and looks to the left."""
        ahead = add(pose.position, (0.5 * math.cos(pose.heading), 0.5 * math.sin(pose.heading), 0.0))
        place, heading = rotate(exponential((0.0, 0.0, yaw)), ahead), pose.heading - math.pi / 2.0 + yaw
        return pose._replace(position=place, heading=heading, horizontal_variance=1e-3, heading_variance=1e-4)

    settings = source("marker", "pose", position=(0.5, 0.0, 0.0), rotation=(0.0, 0.0, math.pi / 2.0))
    readings = in_order(drive.readings(), named("marker", map(of_a_camera, poses_of(drive))))
    last = navigate(drive, {**settings, "origin_yaw": yaw, "wait_for_fix": False}, readings).solutions[-1]
    truth = drive.trajectory.at([drive.time_of(last.stamp)])
    assert math.dist(last.position[:2], truth.position[0, :2]) < 0.05
    assert last.heading == pytest.approx(math.atan2(*truth.attitude[0, 1::-1, 0]), abs=0.03)


def test_the_fit_cures_a_lidars_scale():
    drive = mems(car(1.0, wait=2.0), 45.0, **BARE)
    navigator = with_lidar(lidar_poses(drive, scale=0.5), drive=drive).navigator
    assert navigator.applied == {"lidar.scale": pytest.approx(2.0, rel=0.02)}


def test_a_further_twist_in_another_unit_is_cured_and_not_blamed_for_slipping():
    drive = mems(car(1.0, wait=2.0), 45.0, wheel_rate=10.0, wheel_scale=3.6, **BARE)
    readings = [
        FromSource(r.stamp, "radar", r) if isinstance(r, WheelOdometry) else r for r in drive.readings()
    ]
    navigator = navigate(drive, source("radar", "twist"), readings).navigator
    assert navigator.settings["radar.scale"] == pytest.approx(1.0 / 3.6, rel=0.02)
    assert set(navigator.health.findings) == {"calibrated/radar.scale"}


def test_a_reading_of_a_source_that_is_not_listed_is_refused():
    with pytest.raises(InputError, match="sources has no 'lidar'"):
        Navigator().add(named("lidar", lidar_poses(mems(straight(), 0.1)))[0])


def test_the_imus_own_yaw_gives_a_parked_vehicle_its_heading():
    parked = mems(straight(2.0), 10.0, **BARE)
    result = navigate(parked, {"use_imu_heading": True}, in_order(parked.readings(), orientations(parked)))
    assert result.worst(5.0)[0] < 2.0 and result.navigator.phase.value == "tracking"


@pytest.mark.parametrize("offset", [0.0, 0.8, pytest.param(3.0, marks=pytest.mark.long)])
def test_an_imus_yaw_is_named_and_left_out_only_if_it_is_not_from_north(offset):
    drive = mems(car(1.0, wait=5.0), 50.0, **BARE)
    readings = in_order(drive.readings(), orientations(drive, offset))
    result = navigate(drive, {"use_imu_heading": True}, readings)
    assert ("not from magnetic north" in result.findings.get("imu/orientation/north", "")) == bool(offset)
    assert result.worst(45.0)[0] < 2.0


@pytest.mark.parametrize(
    "change",
    [
        lambda imu: Imu(imu.stamp, imu.angular_rate, ZERO, "camera_gyro_optical_frame"),
        lambda imu: Imu(imu.stamp, ZERO, imu.specific_force, "camera_accel_optical_frame"),
        lambda imu: imu._replace(specific_force=ZERO),
    ],
    ids=["gyro", "accelerometer", "gyro in any frame"],
)
def test_half_an_imu_is_told_so_with_the_drivers_remedy(change):
    parked = mems(straight(), 6.0, imu_rate=100.0)
    assert (
        "unite_imu_method" in navigate(parked, readings=altered(parked, Imu, change)).findings["imu/halves"]
    )


def test_a_robot_that_a_simulator_drops_has_a_whole_imu():
    parked = mems(straight(), 2.0, imu_rate=100.0)
    falling = altered(parked, Imu, lambda imu: imu._replace(specific_force=ZERO), end=0.4)
    assert "imu/halves" not in navigate(parked, readings=falling).findings


@pytest.mark.parametrize(
    ("changes", "north", "up"),
    [({"antenna": (-1.0, 0.0, 0.0)}, 0.0, 0.0), ({}, 1.0, -30.0), ({"position_noise": 0.5}, 5.0, 0.0)],
    ids=["its antenna is elsewhere", "it has another datum", "it is cheap, and far off"],
)
def test_a_receiver_that_is_steadily_apart_does_no_harm_and_takes_over_without_a_jump(changes, north, up):
    drive = mems(mower(0.8, wait=4.0), 70.0, wheel_rate=10.0, outages=((55.0, 70.0),), **BARE)
    spare = [
        fix._replace(latitude=fix.latitude + north / 111e3, altitude=fix.altitude + up)
        for fix in other_fixes(drive, **changes)
    ]
    settings = {**source("spare", "fix"), "use_wheels": True}
    result = navigate(drive, settings, in_order(drive.readings(), named("spare", spare)))
    attitude, position = result.worst(30.0)
    assert attitude < 3.0 and position < 0.3
    assert not any(solution.uncertainty.is_degraded for solution in result.solutions)


def test_a_lidars_turns_show_the_gyros_bias_with_no_heading_and_no_rest():
    drive = mems(car(0.3, wait=0.0), 30.0, outages=((0.0, 30.0),), **BARE)
    navigator = with_lidar(lidar_poses(drive), LIDAR | {"wait_for_fix": False}, drive).navigator
    assert navigator.calibration["gyro_bias"][2] == pytest.approx(drive.gyro_bias[2], abs=1e-3)
    assert abs(drive.gyro_bias[2]) > 3e-3
