"""The estimate as sources and checks see it, during one upkeep. Nothing here changes it."""

from collections.abc import Sequence
from math import inf
from typing import Any

from ...observer.heading import UNKNOWN, HeadingState
from ...observer.vectors import Array, Vector, as_vector
from ..readings import Role
from .estimator import Estimator
from .strapdown import Epoch

__all__ = ["Epoch", "Estimate"]

_RECENT = 10.0  # s


class Estimate:
    """Vectors are the IMU's, in NED."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._strapdown = strapdown = estimator.strapdown
        self.time = strapdown.time  # s since the estimate began
        self.frame = strapdown.frame
        self.imu = strapdown.monitor  # the raw IMU's recent means and noise
        self.gyro_bias = as_vector(strapdown.biases[:3])
        self.is_smoothed = estimator.is_smoothed  # what is learnt now will also mend the past
        self.is_automatic = estimator.automatic is not None
        self.unaided_for = strapdown.unaided_for
        self.attitude_for_compass = estimator.law.attitude_for_compass

    @property
    def velocity(self) -> Vector:
        return self._strapdown.state.velocity

    def epoch(self, seconds_ago: float) -> Epoch:
        return self._strapdown.epoch(seconds_ago)

    def has(self, parameter: str) -> bool:
        return parameter in self._strapdown.calibration

    def value(self, parameter: str) -> Sequence[float]:
        return self._strapdown.calibration[parameter].value

    def prior(self, parameter: str) -> tuple[Sequence[float], Any] | None:
        """The value and the σ from which it began."""
        own = self._strapdown.calibration.get(parameter)
        return (own.initial, own.sigma) if own else None

    def variance(self, parameter: str) -> float | None:
        """The largest of its elements'. None unless it is being estimated."""
        variances = self._estimator.variance_of(parameter)
        return None if variances is None else max(variances.tolist())

    @property
    def heading(self) -> HeadingState:
        return self._estimator.law.heading

    @property
    def attitude_in_question_for(self) -> float:
        """Seconds of the past that a fit of the attitude may use. −∞ if none is needed."""
        law = self._estimator.automatic
        return self.time - law.reset.in_question_since if law else -inf

    def trusted_biases(self) -> tuple[Array, Array]:
        """The gyro's and the accelerometer's, and their σ, as far as no wrong attitude has spoilt them."""
        assert self._estimator.automatic
        return self._estimator.automatic.reset.trusted_biases()

    @property
    def tilt_sigma(self) -> float:
        return self._estimator.law.tilt_sigma

    @property
    def yaw_sigma(self) -> float:
        return self._estimator.law.yaw_sigma

    @property
    def speed_sigma(self) -> float:
        return self._estimator.law.speed_sigma

    @property
    def outage(self) -> float:
        """Seconds since a position, or a velocity over the ground, last came."""
        return self._strapdown.outage

    @property
    def has_second_source_of_motion(self) -> bool:
        records = self._strapdown.records.with_role(Role.POSITION, Role.VELOCITY, Role.SPEED)
        return sum(record.last_fused >= 0.0 for record in records) > 1

    @property
    def has_stood_throughout(self) -> bool:
        """It began at rest, and no input has said otherwise."""
        return self._estimator.began_at_rest and not (self.imu.rest.has_stirred or self.outage < self.time)

    @property
    def may_be_afloat(self) -> bool:
        """Neither wheels nor a rest have shown that it is on the ground."""
        return not self._estimator.stays_put and self.unaided_for(Role.SPEED) == inf

    @property
    def is_settled(self) -> bool:
        """False while the estimate's own leaps would pass for a sensor's noise."""
        return self._estimator.automatic is not None and self._estimator.automatic.gains.is_settled

    @property
    def is_degraded(self) -> bool:
        return self._strapdown.inflation.is_degraded

    @property
    def is_in_trouble(self) -> bool:
        """Whether it has lately had to give way, or its residuals degrade it."""
        is_unexplained = self.is_degraded and not self._strapdown.inflation.by_checks.cause
        return is_unexplained or self.time - self._strapdown.last_reset < _RECENT

    def has_fault(self, topic: str) -> bool:
        """Whether the best hypothesis has an offset in that source's readings."""
        records = self._strapdown.records
        return topic in records and records[topic].is_faulty

    @property
    def are_wheels_faulty(self) -> bool:
        return any(record.is_faulty for record in self._strapdown.records.with_role(Role.SPEED))

    @property
    def is_motion_known(self) -> bool:
        """Well enough to show a receiver's delay."""
        return self.heading is not UNKNOWN and not self.is_set_up_in_doubt

    @property
    def is_set_up_in_doubt(self) -> bool:
        return self._strapdown.is_imu_in_doubt

    @property
    def overruled_headings(self) -> int:
        """How often the motion has overruled a heading that a source gave."""
        return self._strapdown.overruled_headings

    @property
    def corrections(self) -> tuple[complex, float]:
        """The sum of the corrections to the velocity, north + i east, and of their expected variances."""
        return self._strapdown.corrections, self._strapdown.expected_corrections
