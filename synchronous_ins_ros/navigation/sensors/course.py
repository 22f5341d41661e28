"""Whether the vehicle points where it goes, and its heading if so. It needs no estimate of either.

The chords between its fixes then turn as its gyro does, and it feels its turns sideways. An aircraft banks
and feels none. The chords of a multirotor, a mecanum base or a drifting boat do not follow the gyro.
"""

import cmath
from collections import deque
from dataclasses import dataclass
from math import atan2, hypot, inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from ...observer.heading import UNKNOWN
from ...observer.vectors import as_vector, multiply, transpose, unrotate
from ..checks.regression import regress
from ..estimation.events import Event, GyroBias, NewHeading, SpeedStep
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import Pose
from .current import Current

_STEP, _LONGEST_STEP = 0.45, 1.6  # s between the fixes that are used
_SHORTEST, _CLEAR_BY = 0.4, 5.0  # m, and σ of its ends, for a chord to have a direction
_LONGEST = 15.0  # s for one chord
_STRAIGHT = 0.8  # a chord over its arc
_CHORDS, _FEWEST, _MEMORY = 40, 4, 60.0  # the last in s
_SLIP = 0.06  # rad, RMS, between the course and the heading of a vehicle that rolls
_MOST_EXCESS = 9.0  # times the variance that is expected of the chords
_GYRO_BIAS = 0.01  # rad/s, 1σ
_LEAST_TURN = 0.25  # rad, 1σ of the heading; on a straight, a current would pass for a heading
_FELT, _SURELY = (0.6, 1.5), 3.5  # of u ω; σ
_ROAD = 0.05  # m/s², RMS: what changes of slope add to the force
_CAMBER = 2.0  # m/s² sideways, on a steep one
_FASTEST_REVERSE, _LONGEST_REVERSE = 4.0, 25.0  # m/s and s
_LEAST_SIGMA = 0.12  # rad: the mounting, the antenna's swing and the fixes' delay
_FADED = 2.0  # times the σ of the course, from which it knows better than the estimate
WANDER_TIME = 60.0  # s over which the slow error of a moving receiver changes


@dataclass
class _Chord:
    start: complex  # north + i east
    time: float  # at its end
    moved: complex = 0j
    duration: float = 0.0
    path: complex = 0j  # the gyro's own, at unit speed
    turn: float = 0.0
    push: complex = 0j  # the integral of the specific force, forward + i right
    sigma: float = inf  # of its direction


class _Fit(NamedTuple):
    offset: float  # from the gyro's heading to the true one
    sigma: float
    drift: float  # rad/s by which that offset grows
    rolls: bool  # the inputs show it
    knows_forward: bool


class Course:
    def __init__(self) -> None:
        self._chords: deque[_Chord] = deque(maxlen=_CHORDS)
        self._open: _Chord | None = None
        self._heading = 0.0  # the gyro's, from any start, at the last fix
        self._epoch = -inf
        self._fit: _Fit | None = None
        self._is_fitted = False
        self._overruled = 0

    def add(
        self, place: complex, white: float, slow: float, epoch: Epoch, estimate: Estimate, base: Pose
    ) -> None:
        """A fix, with the variances of its scatter and of its slow error."""
        time, chord = estimate.time - epoch.age, self._open
        step, is_spoilt = time - self._epoch, self._is_spoilt(estimate)
        self._overruled = estimate.overruled_headings
        if 0.0 <= step < _STEP and not is_spoilt:
            return
        self._epoch = time
        if is_spoilt or not (chord and 0.0 < step < _LONGEST_STEP):
            self._chords.clear()
            self._open, self._fit = _Chord(place, time), None
            return
        before, now = (multiply(e.attitude, base.rotation) for e in (estimate.epoch(epoch.age + step), epoch))
        change = multiply(transpose(before), now)
        turn = atan2(change[3] - change[1], change[0] + change[4])
        force = unrotate(base.rotation, as_vector(estimate.imu.recent(round(step / 0.25)).mean[3:]))
        chord.path += step * cmath.exp(1j * (self._heading + 0.5 * turn))
        chord.push += step * complex(*force[:2])
        chord.time, chord.moved, self._heading = time, place - chord.start, self._heading + turn
        chord.duration, chord.turn = chord.duration + step, chord.turn + turn
        error = sqrt(2.0 * white + 2.0 * slow * chord.duration / WANDER_TIME)
        is_clear = abs(chord.moved) > max(_SHORTEST, _CLEAR_BY * error) and chord.duration > 2.0 * _STEP
        is_bent = abs(chord.path) < _STRAIGHT * chord.duration
        if is_clear and not is_bent:
            chord.sigma, self._is_fitted = error / abs(chord.moved), False
            self._chords.append(chord)
        if is_clear or is_bent or chord.duration > _LONGEST:
            self._open = _Chord(place, time)
        while self._chords and self._chords[0].time < time - _MEMORY:
            self._chords.popleft()

    @property
    def rolls(self) -> bool:
        return bool((fit := self._fitted()) and fit.rolls)

    def heading(self, estimate: Estimate, base: Pose, current: Current | None) -> list[Event]:
        """Nothing until it shows. `current` is None if the user has said that the vehicle rolls."""
        fit, age = None if self._is_spoilt(estimate) else self._fitted(), estimate.time - self._epoch
        if not (fit and fit.knows_forward and (fit.rolls or not current)) or age > _LONGEST_STEP:
            return []
        if estimate.yaw_sigma() < _FADED * fit.sigma:
            return []
        axes = multiply(estimate.epoch(age).attitude, base.rotation)
        last, turn = self._chords[-1], self._heading + fit.offset - atan2(axes[3], axes[0])
        if estimate.heading is not UNKNOWN:
            return [NewHeading(turn, fit.sigma)]
        speed = abs(last.moved) / last.duration
        crab = current.sigma(speed, estimate) / speed if current else 0.0
        # Without a heading the estimate's velocity has lagged, and the gyro's bias has gone unseen.
        events: list[Event] = [SpeedStep(speed), NewHeading(turn, hypot(fit.sigma, crab))]
        return [*events, _bias_of(fit, estimate)] if fit.rolls else events  # else the chords are too rough

    def _is_spoilt(self, estimate: Estimate) -> bool:
        """The motion has overruled a heading, so the gyro may have shown a turn that never was."""
        return self._overruled != estimate.overruled_headings

    def _fitted(self) -> _Fit | None:
        if not self._is_fitted:
            self._is_fitted = True
            self._fit = _fit(list(self._chords)) if len(self._chords) >= _FEWEST else None
        return self._fit


