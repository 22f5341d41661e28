"""What outlives a run. It is only a prior, as the vehicle may have been carried or changed since."""

from dataclasses import dataclass, field, replace
from typing import Any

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
from ...settings.values import Settings
from ..readings import MapPose

# Each error that is kept, and the setting that it is an error of.
KEPT = {
    **dict.fromkeys((GYRO_BIAS, GYRO_SCALE, GYRO_CROSS_AXIS), "imu.gyro_scale"),
    **dict.fromkeys((ACCEL_BIAS, ACCEL_SCALE), "imu.accel_scale"),
    GNSS_DELAY: "stamp_on_arrival",
    WHEEL_SCALE: "wheel.scale",
}
_OF_THE_POSE = ("frames.base", "imu.rotation", "imu.position", "gnss.antenna")
SET_UP = (*dict.fromkeys(KEPT.values()), *_OF_THE_POSE)


@dataclass(frozen=True)
class Memory:
    origin: Vector | None = None
    calibration: dict[str, tuple[float, ...]] = field(default_factory=dict)
    resting_pose: MapPose | None = None  # None if it was moving
    set_up: dict[str, Any] = field(default_factory=dict)  # the settings with which those were learnt
    remedies: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # auto_calibrate's: old and new values
    origin_yaw: float = 0.0  # rad, as the datum service gave it with the origin

    def valid_for(self, settings: Settings) -> "Memory":
        """Without what was learnt with another set-up."""
        # A wheel scale of unknown set-up is most likely one that has since been put into wheel.scale.
        then = {"wheel.scale": 1.0, **self.set_up}
        changed = {name for name, value in then.items() if value != settings[name]}
        calibration = {name: value for name, value in self.calibration.items() if KEPT[name] not in changed}
        pose = None if changed.intersection(_OF_THE_POSE) else self.resting_pose
        return replace(self, calibration=calibration, resting_pose=pose)
