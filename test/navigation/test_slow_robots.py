"""Starting with what is known, poses from elsewhere, and real receivers on slow robots."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_faults import overconfidence
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, MapPose, Navigator, Settings, WheelOdometry
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.observer.vectors import ZERO
from synchronous_ins_ros.simulation.trajectories import mower

MOWING = mems(mower(2.0), 110.0, wheel_rate=10.0, position_noise=0.02, has_velocity=False, mag_rate=0.0)
WHEELS = {"use_wheels": True}


def truth_at(reading):
    truth = MOWING.trajectory.at([MOWING.time_of(reading.stamp)])
    return truth.position[0].tolist(), math.atan2(truth.attitude[0, 1, 0], truth.attitude[0, 0, 0])


def as_float(fix):
    return fix._replace(
        latitude=fix.latitude + 7e-6, status=0, horizontal_variance=0.36, vertical_variance=1.0
    )


@pytest.mark.parametrize("settings", [{}, {"gnss.max_sigma": 0.1}, {"gnss.min_status": 2}])
def test_rtk_that_drops_to_float_does_not_drag_the_pose(settings):
    fixed = altered(MOWING, Fix, lambda r: r._replace(status=2))
    result = navigate(MOWING, {**WHEELS, **settings}, altered(MOWING, Fix, as_float, 70.0, 95.0, fixed))
    assert result.worst(60.0)[1] < 0.35 and result.record("gnss/fix").rejected == 125 * bool(settings)


def test_a_wandering_receiver_gives_a_heading():
    def wander(r):
        t = MOWING.time_of(r.stamp)
        north, east = 2e-5 * math.sin(t / 50.0), 2e-5 * math.cos(t / 70.0)
        return r._replace(latitude=r.latitude + north, longitude=r.longitude + east, horizontal_variance=6.0)

    simulation = replace(MOWING, model=replace(MOWING.model, gnss_rate=1.0))
    result = navigate(simulation, WHEELS, altered(simulation, Fix, wander))
    assert result.worst(90.0)[0] < 8.0 and overconfidence(result) < 0.1


def test_a_slow_error_is_not_averaged_away_by_starting_or_by_finding_the_heading():
    def off(r):
        return r._replace(latitude=r.latitude + 3e-5, horizontal_variance=9.0)

    sigmas = [
        s.pose_covariance[0, 0] ** 0.5 for s in navigate(MOWING, WHEELS, altered(MOWING, Fix, off)).solutions
    ]
    assert min(sigmas) > 2.5


@pytest.mark.parametrize("seed", range(4))
def test_an_error_that_is_all_scatter_is_averaged_away(seed):
    simulation = replace(mems(mower(2.0), 60.0, position_noise=0.5), seed=seed)
    assert navigate(simulation).solutions[-1].pose_covariance[0, 0] ** 0.5 < 0.2


def test_a_spell_of_wander_that_no_fix_states_is_not_learnt_as_heading():
    def wander(r):
        east = 7e-5 * min(max(MOWING.time_of(r.stamp) - 60.0, 0.0) / 8.0, 1.0)  # 5 m in 8 s
        return r._replace(longitude=r.longitude + east, horizontal_variance=0.0, vertical_variance=0.0)

    result = navigate(MOWING, WHEELS, altered(MOWING, Fix, wander))
    assert result.worst(60.0)[0] < 5.0


@pytest.mark.slow
def test_the_wheels_jitter_does_not_shrink_their_scale():
    random = np.random.default_rng(0)

    def jitter(r):
        return r._replace(velocity=(r.velocity[0] + 0.03 * random.normal() * bool(r.velocity[0]), 0.0, 0.0))

    simulation = replace(MOWING, duration=200.0, model=replace(MOWING.model, outages=((60.0, 200.0),)))
    calm, shaken = (
        navigate(simulation, WHEELS, altered(simulation, kind, change)).navigator.calibration["wheel_scale"][
            0
        ]
        for kind, change in ((Fix, lambda r: r), (WheelOdometry, jitter))
    )
    assert shaken == pytest.approx(calm, abs=0.005)


@pytest.mark.slow
def test_odometry_that_fills_only_its_pose():
    def pose_only(r):
        (north, east, _), yaw = truth_at(r)
        return r._replace(velocity=ZERO, pose=(north, east, yaw))

    simulation = replace(MOWING, model=replace(MOWING.model, outages=((85.0, 110.0),)))
    assert navigate(simulation, WHEELS, altered(simulation, WheelOdometry, pose_only)).worst(85.0)[1] < 0.4


def test_poses_from_slam_stand_in_for_fixes_and_an_outlier_is_gated():
    def as_pose(r):
        (north, east, _), yaw = truth_at(r)
        return MapPose(
            r.stamp, (north + 5.0 * (MOWING.time_of(r.stamp) == 80.0), east, 0.0), yaw, 0.05**2, 0.02**2
        )

    result = navigate(
        MOWING, {**WHEELS, "use_pose": True, "wait_for_fix": False}, altered(MOWING, Fix, as_pose)
    )
    last = result.solutions[-1]
    assert math.dist(last.position[:2], truth_at(last)[0][:2]) < 0.1 and result.worst(20.0)[0] < 2.0
    assert result.record("pose").rejected == 1


@pytest.mark.parametrize("carried", [0.0, 8.0])
def test_the_resting_pose_is_a_prior_that_the_fixes_overrule(carried):
    pose = MapPose(0, (carried, 0.0, 0.0), 2.0, 0.01, 0.001)
    navigator = Navigator(Settings(WHEELS), Memory(MOWING.origin, {}, pose))
    readings = (r for r in MOWING.readings() if MOWING.time_of(r.stamp) < 5.0)
    last = [solution for reading in readings if (solution := navigator.add(reading))][-1]
    assert np.hypot(*last.position[:2]) < 0.1 and (last.uncertainty.yaw_sigma > 1.0) == bool(carried)
    assert (navigator.memory(last).resting_pose is None) == bool(carried)
