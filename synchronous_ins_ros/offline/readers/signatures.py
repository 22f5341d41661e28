"""How each kind of log begins."""

from pathlib import Path

from .damage import FileBytes

ROS1_MAGIC, SQLITE_MAGIC, MCAP_MAGIC = b"#ROSBAG V2.0", b"SQLite format 3", b"\x89MCAP0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
BAG_MAGICS = (ROS1_MAGIC, SQLITE_MAGIC, MCAP_MAGIC, ZSTD_MAGIC)
GZIP_MAGIC, ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
ULOG_MAGIC = b"ULog"
DATAFLASH_FORMAT = b"\xa3\x95\x80"  # the message that defines the others


def start_of(path: Path, size: int = 16) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def ends_as_mcap(path: Path) -> bool:
    """An MCAP repeats its magic at the end, which tells it when its start is damaged."""
    with path.open("rb") as file:
        return FileBytes(file)[-8:].startswith(MCAP_MAGIC)


def is_bag(path: Path) -> bool:
    return start_of(path).startswith(BAG_MAGICS) or (path.is_file() and ends_as_mcap(path))
