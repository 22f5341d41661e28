"""Stands between `ros2 bag play` and TF."""

from collections.abc import Iterable

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ..messages.standard import read_transforms
from ..navigation.readings import Transform
from .bag_contents import TF_MESSAGE
from .recorded_tf import RECORDED_TF, RECORDED_TF_STATIC, Frames
from .runtime import LATCHED, find_type, ros_running, spin
from .tf_output import TfOutput


def run(frames: Frames, skipped: Iterable[Transform], has_odometry: bool) -> None:
    """`skipped` are the static transforms that `ros2 bag play --start-offset` will not send."""
    kind = find_type(TF_MESSAGE)
    with ros_running() as stop:
        node = Node("ins_player")
        output = TfOutput(node, frames, has_odometry)
        node.create_subscription(
            kind, RECORDED_TF_STATIC, lambda message: output.publish_static(read_transforms(message)), LATCHED
        )
        if has_odometry:
            node.create_subscription(
                kind, RECORDED_TF, lambda message: output.publish_moving(read_transforms(message)), 1000
            )
        output.publish_static(skipped)
        spin(node, stop, SingleThreadedExecutor)
