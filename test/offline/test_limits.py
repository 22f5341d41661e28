"""Small files that expand without end are refused within seconds."""

import bz2
import gzip
import struct
import time
import zipfile

import pytest
from log_files import serialised, write_mcap, write_ros2
from simulated import mems

from synchronous_ins_ros.navigation import InputError
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.readers.compression import expand_chunk, zstd
from synchronous_ins_ros.offline.readers.damage import Damage
from synchronous_ins_ros.offline.readers.signatures import MCAP_MAGIC
from synchronous_ins_ros.offline.readers.text.files import text_files
from synchronous_ins_ros.simulation.trajectories import plane

MESSAGES = list(serialised(mems(plane(), 1.0).readings()))
BAG_LIMIT = "limit of 256 MiB plus 1,000 times its size"
ROWS = "time,gx,gy,gz,ax,ay,az,lat,lon,alt\n" + "".join(
    f"{k / 100},0.01,0.02,0.03,0.1,0.2,9.8,47.{k + 1000},8.5,400\n" for k in range(1000)
)


def zstd_of_zeros(gibibytes):
    """One frame, in which each block repeats a byte 131,072 times."""
    block, last = (struct.pack("<I", 2**17 << 3 | 2 | is_last) for is_last in (0, 1))
    return b"\x28\xb5\x2f\xfd\x00\x38" + block * (8192 * gibibytes - 1) + last


def assert_refused(path, cause):
    start = time.process_time()
    with pytest.raises(InputError, match=cause), open_log(path) as log:
        list(log.records())
    assert time.process_time() - start < 10.0


def zipped(path, text, method):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("log.csv", text)
    return path


@pytest.mark.parametrize("method", ["gzip", "DEFLATED", "BZIP2", "LZMA"])
def test_text_that_expands_too_far(tmp_path, method):
    text = ROWS + ("#" * 999 + "\n") * 20_000
    if method == "gzip":
        (tmp_path / "log").write_bytes(gzip.compress(text.encode()))
    else:
        zipped(tmp_path / "log", text, getattr(zipfile, f"ZIP_{method}"))
    assert_refused(tmp_path / "log", "expands past the limit of 4 MiB plus 200 times")


def test_a_zip_of_bzip2_is_read_whole(tmp_path):
    (file,) = text_files(zipped(tmp_path / "log.zip", ROWS, zipfile.ZIP_BZIP2))
    for _ in range(2):
        assert "\n".join(line for _, line in file.lines()) == ROWS


@pytest.mark.parametrize("line", ["x\n", "\n"], ids=["bad rows", "blank lines"])
def test_lines_that_are_no_rows(tmp_path, line):
    (tmp_path / "log.csv").write_text(ROWS + line * 3_000_000)
    assert_refused(tmp_path / "log.csv", "limit of 2,000,000 lines that are no rows")


def test_a_compressed_file(tmp_path):
    (tmp_path / "a.mcap.zstd").write_bytes(zstd.compress(MCAP_MAGIC) + zstd_of_zeros(100))
    assert_refused(tmp_path / "a.mcap.zstd", BAG_LIMIT)


def test_a_compressed_message(tmp_path):
    assert_refused(write_ros2(tmp_path / "bag", [(*MESSAGES[0][:3], zstd_of_zeros(100))]), BAG_LIMIT)


def test_a_compressed_chunk(tmp_path):
    packed = zstd_of_zeros(100)
    body = bytes(28) + struct.pack("<I4sQ", 4, b"zstd", len(packed)) + packed
    (tmp_path / "a.mcap").write_bytes(MCAP_MAGIC + b"\r\n" + struct.pack("<BQ", 6, len(body)) + body)
    assert_refused(tmp_path / "a.mcap", BAG_LIMIT)


def test_the_chunks_of_a_file_share_its_limit():
    packed, damage = bz2.compress(bytes(2**24)), Damage()
    for _ in range(16):
        assert len(expand_chunk("bz2", packed, damage)) == 2**24
    with pytest.raises(InputError, match=BAG_LIMIT):
        expand_chunk("bz2", packed, damage)


def test_a_bag_with_a_large_blank_map_is_read(tmp_path):
    blank = ("/map", "nav_msgs/msg/OccupancyGrid", MESSAGES[0][2], bytes(10_000 * 10_000))
    with open_log(write_mcap(tmp_path / "a.mcap", [blank, *MESSAGES], "zstd")) as log:
        assert len(list(log.records())) == len(MESSAGES) and not log.warnings
