"""The units and signs that an IMU may have, ranked by how well each retraces the fixes.

Each gyro is integrated, and levelled by the mean force, which leaves only the heading ψ. With the fixes z and
the horizontal acceleration a as north + i east, z = exp(iψ) ∬a is then a linear regression. An accelerometer
that is negated mirrors the plane. Any other signs of its axes are one of those two, and a mounting.
"""

from collections.abc import Sequence
from itertools import product
from math import log, radians
from typing import NamedTuple

import numpy as np

from ...observer.stacks import (
    EYE,
    applied,
    axes_of,
    exponentials,
    lengths,
    median,
    midpoints,
    planar,
    running_sum,
    skews,
    transposed,
    units,
)
from ...observer.state import STANDARD_GRAVITY
from ...observer.vectors import TINY, Array, Vector, scale
from ..sensors.wander import QUICK_TIME
from .window import Window, Work

DEGREE = radians(1.0)
# Factors that turn a reading into SI units, and what the reading is then in.
ACCEL_UNITS = {
    STANDARD_GRAVITY: "in g",
    STANDARD_GRAVITY / 1000: "in thousandths of g",
    1.0 / STANDARD_GRAVITY: "converted from g twice",
    **{2.0**power: "set to another range" for power in (-2, -1, 1, 2)},
}
GYRO_UNITS = {
    DEGREE: "in degrees a second",
    1.0 / DEGREE: "converted from degrees twice",
    1 / 1000: "in milliradians a second",
    **{2.0**power: "set to another range" for power in (-3, -2, -1, 1, 2)},
}
_SIGNS: list[Vector] = list(product((1.0, -1.0), repeat=3))  # type: ignore[arg-type]
UPRIGHT = _SIGNS[0]
# In groups, each of which is one step of the work.
GYROS = (_SIGNS, [scale(signs, DEGREE) for signs in _SIGNS], [(k, k, k) for k in GYRO_UNITS if k != DEGREE])

_UNIT_COST = 3.0  # nats: how unlikely a wrong unit is before any data
_SIGN_COST = 6.0  # and a wrong sign
_KNOT_PERIOD = 3.0  # s between looks at the vertical
_MANOEUVRE = 4.0  # s, 1σ, over which the force is averaged for the bias
_LEVELLING = 10.0  # s, likewise for the vertical
_FALSE_TILT = 0.05  # rad, 1σ, that a manoeuvre leaves in the first
_ACCEL_ERROR = 0.06  # m/s/√s: what so rough a levelling leaves
_GYRO_ERROR = 3e-3  # rad/√s, likewise
_NUISANCES = np.array([1.0, 0.01, 0.1, 0.02])  # the signal; 1σ of the yaw's drift and of the two biases
_VAGUE = 1e4  # m², and m²/s², of the first place and velocity
_LEAST_MISFIT = 0.2  # for each fix, where 2 is due
SCATTER_SHARE = 0.2  # of the σ that they state, as is usual
WANDER_SHARE = 0.4  # likewise
_FINEST = 0.01  # m, 1σ, of each
_UNLEVEL = 0.1  # m²/s⁴, of a steady acceleration that the levelling leaves
_LEAST_BEND = 1e-4  # of the chords' squares


class Candidate(NamedTuple):
    """Factors on the readings."""

    gyro: Vector = UPRIGHT
    accel: float = 1.0

    @property
    def reversals(self) -> int:
        return len([factor for factor in self.gyro if factor < 0.0])

    @property
    def cost(self) -> float:
        """Its prior, in nats. A mirrored frame, and a force of the other sign, are each one mistake."""
        cost = sum(_UNIT_COST for factor in (self.gyro[0], self.accel) if abs(factor) != 1.0)
        if self.accel < 0.0 and self.reversals in (0, 3):
            return cost + _SIGN_COST
        return cost + _SIGN_COST + self.reversals if self.reversals else cost


