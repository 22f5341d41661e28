"""The automatic gains' correction and propagation, against the textbook's matrices."""

from math import inf

import numpy as np
import pytest
from literal_observer import GRAVITY, hat
from scipy.linalg import block_diag, expm

from synchronous_ins_ros.observer import vectors as v
from synchronous_ins_ros.observer.automatic_gains import AutomaticGains
from synchronous_ins_ros.observer.calibration import Parameter
from synchronous_ins_ros.observer.covariance import ImuNoise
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
    gains.covariance.matrix, gains.knows_heading = root @ root.T, True
    return gains


@pytest.mark.parametrize("variances", [(0.1, 0.1, 0.3), (0.1, 0.1, inf), (inf, 0.2, 0.1), (inf, inf, 0.1)])
@pytest.mark.parametrize("c", [(1.0, 0.0), (-0.2, 1.0), (0.0, 0.0)])
def test_a_correction_is_a_kalman_update_a_pull_and_a_turn(variances, c):
    random = np.random.default_rng(5)
    gains = random_gains(random)
    state, before = gains.state, gains.covariance.matrix.copy()
    b, residual, effect = random.normal(size=3), random.normal(size=3) * 0.2, random.normal(size=(3, 2))
    axes, attitude = expm(hat(random.normal(size=3))), v.as_array(state.attitude)
    estimate = np.column_stack([state.velocity, state.position])
    pivot = np.column_stack([state.pivot_velocity, state.pivot_position])
    sigma = np.array(state.sigma)[np.array([[0, 1], [1, 2]])]
    y = attitude @ b + estimate @ c + residual
    predicted = y - residual - pivot @ c

    turning = -hat(predicted if any(c) else y)
    tilt_variance = before[0, 0] + before[1, 1]
    feigned = c @ sigma @ c + 4.0 * tilt_variance * predicted[2] ** 2 * any(c)  # by noise, and by 2σ of tilt
    turning[:2, 2] *= 1.0 - feigned / (predicted[:2] @ predicted[:2])
    used = np.isfinite(variances)
    h = axes[used] @ np.hstack([turning, c[0] * EYE, c[1] * EYE, np.zeros((3, 18)), effect])
    noise = np.array(variances) + tilt_variance**2 * predicted @ predicted
    k = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag(noise[used]))
    error, after, seen = (
        k @ axes[used] @ residual,
        before - k @ h @ before,
        axes[used].T @ axes[used] @ residual,
    )
    pull = sigma @ c / (noise[0] + c @ sigma @ c) * used[:2].all()
    pivot = pivot + np.outer(predicted + seen, pull)
    estimate = estimate + error[3:9].reshape(2, 3).T + np.outer(turning @ error[:3], pull)
    turn = expm(hat([0.0, 0.0, error[2]])) @ expm(hat([*error[:2], 0.0]))
    yaw = np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    change = np.eye(29)
    change[3:9, :3] = np.kron(pull[:, None], turning)
    change = block_diag(expm(hat([0.0, 0.0, yaw])), turn, turn, np.eye(20)) @ change

    observation = Observation(
        (y, b, *c), variances, v.as_matrix(axes), sensitivities={"own": effect.T.ravel()}
    )
    assert not gains.correct(observation).is_rejected
    for ours, expected in (
        (gains.covariance.matrix, change @ after @ change.T),
        (gains.covariance.calibration["own"].value, error[27:]),
        (v.as_array(state.attitude), turn @ attitude),
        (np.column_stack([state.velocity, state.position]), pivot + turn @ (estimate - pivot)),
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-12)


def test_the_covariance_is_carried_by_the_imus_errors():
    random = np.random.default_rng(6)
    gains, dt = random_gains(random), 0.1
    covariance, attitude, before = gains.covariance, gains.state.attitude, gains.covariance.matrix.copy()
    lever_v, lever_p, turn, push, gyro, accel, walk = map(tuple, random.uniform(0.1, 1.0, size=(7, 3)))
    effect = np.block([[EYE, ZEROS], [hat(lever_v), EYE], [hat(lever_p), 0.5 * dt * EYE]])
    effect = effect @ np.kron(np.eye(2), v.as_array(attitude))
    cross_axis = block_diag(*(np.delete(turn, axis) for axis in range(3)))
    by_parameters = np.hstack(
        [dt * np.eye(6), np.diag(turn + push), np.vstack([cross_axis, np.zeros((3, 6))])]
    )
    change = np.eye(29)
    change[6:9, 3:6], change[:9, 9:27] = dt * EYE, -effect @ by_parameters
    expected = change @ before @ change.T
    expected[:9, :9] += dt * (effect @ np.diag(gyro + accel) @ effect.T + np.diag((0.0,) * 6 + walk))

    covariance.propagate(dt, attitude, (lever_v, lever_p), turn, push, ImuNoise(gyro, accel, walk))
    np.testing.assert_allclose(covariance.matrix, expected, atol=1e-12)
