"""Whether a field that has been turned into the world's axes resembles the Earth's."""

from enum import Enum
from math import atan2, degrees, hypot, pi, radians, remainder
from typing import NamedTuple

from ...observer.vectors import Vector, norm

DIP_LIMIT = radians(15.0)
_HEADING_LIMIT = radians(35.0)
_STRENGTHS = (0.6, 1.5)  # of the model's
_SAME_UNIT = (0.1, 10.0)  # outside this, the driver uses another unit, and the strength says nothing


class Quantity(Enum):
    DIP = "its dip disagrees with the Earth's field by {:.0f}°"
    STRENGTH = "its strength is {:.1f} times the Earth's field"
    HEADING = "its heading disagrees with the estimate by {:.0f}°"


class Mismatch(NamedTuple):
    quantity: Quantity
    size: float  # degrees, or a ratio


def compare_fields(
    measured: Vector, reference: Vector, knows_heading: bool, has_unit: bool
) -> Mismatch | None:
    """What is wrong with a field in the world frame, if anything."""
    dip = atan2(measured[2], hypot(*measured[:2])) - atan2(reference[2], hypot(*reference[:2]))
    if abs(dip) > DIP_LIMIT:
        return Mismatch(Quantity.DIP, degrees(abs(dip)))
    strength = norm(measured) / norm(reference)
    if has_unit and _SAME_UNIT[0] < strength < _SAME_UNIT[1] and not _STRENGTHS[0] < strength < _STRENGTHS[1]:
        return Mismatch(Quantity.STRENGTH, strength)
    heading = remainder(atan2(measured[1], measured[0]) - atan2(reference[1], reference[0]), 2.0 * pi)
    if knows_heading and abs(heading) > _HEADING_LIMIT:
        return Mismatch(Quantity.HEADING, degrees(abs(heading)))
    return None
