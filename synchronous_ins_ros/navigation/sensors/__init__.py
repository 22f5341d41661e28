"""One module for each aiding sensor. Each turns a reading into y = R b + V c.

A new sensor is a module here, and an entry in `SENSORS` or `MODELS`. It may import `checks`, `estimation`,
`intake` and `frames`. It imports no other sensor, and does not ask which gain law runs.
"""

from typing import Any

from .barometer import Barometer
from .gnss_heading import GnssHeading
from .gnss_position import GnssPosition
from .gnss_velocity import GnssVelocity
from .magnetometer import Magnetometer
from .map_pose import MapPoses
from .models.ground_constraint import GroundConstraint
from .models.model import Model
from .models.motion_model import MotionModel
from .models.standstill import Standstill
from .sensor import Sensor
from .wheels import Wheels

SENSORS: tuple[type[Sensor[Any]], ...] = (
    GnssPosition,
    GnssVelocity,
    GnssHeading,
    Magnetometer,
    Wheels,
    Barometer,
    MapPoses,
)
MODELS: tuple[type[Model], ...] = (Standstill, GroundConstraint, MotionModel)
