"""The settings of the further sources that `sources` names."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ..errors import InputError
from ..observer.vectors import ZERO
from .declarations import DECLARATIONS, trust_of
from .setting import Setting

KINDS = ("odometry", "twist", "pose", "fix", "dvl", "depth", "pose_3d")
MOST_SOURCES = 8
OUTPUTS = ("odometry/filtered", "odometry/local", "gnss/filtered", "gnss/origin")
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", re.IGNORECASE | re.ASCII)
_LONGEST_NAME = 40  # characters
_OF_ROS = ("qos_overrides", "start_type_description_service", "use_sim_time", "ros")
_OF_THE_NODE = ("state", "fix", "gyro", "accel")  # in diagnostics, and in estimates such as gyro_scale


def own_settings(name: str) -> tuple[Setting, ...]:
    return (
        Setting(f"{name}.kind", "", "What it measures.", choices=KINDS, live=False),
        Setting(f"{name}.topic", "", "Its topic, live and in a bag.", is_topic=True, live=False),
        trust_of(name, "that source"),
        Setting(f"{name}.position", ZERO, "Its place in base_link, where /tf_static gives none.", "m"),
        Setting(f"{name}.rotation", ZERO, "Its roll, pitch and yaw in base_link, likewise.", "rad"),
        Setting(
            f"{name}.delay",
            0.0,
            "Age of a reading at its stamp. For an odometry, a twist or a fix, it is the first guess.",
            "s",
            maximum=1.0,
        ),
        Setting(
            f"{name}.scale",
            1.0,
            "Factor on the motion of an odometry, a twist or a DVL.",
            minimum=-1e6,
            check=bool,
            check_rule=", and not 0",
        ),
        Setting(f"{name}.density", 1025.0, "Of the water, for a depth.", "kg/m³", minimum=500.0),
    )


@lru_cache(maxsize=16)
def declarations_with(sources: tuple[str, ...]) -> Mapping[str, Setting]:
    """Every setting that there is with those sources. Raises InputError."""
    if len(sources) > MOST_SOURCES:
        raise InputError(f"sources has {len(sources)} names, and the limit is {MOST_SOURCES}")
    # A source's name is also the first part of its parameters, and that of its topics and diagnostics.
    taken = {key.partition(".")[0] for key in DECLARATIONS} | {
        key.removeprefix("trust.") for key in DECLARATIONS
    }
    for name in sources:
        if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
            rule = f"up to {_LONGEST_NAME} letters, digits and single underscores, with a letter first"
            raise InputError(f"a name in sources must be {rule}, not {name[:100]!r}")
        if name in (*taken, *_OF_ROS, *_OF_THE_NODE) or sources.count(name) > 1:
            raise InputError(f"the name {name!r} in sources is already in use; choose another")
    own = {setting.name: setting for name in sources for setting in own_settings(name)}
    return {**DECLARATIONS, **own} if own else DECLARATIONS


def require_whole(values: Mapping[str, Any]) -> None:
    """Raises InputError unless each source has a kind and a topic of its own."""
    owners: dict[str, str] = {}
    for name in values["sources"]:
        topic = values[f"{name}.topic"]
        if not values[f"{name}.kind"]:
            raise InputError(f"the source {name} needs {name}.kind: one of {', '.join(KINDS)}")
        if not topic:
            raise InputError(f"the source {name} needs {name}.topic")
        if not re.fullmatch(r"(~/|/)?[^\W\d]\w*(/[^\W\d]\w*)*", topic, re.ASCII):
            raise InputError(f"{name}.topic must be a ROS topic's name, not {topic[:200]!r}")
        if f"/{topic}".endswith(tuple(f"/{output}" for output in OUTPUTS)):
            raise InputError(f"{name}.topic is {topic}, the node's own output, which it must not fuse")
        if (other := owners.setdefault(topic.lstrip("/"), name)) != name:
            raise InputError(
                f"the sources {other} and {name} have one topic, {topic}, which would count twice"
            )


def needs_first_receiver(values: Mapping[str, Any]) -> bool:
    """Whether nothing can start without gnss/fix."""
    return values["wait_for_fix"] and all(values[f"{name}.kind"] != "fix" for name in values["sources"])
