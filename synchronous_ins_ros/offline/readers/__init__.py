"""One reader for each kind of log. The kind is told by a file's content, never by its name."""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...messages.channels import CHANNEL_OF
from ...navigation import Fix, Imu, Settings
from ...settings.sources import needs_first_receiver
from .log import Log
from .signatures import DATAFLASH_FORMAT, GZIP_MAGIC, ULOG_MAGIC, ZIP_MAGIC, is_bag, start_of
from .text.files import text_files

BAG, TEXT, PX4, ARDUPILOT = "a bag", "a text log", "a PX4 log", "an ArduPilot log"


def kind_of(path: Path) -> str:
    """Raises InputError, and OSError."""
    if path.is_dir():
        has_bag = (path / "metadata.yaml").exists() or any(map(is_bag, filter(Path.is_file, path.iterdir())))
        return BAG if has_bag or not text_files(path) else TEXT
    start = start_of(path, 4096)
    if path.name == "metadata.yaml" or is_bag(path):
        return BAG
    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith((GZIP_MAGIC, ZIP_MAGIC)):
        return TEXT
    # A .tlog is MAVLink packets, each after its Unix time in big-endian microseconds.
    if start[8:9] in (b"\xfd", b"\xfe") and int.from_bytes(start[:8], "big") < 2**32 * 10**6:
        raise InputError(
            f"{path} is a telemetry log (.tlog), in which a ground station keeps too few IMU samples. "
            "Use the log on the autopilot's own SD card: ArduPilot's .bin, or PX4's .ulg"
        )
    if start.startswith(ULOG_MAGIC):
        return PX4
    if DATAFLASH_FORMAT in start or re.search(rb"FMT, ?128", start.replace(b"\0", b"")):
        return ARDUPILOT
    if b"\0" not in start[:256] or start.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        return TEXT
    raise InputError(f"{path} is not a ROS bag, an ArduPilot log, a PX4 ULog or a CSV")


def open_log(
    path: Path,
    topics: Sequence[str] = (),
    preferred: Sequence[str] = (),
    settings: Settings | None = None,
    columns: Path | None = None,
) -> Log:
    """`topics` are INPUT:=TOPIC choices for a bag; `preferred` count only if it has them. Raises InputError.

    `settings` may ask a bag for further sources, and for the IMU's orientation.
    `columns` is a file that says what a text log's columns are, or the fields of a bag's home-made types.
    Each reader is imported when it is needed, as each needs a package of its own.
    """
    settings = settings or Settings()
    try:
        kind = kind_of(path)
        if topics and kind != BAG:
            raise InputError(f"--topic is for bags, and {path} is {kind}")
        if columns and kind not in (TEXT, BAG):
            raise InputError(f"--columns is for text logs and bags, and {path} is {kind}")
        if kind == BAG:
            from .bag import Bag

            folder = path.parent if path.name == "metadata.yaml" else path
            bag = Bag(folder, topics, preferred, settings)
            needs = {"gyro": Imu, "position": Fix} if needs_first_receiver(settings) else {"gyro": Imu}
            lacking = {name for name, kind in needs.items() if CHANNEL_OF[kind] not in bag.channels}
            if not (lacking or columns):
                return bag
            from .home_made import read_home_made

            return read_home_made(bag, folder, lacking, columns)
        if kind == TEXT:
            from .text.log import TextLog

            return TextLog(path, columns)
        if kind == PX4:
            from .px4 import Px4Log

            return Px4Log(path, has_baseline_yaw=bool(settings["gnss.baseline_yaw"]))
        from .ardupilot import read_ardupilot

        return read_ardupilot(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
