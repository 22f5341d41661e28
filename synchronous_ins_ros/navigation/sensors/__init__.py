"""One module for each aiding sensor. Each turns a reading into y = R b + V c.

A new sensor is a module here, and an entry in `SENSORS`. It may import `checks`, `estimation`, `intake` and
`frames`. It imports no other sensor, and does not ask which gain law runs.
"""

from typing import Any

from .barometer import Barometer
from .gnss_heading import GnssHeading
from .gnss_position import GnssPosition
from .gnss_velocity import GnssVelocity
from .ground_constraint import GroundConstraint
from .magnetometer import Magnetometer
from .sensor import Sensor
from .wheels import Wheels

SENSORS: tuple[type[Sensor[Any]], ...] = (
    GnssPosition,
    GnssVelocity,
    GnssHeading,
    Magnetometer,
    Wheels,
    GroundConstraint,
    Barometer,
)
