"""No reader loses data in silence, and each reads on past damage."""

import random
import re
import sqlite3
import struct
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import islice

import pytest
from log_files import serialised, write_ardupilot, write_mcap, write_px4, write_ros1, write_ros2
from simulated import command, mems

from synchronous_ins_ros.navigation import Imu, InputError
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.readers.compression import zstd
from synchronous_ins_ros.simulation.trajectories import car, plane

READINGS = list(mems(plane(1.0), 8.0).readings())
MESSAGES = list(serialised(READINGS))
SECTOR = 512


def bare(path, messages=MESSAGES, **options):
    return next(file for file in write_ros2(path, messages, **options).iterdir() if file.suffix != ".yaml")


FORMS = {
    "mcap": partial(bare, storage="MCAP"),
    "mcap, no chunks": partial(write_mcap, messages=MESSAGES, compression=None),
    "mcap, no index": partial(write_mcap, messages=MESSAGES, is_indexed=False),
    "mcap, lz4": partial(write_mcap, messages=MESSAGES, compression="lz4"),
    "mcap, lz4, no index": partial(write_mcap, messages=MESSAGES, compression="lz4", is_indexed=False),
    "mcap, zstd": partial(write_mcap, messages=MESSAGES, compression="zstd", has_checksums=True),
    "sqlite": bare,
    "ros 1": partial(write_ros1, messages=MESSAGES),
    "ros 1, bz2": partial(write_ros1, messages=MESSAGES, compression="BZ2"),
    "ros 1, lz4": partial(write_ros1, messages=MESSAGES, compression="LZ4"),
    "bin": partial(write_ardupilot, readings=READINGS),
    "text": partial(write_ardupilot, readings=READINGS, is_text=True),
    "ulog": partial(write_px4, readings=READINGS),
}


def read(path):
    with open_log(path) as log:
        return Counter(reading for _, reading in log.records()), log


def of_imu(readings):
    return Counter({reading: count for reading, count in readings.items() if isinstance(reading, Imu)})


def spoil(path, start, is_zeroed=True, size=SECTOR):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(bytes(size) if is_zeroed else random.Random(start).randbytes(size))


