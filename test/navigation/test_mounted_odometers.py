"""An odometer's mounting, and the gaps in the IMU's readings that it covers."""

import math

import numpy as np
import pytest
from further_sources import named, source
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Imu, WheelOdometry
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.observer.vectors import as_array
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(1.0, circling=0.3), 34.0, wheel_rate=10.0)


def with_twists(rotation=(0.0, 0.0, 0.0), position=(0.0, 0.0, 0.0), gap=2.0, **settings):
    pose = pose_from_settings(rotation, position)

    def mounted(reading):
        rate = DRIVE.trajectory.at([DRIVE.time_of(reading.stamp)]).angular_rate[0]
        axes = as_array(pose.rotation)
        velocity = (reading.velocity + np.cross(rate, pose.translation)) @ axes
        return named("flow", [WheelOdometry(reading.stamp, velocity, yaw_rate=(rate @ axes)[2])])

    readings = altered(DRIVE, Imu, lambda r: None, 30.0, 30.0 + gap, altered(DRIVE, WheelOdometry, mounted))
    flow = source("flow", "twist", rotation=rotation, position=position)
    return navigate(DRIVE, {**flow, "tf.mode": "both", **settings}, readings)


@pytest.mark.parametrize("rotation", [(math.pi, 0.0, 0.0), (0.0, 0.7, 1.0), (math.pi / 2, 0.0, 0.0)])
def test_a_twists_yaw_rate_is_read_with_its_mounting(rotation):
    assert with_twists(rotation).worst(32.0)[0] < 5.0


@pytest.mark.parametrize("settings", [{}, {"position": (2.0, 1.0, 0.0)}])
def test_odom_keeps_the_motion_of_a_gap_that_the_wheels_covered(settings):
    whole, broken = with_twists(gap=0.0).navigator.local, with_twists(**settings).navigator.local
    assert abs(broken.position - whole.position) < 1.0 and abs(broken.yaw - whole.yaw) < 0.03


def test_odom_keeps_it_before_the_first_fix_too():
    drive = mems(car(1.0), 24.0, wheel_rate=10.0, gnss_rate=0.0)
    whole, broken = (
        navigate(
            drive, {"use_wheels": True, "tf.mode": "both"}, altered(drive, Imu, lambda r: None, 20.0, end)
        )
        for end in (20.0, 22.0)
    )
    assert not broken.solutions
    assert abs(broken.navigator.local.position - whole.navigator.local.position) < 1.0
