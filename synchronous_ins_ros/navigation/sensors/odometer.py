"""What wheels and a lidar's odometry share: a velocity in the body's axes, with a scale and a delay."""

from abc import abstractmethod
from math import nan
from typing import Any, ClassVar

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Vector
from ..estimation.gap import Roll
from ..estimation.requests import NewParameter
from ..estimation.view import Estimate
from ..readings import Role
from .source import R, Requests, Source

FASTEST = 150.0  # m/s
STILL = 0.01  # m/s
STANDING = (Role.HEIGHT, Role.SPEED)  # the roles of a reading
MOVING = (*STANDING, Role.MOVEMENT)
_SCALE_WALK = 1e-4  # in a √s
_DELAY_SIGMA = 0.25  # s
_EARLIEST = -0.3  # s; the IMU's own stamps can be the later ones
_LATEST = 1.5  # s
_LASTS = 1_000_000_000  # ns for which a reading stands


class Odometer(Source[R]):
    role = Role.SPEED
    unit = "m/s"
    scale_sigma: ClassVar[float]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._delay = f"{self.prefix}_delay"
        self.scale_name = f"{self.prefix}_scale"
        self._given_delay = nan
        self.latest: tuple[int, Vector, float] = (0, ZERO, 0.0)  # stamp, velocity in base_link, and yaw rate

    def is_live_at(self, stamp: int) -> bool:
        return abs(stamp - self.latest[0]) < _LASTS

    @abstractmethod
    def roll_of(self, reading: R, since: int) -> Roll:
        """For crossing a gap in the IMU's readings that began at that stamp."""

    def parameters(self, estimate: Estimate) -> Requests:
        if (given := self.setting("delay")) != self._given_delay:
            self._given_delay = given
            yield NewParameter(self._delay, Parameter([given], _DELAY_SIGMA, 1e-4, (_EARLIEST, _LATEST)))
        if not estimate.has(self.scale_name):
            first = estimate.first_value(self.scale_name, [0.0])
            yield NewParameter(self.scale_name, Parameter(first, self.scale_sigma, _SCALE_WALK, (-0.3, 0.3)))

    def delay(self, estimate: Estimate) -> float:
        return estimate.value(self._delay)[0]
