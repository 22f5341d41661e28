"""One reader for each kind of log. The kind is told by a file's content, never by its name."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...navigation import Settings
from .log import Log
from .signatures import ULOG_MAGIC, is_ardupilot, is_bag, is_telemetry, start_of


def open_log(
    path: Path, topics: Sequence[str] = (), preferred: Sequence[str] = (), settings: Settings | None = None
) -> Log:
    """`topics` are INPUT:=TOPIC choices for a bag; `preferred` count only if it has them. Raises InputError.

    `settings` may ask a bag for further sources, and for the IMU's orientation.
    Each reader is imported when it is needed, as each needs a package of its own.
    """
    try:
        if path.name == "metadata.yaml" and path.exists():
            path = path.parent
        start = b"" if path.is_dir() else start_of(path, 4096)
        if path.is_dir() or is_bag(path):
            from .bag import Bag

            return Bag(path, topics, preferred, settings or Settings())
        if not start:
            raise InputError(f"{path} is empty")
        if is_telemetry(start):
            raise InputError(
                f"{path} is a telemetry log (.tlog), in which a ground station keeps too few IMU samples. "
                "Use the log on the autopilot's own SD card: ArduPilot's .bin, or PX4's .ulg"
            )
        if topics and (start.startswith(ULOG_MAGIC) or is_ardupilot(start)):
            raise InputError(f"--topic is for bags, and {path} is an autopilot's log")
        if start.startswith(ULOG_MAGIC):
            from .px4 import read_px4

            return read_px4(path)
        if is_ardupilot(start):
            from .ardupilot import read_ardupilot

            return read_ardupilot(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path} is not a ROS bag, an ArduPilot log or a PX4 ULog")
