"""The origin on a latched topic, and robot_localization's fromLL and toLL for Nav2."""

from math import isfinite
from typing import Any

from rclpy.node import Node

from ..messages.channels import CHANNEL_OF, vector_of
from ..navigation import Fix
from ..navigation.frames.conventions import swap_world
from ..navigation.frames.earth import LocalFrame
from ..navigation.readings import is_on_earth
from ..observer.vectors import Vector, as_vector, norm
from .runtime import LATEST, find_type, make, optional_type


class Geodesy:
    def __init__(self, node: Node, map_frame: str) -> None:
        self._node, self._map_frame = node, map_frame
        self._publisher = node.create_publisher(find_type("sensor_msgs/msg/NavSatFix"), "gnss/origin", LATEST)
        self._frame: LocalFrame | None = None

    def announce(self, origin: Vector | None) -> None:
        if origin is None or (self._frame and self._frame.origin == origin):
            return
        if not self._frame:
            # The replies have no way to say "not yet", so the services appear only with the origin.
            for name, kind, answer in (("fromLL", "FromLL", self._from_ll), ("toLL", "ToLL", self._to_ll)):
                if service_type := optional_type(f"robot_localization/srv/{kind}"):
                    self._node.create_service(service_type, name, answer)
        self._frame = LocalFrame(origin)
        fix = Fix(self._node.get_clock().now().nanoseconds, *origin, frame=self._map_frame)
        self._publisher.publish(CHANNEL_OF[Fix].write(fix, make))
        self._node.get_logger().info("Origin: [{:.8f}, {:.8f}, {:.3f}].".format(*origin))

    def _from_ll(self, request: Any, response: Any) -> Any:
        place = (request.ll_point.latitude, request.ll_point.longitude, request.ll_point.altitude)
        if self._frame and is_on_earth(*place[:2]):
            # Waypoints usually leave the altitude at 0. Far below the map, they would land short.
            altitude = place[2] if isfinite(place[2]) and 0.0 < abs(place[2]) < 1e8 else None
            east, north, up = swap_world(self._frame.to_ned(*place[:2], altitude or self._frame.origin[2]))
            response.map_point = make.vector((east, north, up), kind="Point")
        else:
            self._node.get_logger().error(
                f"fromLL: {place} is not a place on Earth. Answered with the origin."
            )
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        point = vector_of(request.map_point)
        if self._frame and norm(point) < 1e8:
            place = response.ll_point
            place.latitude, place.longitude, place.altitude = as_vector(
                self._frame.to_geodetic(*swap_world(point))
            )
        else:
            self._node.get_logger().error(f"toLL: {point} is not a place on the map. Answered with zeros.")
        return response
