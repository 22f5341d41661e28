"""The navigation frame: NED axes fixed at an origin on WGS-84. The Earth's rotation is not modelled."""

from math import cos, dist, radians, sin, sqrt
from typing import Any

import numpy as np

from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Array,
    Matrix,
    Vector,
    add,
    as_vector,
    multiply,
    rotate,
    scale,
    subtract,
    transpose,
    unrotate,
)

_RELEVEL_DISTANCE = 50.0  # m; the vertical turns by 8 µrad over it
_VICINITY = 1e4  # m; the Earth's field turns by about 0.05° over it
_MEAN_RADIUS = 6371e3  # m
_EQUATOR = 6378137.0  # m
_ECCENTRICITY_SQUARED = 0.00669437999014
_TOP_OF_AIR = 44330.8  # m
SEA_LEVEL_PRESSURE = 101325.0  # Pa
_AIR_EXPONENT = 0.190263


def normal_gravity(latitude: float, altitude: float) -> float:
    """Somigliana's formula, falling with the square of the distance from the Earth's centre."""
    s2 = sin(radians(latitude)) ** 2
    surface = 9.7803253359 * (1.0 + 0.00193185265241 * s2) / sqrt(1.0 - _ECCENTRICITY_SQUARED * s2)
    return surface * (_MEAN_RADIUS / (_MEAN_RADIUS + max(altitude, -1e4))) ** 2


def standard_height(pressure: float) -> float:
    """Metres, in the troposphere of the International Standard Atmosphere."""
    return float(_TOP_OF_AIR * (1.0 - (pressure / SEA_LEVEL_PRESSURE) ** _AIR_EXPONENT))


def standard_pressure(heights: Array) -> Array:
    """Its inverse, in pascals."""
    return SEA_LEVEL_PRESSURE * (1.0 - heights / _TOP_OF_AIR).clip(0.0) ** (1.0 / _AIR_EXPONENT)


def _earth_centred(latitude: float, longitude: float, altitude: float) -> Vector:
    """As pymap3d's, which is made for arrays and takes twenty times as long for one fix."""
    s, c = sin(radians(latitude)), cos(radians(latitude))
    radius = _EQUATOR / sqrt(1.0 - _ECCENTRICITY_SQUARED * s * s)
    across = (radius + altitude) * c
    up = (radius * (1.0 - _ECCENTRICITY_SQUARED) + altitude) * s
    return (across * cos(radians(longitude)), across * sin(radians(longitude)), up)


def _geodetic(x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    """The inverse, by Bowring's formula, which is within a millimetre up to 100 km."""
    across = np.hypot(x, y)
    squash = sqrt(1.0 - _ECCENTRICITY_SQUARED)
    reduced = np.arctan2(z, squash * across)
    shift = _ECCENTRICITY_SQUARED * _EQUATOR
    latitude = np.arctan2(z + shift / squash * np.sin(reduced) ** 3, across - shift * np.cos(reduced) ** 3)
    s = np.sin(latitude)
    altitude = across * np.cos(latitude) + z * s - _EQUATOR * np.sqrt(1.0 - _ECCENTRICITY_SQUARED * s * s)
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), altitude


def _ned_axes(latitude: float, longitude: float) -> Matrix:
    """North, east and down as rows, in Earth-centred axes."""
    sp, cp = sin(radians(latitude)), cos(radians(latitude))
    sl, cl = sin(radians(longitude)), cos(radians(longitude))
    return (-sp * cl, -sp * sl, cp, -sl, cl, 0.0, -cp * cl, -cp * sl, -sp)


class LocalFrame:
    """Converts to and from the frame, and knows which way is down where the vehicle is."""

    def __init__(self, origin: Vector, is_on_earth: bool = True) -> None:
        self.is_on_earth = is_on_earth  # false for the stand-in that serves until there is an origin
        self.origin = origin  # degrees, degrees, m
        self.level = IDENTITY  # turns NED at the vehicle into NED at the origin
        self.gravity: Vector = (0.0, 0.0, normal_gravity(origin[0], origin[2]))
        self._axes = _ned_axes(origin[0], origin[1])
        self._centred = _earth_centred(*origin)
        self.vicinity = origin  # a place within about 10 km of the vehicle
        self._levelled_at = self._vicinity = ZERO

    def to_ned(self, latitude: float, longitude: float, altitude: float) -> Vector:
        return rotate(self._axes, subtract(_earth_centred(latitude, longitude, altitude), self._centred))

    def to_geodetic(self, north: Any, east: Any, down: Any) -> tuple[Any, Any, Any]:
        """Latitude, longitude and altitude of floats, or of arrays."""
        return _geodetic(*add(self._centred, unrotate(self._axes, (north, east, down))))

    def follow(self, position: Vector) -> None:
        """Bring `level` and `gravity` up to date for the vehicle's position."""
        if dist(position, self._levelled_at) > _RELEVEL_DISTANCE:
            self._levelled_at = position
            latitude, longitude, altitude = as_vector(self.to_geodetic(*position))
            if dist(position, self._vicinity) > _VICINITY:
                self._vicinity = position
                self.vicinity = (latitude, longitude, altitude)
            self.level = multiply(self._axes, transpose(_ned_axes(latitude, longitude)))
            self.gravity = scale(self.level[2::3], normal_gravity(latitude, altitude))
