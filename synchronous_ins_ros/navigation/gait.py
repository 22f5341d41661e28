"""How the vehicle moves, as the last fit of the set-up has shown it."""

from dataclasses import dataclass

from ..observer.vectors import ZERO, Vector


@dataclass(frozen=True, eq=False)
class Gait:
    drives: bool = False  # it points where it goes, and feels its turns sideways, as no aircraft does
    rolls: bool = False  # it has no sideways or vertical speed, but for a mounting's
    axle: Vector = ZERO  # the pitch and the yaw of the way that it rolls, and the axle's place along it
    slip: float = 0.0  # m/s, 1σ, that it may have all the same
    leans: bool = False  # to accelerate, and so feels little of it, as a multirotor does
