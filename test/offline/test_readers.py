"""Every format gives back the readings that went into it, whole or cut short."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest
import recordings
from log_files import (
    as_gnss,
    serialised,
    with_two_receivers,
    write_ardupilot,
    write_mcap,
    write_px4,
    write_ros1,
    write_ros2,
)
from simulated import mems

from synchronous_ins_ros.navigation import Fix, Imu, InputError, MagneticField, Pressure, Velocity
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.observer.vectors import as_array
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.readers.topics import choose_topics
from synchronous_ins_ros.offline.typestore import ros2_types
from synchronous_ins_ros.simulation.trajectories import plane

READINGS = list(mems(plane(1.0), 12.0, pressure_rate=10.0).readings())
LYRICAL = "{}_run.2_2026_06_01-10_00_{:02}.db3"
IMU, FIX = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix"
TWIST, ODOMETRY = "geometry_msgs/msg/TwistStamped", "nav_msgs/msg/Odometry"


def read(path):
    with open_log(path) as log:
        return [reading for _, reading in log.records()], log


def table(readings, kind):
    """Stamp in seconds, then the measured values."""
    rows = [
        (r.stamp * 1e-9, *np.hstack(r[1:4] if kind is Fix else r[1:3] if kind is Imu else r[1:2]))
        for r in readings
        if isinstance(r, kind)
    ]
    return np.array(rows)


def only_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def bare(folder, storage, name):
    return only_file(write_ros2(folder / "bag", serialised(READINGS), storage)).rename(folder / name)


def without_definitions(folder):
    path = bare(folder, "SQLITE3", "old.db3")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema; DROP TABLE metadata;")
    return path


def split(folder, name="bag_{}.db3"):
    (folder / "bag").mkdir()
    for index, start in enumerate(range(0, len(READINGS), 80)):
        part = write_ros2(folder / f"part{index}", serialised(READINGS[start : start + 80]))
        only_file(part).rename(folder / "bag" / name.format(index, index))
    return folder / "bag"


def ros1_in_mcap(folder):
    """As `mcap convert` writes it."""
    messages = [
        (topic, kind.replace("/msg/", "/"), time, ros2_types().cdr_to_ros1(data, kind))
        for topic, kind, time, data in serialised(READINGS)
    ]
    return write_mcap(folder / "run.mcap", messages, "zstd", encoding="ros1")


def listed(folder):
    """Only the metadata tells that these parts belong together, and in which order."""
    bag = split(folder)
    count = len(list(bag.iterdir()))
    names = [(bag / f"bag_{i}.db3").rename(bag / f"{chr(122 - i)}.db3").name for i in range(count)]
    content = {"relative_file_paths": names, "topics_with_message_count": []}
    (bag / "metadata.yaml").write_text(json.dumps({"rosbag2_bagfile_information": content}))
    return bag


def with_strangers(folder):
    strangers = [
        ("/camera", "sensor_msgs/msg/Image", 1, b"not an image"),
        ("/x", "acme_msgs/msg/Thing", 2, b"?"),
    ]
    return write_ros2(folder / "bag", [*strangers, *serialised(READINGS)])


BAGS = {
    "sqlite": lambda folder: write_ros2(folder / "bag", serialised(READINGS)),
    "mcap": lambda folder: write_ros2(folder / "bag", serialised(READINGS), "MCAP"),
    "bare sqlite": lambda folder: bare(folder, "SQLITE3", "Vol d'été #2 100%.DB3"),
    "bare mcap": lambda folder: bare(folder, "MCAP", "RUN 1.MCAP"),
    "compressed files": lambda folder: write_ros2(folder / "bag", serialised(READINGS), compression="FILE"),
    "compressed messages": lambda folder: write_ros2(
        folder / "bag", serialised(READINGS), compression="MESSAGE"
    ),
    "compressed chunks": lambda folder: write_ros2(folder / "bag", serialised(READINGS), "MCAP", "STORAGE"),
    "no definitions": without_definitions,
    "split": split,
    "split by Lyrical": partial(split, name=LYRICAL),
    "split under any names": listed,
    "ros 1 in mcap": ros1_in_mcap,
    "unrelated topics": with_strangers,
    "ros 1": lambda folder: write_ros1(folder / "run.bag", serialised(READINGS)),
}
AUTOPILOTS = {
    "bin": lambda folder: write_ardupilot(folder / "00 é.BIN", READINGS),
    "old bin": lambda folder: write_ardupilot(folder / "a.bin", READINGS, is_old=True),
    "text": lambda folder: write_ardupilot(folder / "a.LOG", READINGS, is_text=True),
    "old text": lambda folder: write_ardupilot(folder / "a.log", READINGS, is_old=True, is_text=True),
    "ulog": lambda folder: write_px4(folder / "a.ULG", READINGS),
    "ulog, sensor_gnss": lambda folder: write_px4(
        folder / "a", READINGS, change=partial(as_gnss, topic="sensor_gnss")
    ),
    "ulog, vehicle_gnss": lambda folder: write_px4(
        folder / "a", READINGS, change=partial(as_gnss, topic="vehicle_gnss")
    ),
    "old ulog": lambda folder: write_px4(folder / "a.ulg", READINGS, is_old=True),
}


@pytest.mark.parametrize("form", BAGS)
def test_a_bag_gives_its_readings_exactly(tmp_path, form):
    readings, log = read(BAGS[form](tmp_path))
    assert sorted(readings, key=repr) == sorted(READINGS, key=repr) and not log.warnings
    assert [reading.stamp for reading in readings] == [reading.stamp for reading in READINGS]


@pytest.mark.parametrize("form", AUTOPILOTS)
def test_an_autopilot_log_gives_si_units_unix_time_and_its_own_estimate(tmp_path, form):
    readings, log = read(AUTOPILOTS[form](tmp_path))
    tolerances = {Imu: 1e-5, Fix: (1e-7, 1e-7, 0.01), Velocity: 0.01, MagneticField: 1e-7, Pressure: 0.01}
    for kind, tolerance in tolerances.items():
        errors = np.abs(table(readings, kind) - table(READINGS, kind))
        assert errors[:, 0].max() < 1e-5 and (errors[:, 1:] <= tolerance).all(), kind
    fix = next(reading for reading in readings if isinstance(reading, Fix))
    assert fix.horizontal_variance == (0.0 if form in ("old bin", "old text") else 0.25) and not log.warnings
    expected = (0.0, 0.0, 1.0) if "ulog" in form else np.radians((1.0, -2.0, 350.0))
    assert log.reference.euler[0] == pytest.approx((READINGS[0].stamp * 1e-9, *expected), abs=1e-5, rel=0)


@pytest.mark.parametrize("form", ["bare sqlite", "bare mcap", "ros 1", "bin", "text", "ulog"])
def test_a_log_cut_short_reads_up_to_the_cut_with_a_warning(tmp_path, form):
    path = {**BAGS, **AUTOPILOTS}[form](tmp_path)
    whole, data = table(read(path)[0], Imu), path.read_bytes()
    path.write_bytes(data[: len(data) * 7 // 10 + 1])
    readings, log = read(path)
    part = table(readings, Imu)
    assert 0.5 < len(part) / len(whole) < 0.8 and (part == whole[: len(part)]).all()
    assert "cut short" in log.warnings[0]


def test_lyricals_numbers_show_a_missing_part(tmp_path):
    (split(tmp_path, LYRICAL) / LYRICAL.format(2, 2)).unlink()
    (warning,) = read(tmp_path / "bag")[1].warnings
    assert "1 of the bag's" in warning and "2_run.2_*.db3" in warning


@pytest.mark.parametrize("other", ["0_run.2_2026_06_02-09_00_00.db3", "40_walk_2026_06_01-10_00_00.db3"])
def test_two_recordings_in_one_folder_are_not_joined(tmp_path, other):
    bag = split(tmp_path, LYRICAL)
    shutil.copy(bag / LYRICAL.format(0, 0), bag / other)
    with pytest.raises(InputError, match="several bags"):
        read(bag)


def test_an_encoding_that_cannot_be_read_is_named(tmp_path):
    readings, log = read(write_mcap(tmp_path / "a.mcap", [("/imu", IMU, 1, b"{}")], encoding="json"))
    assert not readings and log.contents == f"/imu ({IMU} as json)"


def test_a_killed_recorder_leaves_no_metadata_and_a_write_ahead_log(tmp_path):
    source = only_file(write_ros2(tmp_path / "bag", serialised(READINGS)))
    (tmp_path / "killed").mkdir()
    with closing(sqlite3.connect(source, isolation_level=None)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL;"
            "INSERT INTO messages SELECT id + 5000, topic_id, timestamp, data FROM messages;"
        )
        for ending in ("", "-wal"):
            shutil.copy(f"{source}{ending}", tmp_path / "killed")
    assert len(read(tmp_path / "killed")[0]) == 2 * len(READINGS)


@pytest.mark.parametrize("is_named", [False, True], ids=["GPS.I", "GPS2"])
@pytest.mark.parametrize(
    "in_use, expected, note",
    [
        (lambda t: 1, lambda t: 1, "GPS in use: 2"),
        (lambda t: 4 <= t < 8, lambda t: 4 <= t < 8, "GPS in use: 1 and 2; changes of receiver: 2"),
        (lambda t: None, lambda t: 0, None),
    ],
    ids=["the second", "changes", "none marked"],
)
def test_ardupilots_receiver_in_use_is_read(tmp_path, is_named, in_use, expected, note):
    change = partial(with_two_receivers, in_use=in_use, is_named=is_named)
    readings, log = read(write_ardupilot(tmp_path / "a.bin", READINGS, change=change))
    fixes, truths = ([r for r in source if isinstance(r, Fix)] for source in (readings, READINGS))
    for fix, truth in zip(fixes, truths, strict=True):
        instance = expected((truth.stamp - READINGS[0].stamp) / 1e9)
        assert fix.altitude == pytest.approx(truth.altitude + 100 * instance, abs=0.01)
        assert fix.horizontal_variance == (4.0 if instance else 0.25)
    assert log.notes[1:-1] == ([note] if note else []) and not log.warnings


def test_the_last_receiver_in_use_stays_while_none_is_marked(tmp_path):
    change = partial(with_two_receivers, in_use=lambda t: 1 if t < 4 else None, is_named=False)
    fixes = [
        r for r in read(write_ardupilot(tmp_path / "a", READINGS, change=change))[0] if isinstance(r, Fix)
    ]
    assert {fix.horizontal_variance for fix in fixes} == {4.0} and fixes[-1].stamp - fixes[0].stamp > 11e9


def test_a_ulog_may_be_stamped_in_unix_time(tmp_path):
    readings, log = read(write_px4(tmp_path / "a.ulg", READINGS, boot=READINGS[0].stamp // 1000))
    assert table(readings, Imu) == pytest.approx(table(READINGS, Imu), abs=1e-5) and not log.warnings


def test_a_simulators_ulog_is_read_whole(logs):
    assert len(table(read(logs / "more" / "px4_simulated.ulg")[0], Imu)) == 7783


@pytest.mark.parametrize("write", [write_px4, write_ardupilot])
def test_a_row_with_a_corrupt_time_is_counted(tmp_path, write):
    stray = next(r for r in READINGS if isinstance(r, Imu))._replace(stamp=9 * 10**18)
    readings, log = read(write(tmp_path / "log", [*READINGS, stray]))
    assert len(table(readings, Imu)) == 600 and "Skipped 1 of 601 rows of imu" in log.warnings[0]


@pytest.mark.parametrize("fix_type, status", [(3, 0), (4, 1), (5, 1), (6, 2), (8, -1)])
def test_only_rtk_fixed_has_status_2_and_an_extrapolated_px4_fix_is_no_fix(tmp_path, fix_type, status):
    readings, log = read(write_px4(tmp_path / "a.ulg", READINGS, fix_type=fix_type))
    assert {r.status for r in readings if isinstance(r, Fix)} == {status}
    assert any("extrapolated" in note for note in log.notes) == (status < 0)


@pytest.mark.parametrize("magic", [b"\xfe", b"\xfd"], ids=["MAVLink 1", "MAVLink 2"])
def test_a_telemetry_log_is_told_which_file_to_use(tmp_path, magic):
    (tmp_path / "a").write_bytes(((1_700_000_000 * 10**6).to_bytes(8, "big") + magic + bytes(16)) * 9)
    with pytest.raises(InputError, match=r"telemetry log.*\.bin.*\.ulg"):
        read(tmp_path / "a")


def test_a_preferred_topic_counts_only_if_the_bag_has_it():
    types = {"/front/imu": IMU, "/rear/imu": IMU, "/fix": FIX}
    assert list(choose_topics(types, [], ["imu:=/rear/imu", "gnss/fix:=/gps"]).topics) == [
        "/rear/imu",
        "/fix",
    ]


def chosen(types, *requests):
    return {channel.topic: topic for topic, channel in choose_topics(types, requests).topics.items()}


def test_the_raw_sensor_is_chosen_and_never_an_estimate_or_a_command():
    types = {
        "/mavros/imu/data": IMU,
        "/mavros/imu/data_raw": IMU,
        "/navheading": IMU,
        "/mavros/global_position/global": FIX,
        "/mavros/global_position/raw/fix": FIX,
        "/gnss/filtered": FIX,
        "/cmd_vel": TWIST,
        "/filter/twist": TWIST,
        "/mavros/local_position/velocity_body": TWIST,
        "/odometry/filtered": ODOMETRY,
    }
    assert chosen(types) == {
        "imu": "/mavros/imu/data_raw",
        "gnss/fix": "/mavros/global_position/raw/fix",
        "gnss/heading": "/navheading",
    }
    assert "not /mavros/imu/data" in choose_topics(types, []).notes[0]
    assert chosen({"/local_robot/gnss/vel": TWIST}) == {"gnss/vel": "/local_robot/gnss/vel"}


def test_an_unclear_choice_lists_the_topics_and_the_option():
    types = {"/front/imu": IMU, "/rear/imu": IMU}
    with pytest.raises(InputError, match=r"/front/imu, /rear/imu\. Choose with --topic imu:=TOPIC"):
        chosen(types)
    assert chosen(types, "imu:=rear/imu") == {"imu": "/rear/imu"}
    with pytest.raises(InputError, match="it has: /front/imu, /rear/imu"):
        chosen(types, "imu:=/side")


@pytest.mark.parametrize(
    "name",
    ["cart_rtk.db3", "copter_ardupilot.bin", "copter_bad_compass.bin", "copter_px4.ulg", "rover_husky.bag"],
)
def test_the_original_files_match_their_tables(logs, name):
    readings = [r for r in read(logs / "original" / name)[0] if not (isinstance(r, Fix) and r.status < 0)]
    tables = recordings.load(logs, name.partition(".")[0]).tables
    ours = {
        key: table(readings, kind)
        for key, kind in {"imu": Imu, "fix": Fix, "vel": Velocity, "mag": MagneticField}.items()
    }
    if name == "rover_husky.bag":  # its table is in base_link
        mounting = as_array(pose_from_settings((math.pi / 2, 0.0, -math.pi / 2)).rotation)
        ours["imu"][:, 1:] = ours["imu"][:, 1:] @ np.kron(np.eye(2), mounting.T)
    if geoid := {"copter_px4.ulg": 45.05, "copter_bad_compass.bin": -25.49}.get(name):
        heights = tables["fix"][:, 3]  # above the sea
        np.testing.assert_allclose(ours["fix"][:, 3] - heights, geoid, atol=0.02)
        ours["fix"][:, 3] = heights
    zero = ours["imu"][0, 0]
    for key, values in ours.items():
        assert len(values) == len(tables[key]), key
        if len(values):
            np.testing.assert_allclose(values[:, 0] - zero, tables[key][:, 0], atol=2e-6)
            np.testing.assert_allclose(
                values[:, 1:], tables[key][:, 1:], atol={"mag": 1e-10, "fix": 1e-8}.get(key, 1e-5), rtol=0
            )
