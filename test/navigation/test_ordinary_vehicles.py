"""Sound sensors on vehicles that slip, shake, warm up and get carried. Each must be right and quiet."""

from math import radians

import numpy as np
import pytest
from random_faults import overconfidence
from scipy.signal import lfilter
from simulated import altered, mems, navigate
from sound_vehicles import draw, drive, rise

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.simulation.trajectories import Trajectory, car, multirotor, straight

FIXES_ALONE = {"has_velocity": False, "mag_rate": 0.0}


def moved_fixes(simulation, error, sigma):
    """`error` and `sigma` are functions of time."""
    frame = LocalFrame(simulation.origin)

    def move(fix):
        time = simulation.time_of(fix.stamp)
        place = map(float, frame.to_geodetic(*np.add(frame.to_ned(*fix[1:4]), error(time))))
        return Fix(fix.stamp, *place, 0, sigma(time) ** 2, 4.0 * sigma(time) ** 2, fix.frame)

    return altered(simulation, Fix, move)


def with_a_phone(trajectory, duration, settings=None):
    simulation = mems(trajectory, duration, gnss_rate=1.0, position_noise=0.1, **FIXES_ALONE)
    readings = moved_fixes(
        simulation, lambda t: 2.5 * np.sin(t / np.array([31.0, 47.0, 59.0])), lambda _: 4.0
    )
    return navigate(simulation, settings, readings)


def is_quiet(result, start=60.0):
    degraded = [s.uncertainty.is_degraded for s in result.solutions[round(50 * start) :]]
    remedies = [finding for finding in result.navigator.health.findings.values() if finding.remedy]
    is_left_alone = not (remedies or result.navigator.applied)
    return np.mean(degraded) < 0.1 and is_left_alone and overconfidence(result, start) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in (12, 24))])
def test_random_sound_vehicles_are_honest_and_draw_no_remedy(first):
    runs = [drive(seed) for seed in range(first, first + 12)]
    assert not [run for run in runs if run.remedies or run.changes]
    assert sum(not run.is_right for run in runs) <= 1, [run for run in runs if not run.is_right]


def test_a_traverse_of_a_hillside_is_not_taken_for_a_rolled_imu():
    run = drive(415)
    assert "slopes" in run.story and not run.remedies and not run.changes


def test_a_car_with_a_phones_fixes_finds_its_heading():
    result = with_a_phone(car(2.5), 90.0)
    assert result.at(50.0).uncertainty.yaw_sigma < radians(10.0)
    assert result.worst(50.0)[0] < 8.0 and is_quiet(result, 50.0)


def test_the_users_word_gives_a_heading_on_a_straight_road():
    simulation = mems(straight(2.0, 25.0), 40.0, mag_rate=0.0)
    assert navigate(simulation).at(39.0).uncertainty.yaw_sigma > 1.0
    told = navigate(simulation, {"use_ground_constraint": True})
    assert told.worst(20.0)[0] < 5.0 and overconfidence(told, 20.0) < 0.1


def _with_velocity(velocity):
    road = car(0.4)
    return Trajectory(lambda t: velocity(0.25 * road._velocity(t)), road._euler)


@pytest.mark.parametrize(
    "trajectory",
    [
        multirotor(1.0),
        _with_velocity(lambda v: v + np.array([1.0, -0.7, 0.0])),
        _with_velocity(lambda v: v[:, [1, 0, 2]] * [-1.0, 1.0, 1.0]),
        _with_velocity(np.negative),
    ],
    ids=["a multirotor", "a boat in a current", "a base that goes sideways", "a robot that reverses"],
)
def test_the_course_is_not_taken_for_the_heading_of(trajectory):
    """One that only ever goes one way looks like a turned IMU, which auto_calibrate would take it for."""
    assert overconfidence(with_a_phone(trajectory, 100.0, {"auto_calibrate": False}), 20.0) < 0.1


def winding(speed, carried=lambda t, yaw: 0.0, rate=0.1, pace=0.08):
    """It turns gently. `speed` is its own and `carried` the velocity of what it is on, both by the time."""

    def yaw(t):
        return 2.0 + rate / pace * (1.0 - np.cos(pace * np.maximum(t - 10.0, 0.0)))

    return Trajectory(
        lambda t: speed(t)[:, None] * ahead(yaw(t)) + carried(t, yaw(t)),
        lambda t: np.column_stack([0.0 * t, 0.0 * t, yaw(t)]),
    )


def ahead(yaw):
    return np.column_stack([np.cos(yaw), np.sin(yaw), 0.0 * yaw])


