"""Whether a field that has been turned into the world's axes resembles the Earth's."""

import cmath
from math import degrees, hypot, log10
from typing import NamedTuple

from ...observer.vectors import TINY, Vector

_DIP_LIMIT = 15.0  # degrees
_HEADING_LIMIT = 35.0  # degrees
_STRENGTHS = (0.6, 1.5)  # of the model's


class Mismatch(NamedTuple):
    text: str
    is_heading: bool = False


def dip_and_strength(measured: Vector, reference: Vector) -> complex:
    """Its length is the ratio of their strengths, and its angle the difference of their dips."""
    first, second = (complex(hypot(north, east), down) for north, east, down in (measured, reference))
    return first / second


def compare_fields(
    measured: Vector, reference: Vector, knows_heading: bool, has_unit: bool
) -> Mismatch | None:
    strength, dip = cmath.polar(dip_and_strength(measured, reference))
    if (dip := degrees(abs(dip))) > _DIP_LIMIT:
        return Mismatch(f"its dip disagrees with the Earth's field by {dip:.0f}°")
    is_same_unit = has_unit and abs(log10(strength + TINY)) < 1.0
    if is_same_unit and not _STRENGTHS[0] < strength < _STRENGTHS[1]:
        return Mismatch(f"its strength is {strength:.1f} times the Earth's field")
    heading = degrees(abs(cmath.phase(complex(*measured[:2]) * complex(*reference[:2]).conjugate())))
    if knows_heading and heading > _HEADING_LIMIT:
        return Mismatch(f"its heading disagrees with the estimate by {heading:.0f}°", is_heading=True)
    return None
