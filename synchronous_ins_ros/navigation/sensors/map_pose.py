"""A pose in the map, from SLAM or a marker: y = R l + p for its frame at l, and then its heading."""

from collections.abc import Sequence
from math import inf
from typing import Any

from ...observer.gate import Outcome
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, Matrix, Vector, add_rotated, as_vector, rotate
from ..changes.table import DRIFT, OFFSET, Change
from ..estimation.requests import NewHeading, SlowError
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import plain_frame
from ..health import CHECK_DRIVER, UnusableError
from ..map_axes import map_axes
from ..readings import MapPose, Role, known
from .bearing import bearing_of, is_rotation, observe_bearing
from .height import Height
from .source import Items, Source, require_within
from .wander import Wander

POSITION_VARIANCE = 0.3**2  # m², of a pose that states none
HEADING_VARIANCE = 0.1**2  # rad², likewise
_LEVEL = (1.0, 1.0, 0.0)
_HELD_HEIGHT = 2.0**2  # m²; beside poses good to centimetres, a height that strays by metres upsets the tilt


def require_pose(reading: MapPose, map_frame: str) -> None:
    require_within(reading.position, 1e6)
    if not abs(reading.heading) < 1e6:
        raise UnusableError("its orientation is not valid", CHECK_DRIVER)
    if plain_frame(reading.frame) not in ("", map_frame):
        raise UnusableError("it is not in the map frame", f"Publish it in {map_frame}.")


class MapPoses(Source[MapPose]):
    name = "pose"
    reading_type = MapPose
    role = Role.POSITION
    unit = "m"
    interval = 0.19
    may_jump = True  # when it closes a loop
    changes = (
        Change("jump", OFFSET, (0.15, 150.0), 100, axes=_LEVEL),
        Change(
            "drift", DRIFT, (0.03, 2.0), 300, "the poses have drifted off by {size:g} m.", _LEVEL, walk=0.4
        ),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._height = Height(_HELD_HEIGHT)
        self._wander = Wander(f"{self.name}_wander")

    def screen(self, reading: MapPose) -> MapPose:
        require_pose(reading, self.vehicle.settings["frames.map"])
        return reading

    def evidence(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        sigma = (known(reading.horizontal_variance) or POSITION_VARIANCE) ** 0.5
        return (*self._in_ned(reading).position[:2], 0.0, sigma, _HELD_HEIGHT)

    def observe(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> Items:
        lever = self.in_imu("").translation
        variance = max(known(reading.horizontal_variance) or POSITION_VARIANCE, 1e-6)
        own = add_rotated(epoch.position, epoch.attitude, lever)[2]
        down, vertical = self._down(reading, own, variance, estimate)
        place = (*self._in_ned(reading).position[:2], down)
        wander = self._wander
        wander.add(place, variance)
        # What it states beyond its scatter does not average out, as when it slides along a tunnel.
        if known(reading.horizontal_variance) and self.vehicle.settings["gains.auto"]:
            yield from wander.follow(variance, 1e-6, 0.0, estimate)
        yield SlowError((wander.share * variance, 0.0), (0.0, 0.0))
        (north, east), axes = self._across(reading, variance)
        variances = (wander.white_share * north, wander.white_share * east, vertical)
        observation = Observation((place, lever, 0.0, 1.0), variances, axes)
        wander.take_from(observation, estimate)
        yield observation

    def _down(self, reading: MapPose, own: float, variance: float, estimate: Estimate) -> tuple[float, float]:
        """With its variance. Most such sources are planar, so the height that it gives is left out."""
        return self._height.pseudo_measurement(own, variance, estimate)

    def _across(self, reading: MapPose, variance: float) -> tuple[Sequence[float], Matrix]:
        """The two horizontal variances, and their axes."""
        return (variance, variance), IDENTITY

    def review(self, reading: MapPose, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Its heading counts only if its position has passed the gate."""
        if outcome.is_rejected:
            return ()
        return self._bearing(self._in_ned(reading), self.in_imu("").rotation[::3], epoch, estimate)

    def _bearing(self, pose: MapPose, forward: Vector, epoch: Epoch, estimate: Estimate) -> Items:
        heading = pose.heading
        variance = max(known(pose.heading_variance) or HEADING_VARIANCE, 1e-6)
        if variance > 1.0:
            return ()
        if estimate.heading is UNKNOWN:
            sigma = min(variance / self.setting("trust"), 0.25) ** 0.5
            return (NewHeading(heading - bearing_of(forward, epoch.attitude, IDENTITY)[0], sigma),)
        return (observe_bearing(heading, variance, forward, epoch.attitude, IDENTITY),)

    def delay(self, estimate: Estimate) -> float:
        return float(self.setting("delay"))

    def _in_ned(self, reading: MapPose) -> MapPose:
        return map_axes(self.vehicle.settings["origin_yaw"]).pose_in_ned(reading)


class SpatialPoses(MapPoses):
    """With the height and the tilt too, on each axis whose variance is finite."""

    name = "pose_3d"
    may_roll = False
    needs_automatic_gains = True

    def screen(self, reading: MapPose) -> MapPose:
        if not is_rotation(reading.attitude):
            raise UnusableError("its orientation is not valid", CHECK_DRIVER)
        defaults = (POSITION_VARIANCE,) * 3 + (HEADING_VARIANCE,) * 3
        variances = tuple(
            max(own or usual, 1e-6) for own, usual in zip(reading.variances, defaults, strict=True)
        )
        return super().screen(reading)._replace(variances=variances)

    def roles(self, reading: MapPose) -> tuple[Role, ...]:
        needed = {Role.POSITION: max(reading.variances[:2]), Role.HEIGHT: reading.variances[2]}
        return tuple(role for role, variance in needed.items() if variance < inf)

    def evidence(self, reading: MapPose, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        if Role.POSITION not in self.roles(reading):
            return ()
        row = super().evidence(reading, epoch, estimate)
        vertical = reading.variances[2]
        return (*row[:2], reading.position[2], row[3], vertical**0.5) if vertical < inf else row

    def _down(self, reading: MapPose, own: float, variance: float, estimate: Estimate) -> tuple[float, float]:
        if reading.variances[2] == inf:
            return super()._down(reading, own, variance, estimate)
        self._height.last = reading.position[2]
        return reading.position[2], reading.variances[2]

    def _across(self, reading: MapPose, variance: float) -> tuple[Sequence[float], Matrix]:
        return reading.variances[:2], map_axes(self.vehicle.settings["origin_yaw"]).turn

    def review(self, reading: MapPose, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """The map's first and third axes, as the body sees them, give the heading and the tilt."""
        if outcome.is_rejected:
            return
        axes = map_axes(self.vehicle.settings["origin_yaw"])
        rotation = self.in_imu("").rotation
        north, down = (
            rotate(rotation, as_vector(row)) for row in (reading.attitude[:3], reading.attitude[6:])
        )
        about_north, about_east, about_down = reading.variances[3:]
        has_heading = estimate.heading is not UNKNOWN
        if about_down < inf:
            pose = reading._replace(heading=-axes.yaw, heading_variance=about_down)
            yield from self._bearing(pose, north, epoch, estimate)
        if min(about_north, about_east) < inf and has_heading:
            yield Observation(((0.0, 0.0, 1.0), down, 0.0, 0.0), (about_east, about_north, inf), axes.turn)
