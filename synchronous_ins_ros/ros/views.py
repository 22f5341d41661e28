"""Topics for viewers: residuals, the path and the fixes in the map. They cost nothing unheard."""

from math import dist, isfinite

from geometry_msgs.msg import PointStamped, Vector3Stamped
from nav_msgs.msg import Path
from rclpy.node import Node

from ..messages.odometry import flattened
from ..messages.packing import Quaternion, pack_path
from ..navigation import Fix, Navigator, Solution
from ..navigation.frames.conventions import swap_attitude, swap_world
from ..navigation.map_axes import map_axes
from ..navigation.readings import is_position
from ..observer.vectors import Vector, to_quaternion
from .runtime import make

MOST_POSES = 500
_CLOSEST = 0.2  # m between two poses, until the path is full


class Residuals:
    """x is the residual in the source's unit, y its test ratio, and z is 1 if the reading was used."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._records = navigator.health.sensors
        self._publishers = {
            source.topic: node.create_publisher(Vector3Stamped, f"~/residuals/{source.name}", 10)
            for source in navigator.sources
        }
        self.heard: dict[str, int] = {}  # the count of residuals, as last published

    def follow_listeners(self) -> None:
        topics = [
            topic for topic, publisher in self._publishers.items() if publisher.get_subscription_count()
        ]
        self.heard = {topic: self.heard.get(topic, self._records[topic].compared) for topic in topics}

    def publish(self, stamp: int) -> None:
        for topic, before in self.heard.items():
            record = self._records[topic]
            if record.compared != before:
                self.heard[topic] = record.compared
                for residual, ratio, is_used in list(record.comparisons)[before - record.compared :]:
                    vector = make.vector((residual, min(ratio, 1e9), is_used))
                    self._publishers[topic].publish(
                        Vector3Stamped(header=make.header(stamp, ""), vector=vector)
                    )


class Trail:
    """The whole path, in ROS's axes. When it is full, every other pose goes."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator, self._settings = navigator, navigator.settings
        self._publisher = node.create_publisher(Path, "~/path", 1)
        self._poses: list[tuple[int, Vector, Quaternion]] = []
        self._spacing = _CLOSEST
        self._map: tuple[Vector | None, float] = (None, 0.0)  # the origin and the yaw of the poses' map

    def add(self, solution: Solution) -> None:
        is_planar, yaw = self._settings["output.planar"], self._navigator.settings["origin_yaw"]
        before, self._map = self._map, (self._navigator.origin, yaw)
        solution = map_axes(yaw).turned(solution)
        position, attitude = flattened(solution) if is_planar else (solution.position, solution.attitude)
        if self._poses and (solution.stamp < self._poses[-1][0] or self._map != before):
            self._poses, self._spacing = [], _CLOSEST
        if not self._poses or dist(swap_world(position), self._poses[-1][1]) >= self._spacing:
            self._poses.append((solution.stamp, swap_world(position), to_quaternion(swap_attitude(attitude))))
        if len(self._poses) > MOST_POSES:
            self._poses, self._spacing = self._poses[::2], 2.0 * self._spacing

    def publish(self) -> None:
        is_current = self._map[0] == self._navigator.origin
        if self._poses and is_current and self._publisher.get_subscription_count():
            self._publisher.publish(pack_path(self._settings["frames.map"], self._poses))


class FixPoints:
    """RViz has no display for a NavSatFix."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator, self._frame = navigator, navigator.settings["frames.map"]
        self._is_planar = navigator.settings["output.planar"]
        self._publisher = node.create_publisher(PointStamped, "~/fix_point", 10)

    def publish(self, fix: Fix, solution: Solution) -> None:
        if is_position(fix) and solution.frame.is_on_earth and self._publisher.get_subscription_count():
            altitude = fix.altitude if isfinite(fix.altitude) else solution.geodetic[2]
            place = solution.frame.to_ned(fix.latitude, fix.longitude, altitude)
            x, y, up = swap_world(map_axes(self._navigator.settings["origin_yaw"]).from_ned(place))
            point = make.vector((x, y, 0.0 if self._is_planar else up), kind="Point")
            self._publisher.publish(
                PointStamped(header=make.header(solution.stamp, self._frame), point=point)
            )
