"""Readings in, solution out. This is the package's public Python interface.

navigator = Navigator(Settings({"gnss.delay": 0.1}))
for reading in readings:
    if solution := navigator.add(reading):
        print(solution.position)

A reading travels one way: `intake`, `checks`, one of the `sensors`, `estimation`, and out as a solution.
This package may import `settings` and `observer`. It reads no clock, and knows no ROS message.
"""

from ..errors import InputError
from ..settings.values import Settings
from .navigator import Navigator
from .readings import (
    DriftingPose,
    Fix,
    FromSource,
    Heading,
    Imu,
    MagneticField,
    MapPose,
    Pressure,
    Velocity,
    WheelOdometry,
)
from .solution import Solution

__all__ = [
    "DriftingPose",
    "Fix",
    "FromSource",
    "Heading",
    "Imu",
    "InputError",
    "MagneticField",
    "MapPose",
    "Navigator",
    "Pressure",
    "Settings",
    "Solution",
    "Velocity",
    "WheelOdometry",
]
