"""What the fixed and the automatic gains have in common, and what they ask of a source of measurements."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from ...observer.gate import Outcome
from ...observer.increment import Increment
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import Array, Matrix, Vector
from .gap import Crossing

if TYPE_CHECKING:
    from .estimator import Estimator


class Epoch(NamedTuple):
    """The estimate for the IMU at the instant that a measurement describes."""

    age: float
    since: Increment
    attitude: Matrix
    velocity: Vector
    position: Vector
    angular_rate: Vector


class Anchor(Enum):
    """The part of the estimate that gives way to a source, if they disagree for long."""

    POSITION = auto()
    VELOCITY = auto()
    NOTHING = auto()  # but while it agrees, it vouches for the velocity


class Source(Protocol):
    """A sensor, as the laws see it. `sensors.sensor.Sensor` explains each member."""

    topic: ClassVar[str]
    switch: ClassVar[str]
    name: ClassVar[str]
    gains: ClassVar[tuple[str, str] | None]
    anchor: ClassVar[Anchor | None]
    interval: ClassVar[float]
    is_witness: ClassVar[bool]

    def observe(self, reading: Any, epoch: Epoch, estimator: "Estimator") -> Observation: ...

    def measure(self, reading: Any, epoch: Epoch, estimator: "Estimator") -> Measurement: ...

    def review(self, outcome: Outcome, estimator: "Estimator") -> None: ...


class GainLaw(ABC):
    """How measurements correct the state.

    The methods that do nothing here tell of events. A law that keeps no covariance needs no answer to them.
    """

    @property
    @abstractmethod
    def knows_heading(self) -> bool: ...

    @property
    @abstractmethod
    def tilt_sigma(self) -> float: ...

    @property
    def is_settled(self) -> bool:
        """False while the estimate's own jumps would pass for a sensor's noise."""
        return False

    @abstractmethod
    def configure(self) -> None:
        """Follow a change of the estimator's settings."""

    @abstractmethod
    def step(self, increment: Increment, reckoned: Increment, rate: Vector, force: Vector) -> None:
        """Follow the IMU. `reckoned` is as `State.follow` takes it."""

    @abstractmethod
    def catch_up(self, duration: float) -> None:
        """Do the work that need not follow every step."""

    @abstractmethod
    def apply(self, source: Source, reading: Any, epoch: Epoch) -> Outcome:
        """Correct with a reading of that epoch. Raises UnusableError."""

    @abstractmethod
    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position."""

    @abstractmethod
    def start_anew(self) -> None:
        """The IMU was not followed up to here, so the attitude is not known."""

    @abstractmethod
    def allow_for_gap(self, crossing: Crossing) -> None:
        """Turn as the wheels did while the IMU was silent, and be that much less sure."""

    @abstractmethod
    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        """An attitude by which to judge a compass, and whether its heading counts. None if there is none."""

    def speed_sigma(self) -> float:
        """Horizontal, in m/s."""
        covariance = self.state_covariance()
        return float(max(covariance[3, 3], covariance[4, 4]) ** 0.5)

    def variance_of(self, name: str) -> Array | None:
        """Of a parameter, if it is being estimated."""
        return None

    def allow_for_speed_step(self, sigma: float) -> None:
        """The velocity may have changed by this much, unseen by the IMU."""

    def correct_also(self, observation: Observation, epoch: Epoch) -> None:
        """A second measurement in one reading."""

    def know_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        """The state has been given its velocity and position."""

    def fade(self, name: str, kept: float, variance: Array) -> None:
        """A Gauss–Markov parameter of that variance has kept this share of its value."""

    def note_gyro_bias(self, bias: Array, variances: Array) -> None:
        """A direct measurement of it."""

    def is_sane(self) -> bool:
        return True

    def review(self, has_block: bool) -> None:
        """Call after the corrections. `has_block` if the IMU's monitor has a new block."""

    def allow_for_lost_samples(self, missed: float) -> None:
        """The last step was interpolated over this many seconds."""

    def allow_for_outage(self, duration: float) -> None:
        """GNSS is back after this many seconds."""

    def allow_for_jump(self, sigma: float) -> None:
        """The position may have moved by this much, at once."""

    def allow_for_wander(self, variance: float) -> None:
        """The fixes may have carried the position this far, gradually."""

    def allow_for_drift(self, name: str, variance: float | Array) -> None:
        """A parameter may have changed."""

    def renew(self, name: str, extra: Array | None = None) -> None:
        """A parameter has been replaced, and has its own σ again, plus any `extra` covariance."""

    def note_field(self, field: Vector) -> None:
        """A magnetic field in the IMU's axes, which can tell a slow spin from a bias."""

    def take_heading(self, correction: float, sigma: float) -> None:
        """Take a sensor's word for the heading."""

    def distrust(self, topic: str) -> None:
        """An input that has been believed has proved wrong."""

    @property
    def is_heading_provisional(self) -> bool:
        """Whether the motion has yet to confirm it."""
        return False
