"""Readings in, solution out. This is the package's public Python interface.

navigator = Navigator(Settings({"gnss.delay": 0.1}))
for reading in readings:
    if solution := navigator.add(reading):
        print(solution.position)
"""

from ..errors import InputError
from .navigator import Navigator
from .readings import Fix, Heading, Imu, MagneticField, Pressure, Velocity, WheelOdometry
from .settings import Settings
from .solution import Solution

__all__ = [
    "Fix",
    "Heading",
    "Imu",
    "InputError",
    "MagneticField",
    "Navigator",
    "Pressure",
    "Settings",
    "Solution",
    "Velocity",
    "WheelOdometry",
]
