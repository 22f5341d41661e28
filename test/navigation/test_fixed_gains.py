"""The navigator with the paper's flight gains, on sensors that are perfect but slow, late or absent."""

from dataclasses import replace

import numpy as np
import pytest
from simulated import FLIGHT_GAINS, navigate

from synchronous_ins_ros.simulation.sensors import PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import circle


def on_the_circle(duration=100.0, spin=1.0, **changes):
    return Simulation(circle(spin), duration, replace(PERFECT, **{"imu_rate": 50.0, **changes}))


@pytest.mark.parametrize(
    "simulation",
    [
        on_the_circle(gnss_rate=5.0),
        on_the_circle(gnss_rate=1.0),
        on_the_circle(imu_rate=10.0),
        on_the_circle(150.0, outages=((40.0, 100.0),)),
    ],
    ids=["5 Hz GNSS", "1 Hz GNSS", "10 Hz IMU", "50 s after a 60 s outage"],
)
def test_the_error_ends_small(simulation):
    attitude, position = navigate(simulation, FLIGHT_GAINS).worst(simulation.duration - 1.0)
    assert attitude < 0.5 and position < 0.1


@pytest.mark.slow
def test_the_plain_hold_lags_by_half_a_fix_period():
    result = navigate(on_the_circle(imu_rate=200.0, spin=0.5), {**FLIGHT_GAINS, "latch.align": False})
    assert result.errors.between(80.0).position.mean() == pytest.approx(2.5, abs=0.3)


@pytest.mark.slow
def test_a_known_delay_and_lever_arm_are_removed():
    simulation = on_the_circle(delay=0.25, antenna=(1.0, -0.5, -1.0))
    told = {"gnss.delay": 0.25, "gnss.antenna": (1.0, 0.5, 1.0)}
    attitude, position = navigate(simulation, {**FLIGHT_GAINS, **told}).worst(90.0)
    assert attitude < 0.05 and position < 0.01
    for name in told:
        assert navigate(simulation, {**FLIGHT_GAINS, name: told[name]}).worst(90.0)[1] > 1.0


def test_the_start_can_be_set():
    start = {
        "initial.attitude": (3.0, 0.0, 0.0),
        "initial.velocity": (1, 2, 3),
        "initial.position": (4, 5, 6),
    }
    first = navigate(
        on_the_circle(1.0), {**FLIGHT_GAINS, **start, "initial.auto": False, "initial.a_z": (2, 0, 0, 10)}
    ).solutions[0]
    assert (first.velocity, first.position) == ((1, 2, 3), (4, 5, 6))
    assert first.attitude[8] == pytest.approx(np.cos(3.0))
    assert first.pose_covariance[0, 0] == pytest.approx(1 / 10**2)


def test_the_yaw_variance_is_large_until_something_shows_the_heading():
    result = navigate(on_the_circle(), FLIGHT_GAINS)
    assert result.at(0.0).uncertainty.yaw_sigma > 1.5 and result.at(99.0).uncertainty.yaw_sigma < 0.1
