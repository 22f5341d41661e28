"""What every aiding sensor provides, and what it may draw on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import inf
from typing import ClassVar, Generic, TypeVar

from ...observer.automatic_gains import Outcome
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import Vector, norm
from ...settings.values import Settings
from ..checks.velocity import VelocityCheck
from ..checks.wheels import WheelCheck
from ..estimation.estimator import Estimator
from ..estimation.law import Anchor, Epoch
from ..estimation.ledger import Aid
from ..frames.mounting import Mounting
from ..health import CHECK_DRIVER, Health, UnusableError
from ..intake.receiver import Receiver
from ..readings import TOPICS

R = TypeVar("R")


@dataclass
class Vehicle:
    """What the sensors may read."""

    settings: Settings
    health: Health
    mounting: Mounting
    receiver: Receiver = field(default_factory=Receiver)
    velocity_check: VelocityCheck = field(default_factory=VelocityCheck)
    wheel_check: WheelCheck = field(default_factory=WheelCheck)


class Sensor(ABC, Generic[R]):
    """A new instance serves each run, so a sensor may keep what it learns."""

    reading_type: ClassVar[type]
    topic: ClassVar[str]  # by default that of its readings
    switch: ClassVar[str]  # the setting that puts it to use
    gains: ClassVar[tuple[str, str] | None]  # settings for k_V and k_R ("" is 0); None needs automatic gains
    unit: ClassVar[str]  # of its residual
    anchor: ClassVar[Anchor | None] = None  # what gives way to it, if they disagree for long
    # s; automatic gains skip faster readings, whose errors are not independent
    interval: ClassVar[float] = 0.0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if getattr(cls, "reading_type", None) in TOPICS:
            cls.topic = TOPICS[cls.reading_type]

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle

    @abstractmethod
    def screen(self, reading: R) -> None:
        """Look at a reading as it arrives. Raises UnusableError."""

    def delay(self, estimator: Estimator) -> float:
        """Seconds from the instant that a reading describes to its stamp."""
        return 0.0

    def aids(self, reading: R) -> tuple[Aid, ...]:
        """What a reading holds in check, for the estimator's ledger."""
        return ()

    @abstractmethod
    def observe(self, reading: R, epoch: Epoch, estimator: Estimator) -> Observation:
        """The reading as a measurement at its epoch, with its noise and parameters. Raises UnusableError."""

    def measure(self, reading: R, epoch: Epoch, estimator: Estimator) -> Measurement:
        """The bare y = R b + V c of the paper. Override it where `observe` draws on the estimate."""
        return self.observe(reading, epoch, estimator).measurement

    def review(self, outcome: Outcome, estimator: Estimator) -> None:
        """Learn from how the last observation compared with the estimate."""


def require_within(vector: Vector, limit: float = inf) -> None:
    if not norm(vector) < limit:
        raise UnusableError("a value is NaN, infinite or absurd", CHECK_DRIVER)
