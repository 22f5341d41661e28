"""The most likely path and parameters for one candidate, and its evidence.

Each Gauss–Newton step is one run of a Kalman smoother over the spans. The same run shows the noises.
"""

from itertools import islice
from math import exp, inf, sqrt

import numpy as np

from ...observer.calibration import USUAL_GYRO_SCALE
from ...observer.kalman import Adjoint, Filtered, Step, filter_step, look_back
from ...observer.stacks import (
    EYE,
    applied,
    axes_of,
    exponentials,
    interpolated,
    lengths,
    median,
    midpoints,
    planar,
    running_sum,
    transposed,
    units,
)
from ...observer.vectors import TINY, Array
from ..sensors.gnss import ANTENNA_SIGMA
from ..sensors.ground import AXLE_SIGMA, current_sigma
from ..sensors.odometer import ANY_DELAY
from ..sensors.wander import QUICK_TIME
from . import model
from .candidates import Start, fix_errors
from .model import Linearisation, Path
from .noises import CREEP, LEAST_NOISE, MARKOV, SLIP, USUAL_SLIP, Noises
from .vertical import vertical_of
from .window import Window, Work

_SLIP_TIME = 3.0  # s

# The errors before any data, 1σ.
_SIGMAS = np.zeros(model.SIZE)
_SIGMAS[model.ERRORS] = np.repeat([1.0, 30.0, 300.0], 3)
_SIGMAS[model.GYRO_SCALE] = USUAL_GYRO_SCALE
_SIGMAS[model.GYRO_LAG] = 0.03  # s
_SIGMAS[model.VELOCITY_LAG] = 0.1  # s
_SIGMAS[[model.DELAY, model.WHEEL_DELAY]] = ANY_DELAY
_SIGMAS[model.ANTENNA] = ANTENNA_SIGMA
_SIGMAS[model.AXLE] = AXLE_SIGMA
_FREE = (1.0, 0.5)  # of the mounting in rad, and of the wheels' scale
_AS_SAID = (0.03, 0.05)  # the same, if the settings are trusted

_FREE_STEPS = 2  # before the mounting is taken from the path
_MOST_STEPS = 12
_LONGEST_SHIFT = 0.5  # s, of a delay in one step
_CONVERGED = 1.0  # nats
_HOPELESS = 25.0  # nats behind
_UNSEEN = 0.05  # rad, 1σ: a heading that the IMU and the fixes alone do not show
_SPANS_AT_ONCE = 10


