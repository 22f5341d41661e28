"""The smoother: the backward pass of `kalman`, composed over a block of steps so that little need be kept.

With m and P after a step's readings, and ρ and N the gradient and the curvature that later readings give:

    x = m + P ρ        its covariance is P − P N P

Within a block, each step's ρ and N are affine in those of the last. Only the published rows are kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .kalman import Filtered, Step, look_back
from .stacks import transposed
from .vectors import Array


class Later(NamedTuple):
    """ρ and N."""

    gradient: Array
    curvature: Array

    @classmethod
    def nothing(cls, size: int) -> "Later":
        return cls(np.zeros(size), np.zeros((size, size)))

    def weighing(
        self, result: Filtered, rows: slice, excess: Array, probability: float, certainty: float
    ) -> "Later":
        """Mixed with the case that some parameters are `excess` less than the estimate has them.

        The covariance counts on that case with a probability of `certainty` at most.
        """
        cross = result.covariance[:, rows]
        surely = min(probability, certainty)
        precision = np.linalg.pinv(cross[rows] - cross.T @ self.curvature @ cross)
        direction = np.eye(len(cross))[:, rows] - self.curvature @ cross
        apart = direction @ precision @ (excess + result.mean[rows] + self.gradient @ cross)
        curvature = surely * direction @ precision @ direction.T - probability * (1.0 - surely) * np.outer(
            apart, apart
        )
        return Later(self.gradient - probability * apart, self.curvature + curvature)


class Block:
    def __init__(self, steps: Sequence[Step], results: Sequence[Filtered], views: Sequence[Array]) -> None:
        """Each step has a stack of `views`: matrices that give what is published from its error."""
        size = len(results[-1].mean)
        carried = np.eye(size)
        gradient, curvature = Later.nothing(size)
        parts = []
        for step, result, view, adjoint in zip(
            steps[::-1], results[::-1], views[::-1], look_back(steps, results), strict=True
        ):
            cross = view @ result.covariance
            spread = cross @ transposed(view - cross @ curvature)
            parts.append((view @ result.mean + cross @ gradient, spread, cross @ carried))
            transition = step.transition
            carried = transition.T @ (carried - step.jacobian.T @ (result.gain.T @ carried))
            gradient = adjoint.state_gradient @ transition
            curvature = transition.T @ adjoint.state_curvature @ transition
        self._means, self._spreads, self._gains = map(np.concatenate, zip(*parts[::-1], strict=True))
        self._carried = carried
        self._own = Later(gradient, curvature)

    def given(self, later: Later) -> tuple[Array, Array, Later]:
        """The mean and the covariance of every view, and what the block before may take as `later`."""
        gains = self._gains
        carried = self._carried
        earlier = Later(
            self._own.gradient + carried @ later.gradient,
            self._own.curvature + carried @ later.curvature @ carried.T,
        )
        return (
            self._means + gains @ later.gradient,
            self._spreads - gains @ later.curvature @ transposed(gains),
            earlier,
        )
