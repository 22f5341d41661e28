"""The Rauch–Tung–Striebel smoother, on plain errors of attitude, velocity, position and calibration.

With x⁺ and P⁺ after a step's corrections, and x⁻ and P⁻ before the next step's:

    C = P⁺ Fᵀ (P⁻)⁻¹        x = x⁺ + C (x_next − x⁻)        P = P⁺ + C (P_next − P⁻) Cᵀ

That is affine in what comes later, so a block of steps is composed at once, and only the rows that are
published need be kept until the backward pass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .vectors import Array, Vector

STATE, PUBLISHED = 9, 12  # rows; the latter with the gyro's bias
_RIDGE = 1e-10  # on a matrix of correlations

Levers = tuple[Vector, Vector]


class Link(NamedTuple):
    """From one step to the next. The matrices are in the observer's coordinates, which the levers define."""

    covariance: Array  # P⁺
    transition: Array  # the state's rows of F
    predicted: Array  # P⁻, as the IMU left it
    levers: tuple[Levers, Levers, Levers]  # of P⁺, of the end of F, and of P⁻
    kept: Array  # the diagonal of F for the calibration
    slack: Array  # variances that were added to P⁻ later; infinite where the next step owes nothing to this
    change: Array  # the next step's x⁺, less x⁻


class Gaussian(NamedTuple):
    """What must be added to x⁺, and the covariance of the result."""

    shift: Array
    covariance: Array

    def weighing(self, rows: slice, excess: Array, probability: float, certainty: float) -> "Gaussian":
        """Mixed with the case that some parameters are `excess` less than x⁺ has them.

        The covariance counts on that case with a probability of `certainty` at most.
        """
        cross, surely = self.covariance[:, rows], min(probability, certainty)
        gain = cross @ np.linalg.pinv(cross[rows])
        apart = gain @ (excess + self.shift[rows])
        spread = probability * (1.0 - surely) * np.outer(apart, apart)
        return Gaussian(self.shift - probability * apart, self.covariance - surely * gain @ cross.T + spread)


class Block:
    """Some steps of one size, as a function of the step that follows them."""

    def __init__(self, links: Sequence[Link]) -> None:
        gains, spreads, changes = _conditionals(links)
        count, size = changes.shape
        self._gains, self._shifts = np.empty((count, PUBLISHED, size)), np.empty((count, PUBLISHED))
        self._spreads = np.empty((count, STATE, STATE))
        total, shift, spread = np.eye(size), np.zeros(size), np.zeros((size, size))
        for index in reversed(range(count)):
            gain = gains[index]
            total, shift = gain.dot(total), gain.dot(shift + changes[index])
            spread = gain.dot(spread).dot(gain.T) + spreads[index]
            self._gains[index], self._shifts[index] = total[:PUBLISHED], shift[:PUBLISHED]
            self._spreads[index] = spread[:STATE, :STATE]
        self._first = (total, shift, 0.5 * (spread + spread.T))

    def given(self, later: Gaussian) -> tuple[Gaussian, Gaussian]:
        """The published rows of every step, and the whole of the first."""
        total, shift, spread = self._first
        size, of_state = len(shift), self._gains[:, :STATE]
        known, covariance = later.shift[:size], later.covariance[:size, :size]
        every = Gaussian(
            self._shifts + self._gains @ known, self._spreads + of_state @ covariance @ _t(of_state)
        )
        return every, Gaussian(shift + total @ known, spread + total @ covariance @ total.T)


def in_plain_errors(covariances: Array, levers: Array) -> Array:
    """Changes a stack of covariances in place."""
    swings = _swings(levers)
    covariances[:, 3:STATE] += swings @ covariances[:, :3]
    covariances[:, :, 3:STATE] += covariances[:, :, :3] @ _t(swings)
    return covariances


def _conditionals(links: Sequence[Link]) -> tuple[Array, Array, Array]:
    """For each step: C, the covariance given the next step, and the change."""
    covariance, transition, predicted, levers, kept, slack, change = map(np.array, zip(*links, strict=True))
    in_plain_errors(covariance, levers[:, 0])
    in_plain_errors(predicted, levers[:, 2])
    transition[:, 3:] += _swings(levers[:, 1]) @ transition[:, :3]
    transition[:, :, :3] -= transition[:, :, 3:STATE] @ _swings(levers[:, 0])
    cross = kept[:, :, None] * covariance
    cross[:, :STATE] = transition @ covariance[:, : transition.shape[2]]
    predicted *= kept[:, :, None] * kept[:, None]
    diagonal = np.arange(kept.shape[1])
    variances = predicted[:, diagonal, diagonal] + slack
    weights = np.where(variances > 0.0, variances, np.inf) ** -0.5
    predicted *= weights[:, :, None] * weights[:, None]
    predicted[:, diagonal, diagonal] = 1.0 + _RIDGE
    gains = _t(weights[:, :, None] * np.linalg.solve(predicted, weights[:, :, None] * cross))
    return np.ascontiguousarray(gains), covariance - gains @ cross, change


def _swings(levers: Array) -> Array:
    """N×6×3: how a turn about the pivot moves the velocity and the position."""
    return _t(np.cross(np.eye(3), levers[:, :, None])).reshape(-1, 6, 3)


def _t(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)
