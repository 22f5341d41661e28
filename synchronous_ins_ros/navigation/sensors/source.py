"""What every source of observations provides, and what it may draw on."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from math import dist
from typing import Any, ClassVar, Generic, TypeVar

from ...errors import InputError
from ...observer.calibration import Parameter
from ...observer.gate import Outcome
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, Vector, norm, scale
from ...settings.setting import Setting
from ...settings.values import Settings
from ..changes.table import Change
from ..estimation.requests import NewParameter, Request
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import Pose, pose_from_settings
from ..health import ABSURD, CHECK_DRIVER, LASTS_USUALLY, Level, UnusableError
from ..readings import TOPICS, Role
from .vehicle import Vehicle

R = TypeVar("R")
# The estimator applies each before it takes the next, so a generator sees the effect of its own requests.
Items = Iterable[Observation | Request]
Requests = Iterable[Request]

# Intervals in s, each a little short of its period, as stamps jitter.
TEN_HERTZ = 0.09
FIVE_HERTZ = 0.19
THREE_HERTZ = 0.29
SETTLED_TILT = 0.3  # rad, 1σ, from which on a bearing can be read
GENTLE = 0.2  # m/s², as an error of 1° in the tilt gives; less says nothing of a delay
MOST_ERROR = 0.3  # of a scale, or in rad, that is learnt as it runs; more is for the fit of the set-up
_CLEAR_TURN = 0.05  # rad/s; in a second that is more than any sensor of direction could miss
_UNSET = {"use": True, "trust": 1.0, "position": ZERO, "rotation": ZERO, "delay": 0.0, "scale": 1.0}


class Source(ABC, Generic[R]):
    """A named instance that owns its mounting, delay, scale and trust. A new one serves each run."""

    name: str  # in use_NAME, trust.NAME and its residual's topic
    topic: str  # by default that of its readings
    prefix: str  # of its estimated parameters; by default its name
    reading_type: ClassVar[type]
    role: ClassVar[Role]
    unit: ClassVar[str]  # of its residual
    interval: ClassVar[float] = 0.0  # s; faster readings are skipped, as their errors are not independent
    calm_interval: ClassVar[float] = 0.0  # the same, if it is longer while the estimate is calm
    needs_automatic_gains: ClassVar[bool] = False  # though the fixed gains have one for its role
    changes: ClassVar[tuple[Change, ...]] = ()  # its rows in the table of faults
    may_jump: ClassVar[bool] = False  # a step is how it corrects itself, and no fault
    may_roll: ClassVar[bool] = True  # the vehicle that carries it
    # The names of its position, rotation, delay and scale among the settings, where it has them.
    keys: ClassVar[Mapping[str, str]] = {}
    # A new kind brings its further settings, and the ROS types that `read` takes.
    settings: ClassVar[tuple[Setting, ...]] = ()
    message_types: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            cls.topic = vars(cls).get("topic") or TOPICS.get(cls.reading_type, cls.name)
            cls.prefix = getattr(cls, "prefix", cls.name)

    def __init__(self, vehicle: Vehicle, name: str = "") -> None:
        """One of the further `sources` has a `name`."""
        self.vehicle = vehicle
        self.is_further = bool(name)
        self._keys = {"use": f"use_{self.name}", "trust": f"trust.{self.name}", **self.keys}
        self.frame = ""  # of its readings
        self._declared: Settings | None = None  # with which its priors were last looked at
        self._priors: dict[str, Any] = {}  # what they then were
        if name:
            self.name = self.topic = self.prefix = name
            self._keys = {what: f"{name}.{what}" for what in _UNSET} | {"trust": f"trust.{name}", "use": ""}

    @property
    def disputes_gait(self) -> bool:
        """Whether the vehicle no longer moves as the last fit found."""
        return False

    def key(self, what: str) -> str:
        """The name under which the user sets it."""
        return self._keys.get(what, f"{self.name}.{what}")

    def setting(self, what: str) -> Any:
        """Its own `use`, `trust`, `position`, `rotation`, `delay` or `scale`."""
        return self.vehicle.settings[key] if (key := self._keys.get(what)) else _UNSET[what]

    def blame(self, kind: str, text: str, level: Level = Level.WARN, lasts: float = LASTS_USUALLY) -> None:
        self.vehicle.health.blame(self.topic, kind, text, level, lasts)

    @property
    def is_in_tf(self) -> bool:
        """Whether /tf_static gives its mounting."""
        return self.vehicle.mounting.in_base(self.frame) is not None

    def in_base(self, frame: str) -> Pose:
        """Its mounting: from /tf_static, or else from its settings."""
        pose = self.vehicle.mounting.in_base(frame)
        return pose or pose_from_settings(self.setting("rotation"), self.setting("position"))

    def in_imu(self, frame: str) -> Pose:
        mounting = self.vehicle.mounting
        pose = self.in_base(frame)
        return pose if mounting.is_identity else mounting.base.then(pose)

    @staticmethod
    def read(stamp: int, message: Any) -> Any:
        """A message of one of `message_types` as a reading."""
        raise NotImplementedError

    @staticmethod
    def write(reading: Any, make: Any) -> Any:
        """The reverse, with a `messages.builder.Builder`. Only `convert` and the player need it."""
        raise InputError(
            f"{type(reading).__name__} cannot be written as a message, as its source has no `write`"
        )

    def screen(self, reading: R) -> R:
        """Look at a reading as it arrives, and fill in what its driver left out. Raises UnusableError."""
        return reading

    def payload(self, reading: R) -> Any:
        """What a driver that repeats itself leaves unchanged. None if a sound sensor does so too."""
        return None

    def would_change(self, reading: R, epoch: Epoch, estimate: Estimate) -> bool:
        """Whether the vehicle moves so that a copy of a second ago cannot be fresh."""
        return False

    def priors(self) -> dict[str, Parameter]:
        """Those of its own errors that are estimated from its first reading on, by name."""
        return {}

    def parameters(self, estimate: Estimate) -> Requests:
        """Those that the estimate lacks, or that the settings have changed. Asked before each reading."""
        if self._declared is not self.vehicle.settings:
            self._declared = self.vehicle.settings
            for name, parameter in self.priors().items():
                prior = (parameter.initial, parameter.sigma)
                has_changed = self._priors.get(name, prior) != prior != estimate.prior(name)
                self._priors[name] = prior
                if has_changed or not estimate.has(name):
                    yield NewParameter(name, parameter)

    def delay(self, estimate: Estimate) -> float:
        """Seconds from the instant that a reading describes to its stamp."""
        return float(self.setting("delay"))

    def evidence(self, reading: R, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        """Its row for the `Past`. It is asked even while it is left out."""
        return ()

    def roles(self, reading: R) -> tuple[Role, ...]:
        """All that a reading holds in check, once it is fused."""
        return (self.role,)

    @abstractmethod
    def observe(self, reading: R, epoch: Epoch, estimate: Estimate) -> Items:
        """The reading as an observation at its epoch, after any requests. Raises UnusableError."""

    def measure(self, reading: R, epoch: Epoch, estimate: Estimate) -> Items:
        """The bare y = R b + V c of the paper. Override it where `observe` draws on the estimate."""
        return self.observe(reading, epoch, estimate)

    def review(self, reading: R, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Learn from how the observation compared with the estimate."""
        return ()

    def answer_rejection(self, reading: R, epoch: Epoch, estimate: Estimate) -> Sequence[Request]:
        """It has disagreed for some seconds. With no request here, the estimator answers by its role."""
        return ()


def require_within(vector: Vector, limit: float) -> None:
    if not norm(vector) < limit:
        raise UnusableError(ABSURD, CHECK_DRIVER)


def is_turning(estimate: Estimate) -> bool:
    return dist(estimate.imu.means(2)[0], estimate.gyro_bias) > _CLEAR_TURN


def beyond_noise(rate: Vector, noise: float) -> Vector:
    """The part of an estimated rate of change that is no noise. Only that may show a delay."""
    size = norm(rate)
    return scale(rate, 1.0 - (noise / size) ** 2) if size > noise else ZERO
