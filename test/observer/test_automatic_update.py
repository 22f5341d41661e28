"""The automatic gains' correction and propagation, against the textbook's matrices."""

from math import inf

import numpy as np
import pytest
from literal_observer import GRAVITY, hat
from scipy.linalg import block_diag, expm, logm

from synchronous_ins_ros.observer import vectors as v
from synchronous_ins_ros.observer.automatic_gains import AutomaticGains
from synchronous_ins_ros.observer.calibration import Parameter
from synchronous_ins_ros.observer.covariance import ImuSteps
from synchronous_ins_ros.observer.heading import CONFIRMED
from synchronous_ins_ros.observer.measurement import Observation
from synchronous_ins_ros.observer.state import State

SIZES = {"gyro_bias": 3, "accel_bias": 3, "gyro_scale": 3, "accel_scale": 3, "gyro_cross_axis": 6, "own": 2}
EYE, ZEROS = np.eye(3), np.zeros((3, 3))


def random_gains(random):
    turn, velocity, position = random.normal(size=(3, 3))
    state = State(v.exponential(turn), tuple(velocity), tuple(position), (0.02, 0.01, 0.03), GRAVITY)
    state.pivot_velocity, state.pivot_position = random.normal(size=(2, 3)) * 3.0
    gains = AutomaticGains(state, {name: Parameter.zeros(size, 1.0) for name, size in SIZES.items()})
    gains.covariance.rows_of("own")
    root = random.normal(size=(29, 29)) * 0.01
    gains.covariance.matrix, gains.heading = root @ root.T, CONFIRMED
    return gains


@pytest.mark.parametrize("variances", [(0.1, 0.1, 0.3), (0.1, 0.1, inf), (inf, 0.2, 0.1), (inf, inf, 0.1)])
@pytest.mark.parametrize("c", [(1.0, 0.0), (-0.2, 1.0), (0.0, 0.0)])
def test_for_small_errors_a_correction_is_the_textbooks_kalman_update(variances, c):
    """The oracle is an ordinary EKF in plain errors, with a numerical Jacobian. It knows of no pivot."""
    random = np.random.default_rng(5)
    gains = random_gains(random)
    state, covariance, small = gains.state, gains.covariance, 1e-8
    covariance.matrix *= small / 1e-3
    state.sigma, variances = tuple(small * np.array(state.sigma)), tuple(small * np.array(variances))
    b, effect, axes = random.normal(size=3), random.normal(size=(3, 2)), expm(hat(random.normal(size=3)))
    attitude, translation = v.as_array(state.attitude), np.r_[state.velocity, state.position]

    def predict(error):
        velocity, position = (translation + error[3:9]).reshape(2, 3)
        return expm(hat(error[:3])) @ attitude @ b + c[0] * velocity + c[1] * position + effect @ error[27:]

    before, used = plain_covariance(gains), axes[np.isfinite(variances)]
    h = used @ np.column_stack([(predict(step) - predict(-step)) / 2e-5 for step in 1e-5 * np.eye(29)])
    k = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag([r for r in variances if r < inf]))
    residual = random.normal(size=3) * small**0.5
    y, expected = predict(np.zeros(29)) + residual, k @ used @ residual

    sensitivities = {"own": effect.T.ravel()}
    outcome = gains.correct(
        Observation((y, b, *c), variances, v.as_matrix(axes), sensitivities=sensitivities)
    )
    turn = logm(v.as_array(state.attitude) @ attitude.T).real[(2, 0, 1), (1, 2, 0)]
    values = [value for name in SIZES for value in covariance.calibration[name].value]
    ours = np.r_[turn, np.r_[state.velocity, state.position] - translation, values]
    assert not outcome.is_rejected
    np.testing.assert_allclose(ours, expected, atol=2e-3 * abs(expected).max())
    np.testing.assert_allclose(
        plain_covariance(gains), before - k @ h @ before, atol=2e-3 * abs(k @ h @ before).max()
    )


def plain_covariance(gains):
    """From the definition of the errors: R = exp(ε) R̂, and V − B = exp(ε) (V̂ − B + e)."""
    levers = np.column_stack(gains.state.levers())

    def plain(error):
        moved = expm(hat(error[:3])) @ (levers + error[3:9].reshape(2, 3).T) - levers
        return np.r_[error[:3], moved.T.ravel(), error[9:]]

    jacobian = np.column_stack([(plain(step) - plain(-step)) / 2e-5 for step in 1e-5 * np.eye(29)])
    return jacobian @ gains.covariance.matrix @ jacobian.T


def test_the_pivot_and_its_riccati_matrix_take_the_papers_pull():
    gains = random_gains(np.random.default_rng(7))
    state, c, y = gains.state, np.array([-0.2, 1.0]), np.add(gains.state.position, 0.1)
    gains.covariance.matrix *= 1e-6
    pivot = np.column_stack([state.pivot_velocity, state.pivot_position])
    sigma = np.array(state.sigma)[np.array([[0, 1], [1, 2]])]
    gains.correct(Observation((tuple(y), v.ZERO, *c), (0.1, 0.1, 0.1)))
    gain = sigma @ c / (0.1 + c @ sigma @ c)
    after = np.column_stack([state.pivot_velocity, state.pivot_position])
    np.testing.assert_allclose(after, pivot + np.outer(y - pivot @ c, gain), atol=1e-9)
    np.testing.assert_allclose(
        state.sigma, (sigma - np.outer(gain, sigma @ c))[(0, 0, 1), (0, 1, 1)], atol=1e-9
    )


def test_the_covariance_is_carried_by_the_imus_errors():
    random = np.random.default_rng(6)
    gains, dt = random_gains(random), 0.1
    covariance, attitude, before = gains.covariance, gains.state.attitude, gains.covariance.matrix.copy()
    lever_v, lever_p, turn, push, gyro, accel = map(tuple, random.uniform(0.1, 1.0, size=(6, 3)))
    effect = np.block([[EYE, ZEROS], [hat(lever_v), EYE], [hat(lever_p), 0.5 * dt * EYE]])
    effect = effect @ np.kron(np.eye(2), v.as_array(attitude))
    cross_axis = block_diag(*(np.delete(turn, axis) for axis in range(3)))
    by_parameters = np.hstack(
        [dt * np.eye(6), np.diag(turn + push), np.vstack([cross_axis, np.zeros((3, 6))])]
    )
    change = np.eye(29)
    change[6:9, 3:6], change[:9, 9:27] = dt * EYE, -effect @ by_parameters
    expected = change @ before @ change.T
    expected[:9, :9] += dt * effect @ np.diag(gyro + accel) @ effect.T

    covariance.propagate(ImuSteps(dt, attitude, turn, push, gyro + accel), (lever_v, lever_p))
    np.testing.assert_allclose(covariance.matrix, expected, atol=1e-12)
