"""With few fixes, or an IMU that cannot be integrated, the track is no worse than the fixes give."""

import math

import numpy as np
from random_faults import overconfidence
from set_ups import (
    BARE,
    DRIVE,
)
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation.readings import Imu
from synchronous_ins_ros.observer.vectors import scale
from synchronous_ins_ros.simulation.trajectories import car


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_fix_every_eight_seconds_gives_a_heading():
    simulation = mems(DRIVE.trajectory, 120.0, **BARE, gnss_rate=0.125)
    result = navigate(simulation)
    times = result.errors.time
    held = simulation.trajectory.at(times).position - simulation.trajectory.at(times // 8.0 * 8.0).position
    assert rms(result.errors.position) < 0.5 * rms(np.linalg.norm(held, axis=1))
    assert result.worst(90.0)[0] < 5.0
    assert overconfidence(result, 10.0) < 0.1
    assert not result.navigator.applied


def test_the_track_of_a_shaken_imu_follows_the_fixes():
    simulation = mems(DRIVE.trajectory, 50.0, **BARE, gyro_noise=0.3, accel_noise=2.0, delay=0.0)
    result = navigate(simulation)
    assert "too shaken" in result.findings["imu/shaken"]
    # A fix is 1.2 m off, RMS, and the car has gone 1.2 m since the last.
    assert rms(result.errors.between(10.0).position) < math.hypot(1.2, 1.2)
    assert overconfidence(result, 10.0) < 0.1
    assert not result.navigator.applied


def test_the_track_follows_the_fixes_though_the_gyro_is_in_degrees():
    simulation = mems(car(1.0), 35.0, mag_rate=0.0, gnss_rate=2.0)
    readings = altered(simulation, Imu, lambda imu: imu._replace(angular_rate=scale(imu.angular_rate, 57.3)))
    assert navigate(simulation, {"auto_calibrate": False}, readings).worst(20.0)[1] < 5.0
