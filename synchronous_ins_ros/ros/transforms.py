"""TF in and out. It uses TFMessage directly, as tf2_ros is not everywhere that rclpy is.

In odom mode, each of the robot's own poses is paired with the estimate at the same stamp, and their
difference is published. In both mode, one message has the two transforms.
"""

from dataclasses import replace
from itertools import takewhile
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..messages.odometry import flattened, local_pose, odom_in_map, output_frames
from ..messages.packing import Quaternion, TransformPacker
from ..messages.standard import read_transforms
from ..navigation import Navigator, Solution
from ..navigation.estimation.estimator import COASTING_AFTER
from ..navigation.frames.conventions import swap_attitude, swap_body, swap_mounting, swap_world
from ..navigation.frames.dead_reckoning import DeadReckoning
from ..navigation.frames.mounting import Pose, plain_frame
from ..navigation.frames.odom_frame import OdomFrame
from ..navigation.health import Level
from ..navigation.intake.timeline import END_OF_TIME
from ..navigation.map_axes import map_axes
from ..observer.vectors import Vector, from_quaternion, norm, to_quaternion
from .runtime import LATCHED, NO_TF2_MSGS, optional_type

_ODOMETRY_PATIENCE = 3  # s
_MOST_TOLERANCE = 60.0  # s
_MOST_SENT = 2000  # messages
_ENCAPSULATION = 4  # bytes, which the middleware may rewrite


