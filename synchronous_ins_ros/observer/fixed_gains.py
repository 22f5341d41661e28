"""The corrections of the paper's main theorem, each integrated exactly over a step.

A sensor has a translation gain k_V and an attitude gain k_R: (k_p, k_c), (k_v, k_d) or (0, k_m).

    turn   dθ/dt = −4 k_R |μ| |μ̂| sin θ, where θ is the angle from μ̂ to μ
    pull   dV̂/dt = (k_V + k_R) (y − ŷ) cᵀ Σ      dB/dt = (k_V + k_R) μ cᵀ Σ      dΣ/dt = −k_V Σ c cᵀ Σ

Both have closed forms, so neither overshoots, whatever the gain or the step.
"""

from dataclasses import dataclass
from math import exp, expm1, hypot, log1p

import numpy as np

from .heading import UNIFORM_VARIANCE
from .increment import Increment
from .measurement import Measurement, age
from .state import State
from .vectors import TINY, Array, cross, dot, from_quaternion, rotate, scale, subtract

_SETTLED_VARIANCE = 0.05**2  # rad²: what unmodelled sensor errors leave
_DRIFT = 1e-4  # rad²/s, for the gyro bias that fixed gains do not estimate


def correct(state: State, measurement: Measurement, k_v: float, k_r: float, dt: float) -> None:
    """Apply one sensor's correction for dt seconds."""
    arm, predicted = state.arms(measurement)
    lengths = hypot(*arm) * hypot(*predicted)
    if k_r and lengths > TINY:
        # tan(θ/2) decays by `left`; the turn that does so has this quaternion.
        left = exp(-4.0 * k_r * lengths * dt)
        along = dot(arm, predicted) / lengths
        if (w := 1.0 + along + (1.0 - along) * left) > TINY:
            rotation = from_quaternion(w, scale(cross(predicted, arm), (1.0 - left) / lengths))
            state.turn(rotation)
            predicted = rotate(rotation, predicted)

    _, _, c_v, c_p = measurement
    spread_v, spread_p, spread = state.spread(c_v, c_p)
    if spread > 0.0:
        information = k_v * spread * dt
        slowing = log1p(information) / information if information > TINY else 1.0
        gain = -expm1(-(k_v + k_r) * spread * dt * slowing) / spread
        state.pull(arm, subtract(arm, predicted), spread_v, spread_p, gain, k_v * dt / (1.0 + information))


@dataclass(slots=True)
class Latch:
    """A sensor's newest measurement, which corrects every step until it is replaced or expires."""

    measurement: Measurement
    k_v: float
    k_r: float
    seconds_left: float


class FixedGains:
    """The paper's observer."""

    def __init__(self, state: State, k_q_v: float, k_q_p: float, align: bool = True) -> None:
        self.state = state
        self.k_q_v = k_q_v
        self.k_q_p = k_q_p
        self.align = align  # false holds each measurement as it came, as the paper does
        self.latches: dict[str, Latch] = {}
        self.attitude_variances = [UNIFORM_VARIANCE] * 3  # about north, east and down

    def step(self, increment: Increment) -> None:
        """Correct with every latch, which describes the start of the step, then follow the IMU."""
        state = self.state
        dt = increment[3]
        for name, latch in list(self.latches.items()):
            correct(state, latch.measurement, latch.k_v, latch.k_r, dt)
            if self.align:
                latch.measurement = age(latch.measurement, increment, state.gravity)
            latch.seconds_left -= dt
            if latch.seconds_left <= 0.0:
                del self.latches[name]
        state.step(increment)
        state.relax(self.k_q_v, self.k_q_p, dt)

    def follow_attitude_error(self, dt: float) -> None:
        """Shrink each attitude variance at the rate that the latches shrink that error."""
        rates = [0.0, 0.0, 0.0]
        for latch in self.latches.values():
            arm, predicted = self.state.arms(latch.measurement)
            along = dot(arm, predicted)
            for axis in range(3):
                rates[axis] += 8.0 * latch.k_r * max(along - arm[axis] * predicted[axis], 0.0)
        self.attitude_variances = [
            min(max(variance * exp(-rate * dt) + _DRIFT * dt, _SETTLED_VARIANCE), UNIFORM_VARIANCE)
            for variance, rate in zip(self.attitude_variances, rates, strict=True)
        ]

    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position. Σ stands in for e's covariance, so this is a guide only."""
        vv, vp, pp = self.state.sigma
        covariance = np.diag([*self.attitude_variances, vv, vv, vv, pp, pp, pp])
        covariance[range(3, 9), (6, 7, 8, 3, 4, 5)] = vp
        return covariance
