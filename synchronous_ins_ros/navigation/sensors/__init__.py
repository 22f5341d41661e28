"""One module for each aiding sensor. Each turns a reading into y = R b + V c.

A new source is a module here, and an entry in `SENSORS` or `MODELS`. Of `estimation` it may import the view
and the requests. It imports no other source.
"""

from typing import Any

from ...settings.declarations import declare_source
from ...settings.values import Settings
from .barometer import Barometer
from .depth import Depth
from .drifting_odometry import DriftingOdometry
from .dvl import Dvl
from .gnss_heading import GnssHeading
from .gnss_position import GnssPosition
from .gnss_velocity import GnssVelocity
from .imu_heading import ImuHeading
from .magnetometer import Magnetometer
from .map_pose import MapPoses, SpatialPoses
from .models.ground_constraint import GroundConstraint
from .models.model import Model
from .models.motion_model import MotionModel
from .models.standstill import Standstill
from .source import Source
from .wheels import Wheels

SENSORS: tuple[type[Source[Any]], ...] = (
    GnssPosition,
    GnssVelocity,
    GnssHeading,
    Magnetometer,
    ImuHeading,
    Wheels,
    Barometer,
    MapPoses,
)
MODELS: tuple[type[Model], ...] = (Standstill, GroundConstraint, MotionModel)
KINDS: dict[str, type[Source[Any]]] = {
    "odometry": DriftingOdometry,
    "twist": Wheels,
    "pose": MapPoses,
    "fix": GnssPosition,
    "dvl": Dvl,
    "depth": Depth,
    "pose_3d": SpatialPoses,
}


def further_sources(settings: Settings) -> dict[str, type[Source[Any]]]:
    return {name: KINDS[settings[f"{name}.kind"]] for name in settings["sources"]}


for _kind in (*SENSORS, *MODELS):
    declare_source(_kind.name, _kind.topic, _kind.settings)
