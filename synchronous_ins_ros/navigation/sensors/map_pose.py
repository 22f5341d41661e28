"""A pose in the map, from SLAM or a marker: y = R l + p for its frame at l, and then its attitude."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

from ...observer.gate import Outcome
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, Vector, add_rotated, rotate
from ..changes.table import DRIFT, DRIFTS, JUMPS, OFFSET, WANDERING, Change
from ..estimation.requests import NewHeading
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import is_rotation, plain_frame
from ..health import CHECK_DRIVER, UnusableError
from ..map_axes import MapAxes, map_axes
from ..readings import MapPose, Role, known
from .bearing import FIRST_SIGMA, Bearing, level_axis
from .height import Height
from .source import FIVE_HERTZ, Items, Source, require_within
from .wander import Wander

POSITION_VARIANCE = 0.3**2  # m², of a pose that states none
HEADING_VARIANCE = 0.1**2  # rad², likewise
_FINEST = 1e-6  # m² or rad²
_FARTHEST = 1e6  # m or rad
_LEVEL = (1.0, 1.0, 0.0)
_HELD_HEIGHT = 2.0**2  # m²; beside poses good to centimetres, a height that strays by metres upsets the tilt


def require_pose(reading: MapPose, map_frame: str) -> None:
    require_within(reading.position, _FARTHEST)
    if not abs(reading.heading) < _FARTHEST:
        raise UnusableError("its orientation is not valid", CHECK_DRIVER)
    if plain_frame(reading.frame) not in ("", map_frame):
        raise UnusableError("it is not in the map frame", f"Publish it in {map_frame}.")


class MapPoses(Source[MapPose]):
    name = "pose"
    reading_type = MapPose
    role = Role.POSITION
    unit = "m"
    interval = FIVE_HERTZ
    may_jump = True  # when it closes a loop
    changes = (
        Change("jump", OFFSET, JUMPS, 100, axes=_LEVEL),
        Change(
            "drift",
            DRIFT,
            DRIFTS,
            300,
            "the poses have drifted off by {size:g} m.",
            _LEVEL,
            walk=WANDERING,
        ),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._height = Height(_HELD_HEIGHT)
        self._wander = Wander(f"{self.name}_wander")

    def screen(self, reading: MapPose) -> MapPose:
        require_pose(reading, self.vehicle.settings["frames.map"])
        defaults = (POSITION_VARIANCE,) * 3 + (HEADING_VARIANCE,) * 3
        variances = (
            max(own or usual, _FINEST) for own, usual in zip(self._stated(reading), defaults, strict=True)
        )
        return reading._replace(variances=tuple(variances))

    def _stated(self, reading: MapPose) -> Sequence[float]:
        """Along each axis, and then about it. Most such sources are planar."""
        horizontal = known(reading.horizontal_variance)
        return (horizontal, horizontal, inf, inf, inf, known(reading.heading_variance))

    def _forward(self, reading: MapPose) -> tuple[Vector, float]:
        """An axis of its frame, and that axis's bearing in the map."""
        return IDENTITY[:3], reading.heading

    @property
    def _axes(self) -> MapAxes:
        return map_axes(self.vehicle.settings["origin_yaw"])

    def roles(self, reading: MapPose) -> tuple[Role, ...]:
        needed = {Role.POSITION: max(reading.variances[:2]), Role.HEIGHT: reading.variances[2]}
        return tuple(role for role, variance in needed.items() if variance < inf)

    def evidence(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        north, east, down = self._axes.to_ned(reading.position)
        *horizontal, vertical = map(sqrt, reading.variances[:3])
        if vertical == inf:
            down = 0.0
            vertical = _HELD_HEIGHT
        return (north, east, down, max(horizontal), vertical) if max(horizontal) < inf else ()

    def observe(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> Items:
        lever = self.in_imu("").translation
        north, east, down = self._axes.to_ned(reading.position)
        first, second, vertical = reading.variances[:3]
        stated = known(reading.horizontal_variance)
        variance = max(stated or POSITION_VARIANCE, _FINEST)
        if vertical < inf:
            self._height.last = down
        else:
            own = add_rotated(epoch.position, epoch.attitude, lever)[2]
            down, vertical = self._height.pseudo_measurement(own, variance, estimate)
        # What it states beyond its scatter does not average out, as when it slides along a tunnel.
        wander = self._wander
        wander.add((north, east, down), variance)  # its jumps are followed whatever it states
        if stated:
            yield from wander.follow(variance, _FINEST, 0.0, estimate)
        variances = (wander.white_share * first, wander.white_share * second, vertical)
        observation = Observation(((north, east, down), lever, 0.0, 1.0), variances, self._axes.turn)
        wander.take_from(observation, estimate)
        yield observation

    def review(self, reading: MapPose, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Its attitude counts only if its position has passed the gate."""
        if outcome.is_rejected:
            return
        rotation = self.in_imu("").rotation
        axis, heading = self._forward(reading)
        bearing = Bearing(rotate(rotation, axis), heading - self._axes.yaw, epoch, IDENTITY)
        about_north, about_east, about_down = reading.variances[3:]
        has_heading = estimate.heading is not UNKNOWN
        if about_down <= 1.0:
            sigma = min(sqrt(about_down / self.setting("trust")), FIRST_SIGMA)
            yield bearing.observation(about_down) if has_heading else NewHeading(bearing.error, sigma)
        if has_heading and min(about_north, about_east) < inf:
            down = rotate(rotation, reading.attitude[6:])
            yield Observation((IDENTITY[6:], down, 0.0, 0.0), (about_east, about_north, inf), self._axes.turn)


class SpatialPoses(MapPoses):
    """With the height and the tilt too, on each axis whose variance is finite."""

    name = "pose_3d"
    may_roll = False
    needs_automatic_gains = True

    def _stated(self, reading: MapPose) -> Sequence[float]:
        if not is_rotation(reading.attitude):
            raise UnusableError("its orientation is not valid", CHECK_DRIVER)
        return reading.variances

    def _forward(self, reading: MapPose) -> tuple[Vector, float]:
        return level_axis(reading.attitude)
