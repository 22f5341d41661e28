"""One reader for each kind of log. The kind is told by a file's content, never by its name."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from .log import Log


def open_log(path: Path, topics: Sequence[str] = ()) -> Log:
    """`topics` are INPUT:=TOPIC choices for a bag. Raises InputError."""
    from .bag import Bag
    from .bag_files import MAGICS, start_of

    try:
        if path.name == "metadata.yaml" and path.exists():
            path = path.parent
        if path.is_dir():
            return Bag(path, topics)
        start = start_of(path, 4096)
        if not start:
            raise InputError(f"{path} is empty")
        if start.startswith(MAGICS):
            return Bag(path, topics)
        is_ulog = start.startswith(b"ULog")
        is_ardupilot = b"\xa3\x95\x80" in start or re.search(rb"FMT, ?128", start.replace(b"\0", b""))
        if topics and (is_ulog or is_ardupilot):
            raise InputError(f"--topic is for bags, and {path} is an autopilot's log")
        if is_ulog:
            from .px4 import read_px4

            return read_px4(path)
        if is_ardupilot:
            from .ardupilot import read_ardupilot

            return read_ardupilot(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path} is not a ROS bag, an ArduPilot log or a PX4 ULog")
