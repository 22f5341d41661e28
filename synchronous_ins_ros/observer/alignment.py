"""Finds the attitude from the last few seconds of measurements, with no first guess.

Dead reckoning from the start of the window puts every measurement in the form

    y' = R₀ b' + V₀ c'

Once V₀ is eliminated this is Wahba's problem, whose solution is global. Gyro bias spoils it within
seconds, so the biases are then fitted too. For any one heading that fit is linear, which gives the
likelihood of every heading at once, and so an honest measure of whether the motion has shown it yet.
"""

from collections import deque
from dataclasses import dataclass
from itertools import accumulate
from math import inf

import numpy as np

from .measurement import Observation
from .vectors import IDENTITY, Array, Matrix, Vector, as_array, as_matrix, exponential, multiply

WINDOW = 20.0  # s
MOST_STEPS = 600
FOUND_SIGMA = 0.1  # rad
_SHORTEST = 2.0  # s
_FEWEST_MEASUREMENTS = 6
_CLOSEST = 0.15  # s between two measurements of one sensor
_ITERATIONS = 5
_HOPELESS_SIGMA = 0.6  # rad; no use iterating
_ERROR_MEMORY = 2.0  # s over which the fit's residuals are tested for correlation
_CAUTION = 4.0  # on the variances handed on, for all that this model leaves out
_HEADINGS = np.radians(np.arange(-180.0, 180.0))
_PHASORS = np.array([np.cos(_HEADINGS), np.sin(_HEADINGS), np.ones(len(_HEADINGS))])


@dataclass(frozen=True)
class Fit:
    attitude: Matrix  # at the end of the window
    biases: Array  # gyro, then accelerometer
    covariance: Array  # 9×9: attitude, then the biases


class Alignment:
    def __init__(self, biases: Array, sigmas: Array, widest: Array) -> None:
        """What is known of the six biases, and their σ with no such knowledge."""
        self._prior, self._sigmas, self._widest = biases, sigmas + 1e-6, widest + 1e-6
        self._biases = biases
        self._known_since = 0.0
        self._steps: deque[tuple[float, ...]] = deque()  # duration, raw rate, raw force
        self._rows: deque[tuple[float, ...]] = deque()  # step, y, b, c_v, c_p, variances
        self._taken: dict[str, float] = {}
        self._first_step = 0
        self._time = self._span = 0.0

    def know_gyro_bias(self, bias: Array, sigmas: Array) -> None:
        self._prior = np.concatenate([bias, self._prior[3:]])
        self._sigmas = np.concatenate([sigmas, self._sigmas[3:]])
        self._known_since = self._time

    def add_step(self, duration: float, inputs: Array) -> None:
        """The mean angular rate and specific force over a step, biases included."""
        self._steps.append((duration, *inputs.tolist()))
        self._time += duration
        self._span += duration
        while self._span > WINDOW or len(self._steps) > MOST_STEPS:
            self._span -= self._steps.popleft()[0]
            self._first_step += 1
        while self._rows and self._rows[0][0] < self._first_step:
            self._rows.popleft()

    def add(self, sensor: str, observation: Observation) -> None:
        """A measurement of the state at the end of the last step."""
        y, b, c_v, c_p = observation.measurement
        horizontal = max(observation.variances[:2])
        if horizontal < inf and self._time - self._taken.get(sensor, -inf) >= _CLOSEST:
            self._taken[sensor] = self._time
            step = self._first_step + len(self._steps)
            self._rows.append((step, *y, *b, c_v, c_p, horizontal, horizontal, observation.variances[2]))

    def solve(self, gravity: Vector) -> Fit | None:
        """None until the motion has shown the heading."""
        if self._span < _SHORTEST or len(self._rows) < _FEWEST_MEASUREMENTS:
            return None
        window = _Window(np.array(self._steps), np.array(self._rows), self._first_step, gravity)
        # Knowledge of the biases ages, so a wrong value cannot block the fit for good.
        staleness = min(max((self._time - self._known_since) / WINDOW - 1.0, 0.0) / 5.0, 1.0)
        prior, sigmas = self._prior, np.maximum(self._sigmas, staleness * self._widest)
        biases, start = self._biases, None
        for _ in range(_ITERATIONS):
            start, biases, sigma, change = window.improve(start, biases, prior, sigmas)
            if sigma > _HOPELESS_SIGMA or change < 0.01:
                break
        self._biases = np.clip(biases, prior - 4.0 * sigmas, prior + 4.0 * sigmas)
        if not (sigma < FOUND_SIGMA and change < 0.01):
            return None
        return Fit(as_matrix(start @ window.turned), biases, window.covariance)


