"""What every aiding sensor provides, and what it may draw on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import dist, inf
from typing import Any, ClassVar, Generic, TypeVar

from ...observer.gate import Outcome
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import ZERO, Vector, norm
from ...settings.values import Settings
from ..estimation.estimator import Estimator
from ..estimation.law import Anchor, Epoch
from ..estimation.ledger import Aid
from ..frames.mounting import Mounting, Pose, pose_from_settings
from ..health import CHECK_DRIVER, Health, UnusableError
from ..intake.origin import Origin
from ..intake.receiver import Receiver
from ..readings import TOPICS

R = TypeVar("R")
_CLEAR_TURN = 0.05  # rad/s


@dataclass
class Vehicle:
    """What the sensors may read."""

    settings: Settings
    health: Health
    mounting: Mounting
    origin: Origin
    receiver: Receiver = field(default_factory=Receiver)
    is_compass_in_tf: bool = False
    wheels: tuple[int, Vector, float] = (0, ZERO, 0.0)  # their last stamp, velocity in base_link and yaw rate

    def antenna(self) -> Pose:
        """In base_link. Drivers label the velocity variously, so the fix's frame stands for both."""
        given = pose_from_settings(ZERO, self.settings["gnss.antenna"])
        return self.mounting.in_base(self.receiver.frame) or given


class Sensor(ABC, Generic[R]):
    """A new instance serves each run, so a sensor may keep what it learns."""

    reading_type: ClassVar[type]
    topic: ClassVar[str]  # by default that of its readings
    switch: ClassVar[str]  # the setting that puts it to use
    name: ClassVar[str]  # in its trust.* and its residual's topic
    gains: ClassVar[tuple[str, str] | None]  # settings for k_V and k_R ("" is 0); None needs automatic gains
    unit: ClassVar[str]  # of its residual
    anchor: ClassVar[Anchor | None] = None  # what gives way to it, if they disagree for long
    is_witness: ClassVar[bool] = True  # its lasting residuals cast doubt on the estimate, and not only on it
    # s; automatic gains skip faster readings, whose errors are not independent
    interval: ClassVar[float] = 0.0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if getattr(cls, "reading_type", None) in TOPICS:
            cls.topic = TOPICS[cls.reading_type]
        cls.name = getattr(cls, "switch", "").removeprefix("use_")

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle

    @abstractmethod
    def screen(self, reading: R) -> None:
        """Look at a reading as it arrives. Raises UnusableError."""

    def completed(self, reading: R) -> R:
        """A reading as it arrives, with whatever its driver left out."""
        return reading

    def payload(self, reading: R) -> Any:
        """What a driver that repeats itself leaves unchanged. None if a sound sensor does so too."""
        return None

    def would_change(self, reading: R, epoch: Epoch, estimator: Estimator) -> bool:
        """Whether the vehicle moves so that a copy of a second ago cannot be fresh."""
        return False

    def testimony(self, reading: R, epoch: Epoch, estimator: Estimator) -> tuple[float, ...]:
        """Its row for the checks' `Evidence`, if any. It is asked even while the sensor is left out."""
        return ()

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


def is_turning(estimator: Estimator) -> bool:
    """By more in a second than any sensor of direction could miss."""
    return dist(estimator.monitor.recent(2).mean[:3].tolist(), estimator.biases[:3]) > _CLEAR_TURN
