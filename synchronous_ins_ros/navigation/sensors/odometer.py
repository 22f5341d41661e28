"""What wheels, a DVL and a lidar share: a velocity in the body's axes, with a scale and a delay."""

from abc import abstractmethod
from typing import Any, ClassVar

from ...observer.calibration import SLOW_WALK, Parameter
from ...observer.vectors import ZERO, Vector, scale
from ..changes.table import DRIFT, OFFSET, STEADY, WANDERING, Change
from ..estimation.view import Estimate
from ..readings import Role
from .source import MOST_ERROR, R, Source

FASTEST = 150.0  # m/s
STILL = 0.01  # m/s
FASTEST_SLIP = 15.0  # m/s
# A slow robot cannot tell it from a heading error, so the mounting is trusted.
MISALIGNMENT_SIGMA = 0.015  # rad
ANY_DELAY = 0.25  # s, 1σ
_DELAYS = (-0.3, 1.5)  # s; the IMU's own stamps can be the later ones
_LASTS = 1_000_000_000  # ns for which a reading stands


def strays(advice: str, fastest: float, axes: Vector = (1.0, 1.0, 1.0)) -> tuple[Change, ...]:
    """The rows for a velocity that steps, wanders or runs off, by up to so many m/s."""
    strayed = f"its speed has strayed by {{size:g}} m/s. {advice}"
    return (
        Change(
            "offset", OFFSET, (0.1, fastest), 300, f"its speed is {{size:g}} m/s off. {advice}", axes, STEADY
        ),
        Change("slip", OFFSET, (0.06, fastest), 300, strayed, axes, WANDERING),
        Change("slip", DRIFT, (0.1, 3.0), 300, strayed, axes, WANDERING),
    )


class Odometer(Source[R]):
    role = Role.SPEED
    unit = "m/s"
    scale_sigma: ClassVar[float]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._delay = f"{self.prefix}_delay"
        self._misalignment = f"{self.prefix}_misalignment"
        self.scale_name = f"{self.prefix}_scale"
        self.latest: tuple[int, Vector, float] = (0, ZERO, 0.0)  # a stamp, and `motion_of` that reading

    def is_live_at(self, stamp: int) -> bool:
        return abs(stamp - self.latest[0]) < _LASTS

    @abstractmethod
    def motion_of(self, reading: R) -> tuple[Vector, float]:
        """base_link's velocity in its own axes, and its yaw rate, which is NaN if it is not given."""

    @abstractmethod
    def moves(self, reading: R) -> bool: ...

    def roles(self, reading: R) -> tuple[Role, ...]:
        return (Role.HEIGHT, Role.SPEED, Role.MOVEMENT) if self.moves(reading) else (Role.HEIGHT, Role.SPEED)

    def priors(self) -> dict[str, Parameter]:
        return {
            self._delay: Parameter([self.setting("delay")], ANY_DELAY, SLOW_WALK, _DELAYS),
            self.scale_name: Parameter.zeros(1, self.scale_sigma, SLOW_WALK, MOST_ERROR),
        }

    def delay(self, estimate: Estimate) -> float:
        return estimate.value(self._delay)[0]

    def rescaled(self, velocity: Vector, estimate: Estimate) -> Vector:
        return scale(velocity, 1.0 + estimate.value(self.scale_name)[0])
