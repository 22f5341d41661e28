"""A wrong set-up that is not cured is named, and the covariance covers it."""

import math
import re

import numpy as np
import pytest
from random_faults import overconfidence
from set_ups import (
    ADVISING,
    BARE,
    DRIVE,
    SHORT,
    advice,
    square,
    with_imu,
    yaw_error_and_sigma,
)
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Imu, Settings, WheelOdometry
from synchronous_ins_ros.simulation.trajectories import Trajectory


def test_without_auto_calibrate_a_remedy_is_only_advised():
    result = navigate(SHORT, ADVISING, with_imu(SHORT, gyro=180 / math.pi, degrees=(180.0, 0.0, 0.0)))
    assert advice(result)["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3)
    assert result.navigator.settings == Settings({"origin": DRIVE.origin, **ADVISING})
    assert overconfidence(result, 10.0) < 0.1


def test_a_confirmed_mounting_widens_the_yaw_sigma_by_about_its_size():
    result = navigate(DRIVE, ADVISING, with_imu(DRIVE, degrees=(0.0, 0.0, 9.0)))
    assert np.degrees(advice(result)["imu.rotation"]) == pytest.approx((0.0, 0.0, -9.0), abs=2.0)
    error, sigma = yaw_error_and_sigma(result, 100.0)
    assert error == pytest.approx(9.0, abs=2.0)
    assert sigma == pytest.approx(9.0, abs=3.0)


@pytest.mark.parametrize("rate", [0.0, 0.1])
def test_a_stuck_gyro_axis_is_named_and_not_cured(rate):
    stuck = altered(SHORT, Imu, lambda r: r._replace(angular_rate=(*r.angular_rate[:2], rate)))
    result = navigate(SHORT, readings=stuck)
    assert not result.navigator.applied
    assert any(text.startswith("imu") and "stuck" in text for text in result.findings.values())
    assert overconfidence(result, 30.0) < 0.1


def swung():
    """As if carried in a hand: it turns and accelerates about every axis, each at its own pace."""
    return Trajectory(
        lambda t: (
            2.0 * np.column_stack([np.sin(1.1 * t) + np.sin(0.3 * t), np.cos(0.8 * t), np.sin(0.5 * t) / 4])
        ),
        lambda t: np.column_stack([0.3 * np.sin(0.9 * t), 0.3 * np.sin(0.6 * t + 1.0), np.sin(0.5 * t)]),
    )


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"gnss.delay": 0.12, "gnss.estimate_delay": False}, id="given delay"),
        pytest.param(
            {},
            id="estimated delay",
        ),
    ],
)
@pytest.mark.parametrize(
    "field, words",
    [("angular_rate", "gyro lags the accelerometer"), ("specific_force", "accelerometer lags the gyro")],
    ids=["gyro", "accelerometer"],
)
def test_a_half_of_the_imu_that_lags_the_other_is_named(field, words, settings):
    simulation, past = mems(swung(), 60.0, **BARE, position_noise=0.02), []

    def late(reading):
        past.append(getattr(reading, field))
        return reading._replace(**{field: past[max(len(past) - 12, 0)]})  # by 0.44 s

    result = navigate(simulation, settings, altered(simulation, Imu, late))
    assert re.search(rf"{words} by 0\.[45] s", result.findings.get("imu/lag", "")), result.findings
    assert not advice(result)


def test_a_wheel_twist_in_the_axes_of_odom_is_named_and_left_out():
    simulation = mems(square(), 130.0, **BARE, position_noise=0.02, wheel_rate=10.0)

    def in_odom(reading):
        start, now = simulation.trajectory.at([0.0, simulation.time_of(reading.stamp)]).attitude
        return reading._replace(velocity=start.T @ now @ reading.velocity)

    result = navigate(simulation, {"use_wheels": True}, altered(simulation, WheelOdometry, in_odom))
    assert "in the world's axes" in result.findings["wheel/odometry/frame"]
    error, sigma = yaw_error_and_sigma(result, 110.0)
    assert not advice(result) and (error < 4.0 * sigma).all() and result.worst(110.0)[1] < 0.3
