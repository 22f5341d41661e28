"""The standard message types, from rosbags. A bag's own definitions may be missing or incomplete."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ..messages.builder import Builder

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


@cache
def ros2_types() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


@cache
def ros1_types() -> Any:
    store = get_typestore(Stores.ROS1_NOETIC)
    if TF_MESSAGE not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_MESSAGE))
    return store


make = Builder(lambda name: ros2_types().types[name])
