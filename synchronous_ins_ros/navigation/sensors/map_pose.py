"""A pose in the map, from SLAM or a marker: y = R l + p for base_link at l, and then its heading."""

from math import atan2, cos, hypot, inf, isfinite, sin

from ...observer.gate import Outcome
from ...observer.measurement import Observation
from ...observer.vectors import add_rotated, rotate
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..frames.mounting import plain_frame
from ..health import CHECK_DRIVER, UnusableError
from ..readings import MapPose, known
from .sensor import Sensor, require_within

POSITION_VARIANCE, HEADING_VARIANCE = 0.3**2, 0.1**2  # m² and rad², of a pose that states none
_HEIGHT_VARIANCE = 10.0**2  # m²; most sources are planar, so the height only keeps from running away


def require_pose(reading: MapPose, map_frame: str) -> None:
    require_within(reading.position, 1e6)
    if not isfinite(reading.heading):
        raise UnusableError("its orientation is not valid", CHECK_DRIVER)
    if plain_frame(reading.frame) not in ("", map_frame):
        raise UnusableError("it is not in the map frame", f"Publish it in {map_frame}.")


class MapPoses(Sensor[MapPose]):
    reading_type = MapPose
    switch = "use_pose"
    gains = ("gains.k_p", "gains.k_c")
    unit = "m"
    interval = 0.19

    def screen(self, reading: MapPose) -> None:
        require_pose(reading, self.vehicle.settings["frames.map"])

    def observe(self, reading: MapPose, epoch: Epoch, estimator: Estimator) -> Observation:
        self._taken, lever = (reading, epoch), self.vehicle.mounting.base.translation
        place = (*reading.position[:2], add_rotated(epoch.position, epoch.attitude, lever)[2])
        variance = max(known(reading.horizontal_variance) or POSITION_VARIANCE, 1e-6)
        return Observation((place, lever, 0.0, 1.0), (variance, variance, _HEIGHT_VARIANCE))

    def review(self, outcome: Outcome, estimator: Estimator) -> None:
        reading, epoch = self._taken
        forward = rotate(self.vehicle.mounting.base.rotation, (1.0, 0.0, 0.0))
        x, y, down = rotate(epoch.attitude, forward)
        variance = max(known(reading.heading_variance) or HEADING_VARIANCE, 1e-6)
        if outcome.is_rejected or variance > 1.0:
            return
        if not estimator.law.knows_heading:
            estimator.law.take_heading(reading.heading - atan2(y, x), variance**0.5)
            return
        north, east, across = cos(reading.heading), sin(reading.heading), hypot(x, y)
        axes = (-east, north, 0.0, north, east, 0.0, 0.0, 0.0, 1.0)
        measurement = ((across * north, across * east, down), forward, 0.0, 0.0)
        estimator.law.correct_also(Observation(measurement, (variance, 0.1**2, inf), axes), epoch)
