"""The estimate as sources and checks see it. Nothing here changes it."""

from collections.abc import Sequence
from math import inf

from ...observer.heading import HeadingState
from ...observer.vectors import Array, Matrix, Vector
from ..frames.earth import LocalFrame
from ..intake.imu_monitor import ImuMonitor
from ..readings import Role
from .estimator import Estimator
from .strapdown import Epoch

__all__ = ["Epoch", "Estimate"]


_RECENT = 10.0  # s


class Estimate:
    """Vectors are the IMU's, in NED."""

    __slots__ = ("_estimator",)

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    @property
    def time(self) -> float:
        """Seconds since the estimate began."""
        return self._estimator.time

    @property
    def frame(self) -> LocalFrame:
        return self._estimator.frame

    @property
    def imu(self) -> ImuMonitor:
        """The raw IMU's recent means and noise."""
        return self._estimator.monitor

    @property
    def gyro_bias(self) -> Sequence[float]:
        return self._estimator.biases[:3]

    @property
    def velocity(self) -> Vector:
        return self._estimator.state.velocity

    def epoch(self, seconds_ago: float) -> Epoch:
        return self._estimator.epoch(seconds_ago)

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        """One that does not lean on the compass, and whether its heading counts. None if there is none."""
        return self._estimator.law.attitude_for_compass(epoch)

    def has(self, parameter: str) -> bool:
        return parameter in self._estimator.calibration

    def value(self, parameter: str) -> Sequence[float]:
        return self._estimator.calibration[parameter].value

    def variance(self, parameter: str, along: Sequence[float] = (1.0,)) -> float | None:
        """Along a unit vector that has its size. None unless it is being estimated."""
        variances = self._estimator.variance_of(parameter)
        return None if variances is None else float(variances.dot([share**2 for share in along]))

    def first_value(self, parameter: str, default: Sequence[float]) -> Sequence[float]:
        """What an earlier run learnt, if this one can go on learning it."""
        remembered = self._estimator.remembered.get(parameter, ())
        return remembered if self._estimator.automatic and len(remembered) == len(default) else default

    @property
    def heading(self) -> HeadingState:
        return self._estimator.law.heading

    @property
    def attitude_in_question_for(self) -> float:
        """Seconds of the past that a fit of the attitude may use. −∞ if none is needed."""
        law = self._estimator.automatic
        return self.time - law.in_question_since if law else -inf

    def trusted_biases(self) -> tuple[Array, Array]:
        """The gyro's and the accelerometer's, and their σ, as far as no wrong attitude has spoilt them."""
        assert self._estimator.automatic
        return self._estimator.automatic.trusted_biases()

    @property
    def tilt_sigma(self) -> float:
        return self._estimator.law.tilt_sigma

    def speed_sigma(self) -> float:
        return self._estimator.speed_sigma()

    def yaw_sigma(self) -> float:
        return self._estimator.law.yaw_sigma

    def position_sigma(self) -> float:
        return float(self._estimator.law.state_covariance()[6, 6] ** 0.5)

    def unaided_for(self, role: Role) -> float:
        """Seconds since a source of that role was fused."""
        return self._estimator.time - self._estimator.records.last_fused[role]

    @property
    def outage(self) -> float:
        """Seconds since a position, or a velocity over the ground, last came."""
        return self._estimator.time - self._estimator.records.last_absolute

    @property
    def has_second_source_of_motion(self) -> bool:
        records = self._estimator.records.with_role(Role.POSITION, Role.VELOCITY, Role.SPEED)
        return sum(record.last_fused >= 0.0 for record in records) > 1

    @property
    def has_stood_throughout(self) -> bool:
        """It began at rest, and no input has said otherwise."""
        estimator = self._estimator
        return estimator.began_at_rest and not (estimator.monitor.rest.has_stirred or self.outage < self.time)

    @property
    def is_settled(self) -> bool:
        """False while the estimate's own leaps would pass for a sensor's noise."""
        return self._estimator.automatic is not None and self._estimator.automatic.is_settled

    @property
    def is_smoothed(self) -> bool:
        """Whether what is learnt now will also mend the past."""
        return self._estimator.is_smoothed

    @property
    def is_degraded(self) -> bool:
        return self._estimator.inflation.is_degraded

    @property
    def is_in_trouble(self) -> bool:
        """Whether it has lately had to give way, or its residuals degrade it."""
        inflation = self._estimator.inflation
        return self.since_reset < _RECENT or (inflation.is_degraded and not inflation.by_checks.cause)

    def has_fault(self, topic: str) -> bool:
        """Whether the best hypothesis has an offset in that source's readings."""
        return self._estimator.automatic is not None and topic in self._estimator.automatic.diagnosis.faulty

    @property
    def are_wheels_faulty(self) -> bool:
        return any(self.has_fault(record.topic) for record in self._estimator.records.with_role(Role.SPEED))

    @property
    def is_set_up_in_doubt(self) -> bool:
        return self._estimator.is_imu_in_doubt

    @property
    def since_reset(self) -> float:
        """Seconds since the estimate last had to give way."""
        return self._estimator.time - self._estimator.last_reset

    @property
    def overruled_headings(self) -> int:
        """How often the motion has overruled a heading that a source gave."""
        return self._estimator.overruled_headings

    @property
    def exclusions(self) -> int:
        """How often a source that had spoilt the estimate has been left out."""
        return self._estimator.exclusions

    @property
    def jumps(self) -> float:
        """The sum of the variances by which the position has been let jump, in m²."""
        return self._estimator.jumps

    @property
    def corrections(self) -> tuple[complex, float]:
        """The sum of the corrections to the velocity, north + i east, and of their expected variances."""
        return self._estimator.corrections, self._estimator.expected_corrections
