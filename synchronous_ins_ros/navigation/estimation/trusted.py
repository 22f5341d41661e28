"""The calibration that a reset goes back to: what was known before the attitude came into question."""

from collections.abc import Collection, Iterable, Sequence
from math import inf, sqrt

import numpy as np

from ...observer.calibration import ACCEL_BIAS, GYRO_BIAS
from ...observer.covariance import Covariance
from ...observer.gate import CAUTION
from ...observer.journal import Entry
from ...observer.vectors import Array
from .strapdown import Strapdown

_STALE = (20.0, 120.0)  # s in question, over which what was known of the biases fades
_BIASES = (GYRO_BIAS, ACCEL_BIAS)


class TrustedCalibration:
    def __init__(self, strapdown: Strapdown, covariance: Covariance) -> None:
        self._strapdown = strapdown
        self._covariance = covariance
        self._calibration = covariance.calibration
        self._checkpoint: dict[str, tuple[list[float], Array]] = {}  # each parameter's value and σ
        self._confirmed = inf  # when the attitude last was
        self._resting_bias = self._calibration[GYRO_BIAS].value
        self._rest: tuple[float, Array] | None = None  # when that was measured, and its σ

    def trust_from(self, time: float) -> None:
        """What the estimate learns from then on. With ∞, none of it."""
        self._confirmed = time
        self._checkpoint = {}

    def keep_checkpoint(self, entries: Iterable[Entry]) -> None:
        """An upset spoils the calibration before it is noticed, so the journal's oldest is kept."""
        if entry := next((entry for entry in entries if entry.time >= self._confirmed), None):
            sigmas = CAUTION * np.sqrt(abs(entry.covariance.diagonal()))
            self._checkpoint = {
                name: (entry.values[rows].tolist(), sigmas[rows])
                for name, rows in self._covariance.rows.items()
                if rows.stop <= len(sigmas) and not self._calibration[name].is_fault
            }

    def note_rest(self, gyro_bias: Array, sigmas: Array) -> None:
        """A standstill needs no attitude."""
        self._resting_bias = gyro_bias.tolist()
        self._rest = (self._strapdown.time, sigmas)

    def forget_rest(self) -> None:
        """As after a gap in the IMU's readings. It may have restarted, with another bias."""
        self._rest = None

    def biases(self, in_question_since: float) -> tuple[Array, Array]:
        """The gyro's and the accelerometer's, and their σ. It grows, lest a wrong value block the fit."""
        values, sigmas = map(np.concatenate, zip(*map(self._of, _BIASES), strict=True))
        if self._checkpoint:
            staleness = np.interp(self._strapdown.time - max(in_question_since, 0.0), _STALE, (0.0, 1.0))
            widest = np.repeat([self._calibration[name].sigma for name in _BIASES], 3)
            sigmas = np.maximum(sigmas, staleness * widest)
        return values, sigmas

    def restore(self, keep: Collection[str] = ()) -> None:
        """The values of those in `keep` stay, and only their σ goes back."""
        for name, rows in self._covariance.rows.items():
            value, sigma = self._of(name)
            self._covariance.reset(rows, sigma**2)
            if name not in keep:
                self._calibration[name].set(value)

    def _of(self, name: str) -> tuple[Sequence[float], Array]:
        parameter = self._calibration[name]
        widest = np.ones(len(parameter.value)) * parameter.sigma
        if name in self._checkpoint:
            value, sigma = self._checkpoint[name]
            return value, np.minimum(sigma, widest) if name in _BIASES else widest
        if name != GYRO_BIAS:
            return parameter.initial, widest
        if self._rest:
            time, sigma = self._rest
            widest = np.minimum(np.hypot(sigma, parameter.walk * sqrt(self._strapdown.time - time)), widest)
        return self._resting_bias, widest
