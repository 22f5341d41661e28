"""A pose in the map, from SLAM or a marker: y = R l + p for its frame at l, and then its heading."""

from ...observer.gate import Outcome
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, add_rotated
from ..estimation.events import NewHeading, SlowError
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import plain_frame
from ..health import CHECK_DRIVER, UnusableError
from ..map_axes import map_axes
from ..readings import MapPose, Role, known
from .bearing import bearing_of, observe_bearing
from .height import Height
from .source import Items, Source, require_within

POSITION_VARIANCE, HEADING_VARIANCE = 0.3**2, 0.1**2  # m² and rad², of a pose that states none
_HELD_HEIGHT = 2.0**2  # m²; beside poses good to centimetres, a height that strays by metres upsets the tilt


def require_pose(reading: MapPose, map_frame: str) -> None:
    require_within(reading.position, 1e6)
    if not abs(reading.heading) < 1e6:
        raise UnusableError("its orientation is not valid", CHECK_DRIVER)
    if plain_frame(reading.frame) not in ("", map_frame):
        raise UnusableError("it is not in the map frame", f"Publish it in {map_frame}.")


class MapPoses(Source[MapPose]):
    name, reading_type, role, unit = "pose", MapPose, Role.POSITION, "m"
    interval = 0.19
    may_jump = True  # when it closes a loop
    _height: Height | None = None

    def screen(self, reading: MapPose) -> MapPose:
        require_pose(reading, self.vehicle.settings["frames.map"])
        return reading

    def evidence(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        sigma = (known(reading.horizontal_variance) or POSITION_VARIANCE) ** 0.5
        return (*self._in_ned(reading).position[:2], 0.0, sigma, _HELD_HEIGHT)

    def observe(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> Items:
        """Most such sources are planar, so the height that it gives is left out."""
        lever, self._height = self.in_imu("").translation, self._height or Height(_HELD_HEIGHT)
        variance = max(known(reading.horizontal_variance) or POSITION_VARIANCE, 1e-6)
        own = add_rotated(epoch.position, epoch.attitude, lever)[2]
        down, vertical = self._height.pseudo_measurement(own, variance, estimate)
        measurement = ((*self._in_ned(reading).position[:2], down), lever, 0.0, 1.0)
        observation = Observation(measurement, (variance, variance, vertical), may_jump=True)
        return (SlowError((0.0, 0.0), (0.0, 0.0)), observation)

    def review(self, reading: MapPose, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Its heading counts only if its position has passed the gate."""
        forward = self.in_imu("").rotation[::3]
        variance = max(known(reading.heading_variance) or HEADING_VARIANCE, 1e-6)
        if outcome.is_rejected or variance > 1.0:
            return ()
        heading = self._in_ned(reading).heading
        if estimate.heading is UNKNOWN:
            sigma = min(variance / self.setting("trust"), 0.25) ** 0.5
            return (NewHeading(heading - bearing_of(forward, epoch.attitude, IDENTITY)[0], sigma),)
        return (observe_bearing(heading, variance, forward, epoch.attitude, IDENTITY),)

    def delay(self, estimate: Estimate) -> float:
        return float(self.setting("delay"))

    def _in_ned(self, reading: MapPose) -> MapPose:
        return map_axes(self.vehicle.settings["origin_yaw"]).pose_in_ned(reading)
