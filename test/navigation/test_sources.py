"""Sources as named instances: their records, their answers to rejection, and their findings."""

import math

import numpy as np
import pytest
from further_sources import in_order
from simulated import altered, mems, navigate
from test_jacobians import poses_of

from synchronous_ins_ros.navigation import Fix, FromSource, Heading, Settings, WheelOdometry
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.navigation.frames.conventions import swap_body
from synchronous_ins_ros.navigation.navigator import Navigator
from synchronous_ins_ros.observer.vectors import as_array
from synchronous_ins_ros.offline.calibration import calibrate
from synchronous_ins_ros.simulation.trajectories import car, mower, straight

BARE = {"mag_rate": 0.0, "has_velocity": False}
SLAM = {"use_pose": True, "wait_for_fix": False}


def with_poses(simulation, change=lambda pose: pose):
    poses = (
        change(p._replace(horizontal_variance=0.05**2, heading_variance=0.02**2))
        for p in poses_of(simulation)
    )
    return sorted([*simulation.readings(), *poses], key=lambda reading: reading.stamp)


def two_receivers(trajectory, trust, shift=0.0, antenna=(-1.0, 0.4, 0.0)):
    """The second has that antenna, and its fixes are shifted north. The first dies at 40 s."""
    sensors = {"position_noise": 0.05, "has_velocity": False}
    first = mems(trajectory, 60.0, antenna=(0.5, 0.0, 0.0), outages=((40.0, 60.0),), **sensors)
    second = mems(trajectory, 60.0, 1, antenna=antenna, **sensors)
    settings = {"sources": ["spare"], "spare.kind": "fix", "spare.topic": "spare", "trust.spare": trust}
    settings |= {"spare.position": swap_body(antenna), "gnss.antenna": [0.5, 0.0, 0.0]}
    fixes = (r._replace(latitude=r.latitude + shift / 111e3) for r in second.readings() if isinstance(r, Fix))
    readings = [*first.readings(), *(FromSource(fix.stamp, "spare", fix) for fix in fixes)]
    return navigate(first, settings, sorted(readings, key=lambda reading: reading.stamp))


def test_two_sources_of_one_kind_each_have_their_own_mounting_and_delay():
    result = two_receivers(car(1.0), 1.0)
    assert result.worst(35.0)[1] < 0.4 and result.navigator.phase.value == "tracking"
    # The spare waits until the heading is confirmed, a few seconds after the car has set off.
    assert result.record("gnss/fix").used > 180 and result.record("spare").used > 5 * (60 - 14)
    assert result.navigator.calibration["spare_delay"] == pytest.approx((0.12,), abs=0.02)


def test_two_sources_of_one_kind_each_have_their_own_trust():
    def north(trust):
        """Of two antennas in one place, as the heading of a parked vehicle is vague."""
        solutions = two_receivers(straight(1.0), trust, 0.1, (0.5, 0.0, 0.0)).solutions[1500:1950]
        return np.mean([solution.position[0] + 0.5 * solution.attitude[0] for solution in solutions])

    little, much = (north(trust) - north(0.0) for trust in (0.1, 10.0))
    assert little < 0.03 < 0.07 < much


def test_poses_alone_keep_the_height():
    drive = mems(mower(0.8), 120.0, gnss_rate=0.0, **BARE)
    last = navigate(drive, SLAM, with_poses(drive)).solutions[-1]
    assert abs(last.position[2]) < min(3.0, 3.0 * last.pose_covariance[2, 2] ** 0.5)


@pytest.mark.parametrize("has_wheels", [True, False])
def test_a_slam_correction_is_followed_and_named(has_wheels):
    drive = mems(mower(0.8), 50.0, gnss_rate=0.0, wheel_rate=10.0, **BARE)

    def off_at_first(pose):
        north, east, down = pose.position
        return pose._replace(position=(north + (drive.time_of(pose.stamp) < 40.0), east, down))

    result = navigate(drive, {**SLAM, "use_wheels": has_wheels}, with_poses(drive, off_at_first))
    assert math.dist(result.at(45.0).position[:2], drive.trajectory.at([45.0]).position[0, :2]) < 0.1
    assert "The poses are" in result.findings["jump"]


def test_trust_in_the_poses_weighs_their_heading():
    parked = mems(straight(0.8), 20.0, gnss_rate=0.0, **BARE)
    much, little = (
        navigate(parked, {**SLAM, "trust.pose": trust}, with_poses(parked))
        .solutions[-1]
        .uncertainty.yaw_sigma
        for trust in (1.0, 0.04)
    )
    assert little > 3.0 * much


def test_wheels_that_spin_in_an_outage_are_named_and_move_nothing():
    drive = mems(car(1.0), 50.0, wheel_rate=10.0, outages=((40.0, 50.0),))
    spinning = altered(drive, WheelOdometry, lambda r: r._replace(velocity=(60.0, 0.0, 0.0)), 41.0)
    result = navigate(drive, {"use_wheels": True, "use_ground_constraint": True}, spinning)
    assert "wheel/odometry/offset" in result.findings
    assert result.worst(40.0)[1] < 2.0


DRIVE = mems(car(1.0), 25.0, imu_rate=25.0, heading_rate=5.0)


