"""Readings in, solution out. This is the package's public Python interface.

navigator = Navigator(Settings({"gnss.delay": 0.1}))
for reading in readings:
    if solution := navigator.add(reading):
        print(solution.position)
"""

from ..errors import InputError
from .navigator import Navigator
from .readings import Fix, Imu, MagneticField, Velocity
from .settings import Settings
from .solution import Solution

__all__ = ["Fix", "Imu", "InputError", "MagneticField", "Navigator", "Settings", "Solution", "Velocity"]
