"""The inputs: for each, the message types that it takes, and how they turn into readings."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from ..navigation.readings import (
    TOPICS,
    DriftingPose,
    Fix,
    FromSource,
    Heading,
    Imu,
    MagneticField,
    MapPose,
    Pressure,
    Reading,
    Velocity,
    WheelOdometry,
)
from ..navigation.sensors import SENSORS
from ..navigation.sensors.source import Source
from ..settings.values import Settings
from . import standard
from .builder import Builder
from .drivers import DRIVERS, Driver
from .serialised import reader
from .standard import DIRECT, TWISTS, stamp_of

IMU, ODOMETRY = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
_POSE, _BARE_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped"
_TOPICS = TOPICS | {kind.reading_type: kind.topic for kind in SENSORS}
_ORIENTATION_PERIOD = 190_000_000  # ns


@dataclass(frozen=True, eq=False)
class Channel:
    reading_type: type
    message_types: tuple[str, ...]  # those that `read` takes; the first is the one that `write` makes
    read: Callable[[Any], Any]
    write: Callable[[Any, Builder], Any]
    switch: str = ""  # the setting that puts it to use
    others: Mapping[str, Driver] = field(default_factory=dict)  # types that serve if none of those is there
    source: str = ""  # the name of a further source, and then its topic
    source_topic: str = ""

    @property
    def topic(self) -> str:
        """The input's name in findings and diagnostics."""
        return self.source or _TOPICS[self.reading_type]

    @property
    def ros_topic(self) -> str:
        return self.source_topic or self.topic

    @property
    def types(self) -> tuple[str, ...]:
        return (*self.message_types, *self.others)

    def carries(self, kind: str) -> tuple[type, ...]:
        """The readings of other inputs that a message of that type has too."""
        return self.others[kind].carries if kind in self.others and not self.source else ()

    def readings(
        self, kind: str, message: Any, arrival: int, taken: Collection[type] = ()
    ) -> Sequence[Reading]:
        """Without what it carries for the `taken` inputs, which have topics of their own."""
        driver = self.others.get(kind)
        readings = driver.read(message, arrival) if driver else (self.read(message),)
        if self.source:
            own: list[Any] = [r for r in readings if type(r) is self.reading_type]
            return [FromSource(r.stamp, self.source, r) for r in own]
        return [r for r in readings if type(r) is self.reading_type or type(r) not in taken]

    def why_off(self) -> str:
        return f"A topic is given for {self.topic}, but it is not used while {self.switch} is false."


def _channel_of(kind: type[Source[Any]]) -> Channel:
    """For a source that reads its own messages."""

    def read(message: Any) -> Any:
        return kind.read(stamp_of(message), message)

    return Channel(kind.reading_type, kind.message_types, read, kind.write, f"use_{kind.name}")


def _also(read: Callable[[Any], Reading], *kinds: str) -> dict[str, Driver]:
    return dict.fromkeys(kinds, Driver(lambda message, _: (read(message),)))


CHANNELS = (
    Channel(Imu, (IMU,), standard.read_imu, standard.write_imu, others=DRIVERS[Imu]),
    Channel(Fix, ("sensor_msgs/msg/NavSatFix",), standard.read_fix, standard.write_fix, others=DRIVERS[Fix]),
    Channel(
        Velocity,
        TWISTS,
        standard.read_velocity,
        standard.write_velocity,
        "use_gnss_velocity",
        DRIVERS[Velocity],
    ),
    Channel(
        MagneticField,
        ("sensor_msgs/msg/MagneticField",),
        standard.read_field,
        standard.write_field,
        "use_mag",
    ),
    Channel(
        WheelOdometry,
        (ODOMETRY,),
        standard.read_wheels,
        standard.write_wheels,
        "use_wheels",
        _also(standard.read_twist, *TWISTS),
    ),
    Channel(
        Pressure,
        ("sensor_msgs/msg/FluidPressure",),
        standard.read_pressure,
        standard.write_pressure,
        "use_pressure",
    ),
    Channel(
        Heading,
        (IMU,),
        standard.read_heading,
        standard.write_heading,
        "use_gnss_heading",
        _also(standard.read_quaternion, "geometry_msgs/msg/QuaternionStamped") | DRIVERS[Heading],
    ),
    Channel(MapPose, (_POSE,), standard.read_pose, standard.write_pose, "use_pose"),
    *(_channel_of(kind) for kind in SENSORS if kind.message_types),
)
CHANNEL_OF = {channel.reading_type: channel for channel in CHANNELS}
_OF_KIND = {
    "odometry": Channel(
        DriftingPose, (ODOMETRY, _POSE, _BARE_POSE), standard.read_drifting_pose, standard.write_drifting_pose
    ),
    "twist": CHANNEL_OF[WheelOdometry],
    "pose": replace(CHANNEL_OF[MapPose], message_types=(_POSE, _BARE_POSE, ODOMETRY)),
    "fix": CHANNEL_OF[Fix],
    "dvl": Channel(WheelOdometry, (ODOMETRY, *TWISTS), standard.read_dvl, standard.write_wheels),
    "depth": CHANNEL_OF[Pressure],
    "pose_3d": Channel(
        MapPose, (_POSE, _BARE_POSE, ODOMETRY), standard.read_spatial_pose, standard.write_spatial_pose
    ),
}


@cache
def _further(name: str, kind: str, topic: str) -> Channel:
    return replace(_OF_KIND[kind], switch="", source=name, source_topic=topic)


def further_channels(settings: Settings) -> list[Channel]:
    return [
        _further(name, settings[f"{name}.kind"], settings[f"{name}.topic"]) for name in settings["sources"]
    ]


def direct_reader(
    channel: Channel, kind: str, is_ros1: bool = False
) -> Callable[[bytes], Reading | None] | None:
    """If there is one, a quicker way from a serialised message to its reading. It gives None if in doubt."""
    if channel.source or (channel.reading_type, kind) not in DIRECT:
        return None
    return reader(*DIRECT[channel.reading_type, kind], is_ros1)


class Orientations:
    """Takes a few a second from the IMU's messages, as decoding one costs more than navigating."""

    def __init__(self) -> None:
        self._last = 0

    def is_due(self, stamp: int) -> bool:
        return not 0 < stamp - self._last < _ORIENTATION_PERIOD

    def read(self, message: Any) -> Reading:
        orientation = standard.read_orientation(message)
        self._last = orientation.stamp
        return orientation
