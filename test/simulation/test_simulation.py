from dataclasses import replace

import numpy as np
import pytest

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.observer.increment import integrate
from synchronous_ins_ros.observer.state import State
from synchronous_ins_ros.observer.vectors import ZERO, as_array, as_matrix
from synchronous_ins_ros.simulation.sensors import MEMS, PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import TRAJECTORIES, circle, straight


@pytest.mark.parametrize("name", TRAJECTORIES)
def test_integrating_the_rates_gives_the_trajectory(name):
    trajectory, dt = TRAJECTORIES[name](), 0.002
    ends, middles = trajectory.at([8.0, 18.0]), trajectory.at(np.arange(8.0 + dt / 2, 18.0, dt))
    state = State(as_matrix(ends.attitude[0]), ends.velocity[0], ends.position[0], ZERO, ZERO)
    for attitude, rate, acceleration in zip(
        middles.attitude, middles.angular_rate, middles.acceleration, strict=True
    ):
        state.step(integrate(rate.tolist(), (attitude.T @ acceleration).tolist(), dt))
    np.testing.assert_allclose(as_array(state.attitude), ends.attitude[1], atol=1e-6)
    np.testing.assert_allclose(state.position, ends.position[1], atol=1e-3)


def test_the_circle_is_the_papers():
    np.testing.assert_allclose(
        circle().at([100.0]).position[0], (50 * np.cos(50), 50 * np.sin(50), 0), atol=1e-9
    )


def test_a_seed_fixes_the_readings():
    first, again, other = (list(Simulation(circle(), 1.0, MEMS, seed).readings()) for seed in (1, 1, 2))
    assert first == again != other


def test_noise_bias_and_outages_are_as_modelled():
    simulation = Simulation(
        straight(), 50.0, replace(PERFECT, gyro_noise=1e-3, gyro_bias=0.1, outages=((10, 20),))
    )
    readings = list(simulation.readings())
    rates = np.array([reading.angular_rate for reading in readings if isinstance(reading, Imu)])
    assert rates.mean(axis=0) == pytest.approx(simulation.gyro_bias, abs=1e-3)
    assert rates.std(axis=0) == pytest.approx([0.01] * 3, rel=0.05)
    assert sum(isinstance(reading, Fix) for reading in readings) == 200
