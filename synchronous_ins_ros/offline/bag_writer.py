"""ROS 2 bags: of a log's readings, or of the navigator's output."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer

from ..messages.channels import CHANNEL_OF
from ..messages.odometry import FILTERED_FIX_PERIOD, OdometryWriter, RateLimit, filtered_fix, output_frames
from ..messages.packing import TransformPacker
from ..messages.standard import write_transforms
from ..navigation import Settings, Solution
from ..navigation.readings import Transform
from .datums import BAG_KEY, ELLIPSOID, HeightDatum
from .files import check_outputs, whole_file
from .readers.log import Record
from .typestore import TF_MESSAGE, make, ros2_types

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


@contextmanager
def new_bag(path: Path, datum: HeightDatum = ELLIPSOID) -> Iterator[Callable[[str, int, str, bytes], None]]:
    """Yields a function of a topic, a time, a type and a message. It is SQLite, which every ROS 2 plays."""
    check_outputs([(path, None)], [])
    store = ros2_types()
    connections: dict[str, Any] = {}

    def write(topic: str, time: int, kind: str, data: bytes) -> None:
        if topic not in connections:
            qos = [_LATCHED] if topic == "/tf_static" else []
            connections[topic] = bag.add_connection(topic, kind, typestore=store, offered_qos_profiles=qos)
        bag.write(connections[topic], time, data)

    with whole_file(path) as temporary, Writer(temporary, version=8) as bag:
        bag.set_custom_data(BAG_KEY, str(datum.epsg))
        yield write


def serialised(message: Any) -> tuple[str, bytes]:
    return message.__msgtype__, ros2_types().serialize_cdr(message, message.__msgtype__)


def write_readings(records: Iterable[Record], path: Path, datum: HeightDatum = ELLIPSOID) -> int:
    """Write a bag that the node takes with no remapping. Returns the number of messages."""
    count, transforms = 0, {}
    with new_bag(path, datum) as write:
        for time, reading in records:
            count += 1
            if isinstance(reading, Transform):
                transforms[reading.child] = reading
                write("/tf_static", time, *serialised(write_transforms(list(transforms.values()), make)))
            else:
                channel = CHANNEL_OF[type(reading)]
                write(f"/{channel.topic}", time, *serialised(channel.write(reading, make)))
    return count


@contextmanager
def output_bag(path: Path, settings: Settings, datum: HeightDatum) -> Iterator[Callable[[Solution], None]]:
    """Yields a function that records what the node would publish for a solution."""
    writer, fix_limit = OdometryWriter(settings), RateLimit(1.0 / FILTERED_FIX_PERIOD)
    limit = RateLimit(settings["output.max_rate"])
    tf = TransformPacker(*output_frames(settings))

    def record(solution: Solution) -> None:
        if limit.allows(solution.stamp):
            write(
                "/odometry/filtered",
                solution.stamp,
                "nav_msgs/msg/Odometry",
                writer.write(solution, settings["origin_yaw"]),
            )
            if settings["tf.mode"] == "base":
                write("/tf", solution.stamp, TF_MESSAGE, tf.pack(solution.stamp, *writer.pose))
        if fix_limit.allows(solution.stamp) and solution.frame.is_on_earth:
            write(
                "/gnss/filtered",
                solution.stamp,
                "sensor_msgs/msg/NavSatFix",
                filtered_fix(solution, settings),
            )

    with new_bag(path, datum) as write:
        yield record
