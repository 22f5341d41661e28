"""Publishes a recording's TF, without what would fight the node's own."""

from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

from ..messages.standard import write_transforms
from ..navigation.readings import Transform
from .bag_contents import TF_MESSAGE
from .recorded_tf import Frames
from .runtime import LATCHED, NO_TF2_MSGS, make, optional_type


class TfOutput:
    def __init__(self, node: Node, frames: Frames, has_odometry: bool) -> None:
        self._node, self._frames = node, frames
        self._type = optional_type(TF_MESSAGE)
        self._transforms: dict[str, Transform] = {}
        self._static = node.create_publisher(self._type, "/tf_static", LATCHED) if self._type else None
        self._moving = node.create_publisher(self._type, "/tf", 100) if self._type and has_odometry else None

    def publish_static(self, transforms: Iterable[Transform]) -> None:
        if kept := {t.child: t for t in transforms if not self._frames.is_localisation(t)}:
            self._transforms |= kept
            self._publish(self._static, list(self._transforms.values()))

    def publish_moving(self, transforms: Iterable[Transform]) -> None:
        if kept := list(filter(self._frames.is_odometry, transforms)):
            self._publish(self._moving, kept)

    def _publish(self, publisher: Any, transforms: list[Transform]) -> None:
        if publisher:
            publisher.publish(write_transforms(transforms, make))
        else:
            self._node.get_logger().warning(NO_TF2_MSGS, once=True)