AS_GIVEN = Candidate()


class Start(NamedTuple):
    """A first guess for the fit."""

    candidate: Candidate
    score: float
    delay: float
    level: Array  # the attitudes at the blocks' edges, but for the heading
    heading: float

    def attitudes(self) -> Array:
        sign = np.sign(self.candidate.accel)
        return exponentials(self.heading * EYE[2]) @ np.diag([sign, 1.0, sign]) @ self.level


def accel_unit(forces: Array) -> float:
    """The factor that brings their strength nearest to gravity's."""
    strength = median(lengths(forces)) / STANDARD_GRAVITY + TINY
    return min((1.0, *ACCEL_UNITS), key=lambda factor: abs(log(factor * strength)))


def screen(
    window: Window, groups: Sequence[Sequence[Vector]], delays: Sequence[float] = ()
) -> Work[list[Start]]:
    """Each gyro with each sign of the accelerometer, at the best of the delays. The best come first."""
    lags = np.array(delays or [window.given.delay])
    fixes = window.fixes.one_in_each_span()
    if delays:  # the IMU must cover each fix at every delay
        fixes = fixes[(fixes[:, 0] > lags.max()) & (fixes[:, 0] < window.duration + lags.min())]
    if len(fixes) < 3:
        return []
    unit = accel_unit(window.force)
    whitener = _whitener(fixes, window.dt)
    starts = []
    yield
    for gyros in groups:
        rates = window.rate[:, None] * np.array(gyros)
        level = yield from _levelled(window, rates)
        for index, gyro in enumerate(gyros):
            yield
            attitudes = midpoints(level[:, index])
            acceleration = planar(applied(attitudes, unit * window.force))
            facing = np.exp(1j * window.dt * np.cumsum(applied(attitudes, rates[:, index])[:, 2]))
            scores, headings = _regress(window, acceleration, facing, fixes, lags, whitener)
            for side, sign in enumerate((1.0, -1.0)):
                candidate = Candidate(gyro, sign * unit)
                best = scores[:, side].argmax()
                score = scores[best, side] - candidate.cost / 2.0  # the score is the rougher of the two
                starts.append(
                    Start(candidate, score, lags[best], level[:, index], sign * headings[best, side])
                )
    return sorted(starts, key=lambda start: -start.score)


def _levelled(window: Window, rates: Array) -> Work[Array]:
    """Edges × gyros: attitudes under which the mean force points up."""
    knots = np.linspace(0.0, window.duration, max(int(window.duration / _KNOT_PERIOD), 4))
    blur = _blur(knots, window.times, _MANOEUVRE)

    def mean_force(attitudes: Array) -> Array:
        return units(np.tensordot(blur, applied(midpoints(attitudes), window.force[:, None]), 1))

    attitudes = yield from _integrated(rates * window.dt)
    up = mean_force(attitudes)
    # The vertical drifts by the gyro's bias.
    turned = np.diff(np.tensordot(blur, running_sum(midpoints(attitudes))[1:], 1), axis=0) * window.dt
    effect = (EYE - up[1:, :, :, None] * up[1:, :, None]) @ turned
    prior = np.diag(_FALSE_TILT / (window.given.bias_sigmas[:3] + TINY)) ** 2
    drift = applied(transposed(effect), applied(skews(up[:-1]), up[1:])).sum(axis=0)
    biases = applied(np.linalg.inv((transposed(effect) @ effect).sum(axis=0) + prior), drift)
    attitudes = yield from _integrated((rates - biases) * window.dt)
    up = mean_force(attitudes)
    yield
    edges = np.arange(len(attitudes)) * window.dt
    up = units(np.tensordot(_blur(edges, knots, _LEVELLING), up, 1))
    upright = np.array(
        [axes_of(np.cross(mean, EYE[abs(mean).argmin()]), -mean).T for mean in up.mean(axis=0)]
    )
    up = applied(upright, up)
    yield
    tilts = units(up.dot(skews(EYE[2]).T)) * np.arccos(np.clip(-up[..., 2:], -1.0, 1.0))
    level = exponentials(tilts) @ upright
    yield
    return level @ attitudes


