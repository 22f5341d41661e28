"""One attempt to fit the attitude and the biases to a window of measurements. See alignment.py."""

from itertools import accumulate

import numpy as np

from .covariance import ImuNoise
from .vectors import IDENTITY, Array, Vector, as_array, dot, exponential, multiply

_CORRELATION_TIME = 2.0  # s over which the fit's residuals are tested for correlation
_MOST_ERROR_SCALE = 20.0  # on the variances
_KICK_PERIOD = 2.0  # s
_CAUTION = 4.0  # on the variances handed on, for all that this model leaves out
_HEADINGS = np.radians(np.arange(-180.0, 180.0))
_PHASORS = np.array([np.cos(_HEADINGS), np.sin(_HEADINGS), np.ones(len(_HEADINGS))])


class WindowFit:
    """The fit over one set of steps and measurements."""

    def __init__(self, steps: Array, rows: Array, first_step: int, gravity: Vector, noise: ImuNoise) -> None:
        self._dt, self._inputs = steps[:, :1], steps[:, 1:]
        self._index = rows[:, 0].astype(int) - first_step
        self._b, self._c_v, self._c_p = rows[:, 4:7], rows[:, 7:8], rows[:, 8:9]
        self._weights = rows[:, 9:] ** -0.5
        self._times = _running_sum(self._dt)[self._index]
        self._c = np.hstack([self._c_v + self._c_p * self._times, self._c_p])
        self._y = rows[:, 1:4] - (self._c_v + 0.5 * self._c_p * self._times) * self._times * gravity
        self._y = self._unexplained(self._y)

        # The IMU's noise, as a kick to the position, the velocity and the tilt every so often.
        since = self._times - np.arange(0.5 * _KICK_PERIOD, self._dt.sum(), _KICK_PERIOD)
        effects = (
            (noise.position[0], self._c_p * np.ones_like(since)),
            (sum(noise.accel) / 3.0, self._c_v + self._c_p * since),
            (sum(noise.gyro) / 3.0 * dot(gravity, gravity), (self._c_v + 0.5 * self._c_p * since) * since),
        )
        kicks = np.hstack(
            [np.sqrt(density * _KICK_PERIOD) * effect * (since > 0.0) for density, effect in effects]
        )
        self._shapes, sizes, _ = np.linalg.svd(self._weights.T[:, :, None] * kicks, full_matrices=False)
        self.turned: Array = np.eye(3)  # from the start of the window to its end
        self.covariance: Array = np.eye(9)
        self._error_scale = 1.0  # how much larger the errors have proved, in variance
        self._discounts = (1.0 - (1.0 + sizes**2) ** -0.5)[:, :, None]

    def improve(
        self, start: Array | None, biases: Array, prior: Array, sigmas: Array
    ) -> tuple[Array, Array, float, float]:
        """One iteration. Returns R₀, the biases, the heading's σ, and the size of the turn just made."""
        b, by_biases, drift = self._reckon(biases)
        b = self._unexplained(b)
        if start is None:
            left, _, right = np.linalg.svd((self._y * self._weights[:, :1] ** 2).T @ b)
            start = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
        predicted = b @ start.T

        # Columns: the attitude, the biases, V₀. The residual is [cos ψ, sin ψ, 1] times `parts`.
        translation = np.concatenate([self._c[:, k, None, None] * np.eye(3) for k in (0, 1)], axis=2)
        jacobian = self._whitened(
            np.concatenate([-_skews(predicted), start @ by_biases, translation], axis=2)
        )
        north, east, down = self._y.T
        zero = np.zeros(len(north))
        parts = np.array([[north, east, zero], [east, -north, zero], [zero, zero, down] - predicted.T])
        parts = self._whitened(parts.transpose(2, 1, 0))
        known = np.diag(np.concatenate([np.ones(3), 1.0 / sigmas, np.full(6, 1e-4)]))
        offsets = np.zeros((15, 3))
        offsets[3:9, 2] = (prior - biases) / sigmas

        others = np.delete(np.vstack([jacobian, known]), 2, axis=1)
        parts = np.vstack([parts, offsets])
        fitted = np.linalg.solve(others.T @ others, others.T @ parts)
        left_over = parts - others @ fitted
        costs = (_PHASORS * (left_over.T @ left_over @ _PHASORS)).sum(axis=0)
        best = int(costs.argmin())
        residuals = (left_over @ _PHASORS[:, best])[:-15].reshape(-1, 3)
        # Only a little of that goes into the weights: far from the answer, it is the fit that is poor.
        total = self._inflation(residuals * self._error_scale**0.5)
        inflation, self._error_scale = total / self._error_scale, min(total, _MOST_ERROR_SCALE)
        likelihood = np.exp((costs[best] - costs) / (2.0 * inflation))
        distances = (_HEADINGS - _HEADINGS[best] + np.pi) % (2.0 * np.pi) - np.pi
        sigma = float(np.sqrt(likelihood @ distances**2 / likelihood.sum()))

        step, yaw = fitted @ _PHASORS[:, best], as_array(exponential((0.0, 0.0, _HEADINGS[best])))
        to_end = np.eye(9)
        to_end[:3, 3:6] = -start @ drift
        information = jacobian.T @ jacobian / (_CAUTION * inflation) + known**2
        self.covariance = to_end @ np.linalg.inv(information)[:9, :9] @ to_end.T
        change = (
            np.linalg.norm(step[:2])
            + max(abs(_HEADINGS[best]) - 0.02, 0.0)
            + np.linalg.norm(drift @ step[2:5])
        )
        self.turned = as_array(exponential(tuple(-drift @ step[2:5]))) @ self.turned
        return (
            yaw @ as_array(exponential((step[0], step[1], 0.0))) @ start,
            biases + step[2:8],
            sigma,
            float(change),
        )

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

    def _whitened(self, values: Array) -> Array:
        """N×3×k values as 3N×k, scaled and mixed so that their errors are independent and of unit size."""
        by_axis = (values * self._weights[:, :, None]).transpose(1, 0, 2)
        by_axis = by_axis - self._shapes @ (self._discounts * (self._shapes.transpose(0, 2, 1) @ by_axis))
        return by_axis.transpose(1, 0, 2).reshape(-1, values.shape[2]) / self._error_scale**0.5

    def _unexplained(self, vectors: Array) -> Array:
        """What no choice of V₀ can account for."""
        weights = self._weights[:, :1]
        return vectors - self._c @ np.linalg.lstsq(self._c * weights, vectors * weights, rcond=None)[0]

    def _inflation(self, residuals: Array) -> float:
        """How much larger than stated the errors are, counting those that persist as many."""
        bins = (self._times[:, 0] // _CORRELATION_TIME).astype(int)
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
