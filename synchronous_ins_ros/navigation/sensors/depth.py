"""A pressure under water. Its offset is the surface's height and pressure, so it may be absolute or gauge."""

from ...observer.vectors import Vector, norm
from ..estimation.view import Estimate
from ..frames.earth import SEA_LEVEL_PRESSURE
from ..health import ABSURD, CHECK_DRIVER, UnusableError
from ..readings import Pressure
from .barometer import Barometer

_DEEPEST = 1.2e8  # Pa
_NOISE = 0.05  # m, 1σ
_TIDE = 0.01  # m/√s


class Depth(Barometer):
    name = "depth"
    scale_sigma = 0.005
    may_roll = False
    changes = ()

    def screen(self, reading: Pressure) -> Pressure:
        if not -SEA_LEVEL_PRESSURE < reading.pressure < _DEEPEST:
            raise UnusableError(ABSURD, CHECK_DRIVER)
        return reading

    def _model(self, reading: Pressure, estimate: Estimate) -> tuple[float, Vector, float, float]:
        weight = self.vehicle.settings[self.key("density")] * norm(estimate.frame.gravity)
        return -reading.pressure / weight, self.in_imu(reading.frame).translation, _NOISE, _TIDE