@pytest.mark.parametrize("seed", range(4))
def test_a_boat_that_turns_gently_learns_the_current_and_not_a_wrong_heading(seed):
    boat = winding(lambda t: 3.3 * rise(t, 5.0, 8.0), lambda t, _: np.array([0.5, 0.3, 0.0]))
    result = navigate(mems(boat, 200.0, seed, imu_rate=25.0, **FIXES_ALONE))
    assert overconfidence(result) < 0.02 and result.worst(170.0)[0] < 4.0
    assert result.navigator.calibration["current"] == pytest.approx((0.5, 0.3), abs=0.2)


def test_a_car_that_has_stood_is_in_no_current():
    result = navigate(mems(car(), 50.0))
    assert result.record("motion_model").describe() == "rolls"
    assert "current" not in result.navigator.calibration


@pytest.mark.parametrize("seed", range(2))
def test_a_ferry_that_eases_away_is_no_jump_of_the_fixes(seed):
    road = car(1.0)
    parks = Trajectory(
        lambda t: (
            road._velocity(t) * (1.0 - rise(t, 30.0, 6.0))[:, None]
            + np.outer(rise(t, 50.0, 80.0), (1.5, 1.5, 0.0))
        ),
        lambda t: road._euler(np.minimum(t, 30.0) + 3.0 * np.tanh(np.maximum(t - 30.0, 0.0) / 3.0)),
    )
    result = navigate(mems(parks, 110.0, seed, **FIXES_ALONE))
    assert result.record("standstill").used > 40
    assert is_quiet(result, 50.0), result.findings


@pytest.mark.parametrize(
    "trajectory",
    [
        winding(lambda t: 2.0 * (rise(t, 5.0, 2.0) - 2.0 * rise(t, 60.0, 4.0)), rate=0.25, pace=0.17),
        winding(lambda t: -2.0 * rise(t, 5.0, 2.0) * np.tanh(3.0 * np.sin(0.3 * t)), rate=0.25, pace=0.17),
        winding(
            lambda t: rise(t, 5.0, 2.0) - rise(t, 55.0, 2.0),
            lambda t, yaw: 8.0 * rise(t, 60.0, 8.0)[:, None] * ahead(yaw + 0.5 * np.pi),
            rate=0.25,
            pace=0.17,
        ),
    ],
    ids=["reverses for long", "shuttles", "is carried sideways"],
)
def test_no_other_mounting_is_advised_to_a_vehicle_that(trajectory):
    result = navigate(mems(trajectory, 150.0, imu_rate=25.0, position_noise=0.02, mag_rate=0.0))
    assert not [finding.text for finding in result.navigator.health.findings.values() if finding.remedy]
    assert result.solutions[-1].uncertainty.yaw_sigma < radians(5.0)


@pytest.mark.parametrize(
    "carrier", [(2.0, 1.0, 0.0), (0.0, 0.0, -1.0)], ids=["on a ferry", "in a lift under the sky"]
)
def test_wheels_that_stand_do_not_outvote_the_fixes(carrier):
    road = car(1.0)
    parks = Trajectory(
        lambda t: (
            road._velocity(t) * (1.0 - rise(t, 45.0, 6.0))[:, None] + np.outer(rise(t, 65.0, 20.0), carrier)
        ),
        lambda t: road._euler(np.minimum(t, 45.0) + 3.0 * np.tanh(np.maximum(t - 45.0, 0.0) / 3.0)),
    )
    simulation = mems(parks, 120.0, mag_rate=0.0, wheel_rate=10.0)
    readings = (
        r._replace(velocity=(0.0, 0.0, 0.0))
        if hasattr(r, "pose") and simulation.time_of(r.stamp) > 51.0
        else r
        for r in simulation.readings()
    )
    result = navigate(simulation, {"use_wheels": True}, readings)
    attitude, position = result.worst(65.0)
    assert attitude < 3.0 and position < 3.0 and result.worst(105.0)[1] < 1.5
    assert result.solutions[-1].uncertainty.yaw_sigma < radians(10.0)


@pytest.mark.parametrize("habit", ["slip", "vibration", "jitter", "warming"])
def test_it_costs_little_accuracy_to_have(habit):
    plain, rough = (draw(3, {"slopes", *more})[0] for more in ((), (habit,)))
    errors = [np.sqrt(np.mean(result.errors.between(60.0).attitude_deg ** 2)) for result in (plain, rough)]
    assert errors[1] < errors[0] + 1.0 and is_quiet(rough)


