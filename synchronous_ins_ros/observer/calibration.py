"""The slowly changing sensor errors that automatic gains estimate beside the state."""

from collections.abc import Iterable
from math import inf

from .vectors import Array

GYRO_BIAS = "gyro_bias"
ACCEL_BIAS = "accel_bias"
GYRO_SCALE = "gyro_scale"
ACCEL_SCALE = "accel_scale"
GYRO_CROSS_AXIS = "gyro_cross_axis"  # x from y and z, y from x and z, z from x and y
GNSS_DELAY = "gnss_delay"
GNSS_ANTENNA = "gnss_antenna"
WHEEL_SCALE = "wheel_scale"


class Parameter:
    def __init__(
        self,
        value: Iterable[float],
        sigma: float | Array,
        walk: float = 0.0,
        bounds: tuple[float, float] = (-inf, inf),
    ) -> None:
        """`sigma` is before any data, and `walk` its random walk per √s."""
        self.sigma = sigma
        self.walk = walk
        self.bounds = bounds
        self.is_wander = False  # the slow error of a position, which is then most of the estimate's too
        self.is_delay = False  # of a position, which moves the estimate along its track
        self.is_antenna = False  # its place on the vehicle, which says nothing without a heading
        self.is_fault = False  # a source's offset, which is zero until a fault opens it
        self.initial = [float(element) for element in value]
        self._store = self.initial.copy()
        self._rows = slice(None)

    @classmethod
    def zeros(cls, size: int, sigma: float | Array, walk: float = 0.0, bound: float = inf) -> "Parameter":
        return cls([0.0] * size, sigma, walk, (-bound, bound))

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
