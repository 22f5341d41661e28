"""A linear Kalman filter over recorded steps, and the backward pass of de Jong (1989).

    x ← F x + d + w        z = H x + n        with covariances Q and R

The backward pass gives r and N: the gradient, and the curvature, of the log-likelihood of all later readings
by a kick to the state. The smoothed kick of a step is Q r, and the same two weigh any kick that Q left out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .vectors import Array


class Step(NamedTuple):
    transition: Array  # F
    noise: Array  # Q
    jacobian: Array  # H
    variances: Array  # the diagonal of R
    residual: Array  # z
    drift: Array | float = 0.0  # d


class Filtered(NamedTuple):
    """After a step's readings."""

    mean: Array
    covariance: Array
    log_likelihood: float  # of those readings, given the earlier ones
    gain: Array  # K
    precision: Array  # S⁻¹, of the innovation
    innovation: Array


class Adjoint(NamedTuple):
    """What a step's readings, and all later ones, say of its noises."""

    state_gradient: Array  # r
    state_curvature: Array  # N
    reading_gradient: Array  # u: the smoothed error of the readings is R u
    reading_curvature: Array  # the diagonal of D


def filter_step(mean: Array, covariance: Array, step: Step) -> Filtered:
    transition, noise, jacobian, variances, residual, drift = step
    mean = transition.dot(mean) + drift
    covariance = transition.dot(covariance).dot(transition.T) + noise
    cross = covariance.dot(jacobian.T)
    spread = jacobian.dot(cross)
    spread.flat[:: len(spread) + 1] += variances
    precision = np.linalg.inv(spread)
    gain = cross.dot(precision)
    innovation = residual - jacobian.dot(mean)
    cost = innovation.dot(precision).dot(innovation) + np.linalg.slogdet(spread)[1]
    # Joseph's form, in which a rounded gain cannot make the covariance indefinite.
    half = 0.5 * covariance + gain.dot((0.5 * gain.dot(spread) - cross).T)
    return Filtered(mean + gain.dot(innovation), half + half.T, -0.5 * cost, gain, precision, innovation)


def look_back(steps: Sequence[Step], results: Sequence[Filtered]) -> Iterator[Adjoint]:
    """From the last step to the first."""
    size = len(results[-1].mean)
    gradient = np.zeros(size)
    curvature = np.zeros((size, size))
    for step, result in zip(reversed(steps), reversed(results), strict=True):
        jacobian = step.jacobian
        gain = result.gain
        pulled = curvature.dot(gain)
        reading_gradient = result.precision.dot(result.innovation) - gradient.dot(gain)
        reading_curvature = result.precision + gain.T.dot(pulled)
        gradient = gradient + reading_gradient.dot(jacobian)
        half = 0.5 * curvature + (0.5 * jacobian.T.dot(reading_curvature) - pulled).dot(jacobian)
        curvature = half + half.T
        yield Adjoint(gradient, curvature, reading_gradient, reading_curvature.diagonal())
        gradient = gradient.dot(step.transition)
        curvature = step.transition.T.dot(curvature).dot(step.transition)