def test_an_engines_tone_does_not_widen_the_sigma():
    simulation = mems(car(), 80.0, imu_rate=200.0, outages=((70.0, 80.0),))

    def shake(imu):
        tone = 0.08 * np.sin(2.0 * np.pi * 31.0 * simulation.time_of(imu.stamp) + np.arange(3))
        return imu._replace(angular_rate=tuple(np.add(imu.angular_rate, tone).tolist()))

    still, shaken = (navigate(simulation, None, r) for r in (None, altered(simulation, Imu, shake)))
    assert shaken.at(79.0).uncertainty.tilt_sigma < 1.5 * still.at(79.0).uncertainty.tilt_sigma


@pytest.mark.parametrize("antenna", [(0.0, 0.0, 0.0), (0.5, -0.3, 0.0)])
def test_turns_show_where_the_antenna_is(antenna):
    result = navigate(mems(car(), 120.0, position_noise=0.02, antenna=antenna))
    assert result.navigator.calibration["gnss_antenna"] == pytest.approx(antenna[:2], abs=0.2)
    assert is_quiet(result)


def test_a_delay_that_a_steady_circle_cannot_show_is_taken_to_be_the_given_one():
    results = [navigate(mems(straight(0.0, 25.0, 0.5), 70.0, seed, delay=0.0)) for seed in range(3)]
    assert np.mean([np.median(result.errors.between(40.0).position) for result in results]) < 0.8


def test_good_fixes_carry_the_position_across_poor_ones():
    def is_float(time):
        return 70.0 < time < 110.0 and time % 4.0 < 2.0

    simulation = mems(car(), 120.0, position_noise=0.02, **FIXES_ALONE)
    readings = moved_fixes(
        simulation, lambda t: np.array([0.6, -0.5, 0.8]) * is_float(t), lambda t: 0.6 if is_float(t) else 0.02
    )
    result = navigate(simulation, None, readings)
    assert np.median(result.errors.between(75.0, 110.0).position) < 0.25 and is_quiet(result)


def test_a_compass_that_starts_on_steel_gives_way_to_its_later_readings():
    simulation = mems(straight(1.0), 60.0)

    def disturb(reading):
        return reading._replace(field=tuple(np.add(reading.field, (4e-6, 12e-6, 4e-6)).tolist()))

    result = navigate(simulation, None, altered(simulation, MagneticField, disturb, end=15.0))
    assert result.worst(10.0, 14.0)[0] > 15.0 and result.worst(40.0)[0] < 6.0


@pytest.mark.parametrize("seed", range(3))
def test_late_rtk_fixes_do_not_overrule_the_compass_as_a_car_pulls_away(seed):
    drive = mems(car(1.0, wait=5.0), 12.0, seed, imu_rate=25.0, has_velocity=False, position_noise=0.02)
    result = navigate(drive)
    assert "heading/wrong" not in result.findings
    assert result.worst(3.0)[0] < 10.0


@pytest.mark.parametrize("seed", range(3))
def test_a_correction_of_the_speed_does_not_pass_for_evidence_on_the_delay(seed):
    drive = mems(
        car(1.0 + seed, wait=5.0),
        50.0,
        seed,
        imu_rate=25.0,
        mag_rate=0.0,
        has_velocity=False,
        position_noise=0.02,
    )
    result = navigate(drive)
    (delay,) = result.navigator.calibration["gnss_delay"]
    assert abs(delay - drive.model.delay) < 2.0 * result.navigator.sigma_of("gnss_delay") < 0.04
    assert result.worst(40.0)[1] < 0.35


@pytest.mark.parametrize("correlation_time", [30.0, 100.0])
def test_smooth_fixes_that_wander_within_their_stated_error_raise_no_alarm(correlation_time):
    simulation = mems(car(1.0), 120.0, mag_rate=0.0, position_noise=1e-3)
    kept = np.exp(-0.2 / correlation_time)
    kicks = np.random.default_rng(1).normal(0.0, 0.7 * np.sqrt(1.0 - kept**2), (610, 2))
    errors = iter(lfilter([1.0], [1.0, -kept], kicks, axis=0).tolist())

    def wandering(fix):
        north, east = next(errors)
        return fix._replace(
            latitude=fix.latitude + north / 111e3,
            longitude=fix.longitude + east / (111e3 * np.cos(np.radians(fix.latitude))),
            horizontal_variance=0.7**2,
            vertical_variance=1.4**2,
        )

    result = navigate(simulation, readings=altered(simulation, Fix, wandering))
    assert result.navigator.health.degraded < 12.0
