"""What the sources share, each part against what it stands for."""

from math import exp, inf
from types import SimpleNamespace

import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation.estimation.requests import ModeChange, NewParameter, ParameterDrift
from synchronous_ins_ros.navigation.readings import Fix
from synchronous_ins_ros.navigation.sensors.bearing import Bearing, level_axis
from synchronous_ins_ros.navigation.sensors.earth_field import compare_fields
from synchronous_ins_ros.navigation.sensors.wander import Wander
from synchronous_ins_ros.observer.vectors import IDENTITY, ZERO, exponential, multiply, rotate, subtract
from synchronous_ins_ros.simulation.trajectories import car

EARTH = (2e-5, 0.0, 4e-5)


def requests_of(modes):
    """For one fix a second, without scatter. Each mode is its seconds, its stated σ and its status."""
    wander = Wander("wander")
    estimate = SimpleNamespace(time=0.0, has_second_source_of_motion=True, unaided_for=lambda role: inf)
    requests = []
    for seconds, sigma, status in modes:
        for _ in range(seconds):
            estimate.time += 1.0
            requests += wander.add(ZERO, sigma**2, status)
            requests += wander.follow(sigma**2, sigma**2, 0.0, estimate)
    return requests


def test_a_slow_error_keeps_its_variance_as_it_fades():
    first, *_, last = requests_of([(5, 2.0, 0)])
    assert last.kept == pytest.approx(exp(-1.0 / 600.0))
    assert first.parameter.sigma**2 * last.kept**2 + last.variance == pytest.approx(first.parameter.sigma**2)


def test_a_slow_errors_own_sigma_follows_what_the_receiver_states():
    simulation = mems(car(), 40.0, position_noise=0.02)

    def worsening(fix):
        return fix._replace(horizontal_variance=(0.2 * 10.0 ** (simulation.time_of(fix.stamp) / 40.0)) ** 2)

    estimator = navigate(simulation, readings=altered(simulation, Fix, worsening)).navigator._run.estimator
    assert estimator.strapdown.calibration["fix_wander"].sigma[0] == pytest.approx(2.0, rel=0.1)


def test_a_new_mode_is_told_once_and_starts_the_slow_error_again():
    requests = requests_of([(5, 0.1, 2), (5, 2.0, 1), (5, 2.0, 0), (5, 0.1, 2)])
    assert [r.is_better for r in requests if isinstance(r, ModeChange)] == [False, False, True]
    sigmas = [r.parameter.sigma[0] for r in requests if isinstance(r, NewParameter)]
    assert sigmas == pytest.approx([0.1, 2.0, 0.1], rel=0.05)


@pytest.mark.parametrize(("seconds", "lasts"), [(30, 60.0), (900, 600.0)])
def test_a_receiver_that_has_lost_rtk_counts_as_hampered_only_for_a_while(seconds, lasts):
    last = requests_of([(10, 0.02, 2), (seconds, 1.5, 0)])[-1]
    assert isinstance(last, ParameterDrift)
    assert last.kept == pytest.approx(exp(-1.0 / lasts))


@pytest.mark.parametrize("pitch", [0.0, 0.5, 1.5])
def test_a_bearing_measures_the_turn_about_the_vertical_at_any_pitch(pitch):
    own = multiply(exponential((0.0, 0.0, 3.0)), exponential((0.0, pitch, 0.0)))
    axis, angle = level_axis(multiply(exponential((0.0, 0.0, 0.3)), own))
    bearing = Bearing(axis, angle, SimpleNamespace(attitude=own), IDENTITY)
    observation = bearing.observation(1.0)
    y, b, _, _ = observation.measurement
    assert bearing.error == pytest.approx(0.3)
    residual = rotate(observation.axes, subtract(y, rotate(own, b)))
    assert residual[0] == pytest.approx(bearing.across * np.sin(0.3))


@pytest.mark.parametrize(
    ("turn", "factor", "words"),
    [
        ((0.0, 0.1, 0.3), 1.2, None),
        (ZERO, 1e4, None),  # in gauss
        ((0.0, 0.5, 0.0), 1.0, "dip disagrees with the Earth's field by 29°"),
        (ZERO, 2.0, "2.0 times"),
        ((0.0, 0.0, -1.0), 1.0, "heading disagrees with the estimate by 57°"),
    ],
)
def test_a_field_is_held_against_the_earths(turn, factor, words):
    mismatch = compare_fields(factor * np.array(rotate(exponential(turn), EARTH)), EARTH, True, True)
    assert words in mismatch.text if words else mismatch is None
