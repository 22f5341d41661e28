"""What outlives a run. It is only a prior, as the vehicle may have been carried or changed since."""

from dataclasses import dataclass, field

from ...observer.calibration import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GNSS_DELAY,
    GYRO_BIAS,
    GYRO_CROSS_AXIS,
    GYRO_SCALE,
    WHEEL_SCALE,
)
from ...observer.vectors import Vector
from ..readings import MapPose

KEPT = (GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE, GYRO_CROSS_AXIS, GNSS_DELAY, WHEEL_SCALE)


@dataclass(frozen=True)
class Memory:
    origin: Vector | None = None
    calibration: dict[str, tuple[float, ...]] = field(default_factory=dict)
    resting_pose: MapPose | None = None  # None if it was moving
