"""One module for each aiding sensor. Each turns a reading into y = R b + V c."""

from .gnss_position import GnssPosition
from .gnss_velocity import GnssVelocity
from .magnetometer import Magnetometer

SENSORS = (GnssPosition, GnssVelocity, Magnetometer)
