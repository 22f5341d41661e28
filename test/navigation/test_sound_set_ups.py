"""However oddly a sound vehicle moves, no setting is changed or advised."""

import numpy as np
import pytest
from random_faults import overconfidence
from set_ups import (
    ADVISING,
    BARE,
    SHORT,
    advice,
    degraded_times,
    rise,
    square,
    yaw_error_and_sigma,
)
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Imu, WheelOdometry
from synchronous_ins_ros.simulation.trajectories import Trajectory, mower, multirotor, rotations


def level(body_velocity, yaw, current=(0.0, 0.0, 0.0)):
    """`body_velocity` gives the speeds forward and to the right."""

    def euler(t):
        return np.column_stack([0.0 * t, 0.0 * t, yaw(t)])

    def velocity(t):
        body = np.column_stack([*body_velocity(t), 0.0 * t])
        return np.einsum("nij,nj->ni", rotations(euler(t)), body) + current

    return Trajectory(velocity, euler)


def winding(t):
    return 1.0 + rise(t, 4.0, 6.0) * 1.3 * np.sin(0.15 * t)


def flown(velocity, yaw):
    """It tilts so that its thrust makes the acceleration, and overcomes the drag."""

    def euler(t):
        acceleration = (velocity(t + 0.01) - velocity(t - 0.01)) / 0.02
        north, east, down = (acceleration + velocity(t) / 4.0 - (0.0, 0.0, 9.8)).T
        thrust = (north + 1j * east) * np.exp(-1j * yaw(t))
        roll = np.arctan2(thrust.imag, np.hypot(thrust.real, down))
        return np.column_stack([roll, np.arctan2(-thrust.real, -down), yaw(t)])

    return Trajectory(velocity, euler)


def climbing(t):
    return np.column_stack([0.0 * t, 0.0 * t, -2.5 * rise(t, 4.0, 3.0)])


def orbiting(t):
    speed = 4.0 * rise(t, 4.0, 5.0)
    return np.column_stack([-speed * np.sin(0.2 * t), speed * np.cos(0.2 * t), 0.0 * t])


def crabbing(t):
    return rise(t, 4.0, 2.0) * np.array([np.sin(0.2 * t), np.cos(0.13 * t)])


def undocking(t):
    return -0.3 * rise(t, 4.0, 1.0) + 0.9 * rise(t, 24.0, 3.0), 0.0 * t


VEHICLES = {
    "boat in a current": level(lambda t: (2.0 * rise(t, 4.0, 6.0), 0.0 * t), winding, (0.3, -0.4, 0.0)),
    "multirotor": multirotor(1.0, wait=4.0),
    "multirotor that climbs straight up": flown(climbing, winding),
    "multirotor that orbits sideways": flown(orbiting, lambda t: 0.2 * t * rise(t, 4.0, 5.0)),
    "mecanum base": level(crabbing, winding),
    "robot that backs out of its dock": level(undocking, winding),
}


def assert_left_alone(result):
    assert not result.navigator.applied
    assert not advice(result)
    assert overconfidence(result, 10.0) < 0.1


@pytest.mark.parametrize("name", VEHICLES)
def test_an_odd_vehicle(name):
    assert_left_alone(navigate(mems(VEHICLES[name], 70.0, **BARE, position_noise=0.02)))


@pytest.mark.parametrize("name", ["mecanum base", "robot that backs out of its dock"])
def test_an_odd_vehicle_with_wheels(name):
    simulation = mems(VEHICLES[name], 60.0, **BARE, position_noise=0.02, wheel_rate=10.0)

    def in_both_axes(reading):
        truth = simulation.trajectory.at([simulation.time_of(reading.stamp)])
        return reading._replace(
            velocity=(reading.velocity[0], truth.velocity[0] @ truth.attitude[0, :, 1], 0.0)
        )

    readings = altered(simulation, WheelOdometry, in_both_axes)
    assert_left_alone(navigate(simulation, {"use_wheels": True}, readings))


@pytest.mark.parametrize("offset", [-2.0, 1.5])
def test_an_accelerometers_offset_is_no_scale_error(offset):
    readings = altered(
        SHORT, Imu, lambda r: r._replace(specific_force=np.add(r.specific_force, (0, 0, offset)))
    )
    result = navigate(SHORT, readings=readings)
    assert not result.navigator.applied
    assert not advice(result)
    assert result.worst(50.0)[0] < 3.0


def test_auto_calibrate_makes_no_difference_to_a_sound_vehicle():
    result = navigate(SHORT)
    assert_left_alone(result)
    assert result.solutions[-1].position == navigate(SHORT, ADVISING).solutions[-1].position
    assert yaw_error_and_sigma(result, 50.0)[1].max() < 2.0


@pytest.mark.parametrize("has_wheels", [True, False])
@pytest.mark.parametrize("path", [square(), mower(wait=4.0, pivots=True)], ids=["square", "lanes"])
def test_a_robot_that_pivots_at_its_corners_draws_no_advice_and_keeps_its_yaw_sigma(path, has_wheels):
    simulation = mems(path, 130.0, **BARE, position_noise=0.02, wheel_rate=10.0 * has_wheels)
    result = navigate(simulation, {"use_wheels": has_wheels})
    error, sigma = yaw_error_and_sigma(result, 50.0)
    assert_left_alone(result)
    assert not degraded_times(result), result.findings
    assert sigma.max() < 5.0 and (error < 4.0 * sigma).all()