class _Window:
    """The fit over one set of steps and measurements."""

    def __init__(self, steps: Array, rows: Array, first_step: int, gravity: Vector) -> None:
        self._dt, self._inputs = steps[:, :1], steps[:, 1:]
        self._index = rows[:, 0].astype(int) - first_step
        self._b, self._c_v, self._c_p = rows[:, 4:7], rows[:, 7:8], rows[:, 8:9]
        self._weights = rows[:, 9:] ** -0.5
        self._times = _running_sum(self._dt)[self._index]
        self._c = np.hstack([self._c_v + self._c_p * self._times, self._c_p])
        self._y = rows[:, 1:4] - (self._c_v + 0.5 * self._c_p * self._times) * self._times * gravity
        self._y = self._unexplained(self._y)

    def improve(
        self, start: Array | None, biases: Array, prior: Array, sigmas: Array
    ) -> tuple[Array, Array, float, float]:
        """One iteration. Returns R₀, the biases, the heading's σ, and the size of the turn just made."""
        b, by_biases, drift = self._reckon(biases)
        b = self._unexplained(b)
        if start is None:
            left, _, right = np.linalg.svd((self._y * self._weights[:, :1] ** 2).T @ b)
            start = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
        predicted, weights = b @ start.T, self._weights[:, :, None]

        # Columns: the attitude, the biases, V₀. The residual is [cos ψ, sin ψ, 1] times `parts`.
        translation = np.concatenate([self._c[:, k, None, None] * np.eye(3) for k in (0, 1)], axis=2)
        jacobian = (np.concatenate([-_skews(predicted), start @ by_biases, translation], axis=2) * weights).reshape(-1, 15)
        north, east, down = self._y.T
        zero = np.zeros(len(north))
        parts = np.array([[north, east, zero], [east, -north, zero], [zero, zero, down] - predicted.T])
        parts = (parts.transpose(2, 1, 0) * weights).reshape(-1, 3)
        known = np.diag(np.concatenate([np.ones(3), 1.0 / sigmas, np.full(6, 1e-4)]))
        offsets = np.zeros((15, 3))
        offsets[3:9, 2] = (prior - biases) / sigmas

        others = np.delete(np.vstack([jacobian, known]), 2, axis=1)
        parts = np.vstack([parts, offsets])
        fitted = np.linalg.solve(others.T @ others, others.T @ parts)
        left_over = parts - others @ fitted
        costs = (_PHASORS * (left_over.T @ left_over @ _PHASORS)).sum(axis=0)
        best = int(costs.argmin())
        inflation = self._inflation((left_over @ _PHASORS[:, best])[:-15].reshape(-1, 3))
        likelihood = np.exp((costs[best] - costs) / (2.0 * inflation))
        distances = (_HEADINGS - _HEADINGS[best] + np.pi) % (2.0 * np.pi) - np.pi
        sigma = float(np.sqrt(likelihood @ distances**2 / likelihood.sum()))

        step, yaw = fitted @ _PHASORS[:, best], as_array(exponential((0.0, 0.0, _HEADINGS[best])))
        to_end = np.eye(9)
        to_end[:3, 3:6] = -start @ drift
        information = jacobian.T @ jacobian / (_CAUTION * inflation) + known**2
        self.covariance = to_end @ np.linalg.inv(information)[:9, :9] @ to_end.T
        change = np.linalg.norm(step[:2]) + max(abs(_HEADINGS[best]) - 0.02, 0.0) + np.linalg.norm(drift @ step[2:5])
        self.turned = as_array(exponential(tuple(-drift @ step[2:5]))) @ self.turned
        return yaw @ as_array(exponential((step[0], step[1], 0.0))) @ start, biases + step[2:8], sigma, float(change)

    def _reckon(self, biases: Array) -> tuple[Array, Array, Array]:
        """b' for each measurement, its derivative by the biases, and ∫ R dt over the window."""
        dt, inputs = self._dt, (self._inputs - biases) * self._dt
        turns = map(exponential, inputs[:, :3].tolist())
        attitudes = np.array(list(accumulate(turns, multiply, initial=IDENTITY))).reshape(-1, 3, 3)
        self.turned = attitudes[-1]
        means = _midpoints(attitudes)
        pushes = np.einsum("nij,nj->ni", means, inputs[:, 3:])
        drifts = _running_sum(means * dt[:, :, None])
        # Each velocity and position carries its six derivatives beside it.
        slopes = [pushes[:, :, None], _skews(pushes) @ _midpoints(drifts), -means * dt[:, :, None]]
        velocities = _running_sum(np.concatenate(slopes, axis=2))
        positions = _running_sum(_midpoints(velocities) * dt[:, :, None])

        index = self._index
        both = self._c_v[:, :, None] * velocities[index] + self._c_p[:, :, None] * positions[index]
        arms = np.einsum("nij,nj->ni", attitudes[index], self._b)
        both[:, :, 1:4] += _skews(arms) @ drifts[index]
        return both[:, :, 0] + arms, both[:, :, 1:], drifts[-1]

    def _unexplained(self, vectors: Array) -> Array:
        """What no choice of V₀ can account for."""
        weights = self._weights[:, :1]
        return vectors - self._c @ np.linalg.lstsq(self._c * weights, vectors * weights, rcond=None)[0]

    def _inflation(self, residuals: Array) -> float:
        """How much larger than stated the errors are, counting those that persist as many."""
        bins = (self._times[:, 0] // _ERROR_MEMORY).astype(int)
        sums = [np.bincount(bins, column) for column in residuals[:, :2].T]
        return max(1.0, float(np.mean(residuals[:, :2] ** 2)), float(np.sum(np.square(sums))) / len(bins))


def _running_sum(values: Array) -> Array:
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])


def _midpoints(values: Array) -> Array:
    return 0.5 * (values[1:] + values[:-1])


def _skews(vectors: Array) -> Array:
    skews = np.zeros((len(vectors), 3, 3))
    skews[:, (2, 0, 1), (1, 2, 0)] = vectors
    return skews - skews.transpose(0, 2, 1)
