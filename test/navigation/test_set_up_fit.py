"""The parts of the fit, on windows that are made straight from a trajectory."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest

from synchronous_ins_ros.navigation.setup import model
from synchronous_ins_ros.navigation.setup.candidates import AS_GIVEN, DEGREE, GYROS, Candidate, screen
from synchronous_ins_ros.navigation.setup.explanation import explain, is_good
from synchronous_ins_ros.navigation.setup.window import Given, window_of
from synchronous_ins_ros.observer.stacks import (
    EYE,
    angle_between,
    applied,
    exponentials,
    running_sum,
    transposed,
)
from synchronous_ins_ros.simulation.trajectories import car, multirotor, rotations

GRAVITY = 9.8 * EYE[2]
GIVEN = Given(EYE, np.zeros(3), np.zeros(3), 0.0, 0.0, np.zeros(6), np.repeat([0.01, 0.1], 3), 9.8)
CAR, FLIGHT = car(0.5, wait=0.0, circling=0.08), multirotor(1.0, wait=0.0)
STEP = 1e-6


def window_on(trajectory, duration, candidate=AS_GIVEN, mounting=EYE, delay=0.0):
    times = np.arange(0.0, duration, 0.1)
    middles, truth, ones = trajectory.at(times - 0.05), trajectory.at(times), np.ones((len(times), 1))
    rate = middles.angular_rate @ mounting.T / candidate.gyro
    force = applied(transposed(middles.attitude), middles.acceleration - GRAVITY) @ mounting.T
    scatter = np.random.default_rng(0).normal(0.0, 0.02, (2, len(times), 3))
    imu = np.column_stack([times, rate, force / candidate.accel, ones * (0.0, 0.0, 1.0)])
    fixes = np.column_stack([times + delay, truth.position + scatter[0], ones * (0.05, 0.05)])
    velocities = np.column_stack([times + delay, truth.velocity + scatter[1], ones * (0.05, 0.05)])
    wheels = np.column_stack([times, applied(transposed(truth.attitude), truth.velocity) * (1, 1, 0)])
    return window_of(imu, fixes, velocities, wheels, GIVEN)


def result_of(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def rows_at(window, x):
    """The rows about the path that the IMU gives once the errors x have been taken out of everything."""
    given = window.given._replace(antenna=0.3 + x[model.ANTENNA], axle=x[model.AXLE] - 0.2)
    rate = window.rate * (1.0 - x[model.GYRO_SCALE]) - x[model.GYRO_BIAS]
    force = window.force - x[model.ACCEL_BIAS]
    first = FLIGHT.at(0.0)
    attitudes = [exponentials(x[:3]) @ first.attitude[0]]
    for turn in exponentials(rate * window.dt):
        attitudes.append(attitudes[-1] @ turn)
    pushes = applied(attitudes[:-1] @ exponentials(0.5 * window.dt * rate), force) + GRAVITY
    velocities = exponentials(x[:3]) @ first.velocity[0] + x[3:6] + running_sum(pushes * window.dt)
    path = model.Path(np.array(attitudes), velocities)
    about = model.Linearisation(replace(window, given=given), rate, path)
    about.follow_imu(force)
    mounting, scale = exponentials(np.r_[0.0, x[model.MOUNTING]]), np.exp(x[model.WHEEL_SCALE])
    wheels = about.wheel_rows(mounting, scale, x[model.WHEEL_DELAY])
    return np.hstack([about.fix_rows(x[model.DELAY]), about.velocity_rows(x[model.DELAY]), wheels])


PARTS = ["ERRORS", "GYRO_BIAS", "ACCEL_BIAS", "GYRO_SCALE", "ANTENNA", "DELAY"]
PARTS += ["AXLE", "MOUNTING", "WHEEL_SCALE", "WHEEL_DELAY"]


@pytest.mark.parametrize("name", PARTS)
def test_the_rows_are_the_derivatives_of_the_readings(name):
    window, steps = window_on(FLIGHT, 12.0), STEP * np.eye(model.SIZE)
    rows = rows_at(window, np.zeros(model.SIZE))
    columns = np.atleast_1d(np.arange(model.SIZE)[getattr(model, name)])
    for column in columns[:6]:  # a path has no first position to move
        change = (rows_at(window, -steps[column]) - rows_at(window, steps[column]))[..., model.RESIDUAL]
        due = change / (2.0 * STEP)
        # The rows leave out what the gyro's errors and a delay do to the swing of the levers.
        assert np.linalg.norm(rows[..., column] - due) < 0.05 * np.linalg.norm(due)


@pytest.mark.parametrize(
    "candidate",
    [
        AS_GIVEN,
        Candidate((DEGREE,) * 3, 9.80665),
        Candidate((1.0, 1.0, -1.0)),
        Candidate((0.5,) * 3),
        Candidate(accel=-1.0),
    ],
)
def test_the_screen_ranks_the_right_candidate_first(candidate):
    assert result_of(screen(window_on(FLIGHT, 30.0, candidate), GYROS))[0].candidate == candidate


def test_the_screen_finds_a_clock():
    delays = np.arange(-5.0, 5.1, 0.25).tolist()
    assert result_of(screen(window_on(CAR, 60.0, delay=3.0), [[AS_GIVEN.gyro]], delays))[0].delay == 3.0


def test_the_fit_finds_a_mounting_at_any_angle():
    mounting = rotations(np.array([[2.0, -0.7, 1.1]]))[0]
    fit = result_of(explain(window_on(CAR, 40.0, mounting=mounting, delay=0.2))).best
    assert is_good(fit)
    assert angle_between(fit.mounting, mounting) < 0.03
    assert fit.delay == pytest.approx(0.2, abs=0.02)
    assert angle_between(fit.at_end()[0] @ mounting, CAR.at(fit.window.end).attitude[0]) < 0.01


def test_work_that_is_spread_between_other_work_gives_the_same_result():
    window, results = window_on(CAR, 20.0), []

    def work(window):
        results.append((yield from explain(window)).best)

    result_of(work(window))
    steps = list(zip_longest(work(window), work(window_on(FLIGHT, 20.0))))
    whole, spread = (fit for fit in results if fit.window is window)
    assert len(steps) > 30
    assert spread.evidence == whole.evidence
    assert (spread.covariance == whole.covariance).all()