class Fit:
    def __init__(self, window: Window, start: Start, trusts_mounting: bool = False) -> None:
        """If it `trusts_mounting`, the vehicle is known to roll along the given x axis."""
        self.window = window
        self.candidate = start.candidate
        self.trusts_mounting = trusts_mounting
        self.factors = np.array([*start.candidate.gyro, *[start.candidate.accel] * 3])
        self.rate = window.rate * self.factors[:3]
        self.force = window.force * self.factors[3:]
        self.noises = Noises(window, self.rate, self.force, self.factors[2:4])
        fixes = window.fixes.means[window.fixes.counts > 0]
        chords = np.diff(fixes[:, 1:4], axis=0) / np.diff(fixes[:, :1], axis=0)
        self._edges = np.arange(len(window.times) + 1) * window.dt
        self.path = Path(start.attitudes(), interpolated(self._edges, midpoints(fixes[:, 0]), chords))
        self.mounting = window.given.mounting
        self.wheel_scale = 1.0
        self.delay = window.given.delay
        self._wheel_delay = window.given.wheel_delay
        self.gyro_lag = 0.0  # s behind the accelerometer
        self.evidence = -inf  # the logarithm of the data's likelihood, and of the candidate's prior
        self.heading_sigma = inf

    def refine(self, to_beat: float = -inf, needed_sigma: float = inf) -> Work[None]:
        """It gives up once it cannot come near that evidence, or that σ of the heading."""
        for count in range(_MOST_STEPS):
            before = self.evidence
            try:
                yield from self._improve(count)
            except np.linalg.LinAlgError:
                self.evidence = -inf
            if not self.evidence > -inf:
                self.evidence = -inf
                self.heading_sigma = inf
                return
            gain = abs(self.evidence - before)
            if count == 1 and not self.trusts_mounting and self.heading_sigma > 5 * needed_sigma:
                return
            is_hopeless = (
                self.evidence + 3 * gain < to_beat - _HOPELESS or self.heading_sigma > 2 * needed_sigma
            )
            if count > _FREE_STEPS and (gain < _CONVERGED or is_hopeless):
                return

    def sigma(self, row: int) -> float:
        return sqrt(abs(self.covariance[row, row]))

    def _improve(self, count: int) -> Work[None]:
        if count == _FREE_STEPS:
            self._find_mounting()
        yield
        self.about = about = Linearisation(self.window, self.rate, self.path)
        yield
        about.follow_imu(self.force)
        yield
        rows, variances = yield from self._readings(has_body_rows=count >= _FREE_STEPS)
        yield
        # A step of the filter runs from one span's middle to the next.
        per_span = len(self.rate) // self.window.spans
        firsts = np.maximum(np.arange(self.window.spans + 1) * per_span - per_span // 2, 0)
        kicks = self.noises.kicks(about, np.diff(firsts))
        imu_noises = np.add.reduceat(kicks, firsts)[:-1]
        yield
        mean, covariance = self._prior()
        steps = self._steps(rows, variances + self.noises.outliers, imu_noises.sum(axis=1), covariance)
        first_errors = covariance[model.ERRORS]

        results, adjoint = yield from _smoothed(mean, covariance, steps)
        mean, covariance = results[-1][:2]
        yield
        if any(result.innovation @ result.precision @ result.innovation < 0.0 for result in results):
            raise np.linalg.LinAlgError("rounding has swamped the covariance of a path that ran away")
        self.parameters = mean
        self.covariance = covariance
        self.evidence = (
            sum(result.log_likelihood for result in results) - self.candidate.cost - self.noises.cost
        )
        turn = about.errors[-1, 2, : model.OF_IMU]
        self.heading_sigma = sqrt(abs(turn @ covariance[: model.OF_IMU, : model.OF_IMU] @ turn))
        if count:  # the first path is too rough to learn from
            self.noises.learn(adjoint, steps, imu_noises, np.where(self.is_read, variances, 0.0))
            yield

        gradients = np.repeat(adjoint.state_gradient[:, model.ERRORS], np.diff(firsts), axis=0)
        noise = np.zeros((len(kicks), 9))
        noise[: len(gradients)] = applied(kicks.sum(axis=1)[: len(gradients)], gradients)
        constants = np.r_[first_errors @ adjoint.state_gradient[0], mean[9 : model.OF_IMU], 1.0]
        self._correct(about.errors @ constants + running_sum(noise), count >= _FREE_STEPS)

    def _readings(self, has_body_rows: bool) -> Work[tuple[Array, Array]]:
        """Nine rows for each span, and their variances. A row of zeros is no reading."""
        window = self.window
        about = self.about
        diagonal = np.arange(3)
        rows = np.zeros((window.spans, 9, model.SIZE + 1))
        sigmas = np.ones((window.spans, 9))
        fixes = window.fixes
        velocities = window.velocities
        rows[:, :3] = about.fix_rows(self.delay)
        scatter, wander = fix_errors(fixes.means[:, (4, 4, 5)])
        rows[:, diagonal, diagonal + model.WANDER.start] = wander
        sigmas[:, :3] = scatter / np.sqrt(np.maximum(fixes.counts, 1))[:, None]
        if len(velocities.rows):
            yield
            rows[:, 3:6] = about.velocity_rows(self.delay)
            sigmas[:, 3:6] = 0.5 * velocities.means[:, (4, 4, 5)]
        self.speeds = lengths(window.by_span(about.body_velocity))
        if has_body_rows:
            yield
            rows[:, 6:] = about.wheel_rows(self.mounting, self.wheel_scale, self._wheel_delay)
            slip = USUAL_SLIP * np.hypot(self.speeds, CREEP)[:, None]
            rows[:, diagonal + 6, diagonal + model.SLIP.start] = slip
            sigmas[:, 6:] = 0.5 * slip
        counts = np.column_stack([fixes.counts, velocities.counts, window.wheels.counts])
        is_read = np.repeat(counts > 0, 3, axis=1)
        is_read[:, 6:] &= has_body_rows
        is_read[:, 6] &= window.has_wheels
        self.is_read = is_read
        rows[~is_read] = 0.0
        return rows, np.where(is_read, sigmas**2 * self.noises.of_rows, 1.0)

    def _prior(self) -> tuple[Array, Array]:
        """Of the errors about the present values."""
        given = self.window.given
        sigmas = _SIGMAS.copy()
        mean = np.zeros(model.SIZE)
        sigmas[model.GYRO_BIAS.start : model.ACCEL_BIAS.stop] = given.bias_sigmas
        sigmas[model.MOUNTING], sigmas[model.WHEEL_SCALE] = _AS_SAID if self.trusts_mounting else _FREE
        if not (self.window.has_wheels or self.trusts_mounting):
            sigmas[model.CURRENT] = current_sigma(self.speeds.mean())
        mean[model.GYRO_LAG] = -self.gyro_lag
        mean[model.DELAY] = given.delay - self.delay
        mean[model.WHEEL_DELAY] = given.wheel_delay - self._wheel_delay
        covariance = np.diag(sigmas**2)
        # A force that is steadily stronger or weaker than gravity may have an offset of that size.
        offset = units(self.force.mean(axis=0)) * (median(lengths(self.force)) - given.gravity)
        covariance[model.ACCEL_BIAS, model.ACCEL_BIAS] += np.outer(offset, offset)
        return mean, covariance

    def _steps(self, rows: Array, variances: Array, imu_noises: Array, prior: Array) -> list[Step]:
        window = self.window
        spans = window.spans
        kept = np.ones((spans, model.SIZE))
        kept[:, model.WANDER] = exp(-window.duration / spans / QUICK_TIME)
        kept[:, model.SLIP] = exp(-window.duration / spans / _SLIP_TIME)
        # When a receiver states another accuracy, part of its error has come or gone.
        read = np.flatnonzero(window.fixes.counts)
        kept[read[1:], model.WANDER] *= np.exp(-(np.diff(np.log(window.fixes.means[read, 4:5]), axis=0) ** 2))
        kept[0, MARKOV] = 0.0
        noises = np.zeros((spans, *prior.shape))
        noises[:, :9, :9] = imu_noises
        noises[:, MARKOV, MARKOV] = (1.0 - kept[:, MARKOV] ** 2) * self.noises.of_states
        return list(map(Step, map(np.diag, kept), noises, rows[..., :-1].copy(), variances, rows[..., -1]))

    def _correct(self, errors: Array, has_body_rows: bool) -> None:
        """`errors` are (ε, ν, π) at each edge."""
        turns = errors[:, :3]
        attitudes, velocities = self.path
        lever = velocities - np.outer(self._edges, self.window.given.gravity * EYE[2])
        turned = exponentials(turns * (0.0, 0.0, 1.0)) @ exponentials(turns * (1.0, 1.0, 0.0))
        self.path = Path(turned @ attitudes, velocities + np.cross(turns, lever) + errors[:, 3:6])
        self._last_errors = errors[-1]
        shifts = np.clip(self.parameters[[model.DELAY, model.WHEEL_DELAY]], -_LONGEST_SHIFT, _LONGEST_SHIFT)
        self.delay += float(shifts[0])
        self._wheel_delay += float(shifts[1])
        self.gyro_lag += float(self.parameters[model.GYRO_LAG])
        times = self.window.times
        self.rate = interpolated(times + self.gyro_lag, times, self.window.rate * self.factors[:3])
        if has_body_rows and not self.trusts_mounting:
            forward = self.mounting @ exponentials(np.r_[0.0, self.parameters[model.MOUNTING]])[:, 0]
            self.mounting = axes_of(forward, self.down)
            self.wheel_scale *= exp(np.clip(self.parameters[model.WHEEL_SCALE], -1.0, 1.0))

    @property
    def down(self) -> Array:
        return vertical_of(self.path.attitudes)[0]

    def _find_mounting(self) -> None:
        """The path so far shows the way that the IMU travels, or the given mounting shows the heading."""
        window = self.window
        attitudes, velocities = self.path
        travel = window.by_span(midpoints(applied(transposed(attitudes), velocities)))
        rolled = planar(window.wheels.means[:, 1:])
        if not self.trusts_mounting:
            axis = np.linalg.eigh(travel.T @ travel)[1][:, -1]
            level = np.cross(self.down, EYE[abs(self.down).argmin()])
            self.mounting = axes_of(level if window.has_wheels else axis, self.down)
        seen = planar(travel @ self.mounting)
        ratio = (
            np.vdot(rolled, seen) / (np.vdot(rolled, rolled).real + TINY) if window.has_wheels else seen.sum()
        )
        turn = exponentials(np.angle(ratio) * EYE[2])
        if self.trusts_mounting:
            if self.heading_sigma > _UNSEEN:
                self.path = Path(turn @ attitudes, velocities)
            return
        if window.has_wheels:
            self.mounting = self.mounting @ turn
            self.wheel_scale = abs(ratio) + TINY
        slip = (travel @ self.mounting)[:, 1:] - self.wheel_scale * window.wheels.means[:, 2:4] * (1, 0)
        usual = USUAL_SLIP**2 * np.mean(lengths(travel) ** 2 + CREEP**2)
        self.noises.factors[SLIP] = max(np.mean(slip**2) / usual, 4 * LEAST_NOISE)

    def at_end(self) -> tuple[Array, Array, Array, Array, Array]:
        """The attitude, velocity, position and biases at the end of the window, and their covariance."""
        window = self.window
        about = self.about
        end = self._edges[-1:]
        position = about.velocity.sum(axis=0, keepdims=True) * window.dt
        of_position = about.of_position(position, end)[0]
        plain = np.vstack([np.eye(3, 9), about.of_velocity(self.path.velocities[-1:], end)[0], of_position])
        jacobian = np.eye(15, model.SIZE)
        jacobian[:9, : model.OF_IMU] = plain @ about.errors[-1, :, : model.OF_IMU]
        return (
            self.path.attitudes[-1],
            self.path.velocities[-1],
            window.origin + position[0] + of_position @ self._last_errors,
            window.given.biases + self.parameters[9:15],
            jacobian @ self.covariance @ jacobian.T,
        )


def _smoothed(mean: Array, covariance: Array, steps: list[Step]) -> Work[tuple[list[Filtered], Adjoint]]:
    """The forward pass, and the backward pass with a row for each step."""
    results: list[Filtered] = []
    for index, step in enumerate(steps):
        if not index % _SPANS_AT_ONCE:
            yield
        results.append(filter_step(mean, covariance, step))
        mean, covariance = results[-1][:2]
    adjoints: list[Adjoint] = []
    backward = look_back(steps, results)
    while len(adjoints) < len(steps):
        yield
        adjoints += islice(backward, 2 * _SPANS_AT_ONCE)
    return results, Adjoint(*map(np.array, zip(*reversed(adjoints), strict=True)))
