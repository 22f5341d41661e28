"""Inputs that are plausible and wrong: the culprit is named, the covariance is honest, and the cure works."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from random_faults import accused_by, overconfidence, trial
from set_ups import ADVISING
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.vectors import IDENTITY, ZERO, add, scale, unrotate
from synchronous_ins_ros.simulation.trajectories import car, mower, multirotor, plane

DRIVE = mems(car(0.7), 90.0, wheel_rate=10.0)
MOWING = mems(mower(-1.0), 110.0, wheel_rate=10.0, position_noise=0.02, has_velocity=False, mag_rate=0.0)
PIVOTING = replace(MOWING, trajectory=mower(2.2, pivots=True))
FLIGHT = mems(multirotor(1.3), 90.0, position_noise=0.05)
WHEELS = {"use_wheels": True}
ON_ITS_SIDE = pose_from_settings((math.pi / 2, 0.0, math.pi)).rotation


def gyro(factors):
    return Imu, lambda r: r._replace(angular_rate=tuple(np.multiply(r.angular_rate, factors).tolist()))


def accelerometer(factors):
    return Imu, lambda r: r._replace(specific_force=tuple(np.multiply(r.specific_force, factors).tolist()))


def mounted(rotation, frame="base_link"):
    return Imu, lambda r: Imu(r.stamp, unrotate(rotation, r[1]), unrotate(rotation, r[2]), frame)


def wheels(factor):
    return WheelOdometry, lambda r: r._replace(velocity=scale(r.velocity, factor))


def remedy_in(result, topic):
    texts = [text for text in result.findings.values() if text.startswith(f"{topic}: ")]
    return dict(match.groups() for text in texts if (match := re.search(r"Set (\S+): (.*)\.$", text)))


def with_antenna(simulation, place):
    return replace(simulation, model=replace(simulation.model, antenna=place))


CURABLE = {
    "gyro in degrees, on wheels": (MOWING, WHEELS, gyro(180 / math.pi), "imu.gyro_scale"),
    "gyro in degrees, in the air": (FLIGHT, {}, gyro(180 / math.pi), "imu.gyro_scale"),
    "half the gyro's range": (DRIVE, {}, gyro(0.5), "imu.gyro_scale"),
    "yaw rate reversed": (DRIVE, {}, gyro((1, 1, -1)), "imu.gyro_scale"),
    "roll rate reversed": (FLIGHT, {}, gyro((-1, 1, 1)), "imu.gyro_scale"),
    "accelerometer negated": (DRIVE, {}, accelerometer(-1.0), "imu.accel_scale"),
    "accelerometer's z negated": (DRIVE, WHEELS, accelerometer((1, 1, -1)), "imu.accel_scale"),
    "accelerometer's y negated": (DRIVE, {}, accelerometer((1, -1, 1)), "imu.accel_scale"),
    "accelerometer in g": (DRIVE, {}, accelerometer(1 / 9.80665), "imu.accel_scale"),
    "twice the accelerometer's range": (MOWING, WHEELS, accelerometer(2.0), "imu.accel_scale"),
    "IMU on its side": (MOWING, WHEELS, mounted(ON_ITS_SIDE), "imu.rotation"),
    "IMU across": (
        MOWING,
        WHEELS,
        mounted(pose_from_settings((0, 0, -math.pi / 2)).rotation),
        "imu.rotation",
    ),
    "wheels in km/h": (DRIVE, WHEELS, wheels(3.6), "wheel.scale"),
    "wheels backwards": (DRIVE, WHEELS, wheels(-1.0), "wheel.scale"),
    "antenna to the left": (with_antenna(PIVOTING, (-0.2, -0.35, 0.0)), WHEELS, wheels(1.0), "gnss.antenna"),
    "compass turned over": (
        DRIVE,
        {},
        (MagneticField, lambda r: r._replace(field=unrotate(ON_ITS_SIDE, r.field))),
        "mag.rotation",
    ),
}
TOPIC_OF = {"imu": "imu", "wheel": "wheel/odometry", "gnss": "gnss/fix", "mag": "mag"}


@pytest.mark.parametrize(
    "name",
    [*list(CURABLE)[::2], *(pytest.param(name, marks=pytest.mark.long) for name in list(CURABLE)[1::2])],
)
def test_the_culprit_is_named_and_its_remedy_cures_it_live(name):
    simulation, settings, (kind, spoil), parameter = CURABLE[name]
    simulation, topic = (
        replace(simulation, duration=simulation.duration + 70.0),
        TOPIC_OF[parameter.split(".")[0]],
    )
    readings, change = list(altered(simulation, kind, spoil)), simulation.duration - 70.0
    before = [r for r in readings if simulation.time_of(r.stamp) < change]
    faulty = navigate(simulation, settings | ADVISING, before)
    assert accused_by(faulty) == {topic} and overconfidence(faulty, 75.0) < 0.1
    remedy = remedy_in(faulty, topic)
    assert list(remedy) == [parameter]

    cured = faulty.continued(readings[len(before) :], {change: remedy})
    attitude, position = cured.worst(change + 50.0)
    assert attitude < 4.0 and position < (0.15 if simulation.model.position_noise < 0.03 else 1.5)
    assert cured.navigator.phase is Phase.TRACKING and not cured.navigator.health.active()


def test_fixed_gains_get_the_findings_too():
    result = navigate(DRIVE, {"gains.auto": False, **ADVISING}, altered(DRIVE, *gyro((1, 1, -1))))
    assert remedy_in(result, "imu") == {"imu.gyro_scale": "[1.0, 1.0, -1.0]"}
    assert result.navigator.phase is Phase.DEGRADED


def test_a_mounting_from_tf_is_to_be_changed_there():
    readings = [
        Transform(0, "base_link", "imu", IDENTITY, ZERO),
        *altered(MOWING, *mounted(ON_ITS_SIDE, "imu")),
    ]
    text = navigate(MOWING, WHEELS | ADVISING, readings).findings["imu/rotation"]
    assert "In /tf_static, give imu the roll, pitch and yaw [1.5708, 0.0, " in text and "Set " not in text


def test_twins_are_both_named():
    text = navigate(DRIVE, WHEELS | ADVISING, altered(DRIVE, *wheels(-1.0))).findings["wheel/odometry/scale"]
    assert "counts backwards" in text and "IMU faces backwards" in text


def in_body_axes(reading):
    attitude = DRIVE.trajectory.at([DRIVE.time_of(reading.stamp)]).attitude[0]
    return reading._replace(velocity=tuple((attitude.T @ reading.velocity).tolist()))


def in_world_axes(reading):
    attitude = DRIVE.trajectory.at([DRIVE.time_of(reading.stamp)]).attitude[0]
    return reading._replace(velocity=tuple((attitude @ reading.velocity).tolist()))


@pytest.mark.parametrize(
    "kind, spoil, topic, word",
    [
        (Velocity, lambda r: r._replace(velocity=scale(r.velocity, 1.9438)), "gnss/vel", "knots"),
        (Velocity, in_body_axes, "gnss/vel", "left out"),
        (Velocity, lambda r: r._replace(velocity=(3.0, 4.0, 0.0)), "gnss/vel", "left out"),
        (WheelOdometry, in_world_axes, "wheel/odometry", "world's axes"),
        (MagneticField, lambda r: r._replace(field=(2e-5, 0.0, -5e-5)), "mag", "frozen"),
    ],
)
def test_a_wrong_aiding_input_is_left_out_and_the_rest_carry_on(kind, spoil, topic, word):
    result = navigate(DRIVE, WHEELS | ADVISING, altered(DRIVE, kind, spoil))
    assert accused_by(result) == {topic} and word in " ".join(result.findings.values())
    attitude, position = result.worst(75.0)
    assert attitude < 3.0 and position < 1.5 and overconfidence(result, 75.0) < 0.1


def test_a_frozen_fix_is_no_data():
    first = next(r for r in DRIVE.readings() if isinstance(r, Fix) and DRIVE.time_of(r.stamp) >= 55.0)
    result = navigate(DRIVE, WHEELS, altered(DRIVE, Fix, lambda r: first._replace(stamp=r.stamp), 55.0, 80.0))
    assert "frozen" in result.findings["gnss/fix/frozen"] and result.worst(50.0)[1] < 4.0


def test_a_false_fix_degrades_the_state_until_it_ends():
    simulation = replace(MOWING, duration=130.0)
    shifted = altered(simulation, Fix, lambda r: r._replace(latitude=r.latitude + 8e-6), 60.0, 72.0)
    readings = list(shifted)
    during = navigate(simulation, WHEELS, [r for r in readings if simulation.time_of(r.stamp) < 70.0])
    assert during.navigator.phase is Phase.DEGRADED and overconfidence(during, 60.5) == 0.0
    after = navigate(simulation, WHEELS, readings)
    assert after.navigator.phase is Phase.TRACKING and after.solutions[-1].pose_covariance[0, 0] < 0.1**2


def test_fixes_that_wander_more_than_they_state():
    simulation = mems(car(), 150.0, position_noise=0.05)

    def wander(r):
        return r._replace(latitude=r.latitude + 1.5e-5 * math.sin(0.14 * simulation.time_of(r.stamp)))

    assert overconfidence(navigate(simulation, readings=altered(simulation, Fix, wander))) < 0.1


def test_spikes_are_left_out_and_named():
    def spike(r):
        count = round(DRIVE.time_of(r.stamp) * 50)
        if count % 350 == 349:
            return r._replace(specific_force=add(r.specific_force, (0.0, 150.0, 0.0)))
        return r._replace(angular_rate=add(r.angular_rate, (0.0, 0.0, 8.0))) if count % 500 == 250 else r

    result, clean = navigate(DRIVE, readings=altered(DRIVE, Imu, spike)), navigate(DRIVE)
    assert "spikes" in result.findings["imu/spikes"] and len(result.solutions) == len(clean.solutions)
    assert result.solutions[-1].attitude == pytest.approx(clean.solutions[-1].attitude, abs=3e-3)


def test_a_frozen_imu_is_named():
    result = navigate(
        DRIVE, readings=altered(DRIVE, Imu, lambda r: r._replace(angular_rate=(0.0, 0.0, 0.1)), 50.0)
    )
    assert "the gyro is frozen" in result.findings["imu/frozen"] and overconfidence(result, 53.0) < 0.1


@pytest.mark.parametrize(
    "restamp",
    [lambda t: t + 0.15, lambda t: math.ceil(t / 0.047) * 0.047 + t % 0.047 / 100],
    ids=["late", "batches"],
)
def test_the_pose_is_right_at_its_stamp(restamp):
    simulation = mems(car(), 90.0, imu_rate=200.0, position_noise=0.02, delay=0.0)

    def stamped(r):
        return r._replace(stamp=simulation.start_stamp + round(restamp(simulation.time_of(r.stamp)) * 1e9))

    result = navigate(simulation, readings=sorted(altered(simulation, Imu, stamped), key=lambda r: r.stamp))
    assert np.sqrt(np.mean(result.errors.between(60.0).position ** 2)) < 0.25 and not accused_by(result)


def test_a_large_gyro_bias_is_learnt():
    biased = altered(DRIVE, Imu, lambda r: r._replace(angular_rate=add(r.angular_rate, (-0.08, 0.13, -0.15))))
    result = navigate(DRIVE, readings=biased)
    assert result.worst(50.0)[0] < 2.0 and not accused_by(result)


def test_late_and_noisy_wheels_are_learnt():
    simulation = mems(car(), 120.0, wheel_rate=10.0, wheel_noise=0.25, outages=((100.0, 120.0),))
    late = altered(simulation, WheelOdometry, lambda r: r._replace(stamp=r.stamp + 400_000_000))
    result = navigate(simulation, WHEELS, sorted(late, key=lambda r: r.stamp))
    assert result.navigator.calibration["wheel_delay"][0] == pytest.approx(0.4, abs=0.08)
    assert (
        result.worst(100.0)[1] < 3.0
        and overconfidence(result) < 0.1
        and "wheel/odometry" not in accused_by(result)
    )


@pytest.mark.parametrize("ahead", [0.0, 0.4])
def test_late_wheels_do_not_move_the_antenna(ahead):
    simulation = with_antenna(
        mems(mower(1.0), 110.0, 1, wheel_rate=10.0, mag_rate=0.0, imu_rate=25.0, position_noise=0.02),
        (ahead, 0.0, 0.0),
    )
    late = altered(simulation, WheelOdometry, lambda r: r._replace(stamp=r.stamp + 400_000_000))
    remedy = remedy_in(
        navigate(simulation, WHEELS | ADVISING, sorted(late, key=lambda r: r.stamp)), "gnss/fix"
    )
    assert json.loads(remedy.get("gnss.antenna", "[0, 0, 0]")) == pytest.approx((ahead, 0, 0), abs=0.07)


def test_a_steady_field_that_is_not_the_earths():
    def elsewhere(r):
        attitude = DRIVE.trajectory.at([DRIVE.time_of(r.stamp)]).attitude[0]
        return r._replace(field=tuple((attitude.T @ (0.3, 0.2, 0.1)).tolist()))

    remedy = remedy_in(navigate(DRIVE, ADVISING, altered(DRIVE, MagneticField, elsewhere)), "mag")
    assert json.loads(remedy["mag.reference"]) == pytest.approx(np.array([3, 2, 1]) / 14**0.5, abs=0.03)


def test_an_imu_that_stops_is_named_and_no_clock_is_blamed():
    text = " ".join(navigate(DRIVE, readings=altered(DRIVE, Imu, lambda r: None, 40.0)).findings.values())
    assert "imu: it has stopped" in text and "clock" not in text


def test_a_banking_plane_is_not_accused():
    assert not accused_by(navigate(mems(plane(2.0), 120.0, position_noise=0.02)))


@pytest.mark.long
def test_random_faults_are_honest():
    assert np.mean([trial(seed).is_honest for seed in range(40)]) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 15), marks=pytest.mark.long)])
def test_random_sound_runs_accuse_nothing(seeds):
    assert [
        run.story for seed in seeds if (run := trial(seed, is_sound=True)).accused or not run.is_honest
    ] == []
