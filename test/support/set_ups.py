"""Short drives, wrong set-ups to put on them, and what the navigator says of those."""

from dataclasses import replace

import numpy as np
from simulated import altered, mems

from synchronous_ins_ros.navigation import Imu
from synchronous_ins_ros.navigation.frames.conventions import to_euler
from synchronous_ins_ros.simulation.trajectories import Trajectory, car, rotations

BARE = {"imu_rate": 25.0, "has_velocity": False, "mag_rate": 0.0}
DRIVE = mems(car(0.5, wait=4.0, circling=0.08), 120.0, imu_rate=25.0, mag_rate=0.0)
SHORT = replace(DRIVE, duration=60.0)
ADVISING = {"auto_calibrate": False}


def advice(result):
    return {k: v for finding in result.navigator.health.findings.values() for k, v in finding.remedy.items()}


def yaw_error_and_sigma(result, start):
    """In degrees, from that time on."""
    solutions = [s for s in result.solutions[::5] if result.simulation.time_of(s.stamp) >= start]
    truth = result.simulation.trajectory.at([result.simulation.time_of(s.stamp) for s in solutions])
    error = to_euler(np.array([s.attitude for s in solutions]))[:, 2] - to_euler(truth.attitude)[:, 2]
    sigma = [s.uncertainty.yaw_sigma for s in solutions]
    return np.degrees(abs(np.angle(np.exp(1j * error)))), np.degrees(sigma)


def degraded_times(result):
    return [result.simulation.time_of(s.stamp) for s in result.solutions if s.uncertainty.is_degraded]


def with_imu(simulation, gyro=1.0, accel=1.0, degrees=(0.0, 0.0, 0.0)):
    """The readings of an IMU that is turned by that roll, pitch and yaw, and then has those factors."""
    turn = rotations(np.radians([degrees]))[0]

    def change(r):
        return Imu(r.stamp, r.angular_rate @ turn * gyro, r.specific_force @ turn * accel, r.frame)

    return altered(simulation, Imu, change)


def rise(t, start, length):
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((t - start) / length, 0.0, 1.0))


def square():
    """Sides of 12 s at 0.5 m/s, and a quarter turn on the spot at each corner."""

    def yaw(t):
        side, within = np.divmod(np.maximum(t - 4.0, 0.0), 16.0)
        return 0.3 + 0.5 * np.pi * (side + rise(within, 12.5, 3.0))

    def velocity(t):
        within = np.maximum(t - 4.0, 0.0) % 16.0
        speed = 0.5 * (rise(within, 0.0, 1.0) - rise(within, 11.0, 1.0))
        return np.column_stack([speed * np.cos(yaw(t)), speed * np.sin(yaw(t)), 0.0 * t])

    return Trajectory(velocity, lambda t: np.column_stack([0.0 * t, 0.0 * t, yaw(t)]))
