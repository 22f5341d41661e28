"""The noises of a fit, which it learns: each variance is scaled by what the smoother put down to it.

With r and N the gradient and the curvature of the log-likelihood by a kick of the variance Q, the factor is
Σ Q r² / Σ Q N. The slip is one of them: a vehicle that does not point where it goes just has a large one.
"""

from math import sqrt

import numpy as np

from ...observer.gate import SIGNIFICANT
from ...observer.kalman import Adjoint, Step
from ...observer.stacks import lengths, transposed
from ...observer.vectors import Array
from ..intake.imu_monitor import BRISK_TURN
from . import model
from .model import Linearisation
from .window import Window

GYRO, ACCEL, SCATTER, WANDER, VELOCITY, WHEELS, SLIP = range(7)
_OF_ROW = np.array([SCATTER] * 3 + [VELOCITY] * 3 + [WHEELS, SLIP, SLIP])
_OF_STATE = np.array([WANDER] * 3 + [WHEELS, SLIP, SLIP])
MARKOV = np.arange(model.WANDER.start, model.SIZE)  # the states that those are

_SIGMA = 2.0  # of the logarithm of each variance, before any data
LEAST_NOISE = 0.05  # of a variance; no real sensor or tyre stays better for long
_CHANGES = (0.1, 20.0)  # the least and the largest factor in one step
_LEAST_DENSITIES = np.array([4e-4, 0.008])  # rad/√s and m/s/√s, with all that the model leaves out
USUAL_SLIP = 0.03  # of the speed
CREEP = 0.3  # m/s; a slower vehicle slips as much


class Noises:
    def __init__(self, window: Window, rate: Array, force: Array, units: Array) -> None:
        """`units` are the candidate's factors on the gyro and on the accelerometer."""
        self._dt = window.dt
        # In a brisk turn, errors of scale and of sampling outweigh the least densities.
        brisk = 1.0 + (lengths(rate)[:, None] / BRISK_TURN) ** 2
        self._densities = _LEAST_DENSITIES**2 * brisk + (window.noises * units) ** 2
        # A block's mean hides the coning and the sculling within it.
        turning, pushing = (np.gradient(values, axis=0) for values in (rate, force))
        hidden = np.stack(
            [np.cross(rate, turning), np.cross(rate, pushing) + np.cross(force, turning)], axis=1
        )
        self._densities += (lengths(hidden) / 12) ** 2 * window.dt**3
        self._knocks = np.ones((window.spans, 2))  # factors on those, where the IMU was knocked
        self.factors = np.ones(7)  # on the variances
        self.outliers = np.zeros((window.spans, 9))  # variances that are added to readings

    @property
    def cost(self) -> float:
        """Of their prior, in nats."""
        return 0.5 * float((np.log(self.factors) ** 2).sum()) / _SIGMA**2

    @property
    def of_rows(self) -> Array:
        return self.factors[_OF_ROW]

    @property
    def of_states(self) -> Array:
        return self.factors[_OF_STATE]

    def times_usual(self, noise: int) -> float:
        """Of its σ."""
        return sqrt(self.factors[noise])

    def kicks(self, about: Linearisation, counts: Array) -> Array:
        """Blocks × 2: the covariance that each half of the IMU adds. `counts` are the blocks of each span."""
        variances = self._densities * self.factors[:2] * self._dt
        variances[: counts.sum()] *= np.repeat(self._knocks, counts, axis=0)
        effects = np.stack([about.by_turn, about.by_push], axis=1)
        return effects @ transposed(effects) * variances[:, :, None, None]

    def learn(self, adjoint: Adjoint, steps: list[Step], of_imu: Array, variances: Array) -> None:
        """`variances` are the readings', and zero where there is none."""
        gradient, curvature, reading_gradient, reading_curvature = adjoint
        errors = model.ERRORS
        markov = np.array([step.noise.diagonal()[MARKOV] for step in steps])

        def share(of_errors: Array, of_markov: Array, of_readings: Array) -> Array:
            total = np.bincount(_OF_STATE, (markov * of_markov).sum(axis=0))
            total += np.bincount(_OF_ROW, (variances * of_readings).sum(axis=0))
            total[:2] = (np.einsum("knij,kij->kn", of_imu, of_errors) / self._knocks).sum(axis=0)
            return np.maximum(total, 0.0) + 0.5

        squares = gradient[:, errors, None] * gradient[:, None, errors]
        seen = share(squares, gradient[:, MARKOV] ** 2, reading_gradient**2)
        due = share(curvature[:, errors, errors], curvature[:, MARKOV, MARKOV], reading_curvature)
        pull = 2.0 * np.log(self.factors) / _SIGMA**2
        change = np.clip((seen + np.maximum(-pull, 0.0)) / (due + np.maximum(pull, 0.0)), *_CHANGES)
        change = np.maximum(change, LEAST_NOISE / self.factors)
        self.factors = self.factors * change
        # Beyond 3σ the errors have heavy tails.
        knocks = self._knocks * np.einsum("knij,kij->kn", of_imu, squares) / SIGNIFICANT**2
        self._knocks = np.maximum(knocks / change[:2], 1.0)
        misses = reading_gradient * (variances + self.outliers)
        self.outliers = np.maximum((misses / SIGNIFICANT) ** 2 - variances * change[_OF_ROW], 0.0)
