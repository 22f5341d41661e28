"""Feeds dead reckoning with the gyro and an odometer. It needs no estimate, and goes on through a reset."""

import cmath
from math import dist, hypot

from ..observer.calibration import GYRO_BIAS, LARGEST_GYRO_BIAS, USUAL_GYRO_SCALE
from ..observer.gate import SIGNIFICANT
from ..observer.vectors import (
    ZERO,
    Array,
    Vector,
    as_vector,
    dot,
    rotate,
    subtract,
    towards,
)
from .estimation.estimator import Estimator
from .estimation.gap import Crossing
from .estimation.memory import Memory
from .frames.dead_reckoning import DeadReckoning
from .intake.imu_monitor import Sample
from .intake.rest import Rest
from .readings import MapPose, Role
from .sensors.odometer import STILL, Odometer
from .sensors.source import THREE_HERTZ
from .sensors.vehicle import Vehicle
from .solution import Solution

_LARGEST_CHANGE = 0.01  # rad/s, of the bias since the last standstill
_BIAS_BLOCKS = 40  # blocks of rest that are averaged
_LOST_SPEED = 0.5  # m/s, 1σ: beyond it an estimated speed that is within its own error says nothing
_UNKNOWN_TURN = 0.5  # rad, 1σ


class Reckoner:
    def __init__(self, memory: Memory | None = None) -> None:
        self.local = DeadReckoning()
        self.is_blind = False  # it has been shaken with no wheels, so it may have gone anywhere
        self.turn_sigma = 0.0  # rad, from a bias that no standstill has shown
        self._bias = as_vector((memory.calibration if memory else {}).get(GYRO_BIAS, ZERO))
        self._rests = 0  # blocks that have shown the bias
        self._learnt: dict[str, float] = {}  # each odometer's error of scale
        self._quiet: Array | None = None
        self._is_standing = self._knows_speed = False

    def review(self, estimator: Estimator) -> None:
        """Call after the estimate has been corrected."""
        self._learnt |= {
            name: p.value[0] for name, p in estimator.strapdown.calibration.items() if name.endswith("_scale")
        }
        sigma = estimator.law.speed_sigma
        speed = hypot(*estimator.state.velocity[:2])
        is_stopped = estimator.strapdown.unaided_for(Role.REST) < THREE_HERTZ
        self._knows_speed = not is_stopped and (sigma < _LOST_SPEED or speed > SIGNIFICANT * sigma)

    def advance(
        self,
        stamp: int,
        sample: Sample,
        rest: Rest,
        solution: Solution | None,
        vehicle: Vehicle,
        odometer: Odometer | None,
    ) -> None:
        """The estimated velocity stands in where there is no odometer."""
        _, rolling, wheels_turn = odometer.latest if odometer else (0, ZERO, 0.0)
        velocity = 0j
        if odometer:
            velocity = complex(*rolling[:2]) * (1.0 + self._learnt.get(odometer.scale_name, 0.0))
        elif solution and self._knows_speed:
            velocity = complex(*solution.velocity[:2]) * cmath.exp(-1j * solution.heading)
        if rest.mean is not self._quiet:
            self._quiet = rest.mean
            self._note_rest(abs(velocity) > STILL or abs(wheels_turn) > STILL)
        self.is_blind = self.is_blind or (rest.has_stirred and rest.mean is None and not odometer)

        if solution and vehicle.settings["gains.auto"] and not self._is_standing:
            rate = solution.angular_rate
        else:
            rate = self._own_rate(sample, vehicle)
        yaw_rate = dot(solution.attitude[6:], rate) if solution else rate[2]
        self.local.advance(stamp, vehicle.health.time, velocity, yaw_rate)

    def cross(self, crossing: Crossing, odometer: Odometer) -> None:
        """A gap in the IMU's readings, which that odometer has covered."""
        local = self.local
        shift = crossing.shift * (1.0 + self._learnt.get(odometer.scale_name, 0.0))
        local.move(shift, crossing.turn)
        local.position_sigma += crossing.shift_sigma + local.yaw_variance**0.5 * abs(shift)
        local.yaw_variance += crossing.turn_sigma**2

    def _own_rate(self, sample: Sample, vehicle: Vehicle) -> Vector:
        """In base_link, less the bias that standstills have shown."""
        if not self._rests and self.local.time:
            self.turn_sigma += vehicle.settings["noise.gyro_bias"] * (vehicle.health.time - self.local.time)
        rate = subtract(as_vector(sample[:3] or self._bias), self._bias)
        return rotate(vehicle.mounting.imu.rotation, rate)

    def _note_rest(self, is_moving: bool) -> None:
        """While the vehicle stands, the gyro's mean reading is its bias."""
        self._is_standing = False
        if self._quiet is not None and not is_moving:
            mean = as_vector(self._quiet[:3])
            if dist(mean, self._bias) < (_LARGEST_CHANGE if self._rests else LARGEST_GYRO_BIAS):
                self._is_standing = True
                self._rests = min(self._rests + 1, _BIAS_BLOCKS)
                self._bias = towards(self._bias, mean, 1.0 / self._rests)

    def carry(self, pose: MapPose) -> MapPose:
        """Where a vehicle that began at that pose is now. A variance of 0 marks what is no longer known."""
        local = self.local
        shift = local.position * cmath.exp(1j * pose.heading)
        turn_variance = self.turn_sigma**2
        turn_variance += pose.heading_variance + local.yaw_variance + (USUAL_GYRO_SCALE * local.yaw) ** 2
        variance = pose.horizontal_variance + local.position_sigma**2 + turn_variance * abs(shift) ** 2
        return pose._replace(
            position=(pose.position[0] + shift.real, pose.position[1] + shift.imag, pose.position[2]),
            heading=pose.heading + local.yaw,
            horizontal_variance=0.0 if self.is_blind else variance,
            heading_variance=turn_variance if self.turn_sigma < _UNKNOWN_TURN else 0.0,
        )
