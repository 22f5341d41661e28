"""Standstill and the learnt motion: they hold the position, and let go of what does not move that way."""

import re

import numpy as np
import pytest
from random_faults import overconfidence
from simulated import mems, navigate

from synchronous_ins_ros.navigation import Navigator
from synchronous_ins_ros.navigation.sensors.models.imu_rating import ImuRating
from synchronous_ins_ros.simulation.trajectories import (
    Trajectory,
    _ramp,
    car,
    mower,
    multirotor,
    plane,
    straight,
)

OFF = {"use_standstill": False, "use_motion_model": False}


def drift(simulation, settings=None):
    result = navigate(simulation, settings)
    truth = simulation.trajectory.at([simulation.time_of(result.solutions[-1].stamp)]).position[0]
    return np.hypot(*(truth - result.solutions[-1].position)[:2]), result


def with_extra_velocity(extra):
    """A car's turns, and a velocity that its tyres would not allow."""
    drive = car(0.4)
    return Trajectory(lambda t: 0.3 * drive._velocity(t) + extra(t, drive._euler(t)[:, 2]), drive._euler)


def test_a_parked_car_stays_put():
    drive = car(1.0)
    parks = Trajectory(
        lambda t: drive._velocity(t) * (1.0 - _ramp(t, 45.0, 6.0))[:, None],
        lambda t: drive._euler(np.minimum(t, 45.0) + 3.0 * np.tanh(np.maximum(t - 45.0, 0.0) / 3.0)),
    )
    metres, result = drift(mems(parks, 160.0, outages=((62.0, 160.0),)))
    assert metres < 1.0 and result.record("standstill").describe() == "at rest"


@pytest.mark.parametrize("speed", [0.4, 3.0])
def test_a_smooth_cruise_or_drift_is_not_rest(speed):
    _, result = drift(mems(straight(1.0, speed), 100.0, outages=((40.0, 100.0),)))
    assert result.record("standstill").used == 0 and overconfidence(result, 40.0) < 0.1


@pytest.mark.parametrize(
    "trajectory, words", [(car(2.0), "rolls"), (multirotor(2.0), "rotor drag"), (plane(2.0), "nose first")]
)
def test_the_kind_of_motion_is_learnt_and_halves_the_drift(trajectory, words):
    simulations = [mems(trajectory, 130.0, seed, outages=((70.0, 130.0),)) for seed in range(2)]
    runs = [drift(simulation) for simulation in simulations]
    assert all(words in result.record("motion_model").describe() for _, result in runs)
    assert all(overconfidence(result, 70.0) < 0.1 for _, result in runs)
    assert sum(metres for metres, _ in runs) < 0.5 * sum(drift(s, OFF)[0] for s in simulations)


def test_a_brisk_mower_is_never_said_to_have_rotors():
    lanes, navigator, said = mower(1.0), Navigator(), set()
    for reading in mems(
        Trajectory(lambda t: 2.5 * lanes._velocity(t), lanes._euler), 40.0, position_noise=0.02
    ).readings():
        navigator.add(reading)
        if describe := navigator.health.sensors["motion_model"].describe:
            said.add(describe())
    assert said == {"nothing learnt yet", "its kind of motion is not known yet", "rolls"}


@pytest.mark.parametrize("share, least, most", [(4.0, 1.0, 1.0), (1.0, 1.0, 1.0), (0.01, 100.0, 300.0)])
def test_an_imu_that_drifts_far_less_than_expected_is_rated_so(share, least, most):
    rating, corrections, expected = ImuRating(), 0j, 0.0
    for north, east in np.random.default_rng(0).normal(size=(150, 2)):
        corrections += complex(north, east) * share**0.5
        expected += 2.0
        rating.sample(corrections, expected)
    assert least <= rating.underrating() <= most


@pytest.mark.slow
def test_the_corrections_of_a_sound_imu_are_as_large_as_the_filter_expects():
    navigator, pulled = Navigator(), []
    for reading in mems(multirotor(2.0), 200.0).readings():
        if navigator.add(reading) and navigator.health.sensors["imu"].used % 250 == 0:
            pulled.append(
                (
                    navigator._run.estimator.strapdown.corrections,
                    navigator._run.estimator.strapdown.expected_corrections,
                )
            )
    seen, due = np.diff(pulled[6:], axis=0).T
    assert 0.3 < np.mean(abs(seen) ** 2) / due.real.mean() < 2.0


def test_the_wind_is_learnt():
    text = navigate(mems(multirotor(wind=(0.0, 4.0, 0.0)), 120.0)).record("motion_model").describe()
    speed, direction = map(float, re.search(r"wind (\S+) m/s from (\d+)", text).groups())
    assert speed == pytest.approx(4.0, abs=0.7) and direction == pytest.approx(270.0, abs=15.0)


def test_a_boat_is_held_to_its_way_through_the_water_and_not_over_the_ground():
    boat = with_extra_velocity(lambda t, _: np.outer(np.ones_like(t), (0.7, -0.4, 0.0)))
    _, result = drift(mems(boat, 120.0, outages=((90.0, 120.0),)))
    sigma = result.navigator.sigma_of("current")  # such gentle turns hardly tell it from a misalignment
    assert sigma < 0.15
    assert result.navigator.calibration["current"] == pytest.approx((0.7, -0.4), abs=2.0 * sigma)
    assert overconfidence(result) < 0.1 and result.worst(90.0)[1] < 3.0


def test_a_slide_in_an_outage_ends_the_constraint_at_once():
    def slide(t, yaw):
        return 0.8 * _ramp(t, 85.0, 0.7)[:, None] * np.column_stack([-np.sin(yaw), np.cos(yaw), 0.0 * t])

    _, result = drift(mems(with_extra_velocity(slide), 105.0, outages=((80.0, 105.0),)))
    assert result.record("motion_model").used > 100 and result.record("motion_model").describe() != "rolls"
    assert overconfidence(result, 80.0) < 0.1


def test_they_can_be_switched_off_live_and_are_silent_under_fixed_gains():
    simulation = mems(car(), 60.0)
    assert navigate(simulation, changes={50.0: OFF}).record("motion_model").describe is None
    assert navigate(simulation, {"gains.auto": False}).record("standstill").received == 0
