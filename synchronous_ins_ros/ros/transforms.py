"""TF in and out. It uses TFMessage directly, as tf2_ros is not everywhere that rclpy is."""

from collections import deque
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..messages.channels import read_transforms, stamp_of
from ..messages.odometry import flattened, local_pose, output_frames
from ..messages.packing import Quaternion, TransformPacker
from ..navigation import Navigator, Solution
from ..navigation.frames.conventions import swap_attitude, swap_world
from ..navigation.frames.dead_reckoning import DeadReckoning
from ..navigation.frames.mounting import Pose, plain_frame
from ..navigation.frames.odom_frame import OdomFrame
from ..navigation.health import Level
from ..navigation.intake.timeline import END_OF_TIME
from ..observer.vectors import Vector, norm, to_quaternion
from .runtime import LATCHED, NO_TF2_MSGS, optional_type

# Listening to /tf brings back every transform that this node sends, so it looks for rivals only in spells.
_LISTEN_FOR, _LISTEN_EVERY = 3, 30  # s
_ODOMETRY_PATIENCE = 3  # s
_MOST_TOLERANCE = 60.0  # s
_MOST_SENT = 2000  # transforms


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
        is_odom = self._mode == "odom"
        self._parent: str
        self._child: str
        world, odom = settings["frames.map"], settings["frames.odom"]
        own = {"odom": (world, odom), "both": (odom, settings["frames.base"])}
        self._parent, self._child = own.get(self._mode, output_frames(settings))
        self._correction = TransformPacker(world, odom)
        self._own = TransformPacker(self._parent, self._child)
        self._odom = OdomFrame()
        self._sent: deque[tuple[int, float]] = deque(maxlen=_MOST_SENT)  # stamp and x, newest first
        self._listener = self._listen() if is_odom else None
        self._seconds = self._publishers = self._matches = 0

    def publish(self, solution: Solution, pose: tuple[Vector, Quaternion]) -> None:
        """`pose` is the odometry's."""
        navigator = self._navigator
        if self._mode == "base":
            self._send(self._own, solution.stamp, *pose)
        elif self._mode != "none":
            solution = self._as_published(solution)
            ahead = round(min(navigator.settings["tf.tolerance"], _MOST_TOLERANCE) * 1e9)
            if navigator.local:
                in_map = Pose(swap_attitude(solution.attitude), swap_world(solution.position))
                odom: Pose | None = in_map.then(local_pose(navigator.local).inverse())
            else:
                odom = self._odom.in_map(solution)
            if odom:
                stamp = min(solution.stamp + ahead, END_OF_TIME - 1)
                self._send(self._correction, stamp, odom.translation, to_quaternion(odom.rotation))

    def skip(self, solution: Solution) -> None:
        """One that is not published may still be the match for the robot's odometry."""
        if self._mode == "odom":
            self._odom.in_map(self._as_published(solution))

    def _as_published(self, solution: Solution) -> Solution:
        if not self._navigator.settings["output.planar"]:
            return solution
        position, attitude = flattened(solution)
        return replace(solution, position=position, attitude=attitude)

    def publish_local(self, local: DeadReckoning) -> None:
        if self._mode == "both":
            rotation, translation = local_pose(local)
            self._send(self._own, local.stamp, translation, to_quaternion(rotation))

    def _send(self, packer: TransformPacker, stamp: int, translation: Vector, turn: Quaternion) -> None:
        self._publisher.publish(packer.pack(stamp, translation, turn))
        self._sent.appendleft((stamp, translation[0]))

    def check(self, is_navigating: bool) -> None:
        """Call once a second."""
        if self._mode == "odom":
            self._check_odometry(is_navigating)
        elif self._mode != "none":
            self._listen_for_rivals()
            if parent := self._navigator.mounting.parent_of(self._child):
                self._report_rival(parent, f"Set frames.base: {parent} if that is the robot's root, or")

    def _check_odometry(self, is_navigating: bool) -> None:
        is_starved = is_navigating and self._odom.matches == self._matches
        self._seconds, self._matches = self._seconds + 1 if is_starved else 0, self._odom.matches
        if self._seconds >= _ODOMETRY_PATIENCE:
            text = (
                f"tf.mode is odom, but /tf has no {self._child} → {self._navigator.mounting.base_frame} "
                "on the IMU's clock. Start the robot's odometry, or use tf.mode: base."
            )
            self._navigator.health.report("tf/odom", text, Level.ERROR, lasts=2.0)

    def _listen_for_rivals(self) -> None:
        publishers = self._node.count_publishers(self._node.resolve_topic_name("/tf"))
        self._seconds = self._seconds + 1 if publishers == self._publishers else 0
        self._publishers = publishers
        should_listen = publishers > 1 and self._seconds % _LISTEN_EVERY < _LISTEN_FOR
        if should_listen and not self._listener:
            self._listener = self._listen()
        elif self._listener and not should_listen:
            self._node.destroy_subscription(self._listener)
            self._listener = None

    def _listen(self) -> Any:
        qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self._node.create_subscription(self._type, "/tf", self._on_moving, qos)

    def _on_static(self, message: Any) -> None:
        for transform in read_transforms(message):
            self._navigator.add(transform)

    def _on_moving(self, message: Any) -> None:
        if len(message.transforms) == 1 and self._is_own(message.transforms[0]):
            return
        mounting = self._navigator.mounting
        for stamp, parent, child, rotation, translation in read_transforms(message):
            parent, child = plain_frame(parent), plain_frame(child)
            if child == self._child:
                self._report_rival(parent, "Stop that publisher, or")
            elif (
                self._mode == "odom"
                and parent == self._child
                and norm(translation) + norm(rotation[:3]) < 1e9
            ):
                # The odometry may end at a frame that is fixed to base_link, such as base_footprint.
                in_base = Pose() if child == mounting.base_frame else mounting.in_base(child)
                if in_base:
                    self._odom.add_odometry(stamp, Pose(rotation, translation).then(in_base.inverse()))

    def _is_own(self, stamped: Any) -> bool:
        frames = (stamped.header.frame_id, stamped.child_frame_id)
        sent = (stamp_of(stamped), stamped.transform.translation.x)
        return frames == (self._parent, self._child) and sent in self._sent

    def _report_rival(self, parent: str, remedy: str) -> None:
        other = (
            "odom" if self._mode == "both" or (self._mode == "base" and parent != self._parent) else "none"
        )
        text = (
            f"Another node publishes {parent} → {self._child}, and a frame can have only one parent. "
            f"{remedy} use tf.mode: {other}."
        )
        self._navigator.health.report("tf/parent", text, Level.ERROR, lasts=2.0 * _LISTEN_EVERY)
