"""A heading as y = R b: the body's axis b points along that bearing. Its elevation is not measured."""

from math import atan2, cos, dist, hypot, inf, sin

from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, Matrix, Vector, cross, multiply, rotate, transpose, unrotate
from ..estimation.requests import NewHeading
from ..estimation.view import Estimate


class Offer:
    """The heading that a source has given, and what the motion has made of it."""

    def __init__(self) -> None:
        self._overruled_before = inf  # the estimate's count

    @property
    def is_made(self) -> bool:
        return self._overruled_before < inf

    def make(self, correction: float, sigma: float, estimate: Estimate) -> NewHeading:
        self._overruled_before = estimate.overruled_headings
        return NewHeading(correction, sigma)

    def is_overruled(self, estimate: Estimate) -> bool:
        return estimate.overruled_headings > self._overruled_before


def is_rotation(matrix: Matrix) -> bool:
    return dist(multiply(matrix, transpose(matrix)), IDENTITY) < 1e-3


def bearing_of(axis: Vector, attitude: Matrix, level: Matrix) -> tuple[float, float]:
    """Clockwise from north, and the axis's horizontal length."""
    north, east, _ = unrotate(level, rotate(attitude, axis))
    return atan2(east, north), hypot(north, east)


def observe_bearing(
    bearing: float, variance: float, axis: Vector, attitude: Matrix, level: Matrix
) -> Observation:
    x, y, down = unrotate(level, rotate(attitude, axis))
    north = cos(bearing)
    east = sin(bearing)
    across = hypot(x, y)
    axes = multiply((-east, north, 0.0, north, east, 0.0, 0.0, 0.0, 1.0), transpose(level))
    direction = rotate(level, (across * north, across * east, down))
    # The second axis says nothing new, but lets the gate see a heading that is 180° out.
    return Observation((direction, axis, 0.0, 0.0), (variance * across**2, 0.1**2, inf), axes)


def offset_sensitivity(observation: Observation) -> Vector:
    """To a parameter that is added to the bearing."""
    return cross(observation.measurement[0], observation.axes[6:])
