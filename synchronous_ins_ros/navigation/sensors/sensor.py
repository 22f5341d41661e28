"""What every aiding sensor provides, and what it may draw on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import inf
from typing import ClassVar, Generic, TypeVar

from ...observer.automatic_gains import AutomaticGains, Outcome
from ...observer.measurement import Observation
from ...observer.vectors import Vector, norm
from ..earth import LocalFrame
from ..estimator import Epoch, Estimator
from ..health import Health, UnusableError
from ..messages import CHANNEL_OF
from ..mounting import Mounting
from ..recovery import Recovery
from ..settings import Settings
from ..standstill import Standstill
from .velocity_check import VelocityCheck
from .wheel_check import WheelCheck

R = TypeVar("R")

CHECK_DRIVER = "Check the driver."


@dataclass
class Vehicle:
    """What the sensors share."""

    settings: Settings
    health: Health
    mounting: Mounting
    has_fix: bool = True  # by the receiver's last word
    fix_frame: str = ""


@dataclass
class Run:
    """What exists from the first fix until a restart."""

    frame: LocalFrame
    estimator: Estimator
    recovery: Recovery
    started: float  # in Health's time
    standstill: Standstill = field(default_factory=Standstill)
    velocity_check: VelocityCheck = field(default_factory=VelocityCheck)
    wheel_check: WheelCheck = field(default_factory=WheelCheck)
    wheels_used: float = -inf  # the estimator's time
    height_aided: float = -inf  # the estimator's time when the vertical was last corrected


class Sensor(ABC, Generic[R]):
    """A new instance serves each run, so a sensor may keep what it learns."""

    reading_type: ClassVar[type]
    switch: ClassVar[str]  # the setting that puts it to use
    gains: ClassVar[tuple[str, str] | None]  # settings for k_V and k_R ("" is 0); None needs automatic gains
    unit: ClassVar[str]  # of its residual
    interval: ClassVar[float] = (
        0.0  # s; automatic gains skip faster readings, whose errors are not independent
    )

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle

    @classmethod
    def topic(cls) -> str:
        return CHANNEL_OF[cls.reading_type].topic

    @abstractmethod
    def screen(self, reading: R) -> None:
        """Look at a reading as it arrives. Raises UnusableError."""

    def delay(self, run: Run) -> float:
        """Seconds from the instant that a reading describes to its stamp."""
        return 0.0

    @abstractmethod
    def observe(self, reading: R, epoch: Epoch, run: Run) -> Observation:
        """The reading as a measurement of the IMU's state at its epoch. Raises UnusableError."""

    def review(self, outcome: Outcome, gains: AutomaticGains, run: Run) -> None:
        """Learn from how the last observation compared with the estimate. Automatic gains only."""


def require_within(vector: Vector, limit: float = inf) -> None:
    if not norm(vector) < limit:
        raise UnusableError("a value is NaN, infinite or absurd", CHECK_DRIVER)