def _integrated(turns: Array) -> Work[Array]:
    yield
    steps = exponentials(turns)
    yield
    attitudes = np.empty((len(steps) + 1, *steps.shape[1:]))
    attitudes[0] = EYE
    for before, step, after in zip(attitudes, steps, attitudes[1:], strict=False):
        np.matmul(before, step, out=after)
    yield
    return attitudes


def _blur(times: Array, known_times: Array, sigma: float) -> Array:
    weights = np.exp(-0.5 * ((times[:, None] - known_times) / sigma) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def fix_errors(stated: Array) -> tuple[Array, Array]:
    """A first guess of the σ of a fix's scatter, and of its wander."""
    return _FINEST + SCATTER_SHARE * stated, _FINEST + WANDER_SHARE * stated


def _whitener(fixes: Array, dt: float) -> Array:
    """Of the errors of the fixes about the IMU's path. One serves every candidate."""
    times = fixes[:, 0] - fixes[0, 0]
    white, wander = fix_errors(fixes[:, 4])
    since = np.maximum(times[:, None] - np.arange(0.5 * dt, times[-1], dt), 0.0)
    tilted = 0.5 * STANDARD_GRAVITY * _GYRO_ERROR * since**2
    covariance = np.diag(white**2) + np.outer(wander, wander) * np.exp(
        -abs(times[:, None] - times) / QUICK_TIME
    )
    covariance += _VAGUE * (1.0 + np.outer(times, times)) + _UNLEVEL * np.outer(times, times) ** 2
    covariance += dt * (_ACCEL_ERROR**2 * since @ since.T + tilted @ tilted.T)
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _regress(
    window: Window, acceleration: Array, facing: Array, fixes: Array, delays: Array, whitener: Array
) -> tuple[Array, Array]:
    """Delays × the accelerometer's two signs: the scores, and the headings."""
    dt = window.dt
    count = len(fixes)
    drift = (window.times - window.times.mean()) * acceleration
    causes = np.column_stack([acceleration, drift, facing, np.cumsum(facing) * dt]) * _NUISANCES
    paths = running_sum(np.column_stack([midpoints(running_sum(causes * dt)), facing]) * dt)
    epochs = fixes[:, 0] - delays[:, None]
    edges = np.arange(len(paths)) * dt
    paths = np.stack([np.interp(epochs, edges, path) for path in paths.T], axis=-1)
    places = np.column_stack([planar(fixes[:, 1:]), planar(fixes[:, 1:]).conj()])

    columns = whitener @ np.concatenate(
        [paths[..., :4], np.broadcast_to(places, (len(delays), count, 2))], -1
    )
    sums = transposed(columns.conj()) @ columns
    sums -= sums[..., 1:4] @ np.linalg.solve(sums[:, 1:4, 1:4] + EYE, sums[:, 1:4])
    match = sums[:, 0, 4:]
    misfit = sums[:, :1, 0].real + sums[:, (4, 5), (4, 5)].real - 2.0 * abs(match)
    scores = -(count - 2) * np.log(abs(misfit) + _LEAST_MISFIT * count)

    # Slow vehicles feel little, but most of them turn their course as the gyro turns.
    chords = np.diff(places, axis=0) * np.exp(-1j * np.angle(np.diff(paths[..., 4])))[..., None]
    bends = chords[:, 1:] * chords[:, :-1].conj()
    astray = ((1.0 + _LEAST_BEND) * abs(bends) - abs(bends.real)).sum(axis=1)
    scores -= 0.5 * (count - 2) * np.log(astray + (fix_errors(fixes[:, 4])[0] ** 2).sum())
    return scores, np.angle(match)
