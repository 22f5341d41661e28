"""ROS 2 bags: of a log's readings, or of the navigator's output."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer

from ..errors import InputError
from ..messages.channels import CHANNEL_OF, vector_of, write_transforms
from ..messages.odometry import FILTERED_FIX_PERIOD, OdometryWriter, RateLimit, filtered_fix
from ..navigation import Navigator, Solution
from ..navigation.readings import Transform
from ..observer.vectors import ZERO
from .files import whole_file
from .readers.log import Record
from .typestore import make, ros2_types

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


@contextmanager
def new_bag(path: Path) -> Iterator[Callable[[str, int, Any], None]]:
    """Yields a function of a topic, a time and a message. The format is SQLite, which every ROS 2 plays."""
    if path.exists():
        raise InputError(f"{path} exists, and a bag is never overwritten; choose another name")
    store = ros2_types()
    connections: dict[str, Any] = {}

    def write(topic: str, time: int, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in connections:
            qos = [_LATCHED] if topic == "/tf_static" else []
            connections[topic] = bag.add_connection(topic, kind, typestore=store, offered_qos_profiles=qos)
        bag.write(connections[topic], time, store.serialize_cdr(message, kind))

    with whole_file(path) as temporary, Writer(temporary, version=8) as bag:
        yield write


def write_readings(records: Iterable[Record], path: Path) -> int:
    """Write a bag that the node takes with no remapping. Returns the number of messages."""
    count, transforms = 0, {}
    with new_bag(path) as write:
        for time, reading in records:
            count += 1
            if isinstance(reading, Transform):
                transforms[reading.child] = reading
                write("/tf_static", time, write_transforms(list(transforms.values()), make))
            else:
                channel = CHANNEL_OF[type(reading)]
                write(f"/{channel.topic}", time, channel.write(reading, make))
    return count


@contextmanager
def output_bag(path: Path, navigator: Navigator) -> Iterator[Callable[[Solution], None]]:
    """Yields a function that records what the node would publish for a solution."""
    settings = navigator.settings
    writer, fix_limit = OdometryWriter(settings, make), RateLimit(1.0 / FILTERED_FIX_PERIOD)
    limit = RateLimit(settings["output.max_rate"])
    tf = make.transforms(writer.message.header, writer.message.child_frame_id, None, ZERO)

    def record(solution: Solution) -> None:
        if limit.allows(solution.stamp):
            odometry = writer.write(solution)
            write("/odometry/filtered", solution.stamp, odometry)
            if settings["tf.mode"] == "base":
                transform, pose = tf.transforms[0].transform, odometry.pose.pose
                transform.translation = make.vector(vector_of(pose.position))
                transform.rotation = pose.orientation
                write("/tf", solution.stamp, tf)
        if fix_limit.allows(solution.stamp):
            write("/gnss/filtered", solution.stamp, filtered_fix(solution, navigator, make))

    with new_bag(path) as write:
        yield record
