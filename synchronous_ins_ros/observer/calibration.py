"""The slowly changing sensor errors that automatic gains estimate beside the state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

GYRO_BIAS = "gyro_bias"
ACCEL_BIAS = "accel_bias"
GYRO_SCALE = "gyro_scale"
ACCEL_SCALE = "accel_scale"
GYRO_CROSS_AXIS = "gyro_cross_axis"  # x from y and z, y from x and z, z from x and y
GNSS_DELAY = "gnss_delay"
GNSS_ANTENNA = "gnss_antenna"
WHEEL_SCALE = "wheel_scale"

USUAL_GYRO_SCALE = 0.02  # 1σ, of a gyro that nothing has calibrated
LARGEST_GYRO_BIAS = 0.25  # rad/s; a steady reading beyond it is a turn
SLOW_WALK = 1e-4  # per √s, of an error that should be constant, so that it is never known exactly


@dataclass(eq=False)
class Parameter:
    initial: Sequence[float]
    sigma: Any  # before any data: one for all of its elements, or one for each
    walk: float = 0.0  # its random walk per √s
    bounds: tuple[float, float] = (-inf, inf)
    is_wander: bool = False  # the slow error of a position, which is then most of the estimate's too
    is_delay: bool = False  # of a position, which moves the estimate along its track
    is_antenna: bool = False  # its place on the vehicle, which says nothing without a heading
    is_fault: bool = False  # a source's offset, which is zero until a fault opens it

    def __post_init__(self) -> None:
        self._store = list(map(float, self.initial))
        self._rows = slice(None)

    @classmethod
    def zeros(cls, size: int, sigma: Any, walk: float = 0.0, bound: float = inf, **kind: bool) -> "Parameter":
        return cls([0.0] * size, sigma, walk, (-bound, bound), **kind)

    @property
    def value(self) -> list[float]:
        return self._store[self._rows]

    def set(self, value: Iterable[float]) -> None:
        self._store[self._rows] = map(float, value)

    def keep_in(self, store: list[float], rows: slice) -> None:
        """Share one list with the others, so that a correction updates them all at once."""
        store[rows] = self.value
        self._store = store
        self._rows = rows


Calibration = dict[str, Parameter]
