"""A wrong set-up is cured on defaults, and a wrong cure is undone."""

import math
from dataclasses import replace

import numpy as np
import pytest
from set_ups import (
    ADVISING,
    DRIVE,
    SHORT,
    advice,
    with_imu,
)
from simulated import Result, altered, navigate

from synchronous_ins_ros.navigation import Imu, Navigator, Settings
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.navigation.health import Phase

UNTURNED = (0.0, 0.0, 0.0)


def resumed(remedies, readings, settings=None):
    navigator = Navigator(Settings(settings or {}), Memory(DRIVE.origin, remedies=remedies))
    return Result(DRIVE, navigator, []).continued(readings)


@pytest.fixture(scope="module")
def cured():
    simulation = replace(DRIVE, duration=80.0)
    return navigate(simulation, readings=with_imu(simulation, 180 / math.pi, degrees=(180.0, 0.0, 0.0)))


def test_an_inverted_imu_in_degrees_is_cured(cured):
    navigator = cured.navigator
    assert navigator.settings["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3, rel=1e-3)
    assert np.abs(navigator.settings["imu.rotation"]) == pytest.approx((math.pi, 0.0, 0.0), abs=0.02)
    assert navigator.phase is Phase.TRACKING
    assert not advice(cured)
    assert cured.worst(70.0)[0] < 3.0
    assert "imu.rotation is now" in cured.findings["calibrated/imu.rotation"]


def test_a_cure_is_remembered_until_the_user_says_otherwise(cured):
    memory = cured.navigator.memory(cured.solutions[-1])

    def restarted(settings):
        return Navigator(Settings(settings), memory).settings["imu.rotation"]

    assert restarted({}) == cured.navigator.settings["imu.rotation"]
    assert restarted(ADVISING) == UNTURNED
    assert restarted({"imu.rotation": (0.0, 0.0, 1.0)}) == (0.0, 0.0, 1.0)


@pytest.mark.parametrize(
    "name, right, wrong",
    [("imu.gyro_scale", (1.0,) * 3, (0.017453,) * 3), ("imu.rotation", UNTURNED, (0.0, 0.0, 1.5708))],
)
def test_a_wrong_change_is_undone(name, right, wrong):
    result = resumed({name: (right, wrong)}, SHORT.readings())
    assert result.navigator.settings[name] == right
    assert not result.navigator.remedies
    assert "undoes an earlier change" in result.findings[f"calibrated/{name}"]


@pytest.mark.parametrize("is_the_users, final", [(False, -95.5), (True, -90.0)])
def test_it_refines_its_own_mounting_and_not_the_users(is_the_users, final):
    across, degrees = (0.0, 0.0, -math.pi / 2), (0.0, 0.0, 95.5)
    if is_the_users:  # who has replaced an earlier cure, and has another fault to be cured
        remedies = {"imu.rotation": (UNTURNED, (0.0, 0.0, 1.0))}
        result = resumed(remedies, with_imu(DRIVE, gyro=2.0, degrees=degrees), {"imu.rotation": across})
    else:
        result = resumed({"imu.rotation": (UNTURNED, across)}, with_imu(DRIVE, degrees=degrees))
    assert math.degrees(result.navigator.settings["imu.rotation"][2]) == pytest.approx(final, abs=1.5)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_left_handed_imu_is_cured_by_its_signs(axis):
    mirror = np.where(np.arange(3) == axis, -1.0, 1.0)
    # A rate is an axial vector, so a mirror reverses its other two axes.
    result = navigate(SHORT, readings=with_imu(SHORT, -mirror, mirror))
    assert result.navigator.applied == {"imu.gyro_scale": tuple(-mirror), "imu.accel_scale": tuple(mirror)}
    assert result.worst(55.0)[0] < 3.0


def test_a_burst_of_garbage_is_no_unit():
    draws = np.random.default_rng(1)

    def garbage(r):
        return r._replace(angular_rate=(10 ** draws.uniform(2, 6), 0.0, 0.0))

    simulation = replace(DRIVE, duration=8.0)
    assert not navigate(simulation, readings=altered(simulation, Imu, garbage, 4.0, 6.0)).navigator.applied