@pytest.mark.parametrize("form", FORMS)
def test_a_bad_sector_costs_little_and_is_reported(tmp_path, form):
    path = FORMS[form](tmp_path / "log")
    data, (whole, log) = path.read_bytes(), read(path)
    assert not log.warnings and of_imu(whole).total() == 400
    sectors, harmed = len(data) // SECTOR, 0
    for index, sector in enumerate(random.Random(0).sample(range(sectors // 5, sectors), 10)):
        path.write_bytes(data)
        spoil(path, sector * SECTOR, is_zeroed=index % 2)
        readings, log = read(path)
        assert log.losses or readings == whole, sector
        assert readings.total() > 0.85 * whole.total() and not of_imu(readings - whole), sector
        harmed += readings != whole
    assert harmed


@pytest.mark.parametrize("form", ["mcap", "mcap, no chunks", "mcap, zstd", "ros 1", "ros 1, bz2", "sqlite"])
def test_the_warning_counts_the_lost_messages(tmp_path, form):
    path = FORMS[form](tmp_path / "log")
    spoil(path, path.stat().st_size // 2, size=2 * SECTOR)
    readings, log = read(path)
    counts = re.findall(r"(\d+)(?: of \d+)? messages", log.warnings[0])
    assert sum(map(int, counts)) == len(READINGS) - readings.total() > 0


@pytest.mark.parametrize("form", ["mcap", "mcap, zstd", "ros 1"])
def test_a_damaged_index_loses_nothing(tmp_path, form):
    path = FORMS[form](tmp_path / "log")
    spoil(path, path.stat().st_size - 700)
    readings, log = read(path)
    assert readings == Counter(READINGS) and "damaged" in log.warnings[0]


def test_an_mcap_is_told_by_its_end_if_its_start_is_damaged(tmp_path):
    path = FORMS["mcap"](tmp_path / "log")
    spoil(path, 0, size=16 * SECTOR)
    readings, log = read(path)
    assert readings.total() > 0.95 * len(READINGS) and log.losses


def test_overlapping_chunks_are_read_in_the_order_of_time(tmp_path):
    shuffled = sorted(MESSAGES, key=lambda message: message[2] + 10**9 * (message[0] == "/imu"))
    with open_log(write_mcap(tmp_path / "log", shuffled)) as log:
        assert [time for time, _ in log.records()] == [message[2] for message in MESSAGES]


def test_a_wrong_value_is_found_by_the_checksum(tmp_path):
    path = write_mcap(tmp_path / "log", MESSAGES, has_checksums=True)
    rate = next(reading for reading in READINGS[300:] if isinstance(reading, Imu)).angular_rate[0]
    spoil(path, path.read_bytes().index(struct.pack("<d", rate)), size=8)
    assert "values may be wrong" in next(iter(read(path)[1].losses.values()))


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_damaged_zstd_file_is_reported(tmp_path, storage, is_cut):
    path = bare(tmp_path / "log", storage=storage)
    packed = zstd.compress(path.read_bytes(), options={zstd.CompressionParameter.checksum_flag: 1})
    path.write_bytes(packed[:-1000] if is_cut else packed)
    if not is_cut:
        spoil(path, len(packed) - 1000)
    readings, log = read(path)
    assert readings.total() > 100 and log.losses


@pytest.mark.parametrize("compression", ["STORAGE", "FILE", None])
def test_noise_in_zstd_data_with_no_checksum_is_reported(tmp_path, compression):
    """zstd stores noisy doubles as they are, so damage to them expands with no error."""
    noise = Imu(READINGS[-1].stamp, (0.0, 3e200, 0.0), (0.0, 0.0, -9.8))
    path = bare(tmp_path / "log", serialised([*READINGS, noise]), storage="MCAP", compression=compression)
    assert any("values may be wrong" in text for text in read(path)[1].losses.values()) == bool(compression)


def test_rows_that_the_user_deleted_are_no_damage(tmp_path):
    path = bare(tmp_path / "log")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("DELETE FROM messages WHERE id % 3 = 0")
    assert not read(path)[1].warnings


def test_messages_that_cannot_be_decoded_are_counted_once(tmp_path):
    with open_log(bare(tmp_path / "log", [*MESSAGES, *[("/imu", "", MESSAGES[-1][2], b"?")] * 3])) as log:
        assert [len(list(log.records())) for _ in range(2)] == [len(READINGS)] * 2
    assert log.warnings == ["Skipped 3 messages on /imu that are not valid sensor_msgs/msg/Imu."]


def test_damage_is_reported_when_only_the_start_is_read(tmp_path):
    path = FORMS["mcap"](tmp_path / "log")
    spoil(path, path.stat().st_size // 4)
    with open_log(path) as log:
        start = list(islice(log.records(), 3 * len(READINGS) // 4))
        assert start and log.losses


@pytest.fixture
def split(tmp_path):
    folder = write_ros2(tmp_path / "bag", MESSAGES)
    (folder / "bag.db3").unlink()
    for index in range(4):
        part = MESSAGES[index * len(MESSAGES) // 4 : (index + 1) * len(MESSAGES) // 4]
        bare(tmp_path / f"part{index}", part).rename(folder / f"bag_{index}.db3")
    metadata, names = folder / "metadata.yaml", "\n  - ".join(f"bag_{index}.db3" for index in range(4))
    metadata.write_text(metadata.read_text().replace("- bag.db3", f"- {names}"))
    assert not read(folder)[1].warnings
    return folder


@pytest.mark.parametrize("index", [0, 1, 3])
def test_the_metadata_shows_a_missing_part_and_what_it_held(split, index):
    (split / f"bag_{index}.db3").unlink()
    readings, log = read(split)
    assert f"1 of the bag's 4 parts cannot be found or read: bag_{index}.db3" in log.warnings[0]
    assert f"{400 - of_imu(readings).total()} of 400 messages on /imu" in log.warnings[1]


def test_with_no_metadata_the_numbers_show_a_missing_or_unreadable_part(split):
    (split / "metadata.yaml").write_bytes(bytes(SECTOR))
    (split / "bag_1.db3").unlink()
    spoil(split / "bag_3.db3", 0)
    warnings = read(split)[1].warnings
    assert "metadata.yaml cannot be read" in warnings[0] and "bag_1.db3, bag_3.db3" in warnings[1]


def test_what_an_autopilots_logger_dropped_is_reported(tmp_path):
    ulog, text = FORMS["ulog"](tmp_path / "a"), FORMS["text"](tmp_path / "b")
    ulog.write_bytes(ulog.read_bytes() + struct.pack("<HcH", 2, b"O", 250))
    text.write_text(
        text.read_text() + "FMT, 9, 15, DSF, QI, TimeUS,Dp\nDSF, 21000000, 9\nDSF, 22000000, 49\n"
    )
    assert "dropped 0.250 s" in read(ulog)[1].warnings[0] and "dropped 40 m" in read(text)[1].warnings[0]


def test_padding_and_messages_of_a_later_version_are_no_damage(tmp_path):
    flash, ulog = FORMS["bin"](tmp_path / "a"), FORMS["ulog"](tmp_path / "b")
    wholes = [read(path)[0] for path in (flash, ulog)]
    flash.write_bytes(flash.read_bytes() + b"\xff" * 200)
    ulog.write_bytes(ulog.read_bytes() + struct.pack("<Hc4xHc8x", 4, b"Z", 8, b"S"))
    for path, whole in zip((flash, ulog), wholes, strict=True):
        readings, log = read(path)
        assert readings == whole and not log.warnings


def test_the_verdict_on_a_log_that_lost_data_says_so(tmp_path, capsys):
    path = bare(tmp_path / "log", serialised(mems(car(), 40.0, imu_rate=25.0).readings()), storage="MCAP")
    assert command("replay", path) == 0 and "can be trusted" in capsys.readouterr().out
    spoil(path, path.stat().st_size // 12)
    assert command("replay", path) == 0
    output = capsys.readouterr().out
    assert "the warnings say what could not" in output and "40.0 s of IMU data" in output
    assert "incomplete" not in output
    spoil(path, path.stat().st_size // 3, size=path.stat().st_size // 10)
    command("replay", path)
    assert "is incomplete: it lacks" in capsys.readouterr().out


def test_an_error_names_the_damage_that_may_have_caused_it(tmp_path):
    path = FORMS["bin"](tmp_path / "log")
    spoil(path, 10 * SECTOR)
    with pytest.raises(InputError, match=r"no solution\. log is cut short or damaged"), open_log(path):
        raise InputError("no solution")
