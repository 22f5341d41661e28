"""Resets, live changes of the set-up, and what one run leaves to the next."""

import math
from dataclasses import replace

import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MapPose, Navigator, Settings, WheelOdometry
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(1.0), 60.0, wheel_rate=10.0)
INDOORS = {"wait_for_fix": False, "use_wheels": True}


def last_of(navigator, readings, start=0.0, end=math.inf):
    chosen = (reading for reading in readings if start <= DRIVE.time_of(reading.stamp) < end)
    return [solution for reading in chosen if (solution := navigator.add(reading))][-1]


def test_a_wheel_scale_set_live_is_not_applied_twice():
    fast = altered(DRIVE, WheelOdometry, lambda r: r._replace(velocity=tuple(1.1 * x for x in r.velocity)))
    result = navigate(DRIVE, {"use_wheels": True}, fast, changes={45.0: {"wheel.scale": 1.0 / 1.1}})
    assert result.record("wheel/odometry").rejected == 0 and result.worst(45.0)[1] < 1.0


def test_a_reset_waits_for_the_fix_that_is_about_to_come():
    navigator, simulation = (
        Navigator(Settings(INDOORS)),
        replace(DRIVE, model=replace(DRIVE.model, gnss_rate=1.0)),
    )
    before = last_of(navigator, simulation.readings(), end=40.3)
    navigator.reset()
    after = (s for r in simulation.readings() if DRIVE.time_of(r.stamp) >= 40.3 and (s := navigator.add(r)))
    assert math.dist(next(after).position, before.position) < 20.0


@pytest.mark.parametrize("carried", [0.0, 40.0])
def test_a_late_first_fix_tests_the_resting_pose(carried):
    memory = Memory(DRIVE.origin, {"wheel_scale": (0.02,)}, MapPose(0, (carried, 0.0, 0.0), 1.0, 0.01, 0.001))
    navigator = Navigator(Settings({**INDOORS, "use_mag": False, "use_gnss_velocity": False}), memory)
    last = last_of(navigator, altered(DRIVE, Fix, lambda r: None, end=1.0), end=2.5)
    assert np.hypot(*last.position[:2]) < 1.5 and (last.uncertainty.yaw_sigma > 1.0) == bool(carried)
    assert navigator.memory(last).calibration["wheel_scale"] == pytest.approx((0.02,), abs=1e-3)


@pytest.mark.parametrize("turned", [0.0, 0.5 * math.pi])
@pytest.mark.parametrize("use_mag", [False, True])
def test_a_saved_heading_is_used_but_waits_to_be_confirmed(turned, use_mag):
    memory = Memory(DRIVE.origin, {}, MapPose(0, (0.0, 0.0, 0.0), 1.0 + turned, 0.01, 0.001))
    navigator = Navigator(Settings({"use_wheels": True, "use_mag": use_mag}), memory)
    at_rest = last_of(navigator, DRIVE.readings(), end=9.0)
    assert at_rest.heading == pytest.approx(1.0 + turned, abs=0.1)
    assert (navigator.phase.value == "tracking") == (use_mag and not turned)
    last_of(navigator, DRIVE.readings(), 9.0, 40.0)
    assert navigator.phase.value == "tracking"


def test_a_given_pose_replaces_a_saved_heading():
    navigator = Navigator(
        Settings({"use_mag": False}), Memory(DRIVE.origin, {}, MapPose(0, (0.0, 0.0, 0.0), 2.0, 0.01, 0.001))
    )
    last_of(navigator, DRIVE.readings(), end=2.0)
    navigator.set_pose(MapPose(0, (0.0, 0.0, 0.0), 1.0))
    last_of(navigator, DRIVE.readings(), 2.0, 4.0)
    assert navigator.phase.value == "tracking"


@pytest.mark.parametrize("auto", [True, False])
def test_a_given_delay_outranks_a_remembered_one(auto):
    memory = Memory(DRIVE.origin, {"gnss_delay": (0.0,)})
    navigator = Navigator(Settings({"gains.auto": auto, "gnss.delay": 0.2}), memory)
    last_of(navigator, DRIVE.readings(), end=2.0)
    assert navigator.calibration["gnss_delay"] == pytest.approx((0.2,), abs=0.01)


def test_a_degraded_state_keeps_the_last_sound_calibration():
    navigator = Navigator()
    sound = navigator.memory(last_of(navigator, DRIVE.readings(), end=45.0))
    jumped = altered(DRIVE, Fix, lambda r: r._replace(latitude=r.latitude + 9e-4), 45.0)
    last = last_of(navigator, jumped, 45.0, 47.0)
    assert (
        navigator.phase.value == "degraded" and navigator.memory(last).calibration == sound.calibration != {}
    )


def test_a_delay_that_is_no_longer_estimated_stays_across_a_switch_of_gains():
    held = {"gnss.estimate_delay": False, "gnss.delay": 0.05}
    changes = {30.0: {"gains.auto": False}, 32.0: held, 34.0: {"gains.auto": True}}
    assert navigate(DRIVE, changes=changes).navigator.calibration["gnss_delay"] == (0.05,)


def test_a_stray_stamp_does_not_move_odom():
    stray = altered(DRIVE, Imu, lambda r: r._replace(stamp=r.stamp + 600_000_000), 40.0, 40.01)
    ends = [
        navigate(DRIVE, {"tf.mode": "both", "use_wheels": True}, r).navigator.local for r in (stray, None)
    ]
    assert abs(ends[0].position - ends[1].position) < 0.3