@pytest.mark.parametrize(
    "kind, spoil, remedy",
    [
        (Fix, lambda r: r._replace(stamp=r.stamp + 40 * 10**9), {"stamp_on_arrival": True}),
        (Fix, lambda r: r._replace(status=-2), {"gnss.accept_unknown_status": True}),
        (
            Heading,
            lambda r: Heading(r.stamp, math.pi - r.heading, 16.0),
            {"gnss.heading_format": "ublox_2_3"},
        ),
    ],
    ids=["clock", "status", "heading"],
)
def test_every_remedy_reaches_calibrate(kind, spoil, remedy):
    records = [(r.stamp, spoil(r) if isinstance(r, kind) else r) for r in DRIVE.readings()]
    result = calibrate(lambda: records, Settings({"use_gnss_heading": True}), lambda share: None)
    assert remedy.items() <= {name: entry.value for name, entry in result.values.items()}.items()


@pytest.mark.parametrize("heading", [0.5, 2.0, -2.8])
def test_the_compass_gives_the_heading_500_km_from_the_origin(heading):
    parked, headings = mems(straight(heading), 20.0), []
    for north, east in ((0.0, 0.0), (3.0, -4.0)):
        last = navigate(
            parked, {"origin": (parked.origin[0] + north, parked.origin[1] + east, 0.0)}
        ).solutions[-1]
        attitude = as_array(last.frame.level).T @ as_array(last.attitude)
        headings.append(math.degrees(math.atan2(attitude[1, 0], attitude[0, 0])))
    assert headings[1] == pytest.approx(headings[0], abs=1.0)


def test_an_antenna_on_a_long_arm_does_not_undo_the_compasss_heading():
    parked = mems(straight(1.0), 8.0, position_noise=0.02, antenna=(-1.4, 0.7, -0.7))
    degrees, metres = navigate(parked, {"gnss.antenna": swap_body(parked.model.antenna)}).worst(4.0)
    assert degrees < 5.0 and metres < 0.15


def test_a_change_of_stamping_takes_each_delay_back_to_the_given_one():
    given = {"gnss.delay": 0.2, "wheel.delay": 0.1, "use_wheels": True}
    navigator = navigate(mems(car(1.0), 20.0, wheel_rate=10.0, delay=0.2), given).navigator
    navigator.configure({"stamp_on_arrival": True})
    assert (navigator.calibration["gnss_delay"], navigator.calibration["wheel_delay"]) == ((0.2,), (0.1,))


def test_a_contradicted_heading_is_not_laid_on_a_source_that_is_absent():
    drive = mems(car(1.0), 40.0, **BARE)
    renamed = altered(drive, Fix, lambda fix: [FromSource(fix.stamp, "rover", fix)])
    wrong = {"initial.attitude": (0.0, 0.0, 3.5), "initial.yaw_sigma": 0.05}
    result = navigate(
        drive, {"sources": ["rover"], "rover.kind": "fix", "rover.topic": "rover", **wrong}, renamed
    )
    assert "heading/wrong" in result.findings
    assert "gnss" not in " ".join(result.findings.values()).lower()


def test_a_remembered_wheel_scale_outlasts_finding_the_heading_and_a_change_of_settings():
    simulation = mems(car(1.0, wait=4.0), 20.0, wheel_rate=10.0, mag_rate=0.0, wheel_scale=1.08)
    navigator = Navigator(Settings({"use_wheels": True}), Memory(calibration={"wheel_scale": (-0.074,)}))
    scales = []
    for count, reading in enumerate(simulation.readings()):
        if count == 100:
            navigator.configure({"trust.mag": 0.5})
        if navigator.add(reading) and "wheel_scale" in navigator.calibration:
            scales += navigator.calibration["wheel_scale"]
    assert navigator.phase.value == "tracking"
    assert max(scales) < -0.04


def test_wheels_that_are_switched_on_keep_what_was_learnt_of_the_ground():
    simulation = mems(car(1.0), 41.0, wheel_rate=10.0)
    settings = {"use_ground_constraint": True, "imu.rotation": (0.0, 0.0, 0.05), "auto_calibrate": False}
    before, after = (
        navigate(simulation, settings, changes=on) for on in (None, {40.5: {"use_wheels": True}})
    )
    learnt = before.navigator.calibration["misalignment"][1]
    assert abs(learnt) > 0.03
    assert after.navigator.calibration["misalignment"][1] == pytest.approx(learnt, abs=0.005)


def test_a_relocalisation_is_followed_whatever_the_poses_state():
    def relocalised(pose):
        time = simulation.time_of(pose.stamp)
        position = np.add(pose.position, (3.0 * (time > 25.0), 0.0, 0.0))
        return pose._replace(
            position=tuple(position.tolist()), horizontal_variance=(0.04, 0.01)[int(time) % 2]
        )

    simulation = mems(car(1.0, wait=4.0), 28.0, outages=((0.5, 28.0),))
    readings = in_order(simulation.readings(), map(relocalised, poses_of(simulation)))
    result = navigate(simulation, {"use_pose": True}, readings)
    last = result.solutions[-1]
    truth = simulation.trajectory.at([simulation.time_of(last.stamp)]).position[0]
    assert (last.position - truth)[:2] == pytest.approx((3.0, 0.0), abs=0.5)
