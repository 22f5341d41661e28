"""Finds the attitude from the last few seconds of measurements, with no first guess.

Dead reckoning from the start of the window puts every measurement in the form

    y' = R₀ b' + V₀ c'

Once V₀ is eliminated this is Wahba's problem, whose solution is global. Gyro bias spoils it within
seconds, so the biases are then fitted too. For any one heading that fit is linear, which gives the
likelihood of every heading at once, and so an honest measure of whether the motion has shown it yet.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from .covariance import ImuNoise
from .measurement import Observation
from .vectors import Array, Matrix, Vector, as_matrix, as_rows, as_vector, exponential, multiply, subtract
from .window_fit import WindowFit

WINDOW = 20.0  # s
MOST_STEPS = 600
FOUND_SIGMA = 0.1  # rad
_ENOUGH_SIGMA = 0.22  # rad, once waiting brings no more data; a linear filter can take it from there
_SHORTEST = 2.0  # s
_FEWEST_MEASUREMENTS = 6
_CLOSEST = 0.15  # s between two measurements of one sensor
_ITERATIONS = 5
_HOPELESS_SIGMA = 0.6  # rad; no use iterating


@dataclass(frozen=True)
class Fit:
    attitude: Matrix  # at the end of the window
    biases: Array  # gyro, then accelerometer
    covariance: Array  # 9×9: attitude, then the biases
    gain: Array  # 6×6: how far the biases follow the window's data, and not what was known before


class Window:
    """The last steps and measurements. It is always kept, so that a fit can look back."""

    def __init__(self) -> None:
        self.time = self.span = 0.0
        self._steps: deque[tuple[float, ...]] = deque()  # duration, raw rate, raw force
        # The sensor; then its step, y, b, c_v, c_p and three variances.
        self._rows: deque[tuple[str, tuple[float, ...]]] = deque()
        self._taken: dict[str, float] = {}
        self._first_step = 0

    @property
    def next_step(self) -> int:
        return self._first_step + len(self._steps)

    def add_step(self, duration: float, inputs: list[float]) -> None:
        """The mean angular rate and specific force over a step, biases included."""
        self._steps.append((duration, *inputs))
        self.time += duration
        self.span += duration
        while self.span > WINDOW or len(self._steps) > MOST_STEPS:
            self.span -= self._steps.popleft()[0]
            self._first_step += 1
        while self._rows and self._rows[0][1][0] < self._first_step:
            self._rows.popleft()

    def add(self, sensor: str, observation: Observation, less: Vector) -> None:
        """A measurement of the state at the end of the last step. `less` is taken from its b."""
        y, b, c_v, c_p = observation.measurement
        horizontal = max(observation.variances[:2])
        if horizontal < inf and self.time - self._taken.get(sensor, -inf) >= _CLOSEST:
            self._taken[sensor] = self.time
            row = (
                self.next_step,
                *y,
                *subtract(b, less),
                c_v,
                c_p,
                horizontal,
                horizontal,
                observation.variances[2],
            )
            self._rows.append((sensor, row))

    def drop(self, sensor: str) -> None:
        self._rows = deque(entry for entry in self._rows if entry[0] != sensor)

    def since(self, step: int) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]], int]:
        """The steps and the rows from a step on, and the number of the first."""
        first = max(step, self._first_step)
        rows = [row for _, row in self._rows if row[0] >= first + (step >= self._first_step)]
        return list(self._steps)[first - self._first_step :], rows, first


class Alignment:
    def __init__(self, window: Window, biases: Array, sigmas: Array, widest: Array) -> None:
        """What is known of the six biases, and their σ with no such knowledge."""
        self._prior, self._sigmas, self._widest = biases, sigmas + 1e-6, widest + 1e-6
        self._biases = biases
        self._window = window
        self._known_since = self._begun = window.time
        self._from_step = window.next_step  # what came before is not to be fitted
        self._stages: Iterator[bool] = iter(())
        self._fit: Fit | None = None
        self._fitted_to = 0  # the step at which that fit ends

    def look_back(self) -> None:
        """Fit all that the window holds."""
        self._begun, self._from_step = self._window.time - self._window.span, 0
        self._stages, self._fit = iter(()), None

    def know_gyro_bias(self, bias: Array, sigmas: Array) -> None:
        self._prior = np.concatenate([bias, self._prior[3:]])
        self._sigmas = np.concatenate([sigmas, self._sigmas[3:]])
        self._known_since = self._window.time

    def begin_fit(self, gravity: Vector, noise: ImuNoise) -> None:
        """It takes milliseconds, so `advance` may do it a stage at a time."""
        self._stages, self._fit = self._fit_by_stages(gravity, noise), None

    def advance(self) -> bool:
        """False if there is nothing left to do."""
        return next(self._stages, False)

    def end_fit(self) -> Fit | None:
        """Does what is left, and carries the attitude to the present. None until the motion has shown it."""
        while self.advance():
            pass
        fit, self._fit = self._fit, None
        if not fit:
            return None
        attitude = fit.attitude
        for duration, *inputs in self._window.since(self._fitted_to)[0]:
            attitude = multiply(attitude, exponential(as_vector((inputs[:3] - fit.biases[:3]) * duration)))
        return replace(fit, attitude=attitude)

    def _fit_by_stages(self, gravity: Vector, noise: ImuNoise) -> Iterator[bool]:
        now, (steps, rows, first) = self._window.time, self._window.since(self._from_step)
        if now - self._begun < _SHORTEST or len(rows) < _FEWEST_MEASUREMENTS:
            return
        self._fitted_to = first + len(steps)
        window = WindowFit(as_rows(steps), as_rows(rows), first, gravity, noise)
        # Knowledge of the biases ages, so a wrong value cannot block the fit for good.
        staleness = min(max((now - self._known_since) / WINDOW - 1.0, 0.0) / 5.0, 1.0)
        prior, sigmas = self._prior, np.maximum(self._sigmas, staleness * self._widest)
        biases, start = self._biases, None
        for _ in range(_ITERATIONS):
            yield True
            start, biases, sigma, change = window.improve(start, biases, prior, sigmas)
            if sigma > _HOPELESS_SIGMA or change < 0.01:
                break
        self._biases = np.clip(biases, prior - 4.0 * sigmas, prior + 4.0 * sigmas)
        enough = _ENOUGH_SIGMA if now - self._begun > WINDOW else FOUND_SIGMA
        if sigma < enough and change < 0.01:
            gain = np.eye(6) - window.covariance[3:, 3:] / sigmas**2
            self._fit = Fit(as_matrix(start @ window.turned), biases, window.covariance, gain)
