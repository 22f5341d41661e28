"""What all the sources may read of the vehicle."""

from dataclasses import dataclass

from ...observer.vectors import ZERO, Vector
from ...settings.values import Settings
from ..frames.mounting import Mounting
from ..health import Health
from ..intake.origin import Origin
from ..intake.receiver import Receiver
from .receivers import Receivers


@dataclass(frozen=True, eq=False)
class Gait:
    """How it moves, as the last fit of the set-up has shown it."""

    drives: bool = False  # it points where it goes, and feels its turns sideways, as no aircraft does
    rolls: bool = False  # it has no sideways or vertical speed, but for a mounting's
    axle: Vector = ZERO  # the pitch and the yaw of the way that it rolls, and the axle's place along it
    slip: float = 0.0  # m/s, 1σ, that it may have all the same
    leans: bool = False  # to accelerate, and so feels little of it, as a multirotor does


@dataclass
class Vehicle:
    settings: Settings
    health: Health
    mounting: Mounting
    origin: Origin
    auto_calibrated: set[str]  # settings whose value is not the user's

    def __post_init__(self) -> None:
        self.receiver = Receiver()  # behind gnss/fix, gnss/vel and gnss/heading
        self.receivers = Receivers()
        self.left_out: set[str] = set()  # the topics that have proved wrong
        # By topic: the variance of a wander of half a minute that a fit has seen, over what the fixes state.
        self.wanders: dict[str, float] = {}
        self.gait = Gait()
        self.mounting_sigmas = (0.0, 0.0)  # rad, of the tilt and the yaw of one that auto_calibrate has set
