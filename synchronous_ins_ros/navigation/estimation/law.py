"""What the fixed and the automatic gains have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection

from ...observer.gate import Outcome
from ...observer.heading import HeadingState
from ...observer.increment import Increment
from ...observer.measurement import Observation
from ...observer.vectors import Array, Matrix
from .aid_records import AidRecord
from .gap import Crossing
from .strapdown import Epoch


class GainLaw(ABC):
    """How measurements correct the state."""

    @property
    @abstractmethod
    def heading(self) -> HeadingState: ...

    @property
    @abstractmethod
    def tilt_sigma(self) -> float: ...

    @property
    @abstractmethod
    def yaw_sigma(self) -> float: ...

    @property
    @abstractmethod
    def speed_sigma(self) -> float:
        """Horizontal, in m/s."""

    @abstractmethod
    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position."""

    @abstractmethod
    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        """An attitude by which to judge a compass, and whether its heading counts. None if there is none."""

    @abstractmethod
    def step(self, increment: Increment, reckoned: Increment) -> None:
        """Follow the IMU. `reckoned` is as `State.follow` takes it."""

    @abstractmethod
    def catch_up(self, duration: float) -> None:
        """Do the work that need not follow every step."""

    @abstractmethod
    def correct(self, observation: Observation, epoch: Epoch, record: AidRecord, is_main: bool) -> Outcome:
        """With a source's observation of that epoch. Its faults show in the first that a reading gives."""

    @abstractmethod
    def configure(self, switched_off: Collection[str]) -> None:
        """The settings have changed, and the sources of those topics are not in use."""

    @abstractmethod
    def set_heading(self, correction: float, sigma: float) -> None: ...

    @abstractmethod
    def forget_attitude(self) -> None:
        """The IMU was not followed up to here."""

    @abstractmethod
    def cross(self, crossing: Crossing) -> None:
        """A gap in the IMU's readings. The caller moves the velocity and the position."""
