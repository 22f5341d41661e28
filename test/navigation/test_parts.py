"""The estimator's small parts, each against what it stands for."""

import cmath
from math import log

import numpy as np
import pytest
from scipy.stats import norm
from simulated import mems

from synchronous_ins_ros.navigation import Navigator
from synchronous_ins_ros.navigation.estimation.gap import Roll, cross_by_wheels
from synchronous_ins_ros.navigation.estimation.mixture import weigh_given_values
from synchronous_ins_ros.navigation.sensors.noise import Noise
from synchronous_ins_ros.navigation.setup.vertical import vertical_of
from synchronous_ins_ros.observer import calibration
from synchronous_ins_ros.observer.calibration import GNSS_DELAY, Parameter
from synchronous_ins_ros.observer.covariance import Covariance
from synchronous_ins_ros.observer.heading import HeadingCheck
from synchronous_ins_ros.observer.stacks import exponentials
from synchronous_ins_ros.observer.vectors import ZERO
from synchronous_ins_ros.simulation.trajectories import car


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("axes", [1, 2])
def test_the_noise_is_measured_through_a_trend_and_a_jump(order, axes):
    noise, errors = Noise(order, 2000), np.random.default_rng(0).normal(0.0, 0.3, (2000, 2)).tolist()
    for count, (first, second) in enumerate(errors):
        smooth = 0.5 * count ** (order - 1) + (50.0 if count > 1000 else 0.0)
        noise.add(smooth + (first if axes == 1 else complex(first, second)))
    assert noise.variance == pytest.approx(0.3**2, rel=0.15)


@pytest.mark.parametrize("delay", [0.0, 0.04, 0.3])
def test_a_punctual_fix_is_weighed_by_the_density_of_no_delay(delay):
    sizes = {"GYRO_BIAS": 3, "ACCEL_BIAS": 3, "GYRO_SCALE": 3, "ACCEL_SCALE": 3, "GYRO_CROSS_AXIS": 6}
    parameters = {getattr(calibration, name): Parameter.zeros(size, 0.1) for name, size in sizes.items()}
    covariance = Covariance(parameters | {GNSS_DELAY: Parameter.zeros(1, 0.15)})
    covariance.reset(covariance.rows_of(GNSS_DELAY), 0.03**2)
    covariance.add_to_position(GNSS_DELAY, np.array([[10.0], [0.0], [0.0]]))  # at 10 m/s to the north
    covariance.calibration[GNSS_DELAY].set([delay])

    probabilities, shift, published = weigh_given_values(covariance, (ZERO, ZERO))
    odds = norm.logpdf(0.0, delay, np.hypot(0.03, 0.01)) - norm.logpdf(0.0, 0.0, 0.15) - log(0.4)
    probability = 1.0 / (1.0 + np.exp(-odds))
    assert probabilities == {GNSS_DELAY: pytest.approx(probability, abs=1e-9)}
    assert shift == pytest.approx((-10.0 * delay * probability, 0.0, 0.0), abs=1e-9)
    assert published[6, 6] == pytest.approx(0.3**2)


@pytest.mark.parametrize("given", [0.4, np.nan], ids=["by the wheels", "by the gyro"])
def test_a_gap_is_crossed_along_the_arc(given):
    rolls = [Roll(time, (2.0, 0.0, 0.0), given) for time in np.arange(0.1, 3.0, 0.1)]
    crossing = cross_by_wheels(3.0, rolls, (0.4, 0.4))
    assert crossing.turn == pytest.approx(1.2)
    assert crossing.shift == pytest.approx(2.0 / 0.4j * (cmath.exp(1.2j) - 1.0), abs=1e-3)


@pytest.mark.parametrize(("degrees", "fails"), [(0.0, False), (30.0, False), (-60.0, True), (180.0, True)])
def test_a_heading_is_refuted_by_its_error_and_not_by_its_direction(degrees, fails):
    check = HeadingCheck()
    for angle in np.linspace(0.9, 1.5, 30):
        seen = cmath.rect(2.0, angle + np.radians(degrees))
        predicted = cmath.rect(2.0, angle)
        check.add((seen.real, seen.imag, 0.0), (predicted.real, predicted.imag, 0.0), 1.0)
    assert check.fails == fails


def test_a_hillside_is_told_from_a_rolled_imu_once_the_vehicle_has_turned_round():
    hillside, rolled = exponentials(np.array([[0.15, 0.0, 0.0], [0.2, 0.0, 0.0]]))
    attitudes = hillside @ exponentials(np.outer(np.linspace(0.0, 6.28, 50), (0.0, 0.0, 1.0))) @ rolled
    down, sigma = vertical_of(attitudes)
    assert down == pytest.approx(rolled[2], abs=0.005)
    assert sigma < 0.1 * vertical_of(attitudes[:3])[1]


def test_the_upkeep_is_rarer_while_the_estimate_is_calm_and_every_fix_is_still_used():
    simulation, navigator, times = mems(car(), 70.0, outages=((60.0, 70.0),)), Navigator(), []
    for reading in simulation.readings():
        navigator.take(reading)
        if navigator.has_upkeep:
            times.append(navigator.health.time)
        navigator.use_spare_time(reading)
    aided, _, unaided = np.histogram(times, [40.0, 60.0, 62.0, 70.0])[0] / [20.0, 2.0, 8.0]
    assert aided < 5.0
    assert unaided == pytest.approx(10.0, abs=0.5)
    fixes = navigator.health.sensors["gnss/fix"]
    assert fixes.used == fixes.received
