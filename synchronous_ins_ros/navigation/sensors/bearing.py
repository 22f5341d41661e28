"""A heading as y = R b: the body's axis b points along that bearing. Its elevation is not measured."""

from math import atan2, cos, hypot, inf, remainder, sin, tau

from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, Matrix, Vector, multiply, rotate, transpose, unrotate
from ..estimation.requests import NewHeading
from ..estimation.view import Epoch, Estimate

FIRST_SIGMA = 0.5  # rad, of a heading that a source gives, before its readings count
_ALONG = 0.1**2  # the variance along the bearing
_STEEP = 0.7  # the sine of an elevation from which an axis is too near the vertical


class Bearing:
    """One reading, beside the estimate's attitude."""

    def __init__(self, axis: Vector, bearing: float, epoch: Epoch, level: Matrix) -> None:
        """`level` turns the axes of the bearing into the map's."""
        self._axis = axis
        self._bearing = bearing
        self._level = level
        north, east, self._down = unrotate(level, rotate(epoch.attitude, axis))
        self.across = hypot(north, east)  # the axis's horizontal length
        self.error = remainder(bearing - atan2(east, north), tau)

    def observation(self, variance: float) -> Observation:
        north = cos(self._bearing)
        east = sin(self._bearing)
        axes = multiply((-east, north, 0.0, north, east, 0.0, 0.0, 0.0, 1.0), transpose(self._level))
        direction = rotate(self._level, (self.across * north, self.across * east, self._down))
        # The second axis says nothing new, but lets the gate see a heading that is 180° out.
        return Observation((direction, self._axis, 0.0, 0.0), (variance * self.across**2, _ALONG, inf), axes)


class Offer:
    """The heading that a source has given, and what the motion has made of it."""

    def __init__(self) -> None:
        self._overruled_before = inf  # the estimate's count

    @property
    def is_made(self) -> bool:
        return self._overruled_before < inf

    def make(self, correction: float, estimate: Estimate) -> NewHeading:
        self._overruled_before = estimate.overruled_headings
        return NewHeading(correction, FIRST_SIGMA)

    def is_overruled(self, estimate: Estimate) -> bool:
        return estimate.overruled_headings > self._overruled_before


def level_axis(attitude: Matrix) -> tuple[Vector, float]:
    """An axis of the body that is not near the vertical, and its bearing."""
    axis = IDENTITY[:3] if abs(attitude[6]) < _STEEP else IDENTITY[3:6]
    north, east, _ = rotate(attitude, axis)
    return axis, atan2(east, north)