def _bias_of(fit: _Fit, estimate: Estimate) -> GyroBias:
    """It shows only about the vertical. A current turns the chords too, so it shows only roughly."""
    down = np.array(estimate.epoch(0.0).attitude[6:])
    return GyroBias(estimate.gyro_bias - fit.drift * down, (_GYRO_BIAS / (down**2 + 1e-4)) ** 2)


def _fit(chords: list[_Chord]) -> _Fit | None:
    moved, path, push = np.array([(chord.moved, chord.path, chord.push) for chord in chords]).T
    ends, durations, turns, sigmas = np.array([(c.time, c.duration, c.turn, c.sigma) for c in chords]).T
    ages, sigmas = ends - 0.5 * durations - ends[-1], np.hypot(sigmas, _SLIP)
    # Doubled, the angles do not care whether it reverses. The gyro's bias turns them steadily.
    apart = moved * path.conj()
    middle = 0.5 * np.angle(((apart / abs(apart) / sigmas) ** 2).sum())
    signs = np.sign((apart * np.exp(-1j * middle)).real)
    angles = np.angle(signs * apart * np.exp(-1j * middle))
    rows = np.c_[np.ones(len(ages)), ages] / sigmas[:, None]
    spread = np.linalg.inv(rows.T @ rows + np.diag([0.0, _GYRO_BIAS**-2]))
    line = spread @ rows.T @ (angles / sigmas)
    # Either it slides, or its fixes wander faster than most. Only the user's word can say which.
    excess = max(float(np.mean((angles / sigmas - rows @ line) ** 2)), 1.0)
    if excess > _MOST_EXCESS:
        return None

    speeds = signs * abs(moved) / abs(path)
    sideways = regress(push.imag / durations, speeds * turns / durations, least_error=_ROAD)
    spans = durations[1:] + durations[:-1]
    along = regress(
        (push.real[1:] + push.real[:-1]) / spans,
        2.0 * np.diff(speeds) / np.diff(2.0 * ages),
        least_error=2.0 * _ROAD,
    )
    # Each slope is 1 if the chords' sign is right, and −1 if not.
    odds = float(sum(2.0 * fit.value[0] / fit.sigma[0] ** 2 for fit in (sideways, along)))
    is_felt = abs(odds) > _SURELY**2
    forward = np.sign(odds if is_felt else signs @ durations)
    is_too_much = (
        forward * speeds
    ).max() > _FASTEST_REVERSE or forward * signs @ durations > _LONGEST_REVERSE
    felt, has_turned = (
        forward * sideways.value[0],
        abs(np.mean(path / abs(path))) < 1.0 - 0.5 * _LEAST_TURN**2,
    )
    is_as_felt = _FELT[0] < felt < _FELT[1] and felt > _SURELY * sideways.sigma[0]
    # The regression's offset is for the road's camber. It must not stand in for an aircraft's bank.
    pull, pushed = forward * np.mean(speeds * turns / durations), np.mean(push.imag / durations)
    is_banked = abs(pull) > _CAMBER and pushed / pull < _FELT[0]
    rolls = excess == 1.0 and has_turned and is_as_felt and not is_banked
    offset = middle + line[0] + pi * (forward < 0.0)
    sigma = sqrt(excess * spread[0, 0] + _LEAST_SIGMA**2)
    return _Fit(float(offset), sigma, float(line[1]), bool(rolls), bool(is_felt or is_too_much))
