"""Message types for reading bags. The standard ones are rosbags', as a bag's own may be incomplete."""

import os
from functools import cache, lru_cache
from pathlib import Path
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


@lru_cache(maxsize=64)
def types_with(kind: str, definition: str, is_ros1: bool) -> Any:
    """A store that has the type: a standard one, or by the bag's definition, or by its installed package's.

    None if there is no such definition.
    """
    if kind in (standard := ros1_types() if is_ros1 else ros2_types()).types:
        return standard
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    try:
        _register(store, kind, definition)
    except Exception:  # the parser fails in many ways
        return None
    return store


def _register(store: Any, kind: str, definition: str) -> None:
    types = get_types_from_msg(definition or _installed(kind), kind)
    store.register({name: fields for name, fields in types.items() if name not in store.types})
    for _, fields in types.values():
        for _, (_, detail) in fields:
            # A field is a type's name, or an array of which the first part says what it holds.
            name = detail[0][1] if isinstance(detail[0], tuple) else detail
            if isinstance(name, str) and name not in store.types:
                _register(store, name, "")


def _installed(kind: str) -> str:
    """Raises StopIteration."""
    prefixes = filter(None, os.getenv("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "share", f"{kind}.msg") for prefix in prefixes)
    return next(file for file in files if file.is_file()).read_text()


make = Builder(lambda name: ros2_types().types[name])