class Transforms:
    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._node, self._navigator = node, navigator
        settings = navigator.settings
        self._type = optional_type("tf2_msgs/msg/TFMessage")
        self._mode = settings["tf.mode"] if self._type else "none"
        if not self._type:
            navigator.health.report("tf/missing", NO_TF2_MSGS, lasts=float("inf"))
            return
        node.create_subscription(self._type, "/tf_static", self._on_static, LATCHED)
        if self._mode == "none":
            return
        self._publisher = node.create_publisher(self._type, "/tf", 100)
        self._topic = node.resolve_topic_name("/tf")
        self._odom_frame: str = settings["frames.odom"]
        self._odom, self._is_ned = OdomFrame(), settings["output.convention"] == "ned"
        self._sent: dict[bytes, None] = {}  # oldest first
        self._listener: Any = None
        self._seconds = self._matches = 0
        self._arrange()
        self.follow_publishers()

    def _arrange(self) -> None:
        """A frame has one parent, so the node attaches the robot's root, such as base_footprint."""
        settings = self._navigator.settings
        world, above = settings["frames.map"], self._navigator.mounting.above_base()
        body = list(takewhile(lambda frame: frame not in (world, self._odom_frame), above)) or list(above)[:1]
        self._root_in_base = above[body[-1]].inverse() if len(body) > 1 else None
        self._parent, self._children = self._odom_frame if self._mode == "both" else world, body
        if self._mode == "odom":
            self._children = [self._odom_frame]
        elif self._mode == "base" and self._is_ned:
            self._parent, child = output_frames(settings)
            self._children, self._root_in_base = [child], None
        self._names = [name.encode() for name in self._children]
        self._correction = TransformPacker(world, self._odom_frame)
        self._own = TransformPacker(self._parent, self._children[-1])
        # In the rare tree whose fixed frames reach up to odom or map, the parent is taken.
        self._fixed_parent = (
            list(above)[len(body)] if len(above) > len(body) and self._children is body else ""
        )

    def publish(
        self, solution: Solution | None, pose: tuple[Vector, Quaternion], local: DeadReckoning | None
    ) -> None:
        """Those that are due, in one message. `pose` is the odometry's of that solution."""
        mode, data = self._mode, b""
        if solution and solution.uncertainty.is_coasting and self._navigator.health.time < COASTING_AFTER:
            # TF has no σ to say that the place is a guess, and the first fix may be on its way.
            self.skip(solution)
            solution = None
        if local and mode == "both":
            data = self._pack_root(local.stamp, *local_pose(local))
        if solution and mode == "base":
            data = self._pack_root(solution.stamp, *pose)
        elif solution and mode != "none" and (odom := self._odom_in_map(solution, pose)):
            ahead = round(min(self._navigator.settings["tf.tolerance"], _MOST_TOLERANCE) * 1e9)
            data = self._correction.pack(min(solution.stamp + ahead, END_OF_TIME - 1), *odom, data)
        if data:
            self._publisher.publish(data)
            self._sent[data[_ENCAPSULATION:]] = None
            if len(self._sent) > 2 * _MOST_SENT:
                self._sent = dict.fromkeys(list(self._sent)[_MOST_SENT:])

    def _odom_in_map(
        self, solution: Solution, pose: tuple[Vector, Quaternion]
    ) -> tuple[Vector, Quaternion] | None:
        if not (self._mode == "both" and (local := self._navigator.local)):
            odom = self._odom.in_map(self._as_published(solution))
            return odom and (odom.translation, to_quaternion(odom.rotation))
        if self._is_ned:  # TF is not, whatever the odometry is
            solution = self._as_published(solution)
            pose = (swap_world(solution.position), to_quaternion(swap_attitude(solution.attitude)))
        return odom_in_map(pose, local)

    def skip(self, solution: Solution) -> None:
        """One that is not published may still be the match for the robot's odometry."""
        if self._mode == "odom":
            self._odom.in_map(self._as_published(solution))

    def _as_published(self, solution: Solution) -> Solution:
        solution = map_axes(self._navigator.settings["origin_yaw"]).turned(solution)
        if not self._navigator.settings["output.planar"]:
            return solution
        position, attitude = flattened(solution)
        return replace(solution, position=position, attitude=attitude)

    def _pack_root(self, stamp: int, position: Vector, turn: Quaternion) -> bytes:
        """Given base_link's pose."""
        if root := self._root_in_base:
            base = Pose(from_quaternion(turn[0], turn[1:]), position)
            rotation, position = base.then(Pose(swap_mounting(root.rotation), swap_body(root.translation)))
            turn = to_quaternion(rotation)
        return self._own.pack(stamp, position, turn)

    def follow_publishers(self) -> None:
        """Listening to /tf brings back all that this node sends, so it listens only while others publish."""
        if self._mode == "none":
            return
        should_listen = self._mode == "odom" or self._node.count_publishers(self._topic) > 1
        if should_listen and not self._listener:
            qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._listener = self._node.create_subscription(self._type, "/tf", self._on_moving, qos, raw=True)
        elif self._listener and not should_listen:
            self._node.destroy_subscription(self._listener)
            self._listener = None

    def check(self, is_navigating: bool) -> None:
        """Call once a second."""
        if self._mode == "odom":
            self._check_odometry(is_navigating)
        elif self._mode != "none" and self._fixed_parent:
            self._report_rival(self._fixed_parent, self._children[-1])

    def _check_odometry(self, is_navigating: bool) -> None:
        is_starved = is_navigating and self._odom.matches == self._matches
        self._seconds, self._matches = self._seconds + 1 if is_starved else 0, self._odom.matches
        if self._seconds >= _ODOMETRY_PATIENCE:
            text = (
                f"tf.mode is odom, but /tf has no {self._odom_frame} → {self._navigator.mounting.base_frame} "
                "on the IMU's clock. Start the robot's odometry, or use tf.mode: base."
            )
            self._navigator.health.report("tf/odom", text, Level.ERROR, lasts=2.0)

    def _on_static(self, message: Any) -> None:
        for transform in read_transforms(message):
            self._navigator.add(transform)
        if self._mode != "none":
            self._arrange()

    def _on_moving(self, data: bytes) -> None:
        if data[_ENCAPSULATION:] in self._sent or not any(name in data for name in self._names):
            return
        try:
            message = deserialize_message(data, self._type)
        except (RuntimeError, ValueError):
            return  # not this node's to report: it is no input
        mounting = self._navigator.mounting
        for stamp, parent, child, rotation, translation in read_transforms(message):
            parent, child = plain_frame(parent), plain_frame(child)
            if child in self._children:
                self._give_way(parent, child)
            is_odometry = self._mode == "odom" and parent == self._odom_frame
            if is_odometry and norm(translation) + norm(rotation[:3]) < 1e9:
                # The odometry may end at a frame that is fixed to base_link, such as base_footprint.
                in_base = Pose() if child == mounting.base_frame else mounting.in_base(child)
                if in_base:
                    self._odom.add_odometry(stamp, Pose(rotation, translation).then(in_base.inverse()))

    def _give_way(self, parent: str, child: str) -> None:
        """To the robot's own odometry. Another node that publishes the map is the user's to settle."""
        settings = self._navigator.settings
        if self._mode == "odom" or parent in ("", settings["frames.map"], output_frames(settings)[0]):
            self._report_rival(parent, child)
            return
        self._mode, self._odom_frame = "odom", parent
        self._arrange()
        text = (
            f"Another node publishes {parent} → {child}, so this one publishes {self._parent} → {parent} "
            "instead, as with tf.mode: odom."
        )
        self._navigator.health.report("tf/shared", text, Level.OK, lasts=float("inf"))

    def _report_rival(self, parent: str, child: str) -> None:
        text = (
            f"Another node publishes {parent} → {child}, and a frame can have only one parent. "
            "Stop that publisher, or use tf.mode: none."
        )
        self._navigator.health.report("tf/parent", text, Level.ERROR)
