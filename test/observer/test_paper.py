"""The product against a literal transcription of the paper, and the properties that its proofs rest on."""

import literal_observer
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulated import command

from synchronous_ins_ros.observer.fixed_gains import FixedGains, Latch, correct
from synchronous_ins_ros.observer.increment import integrate
from synchronous_ins_ros.observer.measurement import age
from synchronous_ins_ros.observer.state import State
from synchronous_ins_ros.observer.vectors import ZERO, as_array, as_matrix
from synchronous_ins_ros.simulation import paper
from synchronous_ins_ros.simulation.errors import angles_between

EULER_AT_50_HZ = {  # degrees at 5, 20, 30 and 50 s
    "p": ("174.00", "101.36", "24.00", "0.752"),
    "pv": ("175.02", "123.92", "39.22", "1.458"),
    "pm": ("148.61", "0.078", "0.0002", "0.0000"),
    "pvm": ("143.76", "0.036", "0.0000", "0.0000"),
}


def random_state(random):
    attitude = as_matrix(Rotation.from_quat(random.normal(size=4)).as_matrix())
    velocity, position = random.normal(size=(2, 3)).tolist()
    return State(
        attitude, np.multiply(velocity, 10), np.multiply(position, 50), (0.25, 0.0, 0.01), paper.GRAVITY
    )


def measured(truth, b, c_v, c_p):
    y = as_array(truth.attitude) @ b + c_v * np.array(truth.velocity) + c_p * np.array(truth.position)
    return tuple(y), tuple(b), c_v, c_p


def observer_error(state, truth):
    rotation = as_array(truth.attitude) @ as_array(state.attitude).T
    pivot = np.array([state.pivot_velocity, state.pivot_position]).T
    return rotation, np.array([truth.velocity, truth.position]).T - pivot - rotation @ np.array(
        state.levers()
    ).T


@pytest.mark.parametrize("sensors", paper.OBSERVERS)
@pytest.mark.slow
def test_the_oracle_reproduces_the_reference_rows(sensors):
    truth, estimate = literal_observer.simulate(sensors, 50, 50)
    errors = np.degrees(angles_between(truth[:, :3, :3], estimate[:, :3, :3]))[[250, 1000, 1500, 2500]]
    for error, expected in zip(errors, EULER_AT_50_HZ[sensors], strict=True):
        assert f"{error:.{len(expected.partition('.')[2])}f}" == expected


@pytest.mark.parametrize("sensors", paper.OBSERVERS)
@pytest.mark.slow
def test_the_product_tends_to_the_oracle_as_the_step_shrinks(sensors):
    gaps = []
    for rate in (250, 1000, 4000):
        _, oracle = literal_observer.simulate(sensors, rate, 1.0)
        ours = paper.run(sensors, rate, 1.0)
        states = np.concatenate([ours.attitude, ours.velocity[..., None], ours.position[..., None]], axis=2)
        gaps.append(np.abs(states - oracle[:, :3]).max())
    assert gaps[1] < gaps[0] / 3 and gaps[2] < gaps[1] / 3  # first order: a quarter each time
    assert gaps[2] < 0.1  # of 70 m


@pytest.mark.parametrize("seed", range(10))
def test_synchrony_the_error_is_constant_under_any_input(seed):
    random = np.random.default_rng(seed)
    truth, state = random_state(random), random_state(random)
    observer = FixedGains(state, 0.0, 0.0)
    rotation, e = observer_error(state, truth)
    cost, elapsed = paper.lyapunov(state, truth), 0.0
    for _ in range(300):
        increment = integrate(
            random.normal(size=3) * 5, random.normal(size=3) * 30, random.uniform(0.001, 0.03)
        )
        observer.step(increment)
        truth.step(increment)
        elapsed += increment[3]
    rotation_now, e_now = observer_error(state, truth)
    np.testing.assert_allclose(rotation_now, rotation, atol=1e-9, rtol=0)
    # The paper's error is e A_Z, and A_Z(t) = exp(t S_N) A_Z(0).
    np.testing.assert_allclose(e_now @ [[1.0, -elapsed], [0.0, 1.0]], e, atol=1e-9, rtol=0)
    assert paper.lyapunov(state, truth) == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_an_aged_measurement_stays_exactly_true(seed):
    random = np.random.default_rng(seed)
    truth = random_state(random)
    measurement = measured(truth, random.normal(size=3), *random.normal(size=2))
    for _ in range(100):
        increment = integrate(
            random.normal(size=3) * 3, random.normal(size=3) * 20, random.uniform(0.001, 0.1)
        )
        truth.step(increment)
        measurement = age(measurement, increment, truth.gravity)
    np.testing.assert_allclose(measurement[0], measured(truth, *measurement[1:])[0], atol=1e-9, rtol=0)


@pytest.mark.parametrize("rate", [2.0, 50.0])
@pytest.mark.parametrize("sensors", ["p", "pv", "pm", "pvm", "v", "m", "vm"])
def test_the_lyapunov_function_never_rises(sensors, rate):
    for start in (None, *(random_state(np.random.default_rng(seed)) for seed in range(3))):
        cost = paper.run(sensors, rate, 10.0, start).lyapunov
        assert np.diff(cost).max() <= 1e-9 * cost[0]
        assert cost[-1] < cost[0]


@pytest.mark.parametrize("sensors", paper.OBSERVERS)
@pytest.mark.slow
def test_each_observer_converges_from_random_attitudes(sensors):
    for seed in range(4):
        errors = paper.run(sensors, 25.0, 130.0, random_state(np.random.default_rng(seed))).errors
        assert errors.attitude_deg[-1] < 0.5 and errors.position[-1] < 0.01


@pytest.mark.parametrize(
    "k_v, k_r, dt", [(1e9, 1e9, 1.0), (0.0, 1e6, 0.01), (1e9, 0.0, 10.0), (0.0, 0.0, 1.0)]
)
def test_no_gain_or_step_overshoots(k_v, k_r, dt):
    random = np.random.default_rng(0)
    truth, state = random_state(random), random_state(random)
    observer = FixedGains(state, 1.0, 1.0)
    for _ in range(200):
        measurement = measured(truth, ZERO, 0.0, 1.0)
        before = np.linalg.norm(np.subtract(*state.arms(measurement)))
        correct(state, measurement, k_v, k_r, dt)
        assert np.linalg.norm(np.subtract(*state.arms(measurement))) <= before + 1e-9
        increment = integrate(random.normal(size=3), random.normal(size=3), 0.1)
        observer.step(increment)
        truth.step(increment)


def test_a_latch_expires():
    observer = FixedGains(paper.extreme_start(), 1.0, 1.0)
    observer.latches["p"] = Latch((ZERO, ZERO, 0.0, 1.0), 1.0, 0.0, seconds_left=0.25)
    held = []
    for _ in range(4):
        observer.step(integrate(ZERO, ZERO, 0.1))
        held.append("p" in observer.latches)
    assert held == [True, True, False, False]


def test_the_paper_command_prints_four_observers_and_draws_two_figures(tmp_path, capsys):
    assert command("paper", "--figures", tmp_path) == 0
    rows = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()}
    assert [float(rows[name][3]) for name in paper.OBSERVERS] == pytest.approx([1.05, 15.7, 0, 0], abs=0.03)
    for name in ("paper_states.png", "paper_errors.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
