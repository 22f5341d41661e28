"""The one form of every measurement: y = R b + c_v v + c_p p.

    measurement                     y                b                    (c_v, c_p)
    position of an antenna at l     the fix          l                    (0, 1)
    its velocity                    the velocity     ω × l                (1, 0)
    a known direction               in the world     on the body          (0, 0)
    velocity u in body axes         0                −u                   (1, 0)

The form is closed under an IMU step, so an old measurement can be restated, exactly, as one of the present.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .increment import Increment
from .vectors import IDENTITY, Matrix, Vector, add_scaled, add_two_scaled, subtract, unrotate

Measurement = tuple[Vector, Vector, float, float]  # y, b, c_v, c_p


def age(measurement: Measurement, increment: Increment, gravity: Vector) -> Measurement:
    """Restate a measurement of the state before an increment as one of the state after it."""
    y, b, c_v, c_p = measurement
    rotation, velocity, position, dt = increment
    if c_v or c_p:
        y = add_scaled(y, gravity, (c_v - 0.5 * c_p * dt) * dt)
        c_v -= c_p * dt
        b = add_two_scaled(b, velocity, -c_v, position, -c_p)
    return (y, unrotate(rotation, b), c_v, c_p)


@dataclass(slots=True)
class Observation:
    """A measurement, with what automatic gains need to weigh it."""

    measurement: Measurement
    variances: Vector
    """Along each axis; infinite where the sensor says nothing."""
    axes: Matrix = IDENTITY
    """Three orthonormal rows in the world frame; north, east and down by default."""
    weight: float = 1.0
    """It divides the variances, after all that is learnt of them."""
    needs_heading: bool = False
    """True if it is of no use without the heading. Until that is known, it serves only the alignment."""
    is_suspect: bool = False
    """True if the journal is to have it however far off it is, as a fault of its source may explain it."""

    sensitivities: dict[str, Sequence[float]] = field(default_factory=dict)
    """For each parameter, ∂(ŷ − y)/∂parameter in the world frame: three numbers for each of its elements."""

    def shift(self, offset: Vector) -> None:
        """Take an error, in the world's axes, out of y."""
        y, b, c_v, c_p = self.measurement
        self.measurement = (subtract(y, offset), b, c_v, c_p)
