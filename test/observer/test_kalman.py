"""The filter, its backward pass and the smoother, against least squares over all the steps at once."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from synchronous_ins_ros.observer.kalman import Step, filter_step, look_back
from synchronous_ins_ros.observer.smoother import Block, Later

SIZE, READINGS, STEPS = 4, 2, 6


@pytest.mark.parametrize("seed", range(3))
def test_the_recursions_give_the_batch_solution(seed):
    random = np.random.default_rng(seed)
    steps, results, reaches = [], [], []
    mean, covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
    reach, rows = np.zeros((SIZE, SIZE * STEPS)), []  # every kick's effect on the state, and on readings
    for index in range(STEPS):
        transition, root = 0.6 * random.normal(size=(2, SIZE, SIZE))
        jacobian, variances = random.normal(size=(READINGS, SIZE)), random.uniform(0.1, 2.0, READINGS)
        steps.append(Step(transition, root @ root.T, jacobian, variances, random.normal(size=READINGS)))
        results.append(filter_step(mean, covariance, steps[-1]))
        mean, covariance = results[-1][:2]
        reach = transition @ reach + np.eye(SIZE, SIZE * STEPS, SIZE * index)
        rows.append(jacobian @ reach)
        reaches.append(reach)

    design, kicks = np.vstack(rows), block_diag(*(step.noise for step in steps))
    readings = np.concatenate([step.residual for step in steps])
    weights = np.linalg.inv(design @ kicks @ design.T + np.diag(np.concatenate([s.variances for s in steps])))
    gradient, curvature = design.T @ weights @ readings, design.T @ weights @ design
    assert mean == pytest.approx(reach @ kicks @ gradient)
    assert covariance == pytest.approx(reach @ (kicks - kicks @ curvature @ kicks) @ reach.T)
    likelihood = 0.5 * (np.linalg.slogdet(weights)[1] - readings @ weights @ readings)
    assert sum(result.log_likelihood for result in results) == pytest.approx(likelihood)

    for index, adjoint in enumerate(reversed(list(look_back(steps, results)))):
        states, read = (slice(count * index, count * (index + 1)) for count in (SIZE, READINGS))
        assert adjoint.state_gradient == pytest.approx(gradient[states])
        assert adjoint.state_curvature == pytest.approx(curvature[states, states])
        assert adjoint.reading_gradient == pytest.approx((weights @ readings)[read])
        assert adjoint.reading_curvature == pytest.approx(weights.diagonal()[read])

    views, half = random.normal(size=(STEPS, 1, 3, SIZE)), STEPS // 2
    *_, later = Block(steps[half:], results[half:], views[half:]).given(Later.nothing(SIZE))
    means, spreads, _ = Block(steps[:half], results[:half], views[:half]).given(later)
    for index in range(half):
        seen = views[index, 0] @ reaches[index]
        assert means[index] == pytest.approx(seen @ kicks @ gradient)
        assert spreads[index] == pytest.approx(seen @ (kicks - kicks @ curvature @ kicks) @ seen.T)
