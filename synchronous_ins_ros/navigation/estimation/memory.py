"""What outlives a run. It is only a prior, as the vehicle may have been carried or changed since."""

from dataclasses import dataclass, field

from ...observer.vectors import Vector
from ..readings import MapPose

KEPT = (
    "gyro_bias",
    "accel_bias",
    "gyro_scale",
    "accel_scale",
    "gyro_cross_axis",
    "gnss_delay",
    "wheel_scale",
)


@dataclass(frozen=True)
class Memory:
    origin: Vector | None = None
    calibration: dict[str, tuple[float, ...]] = field(default_factory=dict)
    resting_pose: MapPose | None = None  # None if it was moving
