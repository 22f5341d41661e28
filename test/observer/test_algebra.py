"""The float helpers and closed forms, against matrices."""

import numpy as np
import pytest
from literal_observer import GRAVITY, G, N, blocks, hat, input_matrix
from scipy.linalg import expm
from transforms3d.quaternions import quat2mat

from synchronous_ins_ros.observer import vectors as v
from synchronous_ins_ros.observer.history import History
from synchronous_ins_ros.observer.increment import NOTHING, compose, integrate, remainder
from synchronous_ins_ros.observer.state import State, sigma_from_scaling


def flat(increment):
    return np.hstack(increment)


@pytest.mark.parametrize("seed", range(20))
def test_helpers_match_their_matrix_forms(seed):
    a, b, c, turn = np.random.default_rng(seed).normal(size=(4, 3)) * 2
    m, n = expm(hat(turn)), expm(hat(c))
    tm, tn = v.as_matrix(m), v.as_matrix(n)
    w, *axis = v.to_quaternion(tm)
    pairs = [
        (v.add(a, b), a + b),
        (v.subtract(a, b), a - b),
        (v.add_scaled(a, b, 3), a + 3 * b),
        (v.add_two_scaled(a, b, 3, c, -2), a + 3 * b - 2 * c),
        (v.dot(a, b), a @ b),
        (v.norm(a), np.linalg.norm(a)),
        (v.cross(a, b), np.cross(a, b)),
        (v.towards(a, b, 0.25), 0.75 * a + 0.25 * b),
        (v.negated_columns(tm), -m.T),
        (v.rotate(tm, a), m @ a),
        (v.unrotate(tm, a), m.T @ a),
        (v.add_rotated(b, tm, a), b + m @ a),
        (v.swing(a), -hat(a)),
        (v.crossed(a, tm), hat(a) @ m),
        (v.scaled(tm, 3), 3 * m),
        (v.columns(tm, a), (m * a).T),
        (v.midway(tm, tn), (m + n) / 2),
        (v.transpose(tm), m.T),
        (v.multiply(tm, tn), m @ n),
        (v.exponential(turn), m),
        (quat2mat([w, *axis]), m),
        (v.from_quaternion(3 * w, v.scale(axis, 3)), m),
        (v.orthonormalised(v.as_matrix(m * 1.001)), m),
        (v.rotate(v.shortest_turn(a, b), a), b * v.norm(a) / v.norm(b)),
        (v.rotate(v.shortest_turn(a, -a), a), -a),
    ]
    for ours, expected in pairs:
        np.testing.assert_allclose(np.ravel(ours), np.ravel(expected), atol=1e-11)


@pytest.mark.parametrize("angle", [0.0, 1e-9, 1e-3, 0.049, 0.051, 1.0, 7.0])
def test_a_step_is_the_matrix_exponential(angle):
    rate, force, velocity, position, turn = np.random.default_rng(1).normal(size=(5, 3))
    rate, dt = rate / np.linalg.norm(rate) * angle / 0.5, 0.5
    state = State(v.exponential(turn), velocity, position, (1.0, 0.0, 1.0), GRAVITY)
    x = blocks(v.as_array(state.attitude), np.column_stack([velocity, position]), np.eye(2))
    increment = integrate(rate, force, dt)
    state.step(increment)
    expected = expm(dt * (G + N)) @ x @ expm(dt * (input_matrix(rate, force) - N))
    ours = np.column_stack([v.as_array(state.attitude), state.velocity, state.position])
    np.testing.assert_allclose(ours, expected[:3], atol=1e-11)
    np.testing.assert_allclose(np.hstack(state.before(increment)[1:]), [*velocity, *position], atol=1e-11)


def test_following_a_reckoned_sum_is_stepping():
    turn, velocity, position, *inputs = np.random.default_rng(4).normal(size=(9, 3))
    stepped, followed = (State(v.exponential(turn), velocity, position, (1, 0, 1), GRAVITY) for _ in "ab")
    reckoned = (followed.attitude, velocity, position, 0.0)
    for rate, force in zip(inputs[::2], inputs[1::2], strict=True):
        stepped.step(integrate(rate, force, 0.1))
        followed.follow(reckoned := compose(reckoned, integrate(rate, force, 0.1)))
    followed.let_pivot_fall(0.3)
    for name in vars(stepped):
        np.testing.assert_allclose(getattr(followed, name), getattr(stepped, name), atol=1e-12)


def test_sigma_is_the_inverse_of_a_times_its_transpose():
    a = np.array([[2.0, 0.5], [-1.0, 3.0]])
    np.testing.assert_allclose(sigma_from_scaling(*a.ravel()), np.linalg.inv(a @ a.T).ravel()[[0, 1, 3]])


def test_remainder_undoes_compose():
    first, second = (integrate(*inputs, 0.3) for inputs in np.random.default_rng(2).normal(size=(2, 2, 3)))
    np.testing.assert_allclose(flat(remainder(first, compose(first, second))), flat(second), atol=1e-12)


@pytest.mark.parametrize("age", [0.0, 0.004, 0.01, 0.105, 0.777, 1.95])
def test_history_gives_the_increment_since_any_recent_time(age):
    history, expected = History(0.0, v.ZERO, v.ZERO), NOTHING
    for step, (rate, force) in enumerate(np.random.default_rng(3).normal(size=(500, 2, 3)).tolist(), 1):
        if step % 7 == 0:
            history.begin((v.exponential(rate), force, rate, 0.0))  # any pose will do
        history.append(step / 100, integrate(rate, force, 0.01), rate, force)
        expected = compose(
            expected, integrate(rate, force, float(np.clip(step / 100 - (5.0 - age), 0.0, 0.01)))
        )
    np.testing.assert_allclose(flat(history.since(5.0 - age)[0]), flat(expected), atol=1e-11)
