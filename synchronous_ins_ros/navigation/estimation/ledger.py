"""Facts about the estimate that several parts need. Estimation writes them; sensors and checks only read."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf


class Aid(Enum):
    """What a measurement holds in check."""

    HEIGHT = auto()
    ROLLING = auto()  # the sideways and vertical speed of a vehicle on wheels, by its odometry
    CONSTRAINED = auto()  # the same, by the user's word
    MOVING = auto()  # a sensor says that the vehicle is not at rest
    REST = auto()


@dataclass
class Ledger:
    """Times are the estimator's."""

    last_aided: dict[Aid, float] = field(default_factory=lambda: defaultdict(lambda: -inf))
    last_gnss: float = 0.0
    jumps: float = 0.0  # m², summed: how far the estimate has been let go to follow the fixes
    pulled: complex = 0j  # m/s, north + i east, summed: how the measurements have changed the velocity
    due_pulls: float = 0.0  # m²/s², summed: the variance that the filter expected of those changes
    contradictions: int = 0  # how often the motion has overruled the heading
