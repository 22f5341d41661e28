"""The quirks of home-made loggers, phones and message types."""

import json

import known_layouts as layouts
import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from simulated import command, read_csv
from text_files import (
    WIDE,
    assert_same,
    doubt_of,
    drive,
    read,
    write_csv,
    write_sensor_files,
    write_sensor_logger,
    write_wide,
)

from synchronous_ins_ros.navigation import Fix, Imu, Velocity
from synchronous_ins_ros.navigation.frames.conventions import from_euler
from synchronous_ins_ros.navigation.health import CHECK_DRIVER
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.offline import estimate_track
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.offline.readers import open_log

DAY, START = 86_400.0, drive().start
TIMES = drive().imu[:, 0]
LATE = DAY - 10.0  # s, so that midnight falls within the drive


def clock(form, start):
    def spell(time):
        minutes, seconds = divmod(round(time * 100) / 100 % DAY, 60.0)
        return form.format(h=int(minutes // 60), m=int(minutes % 60), s=seconds, whole=int(seconds))

    return [spell(start + time) for time in TIMES]


CLOCKS = {
    "no leading zero": (clock("{h}:{m}:{s:.2f}", 52020.0), 52020.0),
    "repeated for a second": (clock("{h}:{m}:{whole}.0", 52020.0), 52020.0),
    "across midnight": (clock("{h:02}:{m:02}:{s:05.2f}", LATE), LATE),
    "hhmmss across midnight": (clock("{h:02}{m:02}{s:05.2f}", LATE), LATE),
    "Excel's minutes across the hour": (clock("{m:02}:{s:05.2f}", 3590.0), 3590.0),
    "Excel's days": ([f"{(START + time) / DAY + 25569:.12f}" for time in TIMES], START),
    "a year of two digits": (layouts.dated(drive(), TIMES, "%d.%m.%y %H:%M:%S.%f"), START),
}


@pytest.mark.parametrize("stamps, start", CLOCKS.values(), ids=CLOCKS)
def test_a_loggers_clock(tmp_path, stamps, start):
    assert_same(read(write_wide(tmp_path / "log.csv", drive(), time=stamps))[1], drive(), start=start)


def test_the_fixes_speed_shows_a_slow_loggers_milliseconds(tmp_path):
    d = drive(60.0, imu_rate=2.0, gnss_rate=1.0)
    path = write_wide(tmp_path / "log.csv", d, time=6000 + 1000 * d.imu[:, 0])
    assert_same(read(path)[1], d, start=6.0)


def test_a_tail_of_zeros_loses_nothing(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive())
    path.write_bytes(path.read_bytes() + bytes(2**20))
    log, readings = read(path)
    assert_same(readings, drive())
    assert not log.warnings


def test_a_unit_in_a_name_and_in_a_row_is_one_unit(tmp_path):
    header = WIDE.replace("Height_GNSS", "Altitude (m)") + "\ns,deg,deg,m,g,g,g,deg/s,deg/s,deg/s,nT,nT,nT"
    assert_same(read(write_wide(tmp_path / "log.csv", drive(), header))[1], drive())


@pytest.mark.parametrize(
    "name, good, void",
    [("status", "A", "V"), ("fix", "True", "False"), ("valid", 1, 0), ("quality", 4, 0), ("fix_type", 3, 1)],
)
def test_fixes_marked_void_are_left_out(tmp_path, name, good, void):
    d, folder = drive(), write_sensor_files(tmp_path, drive())
    is_void = (d.fix[:, 0] > 10.0) & (d.fix[:, 0] < 15.0)
    marks = np.where(is_void, str(void), str(good))
    write_csv(folder / "gnss.csv", f"time,lat,lon,alt,{name}", d.fix, marks)
    fixes = [r for r in read(folder)[1] if isinstance(r, Fix)]
    assert [r.stamp * 1e-9 for r in fixes] == pytest.approx(d.fix[~is_void, 0], abs=1e-5)


@pytest.mark.parametrize("late", [18.0, -18.0, 0.0])
def test_the_motion_shows_which_clock_is_gps_time(tmp_path, late):
    d = drive(150.0)
    write_csv(tmp_path / "gnss.csv", "time,lat,lon,alt", d.fix[:, 0] + d.start + late, d.fix[:, 1:])
    log, readings = read(layouts.beside_an_imu(tmp_path, d))
    assert_same(readings, d)
    assert any("18 s" in note for note in log.warnings) == bool(late)


@pytest.mark.parametrize("lag", [0, 2])  # fixes
def test_a_phones_speed_may_lag(tmp_path, capsys, lag):
    d = drive(70.0)
    motion = (np.r_[values[:lag], values[: len(values) - lag]] for values in (d.speed, d.course))
    write_csv(
        tmp_path / "gnss.csv", "time,lat,lon,alt,speed,bearing", d.fix + np.eye(4)[0] * d.start, *motion
    )
    stamps = [r.stamp for r in read(layouts.beside_an_imu(tmp_path, d))[1] if isinstance(r, Velocity)]
    assert stamps[-1] * 1e-9 - d.start == pytest.approx(d.fix[-1 - lag, 0], abs=0.11)
    assert command("replay", tmp_path) == 0
    assert "warning" not in capsys.readouterr().out.lower()


def test_a_speed_that_is_held_until_the_next_fix_does_not_lag(tmp_path):
    d = drive(70.0, gnss_rate=1.0)
    more = [d.held(d.fix[:, 0], np.c_[d.speed, d.course])]
    path = write_wide(tmp_path / "log.csv", d, WIDE + ",speed,course", more=more)
    assert_same(read(path)[1], d, (Fix, Velocity))


def test_a_phones_owner_is_not_sent_to_a_driver(tmp_path):
    with open_log(write_sensor_logger(tmp_path, drive())) as log:
        assert (
            log.worded(f"mag: a value is 0.0. {CHECK_DRIVER} Set a: 1.") == "mag: a value is 0.0. Set a: 1."
        )
        assert log.worded("Carrying on without it; check its driver.") == "Carrying on without it."
        assert (
            log.worded("It is off. It has come loose, or its driver has changed.")
            == "It is off. It has come loose."
        )


def test_no_output_sends_a_text_logs_owner_to_a_driver(tmp_path, capsys):
    d, folder = drive(), write_sensor_files(tmp_path / "log", drive())
    write_csv(
        folder / "imu.csv", "t,gx (rad/s),gy (rad/s),gz (rad/s),ax,ay,az", d.imu[abs(TIMES - 20.0) > 1.01]
    )
    command("replay", folder, "--json")
    findings = [finding["text"] for finding in json.loads(capsys.readouterr().out)["findings"]]
    assert any(text.startswith("imu: no data for") for text in findings)
    assert "driver" not in "".join(findings)


def test_a_track_with_no_date_is_on_the_logs_own_clock(tmp_path, capsys):
    """No stamp may be negative, so inside they are 5 s later."""
    d, early = drive(), tmp_path / "early"
    write_csv(early / "imu.csv", "t,gx,gy,gz,ax,ay,az", TIMES - 5.0, d.imu[:, 1:])
    write_csv(early / "gnss.csv", "t,lat,lon,alt", d.fix[:, 0] - 5.0, d.fix[:, 1:])
    track = estimate_track(early)
    assert track.table["time"].iloc[-1] == pytest.approx(TIMES[-1] - 5.0)
    rows = track.at([-2.0, 20.0, 28.0])
    assert list(rows["time"]) == [-2.0, 20.0, 28.0] and np.isnan(rows["north"][2])
    truth = d.simulation.trajectory.at(np.array([3.0, 25.0])).position[:, :2]
    assert rows[["north", "east"]][:2].to_numpy() == pytest.approx(truth, abs=2.0)

    (times := tmp_path / "times.csv").write_text("time\n-2\n20\n")
    assert command("replay", early, "--at", times, "--csv", tmp_path / "placed.csv") == 0
    placed = read_csv(tmp_path / "placed.csv")
    assert list(placed["time"]) == [-2.0, 20.0]
    assert placed["north"] == pytest.approx(rows["north"][:2].to_numpy(), abs=1e-4)

    reference = tmp_path / "reference.csv"
    track.table.to_csv(reference, index=False)
    capsys.readouterr()
    command("evaluate", early, "--reference", reference, "--json")
    assert json.loads(capsys.readouterr().out)["horizontal"]["worst"] < 0.01


def test_a_columns_file_orders_the_dates_of_the_next_log_too(tmp_path):
    path = write_wide(
        tmp_path / "next.csv", drive(), time=layouts.dated(drive(), TIMES, "%y/%m/%d %H:%M:%S.%f")
    )
    assert_same(read(path, "gyro: {file: first.csv, time_unit: year-first}")[1], drive())


def test_a_date_that_reads_the_same_both_ways_does_not_decide_the_order(tmp_path):
    times = clock("{h:02}:{m:02}:{s:05.2f}", LATE)
    stamps = [f"05/{5 if time.startswith('23') else 6:02}/2025 {time}" for time in times]
    assert "05/06/2025" in doubt_of(write_wide(tmp_path / "log.csv", drive(), time=stamps))[0]


def test_wheels_that_go_unused_name_their_switch(tmp_path, capsys):
    d, folder = drive(), write_sensor_files(tmp_path, drive())
    write_csv(folder / "wheels.csv", "t_s,wheel_speed", d.fix[:, 0], d.speed)
    for words, is_named in (((), True), (("-p", "use_wheels:=true"), False)):
        command("replay", folder, *words)
        assert ("use_wheels" in capsys.readouterr().out) == is_named


DOUBTS = {
    "a clock in no usual unit": {"time": TIMES * 2e3},
    "a clock that stands still": {"time": 0.0 * TIMES + 5.0},
    "a clock that is too coarse": {"time": TIMES // 10.0 * 10.0},
    "a name that lies": {"header": WIDE.replace("Timestamp", "time_us"), "time": TIMES * 1e3},
    "no clock": {"header": WIDE.replace("Timestamp", "k")},
    "no header": {"header": ""},
}


@pytest.mark.parametrize("options", DOUBTS.values(), ids=DOUBTS)
def test_a_draft_that_is_given_back_never_fails_in_the_same_way(tmp_path, options):
    message, draft = doubt_of(path := write_wide(tmp_path / "log.csv", drive(), **options))
    try:
        outcome = str(read(path, draft)[0].notes)
    except ValueError as error:
        outcome = str(error)
    assert outcome != message


def write_bag(path, is_ros1, names=("Latitude", "Longitude", "Altitude")):
    """The IMU's fields are at its message's top level, and the receiver does not stamp its messages."""
    d, store = drive(), get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    vectors = "geometry_msgs/Vector3 angular_velocity\ngeometry_msgs/Vector3 linear_acceleration"
    definitions = {
        "Inertial": vectors,
        "Place": "int8 STATUS=-1\n" + "".join(f"float64 {x}\n" for x in names),
    }
    for name, fields in definitions.items():
        store.register(get_types_from_msg(f"std_msgs/Header header\n{fields}", f"lab/msg/{name}"))

    def make(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    def header(stamp):
        return make(
            "std_msgs/Header", *[0] * is_ros1, make("builtin_interfaces/Time", *divmod(stamp, 10**9)), ""
        )

    messages = []
    for stamp, row in zip(map(int, layouts.unix(d, TIMES, 10**9)), d.imu, strict=True):
        parts = (make("geometry_msgs/Vector3", *part) for part in (row[1:4], row[4:]))
        messages.append((stamp + 3_000_000, "/vn", make("lab/Inertial", header(stamp), *parts)))
    for stamp, row in zip(map(int, layouts.unix(d, d.fix[:, 0], 10**9)), d.fix, strict=True):
        messages.append((stamp, "/puck", make("lab/Place", header(0), *row[1:])))
    serialise, connections = store.serialize_ros1 if is_ros1 else store.serialize_cdr, {}
    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8) as bag:
        for time, topic, message in sorted(messages, key=lambda message: message[0]):
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, message.__msgtype__, typestore=store)
            bag.write(connections[topic], time, serialise(message, message.__msgtype__))
    return path


@pytest.mark.parametrize("is_ros1", [False, True])
def test_a_bags_home_made_fields_are_recognised_as_columns_are(tmp_path, is_ros1):
    log, readings = read(write_bag(tmp_path / "log.bag", is_ros1))
    assert_same(readings, drive(), (Imu, Fix))
    assert not log.warnings


def test_a_bag_that_is_read_as_tables_keeps_its_frames(tmp_path):
    d, turn = drive(), from_euler((0.0, 0.0, 1.0))
    readings = [r._replace(frame="imu_link") if isinstance(r, Imu) else r for r in d.readings]
    readings.insert(0, Transform(readings[0].stamp, "base_link", "imu_link", turn, (0.1, 0.0, 0.0)))
    write_readings(((r.stamp, r) for r in readings), tmp_path / "bag")
    tabled = read(tmp_path / "bag", "magnetometer: none")[1]
    assert tabled[0].child == "imu_link" and tabled[0].rotation == pytest.approx(turn)
    assert {r.frame for r in tabled if isinstance(r, Imu)} == {"imu_link"}


def test_a_columns_file_names_a_bags_fields(tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", False, "pqr")
    assert command("replay", bag) == 1
    assert "/puck (lab/msg/Place)" in capsys.readouterr().err
    columns = "{position: {file: /puck, columns: [p, q]}, altitude: {columns: r}}"
    assert_same(read(bag, columns)[1], drive())
