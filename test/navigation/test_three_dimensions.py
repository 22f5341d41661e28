"""Under water and indoors: a DVL, a depth, and poses on six axes."""

from math import inf, nan, pi

import numpy as np
import pytest
from further_sources import dvl_twists, in_order, named, source, spatial_poses, together, water_pressures
from simulated import altered, mems, navigate

from synchronous_ins_ros.messages.standard import (
    read_dvl,
    read_spatial_pose,
    write_spatial_pose,
    write_wheels,
)
from synchronous_ins_ros.navigation import Fix, Velocity, WheelOdometry
from synchronous_ins_ros.observer.vectors import as_array, as_matrix, exponential, rotate
from synchronous_ins_ros.offline.typestore import make
from synchronous_ins_ros.simulation.trajectories import Trajectory, _ramp, car, mower, multirotor

LANES = mower(0.8, wait=4.0)
CRABS_AND_SINKS = Trajectory(
    lambda t: (
        LANES._velocity(t)
        + np.outer(_ramp(t, 4.0, 3.0), (0.2, -0.2, 0.0))
        + np.outer(_ramp(t, 30.0, 3.0), (0, 0, 0.3))
    ),
    LANES._euler,
)
DIVE = mems(CRABS_AND_SINKS, 80.0, imu_rate=25.0, position_noise=0.1, outages=((31.0, inf),))
UPSIDE_DOWN = (pi, 0.0, 0.7)
SUBMARINE = together(source("dvl", "dvl", rotation=UPSIDE_DOWN), source("depth", "depth", density=1000.0))
FLIGHT = mems(multirotor(2.0, wait=4.0), 40.0, mag_rate=0.0)
MARKERS = {**source("markers", "pose_3d"), "wait_for_fix": False}


def dive(readings, settings=None):
    twists = [
        twist._replace(velocity=(nan, nan, nan)) if 50.0 <= DIVE.time_of(twist.stamp) < 54.0 else twist
        for twist in dvl_twists(DIVE, UPSIDE_DOWN)
    ]
    further = named("dvl", twists) + named("depth", water_pressures(DIVE, 1000.0))
    return navigate(DIVE, SUBMARINE | (settings or {}), in_order(readings, further))


def last_miss(result):
    last = result.solutions[-1]
    return (
        result.simulation.trajectory.at([result.simulation.time_of(last.stamp)]).position[0] - last.position
    )


def without_gnss(simulation, end=inf):
    return altered(simulation, Fix | Velocity, lambda reading: None, end=end)


def test_a_submarine_that_crabs_keeps_its_place_and_depth():
    result = dive(DIVE.readings())
    assert np.hypot(*last_miss(result)[:2]) < 1.0
    assert abs(last_miss(result)[2]) < 0.3
    assert result.record("dvl").last_reason == "it has lost the bottom"


def test_a_depth_says_nothing_of_the_place_on_the_map():
    result = dive(without_gnss(DIVE), {"wait_for_fix": False})
    assert np.hypot(*last_miss(result)[:2]) < 2.5
    assert abs(last_miss(result)[2]) < 0.3
    assert result.solutions[-1].pose_covariance[0, 0] > 900.0**2


def test_a_late_first_fix_places_a_submarine():
    raised = altered(
        DIVE, Fix, lambda fix: fix._replace(altitude=fix.altitude + 40.0), readings=without_gnss(DIVE, 10.0)
    )
    result = dive(raised, {"wait_for_fix": False})
    assert last_miss(result) == pytest.approx((0.0, 0.0, 40.0), abs=1.0)
    assert result.solutions[-1].pose_covariance[0, 0] < 2.0**2


def test_a_vehicle_with_a_depth_is_never_assumed_to_roll():
    drive = mems(car(2.0), 45.0)
    readings = in_order(drive.readings(), named("depth", water_pressures(drive)))
    assert navigate(drive).record("motion_model").describe() == "rolls"
    assert navigate(drive, source("depth", "depth"), readings).record("motion_model").describe() != "rolls"


@pytest.mark.parametrize("origin_yaw", [0.0, 1.0])
def test_poses_on_six_axes_hold_a_copter(origin_yaw):
    turn = exponential((0.0, 0.0, origin_yaw))
    poses = [
        pose._replace(
            position=rotate(turn, pose.position), attitude=as_matrix(as_array(turn) @ as_array(pose.attitude))
        )
        for pose in spatial_poses(FLIGHT)
    ]
    readings = in_order(without_gnss(FLIGHT), named("markers", poses))
    degrees, metres = navigate(FLIGHT, MARKERS | {"origin_yaw": origin_yaw}, readings).worst(10.0)
    assert degrees < 1.0
    assert metres < 0.1


def test_an_axis_whose_variance_is_not_usable_is_left_out():
    def told(pose):
        message = write_spatial_pose(pose, make)
        message.pose.pose.position.z = nan
        message.pose.pose.orientation = make.pose((0.0, 0.0, 0.0), exponential((1.0, 0.0, 0.0))).orientation
        message.pose.covariance[14::7] = (-1.0, 1e6, 1e6, 1e6)
        return read_spatial_pose(message)

    drive = mems(LANES, 40.0, mag_rate=0.0)
    readings = in_order(without_gnss(drive), named("markers", map(told, spatial_poses(drive))))
    result = navigate(drive, MARKERS, readings)
    assert np.hypot(*last_miss(result)[:2]) < 0.1
    assert result.worst(35.0)[0] < 3.0


def test_a_poses_six_axes_survive_its_message():
    pose = spatial_poses(FLIGHT, (0.1, 0.2, inf, 0.4, 0.5, 0.6))[100]
    again = read_spatial_pose(write_spatial_pose(pose, make))
    assert again.variances == pose.variances
    assert again.attitude == pytest.approx(pose.attitude)


@pytest.mark.parametrize("variance, has_bottom", [(0.0, True), (1e-4, True), (-1.0, False), (1e6, False)])
def test_a_dvls_variance_says_whether_it_has_the_bottom(variance, has_bottom):
    reading = read_dvl(write_wheels(WheelOdometry(1, (1.0, 0.2, 0.3), variance), make))
    assert (reading.velocity == (1.0, 0.2, 0.3)) == has_bottom


def test_a_dvls_noise_says_nothing_of_its_scale():
    sways = Trajectory(
        lambda t: LANES._velocity(t) + 0.04 * np.outer(_ramp(t, 4.0, 3.0) * np.sin(1.3 * t), (1.0, 1.0, 0.0)),
        LANES._euler,
    )
    simulation = mems(sways, 200.0, imu_rate=25.0)
    readings = in_order(without_gnss(simulation), named("dvl", dvl_twists(simulation)))
    settings = {**source("dvl", "dvl"), "wait_for_fix": False, "origin": simulation.origin}
    (error,) = navigate(simulation, settings, readings).navigator.calibration["dvl_scale"]
    assert abs(error) < 0.01
