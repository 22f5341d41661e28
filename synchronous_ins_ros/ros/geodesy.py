"""The origin on a latched topic, and robot_localization's services, which Nav2 and other programs call."""

from collections.abc import Callable
from contextlib import suppress
from math import atan2, isfinite
from typing import Any

from ..messages.channels import CHANNEL_OF
from ..messages.standard import rotation_of, vector_of
from ..navigation import Fix, InputError, Navigator
from ..navigation.estimation.memory import Memory
from ..navigation.frames.conventions import swap_world
from ..navigation.frames.earth import LocalFrame
from ..navigation.map_axes import MapAxes, map_axes
from ..navigation.readings import is_on_earth
from ..observer.vectors import ZERO, Vector, as_vector, norm
from .parameters import NodeWithSettings
from .runtime import LATEST, find_type, make, optional_type


class Geodesy:
    def __init__(self, node: NodeWithSettings, navigator: Navigator, set_pose: Callable[[Any], None]) -> None:
        """`set_pose` takes a PoseWithCovarianceStamped."""
        self._node, self._navigator, self._take_pose = node, navigator, set_pose
        self._map_frame = navigator.settings["frames.map"]
        self.datum_yaw = 0.0  # for the state file, unless the parameter has been set since
        self._serve(("set_pose", "SetPose", self._set_pose), ("datum", "SetDatum", self._set_datum))
        self._publisher = node.create_publisher(find_type("sensor_msgs/msg/NavSatFix"), "gnss/origin", LATEST)
        self._frame: LocalFrame | None = None

    def _serve(self, *services: tuple[str, str, Callable[[Any, Any], Any]]) -> None:
        for name, kind, answer in services:
            if service_type := optional_type(f"robot_localization/srv/{kind}"):
                self._node.create_service(service_type, name, answer)

    def recall(self, memory: Memory) -> None:
        """Turn the map as an earlier run's datum did, unless the parameters give another map."""
        navigator = self._navigator
        if memory.origin_yaw and memory.origin == navigator.origin and not navigator.settings["origin_yaw"]:
            navigator.configure({"origin_yaw": memory.origin_yaw})
            self._show_yaw(memory.origin_yaw)

    def _show_yaw(self, yaw: float) -> None:
        self.datum_yaw = yaw
        self._node.show({"origin_yaw": yaw})
        self._node.get_logger().info(f"origin_yaw is {yaw:.6g}, as datum has set it.")

    def announce(self, origin: Vector | None) -> None:
        if origin is None or (self._frame and self._frame.origin == origin):
            return
        if not self._frame:
            # The replies have no way to say "not yet", so the services appear only with the origin.
            self._serve(
                ("fromLL", "FromLL", self._from_ll),
                ("fromLLArray", "FromLLArray", self._from_ll_array),
                ("toLL", "ToLL", self._to_ll),
            )
        self._frame = LocalFrame(origin)
        fix = Fix(self._node.get_clock().now().nanoseconds, *origin, frame=self._map_frame)
        self._publisher.publish(CHANNEL_OF[Fix].write(fix, make))
        self._node.get_logger().info("Origin: [{:.8f}, {:.8f}, {:.3f}].".format(*origin))

    @property
    def _axes(self) -> MapAxes:
        return map_axes(self._navigator.settings["origin_yaw"])

    def _set_pose(self, request: Any, response: Any) -> Any:
        if not self._is_anothers("set_pose"):
            self._take_pose(request.pose)
        return response

    def _is_anothers(self, service: str) -> bool:
        """A request reaches every server of its name, and was meant for robot_localization if that is one."""
        node, name = self._node, self._node.resolve_service_name(service)
        for other in set(node.get_node_names_and_namespaces()) - {(node.get_name(), node.get_namespace())}:
            with suppress(RuntimeError):  # it has just ended
                if name in dict(node.get_service_names_and_types_by_node(*other)):
                    text = f"Left a call of {name} to {other[0]}, which serves it too. Remap this node's."
                    node.get_logger().warning(text, throttle_duration_sec=60.0)
                    return True
        return False

    def _set_datum(self, request: Any, response: Any) -> Any:
        """The orientation is that of the map's x axis. Callers who leave it at zeros mean east."""
        if self._is_anothers("datum"):
            return response
        place, rotation = request.geo_pose.position, rotation_of(request.geo_pose.orientation)
        yaw = atan2(rotation[3], rotation[0]) if isfinite(rotation[0]) else 0.0
        try:
            self._navigator.set_origin((place.latitude, place.longitude, place.altitude), yaw)
        except InputError as error:
            self._node.get_logger().error(f"datum: {error}. The map stays as it is.")
        else:
            self._show_yaw(yaw)
            self.announce(self._navigator.origin)
        return response

    def _from_ll(self, request: Any, response: Any) -> Any:
        response.map_point = self._in_map(request.ll_point, "fromLL")
        return response

    def _from_ll_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._in_map(point, "fromLLArray") for point in request.ll_points]
        return response

    def _in_map(self, geo_point: Any, service: str) -> Any:
        place = (geo_point.latitude, geo_point.longitude, geo_point.altitude)
        if self._frame and is_on_earth(*place[:2]):
            # Waypoints usually leave the altitude at 0. Far below the map, they would land short.
            altitude = place[2] if isfinite(place[2]) and 0.0 < abs(place[2]) < 1e8 else None
            point = self._frame.to_ned(*place[:2], altitude or self._frame.origin[2])
            return make.vector(swap_world(self._axes.from_ned(point)), kind="Point")
        self._node.get_logger().error(
            f"{service}: {place} is not a place on Earth. Answered with the origin."
        )
        return make.vector(ZERO, kind="Point")

    def _to_ll(self, request: Any, response: Any) -> Any:
        point = vector_of(request.map_point)
        if self._frame and norm(point) < 1e8:
            place = response.ll_point
            place.latitude, place.longitude, place.altitude = as_vector(
                self._frame.to_geodetic(*self._axes.to_ned(swap_world(point)))
            )
        else:
            self._node.get_logger().error(f"toLL: {point} is not a place on the map. Answered with zeros.")
        return response
